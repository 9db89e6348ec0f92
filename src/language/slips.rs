//! Likely slips in a request that is valid SPARQL: variables that nothing binds, unknown names, and hopeless
//! comparisons.

use crate::catalog::Type;
use crate::error::{Error, Result};
use crate::program::algebra::{self, Node};
use crate::program::graph::{self, Foreach, ON_CLOCK_OF};
use crate::rdf::COMMON_PREFIXES;
use crate::term::datatype;
use crate::text;
use indexmap::IndexSet;
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{NamedNodePattern, QuadPattern, TermPattern, TriplePattern};
use std::collections::HashMap;

const MOST_UNKNOWN_NAMES: usize = 10;

/// The classes and properties that the graph can have.
pub trait Names {
    fn has(&self, name: &NamedNode, is_class: bool) -> bool;
    fn nearest(&self, name: &NamedNode, is_class: bool) -> Option<String>;
    /// The one datatype of all of a property's values.
    fn datatype(&self, property: &NamedNode) -> Option<String>;
}

/// All that stands anywhere in a pattern, but not within a SERVICE.
#[derive(Default)]
struct Contents {
    bound: IndexSet<Variable>,
    read: IndexSet<Variable>,
    /// The variables that BIND sets.
    assigned: Vec<Variable>,
    triples: Vec<TriplePattern>,
    /// The properties in property paths.
    steps: Vec<NamedNode>,
    compared: Vec<(Expression, Expression)>,
}

/// A warning for each slip in a pattern. `shown` are the variables of the answer or of the templates.
pub fn in_pattern(pattern: &GraphPattern, shown: &[Variable], names: &dyn Names) -> Vec<String> {
    let contents = Contents::of(pattern);
    let unbound = shown.iter().chain(&contents.read).unique().filter(|variable| !contents.bound.contains(*variable));
    let mut slips = unbound.map(|variable| never_bound(variable, &contents)).collect_vec();
    slips.extend(contents.unknown_names(names));
    slips.extend(contents.hopeless_comparisons(names));
    slips
}

/// Refuses an update that binds `?new` but inserts `?nwe`. An unbound variable inserts nothing, so it would only
/// delete.
pub fn require_inserts_bound(each: &Foreach) -> Result<()> {
    if each.delete.is_empty() || each.insert.is_empty() {
        return Ok(());
    }
    let contents = Contents::of(&each.query.pattern);
    let in_templates = each.variables();
    let in_triples =
        |variable: &Variable| contents.triples.iter().any(|triple| variables_of(triple).contains(variable));
    let is_unused = |variable: &&Variable| {
        !in_templates.contains(variable) && !contents.read.contains(*variable) && !in_triples(variable)
    };
    let unused = contents.assigned.iter().filter(is_unused).map(Variable::to_string).collect_vec();
    let inserted = |quad: &QuadPattern| {
        graph::terms(quad)
            .into_iter()
            .filter_map(|term| if let TermPattern::Variable(variable) = term { Some(variable) } else { None })
    };
    let in_scope = algebra::variables(&each.query.pattern);
    let unbound = each.insert.iter().flat_map(inserted).find(|variable| !in_scope.contains(variable));
    let Some(variable) = unbound else { return Ok(()) };
    let Some(meant) = text::nearest(&variable.to_string(), unused) else { return Ok(()) };
    let message =
        format!("nothing binds {variable}, so the update would delete without inserting, and {meant} is never used");
    Err(Error::syntax(message).advise(format!("Did you mean {meant}?")))
}

fn variables_of(triple: &TriplePattern) -> Vec<Variable> {
    [&triple.subject, &triple.predicate.clone().into(), &triple.object]
        .into_iter()
        .filter_map(algebra::variable_of)
        .collect()
}

fn never_bound(variable: &Variable, contents: &Contents) -> String {
    let near = contents
        .bound
        .iter()
        .find(|candidate| candidate.as_str().len() > 2 && text::is_near(variable.as_str(), candidate.as_str()));
    format!(
        "nothing binds {variable}{}",
        near.map(|variable| format!(". Did you mean {variable}?")).unwrap_or_default()
    )
}

impl Contents {
    fn of(pattern: &GraphPattern) -> Self {
        let mut contents = Self::default();
        algebra::walk(Node::Pattern(&mut pattern.clone()), &mut |node| match node {
            Node::Pattern(pattern) => contents.take_pattern(pattern),
            Node::Expression(expression) => contents.take_expression(expression),
        });
        contents
    }

    fn take_pattern(&mut self, pattern: &mut GraphPattern) {
        use GraphPattern as P;
        if matches!(pattern, P::Bgp { .. } | P::Path { .. } | P::Values { .. } | P::Service { .. }) {
            self.bound.extend(algebra::variables(pattern));
        }
        match pattern {
            P::Bgp { patterns } => self.triples.extend(patterns.iter().cloned()),
            P::Path { path, .. } => add_steps(path, &mut self.steps),
            P::Graph { name: NamedNodePattern::Variable(variable), .. } => _ = self.bound.insert(variable.clone()),
            P::Extend { variable, .. } => {
                self.bound.insert(variable.clone());
                self.assigned.push(variable.clone());
            }
            P::Group { variables, aggregates, .. } => {
                self.read.extend(variables.iter().cloned());
                self.bound.extend(aggregates.iter().map(|(variable, _)| variable.clone()));
            }
            P::Service { inner, .. } => **inner = P::default(),
            _ => {}
        }
    }

