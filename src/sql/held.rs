//! Where a named relation is held, and the plain names of temporary tables and their columns.

use super::{List, Relation};
use itertools::Itertools;

/// PostgreSQL cuts names at 63 bytes. This leaves room for a prefix and a suffix.
const LONGEST_NAME: usize = 40;

/// Where the rows of a named relation are kept: its *carrier*.
#[derive(Debug, Clone)]
pub enum Held {
    Table(Temporary),
    Process { length: usize, columns: Vec<List> },
}

/// A temporary table. Its names need no quotes.
#[derive(Debug, Clone)]
pub struct Temporary {
    pub name: String,
    pub columns: Vec<String>,
}

impl Temporary {
    pub fn index_on_first_column(&self) -> String {
        let column = self.columns.first().map_or("c0", String::as_str);
        format!("CREATE INDEX {0}_first ON {0} ({1})", self.name, super::quote(column))
    }

    /// `number` keeps it apart from others with the same label.
    pub fn new(relation: &Relation, number: usize) -> Self {
        Self { name: format!("putback_{number}_{}", plain(&relation.label)), columns: plain_columns(&relation.names) }
    }
}

/// A name that needs no quotes: `Rows of "Book"` becomes `rows_of_book`.
fn plain(text: &str) -> String {
    let mut words = text.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.join("_").to_ascii_lowercase().chars().take(LONGEST_NAME).collect()
}

/// A distinct column name for each of `names`, or else `c0`, `c1`… A name is used only if it has an underscore inside,
/// so that it cannot clash with a hidden column such as `ctid` or `rowid`.
pub(super) fn plain_columns(names: &[String]) -> Vec<String> {
    let mut columns: Vec<String> = Vec::new();
    for (at, name) in names.iter().map(|name| plain(name)).enumerate() {
        columns.push(if name.contains('_') && !columns.contains(&name) { name } else { format!("c{at}") });
    }
    columns
}

/// The real name of the column `name`: `c1` gives `columns[1]`. Any other name stays as it is.
pub(super) fn renamed<'a>(columns: &'a [String], name: &'a str) -> &'a str {
    let named = name.strip_prefix('c').and_then(|index| columns.get(index.parse::<usize>().ok()?));
    named.map_or(name, String::as_str)
}
