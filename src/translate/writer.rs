//! A mapping made ready for writing.

use super::removal::{Action, key_of};
use super::shape::Shape;
use crate::atom::Atom;
use crate::catalog::{Catalog, ForeignKey, Name, Table, TableName};
use crate::mapping::{Layer, Mapping, Rule};
use crate::options::Overlay;
use crate::sql::Expr;
use crate::term::{Match, SqlQuad};
use itertools::Itertools;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

pub struct Writer {
    pub mapping: Mapping,
    pub catalog: Arc<Catalog>,
    pub(super) overlay: Overlay,
    pub(super) shapes: Vec<Arc<Shape>>,
    /// The place of each rule, by its address.
    places: HashMap<usize, usize>,
    /// Each shape and scan that reads a table.
    readers: HashMap<TableName, Vec<(usize, usize)>>,
    /// The tables whose rows are resources: some term is built from a key.
    entities: HashSet<TableName>,
    /// The shapes that delete otherwise than they insert, by their place.
    sparing: HashMap<usize, Arc<Shape>>,
}

fn address(rule: &Arc<Rule>) -> usize {
    Arc::as_ptr(rule).addr()
}

impl Writer {
    pub fn new(mapping: Mapping, catalog: Arc<Catalog>, overlay: Overlay) -> Self {
        let shapes = mapping.rules.iter().enumerate().map(|(id, rule)| Arc::new(Shape::new(id, rule))).collect_vec();
        let scans = shapes.iter().filter(|shape| shape.rule.layer != Layer::Substitute).flat_map(|shape| {
            shape.scans.iter().enumerate().map(|(at, scan)| (scan.table.name.clone(), (shape.id, at)))
        });
        let mut writer = Self {
            places: mapping.rules.iter().map(address).zip(0..).collect(),
            readers: scans.into_group_map(),
            entities: shapes.iter().flat_map(|shape| named_tables(shape)).collect(),
            shapes,
            mapping,
            catalog,
            overlay,
            sparing: HashMap::new(),
        };
        let sparing = writer.shapes.iter().filter_map(|shape| Some((shape.id, writer.sparing(shape)?.into())));
        writer.sparing = sparing.collect();
        writer
    }

    pub(super) fn for_deleting<'a>(&'a self, shape: &'a Arc<Shape>) -> &'a Arc<Shape> {
        self.sparing.get(&shape.id).unwrap_or(shape)
    }

    /// Whether a subject has room for one value only.
    pub(super) fn holds_one(&self, shape: &Arc<Shape>) -> bool {
        let shape = self.for_deleting(shape);
        let (home, key) = (&shape.scans[shape.home()], key_of(shape, shape.home()));
        let object = shape.cells(&shape.rule.quad.object).filter(|cells| !cells.is_empty());
        let values = shape.with_equals(&object.or_else(|| shape.value_cells()).unwrap_or_default());
        let is_keyed_by_value =
            key.iter().any(|name| values.contains(&(shape.home(), name.clone())) && !home.subject.contains(name));
        !is_keyed_by_value
            && (!key.is_empty() || self.is_entity(&home.table))
            && shape.removal.as_ref().is_ok_and(|removal| removal.action != Action::Drop)
    }

    pub(super) fn readers(&self, table: &Table) -> impl Iterator<Item = (&Arc<Shape>, usize)> {
        self.readers.get(&table.name).into_iter().flatten().map(|(id, scan)| (&self.shapes[*id], *scan))
    }

    pub(super) fn is_entity(&self, table: &Table) -> bool {
        self.entities.contains(&table.name)
    }

    /// The rules of a layer that could give a quad, in mapping order. The overlay's own count as mapped.
    pub(super) fn rules_for(&self, quad: &SqlQuad, layer: Layer) -> Vec<&Arc<Shape>> {
        self.mapping.rules_for(quad, layer).into_iter().filter_map(|rule| self.shape_of(rule)).collect()
    }

