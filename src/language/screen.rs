//! One pass over SPARQL text before spargebra sees it. It refuses what would overflow the stack or take for ever,
//! and respells the valid SPARQL that spargebra rejects.

use super::angle::{self, Angle};
use crate::error::{Code, Error, Result};
use std::ops::Range;

pub const DEEPEST_NESTING: usize = 200;
/// Chains of operators become trees as deep as they are long.
const MOST_OPERATORS: usize = 100_000;
/// spargebra parses the operand of `!` twice, so nested negations take exponential time. This bounds the tokens that it
/// reads again.
const MOST_REREADS: usize = 100_000;
/// spargebra also parses the arguments of these functions twice, but not those of a function named by an IRI.
const REPARSED: [&str; 3] = ["REPLACE", "SUBSTR", "REGEX"];
/// A call of [`REPARSED`] within so many others is respelt as an IRI under [`DISGUISE`], and restored after parsing.
const DEEPEST_REPARSED: usize = 3;
pub const DISGUISE: &str = "urn:putback:call:";
/// How far to look for the colon that makes `a-b` or `a.b` the start of a prefix.
const LONGEST_PREFIX: usize = 100;

/// The respelt text. It is cut where PREFIX or BASE follows a semicolon, since spargebra takes those only at the start.
#[derive(Default)]
pub struct Screened {
    pub segments: Vec<Segment>,
}

#[derive(Default)]
pub struct Segment {
    pub text: String,
    /// Where it starts in the request.
    pub start: usize,
    /// Its `PREFIX` names, or `None` for `BASE`, each with its IRI as written.
    pub declarations: Vec<(Option<String>, String)>,
}

#[derive(Default)]
struct Screen<'a> {
    text: &'a str,
    segments: Vec<Segment>,
    /// The text before this has been copied to a segment.
    copied: usize,
    open: Vec<Bracket>,
    /// The two tokens before this one.
    recent: [Range<usize>; 2],
    /// Within INSERT DATA or DELETE DATA, where no sign is an operator.
    is_data: bool,
    /// Counted for each operation.
    operators: usize,
    rereads: usize,
}

/// A bracket that is still open.
#[derive(Clone, Copy)]
struct Bracket {
    /// How often spargebra parses its content.
    parses: usize,
    /// How many calls of [`REPARSED`] enclose its content.
    calls: usize,
    /// Whether it or a bracket around it is a parenthesis. Only there can `<` compare.
    is_in_parentheses: bool,
}

pub fn screen(text: &str) -> Result<Screened> {
    let mut screen = Screen { text, segments: vec![Segment::default()], ..Screen::default() };
    let mut at = 0;
    while at < text.len() {
        let (mut length, is_token) = token(&text[at..]);
        if is_token {
            length = screen.settle_angle(at..at + length);
            screen.take(at..at + length)?;
            screen.recent = [screen.recent[1].clone(), at..at + length];
        }
        at += length;
    }
    screen.replace(at..at, "");
    Ok(Screened { segments: screen.segments })
}

/// How much of a text is PREFIX and BASE declarations.
pub fn prologue_length(text: &str) -> usize {
    let mut at = 0;
    // How many tokens the current declaration still needs.
    let mut awaited = 0;
    while at < text.len() {
        let (length, is_token) = token(&text[at..]);
        awaited = match text[at..at + length].to_ascii_uppercase().as_str() {
            _ if !is_token => awaited,
            "PREFIX" if awaited == 0 => 2,
            "BASE" if awaited == 0 => 1,
            _ if awaited > 0 => awaited - 1,
            _ => break,
        };
        at += length;
    }
    at
}

/// Whether the first keyword after the prologue is that of a query.
pub fn is_query(text: &str) -> bool {
    let start = text[prologue_length(text)..].chars().take(9).collect::<String>().to_ascii_uppercase();
    ["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"].iter().any(|keyword| start.starts_with(keyword))
}

