//! Keys that the database fills, made ahead of their rows so that other rows can refer to them.

use crate::catalog::{Column, Filler, Table, Type};
use crate::sql::functions as f;
use crate::sql::{Expr, Item, Rows};
use std::sync::Arc;

#[derive(Debug, Clone)]
pub struct Generator {
    pub table: Arc<Table>,
    pub column: Column,
}

impl Generator {
    pub fn of(table: &Arc<Table>, column: &Column) -> Option<Self> {
        let is_generated = matches!(column.filler, Filler::Sequence(_) | Filler::RowId { .. } | Filler::Default(_));
        is_generated.then(|| Self { table: table.clone(), column: column.clone() })
    }

    /// The `nth` new key, counting from 1.
    ///
    /// A dry run guesses the key, since a sequence is not rolled back. The key is also guessed if it is withheld from
    /// the user, and the insert then finds out whether the guess was right.
    pub fn value(&self, nth: Expr, is_dry_run: bool) -> Expr {
        self.value_above(None, nth, is_dry_run)
    }

    /// Like [`Self::value`], where the request itself uses keys up to `floor`.
    pub fn value_above(&self, floor: Option<Expr>, nth: Expr, is_dry_run: bool) -> Expr {
        let row = Item::scan(&self.table);
        let stored = Rows::from(row.clone()).select(vec![f::max(self.column.read(row.alias), Type::Integer)]).scalar();
        let last_used = match &self.column.filler {
            Filler::Sequence(_) if self.column.is_withheld => {
                Some(f::LAST_KEY_SEEN.of([Expr::text(self.table.id.to_string())]))
            }
            Filler::Sequence(sequence) if !is_dry_run => return f::NEXT_VALUE.of([Expr::text(sequence.clone())]),
            Filler::Default(sql) => return self.column.interpret(Expr::Verbatim(sql.clone())),
            Filler::RowId { autoincrement: true } => {
                Some(f::LAST_ROW_ID.of([Expr::text(self.table.name.name.clone())]))
            }
            _ => None,
        };
        let mut highest = stored.or_else(Expr::Int(0));
        for used in [last_used, floor].into_iter().flatten() {
            highest = f::GREATEST.of([highest, used.or_else(Expr::Int(0))]);
        }
        f::PLUS.of([highest, nth])
    }

    /// Whether a stored row has this key.
    pub fn is_taken(&self, key: Expr) -> Expr {
        let row = Item::scan(&self.table);
        Rows::from(row.clone()).filtered(self.column.read(row.alias).eq(key)).exists()
    }
}
