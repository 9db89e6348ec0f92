//! Values that a triple does not give but another row has, such as the key of the department with a given name.

use super::draft::Draft;
use super::filters::{self, Filter};
use super::placement::Placement;
use super::references::Unfound;
use super::{parts, requested};
use crate::catalog::{Name, Table, Type};
use crate::error::Code;
use crate::program::Refusal;
use crate::sql::functions::{max, min};
use crate::sql::{Expr, Item, Query, Relation, Rows, Select};
use crate::translate::roles::{Lookup, Role, at_row};
use crate::unfold::Solutions;
use itertools::Itertools;
use std::sync::Arc;

/// A query for the columns `wanted` of the row that has given values in the columns `by`.
struct Search {
    table: Arc<Table>,
    by: Vec<Name>,
    wanted: Vec<Name>,
    filter: Filter,
}

/// A placement that takes part in a search, with its values for the columns `by`, and then for the context.
struct Seeker<'p> {
    placement: &'p mut Placement,
    scan: usize,
    keys: Vec<Expr>,
}

/// Does the next lookup of each placement that need not wait. Returns whether there was any.
///
/// Placements that search a table in the same way share one query.
pub fn next_round(draft: &mut Draft<'_>, placements: &mut [Placement], unfound: &mut Vec<Unfound>) -> bool {
    let due = due(placements);
    let mut searches = Vec::<(Search, Vec<Seeker<'_>>)>::new();
    let mut followers = Vec::new();
    for (_, placement) in placements.iter_mut().enumerate().filter(|(at, _)| due.contains(at)) {
        let Some(lookup) = placement.next_lookup().cloned() else { continue };
        placement.lookups_done += 1;
        match lookup {
            Lookup::Follow(pointer) => followers.push((pointer, placement)),
            Lookup::Find { scan, by, wanted } => {
                let Some(values) = placement.way.all_known(scan, &by) else { continue };
                let filter = filters::of_lookup(draft.request, placement, scan, &by);
                let keys = values.into_values().chain(filter.context.iter().map(|term| term.text_key())).collect();
                let search = Search { table: placement.way.plan.body.table(scan).clone(), by, wanted, filter };
                let seeker = Seeker { placement, scan, keys };
                match searches.iter_mut().find(|(other, _)| other.is_like(&search)) {
                    Some((_, seekers)) => seekers.push(seeker),
                    None => searches.push((search, vec![seeker])),
                }
            }
        }
    }
    parts::follow(draft, followers);
    for (search, seekers) in searches {
        let found = search.define(draft, &seekers);
        let several = seekers.into_iter().flat_map(|seeker| search.answer(seeker, found.scan(), unfound).0).collect();
        draft.steps.forbid(several, search.ambiguity());
    }
    !due.is_empty()
}

/// The placements whose next lookup need not wait for a row that another is yet to demand.
fn due(placements: &[Placement]) -> Vec<usize> {
    // Parts get their keys first, because other lookups may search for those rows.
    let followers = placements
        .iter()
        .positions(|placement| matches!(placement.next_lookup(), Some(Lookup::Follow(_))))
        .collect_vec();
    if !followers.is_empty() {
        return followers;
    }
    let next_table =
        |placement: &Placement| Some(placement.way.plan.body.table(placement.next_lookup()?.scan()).clone());
    // A search of a table waits if a placement that must first search another table will then write to this one.
    let is_awaited = |table: &Arc<Table>| {
        let is_busy_elsewhere = |other: &&Placement| next_table(other).is_some_and(|next| next != *table);
        placements.iter().filter(is_busy_elsewhere).any(|other| lacks_values_for(other, table))
    };
    let open =
        placements.iter().enumerate().filter_map(|(at, placement)| Some((at, next_table(placement)?))).collect_vec();
    let awaited = open.iter().map(|(_, table)| table).unique().filter(|table| is_awaited(table)).collect_vec();
    let free = open.iter().filter(|(_, table)| !awaited.contains(&table)).map(|(at, _)| *at).collect_vec();
    // If they all wait for each other, none waits.
    if free.is_empty() { open.into_iter().map(|(at, _)| at).collect() } else { free }
}

/// Whether a placement writes a row of a table, and does not know all its values yet.
fn lacks_values_for(Placement { way, .. }: &Placement, table: &Arc<Table>) -> bool {
    let mut targets = way.plan.insertion.targets.iter().filter(|target| way.plan.body.table(target.scan) == table);
    targets.any(|target| way.all_known(target.scan, &[&target.address[..], &target.values].concat()).is_none())
}

impl Search {
    fn is_like(&self, other: &Self) -> bool {
        (&self.table, &self.by, &self.wanted, &self.filter.condition)
            == (&other.table, &other.by, &other.wanted, &other.filter.condition)
            && self.filter.context.is_none()
            && other.filter.context.is_none()
    }

    /// How many keys a seeker has.
    fn key_width(&self) -> usize {
        self.by.len() + usize::from(self.filter.context.is_some())
    }

    /// Defines the relation of answers. It has a row for each key that a stored or a requested row has, with the
    /// columns: the keys, the wanted values, and whether several rows disagree on those.
    fn define(&self, draft: &mut Draft<'_>, seekers: &[Seeker<'_>]) -> Arc<Relation> {
        let stored = seekers.iter().map(|seeker| self.stored(seeker)).collect_vec();
        let all = Query::union([stored, self.requested(draft, &seekers[0])].concat()).into_item();
        let keys = (0..self.key_width()).map(|at| all.at(at)).collect_vec();
        let wanted = self
            .wanted
            .iter()
            .zip(self.key_width()..)
            .map(|(name, at)| (all.at(at), self.table.type_of(name)))
            .collect_vec();
        // What the request gives a row replaces what it has.
        let is_requested = all.at(self.key_width() + wanted.len()).raised();
        let answer = |(value, ty): &(Expr, Type)| {
            min(value.clone().only_if(is_requested.clone(), *ty), *ty).or_else(min(value.clone(), *ty))
        };
        let differs = |(value, ty): &(Expr, Type)| min(value.clone(), *ty).eq(max(value.clone(), *ty)).not();
        let has_several = Expr::Bool(!self.is_by_key()).and(Expr::any(wanted.iter().map(differs)));
        let columns = keys.iter().cloned().chain(wanted.iter().map(answer)).chain([has_several.flag()]).collect();
        let types = itertools::chain!(
            self.by.iter().map(|name| self.table.type_of(name)),
            self.filter.context.iter().map(|_| Type::Text),
            wanted.iter().map(|(_, ty)| *ty),
            [Type::Integer],
        );
        let relation = Relation::new(format!("{} found", self.table.name.name), types.collect());
        draft.steps.define(relation, Rows::from(all).select(columns).group_by(keys).into())
    }

    fn is_by_key(&self) -> bool {
        self.table.key_within(|name| self.by.contains(name)).is_some()
    }

    /// The stored rows that a seeker finds: the keys, the wanted values, and 0 for "not requested".
    fn stored(&self, seeker: &Seeker<'_>) -> Select {
        let row = Item::scan(&self.table);
        let has_values = self.table.is_at(row.alias, &self.by.iter().cloned().zip(seeker.keys.clone()).collect());
        let wanted = self.table.columns_named(&self.wanted).map(|column| column.read(row.alias));
        let columns = seeker.keys.iter().cloned().chain(wanted).chain([Expr::Int(0)]).collect();
        let is_meant = has_values.and(at_row(&self.filter.condition, row.alias));
        seeker.placement.rows.clone().joined(row).filtered(is_meant).select(columns)
    }

    /// The same columns for the rows that the request creates or changes, ending in 1. `seeker` matters only for a
    /// search with a context, and such a search has no other seeker.
    fn requested(&self, draft: &mut Draft<'_>, seeker: &Seeker<'_>) -> Vec<Select> {
        let select = |requested: requested::Requested| {
            let read = |names: &[Name]| names.iter().map(|name| requested.values[name].clone()).collect_vec();
            let mut rows = requested.rows.clone();
            let mut keys = read(&self.by);
            if self.filter.is_name {
                keys.push(requested.subject.clone());
            } else if self.filter.context.is_some() {
                rows = rows.joined(seeker.placement.rows.clone()).filtered(are_equal(&keys, &seeker.keys));
                keys = seeker.keys.clone();
            }
            rows.select([keys, read(&self.wanted), vec![Expr::Int(1)]].concat())
        };
        requested::rows(draft, &self.table, &self.by, &self.wanted).into_iter().map(select).collect()
    }

    /// Joins the answers to a seeker's placement, and notes in `unfound` the triples that lack a reference. Returns the
    /// triples that have several answers.
    fn answer(&self, seeker: Seeker<'_>, found: Item, unfound: &mut Vec<Unfound>) -> Solutions {
        let Seeker { placement, scan, keys } = seeker;
        let columns = (0..self.key_width() + self.wanted.len()).map(|at| found.at(at)).collect_vec();
        let answers = &columns[self.key_width()..];
        let is_answer = are_equal(&columns, &keys).and(Expr::all(answers.iter().cloned().map(Expr::not_null)));
        if placement.way.plan.role(scan) == Role::Reference && placement.way.plan.insertion.target(scan).is_none() {
            let is_found = Rows::from(found.clone()).filtered(is_answer.clone()).exists();
            unfound.push(Unfound { placement: placement.only_if(is_found.not()), scan, by: self.by.clone() });
        }
        placement.rows = placement.rows.clone().joined(found.clone()).filtered(is_answer);
        for (name, value) in self.wanted.iter().zip(answers) {
            placement.learn(scan, name, value.clone());
        }
        placement.only_if(Expr::Bool(!self.is_by_key()).and(found.at(columns.len()).raised())).offenders()
    }

    fn ambiguity(&self) -> Refusal {
        let shared =
            format!(" could mean several rows of {}, which share that {}", self.table.name, self.by.join(" and "));
        let hint = format!("Name the row in a way that only one has, such as by a key of {}.", self.table.name);
        Refusal::new(Code::Ambiguous).triple(0).text(shared).advise(hint)
    }
}

fn are_equal(own: &[Expr], theirs: &[Expr]) -> Expr {
    Expr::all(own.iter().zip(theirs).map(|(a, b)| a.clone().eq(b.clone())))
}
