//! Runs a table program. An [`Applier`] sends it to the database, and an [`Explainer`] only writes it down.

mod applier;
mod carry;
mod checked;
mod describe;
mod executor;
mod explainer;
mod steps;
mod withheld;

pub use applier::Applier;
pub use carry::{Packed, hold_for_all_roles};
pub use checked::{is_exempt, is_plain};
pub use executor::{Executor, Remark};
pub use explainer::Explainer;
pub use withheld::{Miss, recall_misses};
