//! The order of the writes: parents before children, with a second statement to close a cycle or to swap unique values.

use super::Translator;
use super::row::RowChanges;
use super::statements::write;
use crate::catalog::{ForeignKey, Key, Name, Type};
use crate::program::table::{Step, Write};
use crate::sql::{Alias, Expr};
use itertools::Itertools;
use petgraph::Direction::Incoming;
use petgraph::graphmap::DiGraphMap;

/// In the order that frees unique values before they are taken.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Verb {
    Delete,
    Update,
    Insert,
}

/// A verb, and the place of a table's changes.
type Node = (Verb, usize);

/// An edge leads from a write to one that must wait for it, because of these foreign keys.
type Waits<'a> = DiGraphMap<Node, Vec<&'a ForeignKey>>;

impl Translator<'_> {
    pub(super) fn writes(&self, all: &[RowChanges]) -> Vec<Step> {
        let (mut waits, mut steps, mut completions) = (waits(all), Vec::new(), Vec::new());
        if all
            .iter()
            .any(|own| own.table.keys.iter().any(|key| key.deferrable && !own.changes_any(&key.columns).is_false()))
        {
            steps.push(Step::Defer);
        }
        while let Some(node @ (verb, at)) = next(&waits, all) {
            let (own, mut postponed) = (&all[at], Vec::new());
            for (other, _, keys) in waits.edges_directed(node, Incoming) {
                match (verb, loose_columns(all, node, other, keys)) {
                    (Verb::Insert, Some(columns)) => postponed.extend(columns),
                    (Verb::Delete, Some(columns)) => steps.push(Step::Write(write(
                        all[other.1].empty(&columns, |_| all[other.1].deletes.clone()),
                        false,
                    ))),
                    _ => steps.push(Step::Defer),
                }
            }
            let postponed = postponed.into_iter().unique().collect_vec();
            completions.extend(
                known_key(own)
                    .filter(|_| !postponed.is_empty())
                    .map(|key| self.explained(own, write(own.complete(&postponed, &key.columns), false))),
            );
            if verb != Verb::Delete && waits.contains_node((Verb::Delete, at)) && has_steady_identity(own) {
                let is_taking = |other: &RowChanges| other.inserts.clone().or(other.updates.clone());
                steps.extend(self.hand_over(own, |_| own.deletes.clone(), is_taking));
            }
            steps.extend(self.statements(verb, own, &postponed));
            waits.remove_node(node);
        }
        steps.extend(completions);
        steps.extend(all.iter().filter(|_| !self.options.dry_run).flat_map(RowChanges::advances));
        steps
    }

    fn statements(&self, verb: Verb, own: &RowChanges, postponed: &[Name]) -> Vec<Step> {
        let only = |inserts: bool, updates: bool, deletes: bool| RowChanges {
            inserts: own.inserts.clone().and(Expr::Bool(inserts)),
            updates: own.updates.clone().and(Expr::Bool(updates)),
            deletes: own.deletes.clone().and(Expr::Bool(deletes)),
            ..own.clone()
        };
        let own = only(verb == Verb::Insert, verb == Verb::Update, verb == Verb::Delete);
        let (preparations, statement) = match verb {
            Verb::Insert => (Vec::new(), own.insert(postponed, false)),
            Verb::Update => {
                let is_giving = |names: &[Name]| own.updates.clone().and(own.changes_any(names));
                (self.hand_over(&own, is_giving, |other| other.updates.clone()), own.update())
            }
            Verb::Delete => (Vec::new(), own.delete()),
        };
        let rehearsal = (verb == Verb::Insert && self.options.dry_run).then(|| own.insert(postponed, true));
        [preparations, vec![self.explained(&own, Write { rehearsal, ..write(statement, true) })]].concat()
    }

    fn explained(&self, changes: &RowChanges, write: Write) -> Step {
        Step::Write(Write { diagnoses: self.diagnoses(changes), ..write })
    }

    /// Both databases check a unique key row by row, so a value that moves to another row is first taken out of its own.
    fn hand_over(
        &self,
        own: &RowChanges,
        is_giving: impl Fn(&[Name]) -> Expr,
        is_taking: impl Fn(&RowChanges) -> Expr,
    ) -> Vec<Step> {
        let is_referenced = |name: &Name| {
            self.writer.catalog.references_to(&own.table).any(|(_, key)| key.parent_columns.contains(name))
        };
        let given = own.given();
        let free = |key: &Key| {
            let column = own.table.columns_named(&key.columns).find(|column| {
                !own.table.requires(column)
                    && !is_referenced(&column.name)
                    && given.contains_key(&column.name)
                    && !is_giving(std::slice::from_ref(&column.name)).is_false()
            })?;
            let (names, other) = (std::slice::from_ref(&column.name), own.refreshed());
            let is_taken = |row: Alias| {
                let is_same = other.cells[&column.name].value.clone().eq(column.read(row));
                other.rows.clone().filtered(is_taking(&other).and(is_same)).exists()
            };
            Some(Step::Write(write(own.empty(names, |row| is_giving(names).and(is_taken(row))), false)))
        };
        own.table.keys.iter().filter(|key| !key.deferrable).filter_map(free).collect()
    }
}

