//! How a database stores text, as far as that changes what its SQL computes.

use std::collections::HashSet;

#[derive(Debug, Clone)]
pub struct Encoding {
    /// Its regular expressions and its letter case work on Unicode's code points.
    pub knows_unicode: bool,
    /// `length` and `substr` count letters, not bytes.
    pub counts_letters: bool,
    /// The order of its bytes is that of the code points.
    pub sorts_by_code_point: bool,
    /// The letters that it has beyond ASCII, where these are few and known.
    pub letters: Option<HashSet<char>>,
}

impl Encoding {
    pub const UTF8: Self = Self { knows_unicode: true, counts_letters: true, sorts_by_code_point: true, letters: None };

    /// Whether a text has a letter that the encoding lacks. Then no column holds it, and binding it would fail the statement.
    pub fn lacks(&self, text: &str) -> bool {
        self.letters
            .as_ref()
            .is_some_and(|letters| text.chars().any(|letter| !letter.is_ascii() && !letters.contains(&letter)))
    }
}
