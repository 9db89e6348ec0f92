//! What a table program does before its writes and after them, as it is collected.

use crate::atom;
use crate::catalog::{Name, TableName};
use crate::program::Refusal;
use crate::program::table::{Check, Step};
use crate::sql::{Expr, Query, Relation};
use crate::unfold::{Packing, Solutions};
use std::sync::Arc;

#[derive(Default)]
pub struct Steps {
    pub before: Vec<Step>,
    pub after: Vec<Step>,
    /// The columns for which keys are made up.
    pub generated: Vec<(TableName, Name)>,
}

impl Steps {
    pub fn is_empty(&self) -> bool {
        self.before.is_empty() && self.after.is_empty()
    }

    /// Adds a step that stores the rows of `query` as `relation`.
    pub fn define(&mut self, relation: Relation, query: Query) -> Arc<Relation> {
        let relation = Arc::new(relation);
        self.before.push(Step::Let(relation.clone(), query));
        relation
    }

    /// Stores the solutions, so that later steps see them as they were before the writes.
    pub fn keep(&mut self, label: &str, solutions: Solutions) -> Solutions {
        if solutions.0.iter().all(|block| !block.rows.reads_tables()) {
            return solutions;
        }
        let (packing, query) = Packing::new(&solutions);
        packing.in_relation(&self.define(Relation::new(label, packing.types.clone()), query))
    }

    /// Refuses the request if `offenders` has a solution. Its terms fill the gaps in the message.
    pub fn forbid(&mut self, offenders: Solutions, refusal: Refusal) {
        self.forbid_with(offenders, |offenders| atom::check(refusal, offenders));
    }

    /// Like [`Self::forbid`], where the caller makes the check that words the refusal.
    pub fn forbid_with(&mut self, offenders: Solutions, check: impl FnOnce(Solutions) -> Check) {
        let blocks = offenders.0.iter().filter(|block| !block.rows.is_empty());
        let branches: Vec<_> = blocks.map(|block| block.rows.clone().select(vec![Expr::Int(0)])).collect();
        if !branches.is_empty() {
            self.before.push(Step::Require { offenders: Query::union(branches), checks: vec![check(offenders)] });
        }
    }
}
