//! Tables, keys and column types as plain data, and the values that those types hold.

pub mod decimal;
mod encoding;
pub mod temporal;
mod text;
mod types;

pub use encoding::Encoding;
pub use text::SqlText;
pub use types::Type;

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

pub type Name = Arc<str>;

/// The kinds of database that Putback speaks to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, clap::ValueEnum, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Dialect {
    /// PostgreSQL 13 or later.
    Postgres,
    /// SQLite.
    Sqlite,
}

#[derive(Debug, Clone)]
pub struct Catalog {
    pub dialect: Dialect,
    pub tables: Vec<Arc<Table>>,
    /// The schemas in which an unqualified name is looked for, in order.
    pub search_path: Vec<Name>,
    /// Aggregate, window, set-returning and volatile functions: a query that calls one is not row for row.
    pub multi_row_functions: HashSet<String>,
    /// Functions that may give another result each time they are called.
    pub volatile_functions: HashSet<String>,
    /// User-defined functions that may read any table.
    pub reading_functions: HashSet<String>,
    pub allows_temporary_tables: bool,
    pub encoding: Encoding,
}

impl Catalog {
    pub fn table(&self, name: &TableName) -> Option<&Arc<Table>> {
        self.tables.iter().find(|table| table.name == *name)
    }

    /// A table as `ONLY` shows it, if others inherit from it.
    pub fn without_heirs(&self, name: &TableName) -> Option<Arc<Table>> {
        let table = self.table(name)?;
        Some(if table.has_heirs { Arc::new(Table { only: true, ..(**table).clone() }) } else { table.clone() })
    }

    /// One of Putback's own tables.
    pub fn own_table(&self, name: &str) -> Option<&Arc<Table>> {
        let is_visible =
            |table: &Table| table.name.schema.as_ref().is_none_or(|schema| self.search_path.contains(schema));
        self.tables.iter().find(|table| &*table.name.name == name && is_visible(table))
    }

    /// The foreign keys that point at `parent`, each with its table.
    pub fn references_to<'a>(&'a self, parent: &'a Table) -> impl Iterator<Item = (&'a Arc<Table>, &'a ForeignKey)> {
        let all = self.tables.iter().flat_map(|table| table.foreign_keys.iter().map(move |key| (table, key)));
        all.filter(|(_, key)| key.parent == parent.name)
    }
}

/// What one role may not do.
#[derive(Debug, Clone, Default)]
pub struct Restrictions {
    /// It may not read all columns of these tables.
    pub partly_readable: HashSet<TableName>,
    /// It may read no column of these.
    pub unreadable: HashSet<TableName>,
    /// It may not lock these for writing, which takes a grant on the whole table.
    pub unlockable: HashSet<TableName>,
    /// The columns that it may not read, of tables in which it may read others.
    pub hidden_columns: HashMap<TableName, Vec<String>>,
    /// Those of `insert`, `update` and `delete` that it has no grant for on the whole table.
    pub lacking: HashMap<TableName, Vec<String>>,
}

