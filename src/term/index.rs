//! Finding, among the shapes of thousands of rules, the few that one term could have.

use super::{IRI, Part, SqlTerm};
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

/// The caller's numbers for some terms, looked up by the fixed text that each term starts with.
#[derive(Debug, Clone, Default)]
pub struct TermIndex {
    by_start: BTreeMap<String, Vec<usize>>,
    /// The lengths of the keys of `by_start`, so that a look-up tries only those prefixes.
    lengths: BTreeSet<usize>,
}

/// The key of a term: `<` and the fixed start of an IRI, `"` for any other fixed tag, and nothing for an unknown term.
/// If two terms can be equal, the key of one is a prefix of the other's.
fn start(term: Option<&SqlTerm>) -> String {
    match term.and_then(|term| Some((term.tag.as_fixed()?, term.lexical.0.first()))) {
        Some((IRI, Some(Part::Fixed(text)))) => format!("<{text}"),
        Some((IRI, _)) => "<".into(),
        Some(_) => "\"".into(),
        None => String::new(),
    }
}

impl TermIndex {
    pub fn add(&mut self, term: Option<&SqlTerm>, number: usize) {
        let start = start(term);
        self.lengths.insert(start.len());
        self.by_start.entry(start).or_default().push(number);
    }

    /// In order, the numbers of all terms that could equal this one, and perhaps of a few more.
    pub fn near(&self, term: Option<&SqlTerm>) -> Vec<usize> {
        let start = start(term);
        let shorter = self.lengths.range(..start.len()).filter_map(|length| self.by_start.get(start.get(..*length)?));
        let longer = self.by_start.range::<str, _>((Bound::Included(&*start), Bound::Unbounded));
        let longer = longer.take_while(|(other_start, _)| other_start.starts_with(&start)).map(|(_, numbers)| numbers);
        shorter.chain(longer).flatten().copied().sorted_unstable().dedup().collect()
    }

    /// Roughly how many pairs of its terms the index cannot tell apart. The lower, the more useful it is.
    pub fn crowding(&self) -> usize {
        let all: usize = self.by_start.values().map(Vec::len).sum();
        self.by_start
            .iter()
            .map(|(start, numbers)| numbers.len() * if start.len() > 1 { numbers.len() } else { all })
            .sum()
    }
}
