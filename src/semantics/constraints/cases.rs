//! Cases: the resources, or pairs of resources, for which a rule is checked.

use crate::error::Code;
use crate::ontology::Concept;
use crate::ontology::constraints::{Constraint, Side};
use crate::program::Refusal;
use crate::program::algebra::{self, fresh_variable, not};
use crate::program::graph::{self, Step, is_placeholder};
use crate::semantics::quads::{Held, Kinds, Quads};
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::TermPattern;

/// Rows that give a resource, its graph and, for a rule on pairs, the other end.
#[derive(Clone)]
pub struct Cases {
    pub pattern: GraphPattern,
    /// The resource that both sides of the rule speak of.
    pub own: TermPattern,
    pub other: TermPattern,
    pub graph: TermPattern,
}

/// What tells cases of several kinds apart within one relation.
#[derive(Clone)]
pub struct Label(pub NamedNode);

impl Label {
    pub fn new(name: impl std::fmt::Display) -> Self {
        Self(NamedNode::new_unchecked(format!("urn:putback:case:{name}")))
    }

    pub fn of(side: &Side) -> Self {
        let kind = match side.concept {
            Concept::Class(_) => "class",
            Concept::Subject(_) => "subject",
            Concept::Object(_) => "object",
        };
        Self::new(format!("{kind}{}:{}", if side.is_pair { "-pair" } else { "" }, side.concept.name().as_str()))
    }
}

pub fn kinds(concept: &Concept) -> Kinds {
    Kinds::of(concept.is_class(), [concept.name().clone()])
}

fn typing() -> TermPattern {
    rdf::TYPE.into_owned().into()
}

fn is_resource(term: &TermPattern) -> Expression {
    let is_literal = |variable: Variable| algebra::call(Function::IsLiteral, [variable.into()]);
    not(algebra::variable_of(term).map_or(algebra::truth(matches!(term, TermPattern::Literal(_))), is_literal))
}

/// Whether a term is neither a literal nor a placeholder. Rules on single resources do not apply to those.
pub fn is_real(term: &TermPattern) -> Expression {
    algebra::all([is_resource(term), not(is_placeholder(term))])
}

/// Whether a quad is stored or entailed.
pub fn holds(quads: &Quads) -> Expression {
    algebra::exists(graph::entailed(&quads.template()))
}

/// The stored or entailed quads that fill the unbound positions of some.
fn matching(quads: Quads) -> Quads {
    Quads { pattern: algebra::join(quads.pattern.clone(), graph::entailed(&quads.template())), ..quads }
}

/// The pattern of some quads, with their first terms under these variables.
pub fn named(quads: &Quads, variables: &[Variable]) -> GraphPattern {
    let name = |inner, (variable, term)| algebra::extend(inner, variable, algebra::expression(term));
    variables.iter().zip(&quads.terms).fold(quads.pattern.clone(), name)
}

/// The step that refuses the request if there are such quads, and names one.
pub fn refuse(quads: Quads, reason: &str, hint: &str) -> Option<Step> {
    let shown = (0..3).map(|_| fresh_variable()).collect_vec();
    let pattern = named(&quads, &shown);
    let refusal = Refusal::new(Code::Conflict).triple(0).text(format!(" {reason}")).advise(hint);
    (!algebra::is_nothing(&pattern)).then(|| Step::Require { query: pattern.into(), shown, refusal })
}

impl Cases {
    /// Nothing is bound yet.
    pub fn anything() -> Self {
        let [own, other, graph] = [(); 3].map(|()| fresh_variable().into());
        Self { pattern: GraphPattern::default(), own, other, graph }
    }

    /// The cases that [`Self::labelled`] has put into a relation, with their label.
    pub fn held(held: &Held) -> (Self, TermPattern) {
        let Quads { pattern, terms: [own, label, other, graph], .. } = held.quads();
        (Self { pattern, own, other, graph }, label)
    }

