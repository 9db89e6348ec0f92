//! SPARQL and RUL text to graph programs.
//!
//! A SPARQL update passes `screen`, is parsed by `sparql`, and becomes steps in `lower` and `netting`. `data` is a
//! faster parser for plain data, and `lift` finds the shape under which a plan is kept. RUL has its own folder.

mod aliases;
mod angle;
mod claims;
mod copying;
mod data;
mod footprint;
pub mod lift;
mod lower;
mod netting;
pub mod now;
mod picking;
pub mod rul;
mod screen;
pub mod slips;
mod sparql;
mod syntax_errors;

pub use data::read_plain_data;
pub use footprint::{Footprint, Pattern};
pub use lower::{Operation, lower};
pub use screen::{is_query, prologue_length};
pub use sparql::{Form, Prologue, Question};

/// A request that was read from a file may start with one.
pub fn without_byte_order_mark(text: &str) -> &str {
    text.trim_start_matches('\u{FEFF}')
}
