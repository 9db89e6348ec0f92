//! The SQL tree, its key-aware simplifier, and its rendering in a dialect's [`Syntax`].

mod column;
mod expr;
pub mod functions;
mod held;
mod implication;
mod keys;
mod list;
mod occupancy;
mod query;
pub mod regex;
mod render;
mod rendered;
mod rewrite;
mod simplify;
mod syntax;
mod varying;

pub use column::Values;
pub use expr::{Alias, Expr, Op};
pub use held::{Held, Temporary};
pub use implication::Premises;
pub use keys::Equalities;
pub use list::List;
pub use occupancy::{SETS_IN_A_STATEMENT, occupancy, occupied_numbers};
pub use query::{Item, Projection, Query, Relation, Rows, Select, Source, Statement, Verb, column_name};
pub use render::Renderer;
pub use rendered::{Parameter, Rendered, quote};
pub use rewrite::Rewrite;
pub use syntax::{Features, Syntax};
pub use varying::Varying;
