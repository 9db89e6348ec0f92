//! Refusals that are worded before the offending row is known.

use crate::error::{Code, Error};
use oxrdf::Term;
use oxrdf::vocab::{rdf, xsd};
use std::sync::Arc;

const LONGEST_SHOWN: usize = 200;

/// A refusal whose message has gaps. They are filled from the *witness*: the terms of one offending row, which is
/// fetched only after a check has failed.
#[derive(Debug, Clone)]
pub struct Refusal {
    pub code: Code,
    message: Vec<Piece>,
    pub hint: Option<String>,
}

#[derive(Clone)]
enum Piece {
    Text(String),
    Term(usize),
    Explanation(Arc<Explain>),
}

type Explain = dyn Fn(&[Option<Term>]) -> String + Send + Sync;

impl std::fmt::Debug for Piece {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if let Self::Text(text) = self { text } else { "…" })
    }
}

impl Refusal {
    pub fn new(code: Code) -> Self {
        Self { code, message: Vec::new(), hint: None }
    }

    pub fn text(mut self, text: impl std::fmt::Display) -> Self {
        self.message.push(Piece::Text(text.to_string()));
        self
    }

    /// Adds a gap for the witness's term at `index`.
    pub fn term(mut self, index: usize) -> Self {
        self.message.push(Piece::Term(index));
        self
    }

    /// Adds gaps for the three terms from `first` on.
    pub fn triple(self, first: usize) -> Self {
        self.term(first).text(" ").term(first + 1).text(" ").term(first + 2)
    }

    /// Adds a text that is worked out from the whole witness.
    pub fn explained(mut self, explain: impl Fn(&[Option<Term>]) -> String + Send + Sync + 'static) -> Self {
        self.message.push(Piece::Explanation(Arc::new(explain)));
        self
    }

    pub fn advise(self, hint: impl std::fmt::Display) -> Self {
        Self { hint: Some(hint.to_string()), ..self }
    }

    /// The message, with `gap` filling each gap.
    pub fn message(&self, gap: impl Fn(usize) -> String) -> String {
        self.worded(gap, None)
    }

    fn worded(&self, gap: impl Fn(usize) -> String, witness: Option<&[Option<Term>]>) -> String {
        let piece = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Term(index) => gap(*index),
            Piece::Explanation(explain) => witness.map(&**explain).unwrap_or_default(),
        };
        self.message.iter().map(piece).collect()
    }

    pub fn error(&self, witness: &[Option<Term>]) -> Error {
        let gap = |index: usize| witness.get(index).and_then(Option::as_ref).map_or("nothing".into(), show);
        Error::new(self.code, self.worded(gap, Some(witness))).hint(self.hint.clone())
    }
}

/// A term as users would type it. A long literal is cut.
pub fn show(term: &Term) -> String {
    match term {
        Term::NamedNode(node) if *node == rdf::TYPE => "a".into(),
        Term::Literal(literal) => {
            let is_bare = matches!(literal.datatype(), xsd::INTEGER | xsd::BOOLEAN)
                || (literal.datatype() == xsd::DECIMAL && literal.value().contains('.'));
            match literal.value().char_indices().nth(LONGEST_SHOWN) {
                Some((end, _)) => format!("{:?}…", &literal.value()[..end]),
                None if is_bare && crate::term::datatype::is_valid(literal.datatype().as_str(), literal.value()) => {
                    literal.value().into()
                }
                None => literal.to_string(),
            }
        }
        _ => term.to_string(),
    }
}
