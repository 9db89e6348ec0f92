//! Saying what is wrong with a text that is no SPARQL, and where.
//!
//! spargebra gives the furthest place that it reached, with every character that could have come next. That is often a
//! token or two past the slip. So the usual causes are looked for first, and then small repairs are tried.

use super::screen::{Segment, placed_tokens};
use crate::error::Error;
use crate::text;
use itertools::Itertools;
use spargebra::SparqlSyntaxError;

/// What may have been left out, with the likeliest first.
const SIGNS: [&str; 8] = [".", ";", "}", ")", ",", "{", "(", "]"];
const KEYWORDS: &str = "SELECT CONSTRUCT DESCRIBE ASK INSERT DELETE WHERE DATA PREFIX BASE FILTER OPTIONAL UNION MINUS BIND \
    VALUES GRAPH SERVICE EXISTS DISTINCT GROUP ORDER HAVING LIMIT OFFSET USING WITH FROM CLEAR LOAD DROP CREATE";
/// Repairs are tried before each of the last so many tokens that the parser reached.
const TOKENS_BACK: usize = 3;
/// Each repair parses the text again, so none is tried in a longer text.
const LONGEST_REPAIRED: usize = 20_000;

/// A segment of a request that did not parse, with what is needed to find out why.
pub struct Failure<'a> {
    pub request: &'a str,
    pub segment: &'a Segment,
    /// The prefixes that are declared.
    pub prefixes: Vec<&'a str>,
    pub parse: &'a dyn Fn(&str) -> Result<(), SparqlSyntaxError>,
}

/// An error, with its place in the segment.
type Found = (usize, Error);

impl Failure<'_> {
    pub fn explain(&self, error: &SparqlSyntaxError) -> Error {
        let text = &*self.segment.text;
        let message = error.to_string();
        let Some((reached, expected)) = place(&message, text) else { return Error::syntax(message) };
        // An empty token marks the end of the text.
        let tokens = placed_tokens(text).chain([(text.trim_end().len(), "")]).collect_vec();
        let stop = tokens.iter().position(|(at, token)| at + token.len() > reached).unwrap_or(tokens.len() - 1);
        let seen = &tokens[..=stop];
        let (at, error) = self
            .usual_cause(seen)
            .or_else(|| broken_rule(expected).map(|rule| (tokens[stop].0, Error::syntax(rule))))
            .or_else(|| self.missing_sign(seen, reached))
            .unwrap_or_else(|| unexpected(tokens[stop], expected));
        let before = [&self.request[..self.segment.start], &text[..at]].concat();
        let column = before.rsplit('\n').next().unwrap_or_default().chars().count();
        text::located(error, self.request, before.matches('\n').count() + 1, column + 1)
    }

    /// Looks for a common mistake among `tokens`, which end where the parser stopped.
    fn usual_cause(&self, tokens: &[(usize, &str)]) -> Option<Found> {
        let whole = self.request.trim();
        let is_file_name = !whole.contains(char::is_whitespace)
            && [".ru", ".rq", ".sparql", ".txt", ".rul"].iter().any(|ending| whole.ends_with(ending));
        if is_file_name {
            let hint = "Send the file's text: with --file on the command line, or with curl's --data-binary @FILE.";
            return Some((0, Error::syntax("expected a request, found the name of a file").advise(hint)));
        }
        tokens.iter().find_map(|(at, token)| Some((*at, self.slip_in(token)?)))
    }

    fn slip_in(&self, token: &str) -> Option<Error> {
        let is_quoted = token.starts_with(['"', '\'', '<']);
        let prefix = token.split_once(':').map(|(prefix, _)| prefix).filter(|prefix| !is_quoted && *prefix != "_");
        let is_bare_word = token.len() > 2 && token.chars().all(|letter| letter.is_ascii_alphabetic());
        Some(match token {
            "`" => Error::syntax("expected SPARQL, found a Markdown fence")
                .advise("Remove the lines with ``` around the text."),
            "@prefix" | "@base" => {
                Error::syntax(format!("expected {}, found {token}, which is Turtle", token[1..].to_ascii_uppercase()))
                    .advise("Write PREFIX name: <IRI>, with no @ and no full stop.")
            }
            _ if !is_quoted && token.contains(['“', '”', '‘', '’', '„']) => {
                Error::syntax("expected a straight quote, found a curly one").advise("Type \" or ' in its place.")
            }
            _ if token.starts_with(['"', '\'']) && (token.len() == 1 || !token.ends_with(&token[..1])) => {
                Error::syntax("expected the quote that closes this string")
            }
            _ if let Some(prefix) = prefix.filter(|prefix| !self.prefixes.contains(prefix)) => {
                let known = self.prefixes.iter().map(|name| format!("{name}:")).join(" ");
                Error::syntax(format!("the prefix {prefix}: is not declared"))
                    .advise(format!("Declare it with PREFIX. These are known: {known}"))
            }
            _ if is_bare_word => {
                let meant =
                    KEYWORDS.split_whitespace().find(|keyword| keyword.len() > 3 && text::is_near(token, keyword))?;
                let is_valid = KEYWORDS
                    .split_whitespace()
                    .chain(["AVG", "MAX", "MIN", "SUM", "ADD", "DAY", "ASC", "DESC"])
                    .any(|keyword| keyword.eq_ignore_ascii_case(token));
                (!is_valid).then(|| Error::syntax(format!("expected {meant}, found {token}")))?
            }
            _ => return None,
        })
    }

    /// The sign whose insertion takes the parser furthest, if that is well past where it stopped.
    fn missing_sign(&self, tokens: &[(usize, &str)], reached: usize) -> Option<Found> {
        let text = Some(&*self.segment.text).filter(|text| text.len() <= LONGEST_REPAIRED)?;
        // How far into the original text the parser gets with the sign, which adds two spaces too.
        let progress = |at: usize, sign: &str| {
            let repaired = format!("{} {sign} {}", &text[..at], &text[at..]);
            match (self.parse)(&repaired) {
                Ok(()) => usize::MAX,
                Err(error) => {
                    place(&error.to_string(), &repaired).map_or(0, |(offset, _)| offset.saturating_sub(sign.len() + 2))
                }
            }
        };
        let repairs = SIGNS.into_iter().cartesian_product(tokens.iter().rev().take(TOKENS_BACK));
        let (furthest, sign, &(at, token)) = repairs
            .map(|(sign, place)| (progress(place.0, sign), sign, place))
            .min_by_key(|(offset, ..)| std::cmp::Reverse(*offset))?;
        let is_well_past = furthest == usize::MAX
            || placed_tokens(text).filter(|(offset, _)| (reached..furthest).contains(offset)).count() > TOKENS_BACK;
        let wording = if token.is_empty() {
            format!("expected \"{sign}\" at the end")
        } else {
            format!("expected \"{sign}\" before {}", shown(token))
        };
        is_well_past.then(|| (at, Error::syntax(wording)))
    }
}

