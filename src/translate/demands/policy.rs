//! The policies, which rank the ways that have the same tier, and the ids by which users name ways.

use super::similar::sample;
use crate::error::Result;
use crate::options::{Options, Policy, name_of};
use crate::program::table::{Alternative, Choice};
use crate::sql::Expr;
use crate::translate::roles::{Plan, Role, names_in};
use crate::translate::statistics::{SAMPLED_ROWS, Statistics, count};
use itertools::Itertools;
use std::cmp::Reverse;
use std::sync::Arc;

pub struct Ranking {
    pub choice: Choice,
    /// The way that `--choose` names.
    pub chosen: Option<usize>,
    /// Whether a tie is refused, and not broken by the ranking.
    pub refuses: bool,
    /// The rank of each way. Higher is better.
    pub places: Vec<usize>,
}

/// What a way writes for a subject that has its own row.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    new_rows: usize,
    cells: usize,
}

/// What users call a way: its table and column, and the same with the constants that set it apart. For example,
/// `phone.number` and `phone.number:home`.
pub fn place_ids(plan: &Plan) -> [String; 2] {
    let columns = plan.own_columns();
    let place = if columns.is_empty() { plan.table().name.to_string() } else { plan.table().place(&columns.join("+")) };
    [place.clone(), place + &constants(plan).concat()]
}

fn constants(plan: &Plan) -> Vec<String> {
    let constant = |value: &Expr| match value {
        Expr::Value(_, text) => Some(format!(":{text}")),
        Expr::Bool(value) => Some(format!(":{value}")),
        _ => None,
    };
    plan.body.scans.iter().flat_map(|scan| scan.fixed.values()).filter_map(constant).collect()
}

/// Whether an id describes a way, by its table or by any columns that give its value, as in `country.name`. This
/// accepts more than [`place_ids`] gives, because scripts and resolution logs hold such ids.
pub fn describes(id: &str, plan: &Plan) -> bool {
    let id = without_number(id).0;
    let place = constants(plan).iter().fold(id.to_owned(), |rest, constant| rest.replacen(constant, "", 1));
    plan.body.scans.iter().enumerate().any(|(at, scan)| {
        let is_holder = at == plan.holder();
        let columns = if is_holder { scan.used.clone() } else { names_in(at, &plan.value_columns) };
        match place.strip_prefix(&scan.table.place("")) {
            Some(names) => names.split('+').all(|name| columns.iter().any(|column| **column == *name)),
            None => is_holder && place == scan.table.name.to_string(),
        }
    })
}

/// Takes `place#2` apart.
fn without_number(id: &str) -> (&str, Option<usize>) {
    let numbered = id.rsplit_once('#').and_then(|(place, number)| Some((place, Some(number.parse().ok()?))));
    numbered.unwrap_or((id, None))
}

/// The way whose id is among `asked`, or else the only way that an asked id describes.
fn named(asked: &[String], ids: &[String], plans: &[Arc<Plan>]) -> Option<usize> {
    let described = |id: &String| {
        let is_at = |at: &usize| without_number(id).1.is_none_or(|number| number == at + 1);
        plans.iter().positions(|plan| describes(id, plan)).filter(is_at).exactly_one().ok()
    };
    ids.iter().position(|id| asked.contains(id)).or_else(|| asked.iter().find_map(described))
}

/// The shortest ids that tell some ways apart.
pub fn ids(plans: &[Arc<Plan>]) -> Vec<String> {
    let all = plans.iter().map(|plan| place_ids(plan)).collect_vec();
    let id = |(at, [short, long]): (usize, &[String; 2])| {
        if all.iter().filter(|[other, _]| other == short).count() == 1 {
            short.clone()
        } else if all.iter().filter(|[_, other]| other == long).count() == 1 {
            long.clone()
        } else {
            format!("{long}#{}", at + 1)
        }
    };
    all.iter().enumerate().map(id).collect()
}

/// Ranks some ways by `--choose`, then by the policy, then by their order in the mapping. `pattern` names the choice in
/// the report and in the history.
pub fn rank(
    plans: &[Arc<Plan>],
    ids: Vec<String>,
    pattern: String,
    options: &Options,
    statistics: &mut dyn Statistics,
) -> Result<Ranking> {
    let policy = options.policy;
    let chosen = named(&options.choose, &ids, plans);
    let remembered = if policy == Policy::History && plans.len() > 1 { statistics.remembered(&pattern)? } else { None };
    let favourite = chosen.or_else(|| named(remembered.as_slice(), &ids, plans));
    let costs = plans.iter().map(|plan| cost(plan)).collect_vec();
    let scores: Vec<u64> = match policy {
        Policy::FewestRows => costs.iter().map(|cost| cost.new_rows as u64).collect(),
        _ if policy == Policy::First || plans.len() < 2 => vec![0; plans.len()],
        _ => plans.iter().map(|plan| frequency(plan, statistics)).try_collect()?,
    };
    let merit = |at: &usize| {
        let cost = if policy == Policy::FewestRows { costs[*at] } else { Cost::default() };
        (favourite == Some(*at), Reverse(cost), scores[*at], Reverse(*at))
    };
    let order = (0..plans.len()).sorted_by_key(merit).collect_vec();
    let alternative = |(id, score, cost): (String, u64, Cost)| {
        let changes = format!("{}, {}", counted(cost.new_rows, "new row"), counted(cost.cells, "cell"));
        Alternative { id, changes, score, triples: 0 }
    };
    let choice = Choice {
        pattern,
        policy: if chosen.is_some() { "choose".into() } else { name_of(&policy) },
        alternatives: itertools::izip!(ids, scores, costs).map(alternative).collect(),
        winner: String::new(),
    };
    let places = (0..plans.len()).map(|at| order.iter().position(|placed| *placed == at).unwrap_or(0)).collect();
    Ok(Ranking { choice, chosen, refuses: policy == Policy::Refuse && chosen.is_none(), places })
}

impl Ranking {
    pub fn listed(&self) -> String {
        let describe = |alternative: &Alternative| {
            format!("{} ({}; score {})", alternative.id, alternative.changes, alternative.score)
        };
        self.choice.alternatives.iter().map(describe).join(", or ")
    }
}

fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

/// An estimate of how many triples a plan gives now.
fn frequency(plan: &Plan, statistics: &mut dyn Statistics) -> Result<u64> {
    let scale = (plan.table().estimated_rows as f64 / SAMPLED_ROWS as f64).max(1.0);
    Ok((count(statistics, sample(plan).rows)? as f64 * scale) as u64)
}

fn cost(plan: &Plan) -> Cost {
    let mut cost = Cost::default();
    for target in &plan.insertion.targets {
        let is_new = matches!(plan.role(target.scan), Role::Part | Role::Link);
        cost.new_rows += usize::from(is_new);
        cost.cells += target.values.len() + target.conditions.len() + if is_new { target.address.len() } else { 0 };
    }
    cost
}
