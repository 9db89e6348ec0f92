//! Writing a change that holds axioms, and bringing the data in line with them.

use crate::engine::run::Run;
use crate::engine::{TripleChange, answer};
use crate::error::{Code, Error, Result};
use crate::ontology::constraints::Rules;
use crate::ontology::{Clash, Implication, Ontology};
use crate::options::Semantics;
use crate::program::graph::{Change, Query, Stage, Step};
use crate::program::{algebra, show};
use crate::report::MOST_LISTED;
use crate::semantics;
use crate::semantics::constraints::{Scope, Watch};
use crate::semantics::schema::{Amendment, Parted, Revision, Stated};
use itertools::Itertools;
use oxrdf::{Quad, Term, Triple, Variable};
use std::collections::HashSet;
use std::sync::Arc;

/// Four triples: a stored one, what it entails, what that clashes with, and the stored one that entails this.
type Witness = Vec<Option<Term>>;

impl Run<'_> {
    /// The axioms change first, so the rest of the change is judged by the new ontology.
    pub(super) fn change_ontology(&mut self, parted: &Parted) -> Result<()> {
        self.steps(&parted.steps)?;
        let [inserted, deleted, cleared] =
            [&parted.inserted, &parted.deleted, &parted.cleared].map(|own| self.quads(own));
        let amendment = Amendment { inserted: inserted?, deleted: deleted?, cleared: cleared? };
        let adds_lists = !self.quads(&parted.list_parts)?.is_empty();
        if amendment.is_empty() && !adds_lists {
            return self.change_instances(&parted.rest);
        }
        if self.semantics == Semantics::Plain || self.explanation.is_some() {
            return self.write_axioms(amendment).and_then(|()| self.change_instances(&parted.rest));
        }
        let old = self.view.clone();
        let mut watch = Watch::new(Rules { constraints: &old.constraints, ontology: &old.ontology }, Scope::Everything);
        self.steps(&watch.record_everything())?;
        self.write_axioms(amendment)?;
        self.check_rules()?;
        self.change_instances(&parted.rest)?;
        if adds_lists {
            self.follow_axioms()?;
        }
        self.restore(&old.ontology)?;
        self.refuse_violations(&mut watch)
    }

    fn quads(&mut self, (query, variables): &(Query, Vec<Variable>)) -> Result<Vec<Quad>> {
        if algebra::is_nothing(&query.pattern) {
            return Ok(Vec::new());
        }
        Ok(self.table(query, variables, false)?.into_iter().filter_map(answer::quad).unique().collect())
    }

    fn write_axioms(&mut self, mut amendment: Amendment) -> Result<()> {
        let (view, files) = (self.view.clone(), self.model.ontology.clone());
        // An axiom that a file states is there already, and may have no place in the tables.
        amendment.inserted.retain(|quad| view.lists_axioms || !files.axioms.contains(&Triple::from(quad.clone())));
        let stated = Stated { files: &files, stored: &view.stored_axioms };
        let revision = Revision::new(amendment, stated, self.semantics, self.options)?;
        self.report.choices.extend(revision.choice.clone());
        self.list_implied(&revision.cut, false, "cut");
        self.list_implied(&revision.kept, true, "kept consequence");
        let mut steps = Vec::new();
        let loops = revision.into_ground().to_loops(&view.vocabulary, &mut steps);
        steps.push(Step::Change(Change { loops, stage: Stage::Final }));
        self.rewritten(steps)?;
        if self.explanation.is_none() { self.follow_axioms() } else { Ok(()) }
    }

    fn list_implied(&mut self, axioms: &[Quad], inserted: bool, reason: &str) {
        let change = |axiom: &Quad| TripleChange { triple: axiom.to_string(), inserted, reason: reason.into() };
        self.report.implied.extend(axioms.iter().take(MOST_LISTED as usize).map(change));
    }

    /// The constraints must pass the same checks with the new axioms as they did with those of the files.
    fn check_rules(&self) -> Result<()> {
        let rules = Rules { constraints: &self.view.constraints, ontology: &self.view.ontology };
        rules.check().map_err(|error| Error::new(Code::Conflict, format!("under the new axioms {}", error.message)))
    }

    /// One axiom could set off side effects throughout the data, so they are left to the user.
    fn refuse_violations(&mut self, watch: &mut Watch<'_>) -> Result<()> {
        if watch.is_idle() {
            return Ok(());
        }
        let hint = "Bring the data in line first, or in the same operation.";
        let refusal = self.next_remedy(watch)?.and_then(|remedy| watch.refuse(&remedy, " under the new axioms", hint));
        self.steps(refusal.as_slice())
    }

    /// Brings the data to the form that the semantics keeps under new axioms, or refuses them if it contradicts them.
    fn restore(&mut self, old: &Arc<Ontology>) -> Result<()> {
        let view = self.view.clone();
        let known: HashSet<_> = old.implications.iter().collect();
        let new: HashSet<_> = view.ontology.implications.iter().filter(|own| !known.contains(own)).cloned().collect();
        if let Some(witness) = self.new_clash(old, &new)? {
            let triple = |at: usize| witness[at..at + 3].iter().flatten().map(show).join(" ");
            let why = semantics::explain_clash(&view.ontology, &witness);
            let message = format!("under the new axioms {} would clash with {}{why}", triple(0), triple(9));
            return Err(Error::new(Code::Conflict, message).advise("Delete one of the two in the same request."));
        }
        self.is_small = false;
        self.steps(&semantics::normalize(view.context(self.semantics, self.options), Some(&new)))
    }

    /// Old clashes are left alone, so those that the old axioms show too do not count.
    fn new_clash(&mut self, old: &Arc<Ontology>, new: &HashSet<Implication>) -> Result<Option<Witness>> {
        let gained: HashSet<_> = new.iter().map(|own| &own.to).collect();
        let is_affected = |clash: &Clash| {
            !old.clashes.contains(clash) || gained.contains(&clash.own) || gained.contains(&clash.other)
        };
        let (query, shown) = semantics::existing_clashes(&self.view.ontology, Some(&is_affected));
        if algebra::is_nothing(&query.pattern) || self.first(&query, &shown)?.is_none() {
            return Ok(None);
        }
        let before = self.clashes_under(old)?;
        Ok(self.table(&query, &shown, false)?.into_iter().find(|clash| !before.contains(clash)))
    }

    fn clashes_under(&mut self, ontology: &Arc<Ontology>) -> Result<HashSet<Witness>> {
        let (query, shown) = semantics::existing_clashes(ontology, None);
        let view = self.model.view_under(self.options.overlay, ontology.clone(), Vec::new(), true)?;
        let current = std::mem::replace(&mut self.view, view.into());
        let clashes = self.table(&query, &shown, false);
        self.view = current;
        Ok(clashes?.into_iter().collect())
    }
}