    /// The cases for which one of the quads states one of the concepts. `:a :p :b` states `Subject(:p)` for `:a`.
    pub fn said_by(quads: &Held, concepts: impl IntoIterator<Item = Concept>) -> Vec<Self> {
        let possible = concepts.into_iter().filter(|concept| quads.kinds.has(concept.is_class(), concept.name()));
        let alike = possible.sorted().chunk_by(std::mem::discriminant);
        alike.into_iter().map(|(_, concepts)| Self::said_alike(quads, &concepts.collect_vec())).collect()
    }

    /// The concepts are all classes, or all the same end of properties.
    fn said_alike(quads: &Held, concepts: &[Concept]) -> Self {
        let Quads { pattern, terms: [subject, predicate, object, graph], .. } = quads.quads();
        let is_among = |term| {
            algebra::any(concepts.iter().map(|concept| algebra::same_term(term, &concept.name().clone().into())))
        };
        let (says, term, other) = match concepts.first() {
            Some(Concept::Subject(_)) => (is_among(&predicate), &subject, &object),
            Some(Concept::Object(_)) => (is_among(&predicate), &object, &subject),
            _ => (algebra::all([algebra::same_term(&predicate, &typing()), is_among(&object)]), &subject, &object),
        };
        Self { pattern: algebra::filter(pattern, says), own: term.clone(), other: other.clone(), graph }
    }

    pub fn filtered(self, condition: impl FnOnce(&Self) -> Expression) -> Self {
        let condition = condition(&self);
        Self { pattern: algebra::filter(self.pattern, condition), ..self }
    }

    /// The cases as quads, so that a `let` can hold them. The other end counts only for pairs.
    pub fn labelled(&self, Label(label): &Label, are_pairs: bool) -> Quads {
        let other = if are_pairs { self.other.clone() } else { label.clone().into() };
        Quads {
            pattern: self.pattern.clone(),
            terms: [self.own.clone(), label.clone().into(), other, self.graph.clone()],
            kinds: Kinds::of(false, [label.clone()]),
        }
    }

    /// The cases, under the label of a side.
    pub fn of_side(&self, side: &Side) -> Quads {
        self.labelled(&Label::of(side), side.is_pair)
    }

    /// The quads that would state a side for these cases. A free position is an unbound variable.
    pub fn saying(&self, side: &Side) -> Quads {
        let term = self.own.clone();
        let name = side.concept.name().clone().into();
        let graph = self.graph.clone();
        let other = if side.is_pair { self.other.clone() } else { fresh_variable().into() };
        let terms = match side.concept {
            Concept::Class(_) => [term, typing(), name, graph],
            Concept::Subject(_) => [term, name, other, graph],
            Concept::Object(_) => [other, name, term, graph],
        };
        Quads { pattern: self.pattern.clone(), terms, kinds: kinds(&side.concept) }
    }

    pub fn holds(&self, side: &Side) -> Expression {
        holds(&self.saying(side))
    }

    /// The stored or entailed quads that say a side of these cases.
    pub fn triples(&self, side: &Side) -> Quads {
        let quads = self.saying(side);
        if side.is_one_triple() { quads.filtered(holds) } else { matching(quads) }
    }

    /// The cases of which a side holds. This binds the other end of pairs, and all of [`Self::anything`].
    pub fn where_it_holds(self, side: &Side) -> Self {
        if side.is_pair || self.pattern == GraphPattern::default() {
            Self { pattern: matching(self.saying(side)).pattern, ..self }
        } else {
            self.filtered(|cases| cases.holds(side))
        }
    }

    /// Keeps the cases that a rule applies to. For a rule on pairs, no end that must be a subject may be a literal.
    pub fn under(self, rule: &Constraint) -> Self {
        self.filtered(|cases| match &rule.head {
            Side { is_pair: false, .. } => is_real(&cases.own),
            Side { concept: Concept::Object(_), .. } => algebra::all([&cases.own, &cases.other].map(is_resource)),
            _ => is_resource(&cases.own),
        })
    }

    /// Keeps the cases that violate a rule.
    pub fn breaking(self, rule: &Constraint) -> Self {
        self.where_it_holds(&rule.body).under(rule).filtered(|cases| {
            let holds = cases.holds(&rule.head);
            if rule.is_negated { holds } else { not(holds) }
        })
    }
}
