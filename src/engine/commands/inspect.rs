//! Questions that change nothing: whether the database answers, what can be written, and what is wrong with the data.

use super::reading::read;
use crate::database::{Access, Session};
use crate::engine::call::Call;
use crate::engine::interpret::Solver;
use crate::engine::rows::clashing_triples;
use crate::error::Result;
use crate::semantics;
use crate::translate::explain;
use crate::translate::{Ability, Survey};
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::Term;

/// `check` lists this many clashes, and this many violations of each constraint.
const MOST_FINDINGS: usize = 20;

pub fn ping(call: &Call<'_>) -> Result<()> {
    let role = call.options.role.as_deref();
    Session::begin(&call.engine.database, Access::Read, role, call.cancellation).script("SELECT 1")
}

/// What can be written, and the prefixes to show it with.
pub fn abilities(call: &Call<'_>) -> Result<(Vec<Ability>, IndexMap<String, String>)> {
    read(call, |solver| Ok((explain::abilities(&solver.attempt.view.writer.plans), call.prologue().prefixes)))
}

pub fn check(call: &Call<'_>) -> Result<Survey> {
    read(call, |solver| {
        let axioms = &solver.attempt.model.files.axioms;
        let mut findings = axioms.warnings().into_iter().chain(axioms.ignored()).collect_vec();
        findings.extend(clashes(solver)?);
        findings.extend(violations(solver)?);
        Ok(Survey { abilities: explain::abilities(&solver.attempt.view.writer.plans), findings })
    })
}

fn clashes(solver: &mut Solver<'_, '_>) -> Result<Vec<String>> {
    let ontology = solver.attempt.view.ontology.clone();
    let (query, shown) = semantics::existing_clashes(&ontology, None);
    let finding = |clash: Vec<Option<Term>>| {
        let [one, other] = clashing_triples(&clash);
        format!("clash: {one} and {other}{}", semantics::explain_clash(&ontology, &clash))
    };
    Ok(solver.some(&query, &shown, MOST_FINDINGS)?.into_iter().unique().map(finding).collect())
}

fn violations(solver: &mut Solver<'_, '_>) -> Result<Vec<String>> {
    let mut findings = Vec::new();
    for rule in solver.attempt.view.constraints.clone().iter() {
        let (query, resource) = semantics::violations(rule);
        let resources = solver.some(&query, &[resource], MOST_FINDINGS)?.into_iter().flatten().flatten();
        findings.extend(resources.map(|term| format!("violation: {term} breaks \"{}\"", rule.name)).sorted().dedup());
    }
    Ok(findings)
}
