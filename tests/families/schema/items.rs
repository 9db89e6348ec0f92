//! The table `item`: how its rows are named, and how some are hidden.

use super::{Column, Owner, Role, Rule, Schema, Table, Use};
use crate::requests::Property;

/// Items 1 to 5 are always shown.
const SHOWN: usize = 5;
/// A hidden item with a name of its own.
const HIDDEN: usize = 6;
/// A hidden item with the IRI of item 1, where names need not be unique.
const NAMESAKE: usize = 7;
/// The item that requests create.
pub const NEW: usize = 9;

#[derive(Clone)]
pub struct Item {
    pub id: usize,
    pub iri: String,
    pub is_hidden: bool,
}

impl Item {
    pub fn owner(&self) -> Owner {
        if self.is_hidden { Owner::Hidden(self.iri.clone()) } else { Owner::of(&self.iri) }
    }

    /// Only these items get history and evidence, so that the others can always be deleted.
    pub fn has_past(&self) -> bool {
        self.id == 3 || self.id == 4
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Naming {
    Id,
    Slug,
    /// A slug within the key of a tenant.
    Tenant,
    /// A slug within a column of the parent row.
    Parent,
}

impl Naming {
    pub fn template(self) -> &'static str {
        match self {
            Self::Id => "<item/{i.id}>",
            Self::Slug => "<item/{i.slug}>",
            Self::Tenant => "<org/{i.org_id}/item/{i.slug}>",
            Self::Parent => "<org/{o.code}/item/{i.slug}>",
        }
    }

    pub fn is_scoped(self) -> bool {
        self == Self::Tenant || self == Self::Parent
    }

    pub fn iri(self, id: usize) -> String {
        self.template()
            .replace("{i.id}", &id.to_string())
            .replace("{i.slug}", &self.slug(id))
            .replace("{i.org_id}", &organisation(id).to_string())
            .replace("{o.code}", &format!("o{}", organisation(id)))
    }

    /// Scoped slugs repeat in the other organisation.
    pub fn slug(self, id: usize) -> String {
        match id {
            NAMESAKE => self.slug(1),
            _ if self.is_scoped() => format!("s{}", id.div_ceil(2)),
            _ => format!("s{id}"),
        }
    }
}

/// Odd items belong to the first, and even ones to the second.
pub fn organisation(id: usize) -> usize {
    2 - id % 2
}

/// The column `state`, and the condition on it that all rules about items share.
#[derive(Clone, Copy)]
pub struct Hiding {
    definition: &'static str,
    pub condition: &'static str,
    shown: &'static str,
    pub hidden: &'static str,
    pub is_flag: bool,
}

pub const HIDINGS: [Hiding; 4] = [
    Hiding { definition: "date", condition: "i.state IS NULL", shown: "NULL", hidden: "'2020-01-01'", is_flag: false },
    Hiding {
        definition: "text NOT NULL DEFAULT 'draft'",
        condition: "i.state = 'live'",
        shown: "'live'",
        hidden: "'draft'",
        is_flag: false,
    },
    Hiding {
        definition: "boolean NOT NULL DEFAULT false",
        condition: "NOT i.state",
        shown: "false",
        hidden: "true",
        is_flag: true,
    },
    Hiding {
        definition: "boolean NOT NULL DEFAULT true",
        condition: "i.state",
        shown: "true",
        hidden: "false",
        is_flag: true,
    },
];

pub fn add(schema: &mut Schema) {
    add_rows(schema);
    if schema.naming != Naming::Id {
        add_slug(schema);
    }
    if let Some(hiding) = schema.hiding {
        let state = |id| if id <= SHOWN { hiding.shown.into() } else { hiding.hidden.into() };
        schema.item.fill(Column::new("state", hiding.definition, Use::Partly), state);
        schema.new_item.cell("state", hiding.shown);
    }
    if !schema.random.one_in(4) {
        schema.item.add_secret();
    }
    schema.rule(schema.item_rule().says("$item a :Item").says("$item :name '{i.name}'"));
    schema.new_item.cell("name", "'fresh'");
    schema.new_item.said.extend(["a :Item".into(), ":name 'fresh'".into()]);
    schema.property(Property::cell(schema, ":name", "name").texts("n", 6).required());
}

fn add_rows(schema: &mut Schema) {
    let last = match schema.hiding {
        None => SHOWN,
        Some(_) if schema.reuses_names => NAMESAKE,
        Some(_) => HIDDEN,
    };
    for id in 1..=last {
        let item = Item { id, iri: schema.naming.iri(id), is_hidden: id > SHOWN };
        // An IRI that is no unique key never names a hidden row.
        let owner = if item.is_hidden && schema.reuses_names { Owner::Nobody } else { item.owner() };
        schema.item.row(owner, &format!("'n{id}'"));
        schema.items.push(item);
    }
}

fn add_slug(schema: &mut Schema) {
    let naming = schema.naming;
    schema.item.fill(Column::shown("slug", "text NOT NULL"), |id| format!("'{}'", naming.slug(id)));
    if naming.is_scoped() {
        add_organisations(schema);
    }
    let key = if naming.is_scoped() { "org_id, slug" } else { "slug" };
    match schema.hiding {
        Some(hiding) if schema.reuses_names => {
            if schema.random.one_in(2) {
                let condition = hiding.condition.replace("i.", "");
                schema.statements.push(format!("CREATE UNIQUE INDEX live_slug ON item ({key}) WHERE {condition}"));
            }
        }
        _ => schema.item.constraints.push(format!("UNIQUE ({key})")),
    }
}

fn add_organisations(schema: &mut Schema) {
    let mut table = Table::numbered("org", Role::Reference).shown("code", "text NOT NULL UNIQUE");
    table.row(Owner::Nobody, "'o1'");
    table.row(Owner::Nobody, "'o2'");
    schema.parent(table);
    let column = schema.pointer("org_id", "integer NOT NULL", "org");
    schema.item.fill(column, |id| organisation(id).to_string());
}

impl Schema {
    /// A rule over the shown items, as `i`.
    pub fn item_rule(&self) -> Rule {
        let mut rule = Rule::over("item i");
        rule.item = self.naming.template().into();
        if self.naming == Naming::Parent {
            rule = rule.join("org o").when("o.id = i.org_id");
        }
        if let Some(hiding) = self.hiding {
            rule = rule.when(hiding.condition);
        }
        rule
    }

    /// A rule over a table whose `pointer` holds an item's key. It may leave `item` out, where the IRI allows that.
    pub fn child_rule(&self, table: &str, pointer: &str) -> Rule {
        if self.naming == Naming::Id && self.hiding.is_none() && self.random.one_in(2) {
            let mut rule = Rule::over(table);
            rule.item = format!("<item/{{{pointer}}}>");
            return rule;
        }
        self.item_rule().join(table).when(&format!("{pointer} = i.id"))
    }

    pub fn shown_items(&self) -> &[Item] {
        &self.items[..SHOWN]
    }

    pub fn hidden_item(&self) -> Option<&Item> {
        self.items.get(HIDDEN - 1)
    }

    pub fn iri(&self, id: usize) -> String {
        self.naming.iri(id)
    }
}
