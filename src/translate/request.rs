//! One change, with all that stays the same while it is translated.

use super::roles::{Plan, Plans};
use crate::atom::{self, Atom, Atoms};
use crate::options::{OnConflict, Options, SideEffects};
use crate::sql::Expr;
use crate::term::{Binding, Match, SqlQuad};
use itertools::Itertools;
use std::sync::Arc;

pub struct Request<'a> {
    pub plans: Arc<Plans>,
    pub options: &'a Options,
    pub atoms: Atoms,
    /// Whether the checks are to be folded into one write.
    pub fuses: bool,
}

impl Request<'_> {
    pub fn allows_any_side_effect(&self) -> bool {
        self.options.side_effects == SideEffects::Any
    }

    pub fn is_brave(&self) -> bool {
        self.options.on_conflict == OnConflict::Brave
    }

    /// Whether the request deletes a quad and does not insert it again.
    pub fn finally_deletes(&self, quad: &SqlQuad) -> Expr {
        match atom::any_gives(&self.atoms.deletes, quad) {
            never if never.is_false() => never,
            is_deleted => is_deleted.and(atom::none_gives(&self.atoms.inserts, quad)),
        }
    }

    /// The plan for an atom, if there is only one and it is plain. Writing its row again does no harm, so there is no
    /// need to look whether the atom's quads are there already.
    pub fn sole_plan(&self, atom: &Atom) -> Option<&Arc<Plan>> {
        self.plans.ways_for(atom).into_iter().exactly_one().ok().filter(|plan| plan.is_plain)
    }

    /// The inserts that could go through a plan.
    pub fn inserts_through<'r>(&'r self, plan: &'r Plan) -> impl Iterator<Item = &'r Atom> {
        self.atoms.inserts.iter().filter(|atom| plan.rule.quad.may_meet_as_stored(&atom.quad))
    }
}

/// Whether an atom gives a quad about this subject that passes a test.
pub fn says_of(atom: &Atom, subject: &Binding, test: impl FnOnce(&SqlQuad) -> Expr) -> Expr {
    let mut rows = atom.rows();
    let mut quad = atom.quad.clone();
    rows.refresh(&mut quad);
    rows.filtered(quad.subject.equals(subject, Match::Exact).and(test(&quad))).exists()
}
