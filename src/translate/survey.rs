//! What can be written through a mapping, class by class and property by property.

use super::policy::ids;
use super::shape::Shape;
use super::writer::Writer;
use crate::mapping::Layer;
use indexmap::IndexMap;
use itertools::Itertools;
use serde::Serialize;
use std::sync::Arc;

/// What can be written.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Survey {
    /// One entry for each class or property and form of subject.
    pub abilities: Vec<Ability>,
    /// What is wrong with the data as it stands, or was left out of the ontology.
    pub findings: Vec<String>,
}

/// What can be done with one class or property of one form of subject.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Ability {
    /// The IRI, or its template where a column gives it.
    pub name: String,
    /// Whether it is a class.
    pub is_class: bool,
    /// The form of its subjects.
    pub subject: String,
    /// The tables that it is read from.
    pub tables: Vec<String>,
    /// Where it is written, by the ids that `--choose` takes. More than one makes it ambiguous.
    pub places: Vec<String>,
    /// Whether its triples can be inserted.
    pub insert: bool,
    /// Whether all its triples can be deleted.
    pub delete: bool,
    /// What a new row needs besides.
    pub requires: Vec<String>,
    /// Why some of it is read-only, and what else to know.
    pub notes: Vec<String>,
}

impl Writer {
    pub fn abilities(&self) -> Vec<Ability> {
        let mut groups: IndexMap<_, Vec<&Arc<Shape>>> = IndexMap::new();
        for shape in self.shapes.iter().filter(|shape| matches!(shape.rule.layer, Layer::Mapped | Layer::Substitute)) {
            let form = |term: &crate::term::Binding| {
                term.cases.first().map(|case| case.term.lexical.to_string()).unwrap_or_default()
            };
            let name = shape.rule.class().map_or_else(|| form(&shape.rule.quad.predicate), str::to_owned);
            // Columns of different names make the same form.
            let subject = form(&shape.rule.quad.subject).split(['{', '}']).step_by(2).join("{…}");
            groups.entry((subject, shape.rule.class().is_none(), name)).or_default().push(shape);
        }
        let subjects = groups.keys().map(|(subject, ..)| subject.clone()).unique().collect_vec();
        groups.sort_by_cached_key(|(subject, is_property, _), _| {
            (subjects.iter().position(|own| own == subject), *is_property)
        });
        groups
            .into_iter()
            .map(|((subject, is_property, name), shapes)| self.ability(name, !is_property, subject, &shapes))
            .collect()
    }

    fn ability(&self, name: String, is_class: bool, subject: String, shapes: &[&Arc<Shape>]) -> Ability {
        let writable = shapes.iter().copied().filter(|shape| shape.removal.is_ok()).cloned().collect_vec();
        let mut tables = Vec::new();
        shapes.iter().for_each(|shape| {
            shape.body.each_item(&mut |item| tables.extend(item.table().map(|table| table.name.to_string())))
        });
        Ability {
            name,
            is_class,
            subject,
            tables: tables.into_iter().unique().collect(),
            places: ids(&writable),
            insert: !writable.is_empty(),
            delete: writable.len() == shapes.len(),
            requires: writable.iter().flat_map(|shape| self.requirements(shape)).unique().collect(),
            notes: shapes.iter().flat_map(|shape| notes(shape)).unique().collect(),
        }
    }

    fn requirements(&self, shape: &Shape) -> Vec<String> {
        let scans = shape.scans.iter().filter(|scan| !scan.is_parent);
        let lacking = scans.flat_map(|scan| {
            scan.table
                .needed()
                .filter(|column| !scan.used.contains(&column.name))
                .map(move |column| (&scan.table, &column.name))
        });
        lacking
            .map(|(table, name)| {
                self.property_of(table, name).unwrap_or_else(|| format!("{} (unmapped)", table.place(name)))
            })
            .collect()
    }
}

fn notes(shape: &Shape) -> Vec<String> {
    let removal = match &shape.removal {
        Ok(removal) => removal,
        Err(reason) => return vec![format!("read-only in {}, because {reason}", shape.rule.name)],
    };
    let (home, table) = (&shape.scans[removal.scan], &shape.scans[removal.scan].table);
    let is_required = !matches!(removal.action, super::removal::Action::Falsify(_, Some(_)))
        && !home.subject.is_empty()
        && shape.scans.len() == 1
        && table.keys.iter().any(|key| key.columns.iter().all(|name| home.subject.contains(name)))
        && table.columns_named(removal.action.columns()).any(|column| table.requires(column));
    let is_open = |scan: &super::shape::Scan| {
        scan.used.iter().any(|name| !scan.shown.contains(name) && !scan.fixed.iter().any(|(own, _)| own == name))
    };
    let notes = [
        (is_required, "required, so it can be replaced but goes only with its resource"),
        (shape.scans.iter().any(is_open), "holds only where its condition does, which other triples must see to"),
        (table.is_intercepted(), "read back after writing, because of a trigger, rule or row policy"),
    ];
    notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note.into()).collect()
}
