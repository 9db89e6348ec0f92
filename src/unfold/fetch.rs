//! The statements that bring a pattern's solutions to the process.
//!
//! A long union is sent in pieces, so that no statement grows with the mapping and a LIMIT ends it early.

use super::{Block, Solutions};
use crate::sql::{Item, Query, Source};
use crate::term::Output;
use oxrdf::Variable;

/// A piece of a union is closed once it has so many scans.
const SCANS_IN_A_STATEMENT: usize = 48;
/// [`Fetch::trial`] reads this many rows for each that is wanted.
const TRIED_FOR_EACH: u64 = 10;
/// A trial reads at least this many rows.
const FEWEST_TRIED: u64 = 2000;
/// No trial is made if it would have to read more.
const MOST_TRIED: u64 = 100_000;

/// The rows of all outputs in turn, of which the process takes a slice. Without outputs there is no solution.
#[derive(Default)]
pub struct Fetch {
    pub outputs: Vec<Output>,
    pub offset: u64,
    pub limit: Option<u64>,
}

impl Fetch {
    pub fn of(solutions: Solutions, variables: &[Variable]) -> Self {
        let blocks = solutions.projected(variables).compacted().without_unread_parents().0;
        // An unsteady source is evaluated once for each statement, so all blocks must then share one to see the same
        // rows.
        let room = if blocks.iter().any(Block::is_unsteady) { usize::MAX } else { SCANS_IN_A_STATEMENT };
        let mut outputs = Vec::new();
        let mut piece = Solutions::default();
        let mut scans = 0;
        for block in blocks {
            scans += block.weight();
            piece.0.push(block);
            if scans >= room {
                outputs.extend(std::mem::take(&mut piece).plain_output(variables));
                scans = 0;
            }
        }
        outputs.extend(piece.plain_output(variables));
        Self { outputs, ..Self::default() }
    }

    /// At most `limit` of its solutions.
    pub fn limited(self, limit: u64) -> Self {
        Self { limit: Some(self.limit.map_or(limit, |earlier| earlier.min(limit))), ..self }
    }

    /// Whether each solution binds the variable at this place.
    pub fn always_binds(&self, at: usize) -> bool {
        self.outputs.iter().all(|output| output.spreads.get(at).is_some_and(|spread| spread.is_always_bound()))
    }

    /// A cheaper query to try first when only `wanted` rows are needed, or `None` if there is none.
    ///
    /// A database may read all the input of a DISTINCT before it gives any row, so the trial cuts a large input short.
    /// If it then gives too few rows, the query itself must be run.
    pub fn trial(query: &Query, wanted: u64) -> Option<Query> {
        let tried = wanted.saturating_mul(TRIED_FOR_EACH).max(FEWEST_TRIED);
        let mut trial = query.clone();
        let mut is_shortened = false;
        for select in trial.branches.iter_mut().filter(|select| select.order_by.is_empty() && select.group_by.is_none())
        {
            for item in select.rows.from.iter_mut().filter(|item| item.optional_on.is_none()) {
                if let Source::Query(inner) = &item.source
                    && inner.distinct
                    && !inner.is_recursive
                    && tried <= MOST_TRIED
                    && estimated_rows(inner) > tried * TRIED_FOR_EACH
                {
                    let mut all = Query::clone(inner);
                    all.distinct = false;
                    let first = all.limited(tried).into_item();
                    item.source = Source::Query(Query::from(first.select_all(inner.width())).distinct().into());
                    is_shortened = true;
                }
            }
        }
        is_shortened.then(|| trial.limited(wanted))
    }
}

fn estimated_rows(query: &Query) -> u64 {
    let mut rows = 0u64;
    let mut add = |item: &Item| rows = rows.saturating_add(item.table().map_or(0, |table| table.estimated_rows));
    for branch in query.branches.iter() {
        branch.rows.each_item(&mut add);
    }
    rows
}
