//! Integers and decimals with more digits than spareval holds, which it would take for type errors.

use super::boxing::leave;
use crate::catalog::{Type, decimal};
use crate::error::{Code, Error, Result};
use crate::term::datatype;
use bigdecimal::BigDecimal;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};
use spareval::ExpressionTerm;

/// spareval holds any number whose lexical form is no longer than this.
const LONGEST_SAFE_NUMERAL: usize = 18;

/// The value of a literal, if it is such a number.
pub fn number(literal: &Literal) -> Option<BigDecimal> {
    let datatype = literal.datatype().as_str();
    let lexical = literal.value();
    let is_exact =
        lexical.len() > LONGEST_SAFE_NUMERAL && datatype::value_type(datatype).is_some_and(Type::is_exact_number);
    let is_opaque = || matches!(Term::from(literal.clone()).into(), ExpressionTerm::OtherTypedLiteral { .. });
    if is_exact && is_opaque() && datatype::is_valid(datatype, lexical) { decimal::parse(lexical) } else { None }
}

/// A term out of its box, for spareval to compare. A long number is shortened, and is an error if it is still too long.
pub fn value(term: Term) -> Result<Term> {
    let term = leave(term);
    let Term::Literal(literal) = &term else { return Ok(term) };
    let Some(exact) = number(literal) else { return Ok(term) };
    let near = Literal::new_typed_literal(decimal::print(&decimal::shortened(&exact)), xsd::DECIMAL);
    match number(&near) {
        None => Ok(near.into()),
        Some(_) => {
            Err(Error::new(Code::Limit, format!("{} is too large to compute with outside SQL", literal.value()))
                .advise("`putback explain` names the part that SQL does not compute."))
        }
    }
}

/// The arguments are a datatype and a term. `None` leaves the cast to spareval.
pub fn cast(arguments: &[Term]) -> Option<Term> {
    let [Term::NamedNode(datatype), term] = arguments else { return None };
    let Term::Literal(literal) = leave(term.clone()) else { return None };
    let exact = number(&literal)?;
    let lexical = match datatype.as_ref() {
        xsd::STRING | xsd::DECIMAL | xsd::DOUBLE | xsd::FLOAT => decimal::print(&exact),
        xsd::INTEGER => decimal::print(&exact.with_scale(0)),
        _ => return None,
    };
    Some(Literal::new_typed_literal(lexical, datatype.clone()).into())
}

/// A long number as a double, for arithmetic with a floating-point one. Any other literal stays as it is.
pub fn inexact(literal: &Literal) -> Literal {
    number(literal).map_or_else(|| literal.clone(), |_| Literal::new_typed_literal(literal.value(), xsd::DOUBLE))
}
