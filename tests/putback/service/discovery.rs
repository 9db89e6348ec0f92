//! The routes by which tools find their way, and the review of a request that the editor asks for.

use super::fixture::*;
use crate::support::{Db, Dialect, PREFIXES, Reply, Service, on_both};

const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";

fn get(service: &Service, path: &str) -> Reply {
    service.send("GET", path, &[("accept", "application/n-triples")], "")
}

#[track_caller]
fn assert_has(lines: &[String], part: &str) {
    assert!(lines.iter().any(|line| line.contains(part)), "{part} is not in {lines:#?}");
}

#[test]
fn a_path_under_the_base_gives_its_resource_and_leads_a_browser_to_the_console() {
    on_both(|dialect| {
        let (_db, service) = company(dialect, "--base http://e/");
        let triples = ok(get(&service, "/p2"));
        assert_eq!(triples.len(), 2, "{triples:?}");
        assert_has(&triples, "<http://e/p2> <http://e/name> \"Bo\"");
        assert!(header(&service.send("GET", "/p2", &[], ""), "content-type").starts_with("text/turtle"));
        let in_a_browser = service.send("GET", "/p2", &[("accept", "text/html,*/*;q=0.8")], "");
        assert_eq!((in_a_browser.status, header(&in_a_browser, "location")), (303, "./#resource/http%3A%2F%2Fe%2Fp2"));
        assert_has(&ok(get(&service, "/Person")), "Class>");
        for missing in ["/p3", "/p02", "/%FF", "/p2/more"] {
            problem(get(&service, missing), 404, "syntax");
        }
        problem(service.send("DELETE", "/p2", &[], ""), 404, "syntax");
    });
}

#[test]
fn a_path_finds_a_key_with_other_letters_and_slashes() {
    on_both(|dialect| {
        let db = Db::new(dialect, "CREATE TABLE town (name text PRIMARY KEY); INSERT INTO town VALUES ('Å i/50%')");
        let service = Service::start(&["--db", &db.url]);
        assert_has(&ok(get(&service, "/town/%C3%85%20i%2F50%25")), "\"Å i/50%\"");
    });
}

#[test]
fn the_vocabulary_comes_from_the_mapping_and_the_ontology_adds_to_it() {
    let db = Db::new(Dialect::Sqlite, SCHEMA);
    assert_has(&ok(get(&serve(&db, ""), "/ontology")), &format!("<http://e/city> <{RDFS}domain> <http://e/Person>"));
    let ontology = db.file("ontology.ttl", format!("{PREFIXES} :Person rdfs:subClassOf :Agent ."));
    let triples = ok(get(&serve(&db, &format!("--ontology {}", ontology.display())), "/ontology"));
    assert_has(&triples, &format!("<http://e/Person> <{RDFS}subClassOf> <http://e/Agent>"));
    assert_has(&triples, "<http://e/visits>");
}

#[test]
fn the_service_description_leads_to_the_outline_and_is_not_passed_off_as_the_graph() {
    let (_db, service) = company(Dialect::Sqlite, "");
    for route in ["/ontology", "/.well-known/void"] {
        assert_has(&ok(get(&service, "/sparql")), &format!("seeAlso> <{}{route}>", service.origin));
    }
    let outline = ok(get(&service, "/.well-known/void"));
    for part in ["void#class> <http://e/Person>", "void#property> <http://e/city>", "uriSpace> \"http://e/p\""] {
        assert_has(&outline, part);
    }
    assert_eq!(ok(get(&service, "/sparql?default")), ok(get(&service, "/store?default")));
}

#[test]
fn every_route_obeys_tokens_and_row_policies() {
    let rights = "GRANT SELECT ON person TO pg_monitor; ALTER TABLE person ENABLE ROW LEVEL SECURITY;
        CREATE POLICY first ON person TO pg_monitor USING (id = 1)";
    let db = Db::new(Dialect::Postgres, &format!("{SCHEMA}{rights}"));
    let service = serve(&db, "--base http://e/ --read-token clerk@pg_monitor");
    let as_clerk = |path| service.send("GET", path, &[("authorization", "Bearer clerk")], "");
    for path in ["/p1", "/ontology", "/.well-known/void", "/sparql?default"] {
        problem(get(&service, path), 401, "forbidden");
        ok(as_clerk(path));
    }
    problem(service.send("POST", "/review", &[], "ASK {}"), 401, "forbidden");
    problem(as_clerk("/p2"), 404, "syntax");
}

#[test]
fn an_option_shows_the_vocabulary_to_queries_and_entails_nothing() {
    on_both(|dialect| {
        let db = Db::new(dialect, SCHEMA);
        let ontology = db.file("ontology.ttl", format!("{PREFIXES} :Person rdfs:subClassOf :Agent ."));
        let flags = format!("--ontology {} --semantics plain", ontology.display());
        let parents = "SELECT ?parent { :Person rdfs:subClassOf ?parent }";
        assert_eq!(ok(serve(&db, &flags).query(parents)), ["parent"]);
        let service = serve(&db, &format!("{flags} --show-ontology"));
        assert_eq!(ok(service.query(parents)), ["parent", "http://e/Agent"]);
        assert_eq!(ok(service.query("SELECT ?agent { ?agent a :Agent }")), ["agent"]);
        ok(service.update(MOVE_BO));
        let derived = serve(&db, "--show-ontology").query("SELECT ?class { ?class a owl:Class }");
        assert_eq!(ok(derived), ["class", "http://e/Person"]);
    });
}

#[test]
fn a_review_gives_warnings_and_syntax_errors_and_runs_nothing() {
    let (db, service) = company(Dialect::Sqlite, "");
    let (before, review) = (db.snapshot(), |text| service.send("POST", "/review", &[], text));
    assert_eq!(json(&review(MOVE_BO))["warnings"], serde_json::json!([]));
    assert!(json(&review("SELECT * { ?p :nmae ?n }"))["warnings"][0].as_str().unwrap().contains("<http://e/name>"));
    assert!(problem(review("SELECT * { ?p :name }"), 400, "syntax").contains("line 1"));
    assert_eq!(db.snapshot(), before);
}
