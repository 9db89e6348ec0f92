//! A request's graph program, with each change on its way through axioms, constraints and semantics to its final form.

use super::evolve::change_ontology;
use super::facts::require_facts_kept;
use super::instances::change_instances;
use super::solver::Solver;
use super::steps::run_step;
use crate::check::Size;
use crate::engine::execute::Remark;
use crate::error::Result;
use crate::program::graph::{Change, GraphProgram, Stage, Step};
use crate::semantics::schema;

pub fn run_program(solver: &mut Solver<'_, '_>, program: &GraphProgram) -> Result<()> {
    solver.attempt.relations.expected_size = if program.is_small { Size::Few } else { Size::Many };
    solver.remark(Remark::Program(&program.steps));
    for step in &program.steps {
        match step {
            Step::Change(change) if change.stage != Stage::Final => rewrite_and_run(solver, change)?,
            _ => run_step(solver, step)?,
        }
    }
    Ok(())
}

fn rewrite_and_run(solver: &mut Solver<'_, '_>, change: &Change) -> Result<()> {
    solver.attempt.call.cancellation.check()?;
    require_facts_kept(solver, change)?;
    if change.stage == Stage::Asked
        && solver.attempt.minds_axioms()
        && let Some(parted) = schema::part(change, solver.data())
    {
        return change_ontology(solver, &parted);
    }
    change_instances(solver, change)
}
