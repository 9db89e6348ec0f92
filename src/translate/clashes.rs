//! Setting aside the solutions that clash, where the options ask for that in place of a refusal.

use super::failure::Translated;
use super::positions::{GRAPH, SUBJECT};
use super::request::Request;
use super::rows::{self, Kind};
use super::statistics::Statistics;
use super::steps::Steps;
use crate::atom::{self, Atoms};
use crate::catalog::Type;
use crate::options::{OnConflict, Options, SelfConflict};
use crate::program::table::{Step, Telling};
use crate::sql::{Expr, Query, functions};
use crate::term::{Output, SqlTerm};
use crate::unfold::Solutions;
use itertools::Itertools;

/// The kinds of clash for which the options ask to skip the solution.
fn kinds(atoms: &Atoms, options: &Options) -> Vec<Kind> {
    let mut kinds = Vec::new();
    if atoms.inserts.is_empty() {
        return kinds;
    }
    if options.self_conflict == SelfConflict::Drop {
        kinds.push(Kind::NewAgainstNew);
    }
    if options.on_conflict == OnConflict::Fainthearted {
        kinds.push(Kind::NewAgainstOld);
    }
    kinds
}

pub fn are_set_aside(atoms: &Atoms, options: &Options) -> bool {
    !kinds(atoms, options).is_empty()
}

/// Takes the clashing solutions out of the request's atoms. Returns whether the atoms may have changed.
pub fn set_aside(request: &mut Request<'_>, steps: &mut Steps, statistics: &mut dyn Statistics) -> Translated<bool> {
    for kind in kinds(&request.atoms, request.options) {
        let clashing = clashing(request, kind, steps, statistics)?;
        if !clashing.0.is_empty() {
            leave_out(&mut request.atoms, &clashing, kind, steps);
        }
    }
    Ok(are_set_aside(&request.atoms, request.options))
}

/// Translates the change on trial, to learn which of its triples clash.
fn clashing(
    request: &Request<'_>,
    kind: Kind,
    steps: &mut Steps,
    statistics: &mut dyn Statistics,
) -> Translated<Solutions> {
    let mut trial = Steps::default();
    let demands = super::demands::of_request(request, &mut trial, statistics)?;
    let mut clashing = Solutions::default();
    for judged in demands.tables().map(|table| rows::judge(request, table)) {
        for problem in judged.problems.iter().filter(|problem| problem.kind == kind) {
            clashing.0.extend(judged.blame.offenders(problem).0);
        }
    }
    if clashing.0.is_empty() {
        return Ok(clashing);
    }
    steps.before.extend(trial.before.into_iter().filter(|step| matches!(step, Step::Let(..))));
    Ok(steps.keep("clashing", clashing.projected(&(SUBJECT..=GRAPH).map(atom::position).collect_vec())))
}

/// Skips the inserts of each solution that gives a clashing triple, and reports how many solutions that is. Where new
/// values clash with each other, the solution's deletes are skipped too.
fn leave_out(atoms: &mut Atoms, clashing: &Solutions, kind: Kind, steps: &mut Steps) {
    let by_solution = atoms.inserts.iter().cloned().into_group_map_by(|atom| atom.solution);
    let mut skipped = Vec::new();
    for (solution, its_atoms) in by_solution.into_iter().sorted_by_key(|(solution, _)| *solution) {
        let clashes =
            Expr::any(its_atoms.iter().map(|atom| atom.when.clone().and(atom::contains(clashing, &atom.quad))));
        skipped.push(its_atoms[0].solutions.clone().filtered(clashes.clone()).select(vec![Expr::Int(1)]));
        let deletes = if kind == Kind::NewAgainstNew { &mut atoms.deletes[..] } else { &mut [] };
        for atom in atoms.inserts.iter_mut().chain(deletes).filter(|atom| atom.solution == solution) {
            *atom = atom.only_if(clashes.clone().not());
        }
    }
    let count = SqlTerm::natural(functions::COUNT_ROWS.of([]), Type::Integer);
    let output = Output::of(Query::union(skipped).into_item().into(), &[count.into()], 1);
    steps.before.push(Step::Tell(output, Telling::Skipped));
}
