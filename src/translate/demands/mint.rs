//! New blank nodes. Where the tables have no place for one, it becomes the resource that the database would name.

use super::generator::Generator;
use super::policy;
use crate::catalog::Type;
use crate::error::{Code, Error, Result};
use crate::mapping::{Layer, Rule};
use crate::options::Options;
use crate::program::table::Choice;
use crate::sql::functions as f;
use crate::sql::{Expr, Rewrite};
use crate::term::{Alignment, BLANK, Binding, Match, Part, Slot, SqlQuad, SqlTerm};
use crate::translate::roles::{Plan, Plans, Role};
use crate::translate::statistics::Statistics;
use itertools::Itertools;
use std::sync::Arc;

/// What a new blank node turns out to be.
#[derive(Debug, Clone)]
pub enum Minted {
    /// It stays a blank node.
    Blank,
    /// A new row, whose key fills the one slot of this term.
    Row(Generator, SqlTerm),
    /// The node that a rule invents for the subject which points at it.
    Invented(Binding),
}

pub struct Mint {
    pub minted: Minted,
    /// How its table was picked, if several could take it.
    pub choice: Option<Choice>,
}

/// A table in which a new node could be a row.
struct Candidate<'p> {
    plan: &'p Arc<Plan>,
    generator: Generator,
    term: SqlTerm,
}

/// How well a table suits a new node. The fields are compared in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fitness {
    /// How many of the node's own triples could be written.
    about: usize,
    /// How many of the triples that point at it could.
    pointing: usize,
    fills_required_columns: bool,
}

impl Minted {
    /// A blank node with a unique label that begins with `start`.
    pub fn fresh_blank_node(start: &str) -> Binding {
        let label = [Part::Fixed(start.into()), Part::Slot(Slot::new(f::FRESH_LABEL.of([]), Type::Text))];
        SqlTerm::new(BLANK, label.into_iter().collect()).into()
    }
}

fn writable<'p>(plans: &'p Plans, quad: &SqlQuad) -> Vec<&'p Arc<Plan>> {
    let giving = plans.giving(quad, Layer::Mapped).into_iter();
    giving.filter(|plan| plan.read_only.is_none() && plan.rule.layer == Layer::Mapped).collect()
}

/// Decides what the new blank node `node` becomes. It occurs in some of `quads`, all of which are to be inserted.
pub fn mint(
    plans: &Plans,
    node: &Binding,
    quads: &[SqlQuad],
    options: &Options,
    statistics: &mut dyn Statistics,
) -> Result<Mint> {
    let about = quads.iter().filter(|quad| quad.subject == *node).collect_vec();
    let pointing = quads.iter().filter(|quad| quad.object == *node && quad.subject != *node).collect_vec();
    if about.iter().chain(&pointing).all(|quad| !writable(plans, quad).is_empty()) {
        return Ok(Mint { minted: Minted::Blank, choice: None });
    }
    let rules = |quad: &SqlQuad| plans.mapping.candidates(Some(&quad.predicate), None);
    if let Some(invented) =
        pointing.iter().find_map(|quad| rules(quad).into_iter().find_map(|rule| invented_for(rule, quad)))
    {
        return Ok(Mint { minted: Minted::Invented(invented), choice: None });
    }
    // A table counts by its widest class, or else by its first rule.
    let by_width = plans
        .all
        .iter()
        .filter_map(Candidate::of)
        .sorted_by_key(|candidate| (!candidate.plan.is_class(), candidate.plan.body.rows.filter.size()));
    let tables = by_width
        .unique_by(|candidate| candidate.generator.table.name.clone())
        .sorted_by_key(|candidate| candidate.plan.id);
    let takers = tables
        .map(|candidate| (candidate.fitness(plans, &about, &pointing), candidate))
        .filter(|(fitness, _)| fitness.about > 0);
    let best = takers.max_set_by_key(|(fitness, _)| *fitness).into_iter().map(|(_, candidate)| candidate);
    pick(best.collect(), options, statistics)
}

