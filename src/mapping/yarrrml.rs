//! YARRRML over database sources, restated as the RML that it abbreviates.

use super::File;
use super::r2rml::{self, RR};
use super::rml::{self, no_table};
use crate::error::{Error, Result};
use crate::rdf::COMMON_PREFIXES;
use crate::text;
use crate::yaml::{Document, Step};
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, Literal, NamedNode, NamedOrBlankNode, Term, Triple};
use serde_yaml::Value;

/// A YARRRML key in all its spellings.
type Key = &'static [&'static str];
pub const MAPPINGS: Key = &["mappings", "mapping", "m"];
const SOURCES: Key = &["sources", "source"];
const SUBJECTS: Key = &["subjects", "subject", "s"];
const PAIRS: Key = &["predicateobjects", "predicateobject", "po"];
const PREDICATES: Key = &["predicates", "predicate", "p"];
const INVERSES: Key = &["inversepredicates", "inversepredicate", "i"];
const OBJECTS: Key = &["objects", "object", "o"];
const GRAPHS: Key = &["graphs", "graph", "g"];
const CONDITIONS: Key = &["conditions", "condition", "c"];
const FUNCTION: Key = &["function", "fn", "f"];
const PARAMETERS: Key = &["parameters", "pms"];
const VALUE: Key = &["value", "v"];
const TARGETS: Key = &["targets", "target"];

/// Besides the common ones, YARRRML knows these without a declaration.
const USUAL_PREFIXES: [(&str, &str); 7] = [
    ("ex", "http://example.com/"),
    ("schema", "http://schema.org/"),
    ("foaf", "http://xmlns.com/foaf/0.1/"),
    ("dc", "http://purl.org/dc/terms/"),
    ("dcterms", "http://purl.org/dc/terms/"),
    ("skos", "http://www.w3.org/2004/02/skos/core#"),
    ("dcat", "http://www.w3.org/ns/dcat#"),
];
/// A limit on the RML that is generated, since YAML aliases and lists let a small file expand enormously.
const MOST_TRIPLES: usize = 1_000_000;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Iri,
    Blank,
    Literal,
}

struct Builder<'a> {
    root: &'a Value,
    prefixes: IndexMap<String, String>,
    triples: Vec<Triple>,
}

pub fn parse(file: &File) -> Result<r2rml::Document> {
    let document = Document::new(&file.name, file.text.clone());
    let mut root: Value = document.parse()?;
    root.apply_merge().map_err(|error| Error::mapping(error).at(&file.name))?;
    check_keys(&root, &[MAPPINGS, SOURCES, TARGETS, &["prefixes", "base", "authors"]])
        .map_err(|error| error.at(&file.name))?;
    let declared =
        entries(get(&root, &["prefixes"])).filter_map(|(name, iri)| Some((name, scalar(iri)?))).collect_vec();
    let usual = COMMON_PREFIXES.into_iter().chain(USUAL_PREFIXES).map(|(name, iri)| (name.into(), iri.into()));
    let mut builder = Builder { root: &root, prefixes: usual.chain(declared.clone()).collect(), triples: Vec::new() };
    for (name, mapping) in entries(get(&root, MAPPINGS)) {
        let place = || document.place(&[Step::Key(MAPPINGS[0].into()), Step::Key(name.clone())]);
        builder.mapping(&name, mapping).map_err(|error| error.at(format!("{}, mapping {name}", place())))?;
    }
    r2rml::Document::of(file, builder.triples, declared)
}

fn get(map: &Value, key: Key) -> Option<&Value> {
    key.iter().find_map(|spelling| map.get(spelling))
}

fn entries(map: Option<&Value>) -> impl Iterator<Item = (String, &Value)> {
    map.and_then(Value::as_mapping).into_iter().flatten().filter_map(|(name, value)| Some((scalar(name)?, value)))
}

/// A list's items, or a lone value.
fn several(value: Option<&Value>) -> Vec<&Value> {
    match value {
        None | Some(Value::Null) => Vec::new(),
        Some(Value::Sequence(items)) => items.iter().collect(),
        Some(only) => vec![only],
    }
}

fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Bool(flag) => Some(flag.to_string()),
        _ => None,
    }
}

/// Refuses any key but these. Ignoring one, such as a condition, could make the mapping give more triples than
/// intended.
fn check_keys(map: &Value, keys: &[Key]) -> Result<()> {
    let known = keys.concat();
    match entries(Some(map)).find(|(name, _)| !known.contains(&&**name)) {
        Some((name, value)) if CONDITIONS.contains(&&*name) => {
            Err(unsupported_call(several(Some(value)).first().unwrap_or(&value)))
        }
        Some((name, _)) if FUNCTION.contains(&&*name) => Err(unsupported_call(map)),
        Some((name, _)) => {
            Err(Error::mapping(format!("the key {name:?} cannot stand here")).hint(text::suggest(&name, known)))
        }
        None => Ok(()),
    }
}

