//! Writing a change that holds axioms, and bringing the data in line with them.

use super::axioms::follow_axioms;
use super::instances::change_instances;
use super::repair::next_remedy;
use super::solver::Solver;
use super::steps::{run_rewritten, run_steps};
use crate::check::Size;
use crate::engine::rows::clashing_triples;
use crate::error::{Code, Error, Result};
use crate::ontology::constraints::Rules;
use crate::ontology::{Clash, Implication, Ontology};
use crate::options::Semantics;
use crate::program::algebra;
use crate::program::graph::{Change, Query, Stage, Step};
use crate::report::{MOST_LISTED, TripleChange};
use crate::semantics;
use crate::semantics::constraints::{Scope, Watch};
use crate::semantics::schema::{Amendment, Parted, Revision, Stated};
use itertools::Itertools;
use oxrdf::{Quad, Term, Triple, Variable};
use std::collections::HashSet;
use std::sync::Arc;

/// Four triples: a stored one, what it entails, what that clashes with, and the stored one that entails this.
type Witness = Vec<Option<Term>>;

/// The axioms change first, so the rest of the change is judged by the new ontology.
pub fn change_ontology(solver: &mut Solver<'_, '_>, parted: &Parted) -> Result<()> {
    run_steps(solver, &parted.steps)?;
    let amendment = Amendment {
        inserted: distinct_quads(solver, &parted.inserted)?,
        deleted: distinct_quads(solver, &parted.deleted)?,
        cleared: distinct_quads(solver, &parted.cleared)?,
    };
    let adds_lists = !distinct_quads(solver, &parted.list_parts)?.is_empty();
    if amendment.is_empty() && !adds_lists {
        return change_instances(solver, &parted.rest);
    }
    if solver.attempt.semantics == Semantics::Plain || !solver.executor.writes() {
        return write_axioms(solver, amendment).and_then(|()| change_instances(solver, &parted.rest));
    }
    let old = solver.attempt.view.clone();
    let mut watch = Watch::new(Rules { constraints: &old.constraints, ontology: &old.ontology }, Scope::Everything);
    run_steps(solver, &watch.record_everything())?;
    write_axioms(solver, amendment)?;
    check_rules(solver)?;
    change_instances(solver, &parted.rest)?;
    if adds_lists {
        follow_axioms(solver.attempt)?;
    }
    align_data(solver, &old.ontology)?;
    refuse_violations(solver, &mut watch)
}

fn distinct_quads(solver: &mut Solver<'_, '_>, (query, variables): &(Query, Vec<Variable>)) -> Result<Vec<Quad>> {
    if algebra::is_nothing(&query.pattern) {
        return Ok(Vec::new());
    }
    Ok(solver.quads(query, variables)?.unique().collect())
}

fn write_axioms(solver: &mut Solver<'_, '_>, mut amendment: Amendment) -> Result<()> {
    let view = solver.attempt.view.clone();
    let files = solver.attempt.model.ontology.clone();
    // An axiom that a file states is there already, and may have no place in the tables.
    amendment.inserted.retain(|quad| view.lists_axioms || !files.axioms.contains(&Triple::from(quad.clone())));
    let stated = Stated { files: &files, stored: &view.stored_axioms };
    let revision = Revision::new(amendment, stated, solver.attempt.semantics, solver.attempt.options)?;
    solver.attempt.report.choices.extend(revision.choice.clone());
    list_implied(solver, &revision.cut, false, "cut");
    list_implied(solver, &revision.kept, true, "kept consequence");
    let mut steps = Vec::new();
    let loops = revision.into_ground().to_loops(&view.vocabulary, &mut steps);
    steps.push(Step::Change(Change { loops, stage: Stage::Final }));
    run_rewritten(solver, &steps)?;
    if solver.executor.writes() { follow_axioms(solver.attempt) } else { Ok(()) }
}

/// Lists in the report the axioms that change though the request did not name them.
fn list_implied(solver: &mut Solver<'_, '_>, axioms: &[Quad], inserted: bool, reason: &str) {
    let change = |axiom: &Quad| TripleChange { triple: axiom.to_string(), inserted, reason: reason.into() };
    solver.attempt.report.implied.extend(axioms.iter().take(MOST_LISTED as usize).map(change));
}

/// The constraints must pass the same checks with the new axioms as they did with those of the files.
fn check_rules(solver: &Solver<'_, '_>) -> Result<()> {
    let rules = Rules { constraints: &solver.attempt.view.constraints, ontology: &solver.attempt.view.ontology };
    rules.check().map_err(|error| Error::new(Code::Conflict, format!("under the new axioms {}", error.message)))
}

/// Refuses new axioms under which the data breaks a constraint. It is not repaired, since one axiom could set off side
/// effects throughout the data.
fn refuse_violations(solver: &mut Solver<'_, '_>, watch: &mut Watch<'_>) -> Result<()> {
    if watch.is_idle() {
        return Ok(());
    }
    let hint = "Bring the data in line first, or in the same operation.";
    let refusal = next_remedy(solver, watch)?.and_then(|remedy| watch.refuse(&remedy, " under the new axioms", hint));
    run_steps(solver, refusal.as_slice())
}

/// Brings the data to the form that the semantics keeps under new axioms, or refuses them if it contradicts them.
fn align_data(solver: &mut Solver<'_, '_>, old: &Arc<Ontology>) -> Result<()> {
    let view = solver.attempt.view.clone();
    let known: HashSet<_> = old.implications.iter().collect();
    let new: HashSet<_> =
        view.ontology.implications.iter().filter(|implication| !known.contains(implication)).cloned().collect();
    if let Some(witness) = new_clash(solver, old, &new)? {
        let [one, other] = clashing_triples(&witness);
        let why = semantics::explain_clash(&view.ontology, &witness);
        let message = format!("under the new axioms {one} would clash with {other}{why}");
        return Err(Error::new(Code::Conflict, message).advise("Delete one of the two in the same request."));
    }
    solver.attempt.relations.expected_size = Size::Many;
    run_steps(solver, &semantics::normalize(view.context(solver.attempt.semantics, solver.attempt.options), Some(&new)))
}

/// A clash in the data that only the new axioms cause. `new` are the implications that they add.
fn new_clash(solver: &mut Solver<'_, '_>, old: &Arc<Ontology>, new: &HashSet<Implication>) -> Result<Option<Witness>> {
    let gained: HashSet<_> = new.iter().map(|implication| &implication.to).collect();
    let is_affected =
        |clash: &Clash| !old.clashes.contains(clash) || gained.contains(&clash.own) || gained.contains(&clash.other);
    let (query, shown) = semantics::existing_clashes(&solver.attempt.view.ontology, Some(&is_affected));
    if algebra::is_nothing(&query.pattern) || solver.first(&query, &shown)?.is_none() {
        return Ok(None);
    }
    let before = clashes_under(solver, old)?;
    Ok(solver.table(&query, &shown, false)?.into_iter().find(|clash| !before.contains(clash)))
}

fn clashes_under(solver: &mut Solver<'_, '_>, ontology: &Arc<Ontology>) -> Result<HashSet<Witness>> {
    let (query, shown) = semantics::existing_clashes(ontology, None);
    let view = solver.attempt.model.view_under(solver.attempt.options.overlay, ontology.clone(), Vec::new(), true)?;
    let current = std::mem::replace(&mut solver.attempt.view, view.into());
    let clashes = solver.table(&query, &shown, false);
    solver.attempt.view = current;
    Ok(clashes?.into_iter().collect())
}
