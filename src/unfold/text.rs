//! Searching and changing text in SQL, with the result that the process would give.

use super::Pushed;
use super::functions::{differs, each_case, fixed_string};
use super::value::is_text;
use crate::catalog::Type;
use crate::sql::Expr;
use crate::sql::functions as f;
use crate::sql::regex::{self, Portable};
use crate::term::{Binding, SqlTerm, Template};
use spargebra::algebra::Function;

/// CONTAINS, STRSTARTS or STRENDS.
pub fn has_part(function: &Function, text: &Template, part: &Template) -> Expr {
    match (function, text.as_fixed(), part.as_fixed()) {
        (_, _, Some("")) => Expr::TRUE,
        (Function::StrStarts, _, Some(start)) => text.starts_with(start),
        (Function::StrStarts, _, None) => f::STARTS_WITH.of([text.text(), part.text()]),
        (Function::StrEnds, Some(text), Some(end)) => Expr::Bool(text.ends_with(end)),
        (Function::StrEnds, ..) => f::ENDS_WITH.of([text.text(), part.text()]),
        (_, Some(text), Some(part)) => Expr::Bool(text.contains(part)),
        _ => f::CONTAINS.of([text.text(), part.text()]),
    }
}

/// A text put through a function that keeps its language. `in_process` does the same for one that is known.
pub fn changed(argument: &Binding, in_sql: &'static f::Function, in_process: fn(&str) -> String) -> Binding {
    with_lexical(argument, |text| {
        let known = text.map_known(Type::Text, |known| Some(in_process(known).into()));
        known.unwrap_or_else(|| in_sql.of([text]))
    })
}

fn with_lexical(argument: &Binding, change: impl Fn(Expr) -> Expr) -> Binding {
    each_case(argument, |term| {
        let lexical = Template::of(change(term.lexical.text()), Type::Text);
        vec![(is_text(term), SqlTerm { tag: term.tag.clone(), lexical })]
    })
}

/// Where REGEX holds.
pub fn matches(argument: &Binding, pattern: &Binding, flags: &[Binding]) -> Pushed<Expr> {
    if let Some((function, plain)) =
        as_plain_text(fixed_string(pattern, &Function::Regex)?).filter(|_| flags.is_empty())
    {
        let part = Template::fixed(plain);
        return Ok(argument.satisfies(|term| is_text(term).and(has_part(&function, &term.lexical, &part))));
    }
    let pattern = portable(&Function::Regex, pattern, flags)?.text;
    let Some(regex) = regex::compiled(&pattern) else { return differs(&Function::Regex) };
    Ok(argument.satisfies(|term| {
        let text = term.lexical.text();
        let known = text.test_known(|known| regex.is_match(known));
        is_text(term).and(known.unwrap_or_else(|| f::MATCHES.of([text, Expr::text(&*pattern)])))
    }))
}

/// REPLACE, for a pattern that all engines match alike and a replacement without `$` or `\`.
pub fn replaced(argument: &Binding, pattern: &Binding, replacement: &Binding, flags: &[Binding]) -> Pushed<Binding> {
    let pattern = portable(&Function::Replace, pattern, flags)?;
    let replacement = fixed_string(replacement, &Function::Replace)?;
    let is_exact = pattern.matches_one_way && !replacement.contains(['$', '\\']);
    let Some(regex) = regex::compiled(&pattern.text).filter(|_| is_exact) else { return differs(&Function::Replace) };
    Ok(with_lexical(argument, |text| {
        let known = text.map_known(Type::Text, |known| Some(regex.replace_all(known, replacement).into()));
        known.unwrap_or_else(|| f::REPLACE_MATCHES.of([text, Expr::text(&*pattern.text), Expr::text(replacement)]))
    }))
}

fn portable(function: &Function, pattern: &Binding, flags: &[Binding]) -> Pushed<Portable> {
    let flags = flags.first().map_or(Ok(""), |flags| fixed_string(flags, function))?;
    regex::portable(fixed_string(pattern, function)?, flags).map_or_else(|| differs(function), Ok)
}

/// The simpler test for a regular expression that is plain text with at most one anchor: `^abc` is STRSTARTS with
/// `abc`.
fn as_plain_text(pattern: &str) -> Option<(Function, &str)> {
    let (function, plain) = match (pattern.strip_prefix('^'), pattern.strip_suffix('$')) {
        (Some(rest), _) => (Function::StrStarts, rest),
        (_, Some(rest)) => (Function::StrEnds, rest),
        _ => (Function::Contains, pattern),
    };
    (!plain.contains(|letter| r"\.+*?()|[]{}^$".contains(letter))).then_some((function, plain))
}
