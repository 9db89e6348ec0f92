//! Constants in SQL that the catalog or a mapping gives.

use crate::catalog::{Column, Filler, Type};
use crate::sql::{Expr, Op};

/// The value of a literal, perhaps in brackets or with a cast.
fn constant(sql: &str, ty: Type) -> Option<Expr> {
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

/// The value of an expression that is a literal of this type, perhaps negated or cast.
pub fn literal(expr: &Expr, ty: Type) -> Option<Expr> {
    match expr {
        Expr::Verbatim(sql) => constant(sql, ty),
        Expr::Call(Op::Pattern(pattern), inner) if pattern.starts_with("CAST(") => literal(inner.first()?, ty),
        Expr::Call(Op::Pattern(pattern), inner) if &**pattern == "(- {0})" => match inner.first()? {
            Expr::Verbatim(sql) => constant(&format!("-{sql}"), ty),
            _ => None,
        },
        _ => None,
    }
}

/// A default such as `'member'::text` or `(0)`, as a value.
pub fn constant_default(column: &Column) -> Option<Expr> {
    let Filler::Default(sql) = &column.filler else { return None };
    constant(sql, column.ty)
}

/// The other value of a flag: true and false, Y and N, or 1 and 0.
pub fn opposite(value: &Expr) -> Option<Expr> {
    const PAIRS: [[&str; 2]; 3] = [["Y", "N"], ["y", "n"], ["1", "0"]];
    match value {
        Expr::Bool(value) => Some(Expr::Bool(!value)),
        Expr::Value(ty, text) if !ty.is_float() && *ty != Type::Binary => {
            let pair = PAIRS.iter().find(|pair| pair.contains(&text.trim_end()))?;
            let other = pair.iter().find(|candidate| **candidate != text.trim_end())?;
            Some(Expr::value(*ty, ty.parse(other)?))
        }
        _ => None,
    }
}
