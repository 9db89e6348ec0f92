//! Writing through conditions, joins, views, inverses and the overlay, and what `check` says of them.

use putback::{Code, Config, Putback};

use super::{PEOPLE, PEOPLE_MAPPING, people};
use crate::support::{Db, Dialect, Store, block_on, on_both, triples};

const RULES: &str = "rules:
  - { from: person p, triples: ':p{p.id} a :Person ; :name {p.name} ; :city {p.city} .' }
  - { from: 'person p, dept d', where: p.dept_id = d.id, triples: ':p{p.id} :unit {d.label} .' }
  - { from: oslo o, triples: ':p{o.id} a :Local .' }
  - { from: sizes s, triples: ':d{s.id} :size {s.size} .' }";

fn store(dialect: Dialect) -> Store {
    let views = "CREATE VIEW oslo AS SELECT * FROM person WHERE city = 'Oslo';
                 CREATE VIEW sizes AS SELECT dept_id AS id, count(*) AS size FROM person GROUP BY dept_id";
    Store::new(dialect, &format!("{PEOPLE}{views}"), RULES)
}

#[test]
fn a_views_condition_is_written_with_its_row() {
    on_both(|dialect| {
        let store = store(dialect);
        store.update("INSERT DATA { :p2 a :Local }");
        assert_eq!(store.db.rows("SELECT city FROM person"), ["Oslo", "Oslo"]);
        store.refused("DELETE DATA { :p2 a :Local }", Code::SideEffect);
        store.update_with("DELETE DATA { :p2 a :Local }", "side-effects=any");
        assert_eq!(store.db.rows("SELECT city FROM person"), ["Oslo", "∅"]);
    });
}

#[test]
fn a_joined_value_links_to_the_row_that_has_it_and_spares_those_who_share_it() {
    on_both(|dialect| {
        let store = store(dialect);
        store.update("INSERT DATA { :p2 :unit 'Ops' }");
        assert_eq!(store.db.rows("SELECT dept_id FROM person"), ["10", "10"]);
        store.refused("DELETE DATA { :p1 :unit 'Ops' } ; INSERT DATA { :p1 :unit 'Lab' }", Code::MissingValue);
        store.update("DELETE { ?p :unit 'Ops' } INSERT { ?p :unit 'Lab' } WHERE { ?p :unit 'Ops' }");
        assert_eq!(store.db.rows("SELECT * FROM dept"), ["10|Lab"]);
    });
}

#[test]
fn an_aggregate_is_read_only_and_check_says_why() {
    on_both(|dialect| {
        let store = store(dialect);
        store.refused("INSERT DATA { :d10 :size 7 }", Code::ReadOnly);
        store.refused("DELETE WHERE { :d10 :size ?n }", Code::ReadOnly);
        let abilities = block_on(store.putback.check(&store.options(""))).unwrap().abilities;
        let of = |name: &str| abilities.iter().find(|own| own.name.ends_with(name)).unwrap();
        assert!(!of("size").insert && of("size").notes[0].contains("read-only"), "{:?}", of("size"));
        assert_eq!((of("Person").insert, &of("Person").requires[..]), (true, &["<http://e/name>".to_owned()][..]));
    });
}

#[test]
fn a_computed_value_is_written_through_its_inverse() {
    on_both(|dialect| {
        let mapping =
            "rules: [{ from: t, values: { cents: { sql: t.euros * 100 } }, triples: ':t{t.id} :cents {cents} .' }]";
        let store = Store::new(dialect, "CREATE TABLE t (id int PRIMARY KEY, euros int)", mapping);
        store.update("INSERT DATA { :t1 :cents 300 }");
        assert_eq!(store.db.rows("SELECT * FROM t"), ["1|3"]);
        store.refused("INSERT DATA { :t2 :cents 350 }", Code::InvalidValue);
    });
}

#[test]
fn a_cycle_of_foreign_keys_is_closed_and_opened_again() {
    on_both(|dialect| {
        let [early, late] = if dialect == Dialect::Postgres {
            ["", "ALTER TABLE a ADD FOREIGN KEY (b) REFERENCES b"]
        } else {
            ["REFERENCES b", ""]
        };
        let schema = format!(
            "CREATE TABLE a (id int PRIMARY KEY, b int {early}); CREATE TABLE b (id int PRIMARY KEY, a int NOT NULL REFERENCES a); {late}"
        );
        let mapping = "rules: [{ from: a, triples: ':a{a.id} a :A ; :to :b{a.b} .' }, { from: b, triples: ':b{b.id} a :B ; :back :a{b.a} .' }]";
        let store = Store::new(dialect, &schema, mapping);
        store.update("INSERT DATA { :a1 :to :b2 . :b2 :back :a1 }");
        assert_eq!(store.graph(), triples(":a1 a :A ; :to :b2 . :b2 a :B ; :back :a1 ."));
        store.update("CLEAR ALL");
        assert!(store.graph().is_empty());
    });
}

