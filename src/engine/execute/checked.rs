//! Running a table program's writes under the check.

use super::carry::{self, Carrier, Packed};
use super::steps;
use crate::catalog::{Column, Restrictions, Table};
use crate::check::{Check, Journal, Outcome, Size, Strays, Transaction, Unmet, Written};
use crate::database::Row;
use crate::dialect::Counting;
use crate::engine::attempt::Attempt;
use crate::error::Result;
use crate::program::table::Step;
use crate::reach::{Counts, Reach};
use crate::sql::{Item, Query, Relation, Rows, Source, functions};
use crate::translate::Translation;
use crate::translate::explain;
use crate::unfold::Solutions;
use std::sync::Arc;

/// If triggers changed more rows of a table than this, the whole table is compared.
const MOST_TRIGGERED_ROWS: u64 = 10_000;

/// Calls `work` with the check of a program.
fn with_check<'a, T>(
    attempt: &mut Attempt<'a>,
    translation: &Translation,
    work: impl FnOnce(&mut Attempt<'a>, &Check<'_>) -> T,
) -> T {
    let Translation { program, asked } = translation;
    let view = attempt.view.clone();
    let explain = |unmet: Unmet<'_>| match unmet {
        Unmet::Absent(atom) => explain::absent(&view.writer.plans, atom),
        Unmet::StillThere(rule) => explain::still_there(&view.writer.plans, rule),
    };
    let check = Check {
        readers: view.readers(),
        catalog: &view.writer.plans.catalog,
        options: attempt.options,
        asked,
        planned: &program.planned,
        is_fused: program.writes.iter().any(|step| matches!(step, Step::Write(write) if write.is_fused)),
        has_waiting_triggers: attempt.postponed.has_waiting_triggers,
        size: attempt.relations.expected_size,
        explain: &explain,
    };
    work(attempt, &check)
}

/// See [`Check::is_plain`].
pub fn is_plain(attempt: &mut Attempt<'_>, translation: &Translation) -> bool {
    with_check(attempt, translation, |_, check| check.is_plain())
}

/// See [`Check::is_exempt`].
pub fn is_exempt(attempt: &mut Attempt<'_>, translation: &Translation) -> bool {
    with_check(attempt, translation, |_, check| check.is_exempt())
}

/// Runs the program's writes, and checks what they did.
pub fn write(attempt: &mut Attempt<'_>, translation: &Translation) -> Result<Outcome> {
    let program = &translation.program;
    // The check skips work where the catalog shows no trigger or cascade. That is sound only if none can have been
    // added that this transaction does not see.
    let mut is_foreseen = true;
    for planned in &program.planned {
        is_foreseen &= attempt.control().sees_definition(&mut attempt.session, &planned.table)?;
    }
    with_check(attempt, translation, |attempt, check| {
        let mut digest = attempt.digest.take();
        let mut transaction =
            CheckedTransaction { attempt, writes: &program.writes, is_foreseen, counting: None, sql_shown_at_mark: 0 };
        let outcome = check.run(is_foreseen, digest.as_mut(), &mut transaction)?;
        transaction.attempt.digest = digest;
        transaction.finish()?;
        Ok(outcome)
    })
}

/// The transaction, as the check uses it.
struct CheckedTransaction<'r, 'a> {
    attempt: &'r mut Attempt<'a>,
    writes: &'r [Step],
    /// The written tables cannot have a trigger or a cascade that this transaction does not see.
    is_foreseen: bool,
    /// The database's own counts of changed rows, where the statements' counts are not enough.
    counting: Option<Box<dyn Counting>>,
    /// How many statements the preview had at the savepoint.
    sql_shown_at_mark: usize,
}

impl CheckedTransaction<'_, '_> {
    fn run_writes(&mut self, strays: Strays<'_>) -> Result<Vec<Written>> {
        let mut written = Vec::new();
        for step in self.writes {
            if let Step::Write(write) = step
                && let Some((query, error)) = strays(&write.statement).filter(|_| !write.is_counted)
                && !self.first_rows(&query, 1)?.is_empty()
            {
                return Err(error);
            }
            written.extend(steps::run(self.attempt, step)?);
        }
        Ok(written)
    }

    fn finish(self) -> Result<()> {
        self.counting.map_or(Ok(()), |counting| counting.stop(&mut self.attempt.session))
    }
}

impl Transaction for CheckedTransaction<'_, '_> {
    fn rows(&mut self, query: &Query) -> Result<Vec<Row>> {
        self.attempt.rows(query)
    }

