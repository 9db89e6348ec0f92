//! Atoms: what a change asks for, in the form that both the translator and the check read.
//!
//! An atom is a quad template with the rows that fill in its variables. `INSERT { ?b :price ?new } WHERE { … }` gives
//! one for each FROM clause that the WHERE unfolds into, however many books match.

use crate::mapping::{GRAPH_LIST, Layer, Mapping, Rule};
use crate::program::Refusal;
use crate::program::algebra::{constant_of, variable_of};
use crate::program::graph::{self, Foreach, Need};
use crate::program::table::Check;
use crate::sql::{Expr, Rewrite, Rows};
use crate::term::{Binding, Case, IRI, Match, SqlQuad};
use crate::unfold::{Block, Solutions, graph_binding};
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::Variable;
use oxrdf::vocab::rdf;
use spargebra::term::QuadPattern;
use std::sync::Arc;

/// Positions in [`SqlQuad::terms`].
const PREDICATE: usize = 1;
const OBJECT: usize = 2;

/// A quad template with the rows that fill it in.
#[derive(Debug, Clone)]
pub struct Atom {
    /// One row for each solution of the query.
    pub solutions: Rows,
    /// Atoms with the same number have the same `solutions`, so each row pairs their quads.
    pub solution: usize,
    /// Which rows give a quad.
    pub when: Expr,
    pub quad: SqlQuad,
    pub layer: Layer,
    pub need: Need,
    /// See [`Foreach::picks_by`].
    pub picked_by: Vec<Binding>,
}

impl Atom {
    /// The quads of a block that [`quad_block`] made.
    pub fn of_block(block: Block) -> Self {
        let quad = quad_of(&block);
        let layer = Layer::Mapped;
        let need = Need::Asked;
        Self { quad, solutions: block.rows, solution: 0, when: Expr::TRUE, layer, need, picked_by: Vec::new() }
    }

    /// The rules through which its quads could come to hold. The overlay's is the last.
    pub fn ways<'m>(&self, mapping: &'m Mapping) -> Vec<&'m Arc<Rule>> {
        let mut ways = mapping.rules_for(&self.quad, self.layer);
        if self.layer == Layer::Mapped && self.need == Need::Asked {
            ways.extend(mapping.rules_for(&self.quad, Layer::Substitute));
            ways.sort_by_key(|rule| rule.layer == Layer::Added);
        }
        // What is entailed anyway is not worth a row in the overlay.
        ways.retain(|rule| self.need != Need::Optional || rule.layer != Layer::Added);
        ways
    }

    /// The solutions that give a quad.
    pub fn rows(&self) -> Rows {
        self.solutions.clone().filtered(self.when.clone())
    }

    pub fn only_if(&self, condition: Expr) -> Self {
        Self { when: self.when.clone().and(self.solutions.fold(&condition)), ..self.clone() }
    }

    pub fn is_empty(&self) -> bool {
        self.rows().is_empty()
    }

    /// The condition that `quad`, which comes from columns, is one of this atom's quads.
    pub fn gives(&self, quad: &SqlQuad) -> Expr {
        self.gives_as(quad, Match::AsStored)
    }

    pub fn gives_as(&self, quad: &SqlQuad, mode: Match) -> Expr {
        if !quad.may_meet_as_stored(&self.quad) {
            return Expr::FALSE;
        }
        let mut rows = self.rows();
        let mut fresh_quad = self.quad.clone();
        rows.refresh(&mut fresh_quad);
        rows.filtered(quad.equals(&fresh_quad, mode)).exists()
    }

    /// Splits an atom whose term at position `at` is one of several properties or classes, into one atom for each set
    /// of rules that they lead to. Otherwise each triple would seem to have a choice among all those rules.
    fn split(self, at: usize, mapping: &Mapping) -> Vec<Self> {
        let is_name = at == PREDICATE || self.quad.predicate.as_iri() == Some(rdf::TYPE.as_str());
        let term = if is_name { self.quad.terms()[at].spelt_out(|_| true) } else { Binding::default() };
        if term.cases.len() < 2 || term.cases.iter().any(|case| case.term.as_iri().is_none()) {
            return vec![self];
        }
        let narrowed = |cases: Vec<Case>| {
            let mut terms = self.quad.terms().map(Clone::clone);
            let term = Binding { cases, certain: false };
            let atom = self.only_if(term.is_bound());
            terms[at] = term.assume_bound();
            Self { quad: terms.into(), ..atom }
        };
        let mut groups: IndexMap<Vec<*const Rule>, Vec<Case>> = IndexMap::new();
        for case in &term.cases {
            let rules = narrowed(vec![case.clone()]).ways(mapping).into_iter().map(Arc::as_ptr).collect();
            groups.entry(rules).or_default().push(case.clone());
        }
        if groups.len() == 1 { vec![self] } else { groups.into_values().map(narrowed).collect() }
    }

    pub fn block(&self) -> Block {
        quad_block(self.rows(), &self.quad)
    }
}

/// What one change deletes and inserts.
#[derive(Debug, Clone, Default)]
pub struct Atoms {
    pub deletes: Vec<Atom>,
    pub inserts: Vec<Atom>,
    /// The last number that was given out as an [`Atom::solution`].
    last_solution: usize,
}

