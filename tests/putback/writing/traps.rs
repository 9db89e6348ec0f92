//! Where a database would silently store something else, or break the application beside Putback.

use putback::Code;

use super::{PEOPLE, PEOPLE_MAPPING, one_column, people};
use crate::support::{Db, Dialect, Store, on_both};

#[test]
fn a_long_text_is_refused_rather_than_cut() {
    let store = one_column(Dialect::Postgres, "varchar(3)", "(1, 'ab')");
    store.refused("INSERT DATA { :t2 :v 'abcd' . :t3 :v 'a' }", Code::InvalidValue);
    store.refused("INSERT DATA { :t2 :v 'abc  ' }", Code::InvalidValue);
    store.refused(
        "DELETE { ?s :v ?v } INSERT { ?s :v ?w } WHERE { ?s :v ?v BIND(CONCAT(?v, 'cd') AS ?w) }",
        Code::InvalidValue,
    );
}

#[test]
fn a_computed_number_is_refused_rather_than_rounded() {
    let store = one_column(Dialect::Postgres, "numeric(6,2)", "(1, 0.99), (2, 1)");
    let scaled = |by| format!("DELETE {{ ?s :v ?v }} INSERT {{ ?s :v ?w }} WHERE {{ ?s :v ?v BIND(?v * {by} AS ?w) }}");
    store.refused(&scaled("1.1"), Code::InvalidValue);
    store.update(&scaled("3"));
    assert_eq!(store.select("SELECT ?v { ?s :v ?v }"), ["\"3\"^^xsd:decimal", "2.97"]);
}

#[test]
fn an_explicit_key_moves_the_sequence_except_in_a_dry_run() {
    for key in ["serial", "int GENERATED ALWAYS AS IDENTITY"] {
        let schema = format!("CREATE TABLE t (id {key} PRIMARY KEY, v text)");
        let store = Store::new(Dialect::Postgres, &schema, "rules: [{ from: t, triples: ':t{t.id} :v {t.v} .' }]");
        store.update_with("INSERT DATA { :t50 :v 'a' . _:new :v 'b' }", "dry-run");
        assert_eq!(store.db.rows("INSERT INTO t (v) VALUES ('x') RETURNING id"), ["1"]);
        store.update("INSERT DATA { :t7 :v 'a' }");
        assert_eq!(store.db.rows("INSERT INTO t (v) VALUES ('y') RETURNING id"), ["8"]);
        assert_eq!(store.update("INSERT DATA { _:new :v 'b' }").minted["new"], "http://e/t9");
    }
}

#[test]
fn unique_values_are_swapped_where_another_can_bridge() {
    on_both(|dialect| {
        let swap = "DELETE DATA { :t1 :v 'a' . :t2 :v 'b' } ; INSERT DATA { :t1 :v 'b' . :t2 :v 'a' }";
        let store = one_column(dialect, "text UNIQUE", "(1, 'a'), (2, 'b')");
        store.update(swap);
        assert_eq!(store.db.rows("SELECT * FROM t"), ["1|b", "2|a"]);
        one_column(dialect, "text UNIQUE NOT NULL CHECK (v IN ('a', 'b'))", "(1, 'a'), (2, 'b')")
            .refused(swap, Code::Constraint);
    });
}

/// Departments with a unique code, and a person whose column `dept` refers to the department's column `key`.
fn departments(dialect: Dialect, key: &str) -> Store {
    let (ty, value) = if key == "id" { ("int", "1") } else { ("text", "'A'") };
    let schema = format!(
        "CREATE TABLE d (id int PRIMARY KEY, code text UNIQUE);
         CREATE TABLE p (id int PRIMARY KEY, dept {ty} REFERENCES d ({key}) ON UPDATE CASCADE);
         INSERT INTO d VALUES (1, 'A'); INSERT INTO p VALUES (1, {value}), (2, NULL)"
    );
    let mapping = format!(
        "rules:
          - {{ from: d, triples: ':d{{d.id}} a :Dept ; :code {{d.code}} .' }}
          - {{ from: p, triples: ':p{{p.id}} a :Person .' }}
          - {{ from: 'p, d', where: p.dept = d.{key}, triples: ':p{{p.id}} :in :d{{d.id}} .' }}"
    );
    Store::new(dialect, &schema, &mapping)
}

#[test]
fn a_row_that_must_outlive_its_successors_insert_hands_its_unique_value_over() {
    on_both(|dialect| {
        let store = departments(dialect, "id");
        store.update(
            "DELETE DATA { :d1 a :Dept ; :code 'A' . :p1 :in :d1 } ; INSERT DATA { :d2 a :Dept ; :code 'A' . :p1 :in :d2 }",
        );
        assert_eq!(store.db.rows("SELECT * FROM d, p"), ["2|A|1|2", "2|A|2|∅"]);
    });
}

