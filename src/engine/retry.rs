//! Running an update until it commits, is refused, or has been contended for too long.

use super::attempt::{Attempt, Lessons};
use super::broken_keys;
use super::call::Call;
use super::execute::recall_misses;
use super::interpret::choose_view;
use super::journal;
use super::model::Model;
use crate::database::{Access, Session};
use crate::error::{Code, Error, Result};
use crate::options::Overlay;
use crate::report::{Report, Status};
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

const MOST_ATTEMPTS: u32 = 16;
/// After so many attempts the written tables are locked first, so that a hot row cannot starve the request.
const OPTIMISTIC_ATTEMPTS: u32 = 3;
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

type Work<'w> = &'w mut dyn FnMut(&mut Attempt<'_>) -> Result<()>;

/// Runs `work` in a transaction and commits it, with as many attempts as it takes. `work` must ask for the same changes
/// each time. `request` is the text for the journal.
pub fn transact(call: &Call<'_>, request: &str, work: Work<'_>) -> Result<Report> {
    let mut lessons = Lessons::default();
    let mut attempts = 0;
    let mut last_collision = String::new();
    loop {
        attempts += 1;
        let avoided_fusing = lessons.avoids_fusing;
        let had_suspended = lessons.suspends_foreign_keys;
        let model = call.engine.model();
        let locks = attempts > OPTIMISTIC_ATTEMPTS;
        if let Some(report) = journal::earlier_report(call)? {
            return Ok(report);
        }
        match try_once(call, request, work, &mut lessons, locks) {
            // The schema has changed, so what was learnt under the old one is void.
            Err(error) if attempts < MOST_ATTEMPTS && reload_if_stale(call, &model, &lessons, &error)? => {
                lessons = Lessons::default()
            }
            // The next attempt goes another way. This one was not contended, so it does not count.
            Err(_) if lessons.avoids_fusing != avoided_fusing || lessons.suspends_foreign_keys != had_suspended => {
                attempts -= 1
            }
            // A concurrent writer may have taken the key. The error is final if it repeats, or if the tables were
            // locked.
            Err(error) if error.collided && error.message != last_collision && !locks => last_collision = error.message,
            Err(error) if error.transient && attempts < MOST_ATTEMPTS => {
                tracing::debug!(attempt = attempts, "trying again: {error}");
                pause(attempts);
            }
            Err(error) if error.transient => {
                return Err(Error::new(Code::Database, format!("gave up after {attempts} attempts: {error}"))
                    .advise("Send the request again later."));
            }
            // With an Idempotency-Key, the journal may show that the request has been applied after all: by a
            // concurrent copy of it, or by a commit whose answer was lost.
            Err(error) => return journal::earlier_report(call).ok().flatten().ok_or(error),
            Ok(report) => return Ok(report),
        }
    }
}

/// Exponential backoff. The length is random, so that rivals do not meet again.
fn pause(attempts: u32) {
    let longest = LONGEST_PAUSE.min(Duration::from_millis(1 << attempts));
    let random_fraction = (RandomState::new().hash_one(attempts) % 1000) as f64 / 1000.0;
    std::thread::sleep(longest.mul_f64(random_fraction));
}

/// After a failure, reads the catalog again if the schema has changed since `model` was loaded. Says whether it has.
fn reload_if_stale(call: &Call<'_>, model: &Arc<Model>, lessons: &Lessons, error: &Error) -> Result<bool> {
    if error.transient || error.code == Code::Syntax || lessons.is_over || call.cancellation.check().is_err() {
        return Ok(false);
    }
    let mut session = Session::begin(&call.engine.database, Access::Read, None, call.cancellation);
    let mapped = model.plain_view(Overlay::Off)?.tables.clone();
    let tables = model.with_related(mapped.into_iter().chain(lessons.used.iter().cloned()).collect());
    if session.dialect().control().are_unchanged(&mut session, &tables).unwrap_or(true) {
        return Ok(false);
    }
    // Another request may have noticed first.
    if Arc::ptr_eq(model, &call.engine.model()) {
        tracing::info!("the database's schema has changed, so it is read again");
        let fresh = Model::read(&call.engine.config, model.files.clone(), &None, &mut session);
        call.engine.replace_model(fresh.map_err(|misfit| misfit_error(&misfit, error))?.into());
    }
    Ok(true)
}

/// One attempt, from BEGIN to COMMIT. It updates `lessons` for the next.
fn try_once(call: &Call<'_>, request: &str, work: Work<'_>, lessons: &mut Lessons, locks: bool) -> Result<Report> {
    let mut session = call.session(Access::Write);
    if lessons.suspends_foreign_keys {
        session.suspend_foreign_keys();
    }
    if locks {
        session.dialect().control().lock(&mut session, lessons.written.iter().cloned().collect())?;
    }
    let mut attempt = Attempt::new(call, session)?;
    attempt.expect_writes(attempt.view.tables.clone());
    choose_view(&mut attempt)?;
    attempt.lessons = lessons.clone();
    let outcome =
        recall_misses(&mut attempt).and_then(|()| work(&mut attempt)).and_then(|()| attempt.require_same_schema());
    let outcome = broken_keys::review(&mut attempt, outcome);
    *lessons = Lessons { is_over: attempt.session.is_over, ..attempt.lessons.clone() };
    lessons.used.extend(attempt.session.used.iter().cloned());
    outcome?;
    let report = finish(attempt, request);
    // A commit whose outcome is unknown must never be sent again.
    lessons.is_over = report.as_ref().is_err_and(|error| !error.code.is_refusal());
    report
}

/// Commits, unless it is a dry run.
fn finish(mut attempt: Attempt<'_>, request: &str) -> Result<Report> {
    let control = attempt.control();
    let options = attempt.options;
    let mut report = Report { warnings: attempt.call.warnings.all(), ..std::mem::take(&mut attempt.report) };
    let digest = attempt.digest.as_ref().map(|digest| digest.finish(&report.rows));
    if options.expect.is_some() && options.expect != digest {
        return Err(Error::new(
            Code::Precondition,
            "the update would not make the row changes of the dry run with this digest",
        )
        .advise("The data or the request has changed since. Look at a new dry run, and give its digest."));
    }
    // Deferred constraints are checked now, not at COMMIT. A dry run has no COMMIT, a sequence that has been moved is
    // not rolled back, and once the journal has numbered this change, all other writers wait for it.
    if options.dry_run || options.journal || !attempt.postponed.advances.is_empty() {
        control.check_constraints(&mut attempt.session)?;
    }
    report.statements = attempt.session.statements();
    if options.dry_run {
        return Ok(Report { status: Status::DryRun, digest, ..report });
    }
    if options.journal {
        report.change = Some(journal::close(&mut attempt, request, &report)?);
        return commit(attempt, &report).map(|_| report);
    }
    let statements = commit(attempt, &report)?;
    Ok(Report { statements, ..report })
}

/// Says how many statements the transaction had.
fn commit(attempt: Attempt<'_>, report: &Report) -> Result<usize> {
    let control = attempt.control();
    let Attempt { options, mut session, mut relations, postponed, lessons, .. } = attempt;
    if let Some(statement) = postponed.kept_plan {
        session.vouch_for(statement);
    }
    if !session.dialect().capabilities().drops_temporaries_at_commit {
        relations.forget(&mut session)?;
    }
    for (sequence, key) in &postponed.advances {
        control.advance(&mut session, sequence, *key)?;
    }
    let statements = session.statements();
    let is_remote = lessons.written.iter().any(|table| table.is_remote);
    session.commit().map_err(|error| if is_remote { partial_commit_error(&error) } else { error })?;
    tracing::info!(target: "putback::audit", rows = serde_json::to_string(&report.rows).unwrap_or_default(), role = options.role, change = report.change, "applied");
    Ok(statements)
}

/// postgres_fdw commits one server after the other, so a second attempt could apply a part twice.
fn partial_commit_error(error: &Error) -> Error {
    Error::new(Code::Database, format!("COMMIT failed, and some foreign servers may have stored their part: {error}"))
        .advise("Query each shard for its part before sending the update again.")
}

/// The mapping's error names the server's files, so it goes to the log and not to whoever sent the request.
fn misfit_error(misfit: &Error, error: &Error) -> Error {
    tracing::error!("the mapping does not fit the changed schema: {misfit}");
    Error::new(
        Code::Database,
        format!("the database's schema has changed, and the mapping no longer fits it ({error})"),
    )
    .advise("Bring the mapping up to date. The log says where it does not fit.")
}
