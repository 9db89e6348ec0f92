# Each update has the SQL that a database owner would write for it, and the tables that it writes.
# Those numbered 7.1.x and 7.2.x follow the descriptions in those sections of Albin Ahmeti's thesis (2020).
column:
  - name: re-price
    delete: ["?s :fee ?old"]
    insert: ["?s :fee ?new"]
    where: "?s a :UndergraduateStudent ; :fee ?old BIND(?old + 10.5 AS ?new)"
    sql: UPDATE student SET fee = fee + 10.5 WHERE level = 'undergraduate'
    tables: [student]
  - name: fill what is missing
    insert: ["?s :telephone 'unknown'"]
    where: "?s a :Student FILTER NOT EXISTS { ?s :telephone ?t }"
    sql: UPDATE student SET phone = 'unknown' WHERE phone IS NULL
    tables: [student]

thesis:
  - name: 7.1.1 one course's undergraduates graduate
    is_small: true
    delete: ["?s a :UndergraduateStudent"]
    insert: ["?s a :GraduateStudent"]
    where: "?s a :UndergraduateStudent ; :takesCourse :course0"
    sql: UPDATE student SET level = 'graduate' WHERE level = 'undergraduate' AND id IN (SELECT student_id FROM enrolment WHERE course_id = 0)
    tables: [student]
  - name: 7.1.2 all its students graduate
    is_small: true
    delete: ["?s a :UndergraduateStudent"]
    insert: ["?s a :GraduateStudent"]
    where: "?s a :Student ; :takesCourse :course1"
    sql: UPDATE student SET level = 'graduate' WHERE level <> 'graduate' AND id IN (SELECT student_id FROM enrolment WHERE course_id = 1)
    tables: [student]
  - name: 7.1.3 a professor moves with her students
    is_small: true
    delete: [":professor11 :worksFor ?old", "?s :memberOf ?own"]
    insert: [":professor11 :worksFor :department21", "?s :memberOf :department21"]
    where: ":professor11 :worksFor ?old . ?s :advisor :professor11 ; :memberOf ?own"
    sql: UPDATE professor SET department_id = 21 WHERE id = 11; UPDATE student SET department_id = 21 WHERE advisor_id = 11
    tables: [professor, student]
  - name: 7.1.4 graduates take their advisor's courses
    insert: ["?s :takesCourse ?c"]
    where: "?s a :GraduateStudent ; :advisor ?p . ?p :teacherOf ?c"
    sql: >
      INSERT INTO enrolment SELECT s.id, c.id FROM student s JOIN course c ON c.teacher_id = s.advisor_id
      WHERE s.level = 'graduate' ON CONFLICT DO NOTHING
    tables: [enrolment]
  - name: 7.1.5 degree holders are alumni, by OPTIONAL
    delete: ["?s a :UndergraduateStudent"]
    insert: ["?a :hasAlumnus ?s", "?b :hasAlumnus ?s", "?c :hasAlumnus ?s"]
    where: "?s :undergraduateDegreeFrom ?a OPTIONAL { ?s :mastersDegreeFrom ?b } OPTIONAL { ?s :doctoralDegreeFrom ?c }"
    sql: &graduation >
      UPDATE student SET level = NULL WHERE level = 'undergraduate' AND id IN (SELECT student_id FROM degree);
      INSERT INTO alumnus SELECT university_id, student_id FROM degree WHERE true ON CONFLICT DO NOTHING
    tables: [student, alumnus]
  - name: 7.1.6 the same by UNION
    delete: ["?s a :UndergraduateStudent"]
    insert: ["?u :hasAlumnus ?s"]
    where: &degrees "{ ?s :undergraduateDegreeFrom ?u } UNION { ?s :mastersDegreeFrom ?u } UNION { ?s :doctoralDegreeFrom ?u }"
    sql: *graduation
    tables: [student, alumnus]
  - name: 7.1.7 a professor employs her co-authors
    is_small: true
    delete: ["?s a :UndergraduateStudent"]
    insert: ["?s a :GraduateStudent", "?s :worksFor ?d"]
    where: >
      ?p :publicationAuthor :professor0 , ?s . :professor0 :worksFor ?d . ?s a :UndergraduateStudent
      FILTER NOT EXISTS { ?s :worksFor ?any }
    sql: >
      UPDATE student SET level = 'graduate', employer_id = (SELECT department_id FROM professor WHERE id = 0)
      WHERE level = 'undergraduate' AND employer_id IS NULL
      AND id IN (SELECT student_id FROM coauthor c JOIN publication p ON p.id = c.publication_id WHERE p.professor_id = 0)
    tables: [student]
  - name: 7.2.1 one course's students graduate, bravely
    is_small: true
    insert: ["?s a :GraduateStudent"]
    where: "?s :takesCourse :course2"
    sql: UPDATE student SET level = 'graduate' WHERE level <> 'graduate' AND id IN (SELECT student_id FROM enrolment WHERE course_id = 2)
    tables: [student]
  - name: 7.2.2 one course's students change subject
    is_small: true
    insert: ["?s a :SubjectStudent18"]
    where: "?s :takesCourse :course43"
    sql: UPDATE student SET subject = 18 WHERE subject <> 18 AND id IN (SELECT student_id FROM enrolment WHERE course_id = 43)
    tables: [student]
  - name: 7.2.3 a professor's books become articles
    is_small: true
    delete: ["?p a :Book"]
    insert: ["?p a :Article"]
    where: "?p a :Book ; :publicationAuthor :professor1"
    sql: UPDATE publication SET kind = 'article' WHERE kind = 'book' AND professor_id = 1
    tables: [publication]
  - name: 7.2.4 graduates' books become articles
    delete: ["?p a :Book"]
    insert: ["?p a :Article"]
    where: "?p a :Book ; :publicationAuthor ?s . ?s a :GraduateStudent"
    sql: >
      UPDATE publication SET kind = 'article' WHERE kind = 'book'
      AND id IN (SELECT publication_id FROM coauthor c JOIN student s ON s.id = c.student_id WHERE s.level = 'graduate')
    tables: [publication]
  - name: 7.2.5 one university's professors are promoted
    insert: ["?p a :FullProfessor"]
    where: "?p a :Professor ; :worksFor ?d . ?d :subOrganizationOf :university0"
    sql: UPDATE professor SET rank = 'full' WHERE rank <> 'full' AND department_id IN (SELECT id FROM department WHERE university_id = 0)
    tables: [professor]
  - name: 7.2.6 alumni by OPTIONAL
    insert: ["?a :hasAlumnus ?s", "?b :hasAlumnus ?s", "?c :hasAlumnus ?s"]
    where: >
      ?s a :Student OPTIONAL { ?s :undergraduateDegreeFrom ?a } OPTIONAL { ?s :mastersDegreeFrom ?b }
      OPTIONAL { ?s :doctoralDegreeFrom ?c }
    sql: &alumni INSERT INTO alumnus SELECT university_id, student_id FROM degree WHERE true ON CONFLICT DO NOTHING
    tables: [alumnus]
  - name: 7.2.7 alumni by UNION
    insert: ["?u :hasAlumnus ?s"]
    where: *degrees
    sql: *alumni
    tables: [alumnus]

