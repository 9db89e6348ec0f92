//! Constraints as a rewriting. Inserting a rule's body inserts its head (the rule fires *forward*), deleting its head
//! deletes its body (*backward*), and a placeholder stands in for a value that is required but not given.
//!
//! [`anticipate()`] adds to a change what its own triples call for, so that both reach the tables together. The semantics
//! and the tables can then do more than was named, so a [`Watch`] looks at the touched resources afterwards and mends
//! the rest.

mod anticipate;
mod cases;
mod watch;

pub use anticipate::{Request, anticipate};
pub use watch::{Remedy, Scope, Watch};

use crate::ontology::constraints::Constraint;
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::Query;
use cases::Cases;
use oxrdf::Variable;

/// The resources for which a constraint does not hold, under the variable that is returned.
pub fn violations(rule: &Constraint) -> (Query, Variable) {
    let broken = Cases::anything().breaking(rule);
    let resource = fresh_variable();
    let named = algebra::extend(broken.pattern, &resource, algebra::expression(&broken.own));
    (algebra::distinct(named, std::slice::from_ref(&resource)).into(), resource)
}
