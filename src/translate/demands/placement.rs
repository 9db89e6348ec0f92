//! Triples on their way through one rule.

use super::demand::{Demand, Effect, Put};
use super::invert::Inverted;
use crate::atom::{self, Atom};
use crate::catalog::Name;
use crate::program::graph::Need;
use crate::sql::{Expr, Rows, Values};
use crate::translate::roles::{Lookup, Plan, ScanColumn};
use crate::unfold::Solutions;
use std::sync::Arc;

/// One rule through which an atom might go.
#[derive(Clone)]
pub struct Way {
    pub plan: Arc<Plan>,
    pub inverted: Inverted,
}

impl Way {
    pub fn value(&self, scan: usize, name: &Name) -> Option<&Expr> {
        self.inverted.values.get(&ScanColumn::new(scan, name))
    }

    /// The values that are known for some columns. Unknown ones are left out.
    pub fn known(&self, scan: usize, names: &[Name]) -> Values {
        names.iter().filter_map(|name| Some((name.clone(), self.value(scan, name)?.clone()))).collect()
    }

    /// The values of some columns, if all are known.
    pub fn all_known(&self, scan: usize, names: &[Name]) -> Option<Values> {
        Some(self.known(scan, names)).filter(|values| values.len() == names.len())
    }

    /// Sends those of an atom's triples this way for which `condition` holds.
    pub fn place(&self, atom: &Atom, condition: Expr) -> Placement {
        Placement {
            way: self.clone(),
            atom: atom.clone(),
            rows: atom.rows().filtered(condition),
            misfits: Expr::FALSE,
            lookups_done: 0,
            demanded: Vec::new(),
        }
    }
}

/// The triples that take one way. Values that only another row can give are looked up one after the other, and each
/// lookup is joined to `rows`.
#[derive(Clone)]
pub struct Placement {
    pub way: Way,
    pub atom: Atom,
    pub rows: Rows,
    /// In a fused write, the condition under which a value does not fit its column.
    pub misfits: Expr,
    pub lookups_done: usize,
    /// The columns that have been demanded so far.
    pub demanded: Vec<ScanColumn>,
}

impl Placement {
    pub fn next_lookup(&self) -> Option<&Lookup> {
        self.way.plan.insertion.lookups.get(self.lookups_done).filter(|_| !self.rows.is_empty())
    }

    pub fn learn(&mut self, scan: usize, name: &Name, value: Expr) {
        self.way.inverted.learn(&self.way.plan.body, ScanColumn::new(scan, name), value);
    }

    pub fn only_if(&self, condition: Expr) -> Self {
        Self { rows: self.rows.clone().filtered(condition), ..self.clone() }
    }

    pub fn demand(&self, scan: usize, put: Put) -> Demand {
        let effect = Effect::Put(Put { misfits: self.misfits.clone(), ..put });
        Demand::new(self.way.plan.body.table(scan), self.rows.clone(), effect, &self.atom.quad)
    }

    /// Its triples, as the offenders of a refusal. A triple that is entailed anyway need not be stored, so it is never
    /// refused.
    pub fn offenders(&self) -> Solutions {
        let block = atom::quad_block(self.rows.clone(), &self.atom.quad);
        if self.atom.need == Need::Optional || self.rows.is_empty() { Solutions::default() } else { block.into() }
    }
}
