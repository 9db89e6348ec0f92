//! What an undo brings back.

use putback::{Code, Config};

use super::*;
use crate::checking::trigger;
use crate::support::{Db, on_both};

#[test]
fn cascaded_rows_unmapped_columns_and_equal_rows_come_back() {
    on_both(|dialect| {
        let store = shop(dialect);
        for settings in ["side-effects=any", "side-effects=any no-fast-paths"] {
            there_and_back(&store, "DELETE WHERE { :a1 ?p ?o }", settings);
            // Its secret is NULL, where the column has a default.
            there_and_back(&store, "DELETE WHERE { :a2 ?p ?o }", settings);
            there_and_back(&store, "DELETE WHERE { ?s ?p ?o }", settings);
        }
    });
}

#[test]
fn only_the_cells_of_the_change_are_touched() {
    on_both(|dialect| {
        let store = shop(dialect);
        let moved = store.update(MOVE_ANN);
        store.db.run("UPDATE author SET name = 'Anna', secret = 'new' WHERE id = 1");
        assert_eq!(store.undo(&moved).changes(), 1);
        assert_eq!(store.db.rows("SELECT * FROM author WHERE id = 1"), ["1|Anna|Oslo|new"]);
    });
}

#[test]
fn the_steps_of_a_request_are_taken_back_from_the_last() {
    on_both(|dialect| {
        let text = "INSERT DATA { :a3 :name 'Cy' . :b3 :author :a3 } ;
            INSERT { ?b :title ?n } WHERE { ?b :author/:name ?n FILTER NOT EXISTS { ?b :title ?t } } ;
            DELETE { ?b :title ?t } INSERT { ?b :title ?new } WHERE { ?b :title ?t BIND(CONCAT(?t, '!') AS ?new) }";
        there_and_back(&shop(dialect), text, "");
    });
}

#[test]
fn swapped_unique_values_and_a_moved_default_go_back() {
    on_both(|dialect| {
        let swap =
            "DELETE DATA { :a1 :name 'Ann' . :a2 :name 'Bo' } ; INSERT DATA { :a1 :name 'Bo' . :a2 :name 'Ann' }";
        there_and_back(&shop(dialect), swap, "");
        let schema = "CREATE TABLE address (id int PRIMARY KEY, owner int, main int); INSERT INTO address VALUES (1, 7, 0), (2, 7, 1), (3, 7, 0);
            CREATE UNIQUE INDEX one_main ON address (owner) WHERE main = 1";
        let store = store(dialect, schema, &[["address", "", ":a{id} a :Address ; :main {main}"]]);
        for new in [1, 3] {
            let text = format!(
                "DELETE DATA {{ :a2 :main 1 . :a{new} :main 0 }} ; INSERT DATA {{ :a2 :main 0 . :a{new} :main 1 }}"
            );
            there_and_back(&store, &text, "");
        }
    });
}

#[test]
fn a_key_goes_back_with_what_refers_to_it() {
    on_both(|dialect| {
        let schema = "CREATE TABLE team (id int PRIMARY KEY, code text UNIQUE); INSERT INTO team VALUES (1, 'ops');
            CREATE TABLE seat (code text REFERENCES team (code) ON UPDATE CASCADE, number int, PRIMARY KEY (code, number));
            INSERT INTO seat VALUES ('ops', 1), ('ops', 2)";
        let store = store(dialect, schema, &[["team", "", ":t{id} a :Team ; :code {code}"]]);
        let recode = "DELETE DATA { :t1 :code 'ops' } ; INSERT DATA { :t1 :code 'sre' }";
        there_and_back(&store, recode, "");
        there_and_back(&store, &format!("{recode} ; INSERT DATA {{ :t2 :code 'dev' }}"), "");
    });
}

