//! The cells that netted inserts fill, where the options settle a second value by the order of the operations.

use super::footprint::Footprint;
use foldhash::HashMap;
use foldhash::quality::RandomState;
use oxrdf::Quad;
use oxrdf::vocab::rdf;
use std::hash::BuildHasher;

/// The digest of a subject's cell, and that of its value. Digests spare a copy of every term of a long request.
type Claim = (u64, u64);

#[derive(Default)]
pub struct Claims {
    pub made: HashMap<u64, u64>,
    /// The digest of the contested cell, if any, by that of a predicate and a class.
    cells: HashMap<u64, Option<u64>>,
    digests: RandomState,
}

impl Claims {
    pub fn of(&mut self, quads: &[Quad], footprint: &dyn Footprint) -> Vec<Claim> {
        let Self { cells, digests, .. } = self;
        let claim = |quad: &Quad| {
            let class = (quad.predicate == rdf::TYPE).then_some(&quad.object);
            let find = || footprint.contested_cell(&[Some(quad.predicate.clone().into()), class.cloned()]);
            let known = cells.entry(digests.hash_one((&quad.predicate, class)));
            let cell = (*known.or_insert_with(|| find().map(|cell| digests.hash_one(cell))))?;
            Some((digests.hash_one((cell, &quad.subject)), digests.hash_one(&quad.object)))
        };
        quads.iter().filter_map(claim).collect()
    }

    /// Whether an earlier insert put the same value there. `None` if none put any.
    pub fn is_same(&self, (cell, value): &Claim) -> Option<bool> {
        self.made.get(cell).map(|earlier| earlier == value)
    }
}