impl Atoms {
    /// Adds an atom for each template of a loop and each block of its solutions.
    pub fn add(&mut self, each: &Foreach, solutions: &Solutions) {
        for block in &solutions.0 {
            let all = each.delete.iter().map(|quad| (false, quad)).chain(each.insert.iter().map(|quad| (true, quad)));
            self.last_solution += 1;
            for (is_insert, template) in all {
                if each.is_ground {
                    self.last_solution += 1;
                }
                let atom = instantiate(template, block, self.last_solution, each).filter(|atom| !atom.is_empty());
                let atoms = if is_insert { &mut self.inserts } else { &mut self.deletes };
                atoms.extend(atom);
            }
        }
    }

    pub fn split_by_rules(mut self, mapping: &Mapping) -> Self {
        for at in [PREDICATE, OBJECT] {
            let inserts = self.inserts.into_iter().flat_map(|atom| atom.split(at, mapping));
            self.inserts = inserts.filter(|atom| !atom.is_empty()).collect();
        }
        self
    }
}

/// The atom of one template over one block. As in SPARQL, a row gives no quad where a variable is unbound or a term is
/// out of place, such as a literal as the subject.
fn instantiate(template: &QuadPattern, block: &Block, solution: usize, each: &Foreach) -> Option<Atom> {
    let [subject, predicate, object, graph] = bindings(template, block);
    let is_resource = |term: &crate::term::SqlTerm| term.is_literal().not();
    let terms = [
        subject.restricted(is_resource),
        predicate.restricted(|term| term.has_tag(IRI)),
        object,
        graph_binding(&graph.restricted(is_resource)),
    ];
    let when = block.rows.fold(&Expr::all(terms.iter().map(Binding::is_bound)));
    let mut quad = SqlQuad::from(terms.map(Binding::assume_bound));
    block.rows.clone().filtered(when.clone()).fold_all(&mut quad);
    let layer = if quad.graph.as_iri() == Some(GRAPH_LIST.as_str()) { Layer::GraphList } else { Layer::Mapped };
    let need = each.need;
    let picked_by = each.picks_by.iter().map(Binding::constant).collect();
    (!when.is_false()).then(|| Atom { solutions: block.rows.clone(), solution, when, quad, layer, need, picked_by })
}

/// What the subject, predicate, object and graph of a template are in the rows of a block.
pub fn bindings(template: &QuadPattern, block: &Block) -> [Binding; 4] {
    graph::terms(template).map(|term| match (constant_of(&term), variable_of(&term)) {
        (Some(constant), _) => Binding::constant(&constant),
        (_, variable) => variable.map(|variable| block.binding(&variable)).unwrap_or_default(),
    })
}

/// The variable under which [`block`] binds its term number `at`.
pub fn position(at: usize) -> Variable {
    Variable::new_unchecked(format!("#term{at}"))
}

/// Binds the terms to made-up variables, one for each position, so that code for solutions also works on quads and on
/// the witnesses of refusals.
pub fn block(rows: Rows, terms: impl IntoIterator<Item = Binding>) -> Block {
    Block { rows, bindings: terms.into_iter().enumerate().map(|(at, term)| (position(at), term)).collect() }
}

pub fn quad_block(rows: Rows, quad: &SqlQuad) -> Block {
    block(rows, quad.terms().into_iter().cloned())
}

/// The reverse of [`quad_block`].
pub fn quad_of(block: &Block) -> SqlQuad {
    std::array::from_fn::<_, 4, _>(|at| block.binding(&position(at)).assume_bound()).into()
}

/// Whether one of some atoms gives this quad, which comes from columns.
pub fn any_gives(atoms: &[Atom], quad: &SqlQuad) -> Expr {
    Expr::any(may_give(atoms, quad).map(|atom| atom.gives(quad)))
}

/// Whether none of some atoms gives this quad, in the form that the databases run as anti-joins.
pub fn none_gives(atoms: &[Atom], quad: &SqlQuad) -> Expr {
    Expr::all(may_give(atoms, quad).map(|atom| atom.gives(quad).not()))
}

fn may_give<'a>(atoms: &'a [Atom], quad: &'a SqlQuad) -> impl Iterator<Item = &'a Atom> {
    atoms.iter().filter(|atom| quad.may_meet_as_stored(&atom.quad))
}

/// Whether one of some quads is this one.
pub fn contains(quads: &Solutions, quad: &SqlQuad) -> Expr {
    let has = |block: &Block| {
        let block = block.refreshed();
        block.rows.clone().filtered(quad_of(&block).equals(quad, Match::Exact)).exists()
    };
    Expr::any(quads.0.iter().filter(|block| quad_of(block).may_meet(quad)).map(has))
}

/// A query for the terms of the first `limit` solutions, whose blocks [`block`] made.
pub fn first(solutions: &Solutions, limit: u64) -> Option<crate::term::Output> {
    let width = solutions.0.iter().map(|block| block.bindings.len()).max()?;
    let mut output = solutions.plain_output(&(0..width).map(position).collect_vec())?;
    output.query = output.query.limited(limit);
    Some(output)
}

/// A check whose refusal shows the first of `offenders`.
pub fn check(refusal: Refusal, offenders: Solutions) -> Check {
    Check::new(refusal, move || first(&offenders, 1))
}

impl Rewrite for Atom {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        (&mut self.solutions, (&mut self.when, &mut self.quad)).each_expr(change);
    }
}
