//! Rows that join an item to a reference.

use crate::requests::{Expect, Property, Request, Subject};
use crate::schema::{Column, Owner, Role, Rule, Schema, Table, Use};

/// A table with the titles `name1` to `name4`, which are no resources.
pub fn titles(name: &'static str, role: Role) -> Table {
    let mut table = Table::numbered(name, role).shown("title", "text NOT NULL UNIQUE");
    for number in 1..=4 {
        table.row(Owner::Nobody, &format!("'{name}{number}'"));
    }
    table
}

/// A table that links each item to up to two of the first three rows of `target`, through `target_id`.
pub fn link_table(schema: &Schema, name: &'static str, target: &'static str) -> Table {
    let mut table = schema
        .table_by(name, Role::Link, "item_id, target_id")
        .with(schema.item_pointer())
        .with(schema.pointer("target_id", "integer NOT NULL", target));
    for item in &schema.items {
        for number in schema.random.some(schema.random.below(3), 1..=3) {
            table.row(item.owner(), &format!("{}, {number}", item.id));
        }
    }
    table
}

/// A rule over a link table `l` and its target `t`.
pub fn link_rule(schema: &Schema, name: &str, target: &str) -> Rule {
    schema.child_rule(&format!("{name} l"), "l.item_id").join(&format!("{target} t")).when("t.id = l.target_id")
}

pub fn link_values(property: Property, table: &str) -> Property {
    let insert = format!("INSERT INTO {table} (item_id, target_id) VALUES ($item, $new)");
    property.rows(&insert, &format!("DELETE FROM {table} WHERE item_id = $item AND target_id = $old"))
}

/// Tags are strings, or resources that are named by key or by title.
pub fn tags(schema: &mut Schema) {
    let (template, term, unknown) = schema.random.pick(&[
        ("'{t.title}'", "'tag#'", "'tag9'"),
        ("<tag/{t.id}>", "<tag/#>", "<tag/9>"),
        ("<tag/{t.title}>", "<tag/tag#>", "<tag/tag9>"),
    ]);
    let mut table = titles("tag", Role::Reference);
    if term.starts_with('<') {
        let tags = [1, 2, 3, 4].map(|id| Subject { iri: term.replace('#', &id.to_string()), key: id.to_string() });
        for (row, tag) in table.rows.iter_mut().zip(&tags) {
            row.owner = Owner::of(&tag.iri);
        }
        table.fill(Column::shown("hue", "text"), |id| super::text_or_null("h", id));
        schema.rule(
            Rule::over("tag t").says(&format!("{template} a :Tag")).says(&format!("{template} :hue '{{t.hue}}'")),
        );
        let hue = Property::new(schema, ":hue").of(tags).texts("h", 3);
        schema.property(hue.set_by("UPDATE tag SET hue = $new WHERE id = $item"));
    }
    schema.parent(schema.perhaps_secret(table));
    schema.owned_child(link_table(schema, "tagging", "tag"), "true");
    schema.rule(link_rule(schema, "tagging", "tag").says(&format!("$item :tag {template}")));
    schema.property(link_values(Property::new(schema, ":tag"), "tagging").numbered(term, 4).never(unknown));
}

/// A class that is a link to one role, and the permissions behind the links.
pub fn roles(schema: &mut Schema) {
    schema.parent(titles("post", Role::Reference));
    let mut permissions = Table::keyed("permission", Role::Reference, "post_id, act")
        .with(schema.pointer("post_id", "integer NOT NULL", "post"))
        .shown("act", "text NOT NULL");
    for row in ["1, 'read'", "1, 'write'"] {
        permissions.row(Owner::Nobody, row);
    }
    schema.parent(permissions);
    let mut links = schema
        .table_by("holder", Role::Link, "item_id, target_id")
        .with(schema.item_pointer())
        .with(schema.pointer("target_id", "integer NOT NULL", "post"));
    links.row(Owner::of(schema.iri(1)), "1, 1");
    links.row(Owner::of(schema.iri(3)), "3, 1");
    links.row(Owner::Hidden(schema.iri(3)), "3, 2");
    links.row(Owner::Hidden(schema.iri(4)), "4, 2");
    // No secret: a further column would make the link evidence.
    schema.child(links);
    schema.removals.push("DELETE FROM holder WHERE item_id = $item AND target_id = 1".into());
    schema.keeps_past = true;

    let chiefs = "FROM holder l JOIN post t ON t.id = l.target_id WHERE t.title = 'post1'";
    let rule = match schema.random.below(3) {
        0 => link_rule(schema, "holder", "post").when("t.title = 'post1'"),
        1 => schema.item_rule().when(&format!("EXISTS (SELECT 1 {chiefs} AND l.item_id = i.id)")),
        _ => schema.item_rule().when(&format!("i.id IN (SELECT l.item_id {chiefs})")),
    };
    schema.rule(rule.says("$item a :Chief"));
    schema.property(link_values(Property::new(schema, "a"), "holder").value(":Chief", 1));
    if schema.random.one_in(2) {
        let permitted = schema.child_rule("holder l", "l.item_id").join("permission p").when("p.post_id = l.target_id");
        schema.rule(permitted.says("$item :may '{p.act}'").following());
        schema.example(Request::about("one of many behind a link", &schema.iri(1), ":may 'read'", "", Expect::Refusal));
        schema.example(Request::about("one more behind a link", &schema.iri(1), "", ":may 'fly'", Expect::Refusal));
    }
}

