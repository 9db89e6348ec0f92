//! Migrations that run while Putback does.

use putback::Code;

use super::{counts, store, trigger};
use crate::support::{Db, Dialect, Store, on_both};

fn payroll(dialect: Dialect) -> Store {
    let schema = "CREATE TABLE staff (id int PRIMARY KEY, pay numeric(8, 3), code varchar(2)); INSERT INTO staff VALUES (1, 1, NULL), (2, 1, NULL);
        CREATE TABLE desk (staff int REFERENCES staff); CREATE VIEW listed AS SELECT id, pay FROM staff";
    let store =
        store(dialect, schema, &[["staff", "", ":s{id} a :Staff ; :code {code}"], ["listed", "", ":s{id} :pay {pay}"]]);
    // By now the plan is kept, and commits by itself.
    for pay in ["2.5", "3.5", "4.5", "5.5"] {
        store.update(&set_pay(pay));
    }
    store
}

fn set_pay(pay: &str) -> String {
    format!("DELETE {{ :s1 :pay ?old }} INSERT {{ :s1 :pay {pay} }} WHERE {{ :s1 :pay ?old }}")
}

/// With no snapshot of the rows in between, so that the connection is still warm.
#[track_caller]
fn assert_refused_at_once(store: &Store, pay: &str, code: Code) {
    assert_eq!(store.try_update(&set_pay(pay), "").unwrap_err().code, code);
    assert_eq!(store.db.rows("SELECT count(*) FROM staff WHERE pay = 5.5"), ["1"]);
}

#[test]
fn a_kept_plan_notices_a_narrower_column() {
    let store = payroll(Dialect::Postgres);
    store.db.run("DROP VIEW listed; ALTER TABLE staff ALTER pay TYPE numeric(8, 1); CREATE VIEW listed AS SELECT id, pay FROM staff");
    assert_refused_at_once(&store, "1.249", Code::InvalidValue);
}

#[test]
fn a_kept_plan_notices_a_new_trigger_and_a_changed_view() {
    on_both(|dialect| {
        let store = payroll(dialect);
        store.db.run(&trigger(dialect, "caps", "AFTER UPDATE", "staff", "UPDATE staff SET pay = 7 WHERE pay > 7;"));
        assert_refused_at_once(&store, "9.5", Code::NotApplied);

        let store = payroll(dialect);
        let replace = if dialect == Dialect::Postgres { "CREATE OR REPLACE" } else { "DROP VIEW listed; CREATE" };
        store.db.run(&format!("{replace} VIEW listed AS SELECT id, pay FROM staff WHERE id > 1"));
        assert_eq!(store.update(&set_pay("9.5")).changes(), 0);
    });
}

#[test]
fn a_trigger_that_is_committed_while_the_update_waits_is_noticed() {
    for settings in ["", "no-fast-paths"] {
        let store = payroll(Dialect::Postgres);
        let migration = Db::connect(&store.db.url);
        store.update(&set_pay("5.5"));
        migration.run(&format!(
            "BEGIN; {}",
            trigger(Dialect::Postgres, "skips", "BEFORE UPDATE", "staff", "new.pay = old.pay;")
        ));
        std::thread::scope(|scope| {
            let update = scope.spawn(|| store.try_update(&set_pay("9.5"), settings));
            let waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = CAST('staff' AS regclass)";
            while store.db.rows(waiting) == ["0"] && !update.is_finished() {
                std::thread::yield_now();
            }
            migration.run("COMMIT");
            assert_eq!(update.join().unwrap().unwrap_err().code, Code::NotApplied);
        });
    }
}

#[test]
fn a_new_cascade_is_counted() {
    on_both(|dialect| {
        let store = payroll(dialect);
        store.db.run(
            "CREATE TABLE badge (staff int REFERENCES staff ON DELETE CASCADE); INSERT INTO badge VALUES (2), (2)",
        );
        store.refused_with("DELETE WHERE { :s2 ?p ?o }", "max-changes=2", Code::Limit);
        assert_eq!(counts(&store.update("DELETE WHERE { :s2 ?p ?o }").rows), ["staff 0/0/1", "badge 0/0/2"]);
    });
}

#[test]
fn a_refusal_that_rests_on_an_old_catalog_is_not_given() {
    let store = payroll(Dialect::Postgres);
    store.refused("INSERT DATA { :s1 :code 'long' }", Code::InvalidValue);
    store.db.run("ALTER TABLE staff ALTER code TYPE varchar(9)");
    assert_eq!(store.update("INSERT DATA { :s1 :code 'long' }").changes(), 1);
}

#[test]
fn a_trigger_may_change_the_schema_itself() {
    let body = "CREATE TABLE IF NOT EXISTS later () INHERITS (visit); INSERT INTO later VALUES (new.*); RETURN NULL;";
    let schema =
        format!("CREATE TABLE visit (id int); {}", trigger(Dialect::Postgres, "route", "BEFORE INSERT", "visit", body));
    let store = store(Dialect::Postgres, &schema, &[["visit", "", ":v{id} a :Visit"]]);
    for visit in 1..3 {
        assert_eq!(store.update(&format!("INSERT DATA {{ :v{visit} a :Visit }}")).changes(), 1);
    }
    assert_eq!(store.db.rows("SELECT * FROM later"), ["1", "2"]);
}
