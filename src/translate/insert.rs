//! Inserts to demands: each triple goes through one rule, whose rows are found or created.

use super::demand::{Demand, Effect, Values};
use super::invert::Inverted;
use super::removal::{Action, key_of};
use super::shape::{Cell, Shape};
use super::writer::Writer;
use super::{Translated, Translator, require};
use crate::atom::{self, Atom};
use crate::catalog::Name;
use crate::error::Code;
use crate::mapping::Layer;
use crate::options::OnConflict;
use crate::program::Refusal;
use crate::program::graph::Need;
use crate::program::table::{Check, Wording};
use crate::sql::{Expr, Rows};
use crate::term::{Match, SqlQuad};
use crate::unfold::Solutions;
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

/// One rule through which an atom might go.
#[derive(Clone)]
pub struct Way {
    pub shape: Arc<Shape>,
    pub inverted: Inverted,
}

/// Triples on their way through a rule. Values that only another row can give are looked up in rounds.
pub struct Placement {
    pub way: Way,
    pub rows: Rows,
    pub quad: SqlQuad,
    pub misfits: Expr,
    /// The columns that have been demanded so far.
    demanded: Vec<Cell>,
}

#[derive(Default)]
struct Routes {
    /// The inserts with one way, and apart from them the classes that need not be stored.
    direct: Vec<Placement>,
    implied: Vec<Placement>,
    /// Those with several, by the rules that they could go through.
    ambiguous: IndexMap<Vec<usize>, Vec<(Atom, Vec<Way>)>>,
}

impl Way {
    pub fn known(&self, scan: usize) -> Values {
        self.inverted
            .values
            .iter()
            .filter(|(cell, _)| cell.0 == scan)
            .map(|((_, name), value)| (name.clone(), value.clone()))
            .collect()
    }

    /// The values for the columns that a deletion would empty.
    pub fn own_values(&self) -> Values {
        let mut values = self.known(self.shape.home());
        values.retain(|name, _| self.shape.own_columns().contains(name));
        values
    }

    pub fn place(&self, atom: &Atom, condition: Expr) -> Placement {
        Placement {
            way: self.clone(),
            rows: atom.rows().filtered(condition),
            quad: atom.quad.clone(),
            misfits: Expr::FALSE,
            demanded: Vec::new(),
        }
    }
}

impl Writer {
    /// The columns by which a rule finds a row of a scan, given which are known. `None` while a join may yet give more.
    pub(super) fn address(&self, shape: &Arc<Shape>, scan: usize, known: &Values) -> Option<Vec<Name>> {
        let (own, key) = (&shape.scans[scan], key_of(shape, scan));
        let is_waiting = shape
            .links
            .iter()
            .flat_map(|link| &link.others)
            .any(|(other, name)| *other == scan && !known.contains_key(name));
        let owner = shape.owner_of(scan);
        let is_anchor = |name: &&Name| owner.contains(name) || own.fixed.iter().any(|(own, _)| own == *name);
        // A detail row is the same row with or without the flag that a deletion would flip.
        let is_flag = |name: &&Name| {
            let removal = self.for_deleting(shape).removal.as_ref();
            removal.is_ok_and(|own| {
                own.scan == scan && matches!(&own.action, Action::Falsify(flag, Some(_)) if flag == *name)
            }) && shape.removal.as_ref().is_ok_and(|own| matches!(own.action, Action::Clear(_)))
        };
        match own.table.key_within(|name| known.contains_key(name)) {
            _ if !key.is_empty() && key.iter().all(|name| known.contains_key(name)) => Some(key.to_vec()),
            _ if is_waiting || known.is_empty() => None,
            Some(key) => Some(key.columns.clone()),
            None if self.is_entity(&own.table) && !owner.is_empty() => {
                Some(known.keys().filter(is_anchor).cloned().collect())
            }
            None => Some(known.keys().filter(|name| !is_flag(name)).cloned().collect()),
        }
    }
}

