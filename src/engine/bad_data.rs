//! Naming the table, the column and the row of a stored value that makes no valid term.

use super::attempt::Attempt;
use super::call::Call;
use crate::database::Access;
use crate::error::{Error, Result};
use crate::sql::{Expr, Query, Rows};
use crate::term::{Binding, Template};
use crate::unfold::Suspect;
use itertools::Itertools;

/// So many rows are named for each rule.
const MOST_NAMED: u64 = 3;
/// A request that may end early is not held up by a search through more rows than this.
const MOST_SEARCHED: u64 = 100_000;

/// Adds its place to the error for such a value. The request's own transaction is over, so this takes another.
pub fn located(call: &Call<'_>, error: Error) -> Error {
    let Some(value) = &error.bad_value else { return error };
    match find(call, value) {
        Ok(Some(place)) => Error { message: format!("{}. It is in {place}", error.message), ..error },
        _ => error,
    }
}

fn find(call: &Call<'_>, value: &str) -> Result<Option<String>> {
    let mut attempt = Attempt::new(call, call.session(Access::Read))?;
    let view = attempt.view.clone();
    for (rule, term) in view.writer.mapping().shown().flat_map(|rule| rule.quad.terms().map(|term| (rule, term))) {
        let gives_it =
            term.satisfies(|term| Expr::Bool(term.may_be_invalid()).and(term.lexical.equals(&Template::fixed(value))));
        if let Some(place) = places(&mut attempt, &rule.rows, term, gives_it, None)?.into_iter().next() {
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

/// As `sailor.page, where id = 1`.
fn places(
    attempt: &mut Attempt<'_>,
    rows: &Rows,
    term: &Binding,
    is_bad: Expr,
    searched: Option<u64>,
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
    let flagged = Query::from(rows.clone().select(key.values().cloned().chain([is_bad.flag()]).collect()));
    let all = searched.map_or(flagged.clone(), |most| flagged.limited(most)).into_item();
    let bad = Rows::from(all.clone())
        .filtered(all.at(key.len()).raised())
        .select((0..key.len()).map(|at| all.at(at)).collect());
    let row = |values: Vec<Option<String>>| {
        key.keys().zip(values).map(|(name, value)| format!("{name} = {}", value.unwrap_or_default())).join(" and ")
    };
    Ok(attempt
        .rows(&bad.limit(MOST_NAMED).into())?
        .into_iter()
        .map(|values| format!("{place}, where {}", row(values)))
        .collect())
}
