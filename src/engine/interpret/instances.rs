//! Writing a change that holds no axioms, under the request's semantics.

use super::repair::change_within_constraints;
use super::solver::Solver;
use super::steps::run_rewritten;
use crate::error::Result;
use crate::program::graph::{Change, Stage};
use crate::semantics;

pub fn change_instances(solver: &mut Solver<'_, '_>, change: &Change) -> Result<()> {
    let attempt = &solver.attempt;
    if !attempt.view.constraints.is_empty() {
        return change_within_constraints(solver, change);
    }
    let context = attempt.view.context(attempt.semantics, attempt.options);
    let steps = match change.stage {
        Stage::Rul => semantics::rewrite(&Change { stage: Stage::AsWritten, ..change.clone() }, context, solver.data()),
        _ => semantics::rewrite(change, context, solver.data()),
    };
    run_rewritten(solver, &steps)
}
