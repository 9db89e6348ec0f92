//! Listing the journal, following its triples, and pruning it.

use crate::database::{Access, Session};
use crate::engine::call::Call;
use crate::engine::formats::Sink;
use crate::engine::journal::{self, Change, JournalledTriple, Reading, own_rows};
use crate::error::{Code, Error, Result};
use crate::report::TripleChange;
use crate::sql::Expr;
use chrono::{DateTime, TimeDelta, Utc};
use serde::Serialize;
use std::io::{BufWriter, Write};
use std::time::SystemTime;

const MOST_SHOWN_TRIPLES: usize = 200;
const BUFFER_BYTES: usize = 64 << 10;

/// A change with the first of its triples.
#[derive(Serialize)]
pub struct Details {
    #[serde(flatten)]
    pub change: Change,
    pub triples: Vec<TripleChange>,
    pub truncated: bool,
}

/// Up to `most` changes below a number, the latest first.
pub fn history(call: &Call<'_>, before: Option<u64>, most: u64) -> Result<Vec<Change>> {
    Reading::begin(call)?.changes(before.unwrap_or(u64::MAX).saturating_sub(1), most)
}

pub fn details(call: &Call<'_>, number: u64) -> Result<Details> {
    let mut reading = Reading::begin(call)?;
    let change = reading.change(number)?;
    let mut triples = Vec::new();
    reading.each_triple(number..=number, MOST_SHOWN_TRIPLES as u64 + 1, &mut |journalled| {
        triples.extend(journalled.triple);
        Ok(())
    })?;
    let truncated = triples.len() > MOST_SHOWN_TRIPLES;
    triples.truncate(MOST_SHOWN_TRIPLES);
    Ok(Details { change, triples, truncated })
}

/// The highest number that has been pruned, or 0.
pub fn pruned(call: &Call<'_>) -> Result<u64> {
    Reading::begin(call)?.pruned()
}

/// Whether [`feed`] has anything to say after this number, be it changes or that they were pruned.
pub fn has_changes_after(call: &Call<'_>, after: u64) -> Result<bool> {
    let mut reading = Reading::begin(call)?;
    Ok(after < reading.pruned()? || reading.has_after(after)?)
}

/// The highest number, whoever made that change.
pub fn latest_change(call: &Call<'_>) -> Result<Option<String>> {
    let mut session = Session::begin(&call.engine.database, Access::Read, None, call.cancellation);
    Ok(own_rows(&mut session, "SELECT CAST(max(number) AS text) FROM putback_change", &[])?.concat().pop().flatten())
}

/// The changes after a number as RDF Patch, each a transaction with its number in a header.
pub fn feed(call: &Call<'_>, after: u64, sink: &mut dyn Sink) -> Result<()> {
    let mut reading = Reading::begin(call)?;
    let pruned = reading.pruned()?;
    if after < pruned {
        return Err(Error::new(Code::Precondition, format!("the changes up to {pruned} have been pruned"))
            .advise("Note the latest change, take a new dump, and go on from that change."));
    }
    let mut output = BufWriter::with_capacity(BUFFER_BYTES, sink.start("application/rdf-patch"));
    // `TX` begins a transaction of the patch and `TC` commits it. `A` adds a triple and `D` deletes one.
    let mut open = None;
    reading.each_triple(after.saturating_add(1)..=u64::MAX, u64::MAX, &mut |journalled| {
        let JournalledTriple { change, lacks_triples, triple } = journalled;
        if open != Some(change) {
            if open.is_some() {
                writeln!(output, "TC .")?;
            }
            open = Some(change);
            writeln!(output, "H id <urn:putback:change:{change}> .")?;
            if lacks_triples {
                writeln!(output, "H incomplete \"true\" .")?;
            }
            writeln!(output, "TX .")?;
        }
        if let Some(TripleChange { triple, inserted, .. }) = triple {
            writeln!(output, "{} {triple} .", if inserted { 'A' } else { 'D' })?;
        }
        Ok(())
    })?;
    if open.is_some() {
        writeln!(output, "TC .")?;
    }
    Ok(output.flush()?)
}

/// Drops the changes that are older than `days`, and says how many they were. The last of them stays as an emptied row,
/// which records how far the journal has been pruned.
pub fn prune(call: &Call<'_>, days: u32) -> Result<u64> {
    const LAST: &str = "SELECT CAST(max(number) AS text), CAST(count(*) AS text) FROM putback_change WHERE is_pruned = 0 \
        AND number <= (SELECT max(number) FROM putback_change WHERE made_at < {0})";
    const REMOVALS: [&str; 4] = [
        "DELETE FROM putback_change_row WHERE entry IN (SELECT entry FROM putback_change WHERE number <= {0})",
        "DELETE FROM putback_change_triple WHERE entry IN (SELECT entry FROM putback_change WHERE number <= {0})",
        "DELETE FROM putback_change WHERE number < {0}",
        "UPDATE putback_change SET is_pruned = 1, request = '', report = '', parts = '', actor = NULL, role = NULL, undoes = NULL, \
         obstacle = NULL, idempotency_key = NULL, fingerprint = NULL WHERE number = {0}",
    ];
    journal::require_tables(&call.model()?.catalog)?;
    let now = DateTime::<Utc>::from(SystemTime::now());
    let oldest_kept =
        now.checked_sub_signed(TimeDelta::days(days.into())).unwrap_or_default().max(DateTime::UNIX_EPOCH);
    let mut session = call.session(Access::Write);
    let found = own_rows(&mut session, LAST, &[journal::time(oldest_kept)])?.concat();
    let [Some(last), Some(count)] = &found[..] else { return Ok(0) };
    for sql in REMOVALS {
        own_rows(&mut session, sql, &[Expr::value(crate::catalog::Type::Integer, last.as_str())])?;
    }
    if !call.options.dry_run {
        session.commit()?;
    }
    Ok(count.parse().unwrap_or(0))
}
