//! What the wishes for a row come to: whether it is inserted, updated or deleted, and with what.

use super::changes::RowChanges;
use super::containers::{self, Edit};
use super::wishes::{Flag, Wish, Wishes};
use crate::catalog::{Column, Name, Table, Type};
use crate::mapping::constant_default;
use crate::program::table::Cell;
use crate::sql::{Alias, Expr, Values, functions};
use crate::translate::demands::TableDemands;
use crate::translate::roles::{Action, Claim, Plan, Plans, Role, Value, without_members};
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

/// A row with the wishes for it.
pub struct Row<'a> {
    pub plans: &'a Plans,
    pub table: &'a Arc<Table>,
    pub target: Alias,
    pub wishes: &'a Wishes,
    pub removals: Vec<Removing<'a>>,
    /// The values that a new row takes in the flags of the classes that it lacks.
    flags_off: Values,
}

/// A removal, with the condition under which it acts on the row.
pub struct Removing<'a> {
    pub plan: &'a Plan,
    pub scan: usize,
    pub action: &'a Action,
    pub when: Expr,
}

impl Removing<'_> {
    pub fn claim(&self, name: &Name) -> Claim {
        self.plan.claim(self.scan, name).unwrap_or(Claim::Tests)
    }

    /// Whether it changes a condition or another resource's cell. That is done only if nothing else breaks the triple.
    fn is_last_resort(&self) -> bool {
        matches!(self.action, Action::Falsify { .. })
            || self.action.columns().iter().any(|name| self.claim(name) == Claim::Borrows)
    }
}

