//! The functions as SQLite spells them. Those named `putback_*` are in [`super::registered`].

use crate::sql::functions::{
    ADD, DECIMAL_AT_MOST, DECIMAL_LESS, DIVIDE, EXACT_SUM, Function, MULTIPLY, READ_DECIMAL, SUBTRACT,
};
use crate::sql::{Expr, Op, Varying};

static IS_DECIMAL: Function =
    Function::same("CASE WHEN {0} BETWEEN -1e300 AND 1e300 THEN 1 ELSE putback_decimal({0}) IS NOT NULL END");

/// With `{0}`, `{1}`… for the arguments.
pub fn sql(function: Varying) -> &'static str {
    match function {
        Varying::Printed => "CAST({0} AS text)",
        Varying::Bytewise => "({0} COLLATE BINARY)",
        Varying::ConvertedText => "(CAST({0} AS text) COLLATE BINARY)",
        Varying::ReadDecimal => "putback_decimal({0})",
        Varying::ReadTime => "putback_read_time({0}, {1}, {2})",
        Varying::SpellTime => "putback_spell_time({0}, {1})",
        Varying::Widen => "{0}",
        Varying::FreshLabel => "lower(hex(randomblob(16)))",
        Varying::WholeBetween => "({0} BETWEEN {1} AND {2} AND {0} = round({0}))",
        Varying::DecimalLess => "(putback_compare({0}, {1}) < 0)",
        Varying::DecimalAtMost => "(putback_compare({0}, {1}) <= 0)",
        Varying::IsNumber => "({0} IS NOT NULL)",
        Varying::Greatest => "max({0}, {1})",
        Varying::DecimalKey => "CAST({0} AS numeric)",
        Varying::InstantKey => "rtrim({0}, 'Z')",
        Varying::FromInstantKey => "({0} || 'Z')",
        Varying::ExplicitCast => "{0}",
        Varying::Guard => "CASE WHEN {1} THEN putback_fail() ELSE {0} END",
        Varying::Add => "putback_add({0}, {1})",
        Varying::Subtract => "putback_subtract({0}, {1})",
        Varying::Multiply => "putback_multiply({0}, {1})",
        Varying::Divide => "putback_divide({0}, {1})",
        Varying::Floor => "putback_floor({0})",
        Varying::DoubleToDecimal => "putback_decimal(putback_lexical({0}))",
        Varying::Contains => "(instr({0}, {1}) > 0)",
        Varying::StartsWith => "(substr({0}, 1, length({1})) = {1})",
        Varying::EndsWith => "(substr({0}, length({0}) - length({1}) + 1) = {1})",
        Varying::HasScheme => "putback_has_scheme({0})",
        Varying::LowerAscii => "lower({0})",
        Varying::LowerCase => "putback_lower({0})",
        Varying::UpperCase => "putback_upper({0})",
        Varying::Matches => "putback_matches({0}, {1})",
        Varying::ReplaceMatches => "putback_replace({0}, {1}, {2})",
        Varying::ParseNumber => "CASE WHEN putback_matches({0}, {1}) THEN putback_decimal({0}) END",
        Varying::PercentEncode => "putback_encode({0})",
        Varying::BooleanText => "CASE {0} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END",
        Varying::DecimalText => "putback_decimal_text({0})",
        Varying::DoubleText => "putback_lexical({0})",
        Varying::PaddedText => "{0}",
        Varying::TimestampText => "{0}",
        Varying::InstantText => "{0}",
        Varying::BinaryText => "hex({0})",
        Varying::ExactSum => "putback_sum({0})",
        Varying::BooleanMin => "min({0})",
        Varying::BooleanMax => "max({0})",
        Varying::BinaryMin => "min({0})",
        Varying::BinaryMax => "max({0})",
        // CURRENT_TIMESTAMP is in UTC too.
        Varying::LocalTime => "rtrim({0}, 'Z')",
        Varying::JsonStep => r#"({0} -> ('$."' || {1} || '"'))"#,
        // A number and a string of the same digits are different values here.
        Varying::JsonText => {
            r#"CASE json_type({0}, '$."' || {1} || '"') WHEN 'null' THEN NULL WHEN CASE WHEN NOT {2} THEN 'text' END THEN {0} ->> ('$."' || {1} || '"') ELSE CASE WHEN {2} THEN '' ELSE char(1) END || ({0} -> ('$."' || {1} || '"')) END"#
        }
        Varying::JsonValue => "CASE WHEN {2} OR {1} IS NULL THEN {1} ELSE json_quote({1}) END",
        Varying::JsonObject => "coalesce({0}, json_object())",
        Varying::IsJsonObject => "(json_type({0}) = 'object')",
        Varying::SetField => r#"json_set({0}, '$."' || {1} || '"', json({2}))"#,
        // A field that does not change is set and removed under a name that no document has.
        Varying::WithField => {
            r#"json_remove(json_set({0}, '$."' || CASE WHEN {3} THEN {1} ELSE 'putback:spare' END || '"', json({2})), '$."' || CASE WHEN {3} AND {2} IS NULL THEN {1} ELSE 'putback:spare' END || '"')"#
        }
        Varying::CellImage => "putback_cell({0}, CAST({0} AS blob))",
        Varying::CellOfRow => "({0} -> {1})",
        Varying::ValueOfCell => {
            r#"CASE WHEN instr({0}, '"text":') = 2 THEN CAST(putback_value({0}) AS text) ELSE putback_value({0}) END"#
        }
    }
}

/// A cheaper form of a call on decimals, if there is one. Each [`READ_DECIMAL`] calls back into Rust, and together they
/// cost SQLite as much as the rest of a simple update.
pub fn without_decimal_calls(op: &Op, arguments: &[Expr]) -> Option<Expr> {
    // The `x` in `READ_DECIMAL(x)`.
    let stored = |value: &Expr| Some(value.arguments(&Op::Function(&READ_DECIMAL))?[0].clone());
    let reads_it_anyway = [&ADD, &SUBTRACT, &MULTIPLY, &DIVIDE, &DECIMAL_LESS, &DECIMAL_AT_MOST, &EXACT_SUM];
    let is_step_from = |sum: &Expr, start: &Expr| {
        let terms = [&ADD, &SUBTRACT].into_iter().find_map(|function| sum.arguments(&Op::Function(function)));
        matches!(terms, Some([first, Expr::Value(_, step)]) if first == start && &**step != "0")
    };
    match op {
        // `x = x + 1` is false.
        Op::Eq => is_step_from(&arguments[1], &arguments[0]).then_some(Expr::FALSE),
        Op::NotNull => Some(IS_DECIMAL.of([stored(&arguments[0])?])),
        Op::Function(function)
            if reads_it_anyway.contains(function) && arguments.iter().any(|expr| stored(expr).is_some()) =>
        {
            Some(Expr::Call(
                op.clone(),
                arguments.iter().map(|expr| stored(expr).unwrap_or_else(|| expr.clone())).collect(),
            ))
        }
        _ => None,
    }
}
