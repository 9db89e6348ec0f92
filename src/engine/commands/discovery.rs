//! What tools ask to find their way: the vocabulary, an outline of the dataset, and one resource.

use super::reading::read;
use crate::engine::call::Call;
use crate::engine::description;
use crate::engine::formats::{self, Sink};
use crate::engine::interpret::Solver;
use crate::engine::rows;
use crate::error::Result;
use crate::program::algebra::fresh_variable;
use crate::program::graph;
use crate::text::stem;
use crate::translate::explain;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, NamedOrBlankNode, Term, Triple};
use oxrdfio::RdfFormat;

const VOID: &str = "http://rdfs.org/ns/void#";

fn vocabulary_of(solver: &Solver<'_, '_>) -> IndexSet<Triple> {
    let model = &solver.attempt.model;
    let view = &solver.attempt.view;
    description::triples(&model.files, &view.stored_axioms, &explain::abilities(&view.writer.plans))
}

pub fn vocabulary(call: &Call<'_>) -> Result<Vec<Triple>> {
    read(call, |solver| Ok(vocabulary_of(solver).into_iter().collect()))
}

/// A description of the dataset in VoID. It has no counts, which would read every table. `origin` is the server's URL.
pub fn outline(call: &Call<'_>, origin: &str) -> Result<Vec<Triple>> {
    let abilities = read(call, |solver| Ok(explain::abilities(&solver.attempt.view.writer.plans)))?;
    let void = |name: &str| NamedNode::new_unchecked(format!("{VOID}{name}"));
    let route = |path: &str| NamedNode::new_unchecked(format!("{origin}{path}"));
    let about = |property: NamedNode, value: Term| Triple::new(route("/.well-known/void#dataset"), property, value);
    let mut triples = vec![
        about(rdf::TYPE.into(), void("Dataset").into()),
        about(void("sparqlEndpoint"), route("/sparql").into()),
        about(void("dataDump"), route("/store?default").into()),
        about(rdfs::SEE_ALSO.into(), route("/ontology").into()),
    ];
    let starts = abilities
        .iter()
        .filter_map(|ability| Some(ability.subject.split_once('{')?.0))
        .filter(|start| start.contains(':'));
    triples.extend(starts.unique().map(|start| about(void("uriSpace"), Literal::from(start).into())));
    let named = description::named(&abilities);
    let namespaces = named.keys().map(|(name, _)| stem(name.as_str()).trim_end_matches('#')).unique();
    triples.extend(namespaces.flat_map(NamedNode::new).map(|namespace| about(void("vocabulary"), namespace.into())));
    let mut partitions = Vec::new();
    for (name, is_class) in named.into_keys() {
        let kind = if is_class { "class" } else { "property" };
        let partition = BlankNode::default();
        triples.push(about(void(&format!("{kind}Partition")), partition.clone().into()));
        partitions.push(Triple::new(partition, void(kind), name));
    }
    Ok([triples, partitions].concat())
}

/// The first of some names that the graph or its vocabulary says anything about, with what that is.
pub fn look_up(call: &Call<'_>, names: &[NamedNode]) -> Result<Option<(NamedNode, Vec<Triple>)>> {
    read(call, |solver| {
        for name in names {
            let triples = triples_about(solver, name)?;
            if !triples.is_empty() {
                return Ok(Some((name.clone(), triples)));
            }
        }
        // A client asks for `ns#Book` without its fragment.
        let vocabulary = vocabulary_of(solver);
        let described = |name: &NamedNode| {
            let is_about_it = |triple: &&Triple| match &triple.subject {
                NamedOrBlankNode::NamedNode(subject) => subject.as_str().split('#').next() == Some(name.as_str()),
                NamedOrBlankNode::BlankNode(_) => false,
            };
            (name.clone(), vocabulary.iter().filter(is_about_it).cloned().collect_vec())
        };
        Ok(names.iter().map(described).find(|(_, triples)| !triples.is_empty()))
    })
}

/// The entailed triples of a subject, from all graphs.
fn triples_about(solver: &mut Solver<'_, '_>, subject: &NamedNode) -> Result<Vec<Triple>> {
    let variables = [(); 3].map(|()| fresh_variable());
    let [predicate, object, graph] = variables.clone().map(Into::into);
    let query = graph::entailed(&graph::quad([subject.clone().into(), predicate, object, graph])).into();
    let rows = solver.table(&query, &variables[..2], false)?.into_iter();
    let quads = rows.filter_map(|row| rows::quad([Some(subject.clone().into())].into_iter().chain(row).collect_vec()));
    Ok(quads.map(Triple::from).unique().collect())
}

/// Serialises triples with the mapping's prefixes.
pub fn write_triples(call: &Call<'_>, triples: &[Triple], format: RdfFormat, sink: &mut dyn Sink) -> Result<()> {
    let mut prefixes: IndexMap<_, _> = call.prologue().prefixes;
    if triples.iter().any(|triple| triple.predicate.as_str().starts_with(VOID)) {
        prefixes.insert("void".into(), VOID.into());
    }
    let mut quads = triples.iter().map(|triple| triple.clone().in_graph(GraphName::DefaultGraph));
    formats::quads(format, &prefixes, &mut |emit| quads.try_for_each(emit), sink)
}
