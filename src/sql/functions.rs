//! The SQL functions that plans are built from.
//!
//! To add one that all databases spell alike, add a static with [`Function::same`]. Otherwise add a variant to [`Varying`] and
//! a static with `Function::varying`; the compiler then asks for its SQL in each `dialect/*/functions.rs`.

use super::varying::Varying;
use super::{Expr, Op};
use crate::catalog::Type;
use crate::catalog::decimal::{self, Operator};

/// A function's SQL, with `{0}`, `{1}`… for the arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Spelling {
    Same(&'static str),
    /// Each dialect has its own.
    Varying(Varying),
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Function {
    pub spelling: Spelling,
    /// NULL only where an argument is.
    pub is_total: bool,
    /// Different first arguments give different results.
    pub is_injective: bool,
    /// NULL only where the first argument is.
    pub is_null_with_first: bool,
}

impl Function {
    const fn spelt(spelling: Spelling) -> Self {
        Self { spelling, is_total: false, is_injective: false, is_null_with_first: false }
    }

    pub const fn same(sql: &'static str) -> Self {
        Self::spelt(Spelling::Same(sql))
    }

    const fn varying(function: Varying) -> Self {
        Self::spelt(Spelling::Varying(function))
    }

    const fn total(self) -> Self {
        Self { is_total: true, ..self }
    }

    const fn injective(self) -> Self {
        Self { is_injective: true, ..self }
    }

    /// Injective, and NULL only where the first argument is.
    const fn lossless(self) -> Self {
        Self { is_null_with_first: true, ..self.injective() }
    }

    /// A call of this function.
    pub fn of<const N: usize>(&'static self, arguments: [Expr; N]) -> Expr {
        Expr::Call(Op::Function(self), arguments.into())
    }
}

// The journal's images of rows.

/// A stored value as a text from which it can be restored exactly.
pub static CELL_IMAGE: Function = Function::varying(Varying::CellImage);
/// The image of one cell, from the image of its row and its index from 0.
pub static CELL_OF_ROW: Function = Function::varying(Varying::CellOfRow);
/// The stored value that the image of a cell stands for, in a declared type.
pub static VALUE_OF_CELL: Function = Function::varying(Varying::ValueOfCell);
/// Gives its first argument. The second is never computed: it tells `Column::store` what exactly to write.
pub static AS_IT_WAS: Function = Function::same("{0}");
/// Equal, or both NULL.
pub static IS_SAME: Function = Function::same("({0} IS NOT DISTINCT FROM {1})");
/// PostgreSQL: the current `ctid` of a row, from its table's OID and the `ctid` it had before this transaction updated
/// it.
pub static LATEST_ADDRESS: Function = Function::same("currtid2(CAST(CAST(CAST({0} AS oid) AS regclass) AS text), {1})");

// JSON documents and arrays. Only PostgreSQL has the latter.

/// A document's field, by its name, as a document.
pub static JSON_STEP: Function = Function::varying(Varying::JsonStep);
/// The same as a text. The third argument says whether it is to be a number or a boolean.
pub static JSON_TEXT: Function = Function::varying(Varying::JsonText);
/// The JSON to store in a field, from its old value, the new text, and whether that is to be a number or a boolean.
pub static JSON_VALUE: Function = Function::varying(Varying::JsonValue);
/// A document, or an empty one for NULL.
pub static JSON_OBJECT: Function = Function::varying(Varying::JsonObject).total();
pub static IS_JSON_OBJECT: Function = Function::varying(Varying::IsJsonObject);
/// Takes a document, a field's name, a value and a condition. Where that holds, it sets the field, or removes it for
/// NULL.
pub static WITH_FIELD: Function = Function::varying(Varying::WithField);
/// As [`WITH_FIELD`] without the condition, for a value that is not NULL.
pub static SET_FIELD: Function = Function::varying(Varying::SetField);
pub static UNNEST: Function = Function::same("unnest({0})");
/// Marks a value that comes from [`UNNEST`].
pub static ELEMENT: Function = Function::same("({0})");
pub static ELEMENT_COUNT: Function = Function::same("CAST(NULLIF(cardinality({0}), 0) AS text)");
pub static IS_FLAT_ARRAY: Function = Function::same("(coalesce(array_ndims({0}), 1) = 1)");
/// A text quoted as an item of an array's literal: `a` gives `"a"`.
pub static LIST_ITEM: Function =
    Function::same(r#"('"' || replace(replace({0}, chr(92), chr(92) || chr(92)), '"', chr(92) || '"') || '"')"#);
/// Two comma-separated lists of such items as one. Either may be NULL.
pub static BOTH_LISTS: Function = Function::same("NULLIF(concat_ws(',', {0}, {1}), '')");
/// Such a list in braces, which makes it an array's literal.
pub static LIST_LITERAL: Function = Function::same("(chr(123) || {0} || chr(125))");
/// An array with the elements of a second at its end, and without those of a third.
pub static EDITED_ARRAY: Function = Function::same(
    "(ARRAY(SELECT e FROM unnest({0}) WITH ORDINALITY AS kept (e, n) WHERE (e = ANY ({2})) IS NOT TRUE ORDER BY n) || ARRAY(SELECT DISTINCT e FROM unnest({1}) AS gained (e) WHERE (e = ANY ({0})) IS NOT TRUE ORDER BY e))",
);

// Reading and writing columns.

/// An instant as a timestamp in the database's time zone.
pub static LOCAL_TIME: Function = Function::varying(Varying::LocalTime).total();
pub static AS_TEXT: Function = Function::same("CAST({0} AS text)").lossless();
/// Unlike a cast, this adds no netmask to an `inet`.
pub static PRINTED: Function = Function::varying(Varying::Printed).lossless();
/// A text under the collation that compares bytes.
pub static BYTEWISE: Function = Function::varying(Varying::Bytewise).lossless();
/// SQLite: the text of a column that may have stored it as a number.
pub static CONVERTED_TEXT: Function = Function::varying(Varying::ConvertedText).lossless();
pub static CAST_AS: Function = Function { is_null_with_first: true, ..Function::same("CAST({0} AS {1})") };
pub static STORAGE_CLASS: Function = Function::same("typeof({0})").total();
pub static READ_DECIMAL: Function = Function::varying(Varying::ReadDecimal).injective();
pub static READ_TIME: Function = Function::varying(Varying::ReadTime).injective();
pub static SPELL_TIME: Function = Function::varying(Varying::SpellTime);
/// A `real` as the double with the same digits, so that 0.1 stays 0.1.
pub static WIDEN: Function = Function::varying(Varying::Widen).lossless();
pub static NEXT_VALUE: Function = Function::same("nextval(CAST({0} AS regclass))");
/// PostgreSQL: the last key that a table, by its OID, gave to an earlier attempt, as [`NOTE_LAST_KEY`] has recorded it.
pub static LAST_KEY_SEEN: Function =
    Function::same("CAST(NULLIF(current_setting('putback.key' || {0}, true), '') AS bigint)");
pub static NOTE_LAST_KEY: Function = Function::same("set_config('putback.key' || {0}, {1}, true)");
pub static LAST_ROW_ID: Function = Function::same("(SELECT seq FROM sqlite_sequence WHERE name = {0})");
/// A random label for a new blank node.
pub static FRESH_LABEL: Function = Function::varying(Varying::FreshLabel);

/// Hides a bound value from the planner, whose plan must then suit any.
pub static LIFTED: Function = Function::same("{0}").total();

// Comparisons.

pub static LESS: Function = Function::same("({0} < {1})");
pub static AT_MOST: Function = Function::same("({0} <= {1})");
pub static WHOLE_BETWEEN: Function = Function::varying(Varying::WholeBetween);
pub static DECIMAL_LESS: Function = Function::varying(Varying::DecimalLess);
pub static DECIMAL_AT_MOST: Function = Function::varying(Varying::DecimalAtMost);
/// Whether a floating-point value is not NaN.
pub static IS_NUMBER: Function = Function::varying(Varying::IsNumber);
pub static GREATEST: Function = Function::varying(Varying::Greatest);
static DECIMAL_KEY: Function = Function::varying(Varying::DecimalKey);
static INSTANT_KEY: Function = Function::varying(Varying::InstantKey);
static FROM_INSTANT_KEY: Function = Function::varying(Varying::FromInstantKey);
static EXPLICIT_CAST: Function = Function::varying(Varying::ExplicitCast).lossless();
static GUARD: Function = Function::varying(Varying::Guard);

// Numbers. On SQLite an exact number is an integer, a double of at most 15 digits, or else text.

pub static ADD: Function = Function::varying(Varying::Add).total();
pub static SUBTRACT: Function = Function::varying(Varying::Subtract).total();
pub static MULTIPLY: Function = Function::varying(Varying::Multiply).total();
pub static DIVIDE: Function = Function::varying(Varying::Divide);
pub static PLUS: Function = Function::same("({0} + {1})").total();
static MINUS: Function = Function::same("({0} - {1})").total();
pub static TIMES: Function = Function::same("({0} * {1})").total();
static OVER: Function = Function::same("({0} / {1})").total();
pub static FLOOR: Function = Function::varying(Varying::Floor).total();
static DOUBLE_TO_DECIMAL: Function = Function::varying(Varying::DoubleToDecimal);
pub static HAS_SCALE: Function = Function::same("(round({0}, CAST({1} AS integer)) = {0})");
/// SQLite: whether an exact number fits an integer or a double. One that does not is held as text.
pub static SURVIVES_BINARY: Function = Function::same("(typeof({0}) <> 'text')");
/// SQLite: whether a text comes back unchanged from a column that stores numerals as numbers. `007` does not.
pub static SURVIVES_AFFINITY: Function =
    Function::same("(CAST({0} AS numeric) <> {0} OR CAST(CAST({0} AS numeric) AS text) = {0})");

// Text.

pub static LENGTH: Function = Function::same("length({0})").total();
pub static CONTAINS: Function = Function::varying(Varying::Contains);
pub static STARTS_WITH: Function = Function::varying(Varying::StartsWith);
pub static ENDS_WITH: Function = Function::varying(Varying::EndsWith);
pub static SUBSTRING: Function = Function::same("substr({0}, CAST({1} AS integer), CAST({2} AS integer))").total();
pub static HAS_SCHEME: Function = Function::varying(Varying::HasScheme);
pub static LOWER_ASCII: Function = Function::varying(Varying::LowerAscii).total();
/// By Unicode's rules, whatever the database's locale.
pub static LOWER_CASE: Function = Function::varying(Varying::LowerCase).total();
pub static UPPER_CASE: Function = Function::varying(Varying::UpperCase).total();
/// These three take a text and a pattern from [`super::regex`].
pub static MATCHES: Function = Function::varying(Varying::Matches);
pub static REPLACE_MATCHES: Function = Function::varying(Varying::ReplaceMatches).total();
/// The exact number that the text spells if it matches, and else NULL.
pub static PARSE_NUMBER: Function = Function::varying(Varying::ParseNumber);
pub static PERCENT_ENCODE: Function = Function::varying(Varying::PercentEncode).lossless();
/// The number at a start and a length within the lexical form of a date or a time.
pub static DATE_FIELD: Function =
    Function::same("CAST(substr({0}, CAST({1} AS integer), CAST({2} AS integer)) AS bigint)").total();

// Canonical lexical forms.

static BOOLEAN_TEXT: Function = Function::varying(Varying::BooleanText).lossless();
static DECIMAL_TEXT: Function = Function::varying(Varying::DecimalText).lossless();
static DOUBLE_TEXT: Function = Function::varying(Varying::DoubleText).lossless();
static PADDED_TEXT: Function = Function::varying(Varying::PaddedText).lossless();
static TIMESTAMP_TEXT: Function = Function::varying(Varying::TimestampText).lossless();
static INSTANT_TEXT: Function = Function::varying(Varying::InstantText).lossless();
static BINARY_TEXT: Function = Function::varying(Varying::BinaryText).lossless();

// Aggregates.

pub static COUNT_ROWS: Function = Function::same("count(*)").total();
pub static COUNT: Function = Function::same("count({0})");
pub static COUNT_DISTINCT: Function = Function::same("count(DISTINCT {0})");
pub static SUM: Function = Function::same("sum({0})");
pub static EXACT_SUM: Function = Function::varying(Varying::ExactSum);
pub static JOIN_TEXT: Function = Function::same("string_agg({0}, {1})");
static MIN: Function = Function::same("min({0})");
static MAX: Function = Function::same("max({0})");
static BOOLEAN_MIN: Function = Function::varying(Varying::BooleanMin);
static BOOLEAN_MAX: Function = Function::varying(Varying::BooleanMax);
static UUID_MIN: Function = Function::same("CAST(min(CAST({0} AS text)) AS uuid)");
static UUID_MAX: Function = Function::same("CAST(max(CAST({0} AS text)) AS uuid)");
static BINARY_MIN: Function = Function::varying(Varying::BinaryMin);
static BINARY_MAX: Function = Function::varying(Varying::BinaryMax);

pub fn min(value: Expr, ty: Type) -> Expr {
    match ty {
        Type::Boolean => &BOOLEAN_MIN,
        Type::Uuid => &UUID_MIN,
        Type::Binary => &BINARY_MIN,
        _ => &MIN,
    }
    .of([value])
}

pub fn max(value: Expr, ty: Type) -> Expr {
    match ty {
        Type::Boolean => &BOOLEAN_MAX,
        Type::Uuid => &UUID_MAX,
        Type::Binary => &BINARY_MAX,
        _ => &MAX,
    }
    .of([value])
}

/// The value that sorts first or last, as SPARQL sorts.
pub fn extreme(value: Expr, ty: Type, is_greatest: bool) -> Expr {
    let pick = |value| if is_greatest { max(value, ty) } else { min(value, ty) };
    match ty {
        Type::TimestampTz => FROM_INSTANT_KEY.of([pick(sort_key(value, ty))]),
        Type::Text => AS_TEXT.of([pick(sort_key(value, ty))]),
        _ => pick(sort_key(value, ty)),
    }
}

/// A value in the one SQL type that stands for `ty`, where PostgreSQL would not convert it by itself.
pub fn exactly_typed(value: Expr, ty: Type) -> Expr {
    match ty {
        Type::Text => BYTEWISE.of([AS_TEXT.of([value])]),
        _ => EXPLICIT_CAST.of([value, Expr::Verbatim(ty.name().into())]),
    }
}

/// A running number from 1, where each row needs `width` of them and this is the one at `place`, from 0. With a width
/// of 2, row 1 gets 1 and 2, and row 2 gets 3 and 4.
pub fn nth_of_several(row_number: Expr, width: usize, place: usize) -> Expr {
    MINUS.of([TIMES.of([row_number, Expr::index(width)]), Expr::index(width.saturating_sub(place + 1))])
}

/// A value of any SQL type, or NULL where `condition` holds.
pub fn unless(value: Expr, condition: Expr) -> Expr {
    Expr::case([(condition, Expr::Verbatim("NULL".into()))], value)
}

/// A value that fails the statement where `condition` holds.
pub fn guarded(value: Expr, condition: Expr) -> Expr {
    if condition.is_false() { value } else { GUARD.of([value, condition]) }
}

/// The canonical lexical form of a value.
pub fn lexical(value: Expr, ty: Type) -> Expr {
    let function = match ty {
        Type::Text => return value,
        Type::Boolean => &BOOLEAN_TEXT,
        Type::Decimal => &DECIMAL_TEXT,
        Type::Real | Type::Double => &DOUBLE_TEXT,
        Type::Char(_) => &PADDED_TEXT,
        Type::Timestamp => &TIMESTAMP_TEXT,
        Type::TimestampTz => &INSTANT_TEXT,
        Type::Binary => &BINARY_TEXT,
        Type::Integer | Type::Date | Type::Time | Type::Uuid | Type::RowAddress => &AS_TEXT,
    };
    value.map_known(Type::Text, |known| Some(known.into())).unwrap_or_else(|| function.of([value]))
}

/// A value that sorts as SPARQL sorts the original.
pub fn sort_key(value: Expr, ty: Type) -> Expr {
    match ty {
        Type::Text => BYTEWISE.of([value]),
        Type::Decimal => DECIMAL_KEY.of([value]),
        Type::TimestampTz => INSTANT_KEY.of([value]),
        _ => value,
    }
}

/// Arithmetic on integers and decimals. It is done at plan time if `a` is known, `b` is a constant and the results fit.
pub fn exact_arithmetic(operator: Operator, a: Expr, b: Expr, result: Type) -> Expr {
    if let Expr::Value(_, b) = &b {
        let apply = |a: &str| Some(decimal::print(&operator.apply(&decimal::parse(a)?, &decimal::parse(b)?)?));
        let overflows = std::cell::Cell::new(false);
        let known = a.map_known(result, |a| {
            let exact = apply(a)?;
            overflows.set(overflows.get() || result.parse(&exact).is_none());
            Some(exact.into())
        });
        if let Some(known) = known.filter(|_| !overflows.get()) {
            return known;
        }
    }
    match operator {
        Operator::Add => &ADD,
        Operator::Subtract => &SUBTRACT,
        Operator::Multiply => &MULTIPLY,
        Operator::Divide => &DIVIDE,
    }
    .of([a, b])
}

pub fn float_arithmetic(operator: Operator, a: Expr, b: Expr) -> Expr {
    match operator {
        Operator::Add => &PLUS,
        Operator::Subtract => &MINUS,
        Operator::Multiply => &TIMES,
        Operator::Divide => &OVER,
    }
    .of([a, b])
}

/// A number as another numeric type: NULL where an exact type lacks it, the nearest value in a floating-point one.
pub fn convert_number(value: Expr, from: Type, to: Type) -> Expr {
    if from == to {
        return value;
    }
    if let Some(known) = value.map_known(to, |known| Some(to.parse(known)?.into())) {
        return known;
    }
    match (from, to) {
        (Type::Integer, Type::Decimal) => value,
        (Type::Real, Type::Double) => WIDEN.of([value]),
        (_, Type::Real | Type::Double) => value.cast(to),
        (Type::Decimal, _) => value.clone().only_if(FLOOR.of([value.clone()]).eq(value), to),
        _ => convert_number(DOUBLE_TO_DECIMAL.of([value]), Type::Decimal, to),
    }
}
