//! `REPLACE C(r <- s)`, by which one resource takes over the classes and the arcs of another.

use super::fact::{Fact, anything};
use super::lower::{Lowering, bind_all};
use super::sorts::Side;
use crate::program::algebra::{self, fresh_variable, not, same_term};
use crate::program::graph::{Definition, Need, Relation, Step};
use itertools::Itertools;
use oxrdf::NamedNode;
use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::TermPattern;

impl Lowering<'_> {
    pub fn rename(&mut self, old: &Fact, new: &TermPattern) {
        self.require_instance(old);
        self.require_resource(new);
        for side in Side::BOTH {
            self.require_staying_arcs_fit(old, new, side);
        }
        self.change_keys(old, new);
        let (pattern, found) = self.stored_as(old, |name| self.in_line_with(name));
        self.delete(self.solutions_with(pattern.clone()), &found, Need::Asked);
        self.remove_inherited(old);
        self.insert(self.solutions_with(pattern), &found.with_end(Side::Subject, new), Need::Asked);
        self.hand_over_arcs(old, new);
    }

    /// A class with those above and below it.
    fn in_line_with(&self, class: &NamedNode) -> Vec<NamedNode> {
        [self.hierarchies.classes.at_most(class), self.hierarchies.classes.above(class)].concat()
    }

    /// Renames rows in place where the tables allow it. The loops that follow then find nothing left to move for those.
    fn change_keys(&mut self, old: &Fact, new: &TermPattern) {
        let (table, class) = self.hierarchies.classes.column(&old.name, |name| self.in_line_with(name));
        let variables = [(); 3].map(|()| fresh_variable());
        let moves = bind_all(self.solutions_with(table), &variables, &[&old.subject, new, &class]);
        self.steps.push(Step::Move(moves.into(), variables));
    }

    /// The classes that are neither above nor below `class`, each with a property that needs it at one end.
    fn unrelated_needs(&self, class: &NamedNode, side: Side) -> Vec<[NamedNode; 2]> {
        let all = self.hierarchies;
        let related = self.in_line_with(class);
        let unrelated = all.classes.names.iter().filter(|name| !related.contains(name));
        unrelated.flat_map(|name| all.needing(name, side).into_iter().map(|iri| [name.clone(), iri])).collect()
    }

    /// Whether an arc needs the old resource, at one end, to be of a class that does not pass to the new one.
    fn stays(&self, old: &Fact, property: &TermPattern, side: Side) -> Expression {
        let classes = &self.hierarchies.classes;
        let (needs, [class, needy]) = classes.table(&old.name, |name| self.unrelated_needs(name, side));
        let may_pass = classes.candidates(&old.name).into_iter().any(|name| {
            let other_parents = classes.inherited(name).into_iter().map(|[_, upper]| upper).collect_vec();
            self.unrelated_needs(name, side).iter().any(|[class, _]| other_parents.contains(class))
        });
        let passes = algebra::any(may_pass.then(|| self.inherits(old, &class)));
        algebra::exists(algebra::filter(needs, algebra::all([same_term(&needy, property), not(passes)])))
    }

    /// Refuses the rename if an arc stays with the old resource but needs a class that moves to the new one.
    /// That can happen where a property has several domains or ranges.
    fn require_staying_arcs_fit(&mut self, old: &Fact, new: &TermPattern, side: Side) {
        let all = self.hierarchies;
        let classes = &self.hierarchies.classes;
        // Each class that moves, with a property that needs it and whose arcs stay.
        let torn = |name: &NamedNode| {
            let related = self.in_line_with(name);
            let staying = self.unrelated_needs(name, side).into_iter();
            let by_property = staying.map(|[class, property]| (property, class)).into_group_map();
            let goes = |(property, kept): (NamedNode, Vec<NamedNode>)| {
                let is_implied = |class: &NamedNode| kept.iter().any(|lower| classes.is_at_most(lower, class));
                let needed = all.needed_by(&property, side).into_iter();
                let lost = needed.filter(|class| related.contains(class) && !is_implied(class));
                lost.map(|class| [class, property.clone()]).collect_vec()
            };
            by_property.into_iter().sorted().flat_map(goes).collect_vec()
        };
        let (needs, [class, property]) = classes.table(&old.name, torn);
        let arc = Fact::arc_at(side, &old.subject, &property);
        let needed = old.under(&class);
        let candidates = classes.candidates(&old.name).into_iter().flat_map(torn).map(|[class, _]| class).collect_vec();
        let (sources, source) = self.stored_among(&needed, &candidates);
        let goes = self.covers(old, |name| self.in_line_with(name), &source);
        let keeps = algebra::any([same_term(&old.subject, new), algebra::exists(algebra::filter(sources, not(goes)))]);
        let is_stranded = algebra::all([self.stays(old, &property, side), not(keeps)]);
        let offenders = algebra::filter(self.solutions_with(algebra::join(needs, arc.stored())), is_stranded);
        self.forbid_stranding(offenders, &arc, &needed);
    }

    /// Moves the arcs to the new resource. An arc whose ends are both replaced goes between the two new resources.
    fn hand_over_arcs(&mut self, old: &Fact, new: &TermPattern) {
        let arc = Fact::arc(&anything(), &anything(), &anything());
        let [(from, new_subject), (to, new_object)] = Side::BOTH.map(|side| self.moving_arcs(old, new, side, &arc));
        let except = |pattern: &GraphPattern, other: &GraphPattern| {
            algebra::filter(pattern.clone(), not(algebra::exists(other.clone())))
        };
        self.insert(except(&from, &to), &arc.with_end(Side::Subject, &new_subject), Need::Lasting);
        self.insert(except(&to, &from), &arc.with_end(Side::Object, &new_object), Need::Lasting);
        self.insert(
            algebra::join(from.clone(), to.clone()),
            &Fact::arc(&new_subject, &arc.name, &new_object),
            Need::Lasting,
        );
        self.delete(algebra::union([from, to]), &arc, Need::Asked);
    }

    /// Finds the arcs of which one end is replaced. Gives them under the variables of `shown`, and the new end.
    fn moving_arcs(&mut self, old: &Fact, new: &TermPattern, side: Side, shown: &Fact) -> (GraphPattern, TermPattern) {
        let arc = Fact::arc_at(side, &old.subject, &anything());
        let moving =
            algebra::filter(self.solutions_with(self.hierarchies.data(&arc)), not(self.stays(old, &arc.name, side)));
        let new_end = anything();
        let variables = shown.triple().iter().chain([&new_end]).filter_map(algebra::variable_of).collect_vec();
        let query = bind_all(moving, &variables, &[&arc.subject, &arc.name, arc.end(Side::Object), new]);
        let relation = Relation::new("arcs", variables);
        self.steps.push(Step::Let(relation.clone(), Definition::Query(query.into())));
        (relation.rows(), new_end)
    }
}
