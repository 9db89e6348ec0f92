//! Netting: merges consecutive operations of a request into one change that has their net effect.
//!
//! `INSERT DATA { :a :p 1, 2 } ; DELETE DATA { :a :p 1 }` becomes one change that deletes `:a :p 1` and inserts `:a :p
//! 2`.
//! A change deletes before it inserts, so each insert loses what a later operation deletes. A new change starts
//! wherever merging could alter the result, above all when an operation reads what an earlier one writes.

use super::claims::Claims;
use super::footprint::{Footprint, Pattern};
use crate::catalog::Type;
use crate::mapping::GRAPH_LIST;
use crate::program::algebra::{self, Node, constant_of, fresh_variable};
use crate::program::graph::{self, Change, DEFAULT_GRAPH, Definition, Foreach, Relation, Step};
use crate::program::{Ground, Refusal};
use crate::term::datatype;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{GraphName, NamedNode, Quad, Term};
use spargebra::algebra::{Expression, GraphPattern, PropertyPathExpression};
use spargebra::term::{QuadPattern, TermPattern};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// Positions in the four terms of a quad.
const SUBJECT: usize = 0;
const PREDICATE: usize = 1;
const OBJECT: usize = 2;
const GRAPH: usize = 3;

/// Deletes every quad that has these terms, where `None` matches any.
/// As the graph, `None` matches any named graph, and the default graph is [`DEFAULT_GRAPH`].
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Erasure {
    pub terms: [Option<Term>; 4],
    /// It matches stored quads only, as CLEAR does, and not entailed ones.
    pub is_stored_only: bool,
}

impl Erasure {
    /// A `DELETE WHERE` of one pattern, however it is spelt.
    pub fn of(each: &Foreach) -> Option<Self> {
        let ([template], []) = (&each.delete[..], &each.insert[..]) else { return None };
        let terms = graph::terms(template);
        let mut found = template.clone();
        if let Some(dataset) = &each.query.dataset {
            // With WITH or USING, the WHERE must read just the graph that the template deletes from.
            let read_graphs = dataset.default.iter().map(|name| TermPattern::from(name.clone()));
            if !read_graphs.eq([terms[GRAPH].clone()]) {
                return None;
            }
            found.graph_name = spargebra::term::GraphNamePattern::DefaultGraph;
        }
        let is_single =
            each.query.pattern == graph::in_graph(&found) && terms.iter().filter_map(algebra::variable_of).all_unique();
        is_single.then(|| Self { terms: terms.each_ref().map(constant_of), is_stored_only: false })
    }

    fn pattern(&self) -> Pattern {
        pattern(self.terms[PREDICATE].clone(), || self.terms[OBJECT].clone())
    }

    /// Which of its terms are given.
    fn mask(&self) -> [bool; 4] {
        self.terms.each_ref().map(Option::is_some)
    }
}

fn terms_of(quad: &Quad) -> [Term; 4] {
    let graph = match &quad.graph_name {
        GraphName::NamedNode(name) => name.clone().into(),
        GraphName::BlankNode(name) => name.clone().into(),
        GraphName::DefaultGraph => DEFAULT_GRAPH.into(),
    };
    [quad.subject.clone().into(), quad.predicate.clone().into(), quad.object.clone(), graph]
}

fn pattern(predicate: Option<Term>, object: impl FnOnce() -> Option<Term>) -> Pattern {
    let class = predicate.as_ref().filter(|predicate| predicate.as_ref() == rdf::TYPE.into()).and_then(|_| object());
    [predicate, class]
}

fn pattern_of(template: &QuadPattern) -> Pattern {
    pattern(constant_of(&template.predicate.clone().into()), || constant_of(&template.object))
}

fn patterns_of(quads: &[Quad]) -> Vec<Pattern> {
    let mut seen = foldhash::HashSet::default();
    let distinct = quads
        .iter()
        .filter(|quad| seen.insert((&quad.predicate, (quad.predicate == rdf::TYPE).then_some(&quad.object))));
    distinct.map(|quad| pattern(Some(quad.predicate.clone().into()), || Some(quad.object.clone()))).collect()
}

fn overlap(a: &Pattern, b: &Pattern) -> bool {
    a.iter().zip(b).all(|(a, b)| a.is_none() || b.is_none() || a == b)
}

