//! What a role may do in SQL, it may do through Putback.

use putback::Code;

use super::{NAMES, postgres, through};
use crate::support::{Store, putback, succeed};

const ROLE: &str = "putback_clerk";

/// `$` stands for the role.
fn as_clerk(schema: &str, mapping: &str) -> Store {
    let db = postgres("");
    let url = db.url_as(ROLE);
    db.run(&schema.replace('$', ROLE));
    through(&url, db, mapping).unwrap()
}

#[test]
fn a_view_is_written_where_its_table_may_not_be() {
    for grant in ["", "GRANT USAGE ON SCHEMA data TO $; GRANT SELECT ON data.p TO $"] {
        let schema = format!(
            "CREATE SCHEMA data; CREATE TABLE data.p (id int PRIMARY KEY, name text, secret text DEFAULT 's'); INSERT INTO data.p VALUES (1, 'a');
             CREATE VIEW p AS SELECT id, name FROM data.p WHERE name <> 'hidden'; GRANT ALL ON p TO $; {grant}"
        );
        let store = as_clerk(&schema, &format!("keys: {{ p: id }}\n{NAMES}"));
        store.update("DELETE DATA { :p1 :name 'a' } ; INSERT DATA { :p1 :name 'b' . :p2 :name 'c' }");
        assert_eq!(store.db.rows("SELECT * FROM data.p"), ["1|b|s", "2|c|s"]);
        store.refused("INSERT DATA { :p3 :name 'hidden' }", Code::NotApplied);
    }
}

#[test]
fn a_requests_role_reads_and_writes_a_view_as_its_own_login_would() {
    let db = postgres(
        "CREATE TABLE base (id int PRIMARY KEY, name text); INSERT INTO base VALUES (1, 'a'); CREATE VIEW p AS SELECT * FROM base",
    );
    db.url_as(ROLE);
    db.run(&format!("GRANT SELECT, UPDATE ON p TO {ROLE}"));
    let store = Store::try_new(db, &format!("keys: {{ p: id }}\n{NAMES}"), "").unwrap();
    let mut options = store.options("");
    options.role = Some(ROLE.into());
    let update = "PREFIX : <http://e/> DELETE { ?p :name ?n } INSERT { ?p :name 'b' } WHERE { ?p :name ?n }";
    crate::support::block_on(store.putback.update(update, &options)).unwrap();
    assert_eq!(store.db.rows("SELECT * FROM base"), ["1|b"]);
}

#[test]
fn a_dry_run_leaves_out_the_columns_that_the_role_may_not_read() {
    let schema = "CREATE TABLE p (id int PRIMARY KEY, name text, secret text); INSERT INTO p VALUES (1, 'a', 's');
        GRANT SELECT (id, name), UPDATE (name) ON p TO $";
    let report = as_clerk(schema, NAMES)
        .update_with("DELETE { ?p :name ?n } INSERT { ?p :name 'b' } WHERE { ?p :name ?n }", "dry-run");
    let after = report.preview.unwrap().rows.remove(0).after.unwrap();
    assert_eq!(after.keys().collect::<Vec<_>>(), ["id", "name"]);
}

#[test]
fn the_database_picks_a_key_that_the_role_may_not() {
    for (key, grants) in [
        ("int GENERATED ALWAYS AS IDENTITY", "GRANT SELECT, INSERT ON p TO $"),
        ("serial", "GRANT SELECT, INSERT (name) ON p TO $; GRANT USAGE ON p_id_seq TO $"),
    ] {
        let schema = format!(
            "CREATE TABLE p (id {key} PRIMARY KEY, name text); CREATE TABLE tag (p int REFERENCES p, word text, PRIMARY KEY (p, word));
             SELECT setval('p_id_seq', 40); GRANT SELECT, INSERT ON tag TO $; {grants}"
        );
        let store = as_clerk(
            &schema,
            "rules: [{ from: p, triples: ':p{p.id} a :P ; :name {p.name} .' }, { from: tag t, triples: ':p{t.p} :tag {t.word} .' }]",
        );
        let report =
            store.update("INSERT DATA { _:a a :P ; :name 'Ann' ; :tag 'a' . _:b a :P ; :name 'Bo' ; :tag 'b' }");
        assert_eq!(store.db.rows("SELECT name, word FROM p JOIN tag ON p = id"), ["Ann|a", "Bo|b"]);
        assert_eq!([report.minted["b"].clone()], *store.db.rows("SELECT 'http://e/p' || id FROM p WHERE name = 'Bo'"));
        store.update("INSERT DATA { [] a :P }");
        store.refused("INSERT DATA { :p7 a :P }", Code::Forbidden);
    }
}

#[test]
fn inserting_needs_no_right_to_update() {
    let store = as_clerk(
        "CREATE TABLE p (id int PRIMARY KEY, name text); INSERT INTO p VALUES (1, NULL); GRANT SELECT, INSERT ON p TO $",
        NAMES,
    );
    store.update_with("INSERT DATA { :p2 :name 'b' }", "no-fast-paths");
    store.refused("INSERT DATA { :p1 :name 'a' }", Code::Forbidden);
}

#[test]
fn bootstrap_names_what_it_may_not_read_and_leaves_out_extensions() {
    let db = postgres("CREATE TABLE open (id int PRIMARY KEY); CREATE TABLE shut (id int PRIMARY KEY); CREATE TABLE extra (id int PRIMARY KEY);
        CREATE EXTENSION citext; ALTER EXTENSION citext ADD TABLE extra");
    let url = db.url_as(ROLE);
    db.run(&format!("GRANT SELECT ON open, extra TO {ROLE}"));
    let mut command = putback(&["bootstrap", "--force", "--db", &url, "--out"]);
    succeed(command.arg(db.folder.path()));
    assert!(String::from_utf8(command.output().unwrap().stderr).unwrap().contains("shut"));
    let mapping = std::fs::read_to_string(db.folder.path().join("mapping.ttl")).unwrap();
    assert!(mapping.contains("open") && !mapping.contains("extra"), "{mapping}");
}
