//! `expect` applies what a dry run showed, or nothing.

use putback::Code;

use super::*;
use crate::support::on_both;
use crate::writing::store;

fn expecting(store: &Store, text: &str, settings: &str) -> String {
    format!("{settings} expect={}", store.update_with(text, &format!("{settings} dry-run")).digest.unwrap())
}

#[test]
fn as_many_rows_but_others_or_other_values_are_refused() {
    let (copy, drop) = (
        "INSERT { ?b :title ?c } WHERE { ?b :author/:city ?c }",
        "DELETE { ?b ?p ?o } WHERE { ?b :title 'Dune' ; ?p ?o }",
    );
    let cases = [
        (MOVE_ANN, "UPDATE author SET city = 'Bern' WHERE id = 1", false),
        (MOVE_ANN, "UPDATE author SET name = 'Anna', secret = NULL WHERE id = 1", true),
        (copy, "UPDATE author SET city = 'Bern' WHERE id = 1", false),
        (copy, "UPDATE book SET author = 3 - author", false),
        (copy, "INSERT INTO book VALUES (3, 'Kim', 2)", true),
        (drop, "UPDATE review SET stars = 1 WHERE book = 1", false),
        (drop, "UPDATE review SET stars = stars", true),
    ];
    on_both(|dialect| {
        for (text, meanwhile, is_same) in cases {
            let store = store(dialect, SHOP, &RULES);
            let settings = expecting(&store, text, "on-conflict=brave");
            store.db.run(meanwhile);
            if is_same {
                assert!(store.update_with(text, &settings).changes() > 0);
            } else {
                store.refused_with(text, &settings, Code::Precondition);
            }
        }
    });
}

#[test]
fn generated_keys_stamps_and_random_values_do_not_count() {
    on_both(|dialect| {
        let key = if dialect == Dialect::Postgres { "serial PRIMARY KEY" } else { "integer PRIMARY KEY" };
        let schema = format!(
            "CREATE TABLE land (id {key}, name text UNIQUE NOT NULL); CREATE TABLE bill (id {key}, land int REFERENCES land, due timestamp, token text, made timestamp);
             CREATE TABLE line (id {key}, bill int NOT NULL, amount int)"
        );
        let mapping = "tables: { land: { create: true }, bill: { on-insert: { made: CURRENT_TIMESTAMP } } }
rules:
  - { from: bill, triples: ':bill{id} a :Bill ; :due {due} ; :token {token} .' }
  - { from: 'bill b, land l', where: l.id = b.land, triples: ':bill{b.id} :land {l.name} .' }
  - { from: line, triples: ':line{id} a :Line ; :bill :bill{bill} ; :amount {amount} .' }";
        let store = Store::new(dialect, &schema, mapping);
        let triples = "_:b a :Bill ; :land 'LAND' . [] :bill _:b ; :amount 1";
        let by_template = format!(
            "INSERT {{ {triples} . _:b :due ?due ; :token ?t }} WHERE {{ BIND(NOW() AS ?due) BIND(STRUUID() AS ?u) BIND(UCASE(?u) AS ?t) }}"
        );
        for (text, land) in [(format!("INSERT DATA {{ {triples} }}"), "Peru"), (by_template, "Mali")] {
            let text = text.replace("LAND", land);
            let settings = expecting(&store, &text, "");
            store.update(&text.replace(land, &land.repeat(2)));
            store.refused_with(&text.replace(":amount 1", ":amount 2"), &settings, Code::Precondition);
            assert_eq!(store.update_with(&text, &settings).changes(), 3);
        }
    });
}

#[test]
fn new_blank_nodes_do_not_count_but_what_is_said_of_them_does() {
    on_both(|dialect| {
        let store = Store::layout(dialect, "quads", "");
        store.update("INSERT DATA { :ann :city 'Oslo' }");
        let text = "INSERT DATA { :bo :knows [] } ; INSERT { ?s :address [ :town ?c ] } WHERE { ?s :city ?c }";
        assert_eq!(store.update_with(text, &expecting(&store, text, "")).changes(), 3);
        let settings = expecting(&store, text, "");
        store.update("DELETE DATA { :ann :city 'Oslo' } ; INSERT DATA { :ann :city 'Rome' }");
        store.refused_with(text, &settings, Code::Precondition);
    });
}

#[test]
fn an_undo_has_a_digest_too() {
    on_both(|dialect| {
        let store = shop(dialect);
        let report = store.update_with("DELETE WHERE { :a1 ?p ?o }", "side-effects=any");
        let digest = store.try_undo(&report, "dry-run").unwrap().digest.unwrap();
        assert_eq!(store.try_undo(&report, "expect=00").unwrap_err().code, Code::Precondition);
        assert_eq!(store.try_undo(&report, &format!("expect={digest}")).unwrap().changes(), 5);
    });
}

/// A plain write to many tables reads its planned rows once, where the full check copies them first.
#[test]
fn the_digest_does_not_depend_on_how_deeply_a_write_is_checked() {
    const TABLES: usize = 25;
    let table = |at| {
        format!("CREATE TABLE t{at} (id int PRIMARY KEY, state text); INSERT INTO t{at} VALUES (1, 'new'), (2, 'old');")
    };
    let rule = |at| format!("  - {{ from: t{at}, triples: ':t{at}-{{id}} :state {{state}} .' }}\n");
    let schema: String = (0..TABLES).map(table).collect();
    let rules: String = (0..TABLES).map(rule).collect();
    let text = "DELETE { ?s :state 'new' } INSERT { ?s :state 'seen' } WHERE { ?s :state 'new' }";
    on_both(|dialect| {
        let store = Store::new(dialect, &schema, &format!("rules:\n{rules}"));
        let settings = expecting(&store, text, "verify=auto");
        assert_eq!(settings.replace("auto", "full"), expecting(&store, text, "verify=full"));
        let report = store.update_with(text, &settings);
        assert_eq!(report.changes(), TABLES as u64);
        assert!(report.statements < 3 * TABLES, "{}", report.statements);
    });
}
