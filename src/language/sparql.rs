//! Parses SPARQL queries and updates with spargebra, and checks that later stages can take the result.

use super::Operation;
use super::screen::{DISGUISE, Segment, screen, selects_all, tokens};
use super::syntax_errors::Failure;
use super::{aliases, now};
use crate::error::{Code, Error, Result};
use crate::program::algebra::{self, Node};
use crate::program::graph::{self, DEFAULT_GRAPH, Foreach, OWN_SERVICES, Query};
use crate::rdf::COMMON_PREFIXES;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxiri::Iri;
use oxrdf::{GraphName, Literal, NamedNode, Quad, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern, GraphTarget};
use spargebra::term::{self, NamedNodePattern, QuadPattern, TriplePattern};
use spargebra::{GraphUpdateOperation, SparqlParser, SparqlSyntaxError};

/// Every later stage recurses once for each level of the algebra, and spareval once for each triple pattern.
const DEEPEST_ALGEBRA: usize = 2000;
/// A property path is measured by the `/` and `|` in its text, which include the slashes of its IRIs.
const MOST_PATH_SIGNS: usize = 20 * DEEPEST_ALGEBRA;

/// The base and the prefixes that a request starts with.
#[derive(Debug, Clone)]
pub struct Prologue {
    pub base: Option<String>,
    pub prefixes: IndexMap<String, String>,
    /// What `NOW()` gives.
    pub now: Literal,
}

/// A parsed query.
pub struct Question {
    pub form: Form,
    pub query: Query,
}

pub enum Form {
    Select(Vec<Variable>),
    Ask,
    Construct(Vec<TriplePattern>),
    Describe(Vec<Variable>),
}

impl Form {
    /// The variables that the answer is made from.
    pub fn variables(&self) -> Vec<Variable> {
        let named = |triple: &TriplePattern| {
            let terms = [triple.subject.clone(), triple.predicate.clone().into(), triple.object.clone()];
            terms
                .into_iter()
                .filter_map(|term| if let term::TermPattern::Variable(variable) = term { Some(variable) } else { None })
        };
        match self {
            Self::Select(variables) | Self::Describe(variables) => variables.clone(),
            Self::Construct(template) => template.iter().flat_map(named).unique().collect(),
            Self::Ask => Vec::new(),
        }
    }
}

impl Prologue {
    pub fn new(base: Option<&str>, prefixes: &IndexMap<String, String>) -> Self {
        let common = COMMON_PREFIXES.iter().map(|(name, iri)| (name.to_string(), iri.to_string()));
        Self { base: base.map(str::to_owned), prefixes: common.chain(prefixes.clone()).collect(), now: now::instant() }
    }

    fn parser(&self) -> Result<SparqlParser> {
        let based = self.base.as_ref().map_or(Ok(SparqlParser::new()), |base| SparqlParser::new().with_base_iri(base));
        let parser = based.map_err(|error| Error::mapping(format!("the base is no IRI: {error}")))?;
        let mut prefixes = self.prefixes.iter().filter(|(_, iri)| Iri::parse(iri.as_str()).is_ok());
        prefixes.try_fold(parser, |parser, (name, iri)| parser.with_prefix(name, iri)).map_err(Error::mapping)
    }

    /// Takes over a segment's PREFIX and BASE declarations, for the segments after it.
    fn declare(&mut self, segment: &Segment) {
        for (name, iri) in &segment.declarations {
            let resolved = self
                .base
                .as_deref()
                .and_then(|base| Iri::parse(base).ok()?.resolve(iri).ok())
                .map_or(iri.clone(), Iri::into_inner);
            match name {
                Some(name) => _ = self.prefixes.insert(name.clone(), resolved),
                None => self.base = Some(resolved),
            }
        }
    }

