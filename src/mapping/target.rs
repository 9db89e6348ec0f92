//! Parses *targets*, the triple templates of YAML rules and `.obda` files: Turtle with `{column}` placeholders and
//! `?names`.

use super::term_map::{Piece, TermMap, language_tag, pieces};
use crate::error::{Error, Result};
use crate::term::{BLANK, IRI, STRING};
use crate::text;
use indexmap::IndexMap;
use oxrdf::Literal;
use oxrdf::vocab::{rdf, xsd};

/// Subject, predicate, object, and the graph if the target names one.
pub type Statement = ([TermMap; 3], Option<TermMap>);

/// A parser, with the text that it has yet to read.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    rest: &'a str,
    prefixes: &'a IndexMap<String, String>,
    names: &'a IndexMap<String, TermMap>,
}

impl<'a> Target<'a> {
    pub fn new(text: &'a str, prefixes: &'a IndexMap<String, String>, names: &'a IndexMap<String, TermMap>) -> Self {
        Self { rest: text, prefixes, names }
    }

    pub fn single_term(mut self) -> Result<TermMap> {
        let term = self.term()?;
        if self.is_done() { Ok(term) } else { Err(self.expected("nothing more")) }
    }

    pub fn statements(mut self) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        while !self.is_done() {
            if !self.take("GRAPH ") && !self.take("graph ") {
                self.sentence(None, &mut statements)?;
                continue;
            }
            let graph = self.term()?;
            if !self.take("{") {
                return Err(self.expected("{"));
            }
            while !self.take("}") {
                self.sentence(Some(&graph), &mut statements)?;
            }
            self.take(".");
        }
        Ok(statements)
    }

    /// One subject with its predicates and objects, up to the full stop.
    fn sentence(&mut self, graph: Option<&TermMap>, statements: &mut Vec<Statement>) -> Result<()> {
        let subject = resource(self.term()?, "subject")?;
        loop {
            let predicate = resource(self.term()?, "predicate")?;
            loop {
                statements.push(([subject.clone(), predicate.clone(), self.term()?], graph.cloned()));
                if !self.take(",") {
                    break;
                }
            }
            let goes_on = self.take(";");
            if self.take(".") || self.is_done() || self.rest.starts_with('}') {
                return Ok(());
            }
            if !goes_on {
                return Err(self.expected("a full stop, a semicolon or a comma"));
            }
        }
    }

    /// Skips white space and comments, and tells whether that was all.
    fn is_done(&mut self) -> bool {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('#') {
            self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest).trim_start();
        }
        self.rest.is_empty()
    }

    /// Consumes a token if it comes next.
    fn take(&mut self, token: &str) -> bool {
        if self.is_done() {
            return false;
        }
        let Some(rest) = self.rest.strip_prefix(token) else { return false };
        self.rest = rest;
        true
    }

    fn expected(&self, what: &str) -> Error {
        let found: String = self.rest.lines().next().unwrap_or_default().chars().take(40).collect();
        Error::mapping(format!("expected {what}, found {}", if found.is_empty() { "the end" } else { &found }))
    }

    /// Consumes the text before the first letter that passes `ends` and is neither escaped nor in a placeholder. `ends`
    /// also gets the text after the letter.
    fn until(&mut self, ends: impl Fn(char, &str) -> bool) -> &'a str {
        let mut is_open = false;
        let mut is_escaped = false;
        let end = self.rest.char_indices().find(|&(at, letter)| {
            let is_end = !is_open && !is_escaped && ends(letter, &self.rest[at + letter.len_utf8()..]);
            is_open = if is_escaped { is_open } else { (is_open || letter == '{') && letter != '}' };
            is_escaped = !is_escaped && letter == '\\';
            is_end
        });
        let (taken, rest) = self.rest.split_at(end.map_or(self.rest.len(), |(at, _)| at));
        self.rest = rest;
        taken
    }

    fn word(&mut self) -> &'a str {
        let is_last = |after: &str| after.chars().next().is_none_or(|next| next.is_whitespace() || next == '}');
        self.until(|letter, after| {
            letter.is_whitespace() || ";,}^@".contains(letter) || (letter == '.' && is_last(after))
        })
    }

    fn enclosed(&mut self, close: &str) -> Result<&'a str> {
        let start = *self;
        let text = self.until(|letter, after| close.strip_prefix(letter).is_some_and(|rest| after.starts_with(rest)));
        let hint = "A brace that is text needs a backslash before it. In YAML, a space and # start a comment.";
        self.rest =
            self.rest.strip_prefix(close).ok_or_else(|| start.expected(&format!("a closing {close}")).advise(hint))?;
        Ok(text)
    }

    fn term(&mut self) -> Result<TermMap> {
        if self.take("<") {
            let lexical = pieces(self.enclosed(">")?)?;
            if self.rest.starts_with("^^") {
                return Ok(TermMap { is_resource: true, ..self.literal(lexical, None)? });
            }
            return Ok(TermMap::tagged(IRI, lexical.clone(), !matches!(lexical[..], [Piece::Column(_)])));
        }
        if let Some(quote) = ["\"\"\"", "'''", "\"", "'"].into_iter().find(|quote| self.take(quote)) {
            let lexical = pieces(&unescaped(self.enclosed(quote)?))?;
            return self.literal(lexical, Some(STRING));
        }
        let start = *self;
        let word = self.word();
        let number = |datatype| Ok(TermMap::constant(&Literal::new_typed_literal(word, datatype)));
        match (word, word.split_once(':')) {
            ("a", _) => Ok(TermMap::constant(rdf::TYPE)),
            ("true" | "false", _) => number(xsd::BOOLEAN),
            _ if word.starts_with('?') => self.named(&word[1..]),
            _ if word.starts_with('{') => self.literal(pieces(word)?, None),
            (_, Some(("_", label))) => Ok(TermMap::tagged(BLANK, pieces(label)?, false)),
            (_, Some((prefix, local))) => {
                Ok(TermMap::tagged(IRI, pieces(&format!("{}{local}", self.namespace(prefix)?))?, true))
            }
            _ if word.parse::<i128>().is_ok() => number(xsd::INTEGER),
            _ if crate::catalog::decimal::parse(word).is_some() => {
                number(if word.contains(['e', 'E']) { xsd::DOUBLE } else { xsd::DECIMAL })
            }
            _ if word.starts_with('[') => {
                Err(start.expected("a term").advise("Name a blank node with exists, or write _:name{column}."))
            }
            _ => Err(start.expected("a term")),
        }
    }

    fn named(&self, name: &str) -> Result<TermMap> {
        let hint = || text::suggest(name, self.names.keys().map(|name| format!("?{name}")));
        self.names
            .get(name)
            .cloned()
            .ok_or_else(|| Error::mapping(format!("no let, exists or values names ?{name}")).hint(hint()))
    }

    fn namespace(&self, prefix: &str) -> Result<&str> {
        let common = || crate::rdf::COMMON_PREFIXES.iter().find(|(name, _)| *name == prefix).map(|(_, iri)| *iri);
        let hint = || {
            let known =
                self.prefixes.keys().map(String::as_str).chain(crate::rdf::COMMON_PREFIXES.map(|(name, _)| name));
            text::suggest(&format!("{prefix}:"), known.map(|name| format!("{name}:")))
        };
        self.prefixes
            .get(prefix)
            .map(String::as_str)
            .or_else(common)
            .ok_or_else(|| Error::mapping(format!("the prefix {prefix}: is not declared")).hint(hint()))
    }

    /// Reads the `@language` or `^^datatype` after a literal's text. `otherwise` is the datatype if there is neither.
    fn literal(&mut self, lexical: Vec<Piece>, otherwise: Option<&str>) -> Result<TermMap> {
        let tag = if let Some(rest) = self.rest.strip_prefix('@') {
            self.rest = rest;
            match &pieces(self.word())?[..] {
                [Piece::Text(language)] => Some(vec![Piece::Text(language_tag(language)?)]),
                [column @ Piece::Column(_)] => Some(vec![Piece::Text("@".into()), column.clone()]),
                _ => return Err(self.expected("a language or one column")),
            }
        } else if let Some(rest) = self.rest.strip_prefix("^^") {
            self.rest = rest;
            let start = *self;
            let datatype = self.term()?;
            if datatype.fixed_tag().is_some_and(|tag| tag != IRI) {
                return Err(start.expected("the IRI of a datatype"));
            }
            Some(datatype.lexical)
        } else {
            otherwise.map(|tag| vec![Piece::Text(tag.into())])
        };
        Ok(TermMap { tag, lexical, encodes: false, is_resource: false })
    }
}

