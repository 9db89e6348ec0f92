//! What triggers, conflict clauses and virtual tables make of a write.

use putback::Code;

use super::{counts, store, trigger, triples};
use crate::support::{Db, Dialect, Store, on_both};

fn blog(dialect: Dialect) -> Store {
    let body = "UPDATE post SET replies = replies + 1 WHERE id = new.post; INSERT INTO audit VALUES (new.id);";
    let schema = "CREATE TABLE post (id int PRIMARY KEY, replies int); CREATE TABLE audit (id int);
        CREATE TABLE reply (id int PRIMARY KEY, post int); INSERT INTO post VALUES (1, 0), (2, 0);"
        .to_owned()
        + &trigger(dialect, "counts", "AFTER INSERT", "reply", body);
    store(dialect, &schema, &[["post", "", ":p{id} :replies {replies}"], ["reply", "", ":r{id} :to :p{post}"]])
}

#[test]
fn a_triggers_own_rows_are_reported_apart_and_do_not_count_toward_the_limit() {
    on_both(|dialect| {
        let report = blog(dialect).update_with("INSERT DATA { :r1 :to :p1 }", "max-changes=1");
        assert_eq!(counts(&report.rows), ["reply 1/0/0"]);
        let mut triggered = counts(&report.triggered);
        triggered.sort();
        assert_eq!(triggered, ["audit 1/0/0", "post 0/1/0"]);
    });
}

#[test]
fn what_a_trigger_does_to_the_graph_is_previewed_and_refused_under_none() {
    on_both(|dialect| {
        let (store, insert) = (blog(dialect), "INSERT DATA { :r1 :to :p1 }");
        let preview = store.update_with(insert, "dry-run");
        assert_eq!(triples(&preview), ["+ r1 to p1", "+! p1 replies 1", "-! p1 replies 0"]);
        assert_eq!(preview.preview.unwrap().sql.len(), 1);
        assert!(store.refused_with(insert, "side-effects=none", Code::SideEffect).message.contains("replies"));
        store.update_with("INSERT DATA { :r1 :to :p9 }", "side-effects=none");
        assert_eq!(store.db.rows("SELECT * FROM audit"), ["1"]);
    });
}

#[test]
fn a_trigger_on_one_table_cannot_take_back_a_write_to_another() {
    on_both(|dialect| {
        let schema = "CREATE TABLE a (id int PRIMARY KEY, v text); CREATE TABLE b (id int PRIMARY KEY, w text);
            INSERT INTO a VALUES (1, NULL);"
            .to_owned()
            + &trigger(dialect, "clears", "AFTER INSERT", "b", "UPDATE a SET v = NULL;");
        let store = store(dialect, &schema, &[["a", "", ":a{id} :v {v}"], ["b", "", ":b{id} :w {w}"]]);
        store.refused("INSERT DATA { :a1 :v 'x' . :b1 :w 'y' }", Code::NotApplied);
    });
}

#[test]
fn the_trigger_of_a_table_that_a_cascade_reaches_counts_too() {
    on_both(|dialect| {
        let schema = "CREATE TABLE a (id int PRIMARY KEY); CREATE TABLE b (a int REFERENCES a ON DELETE CASCADE);
            CREATE TABLE c (id int PRIMARY KEY); INSERT INTO a VALUES (1); INSERT INTO b VALUES (1), (1); INSERT INTO c VALUES (1);"
            .to_owned()
            + &trigger(dialect, "sweeps", "AFTER DELETE", "b", "DELETE FROM c;");
        let store = store(dialect, &schema, &[["a", "", ":a{id} a :A"], ["c", "", ":c{id} a :C"]]);
        store.refused_with("DELETE DATA { :a1 a :A }", "side-effects=none", Code::SideEffect);
        let report = store.update("DELETE DATA { :a1 a :A }");
        assert_eq!([counts(&report.rows), counts(&report.triggered)].concat(), ["a 0/0/1", "b 0/0/2", "c 0/0/1"]);
    });
}

