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
/// A longer `IN` list stays one condition, and offers no values to write.
const MOST_ALTERNATIVES: usize = 32;

/// The part that a rule plays.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Layer {
    #[default]
    Mapped,
    /// The overlay's triples: the place of last resort.
    Added,
    /// The mapped triples that the overlay hides.
    Removed,
    GraphList,
    /// A way to write a triple that has no place of its own, by writing one that entails it.
    Substitute,
}

impl Layer {
    pub fn is_shown(self) -> bool {
        matches!(self, Self::Mapped | Self::Added)
    }
}

/// Each row gives one quad, all of whose terms are bound.
#[derive(Debug, Clone)]
pub struct Rule {
    /// Where it comes from, for messages.
    pub name: Arc<str>,
    pub rows: Rows,
    pub quad: SqlQuad,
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

    /// The same quads from rules that are as simple as can be, with one for each way of meeting the conditions.
    pub(super) fn finish(mut self) -> Vec<Self> {
        if self.quad.graph.as_iri() == Some(GRAPH_LIST.as_str()) {
            self.layer = Layer::GraphList;
        }
        self.settle_left_joins();
        self.rows.simplify(&mut (&mut self.quad, &mut self.inverses));
        self.drop_unread_parents();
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

    /// A parent with the same key as its child holds the other half of the same resource. Its join stays, so that its row
    /// is inserted and deleted along with the child's. Queries drop that join later.
    fn drop_unread_parents(&mut self) {
        let object = self.quad.object.clone();
        let is_other_half = |parent: Alias, child: &Table, key: &ForeignKey| {
            let has_same_key = child.key_within(|name| key.columns.contains(name)).is_some();
            has_same_key && !object.values().any(|value| value.reads(parent))
        };
        self.rows.drop_unread_parents_but(&is_other_half, &mut (&mut self.quad, &mut self.inverses));
    }

    /// A rule gives a set, so a left join is an inner join, an anti-join or nothing, unless a value looks at its NULLs.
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
