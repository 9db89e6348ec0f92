//! From rows to triples and solutions.

mod bounds;
mod datatypes;
mod mappings;
mod push_down;
mod queries;
mod text_functions;

use crate::support::Store;

/// The statements that `explain` shows for a request.
fn sql(store: &Store, request: &str) -> String {
    store.explain(request).split_once("== SQL ==").unwrap().1.into()
}
