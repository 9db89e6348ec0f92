//! PgBouncer, replicas, partitions and shards.

use std::net::TcpStream;
use std::process::{Child, Stdio};

use super::cluster::{Cluster, as_owner, free_port};
use super::fixture::*;
use crate::support::{Db, Dialect, PREFIXES, Service, succeed};

struct Pooler(Child);

impl Pooler {
    /// PgBouncer in transaction mode with three server connections, and the URL of `company` through it.
    fn start(cluster: &Cluster) -> (Self, String) {
        let (port, file) = (free_port(), cluster.beside("pgbouncer.ini"));
        let settings = format!(
            "[databases]\ncompany = host=127.0.0.1 port={} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
             listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\n\
             default_pool_size = 3\nserver_round_robin = 1\n",
            cluster.port()
        );
        std::fs::write(&file, settings).unwrap();
        let program = Some("/usr/sbin/pgbouncer").filter(|path| std::fs::exists(path).unwrap()).unwrap_or("pgbouncer");
        let mut pooler = Self(as_owner(program).arg(file).stderr(Stdio::null()).spawn().unwrap());
        wait_until("PgBouncer listens", || {
            assert!(pooler.0.try_wait().unwrap().is_none(), "PgBouncer did not start");
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        (pooler, format!("postgres://postgres@127.0.0.1:{port}/company"))
    }
}

impl Drop for Pooler {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

#[test]
#[ignore = "needs a local PostgreSQL cluster and pgbouncer"]
fn behind_pgbouncer_every_request_gets_its_own_answer_and_leaves_nothing_behind() {
    let cluster = Cluster::new();
    let db = cluster.database("company", &format!("{SCHEMA} CREATE TYPE mood AS ENUM ('calm')"));
    hire(&db, 3000, 1);
    let opaque = r#":M rr:logicalTable [ rr:sqlQuery "SELECT id, unnest(enum_range(NULL::mood)) AS mood FROM person" ] ;
        rr:subjectMap [ rr:template "http://e/m{id}" ] ; rr:predicateObjectMap [ rr:predicate :mood ; rr:objectMap [ rr:column "mood" ] ] ."#;
    db.file("mapping.ttl", format!("{PREFIXES}{MAPPING}{opaque}"));
    let (_pooler, url) = Pooler::start(&cluster);
    let services = [(); 2].map(|()| Service::start(&arguments(&db, &url, "")));
    race(&db, &services, 8);
    let asked = [(":p1 :name", "Ann"), (":p1 :city", "Oslo"), (":p7 :visits", "7"), (":m1 :mood", "calm")];
    std::thread::scope(|scope| {
        for (first, service) in services.iter().cycle().take(8).enumerate() {
            scope.spawn(move || {
                for (pattern, value) in asked.iter().cycle().skip(first).take(20) {
                    assert_eq!(ok(service.query(&format!("SELECT ?v {{ {pattern} ?v }}"))), ["v", value]);
                }
            });
        }
    });
    for service in &services {
        let report = json(&service.send("POST", "/sparql?no-fast-paths&on-conflict=brave", &[UPDATE], RENAME_ALL));
        assert_eq!(report["rows"][0]["updated"], 3000, "{report}");
        db.run("UPDATE person SET name = 'Back'");
    }
    for _ in 0..3 {
        let left = "SELECT name FROM pg_prepared_statements UNION SELECT relname FROM pg_class WHERE relpersistence = 't'
            UNION SELECT name FROM pg_settings WHERE source = 'session' AND name IN ('jit', 'work_mem', 'lock_timeout')";
        assert_eq!(succeed(cluster.program("psql").args(["-XAtc", left, &url])), "");
    }
    stall_at(&db, 2);
    let client = Socket::update(&services[0], RENAME_ALL);
    wait_until("the update runs", || is_stalled(&db));
    drop(client);
    wait_until("the SQL has stopped", || !is_stalled(&db));
    assert_eq!(db.rows("SELECT DISTINCT name FROM person"), ["Back"]);
}

struct Replica<'a>(&'a Cluster);

impl Replica<'_> {
    fn stop(&self) -> bool {
        self.0.control(&self.0.beside("replica"), "stop -m immediate").output().unwrap().status.success()
    }
}

impl Drop for Replica<'_> {
    fn drop(&mut self) {
        self.stop();
    }
}

