//! The date functions that Ontop adds to SPARQL. They run in the process.

use super::boxing::leave;
use chrono::{Datelike, NaiveDate, NaiveDateTime, TimeDelta, Timelike};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term};
use oxsdatatypes::{Date, DateTime};
use spareval::QueryEvaluator;

const OFN: &str = "http://www.ontotext.com/sparql/functions/";
const DATE_TRUNC: &str = "https://w3id.org/obda/functions#dateTrunc";

/// Each with the milliseconds of its unit.
const BETWEEN: [(&str, i64); 6] = [
    ("weeksBetween", 604_800_000),
    ("daysBetween", 86_400_000),
    ("hoursBetween", 3_600_000),
    ("minutesBetween", 60_000),
    ("secondsBetween", 1000),
    ("millisBetween", 1),
];

pub fn is_ontop_function(name: &NamedNode) -> bool {
    *name == DATE_TRUNC || BETWEEN.iter().any(|(known, _)| name.as_str().strip_prefix(OFN) == Some(known))
}

pub fn with_ontop_functions(mut evaluator: QueryEvaluator) -> QueryEvaluator {
    for (name, unit) in BETWEEN {
        evaluator = evaluator
            .with_custom_function(NamedNode::new_unchecked(format!("{OFN}{name}")), move |arguments| {
                between(arguments, unit)
            });
    }
    evaluator.with_custom_function(NamedNode::new_unchecked(DATE_TRUNC), truncated)
}

/// A date counts as its midnight.
fn moment(term: &Term) -> Option<DateTime> {
    let Term::Literal(literal) = leave(term.clone()) else { return None };
    match literal.datatype() {
        xsd::DATE => literal.value().parse::<Date>().ok()?.try_into().ok(),
        xsd::DATE_TIME | xsd::DATE_TIME_STAMP => literal.value().parse().ok(),
        _ => None,
    }
}

/// The local date and time of a moment, in its own zone.
fn local_time(moment: DateTime) -> Option<NaiveDateTime> {
    let date = NaiveDate::from_ymd_opt(moment.year().try_into().ok()?, moment.month().into(), moment.day().into())?;
    let micros = (moment.second().to_string().parse::<f64>().ok()? * 1e6).round() as i64;
    date.and_hms_opt(moment.hour().into(), moment.minute().into(), 0)?
        .checked_add_signed(TimeDelta::microseconds(micros))
}

/// The whole units from the first moment to the second. One without a zone is taken as UTC.
fn between(arguments: &[Term], unit: i64) -> Option<Term> {
    let in_utc = |term: &Term| {
        let time = moment(term)?;
        let offset = time.timezone().map_or(0, |zone| zone.hours() * 60 + zone.minutes());
        local_time(time)?.checked_sub_signed(TimeDelta::minutes(offset))
    };
    let [start, end] = arguments else { return None };
    Some(Literal::from((in_utc(end)? - in_utc(start)?).num_milliseconds() / unit).into())
}

/// The start of the unit that a moment is in, as in PostgreSQL's `date_trunc`. It keeps its zone.
fn truncated(arguments: &[Term]) -> Option<Term> {
    let [term, Term::Literal(unit)] = arguments else { return None };
    let time = moment(term)?;
    let at = local_time(time)?;
    let first_of = |year: i32, month: u32| NaiveDate::from_ymd_opt(year, month, 1)?.and_hms_opt(0, 0, 0);
    let start = match &*unit.value().to_ascii_lowercase() {
        "microsecond" | "microseconds" => at,
        "millisecond" | "milliseconds" => at.with_nanosecond(at.nanosecond() / 1_000_000 * 1_000_000)?,
        "second" => at.with_nanosecond(0)?,
        "minute" => at.date().and_hms_opt(at.hour(), at.minute(), 0)?,
        "hour" => at.date().and_hms_opt(at.hour(), 0, 0)?,
        "day" => at.date().into(),
        "week" => at.date().week(chrono::Weekday::Mon).checked_first_day()?.into(),
        "month" => first_of(at.year(), at.month())?,
        "quarter" => first_of(at.year(), at.month0() / 3 * 3 + 1)?,
        "year" => first_of(at.year(), 1)?,
        "decade" => first_of(at.year().div_euclid(10) * 10, 1)?,
        "century" => first_of((at.year() - 1).div_euclid(100) * 100 + 1, 1)?,
        "millennium" => first_of((at.year() - 1).div_euclid(1000) * 1000 + 1, 1)?,
        _ => return None,
    };
    let zone = time.timezone_offset().map(|zone| zone.to_string()).unwrap_or_default();
    Some(Literal::from(format!("{}T{}{zone}", start.date(), start.time()).parse::<DateTime>().ok()?).into())
}