/// Links that have ended stay as hidden rows. Item 1 leads its team, and item 2 is a plain member.
pub fn memberships(schema: &mut Schema) {
    schema.parent(titles("team", Role::Reference));
    let mut table = Table::numbered("membership", Role::Link)
        .with(schema.item_pointer())
        .with(schema.pointer("target_id", "integer NOT NULL", "team"))
        .with(Column::new("grade", "text NOT NULL DEFAULT 'member'", Use::Partly))
        .with(Column::new("ended", "date", Use::Partly));
    for (id, rest) in [(1, "1, 'leader'"), (2, "1, 'member'"), (3, "1, 'member'"), (3, "2, 'member'")] {
        table.row(Owner::of(schema.iri(id)), &format!("{id}, {rest}, NULL"));
    }
    for (id, rest) in [(3, "1, 'member'"), (4, "1, 'leader'"), (4, "2, 'member'")] {
        table.row(Owner::Hidden(schema.iri(id)), &format!("{id}, {rest}, '2020-01-01'"));
    }
    schema.owned_child(table, "ended IS NULL");
    schema.keeps_past = true;
    if schema.random.one_in(2) {
        schema
            .statements
            .push("CREATE UNIQUE INDEX live ON membership (item_id, target_id) WHERE ended IS NULL".into());
    }

    let live = |schema: &Schema| link_rule(schema, "membership", "team").when("l.ended IS NULL");
    schema.rule(live(schema).says("$item :team '{t.title}'"));
    schema.rule(live(schema).when("l.grade = 'leader'").says("$item :leads '{t.title}'").following());
    let property = Property::new(schema, ":team").of_items(&[2, 3, 4, 5]).numbered("'team#'", 3).never("'team9'");
    schema.property(property.rows(
        "INSERT INTO membership (item_id, target_id) VALUES ($item, $new)",
        "DELETE FROM membership WHERE item_id = $item AND target_id = $old AND ended IS NULL",
    ));
    let promote = Expect::rows("UPDATE membership SET grade = 'leader' WHERE item_id = 2");
    let demote = Expect::RowsOrRefusal("UPDATE membership SET grade = 'member' WHERE item_id = 1".into());
    schema.example(Request::about("add the narrower property", &schema.iri(2), "", ":leads 'team1'", promote));
    schema.example(Request::about("remove the narrower property", &schema.iri(1), ":leads 'team1'", "", demote));
}

/// Links whose owner is an item, or a row of some other table with the same number.
pub fn polymorphic_link(schema: &mut Schema) {
    schema.parent(schema.perhaps_secret(titles("topic", Role::Reference)));
    let mut table = schema
        .table_by("filing", Role::Link, "owner_type, item_id, target_id")
        .with(Column::new("owner_type", "text NOT NULL", Use::Partly))
        .with(Column::shown("item_id", "integer NOT NULL").key_of("item"))
        .with(schema.pointer("target_id", "integer NOT NULL", "topic"));
    for item in &schema.items {
        for number in schema.random.some(schema.random.below(3), 1..=3) {
            table.row(item.owner(), &format!("'Item', {}, {number}", item.id));
        }
        table.row(Owner::Nobody, &format!("'Video', {}, {}", item.id, 1 + schema.random.below(3)));
    }
    schema.owned_child(table, "owner_type = 'Item'");
    schema.rule(link_rule(schema, "filing", "topic").when("l.owner_type = 'Item'").says("$item :topic '{t.title}'"));
    schema.property(Property::new(schema, ":topic").numbered("'topic#'", 4).never("'topic9'").rows(
        "INSERT INTO filing (owner_type, item_id, target_id) VALUES ('Item', $item, $new)",
        "DELETE FROM filing WHERE owner_type = 'Item' AND item_id = $item AND target_id = $old",
    ));
}
