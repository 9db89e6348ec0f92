//! The [`Engine`] that all calls share, the [`Call`] that one command runs in, and the thread that carries it out.

use super::model::Model;
use super::warnings::Warnings;
use crate::config::Config;
use crate::database::{Access, Cancellation, Database, Session, runtime};
use crate::dialect;
use crate::error::{Code, Error, Result};
use crate::language::Prologue;
use crate::options::Options;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

pub(crate) struct Engine {
    pub config: Config,
    pub database: Arc<Database>,
    replicas: Vec<Arc<Database>>,
    next_replica: AtomicUsize,
    model: RwLock<Arc<Model>>,
    #[cfg(test)]
    pub saboteur: super::saboteur::Saboteur,
}

impl Engine {
    pub fn open(config: Config, cancellation: &Cancellation) -> Result<Self> {
        let database = dialect::open(&config.db, false)?;
        let replicas = config.read_db.iter().map(|url| dialect::open(url, false)).collect::<Result<_>>()?;
        let model = RwLock::new(Arc::new(Model::load(&config, &database, cancellation)?));
        Ok(Self {
            config,
            database,
            replicas,
            next_replica: AtomicUsize::new(0),
            model,
            #[cfg(test)]
            saboteur: Default::default(),
        })
    }

    pub fn model(&self) -> Arc<Model> {
        self.model.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn replace_model(&self, model: Arc<Model>) {
        *self.model.write().unwrap_or_else(PoisonError::into_inner) = model;
    }

    /// The replicas take turns.
    fn next_replica(&self) -> Option<&Arc<Database>> {
        let turn = self.next_replica.fetch_add(1, Ordering::Relaxed);
        if self.replicas.is_empty() { None } else { self.replicas.get(turn % self.replicas.len()) }
    }

    pub fn close(&self) {
        for database in self.replicas.iter().chain([&self.database]) {
            database.close();
        }
    }
}

/// One call, on the thread that carries it out.
pub(crate) struct Call<'a> {
    pub(super) engine: &'a Engine,
    pub(super) options: &'a Options,
    pub cancellation: &'a Cancellation,
    /// What `NOW()` gives, in every attempt.
    pub(super) now: oxrdf::Literal,
    pub(super) warnings: Warnings,
}

impl Call<'_> {
    /// The same call with its warnings going to `warnings`, so that the caller can read them while it runs.
    pub fn warning_into(&self, warnings: Warnings) -> Self {
        Self { warnings, now: self.now.clone(), ..*self }
    }

    pub(super) fn with_options<'o>(&'o self, options: &'o Options) -> Call<'o> {
        Call { options, warnings: self.warnings.clone(), now: self.now.clone(), ..*self }
    }

    /// The model for this call's role. With a layout the tables are Putback's own, so all roles share one model.
    pub(super) fn model(&self) -> Result<Arc<Model>> {
        let Engine { config, database, .. } = self.engine;
        let has_roles = database.dialect().capabilities().has_roles && config.layout.is_none();
        let Some(role) = self.options.role.as_deref().filter(|_| has_roles) else { return Ok(self.engine.model()) };
        self.engine.model().of_role(role, config, Session::begin(database, Access::Read, Some(role), self.cancellation))
    }

    pub(super) fn prologue(&self) -> Prologue {
        let prologue = Prologue::new(self.options.base.as_deref(), &self.engine.model().mapping.prefixes);
        Prologue { now: self.now.clone(), ..prologue }
    }

    /// A session in this call's role. One that only reads goes to a replica, if one answers.
    pub(super) fn session(&self, access: Access) -> Session {
        let begin = |database| Session::begin(database, access, self.options.role.as_deref(), self.cancellation);
        if access == Access::Read
            && let Some(replica) = self.engine.next_replica()
        {
            let mut session = begin(replica);
            match session.start() {
                Ok(()) => return session,
                Err(error) => tracing::warn!("a replica is left out: {error}"),
            }
        }
        begin(&self.engine.database)
    }
}

/// Runs `work` on a thread with a large stack. Dropping the future cancels the work.
pub(crate) async fn blocking<T: Send + 'static>(
    cancellation: Cancellation,
    work: impl FnOnce(&Cancellation) -> Result<T> + Send + 'static,
) -> Result<T> {
    struct CancelOnDrop(Cancellation);
    impl Drop for CancelOnDrop {
        fn drop(&mut self) {
            self.0.cancel();
        }
    }
    let _guard = CancelOnDrop(cancellation.clone());
    let span = tracing::Span::current();
    let metered_work = move || {
        let _charging = cancellation.charge_this_thread();
        span.in_scope(|| work(&cancellation))
    };
    let outcome = runtime()?.spawn_blocking(metered_work).await;
    outcome.unwrap_or_else(|panic| {
        Err(Error::new(Code::Internal, format!("a fault in Putback ended the request, which was rolled back: {panic}")))
    })
}
