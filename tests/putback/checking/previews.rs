//! A dry run's rows, triples and SQL.

use super::{store, triples};
use crate::support::{Dialect, Store, on_both};

#[test]
fn triples_that_rest_on_absent_or_optional_rows_are_compared_too() {
    on_both(|dialect| {
        let schema = "CREATE TABLE person (id int PRIMARY KEY, name text); CREATE TABLE ban (person int PRIMARY KEY);
            CREATE TABLE nick (person int PRIMARY KEY, nick text);
            INSERT INTO person VALUES (1, 'Ann'), (2, 'Bo'), (3, 'Cy'); INSERT INTO ban VALUES (2)";
        let rules = [
            ["ban", "", ":p{person} a :Banned"],
            ["nick", "", ":p{person} :nick {nick}"],
            ["person p", "NOT EXISTS (SELECT 1 FROM ban b WHERE b.person = p.id)", ":p{p.id} a :Welcome"],
            [
                "(SELECT id, coalesce(nick, name) AS v FROM person LEFT JOIN nick ON person = id) d",
                "",
                ":p{d.id} :shown {d.v}",
            ],
        ];
        let store = store(dialect, schema, &rules);
        let update = "DELETE DATA { :p2 a :Banned } ; INSERT DATA { :p1 a :Banned . :p3 :nick 'C' }";
        let expected = [
            "+ p1 type Banned",
            "+ p3 nick C",
            "+! p2 type Welcome",
            "+! p3 shown C",
            "- p2 type Banned",
            "-! p1 type Welcome",
            "-! p3 shown Cy",
        ];
        for settings in ["dry-run", "dry-run no-fast-paths"] {
            assert_eq!(triples(&store.update_with(update, settings)), expected);
        }
    });
}

#[test]
fn a_row_is_shown_as_the_database_left_it() {
    on_both(|dialect| {
        let schema = "CREATE TABLE t (id int PRIMARY KEY, n int, twice int GENERATED ALWAYS AS (n * 2) STORED);
            INSERT INTO t (id, n) VALUES (1, 1)";
        let store = store(dialect, schema, &[["t", "", ":t{id} :n {n}"]]);
        let report = store.update_with("DELETE DATA { :t1 :n 1 } ; INSERT DATA { :t1 :n 4 }", "dry-run");
        assert_eq!(report.preview.unwrap().rows[0].after.as_ref().unwrap()["twice"].as_deref(), Some("8"));
    });
}

#[test]
fn the_sql_is_what_applying_would_run_and_names_its_columns() {
    let schema = "CREATE TABLE product (id SERIAL, name text, price int); INSERT INTO product (price) VALUES (1), (2)";
    let store =
        store(Dialect::Postgres, schema, &[["product", "", ":p{id} a :Product ; :name {name} ; :price {price}"]]);
    let sql = |update, settings| store.update_with(update, settings).preview.unwrap().sql.join("\n");
    let raise = "DELETE { ?p :price ?old } INSERT { ?p :price ?new } WHERE { ?p :price ?old BIND(?old + 1 AS ?new) }";
    assert!(sql(raise, "dry-run").starts_with("UPDATE \"public\".\"product\" AS t0\nSET \"price\" = "));
    let long_way = sql(raise, "dry-run no-fast-paths");
    assert!(long_way.contains("CREATE TEMP TABLE putback_2_product_changes"), "{long_way}");
    assert!(
        long_way.contains("SET \"price\" = t0.\"new_price\"") && long_way.contains("t0.\"to_update\" = 1"),
        "{long_way}"
    );
}

#[test]
fn a_preview_of_many_tables_counts_all_and_keeps_its_side_effects() {
    on_both(|dialect| {
        let table =
            |k| format!("CREATE TABLE t{k} (id int PRIMARY KEY NOT NULL, v text); INSERT INTO t{k} VALUES (1, 'old');");
        let rule = |k| format!("\n  - {{ from: t{k} t, triples: ':t{k}-{{t.id}} :v {{t.v}} .' }}");
        let (schema, rules) = ((0..25).map(table).collect::<String>(), (0..25).map(rule).collect::<String>());
        let update = "DELETE { ?s :v 'old' } INSERT { ?s :v 'new' } WHERE { ?s :v 'old' }";
        let report = Store::new(dialect, &schema, &format!("rules:{rules}")).update_with(update, "dry-run verify=auto");
        assert_eq!(report.changes(), 25);
        let preview = report.preview.unwrap();
        assert!(preview.truncated && preview.triples.iter().all(|triple| triple.reason == "asked"), "{preview:?}");
        let with_a_copy = format!("rules:{rules}\n  - {{ from: t24 t, triples: ':t24-{{t.id}} :copy {{t.v}} .' }}");
        let preview = Store::new(dialect, &schema, &with_a_copy).update_with(update, "dry-run").preview.unwrap();
        assert_eq!(preview.triples.iter().filter(|triple| triple.reason == "side effect").count(), 2);
    });
}
