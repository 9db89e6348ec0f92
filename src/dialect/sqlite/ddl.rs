//! The layouts' tables on SQLite.

use crate::catalog::Type;
use crate::dialect::ddl::{Ddl, Inheritance, LongTextIndex};

/// A decimal is kept as a double, which holds so many digits.
const MOST_DIGITS: usize = 15;

pub struct SqliteDdl;

impl Ddl for SqliteDdl {
    fn key_table_options(&self) -> &'static str {
        " WITHOUT ROWID"
    }

    fn long_text_index(&self) -> Option<LongTextIndex> {
        None
    }

    fn inheritance(&self) -> Option<&'static dyn Inheritance> {
        None
    }

    fn quad_table(&self, columns: &str, key: &str) -> Vec<String> {
        vec![
            format!("CREATE TABLE quad (\n{columns},\n  PRIMARY KEY ({key})\n) WITHOUT ROWID"),
            "CREATE INDEX quad__predicate ON quad (predicate, object)".into(),
        ]
    }

    fn drop_tables(&self, names: &[String]) -> Vec<String> {
        names.iter().map(|name| format!("DROP TABLE {name}")).collect()
    }

    fn lexical_form(&self, ty: Type) -> Option<&'static str> {
        match ty {
            Type::Double => Some("replace(CAST(value AS text), 'Inf', 'INF')"),
            // No decimal has an exponent.
            Type::Decimal => Some(
                "CASE WHEN value LIKE '%e%' THEN rtrim(rtrim(printf('%.350f', value), '0'), '.') ELSE CAST(value AS text) END",
            ),
            _ => None,
        }
    }

    /// SQLite's casts never fail: `CAST('abc' AS numeric)` is 0.
    fn survives_cast(&self, ty: Type) -> Option<String> {
        let digits = "replace(trim(value, '+-0.'), '.', '')";
        Some(match ty {
            Type::Date => "date(value) IS value".into(),
            Type::Decimal => format!(
                "value GLOB '*[0-9]*' AND value NOT GLOB '*[^0-9.+-]*' \
             AND (length({digits}) <= {MOST_DIGITS} OR CAST(CAST(value AS numeric) AS text) = value)"
            ),
            Type::Double => "value GLOB '*[0-9]*' AND value NOT GLOB '*[^0-9.eE+-]*'".into(),
            _ => return None,
        })
    }

    fn stores_as_text(&self, ty: Type) -> bool {
        matches!(ty, Type::Text | Type::Date)
    }
}
