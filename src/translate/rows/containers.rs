//! A JSON document or an array with the changes to its members, and the rest of it as it was.

use crate::catalog::{Column, Member, MemberKind, Name, Type};
use crate::program::table::Cell;
use crate::sql::Expr;
use crate::sql::functions as f;
use itertools::Itertools;

/// The new value of a member. For a field, NULL removes it.
pub struct Edit<'m> {
    pub member: &'m Member,
    pub cell: Cell,
}

struct FieldEdit<'e> {
    /// The keys that lead to the field, from the document or the nested object that is being edited.
    path: &'e [Name],
    is_typed: bool,
    cell: &'e Cell,
}

/// The container's value after the edits. It is valid only for rows in which some edit applies.
pub fn edited(container: &Column, stored: Expr, edits: &[Edit<'_>]) -> Expr {
    let fields = fields(edits);
    if !fields.is_empty() {
        return f::AS_TEXT.of([with_fields(stored, &fields, fields.len() == 1)]);
    }
    let list = |kind: MemberKind| {
        let items = edits
            .iter()
            .find(|edit| edit.member.kind == kind)
            .map_or(Expr::Null(Type::Text), |edit| edit.cell.value.clone());
        container.store(f::LIST_LITERAL.of([items]))
    };
    f::AS_TEXT.of([f::EDITED_ARRAY.of([stored, list(MemberKind::Gained), list(MemberKind::Lost)])])
}

/// Whether what a container stores has room for such members.
pub fn can_hold(stored: Expr, edits: &[Edit<'_>]) -> Expr {
    let test = if fields(edits).is_empty() { &f::IS_FLAT_ARRAY } else { &f::IS_JSON_OBJECT };
    stored.clone().null().or(test.of([stored]))
}

fn fields<'e>(edits: &'e [Edit<'_>]) -> Vec<FieldEdit<'e>> {
    let field = |edit: &'e Edit<'_>| match &edit.member.kind {
        MemberKind::Field { path, is_typed } => Some(FieldEdit { path, is_typed: *is_typed, cell: &edit.cell }),
        _ => None,
    };
    edits.iter().filter_map(field).collect()
}

/// A JSON object with some fields edited. `is_sure_to_change` says that the edits need not test whether they apply.
fn with_fields(stored: Expr, edits: &[FieldEdit<'_>], is_sure_to_change: bool) -> Expr {
    let mut document = f::JSON_OBJECT.of([stored.clone()]);
    for key in edits.iter().filter_map(|edit| edit.path.first()).unique() {
        let below = edits.iter().filter(|edit| edit.path.first() == Some(key));
        let inner = below.map(|edit| FieldEdit { path: &edit.path[1..], ..*edit }).collect_vec();
        let old = f::JSON_STEP.of([stored.clone(), Expr::text(key.clone())]);
        let value = match inner.iter().find(|edit| edit.path.is_empty()) {
            Some(edit) => f::JSON_VALUE.of([old, edit.cell.value.clone(), Expr::Bool(edit.is_typed)]),
            None => with_fields(old, &inner, is_sure_to_change),
        };
        let changes = Expr::any(inner.iter().map(|edit| edit.cell.changes.clone()));
        let is_set = is_sure_to_change && inner.iter().all(|edit| matches!(edit.cell.value, Expr::Value(..)));
        document = if is_set {
            f::SET_FIELD.of([document, Expr::text(key.clone()), value])
        } else {
            f::WITH_FIELD.of([document, Expr::text(key.clone()), value, changes.or(Expr::Bool(is_sure_to_change))])
        };
    }
    document
}
