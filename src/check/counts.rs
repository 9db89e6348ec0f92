//! Did the planned rows change, and no others? Every row that the database counted must be accounted for.

use super::change::Check;
use super::touched::Touched;
use super::transaction::Written;
use crate::catalog::{Name, Table, TableName};
use crate::error::{Code, Error, Result};
use crate::mapping::DeclaredRole;
use crate::options::SideEffects;
use crate::reach::{Counts, Reach, Reads};
use crate::sql::{Expr, Query, Statement, Verb};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use std::sync::Arc;

/// The database's count, sorted by cause.
#[derive(Default)]
pub struct Tally {
    /// The statements' own rows, cascades, and rows that a trigger stored in a statement's stead.
    pub rows: Counts,
    /// What triggers did besides.
    pub triggered: Counts,
    /// The tables in which triggers changed rows, each with whether some went.
    pub(super) changed_by_triggers: IndexMap<Arc<Table>, bool>,
    /// Those, and the written tables that may store something other than what is written.
    pub(super) intercepted: IndexSet<Arc<Table>>,
    pub(super) cascaded: IndexSet<Arc<Table>>,
    /// The tables in which a cascade reached rows that were not seen before the writes.
    pub(super) unseen: IndexSet<Arc<Table>>,
    /// Why the update must be refused. It is raised late, since a refusal that names a triple is more helpful.
    objection: Option<Error>,
}

impl Tally {
    pub(super) fn of(rows: Counts) -> Self {
        Self { rows, ..Self::default() }
    }

    pub(super) fn require_complete(&self) -> Result<()> {
        self.objection.clone().map_or(Ok(()), Err)
    }

    /// Only the first objection is kept.
    fn note_objection(&mut self, error: Error) {
        self.objection.get_or_insert(error);
    }

    fn note_trigger(&mut self, table: &Arc<Table>, verb: Verb) {
        *self.changed_by_triggers.entry(table.clone()).or_default() |= verb == Verb::Delete;
        self.intercepted.insert(table.clone());
    }
}

/// The counted rows that have not been accounted for yet.
struct Rest(Counts);

impl Rest {
    /// Up to `most` rows from the entries that pass a test.
    fn take_where(&mut self, mut most: u64, test: impl Fn(&Table, Verb) -> bool) -> Counts {
        let mut taken = Counts::default();
        for ((table, verb), rows) in self.0.rows.iter_mut().filter(|((table, verb), _)| test(table, *verb)) {
            let some = most.min(*rows);
            taken.add(table, *verb, some);
            *rows -= some;
            most -= some;
        }
        taken
    }

    /// Up to `most` rows of a table, its heirs or its partitions.
    fn take(&mut self, table: &Table, verb: Verb, most: u64) -> u64 {
        total(&self.take_where(most, |counted, other| other == verb && table.family().contains(&counted.name)))
    }

    /// A row that an update moves to another partition is counted as a delete and an insert.
    fn take_moved(&mut self, table: &Table, most: u64) -> u64 {
        let moved = most.min(self.0.of(table, Verb::Delete)).min(self.0.of(table, Verb::Insert));
        self.take(table, Verb::Delete, moved);
        self.take(table, Verb::Insert, moved)
    }
}

fn total(counts: &Counts) -> u64 {
    counts.rows.values().sum()
}

/// Planned or cascaded rows of one table, and how many of them the database has counted.
struct Account<'a> {
    table: &'a Arc<Table>,
    verb: Verb,
    expected: u64,
    found: u64,
    is_planned: bool,
}

/// Sorts the database's `counts` by cause: first the planned rows and their cascades, then what triggers stored in place
/// of those, then the rest. `hidden` are the tables in which cascades may reach rows that this role cannot see.
pub fn tally(
    check: &Check<'_>,
    reach: &Reach,
    hidden: &[TableName],
    touched: &[Touched],
    written: &[Written],
    counts: Counts,
) -> Result<Tally> {
    require_no_more_than_planned(touched, written)?;
    let mut tally = Tally::default();
    let mut rest = Rest(counts);
    for auxiliary in written.iter().filter(|written| written.is_auxiliary) {
        rest.take(&auxiliary.table, auxiliary.verb, auxiliary.count);
    }
    let accounts = match_up(touched, written, &mut rest);
    for account in &accounts {
        tally.rows.add(account.table, account.verb, account.found);
        if account.table.is_intercepted() {
            tally.intercepted.insert(account.table.clone());
        }
        if !account.is_planned {
            tally.cascaded.insert(account.table.clone());
        }
    }
    for account in accounts.iter().filter(|account| account.is_planned) {
        if account.table.is_view {
            settle_view(check, account, written, &mut rest, &mut tally);
        } else if account.found < account.expected {
            settle_shortfall(reach, account, &mut rest, &mut tally);
        }
    }
    settle_rest(check, reach, hidden, rest.0, &mut tally);
    require_no_read_only_rows(check, &tally)?;
    Ok(tally)
}

