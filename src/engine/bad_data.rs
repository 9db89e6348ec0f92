//! Naming the table, the column and the row of a stored value that makes no valid term.

use super::attempt::Attempt;
use super::call::Call;
use crate::database::Access;
use crate::error::{Error, Result};
use crate::sql::{Expr, Query, Rows};
use crate::term::{Binding, Template};
use crate::unfold::Suspect;
use itertools::Itertools;

/// The most rows that a warning names for each term of a rule.
const MOST_NAMED: u64 = 3;
/// For a request that may end early, as with LIMIT, only this many rows are searched for bad values.
const MOST_SEARCHED: u64 = 100_000;

/// If the error is about a bad stored value, adds where that value is. The request's own transaction is over, so the
/// search runs in a new one.
pub fn located(call: &Call<'_>, error: Error) -> Error {
    let Some(value) = &error.bad_value else { return error };
    match find(call, value) {
        Ok(Some(place)) => Error { message: format!("{}. It is in {place}", error.message), ..error },
        _ => error,
    }
}

/// The first place from which some rule reads this value.
fn find(call: &Call<'_>, value: &str) -> Result<Option<String>> {
    let mut attempt = Attempt::new(call, call.session(Access::Read))?;
    let view = attempt.view.clone();
    for (rule, term) in view.writer.mapping().shown().flat_map(|rule| rule.quad.terms().map(|term| (rule, term))) {
        let has_value =
            term.satisfies(|term| Expr::Bool(term.may_be_invalid()).and(term.lexical.equals(&Template::fixed(value))));
        if let Some(place) = places(&mut attempt, &rule.rows, term, has_value, None)?.into_iter().next() {
            return Ok(Some(place));
        }
    }
    Ok(None)
}

/// Warns of some of the rows that the patterns have left out.
pub fn warn(attempt: &mut Attempt<'_>, suspects: Vec<Suspect>, may_end_early: bool) -> Result<()> {
    let searches = suspects.iter().flat_map(|suspect| suspect.terms.iter().map(|term| (&suspect.rows, term)));
    for (rows, term) in searches.unique() {
        let found = places(attempt, rows, term, term.is_surely_invalid(), may_end_early.then_some(MOST_SEARCHED))?;
        attempt
            .call
            .warnings
            .add(found.iter().map(|place| format!("a value that makes no valid term is left out: {place}")));
    }
    Ok(())
}

/// Where `is_bad` holds among the first `most_searched` rows, each as `sailor.page, where id = 1`.
fn places(
    attempt: &mut Attempt<'_>,
    rows: &Rows,
    term: &Binding,
    is_bad: Expr,
    most_searched: Option<u64>,
) -> Result<Vec<String>> {
    let columns = term.values().flat_map(Expr::columns).unique().collect_vec();
    let item = columns.first().and_then(|(alias, _)| rows.item(*alias)).filter(|_| !is_bad.is_false());
    let Some(item) = item else { return Ok(Vec::new()) };
    let names = columns.iter().filter(|(alias, _)| *alias == item.alias).map(|(_, name)| name).join(" and ");
    // The rows of a query that was not taken apart have no key, so their values tell them apart.
    let (place, key) = match item.table() {
        Some(table) => (table.place(&names), table.identity_of(item.alias)),
        None => (format!("the column {names} of a mapping's query"), Default::default()),
    };
    let key = if key.is_empty() {
        columns.iter().map(|(alias, name)| (name.clone(), alias.column(name))).collect()
    } else {
        key
    };
    // The test is a column and not a filter, so that the limit counts the rows searched and not the rows found.
    let flagged = Query::from(rows.clone().select(key.values().cloned().chain([is_bad.flag()]).collect()));
    let all = most_searched.map_or(flagged.clone(), |most| flagged.limited(most)).into_item();
    let bad = Rows::from(all.clone())
        .filtered(all.at(key.len()).raised())
        .select((0..key.len()).map(|at| all.at(at)).collect());
    let row_in_words = |values: Vec<Option<String>>| {
        key.keys().zip(values).map(|(name, value)| format!("{name} = {}", value.unwrap_or_default())).join(" and ")
    };
    Ok(attempt
        .rows(&bad.limit(MOST_NAMED).into())?
        .into_iter()
        .map(|values| format!("{place}, where {}", row_in_words(values)))
        .collect())
}
