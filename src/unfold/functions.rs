//! The functions of SPARQL that SQL can compute with the same result.

use super::text::{self, has_part};
use super::value::{Outcome, Value, has_language, is_text, literal, outcomes};
use super::{Pushed, casts, unpushed};
use crate::catalog::Type;
use crate::catalog::decimal::Operator;
use crate::ontology::PLACEHOLDER;
use crate::program::graph::{AS_STORED, IS_PLACEHOLDER, ON_CLOCK_OF};
use crate::sql::Expr;
use crate::sql::functions::{self as f, exact_arithmetic};
use crate::term::{BLANK, Binding, IRI, Part, STRING, SqlTerm, Template};
use itertools::Itertools;
use oxrdf::vocab::{rdf, xsd};
use spargebra::algebra::Function;

/// Stands for "to the end" as the length of a substring.
const LONGEST_TEXT: i64 = 1 << 30;
/// CONCAT has cases for each pair of its arguments' cases. With more pairs it is left to the fallback.
const MOST_CONCATENATED_PAIRS: usize = 32;

/// Whether the function gives a boolean, and so is for [`test()`] and not for [`apply`].
pub fn is_test(function: &Function) -> bool {
    use Function as F;
    matches!(
        function,
        F::IsIri
            | F::IsBlank
            | F::IsLiteral
            | F::IsNumeric
            | F::Contains
            | F::StrStarts
            | F::StrEnds
            | F::LangMatches
            | F::Regex
    ) || *function == F::Custom(IS_PLACEHOLDER.into())
}

/// Two conditions: that the call is no error, and that it is true.
pub fn test(function: &Function, arguments: &[Binding]) -> Pushed<(Expr, Expr)> {
    match (function, arguments) {
        (Function::IsIri, [a]) => Ok((a.is_bound(), a.satisfies(|term| term.has_tag(IRI)))),
        (Function::IsBlank, [a]) => Ok((a.is_bound(), a.satisfies(|term| term.has_tag(BLANK)))),
        (Function::Custom(_), [a]) => {
            Ok((a.is_bound(), a.satisfies(|term| term.has_tag(BLANK).and(term.lexical.starts_with(PLACEHOLDER)))))
        }
        (Function::IsLiteral, [a]) => Ok((a.is_bound(), a.satisfies(SqlTerm::is_literal))),
        (Function::IsNumeric, [a]) => {
            let numbers = outcomes(a)?
                .into_iter()
                .filter(|outcome| matches!(outcome.value, Value::Typed(_, ty) if ty.is_number()));
            Ok((a.is_bound(), Expr::any(numbers.map(|outcome| outcome.when))))
        }
        (Function::Contains | Function::StrStarts | Function::StrEnds, [a, b]) => {
            let are_compatible = |x: &SqlTerm, y: &SqlTerm| is_text(x).and(y.has_tag(STRING).or(x.tag.equals(&y.tag)));
            let holds =
                a.satisfies(|x| b.satisfies(|y| are_compatible(x, y).and(has_part(function, &x.lexical, &y.lexical))));
            Ok((a.satisfies(|x| b.satisfies(|y| are_compatible(x, y))), holds))
        }
        (Function::LangMatches, [tag, range]) => {
            let range = fixed_string(range, function)?.to_ascii_lowercase();
            Ok((
                tag.satisfies(|term| term.has_tag(STRING)),
                tag.satisfies(|term| matches_language(&term.lexical, &range)),
            ))
        }
        (Function::Regex, [text, pattern, flags @ ..]) => {
            Ok((text.satisfies(is_text), text::matches(text, pattern, flags)?))
        }
        _ => differs(function),
    }
}

/// Leaves a call to the fallback.
pub fn differs<T>(function: &Function) -> Pushed<T> {
    unpushed(format!("SQL has no {function} with SPARQL's meaning"))
}

/// The text of an argument that must be a constant string for SQL to compute `function`.
pub fn fixed_string<'a>(argument: &'a Binding, function: &Function) -> Pushed<&'a str> {
    let fixed =
        argument.only().filter(|term| term.tag.as_fixed() == Some(STRING)).and_then(|term| term.lexical.as_fixed());
    fixed.map_or_else(|| differs(function), Ok)
}

fn matches_language(tag: &Template, range: &str) -> Expr {
    let lower = tag.as_fixed().map_or_else(
        || Template::of(f::LOWER_ASCII.of([tag.text()]), Type::Text),
        |tag| Template::fixed(&tag.to_ascii_lowercase()),
    );
    match range {
        "*" => tag.equals(&Template::default()).not(),
        _ => lower.equals(&Template::fixed(range)).or(lower.starts_with(&format!("{range}-"))),
    }
}

