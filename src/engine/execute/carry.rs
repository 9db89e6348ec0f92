//! The carriers of `let`: the process for a few rows, and a temporary table for the rest.

use crate::check::Size;
use crate::engine::attempt::Attempt;
use crate::engine::reporting;
use crate::error::Result;
use crate::program::Vocabulary;
use crate::sql::{Held, Item, Query, Relation, Rows, Source};
use crate::unfold::{Packing, Solutions};
use std::sync::Arc;

/// A relation that was thought small and turns out larger than this goes to a temporary table after all.
const MOST_IN_PROCESS: u64 = 2000;
/// With more shapes than this, it is worth a query to learn which of them have rows.
const MOST_UNPROBED_SHAPES: usize = 8;

/// How a relation is to be carried.
#[derive(Clone, Copy)]
pub struct Carrier {
    pub size: Size,
    /// A dry run lists the statement that makes its temporary table. It does not for those of the check and the
    /// journal.
    pub is_shown: bool,
}

impl Carrier {
    pub fn usual(attempt: &Attempt<'_>) -> Self {
        Self { size: attempt.relations.expected_size, is_shown: true }
    }
}

/// Solutions as one query, with the relation that is to hold its rows.
pub struct Packed {
    packing: Packing,
    pub relation: Arc<Relation>,
    pub query: Query,
}

impl Packed {
    pub fn new(label: &str, solutions: &Solutions, vocabulary: &Vocabulary) -> Self {
        // Listed classes and properties become constants. As a column of a temporary table they could be any text, and
        // every rule would have to be tried.
        let mut solutions = solutions.clone();
        for binding in solutions.0.iter_mut().flat_map(|block| block.bindings.values_mut()) {
            *binding = binding.spelt_out(|iri| vocabulary.0.contains(iri));
        }
        let (packing, query) = Packing::new(&solutions);
        Self { relation: packing.relation(label), packing, query }
    }

    /// The same solutions, read from the relation once it is carried.
    pub fn unpack(&self, attempt: &Attempt<'_>) -> Solutions {
        match attempt.relations.held().get(&self.relation.id) {
            Some(Held::Process { columns, .. }) => self.packing.in_process(columns),
            _ => self.packing.in_relation(&self.relation),
        }
    }
}

/// Evaluates a relation now and keeps its rows, so that later writes do not change them.
pub fn carry(attempt: &mut Attempt<'_>, relation: &Relation, query: &Query, carrier: Carrier) -> Result<()> {
    let query = query.clone().with_held(attempt.relations.held());
    if attempt.relations.avoids_temporaries || !attempt.model.catalog.allows_temporary_tables || query.is_empty() {
        let rows = attempt.rows(&query)?;
        attempt.relations.keep_in_process(relation, &rows);
        return Ok(());
    }
    if carrier.size == Size::Few && !attempt.options.no_fast_paths {
        let rows = attempt.rows(&query.clone().limited(MOST_IN_PROCESS + 1))?;
        if rows.len() as u64 <= MOST_IN_PROCESS {
            attempt.relations.keep_in_process(relation, &rows);
            return Ok(());
        }
    }
    create_table(attempt, relation, &query, carrier)
}

/// Carries a relation that is read under another role than the present one.
pub fn hold_for_all_roles(attempt: &mut Attempt<'_>, relation: &Relation, query: &Query, size: Size) -> Result<()> {
    carry(attempt, relation, query, Carrier { size, is_shown: false })?;
    match attempt.relations.held().get(&relation.id) {
        Some(Held::Table(table)) if attempt.options.role.is_some() => {
            attempt.control().share_temporary(&mut attempt.session, &table.name)
        }
        _ => Ok(()),
    }
}

fn create_table(attempt: &mut Attempt<'_>, relation: &Relation, query: &Query, carrier: Carrier) -> Result<()> {
    let table = attempt.relations.new_temporary(relation);
    let statement = attempt.relations.renderer().create_temporary(&table, query);
    let reported = attempt.session.execute(&statement)?;
    let rows = attempt.control().length_of_temporary(&mut attempt.session, &table.name, reported)?;
    // Once the process knows that it is empty, no statement that needs its rows is sent.
    if rows == 0 {
        attempt.relations.keep_in_process(relation, &[]);
        return Ok(());
    }
    if carrier.is_shown {
        reporting::show_sql(&mut attempt.report, &statement);
    }
    let follows_bulk_writes = rows > MOST_IN_PROCESS && attempt.report.changes() > MOST_IN_PROCESS;
    attempt.control().analyse_temporary(&mut attempt.session, &table.name, follows_bulk_writes)?;
    attempt.relations.keep_in_table(relation, table, Some(rows));
    Ok(())
}

/// As [`carry`], for solutions. Gives the same solutions, now read from the carrier.
pub fn hold(attempt: &mut Attempt<'_>, packed: &Packed, carrier: Carrier) -> Result<Solutions> {
    carry(attempt, &packed.relation, &packed.query, carrier)?;
    let solutions = packed.unpack(attempt);
    let Some(Held::Table(table)) = attempt.relations.held().get(&packed.relation.id) else { return Ok(solutions) };
    if solutions.0.len() <= MOST_UNPROBED_SHAPES {
        return Ok(solutions);
    }
    // The first column has the number of a row's shape. Without an index, each shape's branch would read all rows.
    let index = table.index_on_first_column();
    attempt.session.script(&index)?;
    without_empty_blocks(attempt, solutions, &packed.relation)
}

/// Drops the shapes that have no rows, since each would cost every later statement a branch.
fn without_empty_blocks(
    attempt: &mut Attempt<'_>,
    solutions: Solutions,
    relation: &Arc<Relation>,
) -> Result<Solutions> {
    let item = Item::new(Source::Named(relation.clone()));
    let numbers = attempt.rows(&Rows::from(item.clone()).select(vec![item.at(0)]).distinct().into())?.concat();
    let occupied = solutions.0.into_iter().enumerate().filter(|(at, _)| numbers.contains(&Some(at.to_string())));
    Ok(occupied.map(|(_, block)| block).collect())
}
