//! One connection to some database, and values on their way in and out.

use crate::catalog::Type;
use crate::sql::{List, Rendered};
use futures_util::future::LocalBoxFuture;
use futures_util::stream::{BoxStream, StreamExt};
use sqlx::migrate::{MigrateError, Migrator};
use std::any::Any;

/// Values as the database prints them.
pub type Row = Vec<Option<String>>;

/// A statement's rows, one at a time, or how many it changed.
pub enum Outcome {
    Row(Row),
    Changed(u64),
}

pub type Outcomes<'c> = BoxStream<'c, sqlx::Result<Outcome>>;

pub trait Connection: Any + Send {
    /// Runs statements without parameters.
    fn script(&mut self, sql: &str) -> Outcomes<'_>;
    fn execute(&mut self, statement: &Rendered) -> Outcomes<'_>;
    fn fetch(&mut self, statement: &Rendered) -> Outcomes<'_>;
    fn migrate<'c>(&'c mut self, migrator: &'c Migrator) -> LocalBoxFuture<'c, Result<(), MigrateError>>;
    /// Stops the running statement, and says whether it has. If not, dropping the connection is what stops it.
    fn interrupt(&self) -> bool;
    fn close(self: Box<Self>) -> LocalBoxFuture<'static, sqlx::Result<()>>;
}

/// The outcome of a statement that gives no rows.
pub fn changing<'c, T: 'c>(
    work: impl Future<Output = sqlx::Result<T>> + Send + 'c,
    count: fn(T) -> u64,
) -> Outcomes<'c> {
    futures_util::stream::once(async move { work.await.map(count).map(Outcome::Changed) }).boxed()
}

/// Columns as a JSON array of rows, such as `[[1,"a"],[2,null]]`. Only integers and booleans go as numbers, since other
/// numbers could lose digits.
pub fn json_rows(columns: &[List]) -> String {
    let mut json = vec![b'['];
    for row in 0..columns.first().map_or(0, |list| list.values.len()) {
        json.extend(if row == 0 { "[" } else { ",[" }.bytes());
        for (at, list) in columns.iter().enumerate() {
            if at > 0 {
                json.push(b',');
            }
            match (list.values[row].as_deref(), list.ty) {
                (None, _) => json.extend(b"null"),
                (Some(value), Type::Boolean) => json.push(if value == "true" { b'1' } else { b'0' }),
                (Some(value), Type::Integer) if value.parse::<i64>().is_ok() => json.extend(value.bytes()),
                // Writing a string into a vector cannot fail.
                (Some(value), _) => _ = serde_json::to_writer(&mut json, value),
            }
        }
        json.push(b']');
    }
    json.push(b']');
    String::from_utf8(json).unwrap_or_default()
}
