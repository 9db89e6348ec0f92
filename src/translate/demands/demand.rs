//! What some triples ask of the rows of one table.

use crate::catalog::{Key, Name, Table};
use crate::sql::{Alias, Expr, Item, Op, Rewrite, Rows, Values};
use crate::term::SqlQuad;
use crate::translate::roles::{Action, Form, Plan, at_row};
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

#[derive(Debug, Clone)]
pub struct Demand {
    pub table: Arc<Table>,
    /// One row for each triple that makes the demand.
    pub rows: Rows,
    /// The values by which the row is found, or else created. `None` if `rows` already scans the row itself.
    pub address: Option<Values>,
    /// Where the address is not a key, a further condition that the row must meet. It reads the row as `ROW`.
    pub scope: Expr,
    /// The row's own IRI, where the address is not a key.
    pub iri: Option<RowIri>,
    /// Where the demand applies. Unlike the filter of `rows`, this may read the addressed row.
    pub when: Expr,
    pub effect: Effect,
    /// The triple that makes the demand, which a refusal blames.
    pub quad: SqlQuad,
}

/// `:department{d.id}/{course.name}` gives a course's name, but not the teacher through whom it has its department. Two
/// new courses of one name then have the same address, and only their IRIs tell them apart.
#[derive(Debug, Clone, PartialEq)]
pub struct RowIri {
    pub form: Form,
    pub text: Expr,
    /// Whether it says more than the address does.
    pub says_more: bool,
}

/// Whether the new rows that some demands ask for must be told apart by their IRIs, and can be. IRIs of two templates
/// may name one row, so all must be of the same.
pub fn are_told_apart_by_iri<'d>(demands: impl IntoIterator<Item = &'d Demand>) -> bool {
    let loose = demands.into_iter().filter(|demand| demand.loose_address().is_some());
    let Some(iris) = loose.map(|demand| demand.iri.as_ref()).collect::<Option<Vec<_>>>() else { return false };
    iris.iter().any(|iri| iri.says_more) && iris.iter().map(|iri| &iri.form).all_equal()
}

#[derive(Debug, Clone)]
pub enum Effect {
    Put(Put),
    /// The triple that a plan derives through this scan is deleted. Without an action the row is left as it is, but a
    /// put may then overwrite the value.
    Remove {
        plan: Arc<Plan>,
        scan: usize,
        action: Option<Action>,
    },
}

/// The row must exist, with these values.
#[derive(Debug, Clone)]
pub struct Put {
    pub values: Values,
    /// Values that a new row is given, and that a stored row must have already.
    pub conditions: Values,
    /// The condition under which the row may be created.
    pub creates: Expr,
    /// In a fused write, the condition under which a value does not fit its column.
    pub misfits: Expr,
    /// Whether the values may replace stored ones even though no deleted triple releases those.
    pub overwrites: bool,
    /// For a part, the columns that say whose it is, and of what kind.
    pub owner: Vec<Name>,
}

impl Put {
    pub fn new(values: Values) -> Self {
        let creates = Expr::TRUE;
        let misfits = Expr::FALSE;
        Self { values, conditions: Values::new(), creates, misfits, overwrites: false, owner: Vec::new() }
    }
}

impl Rewrite for Demand {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        (&mut self.rows, (&mut self.address, &mut self.quad)).each_expr(change);
        [&mut self.scope, &mut self.when].each_expr(change);
        if let Some(iri) = &mut self.iri {
            iri.text.each_expr(change);
        }
        if let Effect::Put(put) = &mut self.effect {
            [&mut put.values, &mut put.conditions].each_expr(change);
            [&mut put.creates, &mut put.misfits].each_expr(change);
        }
    }
}

impl Demand {
    pub fn new(table: &Arc<Table>, rows: Rows, effect: Effect, quad: &SqlQuad) -> Self {
        Self {
            table: table.clone(),
            rows,
            address: None,
            scope: Expr::TRUE,
            iri: None,
            when: Expr::TRUE,
            effect,
            quad: quad.clone(),
        }
    }

