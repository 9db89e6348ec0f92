//! Putting a resource into a class, taking it out, and moving it to another.

use super::fact::Fact;
use super::lower::Lowering;
use super::sorts::Side;
use crate::program::algebra::{self, not, same_term};
use crate::program::graph::Need;
use itertools::Itertools;
use oxrdf::NamedNode;
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::TermPattern;

impl Lowering<'_> {
    /// `INSERT C(r)`
    pub fn insert_instance(&mut self, instance: &Fact) {
        self.require_resource(&instance.subject);
        if !instance.is_top() {
            self.insert(self.solutions(), instance, Need::Asked);
        }
    }

    /// `DELETE C(r)`
    pub fn delete_instance(&mut self, instance: &Fact) {
        self.require_instance(instance);
        if instance.is_top() {
            for fact in Fact::all_about(&instance.subject) {
                self.delete(self.solutions_with(self.hierarchies.data(&fact)), &fact, Need::Asked);
            }
            return;
        }
        self.remove(instance);
        self.keep_other_classes(instance);
        for side in Side::BOTH {
            self.generalise_arcs(instance, side);
        }
    }

    /// `REPLACE C <- D(r)`
    pub fn reclassify_instance(&mut self, old: &Fact, new: &Fact) {
        self.require_instance(old);
        for side in Side::BOTH {
            self.require_arcs_still_fit(old, new, side);
        }
        self.remove(old);
        self.remove_inherited(old);
        self.insert_instance(new);
    }

    pub fn require_instance(&mut self, instance: &Fact) {
        let holds = if instance.is_top() {
            algebra::any(Fact::all_about(&instance.subject).map(|fact| algebra::exists(self.hierarchies.data(&fact))))
        } else {
            algebra::exists(instance.entailed())
        };
        let hint = "Pick the resources with FROM, so that only instances are named.";
        self.forbid(
            algebra::filter(self.solutions(), not(holds)),
            "{} is no {}",
            &[&instance.subject, &instance.name],
            hint,
        );
    }

    /// As [`Self::stored_below`], for an instance whose class is known to be one of `classes`.
    pub fn stored_among(&self, instance: &Fact, classes: &[NamedNode]) -> (GraphPattern, Fact) {
        let all = &self.hierarchies.classes;
        self.stored_as(instance, |name| if classes.contains(name) { all.at_most(name) } else { Vec::new() })
    }

    /// Whether the resource of an instance has `class` through a stored class at or below the instance's.
    pub fn inherits(&self, instance: &Fact, class: &TermPattern) -> Expression {
        let (pattern, inherited) = self.inherited(instance);
        algebra::exists(algebra::filter(pattern, same_term(&inherited.name, class)))
    }

    /// The classes above the deleted one stay, and so do the other parents of its subclasses.
    fn keep_other_classes(&mut self, instance: &Fact) {
        let all = &self.hierarchies.classes;
        let (uppers, upper) = all.column(&instance.name, |name| all.above(name));
        self.keep(uppers, &instance.under(&upper), instance);
        let (pairs, [lower, other_parent]) = all.table(&instance.name, |name| {
            all.inherited(name).into_iter().filter(|[_, upper]| !all.is_at_most(name, upper)).collect()
        });
        self.keep(algebra::join(pairs, instance.under(&lower).entailed()), &instance.under(&other_parent), instance);
    }

    /// Moves each arc that needs the deleted class at one end up to the superproperties that need it at neither.
    fn generalise_arcs(&mut self, instance: &Fact, side: Side) {
        let all = self.hierarchies;
        let (needy, property) = all.classes.column(&instance.name, |name| all.needing(name, side));
        let arc = Fact::arc_at(side, &instance.subject, &property);
        let broken = self.solutions_with(algebra::join(needy, arc.stored()));
        let properties = all.classes.candidates(&instance.name).into_iter().flat_map(|name| all.needing(name, side));
        let properties = properties.collect_vec();
        let above = |name: &NamedNode| if properties.contains(name) { all.properties.above(name) } else { Vec::new() };
        let (uppers, upper) = all.properties.column(&property, above);
        let general = arc.under(&upper);
        let fits = not(algebra::any(Side::BOTH.map(|side| {
            self.covers(instance, |name| all.needing(name, side), &Fact::instance(&upper, general.end(side)))
        })));
        let has_fitting_upper = algebra::exists(algebra::filter(uppers.clone(), fits.clone()));
        let is_stranded = algebra::all([algebra::exists(uppers.clone()), not(has_fitting_upper)]);
        self.forbid(
            algebra::filter(broken.clone(), is_stranded),
            "the arc {} {} {} needs {}, and so does each of its superproperties",
            &[&arc.subject, &arc.name, arc.end(Side::Object), &instance.name],
            "Delete the arc first.",
        );
        self.delete(broken.clone(), &arc, Need::Asked);
        self.insert(algebra::filter(algebra::join(broken, uppers), fits), &general, Need::Lasting);
    }

    /// No arc may need a class that the resource had only through `old` and does not get from `new`.
    fn require_arcs_still_fit(&mut self, old: &Fact, new: &Fact, side: Side) {
        let all = self.hierarchies;
        let classes = &self.hierarchies.classes;
        // The classes that a resource can lose along with `name`.
        let at_stake = |name: &NamedNode| {
            classes.at_most(name).iter().flat_map(|lower| classes.at_least(lower)).unique().collect_vec()
        };
        let (needs, [class, property]) = classes.table(&old.name, |name| {
            let needing = |class: NamedNode| all.needing(&class, side).into_iter().map(move |iri| [class.clone(), iri]);
            at_stake(name).into_iter().flat_map(needing).collect()
        });
        let arc = Fact::arc_at(side, &old.subject, &property);
        let needed = old.under(&class);
        let candidates = classes.candidates(&old.name).into_iter().flat_map(at_stake).collect_vec();
        let (sources, source) = self.stored_among(&needed, &candidates);
        let had = algebra::any([self.removes(old, &needed), algebra::exists(sources.clone())]);
        let goes =
            [self.removes(old, &source)].into_iter().chain(self.is_closed.then(|| self.inherits(old, &source.name)));
        let keeps = algebra::exists(algebra::filter(sources, not(algebra::any(goes))));
        let loses = algebra::all([had, not(keeps), not(self.implies(new, &needed))]);
        self.forbid_stranding(
            algebra::filter(self.solutions_with(algebra::join(needs, arc.stored())), loses),
            &arc,
            &needed,
        );
    }

    /// Refuses the request if an arc would be left without a class that one of its ends needs.
    pub fn forbid_stranding(&mut self, offenders: GraphPattern, arc: &Fact, needed: &Fact) {
        let terms = [&arc.subject, &arc.name, arc.end(Side::Object), &needed.subject, &needed.name];
        self.forbid(offenders, "the arc {} {} {} needs {} to stay a {}", &terms, "Delete the arc first.");
    }
}
