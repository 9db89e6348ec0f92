//! Random queries give the same solutions in SQL as in the fallback evaluator.

use itertools::Itertools;
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::{Dialect, Store, for_all};

const SCHEMA: &str = "
    CREATE TABLE t (id int PRIMARY KEY NOT NULL, n int, d numeric(6,2), f double precision, s text, b boolean, day date, up int REFERENCES t);
    CREATE TABLE link (a int NOT NULL, b int NOT NULL, word text);
    INSERT INTO t VALUES (1, 0, 1.5, 2.5, 'a', true, '2024-01-31', NULL), (2, 3, -0.25, 0, 'B', false, NULL, 1),
      (3, -7, NULL, -1, '', NULL, '1999-12-01', 2), (4, NULL, 3, NULL, 'aB ö', true, '2024-01-31', 1);
    INSERT INTO link VALUES (1, 2, 'a'), (2, 3, NULL), (3, 1, 'b'), (1, 2, 'a'), (4, 4, 'B');";

const MAPPING: &str = "rules:
  - from: t
    triples: |
      :t{t.id} a :T ; :n {t.n} ; :d {t.d} ; :f {t.f} ; :s {t.s} ; :b {t.b} ; :day {t.day} ; :up :t{t.up} ;
        :any {t.n} , {t.d} , {t.s} , :t{t.up} .
  - from: link l
    triples: ':t{l.a} :link :t{l.b} ; :s {l.word}@en .'";

fn word(options: &'static str) -> impl Strategy<Value = String> + Clone {
    select(options.split(" | ").collect_vec()).prop_map(str::to_owned)
}

/// One of some templates, with `$` filled from `parts`.
fn filled(templates: &'static str, parts: impl Strategy<Value = String>) -> impl Strategy<Value = String> {
    (word(templates), prop::collection::vec(parts, 3))
        .prop_map(|(template, parts)| parts.iter().fold(template, |text, part| text.replacen('$', part, 1)))
}

fn expressions() -> impl Strategy<Value = String> {
    let leaves = prop_oneof![3 => word("?x | ?x | ?y | ?y | ?s | ?o"), 2 => word("0 | 3 | (-2) | 1.5 | 2.5E0 | 'a' | 'B' | '' | 'a'@en | true | :t1 | '2024-01-31'^^xsd:date")];
    leaves.prop_recursive(2, 6, 2, |inner| {
        let templates = "($ = $) | ($ != $) | ($ < $) | ($ >= $) | ($ && $) | ($ || $) | (!$) | ($ + $) | ($ - $) | ($ * $) | ($ / $) | (-($)) | \
            ($ IN ($, $)) | IF($, $, $) | COALESCE($, $) | BOUND(?y) | sameTerm($, $) | STR($) | LANG($) | DATATYPE($) | STRLEN($) | \
            isIRI($) | isLiteral($) | isNumeric($) | CONTAINS($, $) | STRSTARTS($, $) | CONCAT($, $) | SUBSTR($, 2) | ABS($) | \
            ROUND($) | CEIL($) | YEAR($) | REGEX($, '^a') | LANGMATCHES(LANG($), 'en') | LCASE($) | UCASE($) | \
            REGEX($, 'b.?Ö', 'i') | REPLACE($, '[aö]+', '7') | xsd:integer($) | xsd:decimal($) | xsd:string($) | MD5($)";
        filled(templates, inner)
    })
}

fn patterns() -> impl Strategy<Value = String> {
    let values =
        (word("?s | ?s | ?o | :t1"), word(":n | :d | :f | :s | :b | :day | :any | :any | ?p"), word("?x | ?y"));
    let links = (
        word("?s | :t2"),
        word(":up | :link | ^:up | :up+ | :link* | :link/:up | :up? | !:up | (:up|:link)+"),
        word("?o | ?o | ?s | :t1"),
    );
    let triple = |(s, p, o)| format!("{s} {p} {o} .");
    let leaves = prop_oneof![5 => values.prop_map(triple), 3 => links.prop_map(triple), 1 => word("VALUES (?s ?x) { (:t1 0) (:t2 UNDEF) (UNDEF 'a') } | ?s a :T .")];
    leaves.prop_recursive(2, 5, 2, |inner| {
        let joins = "$ $ | $ $ | $ OPTIONAL { $ } | { $ } UNION { $ } | $ MINUS { $ } | $ FILTER EXISTS { $ } | $ FILTER NOT EXISTS { $ } | \
            { SELECT DISTINCT ?s ?x { $ } }";
        let tests = (inner.clone(), inner.clone(), expressions(), any::<bool>()).prop_map(|(a, b, test, is_optional)| match is_optional {
            true => format!("{a} OPTIONAL {{ {b} FILTER({test}) }}"),
            false => format!("{{ {a} {b} FILTER({test}) }}"),
        });
        prop_oneof![3 => filled(joins, inner), 1 => tests]
    })
}

fn queries() -> impl Strategy<Value = String> {
    let forms = word(
        "SELECT * { $ } | SELECT DISTINCT ?x ?o { $ } | SELECT ?s ?x ?y (# AS ?z) { $ } | SELECT ?s ?x ?y (# AS ?z) { $ } | SELECT * { $ FILTER(#) } | \
         SELECT ?s (COUNT(?x) AS ?a) (COUNT(DISTINCT ?y) AS ?b) { $ } GROUP BY ?s | SELECT (SUM(?x) AS ?a) (COUNT(*) AS ?b) { $ } | \
         SELECT ?s (MIN(?x) AS ?a) (MAX(?x) AS ?b) { $ ?s :d ?x } GROUP BY ?s | SELECT ?k (COUNT(*) AS ?n) { $ } GROUP BY ((#) AS ?k) | \
         SELECT ?s ?x { $ ?s :n ?x } ORDER BY DESC(?x) ?s LIMIT 3 OFFSET 1",
    );
    (forms, patterns(), expressions())
        .prop_map(|(form, pattern, expression)| form.replace('$', &pattern).replace('#', &expression))
}

#[test]
fn sql_and_the_fallback_agree() {
    let stores = Dialect::BOTH.map(|dialect| Store::new(dialect, SCHEMA, MAPPING));
    let quads = Store::layout(Dialect::Sqlite, "quads", "");
    quads.update(&format!("INSERT DATA {{ {} }}", stores[0].graph().iter().join(" . ")));
    for_all(250, queries(), |query| {
        println!("case {query}");
        // IEEE arithmetic has a negative zero, which SQLite does not keep.
        let answer = |store: &Store, settings| {
            store
                .try_select(&query, settings)
                .unwrap()
                .iter()
                .map(|row| row.replace("-0.0E0", "0.0E0"))
                .sorted()
                .collect_vec()
        };
        let expected = answer(&stores[0], "no-push-down");
        for (store, name) in stores.iter().chain([&quads]).zip(["SQLite", "PostgreSQL", "quads"]) {
            assert_eq!(answer(store, ""), expected, "on {name}");
        }
    });
}
