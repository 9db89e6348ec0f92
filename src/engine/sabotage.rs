//! Proof that the check can fail. This hook spoils table programs, and is compiled only into the tests.

#[path = "../../tests/support/database.rs"]
#[allow(dead_code)]
mod database;

use crate::program::table::{Step, TableProgram};
use crate::sql::{Expr, Statement, functions};
use crate::{Config, Putback};
use database::{Db, on_both};
use itertools::Itertools;
use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Mutex;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Harm {
    DropWrite,
    WidenWhere,
    SwapValues,
    WriteAnotherRow,
}

const HARMS: [Harm; 4] = [Harm::DropWrite, Harm::WidenWhere, Harm::SwapValues, Harm::WriteAnotherRow];

/// The harm to do, with the seed that picks where.
#[derive(Default)]
pub struct Saboteur(Mutex<Option<(Harm, u64)>>);

impl Saboteur {
    pub fn apply(&self, mut program: TableProgram) -> TableProgram {
        let Some((harm, seed)) = *self.0.lock().unwrap() else { return program };
        let pick = |what: &str, count: usize| {
            BuildHasherDefault::<DefaultHasher>::default().hash_one((seed, what)) as usize % count.max(1)
        };
        let writes = program.writes.iter().positions(|step| matches!(step, Step::Write(_))).collect_vec();
        let Some(&at) = writes.get(pick("write", writes.len())) else { return program };
        let Step::Write(write) = &mut program.writes[at] else { return program };
        match harm {
            Harm::DropWrite => drop(program.writes.remove(at)),
            Harm::WidenWhere => {
                let rows = write.statement.rows_mut();
                let mut tests = rows.filter.conjuncts().to_vec();
                if !tests.is_empty() {
                    tests.remove(pick("test", tests.len()));
                }
                rows.filter = Expr::all(tests);
            }
            Harm::SwapValues => swap_values(&mut write.statement, &pick),
            Harm::WriteAnotherRow => write_next_row(&mut write.statement),
        }
        program
    }
}

fn swap_values(statement: &mut Statement, pick: &dyn Fn(&str, usize) -> usize) {
    let table = statement.table().clone();
    let mut cells = match statement {
        Statement::Insert { columns, values, .. } => columns.iter().zip(&mut values.columns).collect_vec(),
        Statement::Update { set, .. } => set.iter_mut().map(|(name, value)| (&*name, value)).collect(),
        Statement::Delete { .. } => return,
    };
    let is_alike = |(a, b): &(usize, usize)| table.type_of(cells[*a].0) == table.type_of(cells[*b].0);
    let pairs = (0..cells.len()).tuple_combinations().filter(is_alike).collect_vec();
    if let Some(&(a, b)) = pairs.get(pick("pair", pairs.len())) {
        let [one, other] = cells.get_disjoint_mut([a, b]).unwrap();
        std::mem::swap(one.1, other.1);
    }
}

/// The first column of each table here is a number in its key.
fn write_next_row(statement: &mut Statement) {
    let key = statement.table().columns[0].name.clone();
    let next = |value: &Expr| functions::PLUS.of([value.clone(), Expr::Int(1)]);
    match statement {
        Statement::Insert { values, .. } => values.columns[0] = next(&values.columns[0]),
        Statement::Update { target, rows, .. } | Statement::Delete { target, rows, .. } => {
            rows.filter = rows.filter.replaced(&|expr| (*expr == target.column(&key)).then(|| next(expr)));
        }
    }
}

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
        let (before, mut caught) = (db.snapshot(), HashSet::new());
        for (update, no_fast_paths) in UPDATES.into_iter().cartesian_product([false, true]) {
            let options = crate::Options { verify: crate::Verify::Full, no_fast_paths, ..putback.options() };
            let run = |sabotage| {
                *putback.0.saboteur.0.lock().unwrap() = sabotage;
                let (outcome, after) = (block_on(putback.update(update, &options)), db.snapshot());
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
            assert!(caught.iter().filter(|(own, _)| *own == harm).count() >= 2, "{harm:?} never mattered");
        }
        block_on(putback.close());
    });
}
