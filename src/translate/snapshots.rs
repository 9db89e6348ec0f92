//! What each stage makes of one small shop, so that a change to a stage shows as a change to its own output.

#[path = "../../tests/support/database.rs"]
#[allow(dead_code, clippy::duplicate_mod)]
mod database;

use super::demands::{Demand, Effect};
use super::request::Request;
use super::roles::{Plan, Removal};
use super::steps::Steps;
use super::{Statistics, Writer, demands, rows, writes};
use crate::atom::Atoms;
use crate::catalog::{Column, Name};
use crate::database::{Access, Cancellation, Session};
use crate::dialect::{self, Inspector};
use crate::error::{Error, Result};
use crate::language::{Operation, Prologue};
use crate::mapping::{Describe, File, Mapping};
use crate::options::{Options, Overlay};
use crate::program::table::Step;
use crate::sql::{Expr, Query};
use crate::unfold::{Block, Solutions};
use itertools::Itertools;
use std::sync::Arc;

fn block_on<T>(work: impl Future<Output = T>) -> T {
    crate::database::runtime().unwrap().block_on(work)
}

const TABLES: &str = "
    CREATE TABLE country (code text PRIMARY KEY, name text NOT NULL UNIQUE);
    CREATE TABLE customer (id integer PRIMARY KEY, login text NOT NULL UNIQUE, name text NOT NULL, vip boolean NOT NULL,
                           country text REFERENCES country);
    CREATE TABLE phone (id integer PRIMARY KEY, customer int NOT NULL REFERENCES customer, number text NOT NULL, note text);
    CREATE TABLE club (id integer PRIMARY KEY, name text NOT NULL UNIQUE);
    CREATE TABLE member (customer int NOT NULL REFERENCES customer, club int NOT NULL REFERENCES club, PRIMARY KEY (customer, club));
    CREATE TABLE boat (id integer PRIMARY KEY, skipper int REFERENCES customer);
    CREATE TABLE bill (id integer PRIMARY KEY, customer int NOT NULL REFERENCES customer, cents int NOT NULL, late boolean)";
const MAPPING: &str = "
prefixes: { '': 'http://e/' }
rules:
  - { from: customer, triples: ':c{login} a :Customer ; :name {name} .' }
  - { from: customer, where: vip, triples: ':c{login} a :Vip .' }
  - { from: 'customer c, country k', where: k.code = c.country, triples: ':c{c.login} :country {k.name} .' }
  - { from: 'customer c, phone p', where: p.customer = c.id, triples: ':c{c.login} :phone {p.number} .' }
  - { from: 'customer c, member m, club k', where: m.customer = c.id AND k.id = m.club, triples: ':c{c.login} :club {k.name} .' }
  - { from: boat, triples: ':b{id} a :Boat .' }
  - { from: 'customer c, boat b', where: b.skipper = c.id, triples: ':c{c.login} :steers :b{b.id} .' }
  - { from: 'customer c, bill b', where: b.customer = c.id AND b.late, triples: ':c{c.login} a :Debtor .' }";
const UPDATES: [&str; 4] = [
    "DELETE { :cann :country 'Norway' ; a :Vip } INSERT { :cann :country 'Chile' } WHERE {}",
    "DELETE { :cann :phone '1' } INSERT { :cann :phone '2' } WHERE {}",
    "INSERT { :cbo a :Customer ; :name 'Bo' ; :club 'Oars' ; :steers :b1 } WHERE {}",
    "DELETE { :cann a :Customer ; :name 'Ann' ; :phone '1' ; :club 'Oars' } WHERE {}",
];

/// Nothing here is ambiguous or opaque, so planning needs no database.
struct Offline;

impl Statistics for Offline {
    fn counts(&mut self, _: &Query) -> Result<Vec<Vec<u64>>> {
        Err(Error::mapping("a count was asked for"))
    }

    fn remembered(&mut self, _: &str) -> Result<Option<String>> {
        Ok(None)
    }
}

impl Describe for Offline {
    fn columns(&mut self, sql: &str) -> Result<Vec<Column>> {
        Err(Error::mapping(format!("{sql} was to be described")))
    }
}

fn writer() -> Writer {
    let db = database::Db::new(database::Dialect::Sqlite, TABLES);
    let database = dialect::open(&db.url, false).unwrap();
    let cancellation = Cancellation::after(None);
    let mut session = Session::begin(&database, Access::Read, None, &cancellation);
    let mut catalog = Inspector::read_catalog(&mut session).unwrap().1;
    let file = File { name: "shop.yaml".into(), text: MAPPING.into() };
    let mapping = Mapping::load(&[file], &mut catalog, &mut Offline, None).unwrap();
    Writer::new(&mapping, &Arc::new(catalog), Overlay::Off)
}