#[test]
fn deferred_triggers_fire_before_the_check_unless_a_later_operation_must_satisfy_them() {
    let schema = "CREATE TABLE t (id int PRIMARY KEY, v text, n int); INSERT INTO t VALUES (1, NULL, 0), (2, NULL, 0);
        CREATE FUNCTION late() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
          UPDATE t SET v = upper(v) WHERE v <> upper(v);
          IF (SELECT sum(n) FROM t) <> 0 THEN RAISE 'unbalanced'; END IF; RETURN NULL; END $$;
        CREATE CONSTRAINT TRIGGER late AFTER UPDATE ON t INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION late()";
    let store = store(Dialect::Postgres, schema, &[["t", "", ":t{id} :v {v} ; :n {n}"]]);
    store.refused("INSERT DATA { :t1 :v 'quiet' }", Code::NotApplied);
    let book = "DELETE { :t1 :n 0 } INSERT { :t1 :n 5 } WHERE {}";
    store.refused(book, Code::NotApplied);
    store.update(&format!(
        "{book} ; DELETE {{ :t2 :n 0 }} INSERT {{ :t2 :n ?m }} WHERE {{ :t1 :n ?n BIND(0 - ?n AS ?m) }}"
    ));
    assert_eq!(store.db.rows("SELECT n FROM t"), ["-5", "5"]);
}

#[test]
fn rows_that_a_trigger_stores_elsewhere_count_and_a_truncation_is_told() {
    let schema = "CREATE TABLE visit (id int PRIMARY KEY); CREATE TABLE recent () INHERITS (visit);
        CREATE TABLE cache (id int PRIMARY KEY); INSERT INTO cache VALUES (1);"
        .to_owned()
        + &trigger(
            Dialect::Postgres,
            "route",
            "BEFORE INSERT",
            "visit",
            "INSERT INTO recent VALUES (new.*); TRUNCATE cache; RETURN NULL;",
        );
    let store =
        store(Dialect::Postgres, &schema, &[["visit", "", ":v{id} a :Visit"], ["cache", "", ":c{id} a :Cached"]]);
    let insert = "INSERT DATA { :v1 a :Visit . :v2 a :Visit }";
    store.refused_with(insert, "max-changes=1", Code::Limit);
    assert!(store.refused_with(insert, "side-effects=none", Code::SideEffect).message.contains("Cached"));
    let report = store.update(insert);
    assert!(counts(&report.rows) == ["visit 2/0/0"] && report.triggered[0].truncated);
}

#[test]
fn a_conflict_clause_replaces_no_row_and_a_triggers_own_still_works() {
    let schema =
        "CREATE TABLE u (id int PRIMARY KEY, email text UNIQUE ON CONFLICT REPLACE); INSERT INTO u VALUES (1, 'a');
        CREATE TABLE t (id int PRIMARY KEY); CREATE TABLE seen (x PRIMARY KEY) WITHOUT ROWID;
        CREATE TRIGGER u AFTER DELETE ON u BEGIN SELECT 1; END;
        CREATE TRIGGER t AFTER INSERT ON t BEGIN INSERT OR IGNORE INTO seen VALUES (1); END";
    let store = store(Dialect::Sqlite, schema, &[["u", "", ":u{id} :email {email}"], ["t", "", ":t{id} a :T"]]);
    store.refused("INSERT DATA { :u2 :email 'a' }", Code::Constraint);
    assert_eq!(counts(&store.update("INSERT DATA { :t1 a :T . :t2 a :T }").triggered), ["seen 1/0/0"]);
}

#[test]
fn a_virtual_table_is_read_back_and_is_not_mapped_by_default() {
    let schema = "CREATE TABLE note (id INTEGER PRIMARY KEY); CREATE VIRTUAL TABLE box USING rtree(id, lo, hi)";
    let store = store(Dialect::Sqlite, schema, &[["box", "", ":b{id} :lo {lo} ; :hi {hi}"]]);
    store.refused("INSERT DATA { :b1 :lo 0.1e0 ; :hi 16777217e0 }", Code::NotApplied);
    assert_eq!(store.update("INSERT DATA { :b1 :lo 1e0 ; :hi 2e0 }").changes(), 1);
    let derived = Store::open(Db::connect(&store.db.url), putback::Config::new(&store.db.url)).unwrap();
    assert!(derived.graph().is_empty());
}
