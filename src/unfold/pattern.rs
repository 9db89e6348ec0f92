//! The operators of SPARQL's algebra on unions of blocks.

use super::hints::Hints;
use super::join::for_joining;
use super::shapes::Kinds;
use super::{Active, Block, Pushed, Solutions, Unfolder, Unpushed, unpushed};
use crate::program::algebra::{self, Node, fresh_variable, has_exists, variable_of};
use crate::program::graph::{DEFAULT_GRAPH, Own};
use crate::sql::{Expr, Op, Rows};
use crate::term::{Binding, Match};
use itertools::Itertools;
use oxrdf::{NamedNode, TermRef, Variable};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::{GroundTerm, NamedNodePattern};

/// Bounds the size of a binding that one more OPTIONAL may add to, in nodes of SQL.
const LARGEST_REBOUND: usize = 300;

impl Unfolder<'_> {
    /// The solutions of a pattern, if SQL can compute all of it.
    pub fn pattern(&self, pattern: &GraphPattern) -> Pushed<Solutions> {
        self.bounded(self.within(pattern).operator(pattern)?)
    }

    /// The unfolder for what is inside `pattern`. It drops the hints that do not hold there: a LIMIT, for example, must
    /// see all solutions and not only those that the neighbours want.
    pub(super) fn within(&self, pattern: &GraphPattern) -> Self {
        use GraphPattern as P;
        match pattern {
            P::Project { variables, .. } | P::Group { variables, .. } => self.hinted(self.hints.only_on(variables)),
            P::Slice { .. } => self.hinted(Hints::default()),
            P::Graph { .. } | P::Service { .. } => self.hinted(self.hints.in_another_graph()),
            _ => self.clone(),
        }
    }

    /// For the right side of an OPTIONAL or a MINUS, which is compared with the left side and nothing else.
    fn beside(&self, left: &GraphPattern, solutions: &Solutions) -> Self {
        self.hinted(Hints::default().and(solutions, &nodes(left)))
    }

    fn operator(&self, pattern: &GraphPattern) -> Pushed<Solutions> {
        use GraphPattern as P;
        match pattern {
            P::Bgp { patterns } => Ok(self.correlated(self.bgp(patterns)?)),
            P::Path { subject, path, object } => Ok(self.correlated(self.detached().path(subject, path, object)?)),
            P::Values { variables, bindings } => {
                self.require_letters_in(bindings)?;
                Ok(self.correlated(values(variables, bindings).into()))
            }
            P::Service { name, inner, .. } => self.service(name, inner),
            P::Graph { name, inner } => self.graph(name, inner),
            P::Join { .. } => self.join(pattern),
            _ if !self.graphs.pushes_down => unpushed("push-down is off"),
            P::Union { left, right } => Ok(self.pattern(left)?.0.into_iter().chain(self.pattern(right)?.0).collect()),
            P::Filter { expr, inner } => {
                self.with_expression(inner, expr, |block| Ok(block.clone().filtered(self.truth(expr, &block, true)?)))
            }
            P::Extend { inner, variable, expression } => self.with_expression(inner, expression, |mut block| {
                let value = self.value(expression, &block)?;
                block.bindings.insert(variable.clone(), value);
                Ok(block.filtered(Expr::TRUE))
            }),
            P::LeftJoin { left, right, expression } => {
                let solutions = self.in_each_graph(self.pattern(left)?);
                let right = self.beside(left, &solutions).pattern(right)?;
                self.with_partners(solutions, &right, |block, partners| {
                    self.left_join(block, partners, expression.as_ref()).map(Some)
                })
            }
            P::Minus { left, right } => {
                let solutions = self.in_each_graph(self.pattern(left)?);
                let right = self.beside(left, &solutions).counting(false).pattern(right)?;
                self.with_partners(solutions, &right, |block, partners| Ok(self.minus(block, &partners)))
            }
            P::Group { inner, variables, aggregates } => {
                Ok(self.correlated(self.detached().group(inner, variables, aggregates)?.into()))
            }
            P::OrderBy { .. } | P::Project { .. } | P::Distinct { .. } | P::Reduced { .. } | P::Slice { .. } => {
                Ok(self.correlated(self.detached().subquery(pattern)?))
            }
        }
    }

    /// Applies `change`, which evaluates `expression`, to each block of `inner`.
    fn with_expression(
        &self,
        inner: &GraphPattern,
        expression: &Expression,
        change: impl Fn(Block) -> Pushed<Option<Block>>,
    ) -> Pushed<Solutions> {
        let solutions = self.pattern(inner)?;
        let change = |block| (self.graphs.check)().map_err(Unpushed::Failed).and_then(|()| change(block));
        if !has_exists(expression) {
            return solutions.0.into_iter().map(change).flatten_ok().collect();
        }
        let mentioned = algebra::mentioned(Node::Expression(&mut expression.clone()));
        self.in_each_graph(solutions).change_each(&mentioned, change)
    }

    /// Applies `change` to each block of `left`, together with the blocks of `right` that it can agree with.
    fn with_partners(
        &self,
        left: Solutions,
        right: &Solutions,
        change: impl Fn(Block, Solutions) -> Pushed<Option<Block>>,
    ) -> Pushed<Solutions> {
        let shared = left.shared_variables(right);
        let kinds = Kinds::new(&right.0, &shared);
        left.change_each(&shared, |block| {
            let near = kinds.partners(&block).into_iter().map(|at| &right.0[at]);
            let partners = near.filter(|other| !block.agrees_with(&other.bindings).is_false()).cloned().collect();
            change(block, self.bounded(partners)?)
        })
    }

    /// Under `GRAPH ?g`, repeats for each named graph the solutions that are not tied to one, such as those of VALUES.
    pub(super) fn in_each_graph(&self, solutions: Solutions) -> Solutions {
        let Active::Each(graph) = &self.active else { return solutions };
        let (placed, rest): (Vec<_>, Vec<_>) = solutions.0.into_iter().partition(|block| block.binding(graph).certain);
        let rest =
            if rest.is_empty() { rest } else { Solutions(rest).join(self.correlated(self.named_graphs(graph))).0 };
        placed.into_iter().chain(rest).collect()
    }

    /// Within an EXISTS, the solutions that agree with the one around it.
    fn correlated(&self, solutions: Solutions) -> Solutions {
        if self.outer.is_empty() {
            return solutions;
        }
        solutions.0.into_iter().filter_map(|block| block.clone().filtered(block.agrees_with(&self.outer))).collect()
    }

    /// Each operand gets hints from those planned before it, so they are taken in the order of [`Turn`].
    fn join(&self, pattern: &GraphPattern) -> Pushed<Solutions> {
        let mut operands = Vec::new();
        let mut pending = vec![pattern];
        while let Some(next) = pending.pop() {
            match next {
                GraphPattern::Join { left, right } => pending.extend([&**right, left]),
                _ => operands.push(next),
            }
        }
        let mut joined = Solutions::from(Block::default());
        let mut bound_nodes = Vec::new();
        for operand in operands.into_iter().sorted_by_key(|operand| turn(operand)) {
            if joined.0.is_empty() {
                break;
            }
            let next = self.hinted(self.hints.and(&joined, &bound_nodes)).pattern(operand)?;
            // A variable keeps its binding from the first side. A table's column is the better one, since it shows the row.
            let reads_tables = joined.0.iter().any(|block| block.rows.reads_tables());
            joined = self.bounded(if reads_tables { joined.join(next) } else { next.join(joined) })?;
            bound_nodes.extend(nodes(operand));
        }
        Ok(joined)
    }

    fn service(&self, name: &NamedNodePattern, inner: &GraphPattern) -> Pushed<Solutions> {
        match Own::of(name, inner) {
            Some(Own::Let(id, variables)) => {
                let Some((let_variables, solutions)) = self.graphs.lets.get(&id) else {
                    return unpushed("a relation that is not defined");
                };
                Ok(self.correlated(solutions.refreshed().renamed(let_variables, variables)))
            }
            Some(Own::Everywhere { entailed }) => self.everywhere(entailed).pattern(inner),
            None => unpushed(format!("SERVICE {name} is another endpoint")),
        }
    }

    /// The unfolder for a pattern that sees all graphs, with or without the entailed triples.
    pub(super) fn everywhere(&self, entailed: bool) -> Self {
        let mapping = if entailed { self.graphs.entailed } else { self.graphs.stored };
        Self { mapping, dataset: None, active: Active::Default, sees_all_graphs: true, ..self.clone() }
    }

    fn graph(&self, name: &NamedNodePattern, inner: &GraphPattern) -> Pushed<Solutions> {
        let hidden = fresh_variable();
        match name {
            NamedNodePattern::NamedNode(name) => self.constant_graph(name, &hidden, inner),
            NamedNodePattern::Variable(variable) => self.variable_graph(variable, &hidden, inner),
        }
    }

    /// `GRAPH <name> { inner }`. It has no solution if the graph does not exist, even where `inner` needs no triple.
    fn constant_graph(&self, name: &NamedNode, hidden: &Variable, inner: &GraphPattern) -> Pushed<Solutions> {
        if *name != DEFAULT_GRAPH && self.named_graphs_allowed().is_some_and(|names| !names.contains(name)) {
            return Ok(Solutions::default());
        }
        let solutions = Self { active: Active::Named(name.clone()), ..self.clone() }.pattern(inner)?;
        if *name == DEFAULT_GRAPH || self.sees_all_graphs || needs_a_triple(inner) {
            return Ok(solutions);
        }
        let has_the_name = |graph: Block| {
            let is_named = graph.binding(hidden).equals(&Binding::constant(name), Match::Exact);
            graph.rows.filtered(is_named).exists()
        };
        let exists = Expr::any(self.counting(false).named_graphs(hidden).0.into_iter().map(has_the_name));
        Ok(solutions.0.into_iter().filter_map(|block| block.filtered(exists.clone())).collect())
    }

    /// `GRAPH ?variable { inner }`. The graph is bound to `hidden` at first, because `inner` must not see it.
    fn variable_graph(&self, variable: &Variable, hidden: &Variable, inner: &GraphPattern) -> Pushed<Solutions> {
        let within = Self { active: Active::Each(hidden.clone()), ..self.clone() };
        let bind_variable = |mut block: Block| {
            let graph = block.bindings.shift_remove(hidden)?;
            block.join(&Block { rows: Rows::default(), bindings: [(variable.clone(), graph)].into() })
        };
        let solutions = within.in_each_graph(within.pattern(inner)?);
        Ok(self.correlated(solutions.0.into_iter().filter_map(bind_variable).collect()))
    }

    fn left_join(&self, mut left: Block, partners: Solutions, test: Option<&Expression>) -> Pushed<Block> {
        let condition = |right: &Block| {
            let mut both = left.clone();
            both.adopt(&right.bindings);
            Ok(left
                .agrees_with(&right.bindings)
                .and(test.map_or(Ok(Expr::TRUE), |test| self.truth(test, &both, true))?))
        };
        let direct = match &partners.0[..] {
            [] => return Ok(left),
            [only] => direct_partner(&left.rows, only, condition(only)?),
            _ => None,
        };
        let (partner, is_matched) = match direct {
            Some(direct) => direct,
            None => {
                let (mut sealed, marker) = partners.compacted().sealed_by(for_joining, |query| query);
                sealed.rows.from[0].optional_on = Some(condition(&sealed)?);
                (sealed, marker.not_null())
            }
        };
        let is_rebound = |variable: &Variable| partner.bindings.contains_key(variable);
        // Each OPTIONAL that may bind a variable spells out all that could have bound it before.
        if left.bindings.iter_mut().any(|(variable, binding)| {
            is_rebound(variable) && !binding.certain && super::expression::size(binding) > LARGEST_REBOUND
        }) {
            return unpushed("many OPTIONALs bind the same variable");
        }
        left.rows.from.extend(partner.rows.from);
        left.adopt(
            &partner.bindings.into_iter().map(|(variable, binding)| (variable, binding.only_if(&is_matched))).collect(),
        );
        left.rows.fold_all(&mut left.bindings);
        Ok(left)
    }

    fn minus(&self, left: Block, right: &Solutions) -> Option<Block> {
        let is_hidden = |variable: &Variable| matches!(&self.active, Active::Each(graph) if graph == variable);
        let removes = |other: &Block| {
            let shared = other.bindings.iter().filter(|(variable, _)| !is_hidden(variable));
            let share_one =
                Expr::any(shared.map(|(variable, theirs)| theirs.is_bound().and(left.binding(variable).is_bound())));
            other.rows.clone().filtered(left.agrees_with(&other.bindings).and(share_one)).exists()
        };
        let kept = Expr::all(right.0.iter().map(|other| removes(other).not()));
        left.filtered(kept)
    }
}

