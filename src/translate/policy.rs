//! The policies that rank the ways which the filters leave, and the counts behind them.

use super::Translator;
use super::shape::Shape;
use super::writer::{Writer, pattern};
use crate::atom::Atom;
use crate::error::Result;
use crate::options::{Policy, name_of};
use crate::program::table::{Alternative, Choice};
use crate::sql::functions as f;
use crate::sql::{Expr, Query, Rows, Source};
use crate::term::{Binding, Match};
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

/// A count looks at about this many rows of a table, and scales up.
pub const SAMPLED_ROWS: u64 = 10_000;
/// `similar` looks at this many subjects for each way.
pub const SAMPLED_SUBJECTS: u64 = 500;
const MOST_FEATURES: usize = 60;
const MOST_PROFILES: usize = 60;

/// Counts from the database. They may be cached.
pub trait Statistics {
    /// The rows of a query that gives only whole numbers.
    fn counts(&mut self, query: &Query) -> Result<Vec<Vec<u64>>>;
    /// What was last picked with `--choose` for a pattern.
    fn remembered(&mut self, pattern: &str) -> Result<Option<String>>;
}

/// A class, or a property that has a value, with the rules that give it.
pub struct Feature {
    pub is_class: bool,
    shapes: Vec<Arc<Shape>>,
}

impl Feature {
    pub fn is_of(&self, subject: &Binding) -> Expr {
        let derives = |shape: &Arc<Shape>| {
            let (rows, quad) = shape.rule.instance();
            rows.filtered(quad.subject.equals(subject, Match::Exact)).exists()
        };
        Expr::any(self.shapes.iter().map(derives))
    }
}

/// Which features some sampled subjects have, and how many they are.
pub type Profile = (Vec<bool>, u64);

pub struct Ranking {
    pub choice: Choice,
    /// The way that `--choose` names.
    pub chosen: Option<usize>,
    pub refuses: bool,
    /// Higher is better.
    places: Vec<usize>,
    features: Vec<Feature>,
    profiles: Vec<Vec<Profile>>,
}

impl Ranking {
    pub fn is_overruled(&self, way: usize) -> bool {
        self.chosen.is_some_and(|chosen| chosen != way)
    }
}

impl Writer {
    /// The features that subjects of this shape can have. One that an opaque query gives could cost a scan, and is left out.
    pub(super) fn features(&self, subject: &Binding) -> Vec<Feature> {
        let mut features: IndexMap<String, Feature> = IndexMap::new();
        let is_cheap = |shape: &&Arc<Shape>| {
            !shape.scans.is_empty() && shape.scans.iter().all(|scan| !scan.table.is_view) && shape.rule.layer.is_shown()
        };
        for shape in self.shapes.iter().filter(is_cheap).filter(|shape| shape.rule.quad.subject.may_meet(subject)) {
            let Some(name) = shape.rule.class().or(shape.rule.quad.predicate.as_iri()) else { continue };
            features
                .entry(name.into())
                .or_insert_with(|| Feature { is_class: shape.rule.class().is_some(), shapes: Vec::new() })
                .shapes
                .push(shape.clone());
        }
        features.into_values().take(MOST_FEATURES).collect()
    }
}

/// A rule's derivations from a sample of its own table, and how many rows each sampled one stands for.
pub fn sample(shape: &Shape, rows: u64) -> (Rows, Binding, f64) {
    let (mut instance, table) = (shape.instance(), &shape.scans[shape.home()].table);
    instance.body.from[shape.home()].source = Source::Sample(table.clone(), rows);
    (instance.body, instance.quad.subject, (table.estimated_rows as f64 / rows as f64).max(1.0))
}

