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

    /// Whether `a` and `b` are known to be equal.
    pub fn hold_between(&self, a: &Expr, b: &Expr) -> bool {
        self.classes.iter().any(|class| class.contains(a) && class.contains(b))
    }

    /// Whether two scans of one table are on the same row.
    pub fn same_row(&self, a: &Item, b: &Item) -> bool {
        let Some(table) = a.table() else { return false };
        if a.source != b.source {
            return false;
        }
        let agree = |name: &Name| {
            let mut values = self.of_column(a.alias, name).filter(|expr| expr.as_column() == Some((a.alias, name)));
            values.any(|expr| {
                let twin = expr.replaced(&|inner| (inner.alias() == Some(a.alias)).then(|| b.alias.column(name)));
                self.hold_between(expr, &twin)
            })
        };
        let by_row_id = !table.row_id.is_empty() && table.row_id.iter().all(|column| agree(&column.name));
        by_row_id || table.unique_keys().iter().any(|key| key.columns.iter().all(agree))
    }
}

impl Rows {
    /// Whether no two rows agree on all of `given`. The caller must know that key columns among them are not NULL.
    ///
    /// A determined value determines those equal to it, and a determined key its whole row. This is repeated until
    /// nothing changes, and succeeds if it has reached the row of every relation.
    pub fn is_unique_on(&self, given: &[Expr]) -> bool {
        let mut determined =
            Determined { values: given.iter().map(|expr| expr.core().clone()).collect(), rows: Vec::new() };
        let shared = Equalities::of([&self.filter]);
        loop {
            let before = (determined.rows.len(), determined.values.len());
            determined.follow(&shared, |_| true);
            for item in &self.from {
                if let Some(on) = &item.optional_on {
                    determined.follow(&Equalities::of([on]), |expr| expr.core().alias() == Some(item.alias));
                }
                if !determined.rows.contains(&item.alias) && determined.has_key_of(item) {
                    determined.rows.push(item.alias);
                }
            }
            if before == (determined.rows.len(), determined.values.len()) {
                return determined.rows.len() == self.from.len();
            }
        }
    }
}

/// The values, and the relations' whole rows, that follow from the given values.
struct Determined {
    values: Vec<Expr>,
    rows: Vec<Alias>,
}

impl Determined {
    fn has(&self, expr: &Expr) -> bool {
        let is_free = |inner: &Expr| {
            inner.alias().is_some_and(|alias| !self.rows.contains(&alias) && !self.values.contains(inner))
        };
        self.values.contains(expr.core()) || !expr.contains(is_free)
    }

    /// Adds the values that equal a determined one, if they pass `may_conclude`.
    fn follow(&mut self, equalities: &Equalities, may_conclude: impl Fn(&Expr) -> bool) {
        for class in &equalities.classes {
            if class.iter().any(|expr| self.has(expr)) {
                let new = class.iter().filter(|expr| may_conclude(expr) && !self.has(expr));
                self.values.extend(new.map(|expr| expr.core().clone()).collect_vec());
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
                let lists = self.values.iter().filter_map(|expr| match expr {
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
