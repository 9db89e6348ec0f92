//! What netting needs to know of the mapping and the ontology, to tell which operations can be merged.

use super::view::View;
use crate::language::{Footprint, Pattern};
use crate::mapping::Layer;
use crate::ontology;
use crate::ontology::constraints::Rules;
use crate::options::Semantics;
use crate::program::Vocabulary;
use crate::semantics::{self, Context};
use crate::translate::roles;
use oxrdf::Term;

/// A view with the semantics of one request.
pub struct Seen<'a> {
    pub view: &'a View,
    pub context: Context<'a>,
}

impl Footprint for Seen<'_> {
    fn vocabulary(&self) -> &Vocabulary {
        &self.view.vocabulary
    }

    fn lists_graphs(&self) -> bool {
        self.view.writer.mapping().rules.iter().any(|rule| rule.layer == Layer::GraphList)
    }

    fn interferes(&self, written: &Pattern, is_insert: bool, read: &Pattern) -> bool {
        let is_rewritten = self.is_axiom(written)
            || self.is_constrained(written)
            || (self.context.semantics != Semantics::Plain && self.context.bears_on(written));
        is_rewritten || roles::interferes(&self.view.writer.plans, written, is_insert, &self.view.entailed, read)
    }

    fn has_default(&self, predicate: &Term) -> bool {
        roles::has_default(&self.view.writer.plans, predicate)
    }

    fn contested_cell(&self, written: &Pattern) -> Option<String> {
        self.context.settles_clashes_by_order().then(|| roles::single_cell(&self.view.writer.plans, written))?
    }

    fn may_follow(&self, earlier: (&Pattern, bool), later: (&Pattern, bool)) -> bool {
        // The axioms of one change come first, and its constraints see all of it at once.
        let is_replacement = !earlier.1 && later.1;
        let replaces_axiom = is_replacement && self.is_axiom(earlier.0);
        let minds_axioms = (self.is_axiom(later.0) && !(earlier.1 && later.1 || replaces_axiom))
            || (self.is_axiom(earlier.0) && !is_replacement && earlier.1 != later.1);
        let minds_constraints = self.is_constrained(earlier.0)
            && self.is_constrained(later.0)
            && (earlier.1 || later.1)
            && !(is_replacement && self.view.has_side_effects);
        !minds_axioms && !minds_constraints && semantics::may_follow(self.context, earlier, later)
    }
}

impl Seen<'_> {
    fn is_axiom(&self, [predicate, class]: &Pattern) -> bool {
        let is_among = |term: &Option<Term>, names: &[oxrdf::NamedNodeRef<'_>]| {
            names.iter().any(|name| term.as_ref().is_some_and(|term| term.as_ref() == (*name).into()))
        };
        self.context.semantics != Semantics::Plain
            && self.view.lists_axioms
            && (is_among(predicate, &ontology::AXIOM_PREDICATES) || is_among(class, &ontology::AXIOM_CLASSES))
    }

    fn is_constrained(&self, [predicate, class]: &Pattern) -> bool {
        let name = class
            .as_ref()
            .or(predicate.as_ref().filter(|predicate| predicate.as_ref() != oxrdf::vocab::rdf::TYPE.into()));
        let starts = Rules { constraints: &self.view.constraints, ontology: &self.view.ontology }.starts();
        starts.iter().any(|start| name.is_none_or(|name| name.as_ref() == start.name().into()))
    }
}
