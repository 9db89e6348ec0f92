//! Slips in requests and settings are refused where they would cost data, and else pointed out.

use putback::{Code, Config};

use super::{HARBOUR, RULES};
use crate::support::{Db, Dialect, Service, Store, on_both, putback};

fn harbour() -> Store {
    Store::new(Dialect::Sqlite, HARBOUR, RULES)
}

fn arguments(store: &Store) -> [&str; 4] {
    ["--db", &store.db.url, "--mapping", store.config.mappings[0].to_str().unwrap()]
}

#[test]
fn an_update_that_would_only_delete_is_refused_each_time() {
    let store = harbour();
    for _ in 0..3 {
        let error = store.refused(
            "DELETE { :b10 :berths ?o } INSERT { :b10 :berths ?nwe } WHERE { :b10 :berths ?o BIND(?o + 1 AS ?new) }",
            Code::Syntax,
        );
        assert!(error.message.contains("?nwe") && error.message.contains("?new"), "{error}");
    }
}

#[test]
fn other_slips_are_warnings_each_time() {
    let store = harbour();
    for (pattern, warning) in [
        ("?b :berths ?n FILTER(?m > 100)", "nothing binds ?m"),
        ("?b :berth ?n", "no property <http://e/berth>. Did you mean <http://e/berths>?"),
        ("?b a :Bot ; :berths ?n", "no class <http://e/Bot>. Did you mean <http://e/Boat>?"),
        ("?b :captain/:nam ?x ; :berths ?n", "<http://e/nam>"),
        ("?b :berths ?n ; :launched ?d FILTER(?d < NOW())", "?d is a date and"),
        ("?b :berths ?n FILTER(?n = '4')", "?n is a number and \"4\" is a string"),
        ("?b :berths ?n , '4'", "never matches \"4\""),
        (
            "?b :berths ?n OPTIONAL { ?b rdfs:label ?l } FILTER(?n > 100.5 && NOT EXISTS { ?b :captain ?c FILTER(?c = ?b) })",
            "",
        ),
    ] {
        for _ in 0..3 {
            let report = store.update(&format!("DELETE {{ ?b :berths ?n }} WHERE {{ {pattern} }}"));
            let warnings = report.warnings.join("\n");
            assert!(warnings.contains(warning) && warnings.is_empty() == warning.is_empty(), "{pattern}: {warnings}");
        }
    }
}

#[test]
fn a_querys_warnings_reach_standard_error_and_a_header() {
    let (store, query) = (harbour(), "SELECT ?nme { ?s :name ?name }");
    let output = putback(&["query", query]).args(arguments(&store)).output().unwrap();
    assert!(String::from_utf8(output.stderr).unwrap().contains("nothing binds ?nme. Did you mean ?name?"));
    let service = Service::start(&arguments(&store));
    for _ in 0..3 {
        assert_eq!(service.query(query).headers["putback-warning"], "nothing binds ?nme. Did you mean ?name?");
    }
}

#[test]
fn a_parameter_that_is_nearly_ours_stops_an_update() {
    let store = harbour();
    let service = Service::start(&arguments(&store));
    let send = |parameters: &str| {
        let headers = [("content-type", "application/sparql-update")];
        service.send("POST", &format!("/sparql?{parameters}"), &headers, "DELETE DATA { :b10 :berths 4 }").status
    };
    for parameters in ["dry=true", "dry-rn=true", "preview=1", "maxchange=0", "using-graph-url=x"] {
        assert_eq!(send(parameters), 400, "{parameters}");
    }
    assert_eq!(store.db.rows("SELECT count(berths) FROM boat"), ["2"]);
    assert_eq!(send("format=json&output=json&results=json&infer=false&default-graph-uri=&debug=on"), 200);
}

