//! SQLite's catalog. A column is typed by its declared type, and a stored value shows how it spells dates.

use super::connection::SqliteConnection;
use crate::catalog::{
    Catalog, Collation, Column, Dialect, Encoding, Filler, Key, Limit, Storage, Table, Type, temporal,
};
use crate::database::Session;
use crate::dialect::backend::{Describer, uncached};
use crate::dialect::facts::{ColumnFacts, TableFacts, facts};
use crate::error::{Code, Error, Result};
use crate::sql::{Rendered, quote};
use itertools::Itertools;
use sqlx::{AssertSqlSafe, Column as _, Executor, SqlSafeStr, Statement};
use std::sync::Arc;

const TABLE_NAMES: &str = "SELECT json_quote(name) FROM pragma_table_list \
    WHERE schema = 'main' AND type <> 'shadow' AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' ORDER BY name";
const MULTI_ROW_FUNCTIONS: &str =
    "SELECT DISTINCT json_quote(name) FROM pragma_function_list WHERE type <> 's' OR name LIKE 'random%'";
/// A sample is looked for among this many rows.
const SAMPLED_ROWS: usize = 1000;

pub fn read(session: &mut Session) -> Result<Catalog> {
    let mut tables: Vec<TableFacts> = Vec::new();
    for name in facts::<String>(session, &Rendered::plain(TABLE_NAMES, []))? {
        match facts(session, &Rendered::plain(include_str!("table.sql"), [&*name])) {
            Ok(found) => tables.extend(found),
            Err(error) if error.transient => return Err(error),
            // A broken view or a virtual table whose module is missing matters only to a mapping that names it.
            Err(error) => tracing::warn!(table = name, "skipped: {error}"),
        }
    }
    resolve_foreign_keys(&mut tables);
    let mut pragma = |name| {
        Ok::<_, Error>(session.fetch_all(&Rendered::plain(name, []))?.concat().pop().flatten().unwrap_or_default())
    };
    let sorts_by_code_point = pragma("PRAGMA encoding")? == "UTF-8";
    if pragma("PRAGMA foreign_keys")? == "0" {
        for table in &mut tables {
            table.has_broken_foreign_key = false;
            for key in table.foreign_keys.iter_mut() {
                key.is_unenforced = true;
            }
        }
    }
    // A view may show a column of any table.
    let collation_of_views = collation_in(&tables.iter().filter_map(|table| table.definition.as_deref()).join(" "));
    let collation_of_views = collation_of_views.unwrap_or(Collation::BuiltIn);
    Ok(Catalog {
        dialect: Dialect::Sqlite,
        tables: tables
            .into_iter()
            .map(|facts| table(session, facts, &collation_of_views).map(Arc::new))
            .collect::<Result<_>>()?,
        search_path: Vec::new(),
        multi_row_functions: facts(session, &Rendered::plain(MULTI_ROW_FUNCTIONS, []))?.into_iter().collect(),
        volatile_functions: ["random".into(), "randomblob".into()].into(),
        reading_functions: Default::default(),
        allows_temporary_tables: true,
        encoding: Encoding { sorts_by_code_point, ..Encoding::UTF8 },
    })
}

/// SQLite lists a foreign key as it was typed: in any letter case, and perhaps without the parent's columns. This fills in
/// the declared names, and drops the keys that lead nowhere.
fn resolve_foreign_keys(tables: &mut [TableFacts]) {
    for child in 0..tables.len() {
        let mut keys = std::mem::take(&mut tables[child].foreign_keys);
        let declared = keys.len();
        keys.retain_mut(|key| {
            let Some(parent) = tables.iter().find(|table| table.name.eq_ignore_ascii_case(&key.parent)) else {
                return false;
            };
            let spelt = |name: &String| {
                parent
                    .columns
                    .iter()
                    .map(|column| &column.name)
                    .find(|declared| declared.eq_ignore_ascii_case(name))
                    .cloned()
            };
            key.parent = parent.name.clone();
            key.parent_columns = match parent.keys.first() {
                Some(first) if first.primary && key.parent_columns.is_empty() => first.columns.clone(),
                _ => key.parent_columns.iter().filter_map(spelt).collect(),
            };
            key.columns.len() == key.parent_columns.len()
        });
        tables[child].has_broken_foreign_key = keys.len() < declared;
        tables[child].foreign_keys = keys;
    }
}

