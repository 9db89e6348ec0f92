//! Statements on a connection to PostgreSQL. Values go both ways as text.

use super::connecting::{Address, Greeting, Relay, cancel};
use super::server::{Server, search_path};
use crate::database::{Connection, Outcome, Outcomes, Row, changing, json_rows};
use crate::sql::{Parameter, Rendered};
use futures_util::future::LocalBoxFuture;
use futures_util::stream::StreamExt;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::postgres::{PgArguments, PgConnection, PgRow};
use sqlx::query::Query;
use sqlx::{AssertSqlSafe, Postgres, Row as _};
use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

/// How long closing a connection may take.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

pub struct PostgresConnection {
    pub raw: PgConnection,
    pub relay: Relay,
    pub server: Server,
    pub greeting: Greeting,
    pub address: Arc<Address>,
    pub is_interrupted: Cell<bool>,
}

impl Connection for PostgresConnection {
    fn script(&mut self, sql: &str) -> Outcomes<'_> {
        changing(sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut self.raw), |_| 0)
    }

    fn execute(&mut self, statement: &Rendered) -> Outcomes<'_> {
        changing(bound(statement, &self.server).execute(&mut self.raw), |done| done.rows_affected())
    }

    fn fetch(&mut self, statement: &Rendered) -> Outcomes<'_> {
        bound(statement, &self.server).fetch(&mut self.raw).map(|row| printed(&row?).map(Outcome::Row)).boxed()
    }

    fn migrate<'c>(&'c mut self, migrator: &'c Migrator) -> LocalBoxFuture<'c, Result<(), MigrateError>> {
        Box::pin(async move {
            let needs_pooled_path = self.address.search_path.is_some() && !self.server.is_direct;
            if needs_pooled_path || self.address.is_read_only {
                let reason = "migrations cannot obey readOnly, nor a schema parameter through a pooler";
                return Err(sqlx::Error::Configuration(reason.into()).into());
            }
            if let Some(setting) = search_path(&self.address) {
                sqlx::raw_sql(AssertSqlSafe(format!("SET {setting}"))).execute(&mut self.raw).await?;
            }
            migrator.run(&mut self.raw).await
        })
    }

    /// Has [`Self::close`] send a request to cancel, if the server would not notice by itself that its client has gone.
    /// None is sent through a pooler, where it could hit another client's statement.
    fn interrupt(&self) -> bool {
        self.is_interrupted.set(self.server.is_direct && !self.server.watches_clients);
        self.is_interrupted.get()
    }

    fn close(self: Box<Self>) -> LocalBoxFuture<'static, sqlx::Result<()>> {
        let closing = async move {
            if self.is_interrupted.get() {
                cancel(&self.greeting, &self.address).await;
                return Ok(());
            }
            sqlx::Connection::close(self.raw).await?;
            _ = self.relay.await;
            Ok(())
        };
        Box::pin(async { tokio::time::timeout(CLOSE_TIMEOUT, closing).await.unwrap_or(Ok(())) })
    }
}

fn bound(statement: &Rendered, server: &Server) -> Query<'static, Postgres, PgArguments> {
    let persistent = statement.is_reusable && server.is_direct;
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