pub fn profiles(shape: &Shape, features: &[Feature], statistics: &mut dyn Statistics) -> Result<Vec<Profile>> {
    let (rows, mut subject, _) = sample(shape, SAMPLED_ROWS);
    let mut sampled = crate::sql::Projection::default();
    crate::sql::Rewrite::each_expr(&mut subject, &mut |expr| *expr = sampled.add(expr.clone()));
    let subjects = Rows::from(sampled.finish(rows.select(Vec::new()).distinct().limit(SAMPLED_SUBJECTS)));
    let flags = subjects.select(features.iter().map(|feature| feature.is_of(&subject).flag()).collect());
    let counts = statistics
        .counts(&flags.into())?
        .into_iter()
        .map(|row| row.into_iter().take(features.len()).map(|flag| flag == 1).collect_vec())
        .counts();
    Ok(counts
        .into_iter()
        .map(|(flags, count)| (flags, count as u64))
        .sorted_by(|a, b| (b.1, &b.0).cmp(&(a.1, &a.0)))
        .take(MOST_PROFILES)
        .collect())
}

/// What users call a way: its table and column, and the constants that set it apart.
pub fn ids(shapes: &[Arc<Shape>]) -> Vec<String> {
    let place = |shape: &Shape| {
        let (table, columns) = (&shape.scans[shape.home()].table, shape.own_columns());
        if columns.is_empty() { table.name.to_string() } else { table.place(&columns.join("+")) }
    };
    let constants = |shape: &Shape| {
        shape
            .scans
            .iter()
            .flat_map(|scan| &scan.fixed)
            .filter_map(|(_, value)| match value {
                Expr::Value(_, text) => Some(format!(":{text}")),
                Expr::Bool(value) => Some(format!(":{value}")),
                _ => None,
            })
            .join("")
    };
    let mut ids = shapes.iter().map(|shape| place(shape)).collect_vec();
    for suffix in [&(|at: usize| constants(&shapes[at])) as &dyn Fn(usize) -> String, &|at| format!("#{}", at + 1)] {
        let repeated = ids.iter().duplicates().cloned().collect_vec();
        ids.iter_mut().enumerate().filter(|(_, id)| repeated.contains(id)).for_each(|(at, id)| *id += &suffix(at));
    }
    ids
}

fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