#[test]
fn every_stored_value_comes_back_exactly() {
    let rules = [["t", "", ":t{id} a :T"]];
    let loose = store(
        Dialect::Sqlite,
        r#"CREATE TABLE t (id integer PRIMARY KEY, a, d datetime, n numeric, twice AS (id * 2));
        INSERT INTO t VALUES (1, 1.0, '2024-01-02 03:04:05.600', 0.1 + 0.2), (2, '1', 1700000000, 'many'), (3, x'00ff', 'soon', 9e999),
          (4, CAST(x'e9' AS text), NULL, -0.0), (5, 'a' || char(0) || '"\', 2460000.5, 9223372036854775807), (6, x'', '', '{"text":"41"}')"#,
        &rules,
    );
    let exact = "SELECT id, typeof(a), hex(a), quote(d), quote(n), twice FROM t";
    let before = loose.db.rows(exact);
    loose.undo(&loose.update("DELETE WHERE { ?t a :T }"));
    assert_eq!(loose.db.rows(exact), before);

    let rich = store(
        Dialect::Postgres,
        r#"CREATE TYPE pair AS (a int, b text); CREATE DOMAIN code AS varchar(3) NOT NULL;
        CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, j json, p pair, c char(4), k code, n numeric, f float8, b bytea,
          l text[], at timestamptz, i interval, m money, s text COLLATE "POSIX", g point, twice int GENERATED ALWAYS AS (id * 2) STORED);
        INSERT INTO t VALUES (DEFAULT, '{ "a": 1,"a":2 }', (NULL, NULL), 'x', 'k', 1.500, 0.1::float8 + 0.2, '\x00ff', '[2:3]={"NULL",NULL}',
          now(), '1 mon -3 days', 1.5, 'NULL', '(1,2)'), (DEFAULT, 'null', NULL, NULL, '', 'NaN', '-Infinity', '', '{}', 'infinity', NULL, NULL, '', NULL)"#,
        &rules,
    );
    for settings in ["", "no-fast-paths"] {
        there_and_back(&rich, "DELETE WHERE { ?t a :T }", settings);
    }
}

#[test]
fn a_session_in_another_time_zone_sees_no_conflict() {
    let schema = "CREATE TABLE t (id int PRIMARY KEY, at timestamptz DEFAULT now())";
    let mut store = store(Dialect::Postgres, schema, &[["t", "", ":t{id} a :T"]]);
    let report = store.update("INSERT DATA { :t1 a :T }");
    store.config.db += "?options=-c%20timezone%3DAsia/Tokyo";
    assert_eq!(store.journalled().undo(&report).changes(), 1);
}

#[test]
fn a_row_of_an_heir_or_a_partition_goes_back_to_it() {
    let schema = "CREATE TABLE pet (id int PRIMARY KEY, name text); CREATE TABLE dog (tricks int) INHERITS (pet);
        INSERT INTO pet VALUES (1, 'Tom'); INSERT INTO dog VALUES (2, 'Rex', 7);
        CREATE TABLE visit (id int, year int) PARTITION BY LIST (year); CREATE TABLE early PARTITION OF visit FOR VALUES IN (1);
        CREATE TABLE late PARTITION OF visit DEFAULT; INSERT INTO visit VALUES (1, 1), (2, 2)";
    let rules = [["pet", "", ":p{id} a :Pet ; :name {name}"], ["visit", "", ":v{id} a :Visit ; :year {year}"]];
    let store = store(Dialect::Postgres, schema, &rules);
    there_and_back(&store, "DELETE WHERE { ?s ?p ?o }", "");
    there_and_back(&store, "DELETE { ?p :name ?n } INSERT { ?p :name 'X' } WHERE { ?p :name ?n }", "");
    let set_year = |year| format!("DELETE {{ :v2 :year ?y }} INSERT {{ :v2 :year {year} }} WHERE {{ :v2 :year ?y }}");
    there_and_back(&store, &set_year(3), "");
    // Without a key, nothing leads to a row that has moved to another partition.
    assert_eq!(store.try_undo(&store.update(&set_year(1)), "").unwrap_err().code, Code::Precondition);
    store.db.run("ALTER TABLE visit ADD PRIMARY KEY (id, year)");
    there_and_back(&store, &set_year(2), "");
}

#[test]
fn stamps_go_back_unless_a_later_change_has_moved_them() {
    on_both(|dialect| {
        let schema = "CREATE TABLE t (id int PRIMARY KEY, a text, b text, version int, gone int); INSERT INTO t VALUES (1, NULL, NULL, 0, 0)";
        let mapping = "tables: { t: { where: gone = 0, on-update: { version: version + 1 }, on-delete: { gone: 1 } } }
rules: [{ from: t, triples: ':t{id} a :T ; :a {a} ; :b {b} .' }]";
        let store = Store::new(dialect, schema, mapping).journalled();
        there_and_back(&store, "DELETE WHERE { :t1 ?p ?o }", "");
        there_and_back(&store, "INSERT DATA { :t1 :a 'x' }", "");
        let first = store.update("INSERT DATA { :t1 :a 'x' }");
        store.update("INSERT DATA { :t1 :b 'y' }");
        store.undo(&first);
        assert_eq!(store.db.rows("SELECT * FROM t"), ["1|∅|y|3|0"]);
    });
}

