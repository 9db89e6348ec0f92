//! Sending the steps of a table program to the database, and wording what goes wrong.

use super::carry::{Carrier, carry};
use super::withheld;
use crate::catalog::{Name, Type};
use crate::check::Written;
use crate::engine::attempt::Attempt;
use crate::engine::reporting::{show_sql, tell};
use crate::engine::rows::Terms;
use crate::engine::statistics::remember;
use crate::error::{Code, Error, Result};
use crate::program::table::{Check, Step, Wording, Write};
use crate::sql::{Expr, Query, Rows, Statement, functions};
use crate::translate::explain;
use itertools::Itertools;
use oxrdf::Term;

/// A witness starts with the terms of a quad.
const QUAD_TERMS: usize = 4;

pub fn run_all(attempt: &mut Attempt<'_>, steps: &[Step]) -> Result<()> {
    for step in steps {
        run(attempt, step)?;
    }
    Ok(())
}

/// Runs one step, and gives the row count of each write in it.
pub fn run(attempt: &mut Attempt<'_>, step: &Step) -> Result<Vec<Written>> {
    match step {
        Step::Write(planned) => return write(attempt, planned).map(Vec::from_iter),
        Step::Together(statements) => return write_together(attempt, statements),
        Step::Let(relation, query) => carry(attempt, relation, query, Carrier::usual(attempt))?,
        Step::Require { offenders, checks } => require(attempt, offenders, checks)?,
        Step::Defer => attempt.control().defer_constraints(&mut attempt.session)?,
        Step::Advance { sequence, highest } => postpone_advance(attempt, sequence, highest)?,
        Step::Tell(output, telling) => {
            let rows = attempt.terms(output)?;
            tell(&mut attempt.report, telling, &rows);
        }
        Step::Remember { pattern, alternative, used } => remember(attempt, pattern, alternative, used)?,
    }
    Ok(Vec::new())
}

/// A sequence is not rolled back, so it moves last of all, and never in a dry run.
fn postpone_advance(attempt: &mut Attempt<'_>, sequence: &Name, highest: &Query) -> Result<()> {
    if !attempt.options.dry_run
        && let Some(key) = attempt.number(highest)?
    {
        let known = attempt.postponed.advances.entry(sequence.clone()).or_insert(key);
        *known = key.max(*known);
    }
    Ok(())
}

/// Refuses the request if `offenders` has a row. Its first column is the index of the failed check, and the lowest is
/// reported.
fn require(attempt: &mut Attempt<'_>, offenders: &Query, checks: &[Check]) -> Result<()> {
    let offenders = offenders.clone().with_held(attempt.relations.held());
    let first = match checks.len() {
        _ if offenders.is_empty() => return Ok(()),
        1 => offenders.limited(1),
        _ => {
            let all = offenders.into_item();
            Rows::from(all.clone()).select(vec![functions::min(all.at(0), Type::Integer)]).into()
        }
    };
    let Some(failed) = attempt.number(&first)? else { return Ok(()) };
    let check =
        checks.get(failed as usize).ok_or_else(|| Error::new(Code::Internal, "a check without a reason failed"))?;
    let witness = witness(attempt, check)?.unwrap_or_default();
    Err(refusal(attempt, check, &witness))
}

/// The terms that show why a check failed.
fn witness(attempt: &mut Attempt<'_>, check: &Check) -> Result<Option<Terms>> {
    Ok((check.witness)().map(|output| attempt.terms(&output)).transpose()?.and_then(|mut rows| rows.pop()))
}

fn refusal(attempt: &Attempt<'_>, check: &Check, witness: &[Option<Term>]) -> Error {
    let mut error = check.refusal.error(witness);
    match (&check.wording, witness) {
        (Wording::Unplaced, [Some(subject), Some(predicate), Some(object), graph, ..]) => {
            return explain::unplaced(&attempt.view.writer.plans, [subject, predicate, object], graph.as_ref());
        }
        (Wording::Lacking(needs), _) => {
            let lacking = needs.iter().zip(witness.iter().skip(QUAD_TERMS)).filter(|(_, lacks)| lacks.is_some());
            error.message += &lacking.map(|(need, _)| need).join(", ");
        }
        _ => {}
    }
    error
}

