//! The exact difference that a write makes to the graph, for `--side-effects none`, a dry run and the journal.
//!
//! Only the derivations that a touched row can take part in are compared. They are picked by the same conditions before
//! the writes and after them, so all others are the same in both states.

use super::change::Check;
use super::picks::{Images, Pick, picks_of_changed};
use super::readers::Reader;
use super::touched::{self, Touched};
use super::transaction::{Size, Transaction, first_of, first_offender, occupied};
use super::triggered::Triggered;
use crate::atom::{self, Atom, Atoms};
use crate::catalog::Table;
use crate::error::{Code, Result};
use crate::mapping::{Layer, Rule};
use crate::options::{OnConflict, SideEffects};
use crate::program::Refusal;
use crate::report::{MOST_LISTED, Preview, TripleChange};
use crate::sql::{Expr, Query, Rows, SETS_IN_A_STATEMENT};
use crate::term::{Binding, Match, SqlQuad, SqlTerm};
use crate::unfold::{Block, Solutions};
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

/// A triple may have several derivations, so this many are fetched to list [`MOST_LISTED`].
const MOST_FETCHED: u64 = 10 * MOST_LISTED;

/// Holds the derivations of the touched rows from before the writes, to compare them with those after.
pub struct Observer<'a> {
    check: &'a Check<'a>,
    watches: IndexMap<*const Rule, Watch<'a>>,
    before: Vec<Atom>,
    size: Size,
}

/// The derivations of one rule that are compared.
struct Watch<'a> {
    reader: &'a Reader,
    /// `None` stands for all.
    picks: Option<Vec<Pick>>,
}

/// The two halves of the difference.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    /// Triples that went. They are among the derivations before the writes.
    Lost,
    /// Triples that came. They are among the derivations after the writes.
    Gained,
}

impl<'a> Observer<'a> {
    pub fn before(check: &'a Check<'a>, touched: &[Touched], db: &mut dyn Transaction) -> Result<Self> {
        let mut observer =
            Self { check, watches: IndexMap::new(), before: Vec::new(), size: touched::size_of(touched) };
        if !check.is_observed() {
            return Ok(observer);
        }
        for touched in touched {
            let mut images = Images::new(touched, observer.size);
            for reader in observer.readers_of(&touched.rows.table, db)? {
                let picks = images.picks(reader, db)?;
                observer.watch(reader, picks);
            }
        }
        observer.look_before(db)?;
        Ok(observer)
    }

