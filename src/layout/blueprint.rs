//! Where each class and property of a layout is kept.

use super::Kind;
use super::edges::{edges, form};
use crate::catalog::{Dialect, Type};
use crate::ontology::{Ontology, is_datatype};
use crate::term::datatype::value_type;
use crate::text::local_name;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{NamedNode, Triple};
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

pub const SCHEMA_TABLE_NAMES: [&str; 2] = ["schema_axiom", "schema_term"];

/// The version of `layout.json`.
pub const FORMAT: u32 = 1;
/// Leaves room within PostgreSQL's 63 bytes for a number and for the suffix of an index.
const LONGEST_NAME: usize = 44;
/// Tables and functions of the databases and of Putback, which a table or its indexes must not hide.
const RESERVED_STARTS: [&str; 6] = ["pg_", "sqlite_", "pragma_", "json_each_", "json_tree_", "putback"];

/// What a table holds.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Content {
    /// The members of a class. The other kinds are the values of a property.
    Instances,
    /// IRIs and blank nodes.
    Resources,
    /// Literals of this datatype.
    Literals(String),
    Anything,
}

impl Content {
    pub fn is_class(&self) -> bool {
        *self == Self::Instances
    }

    /// Only the types that both databases keep exactly get a column of their own type.
    pub fn value_type(&self) -> Type {
        let of_range = if let Self::Literals(datatype) = self { value_type(datatype) } else { None };
        of_range
            .filter(|ty| matches!(ty, Type::Integer | Type::Decimal | Type::Double | Type::Boolean | Type::Date))
            .unwrap_or(Type::Text)
    }

    /// Its table in the hybrid layout.
    pub fn shared_table(&self) -> String {
        match (self, self.value_type()) {
            (Self::Instances, _) => "instance".into(),
            (Self::Resources, _) => "resource_value".into(),
            (Self::Anything, _) => "any_value".into(),
            (_, ty) => format!("{}_value", format!("{ty:?}").to_lowercase()),
        }
    }
}

/// Where one class or property is stored.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub iri: String,
    pub content: Content,
    pub table: String,
    /// In the hybrid layout, what its rows are marked with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<i64>,
}

impl Place {
    /// The place of a class or property that an update adds. It follows from the IRI alone, so that every running
    /// instance and any later migration arrive at the same one.
    pub fn grown(kind: Kind, iri: &str, is_class: bool) -> Self {
        let hash = stable_hash(iri.bytes().chain([u8::from(is_class)]));
        let content = if is_class { Content::Instances } else { Content::Anything };
        if kind == Kind::Hybrid {
            // 52 bits of the hash, and the next bit set to stay clear of the ids that count up from 1.
            let id = (hash >> 12) as i64 | 1 << 52;
            Self { iri: iri.into(), table: content.shared_table(), id: Some(id), content }
        } else {
            Self { iri: iri.into(), table: format!("{}__{:010x}", readable(iri), hash >> 24), id: None, content }
        }
    }

    /// The IRI and whether it is a class, since one IRI can be both a class and a property.
    pub fn key(&self) -> (&str, bool) {
        (&self.iri, self.content.is_class())
    }
}

/// FNV-1a. The result ends up in names and ids in the database, so it must not change between versions.
fn stable_hash(bytes: impl Iterator<Item = u8>) -> u64 {
    const OFFSET_BASIS: u64 = 0xCBF2_9CE4_8422_2325;
    const PRIME: u64 = 0x100_0000_01B3;
    bytes.fold(OFFSET_BASIS, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(PRIME))
}

/// A whole layout, as `layout.json` keeps it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Blueprint {
    pub format: u32,
    pub kind: Kind,
    pub dialect: Dialect,
    pub places: Vec<Place>,
    /// Subject, predicate and object of each axiom. Sorted, for binary search.
    pub axioms: Vec<[String; 3]>,
}

impl Blueprint {
    /// What `old` has a place for stays there, unless its values change their type.
    pub fn new(kind: Kind, dialect: Dialect, ontology: &Ontology, old: Option<&Self>) -> Self {
        let mut allotter = Allotter::after(kind, old);
        let mut places = Vec::new();
        for (name, number) in in_preorder(ontology, &ontology.classes, true).into_iter().zip(1..) {
            places.push(allotter.place(name.as_str(), Content::Instances, number));
        }
        let ranges = ontology.ranges();
        for (name, number) in in_preorder(ontology, &ontology.properties, false).into_iter().zip(1..) {
            places.push(allotter.place(name.as_str(), content(&ranges[name]), number));
        }
        let spelt = |axiom: &Triple| {
            [axiom.subject.to_string(), axiom.predicate.to_string(), axiom.object.to_string()]
                .map(|term| term.trim_matches(['<', '>']).to_owned())
        };
        Self { format: FORMAT, kind, dialect, places, axioms: ontology.axioms.iter().map(spelt).sorted().collect() }
    }

