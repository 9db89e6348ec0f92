//! A database that a URL names: how to connect to it, and how to begin a transaction there.

use super::channel::{Channel, RowSink};
use super::connection::Connection;
use super::failure::Diagnosis;
use crate::catalog::{Dialect, Table};
use crate::error::Result;
use crate::sql::Rendered;
use futures_util::future::LocalBoxFuture;
use sqlx::error::DatabaseError;
use std::sync::Arc;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    /// May make temporary tables, and is never committed.
    Plan,
    Write,
}

/// What a transaction begins with.
pub struct Begin {
    pub access: Access,
    /// The database's grants and row policies for this role apply.
    pub role: Option<String>,
    /// SQLite: foreign keys are not checked in this transaction.
    pub suspends_foreign_keys: bool,
}

pub trait Target: Send + Sync {
    fn dialect(&self) -> Dialect;
    /// Gives up in good time, and then says why, without any secret.
    fn connect(&self) -> LocalBoxFuture<'_, Result<Box<dyn Connection>, String>>;
    /// How a message names it, without any secret.
    fn place(&self) -> String;
    /// What to try if it cannot be opened.
    fn advice(&self) -> &'static str;
    /// It is another process, so a connection to it can break at any time.
    fn is_server(&self) -> bool;
    fn diagnose(&self) -> fn(&dyn DatabaseError) -> Diagnosis;
    /// Streams rows until `sink` has had enough, without computing the rest or ending the transaction.
    fn fetch_while(&self, channel: &mut Channel, statement: &Rendered, sink: RowSink<'_>) -> Result<()>;
    /// Sends BEGIN, and locks the tables of `locked` against changes of their definition. It takes out those that it cannot lock.
    fn begin(&self, channel: &mut Channel, begin: &Begin, locked: &mut Vec<Arc<Table>>) -> Result<()>;
}
