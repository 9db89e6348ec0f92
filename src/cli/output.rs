//! Results as people read them. Users' text is escaped, so it cannot steer the terminal.

use crate::engine::{Candidates, Preview, Putback, Report, RowChange, Status, Suggestion, TableChanges, TripleChange};
use crate::error::{Code, Error, Result};
use crate::text::{printable, table};
use crate::translate::{Ability, Survey};
use indexmap::IndexMap;
use indicatif::{ProgressBar, ProgressStyle};
use itertools::Itertools;
use std::io::{IsTerminal, Write, stderr, stdout};
use std::path::PathBuf;

// ANSI styles.
pub const BOLD: u8 = 1;
pub const DIM: u8 = 2;
const RED: u8 = 31;
const GREEN: u8 = 32;
const YELLOW: u8 = 33;

pub fn has_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

fn styled(stream: &impl IsTerminal, style: u8, text: &str) -> String {
    if has_colour(stream) { format!("\x1b[{style}m{}\x1b[0m", printable(text)) } else { printable(text) }
}

pub fn paint(style: u8, text: &str) -> String {
    styled(&stdout(), style, text)
}

pub fn print(text: &str) -> Result<()> {
    Ok(stdout().write_all(text.as_bytes())?)
}

pub fn json(value: &impl serde::Serialize) -> Result<()> {
    print(&(serde_json::to_string(value).map_err(std::io::Error::from)? + "\n"))
}

pub fn warn(text: &str) {
    _ = writeln!(stderr(), "{}", styled(&stderr(), YELLOW, text));
}

pub fn error(error: &Error) {
    let head = format!("{} ({})", if error.code.is_refusal() { "refused" } else { "failed" }, error.code);
    let hint =
        error.hint.iter().map(|hint| format!("\n{} {}", styled(&stderr(), BOLD, "hint:"), printable(hint))).join("");
    _ = writeln!(stderr(), "{}: {}{hint}", styled(&stderr(), RED, &head), printable(&error.message));
}

/// A refusal with the mapping's prefixes. A syntax error quotes its source, which must stay as it is.
pub fn abbreviated(error: Error, putback: &Putback) -> Error {
    if error.code == Code::Syntax {
        return error;
    }
    let hint = error.hint.as_deref().map(|hint| putback.abbreviate(hint));
    Error { message: putback.abbreviate(&error.message), hint, ..error }
}

/// Whether the reader of standard output has gone, as under `| head`. The message for any other broken pipe starts with
/// the name of its file or URL.
pub fn is_closed_pipe(error: &Error) -> bool {
    error.code == Code::Io && error.message.starts_with("Broken pipe")
}

