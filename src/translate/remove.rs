//! Deletes to demands: every derivation of a deleted triple is broken.

use super::Translator;
use super::demand::{Demand, Effect};
use super::removal::{Action, key_of};
use super::shape::{Link, Scan, Shape};
use crate::atom::{self, Atom};
use crate::catalog::Name;
use crate::program::graph::Need;
use crate::sql::{Alias, Expr, Op, Rows};
use crate::term::{Match, SqlQuad};
use itertools::Itertools;
use std::sync::Arc;

/// The ways in which one rule derives the triples of one atom.
#[derive(Clone)]
pub struct Derivations {
    pub shape: Arc<Shape>,
    pub rows: Rows,
    pub quad: SqlQuad,
    /// The alias of each scan of the rule, with whether the atom's own rows lacked it.
    scans: Vec<(Alias, bool)>,
    /// What the rule's NOT EXISTS conditions rule out.
    absences: Vec<Rows>,
    /// The triple is only redundant and cannot go by itself, so it gives way to a new value or else stays.
    only_yields: bool,
}

impl Derivations {
    pub fn of(atom: &Atom, shape: &Arc<Shape>) -> Option<Self> {
        let instance = shape.instance();
        let mut rows =
            atom.rows().joined(instance.body.clone()).filtered(instance.quad.equals(&atom.quad, Match::AsStored));
        // Columns stand in for the scans, so that merged ones are followed.
        let mut carried =
            (instance.quad, instance.body.from.iter().map(|item| item.alias.column(&"".into())).collect_vec());
        // Within the removal's own table, the row that is made may be the very one that it must free.
        let home = shape.scans.get(shape.home()).map(|scan| &scan.table);
        let absences = instance.body.filter.conjuncts().iter().filter_map(absent_rows);
        let mut absences =
            absences.filter(|rows| rows.from.iter().all(|item| item.table() != home)).cloned().collect_vec();
        if !rows.is_empty() {
            rows.simplify(&mut (&mut carried, &mut absences));
        }
        let scans = carried
            .1
            .iter()
            .filter_map(Expr::alias)
            .map(|alias| (alias, atom.solutions.item(alias).is_none()))
            .collect();
        (!rows.is_empty()).then(|| Self {
            shape: shape.clone(),
            rows,
            quad: carried.0,
            scans,
            absences,
            only_yields: false,
        })
    }

    fn demand(&self, scan: usize, effect: Effect) -> (Demand, Option<(Alias, bool)>) {
        let (alias, is_new) = self.scans[scan];
        let demand = Demand {
            rows: self.rows.clone(),
            address: None,
            when: Expr::TRUE,
            effect,
            quad: self.quad.clone(),
            shape: self.shape.clone(),
            scan,
            admits: None,
        };
        (demand, Some((alias, is_new && self.scans.len() == 1)))
    }

    /// Whether the rest of the request may leave the removal nothing to do.
    fn is_doubtful(&self) -> bool {
        self.shape.unlinks || !self.dependants().is_empty() || !self.absences.is_empty()
    }

    /// The scans that refer to the one where the removal acts. If they change, it has nothing left to do.
    fn dependants(&self) -> Vec<usize> {
        let (shape, home) = (&self.shape, self.shape.home());
        let key = key_of(shape, home);
        let ancestors = if shape.scans[home].determines { ancestors(shape, home) } else { vec![home] };
        let is_looked_up = !shape.scans[home].determines
            || (!key.is_empty() && key.iter().all(|name| shape.joined(home).contains(name)));
        let is_unlinked = |scan: &usize| self.unlinked().contains(scan);
        (0..shape.scans.len()).filter(|scan| is_looked_up && !ancestors.contains(scan) && !is_unlinked(scan)).collect()
    }

    /// The parents that the removal unlinks. The link stays if one gets a new value, but not if one goes.
    fn unlinked(&self) -> impl Iterator<Item = usize> {
        let shape = &self.shape;
        let is_picked = |scan: &usize| shape.scans[*scan].is_parent && !shape.is_passed_through(*scan);
        (0..shape.scans.len()).filter(|_| shape.unlinks).filter(is_picked)
    }
}

