//! Splits a RUL text into words.

use super::syntax::{Kind, Word};
use crate::catalog::Type;
use crate::error::{Error, Result};
use oxrdf::vocab::xsd;

const SYMBOLS: [&str; 16] = ["<-", "<=", ">=", "!=", "<>", "<", ">", "=", "(", ")", "{", "}", ",", ";", ".", "^"];

/// A word before its place is known, with the number of bytes that it takes up.
type Scanned = (Kind, String, usize);

/// Adds to an error the line and the column of the byte `at` in `text`.
pub fn at(error: Error, text: &str, at: usize) -> Error {
    let before = text.get(..at).unwrap_or(text);
    let line = before.matches('\n').count() + 1;
    let start_of_line = before.rsplit('\n').next().unwrap_or_default();
    crate::text::located(error, text, line, start_of_line.chars().count() + 1)
}

pub fn words(text: &str) -> Result<Vec<Word>> {
    let mut words = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let start = text.len() - rest.len();
        let length = if rest.starts_with('#') || rest.starts_with("--") {
            rest.find('\n').unwrap_or(rest.len())
        } else {
            let (kind, spelling, length) = word(rest).map_err(|error| at(error, text, start))?;
            words.push(Word { kind, text: spelling, at: start });
            length
        };
        rest = rest[length..].trim_start();
    }
    words.push(Word { kind: Kind::End, text: "the end".into(), at: text.trim_end().len() });
    Ok(words)
}

fn length_while(text: &str, goes_on: impl Fn(char) -> bool) -> usize {
    text.find(|letter| !goes_on(letter)).unwrap_or(text.len())
}

fn name_length(text: &str) -> usize {
    length_while(text, |letter| letter.is_alphanumeric() || "_-:".contains(letter))
}

/// The word that `text` starts with.
fn word(text: &str) -> Result<Scanned> {
    let first = text.chars().next().unwrap_or(' ');
    let second = text.chars().nth(1).unwrap_or(' ');
    let slice = |kind, from: usize, to: usize| (kind, text[from..to].to_owned(), to);
    match first {
        '&' => resource(text),
        '$' if second.is_alphabetic() => Ok(slice(Kind::ClassVariable, 1, 1 + name_length(&text[1..]))),
        '@' if second.is_alphabetic() => Ok(slice(Kind::PropertyVariable, 1, 1 + name_length(&text[1..]))),
        '"' | '\'' => string_length(text, first)
            .map(|length| slice(Kind::Literal, 0, length))
            .ok_or_else(|| Error::syntax("this string has no closing quote")),
        _ if first.is_ascii_digit() || ("+-".contains(first) && second.is_ascii_digit()) => Ok(number(text)),
        _ if first.is_alphabetic() || "_:".contains(first) => name(text),
        _ => match SYMBOLS.iter().find(|symbol| text.starts_with(**symbol)) {
            Some(symbol) => Ok(slice(Kind::Symbol, 0, symbol.len())),
            None => Err(Error::syntax(format!("{first:?} cannot stand here"))
                .hint((first == '?').then(|| "A variable of RUL has no question mark.".into()))),
        },
    }
}

fn resource(text: &str) -> Result<Scanned> {
    if let Some(rest) = text.strip_prefix("&<") {
        let (iri, _) = rest.split_once('>').ok_or_else(|| Error::syntax("this IRI has no closing >"))?;
        return Ok((Kind::Resource, iri.into(), iri.len() + "&<>".len()));
    }
    match length_while(&text[1..], |letter| !letter.is_whitespace() && !",(){};<".contains(letter)) {
        0 => Err(Error::syntax("& needs an IRI after it")),
        length => Ok((Kind::Resource, text[1..=length].into(), 1 + length)),
    }
}

fn name(text: &str) -> Result<Scanned> {
    let (head, rest) = text.split_at(name_length(text));
    if head.ends_with(':') && rest.starts_with("//") {
        return Err(Error::syntax("an IRI needs & before it"));
    }
    Ok(match head.to_ascii_lowercase() {
        truth if truth == "true" || truth == "false" => (Kind::Literal, truth, head.len()),
        _ => (if head.contains(':') { Kind::PrefixedName } else { Kind::Name }, head.into(), head.len()),
    })
}

/// The length of the string that `text` starts with, including its datatype or language. `None` if it is not closed.
fn string_length(text: &str, quote: char) -> Option<usize> {
    let mut is_escaped = false;
    // `end` is just past the closing quote.
    let end = 2 + text[1..].find(|letter| {
        let ends = letter == quote && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        ends
    })?;
    let rest = &text[end..];
    Some(match (rest.strip_prefix("^^"), rest.strip_prefix('@')) {
        (Some(datatype), _) if datatype.starts_with('<') => end + "^^".len() + datatype.find('>')? + 1,
        (Some(datatype), _) => end + "^^".len() + name_length(datatype),
        (_, Some(language)) => end + "@".len() + name_length(language),
        _ => end,
    })
}

/// A number, or a date, which RQL writes without quotes.
fn number(text: &str) -> Scanned {
    let length = 1 + length_while(&text[1..], |letter| letter.is_ascii_digit() || "+-.eE".contains(letter));
    let digits = text[..length].trim_end_matches(['.', '-', '+', 'e', 'E']);
    let spelt = if Type::Date.parse(digits).is_some() { format!("\"{digits}\"^^{}", xsd::DATE) } else { digits.into() };
    (Kind::Literal, spelt, digits.len())
}
