//! What one atom, through one rule, asks of the rows of one table.

use super::shape::Shape;
use super::{Demands, Translator};
use crate::catalog::{Name, Table};
use crate::sql::{Alias, Expr, Item, Op, Rewrite, Rows};
use crate::term::SqlQuad;
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

pub type Values = IndexMap<Name, Expr>;

#[derive(Debug, Clone)]
pub struct Demand {
    pub rows: Rows,
    /// The values by which the row is found, or else created. Without them, `rows` has the row's scan itself.
    pub address: Option<Values>,
    /// A condition that may also read the row.
    pub when: Expr,
    pub effect: Effect,
    pub quad: SqlQuad,
    pub shape: Arc<Shape>,
    pub scan: usize,
    /// Whether the request makes the row with this alias meet the rule's conditions.
    pub admits: Option<(Alias, Expr)>,
}

#[derive(Debug, Clone)]
pub enum Effect {
    /// The row must exist with these values. In a fused write, `misfits` is where a value does not fit its column.
    Put { values: Values, misfits: Expr },
    /// The derivation through the row must break.
    Remove,
    /// The derivation through the row is deleted, and broken elsewhere.
    Release,
}

impl Rewrite for Demand {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        (&mut self.rows, (&mut self.address, (&mut self.when, &mut self.quad))).each_expr(change);
        if let Effect::Put { values, misfits } = &mut self.effect {
            (values, misfits).each_expr(change);
        }
    }
}

/// Whether the row `alias` has these values.
pub fn is_at(table: &Table, alias: Alias, values: &Values) -> Expr {
    table.is_at(alias, values)
}

pub fn identity(table: &Table, alias: Alias) -> Values {
    table.identity_of(alias)
}

pub fn is_found(table: &Table, alias: Alias) -> Expr {
    table.is_found(alias)
}

impl Demand {
    pub fn table(&self) -> &Arc<Table> {
        &self.shape.scans[self.scan].table
    }

    pub fn values(&self) -> impl Iterator<Item = (&Name, &Expr)> {
        let values = if let Effect::Put { values, .. } = &self.effect { Some(values) } else { None };
        values.into_iter().flatten()
    }

    /// The value that it gives a column, by address or otherwise.
    pub fn value(&self, name: &Name) -> Option<&Expr> {
        self.values().chain(self.address.iter().flatten()).find(|(own, _)| *own == name).map(|(_, value)| value)
    }

    /// Whether the row `alias` is at its address.
    pub fn finds(&self, alias: Alias) -> Expr {
        self.address.as_ref().map_or(Expr::TRUE, |address| is_at(self.table(), alias, address).and(self.scope(alias)))
    }

    /// Whether it finds a stored row.
    pub fn is_stored(&self) -> Expr {
        let row = Item::scan(self.table());
        Rows::from(row.clone()).filtered(self.finds(row.alias)).exists()
    }

    /// The address, if it is no key.
    pub fn anchors(&self) -> Option<&Values> {
        let is_loose = |address: &&Values| self.table().key_within(|name| address.contains_key(name)).is_none();
        self.address.as_ref().filter(|_| self.is_put()).filter(is_loose)
    }

    /// An address that is no key finds only those rows which meet the rule's conditions on their other columns.
    pub fn scope(&self, alias: Alias) -> Expr {
        if self.anchors().is_none() {
            return Expr::TRUE;
        }
        let instance = self.shape.instance();
        let own = instance.alias(self.scan);
        let is_foreign = |expr: &Expr| match expr {
            Expr::Column(row, name) if *row == own => self.value(name).is_some(),
            _ => expr.alias().is_some_and(|row| instance.body.item(row).is_some()),
        };
        let tests = instance.body.filter.conjuncts().iter().filter(|test| !test.contains(is_foreign));
        let (row, admitted) = self.admits.clone().unwrap_or((own, Expr::FALSE));
        let mut scope = Expr::all(tests.cloned()).or(admitted);
        scope.rename(&[(own, alias), (row, alias)]);
        scope
    }

