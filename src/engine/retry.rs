//! Running an update until it commits, is refused, or has been contended for too long.

use super::model::Model;
use super::run::{Lessons, Run};
use super::{Call, Report, Status};
use crate::catalog::Dialect;
use crate::database::{Access, Session};
use crate::error::{Code, Error, Result};
use crate::options::Overlay;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

const MOST_ATTEMPTS: u32 = 16;
/// After so many attempts the written tables are locked first, so that a hot row cannot starve the request.
const OPTIMISTIC_ATTEMPTS: u32 = 3;
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

impl Call<'_> {
    /// `work` must give the same requests each time that it is run.
    pub(super) fn transact(&self, work: &mut dyn FnMut(&mut Run<'_>) -> Result<()>) -> Result<Report> {
        let (mut lessons, mut attempt, mut collision) = (Lessons::default(), 0, String::new());
        loop {
            attempt += 1;
            let was_careful = lessons.is_careful;
            let model = self.engine.model();
            match self.attempt(work, &mut lessons, attempt > OPTIMISTIC_ATTEMPTS) {
                Err(error) if attempt < MOST_ATTEMPTS && self.catches_up(&model, &lessons, &error)? => {
                    lessons = Lessons::default()
                }
                Err(_) if lessons.is_careful != was_careful => attempt -= 1,
                // A collision stands if it comes again, or while the tables are locked.
                Err(error) if error.collided && error.message != collision && attempt <= OPTIMISTIC_ATTEMPTS => {
                    collision = error.message
                }
                Err(error) if error.transient && attempt < MOST_ATTEMPTS => {
                    tracing::debug!(attempt, "trying again: {error}");
                    let pause = LONGEST_PAUSE.min(Duration::from_millis(1 << attempt));
                    std::thread::sleep(pause.mul_f64((RandomState::new().hash_one(attempt) % 1000) as f64 / 1000.0));
                }
                Err(error) if error.transient => {
                    return Err(Error::new(Code::Database, format!("gave up after {attempt} attempts: {error}"))
                        .advise("Send the request again later."));
                }
                outcome => return outcome,
            }
        }
    }

    /// Reads the catalog again if an attempt may have failed for being planned on an old one, and says whether it did.
    fn catches_up(&self, model: &Arc<Model>, lessons: &Lessons, error: &Error) -> Result<bool> {
        if error.transient || error.code == Code::Syntax || lessons.is_over || self.cancellation.check().is_err() {
            return Ok(false);
        }
        let mut session = Session::begin(&self.engine.database, Access::Read, None, self.cancellation);
        let mapped = model.plain_view(Overlay::Off)?.tables.clone();
        let tables = model.with_related(mapped.into_iter().chain(lessons.used.iter().cloned()).collect());
        if session.are_unchanged(&tables).unwrap_or(true) {
            return Ok(false);
        }
        // Another request may have noticed first.
        if Arc::ptr_eq(model, &self.engine.model()) {
            tracing::info!("the database's schema has changed, so it is read again");
            let fresh = Model::read(&self.engine.config, model.files.clone(), &None, &mut session);
            self.engine.replace_model(fresh.map_err(|misfit| outgrown(&misfit, error))?.into());
        }
        Ok(true)
    }

    fn attempt(
        &self,
        work: &mut dyn FnMut(&mut Run<'_>) -> Result<()>,
        lessons: &mut Lessons,
        locks: bool,
    ) -> Result<Report> {
        let mut run = Run::begin(self, Access::Write, |session| {
            if locks { session.lock(lessons.written.iter().cloned().collect()) } else { Ok(()) }
        })?;
        run.lessons = lessons.clone();
        let outcome = work(&mut run).and_then(|()| run.require_same_schema());
        *lessons = Lessons { is_over: run.session.is_over, ..run.lessons.clone() };
        lessons.used.extend(run.session.used.iter().cloned());
        outcome?;
        let report = run.finish();
        // A commit whose outcome is unknown must never be sent again.
        lessons.is_over = report.as_ref().is_err_and(|error| !error.code.is_refusal());
        report
    }
}

impl Run<'_> {
    fn finish(mut self) -> Result<Report> {
        // A sequence is not rolled back, so all that could still fail is tried before one moves.
        if self.options.dry_run || (!self.advances.is_empty() && self.dialect() == Dialect::Postgres) {
            self.session.check_constraints()?;
        }
        if self.options.dry_run {
            return Ok(Report { status: Status::DryRun, statements: self.session.statements, ..self.report });
        }
        if let Some(statement) = self.kept {
            self.session.vouch_for(statement);
        }
        self.drop_temporaries()?;
        self.advances.iter().try_for_each(|(sequence, key)| self.session.advance(sequence, *key))?;
        let report = Report { statements: self.session.statements, ..self.report };
        let is_remote = self.lessons.written.iter().any(|table| table.is_remote);
        self.session.commit().map_err(|error| if is_remote { torn(&error) } else { error })?;
        tracing::info!(target: "putback::audit", rows = serde_json::to_string(&report.rows).unwrap_or_default(), role = self.options.role, "applied");
        Ok(report)
    }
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
