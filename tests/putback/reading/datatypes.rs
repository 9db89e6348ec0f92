//! Values that tend to change on their way between SQL and RDF.

use putback::Code;

use crate::support::Dialect::{self, Postgres, Sqlite};
use crate::support::{Store, on_both};
use crate::writing::one_column;

const MAPPING: &str = "rules: [{ from: t, triples: ':t{t.id} :v {t.v} .' }]";

/// Asserts what the first row reads as, and that writing that to a second stores the same.
#[track_caller]
fn round_trip(dialect: Dialect, ty: &str, stored: &str, literal: &str) -> Store {
    let store = one_column(dialect, ty, &format!("(1, {stored}), (3, NULL)"));
    assert_eq!(store.select("SELECT ?v { ?s :v ?v }"), [literal]);
    store.update(&format!("INSERT DATA {{ :t2 :v {literal} }}"));
    assert_eq!(store.db.rows("SELECT count(v), count(DISTINCT CAST(v AS text)) FROM t"), ["2|1"]);
    assert_eq!(store.update(&format!("DELETE DATA {{ :t2 :v {literal} }}")).changes(), 1);
    store
}

#[test]
fn big_integers_are_exact() {
    on_both(|dialect| _ = round_trip(dialect, "bigint", "9007199254740993", "9007199254740993"));
}

#[test]
fn booleans_of_any_column_type() {
    on_both(|dialect| {
        round_trip(dialect, "boolean", "true", "true");
        let typed = |ty: &str, value: &str| {
            let schema = format!("CREATE TABLE t (id int PRIMARY KEY, v {ty}); INSERT INTO t VALUES (1, {value})");
            Store::new(dialect, &schema, &MAPPING.replace("{t.v}", "{t.v}^^xsd:boolean"))
        };
        let store = typed("smallint", "1");
        assert_eq!(store.select("SELECT ?s { ?s :v ?v FILTER(?v) }"), [":t1"]);
        store.update("INSERT DATA { :t2 :v true }");
        assert_eq!(store.db.rows("SELECT v FROM t"), ["1", "1"]);
        assert_eq!(typed("char(1)", "'Y'").try_dump(false, "").unwrap_err().code, Code::Mapping);
    });
}

#[test]
fn an_instant_reads_in_utc_and_a_local_time_takes_no_zone() {
    on_both(|dialect| {
        let update = "INSERT DATA { :t2 :v '2024-03-01T12:00:00+02:00'^^xsd:dateTime }";
        round_trip(dialect, "timestamp", "'2024-03-01 12:00:00'", "\"2024-03-01T12:00:00\"^^xsd:dateTime")
            .refused(update, Code::InvalidValue);
        let store = one_column(dialect, "timestamptz", "");
        store.update(update);
        assert_eq!(store.select("SELECT ?v { ?s :v ?v }"), ["\"2024-03-01T10:00:00Z\"^^xsd:dateTime"]);
    });
}

#[test]
fn the_databases_own_zone_and_date_style_change_nothing() {
    let settings =
        "DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET timezone = %L', current_database(), 'Asia/Tokyo');
        EXECUTE format('ALTER DATABASE %I SET datestyle = German', current_database()); END $$;
        CREATE TABLE t (id int PRIMARY KEY, v timestamptz); INSERT INTO t VALUES (1, '2024-03-01 23:00:00+00')";
    let found = Store::new(Postgres, settings, MAPPING).select("SELECT ?v (DAY(?v) AS ?d) { ?s :v ?v }");
    assert_eq!(found, ["\"2024-03-01T23:00:00Z\"^^xsd:dateTime 1"]);
}

#[test]
fn floats_are_spelt_and_compared_in_their_own_precision() {
    on_both(|dialect| {
        round_trip(dialect, "double precision", "20.05", "\"2.005E1\"^^xsd:double");
        round_trip(dialect, "real", "1.65", "\"1.65E0\"^^xsd:double");
    });
}