    /// The rules to compare for a table. A dry run and the journal skip those that the role cannot read. `--side-effects none`
    /// keeps them, since it may not assume that their triples are unchanged.
    fn readers_of(&self, table: &Table, db: &mut dyn Transaction) -> Result<Vec<&'a Reader>> {
        let mut readers = Vec::new();
        for reader in self.check.readers.reading(table) {
            if self.check.options.side_effects == SideEffects::None || reader.is_readable(table, db)? {
                readers.push(reader);
            } else {
                db.journal().note_missing_triples();
            }
        }
        Ok(readers)
    }

    fn watch(&mut self, reader: &'a Reader, picks: Option<Vec<Pick>>) {
        let watch = self.watches.entry(Arc::as_ptr(&reader.rule)).or_insert(Watch { reader, picks: Some(Vec::new()) });
        match (&mut watch.picks, picks) {
            (Some(earlier), Some(more)) => earlier.extend(more),
            _ => watch.picks = None,
        }
    }

    /// Adds the rows that triggers have changed, and says whether their triples from before the writes are needed too.
    pub fn watch_triggered(&mut self, triggered: &[Triggered], db: &mut dyn Transaction) -> Result<bool> {
        let mut needs_before = false;
        for Triggered { table, rows, are_all_new } in triggered {
            if self.check.options.side_effects != SideEffects::None
                && db.restrictions()?.partly_readable.contains(&table.name)
            {
                db.journal().note_missing_triples();
                continue;
            }
            for reader in self.readers_of(table, db)? {
                let picks = rows.as_ref().and_then(|changed| picks_of_changed(reader, table, changed));
                // If the rule must now be compared whole, what was held of it before the writes is not enough.
                needs_before |= picks.is_none() || !are_all_new;
                self.watch(reader, picks);
            }
        }
        Ok(needs_before)
    }

    pub fn look_before(&mut self, db: &mut dyn Transaction) -> Result<()> {
        let watched: Solutions =
            self.watches.values().flat_map(|watch| watch.derivations(Side::Lost)).map(|atom| atom.block()).collect();
        if !watched.0.is_empty() {
            self.before = db.hold_solutions("before", &watched, self.size)?.0.into_iter().map(Atom::of_block).collect();
        }
        Ok(())
    }

    /// Whether no rule derives a quad any more.
    fn is_gone(&self, quad: &SqlQuad) -> Expr {
        let rules = self.check.readers.mapping.rules_for(quad, Layer::Mapped);
        Expr::all(rules.into_iter().map(|rule| rule.derives(quad, Match::Exact).not()))
    }

    /// Whether a quad was not there before: no watched derivation gave it then, and no unchanged one gives it now.
    fn is_new(&self, quad: &SqlQuad) -> Expr {
        let was_watched = self.before.iter().map(|old| old.gives_as(quad, Match::Exact));
        let rules = self.check.readers.mapping.rules_for(quad, Layer::Mapped).into_iter();
        let is_unchanged = rules.map(|rule| match self.watches.get(&Arc::as_ptr(rule)) {
            Some(watch) => watch.derives_unwatched(quad),
            None => rule.derives(quad, Match::Exact),
        });
        Expr::all(was_watched.chain(is_unchanged).map(Expr::not))
    }

    /// Whether the request names a triple that came or went.
    fn is_named(&self, asked: &Atoms, quad: &SqlQuad, side: Side) -> Expr {
        match side {
            Side::Gained => atom::any_gives(&asked.inserts, quad),
            Side::Lost if self.check.options.on_conflict == OnConflict::Brave => {
                atom::any_gives(&asked.deletes, quad).or(is_displaced(&asked.inserts, quad))
            }
            Side::Lost => atom::any_gives(&asked.deletes, quad),
        }
    }

    /// The derivations that may have gone, and those that may have come.
    fn sides(&self) -> [(Side, Vec<Atom>); 2] {
        let after = self.watches.values().flat_map(|watch| watch.derivations(Side::Gained)).collect();
        [(Side::Lost, self.before.clone()), (Side::Gained, after)]
    }

    /// Narrows some derivations to those whose triples have really come, or gone.
    fn changed(&self, atoms: &[Atom], side: Side) -> Solutions {
        let has_changed = |quad: &SqlQuad| match side {
            Side::Gained => self.is_new(quad),
            Side::Lost => self.is_gone(quad),
        };
        atoms.iter().map(|atom| atom.only_if(has_changed(&atom.quad)).block()).collect()
    }

    /// Stores the difference in the journal.
    pub fn record(&self, db: &mut dyn Transaction) -> Result<()> {
        let in_texts = |block: &Block| {
            block.rows.clone().select(atom::quad_of(block).terms().into_iter().map(Binding::text_key).collect())
        };
        for (side, watched) in self.sides() {
            for blocks in self.changed(&watched, side).0.chunks(SETS_IN_A_STATEMENT) {
                let quads = Query::union(blocks.iter().map(in_texts).collect());
                db.journal().record_triples(side == Side::Gained, quads, self.size)?;
            }
        }
        Ok(())
    }

    /// Lists what came and went, for a write that is known to change only triples that the request names.
    pub fn list_as_asked(&self, preview: &mut Preview, db: &mut dyn Transaction) -> Result<()> {
        for (side, watched) in self.sides() {
            list(&self.changed(&watched, side), side, "asked", self.size, preview, db)?;
        }
        Ok(())
    }

    /// Compares the difference with the request: `--side-effects none` refuses what was not asked for, and a dry run lists all.
    pub fn compare(&self, asked: &Atoms, preview: &mut Preview, db: &mut dyn Transaction) -> Result<()> {
        let options = self.check.options;
        for (side, watched) in self.sides() {
            let mut named = Vec::new();
            let mut unnamed = Vec::new();
            for atom in &watched {
                let is_named = self.is_named(asked, &atom.quad, side);
                unnamed.push(atom.only_if(Expr::all(is_named.disjuncts().iter().cloned().map(Expr::not))));
                named.push(atom.only_if(is_named));
            }
            // A bulk write usually names all the triples that it touches. Testing for that is cheaper than testing which
            // have changed, so it comes first.
            if self.size == Size::Many {
                let places = occupied(unnamed.iter().map(|atom| atom.block().rows).enumerate(), db)?;
                unnamed = places.into_iter().map(|at| unnamed[at].clone()).collect();
            }
            let unnamed = self.changed(&unnamed, side);
            if options.side_effects == SideEffects::None {
                forbid(&unnamed, side, db)?;
            }
            if options.dry_run {
                list(&self.changed(&named, side), side, "asked", self.size, preview, db)?;
                list(&unnamed, side, "side effect", self.size, preview, db)?;
            }
        }
        Ok(())
    }
}