    pub fn at(self, address: Values) -> Self {
        Self { address: Some(address), ..self }
    }

    pub fn put(&self) -> Option<&Put> {
        if let Effect::Put(put) = &self.effect { Some(put) } else { None }
    }

    pub fn is_put(&self) -> bool {
        self.put().is_some()
    }

    pub fn action(&self) -> Option<&Action> {
        if let Effect::Remove { action, .. } = &self.effect { action.as_ref() } else { None }
    }

    pub fn may_create(&self) -> bool {
        self.address.is_some() && self.put().is_some_and(|put| !put.creates.is_false())
    }

    pub fn values(&self) -> impl Iterator<Item = (&Name, &Expr)> {
        self.put().into_iter().flat_map(|put| &put.values)
    }

    /// The value that it wants in a column, be it as a value, as a condition or in the address.
    pub fn value(&self, name: &Name) -> Option<&Expr> {
        let given = self.put().and_then(|put| put.values.get(name).or(put.conditions.get(name)));
        given.or_else(|| self.address.as_ref()?.get(name))
    }

    /// The columns that it may change in a row that stays.
    pub fn changes(&self) -> Vec<Name> {
        self.action().map_or_else(|| self.values().map(|(name, _)| name.clone()).collect(), Action::columns)
    }

    /// Whether the row `row` is at its address.
    pub fn finds(&self, row: Alias) -> Expr {
        self.address.as_ref().map_or(Expr::TRUE, |address| self.table.is_at(row, address).and(at_row(&self.scope, row)))
    }

    /// Whether it finds a stored row.
    pub fn is_stored(&self) -> Expr {
        let row = Item::scan(&self.table);
        Rows::from(row.clone()).filtered(self.finds(row.alias)).exists()
    }

    /// The address of a put, if it is not a key and so may find several rows.
    pub fn loose_address(&self) -> Option<&Values> {
        let is_loose = |address: &&Values| self.table.key_within(|name| address.contains_key(name)).is_none();
        self.address.as_ref().filter(|_| self.is_put()).filter(is_loose)
    }

    /// A copy under new aliases, which can stand in one query with the original.
    pub fn refreshed(&self) -> Self {
        let mut copy = self.clone();
        let mut rows = self.rows.clone();
        rows.refresh(&mut copy);
        Self { rows, ..copy }
    }

    /// A copy for use in a subquery, narrowed to the triples that are about the outer query's row `row`. `target` is
    /// the alias under which this demand reads its row.
    pub fn at_row(&self, target: Alias, row: Alias) -> Self {
        let mut copy = self.clone();
        copy.rows.from.retain(|item| item.alias != target);
        let mut rows = std::mem::take(&mut copy.rows);
        rows.refresh(&mut copy);
        copy.rows = rows;
        copy.rename(&[(target, row)]);
        let is_there = copy.finds(row).and(copy.when.clone());
        copy.rows.require(is_there);
        copy
    }

    /// Finds the row among the scans that the solutions already have, which saves a join and proves that it exists.
    fn attach(&mut self) -> Option<Alias> {
        let address = self.address.as_ref().filter(|_| self.scope.is_true())?;
        let scan = Item::scan(&self.table);
        // A nameless column stands for the scan, so that it shows which alias `absorb` merges the scan into.
        let mut found = scan.alias.column(&"".into());
        let mut lookup = Rows::from(scan.clone()).filtered(self.table.is_at(scan.alias, address));
        self.rows.absorb(&mut lookup, &mut found);
        let alias =
            found.alias().filter(|alias| self.rows.item(*alias).is_some_and(|item| item.optional_on.is_none()))?;
        if !self.rows.fold(&lookup.filter).is_true() {
            return None;
        }
        self.address = None;
        Some(alias)
    }

