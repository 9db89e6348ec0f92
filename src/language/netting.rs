//! Consecutive operations become one change while no later one reads what an earlier one writes.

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

/// Deletes every quad that has these terms. The default graph is [`DEFAULT_GRAPH`], and `None` there means any named one.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Erasure {
    pub terms: [Option<Term>; 4],
    pub is_stored_only: bool,
}

impl Erasure {
    /// A `DELETE WHERE` of one pattern, however it is spelt.
    pub fn of(each: &Foreach) -> Option<Self> {
        let ([template], []) = (&each.delete[..], &each.insert[..]) else { return None };
        let terms = graph::terms(template);
        let mut found = template.clone();
        if let Some(dataset) = &each.query.dataset {
            (dataset.default.iter().map(|name| TermPattern::from(name.clone())).eq([terms[3].clone()])).then_some(())?;
            found.graph_name = spargebra::term::GraphNamePattern::DefaultGraph;
        }
        let is_single =
            each.query.pattern == graph::in_graph(&found) && terms.iter().filter_map(algebra::variable_of).all_unique();
        is_single.then(|| Self { terms: terms.each_ref().map(constant_of), is_stored_only: false })
    }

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
    Some(
        types
            .into_iter()
            .find_map(|ty| ty.parse(literal.value()))
            .unwrap_or_else(|| literal.value().into())
            .trim_end()
            .into(),
    )
}

/// The operations that are being netted, after the steps of those before them.
pub struct Run<'a> {
    pub footprint: &'a dyn Footprint,
    steps: Vec<Step>,
    written: IndexSet<(Pattern, bool)>,
    /// The last writes, if they added nothing to those. Thousands of operations are often alike.
    repeatable: Vec<(Pattern, bool)>,
    /// Each insert comes with the number of erasures before it.
    inserts: Vec<(Quad, usize)>,
    loops: Vec<(Foreach, usize)>,
    erasures: Vec<Erasure>,
    /// The spellings of the values of the first so many inserts.
    spellings: (HashMap<(Term, String), HashSet<Term>>, usize),
    claims: Claims,
}

impl<'a> Run<'a> {
    pub fn new(footprint: &'a dyn Footprint) -> Self {
        Self {
            footprint,
            steps: Vec::new(),
            written: IndexSet::new(),
            repeatable: Vec::new(),
            inserts: Vec::new(),
            loops: Vec::new(),
            erasures: Vec::new(),
            spellings: Default::default(),
            claims: Claims::default(),
        }
    }

    pub fn finish(mut self) -> Vec<Step> {
        self.flush();
        self.steps
    }

    /// Steps that are netted with nothing.
    pub fn apart(&mut self, steps: Vec<Step>) {
        self.flush();
        self.steps.extend(steps);
    }

    /// A check on a graph. It goes ahead of a change that only copies that graph to another, so that MOVE is one change.
    pub fn require_none(&mut self, name: &NamedNode, pattern: GraphPattern, refusal: Refusal) {
        let is_elsewhere =
            |graph: Option<Term>| graph.is_some_and(|term| term != name.clone().into() && term != GRAPH_LIST.into());
        let is_copy = |(each, _): &(Foreach, usize)| {
            matches!(&each.query.pattern, GraphPattern::Graph { name: source, .. } if *source == name.clone().into())
                && each.delete.is_empty()
                && each.insert.iter().all(|template| is_elsewhere(constant_of(&graph::terms(template)[3])))
        };
        let is_move = self.inserts.is_empty() && matches!(&self.loops[..], [only] if is_copy(only));
        if !is_move || !self.erasures.iter().all(|erasure| is_elsewhere(erasure.terms[3].clone())) {
            self.flush();
        }
        self.steps.push(Step::Require { query: pattern.into(), shown: Vec::new(), refusal });
    }

