//! Cuts: the sets of triples whose removal ends every derivation of some others, the *goals*.
//!
//! With `A subClassOf B` and `B subClassOf C`, either axiom is a cut for the goal `A subClassOf C`.

mod build;
mod search;

pub use build::{Facts, is_subsumption};
pub use search::{Found, Stop};

use indexmap::IndexSet;
use itertools::Itertools;
use oxrdf::Triple;
use petgraph::Direction::{self, Incoming, Outgoing};
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};
use petgraph::visit::{Dfs, EdgeRef, Walker};
use std::collections::{BTreeSet, HashSet};

/// Some facts, as indexes into those of a [`Derivations`].
pub type Cut = BTreeSet<usize>;

/// Derivations as paths. Each edge needs one fact, and one fact may stand on several edges.
pub struct Derivations {
    graph: DiGraph<(), usize>,
    facts: IndexSet<Triple>,
    /// The facts that no cut may take.
    fixed: HashSet<usize>,
    goals: Vec<Goal>,
}

/// A triple that holds as long as there is a path from `start` to `end`.
struct Goal {
    triple: Triple,
    start: NodeIndex,
    end: NodeIndex,
}

/// An end of a derivation.
#[derive(Clone, Copy)]
pub enum End {
    Start,
    Goal,
}

type Edge<'a> = EdgeReference<'a, usize>;

impl Derivations {
    pub fn goals(&self) -> impl Iterator<Item = &Triple> {
        self.goals.iter().map(|goal| &goal.triple)
    }

    pub fn triples(&self, cut: &Cut) -> Vec<Triple> {
        cut.iter().map(|fact| self.facts[*fact].clone()).sorted_by_cached_key(Triple::to_string).collect()
    }

    /// A goal that no cut can stop.
    pub fn fixed_goal(&self) -> Option<&Triple> {
        let is_fixed =
            |goal: &&Goal| self.reached([goal.start], Outgoing, |edge| self.is_fixed(edge)).contains(&goal.end);
        self.goals.iter().find(is_fixed).map(|goal| &goal.triple)
    }

    fn is_fixed(&self, edge: Edge<'_>) -> bool {
        self.fixed.contains(edge.weight())
    }

    /// The cut at one end of the derivations. Where an edge there is fixed, the next ones that are not are cut instead.
    pub fn boundary(&self, end: End) -> Cut {
        let cut = |goal: &Goal| {
            let (near, far, direction) = match end {
                End::Start => (goal.start, goal.end, Outgoing),
                End::Goal => (goal.end, goal.start, Incoming),
            };
            let inside = self.reached([near], direction, |edge| self.is_fixed(edge));
            let back = direction.opposite();
            let outside = self.reached([far], back, |edge| !inside.contains(&led_to(edge, back)));
            let leaving = inside.iter().flat_map(|node| self.graph.edges_directed(*node, direction));
            leaving.filter(|edge| outside.contains(&led_to(*edge, direction))).map(|edge| *edge.weight()).collect_vec()
        };
        self.goals.iter().flat_map(cut).collect()
    }

    fn reached(
        &self,
        from: impl IntoIterator<Item = NodeIndex>,
        direction: Direction,
        passes: impl Fn(Edge<'_>) -> bool,
    ) -> HashSet<NodeIndex> {
        let mut pending = from.into_iter().collect_vec();
        let mut reached: HashSet<_> = pending.iter().copied().collect();
        while let Some(node) = pending.pop() {
            let next = self.graph.edges_directed(node, direction).filter(|edge| passes(*edge));
            pending.extend(next.map(|edge| led_to(edge, direction)).filter(|node| reached.insert(*node)));
        }
        reached
    }

    /// A cut with the fewest edges, from a maximum flow. A fixed edge gets a capacity that no flow can fill.
    fn cut_by_flow(&self, goal: &Goal) -> Cut {
        let unbounded = self.graph.edge_count() as u64 + 1;
        let capacities = self.graph.map(|_, ()| (), |_, fact| if self.fixed.contains(fact) { unbounded } else { 1 });
        let (_, flows) = petgraph::algo::ford_fulkerson(&capacities, goal.start, goal.end);
        let mut residual: DiGraph<(), ()> = capacities.filter_map(|_, ()| Some(()), |_, _| None);
        for (edge, flow) in capacities.edge_references().zip(flows) {
            if flow < *edge.weight() {
                residual.add_edge(edge.source(), edge.target(), ());
            }
            if flow > 0 {
                residual.add_edge(edge.target(), edge.source(), ());
            }
        }
        let near: HashSet<_> = Dfs::new(&residual, goal.start).iter(&residual).collect();
        let is_full = |edge: &Edge<'_>| near.contains(&edge.source()) && !near.contains(&edge.target());
        self.graph.edge_references().filter(is_full).map(|edge| *edge.weight()).collect()
    }
}

/// The node that an edge leads to when it is walked in this direction.
fn led_to(edge: Edge<'_>, direction: Direction) -> NodeIndex {
    if direction == Outgoing { edge.target() } else { edge.source() }
}
