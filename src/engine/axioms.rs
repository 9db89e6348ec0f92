//! The axioms that the graph itself holds. Each request reads them, so a change is seen by every instance at once.

use super::model::Model;
use super::run::Run;
use crate::database::Session;
use crate::error::Result;
use crate::layout::{self, Growth};
use crate::mapping::Mapping;
use crate::ontology::{AXIOM_CLASSES, AXIOM_PREDICATES, Axioms, Ontology};
use crate::options::Semantics;
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::{self, Query};
use crate::rdf::owl;
use crate::sql::Rendered;
use crate::term::Binding;
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{Quad, Triple, Variable};
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Path};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

pub fn can_hold_axioms(mapping: &Mapping) -> bool {
    let typing = Binding::constant(rdf::TYPE);
    let predicates = AXIOM_PREDICATES.iter().map(|name| (Binding::constant(*name), None));
    predicates.chain(AXIOM_CLASSES.iter().map(|name| (typing.clone(), Some(Binding::constant(*name))))).any(
        |(predicate, class)| {
            let rules =
                mapping.candidates(Some(&predicate), class.as_ref()).into_iter().filter(|rule| rule.layer.is_shown());
            rules.into_iter().any(|rule| {
                rule.quad.predicate.may_meet(&predicate) && class.iter().all(|class| rule.quad.object.may_meet(class))
            })
        },
    )
}

/// The classes and properties that updates have added to a layout.
pub fn growth(session: &mut Session) -> Result<Growth> {
    Ok(Growth::from_rows(session.fetch_all(&Rendered::plain(layout::READ_GROWTH, []))?))
}

/// The stored axioms, and the starts of any `owl:AllDisjointClasses`.
fn query() -> (Query, Vec<Variable>) {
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

impl Run<'_> {
    /// Takes the view that fits the axioms as this transaction sees them.
    pub fn choose_view(&mut self) -> Result<()> {
        let overlay = self.options.overlay;
        self.view = self.model.plain_view(overlay)?;
        let needs_axioms = self.semantics != Semantics::Plain || self.call.engine.config.layout.is_some();
        let stored = if needs_axioms && self.view.lists_axioms { self.stored_axioms()? } else { Vec::new() };
        let digest = stored.iter().fold(0u64, |sum, quad| {
            let mut hasher = DefaultHasher::new();
            quad.hash(&mut hasher);
            sum.wrapping_add(hasher.finish())
        });
        self.catch_up_with_layout(self.model.known_view((overlay, Some(digest))).is_none())?;
        let build = || {
            let triples = stored.iter().cloned().map(Triple::from).collect_vec();
            let ontology =
                Ontology::new(self.model.ontology.axioms.iter().cloned().chain(Axioms::among(&triples).triples));
            self.model.view_under(overlay, ontology.into(), stored.clone(), true)
        };
        self.view = match self.semantics {
            Semantics::Plain if needs_axioms => {
                self.model.cached((overlay, Some(digest)), build).and(self.model.plain_view(overlay))?
            }
            Semantics::Plain => self.model.plain_view(overlay)?,
            _ => self.model.cached((overlay, Some(digest)), build)?,
        };
        Ok(())
    }

    fn stored_axioms(&mut self) -> Result<Vec<Quad>> {
        // Reading them is no part of what is explained.
        let (explanation, (query, variables)) = (self.explanation.take(), query());
        let mut quads =
            self.table(&query, &variables, false)?.into_iter().filter_map(super::answer::quad).unique().collect_vec();
        if quads.iter().any(|quad| quad.object == owl::ALL_DISJOINT_CLASSES.into()) {
            quads.extend(self.member_lists()?);
        }
        self.explanation = explanation;
        Ok(quads)
    }

    fn member_lists(&mut self) -> Result<Vec<Quad>> {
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
        Ok(self
            .table(&algebra::union([cells, starts]).into(), &variables, false)?
            .into_iter()
            .filter_map(super::answer::quad)
            .collect())
    }

    /// Another instance, or this transaction, may have added tables and changed which inherit from which.
    fn catch_up_with_layout(&mut self, has_new_axioms: bool) -> Result<()> {
        let config = &self.call.engine.config;
        if config.layout.is_some()
            && ((has_new_axioms && self.model.is_in_use()) || growth(&mut self.session)? != self.model.growth)
        {
            self.read_model()?;
        }
        Ok(())
    }

    fn read_model(&mut self) -> Result<()> {
        let config = &self.call.engine.config;
        self.model = Arc::new(Model::read(config, self.model.files.clone(), &self.options.role, &mut self.session)?);
        if self.lessons.written.is_empty() {
            self.call.engine.replace_model(self.model.clone());
        }
        Ok(())
    }

    /// After axioms were written: a layout's tables follow, and the rest of the request sees the new ontology.
    pub fn follow_axioms(&mut self) -> Result<()> {
        if let Some(kind) = self.call.engine.config.layout {
            let triples = self.stored_axioms()?.into_iter().map(Triple::from).collect_vec();
            let statements = layout::follow(
                kind,
                &self.model.catalog,
                &self.model.mapping,
                &Ontology::new(Axioms::among(&triples).triples),
            );
            if !statements.is_empty() {
                self.require_same_schema()?;
                statements.iter().try_for_each(|statement| self.session.execute(statement).map(drop))?;
                self.read_model()?;
            }
        }
        self.choose_view()
    }
}
