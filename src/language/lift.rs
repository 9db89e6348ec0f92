//! Lifts the constants out of a short request, so that requests which differ only in those can share a plan.
//!
//! `:person7 :name "Ann"` becomes `?_lifted0 :name ?_lifted1`, with the values `7` and `Ann`.

use super::screen::{prologue_length, token};
use crate::catalog::Type;
use oxrdf::Variable;

/// A request of more bytes than this is not lifted.
pub const LONGEST: usize = 2000;
/// A number of more characters than this stays part of the shape.
const LONGEST_NUMBER: usize = 15;

/// What requests of one shape share.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Shape {
    /// The request with a variable for each constant.
    pub text: String,
    pub constants: Vec<Constant>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Constant {
    /// An IRI that ends in a whole number, spelt with 0 for that number: `:person0` for `:person7`.
    Iri(String),
    Literal(Type),
}

pub fn variable(at: usize) -> Variable {
    Variable::new_unchecked(format!("_lifted{at}"))
}

/// The shape and the value of each of its constants. The shape may not parse, since not every constant can be a
/// variable.
pub fn lift(text: &str) -> Option<(Shape, Vec<&str>)> {
    if text.len() > LONGEST || text.contains("_lifted") {
        return None;
    }
    let (prologue, mut rest) = text.split_at(prologue_length(text));
    let mut shape = String::from(prologue);
    let mut found = Vec::new();
    while !rest.is_empty() {
        let (word, after) = rest.split_at_checked(word_length(rest))?;
        // Parsing replaces NOW() by the present time, which a kept plan would repeat.
        if word.eq_ignore_ascii_case("now") {
            return None;
        }
        match constant(word, after).filter(|_| !awaits_count(&shape)) {
            Some(constant) => {
                let at = found.iter().position(|other| *other == constant).unwrap_or(found.len());
                if at == found.len() {
                    found.push(constant);
                }
                shape.extend([" ?", variable(at).as_str(), " "]);
            }
            None => shape.push_str(word),
        }
        rest = after;
    }
    let (constants, values) = found.into_iter().unzip();
    Some((Shape { text: shape, constants }, values))
}

/// The number after LIMIT or OFFSET is part of the shape.
fn awaits_count(before: &str) -> bool {
    let word = before.trim_end().rsplit(|letter: char| !letter.is_ascii_alphabetic()).next().unwrap_or_default();
    word.eq_ignore_ascii_case("limit") || word.eq_ignore_ascii_case("offset")
}

/// The length of the next token. A number includes its fraction and exponent, but not the dot that ends a triple.
fn word_length(text: &str) -> usize {
    if !text.starts_with(|letter: char| letter.is_ascii_digit()) {
        return token(text).0;
    }
    let end = text.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '.').unwrap_or(text.len());
    text[..end].trim_end_matches('.').len()
}

/// The kind and the value of a word that can be lifted. `after` is the text that follows it.
fn constant<'t>(word: &'t str, after: &str) -> Option<(Constant, &'t str)> {
    let is_canonical = |ty: Type, value: &str| ty.parse(value).is_some_and(|canonical| canonical == value);
    match word.chars().next()? {
        quote @ ('"' | '\'') => {
            let value = word[1..].strip_suffix(quote)?;
            let is_plain =
                !value.contains([quote, '\\', '\0', '\n', '\r']) && !after.trim_start().starts_with(['@', '^']);
            is_plain.then_some((Constant::Literal(Type::Text), value))
        }
        '0'..='9' => {
            let ty = if word.contains('.') { Type::Decimal } else { Type::Integer };
            (is_canonical(ty, word) && word.len() <= LONGEST_NUMBER).then_some((Constant::Literal(ty), word))
        }
        _ => {
            let name =
                if word.starts_with('<') { word.strip_suffix('>')? } else { word.contains(':').then_some(word)? };
            let (stem, number) = name.split_at(name.trim_end_matches(|letter: char| letter.is_ascii_digit()).len());
            // The digits of an escape, or of a blank node's label, are no key.
            let is_key = is_canonical(Type::Integer, number) && !stem.contains(['%', '\\']) && !stem.starts_with("_:");
            is_key.then(|| (Constant::Iri(format!("{stem}0{}", &word[name.len()..])), number))
        }
    }
}