    fn take_expression(&mut self, expression: &Expression) {
        use Expression as E;
        match expression {
            E::Variable(variable) | E::Bound(variable) => _ = self.read.insert(variable.clone()),
            E::Equal(a, b) | E::Less(a, b) | E::LessOrEqual(a, b) | E::Greater(a, b) | E::GreaterOrEqual(a, b) => {
                self.compared.push(((**a).clone(), (**b).clone()))
            }
            E::In(a, options) => self.compared.extend(options.first().map(|b| ((**a).clone(), b.clone()))),
            _ => {}
        }
    }

    fn unknown_names(&self, names: &dyn Names) -> Vec<String> {
        let named = self.triples.iter().filter_map(|triple| match (&triple.predicate, &triple.object) {
            (NamedNodePattern::NamedNode(iri), TermPattern::NamedNode(class)) if *iri == rdf::TYPE => {
                Some((class, true))
            }
            (NamedNodePattern::NamedNode(iri), _) => Some((iri, false)),
            _ => None,
        });
        // Tools ask every graph for `rdfs:label` and the like, so those names get no warning.
        let is_common = |name: &NamedNode| COMMON_PREFIXES.iter().any(|(_, start)| name.as_str().starts_with(start));
        let all = named.chain(self.steps.iter().map(|step| (step, false))).unique();
        let unknown = all.filter(|(name, is_class)| !is_common(name) && !names.has(name, *is_class));
        let slip = |(name, is_class)| {
            let near =
                names.nearest(name, is_class).map(|meant| format!(". Did you mean <{meant}>?")).unwrap_or_default();
            format!("the mapping has no {} {name}{near}", if is_class { "class" } else { "property" })
        };
        unknown.take(MOST_UNKNOWN_NAMES).map(slip).collect()
    }

    /// Finds comparisons between values of different kinds, such as a number and a string.
    fn hopeless_comparisons(&self, names: &dyn Names) -> Vec<String> {
        let mut slips = Vec::new();
        let mut kinds: HashMap<&Variable, Option<&str>> =
            self.assigned.iter().map(|variable| (variable, None)).collect();
        for triple in &self.triples {
            let stored = if let NamedNodePattern::NamedNode(iri) = &triple.predicate {
                names.datatype(iri).as_deref().and_then(kind_of)
            } else {
                None
            };
            match (&triple.object, stored) {
                // Where two patterns disagree, as in a UNION, nothing is known.
                (TermPattern::Variable(variable), _) => {
                    let kind = kinds.entry(variable).or_insert(stored);
                    if *kind != stored {
                        *kind = None;
                    }
                }
                (TermPattern::Literal(given), Some(stored))
                    if literal_kind(given).is_some_and(|kind| kind != stored) =>
                {
                    slips.push(format!("{} is {stored}, so it never matches {given}", triple.predicate));
                }
                _ => {}
            }
        }
        for (a, b) in &self.compared {
            if let (Some((a, of_a)), Some((b, of_b))) = (described(a, &kinds), described(b, &kinds))
                && of_a != of_b
            {
                slips.push(format!("{a} is {of_a} and {b} is {of_b}, so they are never equal, less or greater"));
            }
        }
        slips
    }
}

fn add_steps(path: &Path, steps: &mut Vec<NamedNode>) {
    match path {
        Path::NamedNode(name) => steps.push(name.clone()),
        Path::Reverse(inner) | Path::ZeroOrMore(inner) | Path::OneOrMore(inner) | Path::ZeroOrOne(inner) => {
            add_steps(inner, steps)
        }
        Path::Sequence(a, b) | Path::Alternative(a, b) => {
            add_steps(a, steps);
            add_steps(b, steps);
        }
        Path::NegatedPropertySet(names) => steps.extend(names.iter().cloned()),
    }
}

/// An operand as a message names it, with its kind.
fn described<'k>(operand: &Expression, kinds: &HashMap<&Variable, Option<&'k str>>) -> Option<(String, &'k str)> {
    match operand {
        Expression::Variable(variable) => Some((variable.to_string(), (*kinds.get(variable)?)?)),
        Expression::Literal(literal) => Some((format!("{:?}", literal.value()), literal_kind(literal)?)),
        Expression::FunctionCall(Function::Custom(name), _) if *name == ON_CLOCK_OF => {
            Some(("NOW()".into(), "a dateTime"))
        }
        _ => None,
    }
}

fn literal_kind(literal: &Literal) -> Option<&'static str> {
    kind_of(literal.datatype().as_str())
}

/// Values of different kinds cannot be compared.
fn kind_of(datatype: &str) -> Option<&'static str> {
    Some(match datatype::value_type(datatype)? {
        ty if ty.is_number() => "a number",
        Type::Text => "a string",
        Type::Boolean => "a boolean",
        Type::Date => "a date",
        Type::Time => "a time",
        Type::Timestamp => "a dateTime",
        _ => return None,
    })
}
