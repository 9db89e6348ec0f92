//! Reading the journal, limited to the changes that the caller may see.

use super::tables::{number_of, own_rows, require_tables};
use crate::catalog::Type;
use crate::database::{Access, Row, Session};
use crate::engine::attempt::Attempt;
use crate::engine::call::Call;
use crate::error::{Code, Error, Result};
use crate::image::Part;
use crate::options::{self, Overlay};
use crate::report::{Report, TableChanges, TripleChange};
use crate::sql::{Expr, Renderer};
use crate::term::{self, datatype};
use itertools::Itertools;
use oxrdf::{NamedNodeRef, Term};
use serde::Serialize;
use std::collections::HashMap;

/// `{0}` stands for the test of who may see a change.
const FROM_VISIBLE: &str = "FROM putback_change c WHERE c.is_pruned = 0 AND {0}";

/// An applied update, as the journal has it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// What `undo` takes. Numbers rise in the order of the commits.
    pub number: u64,
    /// When it was committed, as an `xsd:dateTime` in UTC.
    pub time: String,
    /// The token's name, or the user of the command line.
    pub actor: Option<String>,
    /// The PostgreSQL role under which it ran.
    pub role: Option<String>,
    /// The text of the update, or what a load or an undo was about.
    pub request: String,
    /// How many rows changed in each table.
    pub rows: Vec<TableChanges>,
    /// The change that it took back.
    pub undoes: Option<u64>,
    /// The latest change that took it back.
    pub undone_by: Option<u64>,
    /// Why it cannot be undone, if it cannot.
    pub obstacle: Option<String>,
}

/// What an undo needs besides the [`Change`].
pub struct Contents {
    pub entry: u64,
    pub parts: Vec<Part>,
    pub overlay: Overlay,
}

/// One triple of a change.
pub struct JournalledTriple {
    /// The number of the change.
    pub change: u64,
    /// Some of that change's triples were not recorded.
    pub lacks_triples: bool,
    /// `None` for a change without triples, which comes once, and for a triple with an invalid term.
    pub triple: Option<TripleChange>,
}

pub type TripleSink<'a> = &'a mut dyn FnMut(JournalledTriple) -> Result<()>;

/// One snapshot of the journal.
pub struct Reading {
    session: Session,
    /// Holds for the changes `c` that the caller may see.
    is_visible: Expr,
}

fn number(value: Option<String>) -> Option<u64> {
    value?.parse().ok()
}

impl Reading {
    /// It reads the primary, since a replica may lack a change that the caller has just made.
    pub fn begin(call: &Call<'_>) -> Result<Self> {
        let role = call.options.role.as_deref();
        let mut attempt =
            Attempt::new(call, Session::begin(&call.engine.database, Access::Read, role, call.cancellation))?;
        require_tables(&attempt.model.catalog).map_err(|error| Error { code: Code::Precondition, ..error })?;
        let caller = role.map_or_else(|| attempt.control().login(), Expr::text);
        let is_visible =
            if sees_whole_graph(&mut attempt)? { Expr::TRUE } else { Expr::Verbatim("c.role".into()).eq(caller) };
        if role.is_some() {
            attempt.control().take_role(&mut attempt.session, None)?;
        }
        Ok(Self { session: attempt.session, is_visible })
    }

    /// Runs SQL in which `{0}` is the test of who may see a change, and `{1}`, `{2}`… are `values`.
    fn rows(&mut self, sql: &str, values: &[Expr]) -> Result<Vec<Row>> {
        own_rows(&mut self.session, sql, &[std::slice::from_ref(&self.is_visible), values].concat())
    }

    fn number(&mut self, sql: &str) -> Result<u64> {
        let rows = own_rows(&mut self.session, sql, &[])?;
        Ok(rows.concat().into_iter().find_map(number).unwrap_or(0))
    }

    /// The highest number that has been pruned, or 0. Pruning keeps that change as an emptied row, the first in the
    /// table.
    pub fn pruned(&mut self) -> Result<u64> {
        self.number("SELECT CAST(number * is_pruned AS text) FROM putback_change ORDER BY number LIMIT 1")
    }

    pub fn has_after(&mut self, after: u64) -> Result<bool> {
        Ok(!self
            .rows(&format!("SELECT 'yes' {FROM_VISIBLE} AND c.number > {{1}} LIMIT 1"), &[number_of(after)])?
            .is_empty())
    }

    /// Up to `most` changes from a number downward.
    pub fn changes(&mut self, highest: u64, most: u64) -> Result<Vec<Change>> {
        let sql = format!(
            "SELECT CAST(c.number AS text), CAST(c.made_at AS text), c.actor, c.role, c.request, c.report, CAST(c.undoes AS text), \
             (SELECT CAST(max(u.number) AS text) FROM putback_change u WHERE u.undoes = c.number), c.obstacle \
             {FROM_VISIBLE} AND c.number <= {{1}} ORDER BY c.number DESC LIMIT {{2}}"
        );
        let change = |row: Row| {
            let (numbered, time, actor, role, request, report, undoes, undone_by, obstacle) =
                row.into_iter().collect_tuple()?;
            Some(Change {
                number: number(numbered)?,
                time: Type::TimestampTz.read_printed(time?).unwrap_or_else(|printed| printed),
                actor,
                role,
                request: request?,
                rows: serde_json::from_str::<Report>(&report?).unwrap_or_default().rows,
                undoes: number(undoes),
                undone_by: number(undone_by),
                obstacle,
            })
        };
        Ok(self.rows(&sql, &[number_of(highest), number_of(most)])?.into_iter().filter_map(change).collect())
    }

