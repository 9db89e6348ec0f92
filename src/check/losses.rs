//! Did a triple go that may not? This is the answer for `--side-effects harmless`.
//!
//! A triple that the request does not delete may go if it follows from one that it does: it is computed from the same
//! cell, it is seen through a link that changed, or a trigger took it. It may not go by a cascade, nor take a stored value
//! along unless that is *released*, which means that a deleted triple shows it.
//!
//! For example, deleting a price releases that cell, so the price with tax may go too. Deleting only `:ada a :Person`
//! releases no name, so the row may not go while it has one.
//!
//! The triples that may not go are found before the writes, and must still hold after them.

use super::change::Check;
use super::counts::rows_in_words;
use super::readers::{Reader, Scan};
use super::touched::{Touched, size_of};
use super::transaction::{Size, Transaction, first_offender, occupied};
use crate::atom::{self, Atom, Atoms};
use crate::catalog::Name;
use crate::error::{Code, Result};
use crate::mapping::Layer;
use crate::options::{OnConflict, SideEffects};
use crate::program::Refusal;
use crate::program::table::PlannedRows;
use crate::sql::{Expr, Rows, Verb};
use crate::term::{Binding, Match, SqlQuad};
use crate::unfold::Solutions;
use itertools::Itertools;

/// Triples that must survive the writes.
#[derive(Default)]
pub struct AtRisk<'a>(Vec<Held<'a>>);

struct Held<'a> {
    suspect: Suspect<'a>,
    triples: Vec<Atom>,
}

/// A rule, and some touched rows that it reads.
#[derive(Clone, Copy)]
struct Suspect<'a> {
    reader: &'a Reader,
    touched: &'a Touched,
    /// `None` where the rule's triples cannot be traced to rows, so that it is compared whole.
    scan: Option<&'a Scan>,
}

/// Builds the queries that tell which triples of a suspect may not go.
struct Judge<'a> {
    check: &'a Check<'a>,
    deletes: &'a [Atom],
}

/// Before the writes: holds the triples of the touched rows that may not go.
pub fn at_risk<'a>(
    check: &Check<'a>,
    asked: &Atoms,
    touched: &'a [Touched],
    db: &mut dyn Transaction,
) -> Result<AtRisk<'a>> {
    if check.options.side_effects != SideEffects::Harmless {
        return Ok(AtRisk::default());
    }
    let judge = Judge { check, deletes: &asked.deletes };
    let mut suspects = Vec::new();
    for touched in touched.iter().filter(|touched| touched.rows.verb != Verb::Insert) {
        for reader in check.readers.reading(&touched.rows.table) {
            if reader.is_readable(&touched.rows.table, db)? {
                suspects.extend(Suspect::all(reader, touched));
            }
        }
    }
    // The request usually deletes all the triples of a suspect. A cheap probe rules those suspects out first.
    let probes = suspects.iter().map(|suspect| judge.probe(suspect)).enumerate();
    let mut at_risk = AtRisk::default();
    for at in occupied(probes, db)? {
        let Some(suspect) = suspects.get(at) else { continue };
        let size = if suspect.scan.is_some() { size_of(touched) } else { Size::Many };
        let held = db.hold_solutions("at risk", &judge.must_stay(suspect), size)?;
        at_risk.0.push(Held { suspect: *suspect, triples: held.0.into_iter().map(Atom::of_block).collect() });
    }
    Ok(at_risk)
}

impl<'a> Suspect<'a> {
    /// One suspect for each scan that sees the touched rows, and one for the whole rule if it may also lose them in a view
    /// or a subquery.
    fn all(reader: &'a Reader, touched: &'a Touched) -> Vec<Self> {
        let touch = touched.touch();
        let traced = reader.scans.iter().filter(|scan| scan.read.sees(&touch)).map(Some);
        let may_lose = touched.cascades_from.is_some() || touch.verb == Verb::Delete;
        let is_whole = may_lose && !untraced_columns(reader, touched).is_empty();
        let mut suspects = traced.map(|scan| Self { reader, touched, scan }).collect_vec();
        if is_whole {
            suspects.push(Self { reader, touched, scan: None });
        }
        suspects
    }

