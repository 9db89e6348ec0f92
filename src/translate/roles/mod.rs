//! At load: each rule's tables with their roles, and its plans to insert and to delete.
//!
//! A [`body::Body`] knows a rule's scans. An [`outline::Outline`] adds their roles, which depend on the schema and on which tables hold
//! resources. A [`Plan`] adds what to write, which depends on what the other rules say about the same rows.

mod assign;
mod body;
mod insertion;
mod interference;
mod joins;
mod loading;
mod members;
mod neighbours;
mod outline;
mod plan;
mod plans;
mod readings;
mod removal;
mod resources;
mod sentinel;

pub use body::{Body, Instance, ROW, Scan, ScanColumn, at_row, names_in};
pub use insertion::{Creation, Lookup, Target};
pub use interference::{has_default, interferes, single_cell};
pub use joins::Pointer;
pub use loading::{is_held_by_object, load_order, takes_triples_one_by_one};
pub use members::without_members;
pub use neighbours::gives_own_rows_only;
pub use outline::{Role, Value};
pub use plan::{Claim, Plan};
pub use plans::{Incoming, Plans};
pub use readings::{Reading, Readings, likely_opposite};
pub use removal::{Action, Removal, nothing_in};
pub use resources::{Form, form_of};
