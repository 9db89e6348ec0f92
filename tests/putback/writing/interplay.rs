//! Triples of one request that bear on each other's rows.

use putback::{Code, Config, Putback};

use crate::support::{Db, Dialect, PREFIXES, Store, block_on, on_both};

fn orders(dialect: Dialect) -> Store {
    let schema = "CREATE TABLE o (id int PRIMARY KEY, buyer text, name text); INSERT INTO o VALUES (1, 'k', 'Kim')";
    Store::new(
        dialect,
        schema,
        "rules: [{ from: o, triples: ':o{o.id} :buyer :b{o.buyer} . :b{o.buyer} :name {o.name} .' }]",
    )
}

#[test]
fn a_denormalised_value_goes_into_the_row_that_the_request_makes() {
    on_both(|dialect| {
        let store = orders(dialect);
        store.update(
            "INSERT DATA { :o2 :buyer :bz . :o3 :buyer :bz . :bz :name 'Zoe' . :o4 :buyer :bk . :bk :name 'Kim' }",
        );
        assert_eq!(store.db.rows("SELECT * FROM o"), ["1|k|Kim", "2|z|Zoe", "3|z|Zoe", "4|k|Kim"]);
        store.refused("INSERT DATA { :by :name 'Yan' }", Code::MissingValue);
    });
}

#[test]
fn a_denormalised_value_does_not_go_into_a_row_that_leaves_its_subject() {
    on_both(|dialect| {
        let store = orders(dialect);
        store.update(
            "DELETE DATA { :bk :name 'Kim' . :o1 :buyer :bk } ; INSERT DATA { :o1 :buyer :bz . :o2 :buyer :bk . :bk :name 'Kit' }",
        );
        assert_eq!(store.db.rows("SELECT * FROM o"), ["1|z|∅", "2|k|Kit"]);
    });
}

#[test]
fn a_triple_that_is_there_already_is_not_taken_away_by_the_rest() {
    on_both(|dialect| {
        orders(dialect).refused("DELETE DATA { :o1 :buyer :bk } ; INSERT DATA { :bk :name 'Kim' }", Code::SideEffect);
    });
}

#[test]
fn an_iri_that_splits_in_two_ways_makes_no_row_and_says_so() {
    on_both(|dialect| {
        let schema =
            "CREATE TABLE t (a text, b text, v text, PRIMARY KEY (a, b)); INSERT INTO t VALUES ('x-y', 'z', NULL)";
        let store = Store::new(dialect, schema, "rules: [{ from: t, triples: ':t{t.a}-{t.b} :v {t.v} .' }]");
        store.refused("INSERT DATA { :ta-b-c :v '1' }", Code::Ambiguous);
        store.update("INSERT DATA { :tx-y-z :v '1' }");
        store.update("INSERT DATA { :ta-b :v '2' }");
        assert_eq!(store.db.rows("SELECT * FROM t"), ["a|b|2", "x-y|z|1"]);
    });
}

#[test]
fn a_later_deletion_sees_the_default_of_a_new_row() {
    on_both(|dialect| {
        let schema = "CREATE TABLE t (id int PRIMARY KEY, name text NOT NULL, state text DEFAULT 'new')";
        let store = Store::new(
            dialect,
            schema,
            "rules: [{ from: t, triples: ':t{t.id} :name {t.name} ; :state {t.state} .' }]",
        );
        store.update("INSERT DATA { :t1 :name 'a' } ; DELETE WHERE { :t1 :state ?s }");
        store.update("INSERT DATA { :t2 :name 'b' } ; DELETE DATA { :t2 :state 'new' }");
        store.update(
            "DELETE DATA { :t2 :name 'b' } ; INSERT DATA { :t3 :name 'c' } ; DELETE WHERE { :t3 :state ?s } ;
             INSERT DATA { :t2 :name 'd' ; :state 'old' }",
        );
        assert_eq!(store.db.rows("SELECT * FROM t"), ["1|a|∅", "2|d|old", "3|c|∅"]);
    });
}

