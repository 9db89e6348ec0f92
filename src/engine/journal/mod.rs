//! The journal's three tables: writing a request's entry, and reading entries.
//!
//! Old rows may hold anything, so no role needs a right on these tables. They are written and read as the user who logged in.

mod entry;
mod reading;
mod replay;
mod tables;

pub use entry::{Entry, close, time};
pub use reading::{Change, Contents, JournalledTriple, Reading};
pub use replay::earlier_report;
pub use tables::{as_login, number_of, own_rows, require_tables};
