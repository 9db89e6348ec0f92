//! The tables of the layouts, as SQL.

use super::blueprint::{Content, Place};
use crate::catalog::{Dialect, Type};
use crate::sql::quote;
use itertools::Itertools;

const ROWS_IN_ONE_INSERT: usize = 400;

/// A text as an SQL string.
pub fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

pub fn insert_all(table: &str, rows: impl Iterator<Item = String>) -> Vec<String> {
    let insert =
        |rows: &[String]| format!("INSERT INTO {table} VALUES\n  {}\nON CONFLICT DO NOTHING", rows.join(",\n  "));
    rows.collect_vec().chunks(ROWS_IN_ONE_INSERT).map(insert).collect()
}

/// A table of instances or of values, with or without an id for its class or property.
pub struct Shape<'a> {
    pub name: &'a str,
    pub content: &'a Content,
    pub is_shared: bool,
}

impl Place {
    pub fn shape(&self) -> Shape<'_> {
        Shape { name: &self.table, content: &self.content, is_shared: self.id.is_some() }
    }

    /// Its table without those that inherit from it, as what follows FROM.
    pub fn own_table(&self, dialect: Dialect) -> String {
        let only = if dialect.ddl().inheritance().is_some() && self.id.is_none() { "ONLY " } else { "" };
        format!("{only}{}", quote(&self.table))
    }

    /// Its rows, as what follows FROM.
    pub fn rows(&self, dialect: Dialect) -> String {
        let test = self.id.map(|id| format!(" WHERE {} = {id}", self.shape().id_column()));
        self.own_table(dialect) + &test.unwrap_or_default()
    }
}

impl Shape<'_> {
    pub fn id_column(&self) -> &'static str {
        if self.content.is_class() { "class" } else { "property" }
    }

    /// All its columns, in the order of its key.
    pub fn columns(&self) -> Vec<&'static str> {
        let id = self.is_shared.then(|| self.id_column());
        match self.content {
            Content::Instances => id.into_iter().chain(["resource", "resource_kind"]).collect(),
            Content::Literals(_) => ["subject"].into_iter().chain(id).chain(["value", "subject_kind"]).collect(),
            _ => ["subject"].into_iter().chain(id).chain(["value", "value_kind", "subject_kind"]).collect(),
        }
    }

    /// A text that may be too long for an index entry is indexed by its hash.
    pub fn is_hashed(&self, dialect: Dialect) -> bool {
        dialect.ddl().long_text_index().is_some()
            && matches!(self.content, Content::Literals(_) | Content::Anything)
            && self.content.value_type() == Type::Text
    }

    /// Fails if the name is taken, since a table that was there before is not Putback's to fill.
    pub fn create(&self, dialect: Dialect) -> Vec<String> {
        self.definitions(dialect, "")
    }

    pub fn create_if_missing(&self, dialect: Dialect) -> Vec<String> {
        self.definitions(dialect, " IF NOT EXISTS")
    }

    fn definitions(&self, dialect: Dialect, if_not_exists: &str) -> Vec<String> {
        let name = quote(self.name);
        let columns = self.columns();
        let suffixed = |suffix: &str| quote(&format!("{}__{suffix}", self.name));
        let key = (!self.is_hashed(dialect))
            .then(|| format!("CONSTRAINT {} PRIMARY KEY ({})", suffixed("key"), columns.join(", ")));
        let body =
            columns.iter().map(|column| format!("{column} {} NOT NULL", self.type_of(column))).chain(key).join(", ");
        let storage = dialect.ddl().key_table_options();
        let indexes = self.indexes(dialect).into_iter().map(|(suffix, on)| {
            let unique = if suffix == "key" { "UNIQUE " } else { "" };
            format!("CREATE {unique}INDEX{if_not_exists} {} ON {name} {on}", suffixed(suffix))
        });
        std::iter::once(format!("CREATE TABLE{if_not_exists} {name} ({body}){storage}")).chain(indexes).collect()
    }

    fn type_of(&self, column: &str) -> &'static str {
        match column {
            "class" | "property" => "bigint",
            "value" => self.content.value_type().name(),
            _ => "text",
        }
    }

    /// The indexes besides the primary key, each as the suffix of its name and what follows `ON table`.
    fn indexes(&self, dialect: Dialect) -> Vec<(&'static str, String)> {
        match (self.content.is_class(), self.is_shared) {
            (true, false) => Vec::new(),
            (true, true) => vec![("back", "(resource)".into())],
            _ if self.is_hashed(dialect)
                && let Some(index) = dialect.ddl().long_text_index() =>
            {
                let hashed = format!("{}(value)", index.hash);
                let key =
                    self.columns().into_iter().map(|name| if name == "value" { &hashed } else { name }).join(", ");
                let by_property = self.is_shared.then(|| ("of", "(property)".into()));
                [("key", format!("({key})")), ("back", format!("USING {} (value)", index.method))]
                    .into_iter()
                    .chain(by_property)
                    .collect()
            }
            (false, false) => vec![("back", "(value)".into())],
            (false, true) => vec![("back", "(property, value)".into())],
        }
    }
}

/// What each table of the hybrid layout holds.
pub fn shared_contents() -> Vec<Content> {
    let typed = [Type::Text, Type::Integer, Type::Decimal, Type::Double, Type::Boolean, Type::Date]
        .map(|ty| Content::Literals(ty.datatype().as_str().into()));
    [Content::Instances, Content::Resources, Content::Anything].into_iter().chain(typed).collect()
}

pub const SCHEMA_TABLES: [&str; 2] = [
    "CREATE TABLE schema_axiom (subject text NOT NULL, predicate text NOT NULL, object text NOT NULL, CONSTRAINT schema_axiom__key PRIMARY KEY (predicate, subject, object))",
    "-- The classes and properties that updates have added.\nCREATE TABLE schema_term (iri text NOT NULL, kind text NOT NULL, CONSTRAINT schema_term__key PRIMARY KEY (iri, kind))",
];

pub const QUAD_KEY: &str = "subject, predicate, object, object_kind, graph, subject_kind, graph_kind";

pub fn quad_tables(dialect: Dialect) -> Vec<String> {
    let columns = ["graph", "graph_kind", "subject", "subject_kind", "predicate", "object", "object_kind"]
        .map(|name| format!("  {name} text NOT NULL"))
        .join(",\n");
    let comment = "-- A term is its lexical form and its kind: 'iri', 'blank', a datatype IRI, '@language', or 'default' for the default graph.";
    let mut statements = dialect.ddl().quad_table(&columns, QUAD_KEY);
    if let Some(table) = statements.first_mut() {
        *table = format!("{comment}\n{table}");
    }
    let graphs = [
        "CREATE INDEX quad__graph ON quad (graph_kind, graph)",
        "-- The named graphs that exist even while they are empty.\nCREATE TABLE graph (name text PRIMARY KEY NOT NULL)",
    ];
    statements.into_iter().chain(graphs.map(Into::into)).collect()
}
