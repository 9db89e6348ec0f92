//! Counting changed rows by PostgreSQL's statistics functions.

use super::syntax::PostgresSyntax;
use crate::catalog::{Catalog, Column, Table, TableName};
use crate::database::Session;
use crate::dialect::counting::{Changes, Counting, number};
use crate::error::{Code, Error, Result};
use crate::sql::{Expr, Item, Op, Query, Rendered, Renderer, Rows, Verb};
use itertools::Itertools;
use std::collections::HashMap;
use std::sync::Arc;

pub struct PostgresCounting {
    /// The counts at the start, which include earlier transactions of the connection.
    start: HashMap<u32, Totals>,
}

/// One table's row of `counts.sql`.
#[derive(Default)]
struct Totals {
    name: String,
    /// The rows inserted, updated and deleted, indexed by [`Verb`].
    rows: [u64; 3],
    /// The table's file if this transaction has replaced it, as TRUNCATE does.
    file: Option<String>,
}

impl PostgresCounting {
    pub fn start(session: &mut Session) -> Result<Self> {
        Ok(Self { start: totals(session)? })
    }
}

impl Counting for PostgresCounting {
    fn changes(&self, session: &mut Session, catalog: &Catalog) -> Result<Changes> {
        let mut changes = Changes::default();
        let now = totals(session)?;
        let nothing = Totals::default();
        let known: HashMap<_, _> = catalog.tables.iter().map(|table| (table.id, table)).collect();
        for (id, end) in now.iter().sorted_by_key(|(id, _)| **id) {
            let table = match known.get(id) {
                Some(&table) => table.clone(),
                // A trigger may have made the table just now.
                None => {
                    let name = TableName { schema: None, name: end.name.as_str().into() };
                    Arc::new(Table { name, id: *id, ..Table::default() })
                }
            };
            let start = self.start.get(&table.id).unwrap_or(&nothing);
            for verb in Verb::ALL {
                let rows = end.rows[verb as usize].saturating_sub(start.rows[verb as usize]);
                changes.rows.push((table.clone(), verb, rows));
            }
            if end.file != start.file && known.contains_key(id) {
                changes.truncated.push(table.clone());
            }
        }
        Ok(changes)
    }

    fn changed_rows_query(
        &self,
        table: &Arc<Table>,
        has_lost_rows: bool,
        limit: u64,
    ) -> Option<(Vec<Column>, Rendered)> {
        if has_lost_rows || !table.has_steady_identity() {
            return None;
        }
        let columns = table.identity().into_iter().cloned().collect_vec();
        let query = written_by_this_transaction(table, &columns).limited(limit);
        Some((columns, Renderer::new(&PostgresSyntax, &HashMap::new()).fetch(&query)))
    }

    fn stop(&self, _: &mut Session) -> Result<()> {
        Ok(())
    }
}

fn totals(session: &mut Session) -> Result<HashMap<u32, Totals>> {
    let query = Rendered { is_reusable: true, ..Rendered::plain(include_str!("counts.sql"), []) };
    let mut totals = HashMap::new();
    for row in session.fetch_all(&query)? {
        let Some((id, name, inserted, updated, deleted, file)) = row.into_iter().collect_tuple() else { continue };
        let Some(name) = name else {
            let message = "the server does not count changed rows, so this update cannot be checked";
            return Err(Error::new(Code::Database, message).advise("Set track_counts = on, which is the default."));
        };
        let rows = [&inserted, &updated, &deleted].map(number);
        totals.insert(number(&id) as u32, Totals { name, rows, file });
    }
    Ok(totals)
}

fn written_by_this_transaction(table: &Arc<Table>, columns: &[Column]) -> Query {
    let row = Item::scan(table);
    let is_ours = Expr::Call(Op::Pattern("(age({0}) <= 0)".into()), [row.alias.column(&"xmin".into())].into());
    let values = columns.iter().map(|column| column.read(row.alias)).collect();
    Rows::from(row).filtered(is_ours).select(values).into()
}
