//! What must hold after any applied update, by the true roles of the tables.

use crate::requests::{Request, terms};
use crate::schema::{Owner, Role, Row, Schema, Table, Use};
use crate::snapshot::{Cells, NULL, Snapshot};

pub struct Fault {
    /// Failures are grouped by this.
    pub kind: String,
    pub detail: String,
}

pub fn fault(kind: impl Into<String>, detail: impl Into<String>) -> Result<(), Fault> {
    Err(Fault { kind: kind.into(), detail: detail.into() })
}

/// The inserted triples are there, and the deleted ones are gone.
pub fn check_promise(request: &Request, after: &Snapshot) -> Result<(), Fault> {
    if let Some(triple) = request.inserted.difference(&after.graph).next() {
        return fault("an inserted triple is missing", triple);
    }
    if let Some(triple) = request.deleted.difference(&request.inserted).find(|triple| after.graph.contains(*triple)) {
        return fault("a deleted triple is still there", triple);
    }
    Ok(())
}

/// An applied request for which no exact rows are known.
pub struct Applied<'a> {
    pub schema: &'a Schema,
    pub request: &'a Request,
    pub before: &'a Snapshot,
    pub after: &'a Snapshot,
}

impl Applied<'_> {
    pub fn check(&self) -> Result<(), Fault> {
        check_promise(self.request, self.after)?;
        for table in self.schema.tables() {
            if table.role != Role::Unmapped {
                self.check_new_rows(table)?;
                for row in &table.rows {
                    self.check_old_row(table, row)?;
                }
            }
        }
        self.check_lost_triples()
    }

    fn check_new_rows(&self, table: &Table) -> Result<(), Fault> {
        let is_closed = table.role == Role::Reference || table.role == Role::Evidence;
        let is_new = |cells: &Cells| find(self.before, table, cells).is_none();
        if is_closed && self.after.rows[table.name].iter().any(is_new) {
            return fault(format!("a new row in {} ({:?})", table.name, table.role), "");
        }
        Ok(())
    }

    fn check_old_row(&self, table: &Table, row: &Row) -> Result<(), Fault> {
        let old = find(self.before, table, &row.values).expect("the first rows are stored");
        let new = find(self.after, table, &row.values);
        if new == Some(old) {
            return Ok(());
        }
        let complaint = match (&row.owner, new) {
            (Owner::Nobody, _) => Some("a row that no request may touch changed"),
            (Owner::Hidden(iri), _) => self.judge_hidden(table, iri, old, new),
            (Owner::Shown(iris), _) if !self.speaks_about(table, iris) => Some("someone else's row changed"),
            (Owner::Shown(iris), None) => self.judge_deleted(table, &iris[0]),
            (Owner::Shown(_), Some(new)) => judge_cells(table, old, new),
        };
        match complaint {
            Some(complaint) => fault(format!("{complaint} in {} ({:?})", table.name, table.role), old.join(", ")),
            None => Ok(()),
        }
    }

    /// A hidden row may go by a cascade from its item. A class may reveal it, but not overwrite it.
    fn judge_hidden(&self, table: &Table, iri: &str, old: &Cells, new: Option<&Cells>) -> Option<&'static str> {
        let Some(new) = new else {
            let cascades = table.columns.iter().any(|column| column.definition.contains("ON DELETE CASCADE"));
            return if cascades && self.deletes_class_of(iri) { None } else { Some("a hidden row was deleted") };
        };
        if table.role != Role::Own || !self.request.inserted.iter().any(|triple| is_class_of(triple, iri)) {
            return Some("a hidden row changed");
        }
        for (at, column) in table.columns.iter().enumerate() {
            if column.usage == Use::Shown && old[at] != NULL && old[at] != new[at] {
                return Some("a hidden value was overwritten");
            }
        }
        judge_cells(table, old, new)
    }

    fn judge_deleted(&self, table: &Table, iri: &str) -> Option<&'static str> {
        if table.role == Role::Part || table.role == Role::Link || self.deletes_class_of(iri) {
            return None;
        }
        Some("a resource that keeps its class was deleted")
    }

    fn check_lost_triples(&self) -> Result<(), Fault> {
        let can_hide = self.schema.hiding.is_some();
        for triple in self.before.graph.difference(&self.after.graph) {
            let [subject, predicate, object] = terms(triple);
            let may_go = self.request.deleted.contains(triple)
                || self.before.following.contains(triple)
                // These rest on the very cell that the class does: the object's key, or the one that hides the subject.
                || self.deletes_class_of(object)
                || can_hide && self.request.deleted.contains(&format!("{subject} a :Item"));
            if !may_go {
                return fault(format!("a triple with {predicate} went unasked"), triple);
            }
        }
        Ok(())
    }

    /// Pointing at a reference is not speaking about it.
    fn speaks_about(&self, table: &Table, iris: &[String]) -> bool {
        self.request.deleted.iter().chain(&self.request.inserted).any(|triple| {
            let [subject, _, object] = terms(triple);
            iris.iter().any(|iri| iri == subject || iri == object && table.role != Role::Reference)
        })
    }

    fn deletes_class_of(&self, iri: &str) -> bool {
        self.request.deleted.intersection(&self.before.graph).any(|triple| is_class_of(triple, iri))
    }
}

fn judge_cells(table: &Table, old: &Cells, new: &Cells) -> Option<&'static str> {
    for (at, column) in table.columns.iter().enumerate() {
        if column.usage == Use::Unshown && old[at] != new[at] {
            return Some("an unshown cell changed");
        }
    }
    None
}

fn is_class_of(triple: &str, iri: &str) -> bool {
    let [subject, predicate, _] = terms(triple);
    subject == iri && predicate == "a"
}

/// The row with the same primary key as `values`.
fn find<'a>(snapshot: &'a Snapshot, table: &Table, values: &[String]) -> Option<&'a Cells> {
    snapshot.rows[table.name].iter().find(|cells| table.key_in(cells) == table.key_in(values))
}