/// The order in which the operands of a join are planned. Known values narrow the others best, and a path gains most
/// from knowing where to start.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    Values,
    Triples,
    Other,
    PathWithConstantEnd,
    PathBetweenVariables,
}

fn turn(operand: &GraphPattern) -> Turn {
    use GraphPattern as P;
    match operand {
        P::Values { .. } => Turn::Values,
        P::Service { name, inner, .. } if matches!(Own::of(name, inner), Some(Own::Let(..))) => Turn::Values,
        P::Extend { inner, .. } | P::Filter { inner, .. } => turn(inner),
        P::Bgp { patterns } if patterns.is_empty() => Turn::Values,
        P::Bgp { .. } => Turn::Triples,
        P::Path { subject, object, .. } if variable_of(subject).and(variable_of(object)).is_some() => {
            Turn::PathBetweenVariables
        }
        P::Path { .. } => Turn::PathWithConstantEnd,
        _ => Turn::Other,
    }
}

/// The variables that a pattern always binds to subjects or objects of the active graph.
fn nodes(pattern: &GraphPattern) -> Vec<Variable> {
    use GraphPattern as P;
    match pattern {
        P::Bgp { patterns } => {
            patterns.iter().flat_map(|triple| [&triple.subject, &triple.object]).filter_map(variable_of).collect()
        }
        P::Path { subject, object, .. } => [subject, object].into_iter().filter_map(variable_of).collect(),
        P::Join { left, right } => [nodes(left), nodes(right)].concat(),
        P::LeftJoin { left: inner, .. }
        | P::Minus { left: inner, .. }
        | P::Filter { inner, .. }
        | P::Extend { inner, .. } => nodes(inner),
        _ => Vec::new(),
    }
}