#[test]
fn an_insert_that_breaks_a_not_exists_spares_the_row() {
    on_both(|dialect| {
        let schema =
            "CREATE TABLE t (id int PRIMARY KEY); CREATE TABLE tag (t int, tag text); INSERT INTO t VALUES (1), (2)";
        let mapping = "rules:
          - { from: t, where: 'NOT EXISTS (SELECT 1 FROM tag WHERE tag.t = t.id)', triples: ':t{t.id} a :Untagged .' }
          - { from: tag, triples: ':t{tag.t} :tag {tag.tag} .' }";
        let store = Store::new(dialect, schema, mapping);
        store.update("DELETE DATA { :t1 a :Untagged } ; INSERT DATA { :t1 :tag 'a' }");
        store.update("DELETE { ?t a :Untagged } INSERT { ?t :tag 'b' } WHERE { ?t a :Untagged }");
        assert_eq!(store.db.rows("SELECT * FROM t, tag WHERE id = t"), ["1|1|a", "2|2|b"]);
    });
}

#[test]
fn a_value_takes_the_case_that_its_row_is_in() {
    on_both(|dialect| {
        let schema = "CREATE TABLE box (page text PRIMARY KEY, kind text NOT NULL);
            CREATE TABLE field (page text REFERENCES box, name text, value text, PRIMARY KEY (page, name));
            INSERT INTO box VALUES ('a', 'player'); INSERT INTO field VALUES ('a', 'name', 'Al')";
        let case = |kind: &str, class: &str, field: &str| {
            let name = format!(
                "{{ from: field f, where: \"f.page = b.page AND f.name = '{field}'\", triples: ':p{{b.page}} :name {{f.value}} .' }}"
            );
            format!("{{ when: \"b.kind = '{kind}'\", triples: ':p{{b.page}} a :{class} .', rules: [{name}] }}")
        };
        let cases = [case("player", "Player", "name"), case("cleric", "Cleric", "title")].join(", ");
        let store = Store::new(dialect, schema, &format!("rules: [{{ from: box b, cases: [{cases}] }}]"));
        store.update("INSERT DATA { :pb a :Cleric ; :name 'Bo' }");
        store.update_with("INSERT DATA { :pa :name 'Alf' }", "on-conflict=brave");
        let rows = store.db.rows("SELECT kind, name, value FROM box NATURAL JOIN field");
        assert_eq!(rows, ["cleric|title|Bo", "player|name|Alf"]);
    });
}

const CODES: &str = "CREATE TABLE unit (id int PRIMARY KEY, code text UNIQUE, name text NOT NULL);
    CREATE TABLE item (id int PRIMARY KEY, code text REFERENCES unit (code) ON UPDATE CASCADE ON DELETE SET NULL);
    INSERT INTO unit VALUES (1, 'a', 'Ops'); INSERT INTO item VALUES (1, 'a')";

#[test]
fn a_link_follows_a_changed_natural_key_only_where_its_triple_stays() {
    on_both(|dialect| {
        let store = |joined: &str, object: &str| {
            let link = format!(
                "{{ from: 'item i, unit u', where: i.code = u.{joined}, triples: ':i{{i.id}} :in {object} .' }}"
            );
            Store::new(
                dialect,
                CODES,
                &format!("rules: [{{ from: unit u, triples: ':u{{u.id}} :code {{u.code}} .' }}, {link}]"),
            )
        };
        let (change, by_id) =
            ("DELETE DATA { :u1 :code 'a' } ; INSERT DATA { :u1 :code 'b' }", store("code", ":u{u.id}"));
        by_id.update(change);
        assert_eq!(by_id.db.rows("SELECT * FROM item"), ["1|b"]);
        store("code", ":c{i.code}").refused(change, Code::SideEffect);
        let by_name = store("name", ":u{u.id}");
        by_name.db.run("UPDATE unit SET name = 'a'");
        by_name.refused(change, Code::SideEffect);
    });
}

#[test]
fn a_row_that_is_looked_up_does_not_go_with_its_value() {
    on_both(|dialect| {
        let mapping = "rules:
          - { from: 'item i, unit u', where: i.code = u.code, triples: ':i{i.id} :in {u.name} .' }
          - { from: item i, triples: ':i{i.id} :code {i.code} .' }";
        let store = Store::new(dialect, CODES, mapping);
        let units = store.db.rows("SELECT * FROM unit");
        store.refused("DELETE DATA { :i1 :in 'Ops' }", Code::SideEffect);
        store.update_with("DELETE DATA { :i1 :in 'Ops' }", "side-effects=any");
        assert_eq!(store.db.rows("SELECT * FROM unit"), units);
    });
}

