//! Fitting the value of `NOW()` to the column that it is inserted into.

use crate::atom::Atom;
use crate::catalog::{Column, Limit, Storage, Type};
use crate::mapping::{Mapping, Rule};
use crate::sql::{Expr, functions};
use crate::term::SqlTerm;
use oxrdf::Literal;
use std::sync::Arc;

const MICROSECOND_DIGITS: usize = 6;

/// If the atom's object is the request's `NOW()`, cuts it to the column's precision, and makes it local time for a
/// column without a zone. A time that the user wrote is never adjusted: it is stored exactly or refused.
pub fn fit_now(atom: &mut Atom, now: &Literal, mapping: &Mapping) {
    let given = atom.quad.object.only().filter(|term| term.has_tag(now.datatype().as_str()).is_true());
    let is_now = given.and_then(|term| term.lexical.known()?.test_known(|lexical| lexical == now.value()));
    if is_now.is_none_or(|expr| !expr.is_true()) {
        return;
    }
    let rules = mapping.candidates(Some(&atom.quad.predicate), None);
    let mut rules = rules.into_iter().filter(|rule| rule.quad.subject.may_meet(&atom.quad.subject));
    let Some(column) = rules.find_map(time_column) else { return };
    let instant = Expr::value(Type::TimestampTz, cut(now.value(), second_digits(column)));
    let value = if column.ty == Type::TimestampTz { instant } else { functions::LOCAL_TIME.of([instant]) };
    atom.quad.object = SqlTerm::natural(value, column.ty).into();
}

fn time_column(rule: &Arc<Rule>) -> Option<&Column> {
    let slot = rule.quad.object.cases.first()?.term.lexical.as_slot()?;
    rule.rows.column(slot.value.core()).filter(|column| matches!(column.ty, Type::Timestamp | Type::TimestampTz))
}

/// How many digits the column keeps of a fraction of a second. SQLite declares no limit, so a stored value is the
/// model.
fn second_digits(column: &Column) -> usize {
    match (&column.limit, &column.storage) {
        (Limit::SecondDigits(digits), _) => *digits as usize,
        (_, Storage::Spelled(sample)) if !sample.is_empty() => {
            sample.split_once('.').map_or(0, |(_, rest)| rest.chars().take_while(char::is_ascii_digit).count())
        }
        _ => MICROSECOND_DIGITS,
    }
}

/// With 3 digits, `…T10:00:00.120456Z` becomes `…T10:00:00.12Z`.
fn cut(instant: &str, digits: usize) -> String {
    let Some((seconds, fraction)) = instant.trim_end_matches('Z').split_once('.') else { return instant.into() };
    match fraction[..digits.min(fraction.len())].trim_end_matches('0') {
        "" => format!("{seconds}Z"),
        fraction => format!("{seconds}.{fraction}Z"),
    }
}
