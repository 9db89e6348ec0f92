//! Checks a write against what the database really did, before the commit.
//!
//! It gets the asked triples, the mapping's read side and the planned rows. It imports nothing from the translator, so
//! that a mistake there is not repeated here. [`Check::run`] asks three questions:
//!
//! 1. Did the planned rows change, and no others? ([`counts`])
//! 2. Is every inserted triple there, and every deleted one gone? ([`asked`])
//! 3. Did any other triple go that may not? ([`losses`], or for the exact answer [`difference`])
//!
//! A write is *exempt* from the last two if it is so plain that its row count answers them ([`exempt`]).
//!
//! The rows that the check looks at are also hashed for `--expect` ([`digest`]) and stored in the journal ([`recorder`]).

mod asked;
mod change;
mod counts;
mod difference;
mod digest;
mod exempt;
mod listing;
mod losses;
mod picks;
mod readers;
mod recorder;
mod region;
mod touched;
mod transaction;
mod triggered;

pub use change::{Check, Unmet};
pub use counts::Tally;
pub use digest::Digest;
pub use readers::Readers;
pub use transaction::{Journal, Size, Strays, Transaction, Written};

use crate::atom::Atoms;
use crate::error::Result;
use crate::options::SideEffects;
use crate::reach::Reach;
use crate::report::Preview;
use change::touch_of;
use difference::Observer;
use listing::Listing;
use losses::AtRisk;
use recorder::Recorder;
use touched::Touched;

/// How many tables [`Check::run_on_sample`] looks at.
const SAMPLED_TABLES: usize = 20;

/// What a write that passed the check did.
pub struct Outcome {
    pub tally: Tally,
    /// The rows and triples, in a dry run.
    pub preview: Preview,
}

