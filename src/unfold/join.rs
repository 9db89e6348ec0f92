//! Joining unions so that a plan grows with their sum, not their product.
//!
//! A join is multiplied out where that is small, since scans of one row then merge and each branch uses its own
//! indexes. Otherwise each side becomes one subquery, whose branches share their key columns.

use super::shapes::{Kinds, Shapes};
use super::{Block, Pushed, Solutions};
use crate::sql::{Premises, Query};
use crate::term::{Binding, Spread};
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::Variable;
use petgraph::unionfind::UnionFind;

/// Multiplying out is always allowed while it makes no more scans than this.
const FREE_SCANS: usize = 32;

/// Whether it matters how often a solution comes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeats {
    Count,
    AreIgnored,
}

/// Blocks of two unions, by their indexes, that can join with each other and with none outside the group.
#[derive(Default)]
struct Group {
    left: Vec<usize>,
    right: Vec<usize>,
    /// The left blocks of each kind, with the right ones that they can meet.
    meetings: Vec<(Vec<usize>, Vec<usize>)>,
}

impl Solutions {
    pub fn join(self, other: Self) -> Self {
        self.join_where(Repeats::Count, other)
    }

    pub fn join_where(self, repeats: Repeats, other: Self) -> Self {
        if let ([a], [b]) = (&self.0[..], &other.0[..]) {
            return a.join(b).into_iter().collect();
        }
        let mut joined = Vec::new();
        for group in groups(&self, &other) {
            match group.multiplied(&self.0, &other.0) {
                Some(blocks) => joined.extend(blocks),
                None => joined.extend(self.as_one(&group.left, repeats).join(&other.as_one(&group.right, repeats))),
            }
        }
        Self(joined)
    }

    pub fn shared_variables(&self, other: &Self) -> Vec<Variable> {
        let theirs = other.variables();
        self.variables().into_iter().filter(|variable| theirs.contains(variable)).collect()
    }

    /// Some of the blocks as one, in which equal resources have equal columns.
    fn as_one(&self, places: &[usize], repeats: Repeats) -> Block {
        if let [only] = places {
            return self.0[*only].clone();
        }
        let blocks = Self(places.iter().map(|at| self.0[*at].clone()).collect());
        let finish = |query: Query| if repeats == Repeats::Count { query } else { query.distinct() };
        blocks.compacted().without_unread_parents().sealed_by(for_joining, finish).0
    }

    /// Applies `change` to each block. If it adds a subquery that would be repeated too often, the blocks with the same
    /// shapes for `variables` are made one first.
    pub fn change_each(self, variables: &[Variable], change: impl Fn(Block) -> Pushed<Option<Block>>) -> Pushed<Self> {
        let mut changed = Vec::new();
        for kind in Kinds::new(&self.0, variables).members.values() {
            let mut blocks = Vec::new();
            let mut added = 0;
            for (done, at) in kind.iter().enumerate() {
                // Estimates the scans that all blocks but one would add. One copy is needed either way.
                if done > 1 && added * (kind.len() - 1) / done > FREE_SCANS.max(kind.len()) {
                    blocks = Vec::from_iter(change(self.as_one(kind, Repeats::Count))?);
                    break;
                }
                let block = change(self.0[*at].clone())?;
                added += block.iter().map(Block::weight).sum::<usize>().saturating_sub(self.0[*at].weight());
                blocks.extend(block);
            }
            changed.extend(blocks);
        }
        Ok(changed.into_iter().collect())
    }

    /// For a set: the blocks whose solutions are sure to agree with one of `tests`, and the others.
    pub fn split_by_implication(self, tests: &Self) -> (Vec<Block>, Self) {
        let kinds = Kinds::new(&tests.0, &tests.variables());
        let (sure, unsure) = self.0.into_iter().partition(|block| block.implies_one_of(tests, &kinds));
        (sure, Self(unsure))
    }

