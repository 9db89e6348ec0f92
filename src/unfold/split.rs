//! Cuts a pattern into the largest parts that SQL can answer, and a rest for the fallback evaluator.

use super::boxing::Table;
use super::fallback::{self, Split};
use super::{Active, Plan, Unfolder, Unpushed};
use crate::error::Result;
use crate::program::algebra::{self, Node, fresh_variable, has_exists};
use crate::program::graph::{DEFAULT_GRAPH, Own};
use crate::term::Output;
use itertools::Itertools;
use oxrdf::{Term, Variable};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{NamedNodePattern, TermPattern};

type Fetch<'f> = &'f mut dyn FnMut(&Output) -> Result<Table>;

struct Splitter<'f> {
    split: Split,
    fetch: Fetch<'f>,
}

impl Unfolder<'_> {
    /// `fetch` is asked only for the names of the graphs, where a part must be evaluated once in each.
    pub fn plan(&self, pattern: &GraphPattern, variables: &[Variable], fetch: Fetch<'_>) -> Result<Plan> {
        if let Ok(output) = self.output(pattern, variables) {
            return Ok(output.map_or(Plan::Empty, Plan::Sql));
        }
        let mut pattern = pattern.clone();
        name_blank_nodes(&mut pattern);
        let mut splitter = Splitter { split: Split { base: self.base.map(str::to_owned), ..Split::default() }, fetch };
        splitter.cut(self, &mut pattern)?;
        Ok(Plan::Split(Split {
            pattern,
            reasons: splitter.split.reasons.into_iter().rev().unique().collect(),
            ..splitter.split
        }))
    }
}

impl Splitter<'_> {
    fn cut(&mut self, unfolder: &Unfolder<'_>, pattern: &mut GraphPattern) -> Result<()> {
        let variables = algebra::variables(pattern);
        match unfolder.output(pattern, &variables) {
            Ok(output) => *pattern = fallback::placeholder(self.add(&variables, output), variables),
            Err(Unpushed(reason)) => {
                self.split.reasons.push(reason);
                self.cut_within(unfolder, pattern)?;
            }
        }
        Ok(())
    }

    fn add(&mut self, variables: &[Variable], output: Option<Output>) -> usize {
        self.split.parts.push((variables.to_vec(), output));
        self.split.parts.len() - 1
    }

    fn cut_within(&mut self, unfolder: &Unfolder<'_>, pattern: &mut GraphPattern) -> Result<()> {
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
            GraphPattern::Filter { expr, inner } => push_conjuncts(unfolder, expr, inner),
            _ => {}
        }
        let unfolder = unfolder
            .counting(unfolder.counts || matches!(pattern, GraphPattern::Group { .. } | GraphPattern::Slice { .. }));
        let (patterns, expressions) = algebra::parts(pattern);
        patterns.into_iter().try_for_each(|inner| self.cut(&unfolder, inner))?;
        expressions.into_iter().try_for_each(|expression| self.cut_expression(&unfolder, expression))
    }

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
            return self.cut(unfolder, &mut hoisted).map(|()| hoisted);
        }
        let graph = fresh_variable();
        let names = unfolder
            .named_graphs(&graph)
            .output(std::slice::from_ref(&graph))
            .map(|output| (self.fetch)(&output))
            .transpose()?;
        let names = names
            .into_iter()
            .flatten()
            .filter_map(|mut row| if let Term::NamedNode(name) = row.pop()?? { Some(name) } else { None });
        let is_wanted = |own: &oxrdf::NamedNode| match &name {
            NamedNodePattern::NamedNode(wanted) => own == wanted,
            NamedNodePattern::Variable(_) => unfolder.sees_all_graphs || *own != DEFAULT_GRAPH,
        };
        let mut copies = Vec::new();
        for own in names.chain([DEFAULT_GRAPH.into_owned()]).filter(is_wanted) {
            let mut copy = inner.clone();
            self.cut(&Unfolder { active: Active::Named(own.clone()), ..unfolder.clone() }, &mut copy)?;
            copies.push(if let NamedNodePattern::Variable(variable) = &name {
                algebra::join(copy, algebra::values([variable], [[own]]))
            } else {
                copy
            });
        }
        Ok(algebra::union(copies))
    }

    fn cut_expression(&mut self, unfolder: &Unfolder<'_>, expression: &mut Expression) -> Result<()> {
        let Expression::Exists(pattern) = expression else {
            return algebra::operands(expression)
                .into_iter()
                .try_for_each(|operand| self.cut_expression(unfolder, operand));
        };
        let (unfolder, variables) = (unfolder.counting(false), algebra::variables(pattern));
        match unfolder.output(pattern, &variables).ok().filter(|_| is_self_contained(pattern)) {
            Some(output) => *expression = fallback::membership(self.add(&variables, output), &variables),
            None => self.cut_at_leaves(&unfolder, pattern)?,
        }
        Ok(())
    }

    /// Within an EXISTS, anything above the triple patterns may see the solution around it.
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

/// Moves below a filter those of its conditions that SQL can test.
fn push_conjuncts(unfolder: &Unfolder<'_>, condition: &mut Expression, inner: &mut GraphPattern) {
    let conjuncts = algebra::conjuncts(condition);
    if conjuncts.len() > 1 {
        let can_push = |test: &Expression| unfolder.pattern(&algebra::filter(inner.clone(), test.clone())).is_ok();
        let (pushed, kept): (Vec<_>, Vec<_>) = conjuncts.into_iter().cloned().partition(can_push);
        if !kept.is_empty() {
            (*inner, *condition) = (algebra::filter(std::mem::take(inner), algebra::all(pushed)), algebra::all(kept));
        }
    }
}

/// Whether a pattern has the same solutions on its own as for a given solution around it, once they are joined.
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

/// A blank node may be shared by two parts, which only a variable can be.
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
