//! The reasons to refuse the changes to a row, each with a message in terms of the triples that asked for them.

use super::demand::{Demand, Effect, identity};
use super::gather::Flag;
use super::removal::Action;
use super::row::Row;
use super::shape::Shape;
use super::writer::pattern;
use crate::atom::{self, Atom};
use crate::catalog::{Column, Name, Table, Type};
use crate::error::Code;
use crate::options::{OnConflict, Options, SideEffects};
use crate::program::Refusal;
use crate::program::table::{Check, Wording};
use crate::sql::{Alias, Expr, Item, Rows};
use crate::term::{Binding, Match, SqlTerm};
use crate::unfold::Solutions;
use itertools::Itertools;
use std::rc::Rc;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    NewAgainstNew,
    NewAgainstOld,
    Other,
}

pub struct Problem {
    pub kind: Kind,
    pub when: Expr,
    refusal: Refusal,
    wording: Wording,
    /// Which demands are to blame.
    blames: Rc<dyn Fn(&Demand) -> bool>,
    /// The terms that follow the blamed quad in the witness.
    shown: Vec<Binding>,
}

/// What is needed to find the triples behind a problem, should it come up.
pub struct Evidence {
    pub table: Arc<Table>,
    pub target: Alias,
    pub wishes: super::gather::Wishes,
    pub demands: Vec<Demand>,
}

impl Evidence {
    /// The quads of the blamed demands on the rows that have a problem.
    pub fn offenders(&self, problem: &Problem) -> Solutions {
        let rows = self.wishes.rows.clone().filtered(problem.when.clone());
        let blamed = self.demands.iter().filter(|demand| (problem.blames)(demand) && demand.quad.subject.certain);
        let block = |(own, quad): (Rows, crate::term::SqlQuad)| {
            atom::block(rows.clone().joined(own), quad.terms().into_iter().chain(&problem.shown).cloned())
        };
        blamed.flat_map(|demand| self.locate(demand)).map(block).collect()
    }

    /// The rows of a demand that are about the row in question, be it stored or new.
    fn locate(&self, demand: &Demand) -> Vec<(Rows, crate::term::SqlQuad)> {
        let row = Item::scan(&self.table);
        let stored = demand.at_row(self.target, row.alias);
        let is_same = super::demand::is_at(&self.table, row.alias, &identity(&self.table, self.target));
        let mut located = vec![(Rows::from(row).joined(stored.rows).filtered(is_same), stored.quad)];
        if let Some(address) = demand.address.as_ref().filter(|_| demand.is_put()) {
            let (mut rows, mut carried) = (demand.rows.clone(), (address.clone(), demand.quad.clone()));
            rows.refresh(&mut carried);
            let is_same = carried
                .0
                .into_iter()
                .map(|(name, value)| self.wishes.address.get(&name).map_or(Expr::FALSE, |own| own.clone().eq(value)));
            located.push((rows.filtered(Expr::all(is_same).and(self.wishes.exists.clone().not())), carried.1));
        }
        located
    }

    pub fn check(self: &Rc<Self>, problem: Problem) -> Check {
        let (evidence, refusal, wording) = (self.clone(), problem.refusal.clone(), problem.wording.clone());
        Check { wording, ..Check::new(refusal, move || atom::first(&evidence.offenders(&problem), 1)) }
    }
}

/// Judges the changes to one table.
pub struct Judge<'a> {
    pub row: &'a Row<'a>,
    pub options: &'a Options,
    pub deletes: &'a [Atom],
}