    /// The reverse of [`Self::attach`]: turns a join on the key of `row` into an address, so that this demand can share
    /// a scan with the puts. Does nothing if the join is not on a whole key.
    pub fn detach(&mut self, row: Alias) {
        let (about_it, rest): (Vec<_>, Vec<_>) =
            self.rows.filter.conjuncts().iter().cloned().partition(|test| test.reads(row));
        // The value that a column of the row is joined to, with the test that joins them.
        let partner = |column: &Expr| {
            about_it.iter().find_map(|test| match test.arguments(&Op::Eq)? {
                [a, b] | [b, a] if a == column && !b.reads(row) => Some((b.clone(), test.clone())),
                _ => None,
            })
        };
        let partners = |key: &Key| {
            let columns = self.table.columns_named(&key.columns);
            columns.map(|column| Some((column.name.clone(), partner(&column.read(row))?))).collect::<Option<Vec<_>>>()
        };
        let Some(pairs) = self.table.keys.iter().find_map(partners) else { return };
        let mut address = Values::new();
        let mut key_tests = Vec::new();
        for (name, (value, test)) in pairs {
            address.insert(name, value);
            key_tests.push(test);
        }
        let other_tests = about_it.iter().filter(|test| !key_tests.contains(test));
        self.when = Expr::all(other_tests.cloned()).and(self.table.is_found(row));
        self.address = Some(address);
        self.rows.from.retain(|item| item.alias != row);
        self.rows.filter = Expr::all(rest);
    }
}

/// The demands on one table. In all of them, the row in question has the alias `target`.
pub struct TableDemands {
    pub table: Arc<Table>,
    pub target: Alias,
    pub all: Vec<Demand>,
}

/// The demands of a request, by table.
#[derive(Default)]
pub struct Demands(IndexMap<Arc<Table>, TableDemands>);

impl Demands {
    /// Adds a demand that has an address.
    pub fn add(&mut self, mut demand: Demand) {
        let row = demand.attach();
        self.insert(demand, row);
    }

    /// Adds a demand that reads its row under the alias `row`.
    pub fn add_at(&mut self, demand: Demand, row: Alias) {
        self.insert(demand, Some(row));
    }

    fn insert(&mut self, mut demand: Demand, row: Option<Alias>) {
        if demand.rows.is_empty() {
            return;
        }
        let new = |table: &Arc<Table>| TableDemands { table: table.clone(), target: Alias::fresh(), all: Vec::new() };
        let demands = self.0.entry(demand.table.clone()).or_insert_with_key(new);
        demand.rename(&row.map(|row| (row, demands.target)).into_iter().collect_vec());
        for item in demand.rows.from.iter_mut().filter(|item| Some(item.alias) == row) {
            item.alias = demands.target;
        }
        demands.all.push(demand);
    }

    pub fn tables(&self) -> impl Iterator<Item = &TableDemands> {
        self.0.values()
    }

    pub fn tables_mut(&mut self) -> impl Iterator<Item = &mut TableDemands> {
        self.0.values_mut()
    }

    /// Each demand on a table, with the alias of its row.
    pub fn on<'a>(&'a self, table: &'a Table) -> impl Iterator<Item = (Alias, &'a Demand)> {
        let of_table = self.tables().filter(|demands| demands.table.name == table.name);
        of_table.flat_map(|demands| demands.all.iter().map(|demand| (demands.target, demand)))
    }

    pub fn puts_on<'a>(&'a self, table: &'a Table) -> impl Iterator<Item = (Alias, &'a Demand)> {
        self.on(table).filter(|(_, demand)| demand.is_put())
    }

    /// The demands that may create a row of a table.
    pub fn creators_on<'a>(&'a self, table: &'a Table) -> impl Iterator<Item = &'a Demand> {
        self.on(table).map(|(_, demand)| demand).filter(|demand| demand.may_create())
    }
}
