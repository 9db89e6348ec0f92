//! What keeps a change from being undone.

use putback::Code;

use super::*;
use crate::checking::trigger;
use crate::support::on_both;

#[track_caller]
fn refusal(store: &Store, report: &Report, code: Code) -> String {
    let before = store.db.snapshot();
    let error = store.try_undo(report, "").unwrap_err();
    assert_eq!((error.code, store.db.snapshot()), (code, before), "{error}");
    error.message
}

#[test]
fn what_has_happened_since_is_named() {
    let (add_cy, drop_emma) = ("INSERT DATA { :a3 :name 'Cy' }", "DELETE WHERE { :b2 ?p ?o }");
    let cases = [
        (MOVE_ANN, "UPDATE author SET city = 'Bern' WHERE id = 1", "author with id 1 has had its city changed"),
        (MOVE_ANN, "DELETE FROM author WHERE id = 1", "author with id 1 has been deleted"),
        (add_cy, "UPDATE author SET secret = 'mine' WHERE id = 3", "author with id 3 has had its secret changed"),
        (add_cy, "INSERT INTO book VALUES (9, 'New', 3)", "book with id 9 refers to a row of author"),
        (add_cy, "INSERT INTO review VALUES (1, 2, 3)", "review with"),
        (drop_emma, "INSERT INTO book VALUES (2, 'Other', 1)", "book with id 2 has taken the id"),
        (drop_emma, "DELETE FROM author WHERE id = 2", "author"),
    ];
    on_both(|dialect| {
        for (update, meanwhile, named) in cases {
            let store = shop(dialect);
            let report = store.update(update);
            store.db.run(&if dialect == Dialect::Sqlite {
                format!("PRAGMA foreign_keys = on; {meanwhile}")
            } else {
                meanwhile.into()
            });
            let message = refusal(&store, &report, Code::Conflict);
            assert!(message.contains(named), "{message}");
        }
    });
}

#[test]
fn rows_without_a_key_do_not_come_back_twice() {
    on_both(|dialect| {
        let schema = "CREATE TABLE tag (post int, word text); INSERT INTO tag VALUES (1, 'x'), (1, 'x')";
        let store = store(dialect, schema, &[["tag", "", ":p{post} :tag {word}"]]);
        let report = store.update("DELETE DATA { :p1 :tag 'x' }");
        let undone = store.undo(&report);
        assert!(refusal(&store, &report, Code::Conflict).contains("undone it already"));
        store.db.run("INSERT INTO tag VALUES (1, 'x')");
        store.undo(&undone);
        assert_eq!(store.db.rows("SELECT count(*) FROM tag"), ["1"]);
        store.undo(&report);
        assert_eq!(store.db.rows("SELECT count(*) FROM tag"), ["3"]);
    });
}

#[test]
fn a_column_that_is_new_gets_its_default_and_one_of_another_type_is_not_cut() {
    let store = shop(Dialect::Postgres);
    let [dune, emma] = [1, 2].map(|id| store.update(&format!("DELETE WHERE {{ :b{id} ?p ?o }}")));
    store.db.run("ALTER TABLE book ADD pages int DEFAULT 7");
    store.undo(&emma);
    assert_eq!(store.db.rows("SELECT title, pages FROM book"), ["Emma|7"]);
    store.db.run("ALTER TABLE book ALTER title TYPE varchar(2) USING left(title, 2)");
    assert!(refusal(&store, &dune, Code::Conflict).contains("book.title"));
}

#[test]
fn a_trigger_that_keeps_a_cell_from_going_back_refuses_the_undo() {
    on_both(|dialect| {
        let body = "UPDATE author SET city = 'Christiania' WHERE id = new.id AND city = 'Oslo';";
        let store =
            store(dialect, &format!("{SHOP} {}", trigger(dialect, "old", "AFTER UPDATE", "author", body)), &RULES);
        assert!(refusal(&store, &store.update(MOVE_ANN), Code::NotApplied).contains("id 1"));
    });
}

#[test]
fn an_undo_runs_under_the_callers_role_and_cannot_bring_back_what_that_did_not_see() {
    let rights =
        "GRANT ALL ON book TO pg_monitor; GRANT SELECT (id, name, city), UPDATE (city), DELETE ON author TO pg_monitor";
    let store = store(Dialect::Postgres, &format!("{SHOP} INSERT INTO author VALUES (4, 'Di'); {rights}"), &RULES);
    let mut clerk = store.options("no-fast-paths");
    clerk.role = Some("pg_monitor".into());
    let update = |text: &str| block_on(store.putback.update(&format!("PREFIX : <http://e/> {text}"), &clerk)).unwrap();
    let undo = |report: &Report| block_on(store.putback.undo(report.change.unwrap(), &clerk));

    assert_eq!(undo(&update(MOVE_ANN)).unwrap().changes(), 1);
    assert_eq!(
        undo(&store.update("DELETE DATA { :a2 :name 'Bo' } ; INSERT DATA { :a2 :name 'B' }")).unwrap_err().code,
        Code::Forbidden
    );
    assert!(refusal(&store, &update("DELETE WHERE { :b1 ?p ?o }"), Code::Precondition).contains("review"));
    assert!(refusal(&store, &update("DELETE WHERE { :a4 ?p ?o }"), Code::Precondition).contains("columns of author"));

    let added = update("INSERT DATA { :b5 :title 'Five' }");
    store.db.run("INSERT INTO review VALUES (5, 1, NULL)");
    assert_eq!(undo(&added).unwrap_err().code, Code::Conflict);
    assert_eq!(store.db.rows("SELECT count(*) FROM review WHERE book = 5"), ["1"]);
}
