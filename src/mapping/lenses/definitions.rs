//! A file of lenses, and the query that each stands for.

use super::{is_same_name, mention, tokens};
use crate::error::{Error, Result};
use crate::mapping::{File, Loader, names};
use crate::sql::quote;
use crate::text;
use itertools::Itertools;
use serde::Deserialize;
use sqlparser::ast::Ident;

const MOST_LENSES: usize = 2000;
const KINDS: [&str; 4] = ["BasicLens", "JoinLens", "UnionLens", "SQLLens"];
/// Keys that are accepted and ignored: comments, and hints for Ontop's optimiser.
const PASSED_OVER: [&str; 5] =
    ["nonNullConstraints", "otherFunctionalDependencies", "iriSafeConstraints", "comment", "description"];

#[derive(Deserialize)]
struct Content {
    relations: Vec<Definition>,
}

/// The parts of a relation's name, as SQL spells them.
pub type Name = Vec<String>;

#[derive(Deserialize, Default)]
#[serde(default, rename_all = "camelCase")]
pub struct Definition {
    pub(super) name: Name,
    r#type: String,
    base_relation: Name,
    join: Join,
    union_relations: Vec<Name>,
    make_distinct: bool,
    provenance_column: Option<String>,
    query: String,
    columns: Columns,
    filter_expression: Option<String>,
    pub(super) unique_constraints: Added<Unique>,
    pub(super) foreign_keys: Added<Foreign>,
    #[serde(flatten)]
    others: serde_json::Map<String, serde_json::Value>,
    #[serde(skip)]
    file: String,
}

#[derive(Deserialize, Default)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
struct Join {
    relations: Vec<Name>,
    column_prefixes: Vec<String>,
}

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
struct Columns {
    added: Vec<Computed>,
    hidden: Vec<String>,
}

#[derive(Deserialize)]
struct Computed {
    name: String,
    expression: String,
}

#[derive(Deserialize)]
pub(super) struct Added<T> {
    #[serde(default = "Vec::new")]
    pub added: Vec<T>,
}

impl<T> Default for Added<T> {
    fn default() -> Self {
        Self { added: Vec::new() }
    }
}

#[derive(Deserialize)]
pub(super) struct Unique {
    pub determinants: Vec<String>,
}

#[derive(Deserialize)]
pub(super) struct Foreign {
    pub from: Vec<String>,
    pub to: Referenced,
}

#[derive(Deserialize)]
pub(super) struct Referenced {
    pub relation: Name,
    pub columns: Vec<String>,
}

pub fn read(file: &File) -> Result<Vec<Definition>> {
    let content: Content = serde_json::from_str(&file.text).map_err(|error| Error::mapping(error).at(&file.name))?;
    if content.relations.len() > MOST_LENSES {
        return Err(Error::mapping(format!("there are more than {MOST_LENSES} lenses")).at(&file.name));
    }
    Ok(content.relations.into_iter().map(|definition| Definition { file: file.name.clone(), ..definition }).collect())
}

impl Definition {
    pub(super) fn place(&self) -> String {
        format!("{}, lens {}", self.file, self.name.join("."))
    }

    fn idents(&self) -> Result<Vec<Ident>> {
        names::parse(&self.name.join("."))
    }

    /// SQL fragments that name every relation which the lens reads. They are searched for other lenses, and never run.
    fn sources(&self) -> String {
        let all = std::iter::once(&self.base_relation).chain(&self.join.relations).chain(&self.union_relations);
        all.map(|name| format!("FROM {} ", name.join("."))).chain([self.query.clone()]).collect()
    }
}

