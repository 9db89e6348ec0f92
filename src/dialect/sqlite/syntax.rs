//! SQLite's SQL, where it is not that of every database.

use super::functions;
use crate::catalog::{Table, Type};
use crate::sql::{Expr, Features, List, Op, Parameter, Syntax, Varying, quote};
use itertools::Itertools;

const FEATURES: Features = Features {
    fetches_text: false,
    has_delete_using: false,
    aliases_written_views: false,
    casts_may_fail: false,
    comma_binds_loosely: false,
    hashes_subqueries: false,
    hashes_joins: false,
    most_parameters: 32_766,
};

pub struct SqliteSyntax;

impl Syntax for SqliteSyntax {
    fn features(&self) -> &'static Features {
        &FEATURES
    }

    fn placeholder(&self, number: usize) -> String {
        format!("?{number}")
    }

    fn type_name(&self, ty: Type) -> &'static str {
        if ty.is_float() { "real" } else { ty.name() }
    }

    fn boolean(&self, value: bool) -> &'static str {
        if value { "1" } else { "0" }
    }

    fn null(&self, _: Type) -> String {
        "NULL".into()
    }

    /// A value is bound in its storage class.
    fn typed(&self, parameter: String, _: Type) -> String {
        parameter
    }

    fn is_true(&self, test: &str) -> String {
        format!("CASE WHEN {test} THEN 1 ELSE 0 END")
    }

    fn is_not_true(&self, test: &str) -> String {
        format!("(NOT coalesce({test}, 0))")
    }

    fn function(&self, function: Varying) -> &'static str {
        functions::sql(function)
    }

    fn rewritten(&self, op: &Op, arguments: &[Expr]) -> Option<Expr> {
        functions::without_decimal_calls(op, arguments)
    }

    fn list(&self, columns: Vec<List>, bind: &mut dyn FnMut(Parameter) -> String) -> String {
        let typed = columns.iter().enumerate().map(|(index, list)| match list.ty {
            Type::Binary => format!("unhex(value ->> {index}) AS c{index}"),
            Type::Real | Type::Double => format!("putback_double(value ->> {index}) AS c{index}"),
            Type::Decimal => format!("putback_decimal(value ->> {index}) AS c{index}"),
            _ => format!("value ->> {index} AS c{index}"),
        });
        let typed = typed.collect_vec().join(", ");
        // The OFFSET keeps SQLite from flattening the list, which it could then not index.
        format!("(SELECT {typed} FROM json_each({}) LIMIT -1 OFFSET 0)", bind(Parameter::Table(columns)))
    }

    fn sample(&self, table: &Table, name: &str, row_id: &str, rows: u64) -> String {
        // One rowid is picked from each stretch of `step` rows. `n * n % 97` varies its offset there, so that a pattern
        // that repeats in the rows does not bias the sample.
        let step = table.estimated_rows as f64 / rows as f64;
        let place =
            format!("(SELECT min({row_id}) FROM {name}) + CAST((n + n * n % 97 / 97.0) * {step:.3} AS integer)");
        let places = format!(
            "WITH RECURSIVE numbers (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers LIMIT {rows}) SELECT {place} FROM numbers"
        );
        format!("(SELECT * FROM {name} WHERE {row_id} IN ({places}))")
    }

    fn row_image(&self, cells: Vec<Expr>) -> Expr {
        let sign = |sql: &str| Expr::Verbatim(sql.into());
        let listed = Itertools::intersperse(cells.into_iter(), sign("','"));
        Expr::concat(itertools::chain!([sign("'['")], listed, [sign("']'")]).collect())
    }

    fn image_type(&self) -> &'static str {
        "text"
    }

    fn temporary_options(&self) -> &'static str {
        ""
    }

    /// SQLite makes no index of its own within a correlated subquery.
    fn index_on_temporary(&self, table: &str, columns: &[&str]) -> Option<String> {
        let quoted = columns.iter().map(|name| quote(name)).join(", ");
        Some(format!("CREATE INDEX IF NOT EXISTS temp.{table}_{} ON {table} ({quoted})", columns.join("_")))
    }
}
