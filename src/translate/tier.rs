//! How well a way suits a triple, by what the tables and the rest of the request hold.

use super::Translator;
use super::demand::{Demand, Values, is_at};
use super::insert::Way;
use super::removal::key_of;
use super::shape::{Instance, Shape};
use crate::atom::Atom;
use crate::catalog::{Name, Table};
use crate::sql::{Alias, Expr, Item, Op, Rows};
use crate::term::Match;
use itertools::Itertools;

/// The filters that come before any policy, from the worst way to the best.
#[derive(Clone, Copy)]
pub enum Tier {
    NoTarget,
    Unworkable,
    NewRow,
    Taken,
    Free,
    HeldTheOldValue,
}

pub fn tier(tier: Tier) -> Expr {
    Expr::Int(tier as i64)
}

impl Translator<'_> {
    pub(super) fn tier(&self, atom: &Atom, way: &Way, ranking: &super::policy::Ranking, at: usize) -> Expr {
        let (rows, quad) = way.shape.rule.instance();
        let old = rows
            .filtered(Expr::all([0, 1, 3].map(|at| quad.terms()[at].equals(atom.quad.terms()[at], Match::AsStored))));
        let is_deleted = self.is_finally_deleted(&quad);
        let is_taken = if self.writer.holds_one(&way.shape) { self.is_taken(atom, way) } else { Expr::FALSE };
        let has_row = self.has_row(way);
        let new_row = if self.can_complete(&way.shape) { Tier::NewRow } else { Tier::Unworkable };
        let arms = [
            (self.lacks_target(atom, way), Tier::NoTarget),
            (self.is_contradicted(way).or(self.loses_its_row(way)), Tier::Unworkable),
            (old.filtered(is_deleted).exists().and(Expr::Bool(!ranking.is_overruled(at))), Tier::HeldTheOldValue),
            (is_taken, Tier::Taken),
            (has_row, Tier::Free),
        ];
        atom.rows().fold(&Expr::case(arms.map(|(when, own)| (when, tier(own))), tier(new_row)))
    }

    /// Whether the cell has a value already, whichever rule shows it.
    fn is_taken(&self, atom: &Atom, way: &Way) -> Expr {
        let (shape, instance) = (&way.shape, way.shape.instance());
        let (row, columns) = (instance.alias(shape.home()), shape.own_columns());
        let is_about_cell = |test: &&Expr| {
            !test.has_subquery() && test.columns().iter().all(|(alias, name)| *alias == row && columns.contains(name))
        };
        let joins = instance
            .body
            .filter
            .conjuncts()
            .iter()
            .filter(|test| !is_about_cell(test) && test.arguments(&Op::Not).is_none())
            .cloned();
        let is_filled = Expr::any(columns.iter().map(|name| row.column(name).not_null()));
        // A predicate or a graph that is part of the key says which cell is meant.
        let is_in_key = |at: &usize| {
            let cells = shape.cells(shape.rule.quad.terms()[*at]).unwrap_or_default();
            *at == 0 || cells.iter().any(|(scan, name)| key_of(shape, *scan).contains(name))
        };
        let is_same = |at: usize| instance.quad.terms()[at].equals(atom.quad.terms()[at], Match::AsStored);
        let filter = Expr::all(joins.chain([0, 1, 3].into_iter().filter(is_in_key).map(is_same)).chain([is_filled]));
        Rows { from: instance.body.from.clone(), filter }.exists()
    }

    /// Whether the object is to be a row of the rule's parents, and is none, and the request makes no such rows.
    fn lacks_target(&self, atom: &Atom, way: &Way) -> Expr {
        let (shape, Instance { body, quad, .. }) = (&way.shape, way.shape.instance());
        let (parents, others): (Vec<_>, Vec<_>) =
            body.from.iter().zip(&shape.scans).partition(|(_, scan)| scan.is_parent);
        let is_apart = |expr: &Expr| !others.iter().any(|(item, _)| expr.reads(item.alias));
        let is_written = |table: &Table| self.demands_on(table).any(|(_, demand)| demand.is_put());
        let is_parents =
            quad.object.satisfies(|term| term.is_literal()).is_false() && quad.object.values().all(is_apart);
        if parents.is_empty() || !is_parents || parents.iter().any(|(_, scan)| is_written(&scan.table)) {
            return Expr::FALSE;
        }
        let joins = Expr::all(body.filter.conjuncts().iter().filter(|test| is_apart(test)).cloned());
        let from = parents.into_iter().map(|(item, _)| item.clone()).collect();
        Rows { from, filter: joins.and(quad.object.equals(&atom.quad.object, Match::AsStored)) }.exists().not()
    }

    fn loses_its_row(&self, way: &Way) -> Expr {
        let (shape, key) = (&way.shape, key_of(&way.shape, way.shape.home()));
        let address: Values = way.known(shape.home()).into_iter().filter(|(name, _)| key.contains(name)).collect();
        let table = &shape.scans[shape.home()].table;
        let (row, is_known) = (Item::scan(table), Expr::Bool(!key.is_empty() && key.len() == address.len()));
        let goes = Expr::all([is_known, is_at(table, row.alias, &address), self.is_dropped(shape, row.alias)]);
        Rows::from(row).filtered(goes).exists()
    }

    fn is_contradicted(&self, way: &Way) -> Expr {
        self.contradictions(way, way.shape.own_columns(), true)
    }

    /// What is stored counts only if the request deletes nothing that could free the column.
    pub(super) fn says_another_class(&self, way: &Way) -> Expr {
        self.contradictions(way, &[], self.atoms.deletes.is_empty())
    }

    /// Whether a condition wants a constant where the row gets another from the request or, with `minds_stored`, has another.
    fn contradictions(&self, way: &Way, own_cell: &[Name], minds_stored: bool) -> Expr {
        let (shape, mut tests) = (&way.shape, Vec::new());
        for (at, scan) in shape.scans.iter().enumerate().filter(|(_, scan)| !scan.is_parent) {
            let key = key_of(shape, at);
            let address: Values = way.known(at).into_iter().filter(|(name, _)| key.contains(name)).collect();
            let is_condition = |name: &Name| !key.contains(name) && (at != shape.home() || !own_cell.contains(name));
            let fixed = scan.fixed.iter().filter(|(name, _)| is_condition(name));
            for (name, wanted) in fixed.filter(|_| !key.is_empty() && key.len() == address.len()) {
                let differs = |value: Expr| value.clone().not_null().and(value.eq(wanted.clone()).not());
                let requested =
                    |test: &dyn Fn(Expr) -> Expr| self.is_requested(&scan.table, &address, Some((name, test)));
                let row = Item::scan(&scan.table);
                let is_other = scan.table.column(name).map_or(Expr::FALSE, |column| differs(column.read(row.alias)));
                let stored = Rows::from(row.clone()).filtered(is_at(&scan.table, row.alias, &address).and(is_other));
                let stays = Expr::all([Expr::Bool(minds_stored), stored.exists(), requested(&Expr::not_null).not()]);
                tests.push(requested(&differs).or(stays));
            }
        }
        Expr::any(tests)
    }

    /// Whether a triple of the request needs the row with these values, and gives a column of it a value that passes a test.
    fn is_requested(&self, table: &Table, address: &Values, cell: Option<(&Name, &dyn Fn(Expr) -> Expr)>) -> Expr {
        let needs = |(target, demand): (Alias, &Demand)| {
            let stored = |name: &Name| Some(table.column(name).filter(|_| demand.address.is_none())?.read(target));
            let given = address.keys().map(|name| demand.value(name).cloned().or_else(|| stored(name)));
            let passes = cell
                .map_or(Some(Expr::Bool(demand.may_create())), |(name, test)| demand.value(name).cloned().map(test))?;
            let (mut rows, mut given) = (demand.rows.clone().filtered(passes), given.collect::<Option<Vec<_>>>()?);
            rows.refresh(&mut given);
            let is_same = given.into_iter().zip(address.values()).map(|(theirs, own)| theirs.eq(own.clone()));
            Some(rows.filtered(Expr::all(is_same)).exists())
        };
        Expr::any(self.demands_on(table).filter(|(_, demand)| demand.is_put()).filter_map(needs))
    }

    /// Whether the subject has the row that this way starts from, or another triple of the request gives it one.
    fn has_row(&self, way: &Way) -> Expr {
        let shape = &way.shape;
        let anchored = (0..shape.scans.len()).filter(|scan| !shape.scans[*scan].subject.is_empty());
        let own = anchored.min_by_key(|scan| {
            (
                !key_of(shape, *scan).iter().all(|name| way.known(*scan).contains_key(name)),
                !self.writer.is_entity(&shape.scans[*scan].table),
            )
        });
        let Some(scan) = own.filter(|scan| {
            shape.scans.len() > 1 || self.writer.is_entity(&shape.scans[*scan].table) || shape.rule.class().is_some()
        }) else {
            return Expr::TRUE;
        };
        let (own, row) = (&shape.scans[scan], Item::scan(&shape.scans[scan].table));
        let anchors: Values = way
            .known(scan)
            .into_iter()
            .filter(|(name, _)| own.subject.contains(name) || key_of(shape, scan).contains(name))
            .collect();
        let is_stored = Rows::from(row.clone()).filtered(is_at(&own.table, row.alias, &anchors)).exists();
        is_stored.or(self.is_requested(&own.table, &anchors, None))
    }

    /// Whether the request has a triple for every column that this way's new rows require.
    fn can_complete(&self, shape: &Shape) -> bool {
        let rules = self.atoms.inserts.iter().flat_map(|atom| self.writer.ways_for(atom)).collect_vec();
        shape.scans.iter().filter(|scan| !scan.is_parent).all(|own| {
            let scans = || rules.iter().flat_map(|other| &other.scans).filter(|other| other.table == own.table);
            own.table.needed().all(|column| scans().any(|other| other.used.contains(&column.name)))
        })
    }
}
