//! The feed, undo, `expect` and `Idempotency-Key` over HTTP.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::fixture::*;
use crate::support::{Db, Dialect, Reply, Service, on_both, putback, succeed};

fn journalled(dialect: Dialect, more: &str) -> Db {
    let db = Db::new(dialect, &format!("{SCHEMA}{more}"));
    succeed(&mut putback(&["migrate", "--db", &db.url]));
    db
}

fn get(service: &Service, path: &str) -> Reply {
    service.send("GET", path, &[], "")
}

fn dump(db: &Db) -> BTreeSet<String> {
    succeed(putback(&["dump"]).args(arguments(db, &db.url, ""))).lines().map(String::from).collect()
}

/// A copy of the graph that follows the feed. Each line must change it.
struct Follower {
    graph: BTreeSet<String>,
    last: u64,
}

impl Follower {
    fn catch_up(&mut self, service: &Service) {
        for line in ok(get(service, &format!("/changes?after={}", self.last))) {
            match line.split_once(' ').unwrap() {
                ("A", quad) => assert!(self.graph.insert(quad.into()), "{line}"),
                ("D", quad) => assert!(self.graph.remove(quad), "{line}"),
                ("H", id) => self.last = id.trim_matches(|letter: char| !letter.is_ascii_digit()).parse().unwrap(),
                _ => assert!(["TX .", "TC ."].contains(&&*line), "{line}"),
            }
        }
    }
}

#[test]
fn a_dump_and_the_feed_give_the_graph_while_sixteen_clients_write_and_an_instance_is_killed() {
    on_both(|dialect| {
        let db = journalled(dialect, "");
        let (lasting, doomed) = (serve(&db, "--journal"), serve(&db, "--journal"));
        let mut follower = Follower { graph: dump(&db), last: 0 };
        let (answered, rounds) = (AtomicUsize::new(0), 6);
        let client = |number: usize| {
            for round in 0..rounds {
                let id = 10 + number * rounds + round;
                let text = match round % 3 {
                    0 => format!("INSERT DATA {{ :p{id} :name 'N' ; :city 'C{number}' }}"),
                    1 => VISIT.into(),
                    _ => format!("DELETE {{ ?p ?q ?o }} WHERE {{ ?p :city 'C{}' ; ?q ?o }}", (number + 1) % 16),
                };
                // A request that got no answer is sent again, and its key keeps it from counting twice.
                let headers = [UPDATE, ("idempotency-key", &id.to_string())];
                let first = [&lasting, &doomed][number % 2].try_send("POST", "/sparql", &headers, text.as_bytes());
                ok(first.unwrap_or_else(|_| lasting.send("POST", "/sparql", &headers, &text)));
                answered.fetch_add(1, Ordering::Relaxed);
            }
        };
        std::thread::scope(|scope| {
            let clients: Vec<_> = (0..16).map(|number| scope.spawn(move || client(number))).collect();
            let mut is_killed = false;
            while clients.iter().any(|client| !client.is_finished()) {
                follower.catch_up(&lasting);
                if !is_killed && answered.load(Ordering::Relaxed) >= 16 {
                    signal(&doomed, "KILL");
                    is_killed = true;
                }
            }
        });
        follower.catch_up(&lasting);
        assert_eq!(follower.graph, dump(&db));
        assert_eq!(db.rows("SELECT visits FROM person WHERE id = 1"), ["32"]);
        assert_eq!(db.rows("SELECT count(*) FROM putback_change"), [(16 * rounds).to_string()]);
    });
}

#[test]
fn a_reader_waits_without_a_place_and_is_told_when_it_is_behind_the_pruned_point() {
    on_both(|dialect| {
        let db = journalled(dialect, "");
        let service = serve(&db, "--journal --max-requests 1");
        assert_eq!(ok(get(&service, "/changes?after=0&wait=0")), [""; 0]);
        let patch = std::thread::scope(|scope| {
            let reader = scope.spawn(|| get(&service, "/changes?after=0&wait=60"));
            (0..3).for_each(|_| _ = ok(service.send("POST", "/sparql?dry-run", &[UPDATE], MOVE_BO)));
            ok(service.update(MOVE_BO));
            reader.join().unwrap()
        });
        assert_eq!(header(&patch, "content-type"), "application/rdf-patch");
        assert_eq!(
            ok(patch),
            ["H id <urn:putback:change:1> .", "TX .", "A <http://e/p2> <http://e/city> \"Bern\" .", "TC ."]
        );
        succeed(&mut putback(&["history", "--prune", "0", "--db", &db.url]));
        assert!(problem(get(&service, "/changes?after=0&wait=60"), 410, "precondition").contains("pruned"));
        assert_eq!(ok(get(&service, "/changes?after=1")), ok(get(&service, "/changes")));
        problem(get(&service, "/changes?after=-1"), 400, "syntax");
        problem(get(&service, "/changes/1"), 404, "precondition");
    });
}

