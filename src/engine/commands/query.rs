//! Answering queries, and dumping the graph.

use super::reading::read;
use crate::engine::call::Call;
use crate::engine::formats::{self, Each, Formats, Plain, Sink};
use crate::engine::interpret::Solver;
use crate::engine::kept_plans;
use crate::engine::rows::quad;
use crate::engine::slips::review_query;
use crate::error::Result;
use crate::language::{self, Form, Question};
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::{self, Query, Relation};
use crate::unfold::Block;
use itertools::Itertools;
use oxrdf::{BlankNode, Quad, Variable};
use oxrdfio::RdfFormat;
use spargebra::algebra::{GraphPattern, QueryDataset};
use spargebra::term::{TermPattern, TriplePattern};
use std::collections::{HashMap, HashSet};
use std::io::Write;

/// CONSTRUCT forgets which triples it has written after this many, to bound its memory. A repeat does not change a graph.
const MOST_REMEMBERED: usize = 200_000;

type Emit<'e> = &'e mut dyn FnMut(Quad) -> Result<()>;

/// `dataset` is the one that the SPARQL Protocol gives beside the query, which overrides the query's own.
pub fn query(
    call: &Call<'_>,
    text: &str,
    dataset: Option<QueryDataset>,
    formats: Formats,
    sink: &mut dyn Sink,
) -> Result<()> {
    let text = language::without_byte_order_mark(text);
    read(call, |solver| {
        let prefixes = &solver.attempt.model.clone().mapping.prefixes;
        if dataset.is_none()
            && let Some((kept, statement)) = kept_plans::query(solver.attempt, text)
        {
            let session = &mut solver.attempt.session;
            let each: Each<'_, _> =
                &mut |emit| kept_plans::fetch(session, &kept, &statement, &mut |row| emit(kept.output.decode(row)?));
            return formats::solutions(formats.solutions, &kept.variables, prefixes, each, sink);
        }
        let Question { form, mut query } = call.prologue().parse_query(text)?;
        query.dataset = dataset.or(query.dataset);
        review_query(solver.attempt, &query.pattern, &form.variables());
        match form {
            Form::Select(variables) => formats::solutions(
                formats.solutions,
                &variables,
                prefixes,
                &mut |emit| solver.evaluate(&query, &variables, true, emit),
                sink,
            ),
            Form::Ask => formats::boolean(formats.solutions, solver.first(&query, &[])?.is_some(), sink),
            Form::Construct(template) => {
                formats::quads(formats.graph, prefixes, &mut |emit| construct(solver, &query, &template, emit), sink)
            }
            Form::Describe(variables) => {
                formats::quads(formats.graph, prefixes, &mut |emit| describe(solver, &query, &variables, emit), sink)
            }
        }
    })
}

pub fn dump(call: &Call<'_>, entailed: bool, output: &mut dyn Write) -> Result<()> {
    let variables = [(); 4].map(|()| fresh_variable());
    let all = graph::quad(variables.clone().map(Into::into));
    let query = if entailed { graph::entailed(&all) } else { graph::stored(&all) }.into();
    read(call, |solver| {
        let mut each =
            |emit: Emit<'_>| solver.evaluate(&query, &variables, true, &mut |row| quad(row).map_or(Ok(()), &mut *emit));
        formats::quads(RdfFormat::NQuads, &Default::default(), &mut each, &mut Plain(output))
    })
}

fn construct(solver: &mut Solver<'_, '_>, query: &Query, template: &[TriplePattern], emit: Emit<'_>) -> Result<()> {
    let template = template
        .iter()
        .map(|triple| [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()])
        .collect_vec();
    let variables = template
        .iter()
        .flatten()
        .filter_map(|term| if let TermPattern::Variable(variable) = term { Some(variable.clone()) } else { None })
        .unique()
        .collect_vec();
    let mut written = HashSet::new();
    solver.evaluate(query, &variables, true, &mut |row| {
        let mut new_nodes = HashMap::<_, BlankNode>::new();
        let mut value = |term: &TermPattern| match term {
            TermPattern::Variable(variable) => row[variables.iter().position(|known| known == variable)?].clone(),
            TermPattern::BlankNode(node) => Some(new_nodes.entry(node.clone()).or_default().clone().into()),
            _ => algebra::constant_of(term),
        };
        if written.len() > MOST_REMEMBERED {
            written.clear();
        }
        template
            .iter()
            .filter_map(|triple| quad(triple.each_ref().map(&mut value)))
            .filter(|quad| written.insert(quad.clone()))
            .try_for_each(&mut *emit)
    })
}

/// The triples about each resource, and about the blank nodes that they lead to.
fn describe(solver: &mut Solver<'_, '_>, query: &Query, variables: &[Variable], emit: Emit<'_>) -> Result<()> {
    let bound_terms = solver.table(query, variables, false)?.into_iter().flatten().flatten();
    let mut pending = bound_terms.filter(|term| !term.is_literal()).unique().collect_vec();
    let mut seen: HashSet<_> = pending.iter().cloned().collect();
    let triple = [(); 3].map(|()| fresh_variable());
    while !pending.is_empty() {
        let subjects = Relation::new("described", triple[..1].into());
        let rows = Block::listed(&subjects.variables, pending.len(), |row, _| Some(pending[row].as_ref()));
        solver.define(&subjects, rows.into());
        let [subject, predicate, object] = triple.clone();
        let about = GraphPattern::Bgp {
            patterns: vec![TriplePattern {
                subject: subject.into(),
                predicate: predicate.into(),
                object: object.into(),
            }],
        };
        pending.clear();
        let about_subjects = Query { pattern: algebra::join(subjects.rows(), about), ..query.clone() };
        solver.evaluate(&about_subjects, &triple, true, &mut |row| {
            if let [_, _, Some(object)] = &row[..]
                && object.is_blank_node()
                && seen.insert(object.clone())
            {
                pending.push(object.clone());
            }
            quad(row).map_or(Ok(()), &mut *emit)
        })?;
    }
    Ok(())
}