fn require_no_read_only_rows(check: &Check<'_>, tally: &Tally) -> Result<()> {
    for ((table, verb), rows) in tally.rows.rows.iter().filter(|(_, rows)| **rows > 0) {
        if check.readers.mapping.declarations.role(table) == Some(DeclaredRole::ReadOnly) {
            let rows = rows_in_words(*rows, table);
            return Err(Error::new(
                Code::ReadOnly,
                format!("a cascade would {verb} {rows}, which the mapping declares read-only"),
            ));
        }
    }
    Ok(())
}

/// Such as "1 row of book" or "3 rows of book".
pub fn rows_in_words(count: u64, table: &Table) -> String {
    format!("{count} {} of {}", if count == 1 { "row" } else { "rows" }, table.name)
}

/// How many rows the statements themselves said that they wrote.
fn reported_count(written: &[Written], table: &Table, verb: Verb) -> u64 {
    written
        .iter()
        .filter(|written| !written.is_auxiliary && *written.table == *table && written.verb == verb)
        .map(|written| written.count)
        .sum()
}

fn require_no_more_than_planned(touched: &[Touched], written: &[Written]) -> Result<()> {
    for Written { table, verb, .. } in written {
        let of_table = touched.iter().filter(|touched| {
            touched.cascades_from.is_none() && touched.rows.table == *table && touched.rows.verb == *verb
        });
        let planned = of_table.map(|touched| touched.count).sum::<u64>();
        let count = reported_count(written, table, *verb);
        if count > planned {
            return Err(wrong_plan(format!("its {verb} of {} reached {count} rows in place of {planned}", table.name)));
        }
    }
    Ok(())
}

/// For an auxiliary UPDATE: a query for the rows that it would change against the plan, and the error if there are any.
/// Its count cannot be checked like the others, since that depends on the writes before it.
pub fn strays(statement: &Statement, touched: &[Touched]) -> Option<(Query, Error)> {
    let Statement::Update { table, target, rows, set } = statement else { return None };
    let columns = set.iter().map(|(name, _)| name.clone()).collect_vec();
    let mut rows = rows.clone();
    for planned in touched.iter().filter(|touched| touched.cascades_from.is_none() && touched.rows.table == *table) {
        let planned = planned.rows.refreshed();
        let is_planned = match planned.verb {
            Verb::Insert => {
                let key = table.key_within(|name| planned.cells.contains_key(name));
                let given = |name: &Name| (name.clone(), planned.cells[name].value.clone());
                key.map_or(Expr::FALSE, |key| table.is_at(*target, &key.columns.iter().map(given).collect()))
            }
            Verb::Update => table.is_at(*target, &planned.identity).and(planned.changes_any(&columns)),
            Verb::Delete => table.is_at(*target, &planned.identity),
        };
        rows.require(planned.rows.filtered(is_planned).exists().not());
    }
    Some((
        rows.select(Vec::new()).into(),
        wrong_plan(format!("it would change {} in other rows", table.place(&columns.join(", ")))),
    ))
}

fn wrong_plan(what: String) -> Error {
    Error::new(Code::Internal, format!("Putback's SQL did not do what it had planned, so it was rolled back: {what}"))
        .advise("Please report this, with the output of `putback explain`.")
}

/// Takes the touched rows out of `rest`. The accounts come in the order in which their tables were written.
fn match_up<'a>(touched: &'a [Touched], written: &[Written], rest: &mut Rest) -> Vec<Account<'a>> {
    let account = |touched: &'a Touched| Account {
        table: &touched.rows.table,
        verb: touched.rows.verb,
        expected: touched.count,
        found: 0,
        is_planned: touched.cascades_from.is_none(),
    };
    let mut accounts = touched.iter().map(account).collect_vec();
    // A table with heirs could take their rows for its own, so it comes after them.
    accounts.sort_by_key(|account| account.table.family().count());
    for account in &mut accounts {
        account.found = rest.take(account.table, account.verb, account.expected);
        // The database counts no rows of these, so the statement's own count has to do.
        if account.table.is_remote || account.table.is_virtual {
            account.found = account.found.max(reported_count(written, account.table, account.verb));
        }
    }
    for account in &mut accounts {
        if account.verb == Verb::Update && account.table.family().count() > 1 {
            account.found += rest.take_moved(account.table, account.expected.saturating_sub(account.found));
        }
    }
    accounts
        .sort_by_key(|account| written.iter().position(|write| write.table == *account.table).unwrap_or(usize::MAX));
    accounts
}

