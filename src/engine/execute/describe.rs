//! The steps of a table program in words.

use crate::program::table::{Check, Telling, Wording, Write};
use crate::sql::{Item, Rows, Source, Statement};
use itertools::Itertools;

pub fn requirement(checks: &[Check]) -> String {
    let mut text = String::from("require no offending row");
    for check in checks {
        let message = check.refusal.message(|at| ["?s", "?p", "?o"].get(at).unwrap_or(&"?value").to_string());
        text += &format!("\n  else {}: {message}", check.refusal.code);
        if let Wording::Lacking(needs) = &check.wording {
            text += &needs.join(", ");
        }
    }
    text
}

pub fn telling(telling: &Telling) -> String {
    match telling {
        Telling::Skipped => "the skipped solutions".into(),
        Telling::Choice(choice) => format!(
            "the choice for {} among {}",
            choice.pattern,
            choice.alternatives.iter().map(|each| format!("{} ({})", each.id, each.score)).join(", ")
        ),
    }
}

pub fn write(write: &Write) -> String {
    let table = &write.statement.table().name;
    let action = match &write.statement {
        Statement::Insert { columns, .. } => format!("insert {table}({})", columns.join(", ")),
        Statement::Update { set, .. } => format!("replace {table}({})", set.iter().map(|(name, _)| name).join(", ")),
        Statement::Delete { .. } => format!("delete {table}"),
    };
    format!("foreach row in {} {{ {action} }}", sources(write.statement.rows()))
}

fn sources(rows: &Rows) -> String {
    let name = |item: &Item| match &item.source {
        Source::Table(table) | Source::Sample(table, _) => table.name.to_string(),
        Source::Named(relation) => format!("[{}]", relation.label),
        Source::List(length) => format!("{length} bound rows"),
        _ => "a subquery".into(),
    };
    let named = rows.from.iter().filter(|item| matches!(item.source, Source::Named(_))).collect_vec();
    let names = if named.is_empty() {
        rows.from.iter().map(name).join(" ⋈ ")
    } else {
        named.into_iter().map(name).join(" ⋈ ")
    };
    if names.is_empty() { "one row".into() } else { names }
}
