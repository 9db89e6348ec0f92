//! A mapping and an ontology for a database that has none.

mod direct;
mod habits;
mod ontology;
mod turtle;
mod vocabulary;

use crate::catalog::{Catalog, Table};
use crate::error::{Error, Result};
use crate::mapping::File;
use crate::text;
use itertools::Itertools;
use std::sync::Arc;
use turtle::Plan;

/// Stands in until the user picks a base.
const DEFAULT_BASE: &str = "http://example.org/";

/// Which tables to map, and how.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "What to map")]
pub struct Selection {
    /// Only tables in this schema; repeatable
    #[arg(long, value_name = "NAME")]
    pub schema: Vec<String>,
    /// Only this table or view, where * is any text; repeatable
    #[arg(long, value_name = "PATTERN")]
    pub table: Vec<String>,
    /// Not this table, where * is any text; repeatable
    #[arg(long, value_name = "PATTERN")]
    pub exclude: Vec<String>,
    /// The W3C Direct Mapping in place of a readable one
    #[arg(long)]
    pub direct: bool,
}

impl Selection {
    fn tables<'a>(&self, catalog: &'a Catalog) -> Vec<&'a Arc<Table>> {
        self.wanted(catalog).into_iter().filter(|table| table.readable).collect()
    }

    /// A caveat that names the wanted tables which this user may not read.
    fn unreadable(&self, catalog: &Catalog) -> Option<String> {
        let names =
            self.wanted(catalog).into_iter().filter(|table| !table.readable).map(|table| &table.name).join(", ");
        (!names.is_empty())
            .then(|| format!("These tables are left out, because this user may not read all their columns: {names}."))
    }

    fn wanted<'a>(&self, catalog: &'a Catalog) -> Vec<&'a Arc<Table>> {
        let is_wanted = |table: &&Arc<Table>| {
            let picks = |pattern: &String| fits(pattern, table) && (!pattern.contains('*') || self.is_usual(table));
            let is_in_schema = self.schema.is_empty() || self.schema.iter().any(|name| name == schema(table));
            let is_picked = if self.table.is_empty() { self.is_usual(table) } else { self.table.iter().any(picks) };
            let is_excluded = self.exclude.iter().any(|pattern| fits(pattern, table));
            !table.columns.is_empty() && is_in_schema && is_picked && !is_excluded
        };
        catalog.tables.iter().filter(is_wanted).collect()
    }

    /// Whether a table is mapped without being named in full. Views, partitions and virtual tables repeat what other
    /// tables say, and the tables of extensions and of Putback are not the user's data.
    fn is_usual(&self, table: &Table) -> bool {
        let is_bookkeeping =
            table.is_of_extension || table.name.name.starts_with("putback_") || &*table.name.name == "_sqlx_migrations";
        (self.direct || !table.is_view) && !table.is_partition && !table.is_virtual && !is_bookkeeping
    }

    /// Refuses a filter that matches nothing: a misspelt one would leave out a wanted table, or expose an unwanted one.
    fn check(&self, catalog: &Catalog) -> Result<()> {
        let all = || catalog.tables.iter();
        if let Some(name) = self.schema.iter().find(|name| !all().any(|table| schema(table) == *name)) {
            return Err(Error::mapping(format!("no table is in the schema {name}"))
                .hint(text::suggest(name, all().map(|table| schema(table)))));
        }
        match self.table.iter().chain(&self.exclude).find(|pattern| !all().any(|table| fits(pattern, table))) {
            Some(pattern) => Err(Error::mapping(format!("no table matches {pattern}"))
                .hint(text::suggest(pattern, all().map(|table| table.name.to_string())))),
            None if self.tables(catalog).is_empty() => Err(Error::mapping("there is no table to map")
                .advise("Check --db, the filters, and that this user may read the tables.")),
            None => Ok(()),
        }
    }

    fn plan(&self, catalog: &Catalog, base: &str) -> Plan {
        let tables = self.tables(catalog);
        if self.direct { direct::plan(&tables, base) } else { vocabulary::plan(&tables, base) }
    }
}

