//! Finding the violations that a change has made, by comparing the resources that it touched with how they were.

use super::Request;
use super::cases::{Cases, Label, is_real, kinds, named, refuse};
use crate::ontology::Concept;
use crate::ontology::constraints::{Constraint, Rules, Side};
use crate::program::algebra::{self, fresh_variable, not};
use crate::program::graph::{self, Change, Definition, Foreach, Need, Query, Relation, Stage, Step, is_placeholder};
use crate::semantics::quads::{self, Builder, Data, Held, Kinds, Quads};
use indexmap::IndexSet;
use itertools::Itertools;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Term, Variable};
use spargebra::algebra::{Expression, GraphPattern};

/// Which resources a watch looks at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// The subjects and objects of what is written.
    Touched,
    /// All of them, since the change can reach some that it does not name.
    Everything,
}

/// What mends a violation, in the order that they are tried: what adds comes first, since it may make a deletion
/// needless.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Action {
    InsertHead,
    InsertPlaceholder,
    DeleteBody,
    DeleteHead,
    Refuse,
}

/// One way in which one rule can be broken, with the action that mends it.
#[derive(Clone)]
pub struct Remedy<'a> {
    pub rule: &'a Constraint,
    action: Action,
    label: Label,
}

impl Remedy<'_> {
    pub fn is_called(&self, label: &Term) -> bool {
        label.as_ref() == self.label.0.as_ref().into()
    }
}

/// Whether inserting (`true`) or deleting triples of a predicate and a class, where `None` is any, can change other
/// triples in the tables that the rules depend on.
type Reaches<'r> = &'r dyn Fn(&[Option<Term>; 2], bool) -> bool;

/// Records what held before each write, finds the violations that are new, and makes the changes that mend them.
pub struct Watch<'a> {
    rules: Rules<'a>,
    scope: Scope,
    /// Each public method drains the steps that it has added here, and returns them.
    builder: Builder,
    touched: Held,
    /// The sides of rules that held of each resource before anything touched it.
    before: Held,
    /// See [`Request::demands`].
    demands: Held,
    /// The violations that [`Self::look`] last found, each under the label of its remedy.
    found: Held,
    /// All the violations that have been mended so far, labelled in the same way.
    mended: Held,
}

impl<'a> Watch<'a> {
    pub fn new(rules: Rules<'a>, scope: Scope) -> Self {
        let mut builder = Builder::default();
        let [touched, before, demands, found, mended] = [(); 5].map(|()| builder.hold("nothing", []));
        Self { rules, scope, builder, touched, before, demands, found, mended }
    }

    /// Nothing that was written can have broken a rule.
    pub fn is_idle(&self) -> bool {
        self.before.is_empty()
    }

    fn take_steps(&mut self) -> Vec<Step> {
        std::mem::take(&mut self.builder.steps)
    }

    /// The steps that record the whole store, for a watch on [`Scope::Everything`].
    pub fn record_everything(&mut self) -> Vec<Step> {
        self.record(Vec::new());
        self.take_steps()
    }

    /// The steps that record the values which the request's inserts require. Such a value gets a placeholder even if it
    /// was already missing before the request.
    pub fn expect(&mut self, request: &Request) -> Vec<Step> {
        if !request.demands.is_empty() {
            self.demands = request.demands.clone();
            self.record(vec![Cases::held(&self.demands).0]);
        }
        self.take_steps()
    }

    /// A final change, after the steps that record what it is about to touch.
    pub fn around(&mut self, mut change: Change, data: &Data, reaches: Reaches<'_>) -> Vec<Step> {
        let involved = Kinds::union(&self.rules.starts().iter().map(kinds).collect_vec());
        let matters = |quads: &Quads, is_insert| {
            quads.kinds.overlaps(&involved) || patterns(&quads.kinds).iter().any(|pattern| reaches(pattern, is_insert))
        };
        let written = |loops: &[Foreach]| {
            let deleted = quads::deleted(loops, data).into_iter().filter(|quads| matters(quads, false));
            deleted.chain(quads::inserted(loops, data).into_iter().filter(|quads| matters(quads, true))).collect_vec()
        };
        if !written(&change.loops).is_empty() {
            self.builder.pin(&mut change.loops);
            self.record(written(&change.loops).iter().flat_map(ends).collect());
        }
        self.builder.steps.push(Step::Change(change));
        self.take_steps()
    }

