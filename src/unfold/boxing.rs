//! Terms on their way into spareval and out again. One that it would respell passes through in a box.

use crate::catalog::Type;
use crate::program::graph::OWN_SERVICES;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term};
use spareval::ExpressionTerm;

pub type Table = Vec<Vec<Option<Term>>>;

pub const BOX: &str = "urn:putback:box:";

/// The name of a function of Putback's own.
pub fn internal_name(name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{OWN_SERVICES}{name}"))
}

fn respelt(term: Term) -> Term {
    ExpressionTerm::from(term).into()
}

pub fn enter(term: Term) -> Term {
    let Term::Literal(literal) = &term else { return term };
    match literal.datatype() == xsd::STRING || literal.language().is_some() {
        true => term,
        false if leave(respelt(term.clone())) == term => respelt(term),
        false => Literal::new_typed_literal(
            literal.value(),
            NamedNode::new_unchecked(format!("{BOX}{}", literal.datatype().as_str())),
        )
        .into(),
    }
}

pub fn enter_all(table: Table) -> Table {
    table.into_iter().map(|row| row.into_iter().map(|term| term.map(enter)).collect()).collect()
}

pub fn leave(term: Term) -> Term {
    let Term::Literal(literal) = &term else { return term };
    let canonical =
        |ty: Type| ty.parse(literal.value()).map(|lexical| Literal::new_typed_literal(lexical, literal.datatype()));
    let left = match literal.datatype() {
        xsd::DOUBLE => canonical(Type::Double),
        xsd::FLOAT => canonical(Type::Real),
        datatype => datatype
            .as_str()
            .strip_prefix(BOX)
            .map(|datatype| Literal::new_typed_literal(literal.value(), NamedNode::new_unchecked(datatype))),
    };
    left.map_or(term, Into::into)
}
