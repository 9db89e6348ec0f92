//! Resources whose own rows hold the key to an item.

use crate::requests::{Expect, Property, Request};
use crate::schema::{Column, Owner, Role, Rule, Schema, Table, Use};

/// Each of the first three items steers one boat, and has another that it may take.
pub fn boats(schema: &mut Schema) {
    let (template, term) = schema.random.pick(&[("<boat/{b.id}>", "<boat/#>"), ("<boat/{b.title}>", "<boat/b#>")]);
    let boat = |number: usize| term.replace('#', &number.to_string());
    let mut table = Table::numbered("boat", Role::Referrer)
        .shown("title", schema.random.pick(&["text UNIQUE", "text NOT NULL UNIQUE"]))
        .with(schema.pointer("skipper_id", "integer", "item"));
    for id in 1..=3 {
        table.row(Owner::Shown(vec![boat(id), schema.iri(id)]), &format!("'b{id}', {id}"));
    }
    for number in 4..=6 {
        table.row(Owner::of(boat(number)), &format!("'b{number}', NULL"));
    }
    schema.child(schema.perhaps_secret(table));
    schema.removals.push("UPDATE boat SET skipper_id = NULL WHERE skipper_id = $item".into());
    schema.rule(Rule::over("boat b").says(&format!("{template} a :Boat")));
    schema.rule(schema.child_rule("boat b", "b.skipper_id").says(&format!("$item :steers {template}")));

    for id in 1..=3 {
        let property = Property::new(schema, ":steers").of_items(&[id]).value(boat(id), id).value(boat(id + 3), id + 3);
        let take = "UPDATE boat SET skipper_id = $item WHERE id = $new";
        schema.property(property.rows(take, "UPDATE boat SET skipper_id = NULL WHERE id = $old"));
    }
    let steers = format!(":steers {}", boat(1));
    let [old, new] = [1, 4].map(|id| format!("{} {steers}", schema.iri(id)));
    let hand_over = Expect::rows("UPDATE boat SET skipper_id = 4 WHERE id = 1");
    schema.example(Request::ground("hand over", [old].into(), [new].into(), hand_over));
    schema.example(Request::about("take another's", &schema.iri(4), "", &steers, Expect::Refusal));
}

/// A comment is on an item or on a photo, and the two are numbered alike.
pub fn polymorphic_key(schema: &mut Schema) {
    let is_required = schema.random.one_in(3);
    add_comments(schema, is_required);
    schema.rule(Rule::over("photo p").says("<photo/{p.id}> a :Photo"));
    schema.rule(Rule::over("remark r").says("<remark/{r.id}> a :Remark"));
    schema.rule(schema.child_rule("remark r", "r.on_id").when("r.on_type = 'Item'").says("<remark/{r.id}> :on $item"));
    schema.rule(Rule::over("remark r").when("r.on_type = 'Photo'").says("<remark/{r.id}> :on <photo/{r.on_id}>"));

    let unlink = "UPDATE remark SET on_type = NULL, on_id = NULL";
    let mut property = Property::new(schema, ":on")
        .of_rows("remark", 3)
        .set_by("UPDATE remark SET (on_type, on_id) = $new WHERE id = $item")
        .removed_by(&format!("{unlink} WHERE id = $item"));
    for id in [1, 3] {
        property = property.value(schema.iri(id), format!("('Item', {id})"));
        property = property.value(format!("<photo/{id}>"), format!("('Photo', {id})"));
    }
    if is_required {
        // Item 3 cannot lose its comment, so it cannot be deleted.
        schema.undeletable.push(3);
        property = property.required();
    } else {
        schema.removals.push(format!("{unlink} WHERE on_type = 'Item' AND on_id = $item"));
    }
    schema.property(property);
}

fn add_comments(schema: &mut Schema, is_required: bool) {
    let mut photos = Table::numbered("photo", Role::Reference).with(Column::new("file", "text", Use::Unshown));
    for id in 1..=3 {
        photos.row(Owner::of(format!("<photo/{id}>")), &format!("'file{id}'"));
    }
    schema.parent(photos);
    let constraint = if is_required { " NOT NULL" } else { "" };
    // Unlinking may clear the type or leave it.
    let kind = Column::new("on_type", &format!("text{constraint}"), Use::Partly)
        .compared_as("CASE WHEN on_id IS NOT NULL THEN on_type END");
    let key = Column::shown("on_id", &format!("integer{constraint}")).key_of("item");
    let mut table = Table::numbered("remark", Role::Own).with(kind).with(key);
    table.row(Owner::Shown(vec!["<remark/1>".into(), schema.iri(3)]), "'Item', 3");
    table.row(Owner::of("<remark/2>"), "'Photo', 1");
    table.row(Owner::of("<remark/3>"), if is_required { "'Photo', 3" } else { "NULL, NULL" });
    schema.child(schema.perhaps_secret(table));
}
