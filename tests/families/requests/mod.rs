//! Requests, each with what must come of it.

mod edits;
mod property;
mod resources;
mod wild;

use itertools::Itertools;
pub use property::{Property, Subject};

use crate::schema::Schema;
use crate::snapshot::Graph;

#[derive(Clone, PartialEq, Eq)]
pub enum Expect {
    /// It is applied, and leaves the same rows as this SQL.
    Rows(String),
    /// It is refused, or leaves the same rows as this SQL. If a foreign key stops the SQL, it is refused.
    RowsOrRefusal(String),
    Refusal,
    /// It is refused, or changes only what the roles allow.
    Invariants,
}

impl Expect {
    pub fn rows(sql: impl Into<String>) -> Self {
        Self::Rows(sql.into())
    }
}

#[derive(Clone)]
pub struct Request {
    pub family: &'static str,
    pub kind: &'static str,
    pub text: String,
    pub deleted: Graph,
    pub inserted: Graph,
    pub expect: Expect,
    /// The requests that this one combines.
    pub parts: Vec<Request>,
}

impl Request {
    /// `DELETE DATA`, then `INSERT DATA`.
    pub fn ground(kind: &'static str, deleted: Graph, inserted: Graph, expect: Expect) -> Self {
        let mut operations = Vec::new();
        if !deleted.is_empty() {
            operations.push(format!("DELETE DATA {{ {} }}", deleted.iter().join(" . ")));
        }
        if !inserted.is_empty() {
            operations.push(format!("INSERT DATA {{ {} }}", inserted.iter().join(" . ")));
        }
        Self { family: "items", kind, text: operations.join(" ; "), deleted, inserted, expect, parts: Vec::new() }
    }

    /// A ground request about one subject. `deleted` and `inserted` are predicates and objects between `" ; "`.
    pub fn about(kind: &'static str, subject: &str, deleted: &str, inserted: &str, expect: Expect) -> Self {
        let triples = |said: &str| said.split_terminator(" ; ").map(|rest| format!("{subject} {rest}")).collect();
        Self::ground(kind, triples(deleted), triples(inserted), expect)
    }

    /// The same change in other words.
    pub fn worded(self, text: impl Into<String>) -> Self {
        Self { text: text.into(), ..self }
    }
}

/// The subject, the predicate and the object.
pub fn terms(triple: &str) -> [&str; 3] {
    triple.split(' ').collect_array().expect("no term has a space")
}

/// A random request for a schema whose rows give this graph.
pub fn draw(schema: &Schema, graph: &Graph) -> Request {
    let random = &schema.random;
    loop {
        let property = &schema.properties[random.below(schema.properties.len())];
        let request = match random.below(20) {
            0..=3 => edits::one(schema, property, graph),
            4..=6 => edits::bulk(schema, property, graph),
            7..=8 => edits::combined(schema, graph),
            9 => edits::impossible(schema, property, graph),
            10..=11 => random.some(1, &schema.examples).pop().cloned(),
            12 => Some(resources::create(schema)),
            13..=14 => Some(resources::delete(schema, graph)),
            15 if random.one_in(3) => resources::take_hidden_name(schema),
            15 => resources::rename(schema, graph),
            _ => Some(wild::draw(schema, graph)),
        };
        if let Some(request) = request {
            return request;
        }
    }
}
