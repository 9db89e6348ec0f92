//! Nested rules in YAML. Each rule is flattened into one query with everything that encloses it.

use super::analyse::{Analyser, Sources};
use super::target::{Statement, Target};
use super::term_map::{Piece, TermMaker, TermMap};
use super::view::{Branch, Field, parse_query};
use super::{File, Format, Inverse, Loader, Rule};
use crate::catalog::{Catalog, Filler};
use crate::error::{Error, Result};
use crate::sql::{Expr, Item, quote};
use crate::term::BLANK;
use crate::text;
use crate::yaml::{self, Several, Step};
use indexmap::IndexMap;
use itertools::Itertools;
use serde::Deserialize;

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields, expecting = "prefixes, keys and rules")]
struct Content {
    prefixes: IndexMap<String, String>,
    /// For each table, the columns of a key. A semicolon starts another key.
    keys: IndexMap<String, Several>,
    tables: IndexMap<String, Option<super::declarations::Entry>>,
    rules: Vec<Node>,
}

/// A rule as it is written.
#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields, expecting = "a rule, with from and triples")]
struct Node {
    name: Option<String>,
    #[serde(deserialize_with = "yaml::filled")]
    from: Option<String>,
    #[serde(deserialize_with = "yaml::filled")]
    r#where: Option<String>,
    #[serde(deserialize_with = "yaml::filled")]
    when: Option<String>,
    r#let: IndexMap<String, Several>,
    exists: Several,
    values: IndexMap<String, Computed>,
    #[serde(deserialize_with = "yaml::filled")]
    graph: Option<String>,
    triples: Several,
    rules: Vec<Node>,
    cases: Vec<Node>,
}

#[derive(Deserialize, Clone)]
#[serde(deny_unknown_fields, expecting = "sql, and perhaps inverse")]
struct Computed {
    sql: String,
    inverse: Option<String>,
}

pub struct Document {
    yaml: yaml::Document,
    file: String,
    content: Content,
}

/// What a rule takes over from those around it.
#[derive(Clone, Default)]
struct Context {
    /// Where the rule is in the YAML document.
    path: Vec<Step>,
    /// The names or numbers of the rules from the outermost to this one.
    title: Vec<String>,
    from: Vec<String>,
    conditions: Vec<String>,
    /// What each `?name` stands for.
    names: IndexMap<String, TermMap>,
    values: IndexMap<String, Computed>,
    graph: Option<TermMap>,
    /// Each piece of SQL and each term, with its path in the document, so that an error can be given a line.
    texts: Vec<(Vec<Step>, String)>,
}

impl Context {
    fn query(&self, columns: impl Iterator<Item = String>) -> String {
        // The line breaks end any comments.
        let columns = columns.enumerate().map(|(at, sql)| format!("{sql}\nAS c{at}")).join(", ");
        let from = self.from.iter().map(|sql| format!("{sql}\n")).join(", ");
        let conditions = self.conditions.iter().map(|sql| format!("({sql}\n)")).join(" AND ");
        let clause = |keyword: &str, sql: String| if sql.is_empty() { sql } else { format!(" {keyword} {sql}") };
        format!(
            "SELECT {}{}{}",
            if columns.is_empty() { "1" } else { &columns },
            clause("FROM", from),
            clause("WHERE", conditions)
        )
    }

    /// The tables in reach, where the SQL can be taken apart.
    fn sources(&self, catalog: &Catalog) -> Result<Sources> {
        let query = parse_query(catalog.dialect, &self.query(std::iter::empty()))?;
        Analyser::new(catalog).sources(&query)
    }

    fn path_to(&self, steps: impl IntoIterator<Item = Step>) -> Vec<Step> {
        self.path.iter().cloned().chain(steps).collect()
    }
}

