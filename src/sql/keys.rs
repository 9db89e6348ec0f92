//! What equalities and keys let one conclude about rows.

use super::{Alias, Expr, Item, Op, Rows, Source};
use crate::catalog::Name;
use itertools::Itertools;
use std::hash::BuildHasher;

/// The expressions that some conditions make equal. None of them is NULL.
#[derive(Debug, Clone, Default)]
pub struct Equalities {
    classes: Vec<Vec<Expr>>,
}

impl Equalities {
    pub fn of<'a>(conditions: impl IntoIterator<Item = &'a Expr>) -> Self {
        let mut equalities = Self::default();
        for conjunct in conditions.into_iter().flat_map(Expr::conjuncts) {
            if let Some([a, b]) = conjunct.arguments(&Op::Eq) {
                equalities.unite(a, b);
            }
        }
        equalities
    }

    pub fn classes(&self) -> &[Vec<Expr>] {
        &self.classes
    }

    fn unite(&mut self, a: &Expr, b: &Expr) {
        let mut united = vec![a.clone(), b.clone()];
        united.extend(self.classes.extract_if(.., |class| class.contains(a) || class.contains(b)).flatten());
        self.classes.push(united.into_iter().unique().collect());
    }

    /// Everything that equals a column, or a one-to-one conversion of it.
    pub fn of_column<'a>(&'a self, alias: Alias, name: &'a Name) -> impl Iterator<Item = &'a Expr> {
        let shows = move |expr: &Expr| expr.as_column() == Some((alias, name));
        self.classes.iter().filter(move |class| class.iter().any(shows)).flatten()
    }

    pub fn hold_between(&self, a: &Expr, b: &Expr) -> bool {
        self.classes.iter().any(|class| class.contains(a) && class.contains(b))
    }

    /// Whether two scans of one table are on the same row.
    pub fn same_row(&self, a: &Item, b: &Item) -> bool {
        let (Some(table), true) = (a.table(), a.source == b.source) else { return false };
        let agree = |name: &Name| {
            let values = self.of_column(a.alias, name).filter(|expr| expr.as_column() == Some((a.alias, name)));
            values.into_iter().any(|expr| {
                let twin = expr.replaced(&|inner| (inner.alias() == Some(a.alias)).then(|| b.alias.column(name)));
                self.hold_between(expr, &twin)
            })
        };
        let by_row_id = !table.row_id.is_empty() && table.row_id.iter().all(|column| agree(&column.name));
        by_row_id || table.unique_keys().iter().any(|key| key.columns.iter().all(agree))
    }
}

impl Rows {
    /// Whether no two rows agree on all of `given`, none of which may be NULL in a table's key.
    pub fn is_unique_on(&self, given: &[Expr]) -> bool {
        let mut fixed = Fixed { given: given.iter().map(|expr| expr.core().clone()).collect(), rows: Vec::new() };
        let shared = Equalities::of([&self.filter]);
        loop {
            let before = (fixed.rows.len(), fixed.given.len());
            fixed.follow(&shared, |_| true);
            for item in &self.from {
                if let Some(on) = &item.optional_on {
                    fixed.follow(&Equalities::of([on]), |expr| expr.core().alias() == Some(item.alias));
                }
                if !fixed.rows.contains(&item.alias) && fixed.has_key_of(item) {
                    fixed.rows.push(item.alias);
                }
            }
            if before == (fixed.rows.len(), fixed.given.len()) {
                return fixed.rows.len() == self.from.len();
            }
        }
    }
}

/// The values and whole rows that have one possibility only.
struct Fixed {
    given: Vec<Expr>,
    rows: Vec<Alias>,
}

impl Fixed {
    fn has(&self, expr: &Expr) -> bool {
        let is_free = |inner: &Expr| {
            inner.alias().is_some_and(|alias| !self.rows.contains(&alias) && !self.given.contains(inner))
        };
        self.given.contains(expr.core()) || !expr.contains(is_free)
    }

    fn follow(&mut self, equalities: &Equalities, may_conclude: impl Fn(&Expr) -> bool) {
        for class in &equalities.classes {
            if class.iter().any(|expr| self.has(expr)) {
                let new = class.iter().filter(|expr| may_conclude(expr) && !self.has(expr));
                self.given.extend(new.map(|expr| expr.core().clone()).collect_vec());
            }
        }
    }

    fn has_key_of(&self, item: &Item) -> bool {
        let has_all = |key: &[Name]| key.iter().all(|name| self.has(&item.alias.column(name)));
        match &item.source {
            Source::Table(table) => {
                let row_id = table.row_id.iter().map(|column| column.name.clone()).collect_vec();
                table.unique_keys().iter().any(|key| has_all(&key.columns)) || (!row_id.is_empty() && has_all(&row_id))
            }
            Source::List(length) => {
                let lists = self.given.iter().filter_map(|expr| match expr {
                    Expr::Listed(alias, list) if *alias == item.alias => Some(&list.values),
                    _ => None,
                });
                let columns_listed = lists.collect_vec();
                // Rows whose hashes collide count as equal, which only costs a grouping.
                let state = foldhash::quality::RandomState::default();
                let hash =
                    |row: usize| columns_listed.iter().fold(0, |hash, values| state.hash_one((hash, &values[row])));
                (0..*length).map(hash).collect::<foldhash::HashSet<u64>>().len() == *length
            }
            _ => item.key.as_deref().is_some_and(has_all),
        }
    }
}
