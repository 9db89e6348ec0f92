//! The ways in which an item has a class.

use crate::requests::{Expect, Property, Request};
use crate::schema::{Column, Owner, Role, Schema, Table, Use};

pub fn flag(schema: &mut Schema) {
    let (kind, on, off) =
        schema.random.pick(&[("boolean", "true", "false"), ("varchar(1)", "'Y'", "'N'"), ("integer", "1", "0")]);
    let constraint = schema.random.pick(&["", " NOT NULL", " NOT NULL DEFAULT $off"]);
    let value = |id| match id {
        4 if constraint.is_empty() => "NULL".into(),
        2 | 4 | 5 => off.into(),
        _ => on.to_string(),
    };
    schema.item.fill(Column::new("vip", &format!("{kind}{}", constraint.replace("$off", off)), Use::Partly), value);
    if !constraint.is_empty() {
        schema.new_item.cell("vip", off);
    }
    let condition = if kind == "boolean" && schema.random.one_in(2) { "i.vip".into() } else { format!("i.vip = {on}") };
    schema.rule(schema.item_rule().when(&condition).says("$item a :Vip"));
    let property = Property::cell(schema, "a", "vip").value(":Vip", on);
    schema.property(property.removed_by(&format!("UPDATE item SET vip = {off} WHERE id = $item")));
}

/// One column that tells editors from admins.
pub fn type_column(schema: &mut Schema) {
    // A default that states another class is not what a deleted class leaves.
    let (definition, neither) = schema.random.pick(&[
        ("text", "NULL"),
        ("text NOT NULL DEFAULT 'member'", "'member'"),
        ("text DEFAULT 'admin'", "NULL"),
    ]);
    let kinds = ["'editor'", "'admin'", neither];
    schema.item.fill(Column::new("kind", definition, Use::Partly), |id| kinds[id % 3].into());
    schema.rule(schema.item_rule().when("i.kind = 'editor'").says("$item a :Editor").following());
    schema.rule(schema.item_rule().when("i.kind = 'admin'").says("$item a :Admin").following());
    let mut property = Property::cell(schema, "a", "kind")
        .value(":Editor", "'editor'")
        .value(":Admin", "'admin'")
        .removed_by(&format!("UPDATE item SET kind = {neither} WHERE id = $item"));
    property.add_another = Expect::Invariants;
    if definition.ends_with("'admin'") {
        // Nothing says whether a new item of neither class takes this default, so each is an editor.
        schema.new_item.cell("kind", "'editor'");
        schema.new_item.said.push("a :Editor".into());
        property.is_of_items = false;
    }
    schema.property(property);
}

/// Items 1 to 3 are persons, of whom only the first has an alias. Item 4 is a company.
pub fn class_tables(schema: &mut Schema) {
    let mut persons = Table::keyed("person", Role::Own, "item_id").with(schema.item_pointer()).shown("alias", "text");
    for (item, alias) in schema.items.iter().zip(["'a1'", "NULL", "NULL"]) {
        persons.row(item.owner(), &format!("{}, {alias}", item.id));
    }
    let mut companies =
        Table::keyed("company", Role::Own, "item_id").with(schema.item_pointer()).shown("vat", "text NOT NULL");
    companies.row(Owner::of(schema.iri(4)), "4, 'v1'");
    schema.owned_child(persons, "true");
    schema.owned_child(companies, "true");
    schema.rule(schema.child_rule("person p", "p.item_id").says("$item a :Person").says("$item :alias '{p.alias}'"));
    schema.rule(schema.child_rule("company c", "c.item_id").says("$item a :Company").says("$item :vat '{c.vat}'"));

    let class = Property::new(schema, "a").value(":Person", "").of_items(&[2, 3, 4, 5]);
    let class = class.rows("INSERT INTO person (item_id) VALUES ($item)", "DELETE FROM person WHERE item_id = $item");
    schema.property(class.entangled());
    let alias = Property::new(schema, ":alias").texts("a", 2).of_items(&[1, 2, 3]);
    schema.property(alias.set_by("UPDATE person SET alias = $new WHERE item_id = $item").entangled());
    let vat = Property::new(schema, ":vat").texts("v", 2).of_items(&[4]);
    schema.property(vat.set_by("UPDATE company SET vat = $new WHERE item_id = $item").required().entangled());
    class_table_examples(schema);
}

fn class_table_examples(schema: &mut Schema) {
    let (first, second) = (schema.iri(1), schema.iri(2));
    let delete = Expect::rows("DELETE FROM person WHERE item_id = 1");
    let convert =
        Expect::rows("DELETE FROM person WHERE item_id = 2; INSERT INTO company (item_id, vat) VALUES (2, 'v2')");
    schema.example(Request::about("class with its values", &first, "a :Person ; :alias 'a1'", "", delete));
    schema.example(Request::about("class without its values", &first, "a :Person", "", Expect::Refusal));
    schema.example(Request::about("another subclass", &second, "a :Person", "a :Company ; :vat 'v2'", convert));
    schema.example(Request::about("class without a required value", &second, "", "a :Company", Expect::Refusal));
}

/// A debtor has an overdue invoice. Item 3 is one, and item 4 has paid.
pub fn evidence(schema: &mut Schema) {
    let mut table = Table::numbered("invoice", Role::Evidence)
        .with(schema.pointer("item_id", schema.random.pick(&["integer", "integer NOT NULL"]), "item"))
        .with(Column::new("status", schema.random.pick(&["text", "text NOT NULL DEFAULT 'open'"]), Use::Partly))
        .with(Column::new("total", "integer", Use::Unshown));
    for row in ["3, 'overdue', 50", "3, 'paid', 20", "4, 'paid', 70"] {
        table.row(Owner::Nobody, row);
    }
    schema.child(table);
    schema.keeps_past = true;
    let items = schema.item_rule();
    let rule = match schema.random.below(3) {
        0 => items.join("invoice v").when("v.item_id = i.id").when("v.status = 'overdue'"),
        1 => items.when("EXISTS (SELECT 1 FROM invoice v WHERE v.item_id = i.id AND v.status = 'overdue')"),
        _ => items.when("i.id IN (SELECT item_id FROM invoice WHERE status = 'overdue')"),
    };
    // No row states this class, so it may go with the item.
    schema.rule(rule.says("$item a :Debtor").following());
    schema.property(Property::new(schema, "a").value(":Debtor", "").read_only());
}
