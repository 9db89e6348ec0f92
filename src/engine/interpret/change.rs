//! One final change: its queries are solved, its triples translated, and the table program executed.

use super::solver::Solver;
use crate::engine::attempt::Attempt;
use crate::engine::execute::{self, Remark};
use crate::engine::translation;
use crate::error::{Code, Error, Result};
use crate::options::{OnConflict, Options, SelfConflict};
use crate::program::algebra;
use crate::program::graph::{self, Change};
use crate::sql::{Expr, Item, Rewrite, Source, occupancy, occupied_numbers};
use crate::term::Binding;
use crate::translate::{Failure, Translation};
use crate::unfold::{Block, Solutions};
use itertools::Itertools;

/// If solutions come from more tables than this, it is worth a query to learn which of them have any.
const MOST_UNPROBED_TABLES: usize = 16;

pub fn write(solver: &mut Solver<'_, '_>, change: &Change) -> Result<()> {
    expect_change(solver.attempt, change);
    let counts = counts_solutions(solver.attempt.options);
    let sources =
        change.loops.iter().map(|each| solver.solutions(&each.query, &each.variables(), counts)).try_collect()?;
    let mut outcome = translate(solver, change, sources);
    if matches!(outcome, Err(Failure::NeedsValues)) {
        solver.remark(Remark::Fallback("a template takes apart a term that SQL builds as text"));
        let sources =
            change.loops.iter().map(|each| solver.values(&each.query, &each.variables(), counts)).try_collect()?;
        outcome = translate(solver, change, sources);
    }
    match outcome {
        Ok(translation) => solver.executor.execute(solver.attempt, translation),
        Err(Failure::Refused(error)) => Err(error),
        Err(Failure::NeedsValues) => {
            Err(Error::new(Code::Internal, "a term that the process holds could not be taken apart"))
        }
    }
}

/// Whether repeated solutions must be kept. They must if the options skip some, since the report says how many.
pub fn counts_solutions(options: &Options) -> bool {
    options.on_conflict == OnConflict::Fainthearted || options.self_conflict == SelfConflict::Drop
}

/// Tells the session which tables the templates can lead to, in case it has yet to begin.
fn expect_change(attempt: &mut Attempt<'_>, change: &Change) {
    let mut tables = Vec::new();
    for template in change.loops.iter().flat_map(|each| each.delete.iter().chain(&each.insert)) {
        let [_, predicate, object, _] = graph::terms(template).map(|term| algebra::constant_of(&term));
        let [predicate, object] = [predicate, object].map(|term| term.as_ref().map(Binding::constant));
        for rule in attempt.view.writer.mapping().candidates(predicate.as_ref(), object.as_ref()) {
            rule.rows.each_item(&mut |item| tables.extend(item.table().cloned()));
        }
    }
    attempt.expect_writes(tables.into_iter().unique().collect());
}

/// Tries a fused statement, which computes the solutions itself. Failing that, several statements will read them, so
/// the costly ones are evaluated once beforehand.
fn translate(
    solver: &mut Solver<'_, '_>,
    change: &Change,
    mut sources: Vec<Solutions>,
) -> Result<Translation, Failure> {
    hold_where(solver, &mut sources, Block::is_unsteady)?;
    for solutions in &mut sources {
        drop_empty_blocks(solver, solutions)?;
    }
    if !solver.attempt.lessons.avoids_fusing
        && let Some(fused) = translation::fused(solver.attempt, &change.loops, &sources)?
        && execute::is_plain(solver.attempt, &fused)
    {
        return Ok(fused);
    }
    let holds_all = solver.attempt.options.no_fast_paths;
    hold_where(solver, &mut sources, |block| !is_cheap(block) || holds_all && block.rows.reads_tables())?;
    translation::general(solver.attempt, &change.loops, &sources)
}

/// Drops the blocks that have no rows. A property that many tables have usually matches in few, and each of the others
/// would get its own statements.
fn drop_empty_blocks(solver: &mut Solver<'_, '_>, solutions: &mut Solutions) -> Result<()> {
    let tables = solutions.0.iter().filter_map(|block| block.rows.from.iter().find_map(Item::table)).unique();
    if tables.count() <= MOST_UNPROBED_TABLES || !solver.executor.writes() {
        return Ok(());
    }
    let queries = occupancy(solutions.0.iter().map(|block| block.rows.clone()).enumerate());
    let occupied = occupied_numbers(queries.iter().map(|query| solver.rows(query)).flatten_ok().try_collect()?);
    *solutions = occupied.into_iter().filter_map(|at| solutions.0.get(at).cloned()).collect();
    Ok(())
}

/// Evaluates the sources in which some block passes `test`.
fn hold_where(solver: &mut Solver<'_, '_>, sources: &mut [Solutions], test: impl Fn(&Block) -> bool) -> Result<()> {
    for solutions in sources {
        if solutions.0.iter().any(&test) {
            *solutions = solver.hold("solutions", solutions)?;
        }
    }
    Ok(())
}

/// Whether a block is at most one scan with no subquery. Reading that again costs no more than reading a copy.
pub fn is_cheap(block: &Block) -> bool {
    let mut has_subquery = false;
    block.clone().each_expr(&mut |expr: &mut Expr| has_subquery |= expr.has_subquery());
    !has_subquery
        && block.rows.from.len() <= 1
        && block
            .rows
            .from
            .iter()
            .all(|item| matches!(item.source, Source::Table(_) | Source::List(_) | Source::Named(_)))
}
