//! What the database really did decides whether a write is committed, and what the report says.

mod cascades;
mod cost;
mod once;
mod previews;
mod schema_changes;
mod triggers;

use itertools::Itertools;
use putback::{Report, TableChanges};

use crate::support::Dialect;
pub use crate::writing::store;

/// Each table as `name inserted/updated/deleted`.
fn counts(tables: &[TableChanges]) -> Vec<String> {
    tables.iter().map(|own| format!("{} {}/{}/{}", own.table, own.inserted, own.updated, own.deleted)).collect()
}

/// The triples of a dry run, each with its sign, and a `!` if it was not asked for.
fn triples(report: &Report) -> Vec<String> {
    let short =
        |triple: &str| triple.replace("http://e/", "").replace("http://www.w3.org/1999/02/22-rdf-syntax-ns#", "");
    let line = |change: &putback::TripleChange| {
        let (sign, mark) = (if change.inserted { "+" } else { "-" }, if change.reason == "asked" { "" } else { "!" });
        format!("{sign}{mark} {}", short(&change.triple).split("^^").next().unwrap().replace(['<', '>', '"'], ""))
    };
    report.preview.as_ref().unwrap().triples.iter().map(line).sorted().collect()
}

/// A row trigger. `event` is like `AFTER UPDATE OF name`, and `body` ends in a semicolon.
pub fn trigger(dialect: Dialect, name: &str, event: &str, table: &str, body: &str) -> String {
    match dialect {
        Dialect::Sqlite => format!("CREATE TRIGGER {name} {event} ON {table} BEGIN {body} END;"),
        Dialect::Postgres => format!(
            "CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body} RETURN coalesce(new, old); END $$;
             CREATE TRIGGER {name} {event} ON {table} FOR EACH ROW EXECUTE FUNCTION {name}();"
        ),
    }
}
