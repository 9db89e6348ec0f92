//! RML over database sources, in its old and its new vocabulary, restated as R2RML.

use super::r2rml::{PROPERTIES, RR};
use crate::error::{Error, Result};
use crate::text::{self, local_name};
use oxrdf::vocab::rdf;
use oxrdf::{Graph, Literal, NamedNode, NamedOrBlankNode, NamedOrBlankNodeRef, Term, TermRef, Triple};

pub const OLD: &str = "http://semweb.mmlab.be/ns/rml#";
const NEW: &str = "http://w3id.org/rml/";
const FUNCTIONS: &str = "http://semweb.mmlab.be/ns/fnml#";

/// R2RML has nothing like these two, so they pass under names of their own.
pub const LANGUAGE_MAP: &str = "urn:putback:languageMap";
pub const DATATYPE_MAP: &str = "urn:putback:datatypeMap";

/// Properties that say where data comes from or goes to. They are ignored, since `--db` decides that.
const PASSED_OVER: [&str; 13] = [
    "source",
    "referenceFormulation",
    "iterator",
    "logicalTarget",
    "target",
    "serialization",
    "compression",
    "encoding",
    "path",
    "root",
    "baseIRI",
    "null",
    "namespace",
];

pub fn is_rml(term: &NamedNode) -> bool {
    rml_name(term).is_some() || term.as_str().starts_with(FUNCTIONS)
}

/// The local name of a term in either RML vocabulary.
fn rml_name(term: &NamedNode) -> Option<&str> {
    term.as_str().strip_prefix(OLD).or(term.as_str().strip_prefix(NEW))
}

fn rr(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{RR}{name}"))
}

pub fn as_r2rml(triples: Vec<Triple>) -> Result<Vec<Triple>> {
    let source = Source(triples.iter().collect());
    if let Some(call) = triples.iter().find(|triple| {
        matches!(local_name(triple.predicate.as_str()), "functionValue" | "functionExecution" | "execution")
    }) {
        return Err(Error::mapping(format!(
            "the mapping calls the function {}",
            source.function_of(call.object.as_ref())
        ))
        .advise("Putback runs no functions of RML. Compute the value in the source's SQL query."));
    }
    let mut restated = Vec::new();
    for triple in &triples {
        restated.extend(source.restate(triple)?);
    }
    Ok(restated)
}

/// The mapping's triples, for looking up what they say about a node.
struct Source(Graph);

impl Source {
    /// The R2RML triples that stand for one triple of the mapping.
    fn restate(&self, triple: &Triple) -> Result<Vec<Triple>> {
        let with = |predicate: NamedNode, object: Term| vec![Triple::new(triple.subject.clone(), predicate, object)];
        let object = triple.object.clone();
        let node = triple.object.as_ref();
        let name = rml_name(&triple.predicate);
        if name
            .or(triple.predicate.as_str().strip_prefix(RR))
            .is_some_and(|name| matches!(name, "termType" | "graph" | "constant"))
        {
            return Ok(with(name.map_or(triple.predicate.clone(), rr), in_r2rml(object)));
        }
        Ok(match name {
            None => vec![triple.clone()],
            Some("logicalSource") => [with(rr("logicalTable"), object.clone()), self.table_of(&object)?].concat(),
            Some("reference") => with(rr("column"), object),
            Some("query") => with(rr("sqlQuery"), object),
            Some(side @ ("childMap" | "parentMap")) => {
                let column = self
                    .value(node, "reference")
                    .ok_or_else(|| Error::mapping(format!("an rml:{side} must be a reference to a column")))?;
                with(rr(side.trim_end_matches("Map")), column.into())
            }
            Some("languageMap") => self.value(node, "constant").map_or_else(
                || with(NamedNode::new_unchecked(LANGUAGE_MAP), object.clone()),
                |term| with(rr("language"), term.into()),
            ),
            Some("datatypeMap") => self.value(node, "constant").map_or_else(
                || with(NamedNode::new_unchecked(DATATYPE_MAP), object.clone()),
                |term| with(rr("datatype"), term.into()),
            ),
            Some(name) if PROPERTIES.contains(&name) => with(rr(name), object),
            Some("null") if node != Literal::from("").as_ref().into() => return Err(unsupported("null")),
            Some(name) if PASSED_OVER.contains(&name) => Vec::new(),
            Some(name) => return Err(unsupported(name)),
        })
    }

