//! Statements on the journal's tables.

use crate::catalog::{Catalog, Table, Type};
use crate::database::{Row, Session};
use crate::engine::attempt::Attempt;
use crate::error::{Error, Result};
use crate::sql::{Expr, Renderer};
use std::collections::HashMap;
use std::sync::Arc;

pub struct Tables {
    pub changes: Arc<Table>,
    pub rows: Arc<Table>,
    pub triples: Arc<Table>,
}

pub fn require_tables(catalog: &Catalog) -> Result<Tables> {
    let table = |name: &str| {
        catalog.own_table(name).cloned().ok_or_else(|| {
            Error::mapping(format!("the journal needs the table {name}"))
                .advise("Run `putback migrate --journal` once, with the same --db or --config.")
        })
    };
    Ok(Tables {
        changes: table("putback_change")?,
        rows: table("putback_change_row")?,
        triples: table("putback_change_triple")?,
    })
}

/// Runs `work` as the user who logged in. After an error the role is not taken again, since the transaction is over.
pub fn as_login<'a, T>(attempt: &mut Attempt<'a>, work: impl FnOnce(&mut Attempt<'a>) -> Result<T>) -> Result<T> {
    let Some(role) = attempt.options.role.as_deref() else { return work(attempt) };
    attempt.control().take_role(&mut attempt.session, None)?;
    let outcome = work(attempt)?;
    attempt.control().take_role(&mut attempt.session, Some(role))?;
    Ok(outcome)
}

/// Runs SQL with `{0}`, `{1}`… for some values. It must cast its columns to text.
pub fn own_rows(session: &mut Session, sql: &str, values: &[Expr]) -> Result<Vec<Row>> {
    session.fetch_all(&Renderer::new(session.dialect().syntax(), &HashMap::new()).written_by_hand(sql, values))
}

/// A number as an SQL value. It is capped at the largest bigint, which is still above the number of any change.
pub fn number_of(number: u64) -> Expr {
    Expr::value(Type::Integer, number.min(i64::MAX as u64).to_string())
}
