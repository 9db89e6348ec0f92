//! Exact decimal arithmetic, the same in SQLite, in PostgreSQL and in the fallback evaluator.

use bigdecimal::num_bigint::BigInt;
use bigdecimal::{BigDecimal, RoundingMode, Zero};

/// Products and quotients are cut off after this many fractional digits.
pub const SCALE: i64 = 18;
/// Keeps `1e999999999` from being written out.
const MAX_DIGITS: i64 = 4000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Operator {
    pub const ALL: [Self; 4] = [Self::Add, Self::Subtract, Self::Multiply, Self::Divide];

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
        }
    }

    pub fn opposite(self) -> Self {
        match self {
            Self::Add => Self::Subtract,
            Self::Subtract => Self::Add,
            Self::Multiply => Self::Divide,
            Self::Divide => Self::Multiply,
        }
    }

    /// `None` for a division by zero.
    pub fn apply(self, a: &BigDecimal, b: &BigDecimal) -> Option<BigDecimal> {
        let cut = |number: BigDecimal| {
            if number.fractional_digit_count() > SCALE {
                number.with_scale_round(SCALE, RoundingMode::Down)
            } else {
                number
            }
        };
        match self {
            Self::Add => Some(a + b),
            Self::Subtract => Some(a - b),
            Self::Multiply => Some(cut(a * b)).filter(|product| product.digits() <= MAX_DIGITS as u64),
            Self::Divide => (!b.is_zero()).then(|| {
                let scale = a.fractional_digit_count().max(b.fractional_digit_count());
                let whole =
                    |number: &BigDecimal, scale| -> BigInt { number.with_scale(scale).into_bigint_and_scale().0 };
                BigDecimal::new(whole(a, scale + SCALE) / whole(b, scale), SCALE)
            }),
        }
    }
}

pub fn parse(lexical: &str) -> Option<BigDecimal> {
    let is_numeral = lexical.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    let is_signed_twice = lexical.contains(".-") || lexical.contains(".+");
    if !is_numeral || is_signed_twice || lexical.len() as i64 > MAX_DIGITS {
        return None;
    }
    let number: BigDecimal = lexical.parse().ok()?;
    (number.fractional_digit_count().unsigned_abs() <= MAX_DIGITS as u64).then_some(number)
}

pub fn print(number: &BigDecimal) -> String {
    number.normalized().to_plain_string()
}

/// A number cut to [`SCALE`] fractional digits. If digits are lost it is rounded so that the last one is odd. It then
/// compares with any number of fewer digits as the original does.
pub fn shortened(number: &BigDecimal) -> BigDecimal {
    let [down, up] = [RoundingMode::Down, RoundingMode::Up].map(|mode| number.with_scale_round(SCALE, mode));
    let is_down_odd = down.as_bigint_and_scale().0.bit(0);
    if is_down_odd { down } else { up }
}

pub fn canonical(lexical: &str) -> Option<String> {
    parse(lexical).as_ref().map(print)
}

/// How many digits a canonical decimal has before the point, and how many after.
pub fn digits(canonical: &str) -> (i64, i64) {
    let (whole, fraction) = canonical.split_once('.').unwrap_or((canonical, ""));
    (whole.trim_start_matches(['-', '0']).len() as i64, fraction.len() as i64)
}

/// Whether SQLite can store a canonical decimal and give the same one back: it is a 64-bit integer, or it has a fraction
/// and fits the 15 significant digits and the range of a double.
pub fn survives_binary(canonical: &str) -> bool {
    let significant = canonical.trim_matches(['-', '0', '.']).replace('.', "");
    canonical.parse::<i64>().is_ok() || (canonical.contains('.') && significant.len() <= 15 && canonical.len() < 300)
}

/// The decimal that a double stands for, to 15 significant digits. So `0.30000000000000004` gives `0.3`.
pub fn from_double(value: f64) -> Option<BigDecimal> {
    parse(&format!("{value:.14e}"))
}
