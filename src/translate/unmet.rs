//! Why a triple did not come or go, where nothing in the database stepped in.

use super::shape::{Scan, Shape};
use super::writer::Writer;
use crate::atom::Atom;
use crate::catalog::Name;
use crate::error::Code;
use crate::mapping::Rule;
use crate::program::Refusal;
use itertools::Itertools;
use std::sync::Arc;

impl Writer {
    pub fn still_there(&self, rule: &Arc<Rule>) -> Refusal {
        let refusal = |code| Refusal::new(code).triple(0);
        match self.shape_of(rule).map(|shape| &self.for_deleting(shape).removal) {
            Some(Err(reason)) => refusal(Code::ReadOnly)
                .text(format!(" cannot be deleted: {} is read-only, because {reason}", rule.name))
                .advise("Change the values that it is derived from."),
            _ => refusal(Code::SideEffect)
                .text(format!(" is deleted, but {} would derive it from what the request keeps or inserts", rule.name))
                .advise("Insert that triple again too, or leave it out of the deletion."),
        }
    }

    pub fn absent(&self, atom: &Atom) -> Refusal {
        let rules = self.ways_for(atom);
        let refusal = |code| Refusal::new(code).triple(0);
        match (
            rules.iter().find(|shape| shape.removal.is_ok()),
            rules.first().map(|shape| (&shape.rule.name, &shape.removal)),
        ) {
            (None, Some((name, Err(reason)))) => refusal(Code::ReadOnly)
                .text(format!(" cannot be inserted: {name} is read-only, because {reason}"))
                .advise("Change the values that it is derived from."),
            (Some(shape), _) if rules.iter().all(|shape| shape.is_evident && shape.scans.len() == 1) => {
                refusal(Code::SideEffect)
                    .text(format!(" would be taken away by the rest of the request ({})", shape.rule.name))
            }
            (Some(shape), _) if shape.has_ambiguous_subject() => refusal(Code::Ambiguous)
                .text(format!(
                    " has no row, and its subject splits among the columns of {} in several ways",
                    shape.rule.name
                ))
                .advise(
                    "Separate the columns in the template by a character that their values cannot hold, such as /.",
                ),
            (Some(shape), _) if !shape.rule.inverses.is_empty() => {
                let tested = places(shape, |scan, name| !scan.shown.contains(name));
                let or_else =
                    if tested.is_empty() { tested } else { format!(", or its row fails the condition on {tested}") };
                refusal(Code::InvalidValue)
                    .text(format!(" would not read back the same through the inverse in {}{or_else}", shape.rule.name))
            }
            (Some(shape), _) => unmet(refusal(Code::MissingValue), shape),
            (None, _) => refusal(Code::MissingValue).text(" would not hold"),
        }
    }
}

fn places(shape: &Shape, is_wanted: impl Fn(&Scan, &Name) -> bool) -> String {
    let used = shape.scans.iter().flat_map(|scan| scan.used.iter().map(move |name| (scan, name)));
    used.filter(|(scan, name)| is_wanted(scan, name)).map(|(scan, name)| scan.table.place(name)).unique().join(", ")
}

fn unmet(refusal: Refusal, shape: &Shape) -> Refusal {
    let needs = places(shape, |scan, name| !scan.subject.contains(name));
    let refusal = refusal.text(format!(" would not hold: {} also depends on {needs}", shape.rule.name));
    let hint = "Insert or delete, in the same request, the triples that make its condition or join hold.";
    match shape.scans.iter().filter(|scan| scan.is_parent).map(|scan| &scan.table.name).unique().join(" and ") {
        parents if parents.is_empty() => refusal.advise(hint),
        parents => {
            refusal.advise(format!("Check that the row to link to exists in {parents}; none is invented. {hint}"))
        }
    }
}
