//! Constants in SQL that the catalog or a mapping gives.

use super::body::Body;
use crate::catalog::{Column, Type};
use crate::sql::{Expr, Op, Rewrite};

/// The value of a literal, perhaps in brackets or with a cast.
pub fn constant(sql: &str, ty: Type) -> Option<Expr> {
    let sql = sql.trim_matches(['(', ')', ' ']);
    let text = match sql.strip_prefix('\'') {
        Some(quoted) => {
            let (inner, rest) = quoted.rsplit_once('\'')?;
            let is_one_literal = !inner.replace("''", "").contains('\'') && (rest.is_empty() || rest.starts_with("::"));
            is_one_literal.then(|| inner.replace("''", "'"))?
        }
        None if ty.is_number() || ty == Type::Boolean => sql.to_ascii_lowercase(),
        None => sql.parse::<i64>().ok()?.to_string(),
    };
    Some(Expr::value(ty, ty.parse(&text)?))
}

fn literal(expr: &Expr, ty: Type) -> Option<Expr> {
    match expr {
        Expr::Verbatim(sql) => constant(sql, ty),
        Expr::Call(Op::Pattern(pattern), inner) if pattern.starts_with("CAST(") => literal(inner.first()?, ty),
        _ => None,
    }
}

/// The value that stands for nothing in a column, where a rule says `c <> k` or `NULLIF(c, k)`.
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
    body.rows.filter.conjuncts().iter().for_each(&mut look);
    body.quad.clone().each_expr(&mut |value| value.walk(&mut look));
    found
}
