//! Clashes with the ontology: finding them among the entailed triples, and settling them as the options say.

use super::Context;
use super::derive::{Counts, Derived, paired};
use super::forms::Sets;
use super::quads::{self, Builder, Data, Held, Kinds, Quads, Terms};
use crate::error::Code;
use crate::ontology::{Clash, ClashKind, Concept, Ontology};
use crate::options::{OnConflict, SelfConflict, Semantics};
use crate::program::algebra::{self, fresh_variable, not};
use crate::program::graph::{self, Foreach, Need, Query, Step};
use crate::program::{Refusal, show};
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{Term, Variable};
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::TermPattern;
use std::sync::Arc;

/// The four triples that explain a clash. Say `:ann a :Pupil` is inserted, and `:ann a :Manager` is stored.
#[derive(Clone, Copy)]
enum Part {
    /// The triple of the request: `:ann a :Pupil`.
    Source,
    /// What the source entails, perhaps itself: `:ann a :Student`.
    Entailed,
    /// What that clashes with: `:ann a :Employee`.
    Partner,
    /// The triple that entails the partner: `:ann a :Manager`.
    Rival,
}

impl Part {
    /// Where its subject stands among the terms of a [`witness`]. Its predicate and its object follow.
    fn start(self) -> usize {
        3 * self as usize
    }
}

/// A pattern whose solutions are clashes.
struct Found {
    pattern: GraphPattern,
    /// One for each [`Part`], in that order.
    triples: [Terms; 4],
    source: Kinds,
    rival: Kinds,
}

impl Found {
    fn quads(&self, part: Part, kinds: &Kinds) -> Quads {
        Quads { pattern: self.pattern.clone(), terms: self.triples[part as usize].clone(), kinds: kinds.clone() }
    }
}

/// What a solution with a clashing insert loses when it is set aside.
#[derive(Clone, Copy)]
enum Loses {
    Inserts,
    InsertsAndDeletes,
}

/// The quads that would clash with these, under a test that must hold once they are bound.
fn partners(quads: &Quads, clashes: &[Clash]) -> Vec<(Quads, Expression)> {
    let [s, p, o, g] = quads.terms.clone();
    let partner = |kind: ClashKind| {
        let is_of_classes = kind == ClashKind::Classes;
        let pairs = clashes
            .iter()
            .filter(|clash| clash.kind == kind && quads.kinds.has(is_of_classes, &clash.own))
            .map(|clash| (&clash.own, &clash.other))
            .collect_vec();
        let (table, other) = paired(if is_of_classes { &o } else { &p }, &pairs);
        let value = TermPattern::from(fresh_variable());
        let typing = rdf::TYPE.into_owned().into();
        let (terms, test) = match kind {
            ClashKind::Classes => ([&s, &typing, &other, &g], algebra::same_term(&p, &typing)),
            ClashKind::Properties => ([&s, &other, &o, &g], algebra::truth(true)),
            ClashKind::Functional => ([&s, &other, &value, &g], not(algebra::same_term(&o, &value))),
        };
        let kinds = Kinds::of(is_of_classes, pairs.iter().map(|(_, other)| (*other).clone()));
        if pairs.is_empty() {
            return None;
        }
        let pattern = algebra::join(quads.pattern.clone(), table);
        Some((Quads { pattern, terms: terms.map(Clone::clone), kinds }, test))
    };
    [ClashKind::Classes, ClashKind::Properties, ClashKind::Functional].into_iter().filter_map(partner).collect()
}

