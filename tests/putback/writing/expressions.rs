//! Writing through expressions, and the habits of applications.

use putback::Code;

use super::joins::replace;
use crate::support::{Dialect, Store, on_both};

/// The table `t (id, v)` with these rows. Each property shows some SQL, with what follows its `{x}` in a template.
fn store(dialect: Dialect, ty: &str, rows: &str, properties: &[[&str; 3]]) -> Store {
    let rule = |[property, sql, suffix]: &[&str; 3]| {
        let source = serde_json::Value::from(format!("(SELECT id, {sql} AS x FROM t) q"));
        format!("\n  - {{ from: {source}, triples: ':t{{q.id}} {property} {{q.x}}{suffix} .' }}")
    };
    let mapping = format!(
        "rules:\n  - {{ from: t, triples: ':t{{t.id}} a :T .' }}{}",
        properties.iter().map(rule).collect::<String>()
    );
    Store::new(dialect, &format!("CREATE TABLE t (id int PRIMARY KEY, v {ty}); INSERT INTO t VALUES {rows}"), &mapping)
}

#[test]
fn a_value_is_stored_only_if_it_reads_back() {
    on_both(|dialect| {
        let store = store(dialect, "text", "(1, ' Ann'), (2, NULL)", &[[":v", "LOWER(TRIM(v))", ""]]);
        assert!(store.update("INSERT DATA { :t1 :v 'ann' }").rows.is_empty());
        store.refused("INSERT DATA { :t2 :v 'Bo' }", Code::InvalidValue);
        store.update("DELETE DATA { :t1 :v 'ann' } ; INSERT DATA { :t2 :v 'bo' }");
        assert_eq!(store.db.rows("SELECT * FROM t"), ["1|∅", "2|bo"]);
    });
}

#[test]
fn a_case_is_read_backwards_and_its_else_by_the_default_or_null() {
    on_both(|dialect| {
        for (ty, otherwise) in [("int", "∅"), ("int DEFAULT 9", "9")] {
            let sql = "CASE WHEN v = 1 THEN 'low' WHEN v IN (-2, 3) THEN 'high' ELSE 'other' END";
            let store = store(dialect, ty, "(1, 1), (2, 3), (3, 7)", &[[":v", sql, ""]]);
            store.refused(&replace(":t1 :v", "'low'", "'odd'"), Code::InvalidValue);
            store.update("DELETE { ?t :v ?v } INSERT { ?t :v ?w } WHERE { ?t :v ?v BIND(IF(?v = 'low', 'other', 'high') AS ?w) }");
            assert_eq!(store.db.rows("SELECT * FROM t"), [format!("1|{otherwise}"), "2|3".into(), "3|-2".into()]);
        }
    });
}

#[test]
fn fields_of_a_document_change_in_one_statement_and_keep_their_kind() {
    on_both(|dialect| {
        let (ty, age, zip) = match dialect {
            Dialect::Postgres => ("jsonb", "CAST(v ->> 'age' AS int)", "v -> 'home' ->> 'zip'"),
            Dialect::Sqlite => ("text", "v ->> 'age'", "json_extract(v, '$.home.zip')"),
        };
        let rows = r#"(1, '{"age":3,"town":"A","keep":[1,null]}'), (2, NULL), (3, '[1]')"#;
        let store = store(
            dialect,
            ty,
            rows,
            &[[":age", age, "^^xsd:integer"], [":town", "v ->> 'town'", ""], [":zip", zip, ""]],
        );
        let report = store.update(
            r#"DELETE DATA { :t1 :age 3 ; :town 'A' } ; INSERT DATA { :t1 :age 4 ; :zip '01' . :t2 :town 'B"\\' }"#,
        );
        assert_eq!(report.rows[0].updated, 2);
        let parsed = |id: u8| {
            store.db.rows(&format!("SELECT CAST(v AS text) FROM t WHERE id = {id}"))[0]
                .parse::<serde_json::Value>()
                .unwrap()
        };
        assert_eq!(parsed(1), serde_json::json!({ "age": 4, "home": { "zip": "01" }, "keep": [1, null] }));
        assert_eq!(parsed(2), serde_json::json!({ "town": "B\"\\" }));
        store.refused("INSERT DATA { :t1 :age 5 }", Code::Conflict);
        store.refused("INSERT DATA { :t3 :town 'C' }", Code::Conflict);
        store.update("INSERT DATA { :t9 a :T ; :town 'D' }");
        assert_eq!(parsed(9), serde_json::json!({ "town": "D" }));
    });
}

