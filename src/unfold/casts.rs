//! The casts between strings and numbers, such as `xsd:integer(?code)`.

use super::Pushed;
use super::functions::differs;
use super::value::{Outcome, Value, literal, outcomes};
use crate::catalog::Type;
use crate::catalog::decimal::Operator;
use crate::sql::Expr;
use crate::sql::functions::{self as f, convert_number, exact_arithmetic};
use crate::term::{Binding, STRING, SqlTerm, Template};
use oxrdf::NamedNodeRef;
use oxrdf::vocab::xsd;
use spargebra::algebra::Function;

const WHOLE_NUMBER: &str = "^[+-]?[0-9]{1,200}$";
const DECIMAL_NUMBER: &str = "^[+-]?(?:[0-9]{1,200}(?:[.][0-9]{0,200})?|[.][0-9]{1,200})$";

/// The condition under which a cast succeeds, and its result.
type Converted = (Expr, SqlTerm);

pub fn cast(datatype: NamedNodeRef<'_>, argument: &Binding) -> Pushed<Binding> {
    let convert = |outcome: Outcome| {
        let converted = match datatype {
            xsd::STRING => to_string(&outcome),
            xsd::INTEGER => to_number(&outcome, Type::Integer),
            xsd::DECIMAL => to_number(&outcome, Type::Decimal),
            xsd::DOUBLE => to_number(&outcome, Type::Double),
            _ => None,
        };
        match converted {
            Some((holds, term)) => Ok((outcome.when.and(holds), term)),
            None => differs(&Function::Custom(datatype.into())),
        }
    };
    outcomes(argument)?.into_iter().map(convert).collect()
}

/// `None` where SQL would spell the value in another way.
fn to_string(outcome: &Outcome) -> Option<Converted> {
    let lexical = match &outcome.value {
        Value::Iri | Value::Text => outcome.term.lexical.clone(),
        Value::Typed(value, ty) if ty.is_exact_number() => {
            Template::of(f::lexical(value.clone(), Type::Decimal), Type::Text)
        }
        _ => return None,
    };
    Some((Expr::TRUE, SqlTerm::new(STRING, lexical)))
}

fn to_number(outcome: &Outcome, to: Type) -> Option<Converted> {
    match &outcome.value {
        Value::Typed(value, Type::Decimal) if to == Type::Integer => Some((Expr::TRUE, literal(truncated(value), to))),
        Value::Typed(value, from) if from.is_exact_number() => {
            Some((Expr::TRUE, literal(convert_number(value.clone(), *from, to), to)))
        }
        Value::Text if to.is_exact_number() => {
            let numeral = Expr::text(if to == Type::Integer { WHOLE_NUMBER } else { DECIMAL_NUMBER });
            let value = f::PARSE_NUMBER.of([outcome.term.lexical.text(), numeral]);
            Some((outcome.term.has_tag(STRING).and(value.clone().not_null()), literal(value, to)))
        }
        _ => None,
    }
}

/// Rounded toward zero.
fn truncated(value: &Expr) -> Expr {
    let number = |text: &str| Expr::value(Type::Decimal, text);
    let negated = |value| exact_arithmetic(Operator::Subtract, number("0"), value, Type::Decimal);
    let is_negative = f::DECIMAL_LESS.of([value.clone(), number("0")]);
    Expr::case([(is_negative, negated(f::FLOOR.of([negated(value.clone())])))], f::FLOOR.of([value.clone()]))
}
