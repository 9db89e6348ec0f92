//! The SQL tree, its key-aware simplifier, and its rendering in a dialect's [`Syntax`].
//!
//! Start with `expr.rs`, `query.rs` and `statement.rs`, which define the tree. Some words recur in this folder:
//!
//! - A value is *known* if planning has it: a constant, or a column of a [`List`].
//! - To *fold* is to work out at plan time what need not be left to the database, as `x AND TRUE` becomes `x`.
//! - An argument named `carried` holds the expressions outside a FROM clause that read it, such as the select list. A
//!   method that removes or renames a relation rewrites them too.
//! - "For a set" marks a rewrite that can change how often a row comes, so it is valid only where duplicates do not
//!   matter.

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
mod statement;
mod syntax;
mod varying;

pub use column::Values;
pub use expr::{Alias, Expr, Op};
pub use held::{Held, Temporary};
pub use implication::Premises;
pub use keys::Equalities;
pub use list::List;
pub use occupancy::{SETS_IN_A_STATEMENT, occupancy, occupied_numbers};
pub use query::{Item, Projection, Query, Relation, Rows, Select, Source, column_name};
pub use render::Renderer;
pub use rendered::{Parameter, Rendered, quote};
pub use rewrite::Rewrite;
pub use statement::{Statement, Verb};
pub use syntax::{Features, Syntax};
pub use varying::Varying;
