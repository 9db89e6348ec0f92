//! Requests that add, remove or replace values of properties.

use itertools::Itertools;

use super::property::Value;
use super::{Expect, Property, Request, Subject, terms};
use crate::random::Random;
use crate::schema::Schema;
use crate::snapshot::Graph;

/// One subject loses `old` and gains `new`.
pub struct Edit<'a> {
    pub property: &'a Property,
    pub subject: &'a Subject,
    pub old: Option<&'a Value>,
    pub new: Option<&'a Value>,
}

impl<'a> Edit<'a> {
    fn draw(random: &Random, property: &'a Property, subject: &'a Subject, graph: &Graph) -> Self {
        let held = property.held_by(subject, graph);
        let mut new = random.some(1, property.values.iter().filter(|value| !held.contains(value))).pop();
        let mut old = random.some(1, held).pop();
        if old.is_some() && new.is_some() {
            match random.below(5) {
                0 => old = None,
                1 | 2 => new = None,
                _ => {}
            }
        }
        Self { property, subject, old, new }
    }

    pub fn request(&self, graph: &Graph) -> Request {
        let property = self.property;
        let held = property.held_by(self.subject, graph);
        let lost = self.old.filter(|_| self.old != self.new);
        let gained = self.new.filter(|new| !held.contains(new));
        let (kind, expect) = match (lost, gained) {
            (None, None) => ("no change", Expect::rows("")),
            (None, Some(_)) if held.is_empty() => ("add", self.fill_in(&property.add)),
            (None, Some(_)) => ("add another", self.fill_in(&property.add_another)),
            (Some(_), None) => ("remove", self.fill_in(&property.remove)),
            (Some(_), Some(_)) => ("replace", self.fill_in(&property.replace)),
        };
        let triples =
            |value: Option<&Value>| value.iter().map(|value| property.triple(&self.subject.iri, &value.term)).collect();
        Request { family: property.family, ..Request::ground(kind, triples(self.old), triples(self.new), expect) }
    }

    fn fill_in(&self, expect: &Expect) -> Expect {
        let (Expect::Rows(template) | Expect::RowsOrRefusal(template)) = expect else { return expect.clone() };
        let mut sql = template.replace("$item", &self.subject.key);
        if let Some(old) = self.old {
            sql = sql.replace("$old", &old.stored);
        }
        if let Some(new) = self.new {
            sql = sql.replace("$new", &new.stored);
        }
        if matches!(expect, Expect::Rows(_)) { Expect::Rows(sql) } else { Expect::RowsOrRefusal(sql) }
    }
}

/// Independent requests as one, if each of them must be applied.
pub fn merge(kind: &'static str, parts: Vec<Request>) -> Option<Request> {
    let mut statements = Vec::new();
    for part in &parts {
        let Expect::Rows(sql) = &part.expect else { return None };
        statements.push(sql);
    }
    let family = parts.first()?.family;
    let deleted = parts.iter().flat_map(|part| part.deleted.clone()).collect();
    let inserted = parts.iter().flat_map(|part| part.inserted.clone()).collect();
    let request = Request::ground(kind, deleted, inserted, Expect::Rows(statements.iter().join("; ")));
    Some(Request { family, parts, ..request })
}

pub fn one(schema: &Schema, property: &Property, graph: &Graph) -> Option<Request> {
    let random = &schema.random;
    let subject = random.some(1, &property.subjects).pop()?;
    let edit = Edit::draw(random, property, subject, graph);
    let request = edit.request(graph);
    if random.one_in(3) {
        return Some(request.worded(listed(&[edit])));
    }
    Some(request)
}

/// Two or three edits in one request, most often of the same subject.
pub fn combined(schema: &Schema, graph: &Graph) -> Option<Request> {
    let random = &schema.random;
    let favourite = random.pick(schema.shown_items()).iri;
    let mut edits: Vec<Edit> = Vec::new();
    for property in random.some(2 + random.below(2), &schema.properties) {
        let subject = match property.subjects.iter().find(|subject| subject.iri == favourite) {
            Some(subject) if !random.one_in(4) => subject,
            _ => random.some(1, &property.subjects).pop()?,
        };
        let is_related = |edit: &Edit| edit.subject.iri == subject.iri && edit.property.family == property.family;
        if !property.is_entangled || !edits.iter().any(is_related) {
            edits.push(Edit::draw(random, property, subject, graph));
        }
    }
    let request = merge("combined", edits.iter().map(|edit| edit.request(graph)).collect())?;
    if random.one_in(2) {
        let operations = request.parts.iter().map(|part| &part.text).join(" ;\n");
        return Some(request.worded(operations));
    }
    Some(request)
}

