//! How the schema-specific layout shows the hierarchies: by inheritance or by views. No answer to a query depends on it.

use super::Kind;
use super::blueprint::{Blueprint, Place};
use super::edges::{edges, form};
use crate::ontology::Ontology;
use crate::sql::quote;
use itertools::Itertools;
use oxrdf::NamedNode;
use std::collections::{BTreeMap, BTreeSet};

/// SQLite allows at most 500 SELECTs in one union, so a longer one is nested.
const MOST_TERMS: usize = 400;

impl Blueprint {
    pub fn has_inheritance(&self) -> bool {
        self.kind == Kind::SchemaSpecific && self.dialect.ddl().inheritance().is_some()
    }

    pub fn has_views(&self) -> bool {
        self.kind == Kind::SchemaSpecific && !self.has_inheritance()
    }
}

/// The pairs of a child's and a parent's table. Edges on a cycle or between different types of value are left out,
/// since `INHERITS` cannot express them.
pub fn inheritance(blueprint: &Blueprint, ontology: &Ontology) -> BTreeSet<(String, String)> {
    let places = blueprint.by_key();
    let tables = |(child, parent): (&NamedNode, &NamedNode), is_class: bool| {
        let lower = places.get(&(child.as_str(), is_class))?;
        let upper = places.get(&(parent.as_str(), is_class))?;
        let can_inherit = lower.content == upper.content && !ontology.is_at_most(parent, child, form(is_class));
        can_inherit.then(|| (lower.table.clone(), upper.table.clone()))
    };
    let of = |is_class| edges(ontology, is_class).into_iter().filter_map(move |edge| tables(edge, is_class));
    if blueprint.has_inheritance() { of(true).chain(of(false)).collect() } else { BTreeSet::new() }
}

pub fn view_name(place: &Place) -> String {
    format!("{}__all", place.table)
}

/// For each table that has others below it, the name and the CREATE VIEW of their union.
pub fn views(blueprint: &Blueprint, ontology: &Ontology) -> BTreeMap<String, String> {
    let places = blueprint.by_key();
    let view = |place: &Place| {
        let name = view_name(place);
        let is_class = place.content.is_class();
        let lowers = ontology.below(&NamedNode::new_unchecked(&place.iri), form(is_class));
        let lowers = lowers.filter_map(|name| places.get(&(name.as_str(), is_class)).copied());
        let tables = std::iter::once(place).chain(lowers.filter(|lower| lower.content == place.content));
        let selects = tables.map(|place| format!("SELECT * FROM {}", quote(&place.table))).collect_vec();
        (selects.len() > 1).then(|| (name.clone(), format!("CREATE VIEW {} AS {}", quote(&name), union(&selects))))
    };
    if blueprint.has_views() { blueprint.places.iter().filter_map(view).collect() } else { BTreeMap::new() }
}

fn union(selects: &[String]) -> String {
    if selects.len() <= MOST_TERMS {
        return selects.join(" UNION ALL ");
    }
    selects.chunks(MOST_TERMS).map(|chunk| format!("SELECT * FROM ({})", union(chunk))).join(" UNION ALL ")
}

pub fn drop_view(name: &str) -> String {
    format!("DROP VIEW IF EXISTS {}", quote(name))
}
