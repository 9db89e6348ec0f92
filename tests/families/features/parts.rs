//! Values in an item's own rows, and in rows that exist for one item.

use super::text_or_null;
use crate::requests::{Expect, Property, Request};
use crate::schema::{Column, Owner, Role, Schema, Table, Use};

pub fn cells(schema: &mut Schema) {
    schema.item.fill(Column::shown("nick", "text"), |id| text_or_null("k", id));
    schema.item.fill(Column::shown("size", "integer"), |id| if id % 2 == 0 { "NULL".into() } else { "2".into() });
    schema.rule(schema.item_rule().says("$item :nick '{i.nick}'").says("$item :size {i.size}"));
    schema.property(Property::cell(schema, ":nick", "nick").texts("k", 4));
    schema.property(Property::cell(schema, ":size", "size").numbered("#", 3).never("'large'").never("1.5"));
}

/// A row that shares the item's key and has no class. Its secret keeps it when its value goes.
pub fn profile(schema: &mut Schema) {
    let mut table = Table::keyed("profile", Role::Own, "item_id").with(schema.item_pointer()).shown("bio", "text");
    for item in schema.items.iter().filter(|item| item.id != 2) {
        table.row(item.owner(), &format!("{}, {}", item.id, text_or_null("b", item.id)));
    }
    table.add_secret();
    schema.child(table);
    schema.removals.push("DELETE FROM profile WHERE item_id = $item".into());
    // Item 4 has a row that no triple shows.
    schema.keeps_past = true;
    schema.rule(schema.child_rule("profile p", "p.item_id").says("$item :bio '{p.bio}'"));
    let write =
        "INSERT INTO profile (item_id, bio) VALUES ($item, $new) ON CONFLICT (item_id) DO UPDATE SET bio = $new";
    schema.property(Property::new(schema, ":bio").texts("b", 4).set_by(write));
}

pub fn phones(schema: &mut Schema) {
    let mut table = schema
        .table_by("phone", Role::Part, "item_id, digits")
        .with(schema.item_pointer())
        .shown("digits", "text NOT NULL");
    for item in &schema.items {
        for number in schema.random.some(schema.random.below(3), 1..=3) {
            table.row(item.owner(), &format!("{}, 'p{number}'", item.id));
        }
    }
    schema.owned_child(table, "true");
    schema.rule(schema.child_rule("phone p", "p.item_id").says("$item :phone '{p.digits}'"));
    schema.property(part_values(Property::new(schema, ":phone"), "phone", "digits").texts("p", 4));
}

/// A property with a row of `table` for each value, which is changed in place.
pub fn part_values(property: Property, table: &str, column: &str) -> Property {
    let row = format!("item_id = $item AND {column} = $old");
    property
        .rows(
            &format!("INSERT INTO {table} (item_id, {column}) VALUES ($item, $new)"),
            &format!("DELETE FROM {table} WHERE {row}"),
        )
        .replaced_by(&format!("UPDATE {table} SET {column} = $new WHERE {row}"))
}

pub fn key_values(schema: &mut Schema) {
    let is_keyed = !schema.random.one_in(3);
    let table = if is_keyed {
        schema.table_unique_by("meta", Role::Part, "item_id, k")
    } else {
        Table::numbered("meta", Role::Part)
    };
    let mut table = table
        .with(schema.item_pointer())
        .with(Column::new("k", "text NOT NULL", Use::Partly))
        .shown("v", "text NOT NULL");
    for item in &schema.items {
        for key in schema.random.some(schema.random.below(3), ["colour", "shape"]) {
            table.row(item.owner(), &format!("{}, '{key}', 'v{}'", item.id, 1 + schema.random.below(2)));
        }
        if item.has_past() {
            table.row(Owner::Hidden(item.iri.clone()), &format!("{}, 'internal', 'v1'", item.id));
        }
    }
    schema.owned_child(table, "k <> 'internal'");
    schema.keeps_past = true;
    for predicate in [":colour", ":shape"] {
        let key = &predicate[1..];
        let rule = schema.child_rule("meta m", "m.item_id").when(&format!("m.k = '{key}'"));
        schema.rule(rule.says(&format!("$item {predicate} '{{m.v}}'")));
        let row = format!("item_id = $item AND k = '{key}'");
        let property = Property::new(schema, predicate)
            .rows(
                &format!("INSERT INTO meta (item_id, k, v) VALUES ($item, '{key}', $new)"),
                &format!("DELETE FROM meta WHERE {row}"),
            )
            .replaced_by(&format!("UPDATE meta SET v = $new WHERE {row}"));
        let property = property.single().texts("v", 3);
        // Without a key, a second value is a second row.
        schema.property(if is_keyed { property } else { Property { add_another: Expect::Invariants, ..property } });
    }
}

pub fn translations(schema: &mut Schema) {
    let mut table = schema
        .table_unique_by("translation", Role::Part, "item_id, locale")
        .with(schema.item_pointer())
        .shown("locale", "text NOT NULL")
        .shown("label", "text NOT NULL");
    for item in &schema.items {
        for locale in schema.random.some(schema.random.below(3), ["de", "fr"]) {
            table.row(item.owner(), &format!("{}, '{locale}', 'l{}'", item.id, 1 + schema.random.below(2)));
        }
    }
    schema.owned_child(table, "true");
    schema.rule(schema.child_rule("translation t", "t.item_id").says("$item :label '{t.label}'@{t.locale}"));
    for locale in ["de", "fr"] {
        let row = format!("item_id = $item AND locale = '{locale}'");
        let insert = format!("INSERT INTO translation (item_id, locale, label) VALUES ($item, '{locale}', $new)");
        let mut property = Property::new(schema, ":label")
            .rows(&insert, &format!("DELETE FROM translation WHERE {row}"))
            .replaced_by(&format!("UPDATE translation SET label = $new WHERE {row}"));
        for label in ["'l1'", "'l2'", "'l3'"] {
            property = property.value(format!("{label}@{locale}"), label);
        }
        schema.property(property.single().never("'untagged'"));
    }
}

