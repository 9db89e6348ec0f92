//! What the interpreter of graph programs needs done with SQL.

use super::carry::Packed;
use crate::engine::attempt::Attempt;
use crate::error::Result;
use crate::program::graph::Step;
use crate::translate::Translation;
use crate::unfold::{Plan, Solutions};

pub trait Executor {
    /// Carries out a table program.
    fn execute(&mut self, attempt: &mut Attempt<'_>, translation: Translation) -> Result<()>;

    /// Keeps the solutions as they are now, so that later writes do not change them.
    fn hold(&mut self, attempt: &mut Attempt<'_>, packed: Packed) -> Result<Solutions>;

    /// Called before a query is sent. The explainer then makes the temporary tables that it has only listed so far.
    fn before_reading(&mut self, attempt: &mut Attempt<'_>) -> Result<()>;

    /// Whether writes take effect. If not, there is no point in the steps that look at their outcome.
    fn writes(&self) -> bool;

    /// Takes a note for `putback explain`.
    fn remark(&mut self, attempt: &Attempt<'_>, remark: Remark<'_>);
}

/// What the interpreter says about its work, for people.
pub enum Remark<'a> {
    /// The graph program of the request.
    Program(&'a [Step]),
    /// What the ontology and the constraints made of one of its changes.
    Rewritten(&'a [Step]),
    /// How a query is evaluated.
    Plan(&'a Plan),
    /// Why something is not left to SQL.
    Fallback(&'a str),
}
