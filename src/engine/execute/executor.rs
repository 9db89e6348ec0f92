//! What the interpreter of graph programs needs done with SQL.

use super::carry::Packed;
use crate::engine::attempt::Attempt;
use crate::error::Result;
use crate::program::graph::Step;
use crate::translate::Translation;
use crate::unfold::{Plan, Solutions};

pub trait Executor {
    fn execute(&mut self, attempt: &mut Attempt<'_>, translation: Translation) -> Result<()>;

    /// The solutions as they are now, whatever is written later.
    fn hold(&mut self, attempt: &mut Attempt<'_>, packed: Packed) -> Result<Solutions>;

    /// Makes all relations so far fit to be read.
    fn before_reading(&mut self, attempt: &mut Attempt<'_>) -> Result<()>;

    /// Whether writes take effect. If not, there is no point in the steps that look at their outcome.
    fn writes(&self) -> bool;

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