/// The collation to assume for all text columns of a definition, or `None` if it has no COLLATE. SQLite's catalog does not
/// say which column has which.
fn collation_in(definition: &str) -> Option<Collation> {
    let definition = definition.to_ascii_uppercase();
    let names = definition
        .split("COLLATE")
        .skip(1)
        .map(|rest| rest.trim_start_matches(|letter: char| !letter.is_alphanumeric()));
    let is_built_in = |rest: &str| {
        matches!(
            rest.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next(),
            Some("BINARY" | "NOCASE" | "RTRIM")
        )
    };
    let mut names = names.peekable();
    names.peek()?;
    Some(if names.all(is_built_in) { Collation::BuiltIn } else { Collation::Missing })
}

/// A column's default as an expression. SQLite reads both `DEFAULT draft` and `DEFAULT "draft"` as the text `'draft'`.
fn default_sql(default: &str) -> String {
    let keywords = ["true", "false", "current_time", "current_date", "current_timestamp"];
    let is_word = default.starts_with(|letter: char| letter.is_alphabetic() || letter == '_')
        && default.chars().all(|letter| letter.is_alphanumeric() || "_$".contains(letter))
        && !keywords.contains(&&*default.to_ascii_lowercase());
    let quoted = [("\"", "\""), ("`", "`"), ("[", "]")].into_iter().find_map(|(open, close)| {
        Some(default.strip_prefix(open)?.strip_suffix(close)?.replace(&close.repeat(2), close))
    });
    match quoted.or(is_word.then(|| default.into())) {
        Some(text) => format!("('{}')", text.replace('\'', "''")),
        None => format!("({default})"),
    }
}

fn table(session: &mut Session, mut table: TableFacts, collation_of_views: &Collation) -> Result<Table> {
    let definition = table.definition.clone().unwrap_or_default().to_ascii_uppercase();
    let primary = table.keys.first().filter(|key| key.primary).map(|key| key.columns.clone()).unwrap_or_default();
    let mut columns = Vec::new();
    let collation = if table.kind == 'v' { Some(collation_of_views.clone()) } else { collation_in(&definition) };
    for facts in std::mem::take(&mut table.columns) {
        let is_row_id = table.kind == 'r' && !table.has_key_index && primary == [facts.name.as_str()];
        // Sampling a view would run it.
        let sampled_table = (table.kind != 'v').then(|| quote(&table.name));
        let mut column = column(session, facts, collation.clone(), sampled_table.as_deref())?;
        if is_row_id {
            let filler = Filler::RowId { autoincrement: definition.contains("AUTOINCREMENT") };
            column = Column { storage: Storage::Native, filler, ..column.required() };
        }
        // A decimal is usually read through a function that rounds it. A key needs no rounding, and its index would go unused.
        let mut keys =
            table.keys.iter().map(|key| &key.columns).chain(table.foreign_keys.iter().map(|key| &key.columns));
        if column.ty == Type::Decimal && keys.any(|columns| columns.iter().any(|name| **name == *column.name)) {
            column.storage = Storage::Native;
        }
        columns.push(column);
    }
    let is_free = |name: &&str| columns.iter().all(|column| !column.name.eq_ignore_ascii_case(name));
    let row_id = ["rowid", "_rowid_", "oid"].into_iter().find(is_free).filter(|_| table.kind == 'r');
    if let Some(row_id) = row_id {
        table.estimated_rows = estimate_rows(session, &table.name, row_id);
    }
    table.readable = true;
    table.key_conditions = table.key_conditions.iter().filter_map(|sql| condition_of_index(sql)).collect();
    let has_row_id_alias = columns.iter().any(|column| matches!(column.filler, Filler::RowId { .. }));
    let hidden = row_id.map(|name| Column {
        filler: Filler::RowId { autoincrement: false },
        ..Column::new(name, Type::Integer).required()
    });
    let mut table = table.into_table(columns, hidden.into_iter().collect());
    // A mapping may name rows by the rowid, as it would by any other key.
    if let Some(name) = row_id
        && !has_row_id_alias
    {
        table.keys.push(Key { columns: vec![name.into()], ..Key::default() });
    }
    Ok(table)
}