/// Literals that one column would store alike have the same key.
fn value_key(object: &Term) -> Option<String> {
    let Term::Literal(literal) = object else { return None };
    let types = match datatype::value_type(literal.datatype().as_str()) {
        Some(Type::Timestamp) => vec![Type::Timestamp, Type::TimestampTz],
        Some(ty) if ty.is_number() => vec![Type::Real],
        ty => ty.into_iter().collect(),
    };
    let canonical = types.into_iter().find_map(|ty| ty.parse(literal.value()));
    Some(canonical.as_deref().unwrap_or(literal.value()).trim_end().into())
}

/// A kind of triple that an operation inserts or deletes.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Write {
    pattern: Pattern,
    is_insert: bool,
}

impl Write {
    fn inserting(pattern: Pattern) -> Self {
        Self { pattern, is_insert: true }
    }

    fn deleting(pattern: Pattern) -> Self {
        Self { pattern, is_insert: false }
    }
}

/// An index of the inserted literals, built only once a deletion needs it.
#[derive(Default)]
struct Spellings {
    /// The literals for each predicate and [`value_key`].
    by_value: HashMap<(Term, String), HashSet<Term>>,
    /// How many of the inserts it covers.
    indexed: usize,
}

/// The steps that are finished, and the operations that are being merged into the next change.
pub struct Netting<'a> {
    pub footprint: &'a dyn Footprint,
    steps: Vec<Step>,
    written: IndexSet<Write>,
    /// The last operation's writes, if `written` had them all already. The same writes then need no new check, which
    /// matters where thousands of operations are alike.
    repeatable: Vec<Write>,
    /// Each with the number of erasures that came before it. Only the later ones can undo it.
    inserts: Vec<(Quad, usize)>,
    /// Numbered like `inserts`.
    loops: Vec<(Foreach, usize)>,
    erasures: Vec<Erasure>,
    spellings: Spellings,
    claims: Claims,
}

impl<'a> Netting<'a> {
    pub fn new(footprint: &'a dyn Footprint) -> Self {
        Self {
            footprint,
            steps: Vec::new(),
            written: IndexSet::new(),
            repeatable: Vec::new(),
            inserts: Vec::new(),
            loops: Vec::new(),
            erasures: Vec::new(),
            spellings: Spellings::default(),
            claims: Claims::default(),
        }
    }

    pub fn finish(mut self) -> Vec<Step> {
        self.flush();
        self.steps
    }

    /// Ends the current change, and adds steps that cannot be merged with others.
    pub fn apart(&mut self, steps: Vec<Step>) {
        self.flush();
        self.steps.extend(steps);
    }

    /// Adds a check on the graph `name`, which refuses the request if `pattern` has a solution.
    ///
    /// That ends the current change, unless it only copies this graph to another. MOVE is parsed as such a copy and a
    /// DROP, and has to stay one change.
    pub fn require_none(&mut self, name: &NamedNode, pattern: GraphPattern, refusal: Refusal) {
        let is_elsewhere =
            |graph: Option<Term>| graph.is_some_and(|term| term != name.clone().into() && term != GRAPH_LIST.into());
        let is_copy = |(each, _): &(Foreach, usize)| {
            matches!(&each.query.pattern, GraphPattern::Graph { name: source, .. } if *source == name.clone().into())
                && each.delete.is_empty()
                && each.insert.iter().all(|template| is_elsewhere(constant_of(&graph::terms(template)[GRAPH])))
        };
        let is_move = self.inserts.is_empty() && matches!(&self.loops[..], [only] if is_copy(only));
        if !is_move || !self.erasures.iter().all(|erasure| is_elsewhere(erasure.terms[GRAPH].clone())) {
            self.flush();
        }
        self.steps.push(Step::Require { query: pattern.into(), shown: Vec::new(), refusal });
    }

    /// Starts a new change unless these writes may join this one.
    fn admit(&mut self, writes: Vec<Write>) {
        if writes == self.repeatable {
            return;
        }
        let may_follow = |later: &Write| {
            self.written.iter().all(|earlier| {
                self.footprint.may_follow((&earlier.pattern, earlier.is_insert), (&later.pattern, later.is_insert))
            })
        };
        if !writes.iter().all(may_follow) {
            self.flush();
        }
        let is_known = writes.iter().all(|write| self.written.contains(write));
        self.repeatable = if is_known { writes.clone() } else { Vec::new() };
        self.written.extend(writes);
    }

