//! What the wishes for a row come to: whether it is inserted, updated or deleted, and with what.

use super::demand::{Values, identity};
use super::gather::{Flag, Wishes};
use super::removal::Action;
use super::shape::Shape;
use super::writer::Writer;
use crate::catalog::{Column, Name, Table, Type};
use crate::program::table::Cell;
use crate::sql::{Alias, Expr, Item, Relation, Rewrite, Rows, Select};
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

/// A row with the wishes for it.
pub struct Row<'a> {
    pub writer: &'a Writer,
    pub table: &'a Arc<Table>,
    pub target: Alias,
    pub wishes: &'a Wishes,
    /// Each removal with where it acts.
    pub removals: Vec<(&'a Shape, &'a Action, Expr)>,
}

impl<'a> Row<'a> {
    pub fn new(writer: &'a Writer, table: &'a Arc<Table>, target: Alias, wishes: &'a Wishes) -> Self {
        let removal = |(flag, when): (&Flag, &Expr)| {
            let Flag::Removed(id) = flag else { return None };
            let shape = writer.for_deleting(&writer.shapes[*id]);
            Some((&**shape, &shape.removal.as_ref().ok()?.action, when.clone()))
        };
        // Emptying an evident cell is never needless. The rest act only where the derivation would outlive that and the new values.
        let (removals, doubtful): (Vec<_>, Vec<_>) =
            wishes.flags.iter().filter_map(removal).partition(|(shape, action, _)| {
                matches!(action, Action::Clear(_)) && (shape.is_evident || shape.scans.len() == 1)
            });
        let mut row = Self { writer, table, target, wishes, removals };
        let doubtful = doubtful
            .into_iter()
            .map(|(shape, action, when)| (shape, action, when.and(row.is_needed(shape, action))))
            .collect_vec();
        row.removals.extend(doubtful);
        row
    }

    /// Emptying a required column spares no deletion of the row, since the row could not stay with it.
    fn is_needed(&self, shape: &Shape, action: &Action) -> Expr {
        let used = self.table.columns_named(&shape.scans[shape.home()].used);
        let required = used.filter(|column| *action == Action::Drop && self.table.requires(column));
        self.still_holds(shape).or(Expr::any(required.map(|column| self.is_emptied(&column.name))))
    }

    fn still_holds(&self, shape: &Shape) -> Expr {
        let (home, alias) = (shape.home(), shape.body.from[shape.home()].alias);
        let is_touched = |name: &Name| self.wishes.values.contains_key(name) || !self.is_emptied(name).is_false();
        let is_local = |test: &&Expr| {
            !test.has_subquery()
                && test.columns().iter().all(|(own, _)| *own == alias)
                && test.columns().iter().any(|(_, name)| is_touched(name))
        };
        let after = |expr: &Expr| if let Expr::Column(_, name) = expr { Some(self.after(name)) } else { None };
        let tests = shape.body.filter.conjuncts().iter().filter(is_local).map(|test| test.replaced(&after));
        let stays_linked = self
            .table
            .columns
            .iter()
            .filter(|column| shape.joined(home).contains(&column.name))
            .map(|column| self.is_changed(column).not());
        Expr::all(tests.chain(stays_linked))
    }

    pub fn before(&self, name: &Name) -> Expr {
        self.target.column(name)
    }

    /// The value that an insert wants in a column, or NULL.
    pub fn put(&self, column: &Column) -> Expr {
        self.wishes.values.get(&column.name).cloned().unwrap_or(Expr::Null(column.ty))
    }

    /// Where one of the removals that pass `test` acts on a column.
    pub fn is_removed(&self, name: &Name, test: impl Fn(&Shape, &Action) -> bool) -> Expr {
        Expr::any(
            self.removals
                .iter()
                .filter(|(shape, action, _)| action.columns().contains(name) && test(shape, action))
                .map(|(_, _, when)| when.clone()),
        )
    }

    pub fn is_emptied(&self, name: &Name) -> Expr {
        let is_refilled = self.table.column(name).map_or(Expr::FALSE, |column| self.new_value(column).not_null());
        self.is_removed(name, |_, action| !matches!(action, Action::Falsify(_, Some(_)))).and(is_refilled.not())
    }

    /// The value that is written to a column, or NULL.
    fn new_value(&self, column: &Column) -> Expr {
        let flips = [true, false].map(|to| {
            (
                self.is_removed(
                    &column.name,
                    |_, action| matches!(action, Action::Falsify(_, Some(own)) if *own == to),
                ),
                Expr::Bool(to),
            )
        });
        self.put(column).or_else(Expr::case(flips, Expr::Null(column.ty)))
    }

    /// Whether `value` is there and is not what the column holds.
    pub fn differs(&self, column: &Column, value: Expr) -> Expr {
        value.clone().not_null().and(column.read(self.target).eq(value).not())
    }

    pub fn is_changed(&self, column: &Column) -> Expr {
        self.differs(column, self.new_value(column))
            .or(self.is_emptied(&column.name).and(self.before(&column.name).not_null()))
    }

    /// What a column stores afterwards, if the row stays.
    pub fn after(&self, name: &Name) -> Expr {
        let Some(column) = self.table.column(name) else { return self.before(name) };
        let (value, emptied) = (self.new_value(column), self.is_emptied(name));
        let kept = if emptied.is_true() {
            Expr::Null(column.ty)
        } else {
            crate::sql::functions::unless(self.before(name), emptied)
        };
        Expr::case([(value.clone().not_null(), column.store(value))], kept)
    }

