//! What an update did.

use crate::catalog::Table;
use crate::error::Error;
use crate::program::table::Choice;
use crate::sql::Verb;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

/// A report lists this many rows of each table, and this many triples of each kind.
pub const MOST_LISTED: u64 = 100;

/// What an update did, or in a dry run would do.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Report {
    /// How it ended.
    pub status: Status,
    /// The tables that changed, in the order they were first written. These rows count toward `max_changes`.
    pub rows: Vec<TableChanges>,
    /// What triggers did besides, such as writing audit rows.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub triggered: Vec<TableChanges>,
    /// The IRIs that blank nodes became, by their labels.
    pub minted: IndexMap<String, String>,
    /// Each ambiguity that a policy or `choose` settled.
    pub choices: Vec<Choice>,
    /// How many solutions were left out because they clashed.
    pub skipped: u64,
    /// How many SQL statements were sent, without those that begin and end the transaction.
    pub statements: usize,
    /// Triples that the ontology or a constraint added to the request, up to 100 of each kind.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub implied: Vec<TripleChange>,
    /// Likely slips in the request, and stored values that were left out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// In a dry run, the rows and triples that would change.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preview: Option<Preview>,
    /// In a dry run, what `expect` takes in order to apply just these row changes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub digest: Option<String>,
    /// Its number in the journal, if that is on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub change: Option<u64>,
    /// Why it was refused or failed. Only the report that [`Report::from`] makes of an error has one.
    #[serde(skip_serializing_if = "Option::is_none", skip_deserializing)]
    pub error: Option<Error>,
}

/// How an update ended.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// It is committed.
    #[default]
    Applied,
    /// It ran and was rolled back.
    DryRun,
    /// Putback or the database said no.
    Refused,
    /// Something broke.
    Failed,
}

/// How many rows of a table changed, by the database's own count.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct TableChanges {
    /// The table's name.
    pub table: String,
    /// New rows.
    pub inserted: u64,
    /// Rows that stay with other values.
    pub updated: u64,
    /// Rows that went.
    pub deleted: u64,
    /// A trigger emptied the table with TRUNCATE, which leaves no count.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub truncated: bool,
}

impl TableChanges {
    /// The entry for a table in a list, which is added if there is none.
    pub(crate) fn entry<'a>(list: &'a mut Vec<Self>, table: &Table) -> &'a mut Self {
        let name = table.name.to_string();
        let at = list.iter().position(|changes| changes.table == name).unwrap_or(list.len());
        if at == list.len() {
            list.push(Self { table: name, ..Self::default() });
        }
        &mut list[at]
    }

    pub(crate) fn add(list: &mut Vec<Self>, table: &Table, verb: Verb, rows: u64) {
        if rows > 0 {
            let entry = Self::entry(list, table);
            match verb {
                Verb::Insert => entry.inserted += rows,
                Verb::Update => entry.updated += rows,
                Verb::Delete => entry.deleted += rows,
            }
        }
    }
}

/// The first 100 changed rows of each table, and the first 100 triples of each kind.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Preview {
    /// The rows before and after.
    pub rows: Vec<RowChange>,
    /// The triples gained and lost.
    pub triples: Vec<TripleChange>,
    /// There are more rows or triples than are listed.
    pub truncated: bool,
    /// The statements that applying the update would write with, and the temporary tables that they read.
    pub sql: Vec<String>,
}

/// One row before and after. `None` within a row is NULL; a new row lists only the columns that it is given.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RowChange {
    /// The table's name.
    pub table: String,
    /// `None` for a new row.
    pub before: Option<IndexMap<String, Option<String>>>,
    /// `None` for a row that goes.
    pub after: Option<IndexMap<String, Option<String>>>,
}

/// A triple that comes or goes.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TripleChange {
    /// Its terms as in N-Quads.
    pub triple: String,
    /// It comes, rather than goes.
    pub inserted: bool,
    /// `asked`, `side effect`, `cause`, `effect`, or the rule behind it.
    pub reason: String,
}

impl Report {
    /// How many rows changed in all.
    pub fn changes(&self) -> u64 {
        self.rows.iter().map(|table| table.inserted + table.updated + table.deleted).sum()
    }
}

impl From<Error> for Report {
    fn from(error: Error) -> Self {
        Self {
            status: if error.code.is_refusal() { Status::Refused } else { Status::Failed },
            error: Some(error),
            ..Self::default()
        }
    }
}