/// The value of a call. Where SPARQL has an error, it is unbound.
pub fn apply(function: &Function, arguments: &[Binding]) -> Pushed<Binding> {
    use Function as F;
    let string = |lexical: Template| SqlTerm::new(STRING, lexical);
    match (function, arguments) {
        (F::Str, [a]) => Ok(each_case(a, |term| vec![(term.has_tag(BLANK).not(), string(term.lexical.clone()))])),
        (F::Lang, [a]) => Ok(each_case(a, |term| {
            vec![
                (has_language(term), string(language(&term.tag))),
                (term.is_literal().and(has_language(term).not()), string(Template::default())),
            ]
        })),
        (F::Datatype, [a]) => Ok(each_case(a, |term| {
            let plain = (term.is_literal().and(has_language(term).not()), SqlTerm::new(IRI, term.tag.clone()));
            vec![(has_language(term), SqlTerm::constant(rdf::LANG_STRING)), plain]
        })),
        (F::StrLen, [a]) => {
            Ok(each_case(a, |term| vec![(is_text(term), literal(f::LENGTH.of([term.lexical.text()]), Type::Integer))]))
        }
        (F::LCase, [a]) => Ok(text::changed(a, &f::LOWER_CASE, str::to_lowercase)),
        (F::UCase, [a]) => Ok(text::changed(a, &f::UPPER_CASE, str::to_uppercase)),
        (F::Replace, [a, pattern, replacement, flags @ ..]) => text::replaced(a, pattern, replacement, flags),
        (F::SubStr, [a, range @ ..]) => substring(a, range),
        (F::Concat, [first, rest @ ..]) => {
            rest.iter().try_fold(first.restricted(is_text), |text, next| concatenate(&text, next))
        }
        (F::Iri, [a]) if a.cases.iter().all(|case| is_surely_iri(&case.term)) => Ok(each_case(a, |term| {
            vec![(term.has_tag(IRI).or(term.has_tag(STRING)), SqlTerm::new(IRI, term.lexical.clone()))]
        })),
        (F::StrLang, [a, language]) => {
            match oxrdf::Literal::new_language_tagged_literal("", fixed_string(language, function)?) {
                Ok(model) => Ok(each_case(a, |term| {
                    vec![(term.has_tag(STRING), SqlTerm { lexical: term.lexical.clone(), ..SqlTerm::constant(&model) })]
                })),
                Err(_) => Ok(Binding::default()),
            }
        }
        (F::Abs | F::Floor | F::Ceil | F::Round | F::Year | F::Month | F::Day | F::Hours | F::Minutes, [a]) => {
            outcomes(a)?.into_iter().filter_map(|outcome| on_value(function, outcome).transpose()).collect()
        }
        (F::Custom(name), [a, datatype]) if *name == AS_STORED => Ok(each_case(a, |term| {
            let stored = datatype.as_iri().and_then(|tag| term.as_stored(tag));
            let (fits, stored) = stored.unwrap_or((Expr::FALSE, term.clone()));
            vec![(fits.clone(), stored), (fits.not(), term.clone())]
        })),
        (F::Custom(name), [instant, other]) if *name == ON_CLOCK_OF => on_clock_of(instant, other),
        (F::Custom(name), [a]) => casts::cast(name.as_ref(), a),
        _ => differs(function),
    }
}

/// SUBSTR, if the start and the length are constants that SQL counts as SPARQL does.
fn substring(text: &Binding, range: &[Binding]) -> Pushed<Binding> {
    let range: Option<Vec<_>> = range.iter().map(whole_number).chain([Some(LONGEST_TEXT)]).collect();
    let Some(&[start @ 1..=LONGEST_TEXT, length @ 0..=LONGEST_TEXT, ..]) = range.as_deref() else {
        return differs(&Function::SubStr);
    };
    let part = |term: &SqlTerm| {
        f::SUBSTRING.of([term.lexical.text(), Expr::Int(start), Expr::Int(length.min(LONGEST_TEXT - start))])
    };
    Ok(each_case(text, |term| {
        vec![(is_text(term), SqlTerm { tag: term.tag.clone(), lexical: Template::of(part(term), Type::Text) })]
    }))
}

/// See [`ON_CLOCK_OF`].
fn on_clock_of(instant: &Binding, other: &Binding) -> Pushed<Binding> {
    let others = outcomes(other)?;
    let may_be = |wanted| {
        others
            .iter()
            .any(|outcome| matches!(outcome.value, Value::Typed(_, ty) if ty == wanted) && !outcome.when.is_false())
    };
    let local = |Outcome { when, value, .. }| match value {
        Value::Typed(value, Type::TimestampTz) => Some((when, literal(f::LOCAL_TIME.of([value]), Type::Timestamp))),
        _ => None,
    };
    match (may_be(Type::Timestamp), may_be(Type::TimestampTz)) {
        (false, _) => Ok(instant.clone()),
        (true, false) => Ok(outcomes(instant)?.into_iter().filter_map(local).collect()),
        (true, true) => differs(&Function::Custom(ON_CLOCK_OF.into())),
    }
}

/// Applies a function to each case of a binding. `results` gives the possible terms, each after its condition.
pub fn each_case(argument: &Binding, results: impl Fn(&SqlTerm) -> Vec<(Expr, SqlTerm)>) -> Binding {
    argument
        .cases
        .iter()
        .flat_map(|case| results(&case.term).into_iter().map(|(guard, term)| (case.when.clone().and(guard), term)))
        .collect()
}