/// A value that cannot be stored, or any value for a hidden item.
pub fn impossible(schema: &Schema, property: &Property, graph: &Graph) -> Option<Request> {
    let random = &schema.random;
    let request = match schema.hidden_item() {
        // A class may reveal a hidden row, and a name that is no key may get a new one.
        Some(hidden) if property.is_of_items && property.predicate != "a" && random.one_in(2) => {
            let inserted = property.triple(&hidden.iri, &random.some(1, &property.values).pop()?.term);
            Request::ground("write to a hidden row", Graph::new(), [inserted].into(), Expect::Invariants)
        }
        _ => {
            let subject = random.some(1, &property.subjects).pop()?;
            let old = random.some(1, property.held_by(subject, graph));
            let deleted = old.iter().map(|old| property.triple(&subject.iri, &old.term)).collect();
            let inserted = property.triple(&subject.iri, random.some(1, &property.impossible).pop()?);
            Request::ground("impossible value", deleted, [inserted].into(), Expect::Refusal)
        }
    };
    Some(Request { family: property.family, ..request })
}

/// Edits that one operation makes, and its text.
struct Bulk<'a> {
    kind: &'static str,
    edits: Vec<Edit<'a>>,
    text: String,
}

pub fn bulk(schema: &Schema, property: &Property, graph: &Graph) -> Option<Request> {
    let random = &schema.random;
    let Bulk { kind, edits, text } = match random.below(5) {
        0 => remove_all(property, graph)?,
        1 => overwrite_all(random, property, graph)?,
        2 => replace_everywhere(random, property, graph)?,
        _ => several(random, property, graph),
    };
    Some(merge(kind, edits.iter().map(|edit| edit.request(graph)).collect())?.worded(text))
}

fn remove_all<'a>(property: &'a Property, graph: &Graph) -> Option<Bulk<'a>> {
    let edits = matching(property, None, None, graph)?;
    Some(Bulk { kind: "bulk remove", edits, text: format!("DELETE WHERE {{ ?s {} ?o }}", property.predicate) })
}

/// Every item ends with the same value.
fn overwrite_all<'a>(random: &Random, property: &'a Property, graph: &Graph) -> Option<Bulk<'a>> {
    let new = random.some(1, &property.values).pop()?;
    let mut edits = matching(property, None, Some(new), graph)?;
    if !property.is_of_items || !edits.iter().map(|edit| &edit.subject.iri).all_unique() {
        return None;
    }
    for subject in &property.subjects {
        if property.held_by(subject, graph).is_empty() {
            edits.push(Edit { property, subject, old: None, new: Some(new) });
        }
    }
    let (old, new) = (property.triple("?s", "?o"), property.triple("?s", &new.term));
    let text = format!("DELETE {{ {old} }} INSERT {{ {new} }} WHERE {{ ?s a :Item OPTIONAL {{ {old} }} }}");
    Some(Bulk { kind: "bulk overwrite", edits, text })
}

fn replace_everywhere<'a>(random: &Random, property: &'a Property, graph: &Graph) -> Option<Bulk<'a>> {
    let [old, new] = random.some(2, &property.values).into_iter().collect_array()?;
    let edits = matching(property, Some(old), Some(new), graph)?;
    let (old, new) = (property.triple("?s", &old.term), property.triple("?s", &new.term));
    Some(Bulk { kind: "bulk replace", edits, text: format!("DELETE {{ {old} }} INSERT {{ {new} }} WHERE {{ {old} }}") })
}

fn several<'a>(random: &Random, property: &'a Property, graph: &Graph) -> Bulk<'a> {
    let subjects = random.some(3, &property.subjects);
    let edits = subjects.into_iter().map(|subject| Edit::draw(random, property, subject, graph)).collect_vec();
    Bulk { kind: "bulk by VALUES", text: listed(&edits), edits }
}

/// An edit for each match of `?s predicate old`, or of any object. `None` if the property does not know them all.
fn matching<'a>(
    property: &'a Property,
    old: Option<&Value>,
    new: Option<&'a Value>,
    graph: &Graph,
) -> Option<Vec<Edit<'a>>> {
    let mut edits = Vec::new();
    for [subject, predicate, object] in graph.iter().map(|triple| terms(triple)) {
        if predicate == property.predicate && old.is_none_or(|old| old.term == object) {
            let subject = property.subjects.iter().find(|known| known.iri == subject)?;
            let old = property.values.iter().find(|known| known.term == object)?;
            edits.push(Edit { property, subject, old: Some(old), new });
        }
    }
    Some(edits)
}

/// One operation that takes edits of one property from `VALUES`.
fn listed(edits: &[Edit]) -> String {
    let term = |value: Option<&Value>| value.map_or("UNDEF".into(), |value| value.term.clone());
    let rows =
        edits.iter().map(|edit| format!("({} {} {})", edit.subject.iri, term(edit.old), term(edit.new))).join(" ");
    let (old, new) = (edits[0].property.triple("?s", "?old"), edits[0].property.triple("?s", "?new"));
    let pattern = if edits.iter().all(|edit| edit.old.is_some()) { old.as_str() } else { "" };
    format!("DELETE {{ {old} }} INSERT {{ {new} }} WHERE {{ VALUES (?s ?old ?new) {{ {rows} }} {pattern} }}")
}
