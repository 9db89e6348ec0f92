//! Taking a journalled change back, step by step from its last, as a change of its own.

use crate::catalog::{Name, Table};
use crate::check::Size;
use crate::engine::attempt::Attempt;
use crate::engine::call::Call;
use crate::engine::execute::{self, Applier, Executor};
use crate::engine::journal::{self, Contents, Reading, as_login, number_of, own_rows};
use crate::engine::retry::transact;
use crate::error::{Code, Error, Result};
use crate::image::Part;
use crate::options::{Options, SideEffects};
use crate::report::{Preview, Report};
use crate::sql::{Expr, Item, Rows, Verb};
use crate::translate::undo::{self, Recorded, Sight};
use itertools::Itertools;

/// A step with at most this many rows is carried in the process.
const FEW_ROWS: u64 = 200;

/// A change with more steps, such as a load in parts, is undone without temporary tables, whose locks would add up.
const MOST_STEPS_IN_TABLES: usize = 50;

/// Which columns of old rows a caller is shown, in a preview or a message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shown {
    All,
    Mapped,
}

pub fn undo(call: &Call<'_>, number: u64, shown: Shown) -> Result<Report> {
    let contents = find(call, number)?;
    // The rows say exactly what is to happen, so no triple is a side effect.
    let options =
        Options { journal: true, side_effects: SideEffects::Any, overlay: contents.overlay, ..call.options.clone() };
    transact(&call.with_options(&options), &format!("undo {number}"), &mut |attempt| {
        take_back(attempt, number, &contents, shown).map_err(|error| as_undo_refusal(error, number, shown))
    })
}

fn find(call: &Call<'_>, number: u64) -> Result<Contents> {
    let mut reading = Reading::begin(call)?;
    let change = reading.change(number)?;
    match &change.obstacle {
        Some(why) => Err(Error::new(Code::Precondition, format!("change {number} cannot be undone, because {why}"))),
        None => reading.contents(&change),
    }
}

fn take_back(attempt: &mut Attempt<'_>, number: u64, contents: &Contents, shown: Shown) -> Result<()> {
    attempt.entry.undoes = Some(number);
    let tables = contents.parts.iter().filter_map(|part| attempt.model.catalog.table(&part.table_name()).cloned());
    attempt.expect_writes(tables.unique().collect());
    as_login(attempt, |attempt| require_not_undone(attempt, number))?;
    let steps = contents.parts.iter().map(|part| part.step).dedup().count();
    // The states between the steps may break a deferrable constraint, as they may have when the change was made.
    if steps > 1 {
        attempt.control().defer_constraints(&mut attempt.session)?;
    }
    let locks_add_up = attempt.session.dialect().capabilities().locks_temporaries;
    attempt.relations.avoids_temporaries = locks_add_up && steps > MOST_STEPS_IN_TABLES;
    for (_, parts) in &contents.parts.iter().enumerate().rev().chunk_by(|(_, part)| part.step) {
        take_back_step(attempt, contents.entry, &parts.collect_vec(), shown)?;
    }
    if let Some(mut preview) = attempt.report.preview.take() {
        for triple in preview.triples.iter_mut() {
            triple.reason = "asked".into();
        }
        if shown == Shown::Mapped {
            hide_unmapped_columns(attempt, &mut preview);
        }
        attempt.report.preview = Some(preview);
    }
    Ok(())
}

/// Refuses a change that has been undone already. In a table without a key, nothing else would stop a deleted row from
/// coming back twice.
fn require_not_undone(attempt: &mut Attempt<'_>, number: u64) -> Result<()> {
    const SQL: &str = "SELECT CAST(max(number) AS text) FROM putback_change WHERE undoes = {0}";
    let mut undoers: Vec<u64> = Vec::new();
    loop {
        let rows = own_rows(&mut attempt.session, SQL, &[number_of(undoers.last().copied().unwrap_or(number))])?;
        match rows.concat().into_iter().flatten().find_map(|text| text.parse().ok()) {
            Some(undoer) if !undoers.contains(&undoer) => undoers.push(undoer),
            _ => break,
        }
    }
    // Each undo in the chain takes back the one before it, so an odd number leaves the change undone.
    match undoers.last().filter(|_| undoers.len() % 2 == 1) {
        Some(last) => Err(Error::new(Code::Conflict, format!("change {last} has undone it already"))),
        None => Ok(()),
    }
}

