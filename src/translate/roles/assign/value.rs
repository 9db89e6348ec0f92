//! Which columns give a rule's value, and which of them a write has to change.

use super::Walk;
use crate::catalog::{ForeignKey, Name};
use crate::term::Template;
use crate::translate::roles::body::{Body, ScanColumn, names_in};
use crate::translate::roles::joins::{Pointer, key_covered};
use crate::translate::roles::outline::{Role, Value};
use itertools::Itertools;

/// An outline's `value_columns` and `qualifiers`. Columns of the subject count as neither. If
/// the object reads no other column, those of the predicate are the value.
pub fn value_and_qualifiers(body: &Body) -> (Vec<ScanColumn>, Vec<ScanColumn>) {
    let subject = body.with_equals(&body.read_by(&[&body.quad.subject]));
    let read = |template: &Template| template.slots().flat_map(|slot| body.read_in(&slot.value)).collect_vec();
    let beyond_subject = |mut columns: Vec<ScanColumn>| {
        columns.retain(|column| !subject.contains(column));
        columns
    };
    let object = body.quad.object.cases.first().map(|case| &case.term);
    let lexical = beyond_subject(object.map(|term| read(&term.lexical)).unwrap_or_default());
    let tag = object.map(|term| read(&term.tag)).unwrap_or_default();
    let predicate = body.read_by(&[&body.quad.predicate]);
    let graph = body.read_by(&[&body.quad.graph]);
    if lexical.is_empty() {
        (beyond_subject(predicate), beyond_subject(graph))
    } else {
        (lexical, beyond_subject([predicate, tag, graph].concat()))
    }
}

impl Walk<'_> {
    /// Finds where the value is stored, once all scans have their roles.
    pub(super) fn value(&self) -> Value {
        let outline = &self.outline;
        let object = outline.object.as_ref().map(|naming| naming.scan);
        let lent = outline.scans_with(Role::Referrer).find(|scan| outline.roles[*scan].may_be_lent);
        if let Some(scan) =
            object.filter(|scan| outline.role(*scan) == Role::Referrer && self.is_object(*scan)).or(lent)
        {
            let columns = self.moving_columns(scan, outline.owner_columns(scan));
            return if columns.is_empty() { Value::Nothing } else { Value::Owner { scan, columns } };
        }
        let Some(last) = object.or(outline.value_columns.first().map(|column| column.scan)) else {
            return Value::Nothing;
        };
        // Walk back from the value towards the subject, as far as the first row that may be written.
        let way = std::iter::successors(Some(last), |step| outline.roles[*step].from).collect_vec();
        let Some(at) = way.iter().position(|scan| outline.role(*scan).is_written()) else { return Value::OutOfReach };
        let scan = way[at];
        let Some(reference) = at.checked_sub(1).map(|before| way[before]) else {
            let columns = names_in(scan, &outline.value_columns);
            return if columns.is_empty() { Value::Nothing } else { Value::Cells { scan, columns } };
        };
        let pointer = outline.pointer_to(reference).filter(|pointer| pointer.child == scan && !self.has_many(pointer));
        match pointer
            .filter(|_| outline.role(reference) == Role::Reference && !outline.subject.parents.contains(&reference))
        {
            Some(pointer) => {
                Value::Seen { scan, columns: self.moving_columns(scan, pointer.child_columns()), reference }
            }
            None => Value::OutOfReach,
        }
    }

    /// Whether a join covers only a part of a key and so can match many rows, as from a role to its permissions.
    fn has_many(&self, pointer: &Pointer) -> bool {
        let names = pointer.parent_columns();
        let table = self.table(pointer.parent);
        key_covered(&self.outline.body, pointer.parent, &names).is_none()
            && table.keys.iter().any(|key| names.iter().all(|name| key.columns.contains(name)))
    }

    /// The columns of a link that change when the link does. In `(tenant_id, country_id)` the tenant stays, because it
    /// has other uses too.
    fn moving_columns(&self, scan: usize, columns: Vec<Name>) -> Vec<Name> {
        let table = self.table(scan);
        let outline = &self.outline;
        let own_name = match &outline.object {
            Some(object) if outline.role(scan) == Role::Referrer => {
                names_in(scan, &outline.body.read_by(&[&outline.body.quad.object]))
                    .into_iter()
                    .filter(|name| object.columns.contains(name))
                    .collect()
            }
            None if outline.roles[scan].may_be_lent => Vec::new(),
            _ => outline.owner_columns(scan),
        };
        let is_shared = |name: &Name| {
            let is_other = |key: &&ForeignKey| !columns.iter().all(|column| key.columns.contains(column));
            let is_in_other_key = table.foreign_keys.iter().filter(is_other).any(|key| key.columns.contains(name));
            let is_fixed = outline.body.constants(scan).iter().any(|(fixed, _)| fixed == name);
            is_in_other_key || is_fixed || self.knowledge.resources.is_shown(table, name)
        };
        let is_required = |name: &Name| table.column(name).is_some_and(|column| table.requires(column));
        let mut moving = columns.clone();
        let is_own_name = |name: &Name| own_name.contains(name);
        let reasons_to_stay: [&dyn Fn(&Name) -> bool; 3] = [&is_own_name, &is_shared, &is_required];
        for stays in reasons_to_stay {
            // At least one column has to change.
            if !moving.iter().all(stays) {
                moving.retain(|name| !stays(name));
            }
        }
        moving
    }
}