#[test]
fn a_second_value_overflows_where_a_column_gives_the_predicate() {
    on_both(|dialect| {
        let db = Db::new(
            dialect,
            "CREATE TABLE f (s int, p text, o text, PRIMARY KEY (s, p)); INSERT INTO f VALUES (1, 'a', 'x')",
        );
        block_on(Putback::migrate(&Config::new(&db.url))).unwrap();
        let store =
            Store::try_new(db, "rules: [{ from: f, triples: ':s{f.s} <http://e/k{f.p}> {f.o} .' }]", "").unwrap();
        store.update_with("INSERT DATA { :s1 :ka 'y' ; :kb 'z' }", "overlay=overflow");
        assert_eq!(store.db.rows("SELECT * FROM f"), ["1|a|x", "1|b|z"]);
        assert_eq!(store.db.rows("SELECT object FROM putback_added"), ["y"]);
    });
}

#[test]
fn moving_a_graph_changes_the_column_that_gives_it() {
    on_both(|dialect| {
        let schema = "CREATE TABLE t (id int PRIMARY KEY, v text, g text); INSERT INTO t VALUES (1, 'a', 'x')";
        let store =
            Store::new(dialect, schema, "rules: [{ from: t, graph: ':g{t.g}', triples: ':t{t.id} :v {t.v} .' }]");
        store.update("MOVE :gx TO :gy");
        assert_eq!(store.db.rows("SELECT * FROM t"), ["1|a|y"]);
        store.refused("MOVE :gx TO :gy", Code::Precondition);
    });
}

#[test]
fn a_large_file_is_cut_between_rows_whichever_term_names_them() {
    on_both(|dialect| {
        let mapping = "rules: [{ from: c, triples: ':c{c.id} :name {c.name} . :p{c.teacher} :teaches :c{c.id} .' }]";
        let store =
            Store::new(dialect, "CREATE TABLE c (id int PRIMARY KEY, name text NOT NULL, teacher int)", mapping);
        let lines = (0..8000).map(|id| format!(":c{id} :name 'n' . :p{} :teaches :c{id} .\n", id % 7));
        let file = store.db.file("courses.ttl", format!("{PREFIXES}{}", lines.collect::<String>()));
        let report = block_on(store.putback.load(file, None, &store.options(""))).unwrap();
        assert_eq!(report.changes(), 8000);
        assert!(report.statements > 1, "the file was tried again whole");
    });
}

#[test]
fn a_detail_that_is_deleted_and_inserted_again_keeps_its_row() {
    on_both(|dialect| {
        for required in ["NOT NULL", ""] {
            let schema = format!(
                "CREATE TABLE phone (p int, number text {required}, note text); INSERT INTO phone VALUES (1, 'a', 'x')"
            );
            let store = Store::new(
                dialect,
                &schema,
                "rules: [{ from: phone, triples: ':p{phone.p} :phone {phone.number} .' }]",
            );
            assert_eq!(store.update("DELETE { ?s ?p ?o } INSERT { ?s ?p ?o } WHERE { ?s ?p ?o }").changes(), 0);
            store.update("DELETE WHERE { :p1 :phone ?n } ; INSERT DATA { :p1 :phone 'a', 'b' }");
            assert_eq!(store.db.rows("SELECT * FROM phone"), ["1|a|x", "1|b|∅"]);
        }
    });
}

#[test]
fn a_resource_takes_its_values_along_to_another_table() {
    on_both(|dialect| {
        let schema = "CREATE TABLE a (id int PRIMARY KEY, name text); CREATE TABLE b (id int PRIMARY KEY, name text);
            INSERT INTO a VALUES (1, 'Vic'), (2, 'Wil')";
        let mapping = "rules:
          - { from: a, triples: ':c{a.id} a :A ; :name {a.name} .' }
          - { from: b, triples: ':c{b.id} a :B ; :name {b.name} .' }";
        let store = Store::new(dialect, schema, mapping);
        assert_eq!(store.update("DELETE WHERE { :c1 ?p ?o } ; INSERT DATA { :c1 a :A ; :name 'Vic' }").changes(), 0);
        store.update("DELETE WHERE { :c1 ?p ?o } ; INSERT DATA { :c1 a :B ; :name 'Vik' }");
        store.update("DELETE { ?c a :A ; :name ?n } INSERT { ?c a :B ; :name ?n } WHERE { ?c a :A ; :name ?n }");
        assert_eq!([store.db.rows("SELECT * FROM b"), store.db.rows("SELECT * FROM a")].concat(), ["1|Vik", "2|Wil"]);
    });
}