impl Translator<'_> {
    /// The one rule that can give an atom's quads, if that is evident. Then nobody need ask whether they are there.
    pub(super) fn sole_rule(&self, atom: &Atom) -> Option<&Arc<Shape>> {
        self.writer.ways_for(atom).into_iter().exactly_one().ok().filter(|shape| shape.is_evident)
    }

    pub(super) fn insert(&mut self) -> Translated<()> {
        let Routes { direct: mut placements, implied, ambiguous } = self.routes()?;
        for placement in &mut placements {
            self.refill_detail(placement);
            self.demand_known(placement);
        }
        // An entailed class has no place in a column that says another, such as its subclass.
        for mut placement in implied {
            placement.rows.require(self.says_another_class(&placement.way).not());
            self.demand_known(&mut placement);
            placements.push(placement);
        }
        // Those with the fewest ways go first, so that the others can follow them to the same row.
        for (_, atoms) in ambiguous.sorted_by(|a, _, b, _| a.len().cmp(&b.len())) {
            for mut placement in self.choose(&atoms)? {
                self.demand_known(&mut placement);
                placements.push(placement);
            }
        }
        while self.look_up(&mut placements) {
            placements.iter_mut().for_each(|placement| self.demand_known(placement));
        }
        self.demand_joined();
        self.follow_subjects();
        Ok(())
    }

    /// Sorts the inserts by their ways, and refuses those that have none.
    fn routes(&mut self) -> Translated<Routes> {
        let (mut routes, mut unplaced) = (Routes::default(), Vec::new());
        for atom in self.atoms.inserts.clone() {
            let (rules, is_sole) = (self.writer.ways_for(&atom), self.sole_rule(&atom).is_some());
            let atom = if is_sole { atom } else { atom.only_if(self.stays_derived(&rules, &atom).not()) };
            let (ways, is_optional) =
                (ways(&atom, &self.with_rightful_places(&atom, &rules))?, atom.need == Need::Optional);
            if let ([way], true) = (&ways[..], is_sole && self.fuses && !is_optional) {
                let misfits = way.inverted.fits.clone().not();
                routes.direct.push(Placement { misfits, ..way.place(&atom, Expr::TRUE) });
                continue;
            }
            unplaced.extend((!is_optional).then(|| self.unplaced(&atom, &rules, &ways, is_sole).block()));
            match &ways[..] {
                [] => {}
                [way] => {
                    let is_implied = is_optional && way.shape.rule.class().is_some();
                    let placements = if is_implied { &mut routes.implied } else { &mut routes.direct };
                    placements.push(way.place(&atom, way.inverted.fits.clone()))
                }
                _ => routes
                    .ambiguous
                    .entry(ways.iter().map(|way| way.shape.id).collect())
                    .or_default()
                    .push((atom, ways)),
            }
        }
        let refusal = Refusal::new(Code::Unmapped).text("no rule can produce ").triple(0);
        self.before.extend(require(Solutions::from_iter(unplaced), |offenders| Check {
            wording: Wording::Unplaced,
            ..atom::check(refusal, offenders)
        }));
        Ok(routes)
    }

    /// What only a read-only rule gives may yet follow from the rest of the request, which is checked afterwards.
    fn unplaced(&self, atom: &Atom, rules: &[&Arc<Shape>], ways: &[Way], is_sole: bool) -> Atom {
        let is_placed = has_way(ways).or(could_follow(rules, atom));
        // SQLite may already hold a value that its column's type would not take.
        let stays = is_sole && self.atoms.deletes.is_empty() && self.options.on_conflict != OnConflict::Brave;
        let is_there =
            if stays && !is_placed.is_true() { Writer::derives(rules.iter().copied(), atom) } else { Expr::FALSE };
        atom.only_if(is_placed.not().and(is_there.not()))
    }

    /// Beside the overlay, also the columns that are meant for a property although they cannot hold this kind of value.
    fn with_rightful_places<'r>(&'r self, atom: &Atom, rules: &[&'r Arc<Shape>]) -> Vec<&'r Arc<Shape>> {
        let has_overlay = rules.iter().any(|shape| shape.rule.layer == Layer::Added) && atom.need == Need::Asked;
        let named = has_overlay.then(|| self.writer.mapping.candidates(Some(&atom.quad.predicate), None));
        let others = named.into_iter().flatten().filter_map(|rule| self.writer.shape_of(rule)).filter(|shape| {
            shape.rule.layer == Layer::Mapped
                && shape.rule.quad.object.satisfies(|term| term.is_literal()).is_true()
                && rules.iter().all(|own| own.id != shape.id)
        });
        others.chain(rules.iter().copied()).collect()
    }

    /// Whether one of these rules derives an atom's quad from a row that the request does not delete.
    fn stays_derived(&self, rules: &[&Arc<Shape>], atom: &Atom) -> Expr {
        let has_cell = rules.iter().any(|own| own.rule.layer == Layer::Mapped && own.removal.is_ok());
        let derives = |shape: &&Arc<Shape>| {
            // A value in the overlay moves into the cell that the request frees.
            if shape.rule.layer == Layer::Added && has_cell {
                return Writer::derives([*shape], atom).and(self.has_sibling(&self.atoms.deletes, &atom.quad).not());
            }
            let instance = shape.instance();
            let home = instance.body.from.get(shape.home());
            match home.map_or(Expr::FALSE, |row| self.is_dropped(shape, row.alias)) {
                never if never.is_false() => Writer::derives([*shape], atom),
                goes => {
                    instance.body.filtered(instance.quad.equals(&atom.quad, Match::AsStored).and(goes.not())).exists()
                }
            }
        };
        Expr::any(rules.iter().map(derives))
    }

    /// Demands each row that can be found by now, if more is known of it than before.
    fn demand_known(&mut self, placement: &mut Placement) {
        let shape = placement.way.shape.clone();
        if placement.way.inverted.needs_existing_row {
            if placement.demanded.is_empty() {
                placement.demanded.push((0, "".into()));
                self.change_value(placement, Expr::TRUE);
            }
            return;
        }
        for scan in (0..shape.scans.len()).filter(|scan| shape.is_passed_through(*scan)) {
            let mut links = placement.way.known(scan);
            links.retain(|name, _| !placement.demanded.contains(&(scan, name.clone())));
            placement.demanded.extend(links.keys().map(|name| (scan, name.clone())));
            self.change_links(placement, scan, links);
        }
        for scan in (0..shape.scans.len()).filter(|scan| !shape.scans[*scan].is_parent) {
            let mut values = placement.way.known(scan);
            let Some(names) = self.writer.address(&shape, scan, &values) else { continue };
            if values.keys().all(|name| placement.demanded.contains(&(scan, name.clone())))
                || is_only_referred_to(&shape, scan)
            {
                continue;
            }
            let address = names
                .into_iter()
                .filter_map(|name| Some((name.clone(), values.shift_remove(&name)?)))
                .collect::<Values>();
            placement.demanded.extend(address.keys().chain(values.keys()).map(|name| (scan, name.clone())));
            let effect = Effect::Put { values, misfits: placement.misfits.clone() };
            self.demand(
                Demand {
                    rows: placement.rows.clone(),
                    address: Some(address),
                    when: Expr::TRUE,
                    effect,
                    quad: placement.quad.clone(),
                    shape: shape.clone(),
                    scan,
                    admits: None,
                },
                None,
            );
        }
    }
}

