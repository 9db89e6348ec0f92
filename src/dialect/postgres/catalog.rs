//! PostgreSQL's catalog and types.

use super::connection::PostgresConnection;
use super::encoding;
use crate::catalog::{Catalog, Collation, Column, Dialect, Filler, Limit, Storage, Type};
use crate::database::Session;
use crate::dialect::backend::{Describer, uncached};
use crate::dialect::facts::{ColumnFacts, TableFacts, facts};
use crate::error::Result;
use crate::sql::Rendered;
use serde::Deserialize;
use sqlx::{Column as _, Connection as _, Executor, Statement};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// Whether a text keeps its amount as `money`. The locale decides how that is read, and may take `1.50` for 150. So the text
/// must be spelt as the database prints it, or give the same amount when its point is read as a decimal point.
const IS_SAME_AMOUNT: &str = "(CAST(CAST({0} AS money) AS text) = {0} OR CAST(CAST({0} AS money) AS numeric) = \
    CAST(substring(regexp_replace({0}, '[^0-9.-]', '', 'g') FROM '^-?[0-9]*[.]?[0-9]+$') AS numeric))";

pub type Types = HashMap<u32, TypeFacts>;

#[derive(Deserialize)]
pub struct TypeFacts {
    /// Empty unless the type is built in.
    name: String,
    sql: String,
    /// The OID of the type under a domain, or 0.
    base: u32,
    modifier: i64,
    required: bool,
    default: Option<String>,
    labels: Option<Vec<String>>,
    is_record: bool,
}

#[derive(Deserialize, Default)]
struct ServerFacts {
    search_path: Vec<String>,
    allows_temporary_tables: bool,
    encoding: String,
    has_one_byte_letters: bool,
    multi_row_functions: HashSet<String>,
    volatile_functions: HashSet<String>,
    reading_functions: HashSet<String>,
    types: Types,
}

pub fn read(session: &mut Session) -> Result<(Catalog, Types)> {
    let server: ServerFacts =
        facts(session, &Rendered::plain(include_str!("server.sql"), []))?.pop().unwrap_or_default();
    let table = |mut table: TableFacts| {
        let columns =
            std::mem::take(&mut table.columns).into_iter().map(|facts| column(facts, &server.types)).collect();
        let row_id = row_id(&table);
        Arc::new(table.into_table(columns, row_id))
    };
    let catalog = Catalog {
        dialect: Dialect::Postgres,
        tables: facts(session, &Rendered::plain(include_str!("tables.sql"), []))?.into_iter().map(table).collect(),
        search_path: server.search_path.into_iter().map(Into::into).collect(),
        multi_row_functions: server.multi_row_functions,
        volatile_functions: server.volatile_functions,
        reading_functions: server.reading_functions,
        allows_temporary_tables: server.allows_temporary_tables,
        encoding: encoding::read(session, &server.encoding, server.has_one_byte_letters)?,
    };
    Ok((catalog, server.types))
}

/// The system columns that find a row. Views and foreign tables have none.
fn row_id(table: &TableFacts) -> Vec<Column> {
    if !matches!(table.kind, 'r' | 'p') {
        return Vec::new();
    }
    let address = Column::new("ctid", Type::RowAddress).required();
    // A ctid is unique within one physical table only.
    let spans_tables = table.kind == 'p' || table.has_heirs;
    if !spans_tables {
        return vec![address];
    }
    let owner = Column { storage: Storage::Foreign("oid".into()), ..Column::new("tableoid", Type::Text) };
    vec![owner.required(), address]
}

pub struct PostgresDescriber(pub Types);

impl Describer for PostgresDescriber {
    fn columns(&self, session: &mut Session, sql: &str) -> Result<Vec<Column>> {
        let native = session.channel()?.native::<PostgresConnection>()?;
        let raw = &mut native.connection.raw;
        let statement = native.driver.finish(native.cancellation, raw.prepare(uncached(sql)))?;
        native.driver.finish(native.cancellation, raw.clear_cached_statements())?;
        let mut columns = Vec::new();
        for column in statement.columns() {
            let type_id = column.type_info().oid().map_or(0, |oid| oid.0);
            let origin = column.relation_id().map(|oid| oid.0).zip(column.relation_attribute_no());
            columns.push(described(session, &self.0, column.name(), type_id, origin)?);
        }
        Ok(columns)
    }
}

/// A column of a query. Only the table that it comes from knows the length of a `char(n)`.
fn described(
    session: &mut Session,
    types: &Types,
    name: &str,
    type_id: u32,
    origin: Option<(u32, i16)>,
) -> Result<Column> {
    let mut modifier = -1;
    if let Some((table, number)) = origin.filter(|_| types.get(&type_id).is_some_and(|ty| ty.name == "bpchar")) {
        let sql = "SELECT CAST(atttypmod AS text) FROM pg_attribute WHERE attrelid = CAST($1 AS oid) AND attnum = CAST($2 AS int2)";
        modifier =
            facts(session, &Rendered::plain(sql, [&*table.to_string(), &number.to_string()]))?.pop().unwrap_or(-1);
    }
    let declared = types.get(&type_id).map(|ty| ty.sql.clone()).unwrap_or_default();
    Ok(column(ColumnFacts { name: name.into(), declared, type_id, modifier, ..ColumnFacts::default() }, types))
}

