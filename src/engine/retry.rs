//! Running an update until it commits, is refused, or has been contended for too long.

use super::attempt::{Attempt, Lessons};
use super::broken_keys;
use super::call::Call;
use super::execute::recall_misses;
use super::interpret::choose_view;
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

/// `work` must give the same requests each time that it is run.
pub fn transact(call: &Call<'_>, work: Work<'_>) -> Result<Report> {
    let mut lessons = Lessons::default();
    let mut attempts = 0;
    let mut collision = String::new();
    loop {
        attempts += 1;
        let (was_careful, had_suspended) = (lessons.is_careful, lessons.suspends_foreign_keys);
        let model = call.engine.model();
        let locks = attempts > OPTIMISTIC_ATTEMPTS;
        match try_once(call, work, &mut lessons, locks) {
            Err(error) if attempts < MOST_ATTEMPTS && catches_up(call, &model, &lessons, &error)? => {
                lessons = Lessons::default()
            }
            Err(_) if lessons.is_careful != was_careful || lessons.suspends_foreign_keys != had_suspended => {
                attempts -= 1
            }
            // A collision stands if it comes again, or while the tables are locked.
            Err(error) if error.collided && error.message != collision && !locks => collision = error.message,
            Err(error) if error.transient && attempts < MOST_ATTEMPTS => {
                tracing::debug!(attempt = attempts, "trying again: {error}");
                pause(attempts);
            }
            Err(error) if error.transient => {
                return Err(Error::new(Code::Database, format!("gave up after {attempts} attempts: {error}"))
                    .advise("Send the request again later."));
            }
            outcome => return outcome,
        }
    }
}

/// Its length is random, so that rivals do not meet again.
fn pause(attempts: u32) {
    let longest = LONGEST_PAUSE.min(Duration::from_millis(1 << attempts));
    std::thread::sleep(longest.mul_f64((RandomState::new().hash_one(attempts) % 1000) as f64 / 1000.0));
}

/// Reads the catalog again if an attempt may have failed for being planned on an old one, and says whether it did.
fn catches_up(call: &Call<'_>, model: &Arc<Model>, lessons: &Lessons, error: &Error) -> Result<bool> {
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
        call.engine.replace_model(fresh.map_err(|misfit| outgrown(&misfit, error))?.into());
    }
    Ok(true)
}

fn try_once(call: &Call<'_>, work: Work<'_>, lessons: &mut Lessons, locks: bool) -> Result<Report> {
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
    let report = finish(attempt);
    // A commit whose outcome is unknown must never be sent again.
    lessons.is_over = report.as_ref().is_err_and(|error| !error.code.is_refusal());
    report
}

/// Commits, unless it is a dry run.
fn finish(attempt: Attempt<'_>) -> Result<Report> {
    let control = attempt.control();
    let Attempt { call, options, mut session, mut relations, report, postponed, lessons, .. } = attempt;
    let report = Report { warnings: call.warnings.all(), ..report };
    // A sequence is not rolled back, so all that could still fail is tried before one moves.
    if options.dry_run || !postponed.advances.is_empty() {
        control.check_constraints(&mut session)?;
    }
    if options.dry_run {
        return Ok(Report { status: Status::DryRun, statements: session.statements(), ..report });
    }
    if let Some(statement) = postponed.kept {
        session.vouch_for(statement);
    }
    if !session.dialect().capabilities().drops_temporaries_at_commit {
        relations.forget(&mut session)?;
    }
    for (sequence, key) in &postponed.advances {
        control.advance(&mut session, sequence, *key)?;
    }
    let report = Report { statements: session.statements(), ..report };
    let is_remote = lessons.written.iter().any(|table| table.is_remote);
    session.commit().map_err(|error| if is_remote { torn(&error) } else { error })?;
    tracing::info!(target: "putback::audit", rows = serde_json::to_string(&report.rows).unwrap_or_default(), role = options.role, "applied");
    Ok(report)
}

/// postgres_fdw commits one server after the other, so a second attempt could apply a part twice.
fn torn(error: &Error) -> Error {
    Error::new(Code::Database, format!("COMMIT failed, and some foreign servers may have stored their part: {error}"))
        .advise("Query each shard for its part before sending the update again.")
}

/// The mapping's error names the server's files, so it goes to the log and not to whoever sent the request.
fn outgrown(misfit: &Error, error: &Error) -> Error {
    tracing::error!("the mapping does not fit the changed schema: {misfit}");
    Error::new(
        Code::Database,
        format!("the database's schema has changed, and the mapping no longer fits it ({error})"),
    )
    .advise("Bring the mapping up to date. The log says where it does not fit.")
}