    /// Whether each solution is sure to agree with one of `tests`, which binds nothing new.
    pub fn implies(&self, tests: &Self) -> bool {
        let kinds = Kinds::new(&tests.0, &tests.variables());
        self.0.iter().all(|block| block.implies_one_of(tests, &kinds))
    }
}

impl Block {
    fn implies_one_of(&self, tests: &Solutions, kinds: &Kinds) -> bool {
        let premises = Premises::of(&self.rows);
        kinds.partners(self).into_iter().any(|at| self.implies(&premises, &tests.0[at]))
    }

    /// Whether `other` has each of this block's solutions, cut down to its own variables. The two share no alias.
    pub fn implies(&self, premises: &Premises<'_>, other: &Self) -> bool {
        let is_in_both = |(variable, theirs): (&Variable, &Binding)| {
            theirs.certain && self.bindings.get(variable).is_some_and(|own| own.certain)
        };
        other.bindings.iter().all(is_in_both)
            && premises.may_imply(&other.rows)
            && premises.imply(&other.rows.clone().filtered(other.agrees_with(&self.bindings)))
    }
}

/// The columns for a variable of a subquery that is joined. Equal resources get equal columns, so the join is a plain
/// equality. Literals keep their own columns, so that SQL can still compute with them.
pub fn for_joining(bindings: &[Binding]) -> Spread {
    let mut terms = bindings.iter().flat_map(|binding| &binding.cases).map(|case| &case.term);
    if terms.all(|term| term.is_literal().is_false()) { Spread::canonical(bindings) } else { Spread::of(bindings) }
}

/// Splits a join into groups that are independent of each other. A block that can meet none is in no group.
fn groups(left: &Solutions, right: &Solutions) -> Vec<Group> {
    let shared = left.shared_variables(right);
    let these = Kinds::new(&left.0, &shared);
    let those = Kinds::new(&right.0, &shared);
    let partners = these.members.keys().map(|outline| those.meeting(outline, Shapes::may_agree)).collect_vec();
    let mut linked = UnionFind::new(those.members.len());
    for (a, b) in partners.iter().flat_map(|kinds| kinds.iter().tuple_windows()) {
        linked.union(*a, *b);
    }
    let mut groups: IndexMap<usize, Group> = IndexMap::new();
    for (blocks, kinds) in these.members.into_values().zip(partners) {
        let Some(first) = kinds.first() else { continue };
        let group = groups.entry(linked.find(*first)).or_default();
        let met = kinds.iter().flat_map(|kind| &those.members[*kind]).copied().sorted_unstable().collect_vec();
        group.left.extend(&blocks);
        group.right.extend(&met);
        group.meetings.push((blocks, met));
    }
    for group in groups.values_mut() {
        group.right = group.right.drain(..).unique().collect();
    }
    groups.into_values().collect()
}

impl Group {
    /// A block for each pair, unless that makes the plan larger than the two sides are.
    fn multiplied(&self, left: &[Block], right: &[Block]) -> Option<Vec<Block>> {
        let weigh = |places: &[usize], blocks: &[Block]| places.iter().map(|at| blocks[*at].weight()).sum::<usize>();
        let left_scans = weigh(&self.left, left);
        let right_scans = weigh(&self.right, right);
        // One scan may be repeated in every branch, where it lets an index find the few rows that match.
        let repeated = match (left_scans, right_scans) {
            (1, _) => self.right.len(),
            (_, 1) => self.left.len(),
            _ => 0,
        };
        let mut room = FREE_SCANS.max(left_scans + right_scans + repeated);
        let mut blocks = Vec::new();
        for (a, b) in self.meetings.iter().flat_map(|(these, those)| these.iter().cartesian_product(those)) {
            let Some(block) = left[*a].join(&right[*b]) else { continue };
            room = room.checked_sub(block.weight())?;
            blocks.push(block);
        }
        Some(blocks)
    }
}