/// The right side of an OPTIONAL without a subquery, and the test that it found a row. That works if at most one
/// relation is left once the scans that `left` already has are taken out. Often none is: an optional property tends to
/// be another column of the same row.
fn direct_partner(left: &Rows, partner: &Block, condition: Expr) -> Option<(Block, Expr)> {
    let mut partner = Block { rows: partner.rows.clone().filtered(condition), bindings: partner.bindings.clone() };
    left.absorb(&mut partner.rows, &mut partner.bindings);
    let on = left.fold(&std::mem::replace(&mut partner.rows.filter, Expr::TRUE));
    let item = match &mut partner.rows.from[..] {
        [] => return Some((partner, on)),
        [item] if item.optional_on.is_none() => item,
        _ => return None,
    };
    // A column that the condition compares is NULL only where the left join found no row.
    let compared =
        on.conjuncts().iter().filter_map(|test| test.arguments(&Op::Eq).or(test.arguments(&Op::NotNull))).flatten();
    let marker =
        compared.map(Expr::core).find(|side| matches!(side, Expr::Column(alias, _) if *alias == item.alias))?.clone();
    item.optional_on = Some(on);
    Some((partner, marker.not_null()))
}

fn values(variables: &[Variable], rows: &[Vec<Option<GroundTerm>>]) -> Block {
    Block::listed(variables, rows.len(), |row, at| {
        rows[row].get(at)?.as_ref().map(|term| match term {
            GroundTerm::NamedNode(node) => TermRef::from(node),
            GroundTerm::Literal(literal) => literal.into(),
        })
    })
}

/// Whether every solution rests on a triple of the active graph, which therefore exists.
fn needs_a_triple(pattern: &GraphPattern) -> bool {
    use GraphPattern as P;
    match pattern {
        P::Bgp { patterns } => !patterns.is_empty(),
        P::Join { left, right } => needs_a_triple(left) || needs_a_triple(right),
        P::Union { left, right } => needs_a_triple(left) && needs_a_triple(right),
        P::LeftJoin { left: inner, .. }
        | P::Minus { left: inner, .. }
        | P::Filter { inner, .. }
        | P::Extend { inner, .. } => needs_a_triple(inner),
        P::Project { inner, .. } | P::Distinct { inner } | P::Slice { inner, .. } | P::OrderBy { inner, .. } => {
            needs_a_triple(inner)
        }
        _ => false,
    }
}
