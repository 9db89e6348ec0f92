//! Whole graphs, as the Graph Store Protocol reads and writes them.

use super::lower;
use super::reading::read;
use crate::engine::call::Call;
use crate::engine::execute::Applier;
use crate::engine::formats::{self, Sink};
use crate::engine::interpret::{Solver, run_program};
use crate::engine::retry::transact;
use crate::engine::rows;
use crate::error::{Code, Error, Result};
use crate::language::Operation;
use crate::program::algebra::fresh_variable;
use crate::program::graph::{self, DEFAULT_GRAPH};
use crate::report::Report;
use oxrdf::{GraphName, NamedNode, Quad};
use oxrdfio::RdfFormat;
use spargebra::algebra::{GraphPattern, GraphTarget};

fn missing(name: &NamedNode) -> Error {
    Error::new(Code::Precondition, format!("there is no graph {name}"))
}

fn has_graph(solver: &mut Solver<'_, '_>, name: &NamedNode) -> Result<bool> {
    let pattern = GraphPattern::Graph { name: name.clone().into(), inner: Box::default() };
    Ok(*name == DEFAULT_GRAPH || solver.first(&pattern.into(), &[])?.is_some())
}

/// The stored triples, so that putting them back changes nothing.
pub fn read_graph(call: &Call<'_>, name: &NamedNode, format: RdfFormat, sink: &mut dyn Sink) -> Result<()> {
    read(call, |solver| {
        if !has_graph(solver, name)? {
            return Err(missing(name));
        }
        let variables = [(); 3].map(|()| fresh_variable());
        let [s, p, o] = variables.clone().map(Into::into);
        let query = graph::stored(&graph::quad([s, p, o, name.clone().into()])).into();
        let model = solver.attempt.model.clone();
        formats::quads(
            format,
            &model.mapping.prefixes,
            &mut |emit| {
                solver.evaluate(&query, &variables, true, &mut |row| rows::quad(row).map_or(Ok(()), &mut *emit))
            },
            sink,
        )
    })
}

/// Adds to a graph or replaces it; without `quads`, drops it. Also says whether it existed.
pub fn write_graph(
    call: &Call<'_>,
    name: &NamedNode,
    quads: Option<Vec<Quad>>,
    replaces: bool,
) -> Result<(Report, bool)> {
    let drops = quads.is_none();
    let operations = operations(name, quads, replaces);
    // A request that is replayed by its Idempotency-Key runs no attempt, and must not say that it made the graph.
    let mut existed = true;
    let verb = if drops {
        "drop"
    } else if replaces {
        "replace"
    } else {
        "add to"
    };
    let graph = if *name == DEFAULT_GRAPH { "the default graph".into() } else { format!("the graph {name}") };
    let report = transact(call, &format!("{verb} {graph}"), &mut |attempt| {
        let mut applier = Applier;
        let mut solver = Solver::new(attempt, &mut applier);
        existed = has_graph(&mut solver, name)?;
        if drops && !existed {
            return Err(missing(name));
        }
        let program = lower::sparql(&mut solver, operations.clone(), "")?;
        run_program(&mut solver, &program)
    })?;
    Ok((report, existed))
}

fn operations(name: &NamedNode, quads: Option<Vec<Quad>>, replaces: bool) -> Vec<Operation> {
    let is_default = *name == DEFAULT_GRAPH;
    let mut operations = Vec::new();
    if replaces {
        let graph = if is_default { GraphTarget::DefaultGraph } else { name.clone().into() };
        operations.push(Operation::Clear { graph, silent: true, drops: quads.is_none() });
    }
    let Some(quads) = quads else { return operations };
    if !is_default {
        operations.push(Operation::Create { graph: name.clone(), silent: true });
    }
    let graph = if is_default { GraphName::DefaultGraph } else { name.clone().into() };
    let placed = quads.into_iter().map(|quad| Quad { graph_name: graph.clone(), ..quad });
    operations.push(Operation::Insert(placed.collect()));
    operations
}