fn unsupported_call(call: &Value) -> Error {
    let name = get(call, FUNCTION).and_then(scalar).unwrap_or_default();
    Error::mapping(format!("it calls the function {name}"))
        .advise("Putback runs no function but `equal` in a join. Compute or filter in the source's SQL query.")
}

/// The name of the triples map for one source and one subject of a mapping.
fn map_name(mapping: &str, nth: usize) -> NamedOrBlankNode {
    let suffix = if nth == 0 { String::new() } else { format!("~{nth}") };
    NamedNode::new_unchecked(format!("urn:yarrrml:{}{suffix}", text::percent_encode(mapping))).into()
}

impl<'a> Builder<'a> {
    fn add(&mut self, subject: &NamedOrBlankNode, property: &str, object: impl Into<Term>) {
        let namespace = if matches!(property, "logicalSource" | "reference" | "languageMap" | "datatypeMap") {
            rml::OLD
        } else {
            RR
        };
        self.triples.push(Triple::new(
            subject.clone(),
            NamedNode::new_unchecked(format!("{namespace}{property}")),
            object,
        ));
    }

    fn add_node(&mut self, subject: &NamedOrBlankNode, property: &str) -> Result<NamedOrBlankNode> {
        if self.triples.len() > MOST_TRIPLES {
            return Err(Error::mapping("the mapping is too large"));
        }
        let node = NamedOrBlankNode::from(BlankNode::default());
        self.add(subject, property, node.clone());
        Ok(node)
    }

    /// Each combination of one of a mapping's sources and one of its subjects. Each becomes a triples map.
    fn variants(mapping: &'a Value) -> Vec<(&'a Value, &'a Value)> {
        let sources = get(mapping, SOURCES);
        // `[data.csv~csv]` is one source.
        let is_shorthand =
            several(sources).first().and_then(|first| first.as_str()).is_some_and(|first| first.contains('~'));
        let sources = if is_shorthand { Vec::from_iter(sources) } else { several(sources) };
        sources.into_iter().cartesian_product(several(get(mapping, SUBJECTS))).collect()
    }

    fn mapping(&mut self, name: &str, mapping: &'a Value) -> Result<()> {
        check_keys(mapping, &[SOURCES, SUBJECTS, PAIRS, GRAPHS])?;
        let variants = Self::variants(mapping);
        if variants.is_empty() {
            return Err(Error::mapping("it needs a source and a subject"));
        }
        for (nth, (source, subject)) in variants.into_iter().enumerate() {
            let map = map_name(name, nth);
            self.source(&map, source)?;
            let subject_map = self.term(&map, "subjectMap", subject, Kind::Iri)?;
            self.graphs(&subject_map, mapping)?;
            for pair in several(get(mapping, PAIRS)) {
                self.pair(&map, pair)?;
                self.inverse(source, subject, pair, mapping)?;
            }
        }
        Ok(())
    }

    fn source(&mut self, map: &NamedOrBlankNode, source: &'a Value) -> Result<()> {
        let source = source.as_str().and_then(|name| get(self.root, SOURCES)?.get(name)).unwrap_or(source);
        let field = |name: &str| source.get(name).and_then(scalar);
        let (property, text) = match (field("query"), field("table")) {
            (Some(query), _) => ("sqlQuery", query),
            (_, Some(table)) => ("tableName", table),
            _ => {
                let file = field("access")
                    .filter(|access| !access.contains("//"))
                    .or_else(|| scalar(several(Some(source)).first()?));
                return Err(no_table(&file.unwrap_or("without a name".into())));
            }
        };
        let node = self.add_node(map, "logicalSource")?;
        self.add(&node, property, Literal::from(text));
        Ok(())
    }

    fn graphs(&mut self, node: &NamedOrBlankNode, holder: &Value) -> Result<()> {
        for graph in several(get(holder, GRAPHS)) {
            self.term(node, "graphMap", graph, Kind::Iri)?;
        }
        Ok(())
    }