    pub fn insert(&mut self, quads: Vec<Quad>) {
        let claims = self.claims.of(&quads, self.footprint);
        if claims.iter().any(|claim| self.claims.has_other_value(claim)) {
            self.flush();
        }
        self.admit(patterns_of(&quads).into_iter().map(Write::inserting).collect());
        self.claims.record(claims);
        let before = self.erasures.len();
        self.inserts.extend(quads.into_iter().map(|quad| (quad, before)));
    }

    pub fn delete(&mut self, quads: Vec<Quad>) {
        // The insert that this undoes may have displaced another value.
        if self.claims.of(&quads, self.footprint).iter().any(|claim| self.claims.has_same_value(claim)) {
            self.flush();
        }
        self.erase_all(
            patterns_of(&quads),
            quads.iter().map(|quad| Erasure { terms: terms_of(quad).map(Some), is_stored_only: false }).collect(),
        );
    }

    pub fn erase(&mut self, erasure: Erasure) {
        self.erase_all(vec![erasure.pattern()], vec![erasure]);
    }

    fn erase_all(&mut self, patterns: Vec<Pattern>, erasures: Vec<Erasure>) {
        if erasures.iter().any(|erasure| self.has_other_spelling(erasure)) {
            self.flush();
        }
        self.admit(patterns.into_iter().map(Write::deleting).collect());
        self.erasures.extend(erasures);
    }

    /// Whether the erased value may have been inserted in another spelling. Whether `1.5` deletes an inserted `1.50`
    /// depends on the column, so the two cannot be netted here.
    fn has_other_spelling(&mut self, erasure: &Erasure) -> bool {
        if self.inserts.is_empty() {
            return false;
        }
        let Some(object) = &erasure.terms[OBJECT] else { return false };
        let Some(value) = value_key(object) else { return false };
        self.index_spellings();
        let Some(predicate) = erasure.terms[PREDICATE].clone() else { return true };
        let inserted = self.spellings.by_value.get(&(predicate, value));
        inserted.is_some_and(|spellings| spellings.iter().any(|other| other != object))
    }

    fn index_spellings(&mut self) {
        for (quad, _) in &self.inserts[self.spellings.indexed..] {
            if let Some(value) = value_key(&quad.object) {
                let key = (quad.predicate.clone().into(), value);
                self.spellings.by_value.entry(key).or_default().insert(quad.object.clone());
            }
        }
        self.spellings.indexed = self.inserts.len();
    }

    /// Adds an operation with a WHERE. `prepare` may rewrite it, and add steps that come before the change.
    pub fn modify(&mut self, mut each: Foreach, prepare: impl FnOnce(Foreach, &mut Vec<Step>) -> Foreach) {
        let reads = reads(&mut each.query.pattern);
        let deletes = each.delete.iter().map(pattern_of).collect_vec();
        let depends = |Write { pattern: written, is_insert }: &Write| {
            reads.iter().any(|read| self.footprint.interferes(written, *is_insert, read))
                || (*is_insert && deletes.iter().any(|deleted| overlap(written, deleted)))
        };
        if self.written.iter().any(depends) {
            self.flush();
        }
        let inserts = each.insert.iter().map(pattern_of).map(Write::inserting);
        self.admit(deletes.into_iter().map(Write::deleting).chain(inserts).collect());
        let each = prepare(each, &mut self.steps);
        self.loops.push((each, self.erasures.len()));
    }

    /// Turns the merged operations into steps, and starts afresh.
    fn flush(&mut self) {
        let erasures = std::mem::take(&mut self.erasures);
        self.drop_erased_inserts(&erasures);
        let of_defaults = self.erasures_of_defaults(&erasures);
        let insert = self.inserts.drain(..).map(|(quad, _)| quad).collect();
        let loops = std::mem::take(&mut self.loops)
            .into_iter()
            .map(|(each, since)| without_erased_inserts(each, &erasures[since..], &mut self.steps))
            .collect_vec();
        // An erasure of defaults that names no subject also applies to the old rows, so it is part of both changes.
        let is_due = |erasure: &&Erasure| erasure.terms[SUBJECT].is_none() || !of_defaults.contains(erasure);
        self.change(loops, erasures.iter().unique().filter(is_due).collect(), insert);
        self.change(Vec::new(), of_defaults.into_iter().collect(), Vec::new());
        self.written = IndexSet::new();
        self.repeatable = Vec::new();
        self.spellings = Spellings::default();
        self.claims.forget_all();
    }

