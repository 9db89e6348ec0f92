//! Sentinels: stored values that mean "no value", such as an empty text or a parent id of 0.

use super::body::Body;
use crate::catalog::Column;
use crate::mapping::literal;
use crate::sql::{Expr, Op, Rewrite};

/// The constant `k`, if the rule says `column <> k` or `NULLIF(column, k)`.
pub fn sentinel(body: &Body, scan: usize, column: &Column) -> Option<Expr> {
    let is_column = |expr: &Expr| expr.columns() == [(body.alias(scan), column.name.clone())];
    let mut found = None;
    let mut look = |expr: &Expr| {
        let is_exclusion = |op: &Op| match op {
            Op::Infix(operator) => matches!(&**operator, "<>" | "!="),
            Op::Pattern(pattern) => pattern.to_ascii_lowercase().starts_with("nullif("),
            _ => false,
        };
        if let Expr::Call(op, sides) = expr
            && let [tested, value] = &sides[..]
            && is_exclusion(op)
            && is_column(tested)
        {
            found = found.take().or_else(|| literal(value, column.ty));
        }
    };
    for test in body.rows.filter.conjuncts() {
        look(test);
    }
    body.quad.clone().each_expr(&mut |value| value.walk(&mut look));
    found
}
