//! The SQL behind queries, and the gaps of the parser and the fallback evaluator.

use itertools::Itertools;
use putback::Code;

use super::sql;
use crate::support::{Dialect, Store, on_both};
use crate::writing::{PEOPLE, PEOPLE_MAPPING, one_column, people};

#[test]
fn the_properties_of_one_row_take_one_scan() {
    on_both(|dialect| {
        for source in ["rr:tableName \"person\"", "rr:sqlQuery 'SELECT * FROM person'", "rr:tableName 'everyone'"] {
            let schema = format!("{PEOPLE} CREATE VIEW everyone AS SELECT * FROM person");
            let store = Store::new(dialect, &schema, &PEOPLE_MAPPING.replace("rr:tableName \"person\"", source));
            let query = "SELECT * { ?p :name ?n OPTIONAL { ?p :city ?c } OPTIONAL { ?p :dept ?d } }";
            assert_eq!(store.select(query), [":p1 \"Ann\" \"Oslo\" :d10", ":p2 \"Bo\" - -"]);
            let sql = sql(&store, query);
            assert!(
                sql.matches("\"person\"").count() == 1 && !sql.contains("JOIN") && !sql.contains("DISTINCT"),
                "{sql}"
            );
        }
    });
}

#[test]
fn iris_never_reach_sql_and_an_open_pattern_reads_each_table_once() {
    on_both(|dialect| {
        let store = people(dialect);
        for (query, solutions, scans) in [
            ("SELECT ?n { :p1 :name ?n }", 1, [1, 0]),
            ("SELECT * { :p1 ?p ?o }", 4, [1, 0]),
            ("SELECT * { ?s ?p ?o }", 8, [1, 1]),
        ] {
            let sql = sql(&store, query);
            assert_eq!(
                (store.select(query).len(), ["\"person\"", "\"dept\""].map(|table| sql.matches(table).count())),
                (solutions, scans),
                "{sql}"
            );
            assert!(!sql.contains("http") && !sql.contains("||"), "{sql}");
        }
    });
}

#[test]
fn explain_names_what_is_not_pushed_down() {
    let store = people(Dialect::Sqlite);
    assert!(store.explain("SELECT * { ?p :name ?n FILTER(SHA1(?n) = 'ab') }").contains("SQL has no SHA1"));
    assert!(
        !store
            .explain("SELECT (COUNT(*) AS ?n) { ?p :dept+ ?d MINUS { ?p :city 'x' } } GROUP BY ?d")
            .contains("Not pushed down")
    );
}

#[test]
fn an_sql_error_under_the_fallback_fails_the_update() {
    on_both(|dialect| {
        let fault = if dialect == Dialect::Postgres { "1 / (id - 1)" } else { "abs(-9223372036854775807 - id)" };
        let broken = format!(
            " [] rr:logicalTable [ rr:sqlQuery 'SELECT id FROM person WHERE {fault} > 0' ] ; rr:subjectMap [ rr:template 'http://e/p{{id}}' ; rr:class :Broken ] ."
        );
        let store = Store::new(dialect, PEOPLE, &format!("{PEOPLE_MAPPING}{broken}"));
        for guard in
            ["FILTER(SHA1(?c) = 'X' || EXISTS { ?p a :Broken })", "BIND(SHA1(?c) AS ?u) MINUS { ?p a :Broken }"]
        {
            assert!(
                store.try_update(&format!("DELETE {{ ?p :city ?c }} WHERE {{ ?p :city ?c {guard} }}"), "").is_err()
            );
            assert_eq!(store.db.rows("SELECT count(city) FROM person"), ["1"]);
        }
    });
}

