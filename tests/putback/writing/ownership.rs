//! Which rows a triple may touch, where a right graph could hide wrong rows.

use putback::Code;

use super::joins::{replace, store};
use crate::support::{Dialect, Store, on_both};

fn generated_key(dialect: Dialect) -> &'static str {
    if dialect == Dialect::Postgres { "id serial PRIMARY KEY" } else { "id integer PRIMARY KEY" }
}

#[test]
fn a_value_seen_through_a_link_neither_makes_nor_breaks_it() {
    on_both(|dialect| {
        let schema = "CREATE TABLE teacher (id int PRIMARY KEY); CREATE TABLE course (code text PRIMARY KEY, teacher int);
            CREATE TABLE enrol (student int NOT NULL, code text NOT NULL, fee int, PRIMARY KEY (student, code));
            INSERT INTO teacher VALUES (1), (2); INSERT INTO course VALUES ('MA', 1), ('EN', 2); INSERT INTO enrol VALUES (1, 'MA', 9)";
        let rules = [
            ["teacher t", "", ":t{t.id} a :Teacher"],
            ["enrol e", "", ":s{e.student} :takes :c{e.code}"],
            ["enrol e, course c", "c.code = e.code", ":s{e.student} :taughtBy :t{c.teacher}"],
        ];
        let store = store(dialect, schema, &rules);
        store.refused("DELETE DATA { :s1 :taughtBy :t1 }", Code::SideEffect);
        store.refused("INSERT DATA { :s1 :taughtBy :t2 }", Code::SideEffect);
    });
}

#[test]
fn a_link_goes_by_either_of_its_directions() {
    on_both(|dialect| {
        let schema = "CREATE TABLE u (id int PRIMARY KEY); INSERT INTO u VALUES (1), (2), (3);
            CREATE TABLE friend (a int NOT NULL REFERENCES u, b int NOT NULL REFERENCES u, ok boolean NOT NULL, since int, PRIMARY KEY (a, b));
            INSERT INTO friend VALUES (1, 2, true, 7), (3, 1, false, 8)";
        let store =
            store(dialect, schema, &[["friend f", "f.ok", ":u{f.a} :friend :u{f.b} . :u{f.b} :friend :u{f.a}"]]);
        store.update("INSERT DATA { :u1 :friend :u3 . :u3 :friend :u1 . :u2 :friend :u3 . :u3 :friend :u2 }");
        store.update("DELETE DATA { :u2 :friend :u1 }");
        assert_eq!(store.db.rows("SELECT a, b, since FROM friend WHERE ok"), ["2|3|∅", "3|1|8"]);
    });
}

#[test]
fn a_cascade_stops_at_a_read_only_table() {
    on_both(|dialect| {
        let schema = "CREATE TABLE c (id int PRIMARY KEY); CREATE TABLE ledger (c int REFERENCES c ON DELETE CASCADE);
            INSERT INTO c VALUES (1), (2); INSERT INTO ledger VALUES (1)";
        let store = Store::new(
            dialect,
            schema,
            "tables: { ledger: { role: read-only } }\nrules: [{ from: c, triples: ':c{id} a :C .' }]",
        );
        store.refused_with("DELETE DATA { :c1 a :C }", "side-effects=any", Code::ReadOnly);
        store.update("DELETE DATA { :c2 a :C }");
    });
}

#[test]
fn a_part_behind_two_shown_links_is_shared() {
    on_both(|dialect| {
        let schema = "CREATE TABLE addr (id int PRIMARY KEY, line text, zip text);
            CREATE TABLE c (id int PRIMARY KEY, bill int REFERENCES addr, ship int REFERENCES addr);
            INSERT INTO addr VALUES (1, 'A', '1'); INSERT INTO c VALUES (1, 1, 1)";
        let mapping = "tables: { addr: { role: part } }\nrules:
          - { from: 'c, addr a', where: a.id = c.bill, triples: ':c{c.id} :billTo {a.line} .' }
          - { from: 'c, addr a', where: a.id = c.ship, triples: ':c{c.id} :shipTo {a.line} .' }";
        Store::new(dialect, schema, mapping).refused(&replace(":c1 :shipTo", "'A'", "'B'"), Code::SideEffect);
    });
}