/// A database with Putback's own tables, beside an application that has migrations of its own.
pub fn migrated(dialect: Dialect, schema: &str, mapping: &str) -> Store {
    let db = Db::new(
        dialect,
        &format!("{schema}; CREATE TABLE _sqlx_migrations (version bigint); INSERT INTO _sqlx_migrations VALUES (77)"),
    );
    block_on(Putback::migrate(&Config::new(&db.url))).unwrap();
    assert_eq!(db.rows("SELECT * FROM _sqlx_migrations"), ["77"], "the application's own history changed");
    Store::try_new(db, mapping, "").unwrap()
}

#[test]
fn the_overlay_takes_what_the_tables_cannot() {
    on_both(|dialect| {
        let (store, update) = (
            migrated(dialect, PEOPLE, PEOPLE_MAPPING),
            "INSERT DATA { :p1 :city 'Bern' ; :shoeSize 41 . :p2 :city 'Rome' }",
        );
        assert!(
            people(dialect).refused_with(update, "overlay=overflow", Code::Mapping).hint.unwrap().contains("migrate")
        );
        store.update_with(update, "overlay=overflow");
        assert_eq!(store.db.rows("SELECT city FROM person"), ["Oslo", "Rome"]);
        assert_eq!(
            store.try_select("SELECT ?c ?n { :p1 :city ?c ; :shoeSize ?n } ORDER BY ?c", "overlay=overflow").unwrap(),
            ["\"Bern\" 41", "\"Oslo\" 41"]
        );
        store.update_with("DELETE WHERE { :p1 :city ?c ; :shoeSize ?n }", "overlay=overflow");
        assert_eq!(store.db.rows("SELECT count(*) FROM putback_added"), ["0"]);
    });
}

#[test]
fn under_overlay_only_the_mapped_tables_are_never_written() {
    on_both(|dialect| {
        let store = migrated(dialect, PEOPLE, PEOPLE_MAPPING);
        let (rows, names) = (store.db.rows("SELECT * FROM person"), || {
            store.try_select("SELECT ?n { ?p :name ?n } ORDER BY ?n", "overlay=only").unwrap()
        });
        store.update_with("DELETE WHERE { :p1 :name ?n } ; INSERT DATA { :p9 :name 'Zed' }", "overlay=only");
        assert_eq!(names(), ["\"Bo\"", "\"Zed\""]);
        store.update_with("INSERT DATA { :p1 :name 'Ann' } ; DELETE DATA { :p9 :name 'Zed' }", "overlay=only");
        assert_eq!(names(), ["\"Ann\"", "\"Bo\""]);
        assert_eq!(
            (store.db.rows("SELECT * FROM person"), store.db.rows("SELECT * FROM putback_removed")),
            (rows, vec![])
        );
    });
}

#[test]
fn the_column_that_names_a_graph_stays_with_its_row() {
    on_both(|dialect| {
        for required in ["", "NOT NULL"] {
            let schema = format!(
                "CREATE TABLE p (id int PRIMARY KEY, tenant text {required}, state text, name text);
                 INSERT INTO p VALUES (1, 'a', 'x', 'N'), (2, 'a', 'x', 'M')"
            );
            let mapping = "rules: [{ from: p, graph: ':{p.tenant}', triples: ':p{p.id} a :P ; :name {p.name} .',
                rules: [{ where: p.state = 'x', triples: ':p{p.id} a :X .' }] }]";
            let store = Store::new(dialect, &schema, mapping);
            store.update("DELETE DATA { GRAPH :a { :p1 a :X ; :name 'N' } } ; MOVE :a TO :b");
            assert_eq!(store.db.rows("SELECT * FROM p"), ["1|b|∅|∅", "2|b|x|M"]);
            store.update("DROP GRAPH :b");
            assert_eq!(store.db.rows("SELECT count(*) FROM p"), ["0"]);
        }
    });
}

#[test]
fn an_overflowed_value_moves_into_the_cell_that_is_freed_and_a_mistyped_one_never_overflows() {
    on_both(|dialect| {
        let mapping = "rules: [{ from: t, triples: ':t{t.id} :n {t.n} .' }]";
        let store = migrated(
            dialect,
            "CREATE TABLE t (id int PRIMARY KEY, n int NOT NULL); INSERT INTO t VALUES (1, 1)",
            mapping,
        );
        store.update_with("INSERT DATA { :t1 :n 2 }", "overlay=overflow");
        store.update_with("DELETE WHERE { :t1 :n ?n } ; INSERT DATA { :t1 :n 2 }", "overlay=overflow");
        assert_eq!(store.db.rows("SELECT n FROM t"), ["2"]);
        assert_eq!(store.try_select("SELECT ?n { :t1 :n ?n }", "overlay=overflow").unwrap(), ["2"]);
        store.refused_with("INSERT DATA { :t1 :n 'abc' }", "overlay=overflow", Code::InvalidValue);
    });
}