    /// The rules through which an atom could be inserted. The overlay's comes last.
    pub(super) fn ways_for(&self, atom: &Atom) -> Vec<&Arc<Shape>> {
        atom.ways(&self.mapping).into_iter().filter_map(|rule| self.shape_of(rule)).collect()
    }

    pub fn can_write(&self, rule: &Arc<Rule>) -> bool {
        self.shape_of(rule).is_some_and(|shape| self.for_deleting(shape).removal.is_ok())
    }

    /// Whether deleting a rule's triple takes nothing else with it, and leaves nothing lacking.
    pub(super) fn can_spare(&self, shape: &Shape) -> bool {
        let (Ok(removal), Some(home)) = (&shape.removal, shape.scans.get(shape.home())) else { return false };
        let is_whole_row = home.table.columns.iter().all(|column| home.used.contains(&column.name));
        let is_own = |column: &crate::catalog::Column| !home.table.requires(column) || !self.is_entity(&home.table);
        shape.is_evident
            && if removal.action.columns().is_empty() {
                is_whole_row
            } else {
                home.table.columns_named(removal.action.columns()).all(is_own)
            }
    }

    pub(super) fn shape_of(&self, rule: &Arc<Rule>) -> Option<&Arc<Shape>> {
        self.shapes.get(*self.places.get(&address(rule))?)
    }

    /// Whether each triple is a whole row that depends on no other, so that a file can be loaded in parts.
    pub fn takes_triples_one_by_one(&self) -> bool {
        let is_whole_row = |shape: &Arc<Shape>| matches!(&shape.scans[..], [only] if only.table.foreign_keys.is_empty() && !only.table.is_intercepted() && only.table.columns.iter().all(|column| only.used.contains(&column.name)));
        self.shapes.iter().filter(|shape| shape.removal.is_ok()).all(is_whole_row)
    }

    /// A number that is lower for the triples that others depend on, as far as one example of them tells.
    pub fn load_order(&self, quad: &SqlQuad) -> usize {
        let order = |shape: &Arc<Shape>| {
            let (table, columns) =
                (&shape.scans.get(shape.home())?.table, shape.removal.as_ref().ok()?.action.columns());
            let is_loose = |key: &ForeignKey| {
                self.is_in_cycle(table, key) && key.columns.iter().any(|name| columns.contains(name))
            };
            Some(if table.foreign_keys.iter().any(is_loose) { usize::MAX } else { self.depth(table, &mut Vec::new()) })
        };
        self.rules_for(quad, Layer::Mapped)
            .into_iter()
            .map(|shape| self.for_deleting(shape))
            .filter_map(order)
            .max()
            .unwrap_or(0)
    }

    /// Whether such a triple goes to the row that its object names, as from a parent to its child.
    pub fn is_held_by_object(&self, quad: &SqlQuad) -> bool {
        let is_so = |shape: &Arc<Shape>| {
            let (table, object) = (&shape.scans.get(shape.home())?.table, shape.cells(&shape.rule.quad.object)?);
            let object = shape.with_equals(&object);
            let is_named = table.key_within(|name| shape.scans[shape.home()].subject.contains(name)).is_some();
            table.key_within(|name| !is_named && object.contains(&(shape.home(), name.clone())))?;
            shape.rule.quad.object.satisfies(|term| term.is_literal()).is_false().then_some(())
        };
        self.rules_for(quad, Layer::Mapped).into_iter().any(|shape| is_so(shape).is_some())
    }

    /// Whether a foreign key may be filled later, and leads back to its own table.
    fn is_in_cycle(&self, table: &Table, key: &ForeignKey) -> bool {
        let (mut pending, mut seen) = (vec![&key.parent], HashSet::new());
        while let Some(next) = pending.pop() {
            let parents =
                self.catalog.table(next).filter(|_| seen.insert(next)).into_iter().flat_map(|own| &own.foreign_keys);
            pending.extend(parents.map(|key| &key.parent));
        }
        seen.contains(&table.name) && !table.columns_named(&key.columns).any(|column| table.requires(column))
    }