    /// `[predicates, objects, datatype or language]`, or the same with keys.
    fn pair(&mut self, map: &NamedOrBlankNode, pair: &Value) -> Result<()> {
        check_keys(pair, &[PREDICATES, INVERSES, OBJECTS, GRAPHS])?;
        let is_short = pair.is_sequence();
        let predicates = several(if is_short { pair.get(0) } else { get(pair, PREDICATES) });
        if several(Some(pair)).len() > 3 || predicates.is_empty() {
            return Err(Error::mapping(
                "each item of po must be [predicate, object], perhaps with a datatype, or have p and o",
            ));
        }
        for predicate in predicates {
            let node = self.add_node(map, "predicateObjectMap")?;
            let is_typing =
                scalar(predicate).is_some_and(|name| name == "a" || self.expanded(&name) == rdf::TYPE.as_str());
            let predicate = if is_typing { rdf::TYPE.as_str().into() } else { predicate.clone() };
            self.term(&node, "predicateMap", &predicate, Kind::Iri)?;
            self.graphs(&node, pair)?;
            for object in several(if is_short { pair.get(1) } else { get(pair, OBJECTS) }) {
                self.object(&node, object, pair.get(2), if is_typing { Kind::Iri } else { Kind::Literal })?;
            }
        }
        Ok(())
    }

    /// An inverse predicate makes a triples map of its own for each object.
    fn inverse(&mut self, source: &'a Value, subject: &Value, pair: &Value, mapping: &Value) -> Result<()> {
        for (predicate, object) in
            several(get(pair, INVERSES)).into_iter().cartesian_product(several(get(pair, OBJECTS)))
        {
            let map = BlankNode::default().into();
            self.source(&map, source)?;
            let subject_map = self.term(&map, "subjectMap", object, Kind::Iri)?;
            self.graphs(&subject_map, mapping)?;
            let node = self.add_node(&map, "predicateObjectMap")?;
            self.term(&node, "predicateMap", predicate, Kind::Iri)?;
            self.term(&node, "objectMap", subject, Kind::Iri)?;
            self.graphs(&node, pair)?;
        }
        Ok(())
    }

    fn object(&mut self, node: &NamedOrBlankNode, object: &Value, tag: Option<&Value>, usual: Kind) -> Result<()> {
        if let Some(parent) = get(object, MAPPINGS) {
            return self.reference(node, &scalar(parent).unwrap_or_default(), object);
        }
        let (object, tag) = if object.is_sequence() { (&object[0], object.get(1)) } else { (object, tag) };
        let tag = tag.and_then(scalar);
        let field = |name: &str| object.get(name).and_then(scalar);
        let language = field("language").or_else(|| Some(tag.as_ref()?.strip_suffix("~lang")?.to_owned()));
        let datatype = field("datatype").or(tag).filter(|_| language.is_none());
        let is_tagged = language.is_some() || datatype.is_some();
        let map = self.term_as(node, "objectMap", object, usual, !is_tagged)?;
        if let Some(language) = language {
            self.term(&map, "languageMap", &language.into(), Kind::Literal)?;
        }
        if let Some(datatype) = datatype {
            self.term(&map, "datatypeMap", &datatype.into(), Kind::Iri)?;
        }
        Ok(())
    }

    /// An object that is the subject of another mapping, joined by conditions.
    fn reference(&mut self, node: &NamedOrBlankNode, parent: &str, object: &Value) -> Result<()> {
        check_keys(object, &[MAPPINGS, CONDITIONS])?;
        let all = get(self.root, MAPPINGS);
        let unknown = || {
            Error::mapping(format!("there is no mapping {parent:?}"))
                .hint(text::suggest(parent, entries(all).map(|(name, _)| name)))
        };
        let variants = Self::variants(entries(all).find(|(name, _)| name == parent).ok_or_else(unknown)?.1);
        for nth in 0..variants.len() {
            let map = self.add_node(node, "objectMap")?;
            self.add(&map, "parentTriplesMap", map_name(parent, nth));
            for condition in several(get(object, CONDITIONS)) {
                let (child, parent) = joined_columns(condition).ok_or_else(|| unsupported_call(condition))?;
                let join = self.add_node(&map, "joinCondition")?;
                self.add(&join, "child", Literal::from(child));
                self.add(&join, "parent", Literal::from(parent));
            }
        }
        Ok(())
    }

    fn term(
        &mut self,
        holder: &NamedOrBlankNode,
        property: &str,
        term: &Value,
        usual: Kind,
    ) -> Result<NamedOrBlankNode> {
        self.term_as(holder, property, term, usual, true)
    }

