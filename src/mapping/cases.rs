//! Reads a CASE over one column backwards. For `CASE status WHEN 'a' THEN 'active' END`, the result `'active'` leads to
//! the *key* `'a'`.

use super::literals::{constant_default, literal, opposite};
use crate::catalog::Type;
use crate::sql::{Expr, Op, Rows};
use itertools::Itertools;

pub struct Cases {
    pub tested: Expr,
    pub key_type: Type,
    /// Each key with its result.
    arms: Vec<(Expr, Expr)>,
    /// A key that reaches ELSE, with ELSE's result. The key is a flag's opposite, the column's default or else NULL.
    otherwise: Option<(Expr, Expr)>,
}

impl Cases {
    /// `parts` are the operand if there is one, the conditions and results in turn, and the ELSE. The results have the type `ty`.
    pub fn of(pattern: &str, parts: &[Expr], ty: Type, rows: &Rows) -> Option<Self> {
        let (operand, parts) =
            if pattern.starts_with("CASE WHEN") { (None, parts) } else { (parts.first(), parts.get(1..)?) };
        let (pairs, otherwise) = parts.as_chunks();
        let test = |[when, _]: &[Expr; 2]| {
            operand.map_or_else(|| comparison(when, rows), |expr| Some((expr.clone(), vec![when.clone()])))
        };
        let tests: Vec<_> = pairs.iter().map(test).collect::<Option<_>>()?;
        let tested = tests.iter().map(|(tested, _)| tested).all_equal_value().ok()?.clone();
        let key_type = rows.column(&tested).map_or(Type::Text, |column| column.ty);
        let mut arms = Vec::new();
        for ((_, keys), [_, result]) in tests.iter().zip(pairs) {
            for key in keys {
                arms.push((literal(key, key_type)?, literal(result, ty)?));
            }
        }
        let arms = arms.into_iter().unique_by(|(key, _)| key.clone()).collect_vec();
        let is_null = |expr: &&Expr| {
            expr.contains(|inner| matches!(inner, Expr::Verbatim(sql) if sql.eq_ignore_ascii_case("null")))
        };
        let other_keys = arms.iter().exactly_one().ok().and_then(|(key, _)| opposite(key)).into_iter();
        let mut other_keys = other_keys.chain(rows.column(&tested).and_then(constant_default));
        let other_key = other_keys.find(|expr| arms.iter().all(|(key, _)| key != expr)).unwrap_or(Expr::Null(key_type));
        let otherwise = match otherwise.first().filter(|expr| !is_null(expr)) {
            Some(result) => Some((other_key, literal(result, ty)?)),
            None => None,
        };
        Some(Self { tested, key_type, arms, otherwise })
    }

    pub fn is_one_to_one(&self) -> bool {
        self.otherwise.is_none() && self.arms.iter().map(|(_, result)| result).all_unique()
    }

    /// ELSE's result, if NULL is the key that is stored for it.
    pub fn shown_for_null(&self) -> Option<Expr> {
        self.otherwise.clone().filter(|(key, _)| matches!(key, Expr::Null(_))).map(|(_, result)| result)
    }

    /// SQL for the first key whose result is `wanted`, or NULL if there is none.
    pub fn key_for(&self, wanted: Expr) -> Expr {
        let arms = self
            .arms
            .iter()
            .chain(&self.otherwise)
            .map(|(key, result)| (wanted.clone().eq(result.clone()), key.clone()));
        Expr::case(arms, Expr::Null(self.key_type))
    }
}

/// The tested expression and the constants of `x = k`, `x IN (…)` or a bare boolean column.
fn comparison(condition: &Expr, rows: &Rows) -> Option<(Expr, Vec<Expr>)> {
    let is_flag = |expr: &Expr| {
        matches!(expr, Expr::Column(..)) && rows.column(expr).is_some_and(|column| column.ty == Type::Boolean)
    };
    let (tested, keys) = match condition {
        Expr::Call(Op::Infix(operator), sides) if &**operator == "=" => {
            if sides[0].columns().is_empty() {
                (&sides[1], vec![sides[0].clone()])
            } else {
                (&sides[0], vec![sides[1].clone()])
            }
        }
        Expr::Call(Op::Pattern(pattern), parts) if pattern.starts_with("({0} IN (") => (&parts[0], parts[1..].to_vec()),
        _ if is_flag(condition) => (condition, vec![Expr::Verbatim("true".into())]),
        _ => return None,
    };
    Some((tested.clone(), keys))
}
