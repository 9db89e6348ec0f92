//! The routes and the shapes of the answers that release 0.1 offered. A later one may add to them, and takes nothing away.

use serde_json::{Value, json};

use super::fixture::*;
use crate::support::{Dialect, Reply, on_both};

/// Asserts that `found` has every field of `shape`, with a value of the same kind. A list has the shape of its first entry.
#[track_caller]
fn assert_fits(found: &Value, shape: &Value, path: &str) {
    assert_eq!(std::mem::discriminant(found), std::mem::discriminant(shape), "{path} is {found}");
    match shape {
        Value::Object(fields) => {
            fields.iter().for_each(|(name, field)| assert_fits(&found[name], field, &format!("{path}.{name}")))
        }
        Value::Array(entries) if !entries.is_empty() => assert_fits(&found[0], &entries[0], &format!("{path}[0]")),
        _ => {}
    }
}

#[track_caller]
fn assert_answer(reply: &Reply, status: u16, media_type: &str, shape: &Value) {
    assert!(reply.status == status && header(reply, "content-type").starts_with(media_type), "{reply:?}");
    assert_fits(&json(reply), shape, "the answer");
}

fn report() -> Value {
    let rows = json!([{ "table": "", "inserted": 0, "updated": 0, "deleted": 0 }]);
    json!({ "status": "", "rows": rows, "minted": {}, "choices": [], "skipped": 0, "statements": 0 })
}

#[test]
fn every_route_takes_its_methods() {
    let (_db, service) = quad_store(Dialect::Sqlite, "");
    let (text, triple) = (("content-type", "text/plain"), "<urn:s> <urn:p> <urn:o> .");
    let mut requests = vec![
        ("GET", "/", text, "", 200, "text/html"),
        ("GET", "/console/main.js", text, "", 200, "text/javascript"),
        ("GET", "/sparql", text, "", 200, "text/turtle"),
        ("POST", "/explain", text, "ASK { ?s ?p ?o }", 200, "text/plain"),
        ("GET", "/check", text, "", 200, "application/json"),
        ("GET", "/health", text, "", 200, "application/json"),
        ("GET", "/metrics", text, "", 200, "text/plain"),
        ("POST", "/store", TURTLE, triple, 201, "application/json"),
        ("PUT", "/store?default", TURTLE, triple, 200, "application/json"),
    ];
    for path in ["/sparql", "/query", "/update"] {
        requests.push(("POST", path, QUERY, "ASK {}", 200, "application/sparql-results+json"));
        requests.push(("POST", path, UPDATE, "INSERT DATA {}", 200, "application/json"));
        requests.push(("POST", path, FORM, "query=ASK%7B%7D", 200, "application/sparql-results+json"));
    }
    for path in ["/store?graph=urn:g", "/store/g"] {
        requests.push(("PUT", path, TURTLE, triple, 201, "application/json"));
        requests.push(("POST", path, TURTLE, triple, 200, "application/json"));
        requests.push(("GET", path, text, "", 200, "text/turtle"));
        requests.push(("HEAD", path, text, "", 200, "text/turtle"));
        requests.push(("DELETE", path, text, "", 200, "application/json"));
    }
    for (method, path, content_type, body, status, media_type) in requests {
        let reply = service.send(method, path, &[content_type], body);
        assert!(
            reply.status == status && header(&reply, "content-type").starts_with(media_type),
            "{method} {path}: {reply:?}"
        );
    }
}

#[test]
fn reports_and_problems_keep_their_fields() {
    on_both(|dialect| {
        let (_db, service) = company(dialect, "");
        let mut preview = report();
        preview["preview"] = json!({
            "rows": [{ "table": "", "before": { "id": "", "city": null }, "after": { "id": "", "city": "" } }],
            "triples": [{ "triple": "", "inserted": true, "reason": "" }],
            "truncated": false,
            "sql": [""],
        });
        assert_answer(
            &service.send("POST", "/sparql?dry-run=true", &[UPDATE], MOVE_BO),
            200,
            "application/json",
            &preview,
        );
        assert_answer(&service.update(MOVE_BO), 200, "application/json", &report());
        let rul =
            service.send("POST", "/rul", &[("content-type", "text/plain")], "DELETE city(&<http://e/p1>, \"Oslo\")");
        assert_answer(&rul, 200, "application/json", &report());

        let problem = json!({ "title": "", "status": 0, "detail": "", "code": "", "message": "", "hint": "" });
        assert_answer(&service.update("INSERT DATA { :p2 :city 'Rome' }"), 409, "application/problem+json", &problem);
    });
}

#[test]
fn the_survey_suggestions_health_and_metrics_keep_their_fields() {
    let (_db, service) = company(Dialect::Sqlite, "");
    let get = |path| service.send("GET", path, &[], "");
    let ability = json!({
        "name": "", "is_class": true, "subject": "", "tables": [""], "places": [""], "insert": true, "delete": true,
        "requires": [""], "notes": [],
    });
    assert_answer(&get("/check"), 200, "application/json", &json!({ "abilities": [ability], "prefixes": {} }));
    let suggestion = json!({ "resource": "", "level": 0, "rating": "", "compared_with": 0, "missing": {} });
    assert_answer(&get("/suggest?iri=http://e/p2"), 200, "application/json", &suggestion);
    assert_answer(&get("/health"), 200, "application/json", &json!({ "status": "" }));
    let metrics = get("/metrics").body;
    for name in [
        "putback_errors_total",
        "putback_request_seconds",
        "putback_requests_total",
        "putback_rows_total",
        "putback_running_requests",
    ] {
        assert!(metrics.contains(&format!("# TYPE {name} ")), "{name} is missing from {metrics}");
    }
}
