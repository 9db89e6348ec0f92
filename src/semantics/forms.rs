//! The nine semantics, each as what it adds to a change and what it takes out. `docs/semantics.md` has their formulas.

use super::Context;
use super::derive::{Counts, Derived};
use super::quads::{self, Builder, Data, Held, Kinds, Quads};
use crate::error::Code;
use crate::ontology::Implication;
use crate::options::{OnConflict, Semantics as S};
use crate::program::Refusal;
use crate::program::algebra::{self, not};
use crate::program::graph::{self, Change, Foreach, Need, Stage, Step};
use itertools::Itertools;
use oxrdf::Term;
use std::collections::HashSet;

/// The quads that a change writes, before clashes are looked for.
pub(super) struct Sets {
    pub inserts: Held,
    pub deletes: Held,
    /// All that leaves the store: what was asked for, less what must stay, plus what the semantics adds.
    pub gone: Held,
    /// The quads that must not be entailed afterwards, except by the inserts.
    pub barred: Vec<Quads>,
}

/// The steps that carry out a change. One that the ontology has no bearing on stays as it is.
pub fn rewrite(change: &Change, context: Context<'_>, data: &Data) -> Vec<Step> {
    let [deleted, inserted] = [quads::deleted, quads::inserted]
        .map(|written| Kinds::union(written(&change.loops, data).iter().map(|quads| &quads.kinds)));
    let kinds = Kinds::union([&deleted, &inserted]);
    let is_rul = change.stage == Stage::AsWritten;
    let is_watched = context.watches_side_effects(&inserted) && change.loops.iter().any(|each| !each.insert.is_empty());
    let context =
        Context { semantics: if is_rul { semantics_for_rul(context.semantics) } else { context.semantics }, ..context };
    if (context.semantics == S::Plain && !is_rul) || !(context.touches(&kinds) || is_watched) {
        return vec![Step::Change(Change { stage: Stage::Final, ..change.clone() })];
    }
    let mut builder = Builder::default();
    let mut loops = change.loops.clone();
    builder.pin(&mut loops);
    for each in loops.iter_mut() {
        context.spell_as_stored(each);
    }
    let sets = context.settle_clashes(&mut builder, &mut loops, data);
    if is_watched {
        context.watch_side_effects(&mut builder, &sets.inserts);
    }
    let loops = match context.semantics {
        S::Causes => context.without_entailed(&mut builder, loops, &sets, data),
        S::Red0 | S::Red1 => context.reduced(&mut builder, loops, &sets, data, Counts::Dominating),
        S::Mat1b | S::Plain if is_rul => context.reduced(&mut builder, loops, &sets, data, Counts::Specialising),
        S::Mat1b | S::Plain => loops,
        _ => context.closed(&mut builder, loops, &sets),
    };
    let loops = loops
        .into_iter()
        .filter(|each| !algebra::is_nothing(&each.query.pattern) && each.delete.len() + each.insert.len() > 0)
        .collect();
    [builder.steps, vec![Step::Change(Change { loops, stage: Stage::Final })], builder.afterwards].concat()
}

/// RUL itself says what is deleted, so no causes are added. This gives the semantics that only keeps the store closed
/// or reduced, as the chosen one does.
fn semantics_for_rul(semantics: S) -> S {
    match semantics {
        _ if semantics.keeps_closure() => S::Mat0,
        _ if semantics.keeps_core() => S::Red0,
        S::Causes => S::Mat1b,
        other => other,
    }
}