/// Salaries, of which only the current one is shown.
pub fn history(schema: &mut Schema) {
    let (definition, open, current) = schema.random.pick(&[
        ("date", "NULL", "until IS NULL"),
        ("date NOT NULL DEFAULT '9999-01-01'", "'9999-01-01'", "until = '9999-01-01'"),
    ]);
    let mut table = schema
        .table_by("salary", Role::Part, "item_id, since")
        .with(schema.item_pointer())
        .shown("amount", "integer NOT NULL")
        .with(Column::new("since", "date NOT NULL DEFAULT '2026-01-01'", Use::Unshown))
        .with(Column::new("until", definition, Use::Partly));
    for item in &schema.items {
        if item.has_past() {
            table.row(Owner::Hidden(item.iri.clone()), &format!("{}, 1, '2019-01-01', '2020-01-01'", item.id));
            table.row(Owner::Hidden(item.iri.clone()), &format!("{}, 2, '2020-01-01', '2021-01-01'", item.id));
        }
        if item.id % 2 == 1 {
            table.row(item.owner(), &format!("{}, 2, '2021-01-01', {open}", item.id));
        }
    }
    schema.owned_child(table, current);
    schema.keeps_past = true;
    schema.rule(
        schema.child_rule("salary s", "s.item_id").when(&format!("s.{current}")).says("$item :salary {s.amount}"),
    );
    let row = format!("item_id = $item AND {current}");
    let property = Property::new(schema, ":salary")
        .rows("INSERT INTO salary (item_id, amount) VALUES ($item, $new)", &format!("DELETE FROM salary WHERE {row}"))
        .replaced_by(&format!("UPDATE salary SET amount = $new WHERE {row}"));
    schema.property(Property { add_another: Expect::Invariants, ..property.numbered("#", 3) });

    let raise = Expect::rows(format!("UPDATE salary SET amount = amount + 1 WHERE {current} AND item_id IN (1, 3, 5)"));
    let text = "DELETE { ?s :salary ?old } INSERT { ?s :salary ?new } WHERE { ?s :salary ?old BIND(?old + 1 AS ?new) }";
    schema.example(Request::about("raise all", &schema.iri(3), ":salary 2", ":salary 3", raise).worded(text));
}

/// A part that a unique foreign key leads to.
pub fn address(schema: &mut Schema) {
    add_address(schema, "integer UNIQUE");
}

/// `pointer` is the definition of `item.address_id`.
pub fn add_address(schema: &mut Schema, pointer: &str) {
    let mut table = Table::numbered("address", Role::Part).shown("city", "text NOT NULL");
    for item in &schema.items[..3] {
        table.row(item.owner(), &format!("'c{}'", item.id.div_ceil(2)));
    }
    schema.parent(schema.perhaps_secret(table));
    let column = schema.pointer("address_id", pointer, "address");
    schema.item.fill(column, |id| if id <= 3 { id.to_string() } else { "NULL".into() });
    schema.rule(schema.item_rule().join("address a").when("a.id = i.address_id").says("$item :city '{a.city}'"));

    // An address has the same key as its item.
    let delete = "UPDATE item SET address_id = NULL WHERE id = $item; DELETE FROM address WHERE id = $item";
    let insert = "INSERT INTO address (city) VALUES ($new); \
        UPDATE item SET address_id = (SELECT max(id) FROM address) WHERE id = $item";
    schema.removals.push(delete.into());
    let property = Property::new(schema, ":city").rows(insert, delete);
    schema.property(property.replaced_by("UPDATE address SET city = $new WHERE id = $item").single().texts("c", 3));
}

/// Items 1 and 2 have two sites each, and a flag says which is the home.
pub fn flagged_part(schema: &mut Schema) {
    let mut table = Table::numbered("site", Role::Part)
        .with(schema.item_pointer())
        .shown("place", "text NOT NULL")
        .with(Column::new("is_home", "boolean NOT NULL DEFAULT false", Use::Partly));
    for id in [1, 2] {
        table.row(Owner::of(schema.iri(id)), &format!("{id}, 'place1', true"));
        table.row(Owner::of(schema.iri(id)), &format!("{id}, 'place2', false"));
    }
    schema.owned_child(table, "true");
    schema.rule(schema.child_rule("site s", "s.item_id").says("$item :site '{s.place}'"));
    schema.rule(schema.child_rule("site s", "s.item_id").when("s.is_home").says("$item :home '{s.place}'").following());

    let flag = |value, place| format!("UPDATE site SET is_home = {value} WHERE item_id = $item AND place = {place}");
    let home = Property::new(schema, ":home").of_items(&[1, 2]).texts("place", 2);
    schema.property(home.rows(&flag(true, "$new"), &flag(false, "$old")));
    schema
        .property(part_values(Property::new(schema, ":site"), "site", "place").of_items(&[3, 4, 5]).texts("place", 3));
}
