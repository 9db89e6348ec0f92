//! SQL names in a mapping, resolved as the database would resolve them.

use crate::catalog::{Catalog, Column, Dialect, Table};
use crate::error::{Error, Result};
use crate::sql::quote;
use crate::text;
use itertools::Itertools;
use sqlparser::ast::Ident;
use std::sync::Arc;

/// A name with its qualifiers, such as `hr."Order"`.
pub fn parse(text: &str) -> Result<Vec<Ident>> {
    let invalid = || Error::mapping(format!("{text:?} is no SQL name"));
    let mut rest = text.trim();
    let mut parts = Vec::new();
    loop {
        let (part, after) = first_part(rest).filter(|(part, _)| !part.value.is_empty()).ok_or_else(invalid)?;
        parts.push(part);
        match after.trim_start() {
            "" => return Ok(parts),
            after => rest = after.strip_prefix('.').ok_or_else(invalid)?.trim_start(),
        }
    }
}

fn first_part(text: &str) -> Option<(Ident, &str)> {
    let close = match text.chars().next()? {
        '[' => ']',
        quote @ ('"' | '`') => quote,
        _ => {
            let (name, rest) = text.split_at(text.find('.').unwrap_or(text.len()));
            return Some((Ident::new(name.trim_end()), rest));
        }
    };
    let mut name = String::new();
    let mut rest = &text[1..];
    loop {
        let (piece, after) = rest.split_once(close)?;
        name += piece;
        let Some(more) = after.strip_prefix(close) else { return Some((Ident::with_quote('"', name), after)) };
        name.push(close);
        rest = more;
    }
}

/// The name that an identifier stands for.
pub fn fold(dialect: Dialect, ident: &Ident) -> String {
    if dialect.capabilities().folds_bare_names && ident.quote_style.is_none() {
        ident.value.to_ascii_lowercase()
    } else {
        ident.value.clone()
    }
}

pub fn matches(dialect: Dialect, ident: &Ident, name: &str) -> bool {
    ident.value.eq_ignore_ascii_case(name)
        && (dialect.capabilities().ignores_case_of_names || fold(dialect, ident) == name)
}

/// A name as a mapping must write it.
pub fn spell(dialect: Dialect, name: &str) -> String {
    let is_plain = |letter: char| letter.is_ascii_lowercase() || letter.is_ascii_digit() || letter == '_';
    let keeps_case = !dialect.capabilities().folds_bare_names;
    let is_bare = name.chars().all(|letter| is_plain(letter) || keeps_case && letter.is_ascii_uppercase());
    if is_bare { name.into() } else { quote(name) }
}

/// The table with this name. Without a schema, it is the first on the search path.
pub fn table<'a>(catalog: &'a Catalog, parts: &[Ident]) -> Result<&'a Arc<Table>> {
    let dialect = catalog.dialect;
    let is_named = |table: &&Arc<Table>| parts.last().is_some_and(|name| matches(dialect, name, &table.name.name));
    let mut named = catalog.tables.iter().filter(is_named);
    let found = match parts {
        [.., schema, _] => named.find(|table| matches(dialect, schema, table.name.schema.as_deref().unwrap_or("main"))),
        _ => {
            let place = |table: &Table| {
                table
                    .name
                    .schema
                    .as_ref()
                    .map_or(Some(0), |wanted| catalog.search_path.iter().position(|schema| schema == wanted))
            };
            named
                .filter_map(|table| Some((place(table)?, table)))
                .min_by_key(|(place, _)| *place)
                .map(|(_, table)| table)
        }
    };
    found.ok_or_else(|| {
        let wanted = parts.iter().map(|part| &part.value).join(".");
        let spelt = |table: &Arc<Table>| {
            let schema =
                table.name.schema.iter().filter(|schema| parts.len() > 1 || !catalog.search_path.contains(schema));
            schema.chain([&table.name.name]).map(|name| spell(dialect, name)).join(".")
        };
        let hint = text::suggest(&wanted, catalog.tables.iter().map(spelt));
        Error::mapping(format!("the database has no table {wanted}"))
            .hint(hint.or_else(|| Some("It has no tables at all. Is --db right?".into())))
    })
}

/// The index of the column that `text` names. For the columns of a query, R2RML also accepts the exact spelling without
/// quotes.
pub fn column<'a>(
    dialect: Dialect,
    text: &str,
    columns: impl Iterator<Item = &'a Column> + Clone,
    is_of_query: bool,
) -> Result<usize> {
    let ident = match <[Ident; 1]>::try_from(parse(text)?) {
        Ok([ident]) => ident,
        Err(_) => Ident::new(text),
    };
    let exact = || columns.clone().position(|column| is_of_query && *column.name == ident.value);
    columns
        .clone()
        .position(|column| matches(dialect, &ident, &column.name))
        .or_else(exact)
        .ok_or_else(|| missing_column(dialect, text, columns))
}

pub fn missing_column<'a>(dialect: Dialect, wanted: &str, columns: impl Iterator<Item = &'a Column>) -> Error {
    Error::mapping(format!("there is no column {wanted}"))
        .hint(text::suggest(wanted, columns.map(|column| spell(dialect, &column.name))))
}
