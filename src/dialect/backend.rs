//! What a dialect must provide.

use super::capabilities::Capabilities;
use super::control::Control;
use super::ddl::Ddl;
use crate::catalog::{Catalog, Column};
use crate::database::{OwnMigration, Session, Target};
use crate::error::Result;
use crate::sql::{Alias, Syntax};
use sqlx::{AssertSqlSafe, SqlSafeStr, SqlStr};

pub trait Backend {
    fn capabilities(&self) -> &'static Capabilities;
    fn syntax(&self) -> &'static dyn Syntax;
    fn control(&self) -> &'static dyn Control;
    fn ddl(&self) -> &'static dyn Ddl;

    /// Whether a URL is one for this dialect.
    fn is_named_by(&self, url: &str) -> bool;
    /// The database that one of its URLs names, or what is wrong with the URL. With `create`, a missing file is made.
    fn target(&self, url: &str, create: bool) -> Result<Box<dyn Target>, String>;
    fn may_hold_secret(&self, url: &str) -> bool;
    /// The file that a URL names, if this dialect keeps its databases in files.
    fn file<'u>(&self, url: &'u str) -> Option<DatabaseFile<'u>>;
    /// The migrations that make Putback's own tables, such as the journal.
    fn own_migrations(&self) -> &'static [OwnMigration];
    /// The tables, still without their stamps, and what describes queries over them.
    fn read_catalog(&self, session: &mut Session) -> Result<(Catalog, Box<dyn Describer>)>;

    /// The grammar of a mapping's SQL.
    fn grammar(&self) -> &'static dyn sqlparser::dialect::Dialect;
    /// A mapping's SQL, rewritten so that an unknown name is an error. `None` if it is one already. SQLite needs this,
    /// because it reads a misspelt `"nmae"` as a string.
    fn with_strict_names(&self, sql: &str) -> Option<String>;
}

pub struct DatabaseFile<'u> {
    /// What to put before a path to make a URL of the same form. It may be empty.
    pub scheme: &'static str,
    pub path: &'u str,
    /// With their `?`, if there are any.
    pub parameters: &'u str,
}

pub trait Describer {
    /// The columns of a query, which is not run.
    fn columns(&self, session: &mut Session, sql: &str) -> Result<Vec<Column>>;
}

/// Wraps a query in a text that is new each time. Otherwise sqlx would describe it from its cache, with the columns that
/// it had before a change of the schema.
pub fn uncached(sql: &str) -> SqlStr {
    AssertSqlSafe(format!("SELECT * FROM ({sql}\n) AS described /* {:?} */", Alias::fresh())).into_sql_str()
}
