//! Which writes must wait for which, because of foreign keys.

use crate::catalog::{ForeignKey, Key, Name};
use crate::translate::rows::RowChanges;
use itertools::Itertools;
use petgraph::Direction::Incoming;
use petgraph::graphmap::DiGraphMap;

/// A kind of write. The variants are in the order that frees unique values before they are taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Verb {
    Delete,
    Update,
    Insert,
}

/// A write: its verb, and the index of its table's changes.
pub type Node = (Verb, usize);

/// An edge leads from a write to one that must wait for it, because of these foreign keys.
pub type Waits<'a> = DiGraphMap<Node, Vec<&'a ForeignKey>>;

pub fn waits(all: &[RowChanges]) -> Waits<'_> {
    let mut waits = Waits::new();
    for (at, changes) in all.iter().enumerate() {
        for (verb, when) in
            [(Verb::Delete, &changes.deletes), (Verb::Update, &changes.updates), (Verb::Insert, &changes.inserts)]
        {
            if !when.is_false() {
                waits.add_node((verb, at));
            }
        }
    }
    for (child, parent) in (0..all.len()).cartesian_product(0..all.len()) {
        for key in all[child].table.foreign_keys.iter().filter(|key| key.parent == all[parent].table.name) {
            for (first, then) in edges(all, child, parent, key) {
                if first != then && waits.contains_node(first) && waits.contains_node(then) {
                    let mut keys = waits.remove_edge(first, then).unwrap_or_default();
                    keys.push(key);
                    waits.add_edge(first, then, keys);
                }
            }
        }
    }
    waits
}

/// The pairs of writes that one foreign key puts in order, each with the earlier one first.
fn edges(all: &[RowChanges], child: usize, parent: usize, key: &ForeignKey) -> Vec<(Node, Node)> {
    let is_given = key.columns.iter().any(|name| all[child].given().contains_key(name));
    let is_relinked = !all[child].changes_any(&key.columns).is_false();
    let is_rekeyed = !all[parent].changes_any(&key.parent_columns).is_false();
    let goes = !all[parent].marks_deleted();
    let edges = [
        (is_given, (Verb::Insert, parent), (Verb::Insert, child)),
        (is_given && is_relinked, (Verb::Insert, parent), (Verb::Update, child)),
        (is_given && is_rekeyed, (Verb::Update, parent), (Verb::Insert, child)),
        (is_given && is_rekeyed && is_relinked, (Verb::Update, parent), (Verb::Update, child)),
        (goes && is_relinked, (Verb::Update, child), (Verb::Delete, parent)),
        (goes, (Verb::Delete, child), (Verb::Delete, parent)),
    ];
    edges.into_iter().filter(|(applies, ..)| *applies).map(|(_, first, then)| (first, then)).collect()
}

/// The write to do next: one that waits for nothing, or else one in a cycle that a temporary NULL can break, or else
/// any in a cycle.
pub fn next(waits: &Waits<'_>, all: &[RowChanges]) -> Option<Node> {
    let waits_for = |node: Node| waits.edges_directed(node, Incoming);
    let first_cycle = || petgraph::algo::tarjan_scc(waits).pop().unwrap_or_default();
    let is_bridged =
        |node: &Node| waits_for(*node).all(|(other, _, keys)| loose_columns(all, *node, other, keys).is_some());
    waits
        .nodes()
        .filter(|node| waits_for(*node).next().is_none())
        .min()
        .or_else(|| first_cycle().into_iter().min_by_key(|node| (!is_bridged(node), *node)))
}

/// The columns that can be NULL for a while, so that a write need not wait for another because of `keys`. `None` if one
/// of the keys has no such column, or if the rows could not be found again.
pub fn loose_columns(
    all: &[RowChanges],
    (verb, at): Node,
    (other_verb, other): Node,
    keys: &[&ForeignKey],
) -> Option<Vec<Name>> {
    let child = match (verb, other_verb) {
        (Verb::Insert, Verb::Insert | Verb::Update) if known_key(&all[at]).is_some() => &all[at].table,
        (Verb::Delete, Verb::Delete) if all[other].table.has_steady_identity() => &all[other].table,
        _ => return None,
    };
    let loose = |key: &&ForeignKey| {
        let optional = child.columns_named(&key.columns).filter(|column| !child.requires(column));
        Some(optional.map(|column| column.name.clone()).collect_vec()).filter(|names| !names.is_empty())
    };
    keys.iter().map(loose).collect::<Option<Vec<_>>>().map(|names| names.concat().into_iter().unique().collect())
}

/// A key by which new rows can be found again.
pub fn known_key(changes: &RowChanges) -> Option<&Key> {
    changes.table.key_within(|name| changes.given().contains_key(name))
}
