//! What XSD says of the datatypes that columns are shown as.

use crate::catalog::{Type, decimal};
use oxrdf::{Literal, NamedNodeRef, Term};
use oxsdatatypes as values;

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// The bounds of `xsd:integer` and of the types derived from it.
fn integer_range(name: &str) -> Option<(i128, i128)> {
    Some(match name {
        "integer" => (i128::MIN, i128::MAX),
        "long" => (i64::MIN.into(), i64::MAX.into()),
        "int" => (i32::MIN.into(), i32::MAX.into()),
        "short" => (i16::MIN.into(), i16::MAX.into()),
        "byte" => (i8::MIN.into(), i8::MAX.into()),
        "unsignedLong" => (0, u64::MAX.into()),
        "unsignedInt" => (0, u32::MAX.into()),
        "unsignedShort" => (0, u16::MAX.into()),
        "unsignedByte" => (0, u8::MAX.into()),
        "nonNegativeInteger" => (0, i128::MAX),
        "positiveInteger" => (1, i128::MAX),
        "nonPositiveInteger" => (i128::MIN, 0),
        "negativeInteger" => (i128::MIN, -1),
        _ => return None,
    })
}

/// The type that holds the values of a datatype. Timestamps count as having no zone.
pub fn value_type(datatype: &str) -> Option<Type> {
    Some(match datatype.strip_prefix(XSD)? {
        "string" => Type::Text,
        "boolean" => Type::Boolean,
        "decimal" => Type::Decimal,
        "float" => Type::Real,
        "double" => Type::Double,
        "date" => Type::Date,
        "time" => Type::Time,
        "dateTime" | "dateTimeStamp" => Type::Timestamp,
        "hexBinary" => Type::Binary,
        name => integer_range(name).map(|_| Type::Integer)?,
    })
}

pub fn is_numeric(datatype: &str) -> bool {
    value_type(datatype).is_some_and(Type::is_number)
}

/// Whether a lexical form belongs to a datatype. Any form belongs to one that Putback does not know.
pub fn is_valid(datatype: &str, lexical: &str) -> bool {
    let Some(name) = datatype.strip_prefix(XSD) else { return true };
    let is_decimal = || !lexical.contains(['e', 'E']) && decimal::parse(lexical).is_some();
    if let Some((least, most)) = integer_range(name) {
        return match lexical.parse::<i128>() {
            Ok(number) => (least..=most).contains(&number),
            Err(_) => {
                let is_unbounded = if lexical.starts_with('-') { least == i128::MIN } else { most == i128::MAX };
                is_unbounded && !lexical.contains('.') && is_decimal()
            }
        };
    }
    match name {
        "decimal" => is_decimal(),
        "float" | "double" => Type::Double.parse(lexical).is_some(),
        "boolean" => Type::Boolean.parse(lexical).is_some(),
        "hexBinary" => Type::Binary.parse(lexical).is_some(),
        "date" => lexical.parse::<values::Date>().is_ok(),
        "time" => lexical.parse::<values::Time>().is_ok(),
        "dateTime" | "dateTimeStamp" => lexical.parse::<values::DateTime>().is_ok(),
        _ => true,
    }
}

/// Whether literals of `datatype` that come from a column of type `ty` are compared by their value.
pub fn shows_values_of(datatype: &str, ty: Type) -> bool {
    match value_type(datatype) {
        None | Some(Type::Text) => false,
        Some(Type::Boolean) => matches!(ty, Type::Boolean | Type::Integer),
        Some(Type::Timestamp) => matches!(ty, Type::Timestamp | Type::TimestampTz),
        Some(shown) => shown == ty || (shown.is_number() && ty.is_number()),
    }
}

/// The value of type `ty` that a literal stands for.
pub fn value_of(datatype: &str, lexical: &str, ty: Type) -> Option<String> {
    match (value_type(datatype), lexical) {
        _ if !is_valid(datatype, lexical) => None,
        (Some(Type::Boolean), "true") => ty.parse("1"),
        (Some(Type::Boolean), "false") => ty.parse("0"),
        _ => ty.parse(lexical),
    }
}

/// A literal as a column of `datatype` would show it. A term that such a column would not take stays as it is.
pub fn as_stored(term: Term, datatype: NamedNodeRef<'_>) -> Term {
    let Term::Literal(literal) = &term else { return term };
    let datatype_iri = literal.datatype().as_str();
    let wanted = datatype.as_str();
    let ty = value_type(wanted).filter(|_| datatype_iri == wanted || is_numeric(datatype_iri) && is_numeric(wanted));
    let value = ty.and_then(|ty| value_of(datatype_iri, literal.value(), ty)).filter(|value| is_valid(wanted, value));
    value.map_or(term.clone(), |value| Literal::new_typed_literal(value, datatype).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_integer_of_any_length_is_valid_where_its_datatype_has_no_bound() {
        let digits = "9".repeat(40);
        let is = |name: &str, sign: &str| is_valid(&format!("{XSD}{name}"), &format!("{sign}{digits}"));
        assert!(is("integer", "-") && is("positiveInteger", "") && is("negativeInteger", "-"));
        assert!(!is("positiveInteger", "-") && !is("negativeInteger", "") && !is("long", ""));
    }
}
