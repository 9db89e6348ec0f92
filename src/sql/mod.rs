//! The SQL tree, its key-aware simplifier, and its rendering in two dialects.

mod column;
mod expr;
pub mod functions;
mod keys;
mod list;
mod query;
mod render;
mod render_exists;
mod render_statement;
mod rewrite;
mod simplify;

pub use column::Values;
pub use expr::{Alias, Expr, Op};
pub use keys::Equalities;
pub use list::List;
pub use query::{Item, Projection, Query, Relation, Rows, Select, Source, Statement, Verb, column_name};
pub use render::{Held, Parameter, Rendered, Renderer, Temporary, quote};
pub use rewrite::Rewrite;
