//! Value types. A value is always held as its canonical XSD lexical form.

use super::{decimal, temporal};
use oxrdf::NamedNodeRef;
use oxrdf::vocab::xsd;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Type {
    Boolean,
    Integer,
    Decimal,
    Real,
    Double,
    Text,
    /// Text padded with spaces to this length.
    Char(u32),
    Date,
    Time,
    Timestamp,
    TimestampTz,
    Binary,
    Uuid,
    /// PostgreSQL's `ctid`.
    RowAddress,
}

impl Type {
    /// The natural datatype of R2RML, section 10.2.
    pub fn datatype(self) -> NamedNodeRef<'static> {
        match self {
            Self::Boolean => xsd::BOOLEAN,
            Self::Integer => xsd::INTEGER,
            Self::Decimal => xsd::DECIMAL,
            Self::Real | Self::Double => xsd::DOUBLE,
            Self::Date => xsd::DATE,
            Self::Time => xsd::TIME,
            Self::Timestamp | Self::TimestampTz => xsd::DATE_TIME,
            Self::Binary => xsd::HEX_BINARY,
            Self::Text | Self::Char(_) | Self::Uuid | Self::RowAddress => xsd::STRING,
        }
    }

    /// The name in PostgreSQL's SQL.
    pub fn name(self) -> &'static str {
        match self {
            Self::Boolean => "boolean",
            Self::Integer => "bigint",
            Self::Decimal => "numeric",
            Self::Real => "real",
            Self::Double => "float8",
            Self::Text => "text",
            Self::Char(_) => "bpchar",
            Self::Date => "date",
            Self::Time => "time",
            Self::Timestamp => "timestamp",
            Self::TimestampTz => "timestamptz",
            Self::Binary => "bytea",
            Self::Uuid => "uuid",
            Self::RowAddress => "tid",
        }
    }

    pub fn is_exact_number(self) -> bool {
        matches!(self, Self::Integer | Self::Decimal)
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::Real | Self::Double)
    }

    pub fn is_number(self) -> bool {
        self.is_exact_number() || self.is_float()
    }

    pub fn is_temporal(self) -> bool {
        matches!(self, Self::Date | Self::Time | Self::Timestamp | Self::TimestampTz)
    }

    /// The canonical form of the value that `lexical` stands for, if this type has that value.
    /// Floating-point types take the nearest value and `Char` pads.
    pub fn parse(self, lexical: &str) -> Option<String> {
        match self {
            Self::Boolean => match lexical {
                "true" | "1" => Some("true".into()),
                "false" | "0" => Some("false".into()),
                _ => None,
            },
            Self::Integer => {
                let integer = lexical.parse::<i64>().ok();
                integer.or_else(|| decimal::canonical(lexical)?.parse().ok()).map(|n| n.to_string())
            }
            Self::Decimal => decimal::canonical(lexical),
            Self::Real => {
                let wide = parse_float(lexical)?;
                let narrow = wide as f32;
                (narrow.is_finite() == wide.is_finite()).then(|| scientific(format!("{narrow:E}")))
            }
            Self::Double => parse_float(lexical).map(Self::double),
            Self::Text | Self::RowAddress => Some(lexical.into()),
            Self::Char(length) => {
                let padding = (length as usize).checked_sub(lexical.chars().count())?;
                Some(lexical.to_owned() + &" ".repeat(padding))
            }
            Self::Date | Self::Time | Self::Timestamp | Self::TimestampTz => temporal::parse(self, lexical),
            Self::Binary => {
                let is_hex = lexical.len().is_multiple_of(2) && lexical.bytes().all(|b| b.is_ascii_hexdigit());
                is_hex.then(|| lexical.to_ascii_uppercase())
            }
            Self::Uuid => is_uuid(lexical).then(|| lexical.into()),
        }
    }

    /// The canonical form of a value as a database prints it. A value that is not of this type comes back as the error.
    pub fn read_printed(self, printed: String) -> Result<String, String> {
        let canonical = match self {
            Self::Text | Self::Uuid | Self::RowAddress => return Ok(printed),
            Self::Integer if printed.parse::<i64>().is_ok() => return Ok(printed),
            Self::Integer => decimal::canonical(&printed).filter(|number| !number.contains('.')),
            Self::Binary => self.parse(printed.trim_start_matches("\\x")),
            Self::Real | Self::Double => self.parse(&printed.replace("Infinity", "INF").replace("inf", "INF")),
            _ if self.is_temporal() => temporal::read(self, &printed),
            _ => self.parse(&printed),
        };
        canonical.ok_or(printed)
    }

    /// The canonical form of a double.
    pub fn double(value: f64) -> String {
        scientific(format!("{value:E}"))
    }
}

fn parse_float(lexical: &str) -> Option<f64> {
    let is_numeral = lexical.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    let is_special = matches!(lexical, "INF" | "+INF" | "-INF" | "NaN");
    if is_numeral || is_special { lexical.parse().ok() } else { None }
}

/// From Rust's `{:E}` to XSD's canonical form: `3E1` becomes `3.0E1`, and `inf` becomes `INF`.
fn scientific(printed: String) -> String {
    match printed.split_once('E') {
        Some((mantissa, exponent)) if !mantissa.contains('.') => format!("{mantissa}.0E{exponent}"),
        Some(_) => printed,
        None => printed.replace("inf", "INF"),
    }
}

/// Only the spelling that PostgreSQL prints: any other would not map back to the same term.
fn is_uuid(text: &str) -> bool {
    let fits = |(at, byte)| match at {
        8 | 13 | 18 | 23 => byte == b'-',
        _ => matches!(byte, b'0'..=b'9' | b'a'..=b'f'),
    };
    text.len() == 36 && text.bytes().enumerate().all(fits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_come_out_in_canonical_form() {
        let cases = [
            (Type::Integer, "+007", Some("7")),
            (Type::Integer, "2.0", Some("2")),
            (Type::Integer, "2.5", None),
            (Type::Integer, "99999999999999999999", None),
            (Type::Decimal, "1.50", Some("1.5")),
            (Type::Decimal, "-.0", Some("0")),
            (Type::Double, "20.05", Some("2.005E1")),
            (Type::Double, "30", Some("3.0E1")),
            (Type::Double, "infinity", None),
            (Type::Real, "1.65", Some("1.65E0")),
            (Type::Real, "1e300", None),
            (Type::Char(3), "ö", Some("ö  ")),
            (Type::TimestampTz, "2024-03-01T00:30:00.50+02:00", Some("2024-02-29T22:30:00.5Z")),
            (Type::Timestamp, "2024-03-01T12:00:00Z", None),
            (Type::Timestamp, "2024-12-31T24:00:00", Some("2025-01-01T00:00:00")),
            (Type::Timestamp, "2024-03-01T12:00:00.1234567", None),
            (Type::Date, "2023-02-29", None),
        ];
        for (ty, lexical, canonical) in cases {
            assert_eq!(ty.parse(lexical).as_deref(), canonical, "{lexical} as {ty:?}");
        }
    }
}