    /// The `rr:tableName` or `rr:sqlQuery` for a logical source that has neither. The new vocabulary gives the table or
    /// the query as `rml:iterator`.
    fn table_of(&self, source: &Term) -> Result<Vec<Triple>> {
        let value = |name| self.value(source.as_ref(), name);
        let has_query = value("query").or(value("sqlQuery")).is_some();
        if has_query || value("tableName").is_some() {
            return Ok(Vec::new());
        }
        let formulation = if let Some(TermRef::NamedNode(iri)) = value("referenceFormulation") {
            local_name(iri.as_str())
        } else {
            ""
        };
        match (formulation, value("iterator"), NamedOrBlankNode::try_from(source.clone())) {
            ("SQL2008Table", Some(table), Ok(source)) => Ok(vec![Triple::new(source, rr("tableName"), table)]),
            ("SQL2008Query", Some(query), Ok(source)) => Ok(vec![Triple::new(source, rr("sqlQuery"), query)]),
            _ => {
                let within = |term| ["path", "url", "downloadURL"].into_iter().find_map(|name| self.value(term, name));
                let file =
                    value("source").map(|term| within(term).unwrap_or(term)).filter(|term| !term.is_blank_node());
                Err(no_table(&file.map_or("without a name".into(), |term| term.to_string())))
            }
        }
    }

    /// What a node has for a property of this name, in any vocabulary.
    fn value(&self, node: TermRef<'_>, name: &str) -> Option<TermRef<'_>> {
        self.values(node, name).into_iter().next()
    }

    fn values(&self, node: TermRef<'_>, name: &str) -> Vec<TermRef<'_>> {
        let node: NamedOrBlankNodeRef<'_> = match node {
            TermRef::NamedNode(iri) => iri.into(),
            TermRef::BlankNode(node) => node.into(),
            TermRef::Literal(_) => return Vec::new(),
        };
        let triples = self
            .0
            .triples_for_subject(node)
            .filter(|triple| triple.predicate != rdf::TYPE && local_name(triple.predicate.as_str()) == name);
        triples.map(|triple| triple.object).collect()
    }

    /// The name of the called function, for an error. The old vocabulary has it as the object of `fno:executes`.
    fn function_of(&self, call: TermRef<'_>) -> String {
        let constant = |node, name: &str| {
            self.value(node, name).or_else(|| self.value(self.value(node, &format!("{name}Map"))?, "constant"))
        };
        let executes = |map: &TermRef<'_>| {
            let predicate =
                self.value(*map, "predicate").or_else(|| self.value(self.value(*map, "predicateMap")?, "constant"));
            predicate.is_some_and(|term| term.to_string().ends_with("executes>"))
        };
        let old = || constant(self.values(call, "predicateObjectMap").into_iter().find(executes)?, "object");
        constant(call, "function").or_else(old).map_or("of a term map".into(), |term| term.to_string())
    }
}

/// A term type or the default graph, by R2RML's name for it.
fn in_r2rml(term: Term) -> Term {
    let Term::NamedNode(node) = &term else { return term };
    match rml_name(node) {
        Some("URI") => rr("IRI").into(),
        Some("UnsafeURI") => rr("UnsafeIRI").into(),
        Some(name @ ("IRI" | "UnsafeIRI" | "BlankNode" | "Literal" | "defaultGraph")) => rr(name).into(),
        _ => term,
    }
}

pub fn no_table(source: &str) -> Error {
    Error::mapping(format!("the source {source} is no table and no SQL query"))
        .advise("Putback reads only the database of --db. Load a file into a table first.")
}

fn unsupported(name: &str) -> Error {
    let known = PROPERTIES
        .into_iter()
        .chain(["logicalSource", "reference", "query"])
        .filter(|known| text::is_near(name, known));
    Error::mapping(format!("Putback does not support rml:{name}")).hint(text::suggest(name, known))
}
