//! What the policies choose by: counts from the data, and for the `history` policy the log of earlier choices.

use super::attempt::Attempt;
use super::count_cache::Question;
use crate::error::{Error, Result};
use crate::options::Policy;
use crate::sql::{Query, Rendered};
use crate::translate::Statistics;

const LOG: &str = "putback_resolution";

/// Answers the translator's questions from an attempt's transaction.
pub struct LiveStatistics<'r, 'a>(pub &'r mut Attempt<'a>);

impl Statistics for LiveStatistics<'_, '_> {
    fn counts(&mut self, query: &Query) -> Result<Vec<Vec<u64>>> {
        let attempt = &mut *self.0;
        let statement = attempt.relations.renderer().fetch(query);
        let question = Question {
            sql: statement.sql.clone(),
            parameters: statement.parameters.clone(),
            role: attempt.options.role.clone(),
        };
        if let Some(counts) = attempt.model.counts.get(&question) {
            return Ok(counts);
        }
        let number = |value: Option<String>| value.and_then(|text| text.parse().ok()).unwrap_or(0);
        let rows = attempt.session.fetch_all(&statement)?;
        let counts: Vec<Vec<_>> = rows.into_iter().map(|row| row.into_iter().map(number).collect()).collect();
        attempt.model.counts.insert(question, counts.clone());
        Ok(counts)
    }

    fn remembered(&mut self, pattern: &str) -> Result<Option<String>> {
        last_choice(self.0, pattern)
    }
}

/// Logs a choice, unless the query `used` has no rows or the pattern's last logged choice is the same.
pub fn remember(attempt: &mut Attempt<'_>, pattern: &str, alternative: &str, used: &Query) -> Result<()> {
    if !has_log(attempt)? || attempt.rows(&used.clone().limited(1))?.is_empty() {
        return Ok(());
    }
    if last_choice(attempt, pattern)?.as_deref() == Some(alternative) {
        return Ok(());
    }
    let [first, second] = [1, 2].map(|number| attempt.session.dialect().syntax().placeholder(number));
    let sql = format!(
        "INSERT INTO {LOG} (pattern, number, alternative) SELECT {first}, coalesce(max(number), 0) + 1, {second} FROM {LOG} WHERE pattern = {first}"
    );
    attempt.session.execute(&Rendered::plain(&sql, [pattern, alternative])).map(drop)
}

fn last_choice(attempt: &mut Attempt<'_>, pattern: &str) -> Result<Option<String>> {
    has_log(attempt)?;
    let first = attempt.session.dialect().syntax().placeholder(1);
    let sql = format!("SELECT alternative FROM {LOG} WHERE pattern = {first} ORDER BY number DESC LIMIT 1");
    Ok(attempt.session.fetch_all(&Rendered::plain(&sql, [pattern]))?.concat().pop().flatten())
}

/// Whether the log's table exists. Under the `history` policy its absence is an error.
fn has_log(attempt: &Attempt<'_>) -> Result<bool> {
    match attempt.model.catalog.own_table(LOG) {
        None if attempt.options.policy == Policy::History => {
            Err(Error::mapping(format!("the history policy needs the table {LOG}"))
                .advise("Run `putback migrate --db …` once, without --config."))
        }
        log => Ok(log.is_some()),
    }
}
