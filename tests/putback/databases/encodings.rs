//! Text means the same in every encoding.

use putback::Code;

use crate::support::{Db, Dialect, Store};

const ROWS: &str = "CREATE TABLE p (id text PRIMARY KEY, name text); INSERT INTO p VALUES ('5€ x', 'Müller'), ('b', '€'), ('c', 'ÿ'), ('d', 'z')";

fn stores() -> Vec<Store> {
    let mut all = Vec::from(
        ["UTF8", "SQL_ASCII", "WIN1252"].map(|name| Db::created_with(&format!("ENCODING '{name}' LOCALE 'C'"), ROWS)),
    );
    all.push(Db::new(Dialect::Sqlite, &format!("PRAGMA encoding = 'UTF-16le'; {ROWS}")));
    all.into_iter().map(|db| Store::try_new(db, super::NAMES, "").unwrap()).collect()
}

#[test]
fn text_functions_and_order_agree_with_utf8() {
    let stores = stores();
    for query in [
        "SELECT ?n (STRLEN(?n) AS ?l) (SUBSTR(?n, 1, 3) AS ?s) (UCASE(?n) AS ?u) { ?p :name ?n } ORDER BY ?n",
        "SELECT ?n { ?p :name ?n FILTER(?n > 'ÿ') }",
        "SELECT (MAX(?n) AS ?m) { ?p :name ?n }",
        "SELECT ?p { ?p :name ?n FILTER(STRENDS(STR(?p), '€%20x')) }",
        "SELECT ?p { ?p :name ?n FILTER(?n IN ('z', 'Łódź') || CONTAINS(?n, 'ł')) }",
        "SELECT ?p { VALUES ?n { 'z' 'Łódź' } ?p :name ?n }",
        "SELECT ?p { { ?p :name 'Łódź' } UNION { ?p :name '€' } UNION { :pŁ :name ?n } }",
    ] {
        let expected = stores[0].try_select(query, "").unwrap();
        assert!(!expected.is_empty(), "{query}");
        for store in &stores[1..] {
            // The second and third times could use a kept plan.
            for _ in 0..3 {
                assert_eq!(store.try_select(query, "").expect(query), expected, "{query} on {}", store.db.url);
            }
        }
    }
}

#[test]
fn a_letter_that_the_encoding_lacks_matches_nothing_and_is_not_stored() {
    let store = stores().remove(2);
    for name in ["z", "z", "z", "Łódź"] {
        assert_eq!(store.select(&format!("SELECT ?p {{ ?p :name '{name}' }}")).len(), usize::from(name == "z"));
    }
    assert_eq!(store.update("DELETE WHERE { ?p :name 'Łódź' }").changes(), 0);
    store.refused("INSERT DATA { :pe :name 'Łódź' }", Code::InvalidValue);
}