/// A spinner on standard error, if that is a terminal. It is wiped when this is dropped.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(what: &str) -> Self {
        let style = ProgressStyle::with_template(&format!("{{spinner}} {what} ({{elapsed}})"));
        let bar = ProgressBar::new_spinner().with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
        if !bar.is_hidden() {
            bar.enable_steady_tick(std::time::Duration::from_millis(120));
        }
        Self(bar)
    }

    pub fn bar(&self) -> ProgressBar {
        self.0.clone()
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

/// Prints a report. If the update is committed, failing to print is only a warning, because an error would tell the
/// caller that nothing changed.
pub fn report(report: &Report, putback: &Putback, as_json: bool) -> Result<()> {
    for warning in &report.warnings {
        warn(&format!("warning: {}", putback.abbreviate(warning)));
    }
    let printed = if as_json { json(report) } else { print(&report_text(report, putback)) };
    match printed {
        Err(error) if report.status == Status::Applied && !is_closed_pipe(&error) => {
            warn(&format!("the update is applied, but its report could not be written: {error}"));
            Ok(())
        }
        outcome => outcome,
    }
}

fn report_text(report: &Report, putback: &Putback) -> String {
    let mut lines = report.preview.iter().flat_map(|preview| preview_lines(preview, putback)).collect_vec();
    lines.extend(report.implied.iter().map(|change| triple_line(change, putback)));
    lines.extend(summary(report, putback));
    lines.join("\n") + "\n"
}

pub fn table_counts(tables: &[TableChanges]) -> String {
    let table = |changes: &TableChanges| {
        let counts = [(changes.inserted, "inserted"), (changes.updated, "updated"), (changes.deleted, "deleted")];
        let counts = counts.iter().filter(|(count, _)| *count > 0).map(|(count, verb)| format!("{count} {verb}"));
        let truncated = changes.truncated.then(|| "truncated".to_owned());
        format!("{}: {}", changes.table, truncated.into_iter().chain(counts).join(", "))
    };
    tables.iter().map(table).join("; ")
}

pub fn summary(report: &Report, putback: &Putback) -> Vec<String> {
    let mut lines = Vec::new();
    for (label, iri) in &report.minted {
        lines.push(printable(&putback.abbreviate(&format!("_:{label} became <{iri}>"))));
    }
    for choice in &report.choices {
        let pattern = putback.abbreviate(&choice.pattern);
        let scores = choice.alternatives.iter().map(|each| format!("{} {}", each.id, each.score)).join(", ");
        lines.push(printable(&format!("{pattern} went to {} ({}: {scores})", choice.winner, choice.policy)));
    }
    if report.skipped > 0 {
        lines.push(format!("{} solutions were skipped", report.skipped));
    }
    if !report.triggered.is_empty() {
        lines.push(printable(&format!("By triggers: {}", table_counts(&report.triggered))));
    }
    if let Some(digest) = &report.digest
        && !report.rows.is_empty()
    {
        lines.push(paint(DIM, &format!("To apply just this: --expect {digest}")));
    }
    let verdict = match report.change {
        _ if report.status == Status::DryRun => paint(YELLOW, "Dry run, rolled back."),
        Some(number) => paint(GREEN, &format!("Applied as change {number}.")),
        None => paint(GREEN, "Applied."),
    };
    let changes = if report.rows.is_empty() { "No row changes.".into() } else { table_counts(&report.rows) };
    lines.push(format!("{verdict} {}", printable(&changes)));
    lines
}

fn preview_lines(preview: &Preview, putback: &Putback) -> Vec<String> {
    let rows =
        preview.rows.iter().map(row_line).chain(preview.triples.iter().map(|change| triple_line(change, putback)));
    rows.chain(preview.truncated.then(|| paint(DIM, "… and more"))).collect()
}

pub fn triple_line(change: &TripleChange, putback: &Putback) -> String {
    let (sign, colour) = if change.inserted { ('+', GREEN) } else { ('-', RED) };
    let reason = if change.reason == "asked" {
        String::new()
    } else {
        paint(YELLOW, &format!("  ({})", putback.abbreviate(&change.reason)))
    };
    paint(colour, &format!("{sign} {}", putback.abbreviate(&change.triple))) + &reason
}

/// A changed row on one line, such as `~ book id=1 price=9.5 → 10`. An update shows its first column and those that
/// change.
pub fn row_line(change: &RowChange) -> String {
    let value = |value: &Option<String>| {
        let is_bare = |text: &str| text.parse::<bool>().is_ok() || text.parse().is_ok_and(f64::is_finite);
        value.as_ref().map_or("NULL".into(), |text| if is_bare(text) { text.clone() } else { format!("{text:?}") })
    };
    let all = |row: &IndexMap<String, Option<String>>| {
        row.iter().filter(|(_, cell)| cell.is_some()).map(|(name, cell)| format!("{name}={}", value(cell))).join(" ")
    };
    match (&change.before, &change.after) {
        (Some(before), Some(after)) => {
            let mut cells = Vec::new();
            for (at, ((name, old), new)) in before.iter().zip(after.values()).enumerate() {
                if old != new {
                    cells.push(format!(
                        "{}={} → {}",
                        printable(name),
                        paint(RED, &value(old)),
                        paint(GREEN, &value(new))
                    ));
                } else if at == 0 {
                    cells.push(printable(&format!("{name}={}", value(old))));
                }
            }
            format!("~ {} {}", printable(&change.table), cells.join(" "))
        }
        (Some(before), None) => paint(RED, &format!("- {} {}", change.table, all(before))),
        (None, after) => paint(GREEN, &format!("+ {} {}", change.table, after.iter().map(all).join(""))),
    }
}

pub fn survey(survey: &Survey, putback: &Putback, as_json: bool) -> Result<()> {
    if as_json {
        return json(survey);
    }
    for (subject, abilities) in &survey.abilities.iter().chunk_by(|ability| &ability.subject) {
        let abilities = abilities.collect_vec();
        let heading = paint(BOLD, subject);
        let table = ability_table(&abilities, putback);
        print(&format!("{heading}\n{table}{}{}\n", role_lines(&abilities), note_lines(&abilities, putback)))?;
    }
    for finding in &survey.findings {
        print(&format!("{}\n", paint(YELLOW, &putback.abbreviate(finding))))?;
    }
    Ok(())
}

fn ability_name(ability: &Ability, putback: &Putback) -> String {
    putback.abbreviate(&format!("{}<{}>", if ability.is_class { "a " } else { "" }, ability.name))
}

fn ability_table(abilities: &[&Ability], putback: &Putback) -> String {
    let yes_or_no = |can: bool| if can { "yes" } else { "no" }.to_owned();
    let mut rows = vec![["", "insert", "delete", "written to", "a new row also needs"].map(str::to_owned).to_vec()];
    for ability in abilities {
        let places = if ability.places.len() > 1 {
            format!("ambiguous: {}", ability.places.join(" | "))
        } else {
            ability.places.join("")
        };
        rows.push(vec![
            ability_name(ability, putback),
            yes_or_no(ability.insert),
            yes_or_no(ability.delete),
            places,
            putback.abbreviate(&ability.requires.join(", ")),
        ]);
    }
    table(&rows)
}

fn role_lines(abilities: &[&Ability]) -> String {
    let roles = abilities.iter().flat_map(|ability| &ability.roles).unique_by(|role| (&role.table, &role.role));
    roles.map(|role| printable(&format!("  {} ({}): {}\n", role.table, role.role, role.reason))).join("")
}

/// Each note once, after the classes and properties that it is about.
fn note_lines(abilities: &[&Ability], putback: &Putback) -> String {
    let mut names_by_note = IndexMap::<_, Vec<_>>::new();
    for ability in abilities {
        for note in &ability.notes {
            names_by_note.entry(note).or_default().push(ability_name(ability, putback));
        }
    }
    names_by_note.iter().map(|(note, names)| printable(&format!("  {}: {note}\n", names.join(", ")))).join("")
}

pub fn written(files: &[PathBuf], next: &str, as_json: bool) -> Result<()> {
    let names = files.iter().map(|file| file.display().to_string()).collect_vec();
    if as_json {
        json(&serde_json::json!({ "status": "applied", "files": names }))
    } else if names.is_empty() {
        print("Nothing has changed, so nothing was written.\n")
    } else {
        print(&format!("{}Next: {next}\n", names.iter().map(|name| format!("Wrote {name}\n")).join("")))
    }
}

pub fn candidates(found: &Candidates, putback: &Putback, as_json: bool) -> Result<()> {
    let listed = found.candidates.iter().zip(1..).map(|(triples, number)| {
        format!(
            "{}\n{}",
            paint(BOLD, &format!("Candidate {number}")),
            triples.iter().map(|triple| paint(RED, &format!("- {}\n", putback.abbreviate(triple)))).join("")
        )
    });
    let verdict = match found.candidates.len() {
        _ if found.truncated => "The search stopped early, so there may be more.",
        0 => "This does not hold, so nothing needs to go.",
        1 => "The deletion is deterministic.",
        _ => "The deletion is not deterministic.",
    };
    if as_json { json(found) } else { print(&format!("{}{verdict}\n", listed.format(""))) }
}

pub fn suggestion(suggestion: &Suggestion, putback: &Putback, as_json: bool) -> Result<()> {
    let rows = suggestion
        .missing
        .iter()
        .map(|(property, share)| vec![putback.abbreviate(&format!("<{property}>")), format!("{:.0}%", share * 100.0)]);
    let lacking = if suggestion.missing.is_empty() {
        String::new()
    } else {
        table(&std::iter::once(vec!["lacks".into(), "share that has it".into()]).chain(rows).collect_vec())
    };
    let head = format!(
        "<{}> is {} ({} of 5) beside {} similar resources.",
        suggestion.resource, suggestion.rating, suggestion.level, suggestion.compared_with
    );
    if as_json { json(suggestion) } else { print(&format!("{}\n{lacking}", paint(BOLD, &putback.abbreviate(&head)))) }
}
