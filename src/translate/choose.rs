//! Picks, for each triple that could go several ways, the one that it goes. All triples are decided in one query.

use super::insert::{Placement, Way};
use super::tier::{Tier, tier};
use super::{Translated, Translator, require, scan};
use crate::atom::{self, Atom};
use crate::catalog::Type;
use crate::error::Code;
use crate::mapping::Layer;
use crate::options::OnConflict;
use crate::program::Refusal;
use crate::program::table::{Choice, Step, Telling};
use crate::sql::functions::{self as f, max};
use crate::sql::{Expr, Item, Query, Rows, Select};
use crate::term::{Output, Spread, SqlQuad, SqlTerm};
use itertools::Itertools;

/// A triple's place, and its value, as texts.
fn keys(quad: &SqlQuad) -> [Expr; 2] {
    let place = [&quad.subject, &quad.predicate, &quad.graph].map(|term| [term.text_key(), Expr::text(" ")]);
    [Expr::concat(place.concat()), quad.object.text_key()]
}

impl Translator<'_> {
    /// All atoms have ways through the same rules. The overlay's, if it is among them, is last.
    pub(super) fn choose(&mut self, atoms: &[(Atom, Vec<Way>)]) -> Translated<Vec<Placement>> {
        let shapes = atoms[0].1.iter().map(|way| way.shape.clone()).collect_vec();
        let overlay = shapes.iter().position(|shape| shape.rule.layer == Layer::Added);
        let ranking = self.rank(&shapes[..overlay.unwrap_or(shapes.len())])?;
        let mut options = Vec::new();
        for (atom, ways) in atoms {
            for (at, way) in ways.iter().enumerate().filter(|(at, _)| Some(*at) != overlay) {
                let score = self.score(&ranking, at, atom)?;
                let table = shapes
                    .iter()
                    .position(|other| other.scans[other.home()].table == way.shape.scans[way.shape.home()].table)
                    .unwrap_or(0);
                let facts = [
                    Expr::index(at),
                    self.tier(atom, way, &ranking, at),
                    score,
                    Expr::Bool(self.writer.holds_one(&way.shape)).flag(),
                    Expr::index(table),
                ];
                options.push(
                    atom.rows()
                        .filtered(way.inverted.fits.clone())
                        .select(keys(&atom.quad).into_iter().chain(facts).collect()),
                );
            }
        }
        let overflow = overlay.filter(|_| self.options.on_conflict == OnConflict::Cautious);
        let types = vec![Type::Text, Type::Text, Type::Integer, Type::Integer];
        let chosen = scan(
            &self.define(crate::sql::Relation::new("chosen", types), decide(Query::union(options), overflow).into()),
        );
        let is_about =
            |atom: &Atom| Expr::all(keys(&atom.quad).into_iter().enumerate().map(|(at, key)| chosen.at(at).eq(key)));
        let decided = |atom: &Atom, test: Expr| {
            atom.only_if(Rows::from(chosen.clone()).filtered(is_about(atom).and(test)).exists())
        };
        self.report(
            ranking,
            &chosen,
            atoms.iter().map(|(atom, _)| decided(atom, chosen.at(3).raised()).block()).collect(),
        );
        let mut placements = Vec::new();
        for (atom, ways) in atoms {
            for (at, way) in ways.iter().enumerate() {
                let goes_elsewhere = Rows::from(chosen.clone())
                    .filtered(is_about(atom).and(chosen.at(2).eq(Expr::index(at)).not()))
                    .exists();
                let atom = if Some(at) == overlay {
                    atom.only_if(goes_elsewhere.not())
                } else {
                    decided(atom, chosen.at(2).eq(Expr::index(at)))
                };
                placements.push(way.place(&atom, way.inverted.fits.clone()));
            }
        }
        Ok(placements)
    }

    /// `tied` are the triples that the filters left to the policy.
    fn report(&mut self, ranking: super::policy::Ranking, chosen: &Item, tied: crate::unfold::Solutions) {
        let ties = Rows::from(chosen.clone()).filtered(chosen.at(3).raised());
        let Choice { pattern, alternatives, .. } = &ranking.choice;
        if ranking.refuses {
            let listed = alternatives
                .iter()
                .map(|each| format!("{} ({}; score {})", each.id, each.changes, each.score))
                .join(", or ");
            let refusal = Refusal::new(Code::Ambiguous)
                .triple(0)
                .text(format!(" could go to {listed}"))
                .advise("Pick one with --choose ID, or use another --policy.");
            return self.before.extend(require(tied, |offenders| atom::check(refusal, offenders)));
        }
        if let Some(at) = ranking.chosen.filter(|_| !self.options.dry_run) {
            let used = Rows::from(chosen.clone()).filtered(chosen.at(2).eq(Expr::index(at))).select(Vec::new());
            self.after.push(Step::Remember {
                pattern: pattern.clone(),
                alternative: alternatives[at].id.clone(),
                used: used.into(),
            });
        }
        let number = Spread::of([&SqlTerm::natural(chosen.at(2), Type::Integer).into()]);
        let counts = ties.select(vec![chosen.at(2), f::COUNT_ROWS.of([])]).group_by(vec![chosen.at(2)]);
        self.before.push(Step::Tell(
            Output { query: counts.into(), spreads: vec![number.clone(), number] },
            Telling::Choice(ranking.choice),
        ));
    }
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
    let (best, second, turn) = (of(Expr::Int(1)), of(Expr::Int(2)), of(ranked.at(8)));
    let is_free = f::AT_MOST
        .of([tier(Tier::Free), turn(3)])
        .or(turn(3).eq(best(3)).and(turn(6).eq(best(6))).and(best(3).eq(tier(Tier::Taken)).not()));
    let is_full = best(3).eq(tier(Tier::Taken)).or(best(5).raised().and(is_free.clone().not()));
    let arms = overflow
        .map(|overlay| (is_full, Expr::index(overlay)))
        .into_iter()
        .chain([(best(5).raised().and(is_free), turn(2))]);
    let columns = vec![ranked.at(0), ranked.at(1), Expr::case(arms, best(2)), second(3).eq(best(3)).flag()];
    Rows::from(ranked.clone()).select(columns).group_by(vec![ranked.at(0), ranked.at(1)])
}
