//! Proves that some rows exist wherever others do: because the same table is scanned under stricter conditions, or
//! because a foreign key guarantees them. Where duplicates do not matter, a join with such rows can be dropped.
//!
//! For example, each row of `book` whose `author_id` is not NULL implies a row of `author` with that `id`.

use super::{Alias, Equalities, Expr, Item, Op, Rewrite, Rows, Source};
use crate::catalog::{Column, ForeignKey, Name, Storage, Table};
use itertools::Itertools;

/// Bounds the search, which is exponential at worst. Giving up only leaves a plan larger.
const MOST_ATTEMPTS: usize = 500;

/// What is known of each row of a FROM clause.
pub struct Premises<'a> {
    rows: &'a Rows,
    equalities: Equalities,
}

/// A row that is known to exist.
enum Witness<'a> {
    Scan(Alias),
    /// The row that a scan refers to. Only its key is known.
    Parent(Alias, &'a ForeignKey),
}

impl Witness<'_> {
    /// An expression with this row in the place of `scan`.
    fn substituted_for(&self, scan: Alias, expr: &Expr) -> Expr {
        expr.replaced(&|inner| match (inner, self) {
            (Expr::Column(alias, _), _) if *alias != scan => None,
            (Expr::Column(_, name), Self::Scan(other)) => Some(other.column(name)),
            (Expr::Column(_, name), Self::Parent(child, key)) => key
                .parent_columns
                .iter()
                .position(|referenced| referenced == name)
                .map(|at| child.column(&key.columns[at])),
            _ => None,
        })
    }
}

impl<'a> Premises<'a> {
    pub fn of(rows: &'a Rows) -> Self {
        Self { rows, equalities: Equalities::of([&rows.filter]) }
    }

    /// A quick test that ignores the conditions. If it fails, so does [`Self::imply`].
    pub fn may_imply(&self, inner: &Rows) -> bool {
        inner.from.iter().all(|item| !self.witnesses(item).is_empty())
    }

    /// Whether `inner`, which is correlated with these rows, has a row for each of them.
    pub fn imply(&self, inner: &Rows) -> bool {
        let mut attempts = MOST_ATTEMPTS;
        !inner.is_empty() && self.search(&inner.from, inner.filter.conjuncts().to_vec(), &mut attempts)
    }

    /// Looks for a witness for each of `open`, so that all conditions hold.
    fn search(&self, open: &[Item], conditions: Vec<Expr>, attempts: &mut usize) -> bool {
        let (pending, decided): (Vec<_>, Vec<_>) =
            conditions.into_iter().partition(|condition| open.iter().any(|item| condition.reads(item.alias)));
        if !decided.iter().all(|condition| self.guarantee(condition)) {
            return false;
        }
        let Some((item, rest)) = open.split_first() else { return true };
        for witness in self.witnesses(item) {
            if *attempts == 0 {
                return false;
            }
            *attempts -= 1;
            let conditions =
                pending.iter().map(|condition| witness.substituted_for(item.alias, condition)).collect_vec();
            if !conditions.iter().any(|condition| condition.reads(item.alias))
                && self.search(rest, conditions, attempts)
            {
                return true;
            }
        }
        false
    }

    /// The rows known to exist that could stand for the scan `wanted`.
    fn witnesses(&self, wanted: &Item) -> Vec<Witness<'a>> {
        let mut found = Vec::new();
        if wanted.optional_on.is_some() || !wanted.source.is_stored() {
            return found;
        }
        for item in self.rows.from.iter().filter(|item| item.optional_on.is_none()) {
            if item.source == wanted.source {
                found.push(Witness::Scan(item.alias));
            }
            if let Some((child, parent)) = item.table().zip(wanted.table()) {
                let keys = child.guaranteed_foreign_keys().filter(|key| self.leads_to(item.alias, child, key, parent));
                found.extend(keys.map(|key| Witness::Parent(item.alias, key)));
            }
        }
        found
    }

    /// Whether a scan of `parent` is sure to give a row with the very values that the scan `alias` has in a foreign key.
    fn leads_to(&self, alias: Alias, child: &Table, key: &ForeignKey, parent: &Table) -> bool {
        let is_copy = |(own, theirs): (&Name, &Name)| {
            let are_alike = |(a, b): (&Column, &Column)| {
                a.ty == b.ty && a.storage == Storage::Native && b.storage == Storage::Native
            };
            self.guarantee(&alias.column(own).not_null())
                && child.column(own).zip(parent.column(theirs)).is_some_and(are_alike)
        };
        key.parent == parent.name && !parent.hides_rows && key.columns.iter().zip(&key.parent_columns).all(is_copy)
    }

    /// Whether a condition holds in every row.
    fn guarantee(&self, condition: &Expr) -> bool {
        let facts = self.rows.filter.conjuncts();
        match condition {
            Expr::Call(Op::And, all) => all.iter().all(|part| self.guarantee(part)),
            Expr::Call(Op::Or, any) if any.iter().any(|part| self.guarantee(part)) => true,
            Expr::Call(Op::Eq, sides) if self.equalities.hold_between(&sides[0], &sides[1]) => true,
            _ => facts.iter().any(|fact| is_narrower(fact, condition)) || self.rows.fold(condition).is_true(),
        }
    }
}

/// Whether `fact` allows only some of the constants that `condition` does.
fn is_narrower(fact: &Expr, condition: &Expr) -> bool {
    let tests = fact.as_constant_test().zip(condition.as_constant_test());
    tests.is_some_and(|((a, these), (b, those))| a == b && these.iter().all(|constant| those.contains(constant)))
}

impl Rows {
    /// For a set: drops a scan if another scan of the same table meets its conditions and gives the same carried
    /// values.
    pub fn drop_repeated_scans(&mut self, carried: &mut dyn Rewrite) {
        while let Some((repeated, kept)) = self.repeated_scan(carried) {
            self.from.retain(|item| item.alias != repeated);
            (&mut *self, &mut *carried).rename(&[(repeated, kept)]);
            self.simplify(carried);
        }
    }

    /// A scan that can be dropped, and the one that takes its place.
    fn repeated_scan(&self, carried: &mut dyn Rewrite) -> Option<(Alias, Alias)> {
        let is_lateral = |item: &Item| matches!(&item.source, Source::Query(query) if query.is_correlated());
        let scans = self.from.iter().filter(|item| item.table().is_some());
        let twins = scans.tuple_combinations().filter(|(a, b)| a.source == b.source).collect_vec();
        if twins.is_empty() || self.has_left_join() || self.from.iter().any(is_lateral) {
            return None;
        }
        let premises = Premises::of(self);
        let mut values = Vec::new();
        carried.each_expr(&mut |value| values.push(value.clone()));
        let can_stand_for = |&(repeated, kept): &(Alias, Alias)| {
            let moved = |expr: &Expr| Witness::Scan(kept).substituted_for(repeated, expr);
            let mut values = values.iter().filter(|value| value.reads(repeated));
            let mut conditions = self.filter.conjuncts().iter().filter(|condition| condition.reads(repeated));
            values.all(|value| premises.equalities.hold_between(value, &moved(value)))
                && conditions.all(|condition| premises.guarantee(&moved(condition)))
        };
        twins.into_iter().flat_map(|(a, b)| [(b.alias, a.alias), (a.alias, b.alias)]).find(can_stand_for)
    }
}
