//! Writing a change so that every constraint holds afterwards.

use super::solver::Solver;
use super::steps::{run_rewritten, run_steps};
use crate::engine::view::View;
use crate::error::{Code, Error, Result};
use crate::ontology::Concept;
use crate::ontology::constraints::Rules;
use crate::options::{OnConflict, Semantics, SideEffects};
use crate::program::graph::{Change, Step};
use crate::semantics;
use crate::semantics::constraints::{Remedy, Request, Scope, Watch, anticipate};
use crate::translate::roles;
use itertools::Itertools;
use oxrdf::Term;
use oxrdf::vocab::rdf;

/// Each round mends all violations of one kind. The limit is one round for each kind, and this many more.
const MOST_EXTRA_ROUNDS: usize = 20;

pub fn change_within_constraints(solver: &mut Solver<'_, '_>, change: &Change) -> Result<()> {
    let view = solver.attempt.view.clone();
    let ontology = solver.attempt.ontology_in_force();
    let rules = Rules { constraints: &view.constraints, ontology: &ontology };
    let mut watch = Watch::new(rules, scope(solver));
    let request = change_watched(solver, change, rules, &mut watch)?;
    if watch.is_idle() {
        return Ok(());
    }
    if !solver.executor.writes() {
        return run_rewritten(solver, &watch.look());
    }
    // A triple that a repair deletes must stop holding, even if the request's own semantics would leave it entailed.
    let semantics = solver.attempt.semantics;
    solver.attempt.semantics = deleting_causes(semantics);
    let outcome = mend(solver, rules, &mut watch, request.as_ref());
    solver.attempt.semantics = semantics;
    outcome.and_then(|()| run_steps(solver, &watch.retire_placeholders()))
}

/// Where to look for new violations. If the options allow cascades, or replacing a value in its column, resources that
/// the request does not name can lose triples, so it is everywhere.
fn scope(solver: &Solver<'_, '_>) -> Scope {
    let destroys = solver.attempt.options.side_effects == SideEffects::Any
        || solver.attempt.options.on_conflict == OnConflict::Brave;
    let has_side_effects =
        solver.attempt.view.context(solver.attempt.semantics, solver.attempt.options).has_side_effects;
    if destroys && has_side_effects { Scope::Everything } else { Scope::Touched }
}

/// Writes a change, with the steps around it by which `watch` records what it touches.
fn change_watched(
    solver: &mut Solver<'_, '_>,
    change: &Change,
    rules: Rules<'_>,
    watch: &mut Watch<'_>,
) -> Result<Option<Request>> {
    let view = solver.attempt.view.clone();
    let context = view.context(solver.attempt.semantics, solver.attempt.options);
    let (mut steps, change, request) = anticipate(change, rules, context, solver.data());
    steps.extend(request.iter().flat_map(|request| watch.expect(request)));
    let reaches = |written: &_, is_insert| context.has_side_effects && reaches_rules(&view, rules, written, is_insert);
    for step in semantics::rewrite(&change, context, solver.data()) {
        match step {
            Step::Change(change) => steps.extend(watch.around(change, solver.data(), &reaches)),
            other => steps.push(other),
        }
    }
    run_rewritten(solver, &steps).map(|()| request)
}

/// Applies remedies, round by round, until no new violation is left.
fn mend<'r>(
    solver: &mut Solver<'_, '_>,
    rules: Rules<'r>,
    watch: &mut Watch<'r>,
    request: Option<&Request>,
) -> Result<()> {
    let Some(mut remedy) = next_remedy(solver, watch)? else { return Ok(()) };
    let (record, refusals) = request.map(Request::safeguard).unwrap_or_default();
    run_steps(solver, &record)?;
    let most = watch.remedies().len() + MOST_EXTRA_ROUNDS;
    for _ in 0..most {
        let (steps, change) = watch.mend(&remedy);
        run_steps(solver, &steps)?;
        change_watched(solver, &change, rules, watch).map_err(|error| with_origin(error, &remedy))?;
        match next_remedy(solver, watch)? {
            Some(next) => remedy = next,
            None => return run_steps(solver, &refusals),
        }
    }
    let message = format!("the side effects of \"{}\" still go on after {most} rounds", remedy.rule.name);
    Err(Error::new(Code::Limit, message).advise("Name more of what has to go in the request itself."))
}

/// The first remedy that a new violation calls for.
pub fn next_remedy<'r>(solver: &mut Solver<'_, '_>, watch: &mut Watch<'r>) -> Result<Option<Remedy<'r>>> {
    run_steps(solver, &watch.look())?;
    let (query, label) = watch.called_for();
    let labels = solver.table(&query, &label, false)?.into_iter().flatten().flatten().collect_vec();
    Ok(watch.remedies().into_iter().find(|remedy| labels.iter().any(|label| remedy.is_called(label))))
}

/// The semantics that keeps the same form, and under which a deleted triple stops holding.
fn deleting_causes(semantics: Semantics) -> Semantics {
    match semantics {
        Semantics::Plain => Semantics::Plain,
        _ if semantics.keeps_closure() => Semantics::Mat2,
        _ if semantics.keeps_core() => Semantics::Red1,
        _ => Semantics::Causes,
    }
}

/// Whether writing some triples can also change triples that a constraint speaks of, because they share rows.
fn reaches_rules(view: &View, rules: Rules<'_>, written: &[Option<Term>; 2], is_insert: bool) -> bool {
    rules.sides().any(|side| {
        let read = match &side.concept {
            Concept::Class(class) => [Some(rdf::TYPE.into()), Some(class.clone().into())],
            property => [Some(property.name().clone().into()), None],
        };
        roles::interferes(&view.writer.plans, written, is_insert, &view.entailed, &read)
    })
}

/// Adds to the refusal of a repair the constraint that called for it, since the user never wrote that change.
fn with_origin(mut error: Error, remedy: &Remedy<'_>) -> Error {
    if error.code.is_refusal() {
        error.message += &format!(" (a side effect of \"{}\")", remedy.rule.name);
    }
    error
}
