//! Plans grow with the sum of a mapping's rules, small answers read few rows, and what is too large is refused.

use itertools::Itertools;
use putback::Code;

use super::sql;
use crate::support::{Db, Dialect, Service, Store, on_both};
use crate::writing::{one_column, people};

/// So many tables of links between the same resources. Table `k` has the one link from `k` to `k + 1`.
fn chain(dialect: Dialect, tables: usize) -> Store {
    let table = |k| format!("CREATE TABLE l{k} (a int, b int); INSERT INTO l{k} VALUES ({k}, {k} + 1);");
    let rule = |k| format!("\n  - {{ from: l{k} l, triples: ':n{{l.a}} :next :n{{l.b}} .' }}");
    Store::new(dialect, &(0..tables).map(table).join(""), &format!("rules:{}", (0..tables).map(rule).join("")))
}

fn hops(count: usize) -> String {
    let patterns = (0..count).map(|at| format!("?n{at} :next ?n{} .", at + 1)).join(" ");
    format!("SELECT ?n0 ?n{count} {{ {patterns} }}")
}

/// A view of 5,000 numbers that cannot give its last row.
fn with_a_poisoned_end(dialect: Dialect) -> Store {
    let fault = if dialect == Dialect::Postgres { "1 / (id - 5000)" } else { "abs(-9223372036854770809 - id)" };
    let schema = "CREATE TABLE t (id int PRIMARY KEY, up int); CREATE TABLE small (id int PRIMARY KEY);
         WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000) INSERT INTO t SELECT i, i / 2 FROM n;
         INSERT INTO small VALUES (3), (4); ANALYZE".to_string();
    let mapping = format!(
        "rules:
  - {{ from: small s, triples: ':t{{s.id}} a :Small .' }}
  - {{ from: t, values: {{ v: {{ sql: '{}' }} }}, triples: ':t{{t.id}} :v ?v ; :up :t{{t.up}} .' }}",
        fault.replace("id", "t.id")
    );
    let store = Store::new(dialect, &schema, &mapping);
    assert!(store.try_select("SELECT ?v { ?t :v ?v }", "").is_err(), "reading all rows must fail");
    store
}

#[test]
fn a_join_of_unions_reads_each_rule_once_for_each_pattern() {
    on_both(|dialect| {
        let store = chain(dialect, 7);
        assert_eq!(store.select(&hops(6)), [":n0 :n6", ":n1 :n7"]);
        assert!(sql(&store, &hops(6)).matches("\"l3\"").count() <= 6);
    });
}

#[test]
fn a_rule_that_another_contains_is_not_read() {
    let mapping = "rules:
  - { from: a, triples: ':a{a.id} a :A .' }
  - { from: a, where: 'a.n > 1', triples: ':a{a.id} a :A .' }
  - { from: keyed k, triples: ':a{k.a} a :A .' }
  - { from: loose l, triples: ':a{l.a} a :A .' }";
    let schema = "CREATE TABLE a (id int PRIMARY KEY NOT NULL, n int); CREATE TABLE keyed (a int REFERENCES a);
        CREATE TABLE loose (a int); INSERT INTO a VALUES (1, 2); INSERT INTO keyed VALUES (1); INSERT INTO loose VALUES (9)";
    on_both(|dialect| {
        let store = Store::new(dialect, schema, mapping);
        assert_eq!(store.select("SELECT * { ?a a :A }"), [":a1", ":a9"]);
        let sql = sql(&store, "SELECT * { ?a a :A }");
        assert!(!sql.contains("\"n\""), "{sql}");
        // A SQLite file may have been written without its foreign keys.
        assert_eq!(sql.contains("\"keyed\""), dialect == Dialect::Sqlite, "{sql}");
    });
}

#[test]
fn small_answers_do_not_read_the_whole_table() {
    on_both(|dialect| {
        let store = with_a_poisoned_end(dialect);
        for (query, solutions) in [
            ("SELECT * { VALUES ?t { :t3 :t4 } OPTIONAL { ?t :v ?v ; :up/:up ?u } }", 2),
            ("SELECT * { VALUES ?t { :t3 } FILTER EXISTS { { ?t :v ?v } UNION { ?x :up ?t } } }", 1),
            ("SELECT * { ?t a :Small BIND(SHA1(STR(?t)) AS ?h) ?t :v ?v }", 2),
            ("SELECT * { ?t :v ?v FILTER(SHA1(STR(?v)) != '') } LIMIT 3", 3),
            ("SELECT DISTINCT ?c { ?t a ?c }", 1),
        ] {
            assert_eq!(store.try_select(query, "").expect(query).len(), solutions, "{query}");
        }
    });
}