impl Context<'_> {
    /// Whether writing triples of a predicate and a class, where `None` is any, can write others too.
    pub fn bears_on(&self, pattern: &[Option<Term>; 2]) -> bool {
        self.touches(&Kinds::of_pattern(pattern))
    }

    pub(super) fn sets(&self, builder: &mut Builder, loops: &[Foreach], data: &Data) -> Sets {
        let deletes = builder.hold("deleted", quads::deleted(loops, data));
        let inserts = builder.hold("inserted", quads::inserted(loops, data));
        let added = self.further_deletes(builder, &deletes, &inserts);
        let mut gone = if added.is_empty() {
            deletes.clone()
        } else {
            builder.hold("gone", added.into_iter().chain([deletes.quads()]))
        };
        if matches!(self.semantics, S::Mat0 | S::Mat1a | S::Mat3) {
            let implied = builder.hold("still implied", self.supported(&gone, &[&gone], Counts::All));
            if !implied.is_empty() {
                gone = builder.hold("gone", [gone.quads().filtered(|quads| not(implied.contains(quads)))]);
            }
        }
        let barred = Vec::from_iter(matches!(self.semantics, S::Mat2 | S::Mat3).then(|| deletes.quads()));
        Sets { inserts, deletes, gone, barred }
    }

    /// What the semantics deletes besides the named quads: their causes, their effects, or both.
    fn further_deletes(&self, builder: &mut Builder, deletes: &Held, inserts: &Held) -> Vec<Quads> {
        match self.semantics {
            S::Causes => {
                // A deleted quad that the inserts state or entail holds afterwards anyway, so its causes stay.
                let renewed = if deletes.is_empty() {
                    deletes.clone()
                } else {
                    builder.hold("effects", self.effects_of(inserts))
                };
                let is_renewed = |quads: &Quads| algebra::any([inserts.contains(quads), renewed.contains(quads)]);
                self.stored_causes(&deletes.quads().filtered(|quads| not(is_renewed(quads))), Counts::All)
            }
            S::Mat2 | S::Red1 => self.stored_causes(&deletes.quads(), Counts::All),
            S::Mat1a => self.effects_of(deletes),
            S::Mat3 => {
                let causes = self.possible_causes(&deletes.quads());
                let causes = builder.hold("causes", causes.into_iter().chain([deletes.quads()]));
                self.effects_of(&causes).into_iter().chain([causes.quads()]).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Makes the loops delete [`Sets::gone`] in place of what was asked.
    pub(super) fn delete_what_is_gone(
        &self,
        builder: &mut Builder,
        loops: &mut Vec<Foreach>,
        Sets { deletes, gone, .. }: &Sets,
        data: &Data,
    ) {
        if gone.is_empty() || gone.is(deletes) {
            return;
        }
        let unnamed = gone.quads().filtered(|quads| not(deletes.contains(quads)));
        let reason = if self.semantics == S::Mat1a { "effect" } else { "cause" };
        builder.steps.push(unnamed.clone().that_are_stored().note(false, reason));
        if matches!(self.semantics, S::Mat0 | S::Mat1a | S::Mat3) {
            for each in loops.iter_mut() {
                *each = quads::deleting_only(each, data, |quads| gone.contains(quads));
            }
        }
        loops.push(unnamed.deleting(Need::Asked));
    }

    /// The loops under the `causes` semantics, which does not store an insert that the rest of the store entails.
    fn without_entailed(&self, builder: &mut Builder, loops: Vec<Foreach>, sets: &Sets, data: &Data) -> Vec<Foreach> {
        let may_lose_support = !sets.gone.is_empty() && !self.supported(&sets.inserts, &[], Counts::All).is_empty();
        let lost = may_lose_support.then(|| sets.gone.quads().filtered(|quads| not(sets.inserts.contains(quads))));
        let lost = builder.hold("lost", lost);
        let is_unstored = |quads: &Quads| not(algebra::exists(graph::stored(&quads.template())));
        let needless = builder.hold(
            "entailed",
            self.supported(&sets.inserts, &[&lost], Counts::All).into_iter().map(|quads| quads.filtered(is_unstored)),
        );
        self.require_support(builder, &needless, sets);
        // A triple that another of the request entails needs no place of its own.
        let effects = if self.has_side_effects {
            self.dominated_by(&sets.inserts.quads(), Counts::Dominating)
        } else {
            Vec::new()
        };
        let effects =
            builder.hold("effects", effects.into_iter().filter(|quads| quads.kinds.overlaps(&sets.inserts.kinds)));
        let optional = sets
            .inserts
            .quads()
            .filtered(|quads| algebra::all([effects.contains(quads), not(needless.contains(quads))]));
        let needed = |each: &Foreach| {
            quads::inserting_only(each, data, |quads| {
                not(algebra::any([needless.contains(quads), effects.contains(quads)]))
            })
        };
        loops.iter().map(needed).chain([optional.inserting(Need::Optional)]).collect()
    }

    /// Checks afterwards that the inserts which were left out as entailed still hold. Deleting a row or displacing a
    /// value can remove the triples that entailed them.
    fn require_support(&self, builder: &mut Builder, left_out: &Held, sets: &Sets) {
        let destroys = !sets.gone.is_empty() || self.options.on_conflict == OnConflict::Brave;
        if !self.has_side_effects || !destroys || left_out.is_empty() {
            return;
        }
        let lost = left_out.quads().filtered(|quads| not(algebra::exists(graph::entailed(&quads.template()))));
        let shown = lost.terms[..3].iter().filter_map(algebra::variable_of).collect();
        let refusal = Refusal::new(Code::SideEffect)
            .triple(0)
            .text(" is only entailed, by a triple that the rest of the request takes away")
            .advise("Use --semantics mat1b, which stores it.");
        builder.afterwards.push(Step::Require { query: lost.pattern.into(), shown, refusal });
    }

    /// The loops for a reduced store. Inserts that are entailed anyway are left out, and what the inserts entail is
    /// deleted.
    fn reduced(
        &self,
        builder: &mut Builder,
        loops: Vec<Foreach>,
        sets: &Sets,
        data: &Data,
        counts: Counts<'_>,
    ) -> Vec<Foreach> {
        let redundant = builder.hold("outdone", self.dominated_by(&sets.inserts.quads(), counts));
        let implied = builder.hold("implied", self.supported(&sets.inserts, &[&sets.gone], counts));
        self.require_support(builder, &implied, sets);
        let needed = |each: &Foreach| {
            quads::inserting_only(each, data, |quads| {
                not(algebra::any([redundant.contains(quads), implied.contains(quads)]))
            })
        };
        loops.iter().map(needed).chain([redundant.quads().deleting(Need::Optional)]).collect()
    }

    /// The loops for a closed store, which also insert the effects of the inserts.
    fn closed(&self, builder: &mut Builder, mut loops: Vec<Foreach>, sets: &Sets) -> Vec<Foreach> {
        let effects = builder.hold("effects", self.effects_of(&sets.inserts));
        if !effects.is_empty() && self.options.dry_run {
            builder.steps.push(effects.quads().note(true, "effect"));
        }
        loops.push(effects.quads().inserting(Need::Optional));
        // An orphan is an effect of a deleted quad that was only entailed, because the tables had no place for it.
        // It must be stored now, unless something else still entails it or it would bring back a barred quad.
        let is_unstored = |quads: &Quads| {
            algebra::all([
                not(sets.gone.contains(quads)),
                not(effects.contains(quads)),
                not(sets.inserts.contains(quads)),
                not(algebra::exists(graph::stored(&quads.template()))),
            ])
        };
        let orphans = self
            .effects(&sets.gone.quads().that_are_stored(), Counts::All)
            .into_iter()
            .map(|derived| derived.conclusion.filtered(is_unstored));
        let orphans = builder.hold("orphans", orphans);
        let implied = builder.hold("still implied", self.supported(&orphans, &[&sets.gone], Counts::All));
        let causes = self.entailing_any(builder, &orphans, &sets.barred);
        let is_lost = |quads: &Quads| not(algebra::any([implied.contains(quads), causes.contains(quads)]));
        loops.push(orphans.quads().filtered(is_lost).inserting(Need::Lasting));
        loops
    }

    /// The quads that are among `barred`, or entail one that is.
    fn entailing_any(&self, builder: &mut Builder, held: &Held, barred: &[Quads]) -> Held {
        // `held` is usually empty. With this test, the engine then skips the query for `barred` without sending SQL.
        let if_needed = |quads: &Quads| quads.clone().filtered(|_| algebra::exists(held.quads().pattern));
        let barred = builder.hold("barred", barred.iter().filter(|_| !held.is_empty()).map(if_needed));
        let entailing = |Derived { premise, conclusion }| Quads {
            pattern: conclusion.filtered(|quads| barred.contains(quads)).pattern,
            ..premise
        };
        builder.hold("causes", self.entailed_by(held).into_iter().map(entailing))
    }
}

/// The change that brings the whole store to the form that a semantics keeps, as far as these implications bear on it.
pub fn normalize(context: Context<'_>, only: Option<&HashSet<Implication>>) -> Vec<Step> {
    let base = if context.semantics.keeps_core() { Counts::Dominating } else { Counts::All };
    let counts = only.map_or(base, |these| Counts::Among(these, &base));
    let found = context.dominated_by(&Quads::stored(Kinds::ANY), counts).into_iter();
    let loops = match context.semantics {
        semantics if semantics.keeps_closure() => found.map(|quads| quads.inserting(Need::Optional)).collect_vec(),
        semantics if semantics.keeps_core() => found.map(|quads| quads.deleting(Need::Optional)).collect(),
        _ => Vec::new(),
    };
    Vec::from_iter((!loops.is_empty()).then_some(Step::Change(Change { loops, stage: Stage::Final })))
}

/// Whether netting a later write with an earlier one gives what running them in turn would.
/// Each is a predicate and a class, where `None` is any, and whether it inserts.
pub fn may_follow(
    context: Context<'_>,
    (earlier, earlier_inserts): (&[Option<Term>; 2], bool),
    (later, later_inserts): (&[Option<Term>; 2], bool),
) -> bool {
    // Whether the ontology bears on a write, and the kinds of all its causes and their effects.
    let reach = |pattern: &[Option<Term>; 2]| {
        let kinds = Kinds::of_pattern(pattern);
        let quads = Quads { pattern: algebra::nothing(), ..Quads::stored(kinds.clone()) };
        let mut all = context.possible_causes(&quads);
        all.push(quads);
        let effects = all
            .iter()
            .flat_map(|quads| context.effects(quads, Counts::All))
            .map(|derived| derived.conclusion.kinds)
            .collect_vec();
        (context.touches(&kinds), Kinds::union(all.iter().map(|quads| &quads.kinds).chain(&effects)))
    };
    let is_safe = match (earlier_inserts, later_inserts) {
        (false, true) => true,
        (false, false) => !matches!(context.semantics, S::Mat0 | S::Mat1a | S::Mat3),
        // Under `causes`, a later insert is left out if an earlier one entails it, so their order can matter.
        (true, true) => context.semantics != S::Causes || context.has_side_effects,
        (true, false) => context.semantics == S::Mat1b,
    };
    // Run in turn, a clash between two inserts is one of new against old. Netted, both would be new.
    let minds_order =
        earlier_inserts && later_inserts && !context.ontology.clashes.is_empty() && context.settles_clashes_by_order();
    if context.semantics == S::Plain || (is_safe && !minds_order) {
        return true;
    }
    let (is_touched, earlier) = reach(earlier);
    let (is_also_touched, later) = reach(later);
    !(is_touched && is_also_touched && (minds_order || earlier.overlaps(&later)))
}
