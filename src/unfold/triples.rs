//! Triple patterns against the rules of a mapping.

use super::{Active, Block, Solutions, Suspect, Unfolder};
use crate::mapping::{Layer, Rule};
use crate::program::algebra::{constant_of, variable_of};
use crate::program::graph::DEFAULT_GRAPH;
use crate::sql::Expr;
use crate::term::{self, Binding, Case, Match, SqlTerm};
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::{NamedNode, Variable};
use spargebra::term::{TermPattern, TriplePattern};

// Positions in a triple.
const SUBJECT: usize = 0;
const PREDICATE: usize = 1;
const OBJECT: usize = 2;

/// A graph's name in the form that rules have: the IRI [`DEFAULT_GRAPH`] becomes the default graph's own tag.
pub fn graph_binding(name: &Binding) -> Binding {
    let default_iri = SqlTerm::constant(DEFAULT_GRAPH);
    let cases = name.cases.iter().flat_map(|Case { when, term }| {
        let is_default =
            if term.lexical.known().is_some() { term.equals(&default_iri, Match::Exact) } else { Expr::FALSE };
        [
            (when.clone().and(is_default.clone()), SqlTerm::default_graph()),
            (when.clone().and(is_default.not()), term.clone()),
        ]
    });
    Binding { certain: name.certain, ..cases.collect() }
}

/// The reverse of [`graph_binding`], for binding a variable to a rule's graph.
fn graph_name(graph: &Binding) -> Binding {
    let cases = graph.cases.iter().flat_map(|Case { when, term }| {
        let is_default = term.has_tag(term::DEFAULT_GRAPH);
        [
            (when.clone().and(is_default.clone()), SqlTerm::constant(DEFAULT_GRAPH)),
            (when.clone().and(is_default.not()), term.clone()),
        ]
    });
    Binding { certain: true, ..cases.collect() }
}

fn is_among(graph: &Binding, names: &[NamedNode]) -> Expr {
    Expr::any(names.iter().map(|name| graph.equals(&graph_binding(&Binding::constant(name)), Match::Exact)))
}

impl Unfolder<'_> {
    /// The solutions of one triple pattern in the active graph. A triple may come more than once.
    pub(super) fn triples(&self, pattern: &TriplePattern) -> Solutions {
        let terms = [pattern.subject.clone(), pattern.predicate.clone().into(), pattern.object.clone()];
        let constants = terms.each_ref().map(|term| constant_of(term).map(|term| Binding::constant(&term)));
        let variables = terms.each_ref().map(variable_of);
        let may_match = |rule: &Rule| {
            // The predicate goes first because it rules out the most.
            [PREDICATE, SUBJECT, OBJECT].into_iter().all(|at| {
                match (&constants[at], &variables[at], rule.quad.terms()[at]) {
                    (Some(constant), _, binding) => constant.may_equal(binding),
                    (_, variable, binding) => {
                        variable.as_ref().is_none_or(|variable| self.hints.admit(variable, binding))
                    }
                }
            })
        };
        let rules =
            self.mapping.to_read(constants[PREDICATE].as_ref(), constants[OBJECT].as_ref(), may_match).into_iter();
        let blocks = rules.filter_map(|rule| self.matches(rule, &terms, &constants));
        blocks.collect::<Solutions>().merge_families().merge_alike()
    }

    /// The rows in which a rule produces a triple that matches, or `None` if it never does.
    fn matches(&self, rule: &Rule, terms: &[TermPattern; 3], constants: &[Option<Binding>; 3]) -> Option<Block> {
        let mut block = Block { rows: rule.rows.clone(), bindings: IndexMap::new() };
        let mut conditions = vec![self.is_active(&rule.quad.graph)];
        for ((term, constant), binding) in terms.iter().zip(constants).zip(rule.quad.terms()) {
            let earlier = variable_of(term).and_then(|variable| block.bindings.insert(variable, binding.clone()));
            conditions.extend(constant.as_ref().or(earlier.as_ref()).map(|other| binding.equals(other, Match::Exact)));
        }
        if let Active::Each(variable) = &self.active {
            block.bindings.insert(
                variable.clone(),
                if self.sees_all_graphs { graph_name(&rule.quad.graph) } else { rule.quad.graph.clone() },
            );
        }
        conditions.push(self.hints.condition(&block));
        let mut block = block.filtered(self.without_foreign_letters(Expr::all(conditions)))?;
        if let Some(suspects) = self.graphs.suspects {
            let terms = rule
                .quad
                .terms()
                .into_iter()
                .filter(|term| !term.is_surely_invalid().is_false())
                .cloned()
                .collect_vec();
            let is_valid = Expr::all(terms.iter().map(|term| term.is_surely_invalid().not()));
            if !terms.is_empty() {
                suspects.borrow_mut().push(Suspect { rows: block.rows.clone(), terms });
                block = block.filtered(is_valid)?;
            }
        }
        block.rows.lists_to_conditions(&mut block.bindings);
        Some(block.refreshed())
    }

    /// Whether a rule's graph is one that patterns match in here.
    fn is_active(&self, graph: &Binding) -> Expr {
        let is_default = graph.satisfies(|term| term.has_tag(term::DEFAULT_GRAPH));
        match (&self.active, self.dataset) {
            (Active::Default, None) => is_default,
            (Active::Default, Some(dataset)) => is_among(graph, &dataset.default),
            (Active::Named(name), _) => is_among(graph, std::slice::from_ref(name)),
            (Active::Each(_), _) if self.sees_all_graphs => Expr::TRUE,
            (Active::Each(_), _) => {
                self.named_graphs_allowed().map_or(Expr::TRUE, |names| is_among(graph, names)).and(is_default.not())
            }
        }
    }

    /// The named graphs of the query's dataset, if it lists them.
    pub(super) fn named_graphs_allowed(&self) -> Option<&[NamedNode]> {
        self.dataset?.named.as_deref()
    }

    /// Binds `variable` to each named graph once. A graph that a rule names by a constant exists even while it is
    /// empty.
    pub(super) fn named_graphs(&self, variable: &Variable) -> Solutions {
        let variables = std::slice::from_ref(variable);
        if let Some(names) = self.named_graphs_allowed() {
            let names = names.iter().unique().collect_vec();
            return Block::listed(variables, names.len(), |row, _| Some(names[row].into())).into();
        }
        let block = |rule: &Rule| {
            let name = if rule.layer == Layer::GraphList { &rule.quad.subject } else { &rule.quad.graph };
            let rows = if name.is_constant() { Default::default() } else { rule.rows.clone() };
            let is_named = name.satisfies(|term| term.has_tag(term::DEFAULT_GRAPH)).not();
            Block { rows, bindings: [(variable.clone(), name.clone())].into() }
                .filtered(is_named)
                .map(|block| block.refreshed())
        };
        let rules =
            self.graphs.stored.rules.iter().filter(|rule| rule.layer.is_shown() || rule.layer == Layer::GraphList);
        rules.filter_map(|rule| block(rule)).collect::<Solutions>().distinct(variables)
    }
}
