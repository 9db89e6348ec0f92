//! The SQL tree as text. Values become parameters and names are quoted; nothing else is spliced.

mod forms;
mod join_keys;
mod loose;
mod printer;
mod statement;
mod text;

pub use statement::Renderer;