    fn each_row(&mut self, query: &Query, sink: &mut dyn FnMut(Row)) -> Result<()> {
        let query = query.clone().with_held(self.attempt.relations.held());
        if query.is_empty() {
            return Ok(());
        }
        self.attempt.session.fetch(&self.attempt.relations.renderer().fetch(&query), &mut |row| {
            sink(row);
            Ok(())
        })
    }

    fn first_rows(&mut self, query: &Query, most: u64) -> Result<Vec<Row>> {
        let query = query.clone().with_held(self.attempt.relations.held());
        if query.is_empty() { Ok(Vec::new()) } else { self.attempt.rows(&query.limited(most)) }
    }

    fn count(&mut self, rows: &Rows) -> Result<u64> {
        if let [Item { source: Source::Named(relation), .. }] = &rows.from[..]
            && let Some(length) = self.attempt.relations.length(relation).filter(|_| rows.filter.is_true())
        {
            return Ok(length);
        }
        let query = Query::from(rows.clone().select(Vec::new())).with_held(self.attempt.relations.held());
        let Some(rows) = query.branches.into_iter().next().map(|only| only.rows).filter(|rows| !rows.is_empty()) else {
            return Ok(0);
        };
        match &rows.from[..] {
            [] if rows.filter.is_true() => Ok(1),
            [only] if let (Source::List(length), true) = (&only.source, rows.filter.is_true()) => Ok(*length as u64),
            _ => Ok(self.attempt.number(&rows.select(vec![functions::COUNT_ROWS.of([])]).into())?.unwrap_or(0) as u64),
        }
    }

    fn hold(&mut self, relation: &Relation, query: &Query, size: Size) -> Result<()> {
        carry::carry(self.attempt, relation, query, Carrier { size, is_shown: false })
    }

    fn hold_solutions(&mut self, label: &str, solutions: &Solutions, size: Size) -> Result<Solutions> {
        let packed = Packed::new(label, solutions, &self.attempt.view.vocabulary);
        carry::hold(self.attempt, &packed, Carrier { size, is_shown: false })
    }

    fn journal(&mut self) -> &mut dyn Journal {
        self.attempt
    }

    fn restrictions(&mut self) -> Result<Arc<Restrictions>> {
        self.attempt.restrictions()
    }

    fn write(&mut self, reach: &Reach, strays: Strays<'_>) -> Result<(Vec<Written>, Counts)> {
        if self.is_foreseen && reach.cascaded.is_empty() && !reach.has_triggers() {
            // Nothing can change but by the statements, so their counts are the database's.
            let written = self.run_writes(strays)?;
            let mut counts = Counts::default();
            for entry in &written {
                counts.add(&entry.table, entry.verb, entry.count);
            }
            return Ok((written, counts));
        }
        // This caches what the role may lock, so that its next request can lock its tables at BEGIN and skip the
        // counting.
        self.attempt.restrictions()?;
        self.attempt.session.used.extend(reach.tables());
        let counting = self.attempt.control().start_counting(&mut self.attempt.session, &reach.tables())?;
        let written = self.run_writes(strays)?;
        let attempt = &mut *self.attempt;
        if reach.is_unbounded && attempt.model.catalog.tables.iter().any(|table| table.has_deferred_triggers) {
            attempt.postponed.has_waiting_triggers = !attempt.control().fire_deferred_triggers(&mut attempt.session)?;
        }
        let changes = self.counting.insert(counting).changes(&mut attempt.session, &attempt.model.catalog)?;
        let mut counts = Counts { truncated: changes.truncated, ..Counts::default() };
        for (table, verb, rows) in changes.rows {
            counts.add(&table, verb, rows);
        }
        Ok((written, counts))
    }

    fn changed_rows(&mut self, table: &Arc<Table>, has_lost_rows: bool) -> Result<Option<(Vec<Column>, Vec<Row>)>> {
        let Some(counting) = &self.counting else { return Ok(None) };
        counting.changed_rows(&mut self.attempt.session, table, has_lost_rows, MOST_TRIGGERED_ROWS)
    }

    fn mark(&mut self) -> Result<()> {
        self.sql_shown_at_mark = self.attempt.report.preview.as_ref().map_or(0, |preview| preview.sql.len());
        self.attempt.session.script("SAVEPOINT putback_check")
    }

    fn take_back(&mut self) -> Result<()> {
        if let Some(preview) = &mut self.attempt.report.preview {
            preview.sql.truncate(self.sql_shown_at_mark);
        }
        self.counting = None;
        self.attempt.session.script("ROLLBACK TO putback_check; RELEASE putback_check")
    }
}
