//! Ontop's native mapping format: a list of prefixes, then a target and a source for each mapping.

use super::target::Target;
use super::term_map::TermMap;
use super::view::{Branch, Field};
use super::{File, Format, Loader, Rule, nested};
use crate::error::{Error, Result};
use crate::text;
use indexmap::IndexMap;
use itertools::Itertools;

const SECTIONS: [&str; 3] = ["[PrefixDeclaration]", "[SourceDeclaration]", "[MappingDeclaration]"];
const KEYS: [&str; 3] = ["mappingId", "target", "source"];

#[derive(Default)]
pub struct Document {
    prefixes: IndexMap<String, String>,
    entries: Vec<Entry>,
}

struct Entry {
    file: String,
    id: String,
    /// The line of its `mappingId`.
    line: usize,
    target: Lines,
    source: Lines,
}

/// A text, each line with its number in the file.
#[derive(Default)]
struct Lines(Vec<(usize, String)>);

impl Lines {
    fn text(&self) -> String {
        self.0.iter().map(|(_, line)| format!("{line}\n")).collect()
    }
}

impl Entry {
    fn place(&self, line: usize) -> String {
        format!("{}, line {line}, mapping {}", self.file, self.id)
    }

    /// Puts an error on the line of its target or source that it is about.
    fn blame(&self, part: &Lines, error: Error) -> Error {
        let line = part.0.iter().find(|(_, line)| text::is_blamed(line, &error)).or(part.0.first());
        let hint = text::stray_space(&part.text()).or(error.hint.clone());
        error.hint(hint).at(self.place(line.map_or(self.line, |(number, _)| *number)))
    }
}

fn unexpected(found: &str, wanted: &[&str]) -> Error {
    Error::mapping(format!("expected {}, found {found}", wanted.join(" or "))).hint(text::suggest(found, wanted))
}

impl Document {
    pub fn parse(file: &File) -> Result<Self> {
        let mut document = Self::default();
        let mut section = "";
        let mut key = "";
        let lines = file.text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty() && !line.starts_with(';'));
        for (line, number) in lines {
            let (first, rest) = first_word(line);
            let outcome = match section {
                _ if SECTIONS.contains(&first) || first == "]]" => {
                    section = first;
                    Ok(())
                }
                "[MappingDeclaration]" => document.add(&file.name, number, line, &mut key),
                "[PrefixDeclaration]" if !first.starts_with('[') => {
                    document.prefixes.insert(first.trim_end_matches(':').into(), rest.into());
                    Ok(())
                }
                "[SourceDeclaration]" if !first.starts_with('[') => Ok(()),
                "]]" => Err(Error::mapping("this comes after the ]] that ends the mappings")),
                _ => Err(unexpected(first, &SECTIONS)),
            };
            outcome.map_err(|error| error.at(format!("{}, line {number}", file.name)))?;
        }
        if document.entries.is_empty() {
            Err(Error::mapping("the file has no mapping").at(&file.name))
        } else {
            Ok(document)
        }
    }

    /// Reads one line of the mappings section. `key` is the last key seen, whose text a line without a key continues.
    fn add<'a>(&mut self, file: &str, number: usize, line: &'a str, key: &mut &'a str) -> Result<()> {
        let (first, rest) = first_word(line);
        let is_indented = line.starts_with(char::is_whitespace);
        if first == "mappingId" {
            self.entries.push(Entry {
                file: file.into(),
                id: rest.into(),
                line: number,
                target: Lines::default(),
                source: Lines::default(),
            });
            *key = "";
            return Ok(());
        }
        // An indented line of SQL may start with a column called `source` or `target`.
        let is_key = KEYS.contains(&first) && !(is_indented && *key == "source");
        let is_misspelt = !is_key && !is_indented && KEYS.iter().any(|key| text::is_near(first, key));
        if is_key {
            *key = first;
        }
        let entry = self.entries.last_mut().ok_or_else(|| unexpected(first, &["mappingId"]))?;
        let part = match *key {
            _ if is_misspelt || key.is_empty() => return Err(unexpected(first, &KEYS)),
            "target" => &mut entry.target,
            _ => &mut entry.source,
        };
        if is_key && !part.0.is_empty() {
            return Err(Error::mapping(format!("the mapping {} has a second {first}", entry.id))
                .advise("Start each mapping with a mappingId."));
        }
        part.0.push((number, if is_key { rest } else { line }.into()));
        Ok(())
    }

    fn rules_of(&self, entry: &Entry, loader: &mut Loader<'_>) -> Result<Vec<Rule>> {
        let target = entry.target.text();
        let source = entry.source.text();
        let place = entry.place(entry.line);
        if source.trim().is_empty() || target.trim().is_empty() {
            return Err(Error::mapping("a mapping needs a target and a source").at(place));
        }
        let in_target = |error| entry.blame(&entry.target, error);
        let statements = Target::new(&target, &self.prefixes, &IndexMap::new()).statements().map_err(in_target)?;
        let view = loader.query_view(&source).map_err(|error| entry.blame(&entry.source, error))?;
        let dialect = loader.catalog.dialect;
        let rules = |branch: &Branch| {
            // Ontop lets a placeholder carry its table's name.
            let unqualified = |name: &str| view.field(dialect, branch, name.rsplit('.').next().unwrap_or(name));
            let field = |name: &str| -> Result<Field> {
                view.field(dialect, branch, name).or_else(|_| unqualified(name)).cloned()
            };
            let base = Rule::new(place.as_str().into(), branch.rows.clone(), view.opaque.clone());
            nested::rules_for(&base, &statements, &TermMap::default_graph(), &field, loader.base).map_err(in_target)
        };
        view.branches.iter().map(rules).flatten_ok().collect()
    }
}

fn first_word(line: &str) -> (&str, &str) {
    line.trim().split_once(char::is_whitespace).map_or((line.trim(), ""), |(first, rest)| (first, rest.trim()))
}

impl Format for Document {
    fn prefixes(&self) -> Vec<(String, String)> {
        self.prefixes.clone().into_iter().collect()
    }

    fn keys(&self) -> Vec<(String, Vec<String>)> {
        Vec::new()
    }

    fn rules(&self, loader: &mut Loader<'_>) -> Result<Vec<Rule>> {
        self.entries.iter().map(|entry| self.rules_of(entry, loader)).flatten_ok().collect()
    }
}
