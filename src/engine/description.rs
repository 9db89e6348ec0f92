//! The vocabulary as triples: what the ontology says, and for a class or property that it leaves out, what the mapping shows.

use super::model::Files;
use crate::ontology::SUB_PROPERTY_OF_INVERSE;
use crate::rdf::owl;
use crate::text::{local_name, words};
use crate::translate::Ability;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{Literal, NamedNode, NamedNodeRef, Quad, Term, Triple};
use std::collections::HashSet;

/// The classes and properties that the mapping names outright, each with its abilities. The key's flag is true for a
/// class. Those of the W3C's vocabularies are left out.
pub fn named(abilities: &[Ability]) -> IndexMap<(NamedNode, bool), Vec<&Ability>> {
    let mut named: IndexMap<_, Vec<_>> = IndexMap::new();
    for ability in abilities.iter().filter(|ability| !ability.name.starts_with("http://www.w3.org/")) {
        if let Ok(name) = NamedNode::new(&ability.name) {
            named.entry((name, ability.is_class)).or_default().push(ability);
        }
    }
    named
}

/// The description of the vocabulary. `stored` are the axioms that the graph itself holds.
pub fn triples(files: &Files, stored: &[Quad], abilities: &[Ability]) -> IndexSet<Triple> {
    let of_files = files
        .axioms
        .triples
        .iter()
        .chain(&files.axioms.facts)
        .filter(|triple| triple.predicate != SUB_PROPERTY_OF_INVERSE);
    let mut triples: IndexSet<_> = of_files.cloned().chain(stored.iter().cloned().map(Triple::from)).collect();
    let described: HashSet<_> = triples.iter().map(|triple| triple.subject.clone()).collect();
    // For each form of subject, the classes that all such subjects have. If there is just one, it serves as a domain or
    // a range.
    let widest = abilities
        .iter()
        .filter(|ability| ability.is_class && !ability.is_narrow)
        .into_group_map_by(|ability| &ability.subject);
    let class_of = |form: &String| NamedNode::new(&widest.get(form)?.iter().exactly_one().ok()?.name).ok();
    for ((name, is_class), uses) in
        named(abilities).into_iter().filter(|((name, _), _)| !described.contains(&name.clone().into()))
    {
        let label = Literal::from(words(local_name(name.as_str())).join(" "));
        let mut say = |property: NamedNodeRef<'_>, value: Option<Term>| {
            triples.extend(value.map(|value| Triple::new(name.clone(), property, value)))
        };
        let of_subjects = agreed(uses.iter().map(|ability| class_of(&ability.subject)));
        if is_class {
            say(rdf::TYPE, Some(owl::CLASS.into()));
            say(rdfs::SUB_CLASS_OF, of_subjects.filter(|_| uses.iter().all(|ability| ability.is_narrow)));
        } else {
            let datatypes =
                uses.iter().flat_map(|ability| &ability.datatypes).map(|datatype| NamedNode::new(datatype).ok());
            say(rdf::TYPE, Some(property_type(&uses).into()));
            say(rdfs::DOMAIN, of_subjects);
            say(rdfs::RANGE, agreed(uses.iter().flat_map(|ability| &ability.objects).map(class_of).chain(datatypes)));
        }
        say(rdfs::LABEL, Some(label.into()));
    }
    triples
}

/// The name that all of them give, if they give the same one.
fn agreed(mut names: impl Iterator<Item = Option<NamedNode>>) -> Option<Term> {
    Some(names.all_equal_value().ok()??.into())
}

fn property_type(abilities: &[&Ability]) -> NamedNodeRef<'static> {
    if abilities.iter().all(|ability| ability.objects.is_empty()) {
        owl::DATATYPE_PROPERTY
    } else if abilities.iter().all(|ability| ability.datatypes.is_empty()) {
        owl::OBJECT_PROPERTY
    } else {
        rdf::PROPERTY
    }
}