    fn refusal(&self) -> Refusal {
        let PlannedRows { table, verb, .. } = &self.touched.rows;
        let rows = rows_in_words(self.touched.count, table);
        let refusal = match &self.touched.cascades_from {
            Some(origin) => Refusal::new(Code::SideEffect)
                .text("a cascade would take ")
                .triple(0)
                .text(format!(", which is not deleted: changing {} would {verb} a row of {}", origin.name, table.name)),
            None => Refusal::new(Code::SideEffect)
                .text(format!("the {verb} of a row of {} would also destroy ", table.name))
                .triple(0)
                .text(", which is not deleted"),
        };
        refusal.advise(format!(
            "Delete such triples in the same request, or use --side-effects any, which would {verb} {rows}."
        ))
    }
}

/// The columns of the touched rows that a rule may read in ways which cannot be traced.
fn untraced_columns(reader: &Reader, touched: &Touched) -> Vec<Name> {
    let touch = touched.touch();
    if reader.reads.is_unbounded && reader.reads.all().next().is_none() {
        return touch.table.columns.iter().map(|column| column.name.clone()).collect();
    }
    let nested = reader.nested.iter().filter(|nested| !nested.is_negated).map(|nested| &nested.read);
    let reads = reader.reads.hidden.iter().chain(nested).filter(|read| read.sees(&touch));
    reads.flat_map(|read| read.columns.iter().cloned()).unique().collect()
}

impl Judge<'_> {
    /// Rows that are empty if a suspect is sure to have no triple at risk.
    fn probe(&self, suspect: &Suspect<'_>) -> Rows {
        match suspect.scan {
            Some(scan) => self.undeleted(suspect, scan, |_, _| Expr::TRUE).0,
            // This is one row, so the suspect is always examined.
            None if suspect.touched.cascades_from.is_some() => Rows::default(),
            None => {
                let touched = suspect.touched.rows.refreshed();
                let (row, rows) = touched.stored();
                let is_key =
                    |name: &Name| touched.table.keys.iter().any(|key| key.primary && key.columns == [name.clone()]);
                let names = untraced_columns(suspect.reader, suspect.touched).into_iter().filter(|name| !is_key(name));
                let is_lost =
                    |name: Name| row.column(&name).not_null().and(self.is_released(&touched, &name, None).not());
                rows.filtered(Expr::any(names.filter(|name| touched.table.column(name).is_some()).map(is_lost)))
            }
        }
    }

    /// The triples that a rule derives from touched rows, that the request does not delete, and that pass a test.
    fn undeleted(
        &self,
        suspect: &Suspect<'_>,
        scan: &Scan,
        test: impl Fn(&PlannedRows, &SqlQuad) -> Expr,
    ) -> (Rows, SqlQuad) {
        let touched = suspect.touched.rows.refreshed();
        let mut quad = suspect.reader.rule.quad.clone();
        let matters = match (touched.verb, &suspect.touched.cascades_from) {
            (Verb::Update, None) => touched.changes_any(&scan.shown),
            _ => Expr::TRUE,
        };
        let mut rows = touched.rows.clone().joined(suspect.reader.body.clone()).filtered(matters);
        if rows.is_empty() {
            return (rows, quad);
        }
        rows.require(scan.read.table.is_at(scan.alias, &touched.identity).and(atom::none_gives(self.deletes, &quad)));
        if !rows.is_empty() {
            rows.require(test(&touched, &quad));
        }
        rows.refresh(&mut quad);
        (rows, quad)
    }

    /// The triples of a suspect that may not go.
    fn must_stay(&self, suspect: &Suspect<'_>) -> Solutions {
        let (rows, quad) = match suspect.scan {
            Some(scan) => {
                self.undeleted(suspect, scan, |touched, quad| self.takes_a_value(suspect, scan, touched, quad))
            }
            None => {
                let (rows, quad) = suspect.reader.rule.instance();
                (rows.filtered(atom::none_gives(self.deletes, &quad)), quad)
            }
        };
        atom::quad_block(rows, &quad).into()
    }

    /// Whether losing the triple `lost` would also lose a stored value that is not released. For a cascade it always does.
    fn takes_a_value(&self, suspect: &Suspect<'_>, scan: &Scan, touched: &PlannedRows, lost: &SqlQuad) -> Expr {
        let lost_if_shared = if scan.is_exclusive { None } else { Some(lost) };
        let has_unreleased_value =
            |name: &Name| scan.alias.column(name).not_null().and(self.is_released(touched, name, lost_if_shared).not());
        if suspect.touched.cascades_from.is_some() {
            return Expr::TRUE;
        }
        if touched.verb == Verb::Update {
            let is_brave = Expr::Bool(self.check.options.on_conflict == OnConflict::Brave);
            let cells = touched.cells.iter().filter(|(name, _)| scan.shown.contains(name));
            return Expr::any(cells.map(|(name, cell)| {
                let is_displaced = is_brave.clone().and(cell.value.clone().not_null());
                Expr::all([cell.changes.clone(), is_displaced.not(), has_unreleased_value(name)])
            }));
        }
        // Such a class triple says only that the row exists. Deleting some other triple does not release that.
        let is_bare_class = suspect.reader.rule.class().is_some()
            && suspect.reader.body.from.len() == 1
            && scan.read.columns.len() == scan.inputs.len()
            && scan.read.table.key_within(|name| scan.inputs.contains(name)).is_some();
        let links = scan.joined.iter().filter(|_| !lost.object.is_constant());
        Expr::Bool(is_bare_class || (scan.is_anchor && suspect.reader.is_writable))
            .or(Expr::any(scan.inputs.iter().chain(links).unique().map(has_unreleased_value)))
    }

    /// Whether a deleted triple shows a cell of a touched row, or joins by it. A row that several subjects share is
    /// released only for the subject whose triple is deleted, unless that is the row's own.
    fn is_released(&self, touched: &PlannedRows, name: &Name, lost: Option<&SqlQuad>) -> Expr {
        let mut ways = Vec::new();
        for reader in self.check.readers.reading(&touched.table) {
            let uses = |scan: &&Scan| {
                scan.read.table.overlaps(&touched.table) && (scan.inputs.contains(name) || scan.joined.contains(name))
            };
            for scan in reader.scans.iter().filter(uses) {
                let mut rows = reader.body.clone();
                let mut quad = reader.rule.quad.clone();
                rows.require(scan.read.table.is_at(scan.alias, &touched.identity));
                rows.refresh(&mut quad);
                let is_for_it = match lost.filter(|_| !scan.is_exclusive) {
                    Some(lost) => quad.subject.equals(&lost.subject, Match::Exact),
                    None => Expr::TRUE,
                };
                ways.push(rows.filtered(atom::any_gives(self.deletes, &quad).and(is_for_it)).exists());
            }
        }
        Expr::any(ways)
    }
}

