//! Decides whether a write is so plain that its row count proves it right, and no triple needs to be queried.
//!
//! An example is setting `product.price`, where the table has no trigger and one rule shows that column as it is.

use super::change::Check;
use super::readers::{Reader, Scan};
use crate::atom::Atom;
use crate::catalog::{Filler, Name, Table};
use crate::options::{OnConflict, Verify};
use crate::program::graph::Need;
use crate::reach::{Reach, Touch};
use crate::sql::{Equalities, Expr, Op, Verb};
use crate::term::Binding;
use itertools::Itertools;

/// A rule that could give a triple of the request, and whether the request deletes or inserts such triples.
struct AskedRule<'a> {
    reader: &'a Reader,
    is_deleted: bool,
    is_inserted: bool,
}

impl Check<'_> {
    /// Whether the row count is enough, and no option needs the rows or the triples for something else.
    pub fn is_exempt(&self) -> bool {
        !self.is_observed() && !self.needs_rows() && self.is_count_enough()
    }

    pub(super) fn is_count_enough(&self) -> bool {
        self.options.verify == Verify::Auto && self.is_plain()
    }

    /// Whether no trigger, cascade or stamp adds to the writes, and the triples follow directly from the planned rows.
    pub fn is_plain(&self) -> bool {
        let reach = self.reach();
        reach.cascaded.is_empty()
            && !reach.has_triggers()
            && reach.direct.iter().all(|touch| is_plain_table(&touch.table) && !self.is_stamped(&touch.table))
            && self.has_plain_readers(&reach)
            && self.asks_only_plain_rules()
    }

    /// For a plain write: it only sets cells, and each of those is the object of one rule and is read by nothing else.
    pub(super) fn shows_only_what_is_asked(&self, reach: &Reach) -> bool {
        let is_only_shown = |touch: &Touch, column: &Name| {
            let cell = Touch { columns: vec![column.clone()], ..touch.clone() };
            let readers = self.readers.reading(&touch.table).filter(|reader| reader.reads.sees(&cell));
            readers.exactly_one().is_ok_and(|reader| {
                let mut in_object = reader.rule.quad.object.values().filter_map(Expr::as_column);
                is_projection(reader)
                    && required_constants(reader).next().is_none()
                    && in_object.any(|(_, name)| name == column)
            })
        };
        self.planned.iter().all(|planned| planned.stamped.is_empty())
            && reach
                .direct
                .iter()
                .all(|touch| touch.verb == Verb::Update && touch.columns.iter().all(|name| is_only_shown(touch, name)))
    }

    /// Whether stamps can change triples: a rule filters or joins on a column that an update stamps, or a delete only marks
    /// the row as deleted.
    fn is_stamped(&self, table: &Table) -> bool {
        let Some(declared) = self.readers.mapping.declarations.of(table) else { return false };
        let tests_stamp = |reader: &Reader| {
            let mut tested = reader
                .scans
                .iter()
                .flat_map(|scan| scan.read.columns.iter().filter(|name| !scan.inputs.contains(name)));
            tested.any(|name| declared.on_update.has(name))
        };
        !declared.on_delete.is_empty() || self.readers.reading(table).any(tests_stamp)
    }

    /// A new row takes no stored value away, so only the readers of rows that change or go matter.
    fn has_plain_readers(&self, reach: &Reach) -> bool {
        reach.direct.iter().filter(|touch| touch.verb != Verb::Insert).all(|touch| {
            let is_anchor = |reader: &Reader| reader.scans.iter().any(|scan| scan.is_anchor && scan.read.sees(touch));
            let is_plain =
                |reader: &Reader| reads_plainly(reader) && !(touch.verb == Verb::Delete && is_anchor(reader));
            self.readers.reading(&touch.table).filter(|reader| reader.reads.sees(touch)).all(is_plain)
        })
    }

    /// Whether the rules for the request's own triples are projections, and independent of each other.
    fn asks_only_plain_rules(&self) -> bool {
        let mapping = &self.readers.mapping;
        let deletes = self.asked.deletes.iter().map(|atom| (atom, mapping.rules_for(&atom.quad, atom.layer), true));
        let inserts = self.asked.inserts.iter().map(|atom| (atom, atom.ways(mapping), false));
        let mut asked: Vec<AskedRule<'_>> = Vec::new();
        for (atom, rules, is_delete) in deletes.chain(inserts) {
            if !is_delete && rules.len() > 1 && self.may_take_away(atom) {
                return false;
            }
            for reader in self.readers.of(rules) {
                if !is_projection(reader) && atom.need != Need::Optional {
                    return false;
                }
                match asked.iter_mut().find(|rule| std::ptr::eq(rule.reader, reader)) {
                    Some(rule) if is_delete => rule.is_deleted = true,
                    Some(rule) => rule.is_inserted = true,
                    None => asked.push(AskedRule { reader, is_deleted: is_delete, is_inserted: !is_delete }),
                }
            }
        }
        asked.retain(|rule| is_projection(rule.reader));
        asked.iter().tuple_combinations().all(|(a, b)| self.are_independent(a, b))
    }

    /// An inserted triple that some rule gives already is not written again. This says whether the rest of the request
    /// could then remove the row that gives it.
    fn may_take_away(&self, insert: &Atom) -> bool {
        insert.need != Need::Optional
            && (!self.asked.deletes.is_empty() || self.options.on_conflict == OnConflict::Brave)
    }

    /// Whether what is written for one rule cannot undo what is asked of the other.
    fn are_independent(&self, a: &AskedRule<'_>, b: &AskedRule<'_>) -> bool {
        let one = &a.reader.scans[0].read;
        let other = &b.reader.scans[0].read;
        if !one.table.overlaps(&other.table) {
            return true;
        }
        let updates =
            self.planned.iter().filter(|planned| planned.verb == Verb::Update && planned.table.overlaps(&one.table));
        let mut updated = updates.flat_map(|planned| planned.cells.keys());
        let is_shared = updated.any(|name| one.columns.contains(name) && other.columns.contains(name));
        if exclude_each_other(a.reader, b.reader) {
            // Making one of two opposite conditions false could make the other true.
            return !(is_shared && a.is_deleted && b.is_deleted);
        }
        // A row that is inserted for one rule could also give the triple that is deleted for the other.
        let comes_back = |deleted: &AskedRule<'_>, inserted: &AskedRule<'_>| {
            deleted.is_deleted && inserted.is_inserted && !has_own_cell(deleted.reader, inserted.reader)
        };
        !is_shared && !comes_back(a, b) && !comes_back(b, a)
    }
}

