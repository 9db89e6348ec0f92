//! R2RML, as in <https://www.w3.org/TR/r2rml/>.

use super::analyse::Sources;
use super::term_map::{Piece, TermMaker, TermMap, language_tag, pieces};
use super::view::{Branch, View};
use super::{File, Format, Inverse, Loader, Rule, rml};
use crate::error::{Code, Error, Result};
use crate::rdf::{Origin, Reader, file_iri};
use crate::sql::quote;
use crate::term::{BLANK, IRI};
use crate::text;
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Term, Triple};
use std::collections::HashMap;
use std::path::Path;

pub(super) const RR: &str = "http://www.w3.org/ns/r2rml#";
/// Beside `rr:tableName`, declares a key that the catalog lacks: its columns, separated by commas.
const KEY: &str = "urn:putback:key";
pub(super) const PROPERTIES: [&str; 25] = [
    "child",
    "class",
    "column",
    "constant",
    "datatype",
    "graph",
    "graphMap",
    "inverseExpression",
    "joinCondition",
    "language",
    "logicalTable",
    "object",
    "objectMap",
    "parent",
    "parentTriplesMap",
    "predicate",
    "predicateMap",
    "predicateObjectMap",
    "sqlQuery",
    "sqlVersion",
    "subject",
    "subjectMap",
    "tableName",
    "template",
    "termType",
];

pub struct Document {
    name: String,
    /// The triples of each subject in the order of the file, which is the mapping order.
    nodes: IndexMap<Term, Vec<(NamedNode, Term)>>,
    prefixes: Vec<(String, String)>,
    /// The file is RML, whose references spell a column's exact name without quotes.
    is_rml: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Position {
    Subject,
    Predicate,
    Object,
    Graph,
}

/// A term map with its `rr:inverseExpression`.
#[derive(Clone)]
struct Map(TermMap, Option<String>);

enum Object<'a> {
    Map(Map),
    /// The subject of another triples map, where each pair of a child and a parent column is equal.
    Reference {
        parent: &'a Term,
        subject: Map,
        joins: Vec<(&'a str, &'a str)>,
    },
}

/// One predicate-object map. It gives a quad for each combination of a predicate, an object and a graph.
struct Statement<'a> {
    predicates: Vec<Map>,
    objects: Vec<Object<'a>>,
    graphs: Vec<Map>,
}

impl Document {
    pub fn parse(file: &File) -> Result<Self> {
        let origin = Origin {
            name: &file.name,
            format: None,
            base: Some(&file_iri(Path::new(&file.name))),
            code: Code::Mapping,
        };
        let mut reader = Reader::new(std::io::Cursor::new(file.text.clone()), origin)?;
        let triples = reader.by_ref().map_ok(Triple::from).try_collect()?;
        Self::of(file, triples, reader.prefixes())
    }

    /// From triples in R2RML or RML.
    pub fn of(file: &File, triples: Vec<Triple>, prefixes: Vec<(String, String)>) -> Result<Self> {
        let is_rml = triples.iter().any(|triple| rml::is_rml(&triple.predicate));
        let triples = if is_rml { rml::as_r2rml(triples).map_err(|error| error.at(&file.name))? } else { triples };
        let mut nodes = IndexMap::<_, Vec<_>>::new();
        for Triple { subject, predicate, object } in triples {
            if let Some(name) = predicate.as_str().strip_prefix(RR).filter(|name| !PROPERTIES.contains(name)) {
                let hint = text::nearest(name, PROPERTIES).map(|near| format!("Did you mean rr:{near}?"));
                return Err(Error::mapping(format!("R2RML has no property rr:{name}")).hint(hint).at(&file.name));
            }
            let pairs = nodes.entry(subject.into()).or_default();
            let pair = (predicate, object);
            if !pairs.contains(&pair) {
                pairs.push(pair);
            }
        }
        let document = Self { name: file.name.clone(), nodes, prefixes, is_rml };
        if document.triples_maps().next().is_none() {
            return Err(Error::mapping("the file has no triples map")
                .advise("A mapping is R2RML, RML, YARRRML, YAML rules, an .obda file or Ontop's lenses.")
                .at(&file.name));
        }
        Ok(document)
    }

