//! The translator's first stage, run when the mapping loads: gives each table of each rule a role, and each rule a plan
//! to insert and to delete its triple.
//!
//! 1. A [`body::Body`] is a rule's query taken apart into scans, equalities and conditions.
//! 2. An [`outline::Outline`] adds each scan's role, which depends on the schema and on which tables hold resources.
//! 3. A [`Plan`] adds what to write, which depends on what the other rules say about the same rows.
//!
//! Take `:customer{c.id} :country {k.name}` over `customer c JOIN country k`. The scan `c` is the subject's own row and
//! `k` is a reference. An insert looks up the country by its name and sets `c.country_id`. A delete empties that
//! column.
//!
//! A scan is identified by its index in the body. A rule *shows* a column if one of its terms is built from it, and
//! *fixes* a column if it requires `column = constant`.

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