    pub fn ontology(&self) -> Ontology {
        Ontology::new(
            self.axioms
                .iter()
                .map(|terms| terms.each_ref().map(NamedNode::new_unchecked))
                .map(|[s, p, o]| Triple::new(s, p, o)),
        )
    }

    pub fn by_key(&self) -> IndexMap<(&str, bool), &Place> {
        self.places.iter().map(|place| (place.key(), place)).collect()
    }
}

/// Hands out tables and ids.
struct Allotter<'a> {
    kind: Kind,
    /// `None` for the first blueprint.
    earlier: Option<IndexMap<(&'a str, bool), &'a Place>>,
    taken: HashSet<String>,
}

impl<'a> Allotter<'a> {
    fn after(kind: Kind, old: Option<&'a Blueprint>) -> Self {
        let in_use = old.iter().flat_map(|old| &old.places).map(|place| place.table.clone());
        let taken = in_use.chain(SCHEMA_TABLE_NAMES.map(String::from)).collect();
        Self { kind, earlier: old.map(Blueprint::by_key), taken }
    }

    /// `number` is its position in preorder, which is its id unless other ids are in use already.
    fn place(&mut self, iri: &str, content: Content, number: i64) -> Place {
        let before = self.earlier.as_ref().and_then(|earlier| earlier.get(&(iri, content.is_class())));
        let (table, id) = match (self.kind, before) {
            (Kind::Hybrid, Some(before)) => (content.shared_table(), before.id),
            (Kind::Hybrid, None) if self.earlier.is_none() => (content.shared_table(), Some(number)),
            (Kind::Hybrid, None) => (content.shared_table(), Place::grown(self.kind, iri, content.is_class()).id),
            (_, Some(before)) => (before.table.clone(), None),
            (_, None) => (self.free_name(&readable(iri)), None),
        };
        Place { iri: iri.into(), content, table, id }
    }

    fn free_name(&mut self, wanted: &str) -> String {
        let mut names = std::iter::once(wanted.into()).chain((2..).map(|number| format!("{wanted}_{number}")));
        names.find(|name: &String| self.taken.insert(name.clone())).unwrap_or_default()
    }
}

/// What the table of a property with these ranges holds.
fn content(ranges: &[&NamedNode]) -> Content {
    let (datatypes, classes): (Vec<&NamedNode>, Vec<_>) =
        ranges.iter().filter(|range| ***range != rdfs::RESOURCE).partition(|range| is_datatype(range.as_ref()));
    // The property's own range comes first.
    match datatypes.iter().find(|datatype| ![rdfs::LITERAL, rdf::LANG_STRING].contains(&datatype.as_ref())) {
        Some(datatype) if classes.is_empty() => Content::Literals(datatype.as_str().into()),
        _ if datatypes.is_empty() && !classes.is_empty() => Content::Resources,
        _ => Content::Anything,
    }
}

/// Depth first from the roots, so that a class and those below it stand together.
fn in_preorder<'a>(ontology: &'a Ontology, names: &'a IndexSet<NamedNode>, is_class: bool) -> IndexSet<&'a NamedNode> {
    let children = edges(ontology, is_class).into_iter().map(|(child, parent)| (parent, child)).into_group_map();
    let has_parent = |name| ontology.above(name, form(is_class)).next().is_some();
    let mut pending = names.iter().sorted_by_key(|name| (has_parent(name), *name)).rev().collect_vec();
    let mut order = IndexSet::new();
    while let Some(name) = pending.pop() {
        if order.insert(name) {
            pending.extend(children.get(name).into_iter().flatten().sorted().rev());
        }
    }
    order
}

/// A table name from an IRI: `AcceptedPaper` gives `accepted_paper`. It never has two underscores in a row, so it
/// cannot clash with a derived name such as `accepted_paper__key`.
fn readable(iri: &str) -> String {
    let mut name = crate::text::words(local_name(iri.trim_end_matches(['/', '#']))).join("_");
    let is_reserved = RESERVED_STARTS.iter().any(|start| format!("{name}_").starts_with(start));
    if is_reserved || !name.starts_with(char::is_alphabetic) {
        name.insert_str(0, "t_");
    }
    name.truncate(name.floor_char_boundary(LONGEST_NAME));
    name.trim_end_matches('_').into()
}
