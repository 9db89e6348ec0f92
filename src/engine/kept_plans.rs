//! Plans for small updates, kept by the shape of the request. The one pipeline makes them, with parameters for constants.

use super::attempt::Attempt;
use super::call::Call;
use super::execute::{self, Applier};
use super::interpret::Solver;
use super::plan_cache::{KeptPlan, stand_in};
use super::{reporting, translation};
use crate::catalog::{Table, Type};
use crate::error::Result;
use crate::language::lift::{self, Constant, Shape};
use crate::language::{Operation, prologue_length};
use crate::program::algebra::{self, has_exists};
use crate::program::graph::{Change, Foreach, Relation};
use crate::program::table::Step;
use crate::report::TableChanges;
use crate::semantics::{self, Data};
use crate::sql::{Alias, Expr, functions};
use crate::term::{IRI, Part, Slot, SqlTerm};
use crate::unfold::{Block, Solutions};
use oxrdf::Term;
use spargebra::algebra::GraphPattern;
use spargebra::term::TermPattern;

/// Applies an update by the plan for its shape, and says whether there is one.
pub fn apply(attempt: &mut Attempt<'_>, text: &str) -> Result<bool> {
    let options = attempt.options;
    if attempt.lessons.is_careful || options.no_fast_paths || options.dry_run {
        return Ok(false);
    }
    let Some((shape, values)) = lift::lift(text) else { return Ok(false) };
    let view = attempt.view.clone();
    let Some(plan) = view.plans.get(shape, options, |shape| make_plan(attempt, shape)) else { return Ok(false) };
    let table = plan.statement.table();
    attempt.lessons.written.insert(table.clone());
    let alone = match options.max_changes {
        None => attempt.session.execute_alone(plan.id, |time| plan.with(&values, time)),
        Some(_) => None,
    };
    let outcome = match alone {
        Some(outcome) => outcome,
        None => {
            attempt.expect_writes(vec![table.clone()]);
            if !attempt.control().sees_definition(&mut attempt.session, table)? {
                return Ok(false);
            }
            attempt.postponed.kept = Some(plan.id);
            attempt.session.execute(&plan.with(&values, "infinity"))
        }
    };
    let count = outcome.map_err(|error| attempt.after_fused_failure(error))?;
    TableChanges::add(&mut attempt.report.rows, table, plan.statement.verb(), count);
    reporting::require_within_limit(&attempt.report, options)?;
    Ok(true)
}

fn make_plan(attempt: &mut Attempt<'_>, shape: &Shape) -> Option<KeptPlan> {
    let (each, solutions) = solve(attempt, shape)?;
    let fused = translation::fused(attempt, &[each], &[solutions]).ok()??;
    let [Step::Write(write)] = &fused.program.writes[..] else { return None };
    let mut statement = write.statement.clone();
    let time = Expr::text(stand_in(shape.constants.len()));
    if let Some(guard) = attempt.control().unchanged_since(time, &attempt.model.mapped_views) {
        statement.rows_mut().require(guard);
    }
    let rendered = attempt.relations.renderer().write(&statement);
    // Where a lifted IRI does not line up with a template, SQL would build the text for every row.
    let is_quick = rendered.is_reusable && !rendered.sql.contains(" || ") && is_local(statement.table());
    if !is_quick || !execute::is_exempt(attempt, &fused) {
        return None;
    }
    Some(KeptPlan { id: Alias::fresh(), statement, rendered })
}

/// The one loop of a request with its solutions, in which stand-ins take the place of the constants.
fn solve(attempt: &mut Attempt<'_>, shape: &Shape) -> Option<(Foreach, Solutions)> {
    let operations = attempt.call.prologue().parse_update(&shape.text).ok()?;
    let [Operation::Modify(mut each)] = <[_; 1]>::try_from(operations).ok()? else { return None };
    let relation = Relation::new("constants", (0..shape.constants.len()).map(lift::variable).collect());
    if !is_about_named_subjects(&each, &relation) || !is_beyond_the_ontology(attempt, &each) {
        return None;
    }
    start_with(&mut each.query.pattern, relation.rows())?;
    let mut constants = Block::default();
    for (at, constant) in shape.constants.iter().enumerate() {
        constants.bindings.insert(lift::variable(at), lifted_term(attempt.call, shape, constant, at)?.into());
    }
    let mut applier = Applier;
    let mut solver = Solver::new(attempt, &mut applier);
    solver.define(&relation, constants.into());
    let solutions = solver.in_sql(&each.query, &each.variables(), false).ok()??;
    Some((*each, solutions))
}

fn is_beyond_the_ontology(attempt: &Attempt<'_>, each: &Foreach) -> bool {
    if !attempt.view.constraints.is_empty() {
        return false;
    }
    if !attempt.minds_axioms() {
        return true;
    }
    let change = Change { loops: vec![each.clone()], ..Change::default() };
    let context = attempt.view.context(attempt.semantics, attempt.options);
    let no_data = Data::new();
    semantics::schema::part(&change, &no_data).is_none() && semantics::rewrite(&change, context, &no_data).len() <= 1
}

fn lifted_term(call: &Call<'_>, shape: &Shape, constant: &Constant, at: usize) -> Option<SqlTerm> {
    let value = |ty| functions::LIFTED.of([Expr::Value(ty, stand_in(at).into())]);
    let spelt = match constant {
        Constant::Literal(ty) => return Some(SqlTerm::natural(value(*ty), *ty)),
        Constant::Iri(spelt) => spelt,
    };
    let data = format!("{}DELETE DATA {{ <urn:s> <urn:p> {spelt} }}", &shape.text[..prologue_length(&shape.text)]);
    let Operation::Delete(mut quads) = call.prologue().parse_update(&data).ok()?.pop()? else { return None };
    let Term::NamedNode(iri) = quads.pop()?.object else { return None };
    let stem = iri.as_str().strip_suffix('0').filter(|stem| !stem.ends_with(|letter: char| letter.is_ascii_digit()))?;
    let key = Slot::new(value(Type::Integer), Type::Integer).encoded();
    Some(SqlTerm::new(IRI, [Part::Fixed(stem.into()), Part::Slot(key)].into_iter().collect()))
}

fn is_local(table: &Table) -> bool {
    !table.is_remote && table.shard_keys.is_empty()
}

fn is_about_named_subjects(each: &Foreach, constants: &Relation) -> bool {
    let is_named =
        |subject: &TermPattern| algebra::variable_of(subject).is_none_or(|own| constants.variables.contains(&own));
    each.query.dataset.is_none()
        && each
            .delete
            .iter()
            .chain(&each.insert)
            .all(|quad| is_named(&quad.subject) && !matches!(quad.object, TermPattern::BlankNode(_)))
}

/// Joins the constants in where a pattern starts, if all the rest of it then sees them as it would see constants.
fn start_with(pattern: &mut GraphPattern, constants: GraphPattern) -> Option<()> {
    match pattern {
        GraphPattern::Bgp { .. } => *pattern = algebra::join(constants, std::mem::take(pattern)),
        GraphPattern::Filter { inner, expr: expression } | GraphPattern::Extend { inner, expression, .. } => {
            if has_exists(expression) {
                return None;
            }
            start_with(inner, constants)?
        }
        GraphPattern::LeftJoin { left, right, expression: None } if matches!(**right, GraphPattern::Bgp { .. }) => {
            start_with(left, constants)?
        }
        _ => return None,
    }
    Some(())
}
