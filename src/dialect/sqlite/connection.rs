//! Statements on a connection to SQLite, with values in its storage classes.

use super::stored::Stored;
use crate::database::{Connection, Outcome, Outcomes, Row, changing, json_rows};
use crate::sql::{Parameter, Rendered};
use futures_util::future::LocalBoxFuture;
use futures_util::stream::StreamExt;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::query::Query;
use sqlx::sqlite::{SqliteArguments, SqliteRow};
use sqlx::{AssertSqlSafe, Decode, Row as _, Sqlite, TypeInfo, ValueRef};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub struct SqliteConnection {
    pub raw: sqlx::SqliteConnection,
    /// The switch that interrupts its running statement.
    pub is_interrupted: Arc<AtomicBool>,
    pub are_foreign_keys_suspended: bool,
}

impl Connection for SqliteConnection {
    fn script(&mut self, sql: &str) -> Outcomes<'_> {
        changing(sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut self.raw), |_| 0)
    }

    fn execute(&mut self, statement: &Rendered) -> Outcomes<'_> {
        changing(bound(statement).execute(&mut self.raw), |done| done.rows_affected())
    }

    fn fetch(&mut self, statement: &Rendered) -> Outcomes<'_> {
        bound(statement).fetch(&mut self.raw).map(|row| printed(&row?).map(Outcome::Row)).boxed()
    }

    fn migrate<'c>(&'c mut self, migrator: &'c Migrator) -> LocalBoxFuture<'c, Result<(), MigrateError>> {
        Box::pin(migrator.run(&mut self.raw))
    }

    fn interrupt(&self) -> bool {
        self.is_interrupted.store(true, Ordering::Relaxed);
        true
    }

    fn close(self: Box<Self>) -> LocalBoxFuture<'static, sqlx::Result<()>> {
        Box::pin(sqlx::Connection::close(self.raw))
    }
}

fn bound(statement: &Rendered) -> Query<'static, Sqlite, SqliteArguments> {
    let query = sqlx::query(AssertSqlSafe(statement.sql.as_str())).persistent(statement.is_reusable);
    statement.parameters.iter().fold(query, |query, parameter| match parameter {
        Parameter::Value(ty, value) => match Stored::of(*ty, value) {
            Stored::Null => query.bind(None::<i64>),
            Stored::Integer(number) => query.bind(number),
            Stored::Real(number) => query.bind(number),
            Stored::Text(text) => query.bind(text),
            Stored::Blob(bytes) => query.bind(bytes),
        },
        Parameter::Array(list) => query.bind(json_rows(std::slice::from_ref(list))),
        Parameter::Table(columns) => query.bind(json_rows(columns)),
    })
}

fn printed(row: &SqliteRow) -> sqlx::Result<Row> {
    let stored = |at| {
        let value = row.try_get_raw(at)?;
        let class = value.type_info().into_owned();
        let decoded = match class.name() {
            _ if value.is_null() => Ok(Stored::Null),
            "INTEGER" | "BOOLEAN" => Decode::<Sqlite>::decode(value).map(Stored::Integer),
            "REAL" => Decode::<Sqlite>::decode(value).map(Stored::Real),
            "BLOB" => Decode::<Sqlite>::decode(value).map(Stored::Blob),
            _ => <&[u8] as Decode<Sqlite>>::decode(value)
                .map(|bytes| Stored::Text(String::from_utf8_lossy(bytes).into_owned())),
        };
        decoded.map(Stored::printed).map_err(sqlx::Error::Decode)
    };
    (0..row.len()).map(stored).collect()
}