#[test]
fn the_same_key_gives_the_first_report_and_applies_nothing() {
    on_both(|dialect| {
        let db = journalled(dialect, "");
        let service = serve(&db, "--journal --write-token ann,bo");
        let send = |token: &str, path, text| {
            service.send(
                "POST",
                path,
                &[UPDATE, ("idempotency-key", "k"), ("authorization", &format!("Bearer {token}"))],
                text,
            )
        };
        ok(send("ann", "/sparql?dry-run", VISIT));
        let reports: BTreeSet<_> = std::thread::scope(|scope| {
            let twins: Vec<_> = (0..6).map(|_| scope.spawn(|| ok(send("ann", "/sparql", VISIT)))).collect();
            twins.into_iter().map(|twin| twin.join().unwrap()).collect()
        });
        assert_eq!(reports.len(), 1, "{reports:?}");
        problem(send("ann", "/sparql", MOVE_BO), 409, "precondition");
        ok(send("bo", "/sparql", VISIT));
        assert_eq!(db.rows("SELECT visits FROM person WHERE id = 1"), ["2"]);
        problem(send("ann", "/sparql?journal=false", VISIT), 403, "forbidden");
        let reply = serve(&db, "").send("POST", "/sparql", &[UPDATE, ("idempotency-key", "k")], VISIT);
        assert!(json(&reply)["warnings"][0].as_str().unwrap().contains("Idempotency-Key"));
    });
}

#[test]
fn no_route_shows_an_unmapped_column_of_the_journal() {
    on_both(|dialect| {
        let more = "ALTER TABLE person ADD secret text; UPDATE person SET secret = 'hunter' || id; CREATE UNIQUE INDEX one ON person (secret);
            CREATE TABLE login (token text PRIMARY KEY, person int REFERENCES person ON DELETE CASCADE); INSERT INTO login VALUES ('hunter9', 1)";
        let db = journalled(dialect, more);
        let service = serve(&db, "--journal");
        let turtle = "<http://e/p2> <http://e/name> \"Bo\" ; a <http://e/Person> .";
        assert_eq!(json(&service.send("PUT", "/store?default", &[TURTLE], turtle))["change"], 1);
        let undo = |query: &str| service.send("POST", &format!("/changes/1/undo?{query}"), &[], "");
        let preview = undo("dry-run");
        assert_eq!(json(&preview)["preview"]["rows"].as_array().unwrap().len(), 2);
        let digest = json(&preview)["digest"].as_str().unwrap().to_owned();
        let mut replies =
            vec![preview, get(&service, "/history"), get(&service, "/changes"), get(&service, "/changes/1")];
        for meanwhile in [
            "UPDATE person SET secret = 'hunter1'",
            "UPDATE person SET secret = NULL; INSERT INTO login VALUES ('hunter9', 2)",
        ] {
            db.run(meanwhile);
            replies.push(undo(""));
        }
        assert_eq!(replies.iter().map(|reply| reply.status).collect::<Vec<_>>(), [200, 200, 200, 200, 409, 409]);
        assert!(replies.iter().all(|reply| !reply.body.contains("hunter")), "{replies:?}");
        db.run("DELETE FROM login");
        assert_eq!(json(&undo(&format!("expect={digest}")))["change"], 2);
        assert_eq!(db.rows("SELECT secret, token FROM person JOIN login ON id = person"), ["hunter1|hunter9"]);
    });
}

#[test]
fn a_token_under_row_policies_sees_only_the_changes_of_its_role() {
    let rights = "GRANT SELECT, UPDATE ON person TO pg_monitor; ALTER TABLE person ENABLE ROW LEVEL SECURITY;
        CREATE POLICY first ON person TO pg_monitor USING (id = 1)";
    let db = journalled(Dialect::Postgres, rights);
    let service =
        serve(&db, "--journal --write-token clerk@pg_monitor,owner --read-token guest@pg_signal_backend,reader");
    let send = |token: &str, method, path, text| {
        service.send(method, path, &[UPDATE, ("authorization", &format!("Bearer {token}"))], text)
    };
    ok(send("owner", "POST", "/sparql", MOVE_BO));
    ok(send("clerk", "POST", "/sparql", VISIT));
    for (token, changes) in [("owner", 2), ("reader", 2), ("clerk", 1), ("guest", 0)] {
        assert_eq!(json(&send(token, "GET", "/history", ""))["changes"].as_array().unwrap().len(), changes, "{token}");
        assert_eq!(send(token, "GET", "/changes?after=0", "").body.matches("TX .").count(), changes, "{token}");
    }
    let latest = &json(&send("clerk", "GET", "/history", ""))["changes"][0];
    assert_eq!((&latest["actor"], &latest["role"]), (&"write-1".into(), &"pg_monitor".into()));
    problem(send("clerk", "GET", "/changes/1", ""), 404, "precondition");
    problem(send("clerk", "POST", "/changes/1/undo", ""), 409, "precondition");
    problem(send("reader", "POST", "/changes/1/undo", ""), 403, "forbidden");
    problem(service.send("GET", "/changes", &[], ""), 401, "forbidden");
    ok(send("clerk", "POST", "/changes/2/undo", ""));
}
