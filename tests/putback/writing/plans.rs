//! The programs and the SQL of typical updates.

use super::people;
use crate::support::{Service, Store, on_both};

#[test]
fn explain_shows_both_programs_and_the_sql() {
    on_both(|dialect| {
        let update =
            "DELETE { ?p :city ?c } INSERT { ?p :city 'Bern' } WHERE { ?p :city ?c ; :dept ?d . ?d :label 'Ops' }";
        insta::assert_snapshot!(dialect.name(), people(dialect).explain(update));
    });
}

#[test]
fn the_number_of_statements_does_not_depend_on_the_rows() {
    on_both(|dialect| {
        let (store, update) = (
            people(dialect),
            "DELETE { ?p :name ?n } INSERT { ?p :name ?m ; :dept :d10 } WHERE { ?p :name ?n BIND(CONCAT(?n, '!') AS ?m) }",
        );
        let counts = || ["", "no-fast-paths"].map(|settings| store.update_with(update, settings).statements);
        let few = counts();
        store.db.run("WITH RECURSIVE n (i) AS (SELECT 3 UNION ALL SELECT i + 1 FROM n WHERE i < 5000) INSERT INTO person SELECT i, 'x', NULL, NULL FROM n");
        assert_eq!(counts(), few);
    });
}

/// From its second time on a shape runs by its kept plan, which must do what planning each request would.
#[test]
fn requests_of_one_shape_share_a_plan_and_keep_their_meaning() {
    on_both(|dialect| {
        let stores = [people(dialect), people(dialect)];
        let shapes = [
            "DELETE { :pKEY :city ?c } INSERT { :pKEY :city VALUE } WHERE { :pKEY :city ?c }",
            "DELETE { <http://e/pKEY> :name ?n } INSERT { <http://e/pKEY> :name VALUE } WHERE { <http://e/pKEY> :name ?n FILTER(STRLEN(?n) > 1) }",
            "DELETE { :pKEY :dept ?d } INSERT { :pKEY :dept :d1KEY } WHERE { :pKEY :dept ?d }",
            "INSERT { :pKEY :city VALUE } WHERE { :pKEY a :Person }",
        ];
        let values = ["'Rome'", "'Rome'", "\"it's\"", "'x'@en", "7", "1.5", "''", "'a\\nb'", "'Bern'"];
        for (shape, value, key) in itertools::iproduct!(shapes, values, ["1", "01", "2", "3", "99999999999"]) {
            let update = shape.replace("KEY", key).replace("VALUE", value);
            let outcome = |at: usize, settings| {
                stores[at].try_update(&update, settings).map(|report| report.rows).map_err(|error| error.code)
            };
            assert_eq!(outcome(0, ""), outcome(1, "no-fast-paths"), "{update}");
            assert_eq!(
                stores[0].db.rows("SELECT * FROM person"),
                stores[1].db.rows("SELECT * FROM person"),
                "{update}"
            );
        }
    });
}

#[test]
fn whole_new_rows_take_one_statement_and_still_meet_the_old() {
    on_both(|dialect| {
        let store = people(dialect);
        let plan = store.explain("INSERT DATA { :p3 :name 'Cy' . :p4 :name 'Di' }");
        assert!(plan.contains("INSERT") && !plan.contains("-- 2"), "{plan}");
        store.update("INSERT DATA { :p2 :name 'Bo' ; :city 'Rome' . :p3 :name 'Cy' }");
        store.refused("INSERT DATA { :p2 :name 'Al' . :p4 :name 'Di' }", putback::Code::Conflict);
        assert_eq!(store.db.rows("SELECT name, city FROM person"), ["Ann|Oslo", "Bo|Rome", "Cy|∅"]);
    });
}

#[test]
fn one_update_of_several_tables_reads_them_as_they_were() {
    let schema =
        "CREATE TABLE a (id int PRIMARY KEY NOT NULL, v int); CREATE TABLE b (id int PRIMARY KEY NOT NULL, v int);
        INSERT INTO a VALUES (1, 10); INSERT INTO b VALUES (1, 20)";
    let mapping = "rules: [{ from: a, triples: ':a{a.id} :v {a.v} ; :twin :b{a.id} .' }, { from: b, triples: ':b{b.id} :v {b.v} .' }]";
    on_both(|dialect| {
        let store = Store::new(dialect, schema, mapping);
        store.update("DELETE { ?s :v ?v } INSERT { ?s :v ?w } WHERE { ?s :v ?v BIND(?v + 1 AS ?w) }");
        assert_eq!(store.db.rows("SELECT a.v, b.v FROM a, b"), ["11|21"]);
        store.update(
            "DELETE { ?a :v ?x . ?b :v ?y } INSERT { ?a :v ?y . ?b :v ?x } WHERE { ?a :twin ?b ; :v ?x . ?b :v ?y }",
        );
        assert_eq!(store.db.rows("SELECT a.v, b.v FROM a, b"), ["21|11"]);
    });
}

#[test]
fn the_usual_small_requests_keep_their_plans() {
    on_both(|dialect| {
        let store = people(dialect);
        let arguments = ["--db", &store.db.url, "--mapping", store.config.mappings[0].to_str().unwrap()];
        let service = Service::start_with(&[("PUTBACK_LOG", "putback=debug")], &arguments);
        let shapes = [
            "DELETE { :pKEY :name ?n } INSERT { :pKEY :name 'NKEY' } WHERE { :pKEY :name ?n }",
            "DELETE { ?p :city ?c } INSERT { ?p :city 'CKEY' } WHERE { ?p :city ?c ; :dept :d1KEY }",
            "SELECT ?n ?c { :pKEY :name ?n OPTIONAL { :pKEY :city ?c } }",
        ];
        for (done, shape) in shapes.iter().enumerate() {
            for request in ["1", "2"].map(|key| format!("PREFIX : <http://e/> {}", shape.replace("KEY", key))) {
                let reply =
                    if shape.starts_with("SELECT") { service.query(&request) } else { service.update(&request) };
                assert_eq!(reply.status, 200, "{reply:?}");
            }
            assert_eq!(service.log().matches("a plan is kept").count(), done + 1, "{shape}");
        }
    });
}