/// What `show` says of each update, given its demands and the steps before them.
fn for_each_update(show: impl Fn(&Request<'_>, &demands::Demands, Steps) -> Vec<String>) -> String {
    let writer = writer();
    let options = Options::default();
    let of_update = |text: &&str| {
        let operations = Prologue::new(None, &writer.mapping().prefixes).parse_update(text).unwrap();
        let [Operation::Modify(each)] = &operations[..] else { panic!("{text} is not one operation") };
        let mut atoms = Atoms::default();
        atoms.add(each, &Solutions::from(Block::default()));
        let request = writer.request(atoms, &options, &mut Offline).unwrap().0;
        let mut steps = Steps::default();
        let Ok(demands) = demands::of_request(&request, &mut steps, &mut Offline) else { panic!("{text} is refused") };
        format!("{text}\n  {}", show(&request, &demands, steps).join("\n  "))
    };
    UPDATES.iter().map(of_update).join("\n")
}

fn listed<'n>(names: impl IntoIterator<Item = &'n Name>) -> String {
    format!("({})", names.into_iter().join(", "))
}

#[test]
fn roles_and_plans() {
    let describe = |plan: &Arc<Plan>| {
        let name = |scan: usize| &plan.body.table(scan).name;
        let roles = (0..plan.roles.len()).map(|scan| format!("{} {}", plan.role(scan).name(), name(scan))).join(", ");
        let lookups = plan.insertion.lookups.iter().map(|lookup| format!("looks up {}", name(lookup.scan())));
        let targets = plan.insertion.targets.iter();
        let targets = targets.map(|target| {
            format!("puts {} {} at {}", name(target.scan), listed(&target.values), listed(&target.address))
        });
        let removal = match &plan.removal {
            Removal::At { scan, action } if action.columns().is_empty() => format!("deletes {}", name(*scan)),
            Removal::At { scan, action } => format!("clears {} {}", name(*scan), listed(&action.columns())),
            Removal::WithResource => "goes with its resource".into(),
            Removal::Never { reason, .. } => reason.clone(),
        };
        format!("{}: {roles}\n  {}", plan.pattern(), lookups.chain(targets).chain([removal]).join("\n  "))
    };
    insta::assert_snapshot!(writer().plans.all.iter().map(describe).join("\n"));
}

#[test]
fn demands_on_rows() {
    let describe = |demand: &Demand| {
        let place = demand
            .address
            .as_ref()
            .map_or("in a joined row".into(), |address| format!("at {}", listed(address.keys())));
        let verb = match &demand.effect {
            Effect::Put(_) => "put",
            Effect::Remove { .. } if demand.changes().is_empty() => "drop",
            Effect::Remove { .. } => "clear",
        };
        format!("{verb} {} {} {place}", demand.table.name, listed(&demand.changes()))
    };
    insta::assert_snapshot!(for_each_update(|_, demands, steps| {
        let relations = steps.before.iter().filter_map(|step| match step {
            Step::Let(relation, _) => Some(format!("let {}", relation.label)),
            _ => None,
        });
        relations.chain(demands.tables().flat_map(|table| &table.all).map(describe)).collect()
    }));
}

#[test]
fn row_changes_and_their_problems() {
    insta::assert_snapshot!(for_each_update(|request, demands, _| {
        let mut lines = Vec::new();
        for rows::Judged { changes, problems, .. } in demands.tables().map(|table| rows::judge(request, table)) {
            let verbs: [(&str, &Expr); 3] =
                [("insert", &changes.inserts), ("update", &changes.updates), ("delete", &changes.deletes)];
            let verbs = verbs.iter().filter(|(_, when)| !when.is_false()).map(|(verb, _)| verb).join(" or ");
            lines.push(format!("{verbs} {} {}", changes.table.name, listed(changes.cells.keys())));
            lines
                .extend(problems.iter().map(|problem| format!("  unless {}", problem.refusal.message(|_| "_".into()))));
        }
        lines
    }));
}

#[test]
fn the_order_of_writes() {
    insta::assert_snapshot!(for_each_update(|request, demands, mut steps| {
        let describe = |step: Step| match step {
            Step::Write(write) => Some(format!("{} {}", write.statement.verb(), write.statement.table().name)),
            _ => None,
        };
        writes::in_order(request, &rows::changes(request, demands, &mut steps))
            .into_iter()
            .filter_map(describe)
            .collect()
    }));
}