    pub fn parse_query(&self, text: &str) -> Result<Question> {
        let screened = Segment {
            text: screen(text)?.segments.into_iter().map(|segment| segment.text).collect(),
            ..Segment::default()
        };
        let parsed = self.parse(text, &screened, SparqlParser::parse_query)?;
        let (form, dataset, pattern, base) = match parsed {
            spargebra::Query::Select { dataset, pattern, base_iri } => {
                (Form::Select(columns(&pattern, text)), dataset, pattern, base_iri)
            }
            spargebra::Query::Describe { dataset, pattern, base_iri } => {
                (Form::Describe(algebra::variables(&pattern)), dataset, pattern, base_iri)
            }
            spargebra::Query::Construct { template, dataset, pattern, base_iri } => {
                (Form::Construct(template), dataset, pattern, base_iri)
            }
            spargebra::Query::Ask { dataset, pattern, base_iri } => (Form::Ask, dataset, pattern, base_iri),
        };
        Ok(Question {
            form,
            query: Query { pattern: prepare(pattern, &self.now)?, dataset, base: base.map(Iri::into_inner) },
        })
    }

    /// This prologue with the declarations that a request starts with, if they are valid.
    pub(super) fn extended(&self, declarations: &str) -> Option<Self> {
        let mut prologue = self.clone();
        self.parse_update(declarations).ok()?;
        for segment in &screen(declarations).ok()?.segments {
            prologue.declare(segment);
        }
        Some(prologue)
    }

    pub fn parse_update(&self, text: &str) -> Result<Vec<Operation>> {
        let mut prologue = self.clone();
        let mut operations = Vec::new();
        let now = self.now.clone();
        for segment in screen(text)?.segments {
            let update = prologue.parse(text, &segment, SparqlParser::parse_update)?;
            prologue.declare(&segment);
            for operation in update.operations {
                operations.push(convert(operation, prologue.base.as_deref(), &now)?);
            }
        }
        Ok(operations)
    }

    /// Parses one segment of a request by a rule of the grammar. If that fails, it tries again with [`aliases`]
    /// disguised.
    fn parse<T>(
        &self,
        request: &str,
        segment: &Segment,
        rule: fn(SparqlParser, &str) -> Result<T, SparqlSyntaxError>,
    ) -> Result<T> {
        let parser = self.parser()?;
        let attempt = |text: &str| {
            let retry = |error| aliases::disguised(text).map_or(Err(error), |text| rule(parser.clone(), &text));
            rule(parser.clone(), text).or_else(retry)
        };
        attempt(&segment.text).map_err(|error| {
            let declared =
                self.prefixes.keys().chain(segment.declarations.iter().filter_map(|(name, _)| name.as_ref()));
            let prefixes = declared.unique().map(String::as_str).collect();
            Failure { request, segment, prefixes, parse: &|text| attempt(text).map(drop) }.explain(&error)
        })
    }
}

/// spargebra sorts the variables of `SELECT *`, where people expect them in the order of the query.
fn columns(pattern: &GraphPattern, text: &str) -> Vec<Variable> {
    let mut variables = algebra::variables(pattern);
    if selects_all(text) {
        let names: IndexSet<_> = tokens(text).filter_map(|token| token.strip_prefix(['?', '$'])).collect();
        variables.sort_by_key(|variable| names.get_index_of(variable.as_str()).unwrap_or(usize::MAX));
    }
    variables
}

/// Checks the limits, undoes the respellings of [`screen`] and [`aliases`], refuses Putback's internal IRIs, and gives
/// every `NOW()` the same value.
fn prepare(mut pattern: GraphPattern, now: &Literal) -> Result<GraphPattern> {
    if is_too_deep(&mut pattern) {
        return Err(Error::new(
            Code::Limit,
            format!("the request chains more than {DEEPEST_ALGEBRA} operators or triple patterns"),
        )
        .advise("Give long lists with VALUES or IN."));
    }
    let mut fault = None;
    algebra::walk(Node::Pattern(&mut pattern), &mut |node| match node {
        Node::Expression(Expression::FunctionCall(function @ Function::Custom(_), arguments)) => {
            let name = function.to_string();
            match (name.trim_matches(['<', '>']).strip_prefix(DISGUISE), arguments.len()) {
                (Some("REPLACE"), 3 | 4) => *function = Function::Replace,
                (Some("SUBSTR"), 2 | 3) => *function = Function::SubStr,
                (Some("REGEX"), 2 | 3) => *function = Function::Regex,
                _ if name.contains(OWN_SERVICES) => {
                    fault = Some(Error::syntax(format!("{name} cannot be called like this")))
                }
                _ => {}
            }
        }
        Node::Expression(expression @ Expression::NamedNode(_)) => aliases::restore(expression),
        Node::Pattern(GraphPattern::Service { name: NamedNodePattern::NamedNode(name), .. })
            if name.as_str().starts_with(OWN_SERVICES) =>
        {
            fault = Some(Error::new(Code::Forbidden, format!("SERVICE {name} is not allowed")));
        }
        _ => {}
    });
    now::fix(&mut pattern, now);
    fault.map_or(Ok(pattern), Err)
}

