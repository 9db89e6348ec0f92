//! Whether a `<` opens an IRI or compares, as in `?a<(?b)&&?c>1`.
//!
//! spargebra decides that by the grammar, which the screen does not know. So the screen takes a reading that hides no
//! bracket from it, whichever spargebra takes.

use super::screen::token;

/// Text between `<` and `>` that is this long could hide a chain of operators from the limits.
const LONG: usize = 64;
/// Parentheses that nest this deep could hide negations within one another.
const DEEP: isize = 4;

#[derive(PartialEq)]
pub enum Angle {
    Iri,
    Less,
    /// Either reading may hide something: in `<'a>` or `<#a>`, a string or a comment could start. The screen respells
    /// such text so that only one reading is left.
    Doubtful,
}

/// `text` goes from a `<` to the next `>`, and has only characters that an IRI may have.
pub fn read(text: &str) -> Angle {
    let has_authority =
        text.split_once("://").is_some_and(|(scheme, _)| scheme[1..].bytes().all(|byte| byte.is_ascii_alphabetic()));
    if has_authority {
        return Angle::Iri;
    }
    let end = text.len() - 1;
    let mut at = 1;
    let mut depth = 0;
    let mut deepest = 0;
    while at < end {
        match text.as_bytes()[at] {
            b'(' | b'[' => depth += 1,
            b')' | b']' => depth -= 1,
            _ => {}
        }
        deepest = deepest.max(depth);
        at += token(&text[at..]).0;
    }
    let hides_much = deepest >= DEEP || text.contains("&&");
    let is_long = end >= LONG;
    match depth {
        _ if at > end => Angle::Doubtful,
        1.. => Angle::Less,
        0 if hides_much || (is_long && text.contains('?') && !text.contains(':')) => Angle::Less,
        _ if hides_much || is_long => Angle::Doubtful,
        _ => Angle::Iri,
    }
}