#[test]
fn triggers_fire_and_their_own_rows_stay() {
    on_both(|dialect| {
        let body = "INSERT INTO log VALUES (new.city); UPDATE author SET secret = secret || '+' WHERE id = new.id;";
        let schema = format!(
            "{SHOP} CREATE TABLE log (city text); {}",
            trigger(dialect, "note", "AFTER UPDATE OF city", "author", body)
        );
        let store = store(dialect, &schema, &RULES);
        let changes = [store.update(MOVE_ANN), store.update(&MOVE_ANN.replace("Rome", "Bern"))];
        changes.iter().rev().for_each(|change| _ = store.undo(change));
        assert_eq!(store.db.rows("SELECT city FROM author WHERE id = 1"), ["Oslo"]);
        assert_eq!(store.db.rows("SELECT city FROM log"), ["Bern", "Oslo", "Rome", "Rome"]);
    });
}

#[test]
fn rows_that_a_views_trigger_stores_in_its_stead_go_back() {
    on_both(|dialect| {
        let instead =
            |verb: &str, body| trigger(dialect, &format!("on_{verb}"), &format!("INSTEAD OF {verb}"), "v", body);
        let schema = format!(
            "CREATE TABLE t (id int PRIMARY KEY, name text, secret text); INSERT INTO t VALUES (1, 'a', 's'); CREATE VIEW v AS SELECT id, name FROM t;
             CREATE TABLE ledger (name text); {}{}{}",
            instead("INSERT", "INSERT INTO t VALUES (new.id, new.name, 'made');"),
            instead("UPDATE", "UPDATE t SET name = new.name WHERE id = old.id; INSERT INTO ledger VALUES (old.name);"),
            instead("DELETE", "DELETE FROM t WHERE id = old.id;"),
        );
        let mapping = "keys: { v: id }\nrules: [{ from: v, triples: ':t{id} a :T ; :name {name} .' }]";
        let store = Store::new(dialect, &schema, mapping).journalled();
        for text in ["INSERT DATA { :t2 a :T }", "DELETE DATA { :t1 :name 'a' }", "DELETE WHERE { :t1 ?p ?o }"] {
            there_and_back(&store, text, "");
        }
    });
}

#[test]
fn rul_loads_the_overlay_and_layouts_are_journalled_too() {
    on_both(|dialect| {
        let store = shop(dialect);
        let (before, graph) = (store.rows(), store.try_dump(false, "overlay=overflow").unwrap().len());
        let file =
            store.db.file("more.nt", "<http://e/a3> <http://e/name> \"Cy\" .\n<http://e/a3> <http://e/likes> _:x .");
        let loaded = block_on(store.putback.load(file, None, &store.options("overlay=overflow"))).unwrap();
        assert_eq!(store.try_dump(false, "overlay=overflow").unwrap().len(), graph + 3);
        assert_eq!(store.try_undo(&loaded, "dry-run").unwrap().preview.unwrap().triples.len(), 3);
        store.undo(&loaded);
        assert_eq!(store.rows(), before);
        for kind in ["quads", "schema-specific", "no-isa", "hybrid"] {
            let ontology = ":Cat a rdfs:Class ; rdfs:subClassOf :Pet . :Pet a rdfs:Class . :name a rdf:Property ; rdfs:domain :Pet ; rdfs:range xsd:string .";
            let store = Store::layout(dialect, kind, ontology).journalled();
            store.update("INSERT DATA { :tom a :Cat ; :name 'Tom' }");
            there_and_back(&store, "DELETE DATA { :tom a :Pet } ; INSERT DATA { [] a :Cat }", "");
            there_and_back(&store, "INSERT Cat(&http://e/kit)", "lang=rul");
        }
    });
}

