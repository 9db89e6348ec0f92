//! Files that other SQLite programs use without trouble.

use putback::Code;

use super::{NAMES, through};
use crate::support::{Db, Dialect, Store, putback, succeed};

const PEOPLE: &str = "CREATE TABLE p (id INTEGER PRIMARY KEY, name text";

#[test]
fn an_applications_collation_and_a_stale_virtual_table_stop_nothing() {
    let schema = format!(
        "{PEOPLE} COLLATE NOCASE); CREATE TABLE other (label COLLATE NOCASE); INSERT INTO p VALUES (1, 'a'), (2, 'A');
         CREATE VIRTUAL TABLE fts USING fts5(title, content='gone');
         PRAGMA writable_schema = on; UPDATE sqlite_schema SET sql = replace(sql, 'NOCASE', 'LOCALIZED')"
    );
    let store = Store::new(Dialect::Sqlite, &schema, NAMES);
    assert_eq!(store.select("SELECT DISTINCT ?p { ?p :name 'a' , ?n . ?q :name ?n } ORDER BY ?n"), [":p1"]);
    store.update("DELETE { ?p :name 'A' } INSERT { ?p :name 'b' } WHERE { ?p :name 'A' }");
    assert_eq!(store.select("SELECT ?n { :p2 :name ?n }"), ["\"b\""]);
}

#[test]
fn a_foreign_key_to_nothing_is_passed_over_only_where_no_sound_one_is() {
    let store = Store::new(
        Dialect::Sqlite,
        &format!(
            "{PEOPLE}, g int REFERENCES gone (id)); CREATE TABLE a (id INTEGER PRIMARY KEY);
        CREATE TABLE b (id INTEGER PRIMARY KEY, a int REFERENCES a)"
        ),
        "rules: [{ from: p, triples: ':p{p.id} :name {p.name} .' }, { from: b, triples: ':b{b.id} :of :a{b.a} .' }]",
    );
    store.update("INSERT DATA { :p1 :name 'a' }");
    store.refused("INSERT DATA { :b1 :of :a9 }", Code::Constraint);
    store.refused("INSERT DATA { :p2 :name 'b' } ; INSERT { :b1 :of :a9 } WHERE { :p2 :name ?n }", Code::Constraint);
}

#[test]
fn a_file_can_be_opened_without_foreign_keys() {
    let db = Db::new(
        Dialect::Sqlite,
        &format!(
            "{PEOPLE}); CREATE TABLE note (p int REFERENCES p ON DELETE CASCADE);
        INSERT INTO p VALUES (1, 'a'); INSERT INTO note VALUES (1)"
        ),
    );
    let store =
        through(&format!("{}?foreign_keys=off", db.url), db, "rules: [{ from: p, triples: ':p{p.id} a :P .' }]")
            .unwrap();
    assert_eq!(store.update("DELETE DATA { :p1 a :P }").changes(), 1);
    assert_eq!(store.db.rows("SELECT * FROM note"), ["1"]);
}

#[test]
fn a_word_as_a_default_is_a_text() {
    for default in ["active", "\"active\"", "[active]", "'active'", "('act' || 'ive')"] {
        let mapping = "rules: [{ from: p, triples: ':p{p.id} :name {p.name} ; :state {p.state} .' }]";
        let store = Store::new(Dialect::Sqlite, &format!("{PEOPLE}, state text DEFAULT {default})"), mapping);
        store.update("INSERT DATA { :p1 :name 'a' ; :state 'off' . :p2 :name 'b' }");
        assert_eq!(store.db.rows("SELECT state FROM p"), ["active", "off"], "{default}");
    }
}

#[test]
fn a_copy_of_a_bootstrapped_project_writes_to_its_own_file() {
    let (db, copy) = (Db::new(Dialect::Sqlite, &format!("{PEOPLE})")), tempfile::TempDir::new().unwrap());
    succeed(putback(&["bootstrap", "--db", &db.url, "--out"]).arg(db.folder.path().join("graph")));
    succeed(std::process::Command::new("cp").arg("-r").arg(db.folder.path().join(".")).arg(copy.path()));
    succeed(
        putback(&["update", "INSERT DATA { p:1 :name 'a' }", "--config"]).arg(copy.path().join("graph/putback.yaml")),
    );
    let copied = Db::connect(&format!("sqlite:{}", copy.path().join("test.db").display()));
    assert_eq!([&db, &copied].map(|own| own.rows("SELECT * FROM p").len()), [0, 1]);
}

#[test]
fn a_column_named_conflict_is_no_conflict_clause() {
    let schema = "CREATE TABLE seen (id int PRIMARY KEY); INSERT INTO seen VALUES (1);
        CREATE TABLE t (id int PRIMARY KEY, conflict text, seen int REFERENCES seen ON DELETE CASCADE);
        CREATE TRIGGER noted AFTER INSERT ON t BEGIN INSERT OR IGNORE INTO seen VALUES (new.id); END";
    let store = crate::writing::store(Dialect::Sqlite, schema, &[["t", "", ":t{id} :conflict {conflict}"]]);
    assert_eq!(store.update("INSERT DATA { :t1 :conflict 'x' }").changes(), 1);
}
