//! The engine's calls of the translator, from the triples of a change to a table program.

use super::attempt::Attempt;
use super::statistics::LiveStatistics;
use crate::atom::Atoms;
use crate::program::graph::Foreach;
use crate::program::table::TableProgram;
use crate::translate::{Failure, Translator};
use crate::unfold::Solutions;

/// A table program, with the triples that the check holds it to.
pub struct Translation {
    pub program: TableProgram,
    pub asked: Atoms,
}

/// One statement with its checks folded in, if the change is that simple. `sources` has the solutions of each loop.
pub fn fused(
    attempt: &mut Attempt<'_>,
    loops: &[Foreach],
    sources: &[Solutions],
) -> Result<Option<Translation>, Failure> {
    let view = attempt.view.clone();
    let options = attempt.options;
    let asked = atoms(attempt, loops, sources);
    let program = Translator::new(&view.writer, options, &mut LiveStatistics(attempt), asked.clone()).fused()?;
    Ok(program.map(|program| Translation { program, asked }))
}

/// Relations, checks and writes, for any change.
pub fn general(attempt: &mut Attempt<'_>, loops: &[Foreach], sources: &[Solutions]) -> Result<Translation, Failure> {
    let view = attempt.view.clone();
    let options = attempt.options;
    let asked = atoms(attempt, loops, sources);
    let (program, left) =
        Translator::new(&view.writer, options, &mut LiveStatistics(attempt), asked.clone()).program()?;
    Ok(Translation { program, asked: left.unwrap_or(asked) })
}

fn atoms(attempt: &Attempt<'_>, loops: &[Foreach], sources: &[Solutions]) -> Atoms {
    let mut atoms = Atoms::default();
    for (each, solutions) in loops.iter().zip(sources) {
        atoms.add(each, solutions);
    }
    atoms.split_by_rules(&attempt.view.writer.mapping)
}
