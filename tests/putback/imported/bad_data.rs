//! A stored value that makes no valid term.

use putback::Code;

use crate::support::{Dialect, Store, on_both};

const RULES: &str = r#"rules: [{ from: t, triples: ':t{t.id} a :T ; :page <{t.page}> ; :day "{t.day}"^^xsd:date .' }]"#;

fn pages(dialect: Dialect) -> Store {
    let schema = "CREATE TABLE t (id int PRIMARY KEY NOT NULL, page text, day text);
        INSERT INTO t VALUES (1, 'http://[::1]/é?a=%7C#top', '2024-02-29'), (2, 'http://e/a|b', 'soon'), (3, 'no scheme', '2023-02-29')";
    Store::new(dialect, schema, RULES)
}

#[test]
fn the_refusal_names_its_table_column_and_row() {
    on_both(|dialect| {
        let error = pages(dialect).try_select("SELECT ?p { :t2 :page ?p }", "").unwrap_err();
        assert!(error.code == Code::Mapping && error.message.ends_with("t.page, where id = 2"), "{error}");
    });
}

#[test]
fn skipping_takes_the_triple_out_of_the_graph() {
    on_both(|dialect| {
        let store = pages(dialect);
        let skipping = |query: &str| store.try_select(query, "on-bad-data=skip").unwrap();
        assert_eq!(skipping("SELECT (COUNT(*) AS ?n) { ?t :page ?p }"), ["1"]);
        assert_eq!(
            skipping("SELECT ?t (BOUND(?p) AS ?b) { ?t a :T OPTIONAL { ?t :page ?p } FILTER(!BOUND(?p)) }").len(),
            2
        );
        assert_eq!(skipping("SELECT ?t ?d { ?t :day ?d }").len(), 1);
        assert_eq!(store.try_dump(false, "on-bad-data=skip").unwrap().len(), 5);
        let report = store.update_with("DELETE WHERE { ?t :page ?p }", "on-bad-data=skip");
        assert_eq!(report.changes(), 1);
        assert!(
            report.warnings.iter().any(|warning| warning.ends_with("t.page, where id = 2")),
            "{:?}",
            report.warnings
        );
    });
}