/// The span of a table's rowids, which is found without a scan. It is 0 if the table cannot be read.
fn estimate_rows(session: &mut Session, table: &str, row_id: &str) -> u64 {
    let sql = format!(
        "SELECT max(0, coalesce((SELECT max({row_id}) FROM {0}) - (SELECT min({row_id}) FROM {0}) + 1, 0))",
        quote(table)
    );
    facts(session, &Rendered::plain(&sql, [])).ok().and_then(|mut span| span.pop()).unwrap_or(0)
}

fn condition_of_index(sql: &str) -> Option<String> {
    match sqlparser::parser::Parser::parse_sql(&sqlparser::dialect::SQLiteDialect {}, sql).ok()?.pop()? {
        sqlparser::ast::Statement::CreateIndex(index) => Some(index.predicate?.to_string()),
        _ => None,
    }
}

pub struct SqliteDescriber;

impl Describer for SqliteDescriber {
    fn columns(&self, session: &mut Session, sql: &str) -> Result<Vec<Column>> {
        let native = session.channel()?.native::<SqliteConnection>()?;
        let raw = &mut native.connection.raw;
        // SQLite renames columns that share a name within a subquery, so the names come from the query itself.
        let statement = native.driver.finish(native.cancellation, raw.prepare(AssertSqlSafe(sql).into_sql_str()))?;
        native.driver.finish(native.cancellation, raw.prepare(uncached(sql)))?;
        described(session, sql, statement.columns().iter().map(|column| column.name()))
    }
}

/// The columns of a query. A temporary view shows their declared types, which sqlx does not.
fn described<'a>(session: &mut Session, sql: &str, names: impl Iterator<Item = &'a str>) -> Result<Vec<Column>> {
    session.script(&format!("CREATE TEMP VIEW putback_described AS SELECT * FROM ({sql}\n)"))?;
    let listing =
        "SELECT json_object('declared', type) FROM pragma_table_xinfo('putback_described', 'temp') ORDER BY cid";
    let columns: Result<Vec<ColumnFacts>> = facts(session, &Rendered::plain(listing, []));
    session.script("DROP VIEW putback_described")?;
    let named = columns?.into_iter().zip(names).map(|(facts, name)| ColumnFacts { name: name.into(), ..facts });
    named.map(|facts| column(session, facts, Some(Collation::BuiltIn), None)).collect()
}

