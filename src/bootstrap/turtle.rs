//! A planned mapping as R2RML, in Turtle that people can edit.

use crate::catalog::{Catalog, Dialect, ForeignKey, Name, Table};
use crate::mapping::spell;
use crate::rdf::COMMON_PREFIXES;
use crate::text::printable;
use itertools::Itertools;
use oxrdf::Literal;
use std::sync::Arc;

/// Fixed text, each piece with the column that follows it.
#[derive(Debug, Clone)]
pub struct Template {
    pub pieces: Vec<(String, Name)>,
    pub is_blank: bool,
}

pub enum Object {
    Column(Name),
    /// Another row's IRI, built from this row's columns, with that row's class.
    Link {
        template: Template,
        class: Option<String>,
    },
    /// The subject of the triples map at index `parent` of [`Plan::maps`], joined on pairs of a child's and a parent's
    /// column.
    Reference {
        parent: usize,
        joins: Vec<(Name, Name)>,
    },
}

impl Object {
    pub fn reference(parent: usize, key: &ForeignKey) -> Self {
        Self::Reference { parent, joins: key.columns.iter().cloned().zip(key.parent_columns.iter().cloned()).collect() }
    }
}

pub struct TriplesMap {
    pub table: Arc<Table>,
    pub name: String,
    pub subject: Template,
    pub class: Option<String>,
    pub properties: Vec<(String, Object)>,
    /// What its reader should know, as a sentence about the table.
    pub caveat: Option<String>,
}

pub struct Plan {
    /// What `:` stands for.
    pub namespace: String,
    pub maps: Vec<TriplesMap>,
}

/// A text as a quoted Turtle string.
pub fn string(text: &str) -> String {
    Literal::from(text).to_string()
}

/// Letters, digits and marks that every Turtle and SPARQL parser takes in a prefixed name.
fn is_plain(name: &str) -> bool {
    let is_letter = |letter: char| {
        letter.is_alphabetic() && matches!(u32::from(letter), ..0x80 | 0xC0..0x300 | 0x370..0x2000 | 0x3001..0xD800)
    };
    name.starts_with(is_letter)
        && name.chars().all(|letter| is_letter(letter) || letter.is_ascii_digit() || "_-".contains(letter))
}

impl Plan {
    pub fn caveats(&self) -> impl Iterator<Item = &String> {
        self.maps.iter().filter_map(|map| map.caveat.as_ref())
    }

    /// An IRI in Turtle: `:name` where that is possible, and otherwise in full.
    pub fn iri(&self, iri: &str) -> String {
        let local = iri.strip_prefix(&self.namespace).filter(|local| is_plain(local));
        local.map_or_else(|| format!("<{iri}>"), |local| format!(":{local}"))
    }

    /// A prefix for each table whose IRIs end in its one key column, so that a request can say `track:1`.
    fn row_prefixes(&self) -> impl Iterator<Item = (&str, &str)> {
        let is_taken = |name: &str| name == "rr" || COMMON_PREFIXES.iter().any(|(prefix, _)| *prefix == name);
        let named =
            self.maps.iter().filter(move |map| map.class.is_some() && is_plain(&map.name) && !is_taken(&map.name));
        named.filter_map(|map| match &map.subject.pieces[..] {
            [(start, _)] if start.ends_with('/') && !map.subject.is_blank => Some((&*map.name, &**start)),
            _ => None,
        })
    }
}

pub fn declarations<'a>(prefixes: impl Iterator<Item = (&'a str, &'a str)>) -> String {
    prefixes.map(|(name, iri)| format!("@prefix {name}: <{iri}> .\n")).collect()
}

fn template(template: &Template, dialect: Dialect) -> String {
    let escaped = |text: &str| text.replace('\\', "\\\\").replace('{', "\\{").replace('}', "\\}");
    let text = template
        .pieces
        .iter()
        .map(|(fixed, column)| format!("{}{{{}}}", escaped(fixed), escaped(&spell(dialect, column))))
        .join("");
    format!("rr:template {}{}", string(&text), if template.is_blank { " ; rr:termType rr:BlankNode" } else { "" })
}

/// The table by its name, or a query where the subject needs a hidden row id or inheriting tables must be left out.
fn logical_table(map: &TriplesMap, catalog: &Catalog) -> String {
    let table = &map.table;
    let is_unambiguous = catalog.own_table(&table.name.name).is_some_and(|found| found == table)
        && catalog.tables.iter().filter(|other| other.name.name == table.name.name).count() == 1;
    let schema = if is_unambiguous { None } else { table.name.schema.as_ref() };
    let parts = schema.into_iter().chain([&table.name.name]);
    let hidden = map
        .subject
        .pieces
        .iter()
        .map(|(_, column)| column)
        .filter(|column| table.row_id.iter().any(|hidden| hidden.name == **column))
        .map(|column| format!("{column}, "))
        .join("");
    if hidden.is_empty() && !table.has_heirs {
        format!("rr:tableName {}", string(&parts.map(|name| spell(catalog.dialect, name)).join(".")))
    } else {
        let only = if table.has_heirs { "ONLY " } else { "" };
        let name = parts.map(|name| crate::sql::quote(name)).join(".");
        format!("rr:sqlQuery {}", string(&format!("SELECT {hidden}* FROM {only}{name}")))
    }
}

fn object_map(object: &Object, plan: &Plan, dialect: Dialect) -> String {
    let column = |name: &Name| string(&spell(dialect, name));
    match object {
        Object::Column(name) => format!("rr:column {}", column(name)),
        Object::Link { template: link, .. } => template(link, dialect),
        Object::Reference { parent, joins } => {
            let condition = |(child, parent): &(Name, Name)| {
                format!(" ;\n      rr:joinCondition [ rr:child {} ; rr:parent {} ]", column(child), column(parent))
            };
            format!("rr:parentTriplesMap <#{}>{}", plan.maps[*parent].name, joins.iter().map(condition).join(""))
        }
    }
}

fn triples_map(map: &TriplesMap, plan: &Plan, catalog: &Catalog) -> String {
    let property = |(name, object): &(String, Object)| {
        let object = object_map(object, plan, catalog.dialect);
        format!(" ;\n  rr:predicateObjectMap [ rr:predicate {} ; rr:objectMap [ {object} ] ]", plan.iri(name))
    };
    let comment = map.caveat.iter().map(|caveat| format!("# {}\n", printable(caveat).replace('\n', " "))).join("");
    let name = &map.name;
    let table = logical_table(map, catalog);
    let subject = template(&map.subject, catalog.dialect);
    let class = map.class.iter().map(|class| format!(" ; rr:class {}", plan.iri(class))).join("");
    let properties = map.properties.iter().map(property).join("");
    format!(
        "\n{comment}<#{name}>\n  rr:logicalTable [ {table} ] ;\n  rr:subjectMap [ {subject}{class} ]{properties} .\n"
    )
}

pub fn mapping(plan: &Plan, catalog: &Catalog) -> String {
    let prefixes =
        [("rr", "http://www.w3.org/ns/r2rml#"), ("", &*plan.namespace)].into_iter().chain(plan.row_prefixes());
    declarations(prefixes) + &plan.maps.iter().map(|map| triples_map(map, plan, catalog)).join("")
}