#[test]
fn only_the_printed_spelling_of_a_uuid_names_its_row() {
    let key = "0a1b2c3d-0000-4000-8000-00000000abcd";
    let schema = format!("CREATE TABLE doc (id uuid PRIMARY KEY); INSERT INTO doc VALUES ('{key}')");
    let store = Store::new(Postgres, &schema, "rules: [{ from: doc d, triples: '<urn:uuid:{d.id}> a :Doc .' }]");
    for (spelling, holds) in
        [(key.into(), true), (key.to_uppercase(), false), (key.replace('-', ""), false), ("nope".into(), false)]
    {
        assert_eq!(store.select(&format!("ASK {{ <urn:uuid:{spelling}> a :Doc }}")), [holds.to_string()]);
    }
    assert!(store.explain(&format!("ASK {{ <urn:uuid:{key}> a :Doc }}")).contains(r#""id" = CAST($1 AS uuid)"#));
}

#[test]
fn an_enum_is_text_with_a_limit() {
    let store = Store::new(
        Postgres,
        "CREATE TYPE st AS ENUM ('new', 'done'); CREATE TABLE t (id int PRIMARY KEY, v st)",
        MAPPING,
    );
    store.update("INSERT DATA { :t1 :v 'new' . :t2 :v 'done' }");
    assert_eq!(store.select("ASK { ?s :v 'lost' }"), ["false"]);
    assert_eq!(store.try_select("SELECT ?s { ?s :v ?v } ORDER BY ?v", "").unwrap(), [":t2", ":t1"]);
    store.refused("INSERT DATA { :t3 :v 'lost' }", Code::InvalidValue);
}

#[test]
fn bytes_are_hexadecimal() {
    round_trip(Postgres, "bytea", r"'\x00ff10'", "\"00FF10\"^^xsd:hexBinary");
    round_trip(Sqlite, "blob", "x'00ff10'", "\"00FF10\"^^xsd:hexBinary");
}

#[test]
fn padding_is_part_of_the_term_and_is_added_on_writing() {
    let store = round_trip(Postgres, "char(5)", "'AB'", "\"AB   \"");
    assert_eq!(store.select("ASK { ?s :v ?v FILTER(?v = 'AB') }"), ["false"]);
    store.update("INSERT DATA { :t2 :v 'CD' }");
    assert_eq!(store.select("SELECT ?v { :t2 :v ?v }"), ["\"CD   \""]);
}

#[test]
fn json_is_text_and_each_element_of_an_array_is_a_value() {
    assert_eq!(
        one_column(Postgres, "json", "(1, '[1]'), (2, '[1]')").select("SELECT DISTINCT ?v { ?s :v ?v }"),
        ["\"[1]\""]
    );
    let schema = "CREATE TABLE post (id int PRIMARY KEY, tags text[]); INSERT INTO post VALUES (1, '{a,b}')";
    let store = Store::new(
        Postgres,
        schema,
        "rules: [{ from: '(SELECT id, unnest(tags) AS tag FROM post) p', triples: ':t{p.id} :tag {p.tag} .' }]",
    );
    assert_eq!(store.select("SELECT ?t { :t1 :tag ?t }"), ["\"a\"", "\"b\""]);
    store.update("DELETE DATA { :t1 :tag 'a' }");
    assert_eq!(store.select("SELECT ?t { :t1 :tag ?t }"), ["\"b\""]);
}

#[test]
fn sqlite_keys_may_look_nullable_and_be_null() {
    let schema = "CREATE TABLE a (id INTEGER PRIMARY KEY); CREATE TABLE b (code TEXT PRIMARY KEY); INSERT INTO b VALUES (NULL), (NULL), ('x')";
    let store = Store::new(
        Sqlite,
        schema,
        "rules: [{ from: a, triples: ':a{a.id} a :T .' }, { from: b, triples: ':b{b.code} a :T .' }]",
    );
    store.update("INSERT DATA { :a1 a :T }");
    assert_eq!(store.update("DELETE WHERE { ?s a :T }").changes(), 2);
    assert_eq!(store.db.rows("SELECT * FROM b"), ["∅", "∅"]);
}

#[test]
fn a_sqlite_value_of_another_type_is_never_compared_as_the_declared_one() {
    let store = one_column(Sqlite, "INTEGER", "(1, 7), (2, 'n/a'), (3, 2.5), (4, '')");
    assert_eq!(store.select("SELECT ?v { :t2 :v ?v }"), ["\"n/a\""]);
    store.update("DELETE { ?s :v ?v } WHERE { ?s :v ?v FILTER(?v > 5) }");
    assert_eq!(store.db.rows("SELECT id FROM t WHERE v IS NOT NULL"), ["2", "3", "4"]);
}
