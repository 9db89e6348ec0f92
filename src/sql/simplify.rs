//! The optimiser: self-joins on a key merge, joins to an unread parent vanish, and known facts fold.

use super::{Alias, Equalities, Expr, Item, Op, Rewrite, Rows};
use crate::catalog::{ForeignKey, Name, Table, Type};
use itertools::Itertools;
use std::collections::HashSet;

/// Says whether a join to an unread parent must be kept. It gets the parent's alias, the child's table and the foreign
/// key.
type Stays<'a> = &'a dyn Fn(Alias, &Table, &ForeignKey) -> bool;

impl Rows {
    /// Merges scans that are on the same row, and folds the filter and `carried` with what is then known.
    pub fn simplify(&mut self, carried: &mut dyn Rewrite) {
        while let Some((kept, merged)) = self.twin_scans() {
            self.from.retain(|item| item.alias != merged);
            (&mut *self, &mut *carried).rename(&[(merged, kept)]);
        }
        let mut conjuncts = self.filter.conjuncts().to_vec();
        // Each conjunct is folded with the others as facts. It is taken out meanwhile, or it would prove itself.
        for index in 0..conjuncts.len() {
            let conjunct = std::mem::replace(&mut conjuncts[index], Expr::TRUE);
            let folded = Facts::new(&self.from, &conjuncts).fold(&conjunct);
            conjuncts[index] = folded;
        }
        self.filter = Expr::all(conjuncts);
        self.fold_all(carried);
    }

    /// Two scans of one table that a key shows to be on the same row.
    fn twin_scans(&self) -> Option<(Alias, Alias)> {
        let inner = self.from.iter().filter(|item| item.optional_on.is_none() && item.table().is_some());
        let twins = inner.tuple_combinations().filter(|(a, b)| a.source == b.source).collect_vec();
        if twins.is_empty() {
            return None;
        }
        let equalities = Equalities::of([&self.filter]);
        twins.into_iter().find(|(a, b)| equalities.same_row(a, b)).map(|(a, b)| (a.alias, b.alias))
    }

    /// Folds an expression over these rows with what their filter and their tables guarantee.
    pub fn fold(&self, expr: &Expr) -> Expr {
        Facts::new(&self.from, self.filter.conjuncts()).fold(expr)
    }

    pub fn fold_all(&self, carried: &mut dyn Rewrite) {
        let facts = Facts::new(&self.from, self.filter.conjuncts());
        carried.each_expr(&mut |expr| *expr = facts.fold(expr));
    }

    /// Takes out of `inner`, which is correlated with these rows, the scans that these rows already have.
    pub fn absorb(&self, inner: &mut Self, carried: &mut dyn Rewrite) {
        Facts::new(&self.from, self.filter.conjuncts()).absorb(inner, carried);
    }

    /// Drops joins along a foreign key to a table of which only the referenced columns are read.
    pub fn drop_unread_parents(&mut self, carried: &mut dyn Rewrite) {
        self.drop_unread_parents_but(&|_, _, _| false, carried);
    }

    /// As [`Self::drop_unread_parents`], but keeps the joins for which `stays` is true.
    pub fn drop_unread_parents_but(&mut self, stays: Stays<'_>, carried: &mut dyn Rewrite) {
        while let Some((parent, child, key)) = self.unread_parent(stays, carried) {
            self.from.retain(|item| item.alias != parent);
            (&mut *self, &mut *carried).replace(&|expr| match expr {
                Expr::Column(alias, name) if *alias == parent => {
                    key.parent_columns.iter().position(|column| column == name).map(|at| child.column(&key.columns[at]))
                }
                _ => None,
            });
            self.simplify(carried);
        }
    }

    /// The alias of a parent that can be dropped, that of its child, and the foreign key between them.
    fn unread_parent(&mut self, stays: Stays<'_>, carried: &mut dyn Rewrite) -> Option<(Alias, Alias, ForeignKey)> {
        if self.from.len() < 2 {
            return None;
        }
        let mut read: Vec<(Alias, Name)> = Vec::new();
        (&mut *self, carried).each_expr(&mut |expr| read.extend(expr.columns()));
        let equalities = Equalities::of([&self.filter]);
        let inner = self.from.iter().filter(|item| item.optional_on.is_none());
        inner.clone().cartesian_product(inner).find_map(|(parent, child)| {
            let table = parent.table()?;
            let child_table = child.table()?;
            let is_joined = |(column, referenced): (&Name, &Name)| {
                let types = child_table.column(column).zip(table.column(referenced));
                types.is_some_and(|(a, b)| a.ty == b.ty)
                    && equalities.hold_between(&child.alias.column(column), &parent.alias.column(referenced))
            };
            let key = child_table.guaranteed_foreign_keys().find(|key| {
                let reads_only_key =
                    read.iter().all(|(alias, name)| *alias != parent.alias || key.parent_columns.contains(name));
                key.parent == table.name && reads_only_key && key.columns.iter().zip(&key.parent_columns).all(is_joined)
            })?;
            // A left join's condition might read the parent and stand before the child, whose columns it could not see.
            let is_safe = parent.alias != child.alias && !table.hides_rows && !self.has_left_join();
            (is_safe && !stays(parent.alias, child_table, key)).then(|| (parent.alias, child.alias, key.clone()))
        })
    }
}