#[test]
#[ignore = "needs a local PostgreSQL cluster"]
fn queries_go_to_a_streaming_replica_and_updates_never_read_from_it() {
    let cluster = Cluster::new();
    let (db, data, port) = (cluster.database("company", SCHEMA), cluster.beside("replica"), free_port());
    succeed(cluster.program("pg_basebackup").args(["-RNc", "fast", "-d", &db.url, "-D"]).arg(&data));
    let start = || succeed(cluster.control(&data, "start").arg("-o").arg(format!("-p {port}")));
    let (replica, url) = (Replica(&cluster), format!("postgres://postgres@127.0.0.1:{port}/company"));
    start();
    let (service, standby) = (serve(&db, &format!("--read-db {url}")), Db::connect(&url));
    let visits = || ok(service.query("SELECT ?v { :p1 :visits ?v }")).remove(1);
    standby.run("SELECT pg_wal_replay_pause()");
    wait_until("replay rests", || standby.rows("SELECT pg_get_wal_replay_pause_state()") == ["paused"]);
    (0..2).for_each(|_| _ = ok(service.update(VISIT)));
    assert_eq!(visits(), "0");
    assert_eq!(ok(service.query("SELECT ?n { :p1 (:knows*)/:name ?n FILTER(SHA1(?n) != '') }")), ["n", "Ann"]);
    ok(service.send("POST", "/explain", &[], RENAME_ALL));
    standby.run("SELECT pg_wal_replay_resume()");
    wait_until("the replica has caught up", || visits() == "2");
    problem(Service::start(&arguments(&db, &url, "")).update(VISIT), 403, "forbidden");

    assert!(replica.stop());
    ok(service.update(VISIT));
    assert_eq!(visits(), "3", "the primary stands in");
    start();
    wait_until("the replica has caught up", || visits() == "3");
    succeed(&mut cluster.control(cluster.data(), "stop -m fast"));
    assert_eq!(visits(), "3");
    problem(service.update(VISIT), 503, "database");
    succeed(&mut cluster.control(cluster.data(), "start"));
    ok(service.update(VISIT));
}

#[test]
fn replicas_take_turns() {
    let copies = [(); 2].map(|()| Db::new(Dialect::Postgres, SCHEMA));
    copies.iter().zip(1..).for_each(|(copy, number)| copy.run(&format!("UPDATE person SET visits = {number}")));
    let (_db, service) =
        company(Dialect::Postgres, &format!("--read-db {} --read-db {}", copies[0].url, copies[1].url));
    let visits = || ok(service.query("SELECT ?v { :p1 :visits ?v }")).remove(1);
    assert_eq!([(); 4].map(|()| visits()), ["1", "2", "1", "2"]);
}

const COLUMNS: &str = "id int NOT NULL, name text NOT NULL, city text, visits int";

/// Both rows are the first of their partitions, so they have the same physical address.
fn rows_without_a_key_are_told_apart(db: &Db) {
    db.run("INSERT INTO person VALUES (1, 'Ann', 'Oslo', NULL), (101, 'Cy', 'Oslo', NULL)");
    ok(serve(db, "").send("POST", "/sparql?no-fast-paths", &[UPDATE], "DELETE DATA { :p101 :city 'Oslo' }"));
    assert_eq!(db.rows("SELECT id, city FROM person"), ["101|∅", "1|Oslo"]);
    db.run("DELETE FROM person");
}