#[test]
fn a_link_takes_the_natural_key_that_the_request_gives_its_row() {
    on_both(|dialect| {
        let store = departments(dialect, "code");
        store.update("DELETE DATA { :d1 :code 'A' } ; INSERT DATA { :d1 :code 'B' . :p2 :in :d1 }");
        assert_eq!(store.db.rows("SELECT * FROM p"), ["1|B", "2|B"]);
        store.refused("INSERT DATA { :d1 :code 'C' . :p3 :in :d1 }", Code::Conflict);
    });
}

#[test]
fn foreign_keys_hold_and_no_parent_is_invented() {
    on_both(|dialect| {
        let store = people(dialect);
        assert!(store.refused("INSERT DATA { :p2 :dept :d99 }", Code::Constraint).message.contains("99"));
        store.refused("DELETE WHERE { :d10 ?p ?o }", Code::Constraint);
    });
}

#[test]
fn sqlite_neither_ignores_case_nor_replaces_rows() {
    let store = one_column(Dialect::Sqlite, "text COLLATE NOCASE UNIQUE ON CONFLICT REPLACE", "(1, 'AB')");
    assert_eq!(store.update("DELETE WHERE { ?s :v 'ab' }").changes(), 0);
    store.refused("INSERT DATA { :t2 :v 'ab' }", Code::Constraint);
    store.update("DELETE DATA { :t1 :v 'AB' } ; INSERT DATA { :t1 :v 'ab' }");
    assert_eq!(store.db.rows("SELECT v FROM t"), ["ab"]);
}

#[test]
fn an_unknown_quoted_column_is_no_string_on_sqlite() {
    let mapping = r#"rules: [{ from: person p, where: '"cty" = name', triples: ':p{p.id} a :Local .' }]"#;
    let error = Store::try_new(Db::new(Dialect::Sqlite, PEOPLE), mapping, "").err().unwrap();
    assert!(error.code == Code::Mapping && error.message.contains("cty"), "{error}");
}

#[test]
fn a_trigger_that_stores_something_else_is_found_out() {
    on_both(|dialect| {
        let trigger = match dialect {
            Dialect::Sqlite => "CREATE TRIGGER shout AFTER UPDATE ON person BEGIN UPDATE person SET city = upper(city) WHERE id = new.id; END",
            Dialect::Postgres => {
                "CREATE FUNCTION shout() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN new.city = upper(new.city); RETURN new; END';
                 CREATE TRIGGER shout BEFORE UPDATE ON person FOR EACH ROW EXECUTE FUNCTION shout()"
            }
        };
        let store = Store::new(dialect, &format!("{PEOPLE}{trigger}"), PEOPLE_MAPPING);
        store.refused("INSERT DATA { :p2 :city 'Bern' }", Code::NotApplied);
        assert_eq!(store.update("INSERT DATA { :p2 :city 'BERN' }").changes(), 1);
    });
}

#[test]
fn a_misspelt_function_refuses_the_update_rather_than_emptying_cells() {
    on_both(|dialect| {
        people(dialect).refused(
            "DELETE { ?p :city ?c } INSERT { ?p :city ?n } WHERE { ?p :city ?c BIND(:upper(?c) AS ?n) }",
            Code::Limit,
        );
    });
}

#[test]
fn a_row_is_written_by_its_rowid_but_never_by_its_ctid() {
    let store = |dialect, hidden| {
        let mapping = format!(
            "rules: [{{ from: '(SELECT {hidden} AS place, v FROM t) t', triples: ':t{{t.place}} a :T ; :v {{t.v}} .' }}]"
        );
        Store::new(dialect, "CREATE TABLE t (v text); INSERT INTO t VALUES ('a')", &mapping)
    };
    let (sqlite, change) =
        (store(Dialect::Sqlite, "rowid"), "DELETE { ?s :v 'a' } INSERT { ?s :v 'b' } WHERE { ?s :v 'a' }");
    sqlite.update(&format!("{change} ; INSERT DATA {{ :t7 a :T ; :v 'c' }}"));
    assert_eq!(sqlite.db.rows("SELECT rowid, v FROM t"), ["1|b", "7|c"]);
    store(Dialect::Postgres, "ctid").refused(change, Code::ReadOnly);
}

#[test]
fn inserting_an_ill_typed_value_that_is_there_already_is_no_error() {
    let store = one_column(Dialect::Sqlite, "INTEGER", "(1, 'n/a')");
    assert_eq!(store.update("INSERT DATA { :t1 :v 'n/a' . :t2 :v 2 }").changes(), 1);
    store.refused("INSERT DATA { :t3 :v 'n/a' }", Code::InvalidValue);
}

#[test]
fn a_one_row_update_names_only_the_columns_that_change() {
    on_both(|dialect| {
        let sql = people(dialect)
            .update_with("DELETE WHERE { :p1 :dept ?d } ; INSERT DATA { :p1 :name 'Ann' }", "dry-run")
            .preview
            .unwrap()
            .sql;
        assert!(sql[0].contains("dept_id") && !sql[0].contains("name"), "{sql:?}");
    });
}
