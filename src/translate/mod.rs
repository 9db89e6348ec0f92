//! Graph program to table program, in four stages.
//!
//! 1. [`roles`]: when the mapping loads, each table of each rule gets a role, and each rule a plan to insert and to delete.
//! 2. [`demands`]: those plans turn the triples of a change into demands on rows.
//! 3. [`rows`]: the demands on each row are combined into one change, or a reason to refuse.
//! 4. [`writes`]: the changes become statements, in an order that the constraints allow.

mod clashes;
mod demands;
pub mod explain;
mod failure;
mod positions;
mod questions;
mod request;
pub mod roles;
mod rows;
#[cfg(test)]
mod snapshots;
mod statistics;
mod steps;
pub mod undo;
mod writer;
mod writes;

pub use demands::{Generator, Mint, Minted, mint, overlaid};
pub use explain::{Ability, Survey, TableRole};
pub use failure::Failure;
pub use statistics::{SAMPLED_SUBJECTS, Statistics};
pub use writer::Writer;

use crate::atom::Atoms;
use crate::options::Options;
use crate::program::table::TableProgram;
use crate::unfold::Solutions;
use failure::Translated;
use oxrdf::Variable;
use request::Request;
use steps::Steps;

/// A table program, with the triples that the check must find inserted or deleted after it has run.
pub struct Translation {
    pub program: TableProgram,
    pub asked: Atoms,
}

/// Translates any change, by running the stages in order.
pub fn general(
    writer: &Writer,
    asked: Atoms,
    options: &Options,
    statistics: &mut dyn Statistics,
) -> Translated<Translation> {
    let (mut request, choices) = writer.request(asked.clone(), options, statistics)?;
    let mut steps = Steps::default();
    let has_set_aside = clashes::set_aside(&mut request, &mut steps, statistics)?;
    let demands = demands::of_request(&request, &mut steps, statistics)?;
    let changes = rows::changes(&request, &demands, &mut steps);
    let writes = writes::in_order(&request, &changes);
    let planned = changes.iter().flat_map(writes::planned).collect();
    let Steps { before, after, generated } = steps;
    let program = TableProgram { preparations: before, writes, conclusions: after, planned, choices, generated };
    Ok(Translation { program, asked: if has_set_aside { request.atoms } else { asked } })
}

/// Translates a change into one statement for each table, with the checks folded in, so that the solutions are read
/// only once. A failed check fails the statement. `None` if the change needs [`general`].
pub fn fused(
    writer: &Writer,
    asked: Atoms,
    options: &Options,
    statistics: &mut dyn Statistics,
) -> Translated<Option<Translation>> {
    if options.no_fast_paths || clashes::are_set_aside(&asked, options) {
        return Ok(None);
    }
    let (request, choices) = writer.request(asked.clone(), options, statistics)?;
    let request = Request { fuses: true, ..request };
    let mut steps = Steps::default();
    let demands = demands::of_request(&request, &mut steps, statistics)?;
    let each = demands.tables().map(|table| writes::fused(&request, rows::judge(&request, table).changes));
    let program = if steps.is_empty() { writes::side_by_side(each) } else { None };
    Ok(program.map(|program| Translation { program: TableProgram { choices, ..program }, asked }))
}

/// Translates moves to a new IRI into updates of keys, with one program for each table that can be renamed.
///
/// In each solution of `moves`, the `variables` give the old IRI, the new IRI and perhaps a class. The caller moves
/// what is not renamed here triple by triple.
pub fn renames(writer: &Writer, moves: &Solutions, variables: &[Variable; 3], options: &Options) -> Vec<Translation> {
    let translate = |entity| {
        let mut steps = Steps::default();
        let (demands, asked) = demands::rename(&writer.plans, &entity, moves, variables, &mut steps)?;
        let request = Request { plans: writer.plans.clone(), options, atoms: Atoms::default(), fuses: false };
        let changes = rows::changes(&request, &demands, &mut steps);
        let program = TableProgram {
            preparations: steps.before,
            writes: writes::together(&changes),
            planned: changes.iter().flat_map(writes::planned).collect(),
            ..TableProgram::default()
        };
        Some(Translation { program, asked })
    };
    demands::entities(&writer.plans).into_iter().filter_map(translate).collect()
}
