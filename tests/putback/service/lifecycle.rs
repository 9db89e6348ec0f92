//! Signals, and deaths at the worst moment.

use std::net::TcpStream;

use super::fixture::*;
use crate::support::{Db, Dialect, PREFIXES, Service, on_both};

#[test]
fn killing_the_service_during_a_large_update_leaves_none_of_it() {
    on_both(|dialect| {
        let db = Db::new(dialect, SCHEMA);
        // On SQLite this is more than the cache holds, so half-written pages reach the file.
        hire(&db, 25_000, 900);
        stall_at(&db, 25_000);
        let written = || std::fs::metadata(db.folder.path().join("test.db")).and_then(|file| file.modified()).ok();
        let (service, before) = (serve(&db, ""), written());
        let client = Socket::update(&service, RENAME_ALL);
        wait_until("rows are written", || is_stalled(&db) && (dialect == Dialect::Postgres || written() != before));
        signal(&service, "KILL");
        assert_eq!(client.status(), None);
        drop(service);
        let service = serve(&db, "");
        assert_eq!(ok(service.query("ASK { ?p :name 'Renamed' }")), ["false"]);
        db.run(if dialect == Dialect::Sqlite { "DROP TRIGGER stall" } else { "DROP TRIGGER stall ON person" });
        ok(service.update(RENAME_ALL));
        drop(service);
        assert_eq!(db.rows("SELECT count(*) FROM person WHERE name = 'Renamed'"), ["25000"]);
    });
}

#[test]
fn an_update_whose_connection_is_cut_starts_again_and_counts_once() {
    let (db, service) = company(Dialect::Postgres, "");
    db.run("BEGIN; SELECT FROM person FOR UPDATE");
    let client = Socket::update(&service, VISIT);
    wait_until("the update waits", || waiting(&db, "Lock") == 1);
    db.run("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'putback'");
    db.run("COMMIT");
    assert_eq!(client.status(), Some(200));
    assert_eq!(db.rows("SELECT visits FROM person WHERE id = 1"), ["1"]);
}

/// The client cannot tell whether it was stored, so neither may a second attempt be made nor a refusal be claimed.
#[test]
fn a_connection_that_breaks_during_the_commit_is_not_tried_again() {
    let fatal = "CREATE SEQUENCE commits;
        CREATE FUNCTION die() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
          IF current_query() <> 'COMMIT' THEN RAISE 'not yet'; END IF;
          PERFORM nextval('commits'), pg_terminate_backend(pg_backend_pid()); RETURN NEW; END $$;
        CREATE CONSTRAINT TRIGGER die AFTER UPDATE ON person INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION die()";
    let db = Db::new(Dialect::Postgres, &format!("{SCHEMA}{fatal}"));
    assert!(problem(serve(&db, "").update(VISIT), 503, "database").contains("during COMMIT"));
    assert_eq!(db.rows("SELECT last_value FROM commits"), ["1"]);
}

/// A service that has been told to stop while an update waits for the test's transaction.
fn stopping(name: &str) -> (Db, Service, Socket) {
    let (db, service) = company(Dialect::Postgres, "--timeout 9999");
    // This leaves an idle connection, which must not hold the service up.
    ok(service.query("ASK {}"));
    db.run("BEGIN; SELECT FROM person FOR UPDATE");
    let client = Socket::update(&service, VISIT);
    wait_until("the update waits", || waiting(&db, "Lock") == 1);
    signal(&service, name);
    wait_until("it stops", || service.log().contains("stopping"));
    (db, service, client)
}

#[test]
fn a_stopping_service_takes_no_new_request_and_finishes_the_running_one() {
    for name in ["TERM", "INT"] {
        let (db, mut service, client) = stopping(name);
        assert!(TcpStream::connect(service.origin.trim_start_matches("http://")).is_err());
        db.run("COMMIT");
        assert_eq!(client.status(), Some(200));
        assert!(service.process.wait().unwrap().success());
        assert_eq!(db.rows("SELECT visits FROM person WHERE id = 1"), ["1"]);
    }
}

#[test]
fn a_second_signal_stops_it_at_once() {
    let (db, mut service, client) = stopping("INT");
    signal(&service, "INT");
    assert!(service.process.wait().unwrap().success());
    assert_eq!(client.status(), None);
    db.run("COMMIT");
    assert_eq!(db.rows("SELECT visits FROM person WHERE id = 1"), ["0"]);
}

#[test]
fn sighup_reloads_mapping_and_catalog_and_keeps_the_old_if_the_new_are_invalid() {
    on_both(|dialect| {
        let (db, service) = company(dialect, "");
        let reload = |mapping: &str, outcome: &str| {
            let count = || service.log().matches(outcome).count();
            let before = count();
            db.file("mapping.ttl", format!("{PREFIXES}{mapping}"));
            signal(&service, "HUP");
            wait_until(outcome, || count() > before);
        };
        let moved = MAPPING.replace("\"city\"", "\"town\"");
        for invalid in ["not Turtle", &moved] {
            reload(invalid, "not reloaded");
            assert_eq!(ok(service.query("SELECT ?c { ?p :city ?c }")), ["c", "Oslo"]);
        }
        db.run("ALTER TABLE person ADD town text");
        reload(&moved, ": reloaded");
        ok(service.update(MOVE_BO));
        assert_eq!(db.rows("SELECT city, town FROM person"), ["Oslo|∅", "∅|Bern"]);
    });
}
