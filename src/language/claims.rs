//! Remembers which value each netted insert gives to a single-valued column.
//!
//! Under options such as `--on-conflict brave`, inserting `:a :age 1` and then `:a :age 2` differs from inserting both
//! at once, so netting has to notice the second value and start a new change.

use super::footprint::Footprint;
use foldhash::HashMap;
use foldhash::quality::RandomState;
use oxrdf::Quad;
use oxrdf::vocab::rdf;
use std::hash::BuildHasher;

/// A value for one subject's cell. Both are hashes, to avoid copying every term of a long request.
pub struct Claim {
    cell: u64,
    value: u64,
}

#[derive(Default)]
pub struct Claims {
    /// The value of each cell that has been claimed.
    made: HashMap<u64, u64>,
    /// Caches [`Footprint::contested_cell`], from the hash of a predicate and a class to that of the answer.
    cells: HashMap<u64, Option<u64>>,
    hasher: RandomState,
}

impl Claims {
    /// The claims that inserting these quads would make.
    pub fn of(&mut self, quads: &[Quad], footprint: &dyn Footprint) -> Vec<Claim> {
        let Self { cells, hasher, .. } = self;
        let claim = |quad: &Quad| {
            let class = (quad.predicate == rdf::TYPE).then_some(&quad.object);
            let find = || footprint.contested_cell(&[Some(quad.predicate.clone().into()), class.cloned()]);
            let known = cells.entry(hasher.hash_one((&quad.predicate, class)));
            let cell = (*known.or_insert_with(|| find().map(|cell| hasher.hash_one(cell))))?;
            Some(Claim { cell: hasher.hash_one((cell, &quad.subject)), value: hasher.hash_one(&quad.object) })
        };
        quads.iter().filter_map(claim).collect()
    }

    pub fn record(&mut self, claims: Vec<Claim>) {
        self.made.extend(claims.into_iter().map(|claim| (claim.cell, claim.value)));
    }

    pub fn forget_all(&mut self) {
        self.made = HashMap::default();
    }

    /// Whether an earlier insert put the same value into the cell.
    pub fn has_same_value(&self, claim: &Claim) -> bool {
        self.made.get(&claim.cell) == Some(&claim.value)
    }

    /// Whether an earlier insert put another value into the cell.
    pub fn has_other_value(&self, claim: &Claim) -> bool {
        self.made.get(&claim.cell).is_some_and(|earlier| *earlier != claim.value)
    }
}