fn waits(all: &[RowChanges]) -> Waits<'_> {
    let mut waits = Waits::new();
    for (at, own) in all.iter().enumerate() {
        for (verb, _) in [(Verb::Delete, &own.deletes), (Verb::Update, &own.updates), (Verb::Insert, &own.inserts)]
            .iter()
            .filter(|(_, when)| !when.is_false())
        {
            waits.add_node((*verb, at));
        }
    }
    for ((child, own), (parent, theirs)) in all.iter().enumerate().cartesian_product(all.iter().enumerate()) {
        for key in own.table.foreign_keys.iter().filter(|key| key.parent == theirs.table.name) {
            let is_given = key.columns.iter().any(|name| own.given().contains_key(name));
            let (is_relinked, is_rekeyed) =
                (!own.changes_any(&key.columns).is_false(), !theirs.changes_any(&key.parent_columns).is_false());
            let edges = [
                (is_given, (Verb::Insert, parent), (Verb::Insert, child)),
                (is_given && is_relinked, (Verb::Insert, parent), (Verb::Update, child)),
                (is_given && is_rekeyed, (Verb::Update, parent), (Verb::Insert, child)),
                (is_given && is_rekeyed && is_relinked, (Verb::Update, parent), (Verb::Update, child)),
                (is_relinked, (Verb::Update, child), (Verb::Delete, parent)),
                (true, (Verb::Delete, child), (Verb::Delete, parent)),
            ];
            for (_, first, then) in edges
                .into_iter()
                .filter(|(applies, first, then)| {
                    *applies && first != then && waits.contains_node(*first) && waits.contains_node(*then)
                })
                .collect_vec()
            {
                let keys = waits.remove_edge(first, then).into_iter().flatten().chain([key]).collect();
                waits.add_edge(first, then, keys);
            }
        }
    }
    waits
}

/// A write that waits for nothing; else one in a cycle whose waits a NULL can bridge; else any in a cycle.
fn next(waits: &Waits<'_>, all: &[RowChanges]) -> Option<Node> {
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

/// The nullable columns of foreign keys between two inserts or two deletes.
fn loose_columns(
    all: &[RowChanges],
    (verb, own): Node,
    (other_verb, other): Node,
    keys: &[&ForeignKey],
) -> Option<Vec<Name>> {
    let child = match (verb, other_verb) {
        (Verb::Insert, Verb::Insert | Verb::Update) => known_key(&all[own]).map(|_| &all[own])?,
        (Verb::Delete, Verb::Delete) => Some(&all[other]).filter(|child| has_steady_identity(child))?,
        _ => return None,
    };
    let loose = |key: &&ForeignKey| {
        Some(
            child
                .table
                .columns_named(&key.columns)
                .filter(|column| !child.table.requires(column))
                .map(|column| column.name.clone())
                .collect_vec(),
        )
        .filter(|names| !names.is_empty())
    };
    keys.iter().map(loose).collect::<Option<Vec<_>>>().map(|names| names.concat().into_iter().unique().collect())
}

/// Whether a row is found again after an update.
fn has_steady_identity(changes: &RowChanges) -> bool {
    changes.table.identity().iter().all(|column| column.ty != Type::RowAddress)
}

/// A key by which new rows can be found again.
fn known_key(changes: &RowChanges) -> Option<&Key> {
    changes.table.key_within(|name| changes.given().contains_key(name))
}
