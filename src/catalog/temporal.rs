//! Converts dates and times between XSD's spelling and the databases' spellings.
//!
//! SQLite has no date type, so a column may hold `2021-02-01 09:30:00`, `1612171800` or a Julian day. A *sample* is one
//! stored value of the column, which shows how the others are spelt.

use super::Type;
use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike};

const UNIX_EPOCH_AS_JULIAN_DAY: f64 = 2_440_587.5;

/// A date, a time or both, in UTC if it had a zone.
struct Moment {
    at: NaiveDateTime,
    has_date: bool,
    has_time: bool,
    has_zone: bool,
    offset: TimeDelta,
}

/// The canonical form of an XSD lexical form, if `ty` holds it without loss.
pub fn parse(ty: Type, lexical: &str) -> Option<String> {
    let moment = scan(lexical)?;
    let time = lexical.rsplit('T').next()?.as_bytes();
    let has_seconds = time.get(5) == Some(&b':');
    let is_xsd_form = !lexical.contains(' ') && moment.has_time == has_seconds;
    let is_xsd_zone = moment.offset.abs() <= TimeDelta::hours(14) && moment.offset.num_seconds() % 60 == 0;
    let fits_type = moment.has_time == (ty != Type::Date) && moment.has_zone == (ty == Type::TimestampTz);
    if is_xsd_form && is_xsd_zone && fits_type { print(ty, &moment) } else { None }
}

/// The canonical form of a stored text. A date may be stored as its midnight, and the reverse.
pub fn read(ty: Type, stored: &str) -> Option<String> {
    let moment = scan(stored)?;
    let keeps_zone = !moment.has_zone || ty == Type::TimestampTz || (stored.ends_with('Z') && ty == Type::Date);
    if keeps_zone { print(ty, &moment) } else { None }
}

/// The canonical form of a stored number, in the unit that `sample` shows.
pub fn read_number(ty: Type, stored: f64, sample: &str) -> Option<String> {
    let Unit { unix_epoch, micros } = unit(sample)?;
    let millis = ((stored - unix_epoch) * micros / 1000.0).round() as i64;
    let at = DateTime::from_timestamp_millis(millis)?.naive_utc();
    print(ty, &Moment { at, has_date: true, has_time: true, has_zone: false, offset: TimeDelta::zero() })
}

/// A canonical value, spelt like `sample`. A column of numbers gets a numeral.
pub fn spell(canonical: &str, sample: &str) -> Option<String> {
    let moment = scan(canonical)?;
    if let Some(Unit { unix_epoch, micros }) = unit(sample) {
        return Some((moment.at.and_utc().timestamp_micros() as f64 / micros + unix_epoch).to_string());
    }
    let model = scan(sample);
    let shows_time = model.as_ref().map_or(moment.has_time, |model| model.has_time);
    if !shows_time && moment.at.time() == NaiveTime::MIN {
        return Some(moment.at.date().to_string());
    }
    let separator = if sample.contains('T') { "T" } else { " " };
    let date = if moment.has_date { format!("{}{separator}", moment.at.date()) } else { String::new() };
    let fraction = sample.split_once('.').map_or("", |(_, rest)| rest);
    let time = time_of_day(moment.at, fraction.bytes().take_while(u8::is_ascii_digit).count());
    let zone = match model {
        Some(model) if model.has_zone && !sample.ends_with('Z') => "+00:00",
        Some(model) if model.has_zone => "Z",
        None if moment.has_zone => "Z",
        _ => "",
    };
    Some(format!("{date}{time}{zone}"))
}

/// Whether a stored text is a timestamp with a zone.
pub fn is_zoned(sample: &str) -> bool {
    scan(sample).is_some_and(|moment| moment.has_zone)
}

/// How a column of numbers counts time.
struct Unit {
    /// The number that stands for the start of 1970.
    unix_epoch: f64,
    /// The length of one unit, in microseconds.
    micros: f64,
}

/// Guesses the unit from the size of a sample. `None` if that is not a number.
fn unit(sample: &str) -> Option<Unit> {
    const JULIAN_DAYS: Unit = Unit { unix_epoch: UNIX_EPOCH_AS_JULIAN_DAY, micros: 86_400e6 };
    const UNIX_MILLISECONDS: Unit = Unit { unix_epoch: 0.0, micros: 1e3 };
    const UNIX_SECONDS: Unit = Unit { unix_epoch: 0.0, micros: 1e6 };
    Some(match sample.parse::<f64>().ok()?.abs() {
        // Roughly the years 1 to 9999.
        1.7e6..5.4e6 => JULIAN_DAYS,
        // As seconds, this would be after the year 5000.
        1e11.. => UNIX_MILLISECONDS,
        _ => UNIX_SECONDS,
    })
}