#[test]
fn an_array_gains_and_loses_elements_and_keeps_the_order_of_the_rest() {
    let store = store(Dialect::Postgres, "text[]", "(1, '{c,a,b,a}'), (2, NULL)", &[[":v", "unnest(v)", ""]]);
    store.update(r#"DELETE DATA { :t1 :v 'a' } ; INSERT DATA { :t1 :v 'b', 'x,"y', 'NULL' . :t2 :v 'z' }"#);
    assert_eq!(store.db.rows("SELECT id, array_to_string(v, ' ') FROM t"), [r#"1|c b NULL x,"y"#, "2|z"]);
    store.refused("DELETE DATA { :t2 a :T }", Code::SideEffect);
    store.update("DELETE WHERE { :t2 ?p ?o }");
    store.update("DELETE WHERE { ?t :v ?v }");
    assert_eq!(store.db.rows("SELECT id, cardinality(v) FROM t"), ["1|0"]);

    let numbers = self::store(Dialect::Postgres, "int[]", "(1, '{1,2}')", &[[":v", "unnest(v)", ""]]);
    numbers.update("DELETE { ?t :v ?v } INSERT { ?t :v ?w } WHERE { ?t :v ?v BIND(?v + 1 AS ?w) }");
    assert_eq!(numbers.db.rows("SELECT CAST(v AS text) FROM t"), ["{2,3}"]);
}

#[test]
fn a_format_is_written_only_if_it_shows_the_whole_date() {
    on_both(|dialect| {
        let [day, year] = match dialect {
            Dialect::Postgres => ["to_char(v, 'DD.MM.YYYY')", "to_char(v, 'YYYY')"],
            Dialect::Sqlite => ["strftime('%d.%m.%Y', v)", "strftime('%Y', v)"],
        };
        let store = store(dialect, "date", "(1, '2001-02-03')", &[[":day", day, ""], [":year", year, ""]]);
        store.refused(&replace(":t1 :day", "'03.02.2001'", "'30.02.2001'"), Code::InvalidValue);
        store.refused(&replace(":t1 :year", "'2001'", "'2002'"), Code::ReadOnly);
        store.update("DELETE { ?t :day ?old } INSERT { ?t :day ?new } WHERE { ?t :day ?old BIND(CONCAT('1', SUBSTR(?old, 2)) AS ?new) }");
        assert_eq!(store.db.rows("SELECT CAST(v AS text) FROM t"), ["2001-02-13"]);
    });
}

#[test]
fn an_expression_keeps_the_type_of_its_inputs_or_the_one_that_is_stated() {
    on_both(|dialect| {
        let properties = [
            [":price", "COALESCE(v, 0)", ""],
            [":known", "CASE WHEN v > 0 THEN 'true' ELSE 'false' END", "^^xsd:boolean"],
        ];
        let store = store(dialect, "numeric(5, 2)", "(1, NULL)", &properties);
        let types = store.select(
            "SELECT (DATATYPE(?p) = xsd:decimal && DATATYPE(?k) = xsd:boolean AS ?ok) { :t1 :price ?p ; :known ?k }",
        );
        assert_eq!(types, ["true"]);

        let floats = self::store(dialect, "double precision", "(1, 59.25)", &[[":v", "v", "^^xsd:decimal"]]);
        assert_eq!(floats.select("SELECT (STR(?v) = '59.25' AS ?ok) { :t1 :v ?v }"), ["true"]);
        floats.update(&replace(":t1 :v", "59.25", "0.1"));
        assert_eq!(floats.db.rows("SELECT id FROM t WHERE v = 0.1"), ["1"]);
    });
}

#[test]
fn now_fits_any_column_of_times_and_is_compared_in_sql() {
    on_both(|dialect| {
        let types: &[&str] =
            if dialect == Dialect::Postgres { &["timestamptz", "timestamp", "timestamp(0)"] } else { &["DATETIME"] };
        for ty in types {
            let store = super::one_column(dialect, ty, "(1, '2020-01-01 00:00:00'), (2, NULL)");
            store.update("INSERT { :t2 :v ?now } WHERE { BIND(NOW() AS ?now) }");
            let recent = "?t :v ?v BIND(NOW() AS ?now) FILTER(?v <= ?now && ?v > NOW() - 'PT5M'^^xsd:dayTimeDuration)";
            assert_eq!(store.select(&format!("SELECT ?t {{ {recent} }}")), [":t2"], "{ty}");
            assert!(!store.explain(&format!("SELECT ?t {{ {recent} }}")).contains("process"), "{ty}");
        }
    });
}

#[test]
fn now_without_a_zone_is_the_time_that_the_database_is_set_to() {
    let store = super::one_column(Dialect::Postgres, "timestamp", "(1, NULL)");
    store.db.run(
        "DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET timezone = ''Asia/Tokyo''', current_database()); END $$",
    );
    // As for the application, the setting holds from the next login.
    crate::support::block_on(store.putback.close());
    store.update("INSERT { :t1 :v ?now } WHERE { BIND(NOW() AS ?now) }");
    assert_eq!(
        store.db.rows("SELECT id FROM t WHERE (now() AT TIME ZONE 'Asia/Tokyo') - v BETWEEN '0' AND '5 minutes'"),
        ["1"]
    );
}

#[test]
fn values_are_shifted_and_swapped_under_a_required_unique_key() {
    on_both(|dialect| {
        let store = super::one_column(dialect, "int NOT NULL UNIQUE CHECK (v > 0)", "(1, 1), (2, 2), (3, 3)");
        store.update("DELETE { ?t :v ?v } INSERT { ?t :v ?w } WHERE { ?t :v ?v BIND(?v + 1 AS ?w) }");
        assert_eq!(store.db.rows("SELECT * FROM t"), ["1|2", "2|3", "3|4"]);
        let store = super::one_column(dialect, "varchar(20) NOT NULL UNIQUE", "(1, 'a'), (2, 'b')");
        store.update(&replace(":t1 :v", "'a' . :t2 :v 'b'", "'b' . :t2 :v 'a'"));
        assert_eq!(store.db.rows("SELECT * FROM t"), ["1|b", "2|a"]);
    });
}

#[test]
fn a_required_column_that_a_trigger_may_fill_is_left_to_the_database() {
    let schema = "CREATE TABLE film (id int PRIMARY KEY, title text, words text NOT NULL);
        CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.words := lower(NEW.title); RETURN NEW; END $$;
        CREATE TRIGGER fill BEFORE INSERT ON film FOR EACH ROW EXECUTE FUNCTION fill()";
    let store =
        Store::new(Dialect::Postgres, schema, "rules: [{ from: film, triples: ':f{id} a :Film ; :title {title} .' }]");
    store.update("INSERT DATA { :f1 a :Film ; :title 'UP' }");
    store.refused("INSERT DATA { :f2 a :Film }", Code::MissingValue);
    assert_eq!(store.db.rows("SELECT * FROM film"), ["1|UP|up"]);
}

#[test]
fn a_view_is_written_through_its_triggers_on_sqlite() {
    let schema = "CREATE TABLE base (id int PRIMARY KEY, port text); INSERT INTO base VALUES (1, 'A'), (2, 'B');
        CREATE VIEW boat AS SELECT * FROM base;
        CREATE TRIGGER i INSTEAD OF INSERT ON boat BEGIN INSERT INTO base VALUES (NEW.id, NEW.port); END;
        CREATE TRIGGER u INSTEAD OF UPDATE ON boat BEGIN UPDATE base SET port = NEW.port WHERE id = OLD.id; END;
        CREATE TRIGGER d INSTEAD OF DELETE ON boat BEGIN DELETE FROM base WHERE id = OLD.id; END";
    let mapping = "keys: { boat: id }\nrules: [{ from: boat, triples: ':b{id} a :Boat ; :port {port} .' }]";
    let store = Store::new(Dialect::Sqlite, schema, mapping);
    store.update(&replace(":b1 :port", "'A' . :b2 a :Boat ; :port 'B'", "'C' . :b3 a :Boat ; :port 'D'"));
    assert_eq!(store.db.rows("SELECT * FROM base"), ["1|C", "3|D"]);
}

#[test]
fn a_dry_run_lists_what_a_stamp_changes() {
    on_both(|dialect| {
        let schema = "CREATE TABLE t (id int PRIMARY KEY, name text, v int NOT NULL); INSERT INTO t VALUES (1, 'a', 0)";
        let mapping = "tables: { t: { on-update: { v: v + 1 } } }\nrules: [{ from: t, triples: ':t{id} :name {name} ; :v {v} .' }]";
        let report =
            Store::new(dialect, schema, mapping).update_with(&replace(":t1 :name", "'a'", "'b'"), "dry-run=true");
        assert_eq!(report.preview.unwrap().triples.len(), 4);
    });
}

#[test]
fn an_iri_built_from_an_expression_finds_and_renames_its_row() {
    on_both(|dialect| {
        for (sql, stored) in [("LOWER(login)", "Ann"), ("TRIM(login)", " ann"), ("LOWER(TRIM(login))", " ANN")] {
            let schema = format!(
                "CREATE TABLE u (id int PRIMARY KEY, login text NOT NULL UNIQUE, name text, secret text);
                 CREATE TABLE job (id int PRIMARY KEY, u_id int REFERENCES u);
                 INSERT INTO u VALUES (1, '{stored}', NULL, 's'); INSERT INTO job VALUES (1, NULL)"
            );
            let mapping = format!(
                "rules:
  - {{ from: '(SELECT {sql} AS x, name FROM u) q', triples: ':u{{q.x}} a :U ; :name {{q.name}} .' }}
  - from: '(SELECT job.id, {sql} AS x FROM job JOIN u ON u.id = job.u_id) q'
    triples: ':job{{q.id}} :for :u{{q.x}} .'"
            );
            let store = Store::new(dialect, &schema, &mapping);
            store.update("INSERT DATA { :uann :name 'A' . :job1 :for :uann }");
            store.update(&replace(":uann :name", "'A'", "'B'"));
            store.update("DELETE { ?u :name ?n } INSERT { ?u :name 'C' } WHERE { ?u :name ?n }");
            assert_eq!(store.db.rows("SELECT * FROM u"), [format!("1|{stored}|C|s")]);
            store.update(
                "DELETE { :uann ?p ?o . ?s ?q :uann } INSERT { :uanne ?p ?o . ?s ?q :uanne }
                 WHERE { { :uann ?p ?o } UNION { ?s ?q :uann } }",
            );
            assert_eq!(store.db.rows("SELECT * FROM u"), ["1|anne|C|s"]);
            assert_eq!(store.db.rows("SELECT * FROM job"), ["1|1"]);
        }
    });
}
