//! The ways that each inserted triple could go.

use super::draft::Draft;
use super::effects::is_dropped;
use super::invert::Inverted;
use super::placement::{Placement, Way};
use crate::atom::{self, Atom};
use crate::error::Code;
use crate::mapping::Layer;
use crate::program::Refusal;
use crate::program::graph::Need;
use crate::program::table::{Check, Wording};
use crate::sql::{Expr, functions};
use crate::term::{Match, SqlQuad};
use crate::translate::failure::Translated;
use crate::translate::positions::{GRAPH, OBJECT, PREDICATE};
use crate::translate::request::{Request, says_of};
use crate::translate::roles::{Plan, Plans, Role};
use crate::unfold::Solutions;
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

#[derive(Default)]
pub struct Routes {
    /// The inserts with one way.
    pub direct: Vec<Placement>,
    /// The entailed classes with one way. They need not be stored.
    pub implied: Vec<Placement>,
    /// The inserts with several ways, by the ids of the plans that they could go through.
    pub ambiguous: IndexMap<Vec<usize>, Vec<(Atom, Vec<Way>)>>,
}

/// Sorts the inserts by their ways, and refuses those that have none.
pub fn sort(draft: &mut Draft<'_>) -> Translated<Routes> {
    let request = draft.request;
    let mut routes = Routes::default();
    let mut unplaced = Solutions::default();
    for atom in &request.atoms.inserts {
        let plans = request.plans.ways_for(atom);
        let is_sole = request.sole_plan(atom).is_some();
        let is_optional = atom.need == Need::Optional;
        let atom = if is_sole { atom.clone() } else { atom.only_if(stays_derived(draft, &plans, atom).not()) };
        let atom = atom.only_if(is_second_of_a_pair(request, &atom, &plans).not());
        let ways = ways(&atom, &with_intended_columns(&request.plans, &atom, &plans))?;
        // A fused write has no separate check for values that do not fit. The statement itself fails on them.
        let is_fused = is_sole && request.fuses && !is_optional;
        if is_fused && let [way] = &ways[..] {
            let misfits = way.inverted.fits.clone().not();
            routes.direct.push(Placement { misfits, ..way.place(&atom, Expr::TRUE) });
            continue;
        }
        if !is_optional {
            let block = without_way(request, &atom, &plans, &ways).block();
            if !block.rows.is_empty() {
                unplaced.0.push(block);
            }
        }
        routes.add(atom, ways);
    }
    let refusal = Refusal::new(Code::Unmapped).text("no rule can produce ").triple(0);
    draft
        .steps
        .forbid_with(unplaced, |offenders| Check { wording: Wording::Unplaced, ..atom::check(refusal, offenders) });
    Ok(routes)
}

impl Routes {
    fn add(&mut self, atom: Atom, ways: Vec<Way>) {
        match &ways[..] {
            [] => {}
            [way] => {
                let is_implied = atom.need == Need::Optional && way.plan.rule.class().is_some();
                let placements = if is_implied { &mut self.implied } else { &mut self.direct };
                placements.push(way.place(&atom, way.inverted.fits.clone()));
            }
            _ => self.ambiguous.entry(ways.iter().map(|way| way.plan.id).collect()).or_default().push((atom, ways)),
        }
    }
}

/// Where one link row gives both `:a :knows :b` and `:b :knows :a`, and both are inserted, only one needs to be
/// written. This is true of the other one, whose object sorts before its subject.
fn is_second_of_a_pair(request: &Request<'_>, atom: &Atom, plans: &[&Arc<Plan>]) -> Expr {
    let is_mirror = |(a, b): (&&Arc<Plan>, &&Arc<Plan>)| {
        let links = |plan: &Plan| plan.is_a_way() && plan.role(plan.holder()) == Role::Link;
        links(a)
            && links(b)
            && a.table() == b.table()
            && a.body.scans[a.holder()].conditions == b.body.scans[b.holder()].conditions
            && a.owner_columns(a.holder()) == b.own_columns()
            && b.owner_columns(b.holder()) == a.own_columns()
    };
    if !plans.iter().tuple_combinations().any(is_mirror) {
        return Expr::FALSE;
    }
    let SqlQuad { subject, object, .. } = atom.quad.clone();
    let is_second = functions::LESS.of([object.text_key(), subject.text_key()]);
    is_second.and(atom::any_gives(
        &request.atoms.inserts,
        &SqlQuad { subject: object, object: subject, ..atom.quad.clone() },
    ))
}

fn derives(plan: &Plan, atom: &Atom) -> Expr {
    plan.rule.derives(&atom.quad, Match::AsStored)
}

