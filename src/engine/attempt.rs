//! One attempt at a request: its transaction, the model as that sees it, and what has come of it so far.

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

/// Each lock takes a place in a table that all of the server's sessions share. This is half its default size.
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
    /// For a dry run, and for `expect`.
    pub digest: Option<Digest>,
    /// It is stored only if the journal is on.
    pub entry: Entry,
}

/// What waits for the end of the transaction.
#[derive(Default)]
pub struct Postponed {
    /// The highest key written to each sequence's column.
    pub advances: IndexMap<Name, i64>,
    /// Deferred triggers could not fire yet, and wait for a later change or for the commit.
    pub has_waiting_triggers: bool,
    /// The kept statement that ran in this transaction.
    pub kept: Option<Alias>,
}

/// What one attempt leaves for the next.
#[derive(Debug, Clone, Default)]
pub struct Lessons {
    /// A fused write failed, and only the separate checks can say why.
    pub is_careful: bool,
    pub written: IndexSet<Arc<Table>>,
    /// It has committed, or may have.
    pub is_over: bool,
    /// All tables that were read, written or in reach.
    pub used: IndexSet<Arc<Table>>,
    /// A written table has a foreign key to nothing, and no other foreign key matters.
    pub suspends_foreign_keys: bool,
    /// By table, where keys had to be guessed and the database gave others.
    pub misses: IndexMap<Arc<Table>, Miss>,
}

impl<'a> Attempt<'a> {
    /// It sees no axioms until `interpret::choose_view` has read them.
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

    /// How the label of a new blank node starts. The digest must be able to tell that it is new.
    pub fn label_start(&self, start: &str) -> String {
        format!("{start}{}", self.digest.as_ref().map_or("", Digest::label_mark))
    }

    pub fn control(&self) -> &'static dyn Control {
        self.session.dialect().control()
    }

    /// Under `plain` an axiom is a triple like any other, except that a layout's tables must follow it.
    pub fn minds_axioms(&self) -> bool {
        self.semantics != Semantics::Plain || self.call.engine.config.layout.is_some()
    }

    /// The ontology by which this request's graph entails, which under `plain` is none.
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

    pub fn restrictions(&mut self) -> Result<Arc<Restrictions>> {
        self.model.restrictions(&self.options.role, &mut self.session)
    }

    /// Fails, for another attempt, if a table that this one has used is no longer what the catalog says.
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

    /// Only the separate checks can say why a statement with its checks folded in has failed.
    pub fn after_fused_failure(&mut self, error: Error) -> Error {
        let is_open = !error.transient && !self.session.is_over && self.call.cancellation.check().is_ok();
        self.lessons.is_careful |= is_open;
        Error { transient: error.transient || is_open, ..error }
    }

    /// Sends nothing if what the process holds shows that the query has no rows.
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
