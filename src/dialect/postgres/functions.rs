//! The functions as PostgreSQL spells them.

use crate::sql::Varying;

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
        Varying::Guard => "CASE WHEN 1 / CASE WHEN {1} THEN 0 ELSE 1 END = 1 THEN {0} END",
        Varying::Add => "(CAST({0} AS numeric) + {1})",
        Varying::Subtract => "(CAST({0} AS numeric) - {1})",
        Varying::Multiply => "trunc(CAST({0} AS numeric) * {1}, 18)",
        Varying::Divide => "(div({0} * 1e18, NULLIF({1}, 0)) * 1e-18)",
        Varying::Floor => "floor(CAST({0} AS numeric))",
        Varying::DoubleToDecimal => "CASE WHEN {0} - {0} = 0 THEN CAST(CAST({0} AS text) AS numeric) END",
        Varying::Contains => "(strpos({0}, {1}) > 0)",
        Varying::StartsWith => "starts_with({0}, {1})",
        Varying::EndsWith => "(right({0}, length({1})) = {1})",
        Varying::HasScheme => "({0} ~ '^[A-Za-z][A-Za-z0-9+.-]*:')",
        Varying::LowerAscii => r#"lower({0} COLLATE "C")"#,
        // Only for ASCII. `super::letter_case` puts the whole rule in their place.
        Varying::LowerCase => r#"lower({0} COLLATE "C")"#,
        Varying::UpperCase => r#"upper({0} COLLATE "C")"#,
        Varying::Matches => r#"({0} COLLATE "C" ~ {1})"#,
        Varying::ReplaceMatches => r#"regexp_replace({0} COLLATE "C", {1}, {2}, 'g')"#,
        Varying::ParseNumber => r#"CASE WHEN {0} COLLATE "C" ~ {1} THEN CAST({0} AS numeric) END"#,
        Varying::PercentEncode => {
            r#"CASE WHEN {0} ~ '^[A-Za-z0-9._~-]*$' THEN {0} WHEN {0} IS NOT NULL THEN (SELECT string_agg(CASE WHEN c ~ '[A-Za-z0-9._~-]' OR ascii(c) BETWEEN 160 AND 55295 OR ascii(c) BETWEEN 63744 AND 64975 OR ascii(c) BETWEEN 65008 AND 65519 OR (ascii(c) BETWEEN 65536 AND 983037 AND ascii(c) % 65536 < 65534) THEN c ELSE regexp_replace(upper(encode(convert_to(c, 'UTF8'), 'hex')), '..', '%\&', 'g') END, '' ORDER BY n) FROM unnest(string_to_array({0}, NULL)) WITH ORDINALITY AS letters (c, n)) END"#
        }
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
        // The driver logs in with UTC, so the zone is the one that is set for the role or the database, else the server's.
        Varying::LocalTime => {
            "(CAST({0} AS timestamptz) AT TIME ZONE coalesce((SELECT substr(setting, 10) FROM pg_db_role_setting, unnest(setconfig) AS setting WHERE lower(setting) LIKE 'timezone=%' AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database())) AND setrole IN (0, (SELECT oid FROM pg_roles WHERE rolname = session_user)) ORDER BY setrole DESC, setdatabase DESC LIMIT 1), current_setting('log_timezone')))"
        }
        Varying::JsonStep => "(CAST({0} AS jsonb) -> CAST({1} AS text))",
        Varying::JsonText => "(CAST({0} AS jsonb) ->> CAST({1} AS text))",
        // A value keeps the kind that its field has, where both kinds read the same.
        Varying::JsonValue => {
            "CAST(CASE WHEN CASE WHEN {2} THEN jsonb_typeof({0}) IS DISTINCT FROM 'string' ELSE jsonb_typeof({0}) = 'number' AND {1} ~ '^-?(0|[1-9][0-9]*)([.][0-9]+)?$' END THEN {1} ELSE CAST(to_json(CAST({1} AS text)) AS text) END AS jsonb)"
        }
        Varying::JsonObject => "coalesce(CAST({0} AS jsonb), jsonb_build_object())",
        Varying::IsJsonObject => "(jsonb_typeof(CAST({0} AS jsonb)) = 'object')",
        Varying::SetField => "jsonb_set({0}, ARRAY[CAST({1} AS text)], {2})",
        Varying::WithField => {
            "jsonb_set_lax({0}, ARRAY[CAST({1} AS text)], CASE WHEN {3} THEN {2} END, true, CASE WHEN {3} THEN 'delete_key' ELSE 'return_target' END)"
        }
        Varying::BinaryMax => "decode(max(encode({0}, 'hex')), 'hex')",
    }
}
