//! Keeps the spelling of literals that pass through spareval.
//!
//! spareval would turn `"01"^^xsd:integer` into `"1"^^xsd:integer`, which is another term. So such a literal is *boxed*
//! on its way in: its datatype gets a prefix, which makes it one that spareval does not know. The prefix is taken off
//! on the way out.

use crate::catalog::Type;
use crate::program::graph::OWN_SERVICES;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term};
use spareval::ExpressionTerm;

/// Rows of terms, with `None` for an unbound variable.
pub type Table = Vec<Vec<Option<Term>>>;

pub const BOX: &str = "urn:putback:box:";

/// The name of a function of Putback's own.
pub fn internal_name(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{OWN_SERVICES}{name}"))
}

/// The term as spareval would give it back.
fn respelt(term: Term) -> Term {
    ExpressionTerm::from(term).into()
}

/// A term as it is handed to spareval. [`leave`] gives the original back.
pub fn enter(term: Term) -> Term {
    let Term::Literal(literal) = &term else { return term };
    if literal.datatype() == xsd::STRING || literal.language().is_some() {
        return term;
    }
    if leave(respelt(term.clone())) == term {
        return respelt(term);
    }
    let boxed = NamedNode::new_unchecked(format!("{BOX}{}", literal.datatype().as_str()));
    Literal::new_typed_literal(literal.value(), boxed).into()
}

pub fn enter_all(table: Table) -> Table {
    table.into_iter().map(|row| row.into_iter().map(|term| term.map(enter)).collect()).collect()
}

/// A term from spareval, out of its box. An unboxed floating-point number gets its canonical form, such as `1.0E0`.
pub fn leave(term: Term) -> Term {
    let Term::Literal(literal) = &term else { return term };
    let canonical =
        |ty: Type| ty.parse(literal.value()).map(|lexical| Literal::new_typed_literal(lexical, literal.datatype()));
    let restored = match literal.datatype() {
        xsd::DOUBLE => canonical(Type::Double),
        xsd::FLOAT => canonical(Type::Real),
        datatype => datatype
            .as_str()
            .strip_prefix(BOX)
            .map(|datatype| Literal::new_typed_literal(literal.value(), NamedNode::new_unchecked(datatype))),
    };
    restored.map_or(term, Into::into)
}
