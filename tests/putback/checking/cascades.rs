//! Rows that foreign keys change, and values that only a rule which cannot be taken apart shows.

use putback::Code;

use super::{counts, store, triples};
use crate::support::{Dialect, block_on, on_both};

#[test]
fn a_cascade_is_followed_to_any_depth_through_rows_that_nothing_shows() {
    on_both(|dialect| {
        let schema = "CREATE TABLE node (id int PRIMARY KEY, parent int REFERENCES node ON DELETE CASCADE, title text);
            WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 40)
            INSERT INTO node SELECT i, nullif(i - 1, 0), CASE WHEN i IN (1, 40) THEN 'n' || i END FROM n";
        let rules = [["node", "", ":n{id} :title {title}"], ["node", "parent IS NULL", ":n{id} a :Root"]];
        let (store, delete) = (store(dialect, schema, &rules), "DELETE WHERE { :n1 ?p ?o }");
        assert!(store.refused(delete, Code::SideEffect).message.contains("\"n40\""));
        store.refused_with(delete, "side-effects=any max-changes=39", Code::Limit);
        let preview = store.update_with(delete, "side-effects=any dry-run");
        assert_eq!(preview.preview.as_ref().unwrap().rows.len(), 40);
        assert!(preview.statements < 30 && triples(&preview).contains(&"-! n40 title n40".into()));
        assert_eq!(counts(&store.update_with(delete, "side-effects=any").rows), ["node 0/0/40"]);
    });
}

#[test]
fn tables_that_cascade_into_each_other_are_followed_round_the_circle() {
    let schema = "CREATE TABLE a (id int PRIMARY KEY, b int, name text);
        CREATE TABLE b (id int PRIMARY KEY, a int REFERENCES a ON DELETE CASCADE);
        INSERT INTO a VALUES (1, NULL, 'first'), (2, 1, NULL), (3, 2, 'last'); INSERT INTO b VALUES (1, 1), (2, 2);
        ALTER TABLE a ADD FOREIGN KEY (b) REFERENCES b ON DELETE CASCADE";
    let store =
        store(Dialect::Postgres, schema, &[["a", "b IS NULL", ":a{id} a :A"], ["a", "", ":a{id} :name {name}"]]);
    assert!(store.refused("DELETE WHERE { :a1 ?p ?o }", Code::SideEffect).message.contains("last"));
    assert_eq!(
        counts(&store.update_with("DELETE WHERE { :a1 ?p ?o }", "side-effects=any").rows),
        ["a 0/0/3", "b 0/0/2"]
    );
}

#[test]
fn a_changed_key_is_followed_through_an_unmapped_table() {
    on_both(|dialect| {
        let schema = "CREATE TABLE a (id int PRIMARY KEY, code text UNIQUE);
            CREATE TABLE b (code text PRIMARY KEY REFERENCES a (code) ON UPDATE CASCADE);
            CREATE TABLE c (id int PRIMARY KEY, code text REFERENCES b ON UPDATE CASCADE);
            INSERT INTO a VALUES (1, 'x'), (2, 'z'); INSERT INTO b VALUES ('x'), ('z'); INSERT INTO c VALUES (1, 'x')";
        let store = store(dialect, schema, &[["a", "", ":a{id} :code {code}"], ["c", "", ":c{id} :tag {code}"]]);
        let change = "DELETE DATA { :a1 :code 'x' } ; INSERT DATA { :a1 :code 'y' }";
        store.refused(change, Code::SideEffect);
        let preview = store.update_with(change, "side-effects=any dry-run");
        assert_eq!(triples(&preview), ["+ a1 code y", "+! c1 tag y", "- a1 code x", "-! c1 tag x"]);
        assert_eq!(counts(&preview.rows), ["a 0/1/0", "b 0/1/0", "c 0/1/0"]);
        let unshown = store.update("DELETE DATA { :a2 :code 'z' } ; INSERT DATA { :a2 :code 'w' }");
        assert_eq!(counts(&unshown.rows), ["a 0/1/0", "b 0/1/0"]);
    });
}