impl Judge<'_> {
    /// In the order in which they are reported.
    pub fn problems(&self, is_deleted: &Expr) -> Vec<Problem> {
        let columns = || self.row.table.columns.iter().filter(|column| !column.is_computed());
        let problems = itertools::chain!(
            columns().filter_map(|column| self.two_new_values(column)),
            columns().filter_map(|column| self.second_value(column)),
            columns().filter_map(|column| self.lost_value(column, is_deleted)),
            self.lost_classes(is_deleted),
            columns().filter_map(|column| self.emptied(column, is_deleted)),
            self.incomplete(),
        );
        problems
            .map(|problem| Problem { when: self.row.wishes.rows.fold(&problem.when), ..problem })
            .filter(|problem| !problem.when.is_false())
            .collect()
    }

    fn problem(&self, kind: Kind, when: Expr, refusal: Refusal, blames: impl Fn(&Demand) -> bool + 'static) -> Problem {
        Problem { kind, when, refusal, wording: Wording::Gaps, blames: Rc::new(blames), shown: Vec::new() }
    }

    fn place(&self, column: &Column) -> String {
        self.row.table.place(&column.name)
    }

    fn two_new_values(&self, column: &Column) -> Option<Problem> {
        let when = self.row.wishes.flags.get(&Flag::Clash(column.name.clone()))?.clone();
        let refusal = Refusal::new(Code::Conflict)
            .triple(0)
            .text(format!(" is one of several new values for {}, which holds one", self.place(column)));
        Some(self.problem(
            Kind::NewAgainstNew,
            when,
            refusal.advise("Insert one value for each subject, or use --self-conflict drop."),
            puts(column),
        ))
    }

    /// Where a value is written over another that some rule shows or tests.
    fn is_overwritten(&self, column: &Column) -> Expr {
        self.row.before(&column.name).not_null().and(self.row.differs(column, self.row.put(column)))
    }

    fn second_value(&self, column: &Column) -> Option<Problem> {
        let is_yielded = self.row.wishes.flag(&Flag::Yielded(column.name.clone()));
        let is_removed = self.row.is_removed(&column.name, |_, _| true).or(is_yielded);
        let when = self.is_overwritten(column).and(is_removed.not());
        if self.options.on_conflict == OnConflict::Brave || when.is_false() {
            return None;
        }
        let refusal = Refusal::new(Code::Conflict)
            .triple(0)
            .text(" would be a second value beside ")
            .term(4)
            .text(format!(", and {} holds one", self.place(column)));
        let hint = "Delete the old triple in the same request, or use --on-conflict brave.";
        Some(Problem {
            shown: vec![self.old_term(column)],
            ..self.problem(Kind::NewAgainstOld, when.and(self.is_held(column)), refusal.advise(hint), puts(column))
        })
    }

    /// The old value as the graph shows it, where one rule makes an object of this column alone.
    fn old_term(&self, column: &Column) -> Binding {
        let shows = |(shape, scan): &(&Arc<Shape>, usize)| {
            shape.rule.quad.object.only().is_some()
                && shape.cells(&shape.rule.quad.object).is_some_and(|cells| cells == [(*scan, column.name.clone())])
        };
        match self.row.writer.readers(self.row.table).find(shows) {
            Some((shape, scan)) => shape.instance().at_row(scan, &|name| self.row.before(name)).1.object,
            None => SqlTerm::natural(column.read(self.row.target), column.ty).into(),
        }
    }

    fn lost_value(&self, column: &Column, is_deleted: &Expr) -> Option<Problem> {
        let (row, name) = (self.row, &column.name);
        let releases = |shape: &Shape| shape.scans[shape.home()].determines && shape.shows(shape.home(), name);
        let is_shared = [Flag::Shared, Flag::Yielded].map(|flag| row.wishes.flag(&flag(name.clone())));
        let is_forced = row.is_removed(name, |shape, _| !releases(shape)).or(Expr::any(is_shared));
        let when = is_forced.and(row.is_changed(column)).or(is_deleted.clone()).and(row.before(name).not_null());
        if self.options.side_effects == SideEffects::Any || when.is_false() {
            return None;
        }
        let property =
            row.writer.property_of(row.table, name).map(|property| format!(" ({property})")).unwrap_or_default();
        let refusal = Refusal::new(Code::SideEffect)
            .text("changing ")
            .triple(0)
            .text(" would also destroy ")
            .term(4)
            .text(format!("{property} in {}, whose triples are not all deleted", self.place(column)));
        let hint = "Delete those triples in the same request, or use --side-effects any.";
        let problem = self.problem(Kind::Other, when.and(self.is_held(column)), refusal.advise(hint), |demand| {
            !matches!(demand.effect, Effect::Release)
        });
        Some(Problem { shown: vec![self.old_term(column)], ..problem })
    }

    /// A row's key may be released by one triple, yet another needs nothing but that key.
    fn lost_classes(&self, is_deleted: &Expr) -> Vec<Problem> {
        let is_unconditional = |shape: &&Arc<Shape>| {
            shape.scans.len() == 1
                && shape.rule.class().is_some()
                && shape.scans[0].used.len() == shape.scans[0].subject.len()
        };
        let shapes = self.row.writer.readers(self.row.table).map(|(shape, _)| shape).filter(is_unconditional);
        let problem = |shape: &Arc<Shape>| {
            let when = Expr::all([
                is_deleted.clone(),
                self.row.wishes.flag(&Flag::Deleted(shape.id, 0)).not(),
                shape.holds_at(0, &|name| self.row.before(name)),
            ]);
            let refusal = Refusal::new(Code::SideEffect).text("deleting ").triple(0).text(format!(
                " would delete its row of {}, which also makes it {}",
                self.row.table.name,
                pattern(&shape.rule)
            ));
            self.problem(
                Kind::Other,
                when,
                refusal.advise("Delete that triple too, or use --side-effects any."),
                |demand| !demand.is_put(),
            )
        };
        shapes
            .filter(|_| self.options.side_effects != SideEffects::Any && !is_deleted.is_false())
            .map(problem)
            .collect()
    }

    /// Whether some rule derives triples from a stored value and the request does not release it.
    fn is_held(&self, column: &Column) -> Expr {
        let (row, name) = (self.row, &column.name);
        let before = |name: &Name| row.before(name);
        let users = row.writer.readers(row.table).filter(|(shape, scan)| shape.scans[*scan].used.contains(name));
        let (showing, testing): (Vec<_>, Vec<_>) = users.partition(|(shape, scan)| shape.shows(*scan, name));
        let mut is_released =
            Expr::any(showing.iter().map(|(shape, scan)| row.wishes.flag(&Flag::Deleted(shape.id, *scan))));
        if is_released.is_true() {
            return Expr::FALSE;
        }
        let is_given_up = |own @ (shape, scan): &(&Arc<Shape>, usize)| match self.loses_all(shape, *scan) {
            never if never.is_false() => never,
            is_lost => is_lost.and(Expr::any(showing.iter().map(|other| self.is_shared(*own, *other))).not()),
        };
        is_released = is_released.or(Expr::any(showing.iter().map(is_given_up)));
        let is_untested =
            Expr::any(testing.iter().map(|(shape, scan)| {
                row.wishes.flag(&Flag::Deleted(shape.id, *scan)).or(self.loses_all(shape, *scan))
            }));
        if !is_untested.is_false() {
            is_released = is_released
                .or(is_untested
                    .and(Expr::any(showing.iter().map(|(shape, scan)| shape.holds_at(*scan, &before))).not()));
        }
        is_released.not().and(row.writer.derives_from(row.table, Some(std::slice::from_ref(name)), &before))
    }

    /// Whether a looked-up row keeps giving triples, through another rule, to a subject that has none of it through this one.
    fn is_shared(&self, (own, at): (&Arc<Shape>, usize), (other, scan): (&Arc<Shape>, usize)) -> Expr {
        if own.scans[at].determines || other.scans[scan].determines || (own.id, at) == (other.id, scan) {
            return Expr::FALSE;
        }
        let derived = |shape: &Shape, scan| shape.instance().at_row(scan, &|name| self.row.before(name));
        let ((own_rows, own_quad), (rows, quad)) = (derived(own, at), derived(other, scan));
        let is_own = own_rows.filtered(own_quad.subject.equals(&quad.subject, Match::Exact)).exists();
        let is_deleted = atom::any_gives(self.deletes, &quad);
        rows.filtered(is_own.not().and(is_deleted.not())).exists()
    }

    /// For a rule whose deletions raise no flag on this row: whether it derives triples from the row, and all are deleted.
    fn loses_all(&self, shape: &Shape, scan: usize) -> Expr {
        let is_flagged = shape.removal.is_ok() && (shape.is_evident || shape.scans.len() == 1);
        if is_flagged && shape.scans[scan].determines && scan == shape.home() {
            return Expr::FALSE;
        }
        let derived = || shape.instance().at_row(scan, &|name| self.row.before(name));
        let (rows, quad) = derived();
        match atom::any_gives(self.deletes, &quad) {
            never if never.is_false() => never,
            is_deleted => derived().0.exists().and(rows.filtered(is_deleted.not()).exists().not()),
        }
    }

    fn emptied(&self, column: &Column, is_deleted: &Expr) -> Option<Problem> {
        let when = Expr::all([
            Expr::Bool(self.row.table.requires(column)),
            self.row.is_emptied(&column.name),
            is_deleted.clone().not(),
        ]);
        let refusal = Refusal::new(Code::MissingValue)
            .text("deleting ")
            .triple(0)
            .text(format!(" would leave {} empty, and it is required", self.place(column)));
        let hint = "Insert the new value in the same request (in rdflib, with autocommit=False), or delete the whole resource.";
        let name = column.name.clone();
        let empties = move |demand: &Demand| {
            !demand.is_put()
                && demand
                    .shape
                    .removal
                    .as_ref()
                    .is_ok_and(|removal| removal.action != Action::Drop && removal.action.columns().contains(&name))
        };
        (!when.is_false()).then(|| self.problem(Kind::Other, when, refusal.advise(hint), empties))
    }

    fn incomplete(&self) -> Option<Problem> {
        let (row, is_new) = (self.row, Some(self.row.is_inserted()).filter(|is_new| !is_new.is_false())?);
        let lacks = row
            .table
            .needed()
            .map(|column| (column, row.given(column).null()))
            .filter(|(_, lacks)| !lacks.is_false())
            .collect_vec();
        let name = |column: &Column| match row.writer.property_of(row.table, &column.name) {
            Some(property) => format!("{property} ({})", self.place(column)),
            None => format!("{}, which no property fills", self.place(column)),
        };
        let refusal = Refusal::new(Code::MissingValue)
            .term(0)
            .text(format!(" would be a new row of {}, which also needs ", row.table.name));
        let when = is_new.and(Expr::any(lacks.iter().map(|(_, lacks)| lacks.clone())));
        Some(Problem {
            wording: Wording::Lacking(lacks.iter().map(|(column, _)| name(column)).collect()),
            shown: lacks
                .into_iter()
                .map(|(_, lacks)| Binding::from_iter([(lacks, SqlTerm::natural(Expr::TRUE, Type::Boolean))]))
                .collect(),
            ..self.problem(
                Kind::Other,
                when,
                refusal
                    .advise("Insert them in the same request, or check the IRI if the resource should exist already."),
                Demand::is_put,
            )
        })
    }
}

fn puts(column: &Column) -> impl Fn(&Demand) -> bool + 'static {
    let name = column.name.clone();
    move |demand| demand.values().any(|(own, _)| *own == name)
}