/// What holds for every row.
struct Facts<'a> {
    from: &'a [Item],
    conjuncts: &'a [Expr],
}

impl<'a> Facts<'a> {
    fn new(from: &'a [Item], conjuncts: &'a [Expr]) -> Self {
        Self { from, conjuncts }
    }

    fn fold(&self, expr: &Expr) -> Expr {
        expr.replaced(&|inner| match inner {
            Expr::Call(..) | Expr::Exists(_) if self.conjuncts.contains(inner) => Some(Expr::TRUE),
            Expr::Listed(_, list) if list.ty == Type::Boolean => {
                let implies = |fact: &Expr| {
                    fact.combine_listed(inner, |fact, holds| !fact || holds).is_some_and(|always| always.is_true())
                };
                self.conjuncts.iter().any(implies).then_some(Expr::TRUE)
            }
            Expr::Call(Op::NotNull, value) if self.is_never_null(&value[0]) => Some(Expr::TRUE),
            Expr::Call(Op::In, arguments) if self.is_among(&arguments[0], &arguments[1..]) => Some(Expr::TRUE),
            Expr::Call(Op::NotNull | Op::Eq | Op::In, _) if self.refutes(inner) => Some(Expr::FALSE),
            Expr::Exists(select) => {
                let mut rows = select.rows.clone();
                self.absorb(&mut rows, &mut ());
                rows.filter = self.fold(&rows.filter);
                Some(rows.exists())
            }
            // Inside a mapping's own SQL, false and NULL are not the same.
            Expr::Call(Op::Infix(_) | Op::Pattern(_), _) | Expr::Scalar(_) => Some(inner.clone()),
            _ => None,
        })
    }

    /// Whether a join with a list already keeps a value among some constants.
    fn is_among(&self, value: &Expr, options: &[Expr]) -> bool {
        let mut lists = self.conjuncts.iter().filter_map(Expr::as_test_against_list).filter(|(expr, _)| *expr == value);
        lists.any(|(_, list)| {
            let options: HashSet<_> = options.iter().collect();
            list.constants().all(|constant| options.contains(&constant))
        })
    }

    fn refutes(&self, condition: &Expr) -> bool {
        self.conjuncts.iter().any(|fact| fact.contradicts(condition))
    }

    fn is_never_null(&self, value: &Expr) -> bool {
        let is_compared = self.conjuncts.iter().any(|fact| match fact {
            Expr::Call(Op::Eq, sides) => {
                sides.iter().any(|side| side == value || side.core() == value) || is_storage_class_of(&sides[0], value)
            }
            Expr::Call(Op::In | Op::NotNull, sides) => sides[0].core() == value,
            _ => false,
        });
        let Expr::Column(alias, name) = value else { return is_compared };
        let scan = self.from.iter().find(|item| item.alias == *alias && item.optional_on.is_none());
        is_compared || scan.and_then(|item| item.table()?.column(name)).is_some_and(|column| !column.nullable)
    }

    fn absorb(&self, inner: &mut Rows, carried: &mut dyn Rewrite) {
        loop {
            let scans = inner.from.iter().filter(|item| item.optional_on.is_none() && item.table().is_some());
            let twins =
                scans.cartesian_product(self.from).filter(|(item, outer)| item.source == outer.source).collect_vec();
            if twins.is_empty() {
                return;
            }
            let equalities = Equalities::of(self.conjuncts.iter().chain([&inner.filter]));
            let Some((twin, outer)) = twins.into_iter().find(|(item, outer)| equalities.same_row(item, outer)) else {
                return;
            };
            let twin = twin.alias;
            inner.from.retain(|item| item.alias != twin);
            (&mut *inner, &mut *carried).rename(&[(twin, outer.alias)]);
        }
    }
}

/// Whether `expr` is SQLite's storage class of `value`. Putback never compares one with `'null'`.
fn is_storage_class_of(expr: &Expr, value: &Expr) -> bool {
    expr.arguments(&Op::Function(&super::functions::STORAGE_CLASS)).is_some_and(|arguments| arguments[0] == *value)
}
