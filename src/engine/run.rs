//! One attempt at a request, in one transaction.

use super::explain::Explanation;
use super::model::{Model, View};
use super::{Call, Preview, Report};
use crate::catalog::{Dialect, Name, Restrictions, Table};
use crate::database::{Access, Row, Session};
use crate::error::{Code, Error, Result};
use crate::options::{Options, Semantics};
use crate::sql::{Alias, Held, Query, Rendered, Renderer};
use crate::term::Output;
use crate::unfold::{self, Solutions};
use indexmap::{IndexMap, IndexSet};
use oxrdf::{Term, Variable};
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// Each lock takes a place in a table that all of the server's sessions share.
const MOST_LOCKED: usize = 256;

pub struct Run<'a> {
    pub call: &'a Call<'a>,
    pub options: &'a Options,
    pub model: Arc<Model>,
    pub view: Arc<View>,
    pub semantics: Semantics,
    pub session: Session,
    /// The relations of the graph program, and the carriers of those of both programs.
    pub lets: HashMap<u64, (Vec<Variable>, Solutions)>,
    pub data: crate::semantics::Data,
    pub held: HashMap<Alias, Held>,
    pub temporaries: Vec<String>,
    pub is_small: bool,
    pub avoids_temporaries: bool,
    pub report: Report,
    /// The highest key written to each sequence's column.
    pub advances: IndexMap<Name, i64>,
    pub lessons: Lessons,
    /// Deferred triggers could not fire yet, and wait for a later change or for the commit.
    pub has_waiting_triggers: bool,
    /// The kept statement that ran in this transaction.
    pub kept: Option<Alias>,
    /// Nothing is written; what would be is told here.
    pub explanation: Option<Explanation>,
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
}

impl<'a> Run<'a> {
    /// `first` runs before anything is read.
    pub fn begin(call: &'a Call<'a>, access: Access, first: impl FnOnce(&mut Session) -> Result<()>) -> Result<Self> {
        let (engine, options) = (call.engine, call.options);
        let begin = |database| Session::begin(database, access, options.role.as_deref(), call.cancellation);
        let mut session = begin(&engine.database);
        if access == Access::Read && !engine.replicas.is_empty() {
            let mut replica =
                begin(&engine.replicas[engine.next_replica.fetch_add(1, Ordering::Relaxed) % engine.replicas.len()]);
            match replica.start() {
                Ok(()) => session = replica,
                Err(error) => tracing::warn!("a replica is left out: {error}"),
            }
        }
        first(&mut session)?;
        let model = engine.model();
        let report = Report { preview: options.dry_run.then(Preview::default), ..Report::default() };
        let semantics = options.semantics.unwrap_or(if engine.config.ontologies.is_empty() {
            Semantics::Plain
        } else {
            Semantics::Causes
        });
        let (view, (lets, data, held, advances, temporaries, lessons)) =
            (model.plain_view(options.overlay)?, Default::default());
        let mut run = Self {
            call,
            options,
            model,
            view,
            semantics,
            session,
            lets,
            data,
            held,
            temporaries,
            is_small: false,
            avoids_temporaries: false,
            report,
            advances,
            lessons,
            has_waiting_triggers: false,
            kept: None,
            explanation: None,
        };
        if access == Access::Write {
            run.expect_writes(run.view.tables.clone());
        }
        run.choose_view()?;
        Ok(run)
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
        if used.is_empty() || self.session.is_over || self.session.are_unchanged(&self.model.with_related(used))? {
            return Ok(());
        }
        Err(Error::new(Code::Database, "the database's schema changed during the request"))
    }

    pub fn dialect(&self) -> Dialect {
        self.session.dialect()
    }

    pub fn renderer(&self) -> Renderer<'_> {
        Renderer::new(self.dialect(), &self.held)
    }

    pub fn graphs(&self) -> unfold::Graphs<'_> {
        unfold::Graphs {
            stored: &self.view.writer.mapping,
            entailed: &self.view.entailed,
            lets: &self.lets,
            pushes_down: !self.options.no_push_down,
        }
    }

    /// The SQL for a query, or `None` if what the process holds shows that it has no rows.
    pub fn render(&self, query: &Query) -> Option<Rendered> {
        let query = query.clone().with_held(&self.held);
        (!query.is_empty()).then(|| self.renderer().fetch(&query))
    }

    pub fn stream(&mut self, query: &Query, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        for pending in self.explanation.as_mut().map(Explanation::take_pending).unwrap_or_default() {
            self.session.execute(&pending)?;
        }
        self.render(query).map_or(Ok(()), |statement| self.session.fetch(&statement, sink))
    }

    pub fn rows(&mut self, query: &Query) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.stream(query, &mut |row| {
            rows.push(row);
            Ok(())
        })?;
        Ok(rows)
    }

    /// The first value of the first row, as a number.
    pub fn number(&mut self, query: &Query) -> Result<Option<i64>> {
        Ok(self.rows(query)?.into_iter().flatten().next().flatten().and_then(|number| number.parse().ok()))
    }

    pub fn terms(&mut self, output: &Output) -> Result<Vec<Vec<Option<Term>>>> {
        self.rows(&output.query)?.into_iter().map(|row| output.decode(row)).collect()
    }
}
