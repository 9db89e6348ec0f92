//! Adding to an update's report.

use super::rows::{Terms, number};
use crate::catalog::Type;
use crate::check::Outcome;
use crate::error::{Code, Error, Result};
use crate::options::Options;
use crate::program::table::{Choice, Telling};
use crate::reach::Counts;
use crate::report::{Report, TableChanges};
use crate::sql::{Parameter, Rendered};
use itertools::Itertools;

/// How much of a statement's parameters is shown: the values of an array, and the characters of a value.
const MOST_VALUES_SHOWN: usize = 5;
const MOST_CHARACTERS_SHOWN: usize = 80;

pub fn add_outcome(report: &mut Report, outcome: Outcome) {
    add_counts(&mut report.rows, outcome.tally.rows);
    add_counts(&mut report.triggered, outcome.tally.triggered);
    if let Some(preview) = &mut report.preview {
        preview.rows.extend(outcome.preview.rows);
        preview.triples.extend(outcome.preview.triples);
        preview.truncated |= outcome.preview.truncated;
    }
}

fn add_counts(list: &mut Vec<TableChanges>, counts: Counts) {
    for ((table, verb), rows) in counts.rows {
        TableChanges::add(list, &table, verb, rows);
    }
    for table in counts.truncated {
        TableChanges::entry(list, &table).truncated = true;
    }
}

pub fn require_within_limit(report: &Report, options: &Options) -> Result<()> {
    let changes = report.changes();
    if let Some(most) = options.max_changes
        && changes > most
    {
        let message = format!("the update would change at least {changes} rows, and --max-changes is {most}");
        return Err(Error::new(Code::Limit, message).advise("Narrow the update, or raise the limit."));
    }
    Ok(())
}

/// Reports the result of a `Step::Tell`. Each of `rows` ends in a count.
pub fn tell(report: &mut Report, telling: &Telling, rows: &[Terms]) {
    let total: u64 = rows.iter().flat_map(|row| row.last()).map(number).sum();
    match telling {
        Telling::Skipped => report.skipped += total,
        Telling::Choice(choice) if total > 0 => report.choices.push(counted(choice.clone(), rows)),
        Telling::Choice(_) => {}
    }
}

/// The same choice, made again, only adds to its counts.
pub fn add_choice(report: &mut Report, choice: &Choice) {
    match report.choices.iter_mut().find(|earlier| earlier.pattern == choice.pattern && earlier.winner == choice.winner)
    {
        Some(known) => {
            for (alternative, new) in known.alternatives.iter_mut().zip(&choice.alternatives) {
                alternative.triples += new.triples;
            }
        }
        None => report.choices.push(choice.clone()),
    }
}

/// The choice with the number of triples that took each alternative. The one with most wins, or the first of equals.
/// Each of `counts` has an alternative's index and its number of triples.
fn counted(mut choice: Choice, counts: &[Terms]) -> Choice {
    for row in counts {
        if let [place, triples, ..] = &row[..]
            && let Some(alternative) = choice.alternatives.get_mut(number(place) as usize)
        {
            alternative.triples = number(triples);
        }
    }
    let winner = choice.alternatives.iter().rev().max_by_key(|alternative| alternative.triples);
    Choice { winner: winner.map(|alternative| alternative.id.clone()).unwrap_or_default(), ..choice }
}

/// Adds a statement to the preview, if this is a dry run.
pub fn show_sql(report: &mut Report, statement: &Rendered) {
    if let Some(preview) = &mut report.preview {
        preview.sql.push(with_parameters(&statement.in_lines()));
    }
}

/// A statement, followed by a comment that lists its parameters.
pub fn with_parameters(statement: &Rendered) -> String {
    let value = |ty: Type, value: &str| {
        if ty.is_number() {
            value.to_owned()
        } else {
            format!("{:?}", value.chars().take(MOST_CHARACTERS_SHOWN).collect::<String>())
        }
    };
    let parameter = |parameter: &Parameter| match parameter {
        Parameter::Value(ty, text) => value(*ty, text),
        Parameter::Array(list) => {
            let shown = list
                .values
                .iter()
                .take(MOST_VALUES_SHOWN)
                .map(|item| item.as_deref().map_or("NULL".into(), |text| value(list.ty, text)))
                .join(", ");
            format!("[{shown}{}]", if list.values.len() > MOST_VALUES_SHOWN { ", …" } else { "" })
        }
        Parameter::Table(columns) => format!("{} rows", columns.first().map_or(0, |list| list.values.len())),
    };
    let values = statement
        .parameters
        .iter()
        .zip(1..)
        .map(|(bound, number)| format!("{number}: {}", parameter(bound)))
        .join(", ");
    if values.is_empty() { format!("{};", statement.sql) } else { format!("{};\n-- with {values}", statement.sql) }
}
