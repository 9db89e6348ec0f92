//! PostgreSQL.

mod catalog;
mod connecting;
mod connection;
mod control;
mod counting;
mod ddl;
mod encoding;
mod errors;
mod functions;
mod letter_case;
mod server;
mod syntax;
mod target;

use super::backend::{Backend, DatabaseFile, Describer};
use super::capabilities::Capabilities;
use super::control::Control;
use super::ddl::Ddl;
use crate::catalog::Catalog;
use crate::database::{OwnMigration, Session, Target};
use crate::error::Result;
use crate::sql::Syntax;

const CAPABILITIES: Capabilities = Capabilities {
    has_roles: true,
    names_broken_foreign_keys: true,
    folds_bare_names: true,
    ignores_case_of_names: false,
    types_arithmetic: true,
    refuses_several_scalar_rows: true,
    writes_together: true,
    drops_temporaries_at_commit: true,
    locks_temporaries: true,
};

const MIGRATIONS: [OwnMigration; 3] = [
    OwnMigration { version: 1, name: "overlay", sql: include_str!("../../../migrations/postgres/0001_overlay.up.sql") },
    OwnMigration {
        version: 2,
        name: "resolution log",
        sql: include_str!("../../../migrations/postgres/0002_resolution_log.up.sql"),
    },
    OwnMigration { version: 3, name: "journal", sql: include_str!("../../../migrations/postgres/0003_journal.up.sql") },
];

pub struct Postgres;

impl Backend for Postgres {
    fn capabilities(&self) -> &'static Capabilities {
        &CAPABILITIES
    }

    fn syntax(&self) -> &'static dyn Syntax {
        &syntax::PostgresSyntax
    }

    fn control(&self) -> &'static dyn Control {
        &control::PostgresControl
    }

    fn ddl(&self) -> &'static dyn Ddl {
        &ddl::PostgresDdl
    }

    fn target(&self, url: &str, _create: bool) -> Result<Box<dyn Target>, String> {
        Ok(Box::new(target::PostgresTarget(connecting::Address::parse(url)?.into())))
    }

    fn is_named_by(&self, url: &str) -> bool {
        connecting::is_connection_string(url)
    }

    fn may_hold_secret(&self, url: &str) -> bool {
        connecting::may_hold_secret(url)
    }

    fn file<'u>(&self, _: &'u str) -> Option<DatabaseFile<'u>> {
        None
    }

    fn own_migrations(&self) -> &'static [OwnMigration] {
        &MIGRATIONS
    }

    fn read_catalog(&self, session: &mut Session) -> Result<(Catalog, Box<dyn Describer>)> {
        let (catalog, types) = catalog::read(session)?;
        Ok((catalog, Box::new(catalog::PostgresDescriber(types))))
    }

    fn grammar(&self) -> &'static dyn sqlparser::dialect::Dialect {
        &sqlparser::dialect::PostgreSqlDialect {}
    }

    fn with_strict_names(&self, _: &str) -> Option<String> {
        None
    }
}
