//! What a feature knows about one of its properties or classes.

use super::Expect;
use crate::schema::Schema;
use crate::snapshot::Graph;

#[derive(Clone)]
pub struct Subject {
    pub iri: String,
    /// What `$item` stands for in SQL.
    pub key: String,
}

#[derive(PartialEq, Eq)]
pub struct Value {
    pub term: String,
    /// What `$old` or `$new` stands for in SQL.
    pub stored: String,
}

/// The expectations hold SQL with `$item`, `$old` and `$new`.
pub struct Property {
    pub family: &'static str,
    pub predicate: &'static str,
    pub subjects: Vec<Subject>,
    /// Whether the subjects are all the shown items, so that a new or a hidden one can be tried too.
    pub is_of_items: bool,
    pub values: Vec<Value>,
    /// Terms that no subject can be given.
    pub impossible: Vec<&'static str>,
    /// Adds a subject's first value.
    pub add: Expect,
    pub add_another: Expect,
    pub remove: Expect,
    pub replace: Expect,
    /// Whether a change depends on the family's other properties of the same subject.
    pub is_entangled: bool,
}

impl Property {
    /// A property of items that has no values yet, and for which nothing is promised.
    pub fn new(schema: &Schema, predicate: &'static str) -> Self {
        let subjects =
            schema.shown_items().iter().map(|item| Subject { iri: item.iri.clone(), key: item.id.to_string() });
        Self {
            family: schema.family,
            predicate,
            subjects: subjects.collect(),
            is_of_items: true,
            values: Vec::new(),
            impossible: Vec::new(),
            add: Expect::Invariants,
            add_another: Expect::Invariants,
            remove: Expect::Invariants,
            replace: Expect::Invariants,
            is_entangled: false,
        }
    }

    /// A nullable column of `item`.
    pub fn cell(schema: &Schema, predicate: &'static str, column: &str) -> Self {
        Self::new(schema, predicate).set_by(&format!("UPDATE item SET {column} = $new WHERE id = $item"))
    }

    /// It has one value, which this SQL writes. Removing it writes NULL.
    pub fn set_by(self, sql: &str) -> Self {
        Self {
            add: Expect::rows(sql),
            add_another: Expect::Refusal,
            remove: Expect::rows(sql.replace("$new", "NULL")),
            replace: Expect::rows(sql),
            ..self
        }
    }

    /// It has a row for each value, and another value is another row.
    pub fn rows(self, insert: &str, delete: &str) -> Self {
        Self {
            add: Expect::rows(insert),
            add_another: Expect::rows(insert),
            remove: Expect::rows(delete),
            replace: Expect::rows(format!("{delete}; {insert}")),
            ..self
        }
    }

    pub fn replaced_by(self, sql: &str) -> Self {
        Self { replace: Expect::rows(sql), ..self }
    }

    pub fn removed_by(self, sql: &str) -> Self {
        Self { remove: Expect::rows(sql), ..self }
    }

    pub fn single(self) -> Self {
        Self { add_another: Expect::Refusal, ..self }
    }

    /// Every subject has a value, so none is ever added.
    pub fn required(self) -> Self {
        Self { add: Expect::Invariants, remove: Expect::Refusal, ..self }
    }

    pub fn read_only(self) -> Self {
        let refusal = || Expect::Refusal;
        Self { add: refusal(), add_another: refusal(), remove: refusal(), replace: refusal(), ..self }
    }

    pub fn entangled(self) -> Self {
        Self { is_entangled: true, ..self }
    }

    pub fn of(self, subjects: impl IntoIterator<Item = Subject>) -> Self {
        Self { subjects: subjects.into_iter().collect(), is_of_items: false, ..self }
    }

    pub fn of_items(self, ids: &[usize]) -> Self {
        let subjects: Vec<Subject> = ids.iter().map(|id| self.subjects[id - 1].clone()).collect();
        self.of(subjects)
    }

    /// Of the resources `<table/1>` to `<table/count>`.
    pub fn of_rows(self, table: &str, count: usize) -> Self {
        self.of((1..=count).map(|id| Subject { iri: format!("<{table}/{id}>"), key: id.to_string() }))
    }

    pub fn value(mut self, term: impl ToString, stored: impl ToString) -> Self {
        self.values.push(Value { term: term.to_string(), stored: stored.to_string() });
        self
    }

    /// The strings `stem1` to `stemcount`, stored as they are.
    pub fn texts(mut self, stem: &str, count: usize) -> Self {
        for number in 1..=count {
            self = self.value(format!("'{stem}{number}'"), format!("'{stem}{number}'"));
        }
        self
    }

    /// The terms that `template` gives with 1 to `count` for `#`, stored as those numbers.
    pub fn numbered(mut self, template: &str, count: usize) -> Self {
        for number in 1..=count {
            self = self.value(template.replace('#', &number.to_string()), number);
        }
        self
    }

    pub fn never(mut self, term: &'static str) -> Self {
        self.impossible.push(term);
        self
    }

    pub fn triple(&self, subject: &str, term: &str) -> String {
        format!("{subject} {} {term}", self.predicate)
    }

    pub fn held_by(&self, subject: &Subject, graph: &Graph) -> Vec<&Value> {
        self.values.iter().filter(|value| graph.contains(&self.triple(&subject.iri, &value.term))).collect()
    }
}
