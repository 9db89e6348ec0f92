//! The values of terms, as SPARQL's operators see them: `"01"^^xsd:integer` is the number 1.

use super::{Pushed, unpushed};
use crate::catalog::Type;
use crate::sql::{Expr, functions};
use crate::term::{BLANK, Binding, IRI, STRING, SqlTerm, Template, datatype};
use oxrdf::vocab::xsd;

#[derive(Debug, Clone)]
pub enum Value {
    Iri,
    Blank,
    /// A string, with or without a language.
    Text,
    /// A number, a boolean or a time. The type is that of the value in SPARQL, whatever the column's.
    Typed(Expr, Type),
    /// A literal that is ill-typed, or of a datatype that SPARQL knows nothing about.
    Other,
}

/// One way that a binding can turn out.
#[derive(Debug, Clone)]
pub struct Outcome {
    pub when: Expr,
    pub term: SqlTerm,
    pub value: Value,
}

/// The values that a binding can have, each with the condition under which it does.
pub fn outcomes(binding: &Binding) -> Pushed<Vec<Outcome>> {
    let mut outcomes = Vec::new();
    for case in &binding.cases {
        let applies = if binding.only().is_some() { &Expr::TRUE } else { &case.when };
        for (guard, value) in values(&case.term)? {
            outcomes.push(Outcome { when: applies.clone().and(guard), term: case.term.clone(), value });
        }
    }
    outcomes.retain(|outcome| !outcome.when.is_false());
    Ok(outcomes)
}

fn values(term: &SqlTerm) -> Pushed<Vec<(Expr, Value)>> {
    let always = |value| Ok(vec![(Expr::TRUE, value)]);
    let tag = match term.tag.as_fixed() {
        _ if has_language(term).is_true() => return always(Value::Text),
        None if term.tag.is_resource_tag() => {
            return Ok(vec![(term.has_tag(IRI), Value::Iri), (term.has_tag(IRI).not(), Value::Blank)]);
        }
        None => return unpushed("a column gives the datatype of a value"),
        Some(IRI) => return always(Value::Iri),
        Some(BLANK) => return always(Value::Blank),
        Some(STRING) => return always(Value::Text),
        Some(tag) => tag,
    };
    let Some(ty) = datatype::value_type(tag).filter(|ty| *ty != Type::Binary) else {
        return if tag.to_ascii_lowercase().ends_with("duration") {
            unpushed("SQL has no XSD durations")
        } else {
            always(Value::Other)
        };
    };
    match (term.lexical.as_slot(), term.lexical.known()) {
        _ if ty == Type::Real => unpushed("xsd:float has a precision of its own"),
        (Some(slot), _) if datatype::shows_values_of(tag, slot.ty) => always(match (ty, slot.ty) {
            (Type::Boolean, Type::Integer) => Value::Typed(slot.value.clone().eq(Expr::Int(1)), ty),
            (Type::Integer, Type::Decimal) => Value::Typed(functions::FLOOR.of([slot.value.clone()]), ty),
            _ if ty.is_number() => Value::Typed(functions::convert_number(slot.value.clone(), slot.ty, ty), ty),
            _ => Value::Typed(slot.value.clone(), slot.ty),
        }),
        (_, Some(known)) => parsed(&known, tag, ty),
        _ => unpushed(format!("a text column holds values of <{tag}>")),
    }
}

/// The values of lexical forms that the process knows.
fn parsed(known: &Expr, tag: &str, ty: Type) -> Pushed<Vec<(Expr, Value)>> {
    let types = if ty == Type::Timestamp { &[ty, Type::TimestampTz][..] } else { &[ty] };
    let fits = |lexical: &str| types.iter().any(|ty| datatype::value_of(tag, lexical, *ty).is_some());
    let is_beyond_sql = known.test_known(|lexical| datatype::is_valid(tag, lexical) && !fits(lexical));
    if !is_beyond_sql.is_some_and(|condition| condition.is_false()) {
        return unpushed(format!("a value of <{tag}> that SQL cannot hold exactly"));
    }
    let typed = |ty: &Type| {
        let value = known.map_known(*ty, |lexical| datatype::value_of(tag, lexical, *ty).map(Into::into))?;
        Some((value.clone().not_null(), Value::Typed(value, *ty)))
    };
    let ill_typed = known.test_known(|lexical| !fits(lexical)).map(|when| (when, Value::Other));
    Ok(types.iter().filter_map(typed).chain(ill_typed).collect())
}

pub fn has_language(term: &SqlTerm) -> Expr {
    term.tag.starts_with("@")
}

pub fn is_text(term: &SqlTerm) -> Expr {
    term.has_tag(STRING).or(has_language(term))
}

/// A value as a literal in canonical form.
pub fn literal(value: Expr, ty: Type) -> SqlTerm {
    match (&value, ty) {
        (Expr::Value(_, canonical), _) => SqlTerm::new(ty.datatype().as_str(), Template::fixed(canonical)),
        (Expr::Bool(value), _) => SqlTerm::new(xsd::BOOLEAN.as_str(), Template::fixed(&value.to_string())),
        _ => SqlTerm::natural(value, ty),
    }
}

/// The type that two numbers are promoted to before they are compared or computed with.
pub fn widest(a: Type, b: Type) -> Type {
    [Type::Double, Type::Decimal].into_iter().find(|wide| a == *wide || b == *wide).unwrap_or(Type::Integer)
}
