//! Whole statements as SQL text.

use super::printer::Printer;
use crate::catalog::{Filler, Name, Table};
use crate::sql::{Alias, Expr, Held, Item, Op, Query, Rendered, Rows, Select, Statement, Syntax, Temporary, quote};
use itertools::Itertools;
use std::collections::HashMap;
use std::sync::Arc;

/// Renders one statement.
pub struct Renderer<'a> {
    printer: Printer<'a>,
}

impl<'a> Renderer<'a> {
    pub fn new(syntax: &'static dyn Syntax, held: &'a HashMap<Alias, Held>) -> Self {
        Self { printer: Printer::new(syntax, held) }
    }

    /// A query whose rows come to the process.
    pub fn fetch(mut self, query: &Query) -> Rendered {
        let as_text = |sql| format!("CAST({sql} AS text)");
        let sql = match &query.branches[..] {
            _ if !self.printer.syntax.features().fetches_text => self.printer.query(query),
            // Under a limit, only the rows that are left should be turned into text.
            [only] if !query.distinct && !only.distinct && (only.limit.is_none() || only.order_by.is_empty()) => {
                self.printer.select_as(only, &[], as_text)
            }
            _ => {
                let item = query.clone().into_item();
                let columns = (0..query.width()).map(|index| item.at(index)).collect();
                self.printer.select_as(&Rows::from(item).select(columns), &[], as_text)
            }
        };
        self.printer.finish(sql)
    }

    /// A query as it stands, to be read or described.
    pub fn plain(mut self, query: &Query) -> Rendered {
        let sql = self.printer.query(query);
        self.printer.finish(sql)
    }

    /// SQL of Putback's own, with `{0}`, `{1}`… for some values.
    pub fn written_by_hand(mut self, sql: &str, values: &[Expr]) -> Rendered {
        let sql = self.printer.expr(&Expr::Call(Op::Pattern(sql.into()), values.into()));
        self.printer.finish(sql)
    }

    pub fn create_temporary(mut self, table: &Temporary, query: &Query) -> Rendered {
        let lifetime = self.printer.syntax.temporary_options();
        let sql = self.printer.query_as(query, &table.columns);
        let sql =
            format!("CREATE TEMP TABLE {}{lifetime} AS {}", table.name, self.printer.with_clause(Vec::new(), sql));
        Rendered { is_reusable: false, ..self.printer.finish(sql) }
    }

    pub fn write(mut self, statement: &Statement) -> Rendered {
        let sql = self.statement(statement);
        self.printer.finish(sql)
    }

    /// A write that returns `column` of each written row, as text.
    pub fn write_returning(mut self, statement: &Statement, column: &str) -> Rendered {
        let sql = format!("{} RETURNING CAST({} AS text)", self.statement(statement), quote(column));
        self.printer.finish(sql)
    }

    /// Several writes as one statement, which returns the row count of each. This is for writes that need each other's
    /// rows, where foreign keys are checked at the end of each statement.
    pub fn write_together(mut self, statements: &[Statement]) -> Rendered {
        let parts = statements
            .iter()
            .enumerate()
            .map(|(at, statement)| format!("putback_write{at} AS ({} RETURNING 1)", self.statement(statement)))
            .collect();
        let counts = (0..statements.len()).map(|at| format!("(SELECT CAST(count(*) AS text) FROM putback_write{at})"));
        let sql = self.printer.with_clause(parts, format!("SELECT {}", counts.format(", ")));
        self.printer.finish(sql)
    }

    fn statement(&mut self, statement: &Statement) -> String {
        self.printer.declare(statement.rows());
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
        if columns.is_empty() {
            let rows = self.printer.select(values);
            return format!(
                "INSERT INTO {} SELECT FROM ({rows}) AS new",
                self.printer.table(table).trim_start_matches("ONLY ")
            );
        }
        format!(
            "INSERT{} INTO {} ({}){} {}",
            Self::or_abort(table),
            self.printer.table(table).trim_start_matches("ONLY "),
            columns.iter().map(|name| quote(name)).join(", "),
            if overrides { " OVERRIDING SYSTEM VALUE" } else { "" },
            self.printer.select(values)
        )
    }

    fn update(&mut self, table: &Arc<Table>, target: Alias, rows: &Rows, set: &[(Name, Expr)]) -> String {
        let head = self.printer.target(table, target);
        let set = set.iter().map(|(name, value)| format!("{} = {}", quote(name), self.printer.expr(value))).join(", ");
        let filter = self.printer.filter(&rows.filter);
        let from = self.printer.from(" FROM ", &others(rows, target));
        let or_abort = Self::or_abort(table);
        format!("UPDATE{or_abort} {head} SET {set}{from}{filter}")
    }

    fn delete(&mut self, table: &Arc<Table>, target: Alias, rows: &Rows) -> String {
        let others = others(rows, target);
        let head = format!("DELETE FROM {}", self.printer.target(table, target));
        if self.printer.syntax.features().has_delete_using || others.is_empty() {
            let filter = self.printer.filter(&rows.filter);
            return format!("{head}{}{filter}", self.printer.from(" USING ", &others));
        }
        let identity = if table.row_id.is_empty() { table.identity() } else { table.row_id.iter().collect() };
        let identity = identity.iter().map(|column| target.column(&column.name)).collect_vec();
        format!(
            "{head} WHERE ({}) IN ({})",
            self.printer.exprs(&identity).join(", "),
            self.printer.select(&rows.clone().select(identity))
        )
    }
}

/// The relations that are joined to the table being written.
fn others(rows: &Rows, target: Alias) -> Vec<Item> {
    rows.from.iter().filter(|item| item.alias != target).cloned().collect()
}