impl Context<'_> {
    /// All that some quads entail, including themselves.
    pub(super) fn entailed_by(&self, inserts: &Held) -> Vec<Derived> {
        let quads = inserts.quads();
        let mut all = self.effects(&quads, Counts::All);
        all.push(Derived { premise: quads.clone(), conclusion: quads });
        all
    }

    /// The clashes that the inserts are in. `rivals` gives, for the quads that would clash, the triples that entail
    /// them.
    fn clashes(&self, inserts: &Held, rivals: impl Fn(&Quads) -> Vec<Quads>) -> Vec<Found> {
        let mut found = Vec::new();
        for Derived { premise: source, conclusion: entailed } in self.entailed_by(inserts) {
            for (partner, test) in partners(&entailed, &self.ontology.clashes) {
                found.extend(rivals(&partner).into_iter().map(|rival| Found {
                    pattern: algebra::filter(rival.pattern, test.clone()),
                    triples: [source.terms.clone(), entailed.terms.clone(), partner.terms.clone(), rival.terms],
                    source: source.kinds.clone(),
                    rival: rival.kinds,
                }));
            }
        }
        found.retain(|found| !algebra::is_nothing(&found.pattern));
        found
    }

    /// The clashes between two inserts.
    fn among_new(&self, inserts: &Held) -> Vec<Found> {
        self.clashes(inserts, |partner| {
            let rivals = self
                .entailed_by(inserts)
                .into_iter()
                .filter(|derived| derived.conclusion.kinds.overlaps(&partner.kinds));
            rivals
                .map(|Derived { premise: source, conclusion: entailed }| Quads {
                    pattern: algebra::join(partner.pattern.clone(), renamed(&entailed, &partner.terms)),
                    ..source
                })
                .collect()
        })
    }

    /// The clashes between an insert and a stored triple that the change does not delete.
    fn with_old(&self, sets: &Sets) -> Vec<Found> {
        self.clashes(&sets.inserts, |partner| {
            let stored =
                self.stored_causes(partner, Counts::All).into_iter().chain([partner.clone().that_are_stored()]);
            let stays = |quads: &Quads| algebra::all([not(sets.gone.contains(quads)), self.is_real(&partner.terms[2])]);
            stored.map(|old| old.filtered(stays)).collect()
        })
    }

    /// Adds the steps that refuse a clash, or changes the loops so that none arises, as the options say.
    /// It also makes the loops delete all that the semantics deletes.
    pub(super) fn settle_clashes(&self, builder: &mut Builder, loops: &mut Vec<Foreach>, data: &Data) -> Sets {
        let mut sets = self.sets(builder, loops, data);
        if self.semantics != Semantics::Plain {
            match (self.among_new(&sets.inserts), self.options.self_conflict) {
                (found, _) if found.is_empty() => {}
                (found, SelfConflict::Drop) => {
                    sets = self.set_aside(builder, loops, &found, Loses::InsertsAndDeletes, data)
                }
                (found, _) => {
                    builder.steps.push(self.refuse(found, "the new", "Leave one out, or use --self-conflict drop."))
                }
            }
            match (self.with_old(&sets), self.options.on_conflict) {
                (found, _) if found.is_empty() => {}
                (found, OnConflict::Fainthearted) => {
                    sets = self.set_aside(builder, loops, &found, Loses::Inserts, data)
                }
                (found, OnConflict::Brave) => {
                    let beaten =
                        builder.hold("beaten", found.iter().map(|found| found.quads(Part::Rival, &found.rival)));
                    builder.steps.push(beaten.quads().note(false, "clash"));
                    self.delete_what_is_gone(builder, loops, &sets, data);
                    loops.push(beaten.quads().deleting(Need::Asked));
                    let gone = builder.hold("gone", [sets.gone.quads(), beaten.quads()]);
                    let rivals = found.iter().map(|found| found.quads(Part::Partner, &Kinds::ANY));
                    return Sets { gone, barred: sets.barred.iter().cloned().chain(rivals).collect(), ..sets };
                }
                (found, _) => builder.steps.push(self.refuse(
                    found,
                    "the stored",
                    "Delete the stored triple in the same request, or use --on-conflict brave.",
                )),
            }
        }
        self.delete_what_is_gone(builder, loops, &sets, data);
        sets
    }

    /// Sets aside each solution that has a clashing insert, and gives the sets of what is left.
    fn set_aside(
        &self,
        builder: &mut Builder,
        loops: &mut Vec<Foreach>,
        found: &[Found],
        loses: Loses,
        data: &Data,
    ) -> Sets {
        let clashing = builder.hold("clashing", found.iter().map(|found| found.quads(Part::Source, &found.source)));
        for each in std::mem::take(loops) {
            let tests = each
                .insert
                .iter()
                .map(|template| clashing.contains(&quads::instances(&each, template, data)))
                .collect_vec();
            // In ground data each triple counts as a solution of its own.
            let groups = if each.is_ground { tests.clone() } else { vec![algebra::any(tests.clone())] };
            let skipped =
                algebra::union(groups.into_iter().map(|test| algebra::filter(each.query.pattern.clone(), test)));
            if !algebra::is_nothing(&skipped) {
                builder.steps.push(Step::Skipped(skipped.into()));
            }
            let rest = Query::from(algebra::filter(each.query.pattern.clone(), not(algebra::any(tests))));
            loops.extend(match (each.is_ground, loses) {
                (true, _) => vec![quads::inserting_only(&each, data, |quads| not(clashing.contains(quads)))],
                (false, Loses::InsertsAndDeletes) => vec![Foreach { query: rest, ..each }],
                (false, Loses::Inserts) => vec![
                    Foreach { insert: Vec::new(), ..each.clone() },
                    Foreach { query: rest, delete: Vec::new(), ..each },
                ],
            });
        }
        builder.pin(loops);
        self.sets(builder, loops, data)
    }

    fn refuse(&self, found: Vec<Found>, which: &str, hint: &str) -> Step {
        let (query, shown) = witness(found);
        let ontology = self.ontology.clone();
        let refusal = Refusal::new(Code::Conflict)
            .triple(Part::Source.start())
            .text(format!(" clashes with {which} "))
            .triple(Part::Rival.start())
            .explained(move |terms| explain(&ontology, terms));
        Step::Require { query, shown, refusal: refusal.advise(hint) }
    }

    /// Whether a value is no placeholder. A real value replaces a placeholder, so the two do not clash.
    fn is_real(&self, value: &TermPattern) -> Expression {
        if self.has_placeholders { not(graph::is_placeholder(value)) } else { algebra::truth(true) }
    }

    fn is_substituted(&self, kinds: &Kinds) -> bool {
        [true, false].into_iter().any(|are_classes| match kinds.names(are_classes) {
            Some(names) => names.iter().any(|name| self.substituted.contains(name.as_str())),
            None => !self.substituted.is_empty(),
        })
    }

    /// Whether clashes must be looked for again after the write, because it may add triples that the request does not
    /// name.
    /// A new row brings its class, and a triple that has no place of its own is stored as another.
    pub(super) fn watches_side_effects(&self, inserted: &Kinds) -> bool {
        let is_substituted = self.is_substituted(inserted);
        let may_come = |clash: &Clash| is_substituted || self.has_side_effects && clash.kind == ClashKind::Classes;
        self.semantics != Semantics::Plain && self.ontology.clashes.iter().any(may_come)
    }

    /// Refuses the change afterwards if its resources are in a clash that they were not in before.
    pub(super) fn watch_side_effects(&self, builder: &mut Builder, inserts: &Held) {
        let old = builder
            .hold("old clashes", self.around(inserts).iter().map(|found| found.quads(Part::Source, &Kinds::ANY)));
        let is_new = |found: Found| Found {
            pattern: found.quads(Part::Source, &Kinds::ANY).filtered(|quads| not(old.contains(quads))).pattern,
            ..found
        };
        let new = self.around(inserts).into_iter().map(is_new).collect_vec();
        let hint = "The rows that would be written bring one of the two. Delete the other in the same request.";
        if !new.is_empty() {
            builder.afterwards.push(self.refuse(new, "the resulting", hint));
        }
    }

    /// The clashes among all that holds of the resources of some triples.
    fn around(&self, inserts: &Held) -> Vec<Found> {
        let touched = inserts.quads();
        let is_substituted = self.is_substituted(&inserts.kinds);
        let [subject, _, object, graph] = touched.terms.clone();
        let classes = (rdf::TYPE.into_owned().into(), Kinds { classes: None, ..Kinds::none() });
        let properties = is_substituted.then(|| (fresh_variable().into(), Kinds { properties: None, ..Kinds::none() }));
        let resources = [subject].into_iter().chain(is_substituted.then_some(object));
        let all = resources.cartesian_product([classes].into_iter().chain(properties)).map(
            |(resource, (predicate, kinds))| {
                let terms = [resource, predicate, fresh_variable().into(), graph.clone()];
                Quads { pattern: touched.pattern.clone(), terms, kinds }
            },
        );
        let mut found = all.flat_map(|quads| entailed_clashes(&quads, &self.ontology.clashes)).collect_vec();
        for Found { pattern, triples: [first, .., other], .. } in &mut found {
            *pattern = algebra::filter(
                std::mem::take(pattern),
                algebra::all([first, other].map(|terms| self.is_real(&terms[2]))),
            );
        }
        found
    }
}

