//! A flat rule, and the tidying that every loader's rules go through.

use super::Inverse;
use crate::catalog::{ForeignKey, Table};
use crate::sql::{Alias, Expr, Item, Rewrite, Rows};
use crate::term::{Binding, Match, SqlQuad};
use itertools::Itertools;
use oxrdf::NamedNodeRef;
use oxrdf::vocab::rdf;
use std::sync::Arc;

/// A rule that puts `?g a ?anything` in this graph keeps the list of named graphs, empty ones included.
pub const GRAPH_LIST: NamedNodeRef<'static> = NamedNodeRef::new_unchecked("urn:putback:graphs");
/// A rule is split into at most this many by its `OR` and `IN` conditions. With more it stays whole, and an insert
/// cannot take a value from those conditions.
const MOST_ALTERNATIVES: usize = 32;

/// The part that a rule plays.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Layer {
    /// An ordinary rule from a mapping file.
    #[default]
    Mapped,
    /// The overlay's triples, which no mapped table could hold.
    Added,
    /// The mapped triples that the overlay hides.
    Removed,
    /// The list of named graphs. See [`GRAPH_LIST`].
    GraphList,
    /// A way to write a triple that has no place of its own, by writing one that entails it.
    Substitute,
}

impl Layer {
    /// Whether the quads of such rules are part of the graph.
    pub fn is_shown(self) -> bool {
        matches!(self, Self::Mapped | Self::Added)
    }
}

/// One quad of the mapping with the query that produces it. Each row gives one quad, all of whose terms are bound.
#[derive(Debug, Clone)]
pub struct Rule {
    /// Where it comes from, for messages.
    pub name: Arc<str>,
    pub rows: Rows,
    pub quad: SqlQuad,
    /// How to write the values that the quad computes from columns.
    pub inverses: Vec<Inverse>,
    /// Why it cannot be written, where its loader already knows.
    pub read_only: Option<Arc<str>>,
    pub layer: Layer,
}

impl Rule {
    pub fn new(name: Arc<str>, rows: Rows, read_only: Option<Arc<str>>) -> Self {
        Self {
            name,
            rows,
            quad: <[Binding; 4]>::default().into(),
            inverses: Vec::new(),
            read_only,
            layer: Layer::Mapped,
        }
    }

    /// The class that it always states.
    pub fn class(&self) -> Option<&str> {
        self.quad.object.as_iri().filter(|_| self.quad.predicate.as_iri() == Some(rdf::TYPE.as_str()))
    }

    /// Whether a value of its object stands one to one for what a column or a member stores.
    pub fn shows_exactly(&self, value: &Expr) -> bool {
        let is_only_object = self.quad.object.values().contains(value) && !self.quad.subject.values().contains(value);
        let mut inverses = self.inverses.iter().filter(|inverse| inverse.shown.core() == value.core()).peekable();
        is_only_object && inverses.peek().is_some() && inverses.all(|inverse| inverse.is_exact_for(value))
    }

    /// Its rows and quad under new aliases.
    pub fn instance(&self) -> (Rows, SqlQuad) {
        let mut rows = self.rows.clone();
        let mut quad = self.quad.clone();
        rows.refresh(&mut quad);
        (rows, quad)
    }

    /// Whether it derives a quad.
    pub fn derives(&self, wanted: &SqlQuad, mode: Match) -> Expr {
        let (rows, quad) = self.instance();
        rows.filtered(quad.equals(wanted, mode)).exists()
    }

    /// Simplifies a rule that a loader has built, and splits it by its alternatives.
    pub(super) fn finish(mut self) -> Vec<Self> {
        if self.quad.graph.as_iri() == Some(GRAPH_LIST.as_str()) {
            self.layer = Layer::GraphList;
        }
        self.settle_left_joins();
        self.rows.simplify(&mut (&mut self.quad, &mut self.inverses));
        self.drop_unread_parents();
        self.split_by_alternatives()
    }

    /// One rule for each way to meet the conditions. `job IN ('a', 'b')` gives a rule with `job = 'a'` and one with
    /// `job = 'b'`, so that each has a constant for an insert to store. A column that the quad shows needs no such split.
    fn split_by_alternatives(self) -> Vec<Self> {
        let is_shown = |value: &Expr| {
            self.quad.terms().iter().flat_map(|term| term.values()).any(|shown| shown.core() == value.core())
        };
        let options = |conjunct: &Expr| match conjunct.as_constant_test() {
            Some((tested, constants)) if !is_shown(tested) => {
                constants.iter().map(|constant| tested.clone().eq(constant.clone())).collect()
            }
            _ => conjunct.disjuncts().to_vec(),
        };
        let options = self.rows.filter.conjuncts().iter().map(options).collect_vec();
        match options.iter().try_fold(1usize, |count, options| count.checked_mul(options.len())) {
            _ if self.rows.is_empty() => Vec::new(),
            Some(2..=MOST_ALTERNATIVES) => {
                let narrowed = |conditions| Self {
                    rows: Rows { filter: Expr::all(conditions), ..self.rows.clone() },
                    ..self.clone()
                };
                options
                    .into_iter()
                    .multi_cartesian_product()
                    .map(narrowed)
                    .filter(|rule| !rule.rows.is_empty())
                    .collect()
            }
            _ => vec![self],
        }
    }

    /// Drops the joins to parents that nothing reads, except where the foreign key is also a key of the child. Such a
    /// parent holds the other half of the same resource, and its row must be inserted and deleted along with the
    /// child's. Queries drop that join later.
    fn drop_unread_parents(&mut self) {
        let object = self.quad.object.clone();
        let is_other_half = |parent: Alias, child: &Table, key: &ForeignKey| {
            let has_same_key = child.key_within(|name| key.columns.contains(name)).is_some();
            has_same_key && !object.values().any(|value| value.reads(parent))
        };
        self.rows.drop_unread_parents_but(&is_other_half, &mut (&mut self.quad, &mut self.inverses));
    }

    /// Removes left joins where it can. One becomes an inner join if the filter rejects its NULLs, and NOT EXISTS if
    /// the filter only asks for no match. One that nothing reads is dropped, since duplicate rows give the same quad.
    fn settle_left_joins(&mut self) {
        for at in (0..self.rows.from.len()).rev() {
            let Item { alias, optional_on: Some(on), .. } = self.rows.from[at].clone() else { continue };
            let is_own = |column: &Expr| column.alias() == Some(alias);
            let inner = Item { optional_on: None, ..self.rows.from[at].clone() };
            if self.rows.filter.conjuncts().iter().any(|conjunct| conjunct.fails_without(&is_own)) {
                self.rows.from[at] = inner;
                self.rows.require(on);
                continue;
            }
            let matched = Rows::from(inner).filtered(on);
            let is_absence = |conjunct: &&Expr| {
                conjunct.reads(alias)
                    && matched.fold(conjunct).is_false()
                    && (*conjunct).clone().not().fails_without(&is_own)
            };
            let (absences, others): (Vec<_>, Vec<_>) = self.rows.filter.conjuncts().iter().partition(is_absence);
            let mut rest = Rows { from: self.rows.from.clone(), filter: Expr::all(others.into_iter().cloned()) };
            rest.from.remove(at);
            let mut is_read = false;
            (&mut rest, &mut self.quad).each_expr(&mut |expr| is_read |= expr.reads(alias));
            if !is_read {
                self.rows = if absences.is_empty() { rest } else { rest.filtered(matched.exists().not()) };
            }
        }
    }
}
