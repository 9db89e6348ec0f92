//! Picking one cut, by `--cut` or `--choose`.

use crate::error::{Code, Error, Result};
use crate::ontology::cuts::{Cut, Derivations, End, Found, Stop};
use crate::options::{self, Options};
use crate::program::table::{Alternative, Choice};
use crate::text::local_name;
use itertools::Itertools;
use oxrdf::Triple;

const MOST_LISTED_CUTS: usize = 20;

/// The cut, and the choice for the report if the user made one.
pub fn choose_cut(derivations: &Derivations, options: &Options) -> Result<(Cut, Option<Choice>)> {
    let names_a_cut = |id: &String| id.strip_prefix("cut").is_some_and(|number| number.parse::<usize>().is_ok());
    let cut = match options.cut {
        _ if options.choose.iter().any(names_a_cut) => return listed_cut(derivations, options),
        options::Cut::Outcut => derivations.boundary(End::Start),
        options::Cut::Incut => derivations.boundary(End::Goal),
        options::Cut::Mincut => derivations.smallest_cut().ok_or_else(too_large)?,
        _ => return listed_cut(derivations, options),
    };
    Ok((cut, None))
}

/// The only minimal cut, or the chosen one.
fn listed_cut(derivations: &Derivations, options: &Options) -> Result<(Cut, Option<Choice>)> {
    let Found { mut cuts, is_complete } = derivations.minimal_cuts(Stop::All, MOST_LISTED_CUTS);
    if cuts.is_empty() {
        return Err(too_large());
    }
    if cuts.len() == 1 && is_complete {
        return Ok((cuts.remove(0), None));
    }
    let alternative = |(cut, number): (&Cut, usize)| Alternative {
        id: format!("cut{number}"),
        changes: format!("delete {}", derivations.triples(cut).iter().map(brief).join(", ")),
        score: cut.len() as u64,
        triples: 0,
    };
    let alternatives = cuts.iter().zip(1..).map(alternative).collect_vec();
    let pattern = derivations.goals().join(", ");
    let Some(at) = alternatives.iter().position(|each| options.choose.contains(&each.id)) else {
        return Err(ambiguous(&pattern, &alternatives, is_complete));
    };
    let choice = Choice { pattern, policy: "choose".into(), winner: alternatives[at].id.clone(), alternatives };
    Ok((cuts.remove(at), Some(choice)))
}

fn ambiguous(goals: &str, alternatives: &[Alternative], is_complete: bool) -> Error {
    let listed = alternatives.iter().map(|each| format!("{} ({})", each.id, each.changes)).join(", or ");
    let more = if is_complete { "" } else { ", and perhaps more" };
    Error::new(Code::Ambiguous, format!("there are several ways to stop {goals} from holding: {listed}{more}"))
        .advise("Pick one with --choose ID, or use --cut outcut, incut or mincut.")
}

fn too_large() -> Error {
    Error::new(Code::Limit, "the search for a cut reached its limit before it found one")
        .advise("Delete fewer axioms at once, or use --cut outcut or incut.")
}

/// An axiom by its local names.
fn brief(axiom: &Triple) -> String {
    let terms = [axiom.subject.to_string(), axiom.predicate.to_string(), axiom.object.to_string()];
    terms.iter().map(|term| local_name(term.trim_matches(['<', '>']))).join(" ")
}
