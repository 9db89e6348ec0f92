//! Putback compares texts byte by byte, and an index compares them by its column's collation or type. So that the index
//! still serves, an exact comparison gets a looser one beside it, in the column's own terms.

use crate::catalog::{Collation, Column, Storage};
use crate::sql::functions::{AS_TEXT, BYTEWISE, CONVERTED_TEXT};
use crate::sql::{Expr, Item, Op};
use itertools::Itertools;
use std::collections::HashMap;

/// The columns of a statement that have a collation of their own or ignore case.
#[derive(Default)]
pub struct LooseColumns(HashMap<Expr, Column>);

impl LooseColumns {
    pub fn declare(&mut self, item: &Item) {
        for column in item.table().into_iter().flat_map(|table| &table.columns) {
            if matches!(column.storage, Storage::Collated(_)) || column.ignores_case() {
                self.0.insert(item.alias.column(&column.name), column.clone());
            }
        }
    }

    /// The looser form of an `=` or an IN.
    pub fn form_of(&self, op: &Op, sides: &[Expr]) -> Option<Expr> {
        let stored = sides.iter().map(|side| self.stored(side)).collect_vec();
        let storages = stored.iter().filter_map(|side| Some(&self.0.get(side)?.storage)).collect_vec();
        if stored.iter().copied().eq(sides) || storages.contains(&&Storage::Collated(Collation::Missing)) {
            return None;
        }
        // Two columns may differ in collation or type, so all sides are converted to that of the first.
        let like_first = |at: usize| match (storages.first(), self.0.get(stored[at])) {
            (Some(first), Some(column)) if column.storage == **first => format!("{{{at}}}"),
            (Some(Storage::Collated(Collation::Named(name))), _) => format!("(CAST({{{at}}} AS text) COLLATE {name})"),
            (Some(Storage::Foreign(name)), _) => format!("(CAST({{{at}}} AS {name}) COLLATE \"default\")"),
            _ => format!("{{{at}}}"),
        };
        let pattern = match op {
            Op::Eq => format!("{} = {}", like_first(0), like_first(1)),
            _ => format!("{} IN ({})", like_first(0), (1..sides.len()).map(like_first).join(", ")),
        };
        Some(Expr::Call(Op::Pattern(pattern.into()), stored.into_iter().cloned().collect()))
    }

    /// A side without the conversion that makes it compare byte by byte.
    fn stored<'e>(&self, side: &'e Expr) -> &'e Expr {
        match side {
            Expr::Call(Op::Function(function), inner) if [&BYTEWISE, &CONVERTED_TEXT].contains(function) => &inner[0],
            Expr::Call(Op::Function(function), inner) if *function == &AS_TEXT && self.0.contains_key(&inner[0]) => {
                &inner[0]
            }
            _ => side,
        }
    }
}
