//! Property paths. Closures are recursive queries that start from whichever end is known.

use super::hints::{Hints, Seed};
use super::join::Repeats;
use super::solutions::unpack_all;
use super::{Active, Block, Pushed, Solutions, Unfolder};
use crate::program::algebra::{constant_of, fresh_variable, variable_of};
use crate::sql::{Expr, Item, Query, Rows, Source};
use crate::term::{Binding, Match, Spread};
use itertools::Itertools;
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::PropertyPathExpression as Path;
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};
use std::iter::once;

/// How many steps a repeated path may take. One is always allowed.
#[derive(Clone, Copy)]
struct Steps {
    allows_zero: bool,
    allows_many: bool,
}

impl Unfolder<'_> {
    pub(super) fn path(&self, subject: &TermPattern, path: &Path, object: &TermPattern) -> Pushed<Solutions> {
        let solutions = match path {
            Path::NamedNode(predicate) => self.triple(subject, predicate.clone().into(), object)?,
            Path::Reverse(path) => self.path(object, path, subject)?,
            Path::Alternative(a, b) => {
                self.path(subject, a, object)?.0.into_iter().chain(self.path(subject, b, object)?.0).collect()
            }
            Path::Sequence(a, b) if !self.is_bound(subject) && self.is_bound(object) => {
                self.sequence(object, [&Path::Reverse(b.clone()), &Path::Reverse(a.clone())], subject)?
            }
            Path::Sequence(a, b) => self.sequence(subject, [a, b], object)?,
            Path::NegatedPropertySet(excluded) => self.negated(subject, excluded, object)?,
            Path::ZeroOrMore(step) => {
                self.repeated(subject, step, object, Steps { allows_zero: true, allows_many: true })?
            }
            Path::OneOrMore(step) => {
                self.repeated(subject, step, object, Steps { allows_zero: false, allows_many: true })?
            }
            Path::ZeroOrOne(step) => {
                self.repeated(subject, step, object, Steps { allows_zero: true, allows_many: false })?
            }
        };
        self.bounded(solutions)
    }

    fn triple(&self, subject: &TermPattern, predicate: NamedNodePattern, object: &TermPattern) -> Pushed<Solutions> {
        self.bgp(&[TriplePattern { subject: subject.clone(), predicate, object: object.clone() }])
    }

    /// Whether a path can start from this end: it is a constant, or a neighbour binds it.
    fn is_bound(&self, term: &TermPattern) -> bool {
        variable_of(term).is_none_or(|variable| self.hints.seed(&variable).is_some())
    }

    fn sequence(&self, subject: &TermPattern, [a, b]: [&Path; 2], object: &TermPattern) -> Pushed<Solutions> {
        let middle = [fresh_variable()];
        let first = self.path(subject, a, &middle[0].clone().into())?;
        let second = self.hinted(self.hints.and(&first, &middle)).path(&middle[0].clone().into(), b, object)?;
        Ok(first.join(second).projected(&self.ends(subject, object)))
    }

    /// The variables that a path's solutions bind: those at its ends, and that of the graph.
    fn ends(&self, subject: &TermPattern, object: &TermPattern) -> Vec<Variable> {
        [subject, object].into_iter().filter_map(variable_of).chain(self.graph_variable()).unique().collect()
    }

    fn graph_variable(&self) -> Option<Variable> {
        if let Active::Each(graph) = &self.active { Some(graph.clone()) } else { None }
    }

    fn negated(&self, subject: &TermPattern, excluded: &[NamedNode], object: &TermPattern) -> Pushed<Solutions> {
        let predicate = fresh_variable();
        let all = self.triple(subject, predicate.clone().into(), object)?;
        let allowed = |block: Block| {
            let is_excluded = Expr::any(
                excluded.iter().map(|name| block.binding(&predicate).equals(&Binding::constant(name), Match::Exact)),
            );
            block.filtered(is_excluded.not())
        };
        Ok(all.0.into_iter().filter_map(allowed).collect::<Solutions>().projected(&self.ends(subject, object)))
    }

    /// `step*`, `step+` or `step?`. It is followed backward if more is known of the object than of the subject.
    fn repeated(&self, subject: &TermPattern, step: &Path, object: &TermPattern, steps: Steps) -> Pushed<Solutions> {
        let is_backward = constant_of(subject).is_none()
            && (constant_of(object).is_some() || !self.is_bound(subject) && self.is_bound(object));
        let (from, to) = if is_backward { (object, subject) } else { (subject, object) };
        let step = if is_backward { &Path::Reverse(step.clone().into()) } else { step };
        let start = fresh_variable();
        let end = fresh_variable();
        let edges_under =
            |hints| self.counting(false).hinted(hints).path(&start.clone().into(), step, &end.clone().into());
        let origins = self.origins(from, &start);
        let hints = match (&origins, variable_of(from)) {
            (Some(origins), _) => Hints::default().and(&origins.solutions, &[]),
            (None, variable) => variable.map(|variable| self.hints.renamed(&variable, &start)).unwrap_or_default(),
        };
        let from_origins = |solutions| match &origins {
            Some(origins) => origins.solutions.refreshed().join_where(Repeats::AreIgnored, solutions),
            None => solutions,
        };
        let mut pairs = from_origins(edges_under(hints.clone())?);
        if steps.allows_many && !pairs.0.is_empty() {
            pairs = self.closure(pairs, &edges_under(Hints::default())?, &start, &end).into();
        }
        if steps.allows_zero {
            let zero_length = match &origins {
                Some(origins) if origins.is_node => self.in_each_graph(origins.solutions.clone()),
                _ => from_origins(self.hinted(hints).nodes(&start)?),
            };
            for mut block in zero_length.0 {
                block.bindings.insert(end.clone(), block.binding(&start));
                pairs.0.push(block);
            }
        }
        let placed: Solutions =
            pairs.0.into_iter().filter_map(|block| place(place(block, &start, from)?, &end, to)).collect();
        Ok(if self.counts { placed.distinct(&self.ends(subject, object)) } else { placed })
    }

    /// What one end of a path is known to be, as solutions for `start`. A constant reaches itself even if no triple has it.
    fn origins(&self, term: &TermPattern, start: &Variable) -> Option<Seed> {
        let seed = match constant_of(term) {
            Some(constant) => {
                let block =
                    Block { rows: Rows::default(), bindings: [(start.clone(), Binding::constant(&constant))].into() };
                Seed { solutions: block.into(), variable: start.clone(), is_node: true }
            }
            None => self.hints.seed(&variable_of(term)?)?,
        };
        let [old, new] =
            [seed.variable, start.clone()].map(|variable| once(variable).chain(self.graph_variable()).collect_vec());
        Some(Seed { solutions: seed.solutions.renamed(&old, &new), variable: start.clone(), ..seed })
    }

    /// Every subject and object of the active graph.
    fn nodes(&self, node: &Variable) -> Pushed<Solutions> {
        let [term, other] = [node.clone(), fresh_variable()].map(TermPattern::from);
        let mut blocks = self.counting(false).triple(&term, fresh_variable().into(), &other)?.0;
        blocks.extend(self.counting(false).triple(&other, fresh_variable().into(), &term)?.0);
        Ok(Solutions(blocks).projected(&self.ends(&term, &term)).merge_alike().without_contained())
    }

    /// What the pairs of `first` reach by any number of `edges`.
    fn closure(&self, first: Solutions, edges: &Solutions, start: &Variable, end: &Variable) -> Block {
        let variables = [start.clone(), end.clone()].into_iter().chain(self.graph_variable()).collect_vec();
        let edge = edges.refreshed().into_block();
        let seed = first.into_block();
        let spreads = variables
            .iter()
            .map(|variable| Spread::canonical([&seed.binding(variable), &edge.binding(variable)]))
            .collect_vec();
        // PostgreSQL wants the very same types in both arms.
        let pack = |bindings: Vec<Binding>| {
            let columns = spreads
                .iter()
                .zip(bindings)
                .flat_map(|(spread, binding)| spread.pack(&binding).into_iter().zip(spread.types()));
            columns.map(|(column, ty)| crate::sql::functions::exactly_typed(column, *ty)).collect()
        };
        let so_far = Item::new(Source::Recursion);
        // The bindings are in the order of `variables`: the start, the end, and the graph if there is one.
        let mut reached = unpack_all(&spreads, &so_far);
        let in_same_graph = reached
            .get(2)
            .zip(variables.get(2))
            .map_or(Expr::TRUE, |(binding, graph)| binding.joins(&edge.binding(graph)));
        let previous_end = std::mem::replace(&mut reached[1], edge.binding(end));
        let goes_on = previous_end.joins(&edge.binding(start)).and(in_same_graph);
        let step = Rows::from(so_far).joined(edge.rows.clone()).filtered(goes_on).select(pack(reached));
        let item = Query::recursive(
            seed.rows.clone().select(pack(variables.iter().map(|variable| seed.binding(variable)).collect())),
            step,
        )
        .into_item();
        Block { bindings: variables.into_iter().zip(unpack_all(&spreads, &item)).collect(), rows: item.into() }
    }
}

/// Moves the binding of a helper variable to an end of the path. If `term` is a constant or already bound, they must
/// agree.
fn place(mut block: Block, variable: &Variable, term: &TermPattern) -> Option<Block> {
    let found = block.bindings.shift_remove(variable)?;
    let wanted = match variable_of(term) {
        Some(variable) => block.bindings.insert(variable, found.clone()),
        None => constant_of(term).map(|constant| Binding::constant(&constant)),
    };
    block.filtered(wanted.map_or(Expr::TRUE, |wanted| found.joins(&wanted)))
}
