//! Checks a write against what the database really did, before the commit.
//!
//! It knows what was asked, the mapping's read side and the planned rows. It knows nothing of how the translator got from
//! the first to the last, and imports nothing from there. It asks three questions:
//!
//! 1. Did the planned rows change, and no others? ([`counts`])
//! 2. Is every inserted triple there, and every deleted one gone? ([`asked`])
//! 3. Did any other triple go that may not? ([`losses`], or for the exact answer [`difference`])

mod asked;
mod counts;
mod difference;
mod exempt;
mod listing;
mod losses;
mod picks;
mod readers;
mod touched;

pub use asked::Unmet;
pub use counts::{Tally, Written};
pub use readers::Readers;

use crate::atom::{self, Atoms};
use crate::catalog::{Catalog, Column, Restrictions, Table};
use crate::error::{Error, Result};
use crate::options::{Options, SideEffects};
use crate::program::Refusal;
use crate::program::table::PlannedRows;
use crate::reach::{Counts, Reach, Touch};
use crate::report::Preview;
use crate::sql::{Expr, Query, Relation, Rows, Statement};
use crate::term::Output;
use crate::unfold::Solutions;
use difference::Observer;
use listing::Listing;
use oxrdf::Term;
use std::sync::Arc;

/// Values as the database prints them.
type Row = Vec<Option<String>>;
type Terms = Vec<Option<Term>>;

/// How many rows a relation is expected to have, which decides where it is held.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Size {
    Few,
    Many,
}

pub type Strays<'a> = &'a dyn Fn(&Statement) -> Option<(Query, Error)>;

/// What the check needs of the transaction.
pub trait Transaction {
    fn rows(&mut self, query: &Query) -> Result<Vec<Row>>;
    fn first_rows(&mut self, query: &Query, most: u64) -> Result<Vec<Row>>;
    fn count(&mut self, rows: &Rows) -> Result<u64>;
    /// Evaluates a relation now, whatever is written later.
    fn hold(&mut self, relation: &Relation, query: &Query, size: Size) -> Result<()>;
    fn hold_solutions(&mut self, label: &str, solutions: &Solutions, size: Size) -> Result<Solutions>;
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

/// One change, and the rows that are meant to carry it out.
pub struct Check<'a> {
    pub readers: &'a Readers,
    pub catalog: &'a Catalog,
    pub options: &'a Options,
    pub asked: &'a Atoms,
    pub planned: &'a [PlannedRows],
    /// No relation holds the planned rows: the one statement that writes them finds them too.
    pub is_fused: bool,
    /// Deferred triggers of an earlier change have yet to fire.
    pub has_waiting_triggers: bool,
    /// What the request's shape suggests of its size.
    pub size: Size,
    /// Words the refusal where a triple did not come or go, and nothing in the database stepped in.
    pub explain: &'a dyn Fn(Unmet<'_>) -> Refusal,
}

/// What a write that passed the check did.
pub struct Outcome {
    pub tally: Tally,
    /// The rows and triples, in a dry run.
    pub preview: Preview,
}

fn touch_of(planned: &PlannedRows) -> Touch {
    Touch { table: planned.table.clone(), verb: planned.verb, columns: planned.cells.keys().cloned().collect() }
}

impl Check<'_> {
    pub fn reach(&self) -> Reach {
        let reach = Reach::of(self.planned.iter().map(touch_of).collect(), self.catalog);
        Reach { is_unbounded: reach.is_unbounded || self.has_waiting_triggers, ..reach }
    }

    /// Whether the exact difference to the graph is wanted.
    fn is_observed(&self) -> bool {
        self.options.dry_run || self.options.side_effects == SideEffects::None
    }

    /// Looks at the rows, has them written, and looks again. After an error the transaction must be rolled back.
    pub fn run(&self, db: &mut dyn Transaction) -> Result<Outcome> {
        let reach = self.reach();
        let asked = asked::hold(self.asked, self.size, db)?;
        let touched = touched::find(self, &reach, db)?;
        let at_risk = losses::at_risk(self, &asked, &touched, db)?;
        let listing = if self.options.dry_run { Listing::before(&touched, db)? } else { Listing::default() };
        let mut observer = Observer::before(self, &touched, db)?;

        let may_write_again = self.is_observed() && reach.has_triggers();
        if may_write_again {
            db.mark()?;
        }
        let mut tally = self.write(&reach, &touched, db)?;
        // Only now is it known which other rows the triggers change, and their triples must be seen before the writes too.
        if may_write_again && observer.watch_triggered(&tally, db)? {
            db.take_back()?;
            observer.look_before(db)?;
            tally = self.write(&reach, &touched, db)?;
            observer.watch_triggered(&tally, db)?;
        }

        asked::require(self, &asked, &tally, db)?;
        at_risk.require_kept(self, db)?;
        let mut preview = Preview::default();
        observer.compare(&asked, &mut preview, db)?;
        tally.require_complete()?;
        listing.after(&mut preview, db)?;
        Ok(Outcome { tally, preview })
    }

    /// For an exempt write, the first question alone. Where one statement finds its rows itself, its count is all there is.
    pub fn run_exempt(&self, db: &mut dyn Transaction) -> Result<Outcome> {
        let reach = self.reach();
        let tally = if self.is_fused {
            Tally::of(db.write(&reach, &|_| None)?.1)
        } else {
            self.write(&reach, &touched::find(self, &reach, db)?, db)?
        };
        tally.require_complete()?;
        Ok(Outcome { tally, preview: Preview::default() })
    }

    fn write(&self, reach: &Reach, touched: &[touched::Touched], db: &mut dyn Transaction) -> Result<Tally> {
        let (written, counts) = db.write(reach, &|statement| counts::strays(statement, touched))?;
        counts::tally(self, reach, &touched::hidden(self, reach, db)?, touched, &written, counts)
    }
}

fn terms(output: Option<Output>, db: &mut dyn Transaction) -> Result<Vec<Terms>> {
    let Some(output) = output else { return Ok(Vec::new()) };
    db.rows(&output.query)?.into_iter().map(|row| output.decode(row)).collect()
}

fn numbers(rows: Vec<Row>) -> Vec<usize> {
    rows.into_iter().flatten().flatten().filter_map(|number| number.parse().ok()).collect()
}

/// The place of a group that has a solution, with that solution. It takes one statement to learn that none has.
fn first_offender(groups: &[Solutions], db: &mut dyn Transaction) -> Result<Option<(usize, Terms)>> {
    let mut branches = Vec::new();
    for (at, group) in groups.iter().enumerate() {
        branches.extend(group.0.iter().map(|block| block.rows.clone().select(vec![Expr::index(at)])));
    }
    let offenders = Query::union(branches);
    if offenders.is_empty() {
        return Ok(None);
    }
    let Some(at) = numbers(db.first_rows(&offenders, 1)?).pop() else { return Ok(None) };
    let witness = terms(groups.get(at).and_then(|group| atom::first(group, 1)), db)?.pop();
    Ok(Some((at, witness.unwrap_or_default())))
}