    /// The values of a node's property, which is a local name in `rr:` or a full IRI.
    fn all<'a>(&'a self, node: &Term, property: &'a str) -> impl Iterator<Item = &'a Term> + use<'a> {
        let is_wanted =
            move |predicate: &NamedNode| predicate.as_str().strip_prefix(RR).unwrap_or(predicate.as_str()) == property;
        self.nodes
            .get(node)
            .into_iter()
            .flatten()
            .filter(move |(predicate, _)| is_wanted(predicate))
            .map(|(_, object)| object)
    }

    fn optional<'a>(&'a self, node: &Term, property: &'a str) -> Result<Option<&'a Term>> {
        self.all(node, property)
            .at_most_one()
            .map_err(|_| Error::mapping(format!("there is more than one rr:{property}")))
    }

    fn text<'a>(&'a self, node: &Term, property: &'a str) -> Result<Option<&'a str>> {
        match self.optional(node, property)? {
            None => Ok(None),
            Some(Term::Literal(literal)) => Ok(Some(literal.value())),
            Some(other) => Err(Error::mapping(format!("rr:{property} takes a string, not {other}"))),
        }
    }

    fn triples_maps(&self) -> impl Iterator<Item = &Term> {
        let signs = ["logicalTable", "subjectMap", "subject", "predicateObjectMap"];
        self.nodes.keys().filter(move |node| signs.iter().any(|sign| self.all(node, sign).next().is_some()))
    }

    fn place(&self, triples_map: &Term) -> String {
        match triples_map {
            Term::NamedNode(node) => format!("{}, triples map {}", self.name, text::local_name(node.as_str())),
            _ => format!(
                "{}, triples map number {}",
                self.name,
                self.triples_maps().position(|map| map == triples_map).unwrap_or(0) + 1
            ),
        }
    }

    /// The name of the table, or the query.
    fn source(&self, triples_map: &Term) -> Result<(Option<&str>, Option<&str>)> {
        let table =
            self.optional(triples_map, "logicalTable")?.ok_or_else(|| Error::mapping("there is no rr:logicalTable"))?;
        Ok((self.text(table, "tableName")?, self.text(table, "sqlQuery")?))
    }

    fn view(&self, triples_map: &Term, loader: &mut Loader<'_>) -> Result<View> {
        match self.source(triples_map)? {
            (Some(name), None) => Ok(View { is_query: self.is_rml, ..loader.table_view(name)? }),
            (None, Some(sql)) => loader.query_view(sql),
            _ => Err(Error::mapping("a logical table needs either rr:tableName or rr:sqlQuery")),
        }
    }

    /// The term maps under `rr:nameMap`, and the constants under the shortcut `rr:name`, in the order of the file.
    fn maps(&self, node: &Term, name: &str, position: Position) -> Result<Vec<Map>> {
        let pairs = self.nodes.get(node).into_iter().flatten();
        let map =
            |(predicate, object): &(NamedNode, Term)| match predicate.as_str().strip_prefix(RR)?.strip_prefix(name)? {
                "" => Some(constant(object, position)),
                "Map" if self.all(object, "parentTriplesMap").next().is_none() => Some(self.term_map(object, position)),
                _ => None,
            };
        pairs.filter_map(map).collect()
    }

    fn subject(&self, triples_map: &Term) -> Result<Map> {
        let only = self.maps(triples_map, "subject", Position::Subject)?.into_iter().exactly_one();
        only.map_err(|_| Error::mapping("a triples map needs exactly one subject map"))
    }

    fn term_map(&self, node: &Term, position: Position) -> Result<Map> {
        let (lexical, is_template) =
            match (self.optional(node, "constant")?, self.text(node, "column")?, self.text(node, "template")?) {
                (Some(term), None, None) => return constant(term, position),
                (None, Some(column), None) => (vec![Piece::Column(column.into())], false),
                (None, None, Some(template)) => (pieces(template)?, true),
                _ => {
                    return Err(Error::mapping(
                        "a term map needs exactly one of rr:constant, rr:column and rr:template",
                    ));
                }
            };
        if let Some(tag) = self.tag_from_columns(node)?.filter(|_| position == Position::Object) {
            return Ok(Map(TermMap { tag: Some(tag), lexical, encodes: false, is_resource: false }, None));
        }
        let language = self.text(node, "language")?;
        let datatype = self.optional(node, "datatype")?;
        let is_literal = position == Position::Object && (!is_template || language.is_some() || datatype.is_some());
        let kind = match self.optional(node, "termType")? {
            None if is_literal => "Literal",
            None => "IRI",
            Some(Term::NamedNode(kind)) => kind.as_str().strip_prefix(RR).unwrap_or(kind.as_str()),
            Some(_) => "a term that is no IRI",
        };
        let map = match (kind, position, language, datatype) {
            ("IRI", _, None, None) => TermMap::tagged(IRI, lexical, is_template),
            ("UnsafeIRI", _, None, None) if self.is_rml => TermMap::tagged(IRI, lexical, false),
            ("BlankNode", Position::Subject | Position::Object, None, None) => TermMap::tagged(BLANK, lexical, false),
            ("Literal", Position::Object, Some(language), None) => {
                TermMap::tagged(&language_tag(language)?, lexical, false)
            }
            ("Literal", Position::Object, None, Some(Term::NamedNode(datatype))) => {
                TermMap::tagged(datatype.as_str(), lexical, false)
            }
            ("Literal", Position::Object, None, None) if is_template => {
                TermMap::tagged(crate::term::STRING, lexical, false)
            }
            ("Literal", Position::Object, None, None) => {
                TermMap { tag: None, lexical, encodes: false, is_resource: false }
            }
            (_, _, None, None) => {
                return Err(Error::mapping(format!("the term type {kind} is not allowed in this position")));
            }
            _ => {
                return Err(Error::mapping(
                    "only a literal takes rr:language or an IRI as rr:datatype, and never both",
                ));
            }
        };
        Ok(Map(map, self.text(node, "inverseExpression")?.map(str::to_owned)))
    }

    /// RML lets the row give a literal's language or datatype.
    fn tag_from_columns(&self, node: &Term) -> Result<Option<Vec<Piece>>> {
        for (property, start) in [(rml::LANGUAGE_MAP, Some(Piece::Text("@".into()))), (rml::DATATYPE_MAP, None)] {
            if let Some(map) = self.optional(node, property)? {
                let Map(TermMap { lexical, .. }, _) = self.term_map(map, Position::Subject)?;
                return Ok(Some(start.into_iter().chain(lexical).collect()));
            }
        }
        Ok(None)
    }

    fn objects<'a>(&'a self, triples_map: &Term, node: &Term) -> Result<Vec<Object<'a>>> {
        let mut objects = self.maps(node, "object", Position::Object)?.into_iter().map(Object::Map).collect_vec();
        for map in self.all(node, "objectMap") {
            let Some(parent) = self.optional(map, "parentTriplesMap")? else { continue };
            if !self.triples_maps().contains(parent) {
                let hint = text::suggest(&parent.to_string(), self.triples_maps().map(Term::to_string));
                return Err(
                    Error::mapping(format!("rr:parentTriplesMap names {parent}, which is no triples map")).hint(hint)
                );
            }
            let join = |join| {
                self.text(join, "child")?
                    .zip(self.text(join, "parent")?)
                    .ok_or_else(|| Error::mapping("a join condition needs rr:child and rr:parent"))
            };
            let joins: Vec<_> = self.all(map, "joinCondition").map(join).try_collect()?;
            let subject = self.subject(parent)?;
            if !joins.is_empty() {
                objects.push(Object::Reference { parent, subject, joins });
            } else if self.source(parent)? == self.source(triples_map)? {
                objects.push(Object::Map(subject));
            } else {
                return Err(Error::mapping("a reference to another logical table needs an rr:joinCondition"));
            }
        }
        Ok(objects)
    }

    /// The predicate-object maps of a triples map. The first stands for its `rr:class` values.
    fn statements<'a>(&'a self, triples_map: &Term) -> Result<Vec<Statement<'a>>> {
        let mut statements = Vec::new();
        let mut shared_graphs = Vec::new();
        let mut classes = Vec::new();
        for subject in self.all(triples_map, "subjectMap") {
            shared_graphs = self.maps(subject, "graph", Position::Graph)?;
            classes = self
                .all(subject, "class")
                .map(|class| constant(class, Position::Predicate).map(Object::Map))
                .try_collect()?;
        }
        let or_default =
            |graphs: Vec<Map>| if graphs.is_empty() { vec![Map(TermMap::default_graph(), None)] } else { graphs };
        statements.push(Statement {
            predicates: vec![Map(TermMap::constant(rdf::TYPE), None)],
            objects: classes,
            graphs: or_default(shared_graphs.clone()),
        });
        for node in self.all(triples_map, "predicateObjectMap") {
            let predicates = self.maps(node, "predicate", Position::Predicate)?;
            let objects = self.objects(triples_map, node)?;
            if predicates.is_empty() || objects.is_empty() {
                return Err(Error::mapping("a predicate-object map needs a predicate and an object"));
            }
            let graphs = or_default([shared_graphs.clone(), self.maps(node, "graph", Position::Graph)?].concat());
            statements.push(Statement { predicates, objects, graphs });
        }
        Ok(statements)
    }

    fn rules_of(&self, triples_map: &Term, views: &HashMap<&Term, View>, loader: &Loader<'_>) -> Result<Vec<Rule>> {
        let view = &views[triples_map];
        let subject = self.subject(triples_map)?;
        let name = self.place(triples_map);
        let mut rules = Vec::new();
        for branch in &view.branches {
            let mut base = Rule::new(name.as_str().into(), branch.rows.clone(), view.opaque.clone());
            base.quad.subject = loader.term(&mut base, view, branch, &subject)?;
            for Statement { predicates, objects, graphs } in self.statements(triples_map)? {
                for (predicate, object, graph) in itertools::iproduct!(&predicates, &objects, &graphs) {
                    let mut rule = base.clone();
                    rule.quad.predicate = loader.term(&mut rule, view, branch, predicate)?;
                    rule.quad.graph = loader.term(&mut rule, view, branch, graph)?;
                    rules.extend(
                        loader.with_object(rule, (view, branch), object, views)?.into_iter().flat_map(Rule::finish),
                    );
                }
            }
        }
        Ok(rules)
    }
}

