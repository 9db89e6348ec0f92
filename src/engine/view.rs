//! The graph as one request sees it: the rules under one overlay setting and one state of the axioms.

use super::plan_cache::{KeptPlan, KeptQuery, PlanCache};
use crate::catalog::Table;
use crate::check::Readers;
use crate::error::Result;
use crate::mapping::Mapping;
use crate::ontology::Ontology;
use crate::ontology::constraints::Constraint;
use crate::options::{OnBadData, Options, Semantics};
use crate::program::Vocabulary;
use crate::semantics::Context;
use crate::translate::Writer;
use crate::unfold::{Graphs, Solutions, Suspect};
use indexmap::IndexSet;
use oxrdf::{NamedNode, Quad, Triple, Variable};
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};

pub struct View {
    /// The stored graph's rules, with the plans to write through them.
    pub writer: Writer,
    /// Which rules read which tables, for the check. [`Self::readers`] fills it on first use.
    pub readers: OnceLock<Readers>,
    /// The tables that its rules name.
    pub tables: Vec<Arc<Table>>,
    /// The rules that queries see: the stored graph's, and those for what it entails.
    pub entailed: Mapping,
    pub ontology: Arc<Ontology>,
    /// The axioms that the graph itself holds, as opposed to the ontology's files.
    pub stored_axioms: Vec<Quad>,
    /// What the ontology's files state besides axioms, with all that it entails.
    pub facts: IndexSet<Triple>,
    /// Some rule can give an axiom, so the graph itself may hold axioms.
    pub lists_axioms: bool,
    pub constraints: Arc<[Constraint]>,
    pub vocabulary: Vocabulary,
    pub plans: PlanCache<KeptPlan>,
    pub queries: PlanCache<KeptQuery>,
    /// Writing a triple can bring others with it, as a new row brings its class.
    pub has_side_effects: bool,
    /// The classes and properties that have no place of their own, and are written through others.
    pub substituted: HashSet<String>,
    /// The properties that are stored by value, with the datatype that they read back in.
    pub datatypes: HashMap<String, NamedNode>,
}

impl View {
    pub fn readers(&self) -> &Readers {
        let writer = &self.writer;
        self.readers
            .get_or_init(|| Readers::new(writer.mapping(), &writer.plans.catalog, |rule| writer.can_write(rule)))
    }

    pub fn may_have_bad_data(&self) -> bool {
        let terms = self.writer.mapping().rules.iter().flat_map(|rule| rule.quad.terms());
        terms.flat_map(|term| &term.cases).any(|case| case.term.may_be_invalid())
    }

    /// What `unfold/` needs of this view.
    pub fn graphs<'a>(
        &'a self,
        lets: &'a HashMap<u64, (Vec<Variable>, Solutions)>,
        options: &Options,
        suspects: &'a RefCell<Vec<Suspect>>,
        check: &'a dyn Fn() -> Result<()>,
    ) -> Graphs<'a> {
        Graphs {
            stored: self.writer.mapping(),
            entailed: &self.entailed,
            lets,
            pushes_down: !options.no_push_down,
            encoding: &self.writer.plans.catalog.encoding,
            suspects: (options.on_bad_data == OnBadData::Skip).then_some(suspects),
            check,
        }
    }

    /// What `semantics/` needs of this view.
    pub fn context<'a>(&'a self, semantics: Semantics, options: &'a Options) -> Context<'a> {
        Context {
            ontology: &self.ontology,
            semantics,
            options,
            has_placeholders: !self.constraints.is_empty(),
            has_side_effects: self.has_side_effects,
            substituted: &self.substituted,
            datatypes: &self.datatypes,
        }
    }
}
