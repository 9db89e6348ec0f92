//! The rows of a table that the request itself creates or changes, so that its other triples can refer to them.

use super::demand::{Demand, Effect, Put, RowIri, are_told_apart_by_iri};
use super::draft::Draft;
use super::generator::Generator;
use crate::catalog::{Column, Name, Table, Type};
use crate::sql::functions::{max, min};
use crate::sql::{Alias, Expr, Item, Query, Relation, Rows, Select, Values};
use crate::term::Binding;
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

/// Some rows as they will be.
pub struct Requested {
    pub rows: Rows,
    pub values: Values,
    /// The row's IRI if the demands have it, or else the subject that asks for the row, as a text.
    pub subject: Expr,
}

/// The rows that the request creates, or in which it sets one of the columns `by` or `wanted`. There is one result for
/// each set of address columns. New rows get their generated values for `wanted` here.
pub fn rows(draft: &mut Draft<'_>, table: &Arc<Table>, by: &[Name], wanted: &[Name]) -> Vec<Requested> {
    let names = [by, wanted].concat();
    let mut kinds: IndexMap<Vec<Name>, Vec<(Alias, Demand)>> = IndexMap::new();
    for (target, demand) in draft.demands.puts_on(table) {
        if demand.may_create() || demand.values().any(|(name, _)| names.contains(name)) {
            let address = demand.address.clone().unwrap_or_else(|| table.identity_of(target));
            kinds.entry(address.into_keys().sorted().collect()).or_default().push((target, demand.clone()));
        }
    }
    kinds.retain(|_, demands| names.iter().any(|name| demands.iter().any(|(_, demand)| demand.value(name).is_some())));
    kinds.iter().map(|(address, demands)| define(draft, table, address, demands, &names, wanted)).collect()
}

/// The rows of one demand. The columns are its address, then the given and the stored value of each of `columns`, then
/// the subject, whether the row is stored, and whether it may be created.
fn branch(target: Alias, demand: &Demand, address: &[Name], columns: &[&Column]) -> Select {
    let table = &demand.table;
    let rows = match &demand.address {
        Some(_) => {
            demand.rows.clone().joined(Item { alias: target, ..Item::scan(table) }.optional(demand.finds(target)))
        }
        None => demand.rows.clone(),
    };
    let keys = demand.address.clone().unwrap_or_else(|| table.identity_of(target));
    let given = |column: &Column| demand.value(&column.name).cloned().unwrap_or(Expr::Null(column.ty));
    let values = columns.iter().flat_map(|column| [given(column), column.read(target)]);
    let subject = match &demand.iri {
        Some(iri) => iri.text.clone(),
        None if demand.quad.subject.certain => demand.quad.subject.text_key(),
        None => Expr::Null(Type::Text),
    };
    let creates = demand.put().map_or(Expr::FALSE, |put| put.creates.clone());
    let rest = [subject, table.is_found(target).flag(), creates.flag()];
    rows.select(address.iter().map(|name| keys[name].clone()).chain(values).chain(rest).collect())
}

/// Merges the demands on each row into a relation with the columns: the address, the values of `names`, the subject,
/// and whether the row is new.
fn define(
    draft: &mut Draft<'_>,
    table: &Arc<Table>,
    address: &[Name],
    demands: &[(Alias, Demand)],
    names: &[Name],
    wanted: &[Name],
) -> Requested {
    let columns = table.columns_named(names).collect_vec();
    let all = Query::union(demands.iter().map(|(target, demand)| branch(*target, demand, address, &columns)).collect())
        .into_item();
    let address_values = (0..address.len()).map(|at| all.at(at)).collect_vec();
    let after_values = address.len() + 2 * columns.len();
    let [subject, is_stored, creates] = std::array::from_fn(|at| all.at(after_values + at));
    let mut keys = address_values.clone();
    let is_told_by_iri = are_told_apart_by_iri(demands.iter().map(|(_, demand)| demand));
    if is_told_by_iri {
        keys.push(subject.clone());
    }
    let is_new = max(is_stored, Type::Integer).raised().not().and(max(creates, Type::Integer).raised());
    let mut values = Vec::new();
    let mut generated = Vec::new();
    for (column, at) in columns.iter().zip((address.len()..).step_by(2)) {
        let known = min(all.at(at), column.ty).or_else(min(all.at(at + 1), column.ty));
        let is_open = wanted.contains(&column.name) && !address.contains(&column.name);
        let lacks = known.clone().null().and(is_new.clone());
        let made_up = is_open.then(|| new_key(draft, table, column, &lacks, &keys)).flatten();
        if made_up.is_some() {
            generated.push(column.name.clone());
        }
        values.push(Expr::case(made_up.map(|value| (lacks, value)), known));
    }
    let selected = [address_values, values, vec![min(subject, Type::Text), is_new.flag()]].concat();
    let types = address.iter().chain(names).map(|name| table.type_of(name)).chain([Type::Text, Type::Integer]);
    let relation = Relation::new(format!("{} requested", table.name.name), types.collect());
    let item = draft.steps.define(relation, Rows::from(all).select(selected).group_by(keys).into()).scan();
    let read =
        |names: &[Name], first: usize| names.iter().cloned().zip((first..).map(|at| item.at(at))).collect::<Values>();
    let values = read(names, address.len());
    let subject_at = address.len() + names.len();
    let is_new_at = subject_at + 1;
    // The new rows must be inserted with the keys that were made up for them.
    if !generated.is_empty() && demands.iter().any(|(_, demand)| demand.may_create()) {
        let owner = demands.iter().find_map(|(_, demand)| Some(demand.put()?.owner.clone())).unwrap_or_default();
        let put =
            Put { owner, ..Put::new(generated.iter().map(|name| (name.clone(), values[name].clone())).collect()) };
        let rows = Rows::from(item.clone()).filtered(item.at(is_new_at).raised());
        let demand = Demand::new(table, rows, Effect::Put(put), &<[Binding; 4]>::default().into()).at(read(address, 0));
        // If the address is not a key, hidden rows may share it. A false scope keeps the demand from finding them.
        let scope = Expr::Bool(demand.loose_address().is_none());
        let form = demands.iter().map(|(_, demand)| Some(demand.iri.as_ref()?.form.clone())).all_equal_value();
        let iri = form.ok().flatten().map(|form| RowIri { form, text: item.at(subject_at), says_more: is_told_by_iri });
        draft.demands.add(Demand { scope, iri, ..demand });
    }
    Requested { values, subject: item.at(subject_at), rows: item.into() }
}

/// A generated value for a column, in a query that is grouped by `keys`. The groups where `lacks` holds get successive
/// values, above those that the request itself uses. `None` if the database does not fill the column.
pub fn new_key(
    draft: &mut Draft<'_>,
    table: &Arc<Table>,
    column: &Column,
    lacks: &Expr,
    keys: &[Expr],
) -> Option<Expr> {
    let generator = Generator::of(table, column)?;
    draft.steps.generated.push((table.name.clone(), column.name.clone()));
    let taken = |(_, demand): (Alias, &Demand)| {
        let demand = demand.refreshed();
        Some(demand.rows.clone().select(vec![demand.value(&column.name)?.clone()]))
    };
    let taken = draft.demands.puts_on(table).filter_map(taken).collect_vec();
    let floor = (!taken.is_empty()).then(|| {
        let all = Query::union(taken).into_item();
        Rows::from(all.clone()).select(vec![max(all.at(0), Type::Integer)]).scalar()
    });
    let nth = Expr::rank(vec![lacks.clone().flag()], keys.to_vec());
    Some(generator.value_above(floor, nth, draft.request.options.dry_run))
}