    pub fn is_deleted(&self) -> Expr {
        let acts = |test: fn(&Action) -> bool| {
            Expr::any(self.removals.iter().filter(|(_, action, _)| test(action)).map(|(_, _, when)| when.clone()))
        };
        let (must, is_cut) = (acts(|action| *action == Action::Drop), acts(|action| *action != Action::Drop));
        // A row that others look their value up in is no detail of any of them.
        let is_looked_up = self.removals.iter().filter(|(shape, ..)| shape.scans[shape.home()].is_parent);
        let is_cut = is_cut.and(Expr::any(is_looked_up.map(|(_, _, when)| when.clone())).not());
        let is_unwanted = self.wishes.flag(&Flag::Wanted).not();
        if is_unwanted.is_false() || must.is_true() || is_cut.is_false() {
            return is_unwanted.and(must);
        }
        let beside_key =
            self.table.columns.iter().filter(|column| !column.is_computed() && !self.is_in_key(&column.name));
        let has_no_use = match self.writer.is_entity(self.table) {
            false => Expr::TRUE,
            true => {
                let cannot_stay = Expr::any(
                    beside_key
                        .clone()
                        .filter(|column| self.table.requires(column))
                        .map(|column| self.is_emptied(&column.name)),
                );
                Expr::all(beside_key.map(|column| self.after(&column.name).null()))
                    .or(cannot_stay.and(acts(|action| matches!(action, Action::Falsify(..)))))
            }
        };
        let is_spent =
            self.wishes.rows.fold(&self.writer.derives_from(self.table, None, &|name| self.after(name))).not();
        is_unwanted.and(must.or(Expr::all([is_cut, is_spent, has_no_use])))
    }

    fn is_in_key(&self, name: &Name) -> bool {
        let names_row = self.writer.readers(self.table).any(|(shape, scan)| {
            shape.scans[scan].subject.contains(name) && super::removal::key_of(shape, scan).contains(name)
        });
        names_row || self.table.keys.iter().any(|key| key.primary && key.columns.contains(name))
    }

    /// The value of a column in a new row, or NULL.
    pub fn given(&self, column: &Column) -> Expr {
        self.put(column).or_else(self.wishes.address.get(&column.name).cloned().unwrap_or(Expr::Null(column.ty)))
    }

    pub fn is_inserted(&self) -> Expr {
        self.wishes.exists.clone().not().and(self.wishes.flag(&Flag::Wanted))
    }

    pub fn changes(&self) -> RowChanges {
        let (inserts, deletes) = (self.is_inserted(), self.is_deleted());
        let cell =
            |column: &Column| {
                let key = self.wishes.address.get(&column.name).filter(|_| !inserts.is_false()).cloned();
                // The address of a row that exists is no new value for it.
                let key = key.map(|key| {
                    if self.is_changed(column).is_false() { key } else { key.only_if(inserts.clone(), column.ty) }
                });
                let value = key.into_iter().fold(self.new_value(column), Expr::or_else);
                let cell = Cell { value, changes: self.is_changed(column) };
                (!matches!(cell.value, Expr::Null(_)) || !cell.changes.is_false()).then(|| (column.name.clone(), cell))
            };
        let cells: IndexMap<_, _> = self.table.insertable().filter_map(cell).collect();
        let updates = Expr::all([
            self.wishes.exists.clone(),
            deletes.clone().not(),
            Expr::any(cells.values().map(|cell| cell.changes.clone())),
        ]);
        let rows = self.wishes.rows.clone();
        let mut changes = RowChanges {
            table: self.table.clone(),
            identity: identity(self.table, self.target),
            rows,
            inserts,
            updates,
            deletes,
            cells,
            problem: Expr::Null(Type::Integer),
        };
        self.wishes.rows.fold_all(&mut changes);
        changes
    }
}

/// The temp-update relation of one table.
#[derive(Debug, Clone)]
pub struct RowChanges {
    pub table: Arc<Table>,
    pub rows: Rows,
    pub identity: Values,
    pub inserts: Expr,
    pub updates: Expr,
    pub deletes: Expr,
    pub cells: IndexMap<Name, Cell>,
    /// The place of the first check that the row fails, or NULL.
    pub problem: Expr,
}

impl Rewrite for RowChanges {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        self.identity.each_expr(change);
        [&mut self.inserts, &mut self.updates, &mut self.deletes, &mut self.problem].each_expr(change);
        self.cells.values_mut().for_each(|cell| [&mut cell.value, &mut cell.changes].each_expr(change));
    }
}

impl RowChanges {
    pub fn refreshed(&self) -> Self {
        let (mut copy, mut rows) = (self.clone(), self.rows.clone());
        rows.refresh(&mut copy);
        Self { rows, ..copy }
    }

    pub fn action(&self) -> Expr {
        Expr::case(
            [&self.inserts, &self.deletes, &self.updates].into_iter().cloned().zip([1, 3, 2].map(Expr::Int)),
            Expr::Null(Type::Integer),
        )
    }

    /// The same changes, read from the relation that `carry` makes of their query.
    pub fn carried(&self, carry: impl FnOnce(Select, Relation) -> Item) -> Self {
        let (mut columns, alias) = (IndexMap::new(), Alias::fresh());
        let mut add = |value: &Expr, ty: Type, name: String| {
            let entry = columns.entry(value.clone());
            let at = entry.index();
            entry.or_insert((ty, name));
            alias.column(&crate::sql::column_name(at))
        };
        let mut action = |own: &Expr, name: &str| match own.is_false() {
            true => Expr::FALSE,
            false => add(&own.clone().flag(), Type::Integer, name.into()).raised(),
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
