//! Whether a write can change what a read sees, judged by tables and columns.

use super::removal::{Action, Removal, key_of};
use super::shape::{Scan, Shape};
use super::writer::Writer;
use crate::catalog::Filler;
use crate::mapping::{Mapping, Rule};
use crate::reach::{Reach, Reads, Touch};
use crate::sql::Verb;
use crate::term::Binding;
use itertools::Itertools;
use oxrdf::Term;
use std::sync::Arc;

/// The rules for a predicate and a class, where `None` stands for any.
fn rules<'m>(mapping: &'m Mapping, pattern: &[Option<Term>; 2]) -> Vec<&'m Arc<Rule>> {
    let [predicate, class] = pattern.each_ref().map(|term| term.as_ref().map(Binding::constant));
    mapping.candidates(predicate.as_ref(), class.as_ref())
}

impl Writer {
    /// `read` is matched against `seen`, which may hold entailed rules too.
    pub fn interferes(
        &self,
        written: &[Option<Term>; 2],
        is_insert: bool,
        seen: &Mapping,
        read: &[Option<Term>; 2],
    ) -> bool {
        let read = rules(seen, read);
        let written = rules(&self.mapping, written)
            .into_iter()
            .filter_map(|rule| self.shape_of(rule))
            .map(|shape| if is_insert { shape } else { self.for_deleting(shape) })
            .filter(|shape| shape.removal.is_ok());
        let touches =
            written.flat_map(|shape| (0..shape.scans.len()).flat_map(move |at| self.touches(shape, at, is_insert)));
        let reach = Reach::of(touches.unique().collect(), &self.catalog);
        !reach.direct.is_empty() && read.iter().any(|rule| reach.can_change(&Reads::of(rule, &self.catalog)))
    }

    /// Whether the database fills a column that shows a predicate's values.
    pub fn has_default(&self, predicate: &Term) -> bool {
        let is_filled = |shape: &Arc<Shape>| match &shape.removal {
            Ok(Removal { scan, action: Action::Clear(names) }) => {
                shape.scans[*scan].table.columns_named(names).any(|column| matches!(column.filler, Filler::Default(_)))
            }
            _ => false,
        };
        let rules = rules(&self.mapping, &[Some(predicate.clone()), None]);
        rules.into_iter().filter_map(|rule| self.shape_of(rule)).any(is_filled)
    }

    /// The column in which such a triple would meet its subject's other values, if that holds one.
    pub fn single_cell(&self, written: &[Option<Term>; 2]) -> Option<String> {
        let shape = self.shape_of(rules(&self.mapping, written).into_iter().exactly_one().ok()?)?;
        let Removal { scan, action } = shape.removal.as_ref().ok().filter(|_| self.holds_one(shape))?;
        let Scan { table, fixed, .. } = &shape.scans[*scan];
        // In a key-value table each key is a cell.
        let keys = fixed.iter().filter(|(name, _)| !action.columns().contains(name)).collect_vec();
        Some(format!("{} {keys:?}", table.place(action.columns().first()?)))
    }

    /// What writing a rule's triples may do to one of its tables.
    fn touches(&self, shape: &Shape, at: usize, is_insert: bool) -> Vec<Touch> {
        let (Scan { table, used, is_parent, .. }, Ok(removal)) = (&shape.scans[at], &shape.removal) else {
            return Vec::new();
        };
        let touch = |verb, columns| Touch { table: table.clone(), verb, columns };
        if at != removal.scan && (!is_insert || (*is_parent && !shape.is_passed_through(at))) {
            Vec::new()
        } else if is_insert {
            let values = used.iter().filter(|name| !key_of(shape, at).contains(name)).cloned().collect();
            vec![touch(Verb::Insert, used.clone()), touch(Verb::Update, values)]
        } else if removal.action == Action::Drop || !self.is_entity(table) {
            vec![touch(Verb::Delete, Vec::new())]
        } else {
            vec![touch(Verb::Update, removal.action.columns().to_vec())]
        }
    }
}
