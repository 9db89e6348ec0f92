//! The functions as PostgreSQL spells them.

use crate::sql::Varying;

/// It looks at each letter's bytes in UTF-8, as hexadecimal digits, since those are the same in every encoding.
/// The ranges are the letters beyond ASCII that an IRI may have.
const PERCENT_ENCODE: &str = concat!(
    r#"CASE WHEN {0} COLLATE "C" ~ '^[A-Za-z0-9._~-]*$' THEN {0} WHEN {0} IS NOT NULL THEN (SELECT string_agg(CASE WHEN "#,
    "h ~ '^(2[de]|3[0-9]|[46][1-9a-f]|[57][0-9a]|5f|7e)$' OR h BETWEEN 'c2a0' AND 'ed9fbf' OR h BETWEEN 'efa480' AND 'efb78f' ",
    "OR h BETWEEN 'efb7b0' AND 'efbfaf' OR (h BETWEEN 'f0908080' AND 'f3afbfbd' AND h !~ '^f..fbfb[ef]$') ",
    r"THEN convert_from(decode(h, 'hex'), 'UTF8') ELSE regexp_replace(upper(h), '..', '%\&', 'g') END, '' ORDER BY n) ",
    r#"FROM (SELECT m[1] COLLATE "C" AS h, n FROM regexp_matches(encode(convert_to({0}, 'UTF8'), 'hex'), "#,
    r#"'[0-7].|[cd]...|e.....|f.......', 'g') WITH ORDINALITY AS found (m, n)) AS letters) COLLATE "C" END"#,
);

/// With `{0}`, `{1}`… for the arguments.
pub fn sql(function: Varying) -> &'static str {
    match function {
        Varying::Printed => "CASE WHEN {0} IS NOT NULL THEN concat({0}) END",
        Varying::Bytewise => r#"({0} COLLATE "C")"#,
        Varying::ConvertedText => "{0}",
        Varying::ReadDecimal => "{0}",
        Varying::ReadTime => "{0}",
        Varying::SpellTime => "{0}",
        Varying::Widen => "CAST(CAST({0} AS text) AS float8)",
        Varying::FreshLabel => "replace(CAST(gen_random_uuid() AS text), '-', '')",
        Varying::WholeBetween => "({0} BETWEEN {1} AND {2})",
        Varying::DecimalLess => "({0} < {1})",
        Varying::DecimalAtMost => "({0} <= {1})",
        Varying::IsNumber => "({0} <> 'NaN')",
        Varying::Greatest => "greatest({0}, {1})",
        Varying::DecimalKey => "{0}",
        Varying::InstantKey => "{0}",
        Varying::FromInstantKey => "{0}",
        Varying::ExplicitCast => "CAST({0} AS {1})",
        // It fails the statement by dividing by zero.
        Varying::Guard => "CASE WHEN 1 / CASE WHEN {1} THEN 0 ELSE 1 END = 1 THEN {0} END",
        Varying::Add => "(CAST({0} AS numeric) + {1})",
        Varying::Subtract => "(CAST({0} AS numeric) - {1})",
        Varying::Multiply => "trunc(CAST({0} AS numeric) * {1}, 18)",
        Varying::Divide => "(div({0} * 1e18, NULLIF({1}, 0)) * 1e-18)",
        Varying::Floor => "floor(CAST({0} AS numeric))",
        // `x - x = 0` is false for NaN and the infinities.
        Varying::DoubleToDecimal => "CASE WHEN {0} - {0} = 0 THEN CAST(CAST({0} AS text) AS numeric) END",
        Varying::Contains => "(strpos({0}, {1}) > 0)",
        Varying::StartsWith => "starts_with({0}, {1})",
        Varying::EndsWith => "(right({0}, length({1})) = {1})",
        Varying::HasScheme => "({0} ~ '^[A-Za-z][A-Za-z0-9+.-]*:')",
        Varying::LowerAscii => r#"lower({0} COLLATE "C")"#,
        // These two are right only for ASCII. `super::letter_case` replaces their calls before they are rendered.
        Varying::LowerCase => r#"lower({0} COLLATE "C")"#,
        Varying::UpperCase => r#"upper({0} COLLATE "C")"#,
        Varying::Matches => r#"({0} COLLATE "C" ~ {1})"#,
        Varying::ReplaceMatches => r#"regexp_replace({0} COLLATE "C", {1}, {2}, 'g')"#,
        Varying::ParseNumber => r#"CASE WHEN {0} COLLATE "C" ~ {1} THEN CAST({0} AS numeric) END"#,
        Varying::PercentEncode => PERCENT_ENCODE,
        Varying::BooleanText => "CAST({0} AS text)",
        Varying::DecimalText => "CAST(trim_scale({0}) AS text)",
        Varying::DoubleText => {
            r"CASE WHEN {0} - {0} = 0 THEN regexp_replace(regexp_replace(ltrim(to_char(CAST(CAST({0} AS text) AS numeric), '9.9999999999999999EEEE')), '0*e\+?(-?)0?', 'E\1'), '\.E', '.0E') ELSE replace(CAST({0} AS text), 'Infinity', 'INF') END"
        }
        Varying::PaddedText => "textin(bpcharout({0}))",
        Varying::TimestampText => "replace(CAST({0} AS text), ' ', 'T')",
        Varying::InstantText => "(replace(CAST({0} AT TIME ZONE 'UTC' AS text), ' ', 'T') || 'Z')",
        Varying::BinaryText => "upper(encode({0}, 'hex'))",
        Varying::ExactSum => "sum({0})",
        Varying::BooleanMin => "bool_and({0})",
        Varying::BooleanMax => "bool_or({0})",
        Varying::BinaryMin => "decode(min(encode({0}, 'hex')), 'hex')",
        Varying::BinaryMax => "decode(max(encode({0}, 'hex')), 'hex')",
        Varying::LocalTime => "CAST(CAST({0} AS timestamptz) AS timestamp)",
        Varying::JsonStep => "(CAST({0} AS jsonb) -> CAST({1} AS text))",
        Varying::JsonText => "(CAST({0} AS jsonb) ->> CAST({1} AS text))",
        // `12` and `"12"` read the same, so a field that holds a number stays a number, and a string stays a string.
        Varying::JsonValue => {
            "CAST(CASE WHEN CASE WHEN {2} THEN jsonb_typeof({0}) IS DISTINCT FROM 'string' ELSE jsonb_typeof({0}) = 'number' AND {1} ~ '^-?(0|[1-9][0-9]*)([.][0-9]+)?$' END THEN {1} ELSE CAST(to_json(CAST({1} AS text)) AS text) END AS jsonb)"
        }
        Varying::JsonObject => "coalesce(CAST({0} AS jsonb), jsonb_build_object())",
        Varying::IsJsonObject => "(jsonb_typeof(CAST({0} AS jsonb)) = 'object')",
        Varying::SetField => "jsonb_set({0}, ARRAY[CAST({1} AS text)], {2})",
        Varying::WithField => {
            "jsonb_set_lax({0}, ARRAY[CAST({1} AS text)], CASE WHEN {3} THEN {2} END, true, CASE WHEN {3} THEN 'delete_key' ELSE 'return_target' END)"
        }
        Varying::CellImage => r#"(CAST({0} AS text) COLLATE "C")"#,
        Varying::CellOfRow => "(CAST({0} AS text[]))[{1} + 1]",
        Varying::ValueOfCell => r#"CAST({0} COLLATE "default" AS {1})"#,
    }
}
