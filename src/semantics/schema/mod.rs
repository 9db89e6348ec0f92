//! Changes to the ontology: parting axioms from instance triples, and finding what must go for an axiom to stop
//! holding.

mod choose;
mod revision;

pub use revision::{Amendment, Revision, Stated};

use super::quads::{self, Builder, Data, Quads};
use crate::ontology::{AXIOM_CLASSES, AXIOM_PREDICATES};
use crate::program::algebra::{self, Node, not};
use crate::program::graph::{Change, Foreach, Own, Query, Step};
use crate::rdf::owl;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNodeRef, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::TermPattern;

/// A query for quads, and the variables of their four terms.
type QuadQuery = (Query, Vec<Variable>);

/// A change, split into its axioms and the rest. The queries can be asked once `steps` have run.
pub struct Parted {
    pub steps: Vec<Step>,
    pub inserted: QuadQuery,
    pub deleted: QuadQuery,
    /// The axioms that go because their graph is cleared.
    pub cleared: QuadQuery,
    /// The inserted heads of `owl:AllDisjointClasses`. They stay in `rest`, since only the whole list makes axioms.
    pub list_parts: QuadQuery,
    /// The change without its axioms.
    pub rest: Change,
}

/// Splits the axioms off a change. `None` if it cannot have any.
pub fn part(change: &Change, data: &Data) -> Option<Parted> {
    let mut builder = Builder::default();
    let mut loops = change.loops.clone();
    let may_matter = |quads: &Quads| algebra::any([is_axiom(quads), is_list_part(quads)]) != algebra::truth(false);
    if !quads::deleted(&loops, data).iter().chain(&quads::inserted(&loops, data)).any(may_matter) {
        return None;
    }
    let clears: Vec<_> = loops.iter_mut().map(clears_a_graph).collect();
    builder.pin(&mut loops);
    let deleted = |by_clearing: bool| {
        let selected = loops.iter().zip(&clears).filter(|(_, clears)| **clears == by_clearing);
        selected.flat_map(|(each, _)| quads::deleted(std::slice::from_ref(each), data)).collect()
    };
    let mut select = |all: Vec<Quads>, test: fn(&Quads) -> Expression| {
        let held = builder.hold("axioms", all.into_iter().map(|quads| quads.filtered(test))).quads();
        (held.pattern.into(), held.terms.iter().filter_map(algebra::variable_of).collect())
    };
    let is_instance = |quads: &Quads| not(is_axiom(quads));
    let without_axioms =
        |each| quads::deleting_only(&quads::inserting_only(each, data, is_instance), data, is_instance);
    Some(Parted {
        inserted: select(quads::inserted(&loops, data), is_axiom),
        deleted: select(deleted(false), is_axiom),
        cleared: select(deleted(true), is_axiom),
        list_parts: select(quads::inserted(&loops, data), is_list_part),
        rest: Change { loops: loops.iter().map(without_axioms).collect(), stage: change.stage },
        steps: builder.steps,
    })
}

/// Whether a loop comes from CLEAR or DROP. Only those operations of SPARQL read what is stored and not what is
/// entailed.
pub fn clears_a_graph(each: &mut Foreach) -> bool {
    let mut reads_stored = false;
    algebra::walk(Node::Pattern(&mut each.query.pattern), &mut |node| {
        if let Node::Pattern(GraphPattern::Service { name, inner, .. }) = node {
            reads_stored |= matches!(Own::of(name, inner), Some(Own::Everywhere { entailed: false }));
        }
    });
    reads_stored
}

fn is_axiom(quads: &Quads) -> Expression {
    let is_iri = |term: &TermPattern| match algebra::variable_of(term) {
        Some(variable) => algebra::call(Function::IsIri, [variable.into()]),
        None => algebra::truth(matches!(term, TermPattern::NamedNode(_))),
    };
    let [subject, _, object, _] = &quads.terms;
    algebra::all([is_among(quads, &AXIOM_PREDICATES, &AXIOM_CLASSES), is_iri(subject), is_iri(object)])
}

fn is_list_part(quads: &Quads) -> Expression {
    is_among(quads, &[owl::MEMBERS], &[owl::ALL_DISJOINT_CLASSES])
}

/// Whether a quad has one of these properties, or states one of these classes.
fn is_among(quads: &Quads, properties: &[NamedNodeRef<'_>], classes: &[NamedNodeRef<'_>]) -> Expression {
    let is_one_of = |term: &TermPattern, names: &[NamedNodeRef<'_>], are_classes| {
        let possible = names.iter().map(|name| name.into_owned()).filter(|name| quads.kinds.has(are_classes, name));
        algebra::any(possible.map(|name| algebra::same_term(term, &name.into())))
    };
    let [_, predicate, object, _] = &quads.terms;
    let is_typing = algebra::same_term(predicate, &rdf::TYPE.into_owned().into());
    algebra::any([is_one_of(predicate, properties, false), algebra::all([is_typing, is_one_of(object, classes, true)])])
}
