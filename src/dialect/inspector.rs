//! Reading the catalog, and asking what columns a query has.

use super::backend::Describer;
use crate::catalog::{Catalog, Column};
use crate::database::Session;
use crate::error::{Error, Result};
use std::sync::Arc;

/// Looks at the structure of a database.
pub struct Inspector<'a> {
    session: &'a mut Session,
    describer: Box<dyn Describer>,
}

impl<'a> Inspector<'a> {
    pub fn read_catalog(session: &'a mut Session) -> Result<(Self, Catalog)> {
        let dialect = session.dialect();
        let (mut catalog, describer) = dialect.backend().read_catalog(session)?;
        let stamps = dialect.control().stamps(session, &catalog.tables)?;
        for (table, stamp) in catalog.tables.iter_mut().zip(stamps) {
            Arc::make_mut(table).stamp = stamp;
        }
        catalog.mark_unsteady_views();
        Ok((Self { session, describer }, catalog))
    }

    /// The columns of a mapping's query.
    pub fn columns(&mut self, sql: &str) -> Result<Vec<Column>> {
        self.describer.columns(self.session, sql).map_err(|error| {
            if error.transient {
                error
            } else {
                Error::mapping(error.message.replacen("the database failed", "the database rejects the SQL", 1))
            }
        })
    }
}
