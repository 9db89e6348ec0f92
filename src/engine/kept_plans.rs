//! Plans for short updates and queries, kept by the shape of the request. The one pipeline makes them, with parameters for constants.

use super::attempt::Attempt;
use super::call::Call;
use super::execute::{self, Applier};
use super::interpret::Solver;
use super::plan_cache::{KeptPlan, KeptQuery, filled, stand_in};
use super::slips::{review_query, review_update};
use super::{reporting, translation};
use crate::catalog::{Table, Type};
use crate::database::{Row, Session};
use crate::error::Result;
use crate::language::lift::{self, Constant, Shape};
use crate::language::{Form, Operation, Question, prologue_length};
use crate::options::OnBadData;
use crate::program::algebra::{self, has_exists};
use crate::program::graph::{Change, Foreach, Relation};
use crate::program::table::Step;
use crate::report::TableChanges;
use crate::semantics::{self, Data};
use crate::sql::{Alias, Expr, Rendered, functions};
use crate::term::{IRI, Part, Slot, SqlTerm};
use crate::unfold::{Block, Fetch, Solutions};
use itertools::Itertools;
use oxrdf::Term;
use spargebra::algebra::{GraphPattern, OrderExpression};
use spargebra::term::{NamedNodePattern, QuadPattern, TermPattern};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const MOST_TABLES: usize = 12;
const FEW_ROWS: usize = 200;
const AT_ONCE: Duration = Duration::from_millis(50);