impl Node {
    /// Its SQL and its terms, each with the keys that lead to it.
    fn texts(&self) -> impl Iterator<Item = (Vec<Step>, String)> {
        let plain = [("from", &self.from), ("when", &self.when), ("where", &self.r#where), ("graph", &self.graph)];
        let plain = plain.into_iter().filter_map(|(name, text)| Some((vec![key(name)], text.clone()?)));
        let values = self.values.iter().map(|(name, computed)| (vec![key("values"), key(name)], computed.sql.clone()));
        let names = self.r#let.iter().map(|(name, text)| (vec![key("let"), key(name)], text.0.join(" ")));
        plain.chain(values).chain(names).chain([(vec![key("triples")], self.triples.0.join("\n"))])
    }
}

fn key(name: &str) -> Step {
    Step::Key(name.into())
}

impl Document {
    pub fn parse(file: &File) -> Result<Self> {
        let yaml = yaml::Document::new(&file.name, file.text.clone());
        if yaml.is_empty() {
            return Err(Error::mapping("the file has no rules").at(&file.name));
        }
        Ok(Self { content: yaml.parse()?, yaml, file: file.name.clone() })
    }

    /// Puts an error on the line that it is about, under these keys of the current rule.
    fn blame_key(&self, context: &Context, keys: &[&str], error: Error) -> Error {
        let key_path = context.path_to(keys.iter().copied().map(key));
        let is_blamed =
            |(path, text): &&(Vec<Step>, String)| path.starts_with(&key_path) && text::is_blamed(text, &error);
        let found = context.texts.iter().find(is_blamed);
        self.placed(context, found, &key_path, error)
    }

    /// Puts an error of a rule's query on the text that it is about, which may belong to a rule further out.
    fn blame_query(&self, context: &Context, error: Error) -> Error {
        let found = context.texts.iter().find(|(_, text)| text::is_blamed(text, &error));
        let hint = context.texts.iter().find_map(|(_, text)| text::stray_space(text)).or(error.hint.clone());
        self.placed(context, found, &context.path_to([key("from")]), error.hint(hint))
    }

    fn placed(
        &self,
        context: &Context,
        found: Option<&(Vec<Step>, String)>,
        otherwise: &[Step],
        error: Error,
    ) -> Error {
        let place = match found {
            Some((path, _)) => self.yaml.place_within(path, |line| text::is_blamed(line, &error)),
            None => self.yaml.place(otherwise),
        };
        error.at(format!("{place}, rule {}", context.title.join(".")))
    }

    /// Adds the rules of `nodes` and of all below them. `list` is the key that they stand under: `rules`, or `cases`,
    /// of which each applies only where no earlier one does.
    fn flatten(
        &self,
        nodes: &[Node],
        list: &str,
        around: &Context,
        loader: &mut Loader<'_>,
        rules: &mut Vec<Rule>,
    ) -> Result<()> {
        let mut earlier_cases = Vec::new();
        for (index, node) in nodes.iter().enumerate() {
            let mut context = Context { path: around.path_to([key(list), Step::Index(index)]), ..around.clone() };
            context.title.push(node.name.clone().unwrap_or_else(|| (index + 1).to_string()));
            if list == "cases" {
                if node.when.is_none() && index + 1 < nodes.len() {
                    return Err(self.blame_key(
                        &context,
                        &["when"],
                        Error::mapping("only the last case may go without a when"),
                    ));
                }
                context.conditions.extend(earlier_cases.iter().cloned());
                earlier_cases.extend(node.when.iter().map(|sql| format!("({sql}\n) IS NOT TRUE")));
            }
            self.enter(node, &mut context, loader.catalog)?;
            rules.extend(self.own_rules(node, &context, loader)?);
            self.flatten(&node.rules, "rules", &context, loader, rules)?;
            self.flatten(&node.cases, "cases", &context, loader, rules)?;
        }
        Ok(())
    }

    /// Adds a rule's own tables, conditions and names to those that it takes over.
    fn enter(&self, node: &Node, context: &mut Context, catalog: &Catalog) -> Result<()> {
        let texts = node.texts().map(|(steps, text)| (context.path_to(steps), text)).collect_vec();
        context.texts.extend(texts);
        context.from.extend(node.from.clone());
        context.conditions.extend(node.when.iter().chain(&node.r#where).cloned());
        for (name, computed) in &node.values {
            context.values.insert(name.clone(), computed.clone());
            context.names.insert(
                name.clone(),
                TermMap { tag: None, lexical: vec![Piece::Column(name.clone())], encodes: false, is_resource: false },
            );
        }
        let term = |text: &str, context: &Context, keys: &[&str]| {
            Target::new(text, &self.content.prefixes, &context.names)
                .single_term()
                .map_err(|error| self.blame_key(context, keys, error))
        };
        for (name, text) in &node.r#let {
            let term = term(&text.0.join(" "), context, &["let", name])?;
            context.names.insert(name.trim_start_matches('?').into(), term);
        }
        for name in node.exists.0.iter().flat_map(|names| names.split([' ', ','])).filter(|name| !name.is_empty()) {
            let name = name.trim_start_matches('?');
            let term =
                self.blank_node(name, context, catalog).map_err(|error| self.blame_key(context, &["exists"], error))?;
            context.names.insert(name.into(), term);
        }
        if let Some(graph) = &node.graph {
            let is_bare = !graph.contains('<') && (graph.contains("://") || graph.starts_with("urn:"));
            context.graph =
                Some(term(&if is_bare { format!("<{graph}>") } else { graph.clone() }, context, &["graph"])?);
        }
        Ok(())
    }

    /// The term for a name under `exists`: a blank node whose label is built from a key of each table in reach. A key
    /// that the named terms show is preferred, because it lets a request find the row.
    fn blank_node(&self, name: &str, context: &Context, catalog: &Catalog) -> Result<TermMap> {
        let sources = context.sources(catalog)?;
        let spelt = |column: &Expr| {
            let mut fields =
                sources.tables.iter().flat_map(|(alias, fields)| fields.iter().map(move |field| (alias, field)));
            fields.find(|(_, field)| field.stored == *column).map(|(alias, field)| (alias, &field.column.name))
        };
        let is_shown = |column: &Expr| {
            let mut shown = context.names.values().flat_map(TermMap::columns).map(|name| name.replace('"', ""));
            spelt(column).is_some_and(|(alias, bare)| {
                shown.any(|name| {
                    [format!("{alias}.{bare}"), bare.to_string()]
                        .iter()
                        .any(|spelling| spelling.eq_ignore_ascii_case(&name))
                })
            })
        };
        let key_of = |item: &Item| {
            let is_fixed = |column: &Expr| {
                sources
                    .rows
                    .filter
                    .conjuncts()
                    .iter()
                    .any(|test| matches!(test.as_constant_test(), Some((own, [_])) if own == column))
            };
            let table = item.table()?;
            let known =
                table.key_within(|name| is_shown(&item.alias.column(name)) || is_fixed(&item.alias.column(name)));
            let columns = known
                .or(table.keys.first())?
                .columns
                .iter()
                .map(|name| item.alias.column(name))
                .filter(|column| !is_fixed(column));
            columns
                .map(|column| spelt(&column).map(|(alias, name)| format!("{}.{}", quote(alias), quote(name))))
                .collect::<Option<Vec<_>>>()
        };
        // If the last table's generated key tells all rows apart, it is used alone, so that a new node can get a new
        // key.
        let has_sufficient_key = |item: &&Item| {
            let key =
                item.table().filter(|table| table.key_within(|name| is_shown(&item.alias.column(name))).is_none());
            let only = key.and_then(|table| table.columns_named(&table.keys.first()?.columns).exactly_one().ok());
            only.is_some_and(|column| {
                column.filler != Filler::None && sources.rows.is_unique_on(&[item.alias.column(&column.name)])
            })
        };
        let named =
            sources.rows.from.last().filter(has_sufficient_key).map_or(&sources.rows.from[..], std::slice::from_ref);
        let keys: Option<Vec<_>> = named.iter().map(key_of).collect();
        let keys = keys.ok_or_else(|| {
            Error::mapping("exists needs a key for each table around it").advise("Declare one under keys.")
        })?;
        let mut label = vec![Piece::Text(format!("{}.{name}", context.title.join(".")))];
        for column in keys.into_iter().flatten() {
            label.extend([Piece::Text("/".into()), Piece::Column(column)]);
        }
        Ok(TermMap::tagged(BLANK, label, true))
    }

    /// The flat rules for a node's own `triples`.
    fn own_rules(&self, node: &Node, context: &Context, loader: &mut Loader<'_>) -> Result<Vec<Rule>> {
        let at = |key: &'static str| move |error: Error| self.blame_key(context, &[key], error);
        let parse = |text: &String| Target::new(text, &self.content.prefixes, &context.names).statements();
        let statements: Vec<_> = node.triples.0.iter().map(parse).flatten_ok().try_collect().map_err(at("triples"))?;
        if statements.is_empty() {
            return Ok(Vec::new());
        }
        let graph = context.graph.clone().unwrap_or_else(TermMap::default_graph);
        let terms = statements.iter().flat_map(|(triple, graph)| triple.iter().chain(graph)).chain([&graph]);
        let shown = terms.flat_map(TermMap::columns).unique().collect_vec();
        let sql = |name: &&str| context.values.get(*name).map_or(name.to_string(), |computed| computed.sql.clone());
        let inverted =
            shown.iter().filter_map(|name| Some((*name, context.values.get(*name)?.inverse.as_deref()?))).collect_vec();
        let view = loader
            .query_view(&context.query(shown.iter().map(sql)))
            .map_err(|error| self.blame_query(context, error))?;
        let rules = |branch: &Branch| {
            let field = |name: &str| -> Result<Field> {
                let field =
                    shown.iter().position(|shown_name| *shown_name == name).and_then(|at| branch.fields.get(at));
                field.cloned().ok_or_else(|| Error::mapping(format!("{{{name}}} is not one column")))
            };
            let mut base = Rule::new(
                format!("{}, rule {}", self.file, context.title.join(".")).into(),
                branch.rows.clone(),
                view.opaque.clone(),
            );
            for (name, sql) in inverted.iter().filter(|_| view.opaque.is_none()) {
                base.inverses
                    .extend(inverses(name, sql, &field(name)?, branch, context, loader.catalog).map_err(at("values"))?);
            }
            rules_for(&base, &statements, &graph, &field, loader.base).map_err(at("triples"))
        };
        view.branches.iter().map(rules).flatten_ok().collect()
    }
}

/// Parses the `inverse:` of the computed value `name`.
fn inverses(
    name: &str,
    sql: &str,
    field: &Field,
    branch: &Branch,
    context: &Context,
    catalog: &Catalog,
) -> Result<Vec<Inverse>> {
    // Analysing the tables again gives them new aliases, in the same order.
    let mut sources = context.sources(catalog)?;
    let pairs =
        sources.rows.from.iter().zip(&branch.rows.from).map(|(own, theirs)| (own.alias, theirs.alias)).collect_vec();
    crate::sql::Rewrite::rename(&mut sources, &pairs);
    sources.rows = branch.rows.clone();
    let spellings = [format!("{{{name}}}"), format!("?{name}"), "{value}".into()];
    let sql = spellings.iter().fold(sql.to_owned(), |sql, spelling| sql.replace(spelling, &quote(name)));
    let names = if name == "value" { vec![name] } else { vec![name, "value"] };
    Inverse::declared(catalog, &sql, field, &names, &sources)
}

/// The rules for the statements of a target.
pub fn rules_for(
    base: &Rule,
    statements: &[Statement],
    graph: &TermMap,
    field: &dyn Fn(&str) -> Result<Field>,
    iri_base: Option<&str>,
) -> Result<Vec<Rule>> {
    let rules = |([subject, predicate, object], own_graph): &Statement| {
        let mut rule = base.clone();
        let mut maker = TermMaker { rule: &mut rule, field, base: iri_base };
        let terms = [
            maker.make(subject)?,
            maker.make(predicate)?,
            maker.make(object)?,
            maker.make(own_graph.as_ref().unwrap_or(graph))?,
        ];
        Ok(Rule { quad: terms.into(), ..rule }.finish())
    };
    statements.iter().map(rules).flatten_ok().collect()
}

impl Format for Document {
    fn prefixes(&self) -> Vec<(String, String)> {
        self.content.prefixes.clone().into_iter().collect()
    }

    fn keys(&self) -> Vec<(String, Vec<String>)> {
        let keys = self.content.keys.iter().map(|(table, keys)| (table, keys.0.join(",")));
        keys.flat_map(|(table, keys)| {
            keys.split(';').map(|key| (table.clone(), key.split(',').map(str::to_owned).collect())).collect_vec()
        })
        .collect()
    }

    fn place_of_keys(&self, table: &str) -> Option<String> {
        Some(self.yaml.place(&[key("keys"), key(table)]))
    }

    fn tables(&self) -> Vec<(&str, &super::declarations::Entry, String)> {
        let place = |table: &str| self.yaml.place(&[key("tables"), key(table)]);
        self.content
            .tables
            .iter()
            .filter_map(|(table, entry)| Some((&table[..], entry.as_ref()?, place(table))))
            .collect()
    }

    fn rules(&self, loader: &mut Loader<'_>) -> Result<Vec<Rule>> {
        let mut rules = Vec::new();
        self.flatten(&self.content.rules, "rules", &Context::default(), loader, &mut rules)?;
        Ok(rules)
    }
}