impl Translator<'_> {
    pub(super) fn rank(&mut self, shapes: &[Arc<Shape>]) -> Result<Ranking> {
        let (ids, policy, pattern) =
            (ids(shapes), self.options.policy, shapes.iter().map(|shape| pattern(&shape.rule)).unique().join(" or "));
        let chosen = ids.iter().position(|id| self.options.choose.contains(id));
        let remembered =
            if policy == Policy::History && shapes.len() > 1 { self.statistics.remembered(&pattern)? } else { None };
        let favourite = chosen.or_else(|| ids.iter().position(|id| Some(id) == remembered.as_ref()));
        let costs = shapes.iter().map(|shape| self.cost(shape)).collect_vec();
        let scores: Vec<u64> = match policy {
            Policy::FewestRows => costs.iter().map(|(rows, _)| *rows as u64).collect(),
            _ if policy == Policy::First || shapes.len() < 2 => vec![0; shapes.len()],
            _ => shapes.iter().map(|shape| self.frequency(shape)).try_collect()?,
        };
        let merit = |at: &usize| {
            (
                favourite == Some(*at),
                std::cmp::Reverse(if policy == Policy::FewestRows { costs[*at] } else { (0, 0) }),
                scores[*at],
                std::cmp::Reverse(*at),
            )
        };
        let order = (0..shapes.len()).sorted_by_key(merit).collect_vec();
        let mut features = if policy == Policy::Similar && chosen.is_none() {
            self.writer.features(&shapes[0].rule.quad.subject)
        } else {
            Vec::new()
        };
        features.retain(|feature| !feature.shapes.iter().any(|own| shapes.iter().any(|shape| shape.id == own.id)));
        let profiles = shapes
            .iter()
            .filter(|_| !features.is_empty())
            .map(|shape| profiles(shape, &features, self.statistics))
            .try_collect()?;
        let alternative = |((id, score), (rows, cells)): ((String, u64), (usize, usize))| Alternative {
            id,
            changes: format!("{}, {}", counted(rows, "new row"), counted(cells, "cell")),
            score,
            triples: 0,
        };
        let alternatives = ids.into_iter().zip(scores).zip(costs).map(alternative).collect();
        Ok(Ranking {
            choice: Choice {
                pattern,
                policy: if chosen.is_some() { "choose".into() } else { name_of(&policy) },
                alternatives,
                winner: String::new(),
            },
            refuses: policy == Policy::Refuse && chosen.is_none(),
            places: (0..shapes.len()).map(|at| order.iter().position(|own| *own == at).unwrap_or(0)).collect(),
            chosen,
            features,
            profiles,
        })
    }

    fn frequency(&mut self, shape: &Shape) -> Result<u64> {
        let (rows, _, scale) = sample(shape, SAMPLED_ROWS);
        let count =
            self.statistics.counts(&rows.select(vec![f::COUNT_ROWS.of([])]).into())?.concat().pop().unwrap_or(0);
        Ok((count as f64 * scale) as u64)
    }

    /// The rows that a way creates for a subject that has its own row, and the cells that it writes.
    fn cost(&self, shape: &Shape) -> (usize, usize) {
        let own = shape.scans.iter().enumerate().filter(|(_, scan)| !scan.is_parent);
        let is_new = |(at, scan): &(usize, &super::shape::Scan)| {
            !self.writer.is_entity(&scan.table)
                && (*at == shape.home() || scan.subject.is_empty() || shape.scans.len() == 1)
        };
        (
            own.clone().filter(is_new).count(),
            own.map(|(at, scan)| {
                if is_new(&(at, scan)) { scan.used.len() } else { scan.used.len().saturating_sub(scan.subject.len()) }
            })
            .sum(),
        )
    }

    /// Higher is better. Under `similar` it depends on the subject: first its likes, then those of its classes, then all.
    pub(super) fn score(&self, ranking: &Ranking, way: usize, atom: &Atom) -> Result<Expr> {
        let Some(profiles) = ranking.profiles.get(way) else { return Ok(Expr::index(ranking.places[way])) };
        let is_inserted = |feature: &Feature| {
            let own = self.atoms.inserts.iter().filter(|other| {
                self.writer
                    .rules_for(&other.quad, other.layer)
                    .iter()
                    .any(|shape| feature.shapes.iter().any(|own| own.id == shape.id))
            });
            Expr::any(own.map(|other| other.block().refreshed()).map(|other| {
                other
                    .rows
                    .clone()
                    .filtered(crate::atom::quad_of(&other).subject.equals(&atom.quad.subject, Match::Exact))
                    .exists()
            }))
        };
        let has = ranking
            .features
            .iter()
            .map(|feature| feature.is_of(&atom.quad.subject).or(is_inserted(feature)).flag())
            .collect();
        let has = Rows::default().select(has).into_item();
        let count = |only_classes: bool, weight: u64| {
            let lacked = |flags: &[bool]| {
                flags
                    .iter()
                    .zip(&ranking.features)
                    .positions(|(has, feature)| !has && (feature.is_class || !only_classes))
                    .collect_vec()
            };
            profiles
                .iter()
                .map(|(flags, count)| {
                    Expr::case(
                        [(
                            Expr::all(lacked(flags).into_iter().map(|at| has.at(at).eq(Expr::Int(0)))),
                            Expr::Int((count * weight) as i64),
                        )],
                        Expr::Int(0),
                    )
                })
                .collect_vec()
        };
        let terms =
            count(false, 1 << 40).into_iter().chain(count(true, 1 << 20)).chain([Expr::index(ranking.places[way])]);
        let total = terms.map(|term| term.cast(crate::catalog::Type::Integer)).tree_reduce(|a, b| f::PLUS.of([a, b]));
        Ok(Rows::from(has.clone()).select(total.into_iter().collect()).scalar())
    }
}