/// The clashes that entailed triples of this form are in.
fn entailed_clashes(quads: &Quads, clashes: &[Clash]) -> Vec<Found> {
    let both = |(partner, test): (Quads, Expression)| {
        let pattern = [quads, &partner].map(|quads| graph::entailed(&quads.template()));
        Found {
            pattern: algebra::filter(pattern.into_iter().fold(partner.pattern.clone(), algebra::join), test),
            triples: [quads, quads, &partner, &partner].map(|quads| quads.terms.clone()),
            source: quads.kinds.clone(),
            rival: partner.kinds,
        }
    };
    partners(quads, clashes).into_iter().map(both).collect()
}

/// The pattern of `quads`, with their terms known by the names of `terms`.
fn renamed(quads: &Quads, terms: &Terms) -> GraphPattern {
    let name = |pattern, (term, wanted): (&TermPattern, &TermPattern)| match algebra::variable_of(wanted) {
        Some(variable) if !algebra::variables(&pattern).contains(&variable) => {
            algebra::extend(pattern, &variable, algebra::expression(term))
        }
        _ => algebra::filter(pattern, algebra::same_term(term, wanted)),
    };
    quads.terms.iter().zip(terms).fold(quads.pattern.clone(), name)
}

/// One query for all the clashes, and its twelve variables: the subject, predicate and object of each [`Part`].
fn witness(all: Vec<Found>) -> (Query, Vec<Variable>) {
    let shown = (0..12).map(|_| fresh_variable()).collect_vec();
    let named = all.into_iter().map(|Found { pattern, triples, .. }| {
        let terms = shown.iter().zip(triples.iter().flat_map(|terms| &terms[..3]));
        terms.fold(pattern, |inner, (variable, term)| algebra::extend(inner, variable, algebra::expression(term)))
    });
    (algebra::union(named.collect_vec()).into(), shown)
}