impl Watch<'_> {
    /// The watched derivations in the state where the triples of one side are to be found.
    fn derivations(&self, side: Side) -> Vec<Atom> {
        let atom = |pick: Rows| {
            let block = atom::quad_block(pick.joined(self.reader.body.clone()), &self.reader.rule.quad);
            Atom::of_block(block.refreshed())
        };
        match &self.picks {
            None => vec![atom(Rows::default())],
            Some(picks) => picks
                .iter()
                .filter(|pick| side == Side::Lost || !pick.is_gone)
                .map(|pick| atom(pick.rows.clone()))
                .collect(),
        }
    }

    /// Whether the rule derives a quad in a way that the writes have left alone.
    fn derives_unwatched(&self, wanted: &SqlQuad) -> Expr {
        let Some(picks) = &self.picks else { return Expr::FALSE };
        let is_unwatched = picks.iter().filter(|pick| !pick.is_gone).map(|pick| {
            let mut rows = pick.rows.clone();
            rows.refresh(&mut ());
            rows.exists().not()
        });
        let mut rows = self.reader.body.clone().filtered(Expr::all(is_unwatched));
        let mut quad = self.reader.rule.quad.clone();
        rows.refresh(&mut quad);
        rows.filtered(quad.equals(wanted, Match::Exact)).exists()
    }
}

/// Whether an insert gives the subject another value of the property, which `brave` lets take the place of this one.
fn is_displaced(inserts: &[Atom], quad: &SqlQuad) -> Expr {
    let without_object = |quad: &SqlQuad| SqlQuad { object: Binding::from(SqlTerm::default_graph()), ..quad.clone() };
    let gives = |atom: &Atom| Atom { quad: without_object(&atom.quad), ..atom.clone() }.gives(&without_object(quad));
    Expr::any(inserts.iter().map(gives))
}

/// Refuses the change if there is any such triple.
fn forbid(triples: &Solutions, side: Side, db: &mut dyn Transaction) -> Result<()> {
    let Some((_, triple)) = first_offender(std::slice::from_ref(triples), db)? else { return Ok(()) };
    Err(Refusal::new(Code::SideEffect)
        .text(if side == Side::Gained { "the change would also add " } else { "the change would also remove " })
        .triple(0)
        .advise("Name that triple in the request too, or use --side-effects harmless.")
        .error(&triple))
}

/// Adds the first of some triples to the preview.
fn list(
    triples: &Solutions,
    side: Side,
    reason: &str,
    size: Size,
    preview: &mut Preview,
    db: &mut dyn Transaction,
) -> Result<()> {
    let fetched = first_of(triples, MOST_FETCHED, size, db)?;
    let distinct = fetched.iter().map(|quad| quad.iter().flatten().join(" ")).unique().collect_vec();
    preview.truncated |= distinct.len() as u64 > MOST_LISTED || fetched.len() as u64 == MOST_FETCHED;
    let change = |triple| TripleChange { triple, inserted: side == Side::Gained, reason: reason.into() };
    preview.triples.extend(distinct.into_iter().take(MOST_LISTED as usize).map(change));
    Ok(())
}