fn write(attempt: &mut Attempt<'_>, write: &Write) -> Result<Option<Written>> {
    let statement = write.statement.clone().with_held(attempt.relations.held());
    if statement.rows().is_empty() || (!write.is_fused && is_forbidden_and_empty(attempt, &statement)?) {
        return Ok(None);
    }
    require_same_shard(attempt, &statement)?;
    let rendered = attempt.relations.renderer().write(&statement);
    let rehearsal = write
        .rehearsal
        .clone()
        .map(|statement| attempt.relations.renderer().write(&statement.with_held(attempt.relations.held())));
    let with_withheld_key =
        if attempt.options.dry_run { None } else { withheld::insert(attempt, &statement).transpose() };
    let outcome = with_withheld_key.unwrap_or_else(|| attempt.session.execute(rehearsal.as_ref().unwrap_or(&rendered)));
    let count = outcome.map_err(|error| diagnose(attempt, write, error))?;
    // SQLite reports 0 rows for a write to a view, whatever its triggers did.
    if count > 0 || statement.table().is_intercepted() {
        show_sql(&mut attempt.report, &rendered);
    }
    Ok(Some(Written { is_auxiliary: !write.is_counted, ..written(&statement, count) }))
}

/// Whether the role lacks the right for a statement that would change no row. It is then skipped, since the database
/// would reject it all the same.
fn is_forbidden_and_empty(attempt: &mut Attempt<'_>, statement: &Statement) -> Result<bool> {
    let restrictions = attempt.restrictions()?;
    let lacking = restrictions.lacking.get(&statement.table().name);
    if !lacking.is_some_and(|verbs| verbs.contains(&statement.verb().to_string())) {
        return Ok(false);
    }
    Ok(attempt.rows(&Query::from(statement.rows().clone().select(Vec::new())).limited(1))?.is_empty())
}

fn write_together(attempt: &mut Attempt<'_>, statements: &[Statement]) -> Result<Vec<Written>> {
    for statement in statements {
        require_same_shard(attempt, statement)?;
    }
    let mut counts = Vec::new();
    if attempt.session.dialect().capabilities().writes_together {
        let rendered = attempt.relations.renderer().write_together(statements);
        let row = attempt.session.fetch_all(&rendered)?.concat();
        counts.extend(row.into_iter().filter_map(|count| count?.parse::<u64>().ok()));
        show_sql(&mut attempt.report, &rendered);
    } else {
        attempt.control().defer_constraints(&mut attempt.session)?;
        for statement in statements {
            let rendered = attempt.relations.renderer().write(statement);
            counts.push(attempt.session.execute(&rendered)?);
            show_sql(&mut attempt.report, &rendered);
        }
    }
    Ok(statements.iter().zip(counts).map(|(statement, count)| written(statement, count)).collect())
}

/// Refuses to change a shard key. postgres_fdw would leave the row on its old shard, where no query looks for it.
fn require_same_shard(attempt: &mut Attempt<'_>, statement: &Statement) -> Result<()> {
    let Statement::Update { table, target, rows, set } = statement else { return Ok(()) };
    for (column, new) in set.iter().filter(|(column, _)| table.shard_keys.contains(column)) {
        let old = target.column(column);
        let only_first_is_set = |one: &Expr, other: &Expr| one.clone().not_null().and(other.clone().null());
        let differs =
            Expr::any([only_first_is_set(&old, new), only_first_is_set(new, &old), old.clone().eq(new.clone()).not()]);
        let moved = Query::from(rows.clone().filtered(differs).select(vec![Expr::index(1)]));
        if attempt.number(&moved.limited(1))?.is_some() {
            let message = format!("{} picks the shard, and a row cannot move between shards", table.place(column));
            return Err(Error::new(Code::Constraint, message)
                .advise("Delete the resource in one request, and insert it with the new value in another."));
        }
    }
    Ok(())
}

/// The best error for a write that the database has rejected.
fn diagnose(attempt: &mut Attempt<'_>, write: &Write, error: Error) -> Error {
    if write.is_fused {
        return attempt.after_fused_failure(error);
    }
    if error.message.contains("FOREIGN KEY") {
        for check in &write.diagnoses {
            if let Ok(Some(witness)) = witness(attempt, check) {
                return check.refusal.error(&witness);
            }
        }
    }
    error
}

fn written(statement: &Statement, count: u64) -> Written {
    Written { table: statement.table().clone(), verb: statement.verb(), count, is_auxiliary: false }
}
