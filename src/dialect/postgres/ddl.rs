//! The layouts' tables on PostgreSQL.

use crate::catalog::Type;
use crate::dialect::ddl::{Ddl, LongTextIndex};

pub struct PostgresDdl;

impl Ddl for PostgresDdl {
    fn key_table_options(&self) -> &'static str {
        ""
    }

    /// A B-tree entry holds some 2,700 bytes, so a text that may be longer is indexed by its hash.
    fn long_text_index(&self) -> Option<LongTextIndex> {
        Some(LongTextIndex { hash: "md5", method: "spgist" })
    }

    fn quad_table(&self, columns: &str, key: &str) -> Vec<String> {
        vec![
            format!("CREATE TABLE quad (\n{columns}\n)"),
            format!(
                "-- A B-tree entry holds some 2,700 bytes, so a literal is indexed by its hash.\nCREATE UNIQUE INDEX quad__key ON quad ({})",
                key.replacen("object,", "md5(object),", 1)
            ),
            "CREATE INDEX quad__predicate ON quad (predicate)".into(),
            "CREATE INDEX quad__object ON quad USING spgist (object)".into(),
        ]
    }

    /// Parents and heirs go together without CASCADE, which would take other people's views too.
    fn drop_tables(&self, names: &[String]) -> Vec<String> {
        vec![format!("DROP TABLE {}", names.join(",\n  "))]
    }

    fn lexical_form(&self, ty: Type) -> Option<&'static str> {
        (ty == Type::Double).then_some("replace(CAST(value AS text), 'Infinity', 'INF')")
    }

    /// A cast drops the zone of a date.
    fn survives_cast(&self, ty: Type) -> Option<String> {
        (ty == Type::Date).then(|| "CAST(CAST(value AS date) AS text) = value".into())
    }

    fn stores_as_text(&self, ty: Type) -> bool {
        ty == Type::Text
    }
}
