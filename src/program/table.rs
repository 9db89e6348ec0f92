//! Table programs: one change to the graph as relations, checks and bulk writes.

use super::Refusal;
use crate::catalog::{Name, Table, TableName};
use crate::sql::{Alias, Expr, Item, Query, Relation, Rewrite, Rows, Source, Statement, Values, Verb};
use crate::term::Output;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use std::rc::Rc;
use std::sync::Arc;

#[derive(Clone, Default)]
pub struct TableProgram {
    /// The relations and requirements that come before any write.
    pub preparations: Vec<Step>,
    pub writes: Vec<Step>,
    /// What follows once the writes have passed the check.
    pub conclusions: Vec<Step>,
    /// The rows that the writes are meant to change.
    pub planned: Vec<PlannedRows>,
    /// What was settled for the change as a whole, for the report.
    pub choices: Vec<Choice>,
    /// The columns for which keys are made up.
    pub generated: Vec<(TableName, Name)>,
}

impl TableProgram {
    pub fn statements(&self) -> impl Iterator<Item = &Statement> {
        self.writes.iter().flat_map(|step| match step {
            Step::Write(write) => std::slice::from_ref(&write.statement),
            Step::Together(statements) => statements,
            _ => &[],
        })
    }
}

/// Rows of one table that are to be inserted, updated or deleted, each once.
#[derive(Debug, Clone)]
pub struct PlannedRows {
    pub table: Arc<Table>,
    pub verb: Verb,
    pub rows: Rows,
    /// The column values by which each stored row is found.
    pub identity: Values,
    pub cells: IndexMap<Name, Cell>,
    /// Each new row has values for one of these sets of columns, and is found by them.
    pub addresses: Vec<Vec<Name>>,
    /// The columns that the mapping stamps in a stored row, such as `updated_at`. They are not among `cells`, because
    /// the triples that show them may change without the request asking for it.
    pub stamped: Vec<Name>,
}

#[derive(Debug, Clone)]
pub struct Cell {
    /// NULL empties the column of a row that is updated, and leaves the default to one that is inserted.
    pub value: Expr,
    /// In which rows the column is written.
    pub changes: Expr,
}

impl Rewrite for Cell {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        [&mut self.value, &mut self.changes].each_expr(change);
    }
}

impl PlannedRows {
    pub fn refreshed(&self) -> Self {
        let mut copy = self.clone();
        copy.rows.refresh(&mut (&mut copy.identity, &mut copy.cells));
        copy
    }

    pub fn changes_any(&self, names: &[Name]) -> Expr {
        Expr::any(names.iter().filter_map(|name| Some(self.cells.get(name)?.changes.clone())))
    }

    /// What a column holds afterwards, given what it held.
    pub fn after(&self, name: &Name, before: Expr) -> Expr {
        Expr::case(self.cells.get(name).map(|cell| (cell.changes.clone(), cell.value.clone())), before)
    }

    /// The rows joined to the stored ones that they are about, with the alias of those.
    pub fn stored(&self) -> (Alias, Rows) {
        let is_the_row = |item: &&Item| {
            matches!(&item.source, Source::Table(table) if table.name == self.table.name)
                && item.optional_on.is_none()
                && self.table.identity_of(item.alias) == self.identity
        };
        if let Some(scanned) = self.rows.from.iter().find(is_the_row) {
            return (scanned.alias, self.rows.clone());
        }
        let row = Item::scan(&self.table);
        (row.alias, self.rows.clone().joined(row.clone()).filtered(self.table.is_at(row.alias, &self.identity)))
    }
}

#[derive(Clone)]
pub enum Step {
    /// Evaluated once. Whoever runs the program picks its carrier.
    Let(Arc<Relation>, Query),
    /// Refuses the request if `offenders` has a row. That row holds the index of the failed one of `checks`.
    Require {
        offenders: Query,
        checks: Vec<Check>,
    },
    Write(Box<Write>),
    /// Writes whose foreign keys hold only once all have run.
    Together(Vec<Statement>),
    /// Foreign and unique keys are checked at the end.
    Defer,
    /// Moves a sequence past the key that `highest` gives, as the last step before commit.
    Advance {
        sequence: Name,
        highest: Query,
    },
    /// Asks something for the report.
    Tell(Output, Telling),
    /// Enters a choice in the resolution log, if the query has a row.
    Remember {
        pattern: String,
        alternative: String,
        used: Query,
    },
}

/// A reason to refuse. The witness is only looked for once the check has failed.
#[derive(Clone)]
pub struct Check {
    pub refusal: Refusal,
    pub witness: Rc<dyn Fn() -> Option<Output>>,
    /// How to word the refusal from the witness, where gaps are not enough.
    pub wording: Wording,
}

impl Check {
    pub fn new(refusal: Refusal, witness: impl Fn() -> Option<Output> + 'static) -> Self {
        Self { refusal, witness: Rc::new(witness), wording: Wording::Gaps }
    }
}

#[derive(Debug, Clone, Default)]
pub enum Wording {
    /// The witness's terms fill the gaps of the refusal.
    #[default]
    Gaps,
    /// The witness is a quad that no rule takes, and the mapping is asked why.
    Unplaced,
    /// The names of what a new row needs. After its quad, the witness has a term for each, which is bound if that one
    /// is missing.
    Lacking(Vec<String>),
}

#[derive(Clone)]
pub struct Write {
    pub statement: Statement,
    /// What a dry run sends in its place, so as not to use up the keys of a sequence.
    pub rehearsal: Option<Statement>,
    /// Its rows count in the report. Those of a statement that only prepares or completes another do not.
    pub is_counted: bool,
    /// The checks are folded into the statement and make it fail. The update is then planned again unfused, to word the
    /// refusal.
    pub is_fused: bool,
    /// Explanations for a broken foreign key, which SQLite does not name.
    pub diagnoses: Vec<Check>,
}

impl From<Write> for Step {
    fn from(write: Write) -> Self {
        Self::Write(Box::new(write))
    }
}

#[derive(Debug, Clone)]
pub enum Telling {
    /// A count of solutions that were left out.
    Skipped,
    /// For the index of each alternative, how many triples the policy sent there.
    Choice(Choice),
}

/// An ambiguity, and how it was settled.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Choice {
    /// The class, property or axiom that could go several ways.
    pub pattern: String,
    /// What decided: a policy, a cut, or `choose`.
    pub policy: String,
    /// Every way.
    pub alternatives: Vec<Alternative>,
    /// The id of the way that took the most triples.
    pub winner: String,
}

/// One way to carry out an ambiguous change.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Alternative {
    /// What `--choose` takes.
    pub id: String,
    /// What it would change.
    pub changes: String,
    /// What the policy counted for it.
    pub score: u64,
    /// How many triples of this request went this way by the policy's choice.
    pub triples: u64,
}