    /// Adds to `before` what holds now of the resources that are touched for the first time.
    fn record(&mut self, resources: Vec<Cases>) {
        let new = match self.scope {
            Scope::Everything if !self.is_idle() => return,
            Scope::Everything => Cases::anything(),
            Scope::Touched => self.touch(resources),
        };
        let holding = self.rules.sides().map(|side| new.clone().where_it_holds(side).of_side(side));
        self.before = self.builder.hold("before", [merged(holding.chain([self.before.quads()]))]);
    }

    /// Adds resources to `touched`, and gives those that were not there yet.
    fn touch(&mut self, resources: Vec<Cases>) -> Cases {
        let label = Label::new("touched");
        let is_new = |quads: &Quads| not(self.touched.contains(quads));
        let new = merged(resources.iter().map(|cases| cases.labelled(&label, false))).filtered(is_new);
        let new = self.builder.hold("touched", [new]);
        self.touched = self.builder.hold("touched", [merged([self.touched.quads(), new.quads()])]);
        Cases { other: fresh_variable().into(), ..Cases::held(&new).0 }
    }

    fn watched(&self) -> Cases {
        match self.scope {
            Scope::Everything => Cases::anything(),
            Scope::Touched => Cases { other: fresh_variable().into(), ..Cases::held(&self.touched).0 },
        }
    }

