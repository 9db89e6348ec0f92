//! Checks a write against what the database really did, before the commit.
//!
//! It knows what was asked, the mapping's read side and the planned rows. It knows nothing of how the translator got from
//! the first to the last, and imports nothing from there. It asks three questions:
//!
//! 1. Did the planned rows change, and no others? ([`counts`])
//! 2. Is every inserted triple there, and every deleted one gone? ([`asked`])
//! 3. Did any other triple go that may not? ([`losses`], or for the exact answer [`difference`])

mod asked;
mod change;
mod counts;
mod difference;
mod exempt;
mod listing;
mod losses;
mod picks;
mod readers;
mod touched;
mod transaction;

pub use change::{Check, Unmet};
pub use counts::Tally;
pub use readers::Readers;
pub use transaction::{Size, Strays, Transaction, Written};

use crate::error::Result;
use crate::options::SideEffects;
use crate::reach::Reach;
use crate::report::Preview;
use change::touch_of;
use difference::Observer;
use listing::Listing;
use losses::AtRisk;

const SAMPLED_TABLES: usize = 20;

/// What a write that passed the check did.
pub struct Outcome {
    pub tally: Tally,
    /// The rows and triples, in a dry run.
    pub preview: Preview,
}

impl Check<'_> {
    pub fn reach(&self) -> Reach {
        let reach = Reach::of(self.planned.iter().map(touch_of).collect(), self.catalog);
        Reach { is_unbounded: reach.is_unbounded || self.has_waiting_triggers, ..reach }
    }

    /// Whether the exact difference to the graph is wanted.
    fn is_observed(&self) -> bool {
        self.options.dry_run || self.options.side_effects == SideEffects::None
    }

    /// Looks at the rows, has them written, and looks again. After an error the transaction must be rolled back.
    /// `is_foreseen` says that the tables are sure to be as the catalog has them.
    pub fn run(&self, is_foreseen: bool, db: &mut dyn Transaction) -> Result<Outcome> {
        let is_count_enough = is_foreseen && self.is_count_enough();
        if is_count_enough && !self.is_observed() {
            return self.run_exempt(db);
        }
        let reach = self.reach();
        if is_count_enough
            && self.is_fused
            && self.planned.len() > SAMPLED_TABLES
            && self.shows_only_what_is_asked(&reach)
        {
            return self.run_on_sample(&reach, db);
        }
        let asked = asked::hold(self.asked, self.size, db)?;
        let touched = touched::find(self, &reach, db)?;
        let at_risk = if is_count_enough { AtRisk::default() } else { losses::at_risk(self, &asked, &touched, db)? };
        let listing = if self.options.dry_run { Listing::before(&touched, db)? } else { Listing::default() };
        let mut observer = Observer::before(self, &touched, db)?;

        let may_write_again = self.is_observed() && reach.has_triggers();
        if may_write_again {
            db.mark()?;
        }
        let mut tally = self.write(&reach, &touched, db)?;
        // Only now is it known which other rows the triggers change, and their triples must be seen before the writes too.
        if may_write_again && observer.watch_triggered(&tally, db)? {
            db.take_back()?;
            observer.look_before(db)?;
            tally = self.write(&reach, &touched, db)?;
            observer.watch_triggered(&tally, db)?;
        }

        if !is_count_enough {
            asked::require(self, &asked, &tally, db)?;
        }
        at_risk.require_kept(self, db)?;
        let mut preview = Preview::default();
        observer.compare(&asked, &mut preview, db)?;
        tally.require_complete()?;
        listing.after(&mut preview, db)?;
        Ok(Outcome { tally, preview })
    }

    /// For an exempt write, the first question alone. Where one statement finds its rows itself, its count is all there is.
    fn run_exempt(&self, db: &mut dyn Transaction) -> Result<Outcome> {
        let reach = self.reach();
        let tally = if self.is_fused {
            Tally::of(db.write(&reach, &|_| None)?.1)
        } else {
            self.write(&reach, &touched::find(self, &reach, db)?, db)?
        };
        tally.require_complete()?;
        Ok(Outcome { tally, preview: Preview::default() })
    }

    /// Where no triple can come or go unasked, rows are looked at only to be listed, and a few tables fill the list.
    fn run_on_sample(&self, reach: &Reach, db: &mut dyn Transaction) -> Result<Outcome> {
        let sample = Check { planned: &self.planned[..SAMPLED_TABLES], ..*self };
        let asked = asked::hold(self.asked, self.size, db)?;
        let touched = touched::find(&sample, reach, db)?;
        let listing = if self.options.dry_run { Listing::before(&touched, db)? } else { Listing::default() };
        let observer = Observer::before(&sample, &touched, db)?;
        let Outcome { tally, mut preview } = self.run_exempt(db)?;
        observer.compare(&asked, &mut preview, db)?;
        listing.after(&mut preview, db)?;
        preview.truncated |= tally.rows.rows.values().sum::<u64>() > preview.rows.len() as u64;
        Ok(Outcome { tally, preview })
    }

    fn write(&self, reach: &Reach, touched: &[touched::Touched], db: &mut dyn Transaction) -> Result<Tally> {
        let (written, counts) = db.write(reach, &|statement| counts::strays(statement, touched))?;
        counts::tally(self, reach, &touched::hidden(self, reach, db)?, touched, &written, counts)
    }
}