impl AtRisk<'_> {
    /// After the writes: refuses the change if one of the triples has gone.
    pub fn require_kept(&self, check: &Check<'_>, db: &mut dyn Transaction) -> Result<()> {
        let lost =
            |held: &Held<'_>| held.triples.iter().map(|atom| atom.only_if(held.is_lost(check, atom)).block()).collect();
        match first_offender(&self.0.iter().map(lost).collect_vec(), db)? {
            Some((at, triple)) => Err(self.0[at].suspect.refusal().error(&triple)),
            None => Ok(()),
        }
    }
}

impl Held<'_> {
    fn is_lost(&self, check: &Check<'_>, atom: &Atom) -> Expr {
        let rules = check.readers.mapping.rules_for(&atom.quad, Layer::Mapped);
        let is_gone = Expr::all(rules.into_iter().map(|rule| rule.derives(&atom.quad, Match::Exact).not()));
        if self.suspect.scan.is_some() {
            return is_gone;
        }
        // If the rule now gives the subject a new value, as for a count or a rank, the old one was computed and may go.
        let (rows, now) = self.suspect.reader.rule.instance();
        let is_same = |new: &Binding, old| new.equals(old, Match::Exact);
        let is_new = Expr::all(self.triples.iter().map(|old| old.gives_as(&now, Match::Exact).not()));
        let replaces =
            Expr::all([is_same(&now.subject, &atom.quad.subject), is_same(&now.graph, &atom.quad.graph), is_new]);
        is_gone.and(rows.filtered(replaces).exists().not())
    }
}
