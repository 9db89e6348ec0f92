//! The database's own count of the rows that changed in each table, cascades and triggers included.

use super::{Row, Session};
use crate::catalog::{Catalog, Column, Dialect, Table, TableName};
use crate::error::{Code, Error, Result};
use crate::reach::Counts;
use crate::sql::{Alias, Expr, Item, Op, Query, Rendered, Renderer, Rows, Verb, quote};
use itertools::Itertools;
use std::collections::HashMap;
use std::sync::Arc;

/// SQLite: one row for each changed row, written by temporary triggers.
const LOG: &str = "putback_changed";

/// A count that is under way.
pub struct Counting {
    /// SQLite: the tables that have temporary triggers.
    watched: Vec<Arc<Table>>,
    /// PostgreSQL: the counts at the start, which include earlier transactions of the connection.
    start: HashMap<u32, Totals>,
}

#[derive(Default)]
struct Totals {
    name: String,
    rows: [u64; 3],
    file: Option<String>,
}

fn number(value: &Option<String>) -> u64 {
    value.as_deref().and_then(|text| text.parse().ok()).unwrap_or(0)
}

impl Session {
    /// `reached` has every table that can change, if the catalog knows them all.
    pub fn start_counting(&mut self, reached: &[Arc<Table>]) -> Result<Counting> {
        if self.dialect() == Dialect::Postgres {
            return Ok(Counting { watched: Vec::new(), start: self.totals()? });
        }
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
        self.script(&script)?;
        Ok(Counting { watched, start: HashMap::new() })
    }

    fn totals(&mut self) -> Result<HashMap<u32, Totals>> {
        let query = Rendered { is_reusable: true, ..Rendered::plain(include_str!("postgres_counts.sql"), []) };
        let mut totals = HashMap::new();
        for row in self.fetch_all(&query)? {
            let Some((id, name, inserted, updated, deleted, file)) = row.into_iter().collect_tuple() else { continue };
            if name.is_none() {
                let message = "the server does not count changed rows, so this update cannot be checked";
                return Err(Error::new(Code::Database, message).advise("Set track_counts = on, which is the default."));
            }
            totals.insert(
                number(&id) as u32,
                Totals { name: name.unwrap_or_default(), rows: [&inserted, &updated, &deleted].map(number), file },
            );
        }
        Ok(totals)
    }

    /// What has changed since the count began.
    pub fn counts(&mut self, counting: &Counting, catalog: &Catalog) -> Result<Counts> {
        let mut counts = Counts::default();
        if self.dialect() == Dialect::Sqlite {
            let sql = format!("SELECT place, verb, count(*) FROM {LOG} GROUP BY 1, 2");
            for row in self.fetch_all(&Rendered::plain(&sql, []))? {
                let Some((place, verb, rows)) = row.iter().map(number).collect_tuple() else { continue };
                if let (Some(table), Some(verb)) = (counting.watched.get(place as usize), Verb::ALL.get(verb as usize))
                {
                    counts.add(table, *verb, rows);
                }
            }
            return Ok(counts);
        }
        let (now, nothing) = (self.totals()?, Totals::default());
        let known: HashMap<_, _> = catalog.tables.iter().map(|table| (table.id, table)).collect();
        for (id, end) in now.iter().sorted_by_key(|(id, _)| **id) {
            // A trigger may have made the table just now.
            let name = TableName { schema: None, name: end.name.as_str().into() };
            let table = &known
                .get(id)
                .map_or_else(|| Arc::new(Table { name, id: *id, ..Table::default() }), |own| (*own).clone());
            let start = counting.start.get(&table.id).unwrap_or(&nothing);
            for verb in Verb::ALL {
                counts.add(table, verb, end.rows[verb as usize].saturating_sub(start.rows[verb as usize]));
            }
            if end.file != start.file && known.contains_key(id) {
                counts.truncated.push(table.clone());
            }
        }
        Ok(counts)
    }

    /// The rows of a table that have changed, by some columns that tell them apart, and perhaps others.
    /// `None` if there are more than `most`, or the database cannot tell.
    pub fn changed_rows(
        &mut self,
        counting: &Counting,
        table: &Arc<Table>,
        has_lost_rows: bool,
        most: u64,
    ) -> Result<Option<(Vec<Column>, Vec<Row>)>> {
        let (columns, query) = match counting.watched.iter().position(|own| own == table) {
            Some(place) if !table.row_id.is_empty() => {
                let side = |side| format!("SELECT {side} FROM {LOG} WHERE place = {place} AND {side} IS NOT NULL");
                let sql = format!("{} UNION {} LIMIT {}", side("old"), side("new"), most + 1);
                (table.row_id.clone(), Rendered::plain(&sql, []))
            }
            None if self.dialect() == Dialect::Postgres && !has_lost_rows && table.has_steady_identity() => {
                let columns = table.identity().into_iter().cloned().collect_vec();
                let query = written_by_this_transaction(table, &columns).limited(most + 1);
                (columns, Renderer::new(self.dialect(), &HashMap::<Alias, _>::new()).fetch(&query))
            }
            _ => return Ok(None),
        };
        let rows = self.fetch_all(&query)?;
        Ok((rows.len() as u64 <= most).then_some((columns, rows)))
    }

    pub fn stop_counting(&mut self, counting: Counting) -> Result<()> {
        if self.dialect() == Dialect::Postgres {
            return Ok(());
        }
        let triggers = (0..counting.watched.len()).cartesian_product(Verb::ALL);
        let drops = triggers.map(|(place, verb)| format!("DROP TRIGGER {LOG}_{place}_{verb};")).join("");
        self.script(&format!("{drops}DROP TABLE {LOG}"))
    }
}

fn written_by_this_transaction(table: &Arc<Table>, columns: &[Column]) -> Query {
    let row = Item::scan(table);
    let is_ours = Expr::Call(Op::Pattern("(age({0}) <= 0)".into()), [row.alias.column(&"xmin".into())].into());
    let values = columns.iter().map(|column| column.read(row.alias)).collect();
    Rows::from(row).filtered(is_ours).select(values).into()
}
