//! Works out which stated axioms must be deleted or inserted, so that those which a change deletes stop holding.

use super::choose::choose_cut;
use crate::error::{Code, Error, Result};
use crate::ontology::cuts::{Derivations, Facts, is_subsumption};
use crate::ontology::{Axioms, Ontology};
use crate::options::{Options, Semantics};
use crate::program::Ground;
use crate::program::table::Choice;
use crate::rdf::owl;
use indexmap::IndexSet;
use itertools::Itertools;
use oxrdf::vocab::rdfs;
use oxrdf::{GraphName, NamedOrBlankNode, Quad, Triple};
use std::collections::HashSet;

/// The axioms that a change names.
pub struct Amendment {
    pub inserted: Vec<Quad>,
    pub deleted: Vec<Quad>,
    /// These go with their graph, whatever implies them and whatever they imply.
    pub cleared: Vec<Quad>,
}

impl Amendment {
    pub fn is_empty(&self) -> bool {
        self.inserted.is_empty() && self.deleted.is_empty() && self.cleared.is_empty()
    }
}

/// Where the axioms come from. Only the stored ones can go.
#[derive(Clone, Copy)]
pub struct Stated<'a> {
    pub files: &'a Ontology,
    pub stored: &'a [Quad],
}

impl Stated<'_> {
    /// The ontology that is left when the stored axioms that `gone` picks are deleted.
    fn without(self, gone: impl Fn(&Quad) -> bool) -> Ontology {
        let staying = self.stored.iter().filter(|quad| !gone(quad)).map(triple).collect_vec();
        Ontology::new(self.files.axioms.iter().cloned().chain(Axioms::among(&staying).triples))
    }
}

/// All that an [`Amendment`] does to the stored axioms.
#[derive(Default)]
pub struct Revision {
    inserted: IndexSet<Quad>,
    deleted: IndexSet<Quad>,
    /// The axioms that go although the request did not name them.
    pub cut: Vec<Quad>,
    /// What held through those that go, and is now stated so that it still does.
    pub kept: Vec<Quad>,
    pub choice: Option<Choice>,
}

impl Revision {
    pub fn new(amendment: Amendment, stated: Stated<'_>, semantics: Semantics, options: &Options) -> Result<Self> {
        let inserted: IndexSet<_> = amendment.inserted.into_iter().collect();
        let is_gone = |quad: &Quad| !inserted.contains(quad);
        let named = amendment.deleted.into_iter().filter(is_gone).collect_vec();
        // What the ontology entails shows in the default graph. Elsewhere an axiom is only a statement.
        let denied = named.iter().filter(|quad| quad.graph_name.is_default_graph()).map(triple).collect_vec();
        let deleted = named.into_iter().chain(amendment.cleared.into_iter().filter(is_gone)).collect();
        let mut revision = Self { inserted, deleted, ..Self::default() };
        if let Some(axiom) = denied.iter().find(|axiom| stated.files.axioms.contains(*axiom))
            && semantics != Semantics::Plain
        {
            return Err(read_only(axiom));
        }
        let goals: IndexSet<_> = denied.into_iter().filter(is_subsumption).collect();
        if !goals.is_empty() && !matches!(semantics, Semantics::Plain | Semantics::Mat1b) {
            revision.cut_off(&goals, stated, semantics.keeps_closure(), options)?;
        }
        Ok(revision)
    }

    /// Deletes a cut that stops `goals` from holding. If `conservative`, it cuts the closure of the hierarchy, and
    /// states the rest of the closure so that it still holds. Otherwise it cuts only stated axioms, and what they
    /// implied is lost.
    fn cut_off(
        &mut self,
        goals: &IndexSet<Triple>,
        stated: Stated<'_>,
        conservative: bool,
        options: &Options,
    ) -> Result<()> {
        let ontology = stated.without(|quad| self.deleted.contains(quad) && !goals.contains(&triple(quad)));
        let facts = Facts { ontology: &ontology, is_closed: conservative, instances: &[], fixed: stated.files };
        let derivations = Derivations::new(facts, goals);
        if let Some(goal) = derivations.fixed_goal() {
            return Err(read_only(goal));
        }
        let (cut, choice) = choose_cut(&derivations, options)?;
        let cut: HashSet<_> = derivations.triples(&cut).into_iter().collect();
        let is_cut =
            |axiom: &Triple| cut.contains(axiom) || directions(axiom).iter().any(|triple| cut.contains(triple));
        let unnamed =
            stated.stored.iter().filter(|quad| !self.deleted.contains(*quad) && !self.inserted.contains(*quad));
        self.cut =
            unnamed.filter(|quad| is_cut(&triple(quad))).cloned().sorted_by_cached_key(Quad::to_string).collect();
        self.deleted.extend(self.cut.iter().cloned());

        // Where only one direction of an equivalence is cut, the other is stated on its own.
        let halves = self.cut.iter().flat_map(|quad| directions(&triple(quad)));
        let wanted = halves.chain(ontology.hierarchy().filter(|_| conservative)).filter(|axiom| !cut.contains(axiom));
        let holding: HashSet<_> = stated.without(|quad| self.deleted.contains(quad)).hierarchy().collect();
        let kept = wanted.filter(|axiom| !holding.contains(axiom)).map(|axiom| axiom.in_graph(GraphName::DefaultGraph));
        self.kept =
            kept.filter(|quad| !self.inserted.contains(quad)).unique().sorted_by_cached_key(Quad::to_string).collect();
        self.choice = choice;
        Ok(())
    }

    pub fn into_ground(mut self) -> Ground {
        self.inserted.extend(self.kept);
        let delete = self.deleted.into_iter().filter(|quad| !self.inserted.contains(quad)).collect();
        Ground { delete, insert: self.inserted.into_iter().collect() }
    }
}

fn triple(quad: &Quad) -> Triple {
    quad.clone().into()
}

fn read_only(axiom: &Triple) -> Error {
    Error::new(Code::ReadOnly, format!("{axiom} comes from an ontology file")).advise("Change the file, and reload.")
}

/// The two directions of an equivalence.
fn directions(axiom: &Triple) -> Vec<Triple> {
    let predicate = match axiom.predicate.as_ref() {
        owl::EQUIVALENT_CLASS => rdfs::SUB_CLASS_OF,
        owl::EQUIVALENT_PROPERTY => rdfs::SUB_PROPERTY_OF,
        _ => return Vec::new(),
    };
    let back = NamedOrBlankNode::try_from(axiom.object.clone())
        .map(|object| Triple::new(object, predicate, axiom.subject.clone()));
    std::iter::once(Triple { predicate: predicate.into(), ..axiom.clone() }).chain(back).collect()
}
