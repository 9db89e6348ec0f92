//! Bringing the stored graph to the closed or reduced form that the semantics keeps.

use crate::engine::call::Call;
use crate::engine::execute::Applier;
use crate::engine::interpret::{Solver, run_steps};
use crate::engine::retry::transact;
use crate::error::{Error, Result};
use crate::report::Report;
use crate::semantics;

pub fn normalize(call: &Call<'_>) -> Result<Report> {
    transact(call, "normalize", &mut |attempt| {
        if !attempt.semantics.keeps_closure() && !attempt.semantics.keeps_core() {
            return Err(Error::mapping("this semantics keeps no normal form")
                .advise("Give --semantics mat0, mat1a, mat2, mat3, red0 or red1."));
        }
        let steps = semantics::normalize(attempt.view.context(attempt.semantics, attempt.options), None);
        run_steps(&mut Solver::new(attempt, &mut Applier), &steps)
    })
}
