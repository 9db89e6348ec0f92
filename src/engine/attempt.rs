//! The state of one try at a request: its transaction, the model as that transaction sees it, and the report so far.

use super::call::Call;
use super::execute::Miss;
use super::journal::Entry;
use super::model::Model;
use super::reader::Reader;
use super::relations::Relations;
use super::rows::Terms;
use super::view::View;
use crate::catalog::{Name, Restrictions, Table};
use crate::check::Digest;
use crate::database::{Row, Session};
use crate::dialect::Control;
use crate::error::{Code, Error, Result};
use crate::ontology::Ontology;
use crate::options::{OnBadData, Options, Semantics};
use crate::report::{Preview, Report};
use crate::sql::{Alias, Query};
use crate::term::Output;
use indexmap::{IndexMap, IndexSet};
use std::sync::Arc;

/// The most tables that are locked ahead of a write. Each lock takes a place in PostgreSQL's lock table, which all
/// sessions share. This is half its default size.
const MOST_LOCKED: usize = 3200;

pub struct Attempt<'a> {
    pub call: &'a Call<'a>,
    pub options: &'a Options,
    pub model: Arc<Model>,
    pub view: Arc<View>,
    pub semantics: Semantics,
    pub session: Session,
    pub relations: Relations,
    pub report: Report,
    pub postponed: Postponed,
    pub lessons: Lessons,
    /// A hash of the row changes, kept for a dry run and for `--expect`.
    pub digest: Option<Digest>,
    /// The request's journal entry. It is stored only if the journal is on.
    pub entry: Entry,
}

/// What waits for the end of the transaction.
#[derive(Default)]
pub struct Postponed {
    /// For each sequence, the highest key written to its column. The sequence is moved past it before the commit.
    pub advances: IndexMap<Name, i64>,
    /// Deferred triggers could not fire yet, and wait for a later change or for the commit.
    pub has_waiting_triggers: bool,
    /// The id of the kept plan that ran in this transaction, if one did.
    pub kept_plan: Option<Alias>,
}

/// What one attempt leaves for the next.
#[derive(Debug, Clone, Default)]
pub struct Lessons {
    /// A fused statement failed. The next attempt runs the checks separately, to find out why.
    pub avoids_fusing: bool,
    /// The tables that were written. An attempt that locks takes these.
    pub written: IndexSet<Arc<Table>>,
    /// The transaction has committed, or may have.
    pub is_over: bool,
    /// All tables that were read or written, or that a cascade or a trigger could reach.
    pub used: IndexSet<Arc<Table>>,
    /// The next attempt runs with SQLite's foreign keys off. See [`super::broken_keys`].
    pub suspends_foreign_keys: bool,
    /// The tables that gave other keys to new rows than the plan had guessed.
    pub misses: IndexMap<Arc<Table>, Miss>,
}

impl<'a> Attempt<'a> {
    /// The attempt starts with the plain view. `interpret::choose_view` then reads the stored axioms.
    pub fn new(call: &'a Call<'a>, session: Session) -> Result<Self> {
        let options = call.options;
        let model = call.model()?;
        let usual_semantics =
            if call.engine.config.ontologies.is_empty() { Semantics::Plain } else { Semantics::Causes };
        Ok(Self {
            call,
            options,
            view: model.plain_view(options.overlay)?,
            model,
            semantics: options.semantics.unwrap_or(usual_semantics),
            relations: Relations::new(session.dialect()),
            session,
            report: Report { preview: options.dry_run.then(Preview::default), ..Report::default() },
            postponed: Postponed::default(),
            lessons: Lessons::default(),
            digest: options.has_digest().then(Digest::new),
            entry: Entry::new(),
        })
    }

    /// The prefix for the labels of new blank nodes: `start`, and a mark by which the digest knows them as new.
    pub fn label_start(&self, start: &str) -> String {
        format!("{start}{}", self.digest.as_ref().map_or("", Digest::label_mark))
    }

    pub fn control(&self) -> &'static dyn Control {
        self.session.dialect().control()
    }

    /// Whether axioms need special handling. Under `plain` they are triples like any other, unless a layout's tables
    /// must follow them.
    pub fn minds_axioms(&self) -> bool {
        self.semantics != Semantics::Plain || self.call.engine.config.layout.is_some()
    }

    /// The ontology that entailment uses in this request. Under `plain` it is empty.
    pub fn ontology_in_force(&self) -> Arc<Ontology> {
        if self.semantics == Semantics::Plain { Arc::default() } else { self.view.ontology.clone() }
    }

    /// Has the session lock these tables as it begins, as far as the role is known to be allowed to.
    pub fn expect_writes(&mut self, mut tables: Vec<Arc<Table>>) {
        match self.model.known_restrictions(&self.options.role) {
            Some(restrictions) => tables.retain(|table| !restrictions.unlockable.contains(&table.name)),
            None => tables.clear(),
        }
        self.session.expect_writes(if tables.len() <= MOST_LOCKED { tables } else { Vec::new() });
    }

    /// What the request's role may not do.
    pub fn restrictions(&mut self) -> Result<Arc<Restrictions>> {
        self.model.restrictions(&self.options.role, &mut self.session)
    }

    /// Fails if a table that this attempt used no longer matches the catalog. `retry` then reads the catalog again.
    pub fn require_same_schema(&mut self) -> Result<()> {
        let used = std::mem::take(&mut self.session.used);
        self.lessons.used.extend(used.iter().cloned());
        if used.is_empty()
            || self.session.is_over
            || self.control().are_unchanged(&mut self.session, &self.model.with_related(used))?
        {
            return Ok(());
        }
        Err(Error::new(Code::Database, "the database's schema changed during the request"))
    }

    /// A fused statement does not say which of its checks failed. So, where the request can still be tried again, this
    /// asks for another attempt with separate checks.
    pub fn after_fused_failure(&mut self, error: Error) -> Error {
        let can_retry = !error.transient && !self.session.is_over && self.call.cancellation.check().is_ok();
        self.lessons.avoids_fusing |= can_retry;
        Error { transient: error.transient || can_retry, ..error }
    }

    /// Fetches the rows of a query. Nothing is sent if it is known to be empty, as when it joins an empty relation.
    pub fn rows(&mut self, query: &Query) -> Result<Vec<Row>> {
        let query = query.clone().with_held(self.relations.held());
        if query.is_empty() {
            return Ok(Vec::new());
        }
        self.session.fetch_all(&self.relations.renderer().fetch(&query))
    }

    pub fn reader(&mut self) -> Reader<'_> {
        let skipped = (self.options.on_bad_data == OnBadData::Skip).then_some(&self.call.warnings);
        Reader { session: &mut self.session, relations: &self.relations, skipped }
    }

    /// The first value of the first row, as a number.
    pub fn number(&mut self, query: &Query) -> Result<Option<i64>> {
        Ok(self.rows(query)?.into_iter().flatten().next().flatten().and_then(|number| number.parse().ok()))
    }

    pub fn terms(&mut self, output: &Output) -> Result<Vec<Terms>> {
        self.rows(&output.query)?.into_iter().map(|row| output.decode(row)).collect()
    }
}