#[test]
fn a_syntax_error_says_what_was_expected_and_where() {
    let store = harbour();
    for (query, expected) in [
        ("SELECT * { ?b a :Boat ?b :berths ?n }", "column 23: expected \".\" before ?b"),
        ("SELECT * {\n ?b a :Boat\n :berths ?n }", "line 3, column 2: expected \";\" before :berths"),
        ("SELECT * { ?b a :Boat ", "expected \"}\" at the end"),
        ("SELECT * { ?b :berths ?n FILTER(?n > 1 }", "expected \")\" before }"),
        ("@prefix x: <http://e/> . ASK {}", "column 1: expected PREFIX"),
        ("ASK { ?s :name “Ines” }", "column 16: expected a straight quote"),
        ("```sparql\nASK {}\n```", "Markdown fence"),
        ("boats.rq", "the name of a file"),
        ("SELCT * { ?s ?p ?o }", "expected SELECT, found SELCT"),
        ("ASK { ?s foaf:name ?n }", "column 10: the prefix foaf: is not declared"),
        ("ASK { ?s :name }", "expected a variable or an IRI"),
        ("ASK { ?s :name 'Ines }", "column 16: expected the quote"),
    ] {
        let error =
            crate::support::block_on(store.putback.query(query, putback::Format::Csv, Vec::new(), &store.options("")))
                .unwrap_err();
        assert!(error.code == Code::Syntax && error.message.contains(expected), "{query}: {error}");
    }
}

#[test]
fn a_select_expression_may_use_an_earlier_ones_name() {
    on_both(|dialect| {
        let store = Store::new(dialect, HARBOUR, RULES);
        assert_eq!(
            store.select("SELECT (SUM(?n) AS ?t) (?t*2 AS ?u) (?u + COUNT(?n) AS ?v) { ?b :berths ?n }"),
            ["10 20 22"]
        );
        assert!(store.try_select("SELECT (SUM(?n) AS ?t) (?n AS ?u) { ?b :berths ?n }", "").is_err());
    });
}

#[test]
fn ontops_date_functions_work() {
    let store = harbour();
    let prefixes =
        "PREFIX ofn: <http://www.ontotext.com/sparql/functions/> PREFIX obdaf: <https://w3id.org/obda/functions#>";
    for (call, expected) in [
        ("ofn:daysBetween(?b, ?a)", "-10"),
        ("ofn:weeksBetween(?a, ?b)", "1"),
        ("ofn:hoursBetween('2024-01-01T00:00:00-03:30'^^xsd:dateTime, '2024-01-01T06:00:00Z'^^xsd:dateTime)", "2"),
        ("obdaf:dateTrunc(?b, 'week')", "2001-05-07T00:00:00"),
        ("obdaf:dateTrunc('2024-08-15T10:20:30.5+02:00'^^xsd:dateTime, 'quarter')", "2024-07-01T00:00:00+02:00"),
    ] {
        let query = format!("{prefixes} SELECT (STR({call}) AS ?r) {{ :b10 :launched ?a . :b11 :launched ?b }}");
        assert_eq!(store.select(&query), [format!("\"{expected}\"")], "{call}");
    }
}

#[test]
fn a_folder_stands_for_its_configuration_and_variables_are_filled_in() {
    let db = Db::new(Dialect::Sqlite, HARBOUR);
    db.file("putback.yaml", "db: ${HARBOUR_FILE}.db\nbase: ${NO_SUCH_VARIABLE:-http://e/}\n");
    let run = |file: Option<&str>| {
        putback(&["query", "ASK {}", "--config"])
            .arg(db.folder.path())
            .envs(file.map(|own| ("HARBOUR_FILE", own)))
            .output()
            .unwrap()
    };
    assert!(run(Some("test")).status.success());
    assert!(String::from_utf8(run(None).stderr).unwrap().contains("line 1: the variable HARBOUR_FILE is not set"));
    assert_eq!(
        Config::read(db.file("other.yaml", "db: 'postgres://a:$${b}@c/d'")).unwrap().db,
        "postgres://a:${b}@c/d"
    );
}

#[test]
fn a_file_that_gives_nothing_says_so() {
    let store = harbour();
    let said = |words: &[&str], name: &str, text: &str| {
        let output = putback(words).arg(store.db.file(name, text)).args(arguments(&store)).output().unwrap();
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(said(&["check", "--constraints"], "c.yaml", "# none yet").contains("has no constraints"));
    assert!(
        said(&["check", "--constraints"], "c.ttl", "@prefix sh: <http://www.w3.org/ns/shacl#> .").contains("is SHACL")
    );
    assert!(said(&["load"], "d.json", r#"[{"name": "Ines"}]"#).contains("JSON needs an @context"));
}
