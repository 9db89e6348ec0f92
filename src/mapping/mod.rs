//! Loads every mapping format into one model: flat [`Rule`]s, each a relational body and a quad over its columns.
//!
//! - Formats: `r2rml`, `nested` (Putback's YAML) and `obda`. `rml` and `yarrrml` are rewritten to R2RML first.
//! - Rows: `view`, `analyse` and `expression` take a table or a query apart into scans and conditions.
//! - Terms: `target` parses them, and `term_map` builds them from columns.
//! - Writing through SQL expressions: `inverse`, with `undo`, `cases`, `date_format` and `member`.

mod analyse;
mod cases;
mod date_format;
mod declarations;
mod expression;
mod index;
mod inverse;
mod lenses;
mod literals;
mod member;
mod names;
mod nested;
mod obda;
mod r2rml;
mod rml;
mod rule;
mod target;
mod term_map;
mod undo;
mod view;
mod yarrrml;

pub use declarations::{Declaration, Declarations, DeclaredRole};
pub use inverse::Inverse;
pub use literals::{constant_default, literal, opposite};
pub use member::member_of;
pub use names::spell;
pub use rule::{GRAPH_LIST, Layer, Rule};

use crate::catalog::{Catalog, Column, Key, Type};
use crate::error::{Code, Error, Result};
use crate::term::{Binding, SqlQuad, datatype};
use crate::text;
use index::RuleIndex;
use indexmap::IndexMap;
use itertools::Itertools;
use lenses::Lenses;
use oxrdf::{NamedNode, NamedNodeRef};
use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

/// Asks the database to check a query and to report its columns.
pub trait Describe {
    fn columns(&mut self, sql: &str) -> Result<Vec<Column>>;
}

/// The text of a mapping, and what to call it in errors.
#[derive(Debug, Clone)]
pub struct File {
    pub name: String,
    pub text: String,
}

impl File {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self { name: path.display().to_string(), text: text::read(path, Code::Mapping)? })
    }

    /// Removes the file's folder from the rules' names. Refusals quote those to clients, who should not see server
    /// paths.
    fn with_short_names(&self, rules: Vec<Rule>) -> Vec<Arc<Rule>> {
        let folder = &self.name[..self.name.rfind(std::path::is_separator).map_or(0, |at| at + 1)];
        let short = |rule: Rule| Rule { name: rule.name.strip_prefix(folder).unwrap_or(&rule.name).into(), ..rule };
        rules.into_iter().map(short).map(Arc::new).collect()
    }

    /// Needed because a Turtle line can start with the prefix `m:`, which is also YARRRML's short key for `mappings:`.
    fn is_turtle(&self) -> bool {
        self.text.lines().any(|line| line.starts_with("@prefix") || line.starts_with("PREFIX"))
    }

    fn has_lenses(&self) -> bool {
        self.text.trim_start().starts_with('{') && self.text.contains("\"relations\"")
    }

    /// Tells the format from the file's extension and content, and parses it.
    fn parse(&self) -> Result<Box<dyn Format>> {
        let has_line = |start: &str| self.text.lines().any(|line| line.starts_with(start));
        let extension = text::extension(Path::new(&self.name));
        let is_yarrrml = || {
            yarrrml::MAPPINGS.iter().any(|key| has_line(&format!("{key}:"))) && !has_line("rules:") && !self.is_turtle()
        };
        Ok(if extension == "obda" || has_line("[MappingDeclaration]") {
            Box::new(obda::Document::parse(self)?)
        } else if is_yarrrml() {
            Box::new(yarrrml::parse(self)?)
        } else if matches!(extension.as_str(), "yaml" | "yml") || has_line("rules:") || has_line("tables:") {
            Box::new(nested::Document::parse(self)?)
        } else {
            Box::new(r2rml::Document::parse(self)?)
        })
    }
}

