//! Picks, for each triple that could go several ways, the one that it goes. All triples are decided in one query.

use super::draft::Draft;
use super::placement::{Placement, Way};
use super::policy::{self, Ranking};
use super::similar::Likeness;
use super::tier::{self, Tier};
use crate::atom::Atom;
use crate::catalog::Type;
use crate::error::Code;
use crate::mapping::Layer;
use crate::options::{OnConflict, Policy};
use crate::program::Refusal;
use crate::program::table::{Step, Telling};
use crate::sql::functions::{self as f, max};
use crate::sql::{Expr, Item, Query, Relation, Rows, Select};
use crate::term::{Output, Spread, SqlQuad, SqlTerm};
use crate::translate::failure::Translated;
use crate::translate::statistics::Statistics;
use crate::unfold::Solutions;
use itertools::Itertools;

/// A triple's place, and its value, as texts.
fn keys(quad: &SqlQuad) -> [Expr; 2] {
    let place = [&quad.subject, &quad.predicate, &quad.graph].map(|term| [term.text_key(), Expr::text(" ")]);
    [Expr::concat(place.concat()), quad.object.text_key()]
}

/// All atoms have ways through the same rules. The overlay's, if it is among them, is last.
pub fn choose(
    draft: &mut Draft<'_>,
    atoms: &[(Atom, Vec<Way>)],
    statistics: &mut dyn Statistics,
) -> Translated<Vec<Placement>> {
    let request = draft.request;
    let options = draft.request.options;
    let overlay = atoms[0].1.iter().position(|way| way.plan.rule.layer == Layer::Added);
    let plans = atoms[0].1.iter().take(overlay.unwrap_or(usize::MAX)).map(|way| way.plan.clone()).collect_vec();
    let pattern = plans.iter().map(|plan| plan.pattern()).unique().join(" or ");
    let ranking = policy::rank(&plans, policy::ids(&plans), pattern, options, statistics)?;
    let likeness = if options.policy == Policy::Similar && ranking.chosen.is_none() {
        Likeness::of(&request.plans, &plans, statistics)?
    } else {
        Likeness::default()
    };
    let ways = atoms.iter().flat_map(|(atom, ways)| rate(draft, atom, &ways[..plans.len()], &ranking, &likeness));
    let decisions =
        decide(Query::union(ways.collect()), overlay.filter(|_| options.on_conflict == OnConflict::Cautious));
    let relation = Relation::new("chosen", vec![Type::Text, Type::Text, Type::Integer, Type::Integer]);
    let chosen = draft.steps.define(relation, decisions.into()).scan();
    let is_decided = |atom: &Atom, test: Expr| {
        let is_about = keys(&atom.quad).into_iter().enumerate().map(|(at, key)| chosen.at(at).eq(key));
        Rows::from(chosen.clone()).filtered(Expr::all(is_about).and(test)).exists()
    };
    let tied = atoms.iter().map(|(atom, _)| atom.only_if(is_decided(atom, chosen.at(3).raised())).block());
    report(draft, ranking, &chosen, tied.collect());
    let mut placements = Vec::new();
    for (atom, ways) in atoms {
        for (at, way) in ways.iter().enumerate() {
            let is_here = chosen.at(2).eq(Expr::index(at));
            let goes_here =
                if Some(at) == overlay { is_decided(atom, is_here.not()).not() } else { is_decided(atom, is_here) };
            placements.push(way.place(&atom.only_if(goes_here), way.inverted.fits.clone()));
        }
    }
    Ok(placements)
}

/// The options for [`decide`].
fn rate(draft: &Draft<'_>, atom: &Atom, ways: &[Way], ranking: &Ranking, likeness: &Likeness) -> Vec<Select> {
    let option = |(at, way): (usize, &Way)| {
        let facts = [
            Expr::index(at),
            tier::of_way(draft, atom, way, ranking.chosen.is_some_and(|chosen| chosen != at)),
            likeness.score(draft.request, at, atom, ranking.places[at]),
            Expr::Bool(way.plan.holds_one()).flag(),
            Expr::index(ways.iter().position(|other| other.plan.table() == way.plan.table()).unwrap_or(0)),
        ];
        atom.rows().filtered(way.inverted.fits.clone()).select(keys(&atom.quad).into_iter().chain(facts).collect())
    };
    ways.iter().enumerate().map(option).collect()
}

/// `tied` are the triples that the filters left to the policy.
fn report(draft: &mut Draft<'_>, ranking: Ranking, chosen: &Item, tied: Solutions) {
    if ranking.refuses {
        let refusal = Refusal::new(Code::Ambiguous).triple(0).text(format!(" could go to {}", ranking.listed()));
        return draft.steps.forbid(tied, refusal.advise("Pick one with --choose ID, or use another --policy."));
    }
    if let Some(at) = ranking.chosen.filter(|_| !draft.request.options.dry_run) {
        draft.steps.after.push(Step::Remember {
            pattern: ranking.choice.pattern.clone(),
            alternative: ranking.choice.alternatives[at].id.clone(),
            used: Rows::from(chosen.clone()).filtered(chosen.at(2).eq(Expr::index(at))).select(Vec::new()).into(),
        });
    }
    let ties = Rows::from(chosen.clone()).filtered(chosen.at(3).raised());
    let number = Spread::of([&SqlTerm::natural(chosen.at(2), Type::Integer).into()]);
    let counts = ties.select(vec![chosen.at(2), f::COUNT_ROWS.of([])]).group_by(vec![chosen.at(2)]);
    let output = Output { query: counts.into(), spreads: vec![number.clone(), number] };
    draft.steps.before.push(Step::Tell(output, Telling::Choice(ranking.choice)));
}

/// From the options (place, value, way, tier, score, holds one, table) to the decisions (place, value, way, was a tie).
/// Several values for one place spread over the free cells, best first.
fn decide(options: Query, overflow: Option<usize>) -> Select {
    let option = options.into_item();
    let descending = |at| f::TIMES.of([option.at(at), Expr::Int(-1)]);
    let ranks = [
        Expr::rank(vec![option.at(0), option.at(1)], vec![descending(3), descending(4), option.at(2)]),
        Expr::rank(vec![option.at(0)], vec![option.at(1)]),
    ];
    let ranked = Rows::from(option.clone()).select((0..7).map(|at| option.at(at)).chain(ranks).collect()).into_item();
    let of = |rank: Expr| {
        let ranked = &ranked;
        move |at: usize| max(ranked.at(at).only_if(ranked.at(7).eq(rank.clone()), Type::Integer), Type::Integer)
    };
    let best = of(Expr::Int(1));
    let second = of(Expr::Int(2));
    let turn = of(ranked.at(8));
    let is_free = f::AT_MOST
        .of([Tier::Free.into(), turn(3)])
        .or(turn(3).eq(best(3)).and(turn(6).eq(best(6))).and(best(3).eq(Tier::Taken.into()).not()));
    let is_full = best(3).eq(Tier::Taken.into()).or(best(5).raised().and(is_free.clone().not()));
    let arms = overflow
        .map(|overlay| (is_full, Expr::index(overlay)))
        .into_iter()
        .chain([(best(5).raised().and(is_free), turn(2))]);
    let columns = vec![ranked.at(0), ranked.at(1), Expr::case(arms, best(2)), second(3).eq(best(3)).flag()];
    Rows::from(ranked.clone()).select(columns).group_by(vec![ranked.at(0), ranked.at(1)])
}
