//! What the schema leaves open, answered from the rows: whether a table holds parts, and whether a column is a flag.

use super::roles::{Incoming, Plan, Plans, Reading, Readings, likely_opposite};
use super::statistics::{SAMPLED_ROWS, Statistics, count};
use crate::catalog::{Name, Table, Type};
use crate::error::Result;
use crate::options::{Options, Policy};
use crate::program::table::{Alternative, Choice};
use crate::sql::functions as f;
use crate::sql::{Expr, Item, Query, Rows, Source};
use itertools::Itertools;
use std::sync::Arc;

/// With this many rows referred to and none shared, a table is taken to hold parts.
const ENOUGH_UNSHARED: u64 = 20;

/// The readings that some plans depend on, and the choices among them for the report.
#[derive(Default)]
pub struct Answers {
    pub readings: Readings,
    pub choices: Vec<Choice>,
}

/// What `--choose` takes for the two readings of a table.
pub fn reading_ids(table: &Table) -> [String; 2] {
    ["part", "reference"].map(|reading| format!("{}:{reading}", table.name))
}

/// The tables of these plans that could hold either parts or references, sorted by name.
pub fn undecided_tables<'p>(named: impl IntoIterator<Item = &'p Arc<Plan>>) -> Vec<&'p Arc<Table>> {
    let of_plan = |plan: &'p Arc<Plan>| {
        let scans = plan.roles.iter().positions(|role| role.is_undecided);
        scans.map(|scan| plan.body.table(scan))
    };
    named.into_iter().flat_map(of_plan).unique().sorted_by_key(|table| table.name.to_string()).collect()
}

/// Settles the open questions about the tables that the plans `named` read.
pub fn answer(
    plans: &Plans,
    named: &[&Arc<Plan>],
    options: &Options,
    statistics: &mut dyn Statistics,
) -> Result<Answers> {
    let mut answers = Answers::default();
    for table in undecided_tables(named.iter().copied()) {
        let (reading, choice) = part_or_reference(plans, table, options, statistics)?;
        if reading != Reading::Unsure {
            answers.readings.tables.push((table.name.clone(), reading));
        }
        answers.choices.push(choice);
    }
    // A column is no flag if some row holds a third value.
    for LikelyFlag { table, name, values } in likely_flags(plans, named) {
        let row = sample(table);
        let Some(value) = table.column(name).map(|column| column.read(row.alias)) else { continue };
        let is_third = value.clone().not_null().and(value.among(values).not());
        if count(statistics, Rows::from(row).filtered(is_third))? > 0 {
            answers.readings.no_flags.push((table.name.clone(), name.clone()));
        }
    }
    // A row without an owner, such as a spare badge, shows that the table's rows are lent out and are no parts.
    let lendable = named
        .iter()
        .flat_map(|plan| plan.roles.iter().positions(|role| role.may_be_lent).map(move |scan| (plan, scan)));
    for (plan, scan) in lendable.unique_by(|(plan, scan)| plan.body.table(*scan)) {
        let row = sample(plan.body.table(scan));
        let is_spare = Expr::all(plan.owner_columns(scan).iter().map(|name| row.alias.column(name).null()));
        if count(statistics, Rows::from(row).filtered(is_spare))? > 0 {
            answers.readings.lent.push(plan.body.table(scan).name.clone());
        }
    }
    Ok(answers)
}

fn sample(table: &Arc<Table>) -> Item {
    Item::new(Source::Sample(table.clone(), SAMPLED_ROWS))
}

struct LikelyFlag<'p> {
    table: &'p Arc<Table>,
    name: &'p Name,
    /// The value that a rule tests for and its opposite, such as `Y` and `N`.
    values: [Expr; 2],
}

