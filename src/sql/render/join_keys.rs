//! Joins by computed values, for a database that can index only columns and would otherwise try every pair of rows.
//!
//! In `a JOIN b ON f(a.x) = g(b.y)`, `b` becomes a subquery that has `g(b.y)` as a column, which the database can
//! index.

use crate::sql::functions::{BYTEWISE, CONVERTED_TEXT};
use crate::sql::{Alias, Expr, Item, Op, Projection, Rewrite, Rows, Select, Source};
use itertools::Itertools;
use std::cell::RefCell;

/// A LIMIT that cuts nothing. It keeps the database from merging a subquery into the query around it.
const ALL_ROWS: u64 = u64::MAX;

/// The same select, in which one side of each such equality is a column of a subquery. `None` if it has none.
pub fn with_join_keys(select: &Select) -> Option<Select> {
    let (at, key) = computed_key(&select.rows)?;
    let keyed = with_key_column(select.clone(), at, &key);
    Some(with_join_keys(&keyed).unwrap_or(keyed))
}

/// Whether it is a column, at most with a conversion that makes it compare byte by byte.
pub fn is_indexable(value: &Expr) -> bool {
    match value {
        Expr::Call(Op::Function(function), inner) => {
            [&BYTEWISE, &CONVERTED_TEXT].contains(function) && inner[0].alias().is_some()
        }
        _ => value.alias().is_some(),
    }
}

/// The one relation that an expression reads.
fn only_alias(expr: &Expr) -> Option<Alias> {
    let mut aliases = Vec::new();
    expr.walk(&mut |inner| aliases.extend(inner.alias()));
    aliases.into_iter().all_equal_value().ok()
}

/// The place of a relation, and the computed value by which it is joined to an earlier one.
fn computed_key(rows: &Rows) -> Option<(usize, Expr)> {
    for (at, item) in rows.from.iter().enumerate().skip(1) {
        let can_be_wrapped = match &item.source {
            Source::Query(query) => !query.is_correlated(),
            source => source.is_stored() || matches!(source, Source::Named(_)),
        };
        if !can_be_wrapped {
            continue;
        }
        let conditions = item.optional_on.as_ref().unwrap_or(&rows.filter).conjuncts();
        let equalities = conditions.iter().filter_map(|test| test.arguments(&Op::Eq));
        for (expr, other) in equalities.flat_map(|sides| [(&sides[0], &sides[1]), (&sides[1], &sides[0])]) {
            // An inner join can be run the other way round, with an index on `other`. That does not help if `other`
            // belongs to a subquery made here, which is already looked up from a third relation.
            let can_turn = item.optional_on.is_none() && is_indexable(other) && !is_key_column(other, rows);
            let is_served = is_indexable(expr) || can_turn;
            if !is_served
                && only_alias(expr) == Some(item.alias)
                && !other.reads(item.alias)
                && rows.from[..at].iter().any(|earlier| other.reads(earlier.alias))
            {
                return Some((at, expr.clone()));
            }
        }
    }
    None
}

/// Whether it is a column of a subquery that [`with_key_column`] made.
fn is_key_column(value: &Expr, rows: &Rows) -> bool {
    let source = value.alias().and_then(|alias| rows.item(alias)).map(|item| &item.source);
    matches!(source, Some(Source::Query(query)) if query.branches.iter().all(|branch| branch.limit == Some(ALL_ROWS)))
}

/// Wraps the relation at `at` in a subquery that has `key` as a column, and takes the conditions on it alone along.
fn with_key_column(mut select: Select, at: usize, key: &Expr) -> Select {
    let item = select.rows.from[at].clone();
    let projection = RefCell::new(Projection::default());
    let key_column = projection.borrow_mut().add(key.clone());
    let join = select.rows.from[at].optional_on.as_mut().unwrap_or(&mut select.rows.filter);
    let (about_it, others): (Vec<_>, Vec<_>) =
        join.conjuncts().iter().cloned().partition(|test| only_alias(test) == Some(item.alias));
    *join = Expr::all(others).replaced(&|expr| (expr == key).then(|| key_column.clone()));
    select.replace(&|expr| (expr.alias() == Some(item.alias)).then(|| projection.borrow_mut().add(expr.clone())));
    // The limit has the subquery evaluated by itself, so that the database can index it.
    let rows = Rows::from(Item { optional_on: None, ..item }).filtered(Expr::all(about_it));
    let keyed = projection.into_inner().finish(rows.select(Vec::new()).limit(ALL_ROWS));
    select.rows.from[at] = Item { optional_on: select.rows.from[at].optional_on.take(), ..keyed };
    select
}
