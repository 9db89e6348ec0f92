//! The layouts' tables on PostgreSQL.

use crate::catalog::Type;
use crate::dialect::ddl::{Ddl, Inheritance, LongTextIndex};
use crate::sql::quote;

pub struct PostgresDdl;

impl Ddl for PostgresDdl {
    fn key_table_options(&self) -> &'static str {
        ""
    }

    /// A B-tree entry holds some 2,700 bytes, so a text that may be longer is indexed by its hash.
    fn long_text_index(&self) -> Option<LongTextIndex> {
        Some(LongTextIndex { hash: "md5", method: "spgist" })
    }

    fn inheritance(&self) -> Option<&'static dyn Inheritance> {
        Some(&PostgresInheritance)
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

struct PostgresInheritance;

impl Inheritance for PostgresInheritance {
    fn inherit(&self, child: &str, parent: &str) -> String {
        format!("ALTER TABLE {} INHERIT {}", quote(child), quote(parent))
    }

    /// An update may have added the edge since the last migration, or closed a cycle with it. Either raises `duplicate_table`.
    fn inherit_if_needed(&self, child: &str, parent: &str) -> String {
        let alter = self.inherit(child, parent);
        format!("DO $$ BEGIN {alter}; EXCEPTION WHEN duplicate_table THEN NULL; END $$")
    }

    /// An update may have removed the edge since the last migration, which raises `undefined_table`.
    fn disinherit(&self, child: &str, parent: &str) -> String {
        let alter = format!("ALTER TABLE {} NO INHERIT {}", quote(child), quote(parent));
        format!("DO $$ BEGIN {alter}; EXCEPTION WHEN undefined_table THEN NULL; END $$")
    }

    fn disinherit_all(&self, table: &str) -> String {
        let literal = format!("'{}'", quote(table).replace('\'', "''"));
        format!(
            "DO $$ DECLARE heir regclass; BEGIN \
             FOR heir IN SELECT inhrelid FROM pg_inherits WHERE inhparent = to_regclass({literal}) \
             LOOP EXECUTE format('ALTER TABLE %s NO INHERIT %s', heir, {literal}); END LOOP; END $$"
        )
    }
}
