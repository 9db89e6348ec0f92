//! Moving the rows of a class or property to another place, whose values may have another type.

use super::blueprint::{Content, Place};
use super::hierarchy;
use super::tables::literal;
use crate::catalog::{Dialect, Type};
use crate::sql::quote;
use crate::text::local_name;
use itertools::Itertools;
use oxrdf::vocab::xsd;

/// Statements that fail the migration if `SELECT … FROM {rows}` finds any. `reason` is the name of the constraint that
/// fails, which puts it in the database's error message.
pub fn require_none(reason: &str, rows: &str) -> Vec<String> {
    vec![
        format!("CREATE TEMP TABLE putback_guard (found bigint CONSTRAINT {} CHECK (found = 0))", quote(reason)),
        format!("INSERT INTO putback_guard SELECT count(*) FROM {rows}"),
        "DROP TABLE putback_guard".into(),
    ]
}

/// Removes a place with its rows.
pub fn vacate(place: &Place, dialect: Dialect) -> Vec<String> {
    let drop = format!("DROP TABLE {}", quote(&place.table));
    match (place.id, dialect.ddl().inheritance()) {
        (Some(_), _) => vec![format!("DELETE FROM {}", place.rows(dialect))],
        (None, Some(syntax)) => vec![syntax.disinherit_all(&place.table), drop],
        (None, None) => vec![hierarchy::drop_view(&hierarchy::view_name(place)), drop],
    }
}

/// Moves the rows through a temporary table of lexical forms and kinds. The migration fails if the new place cannot
/// hold one of them exactly.
pub fn relocate(from: &Place, to: &Place, dialect: Dialect) -> Vec<String> {
    let terms = as_terms(&from.content, dialect);
    let mut statements = vec![format!("CREATE TEMP TABLE putback_moved AS SELECT {terms} FROM {}", from.rows(dialect))];
    if let Some(fits) = fits(&to.content, dialect) {
        let reason = format!("{} has values outside its range", local_name(&to.iri));
        statements.extend(require_none(&reason, &format!("putback_moved WHERE NOT ({fits})")));
    }
    statements.extend(vacate(from, dialect));
    if to.id.is_none() {
        statements.extend(to.shape().create(dialect));
    }
    let columns = to.shape().columns();
    let values = columns.iter().map(|column| from_term(column, to, dialect)).join(", ");
    let table = quote(&to.table);
    let columns = columns.join(", ");
    statements.push(format!("INSERT INTO {table} ({columns}) SELECT DISTINCT {values} FROM putback_moved"));
    statements.push("DROP TABLE putback_moved".into());
    statements
}

/// The columns of a place as lexical forms and kinds.
fn as_terms(content: &Content, dialect: Dialect) -> String {
    match content {
        Content::Instances => "resource, resource_kind".into(),
        Content::Resources | Content::Anything => "subject, subject_kind, value, value_kind".into(),
        Content::Literals(datatype) => {
            let lexical = lexical_form(content.value_type(), dialect);
            format!("subject, subject_kind, {lexical} AS value, {} AS value_kind", literal(datatype))
        }
    }
}

fn lexical_form(ty: Type, dialect: Dialect) -> &'static str {
    match ty {
        Type::Boolean => "CASE WHEN value THEN 'true' ELSE 'false' END",
        _ => dialect.ddl().lexical_form(ty).unwrap_or("CAST(value AS text)"),
    }
}

/// The test that a term must pass to be stored with this content.
fn fits(content: &Content, dialect: Dialect) -> Option<String> {
    let datatype = match content {
        Content::Instances | Content::Anything => return None,
        Content::Resources => return Some("value_kind IN ('iri', 'blank')".into()),
        Content::Literals(datatype) => datatype.as_str(),
    };
    let widened = (datatype == xsd::DECIMAL.as_str()).then_some(xsd::INTEGER.as_str());
    let kinds = widened.into_iter().chain([datatype]).map(literal).join(", ");
    Some(match survives_cast(content.value_type(), dialect) {
        Some(test) => format!("CASE WHEN value_kind IN ({kinds}) THEN {test} ELSE false END"),
        None => format!("value_kind IN ({kinds})"),
    })
}

/// The test that the text `value` is the same value after a cast to `ty`. A cast can succeed and still round.
fn survives_cast(ty: Type, dialect: Dialect) -> Option<String> {
    match ty {
        Type::Boolean => Some("value IN ('true', 'false', '1', '0')".into()),
        Type::Integer => Some(format!("CAST(CAST(value AS {}) AS text) = value", ty.name())),
        _ => dialect.ddl().survives_cast(ty),
    }
}

/// What fills a column of a place from the table of terms.
fn from_term(column: &str, place: &Place, dialect: Dialect) -> String {
    match (column, place.content.value_type()) {
        ("class" | "property", _) => place.id.unwrap_or_default().to_string(),
        ("value", Type::Boolean) => "value IN ('true', '1')".into(),
        ("value", ty) if !dialect.ddl().stores_as_text(ty) => format!("CAST(value AS {})", ty.name()),
        _ => column.into(),
    }
}
