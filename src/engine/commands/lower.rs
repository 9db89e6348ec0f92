//! From a request to its graph program, under the view of one attempt.

use crate::engine::attempt::Attempt;
use crate::engine::footprint::ViewFootprint;
use crate::engine::interpret::{Solver, mint_operations};
use crate::engine::slips::review_update;
use crate::engine::volatile;
use crate::error::Result;
use crate::language::{self, Operation, rul};
use crate::program::graph::GraphProgram;

/// Reviews the operations, mints their blank nodes and nets them. `text` is the request as the user wrote it.
pub fn sparql(solver: &mut Solver<'_, '_>, mut operations: Vec<Operation>, text: &str) -> Result<GraphProgram> {
    review_update(solver.attempt, &operations)?;
    volatile::leave_out_of_digest(solver.attempt, &operations, text);
    mint_operations(solver, &mut operations, text)?;
    Ok(net(solver.attempt, operations))
}

/// Merges the operations into as few changes as their meaning allows.
pub fn net(attempt: &Attempt<'_>, operations: Vec<Operation>) -> GraphProgram {
    let view = &attempt.view;
    language::lower(operations, &ViewFootprint { view, context: view.context(attempt.semantics, attempt.options) })
}

pub fn rul(attempt: &Attempt<'_>, text: &str) -> Result<GraphProgram> {
    let schema = rul::Schema {
        ontology: &attempt.view.ontology,
        mapping: &attempt.view.entailed,
        prologue: &attempt.call.prologue(),
        is_closed: attempt.semantics.keeps_closure(),
    };
    rul::compile(text, &schema)
}
