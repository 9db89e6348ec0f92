//! What netting, which merges the operations of a request, needs to know of the mapping and the ontology.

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
pub struct ViewFootprint<'a> {
    pub view: &'a View,
    pub context: Context<'a>,
}

impl Footprint for ViewFootprint<'_> {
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
        let (first, first_inserts) = earlier;
        let (second, second_inserts) = later;
        let is_replacement = !first_inserts && second_inserts;
        let both_insert = first_inserts && second_inserts;
        let deletes_after_insert = first_inserts && !second_inserts;

        // A merged change writes its axioms first, which could put the two in another order.
        let replaces_axiom = is_replacement && self.is_axiom(first);
        let axioms_forbid = (self.is_axiom(second) && !both_insert && !replaces_axiom)
            || (self.is_axiom(first) && deletes_after_insert);
        // The constraints see a merged change as a whole, and miss the state between the two.
        let constraints_forbid = self.is_constrained(first)
            && self.is_constrained(second)
            && (first_inserts || second_inserts)
            && !(is_replacement && self.view.has_side_effects);
        !axioms_forbid && !constraints_forbid && semantics::may_follow(self.context, earlier, later)
    }
}

impl ViewFootprint<'_> {
    fn is_axiom(&self, [predicate, class]: &Pattern) -> bool {
        let is_among = |term: &Option<Term>, names: &[oxrdf::NamedNodeRef<'_>]| {
            names.iter().any(|name| term.as_ref().is_some_and(|term| term.as_ref() == (*name).into()))
        };
        self.context.semantics != Semantics::Plain
            && self.view.lists_axioms
            && (is_among(predicate, &ontology::AXIOM_PREDICATES) || is_among(class, &ontology::AXIOM_CLASSES))
    }

    /// Whether writing such triples can set off a constraint.
    fn is_constrained(&self, [predicate, class]: &Pattern) -> bool {
        let name = class
            .as_ref()
            .or(predicate.as_ref().filter(|predicate| predicate.as_ref() != oxrdf::vocab::rdf::TYPE.into()));
        let starts = Rules { constraints: &self.view.constraints, ontology: &self.view.ontology }.starts();
        starts.iter().any(|start| name.is_none_or(|name| name.as_ref() == start.name().into()))
    }
}
