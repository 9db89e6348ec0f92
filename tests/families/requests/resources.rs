//! Requests that create, delete or rename a whole item.

use itertools::Itertools;

use super::edits::{Edit, merge};
use super::{Expect, Request, Subject, terms};
use crate::schema::{NEW, Naming, Schema, organisation};
use crate::snapshot::Graph;

/// A new item, with a few of the properties that it can do without.
pub fn create(schema: &Schema) -> Request {
    let random = &schema.random;
    let subject = Subject { iri: schema.iri(NEW), key: "(SELECT max(id) FROM item)".into() };
    let mut parts = vec![least(schema, "create", NEW)];
    let optional = schema.properties.iter().filter(|it| it.is_of_items && matches!(it.add, Expect::Rows(_)));
    for property in random.some(random.below(4), optional) {
        let new = random.some(1, &property.values).pop();
        parts.push(Edit { property, subject: &subject, old: None, new }.request(&Graph::new()));
    }
    let mut request = merge("create", parts).expect("each part has its SQL");
    // The other parts need the row that the first one makes.
    request.parts.truncate(1);
    if schema.naming == Naming::Id && random.one_in(3) {
        request.kind = "create from a blank node";
        request.text = request.text.replace(&subject.iri, "_:new");
        request.inserted.clear();
    }
    request
}

/// A new item under the IRI of a hidden one.
pub fn take_hidden_name(schema: &Schema) -> Option<Request> {
    let request = least(schema, "take a hidden row's name", schema.hidden_item()?.id);
    Some(if schema.reuses_names { request } else { Request { expect: Expect::Refusal, ..request } })
}

fn least(schema: &Schema, kind: &'static str, id: usize) -> Request {
    let (key, values) = name_cells(schema, id);
    let (columns, literals) = (schema.new_item.columns.join(", "), schema.new_item.literals.join(", "));
    let sql = format!("INSERT INTO item ({key}, {columns}) VALUES ({values}, {literals})");
    Request::about(kind, &schema.iri(id), "", &schema.new_item.said.join(" ; "), Expect::Rows(sql))
}

/// The columns that an IRI is built from, and their values for one item.
fn name_cells(schema: &Schema, id: usize) -> (&'static str, String) {
    let slug = schema.naming.slug(id);
    match schema.naming {
        Naming::Id => ("id", id.to_string()),
        Naming::Slug => ("slug", format!("'{slug}'")),
        Naming::Tenant | Naming::Parent => ("org_id, slug", format!("{}, '{slug}'", organisation(id))),
    }
}

/// Deletes all that is said of one or two items, and all that points at them.
pub fn delete(schema: &Schema, graph: &Graph) -> Request {
    let random = &schema.random;
    let deletable = schema.shown_items().iter().filter(|item| !schema.undeletable.contains(&item.id));
    let items = random.some(1 + random.below(2), deletable);
    let sql = items.iter().map(|item| deletion(schema).replace("$item", &item.id.to_string())).join("; ");
    let is_hidden_instead = schema.hiding.is_some_and(|hiding| hiding.is_flag);
    let may_be_held_back = schema.keeps_past && !is_hidden_instead && items.iter().any(|item| item.has_past());
    let expect = if may_be_held_back { Expect::RowsOrRefusal(sql) } else { Expect::Rows(sql) };

    let is_deleted = |term: &str| items.iter().any(|item| item.iri == term);
    let deleted: Graph = graph.iter().filter(|triple| terms(triple).into_iter().any(is_deleted)).cloned().collect();
    let mut patterns = items.iter().map(|item| format!("{} ?p ?o", item.iri)).collect_vec();
    if deleted.iter().any(|triple| !is_deleted(terms(triple)[0])) {
        patterns.extend(items.iter().map(|item| format!("?s ?p {}", item.iri)));
    }
    let request = Request::ground("delete", deleted, Graph::new(), expect);
    if random.one_in(3) {
        return request;
    }
    request.worded(patterns.iter().map(|pattern| format!("DELETE WHERE {{ {pattern} }}")).join(" ; "))
}

fn deletion(schema: &Schema) -> String {
    match schema.hiding {
        Some(hiding) if hiding.is_flag => format!("UPDATE item SET state = {} WHERE id = $item", hiding.hidden),
        _ => format!("{}; DELETE FROM item WHERE id = $item", schema.removals.join("; ")),
    }
}

/// Copies an item's triples to a new IRI. `None` where other rows hold the key that would change, and do not cascade.
pub fn rename(schema: &Schema, graph: &Graph) -> Option<Request> {
    // The new IRI is in the same organisation as the odd items.
    let id = schema.random.pick(&[1, 3, 5]);
    let (old, new) = (schema.iri(id), schema.iri(NEW));
    let columns = schema.tables().into_iter().flat_map(|table| &table.columns);
    let mut pointers = columns.filter(|column| column.key_of == Some("item") && column.name != "id");
    if schema.naming == Naming::Id && pointers.any(|column| !column.definition.contains("ON UPDATE CASCADE")) {
        return None;
    }
    let (key, values) = name_cells(schema, NEW);
    let cells = key.split(", ").zip(values.split(", ")).map(|(column, value)| format!("{column} = {value}")).join(", ");
    let sql = format!("UPDATE item SET {cells} WHERE id = {id}");
    // Triples that point at the item would change unasked.
    let is_pointed_at = graph.iter().any(|triple| terms(triple)[2] == old);
    let expect = if is_pointed_at { Expect::RowsOrRefusal(sql) } else { Expect::Rows(sql) };

    let deleted: Graph = graph.iter().filter(|triple| terms(triple)[0] == old).cloned().collect();
    let inserted = deleted.iter().map(|triple| triple.replacen(&old, &new, 1)).collect();
    let text = format!("DELETE {{ {old} ?p ?o }} INSERT {{ {new} ?p ?o }} WHERE {{ {old} ?p ?o }}");
    Some(Request::ground("rename", deleted, inserted, expect).worded(text))
}