impl Translator<'_> {
    /// Returns the derivations over several tables, which other demands may yet break.
    pub(super) fn remove(&mut self) -> Vec<Derivations> {
        let mut joined = Vec::new();
        let (writer, deletes) = (self.writer, self.atoms.deletes.clone());
        // The rows that go are known first, since no triple can stay in them.
        for (drops, atom) in [true, false].into_iter().cartesian_product(&deletes) {
            let is_due = |shape: &&Arc<Shape>| {
                shape.removal.as_ref().is_ok_and(|removal| (removal.action == Action::Drop) == drops)
            };
            let rules = writer.rules_for(&atom.quad, atom.layer).into_iter().map(|shape| writer.for_deleting(shape));
            for shape in rules.filter(is_due) {
                let Some(mut derivations) = Derivations::of(atom, shape) else { continue };
                if atom.need == Need::Optional && !writer.can_spare(shape) {
                    joined.push(Derivations { only_yields: true, ..derivations });
                    continue;
                }
                let mut stays = self.is_inserted_otherwise(&derivations, atom);
                if !drops && !stays.is_false() {
                    stays = stays.and(self.is_dropped(shape, derivations.scans[shape.home()].0).not());
                }
                derivations.rows.require(stays.not());
                if !derivations.is_doubtful() {
                    let (demand, row) = derivations.demand(shape.home(), Effect::Remove);
                    self.demand(demand, row);
                }
                joined.extend((shape.scans.len() > 1 || derivations.is_doubtful()).then_some(derivations));
            }
        }
        joined
    }

    /// Whether the request deletes, through another rule, the resource's row that a rule has its value in.
    pub(super) fn is_dropped(&self, shape: &Shape, row: Alias) -> Expr {
        let Some(home) = shape.scans.get(shape.home()).filter(|home| self.writer.is_entity(&home.table)) else {
            return Expr::FALSE;
        };
        let drops = |(_, demand): &(Alias, &Demand)| {
            let is_drop = demand.shape.removal.as_ref().is_ok_and(|removal| removal.action == Action::Drop);
            // Where the rules of a table exclude each other, as in a table of all instances, they share no row.
            let is_apart = |(name, own): &(Name, Expr)| {
                demand.shape.scans[demand.scan].fixed.iter().any(|(theirs, value)| theirs == name && value != own)
            };
            matches!(demand.effect, Effect::Remove)
                && is_drop
                && demand.shape.id != shape.id
                && !home.fixed.iter().any(is_apart)
        };
        let is_final = |(target, demand): (Alias, &Demand)| {
            let demand = demand.at_row(target, row);
            demand.rows.filtered(atom::any_gives(&self.atoms.inserts, &demand.quad).not()).exists()
        };
        Expr::any(self.demands_on(&home.table).filter(drops).map(is_final))
    }

    /// Whether the request deletes a quad and does not insert it again.
    pub(super) fn is_finally_deleted(&self, quad: &SqlQuad) -> Expr {
        match atom::any_gives(&self.atoms.deletes, quad) {
            never if never.is_false() => never,
            is_deleted => is_deleted.and(atom::any_gives(&self.atoms.inserts, quad).not()),
        }
    }

    /// A triple that is inserted again stays. Where the same evident rule refills the cell, the row itself sees to it.
    fn is_inserted_otherwise(&self, derivations: &Derivations, deleted: &Atom) -> Expr {
        let shape = &derivations.shape;
        // A detail row is found by its value, so an insert puts none into it.
        let is_detail = key_of(shape, shape.home()).is_empty()
            && shape.removal.as_ref().is_ok_and(|removal| removal.action != Action::Drop);
        let is_otherwise = |atom: &&Atom| {
            atom.quad.may_meet_as_stored(&derivations.quad)
                && (is_detail || self.sole_rule(atom).is_none_or(|sole| sole.id != shape.id))
        };
        let inserts = self.atoms.inserts.iter().filter(|atom| atom.layer == deleted.layer).filter(is_otherwise);
        derivations.rows.fold(&Expr::any(inserts.map(|atom| atom.gives(&derivations.quad))))
    }

    pub(super) fn remove_unbroken(&mut self, joined: Vec<Derivations>) {
        let mut demands = Vec::new();
        for derivations in &joined {
            let (shape, dependants) = (&derivations.shape, derivations.dependants());
            let is_overwritten = |scan: &usize| {
                self.demands_on(&shape.scans[*scan].table)
                    .any(|(_, demand)| demand.changes().iter().any(|name| shape.scans[*scan].used.contains(name)))
            };
            let released = (0..shape.scans.len())
                .filter(|scan| (*scan == shape.home()) == derivations.only_yields)
                .filter(|scan| shape.scans[*scan].determines || shape.scans[*scan].is_parent)
                .filter(is_overwritten);
            demands.extend(released.map(|scan| derivations.demand(scan, Effect::Release)));
            if derivations.is_doubtful() && !derivations.only_yields {
                let is_broken =
                    |scan: usize, counts| self.is_broken(&shape.scans[scan], derivations.scans[scan].0, counts);
                let broken = dependants.into_iter().map(|scan| is_broken(scan, |_| true));
                let renamed = derivations.unlinked().map(|scan| is_broken(scan, Demand::is_put));
                let filled = derivations.absences.iter().map(|rows| self.is_filled(rows));
                let is_broken = Expr::any(broken.chain(renamed).chain(filled));
                demands.push(
                    Derivations { rows: derivations.rows.clone().filtered(is_broken.not()), ..derivations.clone() }
                        .demand(shape.home(), Effect::Remove),
                );
            }
        }
        demands.into_iter().for_each(|(demand, row)| self.demand(demand, row));
    }

    /// Whether the request makes one of these rows of a table, which do not exist now.
    fn is_filled(&self, absent: &Rows) -> Expr {
        let [item] = &absent.from[..] else { return Expr::FALSE };
        let makes = |demand: &Demand| {
            let demand = demand.refreshed();
            let given = |expr: &Expr| match expr {
                Expr::Column(alias, name) if *alias == item.alias => demand.value(name).cloned(),
                _ => None,
            };
            let test = absent.filter.replaced(&given);
            if test.reads(item.alias) { Expr::FALSE } else { demand.rows.filtered(test).exists() }
        };
        let demands = item.table().into_iter().flat_map(|table| self.demands_on(table));
        Expr::any(demands.filter(|(_, demand)| demand.is_put()).map(|(_, demand)| makes(demand)))
    }

    /// Whether a demand that `counts` deletes the row of a scan, or changes a column of it that the rule uses.
    pub(super) fn is_broken(&self, own: &Scan, row: Alias, counts: fn(&Demand) -> bool) -> Expr {
        let breaks = |(target, demand): (Alias, &Demand)| {
            let demand = demand.at_row(target, row);
            let differs = |(name, value): (&Name, &Expr)| {
                Some(own.table.column(name).filter(|_| own.used.contains(name))?.read(row).eq(value.clone()).not())
            };
            let breaks = match (&demand.effect, &demand.shape.removal) {
                (Effect::Remove, Ok(removal)) => Expr::Bool(
                    removal.action == Action::Drop
                        || removal.action.columns().iter().any(|name| own.used.contains(name)),
                ),
                _ => Expr::any(demand.values().filter_map(differs)),
            };
            demand.rows.filtered(breaks).exists()
        };
        Expr::any(self.demands_on(&own.table).filter(|(_, demand)| counts(demand)).map(breaks))
    }
}

/// A scan with those that its foreign keys lead to, however far. None of them can go while its row stays.
fn ancestors(shape: &Shape, scan: usize) -> Vec<usize> {
    let mut found = vec![scan];
    let refers = |child: &usize, parent: usize| {
        let is_joined = |link: &Link| link.source.0 == parent && link.others.iter().any(|cell| cell.0 == *child);
        shape.scans[*child].table.foreign_keys.iter().any(|key| key.parent == shape.scans[parent].table.name)
            && (*child == scan || shape.links.iter().any(is_joined))
    };
    let is_next = |at: &usize, found: &[usize]| !found.contains(at) && found.iter().any(|child| refers(child, *at));
    while let Some(next) = (0..shape.scans.len()).find(|at| is_next(at, &found)) {
        found.push(next);
    }
    found
}

/// The rows that a NOT EXISTS rules out.
fn absent_rows(test: &Expr) -> Option<&Rows> {
    if let [Expr::Exists(select)] = test.arguments(&Op::Not)? { Some(&select.rows) } else { None }
}
