//! The public handle: load, plan, run in a transaction, retry, report.
//!
//! [`commands::update`] tells the story of an update. Each command begins an [`attempt`], has [`interpret`] run a graph
//! program in it, and that hands each table program to [`execute`].

mod attempt;
mod bad_data;
mod broken_keys;
mod call;
mod clock;
pub(crate) mod commands;
mod count_cache;
mod description;
mod execute;
mod footprint;
mod formats;
mod handle;
mod interpret;
mod journal;
mod kept_plans;
mod model;
mod plan_cache;
mod reader;
mod relations;
mod remote;
mod reporting;
mod retry;
mod rows;
#[cfg(test)]
mod sabotage;
#[cfg(test)]
mod saboteur;
mod slips;
mod statistics;
mod translation;
mod view;
mod volatile;
mod warnings;

pub use crate::report::{Preview, Report, RowChange, Status, TableChanges, TripleChange};
pub(crate) use call::{Call, blocking};
pub use commands::{Candidates, Suggestion};
pub use formats::{Format, Formats, Sink, write_graph};
pub use handle::Putback;
pub use journal::Change;
pub(crate) use warnings::Warnings;
