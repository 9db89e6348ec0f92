//! PostgreSQL's SQL, where it is not that of every database.

use super::{functions, letter_case};
use crate::catalog::{Table, Type};
use crate::sql::{Expr, Features, List, Op, Parameter, Syntax, Varying};
use itertools::Itertools;

const FEATURES: Features = Features {
    fetches_text: true,
    has_delete_using: true,
    aliases_written_views: true,
    casts_may_fail: true,
    comma_binds_loosely: true,
    hashes_subqueries: true,
    hashes_joins: true,
    most_parameters: 65_535,
};

pub struct PostgresSyntax;

impl Syntax for PostgresSyntax {
    fn features(&self) -> &'static Features {
        &FEATURES
    }

    fn placeholder(&self, number: usize) -> String {
        format!("${number}")
    }

    fn type_name(&self, ty: Type) -> &'static str {
        ty.name()
    }

    fn boolean(&self, value: bool) -> &'static str {
        if value { "true" } else { "false" }
    }

    fn null(&self, ty: Type) -> String {
        format!("CAST(NULL AS {})", ty.name())
    }

    /// PostgreSQL gets every value as text, because sqlx's statement cache ignores the types of parameters.
    fn typed(&self, text: String, ty: Type) -> String {
        match ty {
            Type::Text => text,
            Type::Binary => format!("decode({text}, 'hex')"),
            _ => format!("CAST({text} AS {})", self.type_name(ty)),
        }
    }

    fn is_true(&self, test: &str) -> String {
        format!("(({test}) IS TRUE)")
    }

    fn is_not_true(&self, test: &str) -> String {
        format!("({test} IS NOT TRUE)")
    }

    fn function(&self, function: Varying) -> &'static str {
        functions::sql(function)
    }

    fn rewritten(&self, op: &Op, arguments: &[Expr]) -> Option<Expr> {
        letter_case::spelt_out(op, arguments)
    }

    fn list(&self, columns: Vec<List>, bind: &mut dyn FnMut(Parameter) -> String) -> String {
        // In a FROM clause, each array would be copied into a store of its own before the first row is read.
        let unnested =
            |(index, list): (usize, &List)| format!("unnest({}) AS c{index}", bind(Parameter::Array(list.clone())));
        let arrays = columns.iter().enumerate().map(unnested).join(", ");
        let typed = columns
            .iter()
            .enumerate()
            .map(|(index, list)| format!("{} AS c{index}", self.typed(format!("l.c{index}"), list.ty)));
        format!("(SELECT {} FROM (SELECT {arrays}) AS l)", typed.format(", "))
    }

    fn sample(&self, table: &Table, name: &str, _: &str, rows: u64) -> String {
        let share = 100.0 * rows as f64 / table.estimated_rows as f64;
        format!("(SELECT * FROM {name} TABLESAMPLE SYSTEM ({share:.9}) REPEATABLE (0) LIMIT {})", rows * 10)
    }

    fn row_image(&self, cells: Vec<Expr>) -> Expr {
        let places = (0..cells.len()).map(|at| format!("{{{at}}}")).join(", ");
        Expr::Call(Op::Pattern(format!("CAST(ARRAY[{places}] AS text[])").into()), cells.into())
    }

    fn image_type(&self) -> &'static str {
        "text[]"
    }

    fn temporary_options(&self) -> &'static str {
        " ON COMMIT DROP"
    }

    fn index_on_temporary(&self, _: &str, _: &[&str]) -> Option<String> {
        None
    }
}