impl<'a> Row<'a> {
    pub fn new(plans: &'a Plans, TableDemands { table, target, .. }: &'a TableDemands, wishes: &'a Wishes) -> Self {
        let removing = |(flag, when): (&'a Flag, &Expr)| {
            let Flag::Removed { plan, scan, action } = flag else { return None };
            Some(Removing { plan: &plans.all[*plan], scan: *scan, action, when: when.clone() })
        };
        let (last, removals): (Vec<_>, Vec<_>) =
            wishes.flags.iter().filter_map(removing).partition(Removing::is_last_resort);
        let flags_off = if wishes.exists.is_true() { Values::new() } else { plans.flags_off(table) };
        let mut row = Self { plans, table, target: *target, wishes, removals, flags_off };
        let needed = last
            .into_iter()
            .map(|removing| Removing { when: removing.when.clone().and(row.still_holds(&removing)), ..removing })
            .collect_vec();
        // If two removals store different values in one column, the first wins. Put first the value that no rule tests
        // for, since the other would give a new triple.
        let states = |removing: &Removing<'_>| {
            let Action::Falsify { column, value, .. } = removing.action else { return false };
            plans.readers(table).any(|(plan, scan)| plan.body.scans[scan].fixed.get(column) == Some(value))
        };
        row.removals.extend(needed.into_iter().sorted_by_key(states));
        row
    }

    /// Whether a derivation would outlive the other changes to this row.
    fn still_holds(&self, Removing { plan, scan, .. }: &Removing<'_>) -> Expr {
        let alias = plan.body.alias(*scan);
        let is_touched =
            |name: &Name| self.table.column(name).is_some_and(|column| !self.is_changed(column).is_false());
        let is_local = |test: &&Expr| {
            let columns = test.columns();
            !test.has_subquery()
                && columns.iter().all(|(owner, _)| *owner == alias)
                && columns.iter().any(|(_, name)| is_touched(name))
        };
        let after = |expr: &Expr| if let Expr::Column(_, name) = expr { Some(self.after(name)) } else { None };
        let tests = plan.body.rows.filter.conjuncts().iter().filter(is_local).map(|test| test.replaced(&after));
        let links = [plan.body.joined(*scan), plan.owner_columns(*scan)].concat();
        Expr::all(tests.chain(self.table.columns_named(&links).map(|column| self.is_changed(column).not())))
    }

    /// What a column stores now.
    pub fn before(&self, name: &Name) -> Expr {
        match self.table.column(name).filter(|column| column.member().is_some()) {
            Some(member) => member.read(self.target),
            None => self.target.column(name),
        }
    }

    fn wished(&self, wish: Wish, column: &Column) -> Expr {
        self.wishes.values.get(&wish).cloned().unwrap_or(Expr::Null(column.ty))
    }

    /// The value that an insert wants written to a column, or NULL.
    pub fn put(&self, column: &Column) -> Expr {
        self.wished(Wish::Value(column.name.clone()), column)
    }

    /// The value that an insert needs a column to have, or NULL.
    pub fn condition(&self, column: &Column) -> Expr {
        self.wished(Wish::Condition(column.name.clone()), column)
    }

    /// Where one of the removals that pass `test` acts.
    pub fn acts(&self, test: impl Fn(&Removing<'_>) -> bool) -> Expr {
        Expr::any(self.removals.iter().filter(|removing| test(removing)).map(|removing| removing.when.clone()))
    }

    /// The value that the removals store in a column, or NULL. If one empties the cell and another makes a condition on
    /// it false, emptying wins.
    fn left_behind(&self, column: &Column) -> Expr {
        let stores =
            |removing: &Removing<'_>| Some((removing.when.clone(), removing.action.value_for(&column.name)?.clone()));
        let arms = self.removals.iter().filter_map(stores).collect_vec();
        if arms.iter().all(|(_, value)| matches!(value, Expr::Null(_))) {
            return Expr::Null(column.ty);
        }
        Expr::case(arms, Expr::Null(column.ty))
    }

    /// The value that is written to a column of a stored row, or NULL.
    pub fn new_value(&self, column: &Column) -> Expr {
        let whole = self.whole_value(column);
        let edits = self.edits(column);
        if edits.is_empty() {
            return whole;
        }
        let is_edited = Expr::any(edits.iter().map(|edit| edit.cell.changes.clone()));
        let has_room = containers::can_hold(self.before_edits(column), &edits);
        Expr::case([(is_edited.and(has_room), containers::edited(column, self.before_edits(column), &edits))], whole)
    }

    /// The value that is written to a column as a whole, leaving aside changes to its members, or NULL.
    fn whole_value(&self, column: &Column) -> Expr {
        self.put(column).or_else(self.left_behind(column))
    }

    /// The changes to the members of a column.
    pub fn edits(&self, container: &Column) -> Vec<Edit<'a>> {
        let edit = |column: &'a Column| {
            let member = column.member().filter(|member| member.container == container.name)?;
            let cell = Cell { value: self.whole_value(column), changes: self.is_changed(column) };
            (!cell.changes.is_false()).then_some(Edit { member, cell })
        };
        self.table.columns.iter().filter_map(edit).collect()
    }

    /// What a column would store but for the changes to its members.
    pub fn before_edits(&self, column: &Column) -> Expr {
        let whole = self.whole_value(column);
        let default = constant_default(column).map(|expr| (self.wishes.exists.clone().not(), column.store(expr)));
        Expr::case(
            [(whole.clone().not_null(), column.store(whole))].into_iter().chain(default),
            self.before(&column.name),
        )
    }

    pub fn is_emptied(&self, column: &Column) -> Expr {
        self.acts(|removing| matches!(removing.action.value_for(&column.name), Some(Expr::Null(_))))
            .and(self.whole_value(column).null())
    }

    /// Whether `value` is there and is not what the column holds.
    pub fn differs(&self, column: &Column, value: Expr) -> Expr {
        value.clone().not_null().and(column.read(self.target).eq(value).not())
    }

    pub fn is_changed(&self, column: &Column) -> Expr {
        if column.is_list() {
            return self.put(column).not_null();
        }
        let is_emptied = self.is_emptied(column).and(self.before(&column.name).not_null());
        let is_edited = self.edits(column).into_iter().map(|edit| edit.cell.changes);
        Expr::any([self.differs(column, self.whole_value(column)), is_emptied].into_iter().chain(is_edited))
    }

    /// What a column stores afterwards, if the row stays.
    pub fn after(&self, name: &Name) -> Expr {
        let Some(column) = self.table.column(name) else { return self.before(name) };
        let value = self.new_value(column);
        let emptied = self.is_emptied(column);
        let kept =
            if emptied.is_true() { Expr::Null(column.ty) } else { functions::unless(self.before(name), emptied) };
        Expr::case([(value.clone().not_null(), column.store(value))], kept)
    }

    pub fn is_deleted(&self) -> Expr {
        let is_unwanted = self.wishes.flag(&Flag::Wanted).not();
        let is_dropped = self.acts(|removing| *removing.action == Action::Drop);
        if is_unwanted.is_false() || is_dropped.is_true() {
            return is_unwanted;
        }
        is_unwanted.and(Expr::any([is_dropped, self.is_spent_part(), self.is_spent_own_row()]))
    }

    /// Whether a removal empties cells of the row in one of these roles. Parts that the subject points at do not count,
    /// since `demands::parts` deletes those.
    fn is_emptied_as(&self, roles: &[Role]) -> Expr {
        self.acts(|removing| {
            let role = &removing.plan.roles[removing.scan];
            let is_pointed_at = role.is_pointed_at && role.role == Role::Part;
            matches!(removing.action, Action::Empty(_)) && roles.contains(&role.role) && !is_pointed_at
        })
    }

    /// Whether the row is a part or a link that loses its last value, and so is deleted.
    fn is_spent_part(&self) -> Expr {
        let is_emptied = self.is_emptied_as(&[Role::Part, Role::Link]);
        if is_emptied.is_false() {
            return is_emptied;
        }
        let says_something = |(plan, scan): &(&Arc<Plan>, usize)| {
            plan.value != Value::Nothing || plan.role(*scan) == Role::Own || plan.action() != Some(&Action::Drop)
        };
        let writers = self.plans.writers(self.table).filter(says_something);
        is_emptied.and(self.wishes.rows.fold(&Plans::any_holds(writers, &|name| self.after(name))).not())
    }

    /// Whether the row is an own row that is deleted because only its key and NULLs would remain. That is never so if
    /// the bare row gives a class.
    fn is_spent_own_row(&self) -> Expr {
        let is_emptied = self.is_emptied_as(&[Role::Own]);
        let is_bare_class = |(plan, scan): (&Arc<Plan>, usize)| {
            plan.roles.len() == 1
                && plan.role(scan) == Role::Own
                && plan.value == Value::Nothing
                && plan.body.scans[scan].conditions.is_empty()
                && plan.body.scans[scan].used.iter().all(|name| self.is_key_or_stamp(name))
        };
        if is_emptied.is_false() || self.plans.writers(self.table).any(is_bare_class) {
            return Expr::FALSE;
        }
        let holds = self.wishes.rows.fold(&Plans::any_holds(self.plans.writers(self.table), &|name| self.after(name)));
        let beside_key =
            self.table.columns.iter().filter(|column| !column.is_computed() && !self.is_key_or_stamp(&column.name));
        Expr::all([is_emptied, holds.not(), Expr::all(beside_key.map(|column| self.after(&column.name).null()))])
    }

    /// Whether a column identifies the row or is stamped on insert, so that its value is no reason to keep the row.
    fn is_key_or_stamp(&self, name: &Name) -> bool {
        let names_row = |(plan, scan): (&Arc<Plan>, usize)| {
            plan.role(scan) == Role::Own
                && plan.insertion.target(scan).is_some_and(|target| target.address.contains(name))
        };
        let is_stamp =
            self.plans.mapping.declarations.of(self.table).is_some_and(|declaration| declaration.on_insert.has(name));
        is_stamp
            || self.plans.writers(self.table).any(names_row)
            || self.table.keys.iter().any(|key| key.primary && key.columns.contains(name))
    }

    /// What only a new row takes, or NULL.
    fn initial(&self, column: &Column) -> Expr {
        let others = [self.wishes.address.get(&column.name), self.flags_off.get(&column.name)];
        others.into_iter().flatten().cloned().fold(self.condition(column), Expr::or_else)
    }

    /// The value of a column in a new row, or NULL.
    pub fn given(&self, column: &Column) -> Expr {
        self.new_value(column).or_else(self.initial(column))
    }

    pub fn is_inserted(&self) -> Expr {
        self.wishes.exists.clone().not().and(self.wishes.flag(&Flag::Creates))
    }

    /// The cell for a column, or `None` if no row gets a value or a change there.
    fn cell(&self, column: &Column, is_inserted: &Expr) -> Option<Cell> {
        let changes = self.is_changed(column);
        let initial = match self.initial(column) {
            _ if is_inserted.is_false() => Expr::Null(column.ty),
            initial if changes.is_false() => initial,
            initial => initial.only_if(is_inserted.clone(), column.ty),
        };
        let value = self.new_value(column).or_else(initial);
        (!matches!(value, Expr::Null(_)) || !changes.is_false()).then_some(Cell { value, changes })
    }

    pub fn changes(&self) -> RowChanges {
        let inserts = self.is_inserted();
        let deletes = self.is_deleted();
        let cell = |column: &Column| Some((column.name.clone(), self.cell(column, &inserts)?));
        let table = without_members(self.table);
        let cells: IndexMap<_, _> = table.insertable().filter_map(cell).collect();
        let is_changed = Expr::any(cells.values().map(|cell| cell.changes.clone()));
        let mut changes = RowChanges {
            table,
            rows: self.wishes.rows.clone(),
            identity: self.table.identity_of(self.target),
            updates: Expr::all([self.wishes.exists.clone(), deletes.clone().not(), is_changed]),
            inserts,
            deletes,
            cells,
            problem: Expr::Null(Type::Integer),
            addresses: Vec::new(),
            declaration: self.plans.mapping.declarations.of(self.table).cloned().unwrap_or_default(),
        };
        self.wishes.rows.fold_all(&mut changes);
        changes
    }
}
