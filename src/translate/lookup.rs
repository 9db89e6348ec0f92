//! Values that a triple does not give but another row has, such as the key of the department with a given name.

use super::demand::{Demand, Effect, Values, is_at};
use super::insert::Placement;
use super::mint::Generator;
use super::shape::Link;
use super::{Translator, require, scan};
use crate::atom;
use crate::catalog::{Column, Name, Table, Type};
use crate::error::Code;
use crate::program::Refusal;
use crate::sql::functions::{self as f, min};
use crate::sql::{Expr, Item, Query, Relation, Rows, Select};
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

/// The column `wanted` of the row that has given values in the columns `by`.
#[derive(PartialEq, Eq, Hash)]
struct Lookup {
    table: Arc<Table>,
    by: Vec<Name>,
    wanted: Name,
}

impl Translator<'_> {
    /// One round: each placement that lacks a value looks one up. Says whether any did.
    pub(super) fn look_up(&mut self, placements: &mut [Placement]) -> bool {
        let mut groups: IndexMap<Lookup, Vec<(usize, &mut Placement)>> = IndexMap::new();
        for placement in placements
            .iter_mut()
            .filter(|placement| !placement.way.inverted.needs_existing_row && !placement.rows.is_empty())
        {
            if let Some((source, lookup)) = self.next_lookup(placement) {
                groups.entry(lookup).or_default().push((source, placement));
            }
        }
        let has_any = !groups.is_empty();
        for (lookup, members) in groups {
            let asked = members
                .iter()
                .map(|(source, placement)| {
                    (placement.rows.clone(), values_of(&placement.way.known(*source), &lookup.by))
                })
                .collect();
            let Some(found) = self.found_rows(&lookup, asked) else { return false };
            self.demand_generated(&lookup, &found, &members[0]);
            members.into_iter().for_each(|(source, placement)| self.follow(placement, source, &lookup, &found));
        }
        has_any
    }

    fn next_lookup(&self, placement: &Placement) -> Option<(usize, Lookup)> {
        let (way, shape) = (&placement.way, &placement.way.shape);
        let open = shape.links.iter().filter(|link| !way.inverted.values.contains_key(&link.source)).collect_vec();
        // A row's own links help to find it, so those are looked up first.
        let is_waiting =
            |link: &&&Link| open.iter().flat_map(|other| &other.others).any(|cell| cell.0 == link.source.0);
        open.iter().sorted_by_key(is_waiting).find_map(|link| {
            let (source, known) = (link.source.0, way.known(link.source.0));
            let own = &shape.scans[source];
            let by = match own.table.key_within(|name| known.contains_key(name)) {
                _ if !own.is_parent => self.writer.address(shape, source, &known)?,
                Some(key) => key.columns.clone(),
                None if shape.is_passed_through(source) => return None,
                // Conditions alone do not pick a row to link to.
                None => Some(known.keys().cloned().collect_vec()).filter(|by| by.len() > own.fixed.len())?,
            };
            Some((source, Lookup { table: own.table.clone(), by, wanted: link.source.1.clone() }))
        })
    }

    /// For each value asked for that a stored or a new row has: the value, the answer, how many there are, and whether it is made up.
    fn found_rows(
        &mut self,
        Lookup { table, by, wanted }: &Lookup,
        asked: Vec<(Rows, Values)>,
    ) -> Option<Arc<Relation>> {
        let (column, width) = (table.column(wanted)?, by.len());
        let stored = |(rows, values): (Rows, Values)| {
            let row = Item::scan(table);
            let columns =
                values.values().cloned().chain([column.read(row.alias), Expr::Int(0), Expr::Int(0)]).collect();
            rows.joined(row.clone()).filtered(is_at(table, row.alias, &values)).select(columns)
        };
        let demanded = self.demands_on(table).filter_map(|(target, demand)| pending(demand, target, by, column));
        let all = Query::union(asked.into_iter().map(stored).chain(demanded).collect()).into_item();
        let keys = (0..width).map(|at| all.at(at)).collect_vec();
        // A key finds one row, and what the request gives that row replaces what it has.
        let is_one_row = table.key_within(|name| by.contains(name)).is_some();
        let rival =
            if is_one_row { all.at(width).only_if(all.at(width + 2).raised(), column.ty) } else { all.at(width) };
        let answer = min(rival.clone(), column.ty).or_else(min(all.at(width), column.ty));
        let is_only_new = min(all.at(width + 1), Type::Integer).raised();
        let is_made_up = answer.clone().null().and(is_only_new);
        let made_up = Generator::of(table, column).map(|generator| {
            generator.value(Expr::rank(vec![is_made_up.clone().flag()], keys.clone()), self.options.dry_run)
        });
        let answer = Expr::case(made_up.map(|value| (is_made_up.clone(), value)), answer);
        let columns = keys.iter().cloned().chain([answer, f::COUNT_DISTINCT.of([rival]), is_made_up.flag()]).collect();
        let types =
            table.columns_named(by).map(|column| column.ty).chain([column.ty, Type::Integer, Type::Integer]).collect();
        Some(self.define(
            Relation::new(format!("{} found", table.name.name), types),
            Rows::from(all).select(columns).group_by(keys).into(),
        ))
    }

    /// A new row gets the key that was made up for it.
    fn demand_generated(
        &mut self,
        lookup: &Lookup,
        found: &Arc<Relation>,
        (source, placement): &(usize, &mut Placement),
    ) {
        let (found, width) = (scan(found), lookup.by.len());
        let demand = Demand {
            rows: Rows::from(found.clone()).filtered(found.at(width + 2).raised().and(found.at(width).not_null())),
            address: Some(lookup.by.iter().cloned().zip((0..).map(|at| found.at(at))).collect()),
            when: Expr::TRUE,
            effect: Effect::Put { values: [(lookup.wanted.clone(), found.at(width))].into(), misfits: Expr::FALSE },
            quad: <[crate::term::Binding; 4]>::default().into(),
            shape: placement.way.shape.clone(),
            scan: *source,
            admits: None,
        };
        if self.demands_on(&lookup.table).any(|(_, other)| other.may_create()) {
            self.demand(demand, None);
        }
    }

    fn follow(&mut self, placement: &mut Placement, source: usize, lookup: &Lookup, found: &Arc<Relation>) {
        let (found, width, shape) = (scan(found), lookup.by.len(), placement.way.shape.clone());
        let asked = values_of(&placement.way.known(source), &lookup.by);
        let is_answer = Expr::all(asked.values().enumerate().map(|(at, value)| found.at(at).eq(value.clone())))
            .and(found.at(width).not_null());
        if shape.home() == source && shape.scans[source].is_parent {
            self.change_value(placement, Rows::from(found.clone()).filtered(is_answer.clone()).exists().not());
        }
        placement.rows = placement.rows.clone().joined(found.clone()).filtered(is_answer);
        let several = placement.rows.clone().filtered(f::LESS.of([Expr::Int(1), found.at(width + 1)]));
        let refusal = Refusal::new(Code::Ambiguous).triple(0).text(format!(
            " could link to several rows of {}, which share that {}",
            lookup.table.name,
            lookup.by.join(" and ")
        ));
        let offenders = atom::block(several, placement.quad.terms().into_iter().cloned()).into();
        self.before.extend(require(offenders, |offenders| {
            atom::check(refusal.advise("Link to one of them by its IRI."), offenders)
        }));
        placement.way.inverted.learn(&shape, (source, lookup.wanted.clone()), found.at(width));
    }
}

fn values_of(known: &Values, names: &[Name]) -> Values {
    names.iter().filter_map(|name| Some((name.clone(), known.get(name)?.clone()))).collect()
}

/// What a demand of this same request gives a row in the columns `by`, with the wanted column if that is known.
/// Two flags follow: whether the row is new, and whether the demand itself gives the wanted column.
fn pending(demand: &Demand, target: crate::sql::Alias, by: &[Name], wanted: &Column) -> Option<Select> {
    let values: Vec<_> =
        by.iter().map(|name| demand.value(name).cloned()).collect::<Option<_>>().filter(|_| demand.is_put())?;
    let mut rows = demand.rows.clone();
    let (answer, is_new) = match (demand.value(&wanted.name), &demand.address) {
        (Some(value), _) => (value.clone(), 0),
        (None, None) => (wanted.read(target), 0),
        (None, Some(address)) => {
            address.keys().sorted().eq(by.iter().sorted()).then_some(())?;
            rows.require(demand.is_stored().not());
            (Expr::Null(wanted.ty), 1)
        }
    };
    let flags = [is_new, demand.value(&wanted.name).is_some().into()].map(Expr::Int);
    Some(rows.select(values.into_iter().chain([answer]).chain(flags).collect()))
}
