//! The policy `similar`: a triple goes the way that subjects like its own have gone.

use crate::atom::Atom;
use crate::catalog::Type;
use crate::error::Result;
use crate::sql::functions as f;
use crate::sql::{Expr, Projection, Rewrite, Rows, Source};
use crate::term::{Binding, Match};
use crate::translate::request::{Request, says_of};
use crate::translate::roles::{Instance, Plan, Plans};
use crate::translate::statistics::{SAMPLED_ROWS, SAMPLED_SUBJECTS, Statistics};
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

const MOST_FEATURES: usize = 60;
const MOST_PROFILES: usize = 60;
/// The weights in a score. They are so far apart that a lesser one only breaks ties.
const SAME_FEATURES_WEIGHT: u64 = 1 << 40;
const SAME_CLASSES_WEIGHT: u64 = 1 << 20;

/// A class, or a property that has a value, with the rules that give it.
struct Feature {
    is_class: bool,
    plans: Vec<Arc<Plan>>,
}

/// Which features some sampled subjects have, and how many they are.
struct Profile {
    has_feature: Vec<bool>,
    subjects: u64,
}

#[derive(Default)]
pub struct Likeness {
    features: Vec<Feature>,
    /// For each way, the profiles of the subjects that have gone it.
    profiles: Vec<Vec<Profile>>,
}

/// A rule's derivations from a sample of its own table.
pub fn sample(plan: &Plan) -> Instance {
    let mut instance = plan.body.instance();
    instance.rows.from[plan.holder()].source = Source::Sample(plan.table().clone(), SAMPLED_ROWS);
    instance
}

impl Feature {
    fn is_of(&self, subject: &Binding) -> Expr {
        let derives = |plan: &Arc<Plan>| {
            let (rows, quad) = plan.rule.instance();
            rows.filtered(quad.subject.equals(subject, Match::Exact)).exists()
        };
        Expr::any(self.plans.iter().map(derives))
    }

    fn is_given_by(&self, plans: &[&Arc<Plan>]) -> bool {
        self.plans.iter().any(|mine| plans.iter().any(|plan| plan.id == mine.id))
    }
}

/// The features that such subjects can have. One that an opaque query gives could cost a scan, and is left out.
fn features(plans: &Plans, subject: &Binding) -> Vec<Feature> {
    let mut features: IndexMap<&str, Feature> = IndexMap::new();
    let is_cheap = |plan: &&Arc<Plan>| {
        let scans = &plan.body.scans;
        !scans.is_empty() && scans.iter().all(|scan| !scan.table.is_view) && plan.rule.layer.is_shown()
    };
    for plan in plans.all.iter().filter(is_cheap).filter(|plan| plan.rule.quad.subject.may_meet(subject)) {
        let Some(name) = plan.rule.class().or(plan.rule.quad.predicate.as_iri()) else { continue };
        let new = Feature { is_class: plan.rule.class().is_some(), plans: Vec::new() };
        features.entry(name).or_insert(new).plans.push(plan.clone());
    }
    features.into_values().take(MOST_FEATURES).collect()
}

/// The most common profiles among a sample of a plan's subjects.
fn profiles(plan: &Plan, features: &[Feature], statistics: &mut dyn Statistics) -> Result<Vec<Profile>> {
    let Instance { rows, quad, .. } = sample(plan);
    let mut subject = quad.subject;
    let mut sampled = Projection::default();
    subject.each_expr(&mut |expr| *expr = sampled.add(expr.clone()));
    let subjects = Rows::from(sampled.finish(rows.select(Vec::new()).distinct().limit(SAMPLED_SUBJECTS)));
    let flags = subjects.select(features.iter().map(|feature| feature.is_of(&subject).flag()).collect());
    let as_flags = |row: Vec<u64>| row.into_iter().take(features.len()).map(|flag| flag == 1).collect_vec();
    let counts = statistics.counts(&flags.into())?.into_iter().map(as_flags).counts();
    let mut profiles =
        counts.into_iter().map(|(has_feature, count)| Profile { has_feature, subjects: count as u64 }).collect_vec();
    profiles.sort_by(|a, b| (b.subjects, &b.has_feature).cmp(&(a.subjects, &a.has_feature)));
    profiles.truncate(MOST_PROFILES);
    Ok(profiles)
}

impl Likeness {
    pub fn of(plans: &Plans, ways: &[Arc<Plan>], statistics: &mut dyn Statistics) -> Result<Self> {
        let Some(first) = ways.first() else { return Ok(Self::default()) };
        let mut features = features(plans, &first.rule.quad.subject);
        features.retain(|feature| !feature.is_given_by(&ways.iter().collect_vec()));
        let compared = ways.iter().filter(|_| !features.is_empty());
        let profiles = compared.map(|plan| profiles(plan, &features, statistics)).try_collect()?;
        Ok(Self { features, profiles })
    }

    /// A way's score for each of an atom's triples. Higher is better.
    ///
    /// It counts the way's sampled subjects that have all the features of the triple's subject. Ties are broken by
    /// those that have all its classes, and then by `place`, the way's rank under the policy.
    pub fn score(&self, request: &Request<'_>, way: usize, atom: &Atom, place: usize) -> Expr {
        let Some(profiles) = self.profiles.get(way) else { return Expr::index(place) };
        let subject = &atom.quad.subject;
        let has = |feature: &Feature| {
            let inserts = request.atoms.inserts.iter();
            let giving = inserts.filter(|other| feature.is_given_by(&request.plans.giving(&other.quad, other.layer)));
            feature.is_of(subject).or(Expr::any(giving.map(|other| says_of(other, subject, |_| Expr::TRUE)))).flag()
        };
        let has = Rows::default().select(self.features.iter().map(has).collect()).into_item();
        let mut terms = Vec::new();
        for (only_classes, weight) in [(false, SAME_FEATURES_WEIGHT), (true, SAME_CLASSES_WEIGHT)] {
            for Profile { has_feature, subjects } in profiles {
                let lacked = has_feature
                    .iter()
                    .zip(&self.features)
                    .positions(|(has, feature)| !has && (feature.is_class || !only_classes));
                let is_alike = Expr::all(lacked.map(|at| has.at(at).eq(Expr::Int(0))));
                terms.push(Expr::case([(is_alike, Expr::Int((subjects * weight) as i64))], Expr::Int(0)));
            }
        }
        terms.push(Expr::index(place));
        let total = terms.into_iter().map(|term| term.cast(Type::Integer)).tree_reduce(|a, b| f::PLUS.of([a, b]));
        Rows::from(has).select(total.into_iter().collect()).scalar()
    }
}
