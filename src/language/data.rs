//! Reads long INSERT DATA and DELETE DATA requests several times as fast as spargebra, if they use only plain terms.
//! At anything else, an error included, it gives up and leaves the request to spargebra.

use super::{Operation, Prologue, prologue_length};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{GraphName, Literal, NamedNode, Quad, Term};

struct Reader<'a> {
    rest: &'a str,
    prologue: &'a Prologue,
    /// The prefix that was used last, with its IRI.
    recent: Option<(&'a str, &'a str)>,
}

/// The operations of a request that is nothing but plain data.
pub fn read_plain_data(text: &str, prologue: &Prologue) -> Option<Vec<Operation>> {
    let (declarations, rest) = text.split_at(prologue_length(text));
    operations(rest, &prologue.extended(declarations)?)
}

/// Reads the text after the declarations. `prologue` already includes those.
fn operations(text: &str, prologue: &Prologue) -> Option<Vec<Operation>> {
    let mut reader = Reader { rest: text, prologue, recent: None };
    let mut operations = Vec::new();
    while !reader.rest.trim_ascii_start().is_empty() {
        let operation = match (reader.word(), reader.word()) {
            ("INSERT", "DATA") => Operation::Insert,
            ("DELETE", "DATA") => Operation::Delete,
            _ => return None,
        };
        operations.push(operation(reader.block()?));
        if !reader.take(';') && !reader.rest.is_empty() {
            return None;
        }
    }
    Some(operations)
}

impl<'a> Reader<'a> {
    fn skip_space(&mut self) {
        self.rest = self.rest.trim_start_matches([' ', '\n', '\r', '\t']);
    }

    fn take(&mut self, sign: char) -> bool {
        self.skip_space();
        let Some(rest) = self.rest.strip_prefix(sign) else { return false };
        self.rest = rest;
        true
    }

    /// Letters, digits and the signs within a name or a number. A dot at its end ends the triple.
    fn word(&mut self) -> &'a str {
        self.skip_space();
        let end = self.rest.bytes().position(|byte| !byte.is_ascii_alphanumeric() && !b":_-.".contains(&byte));
        let word = self.rest[..end.unwrap_or(self.rest.len())].trim_end_matches('.');
        self.rest = &self.rest[word.len()..];
        word
    }

    /// The text before `end`, which is consumed too. Gives up at an escape or a line break.
    fn up_to(&mut self, end: char) -> Option<&'a str> {
        let (head, rest) = self.rest.split_once(end)?;
        self.rest = rest;
        (!head.bytes().any(|byte| matches!(byte, b'\\' | b'\n' | b'\r'))).then_some(head)
    }

    fn block(&mut self) -> Option<Vec<Quad>> {
        let mut quads = Vec::new();
        if !self.take('{') {
            return None;
        }
        while !self.take('}') {
            let subject = self.iri()?;
            loop {
                quads.push(self.triple(&subject, None)?);
                while self.take(',') {
                    quads.push(self.triple(&subject, quads.last().map(|last| last.predicate.clone()))?);
                }
                if !self.take(';') {
                    break;
                }
            }
            if !self.take('.') && !self.rest.starts_with('}') {
                return None;
            }
        }
        Some(quads)
    }

    /// Reads a predicate and an object, or after a comma, only an object for the given `predicate`.
    fn triple(&mut self, subject: &NamedNode, predicate: Option<NamedNode>) -> Option<Quad> {
        self.skip_space();
        let predicate = match predicate {
            Some(repeated) => repeated,
            None if self.rest.starts_with("a ") && self.take('a') => rdf::TYPE.into(),
            None => self.iri()?,
        };
        Some(Quad::new(subject.clone(), predicate, self.object()?, GraphName::DefaultGraph))
    }

    fn iri(&mut self) -> Option<NamedNode> {
        if self.take('<') {
            // Resolving against a base would take dot segments out.
            return NamedNode::new(self.up_to('>').filter(|iri| !iri.contains("/."))?).ok();
        }
        let (prefix, local) = self.word().split_once(':')?;
        if self.recent.is_none_or(|(recent, _)| recent != prefix) {
            let start = self.prologue.prefixes.get(prefix)?;
            // If the namespace ends within a path or a fragment, any plain local name gives a valid IRI, so that
            // need not be checked for each name.
            let takes_any_name =
                start.ends_with(['/', '#']) && !start.ends_with("//") && oxrdf::NamedNodeRef::new(start).is_ok();
            self.recent = Some((prefix, takes_any_name.then_some(start)?));
        }
        if local.contains('.') || local.starts_with('-') {
            return None;
        }
        let (_, namespace) = self.recent?;
        Some(NamedNode::new_unchecked([namespace, local].concat()))
    }

    fn object(&mut self) -> Option<Term> {
        self.skip_space();
        match self.rest.chars().next()? {
            quote @ ('"' | '\'') => self.take(quote).then(|| self.string(quote))?.map(Into::into),
            '0'..='9' => {
                let number = self.word();
                let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
                let datatype = if number.contains('.') { xsd::DECIMAL } else { xsd::INTEGER };
                number.splitn(2, '.').all(is_digits).then(|| Literal::new_typed_literal(number, datatype).into())
            }
            _ => self.iri().map(Into::into),
        }
    }

    fn string(&mut self, quote: char) -> Option<Literal> {
        let value = self.up_to(quote)?;
        if let Some(rest) = self.rest.strip_prefix("^^") {
            self.rest = rest;
            return Some(Literal::new_typed_literal(value, self.iri()?));
        }
        Some(value.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    const TERMS: &str = ":a :b-1 x:c : x:d:e <http://e/f> :a :b x:7 :g.h y:i <j> <http://e/../k> _:l a";
    const VALUES: &str =
        r#"1 01.50 1. 1e3 1.2.3 -4 'm' "n'" "" """o""" 'p\n' 'q'@en 'r'^^x:s 't'^^<http://e/u> true :a :b"#;

    fn one_of(words: &'static str) -> impl Strategy<Value = &'static str> {
        prop::sample::select(words.split(' ').collect::<Vec<_>>())
    }

    proptest! {
        #![proptest_config(Config { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn what_it_reads_spargebra_reads_alike(
            (s, p, q) in (one_of(TERMS), one_of(TERMS), one_of(TERMS)),
            (o, other, link, end) in (one_of(VALUES), one_of(VALUES), one_of("; ; , ."), one_of(" . ; .}; }")),
        ) {
            let prefixes = [("", "http://e/"), ("x", "http://e/x#")].map(|(name, iri)| (name.into(), iri.into()));
            let prologue = Prologue::new(Some("http://e/"), &prefixes.into());
            let text = format!("INSERT DATA {{ {s} {p} {o}{link} {} {other}{end} }}", if link == "," { "" } else { q });
            if let Some(read) = operations(&text, &prologue) {
                prop_assert_eq!(format!("{:?}", prologue.parse_update(&text).ok()), format!("{:?}", Some(read)));
            }
        }
    }

    #[test]
    fn plain_data_is_read() {
        let prologue = Prologue::new(None, &[(String::new(), "http://e/".into())].into());
        let read = operations("INSERT DATA { :a a :B ; :c 1, 'd' . } ; DELETE DATA { <http://e/a> :c 1.5 }", &prologue);
        assert!(
            matches!(read.as_deref(), Some([Operation::Insert(new), Operation::Delete(old)]) if (new.len(), old.len()) == (3, 1))
        );
    }
}