impl Restrictions {
    /// Whether the role may read a column. System columns such as `ctid` need a grant on the whole table.
    pub fn may_read(&self, table: &Table, column: &Column) -> bool {
        let is_granted = || {
            let is_declared = table.columns.iter().any(|declared| declared.name == column.name);
            let hidden = self.hidden_columns.get(&table.name);
            let is_hidden = hidden.is_some_and(|hidden| hidden.iter().any(|name| **name == *column.name));
            is_declared && !is_hidden && !self.unreadable.contains(&table.name)
        };
        !self.partly_readable.contains(&table.name) || is_granted()
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct TableName {
    pub schema: Option<Name>,
    pub name: Name,
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.schema.as_deref() {
            None | Some("public") => f.write_str(&self.name),
            Some(schema) => write!(f, "{schema}.{}", self.name),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Table {
    pub name: TableName,
    /// PostgreSQL's OID. It is 0 on SQLite.
    pub id: u32,
    /// A text that changes whenever the table's definition does. It has nothing to do with the stamps that a mapping declares.
    pub stamp: String,
    pub columns: Vec<Column>,
    /// The primary key, if any, comes first.
    pub keys: Vec<Key>,
    pub foreign_keys: Vec<ForeignKey>,
    /// The SQL that says which rows are in each partial unique index.
    pub key_conditions: Vec<String>,
    /// The comments by column name. The comment on the table itself is under the empty name.
    pub comments: HashMap<String, String>,
    /// The hidden columns that tell apart the rows of a table without a key: `ctid` and perhaps `tableoid`, or SQLite's rowid.
    pub row_id: Vec<Column>,
    /// The defining query of a view that is not materialised.
    pub definition: Option<String>,
    pub is_view: bool,
    /// SQLite: a module keeps its rows, and may store something other than what is written.
    pub is_virtual: bool,
    /// A view that may give other rows each time it is read.
    pub is_unsteady: bool,
    pub is_partition: bool,
    /// It belongs to a PostgreSQL extension.
    pub is_of_extension: bool,
    /// SQLite: one of its foreign keys leads to no key, so it takes no write while foreign keys are checked.
    pub has_broken_foreign_key: bool,
    pub writable: bool,
    pub readable: bool,
    pub estimated_rows: u64,
    pub triggers: Triggers,
    /// One of its triggers waits for the commit.
    pub has_deferred_triggers: bool,
    /// The mapping's condition on the rows that all its rules see, as SQL.
    pub shown_where: Option<String>,
    /// A trigger runs before each insert, and may fill its columns.
    pub fills_new_rows: bool,
    /// SQLite: a constraint says `ON CONFLICT`, so a write may drop or replace rows in silence.
    pub has_conflict_clause: bool,
    /// It has row policies.
    pub hides_rows: bool,
    /// Some of its rows are on another server, which commits by itself.
    pub is_remote: bool,
    /// The columns that decide which server holds a row.
    pub shard_keys: Vec<Name>,
    /// Other tables inherit from this one, so a scan of it may repeat its keys.
    pub has_heirs: bool,
    /// The tables that inherit from this one, or its partitions, at any depth.
    pub heirs: Vec<TableName>,
    /// The tables that this one inherits from.
    pub parents: Vec<Name>,
    /// Stands for `ONLY name`.
    pub only: bool,
}

/// The triggers and rules of a table, its heirs and its partitions.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Triggers {
    #[default]
    None,
    /// This is all their SQL, so it names every table that they write.
    Known(String),
    Unknown,
}

impl Table {
    /// Whether the database may store something other than what is written.
    pub fn is_intercepted(&self) -> bool {
        self.triggers != Triggers::None || self.hides_rows || self.is_remote || self.is_virtual
    }

    /// The names of the tables whose rows a scan of this one returns.
    pub fn family(&self) -> impl Iterator<Item = &TableName> {
        std::iter::once(&self.name).chain(self.heirs.iter().filter(|_| !self.only))
    }

    /// Whether scans of the two can return the same row.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.family().any(|name| other.family().any(|other_name| name == other_name))
    }

    /// The foreign keys that every row of a scan is known to satisfy. A table's own do not bind its heirs.
    pub fn guaranteed_foreign_keys(&self) -> impl Iterator<Item = &ForeignKey> {
        self.foreign_keys.iter().filter(|key| key.validated && (self.only || !self.has_heirs))
    }

    /// Whether [`Self::identity`] finds a row again after it was updated.
    pub fn has_steady_identity(&self) -> bool {
        let identity = self.identity();
        !identity.is_empty() && identity.iter().all(|column| column.ty != Type::RowAddress)
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().chain(&self.row_id).find(|column| &*column.name == name)
    }

    /// The columns that a new row can be given, with SQLite's rowid.
    pub fn insertable(&self) -> impl Iterator<Item = &Column> {
        self.columns.iter().chain(self.row_id.iter().filter(|column| column.filler != Filler::None))
    }

    pub fn columns_named<'a>(&'a self, names: &'a [Name]) -> impl Iterator<Item = &'a Column> {
        names.iter().filter_map(|name| self.column(name))
    }

    /// A column as messages name it.
    pub fn place(&self, column: &str) -> String {
        format!("{}.{column}", self.name)
    }

    /// The keys that hold across everything a scan of this table returns.
    pub fn unique_keys(&self) -> &[Key] {
        if self.has_heirs && !self.only { &[] } else { &self.keys }
    }

    /// Whether a write may not leave a column NULL. SQLite allows NULL in a primary key, but such a row would have no IRI.
    pub fn requires(&self, column: &Column) -> bool {
        column.is_required || self.keys.iter().any(|key| key.primary && key.columns.contains(&column.name))
    }

    /// The columns that a new row must be given.
    pub fn needed(&self) -> impl Iterator<Item = &Column> {
        self.columns.iter().filter(|column| self.requires(column) && column.filler == Filler::None)
    }

    /// The first key whose columns all pass `is_known`.
    pub fn key_within(&self, is_known: impl Fn(&Name) -> bool) -> Option<&Key> {
        self.keys.iter().find(|key| key.columns.iter().all(&is_known))
    }

    /// The columns by which a row is found again between reading and writing it. In order of preference: a key that is NOT NULL
    /// and compared as stored, the hidden row id, any key.
    pub fn identity(&self) -> Vec<&Column> {
        let is_direct = |column: &Column| !column.nullable && !matches!(column.storage, Storage::Spelled(_));
        // SQLite's rowid is preferred to a secondary key, whose value may be about to change.
        let has_rowid =
            self.keys.iter().any(|key| key.primary) && self.row_id.iter().any(|column| column.ty == Type::Integer);
        let mut keys = self.unique_keys().iter().filter(|key| key.primary || !has_rowid);
        match keys.find(|key| self.columns_named(&key.columns).all(is_direct)) {
            Some(key) => self.columns_named(&key.columns).collect(),
            None if self.row_id.is_empty() => {
                self.keys.iter().take(1).flat_map(|key| self.columns_named(&key.columns)).collect()
            }
            None => self.row_id.iter().collect(),
        }
    }
}

impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.only == other.only
    }
}

