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

/// The columns of a decision, after the triple's place and value: its way, and whether the policy had to break a tie.
const WAY: usize = 2;
const WAS_TIE: usize = 3;

/// How well one way suits one triple.
struct Rating {
    /// The triple's subject, predicate and graph.
    place: Expr,
    value: Expr,
    way: Expr,
    tier: Expr,
    score: Expr,
    /// Whether the way has room for only one value.
    holds_one: Expr,
    /// The first way that writes the same table.
    table: Expr,
}

impl Rating {
    fn into_columns(self) -> Vec<Expr> {
        vec![self.place, self.value, self.way, self.tier, self.score, self.holds_one, self.table]
    }

    fn read(item: &Item) -> Self {
        let [place, value, way, tier, score, holds_one, table] = std::array::from_fn(|at| item.at(at));
        Self { place, value, way, tier, score, holds_one, table }
    }

    /// In a group of one triple's ratings, the one that meets a condition.
    fn of_row_where(self, condition: &Expr) -> Self {
        let [way, tier, score, holds_one, table] = [self.way, self.tier, self.score, self.holds_one, self.table]
            .map(|number| max(number.only_if(condition.clone(), Type::Integer), Type::Integer));
        Self { way, tier, score, holds_one, table, ..self }
    }
}

/// A triple's place, and its value, as texts.
fn keys(quad: &SqlQuad) -> [Expr; 2] {
    let place = [&quad.subject, &quad.predicate, &quad.graph].map(|term| [term.text_key(), Expr::text(" ")]);
    [Expr::concat(place.concat()), quad.object.text_key()]
}

/// Decides among the ways of some atoms, and returns a placement for each atom and way.
///
/// All atoms have ways through the same rules. The overlay's, if it is among them, is last.
pub fn choose(
    draft: &mut Draft<'_>,
    atoms: &[(Atom, Vec<Way>)],
    statistics: &mut dyn Statistics,
) -> Translated<Vec<Placement>> {
    let request = draft.request;
    let options = request.options;
    let (_, shared_ways) = &atoms[0];
    let overlay = shared_ways.iter().position(|way| way.plan.rule.layer == Layer::Added);
    let mapped_ways = &shared_ways[..overlay.unwrap_or(shared_ways.len())];
    let plans = mapped_ways.iter().map(|way| way.plan.clone()).collect_vec();
    let pattern = plans.iter().map(|plan| plan.pattern()).unique().join(" or ");
    let ranking = policy::rank(&plans, policy::ids(&plans), pattern, options, statistics)?;
    let likeness = if options.policy == Policy::Similar && ranking.chosen.is_none() {
        Likeness::of(&request.plans, &plans, statistics)?
    } else {
        Likeness::default()
    };
    let ratings = atoms.iter().flat_map(|(atom, ways)| rate(draft, atom, &ways[..plans.len()], &ranking, &likeness));
    let overflow = overlay.filter(|_| options.on_conflict == OnConflict::Cautious);
    let decisions = decide(Query::union(ratings.collect()), overflow);
    let relation = Relation::new("chosen", vec![Type::Text, Type::Text, Type::Integer, Type::Integer]);
    let chosen = draft.steps.define(relation, decisions.into()).scan();
    let is_decided = |atom: &Atom, test: Expr| {
        let is_about = keys(&atom.quad).into_iter().enumerate().map(|(at, key)| chosen.at(at).eq(key));
        Rows::from(chosen.clone()).filtered(Expr::all(is_about).and(test)).exists()
    };
    let tied = atoms.iter().map(|(atom, _)| atom.only_if(is_decided(atom, chosen.at(WAS_TIE).raised())).block());
    report(draft, ranking, &chosen, tied.collect());
    let mut placements = Vec::new();
    for (atom, ways) in atoms {
        for (at, way) in ways.iter().enumerate() {
            let is_here = chosen.at(WAY).eq(Expr::index(at));
            // The overlay also takes the triples that have no decision, because no other way fits them.
            let goes_here =
                if Some(at) == overlay { is_decided(atom, is_here.not()).not() } else { is_decided(atom, is_here) };
            placements.push(way.place(&atom.only_if(goes_here), way.inverted.fits.clone()));
        }
    }
    Ok(placements)
}

