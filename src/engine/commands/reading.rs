//! The transaction of a command that only reads.

use crate::database::Access;
use crate::engine::attempt::Attempt;
use crate::engine::call::Call;
use crate::engine::execute::Applier;
use crate::engine::interpret::{Solver, choose_view};
use crate::error::Result;
use crate::options::Semantics;

/// Runs `work` in a read-only transaction, under the view that fits the stored axioms. It is not retried.
pub fn read<T>(call: &Call<'_>, work: impl FnOnce(&mut Solver<'_, '_>) -> Result<T>) -> Result<T> {
    let mut attempt = Attempt::new(call, call.session(Access::Read))?;
    choose_view(&mut attempt)?;
    if call.options.show_ontology && attempt.semantics == Semantics::Plain {
        attempt.view = attempt.model.described_view(call.options.overlay)?;
    }
    work(&mut Solver::new(&mut attempt, &mut Applier))
}