impl Eq for Table {}

impl Hash for Table {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

#[derive(Debug, Clone, Default)]
pub struct Key {
    pub columns: Vec<Name>,
    pub primary: bool,
    /// Checked at the end of a statement or later, so one statement can swap two values.
    pub deferrable: bool,
    /// `NULLS NOT DISTINCT`: NULL counts as a value, which only one row can have.
    pub counts_null: bool,
}

#[derive(Debug, Clone)]
pub struct ForeignKey {
    pub columns: Vec<Name>,
    pub parent: TableName,
    pub parent_columns: Vec<Name>,
    pub on_delete: Reaction,
    pub on_update: Reaction,
    /// Every existing row is known to satisfy it. SQLite never promises that.
    pub validated: bool,
}

/// What a foreign key does to a row whose parent goes or changes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reaction {
    Refuse,
    Cascade,
    /// `SET NULL` or `SET DEFAULT`.
    Reset,
}

#[derive(Debug, Clone)]
pub struct Column {
    pub name: Name,
    pub ty: Type,
    /// The type as the database names it, for messages.
    pub declared: String,
    pub storage: Storage,
    pub limit: Limit,
    /// A stored row may hold NULL. That can be so even in a required column, as under a constraint that is `NOT VALID`.
    pub nullable: bool,
    /// A write may not leave it NULL.
    pub is_required: bool,
    /// This user may not pick its values, nor draw them from its sequence. Only an insert that leaves it out can fill it.
    pub is_withheld: bool,
    pub filler: Filler,
}

