//! The functions that Putback adds to spareval, for the rewritings and where spareval's own would differ from SQL's.

use super::adapt::labelled_node;
use super::boxing::{enter, internal_name, leave};
use super::long;
use super::ontop_functions::with_ontop_functions;
use crate::catalog::Type;
use crate::catalog::decimal::{self, Operator};
use crate::ontology::PLACEHOLDER;
use crate::program::algebra;
use crate::program::graph::{AS_STORED, IS_PLACEHOLDER, ON_CLOCK_OF};
use crate::term::datatype;
use itertools::Itertools;
use oxrdf::vocab::xsd;
use oxrdf::{Dataset, Literal, Term, Variable};
use spareval::{QueryEvaluator, QueryResults};
use spargebra::algebra::{Expression, GraphPattern};

pub fn with_own_functions(evaluator: QueryEvaluator) -> QueryEvaluator {
    let unary = |function: fn(Term) -> Option<Term>| move |arguments: &[Term]| function(arguments.first()?.clone());
    let evaluator = with_ontop_functions(evaluator)
        .with_custom_function(IS_PLACEHOLDER.into(), unary(is_placeholder))
        .with_custom_function(AS_STORED.into(), as_stored)
        .with_custom_function(ON_CLOCK_OF.into(), on_clock_of)
        .with_custom_function(internal_name("bnode"), labelled_node)
        .with_custom_function(internal_name("cast"), long::cast)
        .with_custom_function(internal_name("sortable"), unary(|term| Some(sortable(term))))
        .with_custom_function(internal_name("str"), unary(lexical_form))
        .with_custom_function(internal_name("datatype"), unary(datatype_of));
    Operator::ALL.into_iter().fold(evaluator, |evaluator, operator| {
        evaluator
            .with_custom_function(internal_name(operator.symbol()), move |arguments| arithmetic(operator, arguments))
    })
}

fn is_placeholder(term: Term) -> Option<Term> {
    Some(Literal::from(matches!(term, Term::BlankNode(node) if node.as_str().starts_with(PLACEHOLDER))).into())
}

fn as_stored(arguments: &[Term]) -> Option<Term> {
    let [term, Term::NamedNode(name)] = arguments else { return None };
    Some(enter(datatype::as_stored(leave(term.clone()), name.as_ref())))
}

fn lexical_form(term: Term) -> Option<Term> {
    match leave(term) {
        Term::Literal(literal) => Some(Literal::from(literal.value()).into()),
        Term::NamedNode(node) => Some(Literal::from(node.as_str()).into()),
        Term::BlankNode(_) => None,
    }
}

fn datatype_of(term: Term) -> Option<Term> {
    if let Term::Literal(literal) = leave(term) { Some(literal.datatype().into()) } else { None }
}

/// Exact numbers are computed as in SQL, and all else by spareval.
fn arithmetic(operator: Operator, arguments: &[Term]) -> Option<Term> {
    let terms = arguments.iter().cloned().map(leave).collect_vec();
    let [Term::Literal(a), Term::Literal(b)] = &terms[..] else { return None };
    let exact = |number: &Literal| {
        let ty = datatype::value_type(number.datatype().as_str())
            .filter(|ty| ty.is_exact_number() && datatype::is_valid(number.datatype().as_str(), number.value()))?;
        Some((decimal::parse(number.value())?, ty))
    };
    let Some(((x, x_type), (y, y_type))) = exact(a).zip(exact(b)) else { return inexact_arithmetic(operator, a, b) };
    let is_whole = x_type == Type::Integer && y_type == Type::Integer && operator != Operator::Divide;
    Some(
        Literal::new_typed_literal(
            decimal::print(&operator.apply(&x, &y)?),
            if is_whole { xsd::INTEGER } else { xsd::DECIMAL },
        )
        .into(),
    )
}

/// Has spareval compute it, by running a query with one BIND.
fn inexact_arithmetic(operator: Operator, a: &Literal, b: &Literal) -> Option<Term> {
    let build = match operator {
        Operator::Add => Expression::Add,
        Operator::Subtract => Expression::Subtract,
        Operator::Multiply => Expression::Multiply,
        Operator::Divide => Expression::Divide,
    };
    let result = Variable::new_unchecked("result");
    let nothing = Dataset::new();
    let [a, b] = [a, b].map(|literal| Box::new(long::inexact(literal).into()));
    let pattern = algebra::extend(GraphPattern::default(), &result, build(a, b));
    let query = spargebra::Query::Select { dataset: None, pattern, base_iri: None };
    let QueryResults::Solutions(mut solutions) =
        QueryEvaluator::new().without_optimizations().prepare(&query).execute(&nothing).ok()?
    else {
        return None;
    };
    solutions.next()?.ok()?.get(&result).cloned()
}

/// Reads a date or time without a zone as UTC. spareval's order is not total over times with and without one, and
/// sorting by it would panic.
fn sortable(term: Term) -> Term {
    let Term::Literal(literal) = &term else { return term };
    let is_time = matches!(literal.datatype(), xsd::DATE_TIME | xsd::DATE | xsd::TIME)
        && datatype::is_valid(literal.datatype().as_str(), literal.value());
    let tail = literal.value().get(literal.value().len().saturating_sub(6)..).unwrap_or_default();
    let has_zone = tail.ends_with('Z') || (tail.starts_with(['+', '-']) && tail.contains(':'));
    if is_time && !has_zone {
        Literal::new_typed_literal(format!("{}Z", literal.value()), literal.datatype()).into()
    } else {
        term
    }
}

/// See [`ON_CLOCK_OF`]. The process does not know the database's zone, and takes UTC.
fn on_clock_of(arguments: &[Term]) -> Option<Term> {
    let [Term::Literal(instant), other] = arguments else { return None };
    let Term::Literal(other) = leave(other.clone()) else { return Some(instant.clone().into()) };
    let has_no_zone = other.value().parse::<oxsdatatypes::DateTime>().is_ok_and(|time| time.timezone().is_none());
    let lexical = if has_no_zone { instant.value().trim_end_matches('Z') } else { instant.value() };
    Some(Literal::new_typed_literal(lexical, instant.datatype()).into())
}
