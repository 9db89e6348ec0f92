//! The check reads the rows that are touched, however large their tables are.

use super::store;
use crate::support::{Dialect, Store, block_on};

/// A connection reports what it has read when it ends.
fn rows_read(store: &Store) -> u64 {
    block_on(store.putback.close());
    let others =
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'putback'";
    while store.db.rows(others) != ["0"] {
        std::thread::yield_now();
    }
    store.db.rows("SELECT sum(seq_tup_read + coalesce(idx_tup_fetch, 0)) FROM pg_stat_user_tables")[0].parse().unwrap()
}

#[test]
fn a_dry_run_and_side_effects_none_read_few_rows_for_one_cell() {
    let schema = "CREATE TABLE team (id int PRIMARY KEY, name text); CREATE TABLE ban (person int PRIMARY KEY);
        CREATE TABLE person (id int PRIMARY KEY, name text, team int REFERENCES team); CREATE INDEX ON person (team);
        INSERT INTO team SELECT i, 't' || i FROM generate_series(1, 20000) i;
        INSERT INTO person SELECT i, 'p' || i, i FROM generate_series(1, 20000) i;
        INSERT INTO ban SELECT i FROM generate_series(10000, 20000) i; ANALYZE; SELECT pg_stat_force_next_flush()";
    let rules = [
        ["person", "", ":p{id} a :Person ; :name {name}"],
        ["ban", "", ":p{person} a :Banned"],
        ["person p, team t", "t.id = p.team", ":t{t.id} :memberName {p.name} ; :name {t.name}"],
        ["person p", "NOT EXISTS (SELECT 1 FROM ban b WHERE b.person = p.id)", ":p{p.id} a :Welcome"],
    ];
    let store = store(Dialect::Postgres, schema, &rules);
    let before = rows_read(&store);
    store.update_with(
        "DELETE { :p7 :name ?n } INSERT { :p7 :name 'x' . :p7 a :Banned } WHERE { :p7 :name ?n }",
        "dry-run",
    );
    let both = "DELETE DATA { :p8 :name 'p8' . :t8 :memberName 'p8' }";
    store.update_with(both, "side-effects=none");
    let read = rows_read(&store) - before;
    assert!((1..1000).contains(&read), "{read} rows were read");
}
