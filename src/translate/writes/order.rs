//! The order of the writes: parents before children, with a second statement to close a cycle or to swap unique values.

use super::foreign_keys::diagnoses;
use super::hand_over::hand_over;
use super::partial_keys::in_turns;
use super::statements::{self, advances, write};
use super::waits::{Verb, known_key, loose_columns, next, waits};
use crate::catalog::Name;
use crate::program::table::{Step, Write};
use crate::sql::functions::{CELL_IMAGE, IS_SAME};
use crate::sql::{Expr, Statement};
use crate::translate::request::Request;
use crate::translate::rows::RowChanges;
use itertools::Itertools;
use petgraph::Direction::Incoming;

/// The statements for all row changes, in an order that foreign keys and unique keys accept.
pub fn in_order(request: &Request<'_>, all: &[RowChanges]) -> Vec<Step> {
    let mut waits = waits(all);
    let mut steps = Vec::new();
    let mut completions = Vec::new();
    let changes_deferrable_key = |changes: &RowChanges| {
        changes.table.keys.iter().any(|key| key.deferrable && !changes.changes_any(&key.columns).is_false())
    };
    if all.iter().any(changes_deferrable_key) {
        steps.push(Step::Defer);
    }
    while let Some(node @ (verb, at)) = next(&waits, all) {
        let changes = &all[at];
        let mut postponed = Vec::new();
        // If this write still waits for another, the two are in a cycle. Break it with a NULL in the foreign key: an
        // insert fills the key in later, and a delete first clears the keys that point at its rows. Failing that, defer
        // the constraints.
        for (other @ (_, other_at), _, keys) in waits.edges_directed(node, Incoming) {
            let child = &all[other_at];
            match (verb, loose_columns(all, node, other, keys)) {
                (Verb::Insert, Some(columns)) => postponed.extend(columns),
                (Verb::Delete, Some(columns)) => {
                    let nulls =
                        child.table.columns_named(&columns).map(|column| (column, Expr::Null(column.ty))).collect();
                    steps.push(write(statements::set(child, |_| (child.deletes.clone(), nulls)), false).into());
                }
                _ => steps.push(Step::Defer),
            }
        }
        let postponed = postponed.into_iter().unique().collect_vec();
        if let Some(key) = known_key(changes).filter(|_| !postponed.is_empty()) {
            let completion = statements::complete(changes, &postponed, &key.columns);
            completions.push(with_diagnoses(request, changes, write(completion, false)));
        }
        // Rows that are deleted later may still hold unique values that this write needs.
        if verb != Verb::Delete && waits.contains_node((Verb::Delete, at)) && changes.table.has_steady_identity() {
            let is_taking = |other: &RowChanges| other.inserts.clone().or(other.updates.clone());
            steps.extend(hand_over(request, changes, |_| changes.deletes.clone(), is_taking));
        }
        steps.extend(of_verb(request, verb, changes, &postponed));
        waits.remove_node(node);
    }
    steps.extend(completions);
    if !request.options.dry_run {
        steps.extend(all.iter().flat_map(advances));
    }
    steps
}

/// Updates of keys and of what refers to them, whose foreign keys hold only once all have run.
pub fn together(all: &[RowChanges]) -> Vec<Step> {
    let update = |changes: &RowChanges| unless_done(statements::update(changes));
    all.iter().flat_map(advances).chain([Step::Together(all.iter().map(update).collect())]).collect()
}

/// Narrows an update to the rows that it would really change, since a cascade from an earlier update may have done its
/// work.
pub fn unless_done(mut statement: Statement) -> Statement {
    if let Statement::Update { target, rows, set, .. } = &mut statement {
        let differs = |(name, new): &(Name, Expr)| {
            IS_SAME.of([target.column(name), new.clone()].map(|value| CELL_IMAGE.of([value]))).not()
        };
        rows.require(Expr::any(set.iter().map(differs)));
    }
    statement
}

/// The steps for the inserts, the updates or the deletes of one table.
fn of_verb(request: &Request<'_>, verb: Verb, all: &RowChanges, postponed: &[Name]) -> Vec<Step> {
    let only = |wanted: Verb, when: &Expr| if wanted == verb { when.clone() } else { Expr::FALSE };
    let changes = RowChanges {
        inserts: only(Verb::Insert, &all.inserts),
        updates: only(Verb::Update, &all.updates),
        deletes: only(Verb::Delete, &all.deletes),
        ..all.clone()
    };
    let counted = |statement| with_diagnoses(request, &changes, write(statement, true));
    match verb {
        Verb::Insert => {
            let rehearsal = request.options.dry_run.then(|| statements::insert(&changes, postponed, true));
            let insert = write(statements::insert(&changes, postponed, false), true);
            vec![with_diagnoses(request, &changes, Write { rehearsal, ..insert })]
        }
        Verb::Update => {
            let is_giving = |names: &[Name]| changes.updates.clone().and(changes.changes_any(names));
            let mut steps = hand_over(request, &changes, is_giving, |other| other.updates.clone());
            let (sorting, turns) = in_turns(&changes).unzip();
            steps.extend(sorting);
            let turns = turns.as_ref().map_or(std::slice::from_ref(&changes), |turns| &turns[..]);
            steps.extend(turns.iter().map(|turn| counted(statements::update(turn))));
            steps
        }
        Verb::Delete => vec![counted(statements::delete(&changes))],
    }
}

/// A write, with the queries that find out which foreign key it broke if it fails.
fn with_diagnoses(request: &Request<'_>, changes: &RowChanges, write: Write) -> Step {
    Write { diagnoses: diagnoses(&request.plans.catalog, changes), ..write }.into()
}
