//! What all demands together want of one row.

use crate::catalog::{Column, Name};
use crate::sql::{Expr, Rewrite, Rows, Values, functions};
use crate::translate::demands::{Demand, Effect, Put};
use crate::translate::roles::Action;
use indexmap::IndexMap;

/// A value that is wanted in a column.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Wish {
    /// It is to be written.
    Value(Name),
    /// A new row gets it, and a stored one must have it.
    Condition(Name),
}

impl Wish {
    pub fn column(&self) -> &Name {
        let (Self::Value(name) | Self::Condition(name)) = self;
        name
    }
}

/// A yes-or-no wish.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Flag {
    /// Some insert needs the row.
    Wanted,
    /// Some insert may create the row.
    Creates,
    /// In a fused write, a value does not fit its column.
    Misfit,
    /// Two different values are wanted.
    Clash(Wish),
    /// The column's old value may be overwritten even though no deleted triple releases it.
    Overwrites(Name),
    /// A plan's removal acts on the row.
    Removed { plan: usize, scan: usize, action: Action },
    /// The triple that a plan derives through this scan is deleted.
    Deleted { plan: usize, scan: usize },
}

/// The wishes for the rows of one table.
#[derive(Debug, Clone)]
pub struct Wishes {
    /// Has the table's row under the target alias, or NULLs for a new one.
    pub rows: Rows,
    /// Whether the row is stored already.
    pub exists: Expr,
    /// What a new row is known by.
    pub address: Values,
    /// Tells apart new rows that have the same address.
    pub iri: Option<Expr>,
    pub values: IndexMap<Wish, Expr>,
    pub flags: IndexMap<Flag, Expr>,
}

impl Rewrite for Wishes {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        (&mut self.exists, (&mut self.address, (&mut self.values, &mut self.flags))).each_expr(change);
        self.iri.each_expr(change);
    }
}

impl Wishes {
    pub fn new(rows: Rows, exists: Expr, address: Values) -> Self {
        Self { rows, exists, address, iri: None, values: IndexMap::new(), flags: IndexMap::new() }
    }

    pub fn flag(&self, flag: &Flag) -> Expr {
        self.flags.get(flag).cloned().unwrap_or(Expr::FALSE)
    }

    /// Makes a flag true where `when` holds, besides where it already is.
    pub fn raise(&mut self, flag: Flag, when: Expr) {
        if !when.is_false() {
            self.flags.insert(flag.clone(), self.flag(&flag).or(when));
        }
    }

    /// Adds what a demand wants, for the rows where `when` holds.
    pub fn add(&mut self, demand: &Demand, when: Expr) {
        match &demand.effect {
            Effect::Put(put) => self.add_put(demand, put, when),
            Effect::Remove { plan, scan, action } => {
                if let Some(action) = action {
                    self.raise(Flag::Removed { plan: plan.id, scan: *scan, action: action.clone() }, when.clone());
                }
                self.raise(Flag::Deleted { plan: plan.id, scan: *scan }, when);
            }
        }
    }

    fn add_put(&mut self, demand: &Demand, put: &Put, when: Expr) {
        let values = put.values.iter().map(|(name, value)| (Wish::Value(name.clone()), value));
        let conditions = put.conditions.iter().map(|(name, value)| (Wish::Condition(name.clone()), value));
        for (wish, value) in values.chain(conditions) {
            let ty = demand.table.type_of(wish.column());
            let earlier = self.values.get(&wish).cloned().unwrap_or(Expr::Null(ty));
            if demand.table.column(wish.column()).is_some_and(Column::is_list) {
                let item = functions::LIST_ITEM.of([value.clone().only_if(when.clone(), ty)]);
                self.values.insert(wish, functions::BOTH_LISTS.of([earlier, item]));
                continue;
            }
            let differs = earlier.clone().not_null().and(earlier.clone().eq(value.clone()).not());
            self.raise(Flag::Clash(wish.clone()), when.clone().and(differs));
            self.values.insert(wish, earlier.or_else(value.clone().only_if(when.clone(), ty)));
        }
        if put.overwrites {
            for name in put.values.keys() {
                self.raise(Flag::Overwrites(name.clone()), when.clone());
            }
        }
        self.raise(Flag::Misfit, when.clone().and(put.misfits.clone()));
        self.raise(Flag::Creates, when.clone().and(put.creates.clone()));
        self.raise(Flag::Wanted, when);
    }
}
