//! Whole statements as SQL text.

use super::{Alias, Expr, Item, Query, Rendered, Renderer, Rows, Select, Statement, Temporary, quote};
use crate::catalog::{Filler, Name, Table};
use itertools::Itertools;
use std::sync::Arc;

impl Renderer<'_> {
    /// A query whose rows come to the process. PostgreSQL sends them as text, the one form that all its types have.
    pub fn fetch(mut self, query: &Query) -> Rendered {
        let as_text = |sql| format!("CAST({sql} AS text)");
        let sql = match &query.branches[..] {
            _ if !self.is_postgres() => self.query(query),
            // Under a limit, only the rows that are left should be turned into text.
            [only] if !query.distinct && !only.distinct && (only.limit.is_none() || only.order_by.is_empty()) => {
                self.select_as(only, &[], as_text)
            }
            _ => {
                let item = query.clone().into_item();
                let columns = (0..query.width()).map(|index| item.at(index)).collect();
                self.select_as(&Rows::from(item).select(columns), &[], as_text)
            }
        };
        self.finish(sql)
    }

    /// A query as it stands, to be read or described.
    pub fn plain(mut self, query: &Query) -> Rendered {
        let sql = self.query(query);
        self.finish(sql)
    }

    pub fn create_temporary(mut self, table: &Temporary, query: &Query) -> Rendered {
        let lifetime = if self.is_postgres() { " ON COMMIT DROP" } else { "" };
        let sql = self.query_as(query, &table.columns);
        let sql = format!("CREATE TEMP TABLE {}{lifetime} AS {}", table.name, self.with_clause(Vec::new(), sql));
        Rendered { is_reusable: false, ..self.finish(sql) }
    }

    pub fn write(mut self, statement: &Statement) -> Rendered {
        let sql = self.statement(statement);
        self.finish(sql)
    }

    /// PostgreSQL checks foreign keys at the end of a statement, so writes that need each other share one. It gives their counts.
    pub fn write_together(mut self, statements: &[Statement]) -> Rendered {
        let parts = statements
            .iter()
            .enumerate()
            .map(|(at, statement)| format!("putback_write{at} AS ({} RETURNING 1)", self.statement(statement)))
            .collect();
        let counts = (0..statements.len()).map(|at| format!("(SELECT CAST(count(*) AS text) FROM putback_write{at})"));
        let sql = self.with_clause(parts, format!("SELECT {}", counts.format(", ")));
        self.finish(sql)
    }

    fn statement(&mut self, statement: &Statement) -> String {
        self.declare(statement.rows());
        match statement {
            Statement::Insert { table, columns, values } => self.insert(table, columns, values),
            Statement::Update { table, target, rows, set } => self.update(table, *target, rows, set),
            Statement::Delete { table, target, rows } => self.delete(table, *target, rows),
        }
    }

    /// A table's own `ON CONFLICT REPLACE` or `IGNORE` would lose rows in silence.
    /// This also overrides such a clause in the statements of its triggers, so it is said only where it is needed.
    fn or_abort(table: &Table) -> &'static str {
        if table.has_conflict_clause { " OR ABORT" } else { "" }
    }

    fn insert(&mut self, table: &Arc<Table>, columns: &[Name], values: &Select) -> String {
        let overrides = table.columns_named(columns).any(|column| matches!(column.filler, Filler::Sequence(_)));
        format!(
            "INSERT{} INTO {} ({}){} {}",
            Self::or_abort(table),
            self.table(table).trim_start_matches("ONLY "),
            columns.iter().map(|name| quote(name)).join(", "),
            if overrides { " OVERRIDING SYSTEM VALUE" } else { "" },
            self.select(values)
        )
    }

    fn update(&mut self, table: &Arc<Table>, target: Alias, rows: &Rows, set: &[(Name, Expr)]) -> String {
        let set = set.iter().map(|(name, value)| format!("{} = {}", quote(name), self.expr(value))).join(", ");
        let filter = self.filter(&rows.filter);
        let from = self.from(" FROM ", &others(rows, target));
        let or_abort = Self::or_abort(table);
        format!("UPDATE{or_abort} {} AS {} SET {set}{from}{filter}", self.table(table), self.alias(target))
    }

    fn delete(&mut self, table: &Arc<Table>, target: Alias, rows: &Rows) -> String {
        let others = others(rows, target);
        let head = format!("DELETE FROM {} AS {}", self.table(table), self.alias(target));
        if self.is_postgres() || others.is_empty() {
            let filter = self.filter(&rows.filter);
            return format!("{head}{}{filter}", self.from(" USING ", &others));
        }
        // SQLite has no USING.
        let identity = if table.row_id.is_empty() { table.identity() } else { table.row_id.iter().collect() };
        let identity = identity.iter().map(|column| target.column(&column.name)).collect_vec();
        format!(
            "{head} WHERE ({}) IN ({})",
            self.exprs(&identity).join(", "),
            self.select(&rows.clone().select(identity))
        )
    }
}

fn others(rows: &Rows, target: Alias) -> Vec<Item> {
    rows.from.iter().filter(|item| item.alias != target).cloned().collect()
}