    /// Adds a term map. `usual` is its kind unless the term names another. An `rr:constant` cannot have a datatype or a
    /// language beside it, so such a literal is written as a template, with `may_be_constant` false.
    fn term_as(
        &mut self,
        holder: &NamedOrBlankNode,
        property: &str,
        term: &Value,
        usual: Kind,
        may_be_constant: bool,
    ) -> Result<NamedOrBlankNode> {
        check_keys(term, &[VALUE, TARGETS, &["type", "datatype", "language"]])?;
        let spelt = scalar(get(term, VALUE).unwrap_or(term))
            .ok_or_else(|| Error::mapping(format!("a term of {property} has no value")))?;
        let marked = spelt.rsplit_once('~').and_then(|(text, mark)| Some((text, kind_named(mark)?)));
        let (text, kind) = marked.unwrap_or((&spelt, usual));
        let kind = match term.get("type").and_then(scalar) {
            Some(name) => kind_named(&name)
                .ok_or_else(|| Error::mapping(format!("the type {name:?} must be iri, literal or blank")))?,
            None => kind,
        };
        let text = if kind == Kind::Iri { self.iri(text)? } else { text.into() };
        let node = self.add_node(holder, property)?;
        match (only_column(&text), kind) {
            (Some(column), _) => self.add(&node, "reference", Literal::from(column)),
            (None, Kind::Iri)
                if !text.contains("$(")
                    && let Ok(iri) = NamedNode::new(&text) =>
            {
                self.add(&node, "constant", iri)
            }
            (None, Kind::Literal) if !text.contains("$(") && may_be_constant => {
                self.add(&node, "constant", Literal::from(text))
            }
            _ => self.add(&node, "template", Literal::from(template(&text)?)),
        }
        let name = match kind {
            Kind::Iri => "IRI",
            Kind::Blank => "BlankNode",
            Kind::Literal => "Literal",
        };
        if property != "languageMap" {
            self.add(&node, "termType", NamedNode::new_unchecked(format!("{RR}{name}")));
        }
        Ok(node)
    }

    /// Expands an IRI, and refuses an undeclared prefix: `shop:name` would otherwise pass for an IRI with the scheme
    /// `shop`.
    fn iri(&self, text: &str) -> Result<String> {
        const SCHEMES: [&str; 9] = ["urn", "mailto", "tel", "tag", "geo", "did", "doi", "info", "data"];
        if let Some((prefix, local)) = text.split_once(':')
            && !(prefix.contains("$(") || local.starts_with('/'))
            && !(self.prefixes.contains_key(prefix) || SCHEMES.contains(&prefix))
        {
            return Err(Error::mapping(format!("the prefix {prefix:?} is not declared")).advise(format!(
                "Add it under prefixes. If it is the IRI's scheme, write {prefix}: \"{prefix}:\" there."
            )));
        }
        Ok(self.expanded(text))
    }

    fn expanded(&self, text: &str) -> String {
        let known = text.split_once(':').and_then(|(prefix, local)| Some((self.prefixes.get(prefix)?, local)));
        match (known, get(self.root, &["base"]).and_then(scalar)) {
            (Some((start, local)), _) if !local.starts_with("//") => format!("{start}{local}"),
            (_, Some(base)) if !text.contains(':') && !text.starts_with("$(") => format!("{base}{text}"),
            _ => text.into(),
        }
    }
}

fn kind_named(name: &str) -> Option<Kind> {
    match name {
        "iri" => Some(Kind::Iri),
        "blank" | "blanknode" => Some(Kind::Blank),
        "literal" => Some(Kind::Literal),
        _ => None,
    }
}

fn only_column(text: &str) -> Option<&str> {
    text.strip_prefix("$(")?.strip_suffix(')').filter(|name| !name.contains(')'))
}

/// `a/$(id)` as R2RML's `a/{id}`.
fn template(text: &str) -> Result<String> {
    let escaped = |piece: &str| {
        piece.replace("\\(", "(").replace("\\)", ")").replace('\\', "\\\\").replace('{', "\\{").replace('}', "\\}")
    };
    let mut pieces = text.split("$(");
    let mut template = escaped(pieces.next().unwrap_or_default());
    for piece in pieces {
        let (column, rest) =
            piece.split_once(')').ok_or_else(|| Error::mapping(format!("a $( is not closed in {text:?}")))?;
        template += &format!("{{{}}}{}", escaped(column), escaped(rest));
    }
    Ok(template)
}

/// The child's column and the parent's, if a condition says that two are equal. `str1` is the child's, unless marked otherwise.
fn joined_columns(condition: &Value) -> Option<(String, String)> {
    let function = get(condition, FUNCTION)?.as_str()?;
    if !matches!(function, "equal" | "idlab-fn:equal") {
        return None;
    }
    let side = |parameter: &Value| {
        let part = |at: usize, key: Key| parameter.get(at).or(get(parameter, key)).and_then(scalar);
        let is_of_child = match part(2, &["from"]) {
            Some(from) => from.starts_with('s'),
            None => matches!(&*part(0, &["parameter"])?, "str1" | "grel:valueParameter"),
        };
        Some((is_of_child, only_column(&part(1, VALUE)?)?.to_owned()))
    };
    match several(get(condition, PARAMETERS)).into_iter().map(side).collect_tuple()? {
        (Some((true, child)), Some((false, parent))) | (Some((false, parent)), Some((true, child))) => {
            Some((child, parent))
        }
        _ => None,
    }
}
