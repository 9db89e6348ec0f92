//! What the database does by itself, and rules that cannot be taken apart.

use super::parts::part_values;
use crate::requests::{Expect, Property, Request};
use crate::schema::{Column, Owner, Role, Rule, Schema, Table, Use};
use crate::support::Dialect;

/// An audit log, which would show a row that is deleted and inserted again, and a version that follows the name.
pub fn triggers(schema: &mut Schema) {
    schema.child(Table::numbered("audit", Role::Unmapped).with(Column::new("what", "text", Use::Unshown)));
    schema.item.fill(Column::new("version", "integer NOT NULL DEFAULT 1", Use::Stamp), |_| "1".into());
    let log = |what: &str| format!("INSERT INTO audit (what) VALUES ({what});");
    trigger(schema, "item_added", "INSERT", "true", &log("'added ' || NEW.name"));
    trigger(schema, "item_removed", "DELETE", "true", &log("'removed ' || OLD.name"));
    let count = log("OLD.name || ' to ' || NEW.name") + " UPDATE item SET version = version + 1 WHERE id = NEW.id;";
    trigger(schema, "item_renamed", "UPDATE", "OLD.name <> NEW.name", &count);
    if schema.random.one_in(2) {
        schema.rule(schema.item_rule().says("$item :version {i.version}").following());
    }

    // This trigger takes back what was written, so the promise cannot be kept.
    schema.item.fill(Column::shown("motto", "text"), |id| super::text_or_null("m", id));
    let revert = "UPDATE item SET motto = 'censored' WHERE id = NEW.id;";
    trigger(schema, "item_censored", "UPDATE", "NEW.motto = 'rude'", revert);
    schema.rule(schema.item_rule().says("$item :motto '{i.motto}'"));
    schema.property(Property::cell(schema, ":motto", "motto").texts("m", 3).never("'rude'"));
}

fn trigger(schema: &mut Schema, name: &str, event: &str, condition: &str, body: &str) {
    let head = format!("CREATE TRIGGER {name} AFTER {event} ON item FOR EACH ROW WHEN ({condition})");
    schema.statements.push(match schema.dialect {
        Dialect::Sqlite => format!("{head} BEGIN {body} END"),
        Dialect::Postgres => format!(
            "CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body} RETURN NULL; END $$;\n\
             {head} EXECUTE FUNCTION {name}()"
        ),
    });
}

/// Unmapped rows go with their item, two levels deep. A note is mapped, so it must not.
pub fn cascades(schema: &mut Schema) {
    if !schema.declares_keys {
        return;
    }
    let cascading = |name: &str, table: &'static str| {
        Column::shown(name, &format!("integer REFERENCES {table} ON DELETE CASCADE ON UPDATE CASCADE")).key_of(table)
    };
    let mut visits = Table::numbered("visit", Role::Unmapped).with(cascading("item_id", "item"));
    let mut clicks = Table::numbered("click", Role::Unmapped).with(cascading("visit_id", "visit"));
    for item in &schema.items {
        visits.row(Owner::Nobody, &item.id.to_string());
        clicks.row(Owner::Nobody, &item.id.to_string());
    }
    let mut notes = Table::numbered("note", Role::Own).with(cascading("item_id", "item")).shown("body", "text");
    notes.row(Owner::Shown(vec!["<note/1>".into(), schema.iri(2)]), "2, 'hello'");
    notes.row(Owner::of("<note/2>"), "NULL, 'loose'");
    schema.child(visits);
    schema.child(clicks);
    schema.child(schema.perhaps_secret(notes));
    schema.removals.push("UPDATE note SET item_id = NULL WHERE item_id = $item".into());

    schema.rule(Rule::over("note n").says("<note/{n.id}> a :Note").says("<note/{n.id}> :body '{n.body}'"));
    schema.rule(schema.child_rule("note n", "n.item_id").says("<note/{n.id}> :about $item"));
    let about = Property::new(schema, ":about").of_rows("note", 2).value(schema.iri(1), 1).value(schema.iri(2), 2);
    schema.property(about.set_by("UPDATE note SET item_id = $new WHERE id = $item"));
    if !schema.hiding.is_some_and(|hiding| hiding.is_flag) {
        let request = Request::about("cascade into a mapped row", &schema.iri(2), "a :Item", "", Expect::Refusal);
        schema.example(request.worded(format!("DELETE WHERE {{ {} ?p ?o }}", schema.iri(2))));
    }
}

/// Aggregates and a computed value. They cannot be written, and do not stand in the way of writing their inputs.
pub fn opaque_rules(schema: &mut Schema) {
    let mut table =
        Table::numbered("score", Role::Part).with(schema.item_pointer()).shown("points", "integer NOT NULL");
    for item in schema.items.iter().filter(|item| item.id != 5) {
        for points in schema.random.some(1 + schema.random.below(2), 1..=3) {
            table.row(item.owner(), &format!("{}, {points}", item.id));
        }
    }
    schema.owned_child(table, "true");
    schema.rule(schema.child_rule("score s", "s.item_id").says("$item :score {s.points}"));
    schema.property(part_values(Property::new(schema, ":score"), "score", "points").numbered("#", 4));

    let totals = schema.child_rule("score s", "s.item_id").computing("total", "sum(s.points)").grouped();
    schema.rule(totals.says("$item :total {total}").following());
    schema.property(Property::new(schema, ":total").numbered("#", 6).read_only());
    schema.rule(schema.item_rule().computing("letters", "length(i.name)").says("$item :letters {letters}").following());
    schema.property(Property::new(schema, ":letters").numbered("#", 3).read_only());
    if schema.random.one_in(2) {
        schema.rule(schema.item_rule().computing("items", "count(*)").says("<site> :items {items}").following());
    }
}
