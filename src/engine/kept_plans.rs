//! Plans for short updates and queries, kept so that a request of the same shape skips planning.
//!
//! A *shape* is a request with its constants *lifted* out, so `:p1 :age 30` and `:p2 :age 41` share one. The usual
//! pipeline plans the shape, with a stand-in for each constant, and each request then fills in its own values. Most
//! functions here give `None` for a request that cannot have a kept plan, and that request goes the usual way.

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

/// A statement that names more tables than this is not kept.
const MOST_TABLES: usize = 12;
/// An answer counts as small if it has at most `FEW_ROWS` rows and comes within `SHORT_TIME`.
const FEW_ROWS: usize = 200;
const SHORT_TIME: Duration = Duration::from_millis(50);
/// A query that runs outside a transaction is given up beyond this many rows, and asked again inside one.
const MOST_ROWS_ALONE: usize = 10 * FEW_ROWS;
/// The time that makes a statement's own test for schema changes pass. In a transaction the schema is checked anyway.
const END_OF_TIME: &str = "infinity";

/// Applies an update by the kept plan for its shape. After `false` nothing has been written, and the caller must plan
/// it.
pub fn apply(attempt: &mut Attempt<'_>, text: &str) -> Result<bool> {
    let options = attempt.options;
    if attempt.lessons.avoids_fusing || options.no_fast_paths || options.has_digest() || options.journal {
        return Ok(false);
    }
    let Some((shape, values)) = lifted(attempt, text) else { return Ok(false) };
    let view = attempt.view.clone();
    let Some(plan) = view.plans.get(shape, options, |shape| make_plan(attempt, shape, text)) else { return Ok(false) };
    let table = plan.statement.table();
    attempt.lessons.written.insert(table.clone());
    let alone = if plan.may_commit_alone && options.max_changes.is_none() {
        attempt.session.execute_alone(plan.id, |time| plan.filled(&values, time))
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
            attempt.postponed.kept_plan = Some(plan.id);
            attempt.session.execute(&plan.filled(&values, END_OF_TIME))
        }
    };
    let count = outcome.map_err(|error| attempt.after_fused_failure(error))?;
    TableChanges::add(&mut attempt.report.rows, table, plan.statement.verb(), count);
    reporting::require_within_limit(&attempt.report, options)?;
    Ok(true)
}

/// The request's shape and the values of its constants. A request with characters that the database's encoding lacks
/// needs planning of its own.
fn lifted<'t>(attempt: &Attempt<'_>, text: &'t str) -> Option<(Shape, Vec<&'t str>)> {
    lift::lift(text).filter(|_| !attempt.model.catalog.encoding.lacks(text))
}

/// Plans a shape, if it comes to one fused statement that needs no further check. `example` is a request of that shape.
fn make_plan(attempt: &mut Attempt<'_>, shape: &Shape, example: &str) -> Option<KeptPlan> {
    review_update(attempt, &attempt.call.prologue().parse_update(example).ok()?).ok()?;
    if may_warn(attempt) {
        return None;
    }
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

/// A kept plan gives no warnings. So none is made for a request that has one, or that may skip bad data.
fn may_warn(attempt: &Attempt<'_>) -> bool {
    let may_skip = attempt.options.on_bad_data == OnBadData::Skip && attempt.view.may_have_bad_data();
    !attempt.call.warnings.all().is_empty() || may_skip
}

/// Whether the statement for any constants is as quick as one planned for given constants. It is not if a lifted IRI
/// fails to line up with a template, so that SQL builds the text (`||`) for every row. Nor is it if the IRI names a
/// class or a property, so that the statement reads the tables of all whose IRIs start alike.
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
    // The variables come from the example, since in the shape `SELECT *` would take in those of the constants too.
    let Question { form: Form::Select(variables), query } = prologue.parse_query(example).ok()? else { return None };
    review_query(attempt, &query.pattern, &variables);
    if may_warn(attempt) {
        return None;
    }
    let mut query = prologue.parse_query(&shape.text).ok()?.query;
    let mut applier = Applier;
    let mut solver = Solver::new(attempt, &mut applier);
    join_constants(below_modifiers(&mut query.pattern)?, define_constants(&mut solver, shape)?)?;
    let Fetch { outputs, offset: 0, limit } = solver.fetch_in_sql(&query, &variables).ok()?? else { return None };
    let mut output = outputs.into_iter().exactly_one().ok()?;
    if let Some(limit) = limit {
        // A trial would be a second statement.
        if Fetch::trial(&output.query, limit).is_some() {
            return None;
        }
        output.query = output.query.clone().limited(limit);
    }
    let rendered = solver.attempt.relations.renderer().fetch(&output.query);
    let only_reads = !rendered.has_foreign_sql && rendered.tables.iter().all(|table| is_ordinary(table));
    is_quick(&rendered).then_some(KeptQuery { variables, output, rendered, only_reads, was_small: false.into() })
}