fn schema(table: &Table) -> &str {
    table.name.schema.as_deref().unwrap_or("main")
}

fn fits(pattern: &str, table: &Table) -> bool {
    let is_match = |name: &str| matches_wildcards(&pattern.to_lowercase(), &name.to_lowercase());
    // Only a pattern with a dot sees the schema, or `log_*` would fit every table of the schema `log_archive`.
    is_match(&table.name.name) || (pattern.contains('.') && is_match(&format!("{}.{}", schema(table), table.name.name)))
}

/// Whether `name` is `pattern` with any text for each `*`.
fn matches_wildcards(pattern: &str, name: &str) -> bool {
    let mut parts = pattern.split('*');
    let Some(mut rest) = name.strip_prefix(parts.next().unwrap_or_default()) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    for part in parts {
        let Some((_, after)) = rest.split_once(part) else { return false };
        rest = after;
    }
    rest.ends_with(last)
}

/// The base in a form that names can be appended to: `http://shop.example` gives `http://shop.example/`.
pub fn stem(base: Option<&str>) -> String {
    let base = base.unwrap_or(DEFAULT_BASE);
    // Relative IRIs leave a base's fragment behind, and the properties need a `#` of their own.
    let base = base.split_inclusive('#').next().unwrap_or(base);
    if base.ends_with(['/', '#', ':']) { base.to_owned() } else { format!("{base}/") }
}

/// The mapping that is used where none is given.
pub fn default_mapping(catalog: &Catalog, base: Option<&str>) -> Option<File> {
    let plan = Selection::default().plan(catalog, &stem(base));
    for caveat in plan.caveats().chain(&Selection::default().unreadable(catalog)) {
        tracing::warn!("{caveat}");
    }
    if catalog.tables.is_empty() {
        tracing::warn!("The database has no tables, so the graph is empty.");
    }
    (!plan.maps.is_empty()).then(|| File { name: "the derived mapping".into(), text: turtle::mapping(&plan, catalog) })
}

/// What `bootstrap` writes.
pub struct Draft {
    /// The mapping, the ontology, `putback.yaml` and any declarations, each with its name.
    pub files: Vec<(String, String)>,
    /// Where the mapping had to guess.
    pub caveats: Vec<String>,
}

/// `db` is what `putback.yaml` should name, if anything.
pub fn draft(catalog: &Catalog, selection: &Selection, base: Option<&str>, db: Option<&str>) -> Result<Draft> {
    let base = stem(base);
    if selection.direct && base.contains('#') {
        return Err(Error::mapping(format!("the base {base} has a #, and the properties need one of their own"))
            .advise("End --base with a slash."));
    }
    selection.check(catalog)?;
    let plan = selection.plan(catalog, &base);
    let habits = habits::find(&selection.tables(catalog), catalog.dialect).filter(|_| !selection.direct);
    let mapping = if habits.is_some() { "[mapping.ttl, tables.yaml]" } else { "mapping.ttl" };
    let quoted = |text: &str| serde_json::Value::from(text).to_string();
    let secret = "# The database's URL holds a password, so name it with --db or DATABASE_URL.";
    let configuration = format!(
        "{}\nmapping: {mapping}\nontology: ontology.ttl\n\
         # The ontology only describes the tables, so there is nothing to entail until it grows.\n\
         semantics: plain\n\
         # Take the # off the next line to let queries see the ontology, as tools that ask for the schema expect.\n\
         # show-ontology: true\nbase: {}\n",
        db.map_or(secret.into(), |db| format!("db: {}", quoted(db))),
        quoted(&base)
    );
    let mut files = vec![
        ("mapping.ttl".into(), turtle::mapping(&plan, catalog)),
        ("ontology.ttl".into(), ontology::ontology(&plan)),
        ("putback.yaml".into(), configuration),
    ];
    let mut caveats: Vec<_> = plan.caveats().cloned().chain(selection.unreadable(catalog)).collect();
    if let Some(habits) = habits {
        files.push(("tables.yaml".into(), habits.text));
        caveats.extend(habits.notes);
    }
    Ok(Draft { files, caveats })
}