/// The offset that a message of spargebra names, and its list of what could have come there.
fn place<'m>(message: &'m str, text: &str) -> Option<(usize, &'m str)> {
    let (line, column, expected) = message.strip_prefix("error at ")?.splitn(3, ':').collect_tuple()?;
    let start: usize = text.split_inclusive('\n').take(line.parse::<usize>().ok()?.checked_sub(1)?).map(str::len).sum();
    let within = text[start..].char_indices().nth(column.parse::<usize>().ok()?.checked_sub(1)?);
    Some((
        within.map_or(text.len(), |(at, _)| start + at),
        expected.trim_start_matches(" expected ").trim_start_matches("one of "),
    ))
}

/// spargebra reports a broken rule beyond the grammar, such as one on grouping, as a sentence among the expected
/// tokens.
fn broken_rule(expected: &str) -> Option<String> {
    let is_sentence =
        |option: &&str| option.contains(' ') && option.starts_with(char::is_alphabetic) && !option.contains('\'');
    let rules = expected.split(", ").filter(is_sentence).filter(|rule| *rule != "Prefix not found").take(3).join("; ");
    (!rules.is_empty()).then_some(rules)
}

/// The last resort: says what the parser expected and what it found.
fn unexpected((at, token): (usize, &str), expected: &str) -> Found {
    let options = expected.split(", ").collect_vec();
    let takes_term = options.contains(&"\"?\"") || options.contains(&"\"<\"") && options.contains(&"\":\"");
    let is_sign = |option: &&&str| SIGNS.iter().any(|sign| **option == format!("\"{sign}\""));
    let is_keyword = |option: &&&str| KEYWORDS.split_whitespace().contains(*option);
    let named = options.iter().filter(is_sign).chain(options.iter().filter(is_keyword)).copied();
    let wanted = takes_term.then_some("a variable or an IRI").into_iter().chain(named).take(6).join(" or ");
    let found = if token.is_empty() { "the end".into() } else { shown(token) };
    let wording = if wanted.is_empty() {
        format!("{found} cannot stand here")
    } else {
        format!("expected {wanted}, found {found}")
    };
    (at, Error::syntax(wording))
}

fn shown(token: &str) -> String {
    token.chars().take(40).collect()
}
