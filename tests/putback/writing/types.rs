//! Types that would round, cut or convert a value without a word.

use putback::Code;

use super::one_column;
use crate::support::{Dialect, Store};

#[test]
fn a_type_that_is_written_as_text_takes_only_what_it_keeps() {
    let long = "n".repeat(70);
    let cases = [
        ("money", "1.05", "1.005"),
        ("\"char\"", "x", "xy"),
        ("name", "n", &long),
        ("interval(0)", "2 seconds", "1.6 seconds"),
        ("numeric(3,1)[]", "{1}", "{1.26}"),
        ("varchar(2)[]", "{ab}", "{abc}"),
    ];
    for (ty, kept, cut) in cases {
        let store = one_column(Dialect::Postgres, ty, "");
        store.refused(&format!("INSERT DATA {{ :t1 :v '{cut}' }}"), Code::InvalidValue);
        let changes = ["verify=full", ""]
            .map(|how| store.update_with(&format!("INSERT DATA {{ :t1 :v '{kept}' }}"), how).changes());
        assert_eq!(changes, [1, 0], "{ty}");
    }
}

#[test]
fn sqlite_does_not_turn_a_text_into_a_number() {
    for ty in ["STRING", "JSON", "UUID"] {
        let store = one_column(Dialect::Sqlite, ty, "(1, '7')");
        for numeral in ["01234", "1.10", "1e3", " 5", "12345678901234567890123456789012"] {
            store.refused(&format!("INSERT DATA {{ :t2 :v '{numeral}' }}"), Code::InvalidValue);
        }
        store.refused("INSERT { :t2 :v ?w } WHERE { :t1 :v ?v BIND(CONCAT('0', ?v) AS ?w) }", Code::InvalidValue);
        store.update("DELETE DATA { :t1 :v '07' } ; INSERT DATA { :t2 :v '10.00001' . :t3 :v '0a' }");
        assert_eq!(store.select("SELECT ?v { ?s :v ?v }"), ["\"0a\"", "\"10.00001\"", "\"7\""]);
        assert_eq!(store.select("SELECT ?s { ?s :v '7' }"), [":t1"]);
    }
}

#[test]
fn a_row_value_with_an_empty_field_is_a_value() {
    let schema = "CREATE TYPE pair AS (a int, b text); CREATE TABLE t (id int PRIMARY KEY, v pair); INSERT INTO t VALUES (1, '(1,)')";
    let store = Store::new(Dialect::Postgres, schema, "rules: [{ from: t, triples: ':t{t.id} :v {t.v} .' }]");
    assert_eq!(store.select("SELECT ?v { ?s :v ?v }"), ["\"(1,)\""]);
    store.refused("INSERT DATA { :t1 :v '(2,x)' }", Code::Conflict);
    assert_eq!(store.update("DELETE DATA { :t1 :v '(1,)' }").changes(), 1);
}

#[test]
fn a_real_joins_only_the_double_that_it_is() {
    let schema = "CREATE TABLE t (id int PRIMARY KEY, r real, d float8); INSERT INTO t VALUES (1, 0.1, 0.1000000001), (2, 0.5, 0.5), (3, 1, 1e300)";
    let store =
        Store::new(Dialect::Postgres, schema, "rules: [{ from: t, triples: ':t{t.id} :r {t.r} ; :d {t.d} .' }]");
    for pattern in ["?a :r ?v . ?b :d ?v", "?b :d ?v . ?a :r ?v"] {
        assert_eq!(store.select(&format!("SELECT ?a ?b {{ {pattern} }}")), [":t2 :t2"]);
    }
}

#[test]
fn a_long_decimal_is_a_number_outside_sql_too() {
    let store = one_column(Dialect::Postgres, "numeric", "(1, 1 / 3.0), (2, 1e30)");
    let cast = "DELETE { ?s :v ?v } INSERT { ?s :v ?w } WHERE { ?s :v ?v BIND(xsd:decimal(?v) AS ?w) }";
    assert_eq!(store.update(cast).changes(), 0);
    let select = |pattern: &str| store.try_select(&format!("SELECT ?w {{ {pattern} }}"), "no-push-down");
    assert_eq!(select(":t1 :v ?v BIND(?v > 0.33333333333333333 && ?v * 2 < 1 AS ?w)").unwrap(), ["true"]);
    assert_eq!(select(":t1 :v ?v BIND(xsd:string(?v) AS ?w)").unwrap(), ["\"0.33333333333333333333\""]);
    assert_eq!(select(":t2 :v ?v BIND(xsd:double(?v) > 1e29 AS ?w)").unwrap(), ["true"]);
    assert_eq!(select(":t2 :v ?w FILTER(?w > 1)").unwrap_err().code, Code::Limit);
}