#[test]
fn a_rename_takes_polymorphic_links_along_and_leaves_other_kinds() {
    on_both(|dialect| {
        let schema = "CREATE TABLE post (id int PRIMARY KEY); CREATE TABLE tagging (id int PRIMARY KEY, kind text, target int, tag text);
            INSERT INTO post VALUES (1); INSERT INTO tagging VALUES (1, 'Post', 1, 'a'), (2, 'Photo', 1, 'b')";
        let rules = [["post p", "", ":p{p.id} a :Post"], ["tagging t", "t.kind = 'Post'", ":p{t.target} :tag {t.tag}"]];
        let store = store(dialect, schema, &rules);
        store.update("DELETE { :p1 ?p ?o } INSERT { :p9 ?p ?o } WHERE { :p1 ?p ?o }");
        assert_eq!(store.db.rows("SELECT id, target FROM tagging"), ["1|9", "2|1"]);
    });
}

#[test]
fn a_class_comes_and_goes_without_the_wider_one_that_shares_its_value() {
    on_both(|dialect| {
        let schema = "CREATE TABLE u (id int PRIMARY KEY, role text NOT NULL DEFAULT 'user'); INSERT INTO u VALUES (1, 'admin'), (2, 'agent'), (3, 'admin')";
        let rules = [
            ["u", "", ":u{u.id} a :User"],
            ["u", "u.role IN ('agent', 'admin')", ":u{u.id} a :Agent"],
            ["u", "u.role = 'admin'", ":u{u.id} a :Admin"],
        ];
        let store = store(dialect, schema, &rules);
        store.update("DELETE DATA { :u1 a :Admin . :u3 a :Admin, :Agent } ; INSERT DATA { :u2 a :Admin }");
        assert_eq!(store.db.rows("SELECT * FROM u"), ["1|agent", "2|admin", "3|user"]);
    });
}

#[test]
fn rows_that_can_be_without_a_subject_are_lent_and_kept() {
    on_both(|dialect| {
        let schema = "CREATE TABLE e (id int PRIMARY KEY); CREATE TABLE badge (id int PRIMARY KEY, e int UNIQUE REFERENCES e, serial text NOT NULL UNIQUE);
            INSERT INTO e VALUES (1), (2), (3); INSERT INTO badge VALUES (1, 1, 'B1'), (2, NULL, 'B2')";
        let store = store(dialect, schema, &[["e", "", ":e{e.id} a :E"], ["badge b", "", ":e{b.e} :badge {b.serial}"]]);
        store.update("DELETE DATA { :e1 :badge 'B1' } ; INSERT DATA { :e2 :badge 'B1' . :e3 :badge 'B2' }");
        assert_eq!(store.db.rows("SELECT * FROM badge"), ["1|2|B1", "2|3|B2"]);
    });
}

#[test]
fn the_row_above_a_natural_key_is_written_and_stays_while_another_resource_has_it() {
    on_both(|dialect| {
        let schema = "CREATE TABLE person (id SERIAL, name text NOT NULL);
            CREATE TABLE patient (id int PRIMARY KEY REFERENCES person, mrn text NOT NULL UNIQUE);
            CREATE TABLE doctor (id int PRIMARY KEY REFERENCES person, licence text NOT NULL UNIQUE);
            CREATE TABLE phone (person int NOT NULL REFERENCES person, number text NOT NULL);
            INSERT INTO person (name) VALUES ('Di'); INSERT INTO patient VALUES (1, 'M1'); INSERT INTO doctor VALUES (1, 'L1')";
        let rules = [
            ["patient a, person p", "p.id = a.id", ":p{a.mrn} a :Patient ; :name {p.name}"],
            ["doctor d, person p", "p.id = d.id", ":d{d.licence} a :Doctor ; :name {p.name}"],
            ["patient a, phone f", "f.person = a.id", ":p{a.mrn} :phone {f.number}"],
        ];
        let store = store(dialect, schema, &rules);
        store.update(&replace(":pM1 :name", "'Di'", "'Diana' . :pM2 a :Patient ; :name 'Ed' ; :phone '5'"));
        assert_eq!(store.db.rows("SELECT * FROM phone"), ["2|5"]);
        store.update("DELETE WHERE { ?s a :Patient ; ?p ?o }");
        assert_eq!(store.db.rows("SELECT * FROM person"), ["1|Diana"]);
    });
}