/// The columns that would be written as flags for these plans, and that could hold a third value.
fn likely_flags<'p>(plans: &'p Plans, named: &[&'p Arc<Plan>]) -> Vec<LikelyFlag<'p>> {
    let mut flags = Vec::new();
    for scan in named.iter().flat_map(|plan| &plan.body.scans).unique_by(|scan| &scan.table) {
        let flipping = plans.writers(&scan.table).filter(|(plan, at)| plan.holder() == *at);
        for (plan, at) in flipping {
            let Some(name) = plan.action().and_then(|action| action.flag()) else { continue };
            let is_used = named.iter().any(|named_plan| named_plan.id == plan.id)
                || plans.flags_off(&scan.table).contains_key(name);
            let column = scan.table.column(name).filter(|column| is_used && column.ty != Type::Boolean);
            let Some((column, value)) = column.zip(plan.body.scans[at].fixed.get(name)) else { continue };
            if let Some(opposite) = likely_opposite(&scan.table, column, value) {
                flags.push(LikelyFlag { table: &scan.table, name, values: [value.clone(), opposite] });
            }
        }
    }
    let unique = flags.into_iter().unique_by(|flag| (flag.table, flag.name));
    unique.sorted_by_key(|flag| flag.table.place(flag.name)).collect()
}

/// Decides an undecided table's role: by `--choose`, or else by whether any of its rows is shared.
fn part_or_reference(
    plans: &Plans,
    table: &Table,
    options: &Options,
    statistics: &mut dyn Statistics,
) -> Result<(Reading, Choice)> {
    let (referred, shared) = count_referred(plans, table, statistics)?;
    let [part_id, reference_id] = reading_ids(table);
    let chosen = if options.choose.contains(&part_id) {
        Some(Reading::Part)
    } else if options.choose.contains(&reference_id) {
        Some(Reading::Reference)
    } else {
        None
    };
    let reading = match chosen {
        Some(reading) => reading,
        None if shared > 0 => Reading::Reference,
        None if referred >= ENOUGH_UNSHARED && options.policy != Policy::Refuse => Reading::Part,
        None => Reading::Unsure,
    };
    let alternative =
        |id: &String, changes: &str, score| Alternative { id: id.clone(), changes: changes.into(), score, triples: 0 };
    let choice = Choice {
        pattern: format!("the role of {}", table.name),
        policy: if chosen.is_some() { "choose" } else { "frequency" }.into(),
        alternatives: vec![
            alternative(&part_id, "its rows are created, edited and deleted", referred - shared),
            alternative(&reference_id, "its rows are linked and unlinked", shared),
        ],
        winner: match reading {
            Reading::Part => part_id,
            Reading::Reference => reference_id,
            Reading::Unsure => "neither".into(),
        },
    };
    Ok((reading, choice))
}

/// How many rows of a table a sample of the others refers to, and how many of those more than once.
fn count_referred(plans: &Plans, table: &Table, statistics: &mut dyn Statistics) -> Result<(u64, u64)> {
    let mut branches = Vec::new();
    let by_child = plans.sharers(table).into_iter().into_group_map_by(|incoming| incoming.table.clone());
    for (child, ways) in by_child.into_iter().sorted_by_key(|(child, _)| child.name.to_string()) {
        for at in 0..ways.len() {
            let row = sample(&child);
            let key = |way: &Incoming| Some(f::AS_TEXT.of([child.column(&way.columns.first()?.0)?.read(row.alias)]));
            let Some(expr) = key(&ways[at]) else { continue };
            // A row that points twice at the same one does not share it.
            let is_new = Expr::all(ways[..at].iter().filter_map(key).map(|earlier| earlier.eq(expr.clone()).not()));
            branches.push(Rows::from(row).filtered(expr.clone().not_null().and(is_new)).select(vec![expr]));
        }
    }
    if branches.is_empty() {
        return Ok((0, 0));
    }
    let keys = Query::union(branches).into_item();
    let is_shared = f::LESS.of([Expr::Int(1), f::COUNT_ROWS.of([])]).flag();
    let each = Rows::from(keys.clone()).select(vec![is_shared]).group_by(vec![keys.at(0)]).into_item();
    let totals = Rows::from(each.clone()).select(vec![f::COUNT_ROWS.of([]), f::SUM.of([each.at(0)])]);
    let totals = statistics.counts(&totals.into())?.concat();
    Ok((totals.first().copied().unwrap_or(0), totals.get(1).copied().unwrap_or(0)))
}
