//! Several triple patterns as one set of solutions, with as few scans as keys and foreign keys allow.

use super::join::Repeats;
use super::{Block, Pushed, Solutions, Unfolder};
use crate::program::algebra::constant_of;
use crate::term::Binding;
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::Variable;
use spargebra::term::{TermPattern, TriplePattern};
use std::collections::HashSet;

impl Unfolder<'_> {
    pub(super) fn bgp(&self, patterns: &[TriplePattern]) -> Pushed<Solutions> {
        let Some(mut matched) = self.match_all(patterns)? else { return Ok(Solutions::default()) };
        self.drop_implied(&mut matched)?;
        // The patterns of one subject go together first, since their scans are the ones that merge.
        let mut stars: IndexMap<&TermPattern, Vec<Solutions>> = IndexMap::new();
        for (pattern, solutions) in matched {
            stars.entry(&pattern.subject).or_default().push(solutions);
        }
        let stars = stars.into_values().map(|star| self.join_sets(star)).try_collect()?;
        let joined = self.join_sets(stars)?;
        let variables = joined.variables();
        Ok(if self.counts { joined.distinct(&variables) } else { joined })
    }

    /// The solutions of each pattern, or `None` if one has none. Patterns with few rules go first, and narrow the others.
    fn match_all<'p>(&self, patterns: &'p [TriplePattern]) -> Pushed<Option<Vec<(&'p TriplePattern, Solutions)>>> {
        let sizes = patterns.iter().map(|pattern| self.rule_count(pattern)).collect_vec();
        let has_unions = sizes.iter().any(|size| *size > 1);
        let mut matched = Vec::new();
        let mut within = self.clone();
        let mut scans = 0;
        for at in (0..patterns.len()).sorted_by_key(|at| sizes[*at]) {
            let solutions = within.triples(&patterns[at]);
            scans += solutions.weight();
            self.require_room(scans)?;
            if solutions.0.is_empty() {
                return Ok(None);
            }
            if has_unions && matched.len() + 1 < patterns.len() {
                within.hints = within.hints.and(&solutions, &[]);
            }
            matched.push((at, solutions));
        }
        matched.sort_by_key(|(at, _)| *at);
        Ok(Some(matched.into_iter().map(|(at, solutions)| (&patterns[at], solutions)).collect()))
    }

    fn rule_count(&self, pattern: &TriplePattern) -> usize {
        let [predicate, object] = [&pattern.predicate.clone().into(), &pattern.object]
            .map(|term| constant_of(term).map(|term| Binding::constant(&term)));
        self.mapping.candidates(predicate.as_ref(), object.as_ref()).len()
    }

    /// Joins the sets in the order that [`next_to_join`] picks. Duplicates may come or go.
    fn join_sets(&self, sets: Vec<Solutions>) -> Pushed<Solutions> {
        let mut pending = sets.into_iter().map(|set| (set.variables(), set)).collect_vec();
        let mut bound = HashSet::new();
        let mut joined = None;
        while let Some(at) = next_to_join(&pending, &bound) {
            let (variables, next) = pending.remove(at);
            bound.extend(variables);
            joined = Some(match joined {
                Some(earlier) => self.bounded(join_as_sets(earlier, next))?,
                None => next,
            });
        }
        Ok(joined.unwrap_or_else(|| Block::default().into()))
    }

    /// Drops a pattern such as `?x a :Person` where another pattern's rows already prove it, as a property's domain does.
    fn drop_implied(&self, matched: &mut Vec<(&TriplePattern, Solutions)>) -> Pushed<()> {
        for at in (0..matched.len()).rev() {
            // Only checks that the request may go on.
            self.require_room(0)?;
            let (_, tests) = &matched[at];
            let variables = tests.variables();
            let proves = |(other, (_, solutions)): (usize, &(&TriplePattern, Solutions))| {
                other != at
                    && variables.iter().all(|variable| solutions.always_binds(variable))
                    && solutions.implies(tests)
            };
            if matched.iter().enumerate().any(proves) {
                matched.remove(at);
            }
        }
        Ok(())
    }
}

/// The index of the set to join next. An empty one goes first, since it ends the join. Otherwise it prefers one that
/// shares a variable with those `bound` so far, and then one with few blocks.
fn next_to_join(pending: &[(Vec<Variable>, Solutions)], bound: &HashSet<Variable>) -> Option<usize> {
    pending.iter().position_min_by_key(|(variables, next)| {
        let is_apart = !bound.is_empty() && !variables.iter().any(|variable| bound.contains(variable));
        // A union that only tests one variable waits, since the other patterns may prove it.
        let is_test = next.0.len() > 1 && variables.len() == 1;
        (!next.0.is_empty(), is_apart, is_test, next.0.len())
    })
}

/// If `next` binds no new variable, the blocks of `earlier` that already imply it are kept without a join.
fn join_as_sets(earlier: Solutions, next: Solutions) -> Solutions {
    let only_tests = next.variables().iter().all(|variable| earlier.always_binds(variable));
    let (mut blocks, unsure) = if only_tests { earlier.split_by_implication(&next) } else { (Vec::new(), earlier) };
    blocks.extend(unsure.join_where(Repeats::AreIgnored, next).0);
    Solutions(blocks).without_repeated_scans().without_contained()
}