fn print(ty: Type, moment: &Moment) -> Option<String> {
    let date = moment.at.date();
    let time = time_of_day(moment.at, 0);
    if moment.has_date == (ty == Type::Time) || !(1..=9999).contains(&date.year()) {
        return None;
    }
    match ty {
        Type::Date => (moment.at.time() == NaiveTime::MIN).then(|| date.to_string()),
        Type::Time => Some(time),
        Type::TimestampTz => Some(format!("{date}T{time}Z")),
        _ => Some(format!("{date}T{time}")),
    }
}

fn time_of_day(at: NaiveDateTime, least_digits: usize) -> String {
    let micros = format!("{:06}", at.nanosecond() / 1000);
    let fraction = format!("{:0<least_digits$}", micros.trim_end_matches('0'));
    let point = if fraction.is_empty() { "" } else { "." };
    format!("{:02}:{:02}:{:02}{point}{fraction}", at.hour(), at.minute(), at.second())
}

/// Reads a date, a time or both, with `T` or a space between them, and perhaps a zone after the time.
fn scan(text: &str) -> Option<Moment> {
    let has_date = text.as_bytes().get(4) == Some(&b'-');
    let (date, rest) =
        if has_date { (scan_date(text.get(..10)?)?, text.get(10..)?) } else { (NaiveDate::default(), text) };
    let midnight = date.and_time(NaiveTime::MIN);
    if has_date && rest.is_empty() {
        return Some(Moment { at: midnight, has_date, has_time: false, has_zone: false, offset: TimeDelta::zero() });
    }
    let rest = if has_date { rest.strip_prefix(['T', ' '])? } else { rest };
    let (time, zone) = rest.split_at(rest.find(['Z', '+', '-']).unwrap_or(rest.len()));
    let offset = scan_zone(zone)?;
    let at = midnight + scan_time(time.trim_end())? - offset;
    Some(Moment { at, has_date, has_time: true, has_zone: !zone.is_empty(), offset })
}

fn scan_date(text: &str) -> Option<NaiveDate> {
    let mut fields = text.split('-');
    let mut next = |width| number(fields.next()?, width);
    NaiveDate::from_ymd_opt(next(4)? as i32, next(2)? as u32, next(2)? as u32)
}

fn scan_time(text: &str) -> Option<TimeDelta> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let micros = number(&format!("{:0<6}", fraction.trim_end_matches('0')), 6)?;
    let fields: Vec<_> = whole.split(':').map(|field| number(field, 2)).collect::<Option<_>>()?;
    let seconds = match fields[..] {
        [h @ ..24, m @ ..60] => h * 3600 + m * 60,
        [h @ ..24, m @ ..60, s @ ..60] => h * 3600 + m * 60 + s,
        [24, 0, 0] if micros == 0 => 86_400,
        _ => return None,
    };
    Some(TimeDelta::seconds(seconds) + TimeDelta::microseconds(micros))
}

fn scan_zone(zone: &str) -> Option<TimeDelta> {
    if matches!(zone, "" | "Z") {
        return Some(TimeDelta::zero());
    }
    // PostgreSQL gives an old instant the local mean time of its zone, which has seconds and may be almost 16 hours off.
    let digits = zone.get(1..)?.replace(':', "");
    let field = |at: usize| if digits.len() > at { number(digits.get(at..at + 2)?, 2) } else { Some(0) };
    let seconds = number(digits.get(..2)?, 2)? * 3600 + field(2)? * 60 + field(4)?;
    (digits.len() <= 6 && seconds < 16 * 3600)
        .then(|| TimeDelta::seconds(if zone.starts_with('-') { -seconds } else { seconds }))
}

/// A number of exactly `width` digits.
fn number(text: &str, width: usize) -> Option<i64> {
    let fits = text.len() == width && text.bytes().all(|byte| byte.is_ascii_digit());
    if fits { text.parse().ok() } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_spelt_like_the_column() {
        let cases = [
            ("2021-02-01T09:30:00", "2009-01-01 00:00:00", "2021-02-01 09:30:00"),
            ("2021-02-01T09:30:00Z", "2009-01-01T00:00:00.000Z", "2021-02-01T09:30:00.000Z"),
            ("2021-02-01", "2009-01-01 00:00:00", "2021-02-01 00:00:00"),
            ("2021-02-01T00:00:00", "2009-01-01", "2021-02-01"),
            ("2021-02-01T09:30:00", "2009-01-01", "2021-02-01 09:30:00"),
            ("2021-02-01T09:30:00", "1230768000", "1612171800"),
        ];
        for (canonical, sample, spelt) in cases {
            assert_eq!(spell(canonical, sample).unwrap(), spelt);
        }
    }
}
