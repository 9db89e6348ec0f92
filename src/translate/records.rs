//! Replacing one value of a detail row that holds several.

use super::Translator;
use super::demand::{identity, is_at};
use super::insert::Placement;
use super::joined::{is_of_subject, put};
use super::removal::key_of;
use super::shape::{Instance, Shape};
use crate::atom::Atom;
use crate::catalog::{Name, Table};
use crate::sql::{Alias, Expr, Rows};
use crate::term::{Match, SqlQuad};
use std::sync::Arc;

impl Translator<'_> {
    /// A detail row that shows several properties is a record. Where one of its values is replaced, the row is updated.
    pub(super) fn refill_detail(&mut self, placement: &mut Placement) {
        let shape = placement.way.shape.clone();
        // A second column, such as a language, may be shared with the row's other values.
        let ([column], home) = (shape.own_columns(), shape.home()) else { return };
        if self.atoms.deletes.is_empty() || !self.is_record(&shape, column) {
            return;
        }
        let values = placement.way.own_values();
        if values.is_empty() {
            return;
        }
        let old = || self.replaced(&shape, &placement.quad);
        let ((row, rows), (one, first), (other, second)) = (old(), old(), old());
        let table = &shape.scans[home].table;
        let has_several_old = first.joined(second).filtered(is_at(table, one, &identity(table, other)).not()).exists();
        let is_plain = Expr::any([
            has_several_old,
            self.has_sibling(&self.atoms.inserts, &placement.quad),
            self.starts_record(table, &placement.quad),
        ])
        .not();
        let is_refilled = old().1.exists().and(is_plain.clone());
        let demand = put(placement, home, values, rows.filtered(is_plain));
        self.demand(demand, Some((row, false)));
        placement.rows.require(is_refilled.not());
    }

    fn is_record(&self, shape: &Shape, column: &Name) -> bool {
        let home = &shape.scans[shape.home()];
        let shows_another = |(other, scan): (&Arc<Shape>, usize)| {
            scan == other.home()
                && other.scans[scan].fixed == home.fixed
                && other.own_columns().iter().any(|name| other.shows(scan, name) && name != column)
        };
        !self.writer.is_entity(&home.table)
            && key_of(shape, shape.home()).is_empty()
            && self.writer.readers(&home.table).any(shows_another)
    }

    /// The rows from which a rule gives this quad's subject a value that the request deletes, with the alias of the home.
    fn replaced(&self, shape: &Shape, new: &SqlQuad) -> (Alias, Rows) {
        let Instance { body, quad, .. } = shape.instance();
        let is_old = is_of_subject(&quad, new).and(self.is_finally_deleted(&quad));
        (body.from[shape.home()].alias, body.filtered(is_old))
    }

    /// Whether the subject also gets a value in this table that replaces none. Then all its new values make one new row.
    fn starts_record(&self, table: &Table, quad: &SqlQuad) -> Expr {
        let starts = |atom: &Atom| {
            let (mut rows, mut own) = (atom.rows(), atom.quad.clone());
            rows.refresh(&mut own);
            let is_here = |shape: &&Arc<Shape>| shape.removal.is_ok() && *shape.scans[shape.home()].table == *table;
            let ways = self.writer.ways_for(atom).into_iter().filter(is_here);
            let is_new = Expr::any(ways.map(|shape| self.replaced(shape, &own).1.exists().not()));
            rows.filtered(own.subject.equals(&quad.subject, Match::Exact).and(is_new)).exists()
        };
        Expr::any(self.atoms.inserts.iter().map(starts))
    }

    /// Whether some atoms give another value for the same subject and property.
    pub(super) fn has_sibling(&self, atoms: &[Atom], quad: &SqlQuad) -> Expr {
        let is_sibling = |atom: &Atom| {
            let (mut rows, mut other) = (atom.rows(), atom.quad.clone());
            rows.refresh(&mut other);
            let is_same = |at: usize| other.terms()[at].equals(quad.terms()[at], Match::Exact);
            rows.filtered(Expr::all([1, 3, 0].into_iter().map(is_same)).and(is_same(2).not())).exists()
        };
        Expr::any(atoms.iter().map(is_sibling))
    }
}
