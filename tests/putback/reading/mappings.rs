//! What users trip over in mapping files.

use putback::Code;

use crate::support::{Db, Dialect, Store, on_both, triples};
use crate::writing::{PEOPLE, PEOPLE_MAPPING, people};

/// A triples map with a subject template under `:` and one column as `:v`.
fn map(table: &str, template: &str, column: &str) -> String {
    format!(
        "[] rr:logicalTable [ {table} ] ; rr:subjectMap [ rr:template 'http://e/{template}' ] ;
            rr:predicateObjectMap [ rr:predicate :v ; rr:objectMap [ rr:column '{column}' ] ] .\n"
    )
}

#[test]
fn names_follow_sqls_case_and_quoting() {
    on_both(|dialect| {
        let schema = r#"CREATE TABLE "Order" ("orderId" int, note text); INSERT INTO "Order" VALUES (1, 'x')"#;
        let mapping = |key| map(r#"rr:tableName '"Order"'"#, key, "NOTE");
        assert_eq!(Store::new(dialect, schema, &mapping(r#"o{"orderId"}"#)).graph(), triples(":o1 :v 'x' ."));
        if dialect == Dialect::Postgres {
            let error = Store::try_new(Db::new(dialect, schema), &mapping("o{orderId}"), "").err().unwrap();
            assert!(error.hint.as_ref().unwrap().contains(r#""orderId"#), "{error:?}");
        }
    });
}

#[test]
fn an_error_names_the_file_the_triples_map_and_the_nearest_name() {
    on_both(|dialect| {
        for (right, wrong) in [("\"city\"", "\"cty\""), ("\"person\"", "\"persn\"")] {
            let error =
                Store::try_new(Db::new(dialect, PEOPLE), &PEOPLE_MAPPING.replace(right, wrong), "").err().unwrap();
            assert!(error.message.contains("mapping.ttl") && error.message.contains("triples map P"), "{error}");
            assert!(error.hint.unwrap().contains(right.trim_matches('"')));
        }
    });
}

#[test]
fn a_qualified_and_a_bare_name_are_one_table() {
    let schema = format!(
        r#"{PEOPLE} CREATE SCHEMA hr; CREATE TABLE hr.person (id int PRIMARY KEY, v text); CREATE TABLE "a.b" (id int PRIMARY KEY, v text)"#
    );
    let maps = [("hr.person", "h{id}", "v"), (r#""a.b""#, "a{id}", "v"), ("public.person", "p{id}", "city")];
    let mapping =
        maps.map(|(table, template, column)| map(&format!("rr:tableName '{table}'"), template, column)).concat();
    let store = Store::new(Dialect::Postgres, &schema, &format!("{PEOPLE_MAPPING} {mapping}"));
    assert_eq!(store.update("INSERT DATA { :h1 :v 'h' . :a1 :v 'a' . :p3 :v 'Rome' ; :name 'Cy' }").changes(), 3);
    assert_eq!(
        store.db.rows(r#"SELECT h.v, a.v, p.city FROM hr.person h, "a.b" a, person p WHERE name = 'Cy'"#),
        ["h|a|Rome"]
    );
}

#[test]
fn a_query_may_end_in_a_semicolon_or_a_comment() {
    on_both(|dialect| {
        for tail in ["; -- all", "GROUP BY id, name -- all", "LIMIT 5;\\n"] {
            let query = format!("rr:sqlQuery \"SELECT id, name FROM person WHERE name <> ';--' {tail}\"");
            assert_eq!(Store::new(dialect, PEOPLE, &map(&query, "p{id}", "name")).graph().len(), 2);
        }
    });
}

#[test]
fn a_nul_in_sql_is_a_mapping_error() {
    on_both(|dialect| {
        let mapping = map(r"rr:sqlQuery 'SELECT id,\u0000 name FROM person'", "p{id}", "name");
        assert_eq!(Store::try_new(Db::new(dialect, PEOPLE), &mapping, "").err().unwrap().code, Code::Mapping);
    });
}

#[test]
fn sql_that_the_parser_cannot_read_is_still_read() {
    for query in [
        "SELECT id, make_interval(days => id)::text AS v FROM person",
        "SELECT id, name AS v FROM person WHERE id BETWEEN SYMMETRIC 2 AND 1",
    ] {
        let store = Store::new(Dialect::Postgres, PEOPLE, &map(&format!("rr:sqlQuery '{query}'"), "p{id}", "v"));
        assert_eq!(store.graph().len(), 2);
        store.refused("INSERT DATA { :p1 :v 'x' }", Code::ReadOnly);
    }
}

#[test]
fn keyless_tables_and_materialised_views_are_read_as_sets() {
    on_both(|dialect| {
        let kind = if dialect == Dialect::Postgres { "MATERIALIZED" } else { "" };
        let schema = format!(
            "CREATE TABLE log (msg text); INSERT INTO log VALUES ('x'), ('x'), (NULL); CREATE {kind} VIEW copy AS SELECT * FROM log"
        );
        let store = Store::new(
            dialect,
            &schema,
            &(map("rr:tableName 'log'", "l{msg}", "msg") + &map("rr:tableName 'copy'", "c{msg}", "msg")),
        );
        assert_eq!(store.select("SELECT ?s { ?s :v ?v }"), [":cx", ":lx"]);
    });
}

#[test]
fn a_join_between_like_named_columns_reads_and_writes() {
    on_both(|dialect| {
        let join = "rr:parentTriplesMap :D ; rr:joinCondition [ rr:child 'dept_id' ; rr:parent 'id' ]";
        let store = Store::new(dialect, PEOPLE, &PEOPLE_MAPPING.replace(r#"rr:template "http://e/d{dept_id}""#, join));
        assert_eq!(store.select("SELECT * { ?p :dept ?d }"), [":p1 :d10"]);
        store.update("INSERT DATA { :p2 :dept :d10 }");
        assert_eq!(store.db.rows("SELECT dept_id FROM person"), ["10", "10"]);
    });
}

#[test]
fn one_column_may_give_both_the_subject_and_its_class() {
    on_both(|dialect| {
        let schema = "CREATE TABLE item (kind text, id int); INSERT INTO item VALUES ('Book', 1)";
        let store = Store::new(
            dialect,
            schema,
            "rules: [{ from: item i, triples: '<http://e/{i.kind}/{i.id}> a :{i.kind} .' }]",
        );
        assert_eq!(store.select("SELECT ?s { ?s a :Book }"), [":Book/1"]);
        store.refused("INSERT DATA { <http://e/Book/2> a :Film }", Code::Unmapped);
        assert_eq!(store.update("INSERT DATA { <http://e/Film/2> a :Film }").changes(), 1);
    });
}

#[test]
fn only_r2rmls_own_percent_encoding_names_a_row() {
    on_both(|dialect| {
        let schema = "CREATE TABLE k (code text PRIMARY KEY, v text); INSERT INTO k VALUES ('a/b (ö)+%', 'x')";
        let (store, right) =
            (Store::new(dialect, schema, &map("rr:tableName 'k'", "k/{code}", "v")), "a%2Fb%20%28ö%29%2B%25");
        assert_eq!(
            store.select("SELECT ?s (STR(?s) AS ?t) { ?s :v ?v FILTER(CONTAINS(STR(?s), '%28ö')) }"),
            [format!(":k/{right} \"http://e/k/{right}\"")]
        );
        for (spelling, holds) in
            [(right.into(), true), (right.replace("2F", "2f"), false), (right.replace('ö', "%C3%B6"), false)]
        {
            assert_eq!(store.select(&format!("ASK {{ <http://e/k/{spelling}> :v ?v }}")), [holds.to_string()]);
        }
    });
}

#[test]
fn different_templates_join_where_they_give_the_same_iri() {
    on_both(|dialect| {
        let schema = format!(
            "{PEOPLE} CREATE TABLE addr (pid int, kind text, zip text); INSERT INTO addr VALUES (1, 'home', '0150'), (1, 'work', '9')"
        );
        let mapping = "rules: [{ from: person p, triples: ':p{p.id} :home <http://e/a/{p.id}/home> .' },
                               { from: addr a, triples: '<http://e/a/{a.pid}/{a.kind}> :zip {a.zip} .' }]";
        assert_eq!(Store::new(dialect, &schema, mapping).select("SELECT ?z { :p1 :home/:zip ?z }"), ["\"0150\""]);
    });
}

#[test]
fn an_iri_that_its_key_cannot_spell_matches_nothing() {
    on_both(|dialect| {
        let store = people(dialect);
        for name in [":pet1", ":p01", ":p99999999999", ":p99999999999999999999999", "<http://e/p+1>", "<http://e/p1.0>"]
        {
            assert_eq!(store.select(&format!("ASK {{ {name} ?p ?o }}")), ["false"]);
            assert_eq!(store.update(&format!("DELETE WHERE {{ {name} ?p ?o }}")).changes(), 0);
        }
    });
}

#[test]
fn only_null_gives_no_triple() {
    on_both(|dialect| {
        let store = people(dialect);
        assert_eq!(store.select("SELECT ?p { :p2 ?p ?o }"), [":name", "a"]);
        store.update("DELETE DATA { :p1 :dept :d10 } ; INSERT DATA { :p2 :city '' }");
        assert_eq!(store.db.rows("SELECT city, dept_id, label FROM person, dept"), ["Oslo|∅|Ops", "|∅|Ops"]);
        assert_eq!(store.select("SELECT ?c { :p2 :city ?c }"), ["\"\""]);
    });
}

#[test]
fn an_obda_file_reads_and_writes_like_r2rml() {
    on_both(|dialect| {
        let db = Db::new(dialect, PEOPLE);
        let obda = "[PrefixDeclaration]\n:\thttp://e/\n\n[MappingDeclaration] @collection [[\nmappingId\tpeople\n\
                    target\t:p{id} a :Person ; :name {name} ; :city {city}@en .\nsource\tSELECT id, name, city\n\t\tFROM person\n]]\n";
        let config = putback::Config::new(&db.url).mapping(db.file("people.obda", obda));
        let store = Store::open(db, config).unwrap();
        store.update("INSERT DATA { :p2 :city 'Bern'@en }");
        assert_eq!(store.select("SELECT ?c { ?p :city ?c }"), ["\"Bern\"@en", "\"Oslo\"@en"]);
    });
}

#[test]
fn a_cast_that_changes_its_constant_is_not_dropped() {
    on_both(|dialect| {
        let schema = "CREATE TABLE t (id int PRIMARY KEY, n numeric(4, 1)); INSERT INTO t VALUES (1, -1.2), (2, -1)";
        let store = crate::writing::store(dialect, schema, &[["t", "n = CAST(-1.2 AS integer)", ":t{id} a :T"]]);
        assert_eq!(store.graph(), triples(":t2 a :T ."));
    });
}

#[test]
fn a_target_has_all_of_turtles_escapes() {
    let schema = "CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1)";
    let mapping = r#"rules: [{ from: t, triples: ':t{id} :v "a\b\f\t\u00e9" .' }]"#;
    assert_eq!(Store::new(Dialect::Sqlite, schema, mapping).graph(), triples(r#":t1 :v "a\b\f\t\u00e9" ."#));
}
