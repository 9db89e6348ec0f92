//! The temp-update relation: what is to become of each row of one table.

use crate::catalog::{Column, Name, Table, Type};
use crate::mapping::Declaration;
use crate::program::table::Cell;
use crate::sql::{Alias, Expr, Item, Relation, Rewrite, Rows, Select, Values};
use indexmap::IndexMap;
use std::sync::Arc;

#[derive(Debug, Clone)]
pub struct RowChanges {
    pub table: Arc<Table>,
    /// One row for each row of the table that may change. The expressions below read it.
    pub rows: Rows,
    /// The values that find the stored row.
    pub identity: Values,
    /// The condition under which the row is inserted. `updates` and `deletes` are alike.
    pub inserts: Expr,
    pub updates: Expr,
    pub deletes: Expr,
    pub cells: IndexMap<Name, Cell>,
    /// The index of the first check that the row fails, or NULL.
    pub problem: Expr,
    /// For each kind of new row, the columns by which it can be found.
    pub addresses: Vec<Vec<Name>>,
    /// The table's entry under `tables:`, which has its stamps.
    pub declaration: Declaration,
}

impl Rewrite for RowChanges {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        self.identity.each_expr(change);
        [&mut self.inserts, &mut self.updates, &mut self.deletes, &mut self.problem].each_expr(change);
        for cell in self.cells.values_mut() {
            [&mut cell.value, &mut cell.changes].each_expr(change);
        }
    }
}

impl RowChanges {
    /// A copy under new aliases, which can stand in one query with the original.
    pub fn refreshed(&self) -> Self {
        let mut copy = self.clone();
        let mut rows = self.rows.clone();
        rows.refresh(&mut copy);
        Self { rows, ..copy }
    }

    pub fn is_nothing(&self) -> bool {
        [&self.inserts, &self.updates, &self.deletes, &self.problem.clone().not_null()].into_iter().all(Expr::is_false)
    }

    /// Whether the application marks a row in place of deleting it.
    pub fn marks_deleted(&self) -> bool {
        !self.declaration.on_delete.is_empty()
    }

    pub fn columns(&self) -> impl Iterator<Item = (&Column, &Cell)> {
        self.cells.iter().filter_map(|(name, cell)| Some((self.table.column(name)?, cell)))
    }

    /// The columns that an insert is given values for.
    pub fn given(&self) -> Values {
        let given = self.cells.iter().filter(|(_, cell)| !matches!(cell.value, Expr::Null(_)));
        given.map(|(name, cell)| (name.clone(), cell.value.clone())).collect()
    }

    pub fn changes_any(&self, names: &[Name]) -> Expr {
        Expr::any(names.iter().filter_map(|name| Some(self.cells.get(name)?.changes.clone())))
    }

    /// The changes where `condition` holds, joined to the stored rows that they are about. Also returns the alias of
    /// those.
    pub fn stored(&self, condition: &Expr) -> (Alias, Rows) {
        let is_the_row = |item: &&Item| {
            item.table() == Some(&self.table) && self.identity.values().all(|value| value.reads(item.alias))
        };
        let rows = self.rows.clone().filtered(condition.clone());
        if let Some(row) = self.rows.from.iter().find(is_the_row) {
            return (row.alias, rows);
        }
        let row = Item::scan(&self.table);
        (row.alias, rows.joined(row.clone()).filtered(self.table.is_at(row.alias, &self.identity)))
    }

    /// The same changes, read from a relation. `carry` gets the query that computes them and the relation's
    /// description, and returns a scan of wherever it puts them.
    pub fn carried(&self, carry: impl FnOnce(Select, Relation) -> Item) -> Self {
        let mut columns = IndexMap::new();
        let alias = Alias::fresh();
        // Equal expressions share a column.
        let mut add = |value: &Expr, ty: Type, name: String| {
            let entry = columns.entry(value.clone());
            let at = entry.index();
            entry.or_insert((ty, name));
            alias.column(&crate::sql::column_name(at))
        };
        let mut action = |expr: &Expr, name: &str| {
            if expr.is_false() { Expr::FALSE } else { add(&expr.clone().flag(), Type::Integer, name.into()).raised() }
        };
        let mut copy = Self {
            inserts: action(&self.inserts, "to_insert"),
            updates: action(&self.updates, "to_update"),
            deletes: action(&self.deletes, "to_delete"),
            ..self.clone()
        };
        let mut add = |value: &Expr, ty, name| if value.is_constant() { value.clone() } else { add(value, ty, name) };
        copy.problem = add(&self.problem, Type::Integer, "problem_number".into());
        for (name, value) in &mut copy.identity {
            *value = add(value, self.table.type_of(name), format!("key_{name}"));
        }
        // If only one cell can change, it changes in every updated row and needs no flag.
        let is_the_only_change = self.cells.values().filter(|cell| !cell.changes.is_false()).count() == 1;
        for (name, cell) in &mut copy.cells {
            let changes = if is_the_only_change && !cell.changes.is_false() {
                Expr::TRUE
            } else {
                add(&cell.changes.clone().flag(), Type::Integer, format!("sets_{name}")).raised()
            };
            *cell = Cell { value: add(&cell.value, self.table.type_of(name), format!("new_{name}")), changes };
        }
        let matters = Expr::any([
            self.inserts.clone(),
            self.updates.clone(),
            self.deletes.clone(),
            self.problem.clone().not_null(),
        ]);
        let (types, names) = columns.values().cloned().unzip();
        let relation = Relation { names, ..Relation::new(format!("{} changes", self.table.name.name), types) };
        let item = carry(self.rows.clone().filtered(matters).select(columns.into_keys().collect()), relation);
        copy.rows = Item { alias, ..item }.into();
        copy
    }
}
