//! Only what the database guarantees is relied on.

use putback::Code;

use super::{NAMES, postgres};
use crate::support::{Db, Store};

fn store(db: Db, mapping: &str) -> Store {
    Store::try_new(db, mapping, "").unwrap()
}

#[test]
fn a_required_column_may_still_hold_null() {
    let mut ways = vec![
        "CREATE DOMAIN email AS text NOT NULL; CREATE MATERIALIZED VIEW card AS SELECT id, mail
           FROM p LEFT JOIN (SELECT 1 AS id, CAST('a@x' AS email) AS mail) AS one USING (id)",
        "CREATE DOMAIN email AS text NOT NULL; CREATE TABLE card (id int PRIMARY KEY, mail email);
         INSERT INTO card VALUES (1, 'a@x'), (2, (SELECT mail FROM card WHERE false))",
    ];
    ways.push(match postgres("").version() {
        18.. => {
            "CREATE TABLE card (id int PRIMARY KEY, mail text); INSERT INTO card VALUES (1, 'a@x'), (2, NULL);
            ALTER TABLE card ADD NOT NULL mail NOT VALID"
        }
        _ => {
            "CREATE TABLE card (id int, mail text NOT NULL); CREATE TABLE heir () INHERITS (card);
            ALTER TABLE heir ALTER mail DROP NOT NULL; INSERT INTO heir VALUES (1, 'a@x'), (2, NULL)"
        }
    });
    for way in ways {
        let db = postgres(&format!(
            "CREATE TABLE p (id int PRIMARY KEY, name text); INSERT INTO p VALUES (1, 'Ann'), (2, 'Bo'); {way}"
        ));
        let store = store(
            db,
            "rules: [{ from: p, triples: ':p{p.id} :name {p.name} .' }, { from: card c, triples: ':p{c.id} :mail {c.mail} .' }]",
        );
        store.update("DELETE { ?p :name ?n } WHERE { ?p :name ?n ; :mail ?m }");
        assert_eq!(store.db.rows("SELECT name FROM p WHERE name IS NOT NULL"), ["Bo"], "{way}");
    }
}

#[test]
fn a_foreign_key_that_is_not_enforced_neither_holds_nor_cascades() {
    let db = postgres("CREATE TABLE a (id int PRIMARY KEY); INSERT INTO a VALUES (1)");
    db.run(match db.version() {
        18.. => "CREATE TABLE b (id int PRIMARY KEY, a int REFERENCES a ON DELETE CASCADE NOT ENFORCED)",
        _ => {
            "CREATE TABLE b (id int PRIMARY KEY, a int REFERENCES a ON DELETE CASCADE);
            ALTER TABLE a DISABLE TRIGGER ALL; ALTER TABLE b DISABLE TRIGGER ALL"
        }
    });
    db.run("INSERT INTO b VALUES (1, 1), (2, 9)");
    let store = store(
        db,
        "rules: [{ from: a, triples: ':a{a.id} a :A .' }, { from: b, triples: ':b{b.id} a :B ; :of :a{b.a} .' }]",
    );
    assert_eq!(store.select("SELECT ?b { ?b :of [ a :A ] }"), [":b1"]);
    assert_eq!(store.update("DELETE DATA { :a1 a :A }").changes(), 1);
    assert_eq!(store.db.rows("SELECT count(*) FROM b"), ["2"]);
}

#[test]
fn values_swap_under_a_key_that_counts_null() {
    let db = postgres("");
    let nulls = if db.version() >= 15 { "NULLS NOT DISTINCT" } else { "" };
    db.run(&format!(
        "CREATE TABLE p (id int PRIMARY KEY, name text UNIQUE {nulls}); INSERT INTO p VALUES (1, 'k'), (2, 'l')"
    ));
    let store = store(db, NAMES);
    store.update("DELETE DATA { :p1 :name 'k' . :p2 :name 'l' } ; INSERT DATA { :p1 :name 'l' . :p2 :name 'k' }");
    assert_eq!(store.db.rows("SELECT * FROM p"), ["1|l", "2|k"]);
}

#[test]
fn a_sequence_is_found_however_its_default_names_it() {
    for (sequence, default) in [("s", "'s'::text"), ("s", "'public.S'::text"), (r#""it's S""#, r#"'"it''s S"'"#)] {
        let db = postgres(&format!(
            "CREATE SEQUENCE {sequence}; CREATE TABLE p (id int PRIMARY KEY DEFAULT nextval({default}), name text)"
        ));
        let store = store(db, NAMES);
        store.update("INSERT DATA { :p1 :name 'a' }");
        assert_eq!(store.db.rows("INSERT INTO p (name) VALUES ('b') RETURNING id"), ["2"], "{default}");
    }
}

#[test]
fn a_key_that_its_type_would_respell_is_refused() {
    let store = store(postgres("CREATE TABLE p (id macaddr PRIMARY KEY, name text)"), NAMES);
    assert!(store.try_update("INSERT DATA { :p08-00-2B-01-02-03 :name 'x' }", "").unwrap_err().code.is_refusal());
    assert!(store.db.rows("SELECT * FROM p").is_empty());
    store.update("INSERT DATA { <http://e/p08%3A00%3A2b%3A01%3A02%3A03> :name 'x' }");
}

#[test]
fn a_rival_under_an_exclusion_constraint_is_met_again() {
    let schema =
        "CREATE EXTENSION btree_gist; CREATE TABLE p (id int NOT NULL, name text, EXCLUDE USING gist (id WITH =))";
    let store = store(postgres(schema), &format!("keys: {{ p: id }}\n{NAMES}"));
    let rival = Db::connect(&store.db.url);
    rival.run("BEGIN; INSERT INTO p VALUES (1, 'a')");
    std::thread::scope(|scope| {
        let update = scope.spawn(|| store.try_update("INSERT DATA { :p1 :name 'b' }", ""));
        while store
            .db
            .rows("SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'")
            .is_empty()
        {
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        rival.run("COMMIT");
        assert_eq!(update.join().unwrap().unwrap_err().code, Code::Conflict);
    });
}

#[test]
fn columns_of_different_collations_join_and_keep_their_indexes() {
    let schema = r#"CREATE EXTENSION citext; CREATE TABLE p (id citext PRIMARY KEY, a text COLLATE "C", b text COLLATE "POSIX", c text COLLATE ucs_basic);
        INSERT INTO p VALUES ('Ann', 'x', 'x', 'x')"#;
    let store = store(
        postgres(schema),
        "rules: [{ from: p, triples: ':p{p.id} :a {p.a} ; :b {p.b} ; :c {p.c} ; :key {p.id} .' }]",
    );
    assert_eq!(store.select("SELECT ?p { ?p :a ?v ; :b ?v . ?q :c ?v FILTER NOT EXISTS { ?r :key ?v } }"), [":pAnn"]);
    assert_eq!(store.select("SELECT ?v { VALUES ?p { :pAnn :pann } ?p :b ?v }"), ["\"x\""]);
    assert!(store.select("SELECT ?v { :pann :b ?v }").is_empty());
    let plan = store.explain("SELECT ?v { :pAnn :b ?v }");
    assert!(plan.contains("t0.\"id\" = (CAST($1 AS citext)"), "{plan}");
}
