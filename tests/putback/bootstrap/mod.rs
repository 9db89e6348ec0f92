//! From a database without a mapping to its first updates.

mod awkward;
mod chinook;
mod direct;
mod selection;

use std::process::Command;

use putback::{Config, Report};

use crate::support::{Db, Dialect, EX, Store, block_on, putback, succeed};

/// The command that writes to `out` in the database's folder, under the base that `:` stands for in tests.
fn bootstrap(db: &Db, arguments: &[&str]) -> Command {
    let mut command = putback(&["bootstrap", "--db", &db.url, "--out", "out"]);
    command.current_dir(db.folder.path()).env("PUTBACK_BASE", EX).args(arguments);
    command
}

/// The database behind the files that `bootstrap` wrote for it, unedited.
fn bootstrapped(db: Db, arguments: &[&str]) -> Store {
    succeed(&mut bootstrap(&db, arguments));
    let mut config = Config::read(db.folder.path().join("out/putback.yaml")).unwrap();
    config.db.clone_from(&db.url);
    Store::open(db, config).unwrap()
}

/// An update that relies on the mapping's prefixes alone.
#[track_caller]
fn update(store: &Store, text: &str) -> Report {
    block_on(store.putback.update(text, &store.options(""))).unwrap_or_else(|error| panic!("{error:?} for {text}"))
}

#[track_caller]
fn assert_own_dump_changes_nothing(store: &Store) {
    let (before, options) = (store.db.snapshot(), store.options(""));
    let dump = block_on(store.putback.dump(false, Vec::new(), &options)).unwrap();
    assert!(!dump.is_empty());
    let report = block_on(store.putback.load(store.db.file("dump.nq", dump), None, &options)).unwrap();
    assert_eq!((report.changes(), store.db.snapshot()), (0, before));
}

#[test]
fn the_ontology_has_labels_and_the_comments_of_the_database() {
    let schema = r#"CREATE TABLE order_line (id int PRIMARY KEY, unit_price numeric);
        COMMENT ON TABLE order_line IS 'One "line"'; COMMENT ON COLUMN order_line.unit_price IS E'Net,\nin euros'"#;
    let store = bootstrapped(Db::new(Dialect::Postgres, schema), &[]);
    let query = "SELECT ?label ?comment { ?name rdfs:label ?label ; rdfs:comment ?comment }";
    assert_eq!(
        store.try_select(query, "show-ontology=true").unwrap(),
        [r#""order line" "One \"line\"""#, r#""unit price" "Net,\nin euros""#]
    );
}