/// `table` is the quoted name of the table to take a sample from. It is `None` for a column of a view or a query.
fn column(
    session: &mut Session,
    facts: ColumnFacts,
    collation: Option<Collation>,
    table: Option<&str>,
) -> Result<Column> {
    let mut sample = |expression: &str| -> Result<Option<String>> {
        let Some(table) = table else { return Ok(None) };
        let sql = format!(
            "SELECT {expression} FROM (SELECT {} COLLATE BINARY AS v FROM {table} LIMIT {SAMPLED_ROWS}) WHERE v <> '' LIMIT 1",
            quote(&facts.name)
        );
        match session.fetch_all(&Rendered::plain(&sql, [])) {
            Ok(mut rows) => Ok(rows.pop().and_then(|mut row| row.pop()?)),
            // A table that cannot be read matters only to a request that reads it.
            Err(error) if error.code == Code::Database && !error.transient => Ok(None),
            Err(error) => Err(error),
        }
    };
    // In a view, BLOB is also what SQLite calls a column whose values have no one type.
    let (ty, storage) = match declared_type(&facts.declared).filter(|ty| table.is_some() || *ty != Type::Binary) {
        Some(Type::Text) if !has_text_affinity(&facts.declared) => (Type::Text, Storage::Converted),
        Some(Type::Text) => (Type::Text, collation.map_or(Storage::Native, Storage::Collated)),
        Some(ty) if ty.is_temporal() => {
            let is_readable = |text: &String| {
                text.parse::<f64>().is_ok() || temporal::is_zoned(text) || temporal::read(ty, text).is_some()
            };
            let sample = sample("v")?.filter(is_readable).unwrap_or_default();
            let ty = if ty == Type::Timestamp && temporal::is_zoned(&sample) { Type::TimestampTz } else { ty };
            (ty, Storage::Spelled(sample.into()))
        }
        Some(ty) => (ty, Storage::Loose),
        None => match sample("typeof(v)")?.as_deref() {
            Some("integer") => (Type::Integer, Storage::Untyped),
            Some("real") => (Type::Double, Storage::Untyped),
            Some("text") | None if table.is_some() && collation.is_some() => {
                (Type::Text, collation.map_or(Storage::Untyped, Storage::Collated))
            }
            _ => (Type::Text, Storage::Untyped),
        },
    };
    let filler = match facts.default {
        _ if facts.computed => Filler::Computed,
        Some(default) if !default.eq_ignore_ascii_case("null") => Filler::Default(default_sql(&default).into()),
        _ => Filler::None,
    };
    let limit = match storage {
        Storage::Converted => Limit::NoNumerals,
        _ if ty.is_exact_number() => Limit::BinaryDigits,
        _ => Limit::None,
    };
    Ok(Column {
        name: facts.name.into(),
        ty,
        declared: facts.declared,
        storage,
        limit,
        nullable: !facts.required,
        is_required: facts.required,
        is_withheld: false,
        filler,
    })
}

fn has_text_affinity(declared: &str) -> bool {
    ["CHAR", "CLOB", "TEXT"].iter().any(|sign| declared.to_ascii_uppercase().contains(sign))
}

/// The type for a declared type, or `None` if it allows any value. It follows SQLite's rules of affinity, which look for
/// parts of the name, and adds names such as `DATE` and `BOOLEAN` that SQLite leaves to NUMERIC.
fn declared_type(declared: &str) -> Option<Type> {
    const SIGNS: [(&str, Type); 18] = [
        ("INT", Type::Integer),
        ("CHAR", Type::Text),
        ("CLOB", Type::Text),
        ("TEXT", Type::Text),
        ("BLOB", Type::Binary),
        ("BINARY", Type::Binary),
        ("BYTEA", Type::Binary),
        ("REAL", Type::Double),
        ("FLOA", Type::Double),
        ("DOUB", Type::Double),
        ("BOOL", Type::Boolean),
        ("TIMESTAMPTZ", Type::TimestampTz),
        ("TIMESTAMP WITH TIME", Type::TimestampTz),
        ("TIMESTAMP", Type::Timestamp),
        ("DATETIME", Type::Timestamp),
        ("DATE", Type::Date),
        ("TIME", Type::Time),
        ("SERIAL", Type::Integer),
    ];
    let declared = declared.to_ascii_uppercase();
    if let Some((_, ty)) = SIGNS.iter().find(|(sign, _)| declared.contains(sign)) {
        Some(*ty)
    } else if ["DEC", "NUM", "MONEY"].iter().any(|sign| declared.contains(sign)) {
        Some(Type::Decimal)
    } else if matches!(&*declared, "" | "ANY") {
        None
    } else {
        Some(Type::Text)
    }
}