    pub fn is_put(&self) -> bool {
        matches!(self.effect, Effect::Put { .. })
    }

    pub fn may_create(&self) -> bool {
        self.is_put() && self.address.is_some()
    }

    /// The columns that it may change in a row that stays.
    pub fn changes(&self) -> Vec<&Name> {
        match (&self.effect, &self.shape.removal) {
            (Effect::Remove, Ok(removal)) => removal.action.columns().iter().collect(),
            _ => self.values().map(|(name, _)| name).collect(),
        }
    }

    pub fn refreshed(&self) -> Self {
        let (mut copy, mut rows) = (self.clone(), self.rows.clone());
        rows.refresh(&mut copy);
        Self { rows, ..copy }
    }

    /// A copy under new aliases that holds for the row `row`, which is some other query's.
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
        let (address, scan) = (self.address.as_ref()?, Item::scan(self.table()));
        let mut found = scan.alias.column(&"".into());
        let mut lookup = Rows::from(scan.clone()).filtered(is_at(self.table(), scan.alias, address));
        self.rows.absorb(&mut lookup, &mut found);
        let alias =
            found.alias().filter(|alias| self.rows.item(*alias).is_some_and(|item| item.optional_on.is_none()))?;
        self.rows.fold(&lookup.filter).is_true().then(|| self.address = None).map(|()| alias)
    }

    /// Turns a join with the row into its address, so that this can share a scan with the demands that put values.
    fn detach(&mut self, row: Alias) -> Option<()> {
        let table = self.table().clone();
        let (own, rest): (Vec<_>, Vec<_>) =
            self.rows.filter.conjuncts().iter().cloned().partition(|test| test.reads(row));
        let partner = |column: &Expr| {
            own.iter().find_map(|test| match test.arguments(&Op::Eq)? {
                [a, b] | [b, a] if a == column && !b.reads(row) => Some((b.clone(), test.clone())),
                _ => None,
            })
        };
        let key = |key: &crate::catalog::Key| {
            table
                .columns_named(&key.columns)
                .map(|column| Some((column.name.clone(), partner(&column.read(row))?)))
                .collect::<Option<Vec<_>>>()
        };
        let pairs = table.keys.iter().find_map(key)?;
        self.when = Expr::all(own.iter().filter(|test| !pairs.iter().any(|(_, (_, used))| used == *test)).cloned())
            .and(is_found(&table, row));
        self.address = Some(pairs.into_iter().map(|(name, (value, _))| (name, value)).collect());
        self.rows.from.retain(|item| item.alias != row);
        self.rows.filter = Expr::all(rest);
        Some(())
    }
}

impl Translator<'_> {
    /// `row` is the scan of the row within the demand's rows, with whether it was joined in for this demand alone.
    pub(super) fn demand(&mut self, mut demand: Demand, row: Option<(Alias, bool)>) {
        if demand.rows.is_empty() {
            return;
        }
        let row = match row {
            Some((row, true)) if !demand.is_put() && demand.detach(row).is_some() => Some(row),
            Some((row, _)) => Some(row),
            None => demand.attach(),
        };
        let demands = self
            .demands
            .entry(demand.table().clone())
            .or_insert_with(|| Demands { target: Alias::fresh(), all: Vec::new() });
        demand.rename(&row.map(|row| (row, demands.target)).into_iter().collect_vec());
        demand.rows.from.iter_mut().filter(|item| Some(item.alias) == row).for_each(|item| item.alias = demands.target);
        demands.all.push(demand);
    }

    pub(super) fn demands_on(&self, table: &Table) -> impl Iterator<Item = (Alias, &Demand)> {
        let own = self.demands.iter().filter(move |(own, _)| own.name == table.name).collect_vec();
        own.into_iter().flat_map(|(_, demands)| demands.all.iter().map(|demand| (demands.target, demand)))
    }
}
