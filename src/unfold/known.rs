//! The functions that can be called by their IRI.

use super::ontop_functions::is_ontop_function;
use crate::error::{Code, Error, Result};
use crate::program::algebra::{self, Node};
use crate::program::graph::{AS_STORED, IS_PLACEHOLDER, ON_CLOCK_OF, Own};
use oxrdf::NamedNode;
use spargebra::algebra::{Expression, Function, GraphPattern};

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
const CASTS: [&str; 12] = [
    "string",
    "boolean",
    "integer",
    "decimal",
    "float",
    "double",
    "date",
    "time",
    "dateTime",
    "duration",
    "yearMonthDuration",
    "dayTimeDuration",
];

fn is_known(name: &NamedNode) -> bool {
    [AS_STORED, IS_PLACEHOLDER, ON_CLOCK_OF].contains(&name.as_ref())
        || is_ontop_function(name)
        || name.as_str().strip_prefix(XSD).is_some_and(|datatype| CASTS.contains(&datatype))
}

/// Refuses a call of an unknown function. SPARQL would leave its result unbound, so a misspelt name could make an
/// update delete without inserting. Patterns for other endpoints are skipped, since those have their own functions.
pub fn require_known_functions(pattern: &GraphPattern) -> Result<()> {
    let mut unknown = None;
    algebra::walk(Node::Pattern(&mut pattern.clone()), &mut |node| match node {
        Node::Pattern(GraphPattern::Service { name, inner, .. }) if Own::of(name, inner).is_none() => {
            **inner = GraphPattern::default()
        }
        Node::Expression(Expression::FunctionCall(Function::Custom(name), _)) if !is_known(name) => {
            unknown = Some(name.clone())
        }
        _ => {}
    });
    let Some(name) = unknown else { return Ok(()) };
    let casts = CASTS.map(|datatype| format!("xsd:{datatype}")).join(", ");
    Err(Error::new(Code::Limit, format!("the function {name} is not supported"))
        .advise(format!("Putback has the functions of SPARQL 1.1, Ontop's ofn:daysBetween and its like, obdaf:dateTrunc, and the casts {casts}.")))
}
