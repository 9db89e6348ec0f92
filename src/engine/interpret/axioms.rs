//! The axioms that the graph itself holds. Each request reads them, so all Putback processes see a change at once.

use super::solver::Solver;
use crate::check::Journal;
use crate::engine::attempt::Attempt;
use crate::engine::execute::Applier;
use crate::engine::model::{Beyond, Model, read_growth};
use crate::error::Result;
use crate::layout;
use crate::ontology::{AXIOM_CLASSES, AXIOM_PREDICATES, Axioms, Ontology};
use crate::options::Semantics;
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::{self, Query};
use crate::rdf::owl;
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{Quad, Triple, Variable};
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Path};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

/// Takes the view that fits the axioms as this transaction sees them.
pub fn choose_view(attempt: &mut Attempt<'_>) -> Result<()> {
    let overlay = attempt.options.overlay;
    attempt.view = attempt.model.plain_view(overlay)?;
    let needs_axioms = attempt.minds_axioms();
    let stored = if needs_axioms && attempt.view.lists_axioms { stored_axioms(attempt)? } else { Vec::new() };
    let key = (overlay, Beyond::Entailed(unordered_hash(&stored)));
    let has_new_axioms = attempt.model.known_view(key).is_none();
    catch_up_with_layout(attempt, has_new_axioms)?;
    let build = || {
        let triples = stored.iter().cloned().map(Triple::from).collect_vec();
        let ontology =
            Ontology::new(attempt.model.ontology.axioms.iter().cloned().chain(Axioms::among(&triples).triples));
        attempt.model.view_under(overlay, ontology.into(), stored.clone(), true)
    };
    attempt.view = match attempt.semantics {
        // The entailing view is cached only so that later requests know these axioms are not new.
        Semantics::Plain if needs_axioms => attempt.model.cached(key, build).and(attempt.model.plain_view(overlay))?,
        Semantics::Plain => attempt.model.plain_view(overlay)?,
        _ => attempt.model.cached(key, build)?,
    };
    Ok(())
}

/// A hash that does not depend on the order in which the database gave the quads.
fn unordered_hash(quads: &[Quad]) -> u64 {
    quads.iter().fold(0, |sum: u64, quad| {
        let mut hasher = DefaultHasher::new();
        quad.hash(&mut hasher);
        sum.wrapping_add(hasher.finish())
    })
}

fn stored_axioms(attempt: &mut Attempt<'_>) -> Result<Vec<Quad>> {
    // Always an `Applier`, so that `putback explain` reads the axioms without listing this query.
    let mut applier = Applier;
    let mut solver = Solver::new(attempt, &mut applier);
    let (query, variables) = axiom_query();
    let mut quads = solver.quads(&query, &variables)?.unique().collect_vec();
    if quads.iter().any(|quad| quad.object == owl::ALL_DISJOINT_CLASSES.into()) {
        quads.extend(member_lists(&mut solver)?);
    }
    Ok(quads)
}

/// The `owl:members` triples, and the triples of the RDF lists that they lead to.
fn member_lists(solver: &mut Solver<'_, '_>) -> Result<Vec<Quad>> {
    let variables = [(); 3].map(|()| fresh_variable());
    let [cell, predicate, object] = variables.clone();
    let path = Path::Sequence(
        Path::NamedNode(owl::MEMBERS.into()).into(),
        Path::ZeroOrMore(Path::NamedNode(rdf::REST.into()).into()).into(),
    );
    let about = GraphPattern::Bgp {
        patterns: vec![spargebra::term::TriplePattern {
            subject: cell.clone().into(),
            predicate: predicate.clone().into(),
            object: object.into(),
        }],
    };
    let cells = algebra::join(
        GraphPattern::Path { subject: fresh_variable().into(), path, object: cell.into() },
        about.clone(),
    );
    let starts = algebra::join(algebra::values([&predicate], [[owl::MEMBERS.into()]]), about);
    Ok(solver.quads(&algebra::union([cells, starts]).into(), &variables)?.collect())
}

/// Reads the model again if a layout may have changed. Another process, or this transaction, may have added tables or
/// changed which inherit from which.
fn catch_up_with_layout(attempt: &mut Attempt<'_>, has_new_axioms: bool) -> Result<()> {
    let config = &attempt.call.engine.config;
    if config.layout.is_some()
        && ((has_new_axioms && attempt.model.is_in_use()) || read_growth(&mut attempt.session)? != attempt.model.growth)
    {
        read_model(attempt)?;
    }
    Ok(())
}

fn read_model(attempt: &mut Attempt<'_>) -> Result<()> {
    let config = &attempt.call.engine.config;
    attempt.model =
        Arc::new(Model::read(config, attempt.model.files.clone(), &attempt.options.role, &mut attempt.session)?);
    // After a write the model may rest on uncommitted changes, which other requests must not see.
    if attempt.lessons.written.is_empty() {
        attempt.call.engine.replace_model(attempt.model.clone());
    }
    Ok(())
}

/// After axioms were written: a layout's tables follow, and the rest of the request sees the new ontology.
pub fn follow_axioms(attempt: &mut Attempt<'_>) -> Result<()> {
    if let Some(kind) = attempt.call.engine.config.layout {
        let triples = stored_axioms(attempt)?.into_iter().map(Triple::from).collect_vec();
        let statements = layout::follow(
            kind,
            &attempt.model.catalog,
            &attempt.model.mapping,
            &Ontology::new(Axioms::among(&triples).triples),
        );
        if !statements.is_empty() {
            attempt.require_same_schema()?;
            attempt.forbid_undo("it altered the layout's tables".into());
            for statement in &statements {
                attempt.session.execute(statement)?;
            }
            read_model(attempt)?;
        }
    }
    choose_view(attempt)
}

/// The stored axioms, and the starts of any `owl:AllDisjointClasses`.
fn axiom_query() -> (Query, Vec<Variable>) {
    let variables = [(); 4].map(|()| fresh_variable());
    let [_, predicate, object, _] = &variables;
    let all = || graph::stored(&graph::quad(variables.clone().map(Into::into)));
    let stated = algebra::values([predicate], AXIOM_PREDICATES.map(|name| [name.into()]));
    let classes = AXIOM_CLASSES.into_iter().chain([owl::ALL_DISJOINT_CLASSES]);
    let typed = algebra::join(
        algebra::values([predicate], [[rdf::TYPE.into()]]),
        algebra::values([object], classes.map(|name| [name.into()])),
    );
    (algebra::union([stated, typed].map(|table| algebra::join(table, all()))).into(), variables.into())
}
