//! Hints: what the patterns joined with a pattern, its *neighbours*, allow its variables to be.
//!
//! In `VALUES ?s { <book/7> } ?s ?p ?o`, only the rules whose subject can be `<book/7>` are unfolded, and each gets the
//! condition `id = 7`, even within a union or an OPTIONAL. A path starts from the hinted values.
//!
//! A hint only leaves out solutions that the join with its neighbour would drop, so no answer depends on it.

use super::{Block, Solutions};
use crate::sql::{Alias, Equalities, Expr, Rows, column_name};
use crate::term::{Binding, IRI, Match, Part, SqlTerm, TermIndex};
use indexmap::IndexSet;
use itertools::Itertools;
use oxrdf::Variable;
use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;
use std::sync::Arc;

/// A longer list of values still rules out shapes, but does not become a condition.
pub const MOST_HINTED_VALUES: usize = 2000;
/// A term that could equal more of the neighbour's than this is given no condition.
const MOST_ALTERNATIVES: usize = 32;
/// A path does not start from a neighbour with more scans, which it would have to repeat.
const HEAVIEST_SEED: usize = 64;

#[derive(Clone, Default)]
pub struct Hints(HashMap<Variable, Vec<Rc<Hint>>>);

#[derive(Clone)]
struct Hint {
    neighbour: Rc<Solutions>,
    /// The neighbour's name for the hinted variable.
    variable: Variable,
    /// Its terms are known to be subjects or objects of the active graph.
    is_node: bool,
    terms: Rc<OnceCell<Terms>>,
}

/// Where a path can start.
pub struct Seed {
    pub solutions: Solutions,
    pub variable: Variable,
    pub is_node: bool,
}

/// The terms of a variable, with the values that the process knows and a stand-in for each other one.
#[derive(Default)]
struct Terms {
    all: IndexSet<SqlTerm>,
    index: TermIndex,
    /// The IRIs among them that are spelt out, to test the predicates and classes of thousands of rules against.
    names: HashSet<Arc<str>>,
}

impl Hints {
    /// With what `neighbour` says of the variables that it always binds. `nodes` are bound to nodes of the active graph.
    pub fn and(&self, neighbour: &Solutions, nodes: &[Variable]) -> Self {
        let mut hints = self.clone();
        let neighbour = Rc::new(neighbour.clone());
        for variable in neighbour.variables().into_iter().filter(|variable| neighbour.always_binds(variable)) {
            let neighbour = neighbour.clone();
            let is_node = nodes.contains(&variable);
            let hint = Hint { neighbour, variable: variable.clone(), is_node, terms: Rc::default() };
            hints.0.entry(variable).or_default().push(Rc::new(hint));
        }
        hints
    }

    pub fn only_on(&self, variables: &[Variable]) -> Self {
        Self(variables.iter().filter_map(|variable| Some((variable.clone(), self.0.get(variable)?.clone()))).collect())
    }

    /// Only the hints on `old`, as hints on `new`.
    pub fn renamed(&self, old: &Variable, new: &Variable) -> Self {
        Self(self.0.get(old).map(|hints| (new.clone(), hints.clone())).into_iter().collect())
    }

    /// The same hints, without the knowledge that their terms are nodes of the active graph.
    pub fn in_another_graph(&self) -> Self {
        let moved = |hint: &Rc<Hint>| Rc::new(Hint { is_node: false, ..Hint::clone(hint) });
        Self(self.0.iter().map(|(variable, hints)| (variable.clone(), hints.iter().map(moved).collect())).collect())
    }

    fn on(&self, variable: &Variable) -> impl DoubleEndedIterator<Item = &Rc<Hint>> {
        self.0.get(variable).into_iter().flatten()
    }

    /// A quick test, without building SQL, that the neighbours may allow this binding.
    pub fn admit(&self, variable: &Variable, binding: &Binding) -> bool {
        self.on(variable).all(|hint| binding.cases.iter().any(|case| hint.terms().admit(&case.term)))
    }

    /// A condition on the block's rows that holds wherever a solution could agree with the neighbours.
    pub fn condition(&self, block: &Block) -> Expr {
        let hinted =
            block.bindings.iter().flat_map(|(variable, binding)| self.on(variable).map(move |hint| (hint, binding)));
        Expr::all(hinted.map(|(hint, binding)| binding.satisfies(|term| hint.terms().condition(term, &block.rows))))
    }

