//! From a dialect's name, or a URL, to its implementation.

use super::backend::{Backend, DatabaseFile};
use super::capabilities::Capabilities;
use super::control::Control;
use super::ddl::Ddl;
use super::postgres::Postgres;
use super::sqlite::Sqlite;
use crate::catalog::Dialect;
use crate::database::Database;
use crate::error::{Error, Result};
use crate::sql::Syntax;
use clap::ValueEnum;
use std::sync::Arc;

impl Dialect {
    pub fn backend(self) -> &'static dyn Backend {
        match self {
            Self::Postgres => &Postgres,
            Self::Sqlite => &Sqlite,
        }
    }

    pub fn capabilities(self) -> &'static Capabilities {
        self.backend().capabilities()
    }

    pub fn syntax(self) -> &'static dyn Syntax {
        self.backend().syntax()
    }

    pub fn control(self) -> &'static dyn Control {
        self.backend().control()
    }

    pub fn ddl(self) -> &'static dyn Ddl {
        self.backend().ddl()
    }
}

/// The first that claims the URL. SQLite comes last, since almost any text is a path.
fn backend_of(url: &str) -> Option<&'static dyn Backend> {
    Dialect::value_variants().iter().map(|dialect| dialect.backend()).find(|backend| backend.is_named_by(url))
}

/// Connects lazily. With `create`, a missing file is made.
pub fn open(url: &str, create: bool) -> Result<Arc<Database>> {
    let backend = backend_of(url).ok_or(Error::mapping("the database must be postgres://…, sqlite:PATH or a path"))?;
    let target = backend
        .target(url, create)
        .map_err(|reason| Error::mapping(format!("the database URL is invalid: {reason}")))?;
    Ok(Database::new(target))
}

/// The file that a URL names, or `None` for a server.
pub fn database_file(url: &str) -> Option<DatabaseFile<'_>> {
    backend_of(url)?.file(url)
}

pub fn may_hold_secret(url: &str) -> bool {
    backend_of(url).is_none_or(|backend| backend.may_hold_secret(url))
}