#[test]
fn a_reference_is_found_by_all_the_values_that_the_subject_is_given() {
    on_both(|dialect| {
        let schema = "CREATE TABLE land (iso text PRIMARY KEY, name text NOT NULL UNIQUE);
            CREATE TABLE city (id int PRIMARY KEY, name text NOT NULL, iso text NOT NULL REFERENCES land, UNIQUE (name, iso));
            CREATE TABLE depot (id int PRIMARY KEY, city int REFERENCES city); INSERT INTO land VALUES ('FR', 'France'), ('US', 'USA');
            INSERT INTO city VALUES (1, 'Paris', 'FR'), (2, 'Paris', 'US'); INSERT INTO depot VALUES (1, NULL)";
        let rule =
            ["depot d, city c, land l", "c.id = d.city AND l.iso = c.iso", ":d{d.id} :city {c.name} ; :land {l.name}"];
        let store = store(dialect, schema, &[rule]);
        store.refused("INSERT DATA { :d1 :city 'Paris' }", Code::Ambiguous);
        store.update("INSERT DATA { :d1 :city 'Paris' ; :land 'USA' }");
        assert_eq!(store.db.rows("SELECT * FROM depot"), ["1|2"]);
    });
}

#[test]
fn a_code_is_renamed_whatever_other_kinds_of_code_are_called() {
    on_both(|dialect| {
        let schema = "CREATE TABLE codes (kind text, code text, label text NOT NULL, PRIMARY KEY (kind, code));
            CREATE TABLE s (id int PRIMARY KEY, house text, meal text);
            INSERT INTO codes VALUES ('house', 'B', 'Blue'), ('meal', 'B', 'Beans'); INSERT INTO s VALUES (1, 'B', NULL), (2, NULL, 'B')";
        let rules = [
            ["s, codes c", "c.kind = 'house' AND c.code = s.house", ":s{s.id} :house {c.label}"],
            ["s, codes c", "c.kind = 'meal' AND c.code = s.meal", ":s{s.id} :meal {c.label}"],
        ];
        let store = store(dialect, schema, &rules);
        store.update("DELETE { ?s :house 'Blue' } INSERT { ?s :house 'Navy' } WHERE { ?s :house 'Blue' }");
        assert_eq!(store.db.rows("SELECT label FROM codes"), ["Beans", "Navy"]);
    });
}

#[test]
fn an_entry_of_a_list_keeps_its_place_when_it_is_relinked() {
    on_both(|dialect| {
        let schema = "CREATE TABLE song (id int PRIMARY KEY); INSERT INTO song VALUES (1), (2);
            CREATE TABLE entry (list int, place int, song int NOT NULL REFERENCES song, PRIMARY KEY (list, place));
            INSERT INTO entry VALUES (1, 4, 1)";
        let store = store(dialect, schema, &[["entry e", "", ":l{e.list} :plays :s{e.song}"]]);
        store.update(&replace(":l1 :plays", ":s1", ":s2"));
        assert_eq!(store.db.rows("SELECT * FROM entry"), ["1|4|2"]);
        let error = store.refused("INSERT DATA { :l1 :plays :s1 }", Code::MissingValue);
        assert!(error.hint.unwrap().contains("on-insert: { place:"));
    });
}

#[test]
fn the_table_of_a_blank_node_is_a_choice_and_an_unknown_choice_is_an_error() {
    on_both(|dialect| {
        let schema = "CREATE TABLE cat (id SERIAL, name text); CREATE TABLE dog (id SERIAL, name text);
            CREATE TABLE eel (id SERIAL, name text, tank int NOT NULL);
            INSERT INTO dog (name) VALUES ('a'); INSERT INTO eel (name, tank) VALUES ('a', 1), ('b', 1)";
        let rules = [
            ["cat", "", ":c{cat.id} :name {cat.name}"],
            ["dog", "", ":d{dog.id} :name {dog.name}"],
            ["eel", "", ":e{eel.id} :name {eel.name}"],
        ];
        let store = store(dialect, schema, &rules);
        let choices = store.update("INSERT DATA { [] :name 'Rex' }").choices;
        assert_eq!((choices[0].winner.as_str(), choices[0].alternatives.len()), ("dog", 2));
        assert_eq!(store.update_with("INSERT DATA { [] :name 'Tom' }", "choose=cat").rows[0].table, "cat");
        store.refused_with("INSERT DATA { [] :name 'Tom' }", "choose=kat", Code::Syntax);
    });
}

