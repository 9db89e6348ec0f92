//! A reason to refuse the changes to a row, and the triples that are to blame for it.

use super::wishes::Wishes;
use crate::atom;
use crate::catalog::Table;
use crate::program::Refusal;
use crate::program::table::{Check, Wording};
use crate::sql::{Alias, Expr, Item, Rows};
use crate::term::{Binding, SqlQuad};
use crate::translate::demands::Demand;
use crate::unfold::Solutions;
use std::rc::Rc;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Two inserted triples clash.
    NewAgainstNew,
    /// An inserted triple clashes with what is stored.
    NewAgainstOld,
    Other,
}

pub struct Problem {
    pub kind: Kind,
    /// The condition under which a row has the problem.
    pub when: Expr,
    pub refusal: Refusal,
    pub wording: Wording,
    /// Picks the demands whose triples the refusal may name.
    pub blames: Rc<dyn Fn(&Demand) -> bool>,
    /// The terms that follow the blamed quad in the witness.
    pub shown: Vec<Binding>,
}

impl Problem {
    pub fn new(kind: Kind, when: Expr, refusal: Refusal, blames: impl Fn(&Demand) -> bool + 'static) -> Self {
        Self { kind, when, refusal, wording: Wording::Gaps, blames: Rc::new(blames), shown: Vec::new() }
    }

    pub fn showing(self, term: Binding) -> Self {
        Self { shown: vec![term], ..self }
    }
}

/// What is needed to find the triples behind a problem, should it come up.
pub struct Blame {
    pub table: Arc<Table>,
    pub target: Alias,
    pub wishes: Wishes,
    pub demands: Vec<Demand>,
}

impl Blame {
    /// The quads of the blamed demands on the rows that have a problem.
    pub fn offenders(&self, problem: &Problem) -> Solutions {
        let rows = self.wishes.rows.clone().filtered(problem.when.clone());
        let blamed = self.demands.iter().filter(|demand| (problem.blames)(demand) && demand.quad.subject.certain);
        let block = |(derived, quad): (Rows, SqlQuad)| {
            atom::block(rows.clone().joined(derived), quad.terms().into_iter().chain(&problem.shown).cloned())
        };
        blamed.flat_map(|demand| self.locate(demand)).map(block).collect()
    }

    /// The rows of a demand that are about the row in question, be it stored or new.
    fn locate(&self, demand: &Demand) -> Vec<(Rows, SqlQuad)> {
        let row = Item::scan(&self.table);
        let stored = demand.at_row(self.target, row.alias);
        let is_same = self.table.is_at(row.alias, &self.table.identity_of(self.target));
        let mut located = vec![(Rows::from(row).joined(stored.rows).filtered(is_same), stored.quad)];
        if let Demand { rows, address: Some(address), quad, .. } = demand.refreshed()
            && demand.is_put()
        {
            let is_same =
                |(name, value)| self.wishes.address.get(&name).map_or(Expr::FALSE, |expr| expr.clone().eq(value));
            located.push((
                rows.filtered(Expr::all(address.into_iter().map(is_same)).and(self.wishes.exists.clone().not())),
                quad,
            ));
        }
        located
    }

    pub fn check(self: &Rc<Self>, problem: Problem) -> Check {
        let blame = self.clone();
        let refusal = problem.refusal.clone();
        let wording = problem.wording.clone();
        Check { wording, ..Check::new(refusal, move || atom::first(&blame.offenders(&problem), 1)) }
    }
}
