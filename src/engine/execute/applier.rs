//! The executor that sends everything to the database.

use super::carry::{self, Carrier, Packed};
use super::executor::{Executor, Remark};
use super::{checked, steps};
use crate::engine::attempt::Attempt;
use crate::engine::reporting;
use crate::error::Result;
use crate::translate::Translation;
use crate::unfold::Solutions;

pub struct Applier;

impl Executor for Applier {
    fn execute(&mut self, attempt: &mut Attempt<'_>, translation: Translation) -> Result<()> {
        #[cfg(test)]
        let translation =
            Translation { program: attempt.call.engine.saboteur.apply(translation.program), ..translation };
        let program = &translation.program;
        attempt.lessons.written.extend(program.statements().map(|statement| statement.table().clone()));
        attempt.entry.step += 1;
        if let Some(digest) = &mut attempt.digest {
            for (table, column) in program.generated.iter() {
                digest.leave_out_keys(table, column);
            }
        }
        steps::run_all(attempt, &program.preparations)?;
        let outcome = checked::write(attempt, &translation)?;
        for choice in program.choices.iter() {
            reporting::add_choice(&mut attempt.report, choice);
        }
        reporting::add_outcome(&mut attempt.report, outcome);
        reporting::require_within_limit(&attempt.report, attempt.options)?;
        steps::run_all(attempt, &program.conclusions)
    }

    fn hold(&mut self, attempt: &mut Attempt<'_>, packed: Packed) -> Result<Solutions> {
        carry::hold(attempt, &packed, Carrier::usual(attempt))
    }

    fn before_reading(&mut self, _: &mut Attempt<'_>) -> Result<()> {
        Ok(())
    }

    fn writes(&self) -> bool {
        true
    }

    fn remark(&mut self, _: &Attempt<'_>, _: Remark<'_>) {}
}
