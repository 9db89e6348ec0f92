//! What the check asks of the transaction.

use crate::atom;
use crate::catalog::{Column, Restrictions, Table};
use crate::database::Row;
use crate::error::{Error, Result};
use crate::image::Part;
use crate::reach::{Counts, Reach};
use crate::sql::{Query, Relation, Rows, SETS_IN_A_STATEMENT, Statement, Verb, occupancy, occupied_numbers};
use crate::term::Output;
use crate::unfold::Solutions;
use itertools::Itertools;
use oxrdf::Term;
use std::sync::Arc;

pub type Terms = Vec<Option<Term>>;

/// How many rows a relation is expected to have, which decides where it is held.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Size {
    Few,
    Many,
}

/// What one statement said that it did.
#[derive(Debug, Clone)]
pub struct Written {
    pub table: Arc<Table>,
    pub verb: Verb,
    pub count: u64,
    /// It only prepares or completes another statement, so its rows are not reported.
    pub is_auxiliary: bool,
}

/// For an auxiliary statement: a query for the rows that it would change against the plan, and the error if there are any.
pub type Strays<'a> = &'a dyn Fn(&Statement) -> Option<(Query, Error)>;

/// The engine implements this, so the check holds no connection of its own.
pub trait Transaction {
    fn rows(&mut self, query: &Query) -> Result<Vec<Row>>;
    fn each_row(&mut self, query: &Query, sink: &mut dyn FnMut(Row)) -> Result<()>;
    fn first_rows(&mut self, query: &Query, most: u64) -> Result<Vec<Row>>;
    fn count(&mut self, rows: &Rows) -> Result<u64>;
    /// Evaluates a relation now, whatever is written later.
    fn hold(&mut self, relation: &Relation, query: &Query, size: Size) -> Result<()>;
    fn hold_solutions(&mut self, label: &str, solutions: &Solutions, size: Size) -> Result<Solutions>;
    fn journal(&mut self) -> &mut dyn Journal;
    fn restrictions(&mut self) -> Result<Arc<Restrictions>>;
    /// Runs the planned writes, and then the triggers that would wait for the commit.
    /// Right before a statement that only prepares or completes another, `strays` gives a query that must have no rows.
    fn write(&mut self, reach: &Reach, strays: Strays<'_>) -> Result<(Vec<Written>, Counts)>;
    /// The rows of a table that those writes changed, by some columns that tell them apart, if the database can tell.
    fn changed_rows(&mut self, table: &Arc<Table>, has_lost_rows: bool) -> Result<Option<(Vec<Column>, Vec<Row>)>>;
    /// Marks the state that [`Self::take_back`] returns to.
    fn mark(&mut self) -> Result<()>;
    fn take_back(&mut self) -> Result<()>;
}

/// The entry that the request will have in the journal.
pub trait Journal {
    /// Stores the images of some rows, an old and a new one each, and says how many rows there were.
    fn record_rows(&mut self, part: Part, images: Query, size: Size) -> Result<u64>;
    /// Stores some quads, each term as its text key.
    fn record_triples(&mut self, is_gained: bool, quads: Query, size: Size) -> Result<()>;
    /// `why` continues "it cannot be undone, because".
    fn forbid_undo(&mut self, why: String);
    fn note_missing_triples(&mut self);
}

pub fn terms(output: Option<Output>, db: &mut dyn Transaction) -> Result<Vec<Terms>> {
    let Some(output) = output else { return Ok(Vec::new()) };
    db.rows(&output.query)?.into_iter().map(|row| output.decode(row)).collect()
}

/// The numbers of those sets of rows that are not empty, in ascending order.
pub fn occupied(sets: impl Iterator<Item = (usize, Rows)>, db: &mut dyn Transaction) -> Result<Vec<usize>> {
    Ok(occupied_numbers(occupancy(sets).iter().map(|query| db.rows(query)).flatten_ok().try_collect()?))
}

/// The index of the first group that has a solution, with one of its solutions.
pub fn first_offender(groups: &[Solutions], db: &mut dyn Transaction) -> Result<Option<(usize, Terms)>> {
    let sets =
        groups.iter().enumerate().flat_map(|(at, group)| group.0.iter().map(move |block| (at, block.rows.clone())));
    let Some(&at) = occupied(sets, db)?.first() else { return Ok(None) };
    let witness = terms(groups.get(at).and_then(|group| atom::first(group, 1)), db)?.pop();
    Ok(Some((at, witness.unwrap_or_default())))
}

/// Up to `most` solutions. Where many rows may have to be gone through, only the blocks that have any are asked.
pub fn first_of(solutions: &Solutions, most: u64, size: Size, db: &mut dyn Transaction) -> Result<Vec<Terms>> {
    let mut found = Vec::new();
    for blocks in solutions.0.chunks(SETS_IN_A_STATEMENT) {
        let room = most.saturating_sub(found.len() as u64);
        if room == 0 {
            break;
        }
        let places = match size {
            Size::Few => (0..blocks.len()).collect(),
            Size::Many => occupied(blocks.iter().map(|block| block.rows.clone()).enumerate(), db)?,
        };
        let candidates: Solutions = places.into_iter().map(|at| blocks[at].clone()).collect();
        found.extend(terms(atom::first(&candidates, room), db)?);
    }
    Ok(found)
}
