//! The effects and the causes of some quads, found from those quads alone and never from the whole store.

use super::Context;
use super::quads::{Held, Kinds, Quads, Terms};
use crate::ontology::{Form, Implication};
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::{self, is_placeholder};
use itertools::Itertools;
use oxrdf::NamedNode;
use oxrdf::vocab::rdf;
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::TermPattern;
use std::collections::HashSet;

/// Which implications count.
#[derive(Clone, Copy)]
pub enum Counts<'a> {
    All,
    /// Those that make the entailed triple redundant. Of equivalent names, only the least IRI makes the others
    /// redundant.
    Dominating,
    /// As `Dominating`, but only from subclass to class and from subproperty to property.
    Specialising,
    /// Those among these that pass another filter too.
    Among(&'a HashSet<Implication>, &'a Self),
}

impl Counts<'_> {
    fn counts(self, implication: &Implication) -> bool {
        match self {
            Self::All => true,
            Self::Dominating => !implication.is_mutual || implication.from <= implication.to,
            Self::Specialising => {
                matches!(implication.form, Form::Class | Form::Property) && Self::Dominating.counts(implication)
            }
            Self::Among(these, other) => these.contains(implication) && other.counts(implication),
        }
    }

    /// Whether only one of two triples that entail each other is to stay.
    fn keeps_one(self) -> bool {
        match self {
            Self::Among(_, other) => other.keeps_one(),
            _ => !matches!(self, Self::All),
        }
    }
}

/// Some quads, and what follows from each by one form. The pattern binds the terms of both.
pub struct Derived {
    pub premise: Quads,
    pub conclusion: Quads,
}

fn typing() -> TermPattern {
    rdf::TYPE.into_owned().into()
}

/// A table that looks `known` up among the first names of `pairs`, and the variable that it binds to the second.
pub fn paired(known: &TermPattern, pairs: &[(&NamedNode, &NamedNode)]) -> (GraphPattern, TermPattern) {
    let other = fresh_variable();
    let table = match algebra::variable_of(known) {
        Some(variable) => {
            algebra::values([&variable, &other], pairs.iter().map(|(own, theirs)| [(*own).clone(), (*theirs).clone()]))
        }
        None => algebra::values(
            [&other],
            pairs.iter().filter(|(own, _)| *known == (*own).clone().into()).map(|(_, theirs)| [(*theirs).clone()]),
        ),
    };
    (table, other.into())
}

