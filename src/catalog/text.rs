//! What can be told about SQL without parsing it: the names that it mentions. It may mention more than it uses.

use super::{Catalog, Table};
use std::collections::HashSet;
use std::sync::Arc;

pub struct SqlText {
    lowered: String,
    words: HashSet<String>,
}

fn is_word_letter(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

impl SqlText {
    pub fn new(sql: &str) -> Self {
        let lowered = sql.to_lowercase();
        let words = lowered.split(|letter| !is_word_letter(letter)).map(str::to_owned).collect();
        Self { lowered, words }
    }

    /// Whether all the words of a name occur, in any order. A name such as `order items` can be quoted in several ways, so it
    /// is not looked for as a whole.
    pub fn mentions(&self, name: &str) -> bool {
        let name = name.to_lowercase();
        name.split(|letter| !is_word_letter(letter)).all(|word| word.is_empty() || self.words.contains(word))
    }

    /// Whether two words occur one right after the other. A comment between them counts as a match, to be safe.
    pub fn has_in_a_row(&self, first: &str, second: &str) -> bool {
        self.lowered.match_indices(first).any(|(at, _)| {
            let rest = self.lowered[at + first.len()..].trim_start();
            let is_word = !self.lowered[..at].ends_with(is_word_letter);
            is_word && [second, "--", "/*"].iter().any(|start| rest.starts_with(start))
        })
    }

    /// Whether a `*` stands for all columns. That of `count(*)` does not.
    pub fn has_wildcard(&self) -> bool {
        self.lowered.match_indices('*').any(|(at, _)| {
            let before = self.lowered[..at].trim_end();
            before.ends_with(['.', ',']) || ["select", "distinct", "all"].iter().any(|word| before.ends_with(word))
        })
    }

    pub fn calls_any(&self, functions: &HashSet<String>) -> bool {
        self.lowered.match_indices('(').any(|(at, _)| {
            let before = self.lowered[..at].trim_end().trim_end_matches('"');
            before.rsplit(|letter| !is_word_letter(letter)).next().is_some_and(|name| functions.contains(name))
        })
    }

    /// The tables that it mentions.
    pub fn tables<'a>(&'a self, catalog: &'a Catalog) -> impl Iterator<Item = &'a Arc<Table>> {
        catalog.tables.iter().filter(|table| self.mentions(&table.name.name))
    }

    /// Whether two evaluations on the same rows can differ.
    pub fn is_unsteady(&self, catalog: &Catalog) -> bool {
        ["limit", "offset", "fetch", "tablesample"].iter().any(|word| self.mentions(word))
            || self.lowered.contains("distinct on")
            || self.calls_any(&catalog.volatile_functions)
            || catalog.tables.iter().any(|table| table.is_unsteady && self.mentions(&table.name.name))
    }
}

impl Catalog {
    /// Marks the views that can differ between two evaluations, and those that read them.
    pub fn mark_unsteady_views(&mut self) {
        let text_of = |(at, view): (usize, &Arc<Table>)| Some((at, SqlText::new(view.definition.as_deref()?)));
        let mut steady: Vec<_> = self.tables.iter().enumerate().filter_map(text_of).collect();
        loop {
            let unsteady: Vec<_> = steady.extract_if(.., |(_, text)| text.is_unsteady(self)).collect();
            if unsteady.is_empty() {
                return;
            }
            for (at, _) in unsteady {
                Arc::make_mut(&mut self.tables[at]).is_unsteady = true;
            }
        }
    }
}