/// A parsed mapping of any format.
trait Format {
    fn prefixes(&self) -> Vec<(String, String)>;
    /// The keys that it declares: a table and its columns, in SQL's spelling.
    fn keys(&self) -> Vec<(String, Vec<String>)>;
    /// The file and the line of a table's keys, where the format knows lines.
    fn place_of_keys(&self, _table: &str) -> Option<String> {
        None
    }
    /// What it declares under `tables:`, each with its file and line.
    fn tables(&self) -> Vec<(&str, &declarations::Entry, String)> {
        Vec::new()
    }
    fn rules(&self, loader: &mut Loader<'_>) -> Result<Vec<Rule>>;
}

/// What rules are resolved against.
struct Loader<'a> {
    catalog: &'a Catalog,
    database: &'a mut dyn Describe,
    /// The base for relative IRIs.
    base: Option<&'a str>,
    lenses: Lenses,
}

/// The rules of all mapping files, in the order in which they were written.
#[derive(Debug, Clone, Default)]
pub struct Mapping {
    pub rules: Vec<Arc<Rule>>,
    pub prefixes: IndexMap<String, String>,
    pub declarations: Arc<Declarations>,
    index: RuleIndex,
}

impl Mapping {
    /// Reads the files into rules. The keys and the `where` conditions that they declare are added to `catalog`.
    pub fn load(
        files: &[File],
        catalog: &mut Catalog,
        database: &mut dyn Describe,
        base: Option<&str>,
    ) -> Result<Self> {
        let (lens_files, files): (Vec<_>, Vec<_>) = files.iter().partition(|file| file.has_lenses());
        if let Some(lone) = lens_files.first().filter(|_| files.is_empty()) {
            return Err(Error::mapping("lenses give no triples by themselves")
                .advise("Give the mapping that reads them as another --mapping.")
                .at(&lone.name));
        }
        let definitions: Vec<_> = lens_files.into_iter().map(lenses::read).flatten_ok().try_collect()?;
        let mut loader = Loader { catalog, database, base, lenses: Lenses::default() };
        loader.define_lenses(&definitions)?;
        let keys = loader.keys_of_lenses(&definitions)?;
        let lenses = loader.lenses;
        keys.add_to(catalog);
        let documents: Vec<_> = files.iter().map(|file| file.parse()).try_collect()?;
        for (file, document) in files.iter().zip(&documents) {
            for (table, columns) in document.keys() {
                let place = || document.place_of_keys(&table).unwrap_or_else(|| file.name.clone());
                declare_key(catalog, &table, &columns).map_err(|error| error.at(place()))?;
            }
        }
        let mut declarations = Declarations::default();
        for (table, entry, place) in documents.iter().flat_map(|document| document.tables()) {
            entry
                .narrow(catalog, table)
                .and_then(|()| declarations.add(catalog, table, entry))
                .map_err(|error| error.at(place))?;
        }
        let mut loader = Loader { catalog, database, base, lenses };
        let mut rules = Vec::new();
        for (document, file) in documents.iter().zip(files) {
            rules.extend(file.with_short_names(document.rules(&mut loader)?));
        }
        // Reversed, so that the first file to declare a prefix wins.
        let prefixes = documents.iter().rev().flat_map(|document| document.prefixes()).collect();
        let index = RuleIndex::new(&rules);
        Ok(Self { rules, prefixes, declarations: declarations.into(), index })
    }

    /// A mapping with the same prefixes and declarations, and these rules.
    pub fn with_rules(&self, rules: Vec<Arc<Rule>>) -> Self {
        let index = RuleIndex::new(&rules);
        Self { rules, prefixes: self.prefixes.clone(), declarations: self.declarations.clone(), index }
    }

    /// The rules that may match this predicate and object, in mapping order. Only a constant predicate or class rules
    /// any out.
    pub fn candidates(&self, predicate: Option<&Binding>, object: Option<&Binding>) -> Vec<&Arc<Rule>> {
        if predicate.and_then(Binding::as_iri).is_none() {
            return self.rules.iter().collect();
        }
        let places = self.index.groups(predicate, object).into_iter().flat_map(|group| &group.all);
        places.sorted_unstable().map(|at| &self.rules[*at]).collect()
    }

