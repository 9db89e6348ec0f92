//! Works around spargebra's refusal of an alias that a later expression of the same SELECT uses.
//!
//! `SELECT (SUM(?n) AS ?t) (?t * 2 AS ?u)` is valid, but spargebra takes the second `?t` for a variable that was not
//! grouped. So that use is respelt as an IRI before parsing, and turned back into the variable afterwards.

use super::screen::placed_tokens;
use oxrdf::Variable;
use spargebra::algebra::Expression;

const DISGUISE: &str = "urn:putback:alias:";

/// One SELECT clause that has not ended yet.
#[derive(Default)]
struct Clause<'t> {
    /// The braces that were open at its start.
    braces: usize,
    /// The parentheses that are open within it.
    brackets: usize,
    aliases: Vec<&'t str>,
}

/// The text with each such use respelt, or `None` if it has none.
pub fn disguised(text: &str) -> Option<String> {
    let mut respelt = String::new();
    let mut copied = 0;
    let mut clauses = Vec::<Clause<'_>>::new();
    let mut braces = 0usize;
    let mut last = "";
    for (at, token) in placed_tokens(text) {
        match (token, clauses.last_mut().filter(|clause| clause.braces == braces)) {
            _ if token.eq_ignore_ascii_case("select") => clauses.push(Clause { braces, ..Clause::default() }),
            ("{", clause) => {
                if clause.is_some_and(|clause| clause.brackets == 0) {
                    clauses.pop();
                }
                braces += 1;
            }
            ("}", _) => braces = braces.saturating_sub(1),
            ("(", Some(clause)) => clause.brackets += 1,
            (")", Some(clause)) => clause.brackets = clause.brackets.saturating_sub(1),
            (_, Some(clause)) if let Some(name) = token.strip_prefix(['?', '$']) => {
                if last.eq_ignore_ascii_case("as") {
                    clause.aliases.push(name);
                } else if clause.brackets > 0 && clause.aliases.contains(&name) {
                    respelt.extend([&text[copied..at], " <", DISGUISE, name, ">"]);
                    copied = at + token.len();
                }
            }
            _ => {}
        }
        last = token;
    }
    (copied > 0).then(|| respelt + &text[copied..])
}

/// Turns an IRI from [`disguised`] back into its variable.
pub fn restore(expression: &mut Expression) {
    if let Expression::NamedNode(iri) = expression
        && let Some(Ok(variable)) = iri.as_str().strip_prefix(DISGUISE).map(Variable::new)
    {
        *expression = variable.into();
    }
}
