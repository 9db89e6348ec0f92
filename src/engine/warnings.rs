//! The warnings of one request, without repeats.

use indexmap::{IndexMap, IndexSet};
use std::sync::{Arc, Mutex, PoisonError};

const MOST_WARNINGS: usize = 20;

/// Clones share their list.
#[derive(Debug, Clone, Default)]
pub struct Warnings(Arc<Mutex<IndexSet<String>>>);

impl Warnings {
    pub fn add(&self, warnings: impl IntoIterator<Item = String>) {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.extend(warnings);
        all.truncate(MOST_WARNINGS);
    }

    pub fn all(&self) -> Vec<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).iter().cloned().collect()
    }

    /// For a command that has no report to put them in.
    pub fn log(&self, prefixes: &IndexMap<String, String>) {
        for warning in self.all() {
            tracing::warn!("{}", crate::text::printable(&super::formats::abbreviate(&warning, prefixes)));
        }
    }
}
