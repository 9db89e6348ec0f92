//! The entry of the request that is running. Its rows and triples are stored as they change, and the rest just before the commit.

use super::tables::{as_login, number_of, own_rows, require_tables};
use crate::catalog::{Table, Type};
use crate::check::{Journal, Size};
use crate::engine::attempt::Attempt;
use crate::engine::execute;
use crate::error::{Code, Error, Result};
use crate::image::Part;
use crate::options::name_of;
use crate::report::Report;
use crate::sql::{Expr, Query, Relation, Rows, Statement};
use chrono::{DateTime, SecondsFormat, Utc};
use itertools::Itertools;
use std::sync::Arc;
use std::time::SystemTime;

/// Of a longer request only the start is kept. Its rows and triples are all there.
const LONGEST_REQUEST: usize = 100_000;

/// The low bits of an entry's id are random, and the rest is the time in microseconds.
const RANDOM_BITS: u32 = 10;

pub struct Entry {
    /// Ties the rows and triples to their change, which gets its number only just before the commit.
    id: u64,
    /// Which of the request's table programs is running.
    pub step: usize,
    parts: Vec<Part>,
    /// Why the change cannot be undone, if it cannot.
    obstacle: Option<String>,
    /// Some of the triples that changed are not recorded.
    lacks_triples: bool,
    /// The change that this one takes back.
    pub undoes: Option<u64>,
}

impl Entry {
    /// Ids rise with time, which keeps the journal's indexes compact. If two requests get the same id, one of them
    /// breaks a unique key and is tried again.
    pub fn new() -> Self {
        let micros = DateTime::<Utc>::from(SystemTime::now()).timestamp_micros().unsigned_abs();
        let random = uuid::Uuid::new_v4().as_fields().0 % (1 << RANDOM_BITS);
        let id = micros << RANDOM_BITS | u64::from(random);
        Self { id, step: 0, parts: Vec::new(), obstacle: None, lacks_triples: false, undoes: None }
    }
}

impl Journal for Attempt<'_> {
    fn record_rows(&mut self, part: Part, images: Query, size: Size) -> Result<u64> {
        let table = require_tables(&self.model.catalog)?.rows;
        let constants = [number_of(self.entry.id), Expr::index(self.entry.parts.len())];
        let rows = append(self, &table, &constants, images, size)?;
        if rows > 0 {
            self.entry.parts.push(Part { step: self.entry.step, rows, ..part });
        }
        Ok(rows)
    }

    fn record_triples(&mut self, is_gained: bool, quads: Query, size: Size) -> Result<()> {
        let table = require_tables(&self.model.catalog)?.triples;
        let constants = [number_of(self.entry.id), Expr::index(self.entry.step), Expr::Int(is_gained.into())];
        append(self, &table, &constants, quads, size).map(drop)
    }

    fn forbid_undo(&mut self, why: String) {
        self.entry.obstacle.get_or_insert(why);
    }

    fn note_missing_triples(&mut self) {
        self.entry.lacks_triples = true;
    }
}

/// Inserts rows that have some constants and then the columns of a query.
fn append(attempt: &mut Attempt<'_>, table: &Arc<Table>, constants: &[Expr], query: Query, size: Size) -> Result<u64> {
    let query = query.with_held(attempt.relations.held());
    if query.is_empty() {
        return Ok(0);
    }
    let width = query.width();
    let item = if attempt.options.role.is_some() {
        // The role reads the rows, and the user who logged in stores them.
        let relation = Arc::new(Relation::new("for the journal", vec![Type::Text; width]));
        execute::hold_for_all_roles(attempt, &relation, &query, size)?;
        relation.scan()
    } else {
        query.into_item()
    };
    let values = constants.iter().cloned().chain((0..width).map(|at| item.at(at)));
    let (columns, values) =
        table.columns.iter().zip(values).map(|(column, value)| (column.name.clone(), column.assign(value))).unzip();
    let statement = Statement::Insert { table: table.clone(), columns, values: Rows::from(item).select(values) };
    let statement = statement.with_held(attempt.relations.held());
    if statement.rows().is_empty() {
        return Ok(0);
    }
    as_login(attempt, |attempt| attempt.session.execute(&attempt.relations.renderer().write(&statement)))
}

/// Stores the entry and gives its number. Other entries then wait for this one's commit, so that numbers are in commit order.
pub fn close(attempt: &mut Attempt<'_>, request: &str, report: &Report) -> Result<u64> {
    const SQL: &str = "INSERT INTO putback_change (entry, made_at, actor, role, request, report, parts, overlay, undoes, \
        obstacle, lacks_triples, idempotency_key, fingerprint) \
        VALUES ({0}, {1}, {2}, {3}, {4}, {5}, {6}, {7}, {8}, {9}, {10}, {11}, {12}) RETURNING CAST(number AS text)";
    let table = require_tables(&attempt.model.catalog)?.changes;
    let entry = &attempt.entry;
    let options = attempt.options;
    let encoding = &attempt.model.catalog.encoding;
    let text = |text: Option<&str>| {
        text.map_or(Expr::Null(Type::Text), |text| Expr::text(storable(text, encoding.knows_unicode)))
    };
    let values = [
        number_of(entry.id),
        time(SystemTime::now().into()),
        text(options.actor.as_deref()),
        options.role.as_deref().map_or_else(|| attempt.control().login(), Expr::text),
        text(Some(&request[..request.floor_char_boundary(LONGEST_REQUEST)])),
        text(Some(&json(report)?)),
        text(Some(&json(&entry.parts)?)),
        Expr::text(name_of(&options.overlay)),
        entry.undoes.map_or(Expr::Null(Type::Integer), number_of),
        text(entry.obstacle.as_deref()),
        Expr::Int(entry.lacks_triples.into()),
        text(options.idempotency.as_ref().map(|idempotency| &*idempotency.key)),
        text(options.idempotency.as_ref().map(|idempotency| &*idempotency.fingerprint)),
    ];
    as_login(attempt, |attempt| {
        attempt.control().queue_for_commit(&mut attempt.session, &table)?;
        // A taken id or Idempotency-Key is worth another attempt, which has a new id or finds the other request's
        // report.
        let rows = own_rows(&mut attempt.session, SQL, &values).map_err(|error| Error {
            transient: error.transient || error.collided,
            collided: false,
            ..error
        })?;
        let number = rows.concat().into_iter().flatten().find_map(|number| number.parse().ok());
        number.ok_or_else(|| Error::new(Code::Database, "the journal did not store the change"))
    })
}

/// A time for the journal. It always has all its digits, since SQLite compares times as text.
pub fn time(time: DateTime<Utc>) -> Expr {
    Expr::value(Type::TimestampTz, time.to_rfc3339_opts(SecondsFormat::Micros, true))
}

fn json(value: &impl serde::Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|error| Error::new(Code::Internal, error))
}

/// Escapes as `\uXXXX` what the database may not be able to hold: NUL, and without Unicode all but ASCII.
fn storable(text: &str, knows_unicode: bool) -> String {
    let escaped = |letter: char| letter.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04X}")).join("");
    let mut stored = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter == '\0' || !knows_unicode && !letter.is_ascii() {
            stored += &escaped(letter)
        } else {
            stored.push(letter)
        }
    }
    stored
}