    /// The longest chain of parents. `known` has those that are worked out or being worked out.
    fn depth<'a>(&'a self, table: &'a Table, known: &mut Vec<(&'a TableName, usize)>) -> usize {
        if let Some((_, depth)) = known.iter().rfind(|(name, _)| **name == table.name) {
            return *depth;
        }
        known.push((&table.name, 0));
        let parents = table
            .foreign_keys
            .iter()
            .filter(|key| !self.is_in_cycle(table, key))
            .filter_map(|key| self.catalog.table(&key.parent));
        let depth = parents.map(|parent| self.depth(parent, known) + 1).max().unwrap_or(0);
        known.push((&table.name, depth));
        depth
    }

    /// Whether one of these rules derives an atom's quad.
    pub(super) fn derives<'s>(shapes: impl IntoIterator<Item = &'s Arc<Shape>>, atom: &Atom) -> Expr {
        let derives = |shape: &Arc<Shape>| {
            let (rows, quad) = shape.rule.instance();
            rows.filtered(quad.equals(&atom.quad, Match::AsStored)).exists()
        };
        Expr::any(shapes.into_iter().map(derives))
    }

    /// Whether some rule derives a triple from a row, or with `columns`, from one of those columns of it.
    pub(super) fn derives_from(&self, table: &Table, columns: Option<&[Name]>, row: &dyn Fn(&Name) -> Expr) -> Expr {
        let uses = |(shape, scan): &(&Arc<Shape>, usize)| {
            columns.is_none_or(|columns| columns.iter().any(|name| shape.scans[*scan].used.contains(name)))
        };
        // A rule without joins often settles it, and saves the subqueries of the others.
        let mut holds = Expr::FALSE;
        for (shape, scan) in self.readers(table).filter(uses).sorted_by_key(|(shape, _)| shape.body.filter.size()) {
            let is_settled = holds.is_true()
                || matches!(columns, Some([name]) if holds == row(name).not_null() && shape.scans[scan].shown.contains(name));
            holds = if is_settled { holds } else { holds.or(shape.holds_at(scan, row)) };
        }
        holds
    }

    /// What users would call a column: the first property or class that is made from it.
    pub(super) fn property_of(&self, table: &Table, column: &Name) -> Option<String> {
        let is_value = |(shape, scan): &(&Arc<Shape>, usize)| {
            shape
                .removal
                .as_ref()
                .is_ok_and(|removal| removal.scan == *scan && removal.action.columns().contains(column))
        };
        let is_used = |(shape, scan): &(&Arc<Shape>, usize)| {
            shape.scans[*scan].used.contains(column) && !shape.scans[*scan].subject.contains(column)
        };
        let rank = |own: &(&Arc<Shape>, usize)| (!own.0.shows(own.1, column), !is_value(own));
        let (shape, _) = self.readers(table).filter(|own| is_value(own) || is_used(own)).min_by_key(rank)?;
        Some(pattern(&shape.rule))
    }
}

/// The class or property that a rule is about.
pub(super) fn pattern(rule: &Rule) -> String {
    match (rule.class(), rule.quad.predicate.cases.first()) {
        (Some(class), _) => format!("a <{class}>"),
        (_, predicate) => predicate.map(|case| case.term.to_string()).unwrap_or_default(),
    }
}

fn named_tables(shape: &Shape) -> Vec<TableName> {
    let terms = [&shape.rule.quad.subject, &shape.rule.quad.object]
        .into_iter()
        .filter(|term| !term.satisfies(|term| term.is_literal()).is_true());
    let named =
        terms.filter_map(|term| shape.cells(term)).flat_map(|cells| shape.scans_named_by(&shape.with_equals(&cells)));
    named.map(|scan| shape.scans[scan].table.name.clone()).collect()
}
