//! Counting changed rows by temporary triggers.

use crate::catalog::{Catalog, Column, Table};
use crate::database::Session;
use crate::dialect::counting::{Changes, Counting, number};
use crate::error::Result;
use crate::sql::{Rendered, Verb, quote};
use itertools::Itertools;
use std::sync::Arc;

/// The temporary table in which the triggers log each changed row: its table's index in `watched`, the verb, and its old
/// and new rowid.
const LOG: &str = "putback_changed";

pub struct SqliteCounting {
    /// The tables that have temporary triggers.
    watched: Vec<Arc<Table>>,
}

impl SqliteCounting {
    pub fn start(session: &mut Session, reached: &[Arc<Table>]) -> Result<Self> {
        let watched = reached.iter().filter(|table| !table.is_view && !table.is_virtual).cloned().collect_vec();
        let mut script = format!("CREATE TEMP TABLE {LOG} (place integer, verb integer, old integer, new integer);");
        for ((place, table), verb) in watched.iter().enumerate().cartesian_product(Verb::ALL) {
            let row_id = |side: &str, exists: bool| match table.row_id.first() {
                Some(column) if exists => format!("{side}.{}", quote(&column.name)),
                _ => "NULL".into(),
            };
            script += &format!(
                "CREATE TEMP TRIGGER {LOG}_{place}_{verb} AFTER {verb} ON main.{} BEGIN INSERT INTO {LOG} VALUES ({place}, {}, {}, {}); END;",
                quote(&table.name.name),
                verb as usize,
                row_id("old", verb != Verb::Insert),
                row_id("new", verb != Verb::Delete),
            );
        }
        session.script(&script)?;
        Ok(Self { watched })
    }
}

impl Counting for SqliteCounting {
    fn changes(&self, session: &mut Session, _: &Catalog) -> Result<Changes> {
        let mut changes = Changes::default();
        let sql = format!("SELECT place, verb, count(*) FROM {LOG} GROUP BY 1, 2");
        for row in session.fetch_all(&Rendered::plain(&sql, []))? {
            let Some((place, verb, rows)) = row.iter().map(number).collect_tuple() else { continue };
            if let (Some(table), Some(verb)) = (self.watched.get(place as usize), Verb::ALL.get(verb as usize)) {
                changes.rows.push((table.clone(), *verb, rows));
            }
        }
        Ok(changes)
    }

    fn changed_rows_query(&self, table: &Arc<Table>, _: bool, limit: u64) -> Option<(Vec<Column>, Rendered)> {
        if table.row_id.is_empty() {
            return None;
        }
        let place = self.watched.iter().position(|watched| watched == table)?;
        let side = |side| format!("SELECT {side} FROM {LOG} WHERE place = {place} AND {side} IS NOT NULL");
        let sql = format!("{} UNION {} LIMIT {limit}", side("old"), side("new"));
        Some((table.row_id.clone(), Rendered::plain(&sql, [])))
    }

    fn stop(&self, session: &mut Session) -> Result<()> {
        let triggers = (0..self.watched.len()).cartesian_product(Verb::ALL);
        let drops = triggers.map(|(place, verb)| format!("DROP TRIGGER {LOG}_{place}_{verb};")).join("");
        session.script(&format!("{drops}DROP TABLE {LOG}"))
    }
}
