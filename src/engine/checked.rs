//! Running a table program's writes under the check.

use super::carry::Carrier;
use super::run::Run;
use crate::atom::Atoms;
use crate::catalog::{Column, Restrictions, Table};
use crate::check::{Check, Outcome, Size, Strays, Transaction, Unmet, Written};
use crate::database::{Counting, Row};
use crate::error::Result;
use crate::program::table::{Step, TableProgram};
use crate::reach::{Counts, Reach};
use crate::report::TableChanges;
use crate::sql::{Query, Relation, Rows, Source, functions};
use crate::unfold::Solutions;
use std::sync::Arc;

/// Beyond so many rows that triggers changed, their table is compared whole.
const MOST_TRIGGERED_ROWS: u64 = 10_000;

impl Run<'_> {
    /// Calls `work` with the check of a program.
    fn with_check<T>(
        &mut self,
        program: &TableProgram,
        asked: &Atoms,
        work: impl FnOnce(&mut Self, &Check<'_>) -> T,
    ) -> T {
        let view = self.view.clone();
        let explain = |unmet: Unmet<'_>| match unmet {
            Unmet::Absent(atom) => view.writer.absent(atom),
            Unmet::StillThere(rule) => view.writer.still_there(rule),
        };
        let check = Check {
            readers: view.readers(),
            catalog: &view.writer.catalog,
            options: self.options,
            asked,
            planned: &program.planned,
            is_fused: program.writes.iter().any(|step| matches!(step, Step::Write(write) if write.is_fused)),
            has_waiting_triggers: self.has_waiting_triggers,
            size: if self.is_small { Size::Few } else { Size::Many },
            explain: &explain,
        };
        work(self, &check)
    }

    pub fn is_plain(&mut self, program: &TableProgram, asked: &Atoms) -> bool {
        self.with_check(program, asked, |_, check| check.is_plain())
    }

    pub fn is_exempt(&mut self, program: &TableProgram, asked: &Atoms) -> bool {
        self.with_check(program, asked, |_, check| check.is_exempt())
    }

    pub fn write_checked(&mut self, program: &TableProgram, asked: &Atoms) -> Result<()> {
        // The exemption rests on the catalog, so it holds only where nothing can have happened that the catalog lacks.
        let mut is_foreseen = true;
        for planned in &program.planned {
            is_foreseen &= self.session.sees_definition(&planned.table)?;
        }
        let outcome = self.with_check(program, asked, |run, check| {
            let mut witness = Witness { run, writes: &program.writes, is_foreseen, counting: None, shown_sql: 0 };
            let outcome = if is_foreseen && check.is_exempt() {
                check.run_exempt(&mut witness)
            } else {
                check.run(&mut witness)
            }?;
            witness.finish().map(|()| outcome)
        })?;
        self.add_to_report(outcome);
        self.check_size()
    }

    fn add_to_report(&mut self, Outcome { tally, preview }: Outcome) {
        for (counts, list) in [(tally.rows, &mut self.report.rows), (tally.triggered, &mut self.report.triggered)] {
            for ((table, verb), rows) in counts.rows {
                TableChanges::add(list, &table, verb, rows);
            }
            for table in counts.truncated {
                TableChanges::entry(list, &table).truncated = true;
            }
        }
        if let Some(all) = &mut self.report.preview {
            all.rows.extend(preview.rows);
            all.triples.extend(preview.triples);
            all.truncated |= preview.truncated;
        }
    }
}

/// The transaction, as the check uses it.
struct Witness<'r, 'a> {
    run: &'r mut Run<'a>,
    writes: &'r [Step],
    is_foreseen: bool,
    counting: Option<Counting>,
    /// How many statements the preview had at the mark, if there is one.
    shown_sql: usize,
}