fn writes_reach_the_right_rows(db: &Db, service: &Service) {
    ok(service
        .update("INSERT DATA { :p1 :name 'Ann' ; :visits 0 . :p2 :name 'Bo' . :p101 :name 'Cy' . :p102 :name 'Di' }"));
    assert_eq!(json(&service.update("INSERT DATA { :p101 :name 'Cy' }"))["rows"], serde_json::json!([]));
    problem(service.update("INSERT DATA { :p101 :name 'Other' }"), 409, "conflict");
    ok(service.update("DELETE WHERE { :p102 ?p ?o }"));
    for path in ["/sparql", "/sparql?no-fast-paths"] {
        ok(service.send("POST", path, &[UPDATE], "INSERT { ?p :city ?n } WHERE { ?p :name ?n FILTER(?n != 'Ann') }"));
        assert_eq!(db.rows("SELECT id, city FROM person"), ["101|Cy", "1|∅", "2|Bo"]);
        ok(service.send("POST", path, &[UPDATE], "DELETE WHERE { ?p :city ?c }"));
    }
    assert_eq!(ok(service.query("SELECT ?n { ?p :name ?n } ORDER BY ?n")), ["n", "Ann", "Bo", "Cy"]);
    let before = db.snapshot();
    problem(service.update("INSERT DATA { :p3 :name 'Ed' . :p999 :name 'Nowhere' }"), 409, "constraint");
    assert_eq!(db.snapshot(), before);
}

#[test]
fn a_partitioned_table_is_written_with_a_key_or_without() {
    for key in [", PRIMARY KEY (id)", ""] {
        let schema = format!(
            "CREATE TABLE person ({COLUMNS}{key}) PARTITION BY RANGE (id);
             CREATE TABLE low PARTITION OF person FOR VALUES FROM (0) TO (100);
             CREATE TABLE high PARTITION OF person FOR VALUES FROM (100) TO (200)"
        );
        let db = Db::new(Dialect::Postgres, &schema);
        rows_without_a_key_are_told_apart(&db);
        writes_reach_the_right_rows(&db, &serve_keyed(&db, "person"));
    }
}

#[test]
fn a_row_moves_to_the_partition_of_its_new_value() {
    let schema = format!(
        "CREATE TABLE person ({COLUMNS}) PARTITION BY LIST (city); CREATE TABLE rest PARTITION OF person DEFAULT;
         CREATE TABLE bern PARTITION OF person FOR VALUES IN ('Bern'); INSERT INTO person VALUES (1, 'Ann', 'Bern'), (2, 'Bo', NULL)"
    );
    let db = Db::new(Dialect::Postgres, &schema);
    ok(serve_keyed(&db, "person").update(&format!("DELETE DATA {{ :p1 :city 'Bern' }} ; {MOVE_BO}")));
    assert_eq!(db.rows("SELECT CAST(tableoid AS regclass), name FROM person"), ["bern|Bo", "rest|Ann"]);
}

/// PostgreSQL knows no key of a foreign or sharded table, so the mapping declares it.
fn serve_keyed(db: &Db, table: &str) -> Service {
    let rules = format!(
        "prefixes: {{ '': 'http://e/' }}\nkeys: {{ {table}: id }}\nrules:\n  - from: {table}\n    \
         triples: <http://e/p{{id}}> a :Person ; :name {{name}} ; :city {{city}} ; :visits {{visits}} .\n"
    );
    Service::start(&["--db", &db.url, "--mapping", db.file("keyed.yaml", rules).to_str().unwrap()])
}

/// A coordinator whose `person` has two foreign partitions, and their databases.
fn shards(cluster: &Cluster, partitioning: &str, bounds: [&str; 2]) -> [Db; 3] {
    let [low, high] = ["low", "high"]
        .map(|name| cluster.database(name, &format!("CREATE TABLE person ({COLUMNS}, PRIMARY KEY (id))")));
    let db = cluster.database(
        "company",
        &format!("CREATE EXTENSION postgres_fdw; CREATE TABLE person ({COLUMNS}) PARTITION BY {partitioning}"),
    );
    for (name, bound) in ["low", "high"].into_iter().zip(bounds) {
        db.run(&format!(
            "CREATE SERVER {name} FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '127.0.0.1', port '{}', dbname '{name}');
             CREATE USER MAPPING FOR postgres SERVER {name};
             CREATE FOREIGN TABLE {name} PARTITION OF person FOR VALUES {bound} SERVER {name} OPTIONS (table_name 'person')",
            cluster.port()
        ));
    }
    [db, low, high]
}

fn shards_by_id(cluster: &Cluster) -> [Db; 3] {
    shards(cluster, "RANGE (id)", ["FROM (0) TO (100)", "FROM (100) TO (200)"])
}

