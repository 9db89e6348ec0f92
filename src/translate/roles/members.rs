//! Members are the JSON fields and array elements that rules write. The translator treats each as an extra column, such
//! as `data->city`, so that two triples can change different members of the same cell.

use super::body::Body;
use crate::catalog::{Column, Member, MemberKind, Storage, Table, TableName, Type};
use crate::mapping::member_of;
use crate::term::datatype;
use indexmap::IndexMap;
use std::collections::HashMap;
use std::sync::Arc;

/// Adds a column for each written member to its table, in every scan of that table.
pub fn add_as_columns(bodies: &mut [&mut Body]) {
    let mut members: HashMap<TableName, IndexMap<_, Member>> = HashMap::new();
    for (table, member) in bodies.iter().flat_map(|body| written_members(body)) {
        members.entry(table).or_default().entry(member.name()).or_insert(member);
    }
    let mut widened: HashMap<Arc<Table>, Arc<Table>> = HashMap::new();
    for scan in bodies.iter_mut().flat_map(|body| &mut body.scans) {
        let Some(of_table) = members.get(&scan.table.name) else { continue };
        let column = |member: &Member| Column {
            storage: Storage::Within(member.clone()),
            ..Column::new(member.name(), Type::Text)
        };
        let widen = |table: &Arc<Table>| {
            let columns = table.columns.iter().cloned().chain(of_table.values().map(column)).collect();
            Arc::new(Table { columns, ..(**table).clone() })
        };
        scan.table = widened.entry(scan.table.clone()).or_insert_with_key(widen).clone();
    }
}

/// A table as the database has it.
pub fn without_members(table: &Arc<Table>) -> Arc<Table> {
    if table.columns.iter().all(|column| column.member().is_none()) {
        return table.clone();
    }
    let columns = table.columns.iter().filter(|column| column.member().is_none()).cloned().collect();
    Arc::new(Table { columns, ..(**table).clone() })
}

/// The members that a rule writes. An array gives two: the elements that it gains and those that it loses.
fn written_members(body: &Body) -> Vec<(TableName, Member)> {
    let object = body.quad.object.cases.first().map(|case| &case.term);
    let object_type = object.and_then(|term| datatype::value_type(term.tag.as_fixed()?));
    let mut members = Vec::new();
    for inverse in &body.inverses {
        let Some((alias, mut member)) = member_of(&inverse.column, &body.rows) else { continue };
        let Some(table) = body.rows.item(alias).and_then(|item| item.table()) else { continue };
        let mut slots =
            body.quad.terms().into_iter().flat_map(|term| term.cases.iter().take(1)).flat_map(|case| case.term.slots());
        let ty = slots.find(|slot| slot.value == inverse.shown).map(|slot| slot.ty);
        let is_whole_object =
            object.and_then(|term| term.lexical.as_slot()).is_some_and(|slot| slot.value == inverse.shown);
        match &mut member.kind {
            MemberKind::Field { is_typed, .. } => {
                *is_typed = ty
                    .into_iter()
                    .chain(object_type.filter(|_| is_whole_object))
                    .any(|ty| ty.is_number() || ty == Type::Boolean);
            }
            _ => members.push((table.name.clone(), Member { kind: MemberKind::Lost, ..member.clone() })),
        }
        members.push((table.name.clone(), member));
    }
    members
}