impl Witness<'_, '_> {
    fn run_writes(&mut self, strays: Strays<'_>) -> Result<Vec<Written>> {
        let mut written = Vec::new();
        for step in self.writes {
            if let Step::Write(write) = step
                && let Some((query, error)) = strays(&write.statement).filter(|_| !write.is_counted)
                && !self.first_rows(&query, 1)?.is_empty()
            {
                return Err(error);
            }
            written.extend(self.run.table_steps(std::slice::from_ref(step))?);
        }
        Ok(written)
    }

    fn finish(self) -> Result<()> {
        self.counting.map_or(Ok(()), |counting| self.run.session.stop_counting(counting))
    }
}

impl Transaction for Witness<'_, '_> {
    fn rows(&mut self, query: &Query) -> Result<Vec<Row>> {
        self.run.rows(query)
    }

    fn first_rows(&mut self, query: &Query, most: u64) -> Result<Vec<Row>> {
        let query = query.clone().with_held(&self.run.held);
        if query.is_empty() { Ok(Vec::new()) } else { self.run.rows(&query.limited(most)) }
    }

    fn count(&mut self, rows: &Rows) -> Result<u64> {
        let query = Query::from(rows.clone().select(Vec::new())).with_held(&self.run.held);
        let Some(rows) = query.branches.into_iter().next().map(|only| only.rows).filter(|rows| !rows.is_empty()) else {
            return Ok(0);
        };
        match &rows.from[..] {
            [] if rows.filter.is_true() => Ok(1),
            [only] if let (Source::List(length), true) = (&only.source, rows.filter.is_true()) => Ok(*length as u64),
            _ => Ok(self.run.number(&rows.select(vec![functions::COUNT_ROWS.of([])]).into())?.unwrap_or(0) as u64),
        }
    }

    fn hold(&mut self, relation: &Relation, query: &Query, size: Size) -> Result<()> {
        self.run.carry_as(relation, query, Carrier { size, is_shown: false })
    }

    fn hold_solutions(&mut self, label: &str, solutions: &Solutions, size: Size) -> Result<Solutions> {
        self.run.hold_as(label, solutions, Carrier { size, is_shown: false }, |query| query)
    }

    fn restrictions(&mut self) -> Result<Arc<Restrictions>> {
        self.run.restrictions()
    }

    fn write(&mut self, reach: &Reach, strays: Strays<'_>) -> Result<(Vec<Written>, Counts)> {
        if self.is_foreseen && reach.cascaded.is_empty() && !reach.has_triggers() {
            // Nothing can change but by the statements, so their counts are the database's.
            let (written, mut counts) = (self.run_writes(strays)?, Counts::default());
            written.iter().for_each(|own| counts.add(&own.table, own.verb, own.count));
            return Ok((written, counts));
        }
        // Knowing what the role may lock lets its next request be foreseen.
        self.run.restrictions()?;
        self.run.session.used.extend(reach.tables());
        let counting = self.run.session.start_counting(&reach.tables())?;
        let written = self.run_writes(strays)?;
        let run = &mut *self.run;
        if reach.is_unbounded && run.model.catalog.tables.iter().any(|table| table.has_deferred_triggers) {
            run.has_waiting_triggers = !run.session.fire_deferred_triggers()?;
        }
        Ok((written, run.session.counts(self.counting.insert(counting), &run.model.catalog)?))
    }

    fn changed_rows(&mut self, table: &Arc<Table>, has_lost_rows: bool) -> Result<Option<(Vec<Column>, Vec<Row>)>> {
        let Some(counting) = &self.counting else { return Ok(None) };
        self.run.session.changed_rows(counting, table, has_lost_rows, MOST_TRIGGERED_ROWS)
    }

    fn mark(&mut self) -> Result<()> {
        self.shown_sql = self.run.report.preview.as_ref().map_or(0, |preview| preview.sql.len());
        self.run.session.script("SAVEPOINT putback_check")
    }

    fn take_back(&mut self) -> Result<()> {
        if let Some(preview) = &mut self.run.report.preview {
            preview.sql.truncate(self.shown_sql);
        }
        self.counting = None;
        self.run.session.script("ROLLBACK TO putback_check; RELEASE putback_check")
    }
}
