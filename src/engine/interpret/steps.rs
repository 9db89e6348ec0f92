//! Running the steps of a graph program whose changes need no more rewriting.

use super::change::{self, counts_solutions, is_cheap};
use super::mint;
use super::solver::Solver;
use crate::engine::execute::Remark;
use crate::error::{Code, Error, Result};
use crate::ontology::PLACEHOLDER;
use crate::program::algebra;
use crate::program::graph::{self, DEFAULT_GRAPH, Definition, Query, Relation, Stage, Step};
use crate::report::{MOST_LISTED, TripleChange};
use crate::translate;
use crate::translate::Minted;
use crate::unfold::Solutions;
use itertools::Itertools;
use oxrdf::{Term, Variable};
use spargebra::term::{QuadPattern, TermPattern};

pub fn run_steps(solver: &mut Solver<'_, '_>, steps: &[Step]) -> Result<()> {
    steps.iter().try_for_each(|step| run_step(solver, step))
}

/// Runs the steps that a rewriting gave. `explain` shows them, unless they are still a single change.
pub fn run_rewritten(solver: &mut Solver<'_, '_>, steps: &[Step]) -> Result<()> {
    let is_as_asked = matches!(steps, [Step::Change(_)]);
    if !is_as_asked {
        solver.remark(Remark::Rewritten(steps));
    }
    run_steps(solver, steps)
}

pub fn run_step(solver: &mut Solver<'_, '_>, step: &Step) -> Result<()> {
    solver.attempt.call.cancellation.check()?;
    match step {
        Step::Let(relation, definition) => define(solver, relation, definition),
        Step::Change(change) if change.stage == Stage::Final => change::write(solver, change),
        Step::Change(_) => Err(Error::new(Code::Internal, "a rewriting left a change unfinished")),
        Step::Move(query, variables) => rename(solver, query, variables),
        Step::Require { query, shown, .. } if !solver.executor.writes() => solver.remark_on(query, shown, false),
        Step::Skipped(_) | Step::Note { .. } if !solver.executor.writes() => Ok(()),
        Step::Require { query, shown, refusal } => match solver.first(query, shown)? {
            Some(witness) => Err(refusal.error(&witness)),
            None => Ok(()),
        },
        Step::Skipped(query) => {
            let count = solver.count(query)?;
            solver.attempt.report.skipped += count;
            Ok(())
        }
        Step::Note { query, triple, is_insert, reason } => note(solver, query, triple, *is_insert, reason),
    }
}

fn define(solver: &mut Solver<'_, '_>, relation: &Relation, definition: &Definition) -> Result<()> {
    let solutions = match definition {
        Definition::Data(rows) => {
            solver.define_data(relation, rows);
            return Ok(());
        }
        Definition::Placeholders(query, new) => {
            let mut lacking = solver.solutions(query, &relation.variables, true)?;
            for block in &mut lacking.0 {
                block.bindings.insert(new.clone(), Minted::fresh_blank_node(&solver.attempt.label_start(PLACEHOLDER)));
            }
            solver.hold(relation.label, &lacking)?
        }
        Definition::Minting(query, new, templates) => {
            mint::with_new_resources(solver, relation, query, new, templates)?
        }
        Definition::Query(query) => fixed_solutions(solver, relation, query)?,
    };
    solver.define(relation, solutions);
    Ok(())
}

/// Solutions that no later write changes. Only those that read tables, or are costly, need a carrier for that.
fn fixed_solutions(solver: &mut Solver<'_, '_>, relation: &Relation, query: &Query) -> Result<Solutions> {
    let counts = counts_solutions(solver.attempt.options);
    let solutions = solver.solutions(query, &relation.variables, counts)?;
    let (steady, live): (Vec<_>, Vec<_>) =
        solutions.0.into_iter().partition(|block| is_cheap(block) && !block.rows.reads_tables());
    let held = match Solutions(live) {
        live if live.0.is_empty() => live,
        live if counts => solver.hold(relation.label, &live)?,
        live => solver.hold_set(relation.label, &live)?,
    };
    Ok(steady.into_iter().chain(held.0).collect())
}

fn rename(solver: &mut Solver<'_, '_>, query: &Query, variables: &[Variable; 3]) -> Result<()> {
    let moves = solver.values(query, variables, false)?;
    let view = solver.attempt.view.clone();
    for translation in translate::renames(&view.writer, &moves, variables, solver.attempt.options) {
        solver.executor.execute(solver.attempt, translation)?;
    }
    Ok(())
}

/// Lists in the report some triples that change though nobody asked for it.
fn note(
    solver: &mut Solver<'_, '_>,
    query: &Query,
    triple: &QuadPattern,
    inserted: bool,
    reason: &TermPattern,
) -> Result<()> {
    let terms = graph::terms(triple);
    let variables = terms.iter().chain([reason]).filter_map(algebra::variable_of).unique().collect_vec();
    for row in solver.some(query, &variables, MOST_LISTED as usize)? {
        let value = |term: &TermPattern| {
            algebra::constant_of(term).or_else(|| {
                let variable = algebra::variable_of(term)?;
                row[variables.iter().position(|known| *known == variable)?].clone()
            })
        };
        let mut values = terms.iter().map(value).collect_vec();
        values.retain(|term| *term != Some(DEFAULT_GRAPH.into()));
        let reason =
            if let Some(Term::Literal(reason)) = value(reason) { reason.value().into() } else { String::new() };
        let change = TripleChange { triple: values.iter().flatten().join(" "), inserted, reason };
        let implied = &mut solver.attempt.report.implied;
        if !implied.contains(&change) {
            implied.push(change);
        }
    }
    Ok(())
}
