//! What can differ between two evaluations is evaluated once.

use super::store;
use crate::support::{Dialect, Store, on_both};

fn crates(dialect: Dialect) -> Store {
    let schema = "CREATE TABLE crate (id int PRIMARY KEY, label text, kg int); CREATE TABLE sticker (crate int, word text);
        CREATE VIEW lucky AS SELECT id FROM crate ORDER BY random() LIMIT 20;
        WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 300) INSERT INTO crate SELECT i, 'c' || i, 1 FROM n";
    let rules = [
        ["crate", "", ":c{id} a :Crate ; :label {label} ; :kg {kg}"],
        ["sticker", "", ":c{crate} :sticker {word}"],
        ["lucky", "", ":x :lucky :c{id}"],
        ["(SELECT id FROM crate ORDER BY random() LIMIT 20) d", "", ":x :drawn :c{d.id}"],
    ];
    store(dialect, schema, &rules)
}

const PICKS: [&str; 5] = [
    ":x :lucky ?s",
    ":x :drawn ?s",
    "{ SELECT ?s { ?s a :Crate } LIMIT 20 OFFSET 5 }",
    "{ SELECT ?s { ?s a :Crate } ORDER BY RAND() LIMIT 20 }",
    "{ SELECT ?s { ?s a :Crate BIND(STRUUID() AS ?u) } ORDER BY ?u LIMIT 20 }",
];

#[test]
fn all_branches_of_a_query_see_the_same_pick() {
    on_both(|dialect| {
        let store = crates(dialect);
        for pick in PICKS {
            let query = format!("SELECT (COUNT(DISTINCT ?s) AS ?n) {{ {pick} . ?s ?p ?o }}");
            assert_eq!(store.select(&query), ["20"], "{pick}");
        }
        assert_eq!(store.explain(&format!("SELECT * {{ {} ?s ?p ?o }}", PICKS[2])).matches(" OFFSET 5").count(), 1);
    });
}

#[test]
fn an_update_changes_each_picked_subject_wholly() {
    on_both(|dialect| {
        let store = crates(dialect);
        for pick in PICKS {
            for settings in ["", "verify=full", "no-fast-paths"] {
                store.db.run("UPDATE crate SET label = 'c', kg = 1");
                store.update_with(
                    &format!("DELETE {{ ?s ?p ?o }} WHERE {{ {pick} . ?s ?p ?o FILTER(isLiteral(?o)) }}"),
                    settings,
                );
                let emptied = "SELECT count(label), count(kg), count(*) FROM crate WHERE label IS NULL OR kg IS NULL";
                assert_eq!(store.db.rows(emptied), ["0|0|20"], "{pick} {settings}");
            }
        }
    });
}