impl Context<'_> {
    /// The implications that start from these kinds if `forward`, or else lead to them, grouped by form.
    fn relevant(&self, kinds: &Kinds, forward: bool, counts: Counts<'_>) -> Vec<(Form, Vec<&Implication>)> {
        let ontology = self.ontology;
        let is_of_class = |implication: &Implication| {
            if forward { implication.form == Form::Class } else { implication.form.gives_class() }
        };
        let found = [true, false].into_iter().flat_map(|are_classes| {
            let all = match kinds.names(are_classes) {
                Some(names) if forward => names.iter().flat_map(|name| ontology.following_from(name)).collect_vec(),
                Some(names) => names.iter().flat_map(|name| ontology.leading_to(name)).collect(),
                None => ontology.implications.iter().collect(),
            };
            all.into_iter()
                .filter(move |implication| is_of_class(implication) == are_classes && counts.counts(implication))
        });
        found.into_group_map_by(|implication| implication.form).into_iter().sorted_by_key(|(form, _)| *form).collect()
    }

    /// Whether any implication or clash involves one of these kinds.
    pub(super) fn touches(&self, kinds: &Kinds) -> bool {
        let clashes = self
            .ontology
            .clashes
            .iter()
            .any(|clash| kinds.has(clash.kind == crate::ontology::ClashKind::Classes, &clash.own));
        clashes || [true, false].into_iter().any(|forward| !self.relevant(kinds, forward, Counts::All).is_empty())
    }

    /// Whether a term can be the subject of a triple that is entailed by this form. An object that is a literal cannot,
    /// and a placeholder gets no class from a domain or a range.
    fn can_be_subject(&self, term: &TermPattern, form: Form) -> Expression {
        let is_resource = if matches!(form, Form::Inverse | Form::Range) {
            algebra::not(algebra::call(Function::IsLiteral, [algebra::expression(term)]))
        } else {
            algebra::truth(true)
        };
        let is_exempt = if self.has_placeholders && matches!(form, Form::Domain | Form::Range) {
            is_placeholder(term)
        } else {
            algebra::truth(false)
        };
        algebra::all([is_resource, algebra::not(is_exempt)])
    }

    /// What each quad entails besides itself.
    pub(super) fn effects(&self, quads: &Quads, counts: Counts<'_>) -> Vec<Derived> {
        let [s, p, o, g] = quads.terms.clone();
        let typing = typing();
        let derived = |(form, implications): (Form, Vec<&Implication>)| {
            let (table, to) = paired(
                if form == Form::Class { &o } else { &p },
                &implications.iter().map(|implication| (&implication.from, &implication.to)).collect_vec(),
            );
            let terms: Terms = match form {
                Form::Class | Form::Domain => [&s, &typing, &to, &g],
                Form::Range => [&o, &typing, &to, &g],
                Form::Property => [&s, &to, &o, &g],
                Form::Inverse => [&o, &to, &s, &g],
            }
            .map(Clone::clone);
            let applies = if form == Form::Class {
                algebra::same_term(&p, &typing)
            } else {
                self.can_be_subject(&terms[0], form)
            };
            let pattern = algebra::filter(algebra::join(quads.pattern.clone(), table), applies);
            Derived {
                premise: quads.clone(),
                conclusion: Quads {
                    pattern,
                    terms,
                    kinds: Kinds::of(form.gives_class(), implications.iter().map(|implication| implication.to.clone())),
                },
            }
        };
        self.relevant(&quads.kinds, true, counts).into_iter().map(derived).collect()
    }

    pub(super) fn effects_of(&self, held: &Held) -> Vec<Quads> {
        self.effects(&held.quads(), Counts::All).into_iter().map(|derived| derived.conclusion).collect()
    }

    /// The other stored quads that each entail one of these by themselves.
    pub(super) fn stored_causes(&self, quads: &Quads, counts: Counts<'_>) -> Vec<Quads> {
        self.causes(quads, true, counts)
    }

    /// The other quads that would entail one of these, stored or not. A cause by a domain or a range has a free
    /// position, so of those only the stored ones are given.
    pub(super) fn possible_causes(&self, quads: &Quads) -> Vec<Quads> {
        self.causes(quads, false, Counts::All)
    }

    fn causes(&self, quads: &Quads, only_stored: bool, counts: Counts<'_>) -> Vec<Quads> {
        let [s, p, o, g] = quads.terms.clone();
        let typing = typing();
        let cause = |(form, implications): (Form, Vec<&Implication>)| {
            let (table, from) = paired(
                if form.gives_class() { &o } else { &p },
                &implications.iter().map(|implication| (&implication.to, &implication.from)).collect_vec(),
            );
            let free = TermPattern::from(fresh_variable());
            let terms: Terms = match form {
                Form::Class => [&s, &typing, &from, &g],
                Form::Domain => [&s, &from, &free, &g],
                Form::Range => [&free, &from, &s, &g],
                Form::Property => [&s, &from, &o, &g],
                Form::Inverse => [&o, &from, &s, &g],
            }
            .map(Clone::clone);
            let is_typing = if form.gives_class() { algebra::same_term(&p, &typing) } else { algebra::truth(true) };
            let matches = if only_stored || matches!(form, Form::Domain | Form::Range) {
                graph::stored(&graph::quad(terms.clone()))
            } else {
                GraphPattern::default()
            };
            let applies = match form {
                Form::Inverse => self.can_be_subject(&o, form),
                // `s` is a subject already, so it needs no test for a literal.
                Form::Range => self.can_be_subject(&s, Form::Domain),
                _ => self.can_be_subject(&s, form),
            };
            let pattern = algebra::filter(
                algebra::join(algebra::join(quads.pattern.clone(), table), matches),
                algebra::all([is_typing, applies]),
            );
            Quads {
                pattern,
                terms,
                kinds: Kinds::of(form == Form::Class, implications.iter().map(|implication| implication.from.clone())),
            }
        };
        self.relevant(&quads.kinds, false, counts).into_iter().map(cause).collect()
    }

    /// Those of the held quads that another stored quad entails, not counting the stored quads in `gone`.
    pub(super) fn supported(&self, held: &Held, gone: &[&Held], counts: Counts<'_>) -> Vec<Quads> {
        let quads = held.quads();
        let support = |cause: Quads| {
            let is_not_gone = gone.iter().map(|gone| algebra::not(gone.contains(&cause)));
            let stays = algebra::all(is_not_gone.chain([may_count_as_cause(&cause.terms, &quads.terms, counts)]));
            Quads { pattern: algebra::filter(cause.pattern, stays), ..quads.clone() }
        };
        self.stored_causes(&quads, counts).into_iter().map(support).collect()
    }

    /// What the quads make redundant.
    pub(super) fn dominated_by(&self, quads: &Quads, counts: Counts<'_>) -> Vec<Quads> {
        let dominated = |Derived { premise, conclusion }| {
            conclusion.filtered(|quads| may_count_as_cause(&premise.terms, &quads.terms, counts))
        };
        self.effects(quads, counts).into_iter().map(dominated).collect()
    }
}

/// Handles symmetric properties, where `a p b` and `b p a` entail each other. `a p a` is never its own cause.
/// If only one of the two is to stay, the one with the lesser subject counts as the cause of the other.
fn may_count_as_cause(premise: &Terms, conclusion: &Terms, counts: Counts<'_>) -> Expression {
    let [subject, predicate, object, _] = premise;
    let [entailed_subject, entailed_predicate, entailed_object, _] = conclusion;
    let is_turned = subject == entailed_object && object == entailed_subject;
    if !is_turned {
        return algebra::truth(true);
    }
    let text = |term| Box::new(algebra::call(Function::Str, [algebra::expression(term)]));
    let comes_first = if counts.keeps_one() {
        Expression::Less(text(subject), text(entailed_subject))
    } else {
        algebra::not(algebra::same_term(subject, entailed_subject))
    };
    algebra::any([algebra::not(algebra::same_term(predicate, entailed_predicate)), comes_first])
}
