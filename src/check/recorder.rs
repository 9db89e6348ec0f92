//! Gives the journal the rows that a write changes, and finds out whether those are all of them.

use super::change::Check;
use super::counts::Tally;
use super::region::{Balance, Region};
use super::touched::{self, Touched};
use super::transaction::{Size, Transaction};
use super::triggered::{Triggered, is_recorded};
use crate::catalog::{Column, Table, TableName};
use crate::error::Result;
use crate::reach::Counts;
use crate::sql::Verb;
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

pub struct Recorder<'a> {
    check: &'a Check<'a>,
    regions: IndexMap<TableName, Region>,
}

impl<'a> Recorder<'a> {
    pub fn before(check: &'a Check<'a>, touched: &[Touched], db: &mut dyn Transaction) -> Result<Self> {
        let mut recorder = Self { check, regions: IndexMap::new() };
        if !check.is_journalled() {
            return Ok(recorder);
        }
        if touched::is_cut_short(check, touched) {
            db.journal().forbid_undo("its cascades went further than Putback follows them".into());
        }
        // A view has no rows of its own. Those of its tables are found like those that triggers change.
        for written in touched.iter().filter(|touched| !touched.rows.table.is_view) {
            for table in recorder.holders(&written.rows.table, written.rows.verb) {
                if let Some(region) = recorder.region(table, touched::size_of(touched), db)? {
                    region.add_touched(written);
                }
            }
        }
        recorder.look_before(db)?;
        Ok(recorder)
    }

    /// The tables that hold the rows of a write. An heir has columns of its own, and its rows must come back to it.
    fn holders(&self, table: &Arc<Table>, verb: Verb) -> Vec<Arc<Table>> {
        let reaches_heirs = table.has_heirs && (verb != Verb::Insert || table.is_intercepted());
        let names = table.family().take(if reaches_heirs { usize::MAX } else { 1 });
        names.filter_map(|name| self.check.catalog.without_heirs(name)).collect()
    }

    /// The region of a table, made on first use. If its rows cannot be told apart, this forbids the undo and gives `None`.
    fn region(&mut self, table: Arc<Table>, size: Size, db: &mut dyn Transaction) -> Result<Option<&mut Region>> {
        let check = self.check;
        let restrictions = db.restrictions()?;
        let identity = table.identity();
        let is_lost = identity.is_empty() || (table.is_remote && !table.has_steady_identity());
        if is_lost || !identity.iter().all(|column| restrictions.may_read(&table, column)) {
            db.journal().forbid_undo(format!("the rows of {} could not be told apart", table.name));
            return Ok(None);
        }
        // SQLite's hidden rowid is kept only if the mapping reads it, since another row may have taken it before an undo.
        let is_kept = |column: &&Column| {
            table.columns.iter().any(|declared| declared.name == column.name)
                || check.readers.has_column(&table, &column.name)
        };
        let columns = table.insertable().filter(is_kept).filter(|column| restrictions.may_read(&table, column));
        let columns = columns.cloned().collect();
        Ok(Some(self.regions.entry(table.name.clone()).or_insert_with(|| Region::new(check, table, columns, size))))
    }

    pub fn look_before(&mut self, db: &mut dyn Transaction) -> Result<()> {
        self.regions.values_mut().try_for_each(|region| region.look_before(db))
    }

    /// Adds the rows that triggers stored in place of a statement's own, and says whether their old state is needed too.
    pub fn watch_triggered(&mut self, all: &[Triggered], tally: &Tally, db: &mut dyn Transaction) -> Result<bool> {
        let mut needs_before = false;
        for triggered in all.iter().filter(|triggered| is_recorded(self.check, tally, &triggered.table)) {
            let is_planned =
                |region: &Region| !region.is_written_by_triggers() && region.table.overlaps(&triggered.table);
            let table = self.check.catalog.without_heirs(&triggered.table.name);
            let Some(table) = table.filter(|_| !self.regions.values().any(is_planned)) else { continue };
            let size = if triggered.rows.is_some() { Size::Few } else { Size::Many };
            if let Some(region) = self.region(table, size, db)? {
                region.add_triggered(triggered.rows.clone());
                needs_before |= !triggered.are_all_new;
            }
        }
        Ok(needs_before)
    }

    /// Stores the changed rows in the journal, and forbids the undo if some may be missing.
    pub fn after(&self, tally: &Tally, db: &mut dyn Transaction) -> Result<()> {
        for table in &tally.unseen {
            db.journal().forbid_undo(format!("it cascaded into rows of {} that its role could not read", table.name));
            if self.check.readers.is_mapped(table) {
                db.journal().note_missing_triples();
            }
        }
        let mut recorded = Counts::default();
        for region in self.regions.values() {
            let Balance { inserted, deleted } = region.record(db)?;
            recorded.add(&region.table, Verb::Insert, inserted);
            recorded.add(&region.table, Verb::Delete, deleted);
            if deleted > 0 && db.restrictions()?.partly_readable.contains(&region.table.name) {
                db.journal().forbid_undo(format!("its role could not read all columns of {}", region.table.name));
            }
        }
        if let Some(table) = self.miscounted_table(tally, &recorded) {
            db.journal().forbid_undo(format!("not all the rows that it changed in {} could be found", table.name));
        }
        Ok(())
    }

    /// A table for which the database counted other rows than were recorded. A row that went and came back with the same key
    /// may be recorded as updated, so only the growth is compared.
    fn miscounted_table<'t>(&self, tally: &'t Tally, recorded: &Counts) -> Option<&'t Arc<Table>> {
        let counted = tally.rows.rows.keys().map(|(table, _)| table).unique().collect_vec();
        counted.into_iter().find(|table| {
            let growth = |counts: &Counts| {
                let related = counts.rows.iter().filter(|((other, _), _)| self.are_related(other, table));
                let added = related.map(|((_, verb), rows)| match verb {
                    Verb::Insert => *rows as i64,
                    Verb::Update => 0,
                    Verb::Delete => -(*rows as i64),
                });
                added.sum::<i64>()
            };
            let found = growth(recorded);
            let expected = growth(&tally.rows);
            let is_watched = self.regions.values().any(|region| region.table.overlaps(table));
            !is_watched || (found != expected && found != expected + growth(&tally.triggered))
        })
    }

    /// Whether the two are one table, or belong to one that was written.
    fn are_related(&self, a: &Table, b: &Table) -> bool {
        let mut written = self.check.planned.iter().map(|planned| &planned.table);
        a.overlaps(b) || written.any(|table| table.overlaps(a) && table.overlaps(b))
    }
}