/// The clashes in the data, each as the four triples that [`explain`] takes. `only` picks which of the ontology's to
/// look for.
pub fn existing_clashes(ontology: &Ontology, only: Option<&dyn Fn(&Clash) -> bool>) -> (Query, Vec<Variable>) {
    let clashes = ontology
        .clashes
        .iter()
        .filter(|clash| clash.own <= clash.other && only.is_none_or(|only| only(clash)))
        .cloned()
        .collect_vec();
    let any = Quads { pattern: GraphPattern::default(), ..Quads::stored(Kinds::ANY) };
    witness(entailed_clashes(&any, &clashes))
}

/// Says by which axioms two triples clash. `terms` has the subject, predicate and object of four triples: the first of
/// the two, what it entails, what that clashes with, and the second.
pub fn explain(ontology: &Arc<Ontology>, terms: &[Option<Term>]) -> String {
    let subject = |part: Part| terms.get(part.start());
    let predicate = |part: Part| terms.get(part.start() + 1);
    let object = |part: Part| terms.get(part.start() + 2);
    // What a triple says of its subject.
    let concept = |part: Part| match (predicate(part)?.as_ref()?, object(part)?.as_ref()?) {
        (Term::NamedNode(predicate), Term::NamedNode(class)) if *predicate == rdf::TYPE => {
            Some(Concept::Class(class.clone()))
        }
        (Term::NamedNode(predicate), _) => Some(Concept::Subject(predicate.clone())),
        _ => None,
    };
    // The axioms by which one triple entails another, whose subject may be either end of the first.
    let chain = |from: Part, to: Part| {
        let of_subject = concept(from).filter(|_| subject(from) == subject(to));
        let of_object = concept(from).and_then(|concept| concept.turned()).filter(|_| object(from) == subject(to));
        let starts = of_subject.into_iter().chain(of_object).collect_vec();
        let axioms = concept(to).map(|goal| ontology.chain(&starts, &goal)).unwrap_or_default();
        axioms
            .into_iter()
            .map(|axiom| format!("{} {} {}", axiom.subject, show(&axiom.predicate.clone().into()), axiom.object))
    };
    let values_differ = object(Part::Entailed) != object(Part::Partner);
    let clash = match (concept(Part::Entailed), concept(Part::Partner)) {
        (Some(concept), Some(other)) if concept == other && !concept.is_class() && values_differ => {
            format!("{} is functional", concept.name())
        }
        (Some(concept), Some(other)) => format!("{} is disjoint with {}", concept.name(), other.name()),
        _ => String::new(),
    };
    let mut reasons = chain(Part::Source, Part::Entailed).chain([clash]).chain(chain(Part::Rival, Part::Partner).rev());
    format!(", because {}", reasons.join("; "))
}