/// A tag without its `@`.
fn language(tag: &Template) -> Template {
    match &tag.0[..] {
        [Part::Fixed(start), rest @ ..] => {
            std::iter::once(Part::Fixed(start.trim_start_matches('@').into())).chain(rest.iter().cloned()).collect()
        }
        _ => Template::of(f::SUBSTRING.of([tag.text(), Expr::Int(2), Expr::Int(LONGEST_TEXT)]), Type::Text),
    }
}

fn whole_number(argument: &Binding) -> Option<i64> {
    argument.only().filter(|term| term.tag.as_fixed() == Some(xsd::INTEGER.as_str()))?.lexical.as_fixed()?.parse().ok()
}

/// CONCAT of two texts. The result has a language only if both have the same.
fn concatenate(a: &Binding, b: &Binding) -> Pushed<Binding> {
    if a.cases.len() * b.cases.len() > MOST_CONCATENATED_PAIRS {
        return unpushed("CONCAT has too many shapes of argument");
    }
    let cases = a.cases.iter().cartesian_product(&b.cases).flat_map(|(x, y)| {
        let lexical: Template = x.term.lexical.0.iter().chain(&y.term.lexical.0).cloned().collect();
        let when = Expr::all([x.when.clone(), y.when.clone(), is_text(&y.term)]);
        let are_alike = x.term.tag.equals(&y.term.tag);
        [
            (when.clone().and(are_alike.clone()), SqlTerm { tag: x.term.tag.clone(), lexical: lexical.clone() }),
            (when.and(are_alike.not()), SqlTerm::new(STRING, lexical)),
        ]
    });
    Ok(cases.collect())
}

/// Whether IRI() neither fails nor resolves against a base, whatever the values.
fn is_surely_iri(term: &SqlTerm) -> bool {
    let is_safe = term
        .lexical
        .slots()
        .all(|slot| slot.encoded || matches!(slot.ty, Type::Integer | Type::Decimal | Type::Uuid | Type::Date));
    let start = if let Some(Part::Fixed(start)) = term.lexical.0.first() { start } else { "" };
    let has_path = start.split_once("//").is_none_or(|(_, rest)| rest.contains(['/', '#']));
    let sample = term.lexical.fill(&mut std::iter::repeat(Some("0".into()))).unwrap_or_default();
    let is_valid = is_safe
        && has_path
        && crate::text::has_scheme(start)
        && oxrdf::NamedNodeRef::new(&sample).is_ok()
        && !sample.contains("/.");
    term.tag.as_fixed().is_some_and(|tag| tag != STRING || is_valid)
}

/// A function of a number or a time, on one outcome of its argument. `None` where that is a type error.
fn on_value(function: &Function, Outcome { when, value, .. }: Outcome) -> Pushed<Option<(Expr, SqlTerm)>> {
    use Function as F;
    let Value::Typed(value, ty) = value else { return Ok(None) };
    let number = |text: &str| Expr::value(Type::Decimal, text);
    let negated = |value| exact_arithmetic(Operator::Multiply, value, number("-1"), ty);
    // A field is cut from the lexical form, `YYYY-MM-DDThh:mm:ss` or `hh:mm:ss`. Positions count from 1.
    let field = |start, length| {
        Some((f::DATE_FIELD.of([f::lexical(value.clone(), ty), Expr::Int(start), Expr::Int(length)]), Type::Integer))
    };
    let has_date = ty.is_temporal() && ty != Type::Time;
    let hours_start = if ty == Type::Time { 1 } else { 12 };
    let result = match function {
        F::Abs | F::Floor | F::Ceil | F::Round if ty.is_float() => return differs(function),
        F::Abs | F::Floor | F::Ceil | F::Round if !ty.is_number() => None,
        F::Abs => Some((
            Expr::case([(f::DECIMAL_LESS.of([value.clone(), number("0")]), negated(value.clone()))], value.clone()),
            ty,
        )),
        F::Floor => Some((f::FLOOR.of([value.clone()]), ty)),
        F::Ceil => Some((negated(f::FLOOR.of([negated(value.clone())])), ty)),
        F::Round => {
            Some((f::FLOOR.of([exact_arithmetic(Operator::Add, value.clone(), number("0.5"), Type::Decimal)]), ty))
        }
        // A constant keeps its own zone, while a column is read in UTC.
        _ if ty == Type::TimestampTz && value.test_known(|_| true).is_some() => return differs(function),
        F::Year if has_date => field(1, 4),
        F::Month if has_date => field(6, 2),
        F::Day if has_date => field(9, 2),
        F::Hours if ty.is_temporal() && ty != Type::Date => field(hours_start, 2),
        F::Minutes if ty.is_temporal() && ty != Type::Date => field(hours_start + 3, 2),
        _ => None,
    };
    Ok(result.map(|(value, ty)| (when, literal(value, ty))))
}
