//! Carrying out the plan of a query: sending its statements, and feeding the fallback evaluator.

use super::call::Call;
use super::relations::Relations;
use super::remote;
use super::rows::Terms;
use super::warnings::Warnings;
use crate::database::{Flow, Row, Session, deep_thread};
use crate::error::{Code, Error, Result};
use crate::sql::Query;
use crate::term::Output;
use crate::unfold::{Feed, Fetch, Plan, Split, Supply, Table};
use oxrdf::Variable;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};

/// Streamed rows pass to the evaluator this many at a time.
const BATCH: usize = 256;
/// How far the fetching thread may run ahead of the evaluator.
const BATCHES_AHEAD: usize = 2;

pub type Sink<'s> = &'s mut dyn FnMut(Terms) -> Result<()>;

pub struct Reader<'r> {
    pub session: &'r mut Session,
    pub relations: &'r Relations,
    /// If given, a row that decodes to no valid term is left out with a warning here. Otherwise it is an error.
    pub skipped: Option<&'r Warnings>,
}

/// How many of a statement's rows will be read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Extent {
    All,
    /// Whoever takes them may stop at any row.
    UntilStopped,
}

impl Reader<'_> {
    pub fn evaluate(&mut self, call: &Call<'_>, plan: &Plan, variables: &[Variable], sink: Sink<'_>) -> Result<()> {
        match plan {
            Plan::Sql(fetch) => self.fetch(fetch, Extent::All, &mut |row| sink(row).map(Flow::Continue)),
            Plan::Split(split) => self.evaluate_split(call, split, variables, sink),
        }
    }

    pub fn table(&mut self, fetch: &Fetch) -> Result<Table> {
        let mut table = Vec::new();
        self.fetch(fetch, Extent::All, &mut |row| {
            table.push(row);
            Ok(Flow::Continue(()))
        })?;
        Ok(table)
    }

    /// The evaluator pulls its rows and the database pushes them, so the part that streams is fetched on another thread.
    pub fn evaluate_split(
        &mut self,
        call: &Call<'_>,
        split: &Split,
        variables: &[Variable],
        sink: Sink<'_>,
    ) -> Result<()> {
        let mut feeds = HashMap::new();
        let mut streamed = None;
        let to_stream = split.part_to_stream();
        for at in split.parts_in_use() {
            match &split.parts[at].supply {
                Supply::Sql(fetch) if to_stream == Some(at) => streamed = Some((at, fetch)),
                Supply::Sql(fetch) => _ = feeds.insert(at, Feed::Held(self.table(fetch)?)),
                Supply::Rows(rows) => _ = feeds.insert(at, Feed::Held(rows.to_vec())),
            }
        }
        let cancellation = call.cancellation;
        let check = Arc::new({
            let cancellation = cancellation.clone();
            move || cancellation.check()
        });
        let evaluate = |feeds| split.evaluate(feeds, variables, Some(remote::services(call)), check, sink);
        let Some((at, fetch)) = streamed else { return evaluate(feeds) };
        let (sender, batches) = sync_channel::<Vec<Result<Terms>>>(BATCHES_AHEAD);
        feeds.insert(at, Feed::Streamed(Box::new(batches.into_iter().flatten())));
        let span = tracing::Span::current();
        std::thread::scope(|scope| {
            let fetching = deep_thread().spawn_scoped(scope, move || {
                let _charging = cancellation.charge_this_thread();
                span.in_scope(|| self.send_batches(fetch, &sender))
            })?;
            let outcome = evaluate(feeds);
            let fetched =
                fetching.join().map_err(|_| Error::new(Code::Internal, "a fault in Putback ended the request"))?;
            outcome.and(fetched)
        })
    }

    fn send_batches(&mut self, fetch: &Fetch, sender: &SyncSender<Vec<Result<Terms>>>) -> Result<()> {
        let mut batch = Vec::new();
        let outcome = self.fetch(fetch, Extent::UntilStopped, &mut |row| {
            batch.push(Ok(row));
            let is_unwanted = batch.len() == BATCH && sender.send(std::mem::take(&mut batch)).is_err();
            Ok(if is_unwanted { Flow::Break(()) } else { Flow::Continue(()) })
        });
        batch.extend(outcome.clone().err().map(Err));
        // Sending fails if the evaluator has stopped reading, which is no error.
        _ = sender.send(batch);
        outcome
    }

    /// Sends the statements one after the other, and applies OFFSET and LIMIT across them.
    fn fetch(&mut self, fetch: &Fetch, extent: Extent, sink: &mut dyn FnMut(Terms) -> Result<Flow>) -> Result<()> {
        let end = fetch.limit.map(|limit| limit.saturating_add(fetch.offset));
        let mut seen = 0;
        let mut flow = Flow::Continue(());
        let skipped = self.skipped;
        for output in &fetch.outputs {
            if flow.is_break() || end.is_some_and(|end| seen >= end) {
                break;
            }
            self.fetch_output(output, end.map(|end| end - seen), extent, &mut |row| {
                seen += 1;
                if seen > fetch.offset {
                    match (output.decode(row), skipped) {
                        (Err(error), Some(warnings)) if error.bad_value.is_some() => {
                            warnings.add([format!("a solution is left out: {error}")])
                        }
                        (terms, _) => flow = sink(terms?)?,
                    }
                }
                Ok(flow)
            })?;
        }
        Ok(())
    }

    /// Gives up to `wanted` rows of one statement. Where a cheaper trial query gives that many, the full one is not
    /// sent.
    fn fetch_output(
        &mut self,
        output: &Output,
        wanted: Option<u64>,
        extent: Extent,
        sink: &mut dyn FnMut(Row) -> Result<Flow>,
    ) -> Result<()> {
        let query = output.query.clone().with_held(self.relations.held());
        if query.is_empty() {
            return Ok(());
        }
        let Some(wanted) = wanted else { return self.send(&query, extent, sink) };
        if let Some(trial) = Fetch::trial(&query, wanted) {
            let rows = self.session.fetch_all(&self.relations.renderer().fetch(&trial))?;
            if rows.len() as u64 == wanted {
                for row in rows {
                    if sink(row)?.is_break() {
                        break;
                    }
                }
                return Ok(());
            }
        }
        self.send(&query.limited(wanted), extent, sink)
    }

    fn send(&mut self, query: &Query, extent: Extent, sink: &mut dyn FnMut(Row) -> Result<Flow>) -> Result<()> {
        let statement = self.relations.renderer().fetch(query);
        match extent {
            Extent::All => self.session.fetch(&statement, &mut |row| sink(row).map(drop)),
            Extent::UntilStopped => self.session.fetch_while(&statement, sink),
        }
    }
}