impl Column {
    pub fn new(name: impl Into<Name>, ty: Type) -> Self {
        Self {
            name: name.into(),
            ty,
            declared: String::new(),
            storage: Storage::Native,
            limit: Limit::None,
            nullable: true,
            is_required: false,
            is_withheld: false,
            filler: Filler::None,
        }
    }

    pub fn required(self) -> Self {
        Self { nullable: false, is_required: true, ..self }
    }

    pub fn member(&self) -> Option<&Member> {
        if let Storage::Within(member) = &self.storage { Some(member) } else { None }
    }

    /// Whether it stands for the elements that an array gains or loses.
    pub fn is_list(&self) -> bool {
        self.member().is_some_and(|member| !matches!(member.kind, MemberKind::Field { .. }))
    }

    pub fn is_computed(&self) -> bool {
        self.filler == Filler::Computed
    }
}

/// How stored values relate to the column's [`Type`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Storage {
    /// They are values of that type.
    Native,
    /// Text under a collation of its own, which may equate different strings or clash with another column's.
    Collated(Collation),
    /// A type that Putback reads and writes through its text form; with its SQL name.
    Foreign(Name),
    /// A row type. It is `Foreign` too, but SQL calls it NULL as soon as one of its fields is.
    Record(Name),
    /// SQLite: text under a declared type such as UUID or JSON. Such a column stores the text `007` as the number 7.
    Converted,
    /// SQLite: usually of the declared type, but any value can be stored.
    Loose,
    /// SQLite: no declared type.
    Untyped,
    /// SQLite: a date or time, with a stored value that shows how the column spells them.
    Spelled(Name),
    /// No column of the table, but a part of one that the translator treats as a column of text.
    Within(Member),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Collation {
    /// By its quoted name.
    Named(Name),
    /// SQLite: one that it has built in.
    BuiltIn,
    /// SQLite: one that only the application has, so no comparison may use it.
    Missing,
}

/// A part of a column's value.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Member {
    pub container: Name,
    pub kind: MemberKind,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum MemberKind {
    /// A field of a JSON document. A typed one is a number or a boolean there.
    Field {
        path: Vec<Name>,
        is_typed: bool,
    },
    /// The elements that an array gains, and those that it loses. Each is a list, to which any number of triples add.
    Gained,
    Lost,
}

impl Member {
    /// The name of the column that stands for it, such as `data->address->city` or `tags[]`.
    pub fn name(&self) -> Name {
        match &self.kind {
            MemberKind::Field { path, .. } => format!("{}->{}", self.container, path.join("->")).into(),
            MemberKind::Gained => format!("{}[]", self.container).into(),
            MemberKind::Lost => format!("{}[-]", self.container).into(),
        }
    }
}

/// What a column accepts, beyond its type.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Limit {
    None,
    /// A signed integer of this width.
    Bits(u32),
    /// A text of at most this many characters.
    Length(u32),
    /// `numeric(precision, scale)`.
    Digits {
        precision: i64,
        scale: i64,
    },
    /// What a double gives back unchanged: 15 significant digits, or a 64-bit integer.
    BinaryDigits,
    /// At most this many digits in a fraction of a second.
    SecondDigits(u32),
    /// The labels of an enum type.
    Labels(Vec<String>),
    /// What passes this SQL test, with `{0}` for the value.
    Test(Name),
    /// SQLite: any text but a numeral that would come back spelt differently, as `007` would.
    NoNumerals,
}

/// What fills a column that an insert leaves out.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Filler {
    None,
    /// An SQL expression.
    Default(Name),
    /// A PostgreSQL sequence, by its quoted name.
    Sequence(Name),
    /// SQLite's rowid. With `AUTOINCREMENT` it never reuses a key.
    RowId {
        autoincrement: bool,
    },
    /// A generated column, which can never be written.
    Computed,
}
