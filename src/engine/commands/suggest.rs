//! How complete a resource is beside those of its classes, after Ahmeti's Recoin.

use super::candidates::ground_quads;
use super::reading::read;
use crate::engine::call::Call;
use crate::engine::interpret::Solver;
use crate::error::{Error, Result};
use crate::ontology::Form;
use crate::program::algebra::{self, fresh_variable, not};
use crate::program::graph::{self, is_placeholder};
use crate::translate::SAMPLED_SUBJECTS;
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Term, Variable};
use serde::Serialize;
use spargebra::algebra::GraphPattern;
use spargebra::term::TermPattern;
use std::cmp::Reverse;
use std::collections::HashMap;

/// A resource is measured against this many of the most frequent properties.
const MOST_COMPARED: usize = 50;
const RATINGS: [&str; 5] = ["very basic", "basic", "fair", "detailed", "very detailed"];

/// How complete a resource is, and what it lacks.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Suggestion {
    /// The resource's IRI.
    pub resource: String,
    /// From 1 to 5.
    pub level: usize,
    /// The level in words, from `very basic` to `very detailed`.
    pub rating: String,
    /// How many resources of the same classes it was compared with.
    pub compared_with: usize,
    /// The frequent properties that it lacks, each with the share of those resources that have it, most frequent first.
    pub missing: IndexMap<String, f64>,
}

/// The properties that each of some resources has a real value for.
type Properties = HashMap<NamedNode, Vec<NamedNode>>;

impl Suggestion {
    /// Each frequent property counts by its share, so that lacking a rare one costs little.
    fn new(resource: &NamedNode, peers: &[NamedNode], properties: &Properties) -> Self {
        let present = properties.get(resource).map_or(&[][..], Vec::as_slice);
        let counts = peers.iter().filter_map(|peer| properties.get(peer)).flatten().counts();
        let frequent = counts.into_iter().sorted_by_key(|(property, count)| (Reverse(*count), *property));
        let (had, lacked): (Vec<_>, Vec<_>) =
            frequent.take(MOST_COMPARED).partition(|(property, _)| present.contains(property));
        let weight = |some: &[(&NamedNode, usize)]| some.iter().map(|(_, count)| count).sum::<usize>();
        let level = match weight(&had) + weight(&lacked) {
            0 if present.is_empty() => 1,
            0 => RATINGS.len(),
            total => (weight(&had) * RATINGS.len()).div_ceil(total).max(1),
        };
        let share = |count: usize| (count as f64 / peers.len() as f64 * 1000.0).round() / 1000.0;
        Self {
            resource: resource.as_str().into(),
            level,
            rating: RATINGS[level - 1].into(),
            compared_with: peers.len(),
            missing: lacked.iter().map(|(property, count)| (property.as_str().into(), share(*count))).collect(),
        }
    }
}

pub fn suggest(call: &Call<'_>, resource: &str) -> Result<Suggestion> {
    let resource = iri(call, resource)?;
    read(call, |solver| {
        let peers = peers(solver, &resource)?;
        let properties = properties(solver, peers.iter().chain([&resource]))?;
        Ok(Suggestion::new(&resource, &peers, &properties))
    })
}

/// A prefixed name, or a whole or relative IRI with or without its brackets.
fn iri(call: &Call<'_>, text: &str) -> Result<NamedNode> {
    let parsed = |term: &str| {
        let quad = ground_quads(call, &format!("<urn:s> <urn:p> {term}")).ok()?.into_iter().exactly_one().ok()?;
        NamedNode::try_from(quad.object).ok()
    };
    let has_prefix = !text.contains("://") && !text.starts_with("urn:") && text.contains(':');
    let iri = if text.starts_with('<') || has_prefix { parsed(text) } else { parsed(&format!("<{text}>")) };
    iri.ok_or_else(|| {
        Error::syntax(format!("{text:?} is no IRI")).advise("Give <a whole IRI>, a prefixed name, or --base.")
    })
}

fn rdf_type() -> TermPattern {
    rdf::TYPE.into_owned().into()
}

/// The entailed triples of any graph.
fn anywhere(subject: impl Into<TermPattern>, predicate: TermPattern, object: impl Into<TermPattern>) -> GraphPattern {
    graph::entailed(&graph::quad([subject.into(), predicate, object.into(), fresh_variable().into()]))
}

fn iris(row: Vec<Option<Term>>) -> impl Iterator<Item = NamedNode> {
    row.into_iter().filter_map(|term| term?.try_into().ok())
}

/// A bounded sample of the resources that have all of this one's classes, or failing that, one of them.
fn peers(solver: &mut Solver<'_, '_>, resource: &NamedNode) -> Result<Vec<NamedNode>> {
    let classes = classes(solver, resource)?;
    let ontology = solver.attempt.ontology_in_force();
    let peer = fresh_variable();
    let members = |class: &NamedNode| anywhere(peer.clone(), rdf_type(), class.clone());
    // A class that follows from another of its classes would not narrow the join.
    let is_implied = |class| {
        ontology.leading_to(class).any(|implication| {
            implication.form == Form::Class && !implication.is_mutual && classes.contains(&implication.from)
        })
    };
    let of_all = classes.iter().filter(|class| !is_implied(class)).map(members).reduce(algebra::join);
    let peers = sample(solver, of_all.unwrap_or_else(algebra::nothing), &peer, resource)?;
    if peers.is_empty() {
        sample(solver, algebra::union(classes.iter().map(members)), &peer, resource)
    } else {
        Ok(peers)
    }
}

fn classes(solver: &mut Solver<'_, '_>, resource: &NamedNode) -> Result<Vec<NamedNode>> {
    let class = fresh_variable();
    let rows = solver.table(&anywhere(resource.clone(), rdf_type(), class.clone()).into(), &[class], false)?;
    Ok(rows.into_iter().flat_map(iris).unique().collect())
}

fn sample(
    solver: &mut Solver<'_, '_>,
    pattern: GraphPattern,
    peer: &Variable,
    except: &NamedNode,
) -> Result<Vec<NamedNode>> {
    let others = algebra::filter(pattern, not(algebra::same_term(&peer.clone().into(), &except.clone().into())));
    let rows = solver.some(&others.into(), std::slice::from_ref(peer), SAMPLED_SUBJECTS as usize)?;
    Ok(rows.into_iter().flat_map(iris).unique().collect())
}

fn properties<'r>(solver: &mut Solver<'_, '_>, resources: impl Iterator<Item = &'r NamedNode>) -> Result<Properties> {
    let [resource, property, value] = [(); 3].map(|()| fresh_variable());
    let asked = algebra::values([&resource], resources.map(|iri| [iri.clone()]));
    let triples = algebra::join(asked, anywhere(resource.clone(), property.clone().into(), value.clone()));
    let is_typing = algebra::same_term(&property.clone().into(), &rdf_type());
    let real = algebra::filter(triples, not(algebra::any([is_typing, is_placeholder(&value.into())])));
    let pair = [resource, property];
    let rows = solver.table(&algebra::distinct(real, &pair).into(), &pair, true)?;
    Ok(rows.into_iter().filter_map(|row| iris(row).collect_tuple()).into_group_map())
}