    /// Drops the ground inserts that a later erasure matches. Each is looked up once for each mask, rather than
    /// compared with every erasure.
    fn drop_erased_inserts(&mut self, erasures: &[Erasure]) {
        let latest: HashMap<&[Option<Term>; 4], usize> =
            erasures.iter().map(|erasure| &erasure.terms).zip(0..).collect();
        let masks = erasures.iter().map(Erasure::mask).unique().collect_vec();
        let is_erased = |quad: &Quad, since: usize| {
            let masks = masks.iter().filter(|mask| mask[GRAPH] || !quad.graph_name.is_default_graph());
            since < erasures.len()
                && masks
                    .map(|mask| masked(terms_of(quad), mask))
                    .any(|terms| latest.get(&terms).is_some_and(|at| *at >= since))
        };
        self.inserts.retain(|(quad, since)| !is_erased(quad, *since));
    }

    fn change(&mut self, mut loops: Vec<Foreach>, erasures: Vec<&Erasure>, insert: Vec<Quad>) {
        let (delete, open): (Vec<_>, Vec<_>) = erasures.into_iter().partition_map(|erasure| {
            ground(erasure).map_or(itertools::Either::Right(erasure), itertools::Either::Left)
        });
        loops.extend(by_form(open).into_iter().map(|alike| erase(&alike, &mut self.steps)));
        loops.extend(Ground { delete, insert }.to_loops(self.footprint.vocabulary(), &mut self.steps));
        if !loops.is_empty() {
            self.steps.push(Step::Change(Change { loops, ..Change::default() }));
        }
    }

    /// The erasures that need a second change. An earlier insert may create a row with a column default, and they can
    /// delete that value only once the row exists.
    fn erasures_of_defaults<'e>(&self, erasures: &'e [Erasure]) -> IndexSet<&'e Erasure> {
        let predicates = erasures.iter().filter_map(|erasure| erasure.terms[PREDICATE].as_ref()).unique();
        let defaulted: HashSet<_> = predicates.filter(|term| self.footprint.has_default(term)).collect();
        // When each subject was first inserted, and which predicates it was given. `None` stands for any subject.
        let mut earliest = HashMap::new();
        let mut given = HashSet::new();
        for (quad, since) in self.inserts.iter().filter(|_| !defaulted.is_empty()) {
            let [subject, predicate, ..] = terms_of(quad);
            for subject in [Some(subject), None] {
                earliest.entry(subject.clone()).or_insert(*since);
                given.insert((subject, predicate.clone()));
            }
        }
        let is_late = |(at, Erasure { terms: [subject, predicate, ..], .. }): &(usize, &Erasure)| {
            let takes_default = |predicate: &Term| {
                defaulted.contains(predicate) && !given.contains(&(subject.clone(), predicate.clone()))
            };
            predicate.as_ref().is_some_and(takes_default) && earliest.get(subject).is_some_and(|since| since <= at)
        };
        let has_only_data = self.loops.iter().all(|(each, _)| each.insert.is_empty());
        erasures
            .iter()
            .enumerate()
            .filter(|entry| has_only_data && is_late(entry))
            .map(|(_, erasure)| erasure)
            .collect()
    }
}

fn masked(terms: [Term; 4], mask: &[bool; 4]) -> [Option<Term>; 4] {
    let mut kept = mask.iter();
    terms.map(|term| kept.next().is_some_and(|keeps| *keeps).then_some(term))
}

/// The one quad that an erasure deletes, if all its terms are given.
fn ground(erasure: &Erasure) -> Option<Quad> {
    let [Some(Term::NamedNode(subject)), Some(Term::NamedNode(predicate)), Some(object), Some(Term::NamedNode(graph))] =
        erasure.terms.clone()
    else {
        return None;
    };
    let graph = if graph == DEFAULT_GRAPH { GraphName::DefaultGraph } else { graph.into() };
    Some(Quad::new(subject, predicate, object, graph))
}

/// Groups the erasures that differ only in their subjects and objects.
fn by_form<'e>(erasures: impl IntoIterator<Item = &'e Erasure>) -> Vec<Vec<&'e Erasure>> {
    let mut groups: IndexMap<_, Vec<_>> = IndexMap::new();
    for erasure in erasures {
        groups
            .entry((erasure.mask(), &erasure.terms[PREDICATE], &erasure.terms[GRAPH], erasure.is_stored_only))
            .or_default()
            .push(erasure)
    }
    groups.into_values().collect()
}

