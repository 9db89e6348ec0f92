//! Listing the minimal cuts, smallest first, by branch and bound.
//!
//! A branch has cut some facts and spared others. It splits on a derivation that is still whole: for the facts `a, b,
//! c`, one child cuts `a`, one spares `a` and cuts `b`, and one spares both and cuts `c`. So no cut comes up twice.
//! Derivations that share no fact each need one more fact cut, which gives the lower bound.

use super::{Cut, Derivations, Goal};
use itertools::Itertools;
use petgraph::visit::EdgeRef;
use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, VecDeque};

/// A search looks at so many edges and facts at most.
const MOST_STEPS: usize = 20_000_000;

/// How many of the goals a cut must stop from holding.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    All,
    Any,
}

pub struct Found {
    /// Smallest first.
    pub cuts: Vec<Cut>,
    pub is_complete: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Open,
    Cut,
    Spared,
}

#[derive(Clone)]
struct Branch<'a> {
    goals: &'a [Goal],
    cut: Cut,
    spared: Vec<usize>,
    /// The open facts of the derivation to split on. Empty once `cut` ends every derivation.
    next: Vec<usize>,
}

/// The order in which branches are taken up.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// No cut within the branch is smaller.
    lower_bound: usize,
    /// A branch that has cut more is nearer to being finished.
    already_cut: Reverse<usize>,
    arrival: usize,
}

struct Search<'a> {
    derivations: &'a Derivations,
    pending: BTreeMap<Rank, Branch<'a>>,
    steps: usize,
}

impl Derivations {
    /// A cut with the fewest facts, or `None` if the search for it is too large.
    pub fn smallest_cut(&self) -> Option<Cut> {
        match &self.goals[..] {
            // A flow counts edges, which is the same only while no two share a fact.
            [goal] if self.graph.edge_weights().all_unique() => Some(self.cut_by_flow(goal)),
            _ => self.minimal_cuts(Stop::All, 1).cuts.pop(),
        }
    }

    pub fn minimal_cuts(&self, stop: Stop, most: usize) -> Found {
        let mut search = Search { derivations: self, pending: BTreeMap::new(), steps: 0 };
        for goals in self.goals.chunks(if stop == Stop::Any { 1 } else { self.goals.len().max(1) }) {
            search.add(Branch { goals, cut: self.direct_facts(goals), spared: Vec::new(), next: Vec::new() });
        }
        let mut cuts: Vec<Cut> = Vec::new();
        while search.steps <= MOST_STEPS {
            let Some((_, branch)) = search.pending.pop_first() else { return Found { cuts, is_complete: true } };
            // All smaller cuts are known by now, so a branch that includes one cannot be minimal.
            if cuts.iter().any(|smaller| smaller.is_subset(&branch.cut)) {
                continue;
            }
            if !branch.next.is_empty() {
                search.split(&branch);
            } else if cuts.len() == most {
                break;
            } else {
                cuts.push(branch.cut);
            }
        }
        Found { cuts, is_complete: false }
    }

    /// The facts that derive a goal by themselves, and so are part of every cut.
    fn direct_facts(&self, goals: &[Goal]) -> Cut {
        let direct = goals.iter().flat_map(|goal| self.graph.edges_connecting(goal.start, goal.end));
        direct.filter(|edge| !self.is_fixed(*edge)).map(|edge| *edge.weight()).collect()
    }
}

impl<'a> Search<'a> {
    fn split(&mut self, branch: &Branch<'a>) {
        for (at, fact) in branch.next.iter().enumerate() {
            let mut child = branch.clone();
            child.cut.insert(*fact);
            child.spared.extend(&branch.next[..at]);
            self.add(child);
        }
    }

    /// Ranks a branch and queues it. It is dropped if it has spared a whole derivation, or if the search is over its
    /// limit.
    fn add(&mut self, mut branch: Branch<'a>) {
        let mut fates = vec![Fate::Open; self.derivations.facts.len()];
        for fact in self.derivations.fixed.iter().chain(&branch.spared) {
            fates[*fact] = Fate::Spared;
        }
        for fact in branch.cut.iter() {
            fates[*fact] = Fate::Cut;
        }
        self.steps += 1 + fates.len();
        let mut disjoint = Vec::new();
        for goal in branch.goals {
            while let Some(path) = self.shortest_path(goal, &fates) {
                if path.is_empty() || self.steps > MOST_STEPS {
                    return;
                }
                for fact in path.iter() {
                    fates[*fact] = Fate::Cut;
                }
                disjoint.push(path);
            }
        }
        let rank = Rank {
            lower_bound: branch.cut.len() + disjoint.len(),
            already_cut: Reverse(branch.cut.len()),
            arrival: self.steps,
        };
        branch.next = disjoint.into_iter().min_by_key(Vec::len).unwrap_or_default();
        self.pending.insert(rank, branch);
    }

    /// The open facts, in their order, of a derivation that has the fewest of them.
    fn shortest_path(&mut self, goal: &Goal, fates: &[Fate]) -> Option<Vec<usize>> {
        let mut came_by = HashMap::new();
        let mut pending = VecDeque::from([(goal.start, None)]);
        while !came_by.contains_key(&goal.end) {
            let (node, step) = pending.pop_front()?;
            if came_by.contains_key(&node) {
                continue;
            }
            came_by.insert(node, step);
            for edge in self.derivations.graph.edges(node) {
                let next = (edge.target(), Some((node, *edge.weight())));
                self.steps += 1;
                match fates[*edge.weight()] {
                    Fate::Cut => {}
                    Fate::Spared => pending.push_front(next),
                    Fate::Open => pending.push_back(next),
                }
            }
        }
        let facts = std::iter::successors(came_by[&goal.end], |(node, _)| came_by[node]).map(|(_, fact)| fact);
        let mut open: Vec<_> = facts.filter(|fact| fates[*fact] == Fate::Open).unique().collect();
        open.reverse();
        Some(open)
    }
}
