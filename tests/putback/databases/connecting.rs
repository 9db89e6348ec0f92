//! Each parameter of a connection string is obeyed, refused by name, or ignored with a warning.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use putback::{Code, Config, Putback};

use super::{NAMES, postgres, through};
use crate::support::{Db, PostgresServer, block_on, putback};

const TWO_SCHEMAS: &str = r#"CREATE TABLE p (id int PRIMARY KEY, name text); CREATE SCHEMA staging; CREATE SCHEMA "Next";
    CREATE TABLE staging.p (LIKE p INCLUDING ALL); CREATE TABLE "Next".p (LIKE p INCLUDING ALL)"#;

/// The user, the host with its port, and the database.
fn parts(db: &Db) -> (String, String, String) {
    let (credentials, rest) = db.url.trim_start_matches("postgres://").split_once('@').unwrap();
    let (server, name) = rest.split_once('/').unwrap();
    (credentials.split(':').next().unwrap().into(), server.into(), name.into())
}

/// Standard error, and whether it succeeded.
fn ask(url: &str) -> (String, bool) {
    let output = putback(&["query", "--db", url, "ASK {}"]).output().unwrap();
    (String::from_utf8(output.stderr).unwrap(), output.status.success())
}

fn closed_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

#[test]
fn a_schema_parameter_picks_the_tables() {
    for (parameter, schema) in [
        ("currentSchema=STAGING,public", "staging"),
        ("search_path=%22Next%22", "\"Next\""),
        ("schema=Next", "\"Next\""),
        ("schema=staging&pgbouncer=true", "staging"),
        ("options=-c%20search_path%3Dstaging", "staging"),
        ("options[search_path]=staging", "staging"),
    ] {
        let db = postgres(TWO_SCHEMAS);
        let store = through(&format!("{}?{parameter}", db.url), db, NAMES).unwrap();
        store.update("INSERT DATA { :p1 :name 'a' }");
        assert_eq!(
            store.db.rows(&format!("SELECT id, (SELECT count(*) FROM public.p) FROM {schema}.p")),
            ["1|0"],
            "{parameter}"
        );
    }
}

#[test]
fn migrations_go_to_the_named_schema() {
    let db = postgres(TWO_SCHEMAS);
    block_on(Putback::migrate(&Config::new(format!("{}?schema=staging", db.url)))).unwrap();
    assert_eq!(db.rows("SELECT DISTINCT schemaname FROM pg_tables WHERE tablename LIKE 'putback%'"), ["staging"]);
}

#[test]
fn other_drivers_spellings_connect() {
    let db = postgres(TWO_SCHEMAS);
    let (user, server, name) = parts(&db);
    let (host, port) = server.split_once(':').unwrap();
    for url in [
        format!("jdbc:postgresql://{server}/{name}?user={user}&ApplicationName=shop&socketTimeout=5"),
        format!("host={host} port={port} user='{user}' dbname={name} gssencmode=disable"),
        format!("postgresql://{user}@127.0.0.1:{},{server}/{name}?target_session_attrs=read-write", closed_port()),
        format!("postgresql://{user}@{server}/{name}?targetServerType=preferSecondary"),
    ] {
        let (log, is_ok) = ask(&url);
        assert!(is_ok, "{url}: {log}");
    }
}

#[test]
fn what_is_not_obeyed_is_named_and_its_value_is_not() {
    let db = postgres(TWO_SCHEMAS);
    for (name, value, connects) in [
        ("sslcrl", "hunter2", false),
        ("service", "hunter2", false),
        ("shema", "hunter2", false),
        ("sslmode", "hunter2", false),
        ("gssencmode", "require", false),
        ("channel_binding", "require", false),
        ("target_session_attrs", "standby", false),
        ("connection_limit", "hunter2", true),
    ] {
        let (log, is_ok) = ask(&format!("{}?{name}={value}", db.url));
        assert!(is_ok == connects && log.contains(name) && !log.contains("hunter2"), "{name}: {log}");
    }
}

