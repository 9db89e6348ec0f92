//! The rows from which rules derive the triples that a request deletes.

use super::demand::{Demand, Demands, Effect};
use crate::atom::Atom;
use crate::sql::{Alias, Expr, Op, Rows};
use crate::term::{Match, SqlQuad};
use crate::translate::request::Request;
use crate::translate::roles::{Action, Plan};
use itertools::Itertools;
use std::sync::Arc;

/// The ways in which one rule derives the triples of one atom.
#[derive(Clone)]
pub struct Derivations<'a> {
    pub atom: &'a Atom,
    pub plan: &'a Arc<Plan>,
    pub rows: Rows,
    pub quad: SqlQuad,
    /// The alias of each scan of the rule.
    pub aliases: Vec<Alias>,
    /// What the rule's NOT EXISTS conditions rule out.
    pub absences: Vec<Rows>,
}

/// The derivations of each deleted atom, through each writable rule that could give it.
pub fn all<'a>(request: &'a Request<'_>) -> Vec<Derivations<'a>> {
    let of_atom = |atom: &'a Atom| {
        let plans = request.plans.giving(&atom.quad, atom.layer).into_iter().filter(|plan| plan.read_only.is_none());
        plans.filter_map(move |plan| Derivations::of(atom, plan))
    };
    request.atoms.deletes.iter().flat_map(of_atom).collect()
}

impl<'a> Derivations<'a> {
    pub fn of(atom: &'a Atom, plan: &'a Arc<Plan>) -> Option<Self> {
        let instance = plan.body.instance();
        let is_same = instance.quad.equals(&atom.quad, Match::AsStored);
        let mut rows = atom.rows().joined(instance.rows.clone()).filtered(is_same);
        // A nameless column stands for each scan, so that its alias is updated if `simplify` merges the scan with
        // another.
        let mut scans = instance.aliases.iter().map(|alias| alias.column(&"".into())).collect_vec();
        // An absence in the holder's own table is ignored: the row that fills it may be the very one that the removal
        // must free.
        let holder = plan.body.scans.get(plan.holder()).map(|scan| &scan.table);
        let absences = instance.rows.filter.conjuncts().iter().filter_map(absent_rows);
        let mut absences =
            absences.filter(|rows| rows.from.iter().all(|item| item.table() != holder)).cloned().collect_vec();
        let mut quad = instance.quad;
        if !rows.is_empty() {
            rows.simplify(&mut (&mut quad, (&mut scans, &mut absences)));
        }
        let aliases = scans.iter().filter_map(Expr::alias).collect();
        (!rows.is_empty()).then_some(Self { atom, plan, rows, quad, aliases, absences })
    }

    pub fn only_if(&self, condition: Expr) -> Self {
        Self { rows: self.rows.clone().filtered(condition), ..self.clone() }
    }

    /// Demands `action` on the rows of one scan.
    pub fn demand(&self, demands: &mut Demands, scan: usize, action: Option<Action>) {
        let effect = Effect::Remove { plan: self.plan.clone(), scan, action };
        let mut demand = Demand::new(self.plan.body.table(scan), self.rows.clone(), effect, &self.quad);
        let row = self.aliases[scan];
        if self.aliases.len() == 1 && self.atom.solutions.item(row).is_none() {
            demand.detach(row);
        }
        demands.add_at(demand, row);
    }

    /// Whether the triple is inserted again, and so stays. An insert into the same cells through the same plain rule
    /// does not count, because the `rows` stage lets that put win over the removal.
    pub fn is_inserted_otherwise(&self, request: &Request<'_>) -> Expr {
        let is_refilled = self
            .plan
            .action()
            .zip(self.plan.target())
            .is_some_and(|(action, target)| action.columns().iter().all(|name| target.values.contains(name)));
        let is_otherwise = |atom: &&Atom| {
            atom.layer == self.atom.layer
                && atom.quad.may_meet_as_stored(&self.quad)
                && (!is_refilled || request.sole_plan(atom).is_none_or(|sole| sole.id != self.plan.id))
        };
        let inserts = request.atoms.inserts.iter().filter(is_otherwise);
        self.rows.fold(&Expr::any(inserts.map(|atom| atom.gives(&self.quad))))
    }
}

/// The rows that a NOT EXISTS rules out.
fn absent_rows(test: &Expr) -> Option<&Rows> {
    if let [Expr::Exists(select)] = test.arguments(&Op::Not)? { Some(&select.rows) } else { None }
}