#[test]
fn valid_sparql_that_the_parser_rejects_works() {
    let store = people(Dialect::Sqlite);
    store.update(r#"INSERT DATA { :p2 :city "c:\\u0041" } ; PREFIX x: <http://e/> BASE <http://e/> DELETE WHERE { <p1> x:city ?c }"#);
    assert_eq!(store.db.rows("SELECT city FROM person"), ["c:\\u0041", "∅"]);
    assert_eq!(store.select("SELECT ?a ?b { BIND(:a.b.c AS ?a) BIND(TRUE AS ?b) }"), [":a.b.c true"]);
}

#[test]
fn requests_that_would_crash_or_stall_the_parser_are_answered_or_refused() {
    let (store, nested) = (people(Dialect::Sqlite), |open: &str, core: &str, close: &str, depth| {
        open.repeat(depth) + core + &close.repeat(depth)
    });
    for depth in [60, 100_000] {
        let filters = [
            nested("(", "true", ")", depth),
            nested("!(", "true", ")", depth / 6),
            nested("EXISTS { FILTER(", "true", ")}", depth),
        ];
        let texts = [
            nested("REPLACE(", "'a'", ", 'x', 'y')", depth),
            nested("SUBSTR(", "'a'", ", 1)", depth),
            nested("", "1", " + 1", depth),
        ];
        let patterns = [
            nested("{", "", "}", depth),
            nested("", "{}", " UNION {}", depth),
            nested("", "", "OPTIONAL { :p1 :city ?c } ", depth),
        ];
        for pattern in filters.iter().chain(&texts).map(|test| format!("FILTER({test})")).chain(patterns) {
            let outcome = store.try_select(&format!("ASK {{ {pattern} }}"), "").map_err(|error| error.code);
            assert_eq!(outcome, if depth == 60 { Ok(vec!["true".into()]) } else { Err(Code::Limit) }, "{pattern:.40}");
        }
    }
}

/// What stands between a `<` and the next `>` looks like an IRI, but the parser may read it as an expression.
#[test]
fn comparisons_without_spaces_hide_nothing_from_the_limits() {
    let store = people(Dialect::Sqlite);
    let ask = |pattern: &str| {
        store.try_select(&format!("BASE <http://e/> ASK {{ {pattern} }}"), "").map_err(|error| error.code)
    };
    let many = 100_000;
    let deep = "(".repeat(many) + "1" + &")".repeat(many);
    let hidden = [
        "1<((((((((((1>0&&".repeat(many / 10) + "true" + &")".repeat(many),
        format!("'a'<'>'&&{deep}&&'a'"),
        format!("1<2#>'\n&&{deep}&&'a'"),
        format!("1<{}1>0", "1+".repeat(2 * many)),
        "1<1&&1&&1&&1&&1&&1&&1&&1&&1&&1&&1&&1>0&&".repeat(many / 10) + "true",
    ];
    for test in hidden {
        assert_eq!(ask(&format!("FILTER({test})")), Err(Code::Limit), "{test:.40}");
    }
    let valid = [
        "FILTER(1<IF(2>1,5,0))",
        "FILTER('a'<'b>c')",
        "VALUES (?a ?b) { (1 <#x>) } FILTER(?b = <http://e/#x>)",
        "FILTER(STR(<urn:o'brien>) = \"urn:o'brien\" && STRLEN(STR(<urn:a(b>)) = 7)",
    ];
    for pattern in valid {
        assert_eq!(ask(pattern), Ok(vec!["true".into()]), "{pattern}");
    }
}

#[test]
fn the_fallback_keeps_spellings_and_long_decimals_and_sorts_any_times() {
    let store = Store::layout(Dialect::Sqlite, "quads", "");
    let times = (0..500)
        .map(|n| {
            format!(
                "'2024-01-{:02}T{:02}:00:00{}'^^xsd:dateTime",
                1 + n * 3 % 28,
                n * 5 % 23,
                ["", "Z", "+05:00"][n % 3]
            )
        })
        .join(", ");
    store.update(&format!("INSERT DATA {{ :a :n '01'^^xsd:int ; :at {times} }}"));
    assert_eq!(
        store.select("SELECT (STR(?n) AS ?s) (DATATYPE(?n) AS ?t) ((?n / 3) * 1.5 > 0.4 AS ?x) { :a :n ?n }"),
        ["\"01\" xsd:int true"]
    );
    assert_eq!(store.select("SELECT ?t { :a :at ?t } ORDER BY ?t").len(), 500);
}

#[test]
fn a_labelled_blank_node_is_new_in_each_solution() {
    let query = "SELECT (COUNT(DISTINCT ?a) AS ?n) { ?p a :Person BIND(BNODE('a b') AS ?a) BIND(BNODE('a b') AS ?b) FILTER(?a = ?b) }";
    assert_eq!(people(Dialect::Sqlite).select(query), ["2"]);
}

#[test]
fn several_from_graphs_merge_into_a_set() {
    on_both(|dialect| {
        let store = Store::layout(dialect, "quads", "");
        store.update("INSERT DATA { GRAPH :g { :a :p :b } GRAPH :h { :a :p :b } }");
        assert_eq!(store.select("SELECT * FROM :g FROM :h { ?s ?p ?o }"), [":a :p :b"]);
    });
}

#[test]
fn text_is_compared_by_code_points_whatever_the_collation() {
    on_both(|dialect| {
        let ty = if dialect == Dialect::Postgres { "text COLLATE \"en-x-icu\"" } else { "text COLLATE NOCASE" };
        let store = one_column(dialect, ty, "(1, 'a'), (2, 'B')");
        assert_eq!(
            store.try_select("SELECT ?s { ?s :v ?v FILTER(?v < 'b' && ?v != 'A') } ORDER BY ?v", "").unwrap(),
            [":t2", ":t1"]
        );
    });
}

#[test]
fn a_filter_in_an_optional_sees_the_solution_before_it_in_the_fallback() {
    let query = "SELECT ?p ?d { ?p :name ?n OPTIONAL { ?p :city ?c } OPTIONAL { ?d :label ?l FILTER(ENCODE_FOR_URI(?c) = 'Oslo') } }";
    assert_eq!(people(Dialect::Sqlite).select(query), [":p1 :d10", ":p2 -"]);
}

#[test]
fn the_fallback_copies_variables() {
    let query = "SELECT ?a ?b { ?p :name ?n OPTIONAL { ?p :city ?c } FILTER(SHA1(?n) != '') BIND(?p AS ?a) BIND(COALESCE(?c) AS ?b) }";
    assert_eq!(
        people(Dialect::Sqlite).try_select(&format!("{query} ORDER BY ?a"), "no-push-down").unwrap(),
        [":p1 \"Oslo\"", ":p2 -"]
    );
}

#[test]
fn a_star_lists_the_variables_as_the_query_names_them() {
    let query = "SELECT * { ?s :city ?c BIND(1 AS ?b) BIND(2 AS ?a) }";
    assert_eq!(people(Dialect::Sqlite).select(query), [":p1 \"Oslo\" 1 2"]);
}

#[test]
fn rdf_xml_refuses_a_predicate_that_it_cannot_name() {
    let (store, query) = (people(Dialect::Sqlite), "CONSTRUCT { <urn:s> <http://e/1> 1 } {}");
    let answer =
        crate::support::block_on(store.putback.query(query, putback::Format::Xml, Vec::new(), &store.options("")));
    assert_eq!(answer.unwrap_err().code, putback::Code::InvalidValue);
}

#[test]
fn an_ill_typed_literal_among_values_stays_itself_and_spoils_no_other() {
    on_both(|dialect| {
        let store = people(dialect);
        for pattern in ["VALUES ?v { 1 'z'^^xsd:integer }", ":p1 :name ?n VALUES ?v { 1 'z'^^xsd:integer }"] {
            assert_eq!(store.select(&format!("SELECT ?v {{ {pattern} }}")), ["1", "z"]);
        }
    });
}
