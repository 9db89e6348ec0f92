//! Runs a graph program. Each file uses only those after it:
//!
//! - [`program`] sends each change through the axioms ([`evolve`]), the constraints ([`repair`]) and the semantics;
//! - [`steps`] runs the steps that come of that, with [`mint`] for new resources and [`change`] for the writes;
//! - [`axioms`] reads the axioms that the graph holds, and [`solver`] evaluates all queries.

mod axioms;
mod change;
mod evolve;
mod facts;
mod instances;
mod mint;
mod mint_data;
mod program;
mod repair;
mod solver;
mod steps;

pub use axioms::choose_view;
pub use mint_data::{mint_operations, mint_quads, sql_quad};
pub use program::run_program;
pub use solver::Solver;
pub use steps::run_steps;
