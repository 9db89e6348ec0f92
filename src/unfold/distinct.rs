//! Solutions as a set. DISTINCT is asked for only where shapes and keys do not prove it.

use super::shapes::{Kinds, Shapes};
use super::{Block, Solutions};
use crate::sql::{Expr, Premises, Query, Rows};
use crate::term::Binding;
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::Variable;
use petgraph::unionfind::UnionFind;

/// More blocks of one outline than this are not compared with each other.
const MOST_COMPARED: usize = 64;

impl Solutions {
    /// Each binding of `variables` once.
    pub fn distinct(self, variables: &[Variable]) -> Self {
        let blocks = self.projected(variables).without_repeated_scans().without_unread_parents();
        let blocks = blocks.without_contained().merge_alike().with_probes(variables).0;
        // Blocks that could share a solution form a cluster. Each cluster needs one DISTINCT at most.
        let kinds = Kinds::new(&blocks, variables);
        let mut overlaps = UnionFind::new(blocks.len());
        for (outline, members) in &kinds.members {
            let others = kinds.meeting(outline, Shapes::may_be_same).into_iter().map(|kind| &kinds.members[kind][0]);
            for other in others.chain(members) {
                overlaps.union(members[0], *other);
            }
        }
        let mut clusters: IndexMap<usize, Vec<Block>> = IndexMap::new();
        for (at, block) in blocks.into_iter().enumerate() {
            clusters.entry(overlaps.find(at)).or_default().push(block);
        }
        let deduplicated = |mut cluster: Vec<Block>| {
            if cluster.len() == 1 && cluster[0].is_unique_on(variables) {
                cluster.remove(0)
            } else {
                Self(cluster).compacted().sealed(true, Query::distinct).0
            }
        };
        clusters.into_values().map(deduplicated).collect()
    }

    pub fn without_repeated_scans(mut self) -> Self {
        for block in &mut self.0 {
            block.rows.drop_repeated_scans(&mut block.bindings);
        }
        self
    }

    /// Drops each block whose solutions another one has too.
    pub fn without_contained(self) -> Self {
        if self.0.len() < 2 {
            return self;
        }
        let mut is_dropped = vec![false; self.0.len()];
        let kinds = Kinds::new(&self.0, &self.variables());
        for kind in kinds.members.values().filter(|kind| (2..=MOST_COMPARED).contains(&kind.len())) {
            for &at in kind.iter().rev() {
                let block = &self.0[at];
                let premises = Premises::of(&block.rows);
                let mut others =
                    kind.iter().filter(|other| **other != at && !is_dropped[**other]).map(|at| &self.0[*at]);
                let contains = |other: &Block| {
                    block.bindings.len() == other.bindings.len()
                        && premises.may_imply(&other.rows)
                        && block.implies(&premises, &other.refreshed())
                };
                is_dropped[at] = others.any(contains);
            }
        }
        self.0.into_iter().zip(is_dropped).filter(|(_, is_dropped)| !is_dropped).map(|(block, _)| block).collect()
    }

    /// Turns the blocks that bind only constants into EXISTS tests. One row proves such a solution, so
    /// `SELECT DISTINCT ?class { ?s a ?class }` need not read whole tables.
    fn with_probes(self, variables: &[Variable]) -> Self {
        let repeats_itself =
            |block: &Block| block.bindings.values().all(Binding::is_constant) && !block.is_unique_on(variables);
        let (constant, mut blocks): (Vec<_>, Vec<_>) = self.0.into_iter().partition(repeats_itself);
        let mut probes: IndexMap<Vec<Binding>, Vec<Block>> = IndexMap::new();
        for block in constant {
            probes.entry(variables.iter().map(|variable| block.binding(variable)).collect()).or_default().push(block);
        }
        for alike in probes.into_values() {
            let bindings = alike[0].bindings.clone();
            let is_found = Expr::any(alike.into_iter().map(|block| block.rows.exists()).collect_vec());
            blocks.push(Block { rows: Rows::default().filtered(is_found), bindings });
        }
        Self(blocks)
    }
}