fn is_too_deep(pattern: &mut GraphPattern) -> bool {
    let mut pending = vec![(Node::Pattern(pattern), 0)];
    while let Some((node, depth)) = pending.pop() {
        match node {
            _ if depth > DEEPEST_ALGEBRA => return true,
            Node::Pattern(GraphPattern::Bgp { patterns }) if depth + patterns.len() > DEEPEST_ALGEBRA => return true,
            Node::Pattern(GraphPattern::Path { path, .. })
                if path.to_string().matches(['/', '|']).count() > MOST_PATH_SIGNS =>
            {
                return true;
            }
            Node::Pattern(pattern) => {
                let (patterns, expressions) = algebra::parts(pattern);
                pending.extend(patterns.into_iter().map(|inner| (Node::Pattern(inner), depth + 1)));
                pending.extend(expressions.into_iter().map(|inner| (Node::Expression(inner), depth + 1)));
            }
            Node::Expression(Expression::Exists(pattern)) => pending.push((Node::Pattern(pattern), depth + 1)),
            Node::Expression(expression) => pending
                .extend(algebra::operands(expression).into_iter().map(|inner| (Node::Expression(inner), depth + 1))),
        }
    }
    false
}

fn graph_name(name: term::GraphName) -> GraphName {
    match name {
        term::GraphName::NamedNode(name) if name != DEFAULT_GRAPH => name.into(),
        _ => GraphName::DefaultGraph,
    }
}

fn convert(operation: GraphUpdateOperation, base: Option<&str>, now: &Literal) -> Result<Operation> {
    use GraphUpdateOperation as Parsed;
    Ok(match operation {
        Parsed::InsertData { data } => Operation::Insert(
            data.into_iter()
                .map(|quad| Quad::new(quad.subject, quad.predicate, quad.object, graph_name(quad.graph_name)))
                .collect(),
        ),
        Parsed::DeleteData { data } => Operation::Delete(
            data.into_iter()
                .map(|quad| Quad::new(quad.subject, quad.predicate, quad.object, graph_name(quad.graph_name)))
                .collect(),
        ),
        Parsed::DeleteInsert { delete, insert, using, pattern } => {
            let delete = delete.into_iter().map(|quad| QuadPattern {
                subject: quad.subject.into(),
                predicate: quad.predicate,
                object: quad.object.into(),
                graph_name: quad.graph_name,
            });
            // The round trip turns the IRI that names the default graph into the default graph.
            let normal = |quad: QuadPattern| graph::quad(graph::terms(&quad));
            let query = Query { pattern: prepare(*pattern, now)?, dataset: using, base: base.map(str::to_owned) };
            let delete = delete.map(normal).collect();
            let insert = insert.into_iter().map(normal).collect();
            Operation::Modify(Box::new(Foreach { query, delete, insert, ..Foreach::default() }))
        }
        Parsed::Load { silent, source, destination } => {
            Operation::Load { source, graph: graph_name(destination), silent }
        }
        Parsed::Create { silent, graph } => Operation::Create { graph, silent },
        Parsed::Clear { silent, graph } => Operation::Clear { graph: target(graph), silent, drops: false },
        Parsed::Drop { silent, graph } => Operation::Clear { graph: target(graph), silent, drops: true },
    })
}

fn target(graph: GraphTarget) -> GraphTarget {
    if graph == NamedNode::from(DEFAULT_GRAPH).into() { GraphTarget::DefaultGraph } else { graph }
}
