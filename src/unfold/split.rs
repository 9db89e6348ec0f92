//! Cuts a pattern into the largest parts that SQL can answer, and a rest for the fallback evaluator.

use super::boxing::Table;
use super::fallback;
use super::hints::{Hints, MOST_HINTED_VALUES};
use super::{Active, Block, Fetch, Plan, Unfolder, unless_failed};
use crate::error::Result;
use crate::program::algebra::{self, Node, fresh_variable, has_exists};
use crate::program::graph::{DEFAULT_GRAPH, Own};
use itertools::Itertools;
use oxrdf::{Term, Variable};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{NamedNodePattern, TermPattern};
use std::sync::Arc;

/// A pattern in which placeholders stand for the rows of `parts`.
#[derive(Default)]
pub struct Split {
    pub pattern: GraphPattern,
    pub base: Option<String>,
    pub parts: Vec<Part>,
    /// Why the rest is not SQL.
    pub reasons: Vec<String>,
}

/// A part of a pattern whose rows the fallback takes as given.
#[derive(Clone)]
pub struct Part {
    pub variables: Vec<Variable>,
    pub supply: Supply,
}

/// Where a part's rows come from.
#[derive(Clone)]
pub enum Supply {
    Sql(Arc<Fetch>),
    /// They were evaluated while planning, to narrow another part.
    Rows(Arc<Table>),
}

/// Evaluates what planning needs to know.
pub trait Evaluator {
    fn rows(&mut self, fetch: &Fetch) -> Result<Table>;
    /// `None` if the plan is only to be shown.
    fn solutions(&mut self, split: &Split, variables: &[Variable]) -> Result<Option<Table>>;
}

struct Splitter<'e> {
    split: Split,
    evaluator: &'e mut dyn Evaluator,
}

impl Unfolder<'_> {
    /// Plans a pattern as SQL if possible, and otherwise splits it.
    pub fn plan(&self, pattern: &GraphPattern, variables: &[Variable], evaluator: &mut dyn Evaluator) -> Result<Plan> {
        let reason = match unless_failed(self.fetch(pattern, variables))? {
            Ok(fetch) => return Ok(Plan::Sql(fetch)),
            Err(reason) => reason,
        };
        let mut pattern = pattern.clone();
        name_blank_nodes(&mut pattern);
        let split = Split { base: self.base.map(str::to_owned), reasons: vec![reason], ..Split::default() };
        let mut splitter = Splitter { split, evaluator };
        splitter.cut_within(self, &mut pattern)?;
        let reasons = splitter.split.reasons.into_iter().rev().unique().collect();
        Ok(Plan::Split(Split { pattern, reasons, ..splitter.split }))
    }
}

