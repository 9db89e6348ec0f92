//! The policies that pick among several ways to store a triple.

use putback::Code;

use super::views::migrated;
use crate::support::{Dialect, Store, on_both};

/// Most people use `home`, and most staff `work`.
fn contacts(dialect: Dialect) -> Store {
    let schema = "CREATE TABLE person (id int PRIMARY KEY, staff boolean, work text, home text);
        INSERT INTO person VALUES (1, true, 'a', NULL), (2, true, 'b', NULL), (3, false, NULL, 'c'), (4, false, NULL, 'd'),
          (5, false, NULL, 'e'), (8, true, NULL, NULL), (9, false, NULL, NULL)";
    let mapping = "rules:
  - { from: person p, triples: ':p{p.id} a :Person ; :mail {p.work} , {p.home} .' }
  - { from: person p, where: p.staff = true, triples: ':p{p.id} a :Staff .' }";
    migrated(dialect, schema, mapping)
}

const NEW_MAIL: &str = "INSERT DATA { :p8 :mail 'new' }";

#[test]
fn each_policy_picks_by_its_own_counts() {
    on_both(|dialect| {
        let store = contacts(dialect);
        for (policy, winner) in [
            ("frequency", "home"),
            ("similar", "work"),
            ("history", "home"),
            ("fewest-rows", "work"),
            ("first", "work"),
        ] {
            let report = store.update_with(NEW_MAIL, &format!("policy={policy} dry-run"));
            assert_eq!(report.choices[0].winner, format!("person.{winner}"), "{policy}");
        }
        let scores: Vec<_> = store.update(NEW_MAIL).choices[0].alternatives.iter().map(|own| own.score).collect();
        assert_eq!(scores, [2, 3]);
    });
}

#[test]
fn a_choice_settles_a_refusal_and_history_remembers_it() {
    on_both(|dialect| {
        let store = contacts(dialect);
        let listed = store.refused_with(NEW_MAIL, "policy=refuse", Code::Ambiguous).message;
        assert!(listed.contains("person.work") && listed.contains("person.home"), "{listed}");
        store.update_with(NEW_MAIL, "policy=refuse choose=person.work");
        store.update_with("INSERT DATA { :p9 :mail 'next' }", "policy=history");
        assert_eq!(store.db.rows("SELECT work FROM person WHERE id > 5"), ["new", "next"]);
    });
}

#[test]
fn a_changed_value_stays_in_its_column_and_a_second_takes_the_free_one() {
    on_both(|dialect| {
        let store = contacts(dialect);
        store.update_with(
            "DELETE DATA { :p1 :mail 'a' } ; INSERT DATA { :p1 :mail 'z' . :p3 :mail 'y' }",
            "policy=refuse",
        );
        assert_eq!(store.db.rows("SELECT work, home FROM person WHERE id IN (1, 3)"), ["y|c", "z|∅"]);
        store.refused("INSERT DATA { :p3 :mail 'third' }", Code::Conflict);
    });
}

#[test]
fn a_value_with_two_places_can_be_computed_from_the_old_one() {
    on_both(|dialect| {
        let schema =
            "CREATE TABLE u (id int PRIMARY KEY, a int, b int); INSERT INTO u VALUES (1, NULL, 20), (2, 5, NULL)";
        let store = Store::new(dialect, schema, "rules: [{ from: u, triples: ':u{u.id} a :U ; :n {u.a}, {u.b} .' }]");
        store.update("DELETE { ?u :n ?old } INSERT { ?u :n ?new } WHERE { ?u :n ?old BIND(?old + 1 AS ?new) }");
        assert_eq!(store.db.rows("SELECT * FROM u"), ["1|∅|21", "2|6|∅"]);
    });
}

#[test]
fn the_table_of_a_new_blank_node_can_be_chosen() {
    on_both(|dialect| {
        let schema = "CREATE TABLE car (id SERIAL, name text); CREATE TABLE boat (id SERIAL, name text)";
        let rules = [["car", "", ":car{car.id} :name {car.name}"], ["boat", "", ":boat{boat.id} :name {boat.name}"]];
        let (store, insert) = (super::joins::store(dialect, schema, &rules), "INSERT DATA { _:new :name 'x' }");
        store.refused_with(insert, "policy=refuse", Code::Ambiguous);
        assert_eq!(store.update_with(insert, "policy=refuse choose=boat").minted["new"], "http://e/boat1");
        assert_eq!(store.update_with(insert, "policy=first").minted["new"], "http://e/car1");
    });
}

#[test]
fn a_new_blank_node_keeps_a_label_with_a_dot_and_goes_to_a_table_of_another_schema() {
    let schema = "CREATE SCHEMA sea; CREATE TABLE car (id serial PRIMARY KEY, name text); CREATE TABLE sea.boat (id serial PRIMARY KEY, name text)";
    let rules = [["car", "", ":car{id} :name {name}"], ["sea.boat", "", ":boat{id} :name {name}"]];
    let store = super::joins::store(Dialect::Postgres, schema, &rules);
    let report = store.update_with("INSERT DATA { _:a.b :name 'x' }", "policy=refuse choose=sea.boat.name");
    assert_eq!(report.minted["a.b"], "http://e/boat1");
}