    /// Starts a new change unless these writes may join this one.
    fn admit(&mut self, writes: Vec<(Pattern, bool)>) {
        if writes == self.repeatable {
            return;
        }
        let may_follow = |(later, is_insert): &(Pattern, bool)| {
            self.written
                .iter()
                .all(|(earlier, was_insert)| self.footprint.may_follow((earlier, *was_insert), (later, *is_insert)))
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
        if claims.iter().any(|claim| self.claims.is_same(claim) == Some(false)) {
            self.flush();
        }
        self.admit(patterns_of(&quads).into_iter().map(|pattern| (pattern, true)).collect());
        self.claims.made.extend(claims);
        let before = self.erasures.len();
        self.inserts.extend(quads.into_iter().map(|quad| (quad, before)));
    }

    pub fn delete(&mut self, quads: Vec<Quad>) {
        // The insert that this undoes may have displaced another value.
        if self.claims.of(&quads, self.footprint).iter().any(|claim| self.claims.is_same(claim) == Some(true)) {
            self.flush();
        }
        self.erase_all(
            patterns_of(&quads),
            quads.iter().map(|quad| Erasure { terms: terms_of(quad).map(Some), is_stored_only: false }).collect(),
        );
    }

    pub fn erase(&mut self, erasure: Erasure) {
        self.erase_all(vec![pattern(erasure.terms[1].clone(), || erasure.terms[2].clone())], vec![erasure]);
    }

    fn erase_all(&mut self, patterns: Vec<Pattern>, erasures: Vec<Erasure>) {
        if erasures.iter().any(|erasure| self.has_other_spelling(erasure)) {
            self.flush();
        }
        self.admit(patterns.into_iter().map(|pattern| (pattern, false)).collect());
        self.erasures.extend(erasures);
    }

    /// Only the column can tell whether `1.5` deletes an inserted `1.50`.
    fn has_other_spelling(&mut self, Erasure { terms: [_, predicate, object, _], .. }: &Erasure) -> bool {
        let Some((object, value)) =
            object.as_ref().filter(|_| !self.inserts.is_empty()).and_then(|object| Some((object, value_key(object)?)))
        else {
            return false;
        };
        let (spellings, indexed) = &mut self.spellings;
        for (quad, _) in &self.inserts[std::mem::replace(indexed, self.inserts.len())..] {
            if let Some(value) = value_key(&quad.object) {
                _ = spellings.entry((quad.predicate.clone().into(), value)).or_default().insert(quad.object.clone())
            }
        }
        predicate.clone().is_none_or(|predicate| {
            spellings.get(&(predicate, value)).is_some_and(|known| known.iter().any(|other| other != object))
        })
    }

    /// `prepare` may add steps that come before the change.
    pub fn modify(&mut self, mut each: Foreach, prepare: impl FnOnce(Foreach, &mut Vec<Step>) -> Foreach) {
        let reads = reads(&mut each.query.pattern);
        let deletes = each.delete.iter().map(pattern_of).collect_vec();
        let depends = |(written, is_insert): &(Pattern, bool)| {
            reads.iter().any(|read| self.footprint.interferes(written, *is_insert, read))
                || (*is_insert && deletes.iter().any(|deleted| overlap(written, deleted)))
        };
        if self.written.iter().any(depends) {
            self.flush();
        }
        self.admit(
            deletes
                .into_iter()
                .map(|pattern| (pattern, false))
                .chain(each.insert.iter().map(|template| (pattern_of(template), true)))
                .collect(),
        );
        let each = prepare(each, &mut self.steps);
        self.loops.push((each, self.erasures.len()));
    }

    fn flush(&mut self) {
        let erasures = std::mem::take(&mut self.erasures);
        let latest: HashMap<&[Option<Term>; 4], usize> =
            erasures.iter().map(|erasure| &erasure.terms).zip(0..).collect();
        let masks = erasures.iter().map(Erasure::mask).unique().collect_vec();
        let is_erased = |quad: &Quad, since: usize| {
            let masks = masks.iter().filter(|mask| mask[3] || !quad.graph_name.is_default_graph());
            since < erasures.len()
                && masks
                    .map(|mask| masked(terms_of(quad), mask))
                    .any(|terms| latest.get(&terms).is_some_and(|at| *at >= since))
        };
        self.inserts.retain(|(quad, since)| !is_erased(quad, *since));
        let of_defaults = self.of_defaults(&erasures);
        let insert = self.inserts.drain(..).map(|(quad, _)| quad).collect();
        let loops = std::mem::take(&mut self.loops)
            .into_iter()
            .map(|(each, since)| outlive(each, &erasures[since..], &mut self.steps))
            .collect_vec();
        let is_due = |erasure: &&Erasure| erasure.terms[0].is_none() || !of_defaults.contains(erasure);
        self.change(loops, erasures.iter().unique().filter(is_due).collect(), insert);
        self.change(Vec::new(), of_defaults.into_iter().collect(), Vec::new());
        (self.written, self.repeatable, self.spellings, self.claims.made) = Default::default();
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

    /// The erasures that must follow the change, since an earlier insert may make a row whose default they delete.
    fn of_defaults<'e>(&self, erasures: &'e [Erasure]) -> IndexSet<&'e Erasure> {
        let predicates = erasures.iter().filter_map(|erasure| erasure.terms[1].as_ref()).unique();
        let defaulted: HashSet<_> = predicates.filter(|term| self.footprint.has_default(term)).collect();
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
            let is_open = |predicate: &Term| {
                defaulted.contains(predicate) && !given.contains(&(subject.clone(), predicate.clone()))
            };
            predicate.as_ref().is_some_and(is_open) && earliest.get(subject).is_some_and(|since| since <= at)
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

fn ground(erasure: &Erasure) -> Option<Quad> {
    let [Some(Term::NamedNode(subject)), Some(Term::NamedNode(predicate)), Some(object), Some(Term::NamedNode(graph))] =
        erasure.terms.clone()
    else {
        return None;
    };
    Some(Quad::new(
        subject,
        predicate,
        object,
        if graph == DEFAULT_GRAPH { GraphName::DefaultGraph } else { graph.into() },
    ))
}

/// Groups the erasures that differ only in their subjects and objects.
fn by_form<'e>(erasures: impl IntoIterator<Item = &'e Erasure>) -> Vec<Vec<&'e Erasure>> {
    let mut groups: IndexMap<_, Vec<_>> = IndexMap::new();
    for erasure in erasures {
        groups
            .entry((erasure.mask(), &erasure.terms[1], &erasure.terms[3], erasure.is_stored_only))
            .or_default()
            .push(erasure)
    }
    groups.into_values().collect()
}

