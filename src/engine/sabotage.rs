//! Proof that the check can fail: updates run with a spoilt table program.

#[path = "../../tests/support/database.rs"]
#[allow(dead_code)]
mod database;

use super::saboteur::HARMS;
use crate::{Config, Putback};
use database::{Db, on_both};
use itertools::Itertools;
use std::collections::HashSet;

fn block_on<T>(work: impl Future<Output = T>) -> T {
    crate::database::runtime().unwrap().block_on(work)
}

const TABLES: &str = "
    CREATE TABLE team (id int PRIMARY KEY, name text NOT NULL UNIQUE);
    CREATE TABLE person (id int PRIMARY KEY, name text, city text, badge text UNIQUE, secret text, hidden int NOT NULL DEFAULT 0,
                         team int REFERENCES team);
    CREATE TABLE skill (person int REFERENCES person ON DELETE CASCADE, name text, PRIMARY KEY (person, name));
    CREATE TABLE login (id int PRIMARY KEY, person int REFERENCES person ON DELETE CASCADE);";
const ROWS: &str = "
    DELETE FROM person; DELETE FROM team;
    INSERT INTO team VALUES (1, 'Ops'), (2, 'Lab'), (3, 'Idle');
    INSERT INTO person VALUES (1, 'Ann', 'Oslo', 'a', 's', 0, 1), (2, 'Bo', 'Oslo', 'b', 's', 0, 1), (3, 'Cy', 'Rome', 'c', 's', 1, 2),
                              (4, 'Di', NULL, 'd', 's', 0, 2), (5, 'Ed', 'Rome', NULL, 's', 0, NULL);
    INSERT INTO skill VALUES (1, 'sql'), (2, 'sql'), (2, 'rdf'), (3, 'sql');
    INSERT INTO login VALUES (1, 1), (2, 2), (3, 4);";
const MAPPING: &str = "
prefixes: { '': 'http://e/' }
rules:
  - { from: team, triples: ':t{id} a :Team ; :name {name} .' }
  - { from: person, where: hidden = 0, triples: ':p{id} a :Person ; :name {name} ; :city {city} ; :badge {badge} .' }
  - { from: 'person p, team t', where: t.id = p.team, triples: ':p{p.id} :teamName {t.name} .' }
  - { from: skill, triples: ':p{person} :skill {name} .' }";
const UPDATES: [&str; 10] = [
    "INSERT DATA { :p8 a :Person ; :name 'Hal' ; :city 'Graz' }",
    "DELETE { ?p :city 'Oslo' } INSERT { ?p :city 'Bergen' } WHERE { ?p :city 'Oslo' }",
    "DELETE DATA { :p2 :name 'Bo' ; :city 'Oslo' } ; INSERT DATA { :p2 :name 'Bob' ; :city 'Lund' }",
    "DELETE WHERE { :p2 :city ?c }",
    "INSERT DATA { :p7 a :Person ; :name 'Gus' ; :city 'Bonn' ; :skill 'rust' ; :teamName 'Lab' }",
    "INSERT { ?p :skill 'tea' } WHERE { ?p :city 'Oslo' }",
    "DELETE { ?p :skill 'sql' } WHERE { ?p a :Person ; :skill 'sql' }",
    "DELETE WHERE { :p4 ?p ?o }",
    "DELETE { ?a :badge ?x . ?b :badge ?y } INSERT { ?a :badge ?y . ?b :badge ?x } WHERE { ?a :name 'Ann' ; :badge ?x . ?b :name 'Bo' ; :badge ?y }",
    "DELETE { ?p :teamName 'Ops' } INSERT { ?p :teamName 'Lab' } WHERE { ?p :name 'Bo' ; :teamName 'Ops' }",
];
const SEEDS: u64 = 4;

#[test]
fn a_spoilt_plan_that_changes_the_outcome_is_refused_with_nothing_changed() {
    on_both(|dialect| {
        let db = Db::new(dialect, &format!("{TABLES}{ROWS}"));
        let putback = block_on(Putback::open(Config::new(&db.url).mapping(db.file("mapping.yaml", MAPPING)))).unwrap();
        let before = db.snapshot();
        let mut caught = HashSet::new();
        for (update, no_fast_paths) in UPDATES.into_iter().cartesian_product([false, true]) {
            let options = crate::Options { verify: crate::Verify::Full, no_fast_paths, ..putback.options() };
            let run = |sabotage| {
                *putback.0.saboteur.0.lock().unwrap() = sabotage;
                let outcome = block_on(putback.update(update, &options));
                let after = db.snapshot();
                if after != before {
                    db.run(ROWS);
                }
                (outcome, after)
            };
            let (outcome, right) = run(None);
            assert!(outcome.unwrap().changes() > 0, "{update}");
            for (harm, seed) in HARMS.into_iter().cartesian_product(0..SEEDS) {
                let (outcome, after) = run(Some((harm, seed)));
                assert_eq!(&after, if outcome.is_ok() { &right } else { &before }, "{harm:?}, seed {seed}: {update}");
                if outcome.is_err() {
                    caught.insert((harm, update));
                }
            }
        }
        for harm in HARMS {
            assert!(
                caught.iter().filter(|(caught_harm, _)| *caught_harm == harm).count() >= 2,
                "{harm:?} never mattered"
            );
        }
        block_on(putback.close());
    });
}
