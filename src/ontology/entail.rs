//! Entailment compiled into a mapping: each rule also yields what it implies.

use super::{Form, Implication, Ontology, SUB_PROPERTY_OF_INVERSE};
use crate::mapping::{Layer, Mapping, Rule};
use crate::sql::{Expr, Rows};
use crate::term::{BLANK, Binding, Match, SqlQuad, SqlTerm};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, NamedOrBlankNode, Term, TermRef, Triple};
use std::sync::Arc;

/// The prefix of the label of a placeholder: a blank node that stands for a value which a constraint requires.
pub const PLACEHOLDER: &str = "placeholder";
const FORMS: [Form; 5] = [Form::Class, Form::Property, Form::Inverse, Form::Domain, Form::Range];

/// Extends a mapping so that its graph includes all that the stored triples entail. The graph also gets the axioms from
/// files, every `subClassOf` and `subPropertyOf` that holds, and `facts`.
pub fn entailing(
    stored: &Mapping,
    ontology: &Ontology,
    from_files: &IndexSet<Triple>,
    facts: &IndexSet<Triple>,
    has_placeholders: bool,
) -> Mapping {
    let implied = stored.shown().flat_map(|rule| implied_by(rule, ontology, has_placeholders));
    let is_unstored = |triple: &Triple| from_files.contains(triple) || !ontology.axioms.contains(triple);
    let axioms = from_files
        .iter()
        .filter(|axiom| axiom.predicate != SUB_PROPERTY_OF_INVERSE)
        .cloned()
        .chain(ontology.hierarchy().filter(is_unstored))
        .unique()
        .into_group_map_by(|axiom| axiom.predicate.clone());
    let stated =
        axioms.into_iter().sorted_by(|a, b| a.0.cmp(&b.0)).map(|(predicate, triples)| listing(&predicate, &triples));
    stored.with_rules(
        stored.rules.iter().cloned().chain(implied.chain(stated).chain(fact_rules(facts)).map(Arc::new)).collect(),
    )
}

/// Some facts with all that they entail.
pub fn entailed_facts(facts: &IndexSet<Triple>, ontology: &Ontology) -> IndexSet<Triple> {
    let mut all = facts.clone();
    for Triple { subject, predicate, object } in facts {
        let (premise, is_typing) = match object {
            Term::NamedNode(class) if *predicate == rdf::TYPE => (class, true),
            _ => (predicate, false),
        };
        let other = NamedOrBlankNode::try_from(object.clone()).ok();
        for implied in
            ontology.following_from(premise).filter(|implication| (implication.form == Form::Class) == is_typing)
        {
            let to = implied.to.clone();
            all.extend(match implied.form {
                Form::Class | Form::Domain => Some(Triple::new(subject.clone(), rdf::TYPE, to)),
                Form::Property => Some(Triple::new(subject.clone(), to, object.clone())),
                Form::Inverse => other.clone().map(|other| Triple::new(other, to, subject.clone())),
                Form::Range => other.clone().map(|other| Triple::new(other, rdf::TYPE, to)),
            });
        }
    }
    all
}

/// Rules that list the facts. There is one for each property and each class, so a pattern unfolds only those that it
/// names.
fn fact_rules(facts: &IndexSet<Triple>) -> impl Iterator<Item = Rule> {
    let mut groups: IndexMap<_, Vec<Triple>> = IndexMap::new();
    for fact in facts {
        groups
            .entry((&fact.predicate, (fact.predicate == rdf::TYPE).then_some(&fact.object)))
            .or_default()
            .push(fact.clone());
    }
    groups.into_iter().map(|((predicate, class), triples)| {
        let mut rule = listing(predicate, &triples);
        if let Some(class) = class {
            rule.quad.object = Binding::constant(class);
        }
        rule
    })
}

/// Rules through which a class or property that has no place of its own can be written: those of its equivalents and
/// inverses, or failing that, of what lies below it.
pub fn substitutes(stored: &Mapping, ontology: &Ontology) -> Vec<Arc<Rule>> {
    let is_mapped = |rule: &&Arc<Rule>| rule.layer == Layer::Mapped;
    let derived = stored.rules.iter().filter(is_mapped).flat_map(|rule| {
        let stated = rule.class().or(rule.quad.predicate.as_iri()).map(NamedNode::new_unchecked);
        let implications = stated
            .into_iter()
            .flat_map(|iri| ontology.following_from(&iri))
            .filter(|implication| !matches!(implication.form, Form::Domain | Form::Range));
        implications.filter_map(|implication| {
            Some((implication, derive(rule, implication.form, Binding::constant(&implication.to), Expr::TRUE, false)?))
        })
    });
    let has_place = |quad: &SqlQuad| {
        stored
            .candidates(Some(&quad.predicate), Some(&quad.object))
            .into_iter()
            .filter(is_mapped)
            .any(|rule| rule.quad.may_meet(quad))
    };
    let derived = derived.filter(|(_, rule)| !has_place(&rule.quad)).collect_vec();
    let with_equivalent: IndexSet<_> = derived
        .iter()
        .filter(|(implication, _)| implication.is_mutual)
        .map(|(implication, _)| &implication.to)
        .collect();
    let best =
        derived.iter().filter(|(implication, _)| implication.is_mutual || !with_equivalent.contains(&implication.to));
    best.map(|(_, rule)| Arc::new(Rule { layer: Layer::Substitute, ..rule.clone() })).collect()
}

