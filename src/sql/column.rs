//! Reading and writing columns: converts between what a column stores and the values of its type, and tests whether a
//! value fits.

use super::functions::{self as f, lexical};
use super::{Alias, Expr, Op, Rows};
use crate::catalog::{Column, Limit, Member, MemberKind, Name, Storage, Table, Type, decimal};
use indexmap::IndexMap;

/// A value for each of some columns.
pub type Values = IndexMap<Name, Expr>;

impl Table {
    /// Whether the row `alias` has these values. Those for columns that the table lacks are ignored.
    pub fn is_at(&self, alias: Alias, values: &Values) -> Expr {
        Expr::all(values.iter().filter_map(|(name, value)| Some(self.column(name)?.read(alias).eq(value.clone()))))
    }

    /// The values by which the row `alias` is found again.
    pub fn identity_of(&self, alias: Alias) -> Values {
        self.identity().into_iter().map(|column| (column.name.clone(), column.read(alias))).collect()
    }

    /// Whether a left join to the table found a row.
    pub fn is_found(&self, alias: Alias) -> Expr {
        self.identity().first().map_or(Expr::FALSE, |column| alias.column(&column.name).not_null())
    }

    pub fn type_of(&self, name: &str) -> Type {
        self.column(name).map_or(Type::Text, |column| column.ty)
    }
}

impl Member {
    fn read(&self, alias: Alias) -> Expr {
        let container = alias.column(&self.container);
        match &self.kind {
            MemberKind::Field { path, is_typed } => {
                let Some((last, steps)) = path.split_last() else { return container };
                let inner =
                    steps.iter().fold(container, |document, key| f::JSON_STEP.of([document, Expr::text(key.clone())]));
                f::JSON_TEXT.of([inner, Expr::text(last.clone()), Expr::Bool(*is_typed)])
            }
            MemberKind::Gained => f::ELEMENT_COUNT.of([container]),
            MemberKind::Lost => Expr::Null(Type::Text),
        }
    }
}

impl Column {
    /// The value of this column in the scan `alias`.
    pub fn read(&self, alias: Alias) -> Expr {
        self.member().map_or_else(|| self.interpret(alias.column(&self.name)), |member| member.read(alias))
    }

    /// What a stored value means. The result is valid only where [`Self::holds_its_type`] is true.
    pub fn interpret(&self, stored: Expr) -> Expr {
        match &self.storage {
            Storage::Collated(_) => f::BYTEWISE.of([stored]),
            Storage::Foreign(name) if &**name == "inet" => f::PRINTED.of([stored]),
            Storage::Foreign(_) | Storage::Record(_) => f::AS_TEXT.of([stored]),
            Storage::Converted => f::CONVERTED_TEXT.of([stored]),
            Storage::Untyped if self.ty == Type::Text => f::AS_TEXT.of([stored]),
            Storage::Loose if self.ty == Type::Decimal => f::READ_DECIMAL.of([stored]),
            Storage::Spelled(sample) => {
                f::READ_TIME.of([stored, Expr::text(self.ty.name()), Expr::text(sample.clone())])
            }
            _ => stored,
        }
    }

    /// Whether a stored value is of the declared type, which SQLite does not promise.
    pub fn holds_its_type(&self, stored: Expr) -> Expr {
        let class = |name| stored.clone().stored_as(name);
        match (&self.storage, self.ty) {
            (Storage::Spelled(_), _) | (Storage::Loose, Type::Decimal) => self.interpret(stored).not_null(),
            (Storage::Loose, Type::Integer) => class("'integer'"),
            (Storage::Loose, Type::Double) => class("'real'"),
            (Storage::Loose, Type::Binary) => class("'blob'"),
            (Storage::Loose, Type::Boolean) => stored.among([Expr::Int(0), Expr::Int(1)]),
            _ => Expr::TRUE,
        }
    }

    /// What to store for a value of the column's type.
    pub fn store(&self, value: Expr) -> Expr {
        if let Some(stored) = value.exact_form() {
            return stored.clone();
        }
        match &self.storage {
            Storage::Foreign(name) | Storage::Record(name) => {
                f::CAST_AS.of([unprinted(&value).unwrap_or(value), Expr::Verbatim(name.clone())])
            }
            Storage::Spelled(sample) => f::SPELL_TIME.of([value, Expr::text(sample.clone())]),
            _ => value,
        }
    }

    /// As [`Self::interpret`], but the result remembers `stored`. [`Self::store`] then writes back exactly that, even
    /// if it is NULL or has an unusual spelling.
    pub fn as_it_was(&self, stored: Expr) -> Expr {
        f::AS_IT_WAS.of([self.interpret(stored.clone()), stored])
    }

    /// What to store for an SQL expression, such as a stamp. It is cast only if Putback handles the column's type as
    /// text.
    pub fn assign(&self, sql: Expr) -> Expr {
        match &self.storage {
            Storage::Foreign(_) | Storage::Record(_) => self.store(sql),
            _ => sql,
        }
    }

    /// Whether it is a `citext`, which takes any text and keeps its spelling.
    pub fn ignores_case(&self) -> bool {
        matches!(&self.storage, Storage::Foreign(name) if name.rsplit('.').next() == Some("citext"))
    }

    /// A value as it will read once stored: `jsonb`, say, has a spelling of its own.
    pub fn normalise(&self, value: Expr) -> Expr {
        match (&self.storage, &self.limit) {
            (Storage::Foreign(name) | Storage::Record(name), Limit::None | Limit::Test(_))
                if &**name != "text" && !self.ignores_case() =>
            {
                self.interpret(self.store(value))
            }
            _ => value,
        }
    }