/// Merges erasures of one form. Gives their terms, with a variable wherever they differ, and the rows that bind those.
fn tabulate(alike: &[&Erasure], steps: &mut Vec<Step>) -> ([Option<TermPattern>; 4], GraphPattern) {
    let varying = (0..4)
        .filter(|at| !alike.iter().map(|erasure| &erasure.terms[*at]).all_equal())
        .map(|at| (at, fresh_variable()))
        .collect_vec();
    let mut terms = alike[0].terms.clone().map(|term| term.map(TermPattern::from));
    if varying.is_empty() {
        return (terms, GraphPattern::default());
    }
    for (at, variable) in varying.iter() {
        terms[*at] = Some(variable.clone().into());
    }
    let relation = Relation::new("data", varying.iter().map(|(_, variable)| variable.clone()).collect());
    let rows = alike.iter().map(|erasure| varying.iter().map(|(at, _)| erasure.terms[*at].clone()).collect()).collect();
    steps.push(Step::Let(relation.clone(), Definition::Data(Arc::new(rows))));
    (terms, relation.rows())
}

/// One loop that carries out all erasures of one form.
fn erase(alike: &[&Erasure], steps: &mut Vec<Step>) -> Foreach {
    let (terms, rows) = tabulate(alike, steps);
    let template = graph::quad(terms.map(|term| term.unwrap_or_else(|| fresh_variable().into())));
    let found = match (alike[0].is_stored_only, algebra::variable_of(&graph::terms(&template)[GRAPH])) {
        (false, _) => graph::in_graph(&template),
        (true, None) => graph::stored(&template),
        (true, Some(name)) => algebra::filter(graph::stored(&template), is_named(&name.into())),
    };
    Foreach::deleting(algebra::join(rows, found), vec![template])
}

fn is_named(graph: &TermPattern) -> Expression {
    algebra::not(algebra::same_term(graph, &DEFAULT_GRAPH.into_owned().into()))
}

/// Takes from a loop's inserts what later erasures would delete again.
fn without_erased_inserts(mut each: Foreach, later: &[Erasure], steps: &mut Vec<Step>) -> Foreach {
    for template in &std::mem::take(&mut each.insert) {
        let inserted_pattern = pattern_of(template);
        let terms = graph::terms(template);
        let erases = |alike: Vec<&Erasure>| {
            let (erased_terms, rows) = tabulate(&alike, steps);
            let same = erased_terms
                .iter()
                .zip(&terms)
                .filter_map(|(erased, inserted)| Some(algebra::same_term(erased.as_ref()?, inserted)));
            let in_named_graph = erased_terms[GRAPH].is_none().then(|| is_named(&terms[GRAPH]));
            algebra::exists(algebra::filter(rows, algebra::all(same.chain(in_named_graph))))
        };
        let rivals = later.iter().filter(|erasure| overlap(&inserted_pattern, &erasure.pattern()));
        let is_erased = algebra::any(by_form(rivals).into_iter().map(erases));
        each.insert.extend(graph::only_where(&mut each.query, template, algebra::not(is_erased)));
    }
    each
}

/// The kinds of triple that a query reads.
fn reads(query: &mut GraphPattern) -> Vec<Pattern> {
    let mut reads = IndexSet::new();
    algebra::walk(Node::Pattern(query), &mut |node| match node {
        Node::Pattern(GraphPattern::Bgp { patterns }) => reads.extend(
            patterns
                .iter()
                .map(|triple| pattern(constant_of(&triple.predicate.clone().into()), || constant_of(&triple.object))),
        ),
        Node::Pattern(GraphPattern::Path { path, .. }) => reads.extend(steps_of(path)),
        Node::Pattern(GraphPattern::Graph { inner, .. }) if **inner == GraphPattern::default() => {
            _ = reads.insert([None, None])
        }
        _ => {}
    });
    reads.into_iter().collect()
}

fn steps_of(path: &PropertyPathExpression) -> Vec<Pattern> {
    use PropertyPathExpression as P;
    match path {
        P::NamedNode(predicate) => vec![[Some(predicate.clone().into()), None]],
        P::Reverse(inner) | P::OneOrMore(inner) => steps_of(inner),
        P::Sequence(a, b) | P::Alternative(a, b) => [steps_of(a), steps_of(b)].concat(),
        // A path of no steps matches every node.
        P::ZeroOrMore(_) | P::ZeroOrOne(_) | P::NegatedPropertySet(_) => vec![[None, None]],
    }
}
