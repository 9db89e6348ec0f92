//! An index of the rules by predicate and class. It also finds the rules that queries can skip, because others give all
//! their quads.

use super::Rule;
use crate::sql::Premises;
use crate::term::{Binding, Match, Part, TermIndex};
use itertools::Itertools;
use oxrdf::vocab::rdf;
use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};

/// A group of up to this many rules is searched without an index of its subjects.
const MOST_UNINDEXED: usize = 16;

/// The rules for each fixed predicate and, under `rdf:type`, each fixed class. `None` stands for any.
#[derive(Debug, Clone, Default)]
pub struct RuleIndex(HashMap<Option<String>, HashMap<Option<String>, Group>>);

/// The rules with one predicate and class, as indexes into the mapping's list of rules.
#[derive(Debug, Clone, Default)]
pub struct Group {
    pub all: Vec<usize>,
    /// Worked out when the group is first read.
    essential: OnceLock<HashSet<usize>>,
    by_subject: OnceLock<TermIndex>,
}

impl RuleIndex {
    pub fn new(rules: &[Arc<Rule>]) -> Self {
        let mut index = Self::default();
        for (at, rule) in rules.iter().enumerate() {
            let by_class = index.0.entry(rule.quad.predicate.as_iri().map(str::to_owned)).or_default();
            by_class.entry(rule.class().map(str::to_owned)).or_default().all.push(at);
        }
        index
    }

    /// The groups that may match this predicate and object. Only a constant predicate or class rules any out.
    pub fn groups(&self, predicate: Option<&Binding>, object: Option<&Binding>) -> Vec<&Group> {
        let Some(predicate) = predicate.and_then(Binding::as_iri) else {
            return self.0.values().flat_map(HashMap::values).collect();
        };
        let by_predicate = [Some(predicate.to_owned()), None].into_iter().filter_map(|name| self.0.get(&name));
        match object.and_then(Binding::as_iri).filter(|_| predicate == rdf::TYPE.as_str()) {
            Some(class) => {
                let names = [Some(class.to_owned()), None];
                by_predicate.flat_map(|by_class| names.iter().filter_map(|name| by_class.get(name))).collect()
            }
            None => by_predicate.flat_map(HashMap::values).collect(),
        }
    }
}

impl Group {
    /// The rules whose subjects could be this one, and perhaps a few more.
    pub fn about(&self, subject: &Binding, rules: &[Arc<Rule>]) -> Vec<usize> {
        if self.all.len() <= MOST_UNINDEXED {
            return self.all.clone();
        }
        let index = self.by_subject.get_or_init(|| {
            let mut index = TermIndex::default();
            for at in &self.all {
                for case in rules[*at].quad.subject.cases.iter() {
                    index.add(Some(&case.term), *at);
                }
            }
            index
        });
        subject.cases.iter().flat_map(|case| index.near(Some(&case.term))).collect()
    }

    /// A subset of the shown rules that gives all of the group's quads.
    pub fn essential(&self, rules: &[Arc<Rule>]) -> &HashSet<usize> {
        self.essential.get_or_init(|| {
            let shown = self.all.iter().copied().filter(|at| rules[*at].layer.is_shown());
            let alike = shown.into_group_map_by(|at| start_of_subject(&rules[*at]));
            alike.into_values().flat_map(|places| without_contained(places, rules)).collect()
        })
    }
}

/// The fixed text with which a rule's subject starts. Only rules that agree on it are compared, to avoid comparing all
/// pairs.
fn start_of_subject(rule: &Rule) -> Option<&str> {
    if let Part::Fixed(start) = rule.quad.subject.only()?.lexical.0.first()? { Some(start) } else { None }
}

fn without_contained(mut places: Vec<usize>, rules: &[Arc<Rule>]) -> Vec<usize> {
    // The simplest rules are the likeliest to contain the others.
    places.sort_by_key(|at| (rules[*at].rows.from.len(), rules[*at].rows.filter.conjuncts().len()));
    let mut kept: Vec<(usize, Premises<'_>)> = Vec::new();
    for at in places {
        let premises = Premises::of(&rules[at].rows);
        if !kept.iter().any(|(other, _)| contains(&rules[*other], &rules[at], &premises)) {
            kept.retain(|(other, theirs)| !contains(&rules[at], &rules[*other], theirs));
            kept.push((at, premises));
        }
    }
    kept.into_iter().map(|(at, _)| at).collect()
}

/// Whether `general` gives every quad that `special` does, whose rows `premises` describes.
fn contains(general: &Rule, special: &Rule, premises: &Premises<'_>) -> bool {
    if !premises.may_imply(&general.rows) {
        return false;
    }
    let (rows, quad) = general.instance();
    premises.imply(&rows.filtered(quad.equals(&special.quad, Match::Exact)))
}