/// Undoes one table program of the change. Each part comes with its index in the entry.
fn take_back_step(attempt: &mut Attempt<'_>, entry: u64, parts: &[(usize, &Part)], shown: Shown) -> Result<()> {
    let rows: u64 = parts.iter().map(|(_, part)| part.rows).sum();
    attempt.relations.expected_size = if rows <= FEW_ROWS { Size::Few } else { Size::Many };
    let recorded: Vec<_> =
        parts.iter().map(|(number, part)| fetch_part(attempt, entry, *number, part)).try_collect()?;
    let view = attempt.view.clone();
    let restrictions = attempt.restrictions()?;
    let sight = Sight {
        may_read: &|table: &Table| !restrictions.partly_readable.contains(&table.name),
        may_show: &|table: &Table, name: &Name| {
            let may_read = table.column(name).is_some_and(|column| restrictions.may_read(table, column));
            may_read && (shown == Shown::All || view.readers().has_column(table, name))
        },
    };
    let before = attempt.report.changes();
    Applier.execute(attempt, undo::step(&view.writer, &recorded, attempt.options, &sight))?;
    if attempt.report.changes() - before > rows {
        return Err(Error::new(Code::Conflict, "rows that this role cannot read refer to one that would go"));
    }
    // Under a role, some temporary tables are the login's. They go with the commit.
    if attempt.options.role.is_some() && attempt.relations.has_temporaries() {
        return Ok(());
    }
    attempt.relations.forget(&mut attempt.session)
}

/// Reads the old and new images of one part's rows from the journal.
fn fetch_part(attempt: &mut Attempt<'_>, entry: u64, number: usize, part: &Part) -> Result<Recorded> {
    let mut recorded = Recorded::new(part, &attempt.model.catalog)?;
    let row = Item::scan(&journal::require_tables(&attempt.model.catalog)?.rows);
    let column = |name: &str| row.alias.column(&name.into());
    let is_own = column("entry").eq(number_of(entry)).and(column("part").eq(Expr::index(number)));
    let images = Rows::from(row.clone()).filtered(is_own).select(vec![column("old_image"), column("new_image")]).into();
    let size = attempt.relations.expected_size;
    as_login(attempt, |attempt| execute::hold_for_all_roles(attempt, &recorded.images, &images, size))?;
    if attempt.relations.length(&recorded.images) != Some(part.rows) {
        return Err(Error::new(Code::Precondition, "its rows have been pruned from the journal"));
    }
    if part.verb == Verb::Update {
        let flags = attempt.rows(&recorded.changed_columns())?.concat();
        let changed = recorded.written().zip(flags).filter(|(_, flag)| flag.as_deref() == Some("1"));
        recorded.changed = changed.map(|(pictured, _)| pictured.column.name.clone()).collect();
    }
    Ok(recorded)
}

fn hide_unmapped_columns(attempt: &Attempt<'_>, preview: &mut Preview) {
    for row in &mut preview.rows {
        let table = attempt.model.catalog.tables.iter().find(|table| table.name.to_string() == row.table);
        let is_mapped = |name: &str| table.is_some_and(|table| attempt.view.readers().has_column(table, &name.into()));
        for cells in row.before.iter_mut().chain(&mut row.after) {
            cells.retain(|name, _| is_mapped(name));
        }
    }
    // The statements' parameters hold whole rows, unmapped columns included.
    preview.sql.clear();
}

/// Rewords a refusal. If the old rows break a constraint, the data has changed since, so that counts as a conflict.
fn as_undo_refusal(mut error: Error, number: u64, shown: Shown) -> Error {
    if !error.code.is_refusal() {
        return error;
    }
    if matches!(error.code, Code::Constraint | Code::MissingValue | Code::InvalidValue) {
        if shown == Shown::Mapped {
            // The database's own words may quote the whole row.
            error.message = "the old rows break a constraint of the database".into();
            error.hint = Some("`putback undo --dry-run` says which.".into());
        }
        error.code = Code::Conflict;
    }
    error.at(format!("change {number} cannot be undone"))
}
