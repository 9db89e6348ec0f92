//! Sorting blocks by the shapes of some variables, so that only those which can meet are ever compared.

use super::Block;
use crate::term::{SqlTerm, TermIndex};
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::Variable;

/// The shapes that one variable has in a block.
#[derive(PartialEq, Eq, Hash)]
pub struct Shapes {
    terms: Vec<SqlTerm>,
    is_always_bound: bool,
}

impl Shapes {
    fn of(block: &Block, variable: &Variable) -> Self {
        let binding = block.bindings.get(variable);
        Self {
            terms: binding.iter().flat_map(|binding| &binding.cases).map(|case| case.term.shape()).collect(),
            is_always_bound: binding.is_some_and(|binding| binding.certain),
        }
    }

    fn may_equal(&self, other: &Self) -> bool {
        self.terms.iter().any(|own| other.terms.iter().any(|theirs| own.may_equal(theirs)))
    }

    /// Whether the two can join. An unbound variable agrees with anything.
    pub fn may_agree(&self, other: &Self) -> bool {
        !self.is_always_bound || !other.is_always_bound || self.may_equal(other)
    }

    /// Whether DISTINCT can take the two for the same. An unbound variable equals only another unbound one.
    pub fn may_be_same(&self, other: &Self) -> bool {
        !self.is_always_bound && !other.is_always_bound || self.may_equal(other)
    }

    fn for_index(&self) -> Vec<Option<&SqlTerm>> {
        if self.is_always_bound { self.terms.iter().map(Some).collect() } else { vec![None] }
    }
}

/// The shapes of each of the variables in one block. It is unrelated to the translator's outline of a rule.
pub type Outline = Vec<Shapes>;

/// Some blocks, grouped by their outlines. Each group is a *kind*, and is known by its index in `members`.
pub struct Kinds {
    variables: Vec<Variable>,
    /// The indexes of each kind's blocks.
    pub members: IndexMap<Outline, Vec<usize>>,
    /// The position of the variable that tells the kinds apart best, and the kinds by its shapes.
    index: Option<(usize, TermIndex)>,
}

impl Kinds {
    pub fn new(blocks: &[Block], variables: &[Variable]) -> Self {
        let mut kinds = Self { variables: variables.to_vec(), members: IndexMap::new(), index: None };
        for (at, block) in blocks.iter().enumerate() {
            kinds.members.entry(kinds.outline(block)).or_default().push(at);
        }
        if kinds.members.len() > 1 {
            let indexes = (0..variables.len()).map(|variable| (variable, kinds.index_by(variable)));
            kinds.index = indexes.min_by_key(|(_, index)| index.crowding());
        }
        kinds
    }

    fn index_by(&self, variable: usize) -> TermIndex {
        let mut index = TermIndex::default();
        for (kind, outline) in self.members.keys().enumerate() {
            for term in outline[variable].for_index() {
                index.add(term, kind);
            }
        }
        index
    }

    pub fn outline(&self, block: &Block) -> Outline {
        self.variables.iter().map(|variable| Shapes::of(block, variable)).collect()
    }

    /// The kinds in which each variable passes `test` against its shapes in `outline`.
    pub fn meeting(&self, outline: &Outline, test: fn(&Shapes, &Shapes) -> bool) -> Vec<usize> {
        let mut near = match &self.index {
            Some((variable, index)) => {
                let terms = outline[*variable].for_index().into_iter();
                terms.flat_map(|term| index.near(term)).sorted_unstable().dedup().collect()
            }
            None => Vec::from_iter(0..self.members.len()),
        };
        let meets = |member: &Outline| member.iter().zip(outline).all(|(a, b)| test(a, b));
        near.retain(|kind| self.members.get_index(*kind).is_some_and(|(member, _)| meets(member)));
        near
    }

    /// The places of the blocks that this one could be joined with.
    pub fn partners(&self, block: &Block) -> Vec<usize> {
        let kinds = self.meeting(&self.outline(block), Shapes::may_agree);
        kinds.into_iter().flat_map(|kind| &self.members[kind]).copied().sorted_unstable().collect()
    }
}