/// Applies an update by the plan for its shape, and says whether there is one.
pub fn apply(attempt: &mut Attempt<'_>, text: &str) -> Result<bool> {
    let options = attempt.options;
    if attempt.lessons.is_careful || options.no_fast_paths || options.has_digest() || options.journal {
        return Ok(false);
    }
    let Some((shape, values)) = lifted(attempt, text) else { return Ok(false) };
    let view = attempt.view.clone();
    let Some(plan) = view.plans.get(shape, options, |shape| make_plan(attempt, shape, text)) else { return Ok(false) };
    let table = plan.statement.table();
    attempt.lessons.written.insert(table.clone());
    let alone = if plan.may_commit_alone && options.max_changes.is_none() {
        attempt.session.execute_alone(plan.id, |time| plan.with(&values, time))
    } else {
        None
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

/// A plan for any constants would not suit one that the database cannot even be sent.
fn lifted<'t>(attempt: &Attempt<'_>, text: &'t str) -> Option<(Shape, Vec<&'t str>)> {
    lift::lift(text).filter(|_| !attempt.model.catalog.encoding.lacks(text))
}

fn make_plan(attempt: &mut Attempt<'_>, shape: &Shape, example: &str) -> Option<KeptPlan> {
    review_update(attempt, &attempt.call.prologue().parse_update(example).ok()?).ok()?;
    require_no_warning(attempt)?;
    let (each, solutions) = solve(attempt, shape)?;
    let may_commit_alone = is_about_named_subjects(&each, shape);
    let fused = translation::fused(attempt, &[each], &[solutions]).ok()??;
    let [Step::Write(write)] = &fused.program.writes[..] else { return None };
    let mut statement = write.statement.clone();
    let time = Expr::text(stand_in(shape.constants.len()));
    if let Some(guard) =
        attempt.control().unchanged_since(time, &attempt.model.mapped_views).filter(|_| may_commit_alone)
    {
        statement.rows_mut().require(guard);
    }
    let rendered = attempt.relations.renderer().write(&statement);
    if !is_quick(&rendered) || !is_local(statement.table()) || !execute::is_exempt(attempt, &fused) {
        return None;
    }
    Some(KeptPlan { id: Alias::fresh(), statement, rendered, may_commit_alone })
}

/// A kept plan gives no warning, so a request that has one, or may come across bad data, goes the whole way each time.
fn require_no_warning(attempt: &Attempt<'_>) -> Option<()> {
    let may_skip = attempt.options.on_bad_data == OnBadData::Skip && attempt.view.may_have_bad_data();
    (attempt.call.warnings.all().is_empty() && !may_skip).then_some(())
}

/// Where a lifted IRI does not line up with a template, SQL would build the text for every row. Where it names a class
/// or a property, the statement would have the rules of all that are spelt alike.
fn is_quick(rendered: &Rendered) -> bool {
    rendered.is_reusable && !rendered.sql.contains(" || ") && rendered.tables.len() <= MOST_TABLES
}

/// The plan for the shape of a SELECT, with the statement for this one.
pub fn query(attempt: &mut Attempt<'_>, text: &str) -> Option<(Arc<KeptQuery>, Rendered)> {
    let (shape, values) = lifted(attempt, text).filter(|_| !attempt.options.no_fast_paths)?;
    let view = attempt.view.clone();
    let kept = view.queries.get(shape, attempt.options, |shape| make_query(attempt, shape, text))?;
    let statement = filled(&kept.rendered, &values);
    Some((kept, statement))
}

fn make_query(attempt: &mut Attempt<'_>, shape: &Shape, example: &str) -> Option<KeptQuery> {
    let prologue = attempt.call.prologue();
    // In the shape, `*` would stand for the constants too.
    let Question { form: Form::Select(variables), query } = prologue.parse_query(example).ok()? else { return None };
    review_query(attempt, &query.pattern, &variables);
    require_no_warning(attempt)?;
    let mut query = prologue.parse_query(&shape.text).ok()?.query;
    let mut applier = Applier;
    let mut solver = Solver::new(attempt, &mut applier);
    start_with(below_modifiers(&mut query.pattern)?, define_constants(&mut solver, shape)?)?;
    let Fetch { outputs, offset: 0, limit } = solver.fetch_in_sql(&query, &variables).ok()?? else { return None };
    let mut output = outputs.into_iter().exactly_one().ok()?;
    if let Some(limit) = limit {
        output.query = Fetch::trial(&output.query, limit).is_none().then(|| output.query.clone().limited(limit))?;
    }
    let rendered = solver.attempt.relations.renderer().fetch(&output.query);
    let only_reads = !rendered.has_foreign_sql && rendered.tables.iter().all(|table| is_ordinary(table));
    is_quick(&rendered).then_some(KeptQuery { variables, output, rendered, only_reads, was_small: false.into() })
}

fn is_ordinary(table: &Table) -> bool {
    !table.is_view && !table.hides_rows && !table.is_remote
}

/// Gives the rows of a kept query. One that was small the last time saves the round trips of a transaction.
pub fn fetch(
    session: &mut Session,
    kept: &KeptQuery,
    statement: &Rendered,
    sink: &mut dyn FnMut(Row) -> Result<()>,
) -> Result<()> {
    let started = Instant::now();
    if kept.only_reads
        && kept.was_small.load(Ordering::Relaxed)
        && let Some(rows) = session.fetch_alone(statement, 10 * FEW_ROWS)
    {
        return rows.into_iter().try_for_each(sink);
    }
    kept.was_small.store(false, Ordering::Relaxed);
    let mut count = 0;
    session.fetch(statement, &mut |row| {
        count += 1;
        sink(row)
    })?;
    kept.was_small.store(count <= FEW_ROWS && started.elapsed() < AT_ONCE, Ordering::Relaxed);
    Ok(())
}

/// The pattern whose solutions a SELECT sorts and projects.
fn below_modifiers(pattern: &mut GraphPattern) -> Option<&mut GraphPattern> {
    use GraphPattern as P;
    match pattern {
        P::Slice { inner, .. } | P::Distinct { inner } | P::Reduced { inner } => below_modifiers(inner),
        P::Project { inner, .. } => match &mut **inner {
            P::OrderBy { inner, expression } => {
                let mut keys = expression.iter().map(|(OrderExpression::Asc(key) | OrderExpression::Desc(key))| key);
                (!keys.any(has_exists)).then_some(inner)
            }
            unordered => Some(unordered),
        },
        _ => None,
    }
}

/// A relation with a stand-in for each constant of a shape.
fn define_constants(solver: &mut Solver<'_, '_>, shape: &Shape) -> Option<GraphPattern> {
    let relation = Relation::new("constants", (0..shape.constants.len()).map(lift::variable).collect());
    let mut constants = Block::default();
    for (at, constant) in shape.constants.iter().enumerate() {
        constants.bindings.insert(lift::variable(at), lifted_term(solver.attempt.call, shape, constant, at)?.into());
    }
    solver.define(&relation, constants.into());
    Some(relation.rows())
}

/// The one loop of a request with its solutions, in which stand-ins take the place of the constants.
fn solve(attempt: &mut Attempt<'_>, shape: &Shape) -> Option<(Foreach, Solutions)> {
    let operations = attempt.call.prologue().parse_update(&shape.text).ok()?;
    let [Operation::Modify(mut each)] = <[_; 1]>::try_from(operations).ok()? else { return None };
    let is_blank = |term: &TermPattern| matches!(term, TermPattern::BlankNode(_));
    let mints = each.insert.iter().any(|quad| is_blank(&quad.subject) || is_blank(&quad.object));
    if mints || each.query.dataset.is_some() || !is_beyond_the_ontology(attempt, &each) {
        return None;
    }
    let mut applier = Applier;
    let mut solver = Solver::new(attempt, &mut applier);
    start_with(&mut each.query.pattern, define_constants(&mut solver, shape)?)?;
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
    let may_be_a_fact = |quad: &QuadPattern| match &quad.predicate {
        NamedNodePattern::NamedNode(name) => attempt.view.facts.iter().any(|fact| fact.predicate == *name),
        NamedNodePattern::Variable(_) => !attempt.view.facts.is_empty(),
    };
    if each.delete.iter().any(may_be_a_fact) {
        return false;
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

fn is_about_named_subjects(each: &Foreach, shape: &Shape) -> bool {
    let constants = (0..shape.constants.len()).map(lift::variable).collect_vec();
    let mut subjects = each.delete.iter().chain(&each.insert).filter_map(|quad| algebra::variable_of(&quad.subject));
    subjects.all(|subject| constants.contains(&subject))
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