#[test]
#[ignore = "needs a local PostgreSQL cluster with postgres_fdw"]
fn shards_are_written_through_their_parent_and_a_refusal_by_one_rolls_back_all() {
    let cluster = Cluster::new();
    let [db, low, high] = shards_by_id(&cluster);
    rows_without_a_key_are_told_apart(&db);
    let services = [(); 2].map(|()| serve_keyed(&db, "person"));
    writes_reach_the_right_rows(&db, &services[0]);
    assert_eq!([&low, &high].map(|shard| shard.rows("SELECT id FROM person").join(" ")), ["1 2", "101"]);
    let clients: Vec<_> = services.iter().cycle().take(16).map(|service| Socket::update(service, VISIT)).collect();
    clients.iter().for_each(|client| assert_eq!(client.status(), Some(200)));
    assert_eq!(low.rows("SELECT visits FROM person WHERE id = 1"), ["16"]);

    let before = db.snapshot();
    high.run("ALTER TABLE person ADD CONSTRAINT picky CHECK (name <> 'Renamed')");
    problem(services[0].update(RENAME_ALL), 409, "constraint");
    high.run(
        "CREATE FUNCTION deaf() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN OLD; END';
         CREATE TRIGGER deaf BEFORE UPDATE ON person FOR EACH ROW EXECUTE FUNCTION deaf()",
    );
    problem(services[0].update(RENAME_ALL), 409, "not-applied");
    assert_eq!(db.snapshot(), before);
    assert_eq!(low.rows("SELECT name FROM person"), ["Ann", "Bo"]);

    ok(serve_keyed(&db, "low").update(MOVE_BO));
    assert_eq!(low.rows("SELECT city FROM person"), ["Bern", "∅"], "a foreign table may be mapped by itself");
}

/// postgres_fdw commits one shard after the other, so the first stays committed when the second fails.
#[test]
#[ignore = "needs a local PostgreSQL cluster with postgres_fdw"]
fn a_shard_that_fails_at_the_commit_is_reported_and_not_tried_again() {
    let cluster = Cluster::new();
    let [db, low, high] = shards_by_id(&cluster);
    db.run("INSERT INTO person VALUES (1, 'Ann', NULL, 0), (101, 'Cy', NULL, 0)");
    let (service, mut outcomes) = (serve_keyed(&db, "person"), Vec::new());
    for shard in [&low, &high] {
        shard.run(
            "CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE serialization_failure; END';
             CREATE CONSTRAINT TRIGGER fail AFTER UPDATE ON person INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fail()",
        );
        let said = problem(service.update(&VISIT.replace(":p1", "?p")), 503, "database");
        outcomes.push(db.rows("SELECT sum(visits) FROM person").concat());
        assert!(said.contains("may have stored their part"), "{said}, with {outcomes:?} visits");
        shard.run("DROP FUNCTION fail CASCADE");
        db.run("UPDATE person SET visits = 0");
    }
    outcomes.sort();
    assert_eq!(outcomes, ["0", "1"]);
}

/// postgres_fdw would change the value and leave the row on its old shard, where no query would look for it.
#[test]
#[ignore = "needs a local PostgreSQL cluster with postgres_fdw"]
fn a_row_is_never_left_on_the_wrong_shard() {
    let cluster = Cluster::new();
    let [db, low, _high] = shards(&cluster, "LIST (city)", ["IN ('Oslo', 'Bergen')", "IN ('Bern')"]);
    db.run("INSERT INTO person VALUES (1, 'Ann', 'Oslo', 0)");
    for table in ["person", "low"] {
        let service = serve_keyed(&db, table);
        let update = |text| service.send("POST", "/sparql?on-conflict=brave", &[UPDATE], text);
        assert!(problem(update("INSERT DATA { :p1 :city 'Bern' }"), 409, "constraint").contains("between shards"));
        ok(update("INSERT DATA { :p1 :city 'Oslo' ; :visits 5 }"));
        ok(update(VISIT));
    }
    assert_eq!(low.rows("SELECT city, visits FROM person"), ["Oslo|6"]);
}