fn constant(term: &Term, position: Position) -> Result<Map> {
    match term {
        Term::NamedNode(node)
            if position == Position::Graph && node.as_str().strip_prefix(RR) == Some("defaultGraph") =>
        {
            Ok(TermMap::default_graph())
        }
        Term::NamedNode(_) => Ok(TermMap::constant(term)),
        Term::Literal(_) if position == Position::Object => Ok(TermMap::constant(term)),
        _ => Err(Error::mapping(format!("{term} cannot be a constant in this position"))),
    }
    .map(|map| Map(map, None))
}

impl Loader<'_> {
    fn term(
        &self,
        rule: &mut Rule,
        view: &View,
        branch: &Branch,
        Map(map, inverse): &Map,
    ) -> Result<crate::term::Binding> {
        let field = |name: &str| view.field(self.catalog.dialect, branch, name).cloned();
        if let (Some(inverse), Ok(shown)) = (inverse, map.columns().exactly_one()) {
            let sql = pieces(inverse)?.into_iter().map(|piece| match piece {
                Piece::Text(sql) => Ok(sql),
                Piece::Column(name) => field(&name).map(|field| quote(&field.column.name)),
            });
            let sql: String = sql.try_collect()?;
            let shown = field(shown)?;
            let sources = Sources { rows: branch.rows.clone(), tables: Vec::new(), fields: branch.fields.clone() };
            // In R2RML an inverse expression is only a hint. One that cannot be used is ignored, and is no error.
            rule.inverses.extend(
                Inverse::declared(self.catalog, &sql, &shown, &[&shown.column.name], &sources).unwrap_or_default(),
            );
        }
        TermMaker { rule, field: &field, base: self.base }.make(map)
    }

    /// Completes a rule with its object. A reference to another triples map gives a rule for each branch of that map's
    /// view.
    fn with_object(
        &self,
        mut rule: Rule,
        (view, branch): (&View, &Branch),
        object: &Object<'_>,
        views: &HashMap<&Term, View>,
    ) -> Result<Vec<Rule>> {
        let (parent, subject, joins) = match object {
            Object::Reference { parent, subject, joins } => (&views[parent], subject, joins),
            Object::Map(map) => {
                rule.quad.object = self.term(&mut rule, view, branch, map)?;
                return Ok(vec![rule]);
            }
        };
        let joined = |other: Branch| {
            let mut rule = Rule { rows: rule.rows.clone().joined(other.rows.clone()), ..rule.clone() };
            rule.read_only = rule.read_only.take().or_else(|| parent.opaque.clone());
            for (own, theirs) in joins {
                let child_field = view.field(self.catalog.dialect, branch, own)?;
                let parent_field = parent.field(self.catalog.dialect, &other, theirs)?;
                rule.rows.require(child_field.equals(parent_field));
            }
            rule.quad.object = self.term(&mut rule, parent, &other, subject)?;
            Ok(rule)
        };
        parent.branches.iter().map(Branch::refreshed).map(joined).collect()
    }
}

impl Format for Document {
    fn prefixes(&self) -> Vec<(String, String)> {
        self.prefixes.iter().filter(|(_, iri)| iri != RR).cloned().collect()
    }

    fn keys(&self) -> Vec<(String, Vec<String>)> {
        let key = |node, columns: &Term| match (self.text(node, "tableName").ok()??, columns) {
            (table, Term::Literal(columns)) => {
                Some((table.to_owned(), columns.value().split(',').map(str::to_owned).collect()))
            }
            _ => None,
        };
        self.nodes.keys().flat_map(|node| self.all(node, KEY).filter_map(move |columns| key(node, columns))).collect()
    }

    fn rules(&self, loader: &mut Loader<'_>) -> Result<Vec<Rule>> {
        let view = |map| Ok::<_, Error>((map, self.view(map, loader).map_err(|error| error.at(self.place(map)))?));
        let views: HashMap<_, _> = self.triples_maps().map(view).try_collect()?;
        self.triples_maps()
            .map(|map| self.rules_of(map, &views, loader).map_err(|error| error.at(self.place(map))))
            .flatten_ok()
            .collect()
    }
}
