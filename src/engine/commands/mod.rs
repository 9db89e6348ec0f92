//! What a caller can ask for, one file each. A command is a function of a [`Call`](super::Call).

mod candidates;
mod discovery;
mod explain;
mod graphs;
mod history;
mod inspect;
mod load;
mod lower;
mod normalize;
mod parts;
mod query;
mod reading;
mod suggest;
mod undo;
mod update;

pub use candidates::{Candidates, candidates};
pub use discovery::{look_up, outline, vocabulary, write_triples};
pub use explain::{explain, review};
pub use graphs::{read_graph, write_graph};
pub use history::{Details, details, feed, has_changes_after, history, latest_change, prune, pruned};
pub use inspect::{abilities, check, ping};
pub use load::load;
pub use normalize::normalize;
pub use query::{dump, query};
pub use suggest::{Suggestion, suggest};
pub use undo::{Shown, undo};
pub use update::update;