    /// Whether the column would hold `value`, computed over `rows`, without rounding or cutting it.
    /// A computed number that is too large is left to the database, which refuses it.
    pub fn accepts(&self, value: &Expr, rows: &Rows) -> Expr {
        let verdict = value.test_known(|known| self.accepts_known(known));
        let value = value.clone();
        match &self.limit {
            Limit::Test(sql) => verdict.unwrap_or(Expr::TRUE).and(Expr::Call(Op::Pattern(sql.clone()), [value].into())),
            _ if verdict.is_some() => verdict.unwrap_or(Expr::FALSE),
            Limit::NoNumerals => f::SURVIVES_AFFINITY.of([value]),
            Limit::None | Limit::Bits(_) => Expr::TRUE,
            Limit::Digits { scale, .. } if scale_of(&value, rows).is_some_and(|digits| digits <= *scale) => Expr::TRUE,
            Limit::Digits { scale, .. } => f::HAS_SCALE.of([value, Expr::Int(*scale)]),
            Limit::BinaryDigits => f::SURVIVES_BINARY.of([value]),
            Limit::Length(length) => f::AT_MOST.of([f::LENGTH.of([value]), Expr::Int((*length).into())]),
            Limit::Labels(labels) => value.among(labels.iter().map(|label| Expr::text(label.as_str()))),
            Limit::SecondDigits(digits) => {
                let without_fraction = match self.ty {
                    Type::Time => "hh:mm:ss",
                    Type::TimestampTz => "YYYY-MM-DDThh:mm:ssZ",
                    _ => "YYYY-MM-DDThh:mm:ss",
                };
                let decimal_point = u32::from(*digits > 0);
                let longest = without_fraction.len() as u32 + decimal_point + digits;
                f::AT_MOST.of([f::LENGTH.of([lexical(value, self.ty)]), Expr::Int(longest.into())])
            }
        }
    }

    /// As [`Self::accepts`], for a value that is known at plan time.
    fn accepts_known(&self, value: &str) -> bool {
        let fits = match &self.limit {
            Limit::None | Limit::Test(_) => true,
            Limit::NoNumerals => {
                // SQLite stores a numeral as a number, and prints one below 0.0001 with an exponent.
                let is_plain = decimal::canonical(value)
                    .is_some_and(|printed| printed == value && !printed.trim_start_matches('-').starts_with("0.0000"));
                let is_numeral = value.trim().parse::<f64>().is_ok() && value.contains(char::is_numeric);
                !is_numeral || is_plain && decimal::survives_binary(value)
            }
            // A number fits if all bits from the sign bit upward are alike.
            Limit::Bits(bits) => value.parse::<i64>().is_ok_and(|n| matches!(n >> (bits - 1), 0 | -1)),
            Limit::Length(length) => value.chars().count() <= *length as usize,
            Limit::Digits { precision, scale } => {
                let (whole, fraction) = decimal::digits(value);
                let is_round =
                    *scale >= 0 || value == "0" || value.ends_with(&"0".repeat(scale.unsigned_abs() as usize));
                whole <= (precision - scale).max(0) && fraction <= (*scale).max(0) && is_round
            }
            Limit::BinaryDigits => decimal::survives_binary(value),
            Limit::SecondDigits(digits) => value
                .split_once('.')
                .is_none_or(|(_, fraction)| fraction.trim_end_matches('Z').len() <= *digits as usize),
            Limit::Labels(labels) => labels.iter().any(|label| label == value),
        };
        // PostgreSQL has no NUL in text, and SQLite's functions stop at one. SQLite stores NaN as NULL.
        let is_lost = value.contains('\0') || (value == "NaN" && self.ty.is_float() && self.storage != Storage::Native);
        fits && !is_lost
    }
}

impl Expr {
    /// What is to be stored, if this comes from [`Column::as_it_was`].
    pub fn exact_form(&self) -> Option<&Self> {
        self.arguments(&Op::Function(&f::AS_IT_WAS))?.last()
    }

    /// Tests SQLite's storage class, given as an SQL string.
    pub fn stored_as(self, class: &'static str) -> Self {
        f::STORAGE_CLASS.of([self]).eq(Self::Verbatim(class.into()))
    }
}

/// `CASE WHEN … THEN CAST(document AS text) END` without the cast, for an edited JSON document. Storing that saves the
/// database printing the document and parsing it again.
fn unprinted(value: &Expr) -> Option<Expr> {
    let [when, printed, Expr::Null(_)] = value.arguments(&Op::Case)? else { return None };
    let document = printed.arguments(&Op::Function(&f::AS_TEXT))?.first()?;
    let is_edited =
        [&f::SET_FIELD, &f::WITH_FIELD].iter().any(|function| document.arguments(&Op::Function(function)).is_some());
    is_edited.then(|| Expr::case([(when.clone(), document.clone())], Expr::Verbatim("NULL".into())))
}

/// The most fractional digits that `value` can have, if its columns and constants tell.
fn scale_of(value: &Expr, rows: &Rows) -> Option<i64> {
    match value {
        Expr::Value(_, number) => Some(decimal::digits(number).1),
        Expr::Column(alias, name) => match rows.item(*alias)?.table()?.column(name)? {
            Column { limit: Limit::Digits { scale, .. }, .. } => Some(*scale),
            column => (column.ty == Type::Integer).then_some(0),
        },
        Expr::Call(Op::Function(function), arguments) => {
            let a = scale_of(arguments.first()?, rows)?;
            let b = scale_of(arguments.get(1)?, rows)?;
            if **function == f::ADD || **function == f::SUBTRACT {
                Some(a.max(b))
            } else if **function == f::MULTIPLY {
                Some(a + b)
            } else {
                None
            }
        }
        _ => None,
    }
}
