//! The engine's calls of the translator, from the triples of a change to a table program.

use super::attempt::Attempt;
use super::statistics::LiveStatistics;
use crate::atom::Atoms;
use crate::program::graph::Foreach;
use crate::translate::{self, Failure, Translation};
use crate::unfold::Solutions;

/// One statement with its checks folded in, if the change is that simple. `sources` has the solutions of each loop.
pub fn fused(
    attempt: &mut Attempt<'_>,
    loops: &[Foreach],
    sources: &[Solutions],
) -> Result<Option<Translation>, Failure> {
    let view = attempt.view.clone();
    let options = attempt.options;
    translate::fused(&view.writer, atoms(attempt, loops, sources), options, &mut LiveStatistics(attempt))
}

/// Relations, checks and writes, for any change.
pub fn general(attempt: &mut Attempt<'_>, loops: &[Foreach], sources: &[Solutions]) -> Result<Translation, Failure> {
    let view = attempt.view.clone();
    let options = attempt.options;
    translate::general(&view.writer, atoms(attempt, loops, sources), options, &mut LiveStatistics(attempt))
}

fn atoms(attempt: &Attempt<'_>, loops: &[Foreach], sources: &[Solutions]) -> Atoms {
    let mut atoms = Atoms::default();
    for (each, solutions) in loops.iter().zip(sources) {
        atoms.add(each, solutions);
    }
    let mapping = attempt.view.writer.mapping();
    let mut atoms = atoms.split_by_rules(mapping);
    for atom in atoms.inserts.iter_mut() {
        super::clock::fit_now(atom, &attempt.call.now, mapping);
    }
    atoms
}