impl Splitter<'_> {
    /// Replaces the pattern by a placeholder if SQL can answer all of it, and otherwise goes on within it.
    fn cut(&mut self, unfolder: &Unfolder<'_>, pattern: &mut GraphPattern) -> Result<()> {
        let variables = algebra::variables(pattern);
        match unless_failed(unfolder.fetch(pattern, &variables))? {
            Ok(fetch) => *pattern = fallback::placeholder(self.add(&variables, Supply::Sql(fetch.into())), variables),
            Err(reason) => {
                self.split.reasons.push(reason);
                self.cut_within(unfolder, pattern)?;
            }
        }
        Ok(())
    }

    /// Adds a part and returns its number.
    fn add(&mut self, variables: &[Variable], supply: Supply) -> usize {
        self.split.parts.push(Part { variables: variables.to_vec(), supply });
        self.split.parts.len() - 1
    }

    /// Cuts the operands of a pattern whose own operator is left to the fallback.
    fn cut_within(&mut self, unfolder: &Unfolder<'_>, pattern: &mut GraphPattern) -> Result<()> {
        let counts = unfolder.counts || matches!(pattern, GraphPattern::Group { .. } | GraphPattern::Slice { .. });
        let unfolder = &unfolder.within(pattern).counting(counts);
        let unhinted = &unfolder.hinted(Hints::default());
        match pattern {
            GraphPattern::Service { name, inner, .. } => {
                let Some(Own::Everywhere { entailed }) = Own::of(name, inner) else { return Ok(()) };
                *pattern = std::mem::take(&mut **inner);
                return self.cut(&unfolder.everywhere(entailed), pattern);
            }
            GraphPattern::Graph { name, inner } => {
                *pattern = self.in_graph(unfolder, name.clone(), std::mem::take(&mut **inner))?;
                return Ok(());
            }
            GraphPattern::Join { left, right } => self.cut_join(unfolder, left, right)?,
            GraphPattern::LeftJoin { left, right, .. } | GraphPattern::Minus { left, right } => {
                self.cut(unfolder, left)?;
                let narrowed = self.narrowed_by(unhinted, left, right)?;
                self.cut(narrowed.as_ref().unwrap_or(unhinted), right)?;
            }
            _ => {
                if let GraphPattern::Filter { expr, inner } = pattern {
                    push_conjuncts(unfolder, expr, inner);
                }
                let (operands, _) = algebra::parts(pattern);
                for operand in operands {
                    self.cut(unfolder, operand)?;
                }
            }
        }
        let (_, expressions) = algebra::parts(pattern);
        expressions.into_iter().try_for_each(|expression| self.cut_expression(unhinted, expression))
    }

    /// Whichever side has few solutions narrows the other.
    fn cut_join(&mut self, unfolder: &Unfolder<'_>, left: &mut GraphPattern, right: &mut GraphPattern) -> Result<()> {
        let mut uncut = left.clone();
        self.cut(unfolder, left)?;
        if let Some(narrowed) = self.narrowed_by(unfolder, left, right)? {
            return self.cut(&narrowed, right);
        }
        self.cut(unfolder, right)?;
        // The left side is planned again only if it is a single part, or each level of nested joins would double the
        // work.
        if fallback::part_of(left).is_some()
            && let Some(narrowed) = self.narrowed_by(unfolder, right, &mut uncut)?
        {
            *left = uncut;
            self.cut(&narrowed, left)?;
        }
        Ok(())
    }

    /// Evaluates a pattern that has been cut. If it has few solutions, they take its place and become hints for `other`.
    fn narrowed_by<'a>(
        &mut self,
        unfolder: &Unfolder<'a>,
        cut: &mut GraphPattern,
        other: &mut GraphPattern,
    ) -> Result<Option<Unfolder<'a>>> {
        let variables = algebra::variables(cut);
        let theirs = algebra::variables(other);
        if !unfolder.graphs.pushes_down || !variables.iter().any(|own| theirs.contains(own)) || asks_an_endpoint(cut) {
            return Ok(None);
        }
        let pattern = GraphPattern::Slice { inner: cut.clone().into(), start: 0, length: Some(MOST_HINTED_VALUES + 1) };
        let first =
            Split { pattern, base: self.split.base.clone(), parts: self.split.parts.clone(), reasons: Vec::new() };
        let Some(rows) = self.evaluator.solutions(&first, &variables)?.filter(|rows| rows.len() <= MOST_HINTED_VALUES)
        else {
            return Ok(None);
        };
        // Without rows on this side, the other need not be read at all.
        if rows.is_empty() {
            *other = GraphPattern::Values { variables: theirs, bindings: Vec::new() };
        }
        let hints = unfolder.hints.and(&Block::of_terms(&variables, &rows).into(), &[]);
        *cut = fallback::placeholder(self.add(&variables, Supply::Rows(rows.into())), variables);
        Ok(Some(unfolder.hinted(hints)))
    }

    /// Rewrites `GRAPH name { inner }` as a union with a copy of `inner` for each graph, since the fallback has no
    /// dataset.
    fn in_graph(
        &mut self,
        unfolder: &Unfolder<'_>,
        name: NamedNodePattern,
        mut inner: GraphPattern,
    ) -> Result<GraphPattern> {
        // A filter that looks at no graph need not be evaluated in each.
        if let (GraphPattern::Filter { expr, inner }, NamedNodePattern::Variable(variable)) = (&mut inner, &name)
            && !has_exists(expr)
            && !algebra::mentioned(Node::Expression(expr)).contains(variable)
        {
            let mut hoisted =
                algebra::filter(GraphPattern::Graph { name: name.clone(), inner: inner.clone() }, expr.clone());
            self.cut(unfolder, &mut hoisted)?;
            return Ok(hoisted);
        }
        let graph = fresh_variable();
        let names = self.evaluator.rows(&Fetch::of(unfolder.named_graphs(&graph), std::slice::from_ref(&graph)))?;
        let names = names
            .into_iter()
            .filter_map(|mut row| if let Term::NamedNode(name) = row.pop()?? { Some(name) } else { None });
        let is_wanted = |iri: &oxrdf::NamedNode| match &name {
            NamedNodePattern::NamedNode(wanted) => iri == wanted,
            NamedNodePattern::Variable(_) => unfolder.sees_all_graphs || *iri != DEFAULT_GRAPH,
        };
        let mut copies = Vec::new();
        for iri in names.chain([DEFAULT_GRAPH.into_owned()]).filter(is_wanted) {
            let mut copy = inner.clone();
            self.cut(&Unfolder { active: Active::Named(iri.clone()), ..unfolder.clone() }, &mut copy)?;
            copies.push(if let NamedNodePattern::Variable(variable) = &name {
                algebra::join(copy, algebra::values([variable], [[iri]]))
            } else {
                copy
            });
        }
        Ok(algebra::union(copies))
    }

    /// Cuts the pattern of each EXISTS in an expression.
    fn cut_expression(&mut self, unfolder: &Unfolder<'_>, expression: &mut Expression) -> Result<()> {
        let Expression::Exists(pattern) = expression else {
            return algebra::operands(expression)
                .into_iter()
                .try_for_each(|operand| self.cut_expression(unfolder, operand));
        };
        let unfolder = unfolder.counting(false);
        let variables = algebra::variables(pattern);
        match unless_failed(unfolder.fetch(pattern, &variables))?.ok().filter(|_| is_self_contained(pattern)) {
            Some(fetch) => {
                *expression = fallback::membership(self.add(&variables, Supply::Sql(fetch.into())), &variables)
            }
            None => self.cut_at_leaves(&unfolder, pattern)?,
        }
        Ok(())
    }

    /// Cuts the pattern of an EXISTS into parts that do not depend on the solution around it. A FILTER or an OPTIONAL
    /// there may read that solution's variables, so it is left to the fallback.
    fn cut_at_leaves(&mut self, unfolder: &Unfolder<'_>, pattern: &mut GraphPattern) -> Result<()> {
        match pattern {
            GraphPattern::Graph { .. } | GraphPattern::Service { .. } if !is_self_contained(pattern) => {
                let graphs = super::Graphs { pushes_down: false, ..unfolder.graphs };
                self.cut(&Unfolder { graphs, ..unfolder.clone() }, pattern)
            }
            GraphPattern::Project { .. } | GraphPattern::Distinct { .. } | GraphPattern::Slice { .. } => {
                self.cut(unfolder, pattern)
            }
            _ if is_self_contained(pattern) => self.cut(unfolder, pattern),
            _ => {
                let (patterns, expressions) = algebra::parts(pattern);
                patterns.into_iter().try_for_each(|inner| self.cut_at_leaves(unfolder, inner))?;
                expressions.into_iter().try_for_each(|expression| self.cut_expression(unfolder, expression))
            }
        }
    }
}