/// Whether reading it runs no view, row policy or foreign server.
fn is_ordinary(table: &Table) -> bool {
    !table.is_view && !table.hides_rows && !table.is_remote
}

/// Gives the rows of a kept query. If its last answer was small, it runs without BEGIN and ROLLBACK to save round
/// trips.
pub fn fetch(
    session: &mut Session,
    kept: &KeptQuery,
    statement: &Rendered,
    sink: &mut dyn FnMut(Row) -> Result<()>,
) -> Result<()> {
    let started = Instant::now();
    if kept.only_reads
        && kept.was_small.load(Ordering::Relaxed)
        && let Some(rows) = session.fetch_alone(statement, MOST_ROWS_ALONE)
    {
        return rows.into_iter().try_for_each(sink);
    }
    kept.was_small.store(false, Ordering::Relaxed);
    let mut count = 0;
    session.fetch(statement, &mut |row| {
        count += 1;
        sink(row)
    })?;
    kept.was_small.store(count <= FEW_ROWS && started.elapsed() < SHORT_TIME, Ordering::Relaxed);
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
    if mints || each.query.dataset.is_some() || !needs_no_rewriting(attempt, &each) {
        return None;
    }
    let mut applier = Applier;
    let mut solver = Solver::new(attempt, &mut applier);
    join_constants(&mut each.query.pattern, define_constants(&mut solver, shape)?)?;
    let solutions = solver.in_sql(&each.query, &each.variables(), false).ok()??;
    Some((*each, solutions))
}

/// Whether constraints, axioms and entailment all leave this loop as it is.
fn needs_no_rewriting(attempt: &Attempt<'_>, each: &Foreach) -> bool {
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

/// The term for the constant at `at`, with a stand-in for its value. Of an IRI only the final number is lifted.
fn lifted_term(call: &Call<'_>, shape: &Shape, constant: &Constant, at: usize) -> Option<SqlTerm> {
    let value = |ty| functions::LIFTED.of([Expr::Value(ty, stand_in(at).into())]);
    let spelt = match constant {
        Constant::Literal(ty) => return Some(SqlTerm::natural(value(*ty), *ty)),
        Constant::Iri(spelt) => spelt,
    };
    // The IRI may be prefixed or relative, so the parser resolves it. The shape spells it with 0 for its number.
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

/// Whether the subjects of all templates are constants of the request.
fn is_about_named_subjects(each: &Foreach, shape: &Shape) -> bool {
    let constants = (0..shape.constants.len()).map(lift::variable).collect_vec();
    let mut subjects = each.delete.iter().chain(&each.insert).filter_map(|quad| algebra::variable_of(&quad.subject));
    subjects.all(|subject| constants.contains(&subject))
}

/// Joins the relation of constants to the pattern's first basic graph pattern. `None` if some part of the pattern would
/// then not see their variables as bound.
fn join_constants(pattern: &mut GraphPattern, constants: GraphPattern) -> Option<()> {
    match pattern {
        GraphPattern::Bgp { .. } => *pattern = algebra::join(constants, std::mem::take(pattern)),
        GraphPattern::Filter { inner, expr: expression } | GraphPattern::Extend { inner, expression, .. } => {
            if has_exists(expression) {
                return None;
            }
            join_constants(inner, constants)?
        }
        GraphPattern::LeftJoin { left, right, expression: None } if matches!(**right, GraphPattern::Bgp { .. }) => {
            join_constants(left, constants)?
        }
        _ => return None,
    }
    Some(())
}
