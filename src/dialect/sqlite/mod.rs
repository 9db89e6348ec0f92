//! SQLite.

mod catalog;
mod connection;
mod control;
mod counting;
mod ddl;
mod errors;
mod functions;
mod images;
mod names;
mod registered;
mod stored;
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
    has_roles: false,
    names_broken_foreign_keys: false,
    folds_bare_names: false,
    ignores_case_of_names: true,
    types_arithmetic: false,
    refuses_several_scalar_rows: false,
    writes_together: false,
    drops_temporaries_at_commit: false,
    locks_temporaries: false,
};

const MIGRATIONS: [OwnMigration; 3] = [
    OwnMigration { version: 1, name: "overlay", sql: include_str!("../../../migrations/sqlite/0001_overlay.up.sql") },
    OwnMigration {
        version: 2,
        name: "resolution log",
        sql: include_str!("../../../migrations/sqlite/0002_resolution_log.up.sql"),
    },
    OwnMigration { version: 3, name: "journal", sql: include_str!("../../../migrations/sqlite/0003_journal.up.sql") },
];

pub struct Sqlite;

impl Backend for Sqlite {
    fn capabilities(&self) -> &'static Capabilities {
        &CAPABILITIES
    }

    fn syntax(&self) -> &'static dyn Syntax {
        &syntax::SqliteSyntax
    }

    fn control(&self) -> &'static dyn Control {
        &control::SqliteControl
    }

    fn ddl(&self) -> &'static dyn Ddl {
        &ddl::SqliteDdl
    }

    fn is_named_by(&self, url: &str) -> bool {
        if url.starts_with("jdbc:") {
            return url.starts_with("jdbc:sqlite:");
        }
        let has_other_scheme = url.split_once("://").is_some_and(|(scheme, _)| !scheme.eq_ignore_ascii_case("sqlite"));
        // A mistyped connection string must not be taken for a path, which messages would show with its password.
        !has_other_scheme && !url.to_ascii_lowercase().contains("password=")
    }

    fn target(&self, url: &str, create: bool) -> Result<Box<dyn Target>, String> {
        target::parse(url, create)
    }

    fn may_hold_secret(&self, _: &str) -> bool {
        false
    }

    fn file<'u>(&self, url: &'u str) -> Option<DatabaseFile<'u>> {
        Some(target::file(url))
    }

    fn own_migrations(&self) -> &'static [OwnMigration] {
        &MIGRATIONS
    }

    fn read_catalog(&self, session: &mut Session) -> Result<(Catalog, Box<dyn Describer>)> {
        Ok((catalog::read(session)?, Box::new(catalog::SqliteDescriber)))
    }

    fn grammar(&self) -> &'static dyn sqlparser::dialect::Dialect {
        &sqlparser::dialect::SQLiteDialect {}
    }

    fn with_strict_names(&self, sql: &str) -> Option<String> {
        names::strict(sql)
    }
}