/// A query for the [`Rating`] of each way.
fn rate(draft: &Draft<'_>, atom: &Atom, ways: &[Way], ranking: &Ranking, likeness: &Likeness) -> Vec<Select> {
    let rate_way = |(at, way): (usize, &Way)| {
        let [place, value] = keys(&atom.quad);
        let rating = Rating {
            place,
            value,
            way: Expr::index(at),
            tier: tier::of_way(draft, atom, way, ranking.chosen.is_some_and(|chosen| chosen != at)),
            score: likeness.score(draft.request, at, atom, ranking.places[at]),
            holds_one: Expr::Bool(way.plan.holds_one()).flag(),
            table: Expr::index(ways.iter().position(|other| other.plan.table() == way.plan.table()).unwrap_or(at)),
        };
        atom.rows().filtered(way.inverted.fits.clone()).select(rating.into_columns())
    };
    ways.iter().enumerate().map(rate_way).collect()
}

/// Adds the steps that report the choice and remember it, or that refuse it under `--policy refuse`. `tied` are the
/// triples whose two best ways have the same tier.
fn report(draft: &mut Draft<'_>, ranking: Ranking, chosen: &Item, tied: Solutions) {
    if ranking.refuses {
        let refusal = Refusal::new(Code::Ambiguous).triple(0).text(format!(" could go to {}", ranking.listed()));
        return draft.steps.forbid(tied, refusal.advise("Pick one with --choose ID, or use another --policy."));
    }
    if let Some(at) = ranking.chosen.filter(|_| !draft.request.options.dry_run) {
        draft.steps.after.push(Step::Remember {
            pattern: ranking.choice.pattern.clone(),
            alternative: ranking.choice.alternatives[at].id.clone(),
            used: Rows::from(chosen.clone()).filtered(chosen.at(WAY).eq(Expr::index(at))).select(Vec::new()).into(),
        });
    }
    let ties = Rows::from(chosen.clone()).filtered(chosen.at(WAS_TIE).raised());
    let number = Spread::of([&SqlTerm::natural(chosen.at(WAY), Type::Integer).into()]);
    let counts = ties.select(vec![chosen.at(WAY), f::COUNT_ROWS.of([])]).group_by(vec![chosen.at(WAY)]);
    let output = Output { query: counts.into(), spreads: vec![number.clone(), number] };
    draft.steps.before.push(Step::Tell(output, Telling::Choice(ranking.choice)));
}

/// A query that picks one way for each rated triple, normally the best.
///
/// Several values for one place spread over the free cells: with `phone1` and `phone2`, the first number takes the best
/// way and the second the next. `overflow` is the way for a value that finds no free cell.
fn decide(ratings: Query, overflow: Option<usize>) -> Select {
    let rated = ratings.into_item();
    let rating = Rating::read(&rated);
    let descending = |number: &Expr| f::TIMES.of([number.clone(), Expr::Int(-1)]);
    let best_first = vec![descending(&rating.tier), descending(&rating.score), rating.way.clone()];
    let rank_of_way = Expr::rank(vec![rating.place.clone(), rating.value.clone()], best_first);
    let rank_of_value = Expr::rank(vec![rating.place.clone()], vec![rating.value.clone()]);
    let mut columns = rating.into_columns();
    let first_rank = columns.len();
    columns.extend([rank_of_way, rank_of_value]);
    let ranked = Rows::from(rated).select(columns).into_item();

    let with_rank = |rank: Expr| Rating::read(&ranked).of_row_where(&ranked.at(first_rank).eq(rank));
    let best = with_rank(Expr::Int(1));
    let second = with_rank(Expr::Int(2));
    let in_turn = with_rank(ranked.at(first_rank + 1));
    let best_is_taken = best.tier.clone().eq(Tier::Taken.into());
    let is_as_good = in_turn.tier.clone().eq(best.tier.clone()).and(in_turn.table.eq(best.table));
    let is_free = f::AT_MOST.of([Tier::Free.into(), in_turn.tier]).or(is_as_good.and(best_is_taken.clone().not()));
    let holds_one = best.holds_one.raised();

    let mut arms = Vec::new();
    if let Some(overlay) = overflow {
        arms.push((best_is_taken.or(holds_one.clone().and(is_free.clone().not())), Expr::index(overlay)));
    }
    arms.push((holds_one.and(is_free), in_turn.way));
    let triple = vec![best.place, best.value];
    let decision = vec![Expr::case(arms, best.way), second.tier.eq(best.tier).flag()];
    Rows::from(ranked).select([triple.clone(), decision].concat()).group_by(triple)
}
