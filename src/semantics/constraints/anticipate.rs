//! Adds to a change the inserts and deletes that the constraints require because of its own triples.

use super::cases::{Cases, holds, kinds, refuse};
use crate::ontology::constraints::{Constraint, Rules, Side};
use crate::options::{OnConflict, SelfConflict, Semantics};
use crate::program::algebra::{self, not};
use crate::program::graph::{Change, Need, Stage, Step};
use crate::semantics::Context;
use crate::semantics::quads::{self, Builder, Data, Held, Kinds, Quads};
use itertools::Itertools;
use std::collections::HashMap;

const CONTRADICTION_HINT: &str = "Leave one of the two out of the request.";

/// What a change names, as far as it bears on the constraints.
pub struct Request {
    inserts: Held,
    deletes: Held,
    /// The cases for which the inserts require some value, each under the label of the head that requires it.
    pub(super) demands: Held,
}

impl Request {
    /// Two lists of steps. The first records which of the request's inserts and deletes have taken effect. The second
    /// runs after the repairs, and refuses the request if they have undone any of those.
    pub fn safeguard(&self) -> (Vec<Step>, Vec<Step>) {
        let mut builder = Builder::default();
        let is_missing = |quads: &Quads| not(holds(quads));
        let gained = builder.hold("gained", [self.inserts.quads().filtered(holds)]).quads();
        let lost = builder.hold("lost", [self.deletes.quads().filtered(is_missing)]).quads();
        let hint = "Run the request without this triple, with --dry-run, to see what the constraints do.";
        let refusals = [
            refuse(gained.filtered(is_missing), "is inserted, but keeping the constraints would delete it", hint),
            refuse(lost.filtered(holds), "is deleted, but keeping the constraints would bring it back", hint),
        ];
        (builder.steps, refusals.into_iter().flatten().collect())
    }
}

/// Gives the steps that come first, the change with its side effects, and the triples that it named itself.
/// The last is `None` if the constraints have no bearing on the change.
pub fn anticipate(
    change: &Change,
    rules: Rules<'_>,
    context: Context<'_>,
    data: &Data,
) -> (Vec<Step>, Change, Option<Request>) {
    let mut builder = Builder::default();
    let mut loops = change.loops.clone();
    let stage = if change.stage == Stage::Rul { Stage::AsWritten } else { Stage::Constrained };
    let involved = Kinds::union(&rules.starts().iter().map(kinds).collect_vec());
    // Under `brave` any triple can lose a clash with a side effect, and so needs the request's safeguard.
    let is_involved =
        |quads: &Quads| quads.kinds.overlaps(&involved) || context.options.on_conflict == OnConflict::Brave;
    if !quads::deleted(&loops, data).iter().chain(&quads::inserted(&loops, data)).any(is_involved) {
        return (Vec::new(), Change { loops, stage }, None);
    }
    builder.pin(&mut loops);
    let inserts = builder.hold("inserted", quads::inserted(&loops, data));
    let deletes =
        quads::deleted(&loops, data).into_iter().map(|quads| quads.filtered(|quads| not(inserts.contains(quads))));
    let deletes = builder.hold("deleted", deletes);
    let mut firing = Firing::new(rules, builder, inserts, deletes);
    firing.refuse_contradictions();
    // Rules must not fire for a solution that is set aside after a clash, nor backward for a deleted triple that stays
    // entailed. Where either can happen, firing is left to the watch, which sees what has really changed.
    let options = context.options;
    if options.on_conflict != OnConflict::Fainthearted && options.self_conflict != SelfConflict::Drop {
        let fires_backward = stage == Stage::Constrained && context.semantics.deletes_causes();
        let added = firing.added();
        let removed = firing.removed(fires_backward);
        if fires_backward && context.semantics != Semantics::Plain {
            firing.refuse_revivals(context, &added);
        }
        let effects = [added.quads().inserting(Need::Asked), removed.quads().deleting(Need::Asked)];
        loops.extend(effects.into_iter().filter(|each| !algebra::is_nothing(&each.query.pattern)));
    }
    let demands = firing.demands();
    let Firing { builder, inserts, deletes, .. } = firing;
    (builder.steps, Change { loops, stage }, Some(Request { inserts, deletes, demands }))
}

impl Semantics {
    /// A deleted triple is no longer entailed afterwards.
    fn deletes_causes(self) -> bool {
        matches!(self, Self::Plain | Self::Causes | Self::Mat2 | Self::Mat3 | Self::Red1)
    }
}

/// Works out what the rules require, given the inserts and deletes of one change.
struct Firing<'a> {
    rules: Rules<'a>,
    builder: Builder,
    inserts: Held,
    deletes: Held,
    /// For each side of a rule, the cases of which the inserts make it hold, by any chain of rules and axioms.
    fired: HashMap<&'a Side, Held>,
}

impl<'a> Firing<'a> {
    fn new(rules: Rules<'a>, mut builder: Builder, inserts: Held, deletes: Held) -> Self {
        let fire = |side| {
            let cases = Cases::said_by(&inserts, rules.premises(side));
            (side, builder.hold("fired", cases.iter().map(|cases| cases.of_side(side))))
        };
        let fired = rules.sides().map(fire).collect();
        Self { rules, builder, inserts, deletes, fired }
    }

    /// The cases of a rule for which the inserts make one of its sides hold.
    fn cases(&self, rule: &Constraint, side: &Side) -> Cases {
        Cases::held(&self.fired[side]).0.under(rule)
    }

    fn among_fired(&self, cases: Cases, side: &Side) -> Cases {
        cases.filtered(|cases| self.fired[side].contains(&cases.of_side(side)))
    }

