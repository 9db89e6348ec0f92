//! What a deletion could take: the minimal ways to stop entailing some triples.

use super::reading::read;
use crate::engine::call::Call;
use crate::engine::interpret::Solver;
use crate::error::{Error, Result};
use crate::language::{Operation, prologue_length};
use crate::ontology::Ontology;
use crate::ontology::cuts::{Cut, Derivations, Facts, Stop};
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::{self, DEFAULT_GRAPH};
use itertools::Itertools;
use oxrdf::{GraphName, NamedNode, Quad, Term, Triple, Variable};
use serde::Serialize;
use spargebra::term::TermPattern;

/// The minimal ways to stop entailing some triples.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Candidates {
    /// Smallest first. Each lists the triples of the closure that would go, as in N-Triples.
    pub candidates: Vec<Vec<String>>,
    /// There is exactly one way, or nothing needs to go.
    pub deterministic: bool,
    /// The search stopped early, so there may be more.
    pub truncated: bool,
}

/// With `any`, a candidate need stop only one of the triples from holding, as Gutierrez, Hurtado and Vaisman define it.
pub fn candidates(call: &Call<'_>, triples: &str, any: bool, most: usize) -> Result<Candidates> {
    let quads = ground_quads(call, triples)?;
    let Ok(graph) = quads.iter().map(|quad| &quad.graph_name).all_equal_value() else {
        return Err(Error::syntax("candidates takes the triples of one graph"));
    };
    let goals = quads.iter().cloned().map(Triple::from).collect_vec();
    let (ontology, instances) =
        read(call, |solver| Ok((solver.attempt.ontology_in_force(), around(solver, &goals, graph)?)))?;
    let facts = Facts { ontology: &ontology, is_closed: true, instances: &instances, fixed: &Ontology::default() };
    let derivations = Derivations::new(facts, &goals);
    let found = derivations.minimal_cuts(if any { Stop::Any } else { Stop::All }, most);
    let spelt = |cut: &Cut| derivations.triples(cut).iter().map(Triple::to_string).collect_vec();
    let mut candidates = found.cuts.iter().filter(|cut| !cut.is_empty()).map(spelt).collect_vec();
    candidates.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    Ok(Candidates {
        deterministic: found.is_complete && candidates.len() <= 1,
        truncated: !found.is_complete,
        candidates,
    })
}

/// Triples as in DELETE DATA, with or without a prologue before them.
pub fn ground_quads(call: &Call<'_>, text: &str) -> Result<Vec<Quad>> {
    let (prologue, triples) = text.split_at(prologue_length(text));
    let parse = |verb: &str| call.prologue().parse_update(&format!("{prologue}{verb} {{{triples}\n}}"));
    // Triples with variables parse as DELETE WHERE. They get a plainer message than the parser's.
    match parse("DELETE DATA").as_deref() {
        Ok([Operation::Delete(quads)]) if !quads.is_empty() => Ok(quads.clone()),
        Err(error) if parse("DELETE WHERE").is_err() => Err(error.clone()),
        _ => Err(Error::syntax("candidates takes one or more triples without variables")),
    }
}

/// The entailed triples of a graph that have a goal's subject as their subject or object, and the goals that are
/// axioms.
fn around(solver: &mut Solver<'_, '_>, goals: &[Triple], graph: &GraphName) -> Result<Vec<Triple>> {
    let variables = [(); 3].map(|()| fresh_variable());
    let [subject, predicate, object] = variables.clone().map(TermPattern::from);
    let graph = if let GraphName::NamedNode(name) = graph { name.clone() } else { DEFAULT_GRAPH.into() };
    let entailed = graph::entailed(&graph::quad([subject, predicate, object, graph.into()]));
    let subjects = goals.iter().filter_map(|goal| NamedNode::try_from(Term::from(goal.subject.clone())).ok());
    let subjects = subjects.unique().map(|subject| [subject]).collect_vec();
    let [as_subject, _, as_object] = &variables;
    let occurring = |place: &Variable| algebra::join(algebra::values([place], subjects.clone()), entailed.clone());
    let quads = solver.quads(&algebra::union([as_subject, as_object].map(occurring)).into(), &variables)?;
    let ontology = solver.attempt.ontology_in_force();
    let axioms = goals.iter().filter(|goal| ontology.axioms.contains(*goal)).cloned();
    Ok(quads.map(Triple::from).chain(axioms).collect())
}