#[test]
fn a_cascade_into_rows_that_the_role_cannot_see_is_counted_and_not_assumed_harmless() {
    let schema = "CREATE TABLE author (id int PRIMARY KEY, name text);
        CREATE TABLE book (id int PRIMARY KEY, title text, author int REFERENCES author ON DELETE CASCADE);
        CREATE TABLE visit (author int REFERENCES author ON DELETE CASCADE);
        INSERT INTO author VALUES (1, 'Ann'), (2, 'Bo'); INSERT INTO book VALUES (1, 'Dune', 1); INSERT INTO visit VALUES (2), (2)";
    let rules = [["author", "", ":a{id} a :Author ; :name {name}"], ["book", "", ":b{id} :title {title}"]];
    for book_rights in ["", "GRANT SELECT ON book TO ROLE; ALTER TABLE book ENABLE ROW LEVEL SECURITY"] {
        let (store, role) =
            (store(Dialect::Postgres, schema, &rules), format!("clerk_{}", uuid::Uuid::new_v4().simple()));
        store
            .db
            .run(&format!("CREATE ROLE {role}; GRANT ALL ON author TO {role}; {}", book_rights.replace("ROLE", &role)));
        let mut options = store.options("");
        options.role = Some(role.clone());
        let delete = |author| block_on(store.putback.update(&format!("DELETE WHERE {{ {author} ?p ?o }}"), &options));
        let error = delete(":a1").unwrap_err();
        assert!(error.code == Code::SideEffect && error.message.contains("1 row of book"), "{error}");
        assert_eq!(counts(&delete(":a2").unwrap().rows), ["author 0/0/1", "visit 0/0/2"]);
        assert_eq!(store.db.rows("SELECT title FROM book"), ["Dune"]);
        store.db.run(&format!("DROP OWNED BY {role}; DROP ROLE {role}"));
    }
}

#[test]
fn a_stored_value_behind_an_opaque_rule_is_protected_and_a_computed_one_follows() {
    on_both(|dialect| {
        let schema = "CREATE TABLE item (id int PRIMARY KEY, shelf int, note text);
            INSERT INTO item VALUES (1, 1, 'keep'), (2, 1, NULL), (3, 2, NULL)";
        let rules = [
            ["item", "", ":i{id} a :Item ; :on :s{shelf}"],
            ["(SELECT id, note, row_number() OVER (ORDER BY id) AS n FROM item) w", "", ":i{w.id} :note {w.note}"],
            ["(SELECT shelf, count(*) AS n FROM item GROUP BY shelf) c", "", ":s{c.shelf} :items {c.n}"],
        ];
        let store = store(dialect, schema, &rules);
        assert!(store.refused("DELETE DATA { :i1 a :Item ; :on :s1 }", Code::SideEffect).message.contains("keep"));
        store.update("DELETE WHERE { :i1 ?p ?o } ; DELETE WHERE { :i3 ?p ?o }");
        assert_eq!(store.select("SELECT * { ?s :items ?n }"), [":s1 1"]);
    });
}

#[test]
fn a_row_that_moves_to_another_partition_is_one_update() {
    let schema = "CREATE TABLE event (id int, year int, name text) PARTITION BY LIST (year);
        CREATE TABLE old PARTITION OF event FOR VALUES IN (1); CREATE TABLE new PARTITION OF event FOR VALUES IN (2);
        CREATE TABLE log (id int); INSERT INTO event VALUES (1, 1), (2, 1);"
        .to_owned()
        + &super::trigger(Dialect::Postgres, "logs", "AFTER INSERT", "new", "INSERT INTO log VALUES (new.id);");
    let store = store(Dialect::Postgres, &schema, &[["event", "", ":e{id} a :Event ; :year {year}"]]);
    let report = store.update("DELETE DATA { :e1 :year 1 } ; INSERT DATA { :e1 :year 2 }");
    assert_eq!(store.db.rows("SELECT id, year FROM new"), ["1|2"]);
    assert_eq!([counts(&report.rows), counts(&report.triggered)], [["event 0/1/0"], ["log 1/0/0"]]);
}