/// The length of what a text starts with, and whether that is a token rather than space or a comment.
pub fn token(text: &str) -> (usize, bool) {
    let bytes = text.as_bytes();
    let run = |from: usize, goes_on: &dyn Fn(u8) -> bool| {
        from + bytes[from..].iter().take_while(|byte| goes_on(**byte)).count()
    };
    match bytes[0] {
        byte if byte.is_ascii_whitespace() => (run(0, &|byte| byte.is_ascii_whitespace()), false),
        b'#' => (run(0, &|byte| byte != b'\n' && byte != b'\r'), false),
        b'"' | b'\'' => (string_length(bytes), true),
        b'<' => {
            let end = run(1, &|byte| byte > b' ' && !b"<>\"{}|^`".contains(&byte));
            let is_iri = bytes.get(end) == Some(&b'>') && angle::read(&text[..=end]) != Angle::Less;
            (if is_iri { end + 1 } else { 1 }, true)
        }
        byte if is_word(byte) || b"?$@".contains(&byte) => (word_length(bytes), true),
        _ => (1, true),
    }
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || !byte.is_ascii() || b"_:%".contains(&byte)
}

/// The length of a keyword, number, variable or prefixed name. Only the last can have hyphens, dots and escapes.
fn word_length(bytes: &[u8]) -> usize {
    let is_name = !b"?$".contains(&bytes[0]) && !bytes[0].is_ascii_digit();
    let mut end = 1;
    loop {
        end += match bytes[end..] {
            [b'\\', escaped, ..] if is_name && escaped.is_ascii() => 2,
            [b'.' | b'-', ..] if is_name && bytes[..end].contains(&b':') => 1,
            [byte, ..] if is_word(byte) && (is_name || byte != b':') => 1,
            [b'-' | b'.', ..] if is_name && continues_prefix(&bytes[end..]) && !is_boolean(&bytes[..end]) => 1,
            _ => break,
        };
    }
    // Dots at the end close the triple, except for one that is escaped.
    let dots = bytes[..end].iter().rev().take_while(|byte| **byte == b'.').count();
    end - dots + usize::from(dots > 0 && bytes[end - dots - 1] == b'\\')
}

/// Whether only the characters of a prefix stand before the next colon.
fn continues_prefix(rest: &[u8]) -> bool {
    let is_in_prefix = |byte: &u8| byte.is_ascii_alphanumeric() || b"_.-".contains(byte);
    rest.iter().take(LONGEST_PREFIX).find(|byte| !is_in_prefix(byte)) == Some(&b':')
}

fn is_boolean(word: &[u8]) -> bool {
    word.eq_ignore_ascii_case(b"true") || word.eq_ignore_ascii_case(b"false")
}

fn string_length(bytes: &[u8]) -> usize {
    let quote = if bytes.starts_with(&[bytes[0]; 3]) { &bytes[..3] } else { &bytes[..1] };
    let mut end = quote.len();
    while end < bytes.len() && !bytes[end..].starts_with(quote) {
        end += if bytes[end] == b'\\' { 2 } else { 1 };
    }
    bytes.len().min(end + quote.len())
}

fn limit(what: String) -> Error {
    Error::new(Code::Limit, format!("the request has {what}")).advise("Split it, or give long lists with VALUES or IN.")
}