/// The triples of an atom that must be refused because no way takes them.
///
/// A triple that only a read-only rule gives is let through. It may follow from the rest of the request, and the check
/// finds out afterwards whether it did.
fn without_way(request: &Request<'_>, atom: &Atom, plans: &[&Arc<Plan>], ways: &[Way]) -> Atom {
    let is_placed = has_way(ways).or(could_follow(plans, atom));
    // SQLite may already hold a value that its column's type would not take.
    let stays = request.atoms.deletes.is_empty() && !request.is_brave() && !is_placed.is_true();
    let is_there = request.sole_plan(atom).filter(|_| stays).map_or(Expr::FALSE, |plan| derives(plan, atom));
    atom.only_if(is_placed.not().and(is_there.not()))
}

/// If the overlay is among `plans`, adds the plans that map the property to a column which cannot hold this kind of
/// value. With those, [`ways`] can keep an ill-typed value out of the overlay.
fn with_intended_columns<'p>(all: &'p Plans, atom: &Atom, plans: &[&'p Arc<Plan>]) -> Vec<&'p Arc<Plan>> {
    if atom.need != Need::Asked || plans.iter().all(|plan| plan.rule.layer != Layer::Added) {
        return plans.to_vec();
    }
    let named = all.of_rules(all.mapping.candidates(Some(&atom.quad.predicate), None)).into_iter();
    let is_other = |plan: &&Arc<Plan>| {
        plan.rule.layer == Layer::Mapped && gives_literals(plan) && plans.iter().all(|known| known.id != plan.id)
    };
    named.filter(is_other).chain(plans.iter().copied()).collect()
}

fn gives_literals(plan: &Plan) -> bool {
    plan.rule.quad.object.satisfies(|term| term.is_literal()).is_true()
}

/// Whether one of these plans derives an atom's quad from rows that the request does not delete.
fn stays_derived(draft: &Draft<'_>, plans: &[&Arc<Plan>], atom: &Atom) -> Expr {
    let has_cell = plans.iter().any(|plan| plan.rule.layer == Layer::Mapped && plan.read_only.is_none());
    let stays = |plan: &&Arc<Plan>| {
        // A value in the overlay moves into the cell that the request frees.
        if plan.rule.layer == Layer::Added && has_cell {
            return derives(plan, atom).and(has_sibling(&draft.request.atoms.deletes, &atom.quad).not());
        }
        let instance = plan.body.instance();
        let goes =
            Expr::any(plan.scans_with(Role::Own).map(|scan| is_dropped(draft, plan, scan, instance.aliases[scan])));
        if goes.is_false() && !plan.is_inherited {
            return derives(plan, atom);
        }
        instance.rows.filtered(instance.quad.equals(&atom.quad, Match::AsStored).and(goes.not())).exists()
    };
    Expr::any(plans.iter().map(stays))
}

/// Whether some atoms give another value for the same subject and property.
fn has_sibling(atoms: &[Atom], quad: &SqlQuad) -> Expr {
    let is_sibling = |other: &SqlQuad| {
        let is_same = |at: usize| other.terms()[at].equals(quad.terms()[at], Match::Exact);
        Expr::all([is_same(PREDICATE), is_same(GRAPH), is_same(OBJECT).not()])
    };
    Expr::any(atoms.iter().map(|atom| says_of(atom, &quad.subject, is_sibling)))
}

/// The plans that some of an atom's triples fit, each with the column values that they would take.
fn ways(atom: &Atom, plans: &[&Arc<Plan>]) -> Translated<Vec<Way>> {
    let mut ways = Vec::new();
    let rows = atom.rows();
    // If a column is meant for the value and cannot hold it, that is a mistake to refuse. The overlay must not take it.
    let mut has_place = Expr::FALSE;
    for plan in plans.iter().filter(|plan| plan.is_a_way() && !rows.is_empty()) {
        let mut inverted = Inverted::of(plan, &atom.quad, &rows)?;
        if plan.rule.layer == Layer::Added {
            inverted.fits = inverted.fits.and(has_way(&ways).or(has_place.clone().not()));
        } else if gives_literals(plan) {
            has_place = has_place.or(inverted.addresses.clone());
        }
        if !inverted.fits.is_false() {
            ways.push(Way { plan: (*plan).clone(), inverted });
        }
    }
    Ok(ways)
}

fn has_way(ways: &[Way]) -> Expr {
    Expr::any(ways.iter().map(|way| way.inverted.fits.clone()))
}

/// Whether a rule that is never written could derive the triple, judging only by the request's own terms.
fn could_follow(plans: &[&Arc<Plan>], atom: &Atom) -> Expr {
    let has_predicate = |plan: &&&Arc<Plan>| {
        !plan.is_a_way() && !plan.rule.quad.predicate.equals(&atom.quad.predicate, Match::Exact).is_false()
    };
    let known = |plan: &&Arc<Plan>| {
        let is_same = plan.rule.quad.equals(&atom.quad, Match::AsStored);
        Expr::all(is_same.conjuncts().iter().filter(|test| matches!(test, Expr::Listed(..) | Expr::Bool(_))).cloned())
    };
    Expr::any(plans.iter().filter(has_predicate).map(known))
}