/// The rules for what the triples of one rule entail.
fn implied_by(rule: &Rule, ontology: &Ontology, has_placeholders: bool) -> Vec<Rule> {
    let of_form = |form: Form| {
        let premise = if form == Form::Class { &rule.quad.object } else { &rule.quad.predicate };
        let is_typing = if form == Form::Class {
            rule.quad.predicate.equals(&Binding::constant(rdf::TYPE), Match::Exact)
        } else {
            Expr::TRUE
        };
        match premise.as_iri() {
            _ if is_typing.is_false() => Vec::new(),
            Some(name) => {
                let implied = ontology
                    .following_from(&NamedNode::new_unchecked(name))
                    .filter(|implication| implication.form == form);
                implied
                    .filter_map(|implication| {
                        derive(rule, form, Binding::constant(&implication.to), is_typing.clone(), has_placeholders)
                    })
                    .collect()
            }
            None => Vec::from_iter(by_column(rule, premise, form, ontology, is_typing, has_placeholders)),
        }
    };
    FORMS.into_iter().flat_map(of_form).collect()
}

/// Where a column gives the class or the property, the rule is joined with a list of what each entails.
fn by_column(
    rule: &Rule,
    premise: &Binding,
    form: Form,
    ontology: &Ontology,
    condition: Expr,
    has_placeholders: bool,
) -> Option<Rule> {
    let pairs = ontology.implications.iter().filter(|implication| implication.form == form).collect_vec();
    let (list, alias) = Rows::list(pairs.len());
    let column = |name: fn(&Implication) -> &NamedNode| {
        Binding::listed(alias, pairs.iter().map(|implication| Some(TermRef::from(name(implication)))))
    };
    let joined = Rule { rows: rule.rows.clone().joined(list), ..rule.clone() };
    derive(
        &joined,
        form,
        column(|implication| &implication.to),
        condition.and(premise.equals(&column(|implication| &implication.from), Match::Exact)),
        has_placeholders,
    )
}

/// The rule for what `rule` entails by one form, where `condition` holds. `to` is the entailed class or property.
/// `None` if it can have no rows. A literal never becomes a subject, and a domain or range gives a placeholder no
/// class.
fn derive(rule: &Rule, form: Form, to: Binding, condition: Expr, has_placeholders: bool) -> Option<Rule> {
    let SqlQuad { subject, object, graph, .. } = rule.quad.clone();
    let (subject, other) = if matches!(form, Form::Inverse | Form::Range) {
        (object.restricted(|term| term.is_literal().not()), subject)
    } else {
        (subject, object)
    };
    let is_placeholder = |term: &SqlTerm| term.has_tag(BLANK).and(term.lexical.starts_with(PLACEHOLDER));
    let is_untyped = if has_placeholders && matches!(form, Form::Domain | Form::Range) {
        subject.satisfies(is_placeholder)
    } else {
        Expr::FALSE
    };
    let rows = rule.rows.clone().filtered(Expr::all([condition, subject.is_bound(), is_untyped.not()]));
    let (predicate, object) = if form.gives_class() { (Binding::constant(rdf::TYPE), to) } else { (to, other) };
    (!rows.is_empty()).then(|| Rule {
        rows,
        quad: SqlQuad { subject: subject.assume_bound(), predicate, object, graph },
        ..rule.clone()
    })
}

/// A rule that gives exactly these triples, which all have this predicate.
fn listing(predicate: &NamedNode, triples: &[Triple]) -> Rule {
    let (rows, alias) = Rows::list(triples.len());
    let subject = Binding::listed(alias, triples.iter().map(|triple| Some(triple.subject.as_ref().into())));
    let object = Binding::listed(alias, triples.iter().map(|triple| Some(triple.object.as_ref())));
    Rule {
        quad: [subject, Binding::constant(predicate), object, SqlTerm::default_graph().into()].into(),
        ..Rule::new("the ontology".into(), rows, None)
    }
}
