//! A random schema with its rows, its mapping, and what is known about writing to it.

mod items;
mod rule;
mod table;

pub use items::{Hiding, NEW, Naming, organisation};
use itertools::Itertools;
pub use rule::Rule;
pub use table::{Column, Owner, Role, Row, Table, Use};

use crate::features::Feature;
use crate::random::Random;
use crate::requests::{Property, Request};
use crate::support::{Dialect, EX};

pub struct Schema {
    pub dialect: Dialect,
    pub random: Random,
    pub naming: Naming,
    pub hiding: Option<Hiding>,
    /// Whether only the shown items have unique slugs.
    pub reuses_names: bool,
    pub declares_keys: bool,
    pub items: Vec<items::Item>,
    parents: Vec<Table>,
    pub item: Table,
    children: Vec<Table>,
    /// Indexes and triggers.
    pub statements: Vec<String>,
    pub rules: Vec<Rule>,
    /// The entries under `tables:`.
    pub declarations: Vec<&'static str>,
    pub properties: Vec<Property>,
    /// Requests that are no plain change of a property.
    pub examples: Vec<Request>,
    pub new_item: NewItem,
    /// The SQL that comes before the row of `$item` is deleted.
    pub removals: Vec<String>,
    /// Whether items with a past have rows that their deletion must not take along.
    pub keeps_past: bool,
    /// Items of which nothing says how they would be deleted.
    pub undeletable: Vec<usize>,
    /// The feature that is being added.
    pub family: &'static str,
}

/// The least that creates an item, beside its IRI.
#[derive(Default)]
pub struct NewItem {
    pub columns: Vec<String>,
    pub literals: Vec<String>,
    /// Each a predicate and an object.
    pub said: Vec<String>,
}

impl NewItem {
    pub fn cell(&mut self, column: &str, literal: &str) {
        self.columns.push(column.into());
        self.literals.push(literal.into());
    }
}

impl Schema {
    pub fn new(dialect: Dialect, random: Random, features: &[Feature]) -> Self {
        let naming = random.pick(&[Naming::Id, Naming::Id, Naming::Slug, Naming::Slug, Naming::Tenant, Naming::Parent]);
        let hiding = if random.one_in(2) { Some(random.pick(&items::HIDINGS)) } else { None };
        let mut schema = Self {
            dialect,
            naming,
            hiding,
            reuses_names: hiding.is_some() && naming != Naming::Id && random.one_in(2),
            declares_keys: !random.one_in(4),
            random,
            items: Vec::new(),
            parents: Vec::new(),
            item: Table::numbered("item", Role::Own).shown("name", "text NOT NULL"),
            children: Vec::new(),
            statements: Vec::new(),
            rules: Vec::new(),
            declarations: Vec::new(),
            properties: Vec::new(),
            examples: Vec::new(),
            new_item: NewItem::default(),
            removals: Vec::new(),
            keeps_past: false,
            undeletable: Vec::new(),
            family: "items",
        };
        items::add(&mut schema);
        for feature in features {
            schema.family = feature.family;
            (feature.add)(&mut schema);
        }
        schema
    }

    /// Adds a table that `item` or a child may point at.
    pub fn parent(&mut self, table: Table) {
        self.parents.push(table);
    }

    /// Adds a table that may point at `item`.
    pub fn child(&mut self, table: Table) {
        self.children.push(table);
    }

    /// Adds a child whose rows go with their item where they meet the condition `shown`.
    pub fn owned_child(&mut self, table: Table, shown: &str) {
        self.removals.push(format!("DELETE FROM {} WHERE item_id = $item AND {shown}", table.name));
        self.child(self.perhaps_secret(table));
    }

    pub fn perhaps_secret(&self, mut table: Table) -> Table {
        if self.random.one_in(2) {
            table.add_secret();
        }
        table
    }

    pub fn rule(&mut self, mut rule: Rule) {
        rule.vary(&self.random);
        self.rules.push(rule);
    }

    pub fn property(&mut self, property: Property) {
        self.properties.push(property);
    }

    pub fn example(&mut self, request: Request) {
        self.examples.push(Request { family: self.family, ..request });
    }

    /// A column with the key of another table, which is a foreign key if the schema declares them.
    pub fn pointer(&self, name: &str, definition: &str, table: &'static str) -> Column {
        let reference = if self.declares_keys { format!(" REFERENCES {table}") } else { String::new() };
        Column::shown(name, &format!("{definition}{reference}")).key_of(table)
    }

    /// The required column `item_id`, which may cascade.
    pub fn item_pointer(&self) -> Column {
        let mut column = self.pointer("item_id", "integer NOT NULL", "item");
        if self.declares_keys && self.random.one_in(2) {
            column.definition += " ON DELETE CASCADE ON UPDATE CASCADE";
        }
        column
    }

    /// A table in which `key` is the primary key, or is unique beside a generated one.
    pub fn table_unique_by(&self, name: &'static str, role: Role, key: &str) -> Table {
        if self.random.one_in(2) {
            Table::keyed(name, role, key)
        } else {
            Table::numbered(name, role).constraint(&format!("UNIQUE ({key})"))
        }
    }

    /// As [`Self::table_unique_by`], or with nothing but a generated key.
    pub fn table_by(&self, name: &'static str, role: Role, key: &str) -> Table {
        if self.random.one_in(3) { Table::numbered(name, role) } else { self.table_unique_by(name, role, key) }
    }

    /// In the order of their foreign keys.
    pub fn tables(&self) -> Vec<&Table> {
        self.parents.iter().chain([&self.item]).chain(&self.children).collect()
    }

    pub fn creation(&self) -> String {
        let tables = self.tables().iter().map(|table| table.creation(self.dialect)).join("");
        tables + &self.statements.iter().map(|statement| format!("{statement};\n")).join("")
    }

    /// Inserts the first rows, and removes what triggers log about that.
    pub fn filling(&self) -> String {
        let tables = self.tables();
        let logs = tables.iter().filter(|table| table.role == Role::Unmapped && table.rows.is_empty());
        let emptying = logs.map(|table| format!("DELETE FROM {};\n", table.name));
        tables.iter().map(|table| table.filling()).chain(emptying).join("")
    }

    pub fn refilling(&self) -> String {
        let emptying = self.tables().iter().rev().map(|table| format!("DELETE FROM {};\n", table.name)).join("");
        format!("BEGIN; {emptying} {} COMMIT", self.filling())
    }

    /// An `.obda` file.
    pub fn mapping(&self) -> String {
        let rules = self.rules.iter().enumerate().map(|(at, rule)| rule.declaration(at + 1)).join("\n");
        format!("[PrefixDeclaration]\n: {EX}\n\n[MappingDeclaration] @collection [[\n{rules}]]\n")
    }

    /// A YAML file to go with the mapping, if anything is declared.
    pub fn declarations_file(&self) -> Option<String> {
        if self.declarations.is_empty() {
            return None;
        }
        Some(format!("tables:\n  {}\n", self.declarations.join("\n  ")))
    }
}