/// In an evident rule, a foreign key sees to every row but its own.
fn is_only_referred_to(shape: &Shape, scan: usize) -> bool {
    (shape.is_evident && scan != shape.home()) || !shape.scans[scan].table.writable
}

fn ways(atom: &Atom, rules: &[&Arc<Shape>]) -> Translated<Vec<Way>> {
    let (mut ways, rows) = (Vec::new(), atom.rows());
    // A value that its own column cannot hold is a mistake, and no case for the overlay.
    let mut has_place = Expr::FALSE;
    for shape in rules.iter().filter(|shape| shape.removal.is_ok() && !rows.is_empty()) {
        let mut inverted = Inverted::of(shape, &atom.quad, &rows)?;
        match shape.rule.layer {
            Layer::Added => inverted.fits = inverted.fits.and(has_way(&ways).or(has_place.clone().not())),
            _ if shape.rule.quad.object.satisfies(|term| term.is_literal()).is_true() => {
                has_place = has_place.or(inverted.addresses.clone())
            }
            _ => {}
        }
        ways.extend((!inverted.fits.is_false()).then(|| Way { shape: (*shape).clone(), inverted }));
    }
    Ok(ways)
}

fn has_way(ways: &[Way]) -> Expr {
    Expr::any(ways.iter().map(|way| way.inverted.fits.clone()))
}

fn could_follow(rules: &[&Arc<Shape>], atom: &Atom) -> Expr {
    let has_predicate = |shape: &&&Arc<Shape>| {
        shape.removal.is_err() && !shape.rule.quad.predicate.equals(&atom.quad.predicate, Match::Exact).is_false()
    };
    let known = |test: Expr| {
        Expr::all(test.conjuncts().iter().filter(|test| matches!(test, Expr::Listed(..) | Expr::Bool(_))).cloned())
    };
    Expr::any(
        rules.iter().filter(has_predicate).map(|shape| known(shape.rule.quad.equals(&atom.quad, Match::AsStored))),
    )
}
