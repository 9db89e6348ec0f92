//! Refusing to delete a triple that an ontology's file states, since it is in no table.

use super::solver::Solver;
use super::steps::run_step;
use crate::error::{Code, Result};
use crate::options::Semantics;
use crate::program::Refusal;
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::{self, Change, DEFAULT_GRAPH, Foreach, Query, Relation, Step};
use crate::semantics::schema::clears_a_graph;
use itertools::Itertools;
use oxrdf::{Term, Triple};
use spargebra::term::{QuadPattern, TermPattern};
use std::sync::Arc;

pub fn require_facts_kept(solver: &mut Solver<'_, '_>, change: &Change) -> Result<()> {
    let view = solver.attempt.view.clone();
    let files = solver.attempt.model.files.clone();
    // These semantics would have to delete what entails a fact, so entailed facts are protected too. Under the others a
    // deleted triple may stay entailed.
    let deletes_causes =
        matches!(solver.attempt.semantics, Semantics::Causes | Semantics::Mat2 | Semantics::Mat3 | Semantics::Red1);
    let facts = view.facts.iter().filter(|fact| deletes_causes || files.axioms.facts.contains(*fact)).collect_vec();
    for each in change.loops.iter().filter(|each| !facts.is_empty() && !clears_a_graph(&mut (*each).clone())) {
        for template in &each.delete {
            require_unmatched(solver, each, template, &facts)?;
        }
    }
    Ok(())
}

/// Refuses the request if some solution of the loop turns this template into one of `facts`.
fn require_unmatched(
    solver: &mut Solver<'_, '_>,
    each: &Foreach,
    template: &QuadPattern,
    facts: &[&Triple],
) -> Result<()> {
    let terms = graph::terms(template);
    let constants = terms.each_ref().map(algebra::constant_of);
    let row = |fact: &&Triple| -> Vec<Option<Term>> {
        [fact.subject.clone().into(), fact.predicate.clone().into(), fact.object.clone(), DEFAULT_GRAPH.into()]
            .map(Some)
            .into()
    };
    let may_match = |row: &Vec<Option<Term>>| {
        constants.iter().zip(row).all(|(constant, term)| constant.is_none() || constant == term)
    };
    let rows = facts.iter().map(row).filter(may_match).collect_vec();
    if rows.is_empty() {
        return Ok(());
    }
    let relation = Relation::new("facts", terms.iter().map(|_| fresh_variable()).collect());
    solver.define_data(&relation, &Arc::new(rows));
    let is_same = terms
        .iter()
        .zip(&relation.variables)
        .map(|(term, variable)| algebra::same_term(term, &TermPattern::from(variable.clone())));
    let pattern = algebra::filter(algebra::join(each.query.pattern.clone(), relation.rows()), algebra::all(is_same));
    let refusal = Refusal::new(Code::ReadOnly)
        .triple(0)
        .text(" comes from the ontology's file")
        .advise("Change the file, or leave this triple out of the pattern.");
    run_step(
        solver,
        &Step::Require { query: Query { pattern, ..each.query.clone() }, shown: relation.variables, refusal },
    )
}
