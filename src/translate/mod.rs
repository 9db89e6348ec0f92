//! Graph program to table program.
//!
//! Each template over some rows is an [`Atom`]. The rules that can give its quad turn it into [`Demand`]s on rows, and all
//! demands on one table are folded into one relation of row changes, which is checked and then written.

mod choose;
mod demand;
mod denormalised;
mod diagnose;
mod foreign_keys;
mod gather;
mod insert;
mod interfere;
mod invert;
mod joined;
mod lookup;
mod mint;
mod order;
mod overlay;
mod policy;
mod problems;
mod records;
mod rekey;
mod removal;
mod remove;
mod roles;
mod row;
mod settle;
mod shape;
mod sparing;
mod statements;
mod survey;
mod tier;
mod unmet;
mod writer;

pub use mint::{Generator, Minted};
pub use overlay::overlaid;
pub use policy::{SAMPLED_SUBJECTS, Statistics};
pub use survey::{Ability, Survey};
pub use writer::Writer;

use crate::atom::Atoms;
use crate::catalog::Table;
use crate::error::Error;
use crate::options::Options;
use crate::program::table::{Check, Step, TableProgram};
use crate::sql::{Alias, Expr, Item, Query, Relation, Source};
use crate::unfold::{Packing, Solutions};
use demand::Demand;
use indexmap::IndexMap;
use std::sync::Arc;

/// Why a change has no table program.
pub enum Failure {
    Refused(Error),
    /// A term is built in a way that only the process can take apart, so its values must be fetched first.
    NeedsValues,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

type Translated<T> = Result<T, Failure>;

/// The demands on one table. In all of them, the row in question has the alias `target`.
struct Demands {
    target: Alias,
    all: Vec<Demand>,
}

pub struct Translator<'a> {
    writer: &'a Writer,
    options: &'a Options,
    statistics: &'a mut dyn Statistics,
    atoms: Atoms,
    /// Checks are to be folded into one write.
    fuses: bool,
    demands: IndexMap<Arc<Table>, Demands>,
    /// Demands on joined rows, which wait until it is known whether the request leaves their joins alone.
    joined: Vec<joined::Joined>,
    /// What comes before the writes, and what comes after them.
    before: Vec<Step>,
    after: Vec<Step>,
}

impl<'a> Translator<'a> {
    pub fn new(writer: &'a Writer, options: &'a Options, statistics: &'a mut dyn Statistics, atoms: Atoms) -> Self {
        let atoms = overlay::layered(writer, atoms);
        Self {
            writer,
            options,
            statistics,
            atoms,
            fuses: false,
            demands: IndexMap::new(),
            joined: Vec::new(),
            before: Vec::new(),
            after: Vec::new(),
        }
    }

    /// The change as one statement that reads its solutions once and fails on any doubt, if it can be one.
    pub fn fused(mut self) -> Translated<Option<TableProgram>> {
        if self.options.no_fast_paths || self.sets_solutions_aside() {
            return Ok(None);
        }
        self.fuses = true;
        self.gather_demands()?;
        if !self.before.is_empty() || !self.after.is_empty() || self.demands.len() > 1 {
            return Ok(None);
        }
        Ok(match self.demands.first() {
            None => Some(TableProgram::default()),
            Some((table, demands)) => self.fused_program(table, demands),
        })
    }

    /// With the atoms that are left, where clashing solutions are set aside.
    pub fn program(mut self) -> Translated<(TableProgram, Option<Atoms>)> {
        self.set_clashing_solutions_aside()?;
        self.gather_demands()?;
        let changes = self.row_changes();
        let writes = self.writes(&changes);
        let planned = changes.iter().flat_map(|own| self.planned(own)).collect();
        let left = self.sets_solutions_aside().then_some(self.atoms);
        Ok((TableProgram { preparations: self.before, writes, conclusions: self.after, planned }, left))
    }

    /// A derivation that the rest of the request breaks needs nothing more, so the doubtful ones come last.
    fn gather_demands(&mut self) -> Translated<()> {
        let doubtful = self.remove();
        self.insert()?;
        self.remove_unbroken(doubtful);
        Ok(())
    }

    fn define(&mut self, relation: Relation, query: Query) -> Arc<Relation> {
        let relation = Arc::new(relation);
        self.before.push(Step::Let(relation.clone(), query));
        relation
    }

    /// The solutions as they are before the writes.
    fn keep(&mut self, label: &str, solutions: Solutions) -> Solutions {
        if solutions.0.iter().all(|block| !block.rows.reads_tables()) {
            return solutions;
        }
        let (packing, query) = Packing::new(&solutions);
        packing.in_relation(&self.define(Relation::new(label, packing.types.clone()), query))
    }
}

fn scan(relation: &Arc<Relation>) -> Item {
    Item::new(Source::Named(relation.clone()))
}

/// A step that refuses the request if there is an offender, whose terms fill the refusal.
fn require(offenders: Solutions, check: impl FnOnce(Solutions) -> Check) -> Option<Step> {
    let branches: Vec<_> = offenders.0.iter().map(|block| block.rows.clone().select(vec![Expr::Int(0)])).collect();
    (!branches.is_empty()).then(|| Step::Require { offenders: Query::union(branches), checks: vec![check(offenders)] })
}
