//! The journal as people read it.

use super::output::{BOLD, DIM, json, paint, print, table_counts, triple_line};
use crate::engine::commands::Details;
use crate::engine::{Change, Putback};
use crate::error::Result;
use crate::language::prologue_length;
use crate::text::{printable, table};
use itertools::Itertools;

/// So many letters of a request are listed.
const LONGEST_LISTED: usize = 60;

fn who(change: &Change) -> String {
    change.actor.iter().chain(&change.role).dedup().join(" as ")
}

fn to_the_second(time: &str) -> String {
    time.replace('T', " ").chars().take("2026-01-31 12:00:00".len()).collect()
}

fn remarks(change: &Change) -> impl Iterator<Item = String> {
    let undone = change.undone_by.map(|number| format!("undone by {number}"));
    undone.into_iter().chain(change.obstacle.as_ref().map(|why| format!("cannot be undone, because {why}")))
}

/// The start of a request on one line, without its prefix declarations.
fn in_short(request: &str) -> String {
    let line = request.get(prologue_length(request)..).unwrap_or(request).split_whitespace().join(" ");
    match line.char_indices().nth(LONGEST_LISTED) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line,
    }
}

pub fn list(changes: &[Change], as_json: bool) -> Result<()> {
    let row = |change: &Change| {
        let rows = std::iter::once(table_counts(&change.rows))
            .chain(remarks(change))
            .filter(|text| !text.is_empty())
            .join("; ");
        vec![change.number.to_string(), to_the_second(&change.time), who(change), in_short(&change.request), rows]
    };
    let head = ["change", "time (UTC)", "by", "request", "rows"].map(str::to_owned).into();
    match changes {
        _ if as_json => json(&serde_json::json!({ "changes": changes })),
        [] => print("The journal has no changes.\n"),
        _ => print(&table(&std::iter::once(head).chain(changes.iter().map(row)).collect_vec())),
    }
}

pub fn details(details: &Details, putback: &Putback, as_json: bool) -> Result<()> {
    if as_json {
        return json(details);
    }
    let change = &details.change;
    let head = format!("Change {}, {} UTC, {}", change.number, to_the_second(&change.time), who(change));
    let mut lines = vec![paint(BOLD, head.trim_end_matches([',', ' '])), paint(DIM, change.request.trim())];
    lines.extend(details.triples.iter().map(|triple| triple_line(triple, putback)));
    if details.truncated {
        lines.push(paint(DIM, "… and more"));
    }
    lines.push(printable(&std::iter::once(table_counts(&change.rows)).chain(remarks(change)).join("; ")));
    print(&(lines.join("\n") + "\n"))
}

pub fn pruned(count: u64, is_dry_run: bool, as_json: bool) -> Result<()> {
    if as_json {
        return json(&serde_json::json!({ "status": if is_dry_run { "dry-run" } else { "applied" }, "pruned": count }));
    }
    let verb = if is_dry_run { "Would prune" } else { "Pruned" };
    print(&format!("{verb} {count} {}.\n", if count == 1 { "change" } else { "changes" }))
}
