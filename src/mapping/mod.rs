//! One model for every kind of mapping: flat rules, each a relational body and a quad over its columns.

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

/// Tells the columns of a query that the database has checked.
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

    /// Refusals name a rule to whoever sent the request, who need not learn the server's folders.
    fn named(&self, rules: Vec<Rule>) -> Vec<Arc<Rule>> {
        let folder = &self.name[..self.name.rfind(std::path::is_separator).map_or(0, |at| at + 1)];
        let short = |rule: Rule| Rule { name: rule.name.strip_prefix(folder).unwrap_or(&rule.name).into(), ..rule };
        rules.into_iter().map(short).map(Arc::new).collect()
    }

    /// In Turtle, too, a line may start with `m:`.
    fn is_turtle(&self) -> bool {
        self.text.lines().any(|line| line.starts_with("@prefix") || line.starts_with("PREFIX"))
    }

    fn has_lenses(&self) -> bool {
        self.text.trim_start().starts_with('{') && self.text.contains("\"relations\"")
    }

    fn parse(&self) -> Result<Box<dyn Format>> {
        let has_line = |start: &str| self.text.lines().any(|line| line.starts_with(start));
        Ok(match text::extension(Path::new(&self.name)).as_str() {
            extension if extension == "obda" || has_line("[MappingDeclaration]") => {
                Box::new(obda::Document::parse(self)?)
            }
            _ if yarrrml::MAPPINGS.iter().any(|key| has_line(&format!("{key}:")))
                && !has_line("rules:")
                && !self.is_turtle() =>
            {
                Box::new(yarrrml::parse(self)?)
            }
            extension if matches!(extension, "yaml" | "yml") || has_line("rules:") || has_line("tables:") => {
                Box::new(nested::Document::parse(self)?)
            }
            _ => Box::new(r2rml::Document::parse(self)?),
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
    base: Option<&'a str>,
    lenses: Lenses,
}

#[derive(Debug, Clone, Default)]
pub struct Mapping {
    pub rules: Vec<Arc<Rule>>,
    pub prefixes: IndexMap<String, String>,
    pub declarations: Arc<Declarations>,
    index: RuleIndex,
}

impl Mapping {
    /// Declared keys are added to `catalog`.
    pub fn load(
        files: &[File],
        catalog: &mut Catalog,
        database: &mut dyn Describe,
        base: Option<&str>,
    ) -> Result<Self> {
        let (of_lenses, files): (Vec<_>, Vec<_>) = files.iter().partition(|file| file.has_lenses());
        if let Some(lone) = of_lenses.first().filter(|_| files.is_empty()) {
            return Err(Error::mapping("lenses give no triples by themselves")
                .advise("Give the mapping that reads them as another --mapping.")
                .at(&lone.name));
        }
        let definitions: Vec<_> = of_lenses.into_iter().map(lenses::read).flatten_ok().try_collect()?;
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
        let rules: Vec<_> = documents
            .iter()
            .zip(files)
            .map(|(document, file)| document.rules(&mut loader).map(|rules| file.named(rules)))
            .flatten_ok()
            .try_collect()?;
        Ok(Self {
            prefixes: documents.iter().rev().flat_map(|document| document.prefixes()).collect(),
            declarations: declarations.into(),
            ..Self::default()
        }
        .with_rules(rules))
    }

    /// A mapping with the same prefixes and these rules.
    pub fn with_rules(&self, rules: Vec<Arc<Rule>>) -> Self {
        let index = RuleIndex::new(&rules);
        Self { rules, prefixes: self.prefixes.clone(), declarations: self.declarations.clone(), index }
    }

    /// In mapping order, the rules that these two do not rule out at a glance.
    pub fn candidates(&self, predicate: Option<&Binding>, object: Option<&Binding>) -> Vec<&Arc<Rule>> {
        if predicate.and_then(Binding::as_iri).is_none() {
            return self.rules.iter().collect();
        }
        let places = self.index.groups(predicate, object).into_iter().flat_map(|group| &group.all);
        places.sorted_unstable().map(|at| &self.rules[*at]).collect()
    }

    /// Of the shown candidates that pass `is_wanted`, enough to give all their quads.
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

    /// The properties that rules name outright.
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

    /// The classes that rules name outright.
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