impl Loader<'_> {
    /// Defines each lens after those that it reads, whatever their order in the file.
    pub(in crate::mapping) fn define_lenses(&mut self, definitions: &[Definition]) -> Result<()> {
        let dialect = self.catalog.dialect;
        let mut pending = Vec::new();
        for definition in definitions {
            let name = definition.idents().map_err(|error| error.at(definition.place()))?;
            pending.push((definition, name, tokens(dialect, &definition.sources())));
        }
        while let Some((first, ..)) = pending.first() {
            let is_ready = |(_, lens_name, tokens): &(_, Vec<Ident>, Vec<_>)| {
                let mut others =
                    pending.iter().map(|(_, name, _)| name).filter(|name| !is_same_name(dialect, name, lens_name));
                others.all(|name| (0..tokens.len()).all(|at| mention(dialect, name, tokens, at).is_none()))
            };
            let at = pending
                .iter()
                .position(is_ready)
                .ok_or_else(|| Error::mapping("lenses read each other in a circle").at(first.place()))?;
            let (definition, name, _) = pending.remove(at);
            let sql = self.sql_of(definition, &name).map_err(|error| error.at(definition.place()))?;
            self.lenses.add(dialect, name, &sql);
        }
        Ok(())
    }

    fn sql_of(&mut self, lens: &Definition, name: &[Ident]) -> Result<String> {
        if self.lenses.has(self.catalog.dialect, name) {
            return Err(Error::mapping("another lens has this name"));
        }
        let sql = match &*lens.r#type.replace("ViewDefinition", "Lens") {
            "BasicLens" => self.projection(lens, std::slice::from_ref(&lens.base_relation), &[String::new()])?,
            "JoinLens" if lens.join.relations.len() == lens.join.column_prefixes.len() => {
                self.projection(lens, &lens.join.relations, &lens.join.column_prefixes)?
            }
            "JoinLens" => return Err(Error::mapping("the join needs one of columnPrefixes for each relation")),
            "UnionLens" => self.union(lens)?,
            "SQLLens" => lens.query.trim_end().trim_end_matches(';').into(),
            other => {
                return Err(Error::mapping(format!("Putback has no lenses of the type {other:?}"))
                    .advise(format!("It has {}.", KINDS.join(", "))));
            }
        };
        if let Some(key) = lens.others.keys().find(|key| !PASSED_OVER.contains(&key.as_str())) {
            let known = [
                "baseRelation",
                "filterExpression",
                "columns",
                "uniqueConstraints",
                "foreignKeys",
                "unionRelations",
                "makeDistinct",
            ];
            return Err(Error::mapping(format!("a lens has no key {key:?}")).hint(text::suggest(key, known)));
        }
        // Only to report a mistake in the SQL here, where the error can name the lens.
        self.query_view(&sql)?;
        Ok(sql)
    }

    fn columns_of(&mut self, relation: &Name) -> Result<Vec<String>> {
        let view = self.table_view(&relation.join("."))?;
        Ok(view
            .branches
            .iter()
            .take(1)
            .flat_map(|branch| &branch.fields)
            .map(|field| field.column.name.to_string())
            .collect())
    }

    /// The query of a basic lens or a join lens. Its filter and added columns can use the columns of all relations,
    /// each under its relation's prefix.
    fn projection(&mut self, lens: &Definition, relations: &[Name], prefixes: &[String]) -> Result<String> {
        let mut offered = Vec::new();
        for (at, (relation, prefix)) in relations.iter().zip(prefixes).enumerate() {
            let columns = self.columns_of(relation)?.into_iter();
            offered.extend(columns.map(|column| (format!("r{at}.{}", quote(&column)), format!("{prefix}{column}"))));
        }
        let is_named = |spelt: &String, column: &str| {
            names::parse(spelt)
                .is_ok_and(|parts| matches!(&parts[..], [only] if names::matches(self.catalog.dialect, only, column)))
        };
        let Columns { added, hidden } = &lens.columns;
        if let Some(unknown) = hidden.iter().find(|spelt| !offered.iter().any(|(_, name)| is_named(spelt, name))) {
            return Err(Error::mapping(format!("there is no column {unknown} to hide"))
                .hint(text::suggest(unknown, offered.iter().map(|(_, name)| name))));
        }
        let is_kept = |name: &&String| {
            !hidden.iter().chain(added.iter().map(|computed| &computed.name)).any(|spelt| is_named(spelt, name))
        };
        let kept = offered.iter().map(|(_, name)| name).filter(is_kept).map(|name| quote(name));
        let shown =
            kept.chain(added.iter().map(|computed| format!("{} AS {}", computed.expression, computed.name))).join(", ");
        let renamed = offered.iter().map(|(column, name)| format!("{column} AS {}", quote(name))).join(", ");
        let from = relations.iter().enumerate().map(|(at, name)| format!("{} AS r{at}", name.join("."))).join(", ");
        let filter = lens
            .filter_expression
            .iter()
            .filter(|condition| !condition.trim().is_empty())
            .map(|condition| format!(" WHERE {condition}"))
            .join("");
        Ok(format!("SELECT {shown} FROM (SELECT {renamed} FROM {from}) AS base{filter}"))
    }

    /// The query of a union lens. The relations' columns are matched by name.
    fn union(&mut self, lens: &Definition) -> Result<String> {
        let first = lens.union_relations.first().ok_or_else(|| Error::mapping("unionRelations is empty"))?;
        let columns = self.columns_of(first)?.iter().map(|name| quote(name)).join(", ");
        let branch = |name: &Name| {
            let spelt = name.join(".");
            let origin = lens
                .provenance_column
                .iter()
                .map(|column| format!(", '{}' AS {column}", spelt.replace('"', "").replace('\'', "''")));
            format!("SELECT {columns}{} FROM {spelt}", origin.format(""))
        };
        Ok(lens.union_relations.iter().map(branch).join(if lens.make_distinct { " UNION " } else { " UNION ALL " }))
    }
}