/// The object that a rule makes from nothing but the columns of this subject.
fn invented_for(rule: &Rule, quad: &SqlQuad) -> Option<Binding> {
    let subject = rule.quad.subject.only().filter(|_| rule.quad.predicate == quad.predicate)?;
    let Alignment::Slots { guard, pairs } = subject.align(quad.subject.only()?, Match::Exact) else { return None };
    let is_node = |term: &&SqlTerm| term.is_literal().is_false() && !term.is_constant() && !guard.is_false();
    let mut object = rule.quad.object.only().filter(is_node)?.clone();
    let given = |value: &Expr| {
        let pair = pairs.iter().find(|(own, theirs)| own.value == *value && own.ty == theirs.ty);
        pair.map(|(_, theirs)| theirs.value.clone())
    };
    if object.slots().any(|slot| given(&slot.value).is_none()) {
        return None;
    }
    object.replace(&given);
    Some(Binding::from(object).only_if(&guard))
}

impl<'p> Candidate<'p> {
    fn of(plan: &'p Arc<Plan>) -> Option<Self> {
        let term = plan.rule.quad.subject.only().filter(|_| plan.read_only.is_none() && !plan.is_inherited)?;
        let shown = plan.body.column(&term.slots().exactly_one().ok()?.value)?;
        let generator = plan.body.with_equals(&[shown]).into_iter().find_map(|column| {
            let table = plan.body.table(column.scan);
            let is_its_key = table.key_within(|name| *name == column.name).is_some();
            let is_borrowed = table.foreign_keys.iter().any(|key| key.columns == [column.name.clone()]);
            Generator::of(table, table.column(&column.name)?)
                .filter(|_| is_its_key && !is_borrowed && plan.role(column.scan) == Role::Own)
        })?;
        Some(Self { plan, generator, term: term.clone() })
    }

    fn fitness(&self, plans: &Plans, about: &[&SqlQuad], pointing: &[&SqlQuad]) -> Fitness {
        let term = || Binding::from(self.term.clone());
        let about =
            about.iter().map(|quad| writable(plans, &SqlQuad { subject: term(), ..(*quad).clone() })).collect_vec();
        let pointing =
            pointing.iter().map(|quad| writable(plans, &SqlQuad { object: term(), ..(*quad).clone() })).collect_vec();
        let taken = |ways: &[Vec<_>]| ways.iter().filter(|way_plans| !way_plans.is_empty()).count();
        let all_ways = [about.concat(), pointing.concat()].concat();
        Fitness {
            about: taken(&about),
            pointing: taken(&pointing),
            fills_required_columns: plans.can_fill(&self.generator.table, &all_ways),
        }
    }
}

/// Picks among equally fit tables, by `--choose` or the policy. With none, the node stays blank.
fn pick(mut tables: Vec<Candidate<'_>>, options: &Options, statistics: &mut dyn Statistics) -> Result<Mint> {
    let row = |candidate: Candidate<'_>| Minted::Row(candidate.generator, candidate.term);
    if tables.len() < 2 {
        return Ok(Mint { minted: tables.pop().map_or(Minted::Blank, row), choice: None });
    }
    let names = tables.iter().map(|candidate| candidate.generator.table.name.to_string()).collect_vec();
    // The id of a column names its table too.
    let chosen = names.iter().filter(|name| {
        options
            .choose
            .iter()
            .any(|id| id.strip_prefix(*name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.')))
    });
    let options = Options { choose: chosen.cloned().collect(), ..options.clone() };
    let plans = tables.iter().map(|candidate| candidate.plan.clone()).collect_vec();
    let pattern = format!("a new row of {}", names.join(" or "));
    let ranking = policy::rank(&plans, names.clone(), pattern, &options, statistics)?;
    if ranking.refuses {
        return Err(Error::new(Code::Ambiguous, format!("a new blank node could be a row of {}", names.join(" or ")))
            .advise("Pick one with --choose ID, give it a class, or use another --policy."));
    }
    let best = ranking.places.iter().position_max().unwrap_or(0);
    let mut choice = Choice { winner: names[best].clone(), ..ranking.choice };
    for alternative in &mut choice.alternatives {
        alternative.changes = "1 new row".into();
    }
    choice.alternatives[best].triples = 1;
    Ok(Mint { minted: row(tables.swap_remove(best)), choice: Some(choice) })
}
