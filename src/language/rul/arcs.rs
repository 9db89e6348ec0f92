//! The four operations on the instances of properties.

use super::fact::Fact;
use super::lower::Lowering;
use super::sorts::Side;
use crate::ontology::is_datatype;
use crate::program::algebra::{self, not};
use crate::program::graph::Need;
use crate::term::datatype::is_numeric;
use itertools::Itertools;
use oxrdf::NamedNode;
use oxrdf::vocab::{rdfs, xsd};
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::TermPattern;

const MISFIT: &str = "{} is no {}, which {} needs it to be";

impl Lowering<'_> {
    /// `INSERT p(a, b)`
    pub fn insert_arc(&mut self, arc: &Fact) {
        let properties = self.hierarchies.properties.candidates(&arc.name).into_iter().cloned().collect_vec();
        for side in Side::BOTH {
            self.require_fit(&self.solutions(), arc, side, &properties);
        }
        self.insert(self.solutions(), arc, Need::Asked);
    }

    /// `DELETE p(a, b)`
    pub fn delete_arc(&mut self, arc: &Fact) {
        self.remove(arc);
        let (pattern, kept) = self.inherited(arc);
        self.keep(pattern, &kept, arc);
    }

    /// `REPLACE p(a <- c, b <- d)`
    pub fn move_arc(&mut self, old: &Fact, new: &Fact) {
        if old.triple().iter().all(|term| algebra::variable_of(term).is_none()) {
            self.require_arc(old);
        }
        let all = &self.hierarchies.properties;
        let properties =
            all.candidates(&old.name).into_iter().flat_map(|name| all.at_most(name)).unique().collect_vec();
        let (rows, mut moved) = self.remove(old);
        for side in Side::BOTH.into_iter().filter(|side| old.end(*side) != new.end(*side)) {
            moved = moved.with_end(side, new.end(side));
            self.require_fit(&rows, &moved, side, &properties);
        }
        self.remove_inherited(old);
        self.insert(rows, &moved, Need::Asked);
    }

    /// `REPLACE p <- q(a, b)`
    pub fn reclassify_arc(&mut self, old: &Fact, new: &Fact) {
        self.require_arc(old);
        self.remove(old);
        self.remove_inherited(old);
        self.insert_arc(new);
    }

    /// Refuses the request unless the arc is stored. One that only its inverse implies does not count, since removing
    /// it would change nothing.
    fn require_arc(&mut self, arc: &Fact) {
        let (stored, _) = self.stored_below(arc);
        let absent = algebra::filter(self.solutions(), not(algebra::exists(stored)));
        let hint = "Pick the arcs with FROM, and name an inverse or symmetric one the way round that it is stored.";
        self.forbid(absent, "there is no stored arc {} {} {}", &arc.triple().each_ref(), hint);
    }

    /// Refuses an arc of `rows` if one end is not in the domain or range of its property, which is one of `properties`.
    fn require_fit(&mut self, rows: &GraphPattern, arc: &Fact, side: Side, properties: &[NamedNode]) {
        match side {
            Side::Subject => self.require_resource(&arc.subject),
            Side::Object => self.require_datatypes(rows, arc, properties),
        }
        let needs =
            |name: &NamedNode| if properties.contains(name) { self.least_needs(name, side) } else { Vec::new() };
        let (table, class) = self.hierarchies.properties.column(&arc.name, needs);
        let needed = Fact::instance(&class, arc.end(side));
        let classes = properties.iter().flat_map(needs).collect_vec();
        let fits = match arc.end(side) {
            TermPattern::Literal(_) => algebra::truth(false),
            _ => algebra::any([self.is_under_way(&needed), algebra::exists(self.stored_among(&needed, &classes).0)]),
        };
        let offenders = algebra::filter(algebra::join(rows.clone(), table), not(fits));
        self.forbid(
            offenders,
            MISFIT,
            &[arc.end(side), &class, &arc.name],
            "Insert the resource into that class first.",
        );
    }

    /// The classes that one end must be of, without those that another of them implies.
    fn least_needs(&self, property: &NamedNode, side: Side) -> Vec<NamedNode> {
        let all = self.hierarchies.needed_by(property, side);
        let implied = all.iter().flat_map(|class| self.hierarchies.classes.above(class)).collect_vec();
        all.into_iter().filter(|class| !implied.contains(class)).collect()
    }

    /// Refuses an arc of `rows` whose value is not of a datatype that its property has as range.
    fn require_datatypes(&mut self, rows: &GraphPattern, arc: &Fact, properties: &[NamedNode]) {
        let ranges = self.hierarchies.ontology.ranges();
        let value = arc.end(Side::Object);
        let pairs =
            properties.iter().flat_map(|name| ranges.get(name).into_iter().flatten().map(move |range| (*range, name)));
        let by_datatype = pairs.filter(|(range, _)| is_datatype(range.as_ref())).into_group_map();
        for (datatype, names) in by_datatype.into_iter().sorted() {
            let applies =
                algebra::any(names.into_iter().map(|name| algebra::same_term(&arc.name, &name.clone().into())));
            let offenders =
                algebra::filter(rows.clone(), algebra::all([applies, not(is_of_datatype(value, datatype))]));
            let terms = [value, &datatype.clone().into(), &arc.name];
            self.forbid(offenders, MISFIT, &terms, "Give a literal of that datatype.");
        }
    }
}

fn is_of_datatype(value: &TermPattern, range: &NamedNode) -> Expression {
    let is_literal = || algebra::call(Function::IsLiteral, [algebra::expression(value)]);
    match value {
        TermPattern::NamedNode(_) => algebra::truth(false),
        TermPattern::Literal(literal) => {
            algebra::truth(*range == rdfs::LITERAL || fitting_datatypes(range).contains(&literal.datatype().into()))
        }
        _ if *range == rdfs::LITERAL => is_literal(),
        _ => {
            let datatype = algebra::call(Function::Datatype, [algebra::expression(value)]);
            let options = fitting_datatypes(range).into_iter().map(Into::into).collect();
            algebra::all([is_literal(), Expression::In(datatype.into(), options)])
        }
    }
}

/// A range and the datatypes of the bare numbers that can stand for its values.
fn fitting_datatypes(range: &NamedNode) -> Vec<NamedNode> {
    let numbers = match range.as_ref() {
        xsd::DECIMAL | xsd::DOUBLE | xsd::FLOAT => vec![xsd::INTEGER, xsd::DECIMAL, xsd::DOUBLE],
        _ if is_numeric(range.as_str()) => vec![xsd::INTEGER],
        _ => Vec::new(),
    };
    numbers.into_iter().map(Into::into).chain([range.clone()]).unique().collect()
}
