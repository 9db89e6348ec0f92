//! Rows that belong to another resource: translations, list entries, flagged details and invented nodes.

use putback::Code;

use super::joins::{replace, store};
use crate::support::{Dialect, Store, on_both};

#[test]
fn a_language_finds_its_row_in_any_case() {
    on_both(|dialect| {
        let schema = "CREATE TABLE tr (item int, lang text, title text, note text, PRIMARY KEY (item, lang));
            INSERT INTO tr VALUES (1, 'pt-BR', 'A', 'kept')";
        let store = store(dialect, schema, &[["tr t", "", ":i{t.item} :title {t.title}@{t.lang}"]]);
        store.update(&replace(":i1 :title", "'A'@pt-BR", "'B'@pt-BR, 'C'@de"));
        assert_eq!(store.db.rows("SELECT * FROM tr"), ["1|de|C|∅", "1|pt-BR|B|kept"]);
        store.refused("INSERT DATA { :i1 :title 'D'@pt-br }", Code::Conflict);
    });
}

#[test]
fn a_language_from_a_lookup_table_is_linked_to_and_never_renamed() {
    on_both(|dialect| {
        let schema = "CREATE TABLE lang (id int PRIMARY KEY, code text NOT NULL UNIQUE);
            CREATE TABLE tr (id SERIAL, item int NOT NULL, lang int NOT NULL REFERENCES lang, title text, body text, UNIQUE (item, lang));
            INSERT INTO lang VALUES (1, 'de'), (2, 'pt-BR'); INSERT INTO tr (item, lang, title, body) VALUES (1, 1, 'A', 'B')";
        let triples = ":i{t.item} :title {t.title}@{l.code} ; :body {t.body}@{l.code}";
        let store = store(dialect, schema, &[["tr t, lang l", "l.id = t.lang", triples]]);
        assert!(store.try_update(&replace(":i1 :title", "'A'@de", "'A'@it"), "").is_err());
        store.update(&replace(":i1 :title", "'A'@de", "'A'@pt-BR"));
        assert_eq!(store.db.rows("SELECT lang, title, body FROM tr"), ["1|∅|B", "2|A|∅"]);
    });
}

const LISTS: &str = "CREATE TABLE list (id int PRIMARY KEY, slug text NOT NULL UNIQUE);
    CREATE TABLE song (id int PRIMARY KEY, name text NOT NULL UNIQUE);
    CREATE TABLE entry (id SERIAL, list int NOT NULL REFERENCES list, pos int NOT NULL, song int NOT NULL REFERENCES song,
      note text, UNIQUE (list, pos));
    INSERT INTO list VALUES (1, 'a'); INSERT INTO song VALUES (1, 'x'), (2, 'y');
    INSERT INTO entry (list, pos, song, note) VALUES (1, 1, 1, 'kept'), (1, 2, 2, 'kept')";

fn lists(dialect: Dialect, triples: &str) -> Store {
    let entries = ["entry e, list l, song s", "l.id = e.list AND s.id = e.song", triples];
    store(dialect, LISTS, &[["list l", "", ":l{l.slug} a :List"], entries])
}

#[test]
fn an_entry_that_is_named_through_a_join_is_a_resource() {
    on_both(|dialect| {
        let entry = "<http://e/{l.slug}/{e.pos}>";
        let store = lists(dialect, &format!(":l{{l.slug}} :entry {entry} . {entry} a :Entry ; :song :s{{s.name}}"));
        store.refused("DELETE DATA { <http://e/a/1> :song :sx }", Code::MissingValue);
        store.refused("DELETE DATA { :la :entry <http://e/a/1> }", Code::SideEffect);
        store.update("DELETE WHERE { <http://e/a/1> ?p ?o }");
        assert_eq!(store.db.rows("SELECT pos FROM entry"), ["2"]);
    });
}

#[test]
fn a_looked_up_item_leaves_its_list() {
    on_both(|dialect| {
        let store = lists(dialect, ":l{l.slug} <http://e/_{e.pos}> {s.name}");
        store.update(&replace(":la :_1", "'x'", "'y'"));
        store.update("DELETE DATA { :la :_2 'y' }");
        assert_eq!(store.db.rows("SELECT pos, song, note FROM entry"), ["1|2|kept"]);
        assert_eq!(store.update("DELETE WHERE { :la ?p ?o }").changes(), 2);
    });
}