impl Screen<'_> {
    fn segment(&mut self) -> &mut Segment {
        let last = self.segments.len() - 1;
        &mut self.segments[last]
    }

    /// Copies the text up to `place` into the current segment, and then `replacement` instead of what stands there.
    fn replace(&mut self, place: Range<usize>, replacement: &str) {
        let kept = &self.text[self.copied..place.start];
        self.segment().text.extend([kept, replacement]);
        self.copied = place.end;
    }

    fn innermost(&self) -> Bracket {
        self.open.last().copied().unwrap_or(Bracket { parses: 1, calls: 0, is_in_parentheses: false })
    }

    /// Leaves a [doubtful](Angle::Doubtful) token only one reading, and returns the token's length in that reading.
    fn settle_angle(&mut self, place: Range<usize>) -> usize {
        let token = &self.text[place.clone()];
        let may_compare = self.innermost().is_in_parentheses && token.starts_with('<') && token.len() > 2;
        if !may_compare || angle::read(token) != Angle::Doubtful {
            return place.len();
        }
        let inside = place.start + 1;
        let is_after_operand =
            self.text[..place.start].ends_with(|last: char| last.is_alphanumeric() || "')\"".contains(last));
        if is_after_operand {
            // No IRI has a space.
            self.replace(inside..inside, " ");
            return 1;
        }
        // No operand starts with an escape.
        if let Some(first) = token[1..].chars().next().filter(|first| *first != '\\') {
            self.replace(inside..inside + first.len_utf8(), &format!("\\U{:08X}", u32::from(first)));
        }
        place.len()
    }

    /// Counts one token against the limits, and respells it if spargebra needs that.
    fn take(&mut self, place: Range<usize>) -> Result<()> {
        let text = self.text;
        let token = &text[place.clone()];
        let [earlier, last] = self.recent.clone().map(|place| &text[place]);
        let is = |word: &str, keyword: &str| word.eq_ignore_ascii_case(keyword);
        let Bracket { parses, calls, is_in_parentheses } = self.innermost();
        self.rereads += parses - 1;
        let is_operator =
            matches!(token, "+" | "-" | "*" | "/" | "|" | "&" | "{") || is(token, "FILTER") || is(token, "BIND");
        if is_operator && !self.is_data {
            self.operators += 1;
        }
        match token {
            "(" | "{" | "[" => {
                let is_call = REPARSED.iter().any(|name| is(last, name));
                let is_parsed_twice = last == "!"
                    || (earlier == "!" && last.len() > 1)
                    || is(last, "GROUP_CONCAT")
                    || (is_call && calls < DEEPEST_REPARSED);
                let parses = if is_parsed_twice { parses.saturating_mul(2) } else { parses };
                let calls = calls + usize::from(is_call);
                self.open.push(Bracket { parses, calls, is_in_parentheses: is_in_parentheses || token == "(" });
            }
            ")" | "}" | "]" => _ = self.open.pop(),
            ";" if self.open.is_empty() => {
                self.is_data = false;
                self.operators = 0;
            }
            _ if is(token, "DATA") && self.open.is_empty() => self.is_data = true,
            _ if (is(token, "PREFIX") || is(token, "BASE")) && last == ";" && self.open.is_empty() => {
                self.replace(place.start..place.start, "");
                self.segments.push(Segment { start: place.start, ..Segment::default() });
            }
            _ if token.starts_with('<') && self.open.is_empty() && (is(last, "BASE") || is(earlier, "PREFIX")) => {
                let name = last.strip_suffix(':').map(str::to_owned);
                self.segment().declarations.push((name, token.trim_matches(['<', '>']).into()));
            }
            _ if calls >= DEEPEST_REPARSED && REPARSED.iter().any(|name| is(token, name)) => {
                self.replace(place, &format!("<{DISGUISE}{}>", token.to_ascii_uppercase()))
            }
            _ if is_boolean(token.as_bytes()) => self.replace(place, &token.to_ascii_lowercase()),
            _ => self.escape_dots(place),
        }
        self.check_limits()
    }

    /// spargebra takes one dot in a local name, and any number that are escaped.
    fn escape_dots(&mut self, place: Range<usize>) {
        let token = &self.text[place.clone()];
        let Some((prefix, local)) = token.split_once(':') else { return };
        let is_prefixed_name = !token.starts_with(['<', '"', '\'']) && prefix != "_";
        if is_prefixed_name && !local.starts_with('.') && local.matches('.').count() > 1 {
            self.replace(place, &format!("{prefix}:{}", local.replace("\\.", ".").replace('.', "\\.")));
        }
    }

    fn check_limits(&self) -> Result<()> {
        if self.open.len() > DEEPEST_NESTING {
            return Err(limit(format!("brackets nested more than {DEEPEST_NESTING} deep")));
        }
        if self.operators > MOST_OPERATORS {
            return Err(limit(format!("more than {MOST_OPERATORS} operators in one operation")));
        }
        if self.rereads > MOST_REREADS {
            return Err(limit("too many negations within one another".into()));
        }
        Ok(())
    }
}

/// Whether a query starts with `SELECT *`.
pub fn selects_all(text: &str) -> bool {
    let is_keyword =
        |word: &str| ["SELECT", "DISTINCT", "REDUCED"].iter().any(|keyword| keyword.eq_ignore_ascii_case(word));
    tokens(&text[prologue_length(text)..]).find(|word| !is_keyword(word)).is_some_and(|word| word.starts_with('*'))
}

/// Each token with where it starts.
pub fn placed_tokens(text: &str) -> impl Iterator<Item = (usize, &str)> {
    tokens(text).map(move |token| (token.as_ptr().addr() - text.as_ptr().addr(), token))
}

pub fn tokens(mut text: &str) -> impl Iterator<Item = &str> {
    let next = move || {
        let (length, is_token) = (!text.is_empty()).then(|| token(text))?;
        let (head, rest) = text.split_at_checked(length)?;
        text = rest;
        Some(is_token.then_some(head))
    };
    std::iter::from_fn(next).flatten()
}