impl Check<'_> {
    /// All that the planned writes can change, through cascades and triggers too.
    pub fn reach(&self) -> Reach {
        let reach = Reach::of(self.planned.iter().map(touch_of).collect(), self.catalog);
        Reach { is_unbounded: reach.is_unbounded || self.has_waiting_triggers, ..reach }
    }

    /// Whether the triples that come and go are compared with the request.
    fn is_compared(&self) -> bool {
        self.options.dry_run || self.options.side_effects == SideEffects::None
    }

    fn is_journalled(&self) -> bool {
        self.options.journal && !self.options.dry_run
    }

    /// Whether the exact difference to the graph is wanted.
    fn is_observed(&self) -> bool {
        self.is_compared() || self.is_journalled()
    }

    fn writes_views(&self) -> bool {
        self.planned.iter().any(|planned| planned.table.is_view)
    }

    /// Whether each row that changes is wanted, mapped or not.
    fn needs_rows(&self) -> bool {
        self.options.has_digest() || self.is_journalled()
    }

    /// Looks at the rows, has them written, and looks again. After an error the transaction must be rolled back.
    /// `is_foreseen` says that the written tables cannot have changed since the catalog was read, say by gaining a trigger.
    pub fn run(&self, is_foreseen: bool, digest: Option<&mut Digest>, db: &mut dyn Transaction) -> Result<Outcome> {
        let reach = self.reach();
        let is_count_enough = is_foreseen && self.is_count_enough();
        if is_count_enough && (!self.is_observed() || self.is_sample_enough(&reach)) {
            if let Some(digest) = digest {
                // Nothing cascades here, so the planned rows are all, and reading them once needs no copy of them.
                digest.add(self, &self.planned.iter().collect::<Vec<_>>(), db)?;
            }
            return if self.options.dry_run { self.run_on_sample(&reach, db) } else { self.run_exempt(db) };
        }
        let touched = touched::find(self, &reach, db)?;
        if let Some(digest) = digest {
            digest.add(self, &touched.iter().map(|touched| &touched.rows).collect::<Vec<_>>(), db)?;
        }
        self.run_in_full(&reach, &touched, is_count_enough, db)
    }

    fn is_sample_enough(&self, reach: &Reach) -> bool {
        self.is_fused
            && !self.is_journalled()
            && self.planned.len() > SAMPLED_TABLES
            && self.shows_only_what_is_asked(reach)
    }

    fn run_in_full(
        &self,
        reach: &Reach,
        touched: &[Touched],
        is_count_enough: bool,
        db: &mut dyn Transaction,
    ) -> Result<Outcome> {
        let needs_asked = self.is_compared() || !is_count_enough;
        let asked = if needs_asked { asked::hold(self.asked, self.size, db)? } else { Atoms::default() };
        let at_risk = if is_count_enough { AtRisk::default() } else { losses::at_risk(self, &asked, touched, db)? };
        let listing = if self.options.dry_run { Listing::before(touched, db)? } else { Listing::default() };
        let mut observer = Observer::before(self, touched, db)?;
        let mut recorder = Recorder::before(self, touched, db)?;

        let tally = self.write_watched(reach, touched, &mut observer, &mut recorder, db)?;

        if !is_count_enough {
            asked::require(self, &asked, &tally, db)?;
        }
        at_risk.require_kept(self, db)?;
        let mut preview = Preview::default();
        if self.is_compared() {
            observer.compare(&asked, &mut preview, db)?;
        }
        tally.require_complete()?;
        listing.after(&mut preview, db)?;
        if self.is_journalled() {
            recorder.after(&tally, db)?;
            observer.record(db)?;
        }
        Ok(Outcome { tally, preview })
    }

    /// Which rows the triggers change is known only after the writes. If their old state is needed too, this rolls back to a
    /// savepoint, looks at those rows, and writes again.
    fn write_watched(
        &self,
        reach: &Reach,
        touched: &[Touched],
        observer: &mut Observer<'_>,
        recorder: &mut Recorder<'_>,
        db: &mut dyn Transaction,
    ) -> Result<Tally> {
        let may_write_elsewhere = reach.has_triggers() || (self.is_journalled() && self.writes_views());
        if !self.is_observed() || !may_write_elsewhere {
            return self.write(reach, touched, db);
        }
        db.mark()?;
        let tally = self.write(reach, touched, db)?;
        let triggered = triggered::find(self, &tally, db)?;
        let needs_old_triples = observer.watch_triggered(&triggered, db)?;
        let needs_old_rows = recorder.watch_triggered(&triggered, &tally, db)?;
        if !needs_old_triples && !needs_old_rows {
            return Ok(tally);
        }
        db.take_back()?;
        observer.look_before(db)?;
        recorder.look_before(db)?;
        let tally = self.write(reach, touched, db)?;
        let triggered = triggered::find(self, &tally, db)?;
        observer.watch_triggered(&triggered, db)?;
        recorder.watch_triggered(&triggered, &tally, db)?;
        Ok(tally)
    }

    /// Asks only the first question. A fused statement has no planned count to compare with, so its own count is taken.
    fn run_exempt(&self, db: &mut dyn Transaction) -> Result<Outcome> {
        let reach = self.reach();
        let tally = if self.is_fused {
            let (_, counts) = db.write(&reach, &|_| None)?;
            Tally::of(counts)
        } else {
            self.write(&reach, &touched::find(self, &reach, db)?, db)?
        };
        tally.require_complete()?;
        Ok(Outcome { tally, preview: Preview::default() })
    }

    /// For a write to many tables that cannot add or remove any triple but the asked ones. Its rows are needed only for the
    /// preview, which is cut short anyway, so only the first few tables are looked at.
    fn run_on_sample(&self, reach: &Reach, db: &mut dyn Transaction) -> Result<Outcome> {
        let sample = Check { planned: &self.planned[..SAMPLED_TABLES], ..*self };
        let touched = touched::find(&sample, reach, db)?;
        let listing = Listing::before(&touched, db)?;
        let observer = Observer::before(&sample, &touched, db)?;
        let Outcome { tally, mut preview } = self.run_exempt(db)?;
        observer.list_as_asked(&mut preview, db)?;
        listing.after(&mut preview, db)?;
        preview.truncated |= tally.rows.rows.values().sum::<u64>() > preview.rows.len() as u64;
        Ok(Outcome { tally, preview })
    }

    fn write(&self, reach: &Reach, touched: &[Touched], db: &mut dyn Transaction) -> Result<Tally> {
        let (written, counts) = db.write(reach, &|statement| counts::strays(statement, touched))?;
        counts::tally(self, reach, &touched::hidden(self, reach, db)?, touched, &written, counts)
    }
}