#[test]
fn a_change_that_alters_tables_says_that_it_cannot_be_undone() {
    on_both(|dialect| {
        let store = Store::layout(dialect, "schema-specific", ":Pet a rdfs:Class .").journalled();
        let report = store.update("INSERT DATA { :Cat a rdfs:Class ; rdfs:subClassOf :Pet }");
        assert!(history(&store)[0].obstacle.is_some());
        let error = store.try_undo(&report, "").unwrap_err();
        assert!(error.code == Code::Precondition && error.message.contains("altered"), "{error}");
    });
}

#[test]
fn only_a_committed_update_has_an_entry() {
    on_both(|dialect| {
        let store = shop(dialect);
        store.refused(
            "INSERT DATA { :a3 :name 'Cy' } ; INSERT { ?a :name 'Ann' } WHERE { ?a :name 'Cy' }",
            Code::Conflict,
        );
        assert_eq!(store.update_with(MOVE_ANN, "dry-run").change, None);
        assert!(history(&store).is_empty());
        let mut options = store.options("");
        options.actor = Some("night job".into());
        let text = format!("PREFIX : <http://e/> {MOVE_ANN} # \0 é");
        let report = block_on(store.putback.update(&text, &options)).unwrap();
        let undo = store.undo(&report);
        let [second, first] = &history(&store)[..] else { panic!() };
        assert_eq!(
            (first.actor.as_deref(), &first.rows, first.undone_by),
            (Some("night job"), &report.rows, undo.change)
        );
        assert_eq!((&*first.request, second.undoes), (&*text.replace('\0', "\\u0000"), report.change));
    });
}

#[test]
fn pruning_drops_old_changes_and_no_number_comes_again() {
    on_both(|dialect| {
        let store = shop(dialect);
        let prune = |days, settings| block_on(store.putback.prune(days, &store.options(settings))).unwrap();
        let last = store.undo(&store.update(MOVE_ANN));
        assert_eq!(
            [prune(1, ""), prune(u32::MAX, ""), prune(0, "dry-run"), prune(0, ""), prune(0, "")],
            [0, 0, 2, 2, 0]
        );
        assert!(history(&store).is_empty());
        assert_eq!(
            store.db.rows("SELECT count(*) FROM putback_change_row UNION SELECT count(*) FROM putback_change_triple"),
            ["0"]
        );
        assert!(store.try_undo(&last, "").unwrap_err().message.contains("pruned"));
        assert!(store.update(MOVE_ANN).change > last.change);
    });
}

#[test]
fn the_journal_needs_its_tables_and_they_can_be_removed() {
    on_both(|dialect| {
        let store = shop(dialect);
        let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("migrations").join(dialect.name());
        store.db.run(&std::fs::read_to_string(folder.join("0003_journal.down.sql")).unwrap());
        assert!(store.db.tables().iter().all(|table| !table.contains("putback_change")));
        let db = Db::new(dialect, SHOP);
        let mut config = Config::new(&db.url);
        config.options.journal = true;
        assert!(Store::open(db, config).err().unwrap().hint.unwrap().contains("putback migrate"));
    });
}

/// The trigger makes the check take the writes back and run them again, and the index makes them use a table of their own.
#[test]
fn writes_that_run_twice_may_make_temporary_tables() {
    let schema = "CREATE TABLE seat (id int PRIMARY KEY, hall int, taken int); CREATE UNIQUE INDEX one ON seat (hall) WHERE taken = 1;
        CREATE TABLE tally (id int PRIMARY KEY, moves int); INSERT INTO tally VALUES (1, 0); INSERT INTO seat VALUES (1, 1, 1), (2, 1, 0);
        CREATE TRIGGER moved AFTER UPDATE ON seat BEGIN UPDATE tally SET moves = moves + 1; END";
    let rules = [["seat", "", ":s{id} :taken {taken}"], ["tally", "", ":t{id} :moves {moves}"]];
    let store = store(Dialect::Sqlite, schema, &rules);
    store.update_with(
        "DELETE { ?s :taken ?t } INSERT { ?s :taken ?u } WHERE { ?s :taken ?t BIND(1 - ?t AS ?u) }",
        "no-fast-paths",
    );
    assert_eq!(store.db.rows("SELECT id, taken, moves FROM seat, (SELECT moves FROM tally)"), ["1|0|2", "2|1|2"]);
}
