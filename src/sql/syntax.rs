//! What the renderer asks of a dialect. Arguments that are strings are SQL.

use super::rendered::Parameter;
use super::varying::Varying;
use super::{Expr, List, Op};
use crate::catalog::{Table, Type};

pub trait Syntax {
    fn features(&self) -> &'static Features;
    /// Parameters are numbered from 1.
    fn placeholder(&self, number: usize) -> String;
    fn type_name(&self, ty: Type) -> &'static str;
    fn boolean(&self, value: bool) -> &'static str;
    fn null(&self, ty: Type) -> String;
    /// The value of a parameter in its type.
    fn typed(&self, parameter: String, ty: Type) -> String;
    /// True or false, never NULL.
    fn is_true(&self, test: &str) -> String;
    fn is_not_true(&self, test: &str) -> String;
    /// With `{0}`, `{1}`… for the arguments.
    fn function(&self, function: Varying) -> &'static str;
    /// An expression that gives the same as a call, in the way that suits this database.
    fn rewritten(&self, op: &Op, arguments: &[Expr]) -> Option<Expr>;
    /// A subquery over bound rows, with the columns `c0`, `c1`… `bind` gives a parameter its placeholder.
    fn list(&self, columns: Vec<List>, bind: &mut dyn FnMut(Parameter) -> String) -> String;
    /// A subquery for about `rows` rows from all over a larger table, without reading the rest. `name` is the table's
    /// quoted name, and `row_id` the last column of its row identifier.
    fn sample(&self, table: &Table, name: &str, row_id: &str, rows: u64) -> String;
    /// The image of a row, from those of its cells.
    fn row_image(&self, cells: Vec<Expr>) -> Expr;
    fn image_type(&self) -> &'static str;
    /// What follows the name of a new temporary table.
    fn temporary_options(&self) -> &'static str;
    /// The index that a correlated subquery needs to probe a temporary table by these columns, which are not quoted.
    fn index_on_temporary(&self, table: &str, columns: &[&str]) -> Option<String>;
}

/// The facts about a database's SQL and its planner that decide which form a statement takes.
pub struct Features {
    /// The columns of a result must be cast to text, the one form that all its types have.
    pub fetches_text: bool,
    pub has_delete_using: bool,
    /// A view that is written can be given an alias.
    pub aliases_written_views: bool,
    /// A cast of a value that does not fit fails the statement.
    pub casts_may_fail: bool,
    /// A comma binds looser than JOIN, so an ON clause cannot see what stands before one.
    pub comma_binds_loosely: bool,
    /// The planner turns an EXISTS into a join if it is a conjunct of WHERE. Elsewhere it hashes the subquery, provided
    /// that only equalities tie it to the outer rows.
    pub hashes_subqueries: bool,
    /// It can join by an equality of two computed values without trying every pair of rows.
    pub hashes_joins: bool,
    pub most_parameters: usize,
}