/// Resolves Turtle's escapes, and leaves those of braces and backslashes to [`pieces`].
fn unescaped(mut rest: &str) -> String {
    let mut text = String::new();
    while let Some((before, after)) = rest.split_once('\\') {
        let coded = |digits: usize| {
            let code = u32::from_str_radix(after.get(1..=digits)?, 16).ok()?;
            Some((char::from_u32(code)?, digits + 1))
        };
        let escape = match after.chars().next() {
            Some('u') => coded(4),
            Some('U') => coded(8),
            Some('n') => Some(('\n', 1)),
            Some('r') => Some(('\r', 1)),
            Some('b') => Some(('\u{8}', 1)),
            Some('f') => Some(('\u{C}', 1)),
            Some('t') => Some(('\t', 1)),
            Some(letter @ ('"' | '\'' | '\\' | '{' | '}')) => Some((letter, 1)),
            _ => None,
        };
        let (letter, length) = escape.unwrap_or(('\\', 0));
        text += before;
        if matches!(letter, '\\' | '{' | '}') {
            text.push('\\');
        }
        text.push(letter);
        rest = &after[length..];
    }
    text + rest
}

/// Checks that a term can be a subject or a predicate. One whose kind comes from a column is accepted, and marked as no
/// literal.
fn resource(term: TermMap, position: &str) -> Result<TermMap> {
    match (term.fixed_tag(), &term.tag) {
        (Some(IRI), _) => Ok(term),
        (None, Some(_)) => Ok(TermMap { is_resource: true, ..term }),
        (Some(BLANK), _) if position == "subject" => Ok(term),
        _ => Err(Error::mapping(format!("a {position} must be an IRI"))
            .advise("Write <{column}> for a column that holds IRIs.")),
    }
}