#[test]
fn a_limit_cuts_a_union_that_is_sent_in_pieces() {
    on_both(|dialect| {
        let table = |k| format!("CREATE TABLE w{k} (id int PRIMARY KEY NOT NULL); INSERT INTO w{k} VALUES (1), (2);");
        let rule = |k| format!("\n  - {{ from: w{k} w, triples: ':w{k}-{{w.id}} a :W .' }}");
        let store =
            Store::new(dialect, &(0..120).map(table).join(""), &format!("rules:{}", (0..120).map(rule).join("")));
        let page = |offset| store.select(&format!("SELECT * {{ ?w a :W }} LIMIT 70 OFFSET {offset}"));
        let pages = [0, 70, 140, 210].map(page);
        assert_eq!(pages.each_ref().map(Vec::len), [70, 70, 70, 30]);
        assert_eq!(pages.concat().into_iter().sorted().collect_vec(), store.select("SELECT * { ?w a :W }"));
    });
}

#[test]
fn a_plan_past_the_limit_is_refused() {
    let error = chain(Dialect::Postgres, 2).try_select(&hops(250), "").unwrap_err();
    assert_eq!(error.code, Code::Limit, "{error}");
}

#[test]
fn a_list_may_be_longer_than_the_databases_parameters() {
    on_both(|dialect| {
        let store = one_column(dialect, "int", "(1, 5), (2, 70001)");
        let list = (0..66_000).join(", ");
        assert_eq!(store.select(&format!("SELECT ?t {{ ?t :v ?v FILTER(?v IN ({list})) }}")), [":t1"]);
    });
}

#[test]
fn two_paths_meet() {
    on_both(|dialect| {
        let query = "SELECT ?x { :n0 :next+ ?x . ?x :next+ :n3 }";
        assert_eq!(chain(dialect, 4).select(query), [":n1", ":n2"]);
    });
}

#[test]
fn an_unknown_function_is_refused_though_no_row_reaches_it() {
    let query = "SELECT * { ?p :name 'Nobody' FILTER(:odd(?p)) }";
    assert_eq!(people(Dialect::Sqlite).try_select(query, "").unwrap_err().code, Code::Limit);
}

#[test]
fn queries_of_one_shape_keep_their_own_constants() {
    on_both(|dialect| {
        let store = people(dialect);
        for _ in 0..3 {
            assert_eq!(store.select("SELECT * { :p1 :name ?n }"), ["\"Ann\""]);
            assert_eq!(store.select("SELECT * { :p2 :name ?n }"), ["\"Bo\""]);
            assert!(store.select("SELECT * { :p99999999999 :name ?n }").is_empty());
            assert_eq!(store.select("SELECT ?p { ?p :name 'Bo' } LIMIT 1"), [":p2"]);
            assert!(store.select("SELECT ?p { ?p :name 'Bo' } LIMIT 0").is_empty());
            assert!(store.select("SELECT ?p { ?p :name 'bo' } LIMIT 1").is_empty());
        }
    });
}

#[test]
fn a_request_past_its_memory_ends_and_the_service_lives() {
    let rows =
        "WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000) INSERT INTO t SELECT i FROM n";
    let db = Db::new(Dialect::Sqlite, &format!("CREATE TABLE t (id int PRIMARY KEY); {rows}"));
    let mapping = db.file("m.yaml", "rules: [{ from: t, triples: '<http://e/t{t.id}> <http://e/n> {t.id} .' }]");
    let service = Service::start(&["--db", &db.url, "--mapping", mapping.to_str().unwrap(), "--max-memory", "8"]);
    let sorted_in_the_process = "SELECT * { ?a ?p ?x . ?b ?p ?y } ORDER BY SHA1(CONCAT(STR(?x), STR(?y)))";
    let reply = service.query(sorted_in_the_process);
    assert!(reply.status == 422 && reply.body.contains("--max-memory"), "{reply:?}");
    assert_eq!(service.query("SELECT (COUNT(*) AS ?n) { ?a ?p ?x }").body, "n\r\n1000\r\n");
}

#[test]
fn a_kept_query_whose_answer_has_grown_gives_all_of_it() {
    let store = one_column(Dialect::Postgres, "int", "(0, 1)");
    store.db.run("INSERT INTO t SELECT i, 2 FROM generate_series(1, 5000) i");
    for (value, solutions) in [(1, 1), (1, 1), (1, 1), (2, 5000), (1, 1), (1, 1)] {
        assert_eq!(store.select(&format!("SELECT ?t {{ ?t :v {value} }}")).len(), solutions);
    }
}

#[test]
fn on_sqlite_each_later_side_of_a_computed_join_can_be_indexed() {
    let mapping = "rules: [{ from: f, triples: ':f{f.trip}-{f.nth} :lat {f.lat} ; :lon {f.lon} ; :on :t{f.trip} .' }]";
    let schema = "CREATE TABLE f (trip text, nth int, lat int, lon int); INSERT INTO f VALUES ('a', 1, 2, 3)";
    let store = Store::new(Dialect::Sqlite, schema, mapping);
    let query = "SELECT ?t ?y ?x { ?f :on ?t ; :lat ?y ; :lon ?x }";
    assert_eq!(store.select(query), [":ta 2 3"]);
    assert_eq!(sql(&store, query).matches("LIMIT 9223372036854775807").count(), 2);
}