    /// In the order that they are tried. A rule's placeholder comes before those of the rules that it can set off or
    /// satisfy.
    pub fn remedies(&self) -> Vec<Remedy<'a>> {
        let actions = |rule: &Constraint| match rule {
            _ if rule.is_negated => vec![Action::DeleteBody, Action::DeleteHead, Action::Refuse],
            _ if rule.is_existential() => vec![Action::InsertPlaceholder],
            _ => vec![Action::InsertHead, Action::DeleteBody],
        };
        let rules = self.rules.constraints.iter().sorted_by_cached_key(|rule| self.rules.premises(&rule.head).len());
        let all = rules.flat_map(|rule| actions(rule).into_iter().map(move |action| (rule, action)));
        let ordered = all.sorted_by_key(|(_, action)| *action).enumerate();
        ordered.map(|(at, (rule, action))| Remedy { rule, action, label: Label::new(at) }).collect()
    }

    /// The violations that call for a remedy, judged by which sides held before. If the body is new, the head is
    /// inserted, and if the head was lost, the body is deleted. A violation that was there before is left alone.
    fn calling_for(&self, Remedy { rule, action, label }: &Remedy<'_>) -> Quads {
        let broken = self.watched().breaking(rule).filtered(|cases| {
            let [had_body, had_head] = rule.sides().map(|side| self.before.contains(&cases.of_side(side)));
            match action {
                Action::InsertHead | Action::Refuse => algebra::all([not(had_body), not(had_head)]),
                Action::InsertPlaceholder => {
                    algebra::any([not(had_body), had_head, self.demands.contains(&cases.of_side(&rule.head))])
                }
                Action::DeleteBody if rule.is_negated => algebra::all([had_body, not(had_head)]),
                Action::DeleteBody => had_head,
                Action::DeleteHead => algebra::all([had_head, not(had_body)]),
            }
        });
        broken.labelled(label, rule.head.is_pair)
    }

    /// The steps that find the new violations.
    pub fn look(&mut self) -> Vec<Step> {
        let found = self.remedies().iter().map(|remedy| self.calling_for(remedy)).collect_vec();
        self.found = self.builder.hold("violations", found);
        self.take_steps()
    }

    /// The query for the labels of the remedies that are called for, with its one variable.
    pub fn called_for(&self) -> (Query, Vec<Variable>) {
        let (cases, label) = Cases::held(&self.found);
        let label = Vec::from_iter(algebra::variable_of(&label));
        (algebra::distinct(cases.pattern, &label).into(), label)
    }

    fn found_for(&self, remedy: &Remedy<'_>) -> Cases {
        let (cases, label) = Cases::held(&self.found);
        cases.filtered(|_| algebra::same_term(&label, &remedy.label.0.clone().into()))
    }

    /// The step that refuses the request for what was found.
    pub fn refuse(&self, remedy: &Remedy<'_>, circumstance: &str, hint: &str) -> Option<Step> {
        let reason = format!("would break \"{}\"{circumstance}", remedy.rule.name);
        refuse(self.found_for(remedy).triples(&remedy.rule.body), &reason, hint)
    }

    /// The steps that prepare a remedy for what was found, and the change that applies it.
    pub fn mend(&mut self, remedy: &Remedy<'_>) -> (Vec<Step>, Change) {
        let Remedy { rule, action, label } = remedy;
        let cases = self.found_for(remedy).labelled(label, rule.head.is_pair);
        let cases = Cases::held(&self.builder.hold("broken", [merged([cases])])).0;
        // If a mended violation comes back, the rules and the tables undo each other, and mending again would never
        // end.
        let is_hopeless = |cases: &Cases| match action {
            Action::Refuse => algebra::truth(true),
            _ => self.mended.contains(&cases.labelled(label, rule.head.is_pair)),
        };
        let hopeless = cases.clone().filtered(is_hopeless).triples(&rule.body);
        let reason = format!("would break \"{}\", and no side effect mends that", rule.name);
        self.builder.steps.extend(refuse(hopeless, &reason, "Name in the request what should hold instead."));
        self.mended =
            self.builder.hold("mended", [merged([self.mended.quads(), cases.labelled(label, rule.head.is_pair)])]);
        let (quads, is_insert) = match action {
            Action::InsertHead => (cases.saying(&rule.head), true),
            Action::InsertPlaceholder => (self.with_placeholders(cases, &rule.head), true),
            Action::DeleteBody | Action::Refuse => (cases.triples(&rule.body), false),
            Action::DeleteHead => (cases.triples(&rule.head), false),
        };
        self.builder.steps.push(quads.note(is_insert, &rule.name));
        let each = if is_insert { quads.inserting(Need::Asked) } else { quads.deleting(Need::Asked) };
        (self.take_steps(), Change { loops: vec![each], stage: Stage::Asked })
    }

    fn with_placeholders(&mut self, cases: Cases, head: &Side) -> Quads {
        let keys = [&cases.own, &cases.graph].into_iter().filter_map(algebra::variable_of).collect_vec();
        let lacking = algebra::distinct(cases.pattern, &keys);
        let placeholder = fresh_variable();
        let relation = Relation::new("placeholders", keys.into_iter().chain([placeholder.clone()]).collect());
        self.builder
            .steps
            .push(Step::Let(relation.clone(), Definition::Placeholders(lacking.into(), placeholder.clone())));
        Cases { pattern: relation.rows(), other: placeholder.into(), ..cases }
            .saying(&Side::exactly(head.concept.clone()))
    }

    /// The steps that delete the placeholders beside which there is a real value.
    pub fn retire_placeholders(&mut self) -> Vec<Step> {
        let heads = self.rules.constraints.iter().filter(|rule| rule.is_existential()).map(|rule| &rule.head.concept);
        let carriers: IndexSet<_> =
            heads.flat_map(|head| self.rules.consequences(&Side::exactly(head.clone()))).collect();
        let outdated = carriers.iter().map(|carrier| self.outdated(carrier, &carriers)).collect_vec();
        let outdated = self.builder.hold("outdated placeholders", outdated);
        if !outdated.is_empty() {
            let change = Change { loops: vec![outdated.quads().deleting(Need::Asked)], stage: Stage::Final };
            self.builder
                .steps
                .extend([outdated.quads().note(false, "a real value takes its place"), Step::Change(change)]);
        }
        self.take_steps()
    }

    /// The stored placeholders of the property `carrier` that a real value has made needless. `carriers` are all the
    /// properties that a placeholder can reach. One stays if another property, which keeps it, requires or entails it
    /// here.
    fn outdated(&self, carrier: &Concept, carriers: &IndexSet<Concept>) -> Quads {
        let cases = self.watched();
        let side = Side::exactly(carrier.clone());
        let keeps_it = |premise: Concept| {
            let is_replaced = carriers.contains(&premise).then(|| has_real_value(&cases, &premise));
            algebra::all(is_replaced.map(not).into_iter().chain([cases.holds(&Side::exactly(premise))]))
        };
        let is_needed =
            algebra::any(self.rules.premises(&side).into_iter().filter(|concept| concept != carrier).map(keeps_it));
        let is_outdated =
            [is_placeholder(&cases.other), is_real(&cases.own), has_real_value(&cases, carrier), not(is_needed)];
        cases.saying(&side).that_are_stored().filtered(|_| algebra::all(is_outdated))
    }
}

