//! Which way each join points, and which scan an IRI is about.

use super::body::{Body, ScanColumn, names_in};
use crate::catalog::{Key, Name};
use crate::term::Binding;
use itertools::Itertools;
use std::cmp::Reverse;

/// A join along which each row of `child` leads to one row of `parent`, as a foreign key does.
#[derive(Debug, Clone, PartialEq)]
pub struct Pointer {
    pub child: usize,
    pub parent: usize,
    /// Each column of the child with the parent's that it equals.
    pub columns: Vec<(Name, Name)>,
}

impl Pointer {
    pub fn child_columns(&self) -> Vec<Name> {
        self.columns.iter().map(|(column, _)| column.clone()).unique().collect()
    }

    pub fn parent_columns(&self) -> Vec<Name> {
        self.columns.iter().map(|(_, theirs)| theirs.clone()).unique().collect()
    }
}

/// The scans that an IRI is built from.
#[derive(Debug, Clone, Default)]
pub struct Naming {
    /// The scan whose row the IRI is about.
    pub scan: usize,
    /// The parents that give the IRI further columns, and those on the way to them.
    pub parents: Vec<usize>,
    /// The columns of `scan` that the IRI determines, directly or through those parents.
    pub columns: Vec<Name>,
}

/// The key of a scan that some columns cover, with the help of the rule's constants.
pub fn key_covered<'b>(body: &'b Body, scan: usize, names: &[Name]) -> Option<&'b Key> {
    let scan = &body.scans[scan];
    let by_names = scan.table.key_within(|name| names.contains(name));
    by_names.or_else(|| scan.table.key_within(|name| names.contains(name) || scan.fixed.contains_key(name)))
}

/// The signs that a join points in a given direction. They are compared in this order, so the strongest comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Merit {
    /// A foreign key says so.
    is_declared: bool,
    /// The join covers the parent's key without the help of constants.
    is_whole: bool,
    is_primary: bool,
    /// The child's columns are named after the parent's, like `item_id` after `id`.
    is_named_after: bool,
    /// The subject's IRI reads a column of the parent that is not in the join.
    names_subject: bool,
}

/// The joins that lead to a key. Where both sides are keys, the direction with the higher [`Merit`] wins.
pub fn pointers(body: &Body) -> Vec<Pointer> {
    let mut pointers = Vec::new();
    for (one, other) in (0..body.scans.len()).tuple_combinations() {
        let both = [(other, one), (one, other)].into_iter().filter_map(|(child, parent)| pointer(body, child, parent));
        pointers.extend(both.min_by_key(|(merit, _)| Reverse(*merit)).map(|(_, pointer)| pointer));
    }
    pointers
}

fn pointer(body: &Body, child: usize, parent: usize) -> Option<(Merit, Pointer)> {
    let joined = Pointer { child, parent, columns: body.join_between(child, parent) };
    let names = joined.parent_columns();
    let table = body.table(parent);
    let key = key_covered(body, parent, &names).filter(|key| key.columns.iter().any(|name| names.contains(name)))?;
    let is_declared = body.table(child).foreign_keys.iter().any(|key| {
        let mut pairs = key.columns.iter().cloned().zip(key.parent_columns.iter().cloned());
        key.parent == table.name && pairs.all(|pair| joined.columns.contains(&pair))
    });
    let is_whole = key.columns.iter().all(|name| names.contains(name));
    let is_named_after =
        joined.columns.iter().all(|(own, theirs)| own.len() > theirs.len() && own.ends_with(&**theirs));
    let names_subject =
        names_in(parent, &body.read_by(&[&body.quad.subject])).iter().any(|column| !names.contains(column));
    Some((Merit { is_declared, is_whole, is_primary: key.primary, is_named_after, names_subject }, joined))
}

/// The scans on the shortest path of pointers from a child up to an ancestor, without the child.
pub fn way_up(pointers: &[Pointer], from: usize, to: usize) -> Option<Vec<usize>> {
    let mut ways = vec![vec![from]];
    let mut next = 0;
    while let Some(way) = ways.get(next).cloned() {
        let last = way[way.len() - 1];
        if last == to {
            return Some(way[1..].to_vec());
        }
        for pointer in pointers.iter().filter(|pointer| pointer.child == last) {
            if ways.iter().all(|known| known.last() != Some(&pointer.parent)) {
                ways.push([&way[..], &[pointer.parent]].concat());
            }
        }
        next += 1;
    }
    None
}

/// Finds the scan that an IRI is about: the one whose pointers reach most of the scans that the IRI reads.
/// `:dept{d.code}/student{s.number}` is about the student, who points at the department.
pub fn naming(body: &Body, pointers: &[Pointer], term: &Binding) -> Option<Naming> {
    let read = body.read_by(&[term]);
    // Among columns that a join makes equal, the value comes from the one that is pointed at.
    let source = |column: &ScanColumn| {
        let equal = body.with_equals(std::slice::from_ref(column));
        let points = |column: &ScanColumn| {
            pointers
                .iter()
                .any(|pointer| pointer.child == column.scan && pointer.child_columns().contains(&column.name))
        };
        equal.iter().find(|column| !points(column)).map_or(column.scan, |column| column.scan)
    };
    let sources = read.iter().map(source).unique().collect_vec();
    let reached = |scan: &&usize| sources.iter().filter(|other| way_up(pointers, **scan, **other).is_some()).count();
    // On a tie, prefer a scan that the subject does not read: an object's IRI may borrow columns from the subject's.
    let subject = body.read_by(&[&body.quad.subject]).iter().map(source).collect_vec();
    let scan = *sources.iter().rev().max_by_key(|scan| (reached(scan), !subject.contains(scan)))?;
    let has =
        |column: &ScanColumn| body.with_equals(std::slice::from_ref(column)).iter().any(|column| column.scan == scan);
    let lacking = read.iter().filter(|column| !has(column)).map(source);
    let parents = lacking.flat_map(|other| way_up(pointers, scan, other).unwrap_or(vec![other])).unique().collect_vec();
    let to_parents = pointers.iter().filter(|pointer| pointer.child == scan && parents.contains(&pointer.parent));
    let columns =
        names_in(scan, &body.with_equals(&read)).into_iter().chain(to_parents.flat_map(Pointer::child_columns));
    Some(Naming { scan, columns: columns.unique().collect(), parents })
}