#[test]
fn a_flag_moves_between_detail_rows() {
    on_both(|dialect| {
        let schema = "CREATE TABLE phone (id SERIAL, owner int NOT NULL, num text NOT NULL, main boolean NOT NULL DEFAULT false);
            INSERT INTO phone (owner, num, main) VALUES (1, '11', true), (1, '12', false)";
        let rules = [["phone f", "", ":u{f.owner} :phone {f.num}"], ["phone f", "f.main", ":u{f.owner} :main {f.num}"]];
        let store = store(dialect, schema, &rules);
        store.update(&replace(":u1 :main", "'11'", "'12' . :u2 :phone '21' ; :main '21'"));
        assert_eq!(store.db.rows("SELECT id, num FROM phone WHERE main"), ["2|12", "3|21"]);
        store.update("DELETE WHERE { :u2 ?p ?o }");
        assert_eq!(store.db.rows("SELECT id FROM phone"), ["1", "2"]);
    });
}

#[test]
fn a_shortcut_to_a_child_finds_it_through_a_natural_key() {
    on_both(|dialect| {
        let schema = "CREATE TABLE per (id int PRIMARY KEY, login text NOT NULL UNIQUE);
            CREATE TABLE adr (id SERIAL, per int NOT NULL REFERENCES per, kind text NOT NULL, city text);
            INSERT INTO per VALUES (1, 'a'), (2, 'b'); INSERT INTO adr (per, kind, city) VALUES (1, 'H', 'Rome')";
        let home = ["per p, adr a", "a.per = p.id AND a.kind = 'H'", ":u{p.login} :home :a{a.id} ; :homeCity {a.city}"];
        let store = store(dialect, schema, &[["adr a", "", ":a{a.id} :city {a.city}"], home]);
        store.update(&replace(":ua :homeCity", "'Rome'", "'Bonn' . :ub :home :a9 ; :homeCity 'Oslo'"));
        assert_eq!(store.db.rows("SELECT * FROM adr"), ["1|1|H|Bonn", "9|2|H|Oslo"]);
    });
}

#[test]
fn an_invented_node_over_a_child_table_comes_and_goes_with_its_row() {
    on_both(|dialect| {
        let key = if dialect == Dialect::Postgres { "serial" } else { "INTEGER" };
        let schema = format!(
            "CREATE TABLE per (id int PRIMARY KEY); INSERT INTO per VALUES (1);
             CREATE TABLE job (id {key} PRIMARY KEY, per int NOT NULL REFERENCES per, title text, note text DEFAULT 'x')"
        );
        let mapping = "rules:
          - from: per p
            triples: ':u{p.id} a :Person .'
            rules: [{ from: job j, where: j.per = p.id, exists: n, triples: ':u{p.id} :job ?n . ?n :title {j.title} .' }]";
        let store = Store::new(dialect, &schema, mapping);
        store.update("INSERT DATA { :u1 :job [ :title 'dev' ], [ :title 'ops' ] }");
        store.update("DELETE { :u1 :job ?j . ?j ?p ?o } WHERE { :u1 :job ?j . ?j :title 'ops' ; ?p ?o }");
        assert_eq!(store.db.rows("SELECT per, title FROM job"), ["1|dev"]);
    });
}

#[test]
fn a_record_is_neither_split_nor_relabelled_by_a_replacement() {
    on_both(|dialect| {
        let schema = "CREATE TABLE adr (id SERIAL, owner int, city text NOT NULL, zip text); INSERT INTO adr (owner, city) VALUES (1, 'A');
            CREATE TABLE tr (id SERIAL, item int, lang text, title text, body text);
            INSERT INTO tr (item, lang, title, body) VALUES (1, 'en', 'T', 'B')";
        let rules = [
            ["adr a", "", ":u{a.owner} :city {a.city} ; :zip {a.zip}"],
            ["tr t", "", ":i{t.item} :title {t.title}@{t.lang} ; :body {t.body}@{t.lang}"],
        ];
        let store = store(dialect, schema, &rules);
        store.update(&replace(":u1 :city", "'A'", "'B' ; :zip '1'"));
        assert_eq!(store.db.rows("SELECT city, zip FROM adr"), ["B|1"]);
        store.update(&replace(":i1 :title", "'T'@en", "'U'@de"));
        assert_eq!(store.db.rows("SELECT lang, title, body FROM tr"), ["de|U|∅", "en|∅|B"]);
    });
}
