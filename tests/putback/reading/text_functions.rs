//! Letter case, regular expressions and casts give in SQL what they give in the process.

use itertools::Itertools;

use crate::support::on_both;
use crate::writing::one_column;

const TEXTS: [&str; 16] = [
    "",
    "Straße",
    "İstanbul",
    "ΟΔΟΣ ΟΔΟΣ.",
    "ǅ ﬁ ŉ",
    "\u{212A}elvin",
    "a.b\nA-B",
    "𐐀𐐨",
    "007",
    "+1.50",
    "-.5",
    "1e3",
    " 12",
    "१२",
    "a\\b",
    "aaa",
];

#[test]
fn they_run_in_sql_and_agree_with_the_process() {
    let rows = TEXTS.iter().enumerate().map(|(id, text)| format!("({id}, '{text}')")).join(", ");
    let expressions = [
        "LCASE(?v)",
        "UCASE(?v)",
        "REGEX(?v, 'k|ss|ς', 'i')",
        r"REGEX(?v, '^\\d+$')",
        "REGEX(?v, 'b.a', 'is')",
        "REGEX(?v, 'b.A')",
        "REGEX(?v, 'a.b', 'q')",
        "REPLACE(?v, 'a{2}', '-')",
        r"REPLACE(?v, '\\s+', '&')",
        "xsd:integer(?v)",
        "xsd:decimal(?v)",
    ];
    on_both(|dialect| {
        let store = one_column(dialect, "text", &rows);
        for expression in expressions {
            let query = format!("SELECT ?t ({expression} AS ?r) {{ ?t :v ?v }} ORDER BY ?t");
            assert!(!store.explain(&query).contains("Not pushed down"), "{expression}");
            let [in_sql, in_process] = ["", "no-push-down"].map(|settings| store.try_select(&query, settings).unwrap());
            assert_eq!(in_sql, in_process, "{expression}");
        }
    });
}

#[test]
fn a_replacement_that_engines_make_differently_stays_in_the_process() {
    on_both(|dialect| {
        let store = one_column(dialect, "text", "(1, 'abc')");
        assert_eq!(store.select("SELECT (REPLACE(?v, 'a|ab', '-') AS ?r) { ?t :v ?v }"), ["\"-bc\""]);
        assert_eq!(store.select("SELECT (REPLACE(?v, '(b)', '$1$1') AS ?r) { ?t :v ?v }"), ["\"abbc\""]);
    });
}
