//! The public handle, and what its commands share: the loaded model, transactions, retries and reports.
//!
//! To follow an update, start at [`commands::update`]. Each command begins an [`attempt`] and has [`interpret`] run a
//! graph program in it, which hands each table program to [`execute`]. From the longest-lived state to the shortest:
//!
//! - an `Engine` ([`call`]) has the configuration and the connections;
//! - a [`model`] has the catalog, the mapping and the ontology, until they are read again;
//! - a [`view`] has the model's rules under one state of the axioms;
//! - a [`Call`] is one command with its options;
//! - an [`attempt`] is one transaction of a call.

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
