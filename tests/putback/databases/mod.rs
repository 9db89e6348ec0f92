//! Databases as they are found: their connection strings, settings, encodings, rights and oddities.

mod connecting;
mod encodings;
mod guarantees;
mod rights;
mod settings;
mod sqlite_files;
mod tls;

use putback::Config;

use crate::support::{Db, Store};

const NAMES: &str = "rules: [{ from: p, triples: ':p{p.id} :name {p.name} .' }]";

/// A store that reaches a database by another URL than the test's own.
fn through(url: &str, db: Db, mapping: &str) -> putback::Result<Store> {
    let file = db.file("mapping.yaml", format!("prefixes: {{ '': 'http://e/' }}\n{mapping}"));
    Store::open(db, Config::new(url).mapping(file))
}

/// A PostgreSQL database whose URL is the superuser's.
fn postgres(schema: &str) -> Db {
    Db::created_with("", schema)
}