fn is_plain_table(table: &Table) -> bool {
    !table.is_intercepted() && !table.has_conflict_clause && !table.is_view && table.family().count() == 1
}

/// Whether a rule only selects from and filters one table, or joins along foreign keys that the database guarantees.
fn reads_plainly(reader: &Reader) -> bool {
    let equalities = Equalities::of([&reader.body.filter]);
    let is_joined_to = |(child, parent): &(&Scan, &Scan)| {
        child.read.table.guaranteed_foreign_keys().any(|key| {
            let is_equal = |(from, to)| equalities.hold_between(&child.alias.column(from), &parent.alias.column(to));
            key.parent == parent.read.table.name && key.columns.iter().zip(&key.parent_columns).all(is_equal)
        })
    };
    let links = reader.scans.iter().cartesian_product(&reader.scans).filter(is_joined_to).count();
    reader.reads.hidden.is_empty()
        && reader.nested.is_empty()
        && !reader.body.has_left_join()
        && links + 1 >= reader.body.from.len()
}

/// Whether a rule shows columns of one table, as they are or decoded one to one, and filters only by equalities.
/// An example is `SELECT id, name FROM person WHERE kind = 'author'`.
fn is_projection(reader: &Reader) -> bool {
    let quad = &reader.rule.quad;
    let values = quad.terms().into_iter().flat_map(Binding::values).collect_vec();
    let is_column_or_constant = |side: &Expr| side.is_constant() || side.as_column().is_some();
    let is_met_by_writing = |test: &Expr| match test {
        Expr::Call(Op::NotNull, tested) => values.iter().any(|shown| shown.core() == tested[0].core()),
        Expr::Call(Op::Eq, sides) => sides.iter().all(is_column_or_constant),
        _ => false,
    };
    reader.is_writable
        && matches!(&reader.scans[..], [only] if !only.read.table.is_intercepted())
        && reads_plainly(reader)
        && values.iter().all(|value| value.as_column().is_some() || reader.rule.shows_exactly(value))
        && quad.subject.cases.iter().all(|case| case.term.lexical.is_injective())
        && reader.body.filter.conjuncts().iter().all(is_met_by_writing)
}

/// The columns that a rule tests against one constant, as in `kind = 'author'`, each with that constant.
fn required_constants(reader: &Reader) -> impl Iterator<Item = (&Name, &Expr)> {
    reader.body.filter.conjuncts().iter().filter_map(|test| match test.as_constant_test()? {
        (column, [value]) => Some((column.as_column()?.1, value)),
        _ => None,
    })
}

fn exclude_each_other(a: &Reader, b: &Reader) -> bool {
    required_constants(a).any(|(column, value)| {
        required_constants(b).any(|(other_column, other_value)| other_column == column && other_value != value)
    })
}

/// Whether `reader` needs a column that stays NULL in a row which is inserted for `other`.
fn has_own_cell(reader: &Reader, other: &Reader) -> bool {
    let read = &reader.scans[0].read;
    let theirs = &other.scans[0].read;
    let mut columns = read.table.columns_named(&read.columns);
    columns.any(|column| column.filler == Filler::None && !theirs.columns.contains(&column.name))
}
