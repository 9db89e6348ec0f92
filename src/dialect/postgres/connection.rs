//! Statements on a connection to PostgreSQL. Values go both ways as text.

use crate::database::{Connection, Outcome, Outcomes, Row, changing, json_rows};
use crate::sql::{Parameter, Rendered};
use futures_util::future::LocalBoxFuture;
use futures_util::stream::StreamExt;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::postgres::{PgArguments, PgConnection, PgRow};
use sqlx::query::Query;
use sqlx::{AssertSqlSafe, Postgres, Row as _};
use std::sync::{Arc, OnceLock};

/// What PostgreSQL, or the pooler in front of it, allows.
#[derive(Clone, Copy)]
pub struct Server {
    /// No pooler moves this client between server connections, so statements and settings may stay.
    pub is_direct: bool,
    /// It stops a statement whose client has gone.
    pub watches_clients: bool,
}

pub struct PostgresConnection {
    pub raw: PgConnection,
    /// Shared by all connections to the database, and known once the first has begun a transaction.
    pub server: Arc<OnceLock<Server>>,
}

impl Connection for PostgresConnection {
    fn script(&mut self, sql: &str) -> Outcomes<'_> {
        changing(sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut self.raw), |_| 0)
    }

    fn execute(&mut self, statement: &Rendered) -> Outcomes<'_> {
        changing(bound(statement, self.server.get()).execute(&mut self.raw), |done| done.rows_affected())
    }

    fn fetch(&mut self, statement: &Rendered) -> Outcomes<'_> {
        bound(statement, self.server.get()).fetch(&mut self.raw).map(|row| printed(&row?).map(Outcome::Row)).boxed()
    }

    fn migrate<'c>(&'c mut self, migrator: &'c Migrator) -> LocalBoxFuture<'c, Result<(), MigrateError>> {
        Box::pin(migrator.run(&mut self.raw))
    }

    fn interrupt(&self) -> bool {
        false
    }

    fn close(self: Box<Self>) -> LocalBoxFuture<'static, sqlx::Result<()>> {
        Box::pin(sqlx::Connection::close(self.raw))
    }
}

fn bound(statement: &Rendered, server: Option<&Server>) -> Query<'static, Postgres, PgArguments> {
    let persistent = statement.is_reusable && server.is_some_and(|server| server.is_direct);
    let query = sqlx::query(AssertSqlSafe(statement.sql.as_str())).persistent(persistent);
    statement.parameters.iter().fold(query, |query, parameter| match parameter {
        Parameter::Value(_, value) => query.bind(&**value),
        Parameter::Array(list) => query.bind(list.values.iter().map(Option::as_deref).collect::<Vec<_>>()),
        Parameter::Table(columns) => query.bind(json_rows(columns)),
    })
}

fn printed(row: &PgRow) -> sqlx::Result<Row> {
    (0..row.len()).map(|at| row.try_get_unchecked(at)).collect()
}
