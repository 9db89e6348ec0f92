//! The JSON form in which each dialect's queries describe its tables.

use crate::catalog::{Column, ForeignKey, Key, Name, Reaction, SqlText, Table, TableName, Triggers};
use crate::database::Session;
use crate::error::{Code, Error, Result};
use crate::sql::Rendered;
use serde::Deserialize;
use serde::de::DeserializeOwned;

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct TableFacts {
    pub schema: Option<String>,
    pub name: String,
    pub id: u32,
    /// As `pg_class.relkind`: `r` table, `p` partitioned table, `f` foreign table, `v` view, `m` materialised view.
    /// SQLite adds `w` for a table `WITHOUT ROWID`.
    pub kind: char,
    pub is_virtual: bool,
    pub readable: bool,
    pub estimated_rows: u64,
    pub hides_rows: bool,
    pub is_remote: bool,
    pub shard_keys: Vec<String>,
    pub has_heirs: bool,
    /// Each as its schema and its name.
    pub heirs: Vec<(String, String)>,
    pub parents: Vec<String>,
    pub is_partition: bool,
    pub is_of_extension: bool,
    pub has_broken_foreign_key: bool,
    /// A view that the database can write, and that allows this user more than its tables do.
    pub is_gateway: bool,
    pub has_triggers: bool,
    pub has_deferred_triggers: bool,
    pub fills_new_rows: bool,
    pub trigger_sql: Option<String>,
    pub definition: Option<String>,
    pub columns: Vec<ColumnFacts>,
    pub keys: Vec<KeyFacts>,
    pub key_conditions: Vec<String>,
    /// Each as its column's name and its text.
    pub comments: Vec<(String, String)>,
    /// SQLite: the primary key has an index of its own, so it is not the rowid.
    pub has_key_index: bool,
    pub foreign_keys: Vec<ForeignKeyFacts>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct ColumnFacts {
    pub name: String,
    pub declared: String,
    pub type_id: u32,
    /// PostgreSQL's `atttypmod`, which encodes a length or a precision. It is -1 if there is none.
    pub modifier: i64,
    pub required: bool,
    /// It is declared NOT NULL, but stored rows may hold NULL all the same.
    pub is_unproven: bool,
    pub computed: bool,
    pub is_withheld: bool,
    pub collation: Option<String>,
    pub default: Option<String>,
    pub sequence: Option<String>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct KeyFacts {
    pub primary: bool,
    deferrable: bool,
    counts_null: bool,
    pub columns: Vec<String>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct ForeignKeyFacts {
    schema: Option<String>,
    pub parent: String,
    on_delete: char,
    on_update: char,
    validated: bool,
    /// The database neither checks it nor cascades along it.
    pub is_unenforced: bool,
    pub columns: Vec<String>,
    pub parent_columns: Vec<String>,
}

fn names(names: Vec<String>) -> Vec<Name> {
    names.into_iter().map(Into::into).collect()
}

impl KeyFacts {
    fn into_key(self) -> Key {
        Key {
            columns: names(self.columns),
            primary: self.primary,
            deferrable: self.deferrable,
            counts_null: self.counts_null,
        }
    }
}

impl ForeignKeyFacts {
    fn into_foreign_key(self) -> ForeignKey {
        // The letters are those of `pg_constraint`: CASCADE, SET NULL and SET DEFAULT.
        let reaction = |letter| match letter {
            _ if self.is_unenforced => Reaction::Refuse,
            'c' => Reaction::Cascade,
            'n' | 'd' => Reaction::Reset,
            _ => Reaction::Refuse,
        };
        ForeignKey {
            columns: names(self.columns),
            parent: TableName { schema: self.schema.map(Into::into), name: self.parent.into() },
            parent_columns: names(self.parent_columns),
            on_delete: reaction(self.on_delete),
            on_update: reaction(self.on_update),
            validated: self.validated && !self.is_unenforced,
        }
    }
}

impl TableFacts {
    pub fn into_table(self, columns: Vec<Column>, row_id: Vec<Column>) -> Table {
        let is_view = matches!(self.kind, 'v' | 'm');
        let triggers = match self.trigger_sql {
            Some(sql) => Triggers::Known(sql),
            // This user cannot see what a write to a gateway view does, so it is treated like a trigger.
            None if self.has_triggers || self.is_gateway => Triggers::Unknown,
            None => Triggers::None,
        };
        Table {
            id: self.id,
            stamp: String::new(),
            name: TableName { schema: self.schema.map(Into::into), name: self.name.into() },
            columns,
            keys: self.keys.into_iter().map(KeyFacts::into_key).collect(),
            foreign_keys: self.foreign_keys.into_iter().map(ForeignKeyFacts::into_foreign_key).collect(),
            key_conditions: self.key_conditions,
            comments: self.comments.into_iter().collect(),
            row_id,
            has_conflict_clause: !is_view
                && self.definition.as_ref().is_some_and(|sql| SqlText::new(sql).has_in_a_row("on", "conflict")),
            definition: self.definition.filter(|_| is_view),
            is_view,
            is_virtual: self.is_virtual,
            is_unsteady: false,
            is_partition: self.is_partition,
            is_of_extension: self.is_of_extension,
            has_broken_foreign_key: self.has_broken_foreign_key,
            writable: !is_view || triggers != Triggers::None,
            readable: self.readable,
            estimated_rows: self.estimated_rows,
            triggers,
            has_deferred_triggers: self.has_deferred_triggers,
            shown_where: None,
            fills_new_rows: self.fills_new_rows,
            hides_rows: self.hides_rows,
            is_remote: self.is_remote,
            shard_keys: names(self.shard_keys),
            has_heirs: self.has_heirs,
            heirs: self
                .heirs
                .into_iter()
                .map(|(schema, name)| TableName { schema: Some(schema.into()), name: name.into() })
                .collect(),
            parents: names(self.parents),
            only: false,
        }
    }
}

/// The JSON objects that a query returns, one in each row.
pub fn facts<T: DeserializeOwned>(session: &mut Session, statement: &Rendered) -> Result<Vec<T>> {
    let texts = session.fetch_all(statement)?.into_iter().filter_map(|mut row| row.pop().flatten());
    texts
        .map(|text| {
            serde_json::from_str(&text)
                .map_err(|error| Error::new(Code::Database, format!("the catalog is unreadable: {error}")))
        })
        .collect()
}