#[test]
fn the_survey_gives_roles_and_says_yes_only_to_what_can_be_written() {
    on_both(|dialect| {
        let schema = "CREATE TABLE c (id int PRIMARY KEY, age int); CREATE TABLE bill (id int PRIMARY KEY, c int REFERENCES c, due int)";
        let rules = [
            ["c", "", ":c{c.id} a :C ; :age {c.age}"],
            ["c", "c.age >= 18", ":c{c.id} a :Adult"],
            ["bill b", "b.due > 0", ":c{b.c} a :Debtor"],
        ];
        let store = store(dialect, schema, &rules);
        let survey = crate::support::block_on(store.putback.check(&store.options(""))).unwrap();
        let line =
            |own: &putback::Ability| format!("{} {} {} {}", &own.name[9..], own.insert, own.delete, own.roles[0].role);
        let lines: Vec<_> = survey.abilities.iter().map(line).collect();
        assert_eq!(
            lines,
            ["C true true own", "Adult false false own", "Debtor false false evidence", "age true true own"]
        );
    });
}

#[test]
fn a_rename_takes_unshown_rows_along_where_a_column_is_named_after_the_key() {
    on_both(|dialect| {
        for (column, hidden) in [("sku", "w"), ("item_sku", "w"), ("owner", "z")] {
            let schema = format!(
                "CREATE TABLE item (sku text PRIMARY KEY, note text);
                 CREATE TABLE attr ({column} text, k text, v text, PRIMARY KEY ({column}, k));
                 INSERT INTO item VALUES ('z', 'n'); INSERT INTO attr VALUES ('z', 'a', '1'), ('z', 'b', '2')"
            );
            let mapping = format!(
                "rules:
  - {{ from: item, triples: ':i{{item.sku}} a :Item .' }}
  - {{ from: attr, where: \"attr.k = 'a'\", triples: ':i{{attr.{column}}} :a {{attr.v}} .' }}"
            );
            let store = Store::new(dialect, &schema, &mapping);
            store.update("DELETE { :iz ?p ?o } INSERT { :iw ?p ?o } WHERE { :iz ?p ?o }");
            assert_eq!(store.db.rows(&format!("SELECT k, {column} FROM attr")), ["a|w".into(), format!("b|{hidden}")]);
        }
    });
}

#[test]
fn a_new_part_gets_its_key_back_to_an_owner_that_is_named_otherwise() {
    on_both(|dialect| {
        let id = generated_key(dialect);
        let schema = &format!(
            "CREATE TABLE page ({id}, slug text NOT NULL UNIQUE, rev_id int);
             CREATE TABLE rev ({id}, page_id int NOT NULL REFERENCES page, body text NOT NULL);
             INSERT INTO page VALUES (7, 'a', NULL)"
        );
        let mapping = "rules:
  - { from: page, triples: ':p{page.slug} a :Page .' }
  - from: '(SELECT slug, body FROM page JOIN rev ON rev.id = page.rev_id) q'
    triples: ':p{q.slug} :body {q.body} .'";
        let store = Store::new(dialect, schema, mapping);
        store.update("INSERT DATA { :pa :body 'x' . :pb a :Page ; :body 'y' }");
        let joined = "SELECT slug, body FROM page JOIN rev ON rev.id = rev_id AND page_id = page.id";
        assert_eq!(store.db.rows(joined), ["a|x", "b|y"]);
    });
}

#[test]
fn a_place_can_be_chosen_by_the_column_that_shows_its_value() {
    on_both(|dialect| {
        let schema = "CREATE TABLE city (id int PRIMARY KEY, name text NOT NULL UNIQUE);
            CREATE TABLE p (id int PRIMARY KEY, town text, city_id int REFERENCES city);
            INSERT INTO city VALUES (5, 'Oslo'); INSERT INTO p VALUES (1, NULL, NULL), (2, NULL, NULL)";
        let mapping = "rules:
  - { from: p, triples: ':p{p.id} a :P ; :in {p.town} .' }
  - { from: '(SELECT p.id, name FROM p JOIN city ON city.id = city_id) q', triples: ':p{q.id} :in {q.name} .' }";
        let store = Store::new(dialect, schema, mapping);
        store.update_with("INSERT DATA { :p1 :in 'Oslo' }", "policy=refuse choose=city.name");
        store.update_with("INSERT DATA { :p2 :in 'Oslo' }", "policy=refuse choose=p.city_id");
        assert_eq!(store.db.rows("SELECT * FROM p"), ["1|∅|5", "2|∅|5"]);
    });
}

#[test]
fn of_two_joined_primary_keys_the_parent_does_not_depend_on_their_order() {
    on_both(|dialect| {
        for (key, from) in
            [("item_id", "person JOIN item"), ("item_id", "item JOIN person"), ("no", "person JOIN item")]
        {
            let schema = format!(
                "CREATE TABLE item ({}, slug text NOT NULL UNIQUE); CREATE TABLE person ({key} int PRIMARY KEY);
                 INSERT INTO item (slug) VALUES ('a'); INSERT INTO person VALUES (1)",
                generated_key(dialect)
            );
            let mapping = format!(
                "rules:
  - {{ from: item, triples: ':i{{item.slug}} a :Item .' }}
  - {{ from: '(SELECT slug FROM {from} ON {key} = id) q', triples: ':i{{q.slug}} a :Person .' }}"
            );
            let store = Store::new(dialect, &schema, &mapping);
            store.update("DELETE DATA { :ia a :Person } ; INSERT DATA { :ib a :Item, :Person }");
            assert_eq!(store.db.rows("SELECT * FROM item"), ["1|a", "2|b"]);
            assert_eq!(store.db.rows("SELECT * FROM person"), ["2"]);
        }
    });
}

#[test]
fn what_is_only_seen_through_a_link_goes_with_the_class_that_rests_on_it() {
    on_both(|dialect| {
        let schema =
            "CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE post (id int PRIMARY KEY, title text NOT NULL UNIQUE);
            CREATE TABLE may (post int REFERENCES post, act text, PRIMARY KEY (post, act));
            CREATE TABLE holds (p int REFERENCES p, post int REFERENCES post, PRIMARY KEY (p, post));
            INSERT INTO p VALUES (1); INSERT INTO post VALUES (1, 'chief');
            INSERT INTO may VALUES (1, 'sign'); INSERT INTO holds VALUES (1, 1)";
        let mapping = "rules:
  - { from: p, triples: ':p{p.id} a :P .' }
  - { from: \"(SELECT p FROM holds JOIN post ON id = post WHERE title = 'chief') q\", triples: ':p{q.p} a :Chief .' }
  - { from: '(SELECT p, act FROM holds JOIN may USING (post)) q', triples: ':p{q.p} :may {q.act} .' }";
        let store = Store::new(dialect, schema, mapping);
        store.update("DELETE DATA { :p1 a :Chief }");
        assert!(store.db.rows("SELECT * FROM holds").is_empty());
        assert_eq!(store.db.rows("SELECT * FROM may"), ["1|sign"]);
    });
}

#[test]
fn a_link_that_is_replaced_with_its_payload_is_another_row() {
    on_both(|dialect| {
        let schema = format!(
            "CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE team (id int PRIMARY KEY);
             CREATE TABLE roster ({}, p int NOT NULL REFERENCES p, team int NOT NULL REFERENCES team, shirt int, wage int);
             INSERT INTO p VALUES (1); INSERT INTO team VALUES (1), (2);
             INSERT INTO roster (p, team, shirt, wage) VALUES (1, 1, 9, 60)",
            generated_key(dialect)
        );
        let mapping = "rules:
  - { from: p, triples: ':p{p.id} a :P .' }
  - { from: team, triples: ':t{team.id} a :Team .' }
  - { from: roster, triples: ':p{roster.p} :team :t{roster.team} ; :shirt {roster.shirt} .' }";
        let store = Store::new(dialect, &schema, mapping);
        store.update(&replace(":p1 :shirt", "9", "8"));
        assert_eq!(store.db.rows("SELECT team, shirt, wage FROM roster"), ["1|8|60"]);
        store.update("DELETE { :p1 :team :t1 ; :shirt 8 } INSERT { :p1 :team :t2 ; :shirt 4 } WHERE {}");
        assert_eq!(store.db.rows("SELECT team, shirt, wage FROM roster"), ["2|4|∅"]);
    });
}

#[test]
fn a_parent_with_the_same_key_comes_and_goes_with_its_child_though_no_rule_reads_its_columns() {
    on_both(|dialect| {
        let schema = "CREATE TABLE party (id int PRIMARY KEY); CREATE TABLE person (id int PRIMARY KEY REFERENCES party, name text)";
        for subject in [":p{x.id}", ":p{p.id}"] {
            let triples = format!("{subject} a :Person ; :name {{p.name}}");
            let store = store(dialect, schema, &[["party x, person p", "p.id = x.id", &triples]]);
            store.update("INSERT DATA { :p1 a :Person ; :name 'Ada' }");
            assert_eq!(store.db.rows("SELECT * FROM party JOIN person USING (id)"), ["1|Ada"]);
            store.update("DELETE WHERE { :p1 ?p ?o }");
            assert_eq!(store.db.rows("SELECT id FROM party UNION ALL SELECT id FROM person"), [""; 0]);
        }
    });
}

#[test]
fn a_column_is_named_after_a_table_in_the_singular_or_the_plural() {
    for (table, column) in [("address", "address_id"), ("addresses", "address_id"), ("cities", "city_id")] {
        let schema = format!(
            "CREATE TABLE {table} (id int PRIMARY KEY); CREATE TABLE attr ({column} int, k text, v text, PRIMARY KEY ({column}, k));
             INSERT INTO {table} VALUES (1); INSERT INTO attr VALUES (1, 'a', 'shown'), (1, 'b', 'hidden')"
        );
        let shown = format!(":i{{attr.{column}}} :a {{attr.v}}");
        let store = store(Dialect::Sqlite, &schema, &[[table, "", ":i{id} a :Item"], ["attr", "attr.k = 'a'", &shown]]);
        store.update("DELETE { :i1 ?p ?o } INSERT { :i2 ?p ?o } WHERE { :i1 ?p ?o }");
        assert_eq!(store.db.rows(&format!("SELECT {column} FROM attr")), ["2", "2"], "{table}");
    }
}

/// A course's IRI has its teacher's school, so it says neither which row nor which of the two tables is meant.
#[test]
fn new_rows_of_one_name_are_told_apart_by_their_iris() {
    on_both(|dialect| {
        let key = generated_key(dialect);
        let schema = format!(
            "CREATE TABLE teacher (id int PRIMARY KEY, school int NOT NULL);
             CREATE TABLE course ({key}, name text, teacher int REFERENCES teacher);
             CREATE TABLE seminar ({key}, name text, teacher int REFERENCES teacher);
             CREATE TABLE pupil (id int PRIMARY KEY, school int NOT NULL);
             CREATE TABLE takes (pupil int REFERENCES pupil, course int REFERENCES course, PRIMARY KEY (pupil, course));
             INSERT INTO teacher VALUES (10, 1), (20, 2); INSERT INTO pupil VALUES (11, 1), (21, 2)"
        );
        let taught =
            |class| format!(":s{{t.school}}-{{c.name}} a :{class} . :t{{t.id}} :teaches :s{{t.school}}-{{c.name}}");
        let rules = [
            ["teacher t", "", ":t{t.id} a :Teacher"],
            ["pupil p", "", ":p{p.id} a :Pupil"],
            ["course c, teacher t", "c.teacher = t.id", &taught("Course")],
            ["seminar c, teacher t", "c.teacher = t.id", &taught("Seminar")],
            [
                "takes k, pupil p, course c",
                "k.pupil = p.id AND k.course = c.id",
                ":p{p.id} :takes :s{p.school}-{c.name}",
            ],
        ];
        let store = store(dialect, &schema, &rules);
        store.update(
            "INSERT DATA { :s1-art a :Course . :s2-art a :Course . :s1-law a :Seminar .
               :t10 :teaches :s1-art, :s1-law . :t20 :teaches :s2-art . :p11 :takes :s1-art . :p21 :takes :s2-art }",
        );
        assert_eq!(store.db.rows("SELECT name, teacher FROM course"), ["art|10", "art|20"]);
        assert_eq!(store.db.rows("SELECT name, teacher FROM seminar"), ["law|10"]);
        assert_eq!(store.db.rows("SELECT pupil, teacher FROM takes JOIN course ON id = course"), ["11|10", "21|20"]);
    });
}

#[test]
fn a_link_to_a_new_row_without_a_key_says_what_is_lacking() {
    on_both(|dialect| {
        let schema = "CREATE TABLE town (nr int PRIMARY KEY, name text UNIQUE); CREATE TABLE p (id int PRIMARY KEY, town int REFERENCES town)";
        let rules = [["town t", "", ":t{t.name} a :Town"], ["p, town t", "t.nr = p.town", ":p{p.id} :in :t{t.name}"]];
        let error = store(dialect, schema, &rules)
            .refused("INSERT DATA { :tRome a :Town . :p1 :in :tRome }", Code::MissingValue);
        assert!(format!("{error:?}").contains("town.nr"), "{error:?}");
    });
}
