//! Reading constraints from YAML.

use super::{Constraint, Side};
use crate::error::{Error, Result};
use crate::ontology::Concept;
use crate::ontology::slips::SHACL;
use crate::rdf::COMMON_PREFIXES;
use crate::yaml::{Document, Step};
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::NamedNode;
use oxrdf::vocab::rdf;
use serde::Deserialize;
use std::path::{Path, PathBuf};

type Prefixes = IndexMap<String, String>;

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
struct Content {
    prefixes: Prefixes,
    constraints: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Entry {
    name: Option<String>,
    r#if: String,
    then: Option<String>,
    then_not: Option<String>,
}

pub fn read(paths: &[PathBuf]) -> Result<Vec<Constraint>> {
    let mut constraints = Vec::new();
    for path in paths {
        let document = Document::read(path)?;
        let content: Content =
            document.parse().map_err(|error| if document.mentions(SHACL) { shacl_error(path) } else { error })?;
        if content.constraints.is_empty() {
            tracing::warn!("{} has no constraints", path.display());
        }
        for (at, entry) in content.constraints.iter().enumerate() {
            let place = || document.place(&[Step::Key("constraints".into()), Step::Index(at)]);
            constraints.push(constraint(entry, &content.prefixes).map_err(|error| error.at(place()))?);
        }
    }
    Ok(constraints)
}

fn shacl_error(path: &Path) -> Error {
    Error::mapping(format!("{} is SHACL, which Putback does not read", path.display()))
        .advise("Constraints are YAML, such as `constraints: [{ if: '?x a :Book', then: '?x :title ?t' }]`.")
}

fn constraint(entry: &Entry, prefixes: &Prefixes) -> Result<Constraint> {
    let (head, is_negated) = match (&entry.then, &entry.then_not) {
        (Some(head), None) => (head, false),
        (None, Some(head)) => (head, true),
        _ => return Err(Error::mapping("a constraint needs either then or then-not")),
    };
    let name = entry.name.clone().unwrap_or_else(|| {
        format!("if {} then{} {}", entry.r#if.trim(), if is_negated { " not" } else { "" }, head.trim())
    });
    let bodies = atom(&entry.r#if, prefixes)?;
    let heads = atom(head, prefixes)?;
    let pairs = bodies.iter().cartesian_product(&heads);
    let shared = pairs.filter(|((in_body, _), (in_head, _))| in_body == in_head).collect_vec();
    let ((_, body), (_, head)) = shared.first().ok_or_else(|| Error::mapping("the two sides share no variable"))?;
    let side = |concept: &Concept| Side { concept: concept.clone(), is_pair: shared.len() > 1 };
    Ok(Constraint { name, body: side(body), head: side(head), is_negated })
}

/// Each variable of an atom, with what the atom says of it.
fn atom<'a>(text: &'a str, prefixes: &Prefixes) -> Result<Vec<(&'a str, Concept)>> {
    let invalid =
        || Error::mapping(format!("{text:?} is no atom")).advise("Write \"?x a :Class\" or \"?x :property ?y\".");
    let is_variable = |word: &str| word.starts_with('?');
    let words = text.trim().trim_end_matches(" .").split_whitespace();
    let (subject, predicate, object) = words.collect_tuple().ok_or_else(invalid)?;
    if !is_variable(subject) || is_variable(predicate) || subject == object {
        return Err(invalid());
    }
    let predicate = if predicate == "a" { rdf::TYPE.into() } else { iri(predicate, prefixes)? };
    match (predicate == rdf::TYPE, is_variable(object)) {
        (true, false) => Ok(vec![(subject, Concept::Class(iri(object, prefixes)?))]),
        (false, true) => Ok(vec![(subject, Concept::Subject(predicate.clone())), (object, Concept::Object(predicate))]),
        _ => Err(invalid()),
    }
}

fn iri(word: &str, prefixes: &Prefixes) -> Result<NamedNode> {
    let invalid = || Error::mapping(format!("{word:?} is no IRI")).advise("Write <a whole IRI> or a prefixed name.");
    if let Some(whole) = word.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')) {
        return NamedNode::new(whole).map_err(|_| invalid());
    }
    let (prefix, local) = word.split_once(':').ok_or_else(invalid)?;
    let common = || COMMON_PREFIXES.iter().find(|(name, _)| *name == prefix).map(|(_, iri)| *iri);
    let namespace = prefixes.get(prefix).map(String::as_str).or_else(common);
    let namespace = namespace.ok_or_else(|| Error::mapping(format!("the prefix {prefix}: is not declared")))?;
    NamedNode::new(format!("{namespace}{local}")).map_err(|_| invalid())
}
