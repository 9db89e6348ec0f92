//! Applying sqlx migrations.

use super::cancel::Cancellation;
use super::failure::{Diagnose, failure};
use super::pool::Database;
use crate::error::{Code, Error, Result};
use sqlx::SqlSafeStr;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use std::path::Path;

/// Putback's own tables have a history of their own, so that the application's `_sqlx_migrations` never sees them.
const OWN_HISTORY: &str = "putback_migrations";

/// For a migration that existing rows break. A layout's new mapping is written before its migration runs, so Putback
/// may no longer show those rows.
const CONSTRAINT_ADVICE: &str = "This migration changed nothing. Fix the rows in SQL and migrate again, or put the layout's folder \
    back as it was, fix the data with Putback, and run `layout` again.";

/// One step in the history of Putback's own tables.
pub struct OwnMigration {
    pub version: i64,
    pub name: &'static str,
    pub sql: &'static str,
}

pub enum Migrations<'a> {
    /// The overlay, the resolution log and the journal.
    Own(&'a [OwnMigration]),
    Folder(&'a Path),
}

/// Applies what has not been applied yet, and says how many migrations there are in all.
pub fn migrate(database: &Database, migrations: &Migrations<'_>) -> Result<usize> {
    let mut link = database.connect(&Cancellation::default())?;
    let work = async {
        let migrator = match migrations {
            Migrations::Own(scripts) => own_migrator(scripts),
            Migrations::Folder(folder) => {
                Migrator::new(*folder).await.map_err(|error| Error::mapping(error).at(folder.display()))?
            }
        };
        link.connection.migrate(&migrator).await.map_err(|error| migration_error(error, database.target.diagnose()))?;
        Ok(migrator.iter().filter(|migration| migration.migration_type.is_up_migration()).count())
    };
    let outcome = link.driver.wait(&Cancellation::default(), work);
    link.close();
    outcome?
}

fn own_migrator(scripts: &[OwnMigration]) -> Migrator {
    let migration = |migration: &OwnMigration| {
        Migration::new(
            migration.version,
            migration.name.into(),
            MigrationType::ReversibleUp,
            migration.sql.into_sql_str(),
            false,
        )
    };
    let mut migrator = Migrator::with_migrations(scripts.iter().map(migration).collect());
    migrator.dangerous_set_table_name(OWN_HISTORY);
    migrator
}

fn migration_error(error: MigrateError, diagnose: Diagnose) -> Error {
    match error {
        MigrateError::ExecuteMigration(error, version) => {
            match failure(&error, diagnose).at(format!("migration {version}")) {
                error if error.code == Code::Constraint => error.advise(CONSTRAINT_ADVICE),
                error => error,
            }
        }
        MigrateError::Execute(error) => failure(&error, diagnose),
        other => Error::new(Code::Mapping, other)
            .advise("A migration that was applied must stay as it was; add a new one instead."),
    }
}