fn has_real_value(cases: &Cases, property: &Concept) -> Expression {
    let any = Cases { other: fresh_variable().into(), ..cases.clone() };
    let values = graph::entailed(&any.saying(&Side::exactly(property.clone())).template());
    algebra::exists(algebra::filter(values, not(is_placeholder(&any.other))))
}

/// The resources that some quads say something of.
fn ends(quads: &Quads) -> Vec<Cases> {
    let [subject, predicate, object, graph] = quads.terms.clone();
    let subjects = Cases { pattern: quads.pattern.clone(), own: subject, other: object.clone(), graph };
    let is_property = not(algebra::same_term(&predicate, &rdf::TYPE.into_owned().into()));
    let has_properties = algebra::truth(quads.kinds.names(false).is_none_or(|names| !names.is_empty()));
    let objects = Cases { own: object, ..subjects.clone() };
    vec![subjects, objects.filtered(|cases| algebra::all([has_properties, is_property, is_real(&cases.own)]))]
}

/// The union of some quads, without duplicates. A join would multiply duplicates, and an unmerged union would add a
/// branch to every later statement.
fn merged(all: impl IntoIterator<Item = Quads>) -> Quads {
    let all = all.into_iter().collect_vec();
    let variables = [(); 4].map(|()| fresh_variable());
    let kinds = Kinds::union(all.iter().map(|quads| &quads.kinds));
    let union = algebra::union(all.into_iter().map(|quads| named(&quads, &variables)));
    // GROUP BY rather than DISTINCT, which the unfolder drops wherever nothing counts solutions.
    let grouped = |inner: GraphPattern| GraphPattern::Group {
        inner: inner.into(),
        variables: variables.to_vec(),
        aggregates: Vec::new(),
    };
    let pattern = if algebra::is_nothing(&union) { union } else { grouped(union) };
    Quads { pattern, terms: variables.map(Into::into), kinds }
}

/// Each predicate and class that some kinds allow, where `None` is any.
fn patterns(kinds: &Kinds) -> Vec<[Option<Term>; 2]> {
    let names = |are_classes| match kinds.names(are_classes) {
        Some(names) => names.iter().map(|name| Some(Term::from(name.clone()))).collect(),
        None => vec![None],
    };
    let classes = names(true).into_iter().map(|class| [Some(NamedNode::from(rdf::TYPE).into()), class]);
    classes.chain(names(false).into_iter().map(|property| [property, None])).collect()
}