#[test]
fn a_read_only_string_forbids_updates() {
    let db = postgres(TWO_SCHEMAS);
    let store = through(&format!("{}?readOnly=true", db.url), db, NAMES).unwrap();
    store.refused("INSERT DATA { :p1 :name 'a' }", Code::Forbidden);
    assert!(store.select("SELECT * { ?p :name ?n }").is_empty());
}

#[test]
fn passwords_come_from_the_string_or_the_file_and_sockets_work() {
    let server = PostgresServer::private();
    let db = Db::connect(&server.url("postgres"));
    db.run("SET password_encryption = 'scram-sha-256'; CREATE ROLE ann LOGIN PASSWORD 'a:b'");
    db.run("SET password_encryption = 'md5'; CREATE ROLE bo LOGIN PASSWORD 'c'; CREATE ROLE cy LOGIN PASSWORD 'd'");
    server.admit(
        "host all cy all password\nhost all ann,bo all md5\nlocal all all trust\nhost all postgres all trust",
        "",
    );
    let (_, address, _) = parts(&db);
    for (credentials, connects) in
        [("ann:a%3Ab", true), ("bo:c", true), ("cy:d", true), ("ann:wrong", false), ("ann", false)]
    {
        assert_eq!(ask(&format!("postgres://{credentials}@{address}/postgres")).1, connects, "{credentials}");
    }
    let file = db.file("passwords", "# a comment\nelsewhere:*:*:*:no\n127.0.0.1:*:postgres:ann:a\\:b\n");
    std::fs::set_permissions(&file, std::os::unix::fs::PermissionsExt::from_mode(0o600)).unwrap();
    assert!(ask(&format!("postgres://ann@{address}/postgres?passfile={}", file.display())).1);
    let (folder, port) = (server.facts[1].trim_end_matches("/data"), address.split(':').nth(1).unwrap());
    assert!(ask(&format!("postgresql:///postgres?host={folder}&port={port}&user=ann&sslmode=require")).1);
}

/// Passes bytes on, and logs in under a name of its own, as some poolers do.
fn renaming_proxy(server: String) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let mut length = [0; 4];
            client.read_exact(&mut length).unwrap();
            let mut startup = vec![0; u32::from_be_bytes(length) as usize - 4];
            client.read_exact(&mut startup).unwrap();
            let at = startup.windows(9).position(|word| word == b"\0putback\0").unwrap();
            startup[at + 1..at + 8].copy_from_slice(b"a proxy");
            let mut upstream = TcpStream::connect(&server).unwrap();
            upstream.write_all(&[&length[..], &startup].concat()).unwrap();
            for (mut from, mut to) in [(client.try_clone().unwrap(), upstream.try_clone().unwrap()), (upstream, client)]
            {
                to.set_nodelay(true).unwrap();
                std::thread::spawn(move || {
                    std::io::copy(&mut from, &mut to).and_then(|_| to.shutdown(std::net::Shutdown::Both))
                });
            }
        }
    });
    port
}

#[test]
fn nothing_is_left_on_a_connection_that_is_not_proven_ours() {
    let schema = "CREATE VIEW p AS SELECT 1 AS id, current_setting('default_transaction_isolation') || ' '
        || (SELECT count(*) FROM pg_prepared_statements) AS name; CREATE TABLE q (id int PRIMARY KEY)";
    let db = postgres(schema);
    let (user, server, name) = parts(&db);
    let url = format!("postgres://{user}@127.0.0.1:{}/{name}?sslmode=disable", renaming_proxy(server));
    let mapping = "rules: [{ from: p, triples: ':p{p.id} :name {p.name} .' }, { from: q, triples: ':q{q.id} a :Q .' }]";
    let store = through(&url, db, mapping).unwrap();
    store.update("INSERT DATA { :q1 a :Q }");
    assert_eq!(store.select("SELECT ?n { ?p :name ?n }"), ["\"read committed 0\""]);
}