    /// The cases of a positive rule for which a deleted triple follows from its head, with what that triple says.
    fn undermined(&self, rule: &Constraint) -> Vec<(Cases, Side)> {
        // Another value, or a placeholder, can take the place of one that the head leaves open.
        let is_required = |side: &Side| side.is_pair == rule.head.is_pair;
        let required = self.rules.consequences(&rule.head).into_iter().map(Side::exactly).filter(is_required);
        let deleted =
            |side: Side| Some((Cases::said_by(&self.deletes, [side.concept.clone()]).pop()?.under(rule), side));
        required.filter_map(deleted).collect()
    }

    fn refuse_contradictions(&mut self) {
        for rule in self.rules.constraints {
            let refusals = if rule.is_negated {
                let reason = format!("contradicts another insert by \"{}\"", rule.name);
                let inserted = self.rules.premises(&rule.head).into_iter().flat_map(|concept| {
                    let cases = Cases::said_by(&self.inserts, [concept.clone()]).pop()?;
                    Some(self.among_fired(cases.under(rule), &rule.body).saying(&Side::exactly(concept)))
                });
                inserted.map(|quads| (quads, reason.clone())).collect_vec()
            } else {
                let reason = format!("is deleted, but the inserts require it by \"{}\"", rule.name);
                let required = |(cases, side)| (self.among_fired(cases, &rule.body).saying(&side), reason.clone());
                self.undermined(rule).into_iter().map(required).collect()
            };
            let refusals =
                refusals.into_iter().filter_map(|(quads, reason)| refuse(quads, &reason, CONTRADICTION_HINT));
            self.builder.steps.extend(refusals);
        }
    }

    /// Refuses the request if an added head entails a deleted triple, as a property's range can give back a deleted
    /// class.
    fn refuse_revivals(&mut self, context: Context<'_>, added: &Held) {
        let revived = context.effects_of(added).into_iter().filter(|quads| quads.kinds.overlaps(&self.deletes.kinds));
        let revived =
            self.builder.hold("revived", revived.map(|quads| quads.filtered(|quads| self.deletes.contains(quads))));
        if !revived.is_empty() {
            let renewed = self.builder.hold("renewed", context.effects_of(&self.inserts));
            let unasked = revived.quads().filtered(|quads| not(renewed.contains(quads)));
            let reason = "is deleted, but what the constraints add to the inserts entails it";
            self.builder.steps.extend(refuse(unasked, reason, CONTRADICTION_HINT));
        }
    }

    /// The heads that the inserts call for.
    fn added(&mut self) -> Held {
        let definite = self.rules.constraints.iter().filter(|rule| !rule.is_negated && !rule.is_existential());
        let added = definite.map(|rule| (self.cases(rule, &rule.body).saying(&rule.head), rule)).collect_vec();
        let is_news = |quads: &Quads| algebra::all([not(self.inserts.contains(quads)), not(holds(quads))]);
        let news = added.iter().map(|(quads, rule)| (quads.clone().filtered(is_news), *rule)).collect_vec();
        self.note(&news, true);
        self.builder.hold("consequences", added.into_iter().map(|(quads, _)| quads))
    }

    /// What the inserts rule out and, with `fires_backward`, what cannot stay without the deleted triples.
    fn removed(&mut self, fires_backward: bool) -> Held {
        let (negated, positive): (Vec<_>, Vec<_>) = self.rules.constraints.iter().partition(|rule| rule.is_negated);
        let mut removed = Vec::new();
        for rule in negated {
            for (held, barred) in [(&rule.body, &rule.head), (&rule.head, &rule.body)] {
                let cases = self.cases(rule, held);
                let premises = self.rules.premises(barred);
                removed.push((cases.triples(barred), rule));
                for &earlier in &positive {
                    let bodies = earlier.bodies_leading_to(&premises, barred.is_pair);
                    removed.extend(bodies.iter().map(|body| (cases.triples(body), earlier)));
                }
            }
        }
        for &rule in positive.iter().filter(|_| fires_backward) {
            let undermined = self.undermined(rule).into_iter();
            removed
                .extend(undermined.map(|(cases, side)| (self.unless_renewed(cases, &side).triples(&rule.body), rule)));
        }
        let is_news = |quads: &Quads| not(self.deletes.contains(quads));
        let news = removed.iter().map(|(quads, rule)| (quads.clone().filtered(is_news), *rule)).collect_vec();
        self.note(&news, false);
        self.builder.hold("premises", removed.into_iter().map(|(quads, _)| quads))
    }

    /// Leaves out the cases of which the inserts make a side hold again.
    fn unless_renewed(&mut self, cases: Cases, side: &Side) -> Cases {
        let renewed = Cases::said_by(&self.inserts, self.rules.premises(side));
        let renewed = self.builder.hold("renewed", renewed.iter().map(|cases| cases.of_side(side)));
        cases.filtered(|cases| not(renewed.contains(&cases.of_side(side))))
    }

    /// See [`Request::demands`].
    fn demands(&mut self) -> Held {
        let existential = self.rules.constraints.iter().filter(|rule| rule.is_existential());
        let demands = existential.map(|rule| self.cases(rule, &rule.body).of_side(&rule.head)).collect_vec();
        self.builder.hold("demands", demands)
    }

    fn note(&mut self, effects: &[(Quads, &Constraint)], are_inserts: bool) {
        let possible = effects.iter().filter(|(quads, _)| !algebra::is_nothing(&quads.pattern));
        self.builder.steps.extend(possible.map(|(quads, rule)| quads.note(are_inserts, &rule.name)));
    }
}
