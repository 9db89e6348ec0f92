//! Projection, DISTINCT, ORDER BY and slices.

use super::compare::sort_keys;
use super::hints::Hints;
use super::{Active, Block, Fetch, Pushed, Solutions, Unfolder, unpushed};
use crate::program::algebra::{self, Node};
use crate::sql::{Expr, Query, Select};
use crate::term::Output;
use oxrdf::Variable;
use spargebra::algebra::{GraphPattern, OrderExpression};

/// A longer OFFSET is left to the database.
const MOST_SKIPPED_IN_PROCESS: u64 = 10_000;

/// The modifiers around a pattern, in the order in which SPARQL applies them.
#[derive(Default)]
struct Modifiers<'a> {
    order: &'a [OrderExpression],
    projection: Option<&'a [Variable]>,
    distinct: bool,
    offset: u64,
    limit: Option<u64>,
}

impl<'a> Modifiers<'a> {
    /// The modifiers at the top of a pattern, and the pattern within them.
    fn around(mut pattern: &'a GraphPattern) -> (Self, &'a GraphPattern) {
        let mut modifiers = Self::default();
        if let GraphPattern::Slice { inner, start, length } = pattern {
            modifiers.offset = *start as u64;
            modifiers.limit = length.map(|length| length as u64);
            pattern = inner;
        }
        if let GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } = pattern {
            modifiers.distinct = true;
            pattern = inner;
        }
        if let GraphPattern::Project { inner, variables } = pattern {
            modifiers.projection = Some(&variables[..]);
            pattern = inner;
        }
        if let GraphPattern::OrderBy { inner, expression } = pattern {
            modifiers.order = expression;
            pattern = inner;
        }
        (modifiers, pattern)
    }

    fn slices(&self) -> bool {
        self.offset > 0 || self.limit.is_some()
    }

    fn apply(&self, order_by: Vec<(Expr, bool)>, query: Query) -> Query {
        let sliced =
            |select: Select| Select { order_by: order_by.clone(), offset: self.offset, limit: self.limit, ..select };
        Query::union(query.branches.into_iter().map(sliced).collect())
    }
}

impl Unfolder<'_> {
    /// The solutions in their order, on their way to the process.
    pub fn fetch(&self, pattern: &GraphPattern, variables: &[Variable]) -> Pushed<Fetch> {
        let (modifiers, inner) = Modifiers::around(pattern);
        if !self.graphs.pushes_down || (modifiers.order.is_empty() && !modifiers.slices()) {
            return Ok(Fetch::of(self.pattern(pattern)?, variables));
        }
        if let GraphPattern::Slice { inner: all, .. } = pattern
            && modifiers.order.is_empty()
            && modifiers.offset <= MOST_SKIPPED_IN_PROCESS
        {
            let solutions = self.within(pattern).counting(true).pattern(all)?;
            return Ok(Fetch { offset: modifiers.offset, limit: modifiers.limit, ..Fetch::of(solutions, variables) });
        }
        let (block, keys) = self.ordered(&modifiers, inner)?;
        let output = Solutions::from(block).plain_output(variables);
        let sliced = output.map(|output| Output { query: modifiers.apply(keys, output.query), ..output });
        Ok(Fetch { outputs: sliced.into_iter().collect(), ..Fetch::default() })
    }

    pub(super) fn subquery(&self, pattern: &GraphPattern) -> Pushed<Solutions> {
        let (modifiers, inner) = Modifiers::around(pattern);
        if !modifiers.slices() {
            let kept = self.kept(&modifiers, inner);
            let within = self.hinted(self.hints.only_on(&kept));
            let solutions = within.counting(self.counts && !modifiers.distinct).pattern(inner)?;
            return Ok(if modifiers.distinct && self.counts {
                self.in_each_graph(solutions).distinct(&kept)
            } else {
                solutions.projected(&kept)
            });
        }
        if matches!(self.active, Active::Each(_)) {
            return unpushed("LIMIT or OFFSET applies within each named graph");
        }
        let (block, keys) = self.ordered(&modifiers, inner)?;
        let solutions = Solutions::from(block);
        Ok(if solutions.0.is_empty() {
            solutions
        } else {
            solutions.sealed(false, |query| modifiers.apply(keys, query)).0.into()
        })
    }

    /// The variables that are visible outside the modifiers.
    fn kept(&self, modifiers: &Modifiers<'_>, inner: &GraphPattern) -> Vec<Variable> {
        let mut kept = modifiers.projection.map_or_else(|| algebra::variables(inner), <[Variable]>::to_vec);
        if let Active::Each(graph) = &self.active {
            kept.push(graph.clone());
        }
        kept
    }

    /// The solutions as one block, and the keys to sort it by, each with whether it descends.
    fn ordered(&self, modifiers: &Modifiers<'_>, inner: &GraphPattern) -> Pushed<(Block, Vec<(Expr, bool)>)> {
        let kept = self.kept(modifiers, inner);
        let order = modifiers.order.iter().map(|key| match key {
            OrderExpression::Asc(key) => (key, false),
            OrderExpression::Desc(key) => (key, true),
        });
        let mut solutions = self.hinted(Hints::default()).counting(!modifiers.distinct).pattern(inner)?;
        if modifiers.distinct {
            let is_kept = |key: &spargebra::algebra::Expression| {
                algebra::mentioned(Node::Expression(&mut key.clone())).iter().all(|variable| kept.contains(variable))
            };
            if !order.clone().all(|(key, _)| is_kept(key)) {
                return unpushed("DISTINCT is ordered by a variable that it does not keep");
            }
            solutions = solutions.distinct(&kept);
        }
        let mut block = solutions.into_block();
        let mut keys = Vec::new();
        for (key, descends) in order {
            keys.extend(sort_keys(&self.sortable(self.value(key, &block)?)?)?.into_iter().map(|key| (key, descends)));
        }
        block.bindings.retain(|variable, _| kept.contains(variable));
        Ok((block, keys))
    }
}