/// The terms of erasures of one form, with the rows that give those which vary.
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

fn erase(alike: &[&Erasure], steps: &mut Vec<Step>) -> Foreach {
    let (terms, rows) = tabulate(alike, steps);
    let template = graph::quad(terms.map(|term| term.unwrap_or_else(|| fresh_variable().into())));
    let found = match (alike[0].is_stored_only, algebra::variable_of(&graph::terms(&template)[3])) {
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
fn outlive(mut each: Foreach, later: &[Erasure], steps: &mut Vec<Step>) -> Foreach {
    for template in &std::mem::take(&mut each.insert) {
        let inserted_pattern = pattern_of(template);
        let terms = graph::terms(template);
        let erases = |alike: Vec<&Erasure>| {
            let (theirs, rows) = tabulate(&alike, steps);
            let same = theirs
                .iter()
                .zip(&terms)
                .filter_map(|(theirs, inserted_pattern)| Some(algebra::same_term(theirs.as_ref()?, inserted_pattern)));
            algebra::exists(algebra::filter(
                rows,
                algebra::all(same.chain(theirs[3].is_none().then(|| is_named(&terms[3])))),
            ))
        };
        let rivals = later.iter().filter(|erasure| {
            overlap(&inserted_pattern, &pattern(erasure.terms[1].clone(), || erasure.terms[2].clone()))
        });
        let is_erased = algebra::any(by_form(rivals).into_iter().map(erases));
        each.insert.extend(graph::only_where(&mut each.query, template, algebra::not(is_erased)));
    }
    each
}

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