/// Whether it has a SERVICE that is no placeholder. Such a pattern is not evaluated during planning, or the endpoint
/// would be asked twice.
fn asks_an_endpoint(pattern: &mut GraphPattern) -> bool {
    let mut asks = false;
    algebra::walk(Node::Pattern(pattern), &mut |node| {
        asks |= matches!(node, Node::Pattern(own @ GraphPattern::Service { .. }) if fallback::part_of(own).is_none());
    });
    asks
}

/// Moves below a filter those of its conditions that SQL can test.
fn push_conjuncts(unfolder: &Unfolder<'_>, condition: &mut Expression, inner: &mut GraphPattern) {
    let conjuncts = algebra::conjuncts(condition);
    if conjuncts.len() > 1 {
        let can_push = |test: &Expression| unfolder.pattern(&algebra::filter(inner.clone(), test.clone())).is_ok();
        let (pushed, kept): (Vec<_>, Vec<_>) = conjuncts.into_iter().cloned().partition(can_push);
        if !kept.is_empty() {
            *inner = algebra::filter(std::mem::take(inner), algebra::all(pushed));
            *condition = algebra::all(kept);
        }
    }
}

/// Whether the pattern of an EXISTS can be evaluated once by itself, and then be joined with each solution around it.
fn is_self_contained(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Bgp { .. } | GraphPattern::Path { .. } | GraphPattern::Values { .. } => true,
        GraphPattern::Join { left, right } | GraphPattern::Union { left, right } => {
            is_self_contained(left) && is_self_contained(right)
        }
        GraphPattern::Graph { inner, .. } | GraphPattern::Service { inner, .. } => is_self_contained(inner),
        GraphPattern::Filter { expr, inner } if matches!(**inner, GraphPattern::Bgp { .. }) => {
            algebra::mentioned(Node::Expression(&mut expr.clone()))
                .iter()
                .all(|variable| algebra::variables(inner).contains(variable))
        }
        _ => false,
    }
}

/// Turns blank nodes into variables. One may end up in two parts, and parts are joined only by variables.
fn name_blank_nodes(pattern: &mut GraphPattern) {
    let name = |term: &mut TermPattern| *term = algebra::variable_of(term).map_or_else(|| term.clone(), Into::into);
    let mut pending = vec![pattern];
    while let Some(pattern) = pending.pop() {
        match pattern {
            GraphPattern::Bgp { patterns } => {
                patterns.iter_mut().flat_map(|triple| [&mut triple.subject, &mut triple.object]).for_each(name)
            }
            GraphPattern::Path { subject, object, .. } => [subject, object].into_iter().for_each(name),
            GraphPattern::Service { .. } => {}
            _ => pending.extend(algebra::parts(pattern).0),
        }
    }
}