    /// The candidates that a query has to read: those that pass `is_wanted`, are shown, and are not made redundant by
    /// another rule.
    pub fn to_read(
        &self,
        predicate: Option<&Binding>,
        object: Option<&Binding>,
        is_wanted: impl Fn(&Rule) -> bool,
    ) -> Vec<&Arc<Rule>> {
        let mut places = Vec::new();
        for group in self.index.groups(predicate, object) {
            let wanted = group.all.iter().filter(|at| is_wanted(&self.rules[**at]));
            places.extend(wanted.filter(|at| group.essential(&self.rules).contains(at)));
        }
        places.into_iter().sorted_unstable().map(|at: &usize| &self.rules[*at]).collect()
    }

    /// The rules of a layer that could give a quad, in mapping order. The overlay's own count as mapped.
    pub fn rules_for(&self, quad: &SqlQuad, layer: Layer) -> Vec<&Arc<Rule>> {
        let is_in_layer = |rule: &Rule| rule.layer == layer || (layer == Layer::Mapped && rule.layer == Layer::Added);
        let groups = self.index.groups(Some(&quad.predicate), Some(&quad.object));
        let places = groups.into_iter().flat_map(|group| group.about(&quad.subject, &self.rules));
        let rules = places.sorted_unstable().dedup().map(|at| &self.rules[at]);
        rules.filter(|rule| is_in_layer(rule) && rule.quad.may_meet_as_stored(quad)).collect()
    }

    /// The properties that rules have as a constant predicate.
    pub fn properties(&self) -> impl Iterator<Item = &str> {
        self.shown().filter_map(|rule| rule.quad.predicate.as_iri()).unique()
    }

    /// The properties whose objects all come from typed columns and have one datatype.
    pub fn datatypes(&self) -> HashMap<String, NamedNode> {
        let datatype_of = |rule: &Arc<Rule>| {
            let object = rule.quad.object.only()?;
            let tag = object.tag.as_fixed()?;
            let ty = object.lexical.as_slot()?.ty;
            (ty != Type::Text && datatype::value_type(tag) == Some(ty)).then(|| NamedNode::new_unchecked(tag))
        };
        let typed = self.rules.iter().filter(|rule| datatype_of(rule).is_some());
        let agreed = |property: &str| {
            let rules = self.candidates(Some(&Binding::constant(NamedNodeRef::new_unchecked(property))), None);
            Some((property.to_owned(), rules.into_iter().map(datatype_of).all_equal_value().ok()??))
        };
        typed.filter_map(|rule| rule.quad.predicate.as_iri()).unique().filter_map(agreed).collect()
    }

    /// The classes that rules state as a constant.
    pub fn classes(&self) -> impl Iterator<Item = &str> {
        self.shown().filter_map(|rule| rule.class()).unique()
    }

    /// The rules whose quads are in the graph.
    pub fn shown(&self) -> impl Iterator<Item = &Arc<Rule>> {
        self.rules.iter().filter(|rule| rule.layer.is_shown())
    }
}

fn declare_key(catalog: &mut Catalog, table: &str, columns: &[String]) -> Result<()> {
    let found = names::table(catalog, &names::parse(table)?)?.clone();
    let column = |name: &String| {
        names::column(catalog.dialect, name, found.columns.iter(), false).map(|at| found.columns[at].name.clone())
    };
    let key = Key { columns: columns.iter().map(column).try_collect()?, ..Key::default() };
    if key.columns.is_empty() {
        return Err(Error::mapping(format!("the key declared for {table} has no columns")));
    }
    for table in catalog.tables.iter_mut().filter(|table| table.name == found.name) {
        if table.key_within(|name| key.columns.contains(name)).is_none() {
            Arc::make_mut(table).keys.push(key.clone());
        }
    }
    Ok(())
}
