//! What the translator may ask the database while it plans.

use crate::error::Result;
use crate::sql::{Query, Rows, functions};

/// A count looks at about this many rows of a table, and scales up.
pub const SAMPLED_ROWS: u64 = 10_000;
/// The policy `similar` looks at this many subjects for each way.
pub const SAMPLED_SUBJECTS: u64 = 500;

/// Counts from the database. They may be cached.
pub trait Statistics {
    /// The rows of a query that gives only whole numbers.
    fn counts(&mut self, query: &Query) -> Result<Vec<Vec<u64>>>;
    /// What was last picked with `--choose` for a pattern.
    fn remembered(&mut self, pattern: &str) -> Result<Option<String>>;
}

pub fn count(statistics: &mut dyn Statistics, rows: Rows) -> Result<u64> {
    let query = rows.select(vec![functions::COUNT_ROWS.of([])]).into();
    Ok(statistics.counts(&query)?.concat().pop().unwrap_or(0))
}