fn column(mut facts: ColumnFacts, types: &Types) -> Column {
    // A domain's NOT NULL is only checked where a value is converted, so an outer join gets past it.
    let nullable = !facts.required || facts.is_unproven;
    let mut base = types.get(&facts.type_id);
    while let Some(domain) = base.filter(|ty| ty.base != 0) {
        facts.modifier = facts.modifier.max(domain.modifier);
        facts.required |= domain.required;
        facts.default = facts.default.or(domain.default.clone());
        base = types.get(&domain.base);
    }
    let (ty, storage, limit) = match base.and_then(|base| native(&base.name, facts.modifier)) {
        Some((ty, limit)) => {
            let collation = facts.collation.as_deref().map(|name| Collation::Named(name.into()));
            (ty, collation.map_or(Storage::Native, Storage::Collated), limit)
        }
        None => foreign(&facts, base),
    };
    let filler = match (facts.sequence, facts.default) {
        _ if facts.computed => Filler::Computed,
        (Some(sequence), _) if ty.is_exact_number() => Filler::Sequence(sequence.into()),
        (_, Some(default)) => Filler::Default(default.into()),
        _ => Filler::None,
    };
    Column {
        name: facts.name.into(),
        ty,
        declared: facts.declared,
        storage,
        limit,
        nullable,
        is_required: facts.required,
        is_withheld: facts.is_withheld,
        filler,
    }
}

/// A type that is read and written as text. One that the catalog does not list is a table's row type.
fn foreign(facts: &ColumnFacts, base: Option<&TypeFacts>) -> (Type, Storage, Limit) {
    let declared = &facts.declared;
    let sql = base.map_or(&facts.declared, |base| &base.sql);
    let (storage, test) = match base {
        Some(TypeFacts { labels: Some(labels), .. }) => {
            return (Type::Text, Storage::Foreign(sql.as_str().into()), Limit::Labels(labels.clone()));
        }
        None | Some(TypeFacts { is_record: true, .. }) => {
            return (Type::Text, Storage::Record(sql.as_str().into()), Limit::None);
        }
        Some(base) if base.name == "money" => (sql, Some(IS_SAME_AMOUNT.into())),
        // These cut a long text short without an error.
        Some(base) if matches!(&*base.name, "char" | "name") => {
            (sql, Some(format!("(CAST(CAST({{0}} AS {sql}) AS text) = {{0}})")))
        }
        // A cast to a type with a length or a precision, such as `interval(0)`, may round or cut the value.
        Some(_) if facts.modifier >= 0 => {
            (declared, Some(format!("(CAST({{0}} AS {declared}) = CAST({{0}} AS {sql}))")))
        }
        Some(_) => (sql, None),
    };
    (Type::Text, Storage::Foreign(storage.as_str().into()), test.map_or(Limit::None, |test| Limit::Test(test.into())))
}

/// The type and the limit of a built-in type that Putback computes with. `modifier` is its `atttypmod`.
fn native(name: &str, modifier: i64) -> Option<(Type, Limit)> {
    // Lengths and precisions are stored with the four bytes of a header added.
    let size = u32::try_from(modifier - 4).ok();
    let seconds = u32::try_from(modifier).ok().filter(|digits| *digits < 6).map_or(Limit::None, Limit::SecondDigits);
    // A numeric has its precision in the upper 16 bits, and its scale as a signed number in the lower 11.
    let digits =
        |size: u32| Limit::Digits { precision: (size >> 16).into(), scale: (i64::from(size & 0x7FF) ^ 1024) - 1024 };
    Some(match name {
        "bool" => (Type::Boolean, Limit::None),
        "int2" => (Type::Integer, Limit::Bits(16)),
        "int4" => (Type::Integer, Limit::Bits(32)),
        "int8" => (Type::Integer, Limit::Bits(64)),
        "numeric" => (Type::Decimal, size.map_or(Limit::None, digits)),
        "float4" => (Type::Real, Limit::None),
        "float8" => (Type::Double, Limit::None),
        "text" | "varchar" => (Type::Text, size.map_or(Limit::None, Limit::Length)),
        "bpchar" => (Type::Char(size?), Limit::Length(size?)),
        "date" => (Type::Date, Limit::None),
        "time" => (Type::Time, seconds),
        "timestamp" => (Type::Timestamp, seconds),
        "timestamptz" => (Type::TimestampTz, seconds),
        "bytea" => (Type::Binary, Limit::None),
        "uuid" => (Type::Uuid, Limit::None),
        _ => return None,
    })
}