    /// The latest neighbour that binds a variable and can be evaluated once more by itself.
    pub fn seed(&self, variable: &Variable) -> Option<Seed> {
        let is_usable = |hint: &&Rc<Hint>| {
            hint.neighbour.weight() <= HEAVIEST_SEED && !hint.neighbour.0.iter().any(Block::is_correlated)
        };
        let hint = self.on(variable).rfind(is_usable)?;
        Some(Seed { solutions: hint.neighbour.refreshed(), variable: hint.variable.clone(), is_node: hint.is_node })
    }
}

impl Hint {
    fn terms(&self) -> &Terms {
        self.terms.get_or_init(|| {
            let mut terms = Terms::default();
            let unknown = Alias::fresh().column(&column_name(0));
            for block in &self.neighbour.0 {
                let equalities = Equalities::of([&block.rows.filter]);
                for case in block.bindings.get(&self.variable).iter().flat_map(|binding| &binding.cases) {
                    terms.add(with_known_values(&case.term, &equalities, &unknown));
                }
            }
            terms
        })
    }
}

/// The term with each slot holding the constant or list that it is known to equal, or else `unknown`.
fn with_known_values(term: &SqlTerm, equalities: &Equalities, unknown: &Expr) -> SqlTerm {
    let mut term = term.clone();
    for part in term.tag.0.iter_mut().chain(&mut term.lexical.0) {
        let Part::Slot(slot) = part else { continue };
        let is_known = |value: &&Expr| match value {
            Expr::Value(ty, _) => *ty == slot.ty,
            Expr::Listed(_, list) => list.ty == slot.ty,
            _ => false,
        };
        let equals = equalities.classes().iter().filter(|class| class.contains(&slot.value)).flatten();
        slot.value = std::iter::once(&slot.value).chain(equals).find(is_known).unwrap_or(unknown).clone();
    }
    term
}

/// How many values the process knows for a term.
fn known_values(term: &SqlTerm) -> usize {
    let count = |value: &Expr| match value {
        Expr::Listed(_, list) => list.values.len(),
        _ => usize::from(value.is_constant()),
    };
    term.slots().map(|slot| count(&slot.value)).max().unwrap_or(1)
}

/// The IRIs that a term lists outright.
fn names(term: &SqlTerm) -> Option<Vec<Arc<str>>> {
    match term.lexical.known().filter(|_| term.tag.as_fixed() == Some(IRI))? {
        Expr::Value(_, name) => Some(vec![name]),
        Expr::Listed(_, list) => Some(list.values.iter().flatten().dedup().cloned().collect()),
        _ => None,
    }
}

impl Terms {
    fn add(&mut self, term: SqlTerm) {
        if !self.all.contains(&term) {
            self.names.extend(names(&term).into_iter().flatten());
            self.index.add(Some(&term), self.all.len());
            self.all.insert(term);
        }
    }

    fn near(&self, term: &SqlTerm) -> impl Iterator<Item = &SqlTerm> {
        self.index.near(Some(term)).into_iter().map(|at| &self.all[at])
    }

    fn admit(&self, term: &SqlTerm) -> bool {
        let is_among_names = |theirs: &SqlTerm| theirs.tag.as_fixed() == Some(IRI) && theirs.is_known();
        match term.as_iri() {
            Some(name) => {
                self.names.contains(name)
                    || self.near(term).any(|theirs| !is_among_names(theirs) && term.may_equal(theirs))
            }
            None => self.near(term).any(|theirs| term.may_equal(theirs)),
        }
    }

    fn condition(&self, term: &SqlTerm, rows: &Rows) -> Expr {
        if term.is_constant() {
            return Expr::Bool(self.admit(term));
        }
        let partners =
            self.near(term).filter(|theirs| term.may_equal(theirs)).take(MOST_ALTERNATIVES + 1).collect_vec();
        let has_usable_values = |theirs: &&SqlTerm| (1..=MOST_HINTED_VALUES).contains(&known_values(theirs));
        if partners.len() > MOST_ALTERNATIVES || !partners.iter().all(has_usable_values) {
            return Expr::TRUE;
        }
        Expr::any(partners.into_iter().map(|theirs| term.equals(theirs, Match::Exact).relaxed_to(rows)))
    }
}