    pub fn change(&mut self, number: u64) -> Result<Change> {
        if let Some(change) = self.changes(number, 1)?.pop().filter(|change| change.number == number) {
            return Ok(change);
        }
        let fate = if (1..=self.pruned()?).contains(&number) { "has been pruned from" } else { "is not in" };
        Err(Error::new(Code::Precondition, format!("change {number} {fate} the journal"))
            .advise("`putback history` lists the changes."))
    }

    pub fn contents(&mut self, change: &Change) -> Result<Contents> {
        let sql = format!("SELECT CAST(c.entry AS text), c.parts, c.overlay {FROM_VISIBLE} AND c.number = {{1}}");
        let contents = |row: Row| {
            let (entry, parts, overlay) = row.into_iter().collect_tuple()?;
            Some(Contents {
                entry: number(entry)?,
                parts: serde_json::from_str(&parts?).ok()?,
                overlay: options::word("overlay", &overlay?).ok()?,
            })
        };
        let contents = self.rows(&sql, &[number_of(change.number)])?.pop().and_then(contents);
        contents
            .ok_or_else(|| Error::new(Code::Database, format!("the entry of change {} cannot be read", change.number)))
    }

    /// The triples of the changes in a range, in the order in which they came and went.
    pub fn each_triple(
        &mut self,
        numbers: std::ops::RangeInclusive<u64>,
        most: u64,
        sink: TripleSink<'_>,
    ) -> Result<()> {
        const SQL: &str = "SELECT CAST(number AS text), CAST(lacks_triples AS text), CAST(is_gained AS text), subject, predicate, object, graph \
            FROM (SELECT DISTINCT c.number, c.lacks_triples, t.step, t.is_gained, t.subject, t.predicate, t.object, t.graph \
            FROM putback_change c LEFT JOIN putback_change_triple t ON t.entry = c.entry \
            WHERE c.is_pruned = 0 AND {0} AND c.number BETWEEN {1} AND {2}) AS own \
            ORDER BY own.number, own.step, own.is_gained, subject, predicate, object LIMIT {3}";
        let values = [self.is_visible.clone(), number_of(*numbers.start()), number_of(*numbers.end()), number_of(most)];
        let statement = Renderer::new(self.session.dialect().syntax(), &HashMap::new()).written_by_hand(SQL, &values);
        self.session.fetch(&statement, &mut |row| {
            let mut values = row.into_iter();
            let [change, lacks_triples, is_gained] = [(); 3].map(|()| number(values.next().flatten()));
            let triple = quad(values).map(|triple| TripleChange {
                triple,
                inserted: is_gained == Some(1),
                reason: "asked".into(),
            });
            sink(JournalledTriple { change: change.unwrap_or(0), lacks_triples: lacks_triples == Some(1), triple })
        })
    }
}

/// Whether the role may read all that the mapping reads. If not, it is shown only its own changes, since anyone else's
/// could hold a triple that is hidden from it.
fn sees_whole_graph(attempt: &mut Attempt<'_>) -> Result<bool> {
    let view = attempt.view.clone();
    let restrictions = attempt.restrictions()?;
    let reads = view.readers().reads().collect_vec();
    let may_read = reads
        .iter()
        .all(|read| read.table.columns_named(&read.columns).all(|column| restrictions.may_read(&read.table, column)));
    let guarded = reads.iter().map(|read| read.table.clone()).filter(|table| table.hides_rows).unique().collect_vec();
    Ok(may_read
        && !attempt.model.depends_on_role()
        && (guarded.is_empty() || !attempt.control().is_under_policy(&mut attempt.session, &guarded)?))
}

/// As in N-Quads, from the text keys of its terms. `None` if one makes no valid term, which a dump would not show either.
fn quad(keys: impl Iterator<Item = Option<String>>) -> Option<String> {
    let mut terms = Vec::new();
    for key in keys {
        let key = key?;
        let (tag, lexical) = key.split_once(' ')?;
        // PostgreSQL's infinite dates and numeric NaN read as strings.
        let is_misfit =
            ["nan", "infinity", "-infinity"].contains(&&*lexical.to_lowercase()) && !datatype::is_valid(tag, lexical);
        terms.extend(term::join(if is_misfit { term::STRING } else { tag }, lexical.into()));
    }
    let is_valid = |term: &Term| !matches!(term, Term::NamedNode(iri) if NamedNodeRef::new(iri.as_str()).is_err());
    terms.iter().all(is_valid).then(|| terms.iter().join(" "))
}