queries:
  - name: one resource
    sparql: SELECT ?n ?e ?t { :student77 :name ?n ; :email ?e OPTIONAL { :student77 :telephone ?t } }
    sql: SELECT name, email, phone FROM student WHERE id = 77
  - name: one course's graduates
    sparql: SELECT ?s ?n { ?s a :GraduateStudent ; :takesCourse :course5 ; :name ?n }
    sql: SELECT s.id, s.name FROM student s JOIN enrolment e ON e.student_id = s.id WHERE e.course_id = 5 AND s.level = 'graduate'
  - name: who takes a course of their advisor
    sparql: SELECT ?s ?c { ?s :advisor ?p ; :takesCourse ?c . ?p :teacherOf ?c }
    sql: >
      SELECT s.id, c.id FROM student s JOIN enrolment e ON e.student_id = s.id
      JOIN course c ON c.id = e.course_id AND c.teacher_id = s.advisor_id
  - name: fees by department
    sparql: SELECT ?d (COUNT(*) AS ?n) (SUM(?f) AS ?sum) { ?s :fee ?f ; :memberOf ?d } GROUP BY ?d
    sql: SELECT department_id, count(*), sum(fee) FROM student GROUP BY department_id
  - name: the ten dearest fees
    sparql: SELECT ?n ?f { ?s a :GraduateStudent ; :name ?n ; :fee ?f } ORDER BY DESC(?f) ?n LIMIT 10
    sql: SELECT name, fee FROM student WHERE level = 'graduate' ORDER BY fee DESC, name LIMIT 10
  - name: all graduates
    sparql: SELECT ?s ?e { ?s a :GraduateStudent ; :email ?e }
    sql: SELECT id, email FROM student WHERE level = 'graduate'