/// Counts rows that triggers stored in place of a statement's own as the request's rows.
fn add_stored_by_triggers(stored: &Counts, tally: &mut Tally) {
    for ((table, verb), rows) in &stored.rows {
        tally.rows.add(table, *verb, *rows);
        tally.note_trigger(table, *verb);
    }
}

/// A view has no rows of its own: its triggers store them in the tables behind it.
fn settle_view(check: &Check<'_>, view: &Account<'_>, written: &[Written], rest: &mut Rest, tally: &mut Tally) {
    let mut stored = view.found;
    for table in Reads::behind(view.table, check.catalog) {
        let counts = rest.take_where(view.expected, |stored, _| table.family().contains(&stored.name));
        stored += total(&counts);
        add_stored_by_triggers(&counts, tally);
    }
    if stored == 0 {
        tally.rows.add(view.table, view.verb, reported_count(written, view.table, view.verb).max(view.expected));
    }
}

/// Fewer rows changed than were planned. That is an objection, unless a trigger or a cascade accounts for the others.
fn settle_shortfall(reach: &Reach, account: &Account<'_>, rest: &mut Rest, tally: &mut Tally) {
    let Account { table, verb, expected, .. } = *account;
    let mut missing = expected - account.found;
    if reach.has_triggers() {
        // A trigger may mark a row in place of deleting it, or store it in another table.
        let in_same_table = rest.take_where(missing, |counted, _| counted.overlaps(table));
        missing -= total(&in_same_table);
        add_stored_by_triggers(&in_same_table, tally);
        let elsewhere = rest.take_where(missing, |_, counted_verb| counted_verb == verb);
        missing -= total(&elsewhere);
        add_stored_by_triggers(&elsewhere, tally);
    }
    let may_be_deleted_by_cascade = verb == Verb::Update
        && reach.cascaded.iter().any(|touch| touch.verb == Verb::Delete && touch.table.overlaps(table));
    let what = format!("the {verb} of {} left out {missing} of its {expected} rows", table.name);
    if missing == 0 || may_be_deleted_by_cascade {
        return;
    }
    tally.note_objection(if table.is_intercepted() || reach.has_triggers() {
        Error::new(Code::NotApplied, format!("{what}: a trigger, rule or row policy stepped in"))
            .advise("Ask for what the database will store.")
    } else {
        wrong_plan(what)
    });
}

/// Puts the remaining rows down to cascades that were not followed, or to triggers. The counts do not say which it was,
/// so that is decided by what the catalog says can happen.
fn settle_rest(check: &Check<'_>, reach: &Reach, hidden: &[TableName], rest: Counts, tally: &mut Tally) {
    for ((table, verb), rows) in rest.rows.into_iter().filter(|(_, rows)| *rows > 0) {
        let cascade =
            reach.cascaded.iter().find(|touch| touch.verb == verb && touch.table.family().contains(&table.name));
        match cascade.filter(|touch| !reach.has_triggers() || hidden.contains(&touch.table.name)) {
            Some(cascade) => {
                tally.rows.add(&cascade.table, verb, rows);
                tally.cascaded.insert(cascade.table.clone());
                tally.unseen.insert(cascade.table.clone());
                let is_shown = check.readers.is_mapped(&table)
                    && check.readers.reading(&table).any(|reader| reader.reads.sees(cascade));
                if is_shown && check.options.side_effects != SideEffects::Any {
                    tally.note_objection(unseen_cascade(&cascade.table, verb, rows));
                }
            }
            None if reach.has_triggers() => {
                tally.triggered.add(&table, verb, rows);
                tally.note_trigger(&table, verb);
            }
            None => {
                tally.note_objection(wrong_plan(format!("an unplanned {verb} reached {rows} rows of {}", table.name)))
            }
        }
    }
    if reach.has_triggers() {
        for table in rest.truncated {
            tally.note_trigger(&table, Verb::Delete);
            tally.triggered.truncated.push(table);
        }
    }
}

fn unseen_cascade(table: &Table, verb: Verb, rows: u64) -> Error {
    let rows = rows_in_words(rows, table);
    Error::new(
        Code::SideEffect,
        format!("a cascade would {verb} {rows}, which is mapped, and whose triples this role cannot check"),
    )
    .advise(format!("Use a role that may read them, or --side-effects any, which would {verb} those {rows}."))
}
