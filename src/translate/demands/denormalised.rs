//! Denormalised tables, in which a subject has several rows.
//!
//! If `orders` repeats the customer's name in each row, a triple about that name determines no key. It applies to all
//! the customer's rows, including those that the request creates or moves to that customer. Its put is the *follower*
//! here, and a put that finds one of those rows more exactly is a *leader*.

use super::demand::{Demand, Demands, Effect, Put, TableDemands};
use crate::sql::{Alias, Expr, Values};
use crate::translate::roles::ROW;
use itertools::Itertools;

/// Makes each put without a key apply to the rows that its subject has after the request.
pub fn follow_subjects(demands: &mut Demands) {
    for TableDemands { target, all, .. } in demands.tables_mut() {
        let asked = all.clone();
        for demand in all.iter_mut().filter(|demand| demand.loose_address().is_some()) {
            demand.scope = demand.scope.clone().or(is_admitted(demand, &asked, *target));
        }
        let asked = all.clone();
        for (at, follower) in asked.iter().enumerate() {
            let Some(address) = follower.loose_address() else { continue };
            let leaders = asked.iter().filter(|other| can_lead(other, address)).collect_vec();
            let is_led = Expr::any(leaders.iter().filter_map(|leader| leads(leader, follower)));
            // A new subject needs no row from the follower if a leader gives it one.
            all[at].rows.require(is_led.and(follower.is_stored().not()).not());
            let leaves = Expr::any(asked.iter().map(|other| takes_away(other, address, *target)));
            all[at].when =
                Expr::all([follower.when.clone(), leaves.not(), keeps_another(follower, &asked, *target).not()]);
            all.extend(leaders.iter().filter_map(|leader| following(follower, leader, *target)));
        }
    }
}

/// Whether the row `target` holds another value that the request also inserts. A subject's rows may disagree, and such
/// a row keeps its value.
fn keeps_another(follower: &Demand, all: &[Demand], target: Alias) -> Expr {
    let is_held = |demand: &Demand| {
        demand.table.is_at(target, &demand.values().map(|(name, value)| (name.clone(), value.clone())).collect())
    };
    let address = follower.address.iter().flat_map(Values::values).cloned().collect_vec();
    let rivals = all
        .iter()
        .filter(|other| other.loose_address().is_some() && other.changes() == follower.changes())
        .collect_vec();
    if follower.changes().is_empty() || rivals.len() == 1 && follower.rows.is_unique_on(&address) {
        return Expr::FALSE;
    }
    let restates = |other: &Demand| {
        let other = other.at_row(target, target);
        other.rows.clone().filtered(is_held(&other)).exists()
    };
    is_held(follower).not().and(Expr::any(rivals.into_iter().map(restates)))
}

/// Whether a demand is a put that finds its row by a key, or by more columns than this address has.
fn can_lead(other: &Demand, address: &Values) -> bool {
    let is_narrower =
        |theirs: &Values| theirs.len() > address.len() && address.keys().all(|name| theirs.contains_key(name));
    other.is_put() && other.loose_address().is_none_or(is_narrower)
}

/// Whether other demands change the row so that it meets the conditions under which this one finds its rows.
fn is_admitted(demand: &Demand, all: &[Demand], target: Alias) -> Expr {
    let read = demand.scope.columns();
    let admits = |other: &Demand| {
        let changes = other.changes();
        if !read.iter().any(|(row, name)| *row == *ROW && changes.contains(name)) {
            return Expr::FALSE;
        }
        let row = Alias::fresh();
        let other = other.at_row(target, row);
        let new_value = |expr: &Expr| match expr {
            Expr::Column(alias, name) if *alias == *ROW && changes.contains(name) => {
                other.value(name).or_else(|| other.action()?.value_for(name)).cloned()
            }
            _ => None,
        };
        let afterwards = other.rows.clone().filtered(demand.scope.replaced(&new_value)).exists();
        afterwards.replaced(&|expr| match expr {
            Expr::Column(alias, name) if *alias == row => Some(ROW.column(name)),
            _ => None,
        })
    };
    Expr::any(all.iter().map(admits))
}

/// The condition under which the leader's row is one that the follower means. `None` if the leader has no value for a
/// column of the follower's address.
fn gives(leader: &Demand, follower: &Demand) -> Option<Expr> {
    let mut tests = Vec::new();
    for (name, value) in follower.address.as_ref()? {
        tests.push(leader.value(name)?.clone().eq(value.clone()));
    }
    if let (Some(own), Some(theirs)) = (&follower.iri, &leader.iri)
        && own.says_more
        && own.form == theirs.form
    {
        tests.push(theirs.text.clone().eq(own.text.clone()));
    }
    Some(Expr::all(tests))
}

/// Whether any triple of the leader is about a row that the follower means.
fn leads(leader: &Demand, follower: &Demand) -> Option<Expr> {
    let leader = leader.refreshed();
    gives(&leader, follower).map(|is_same| leader.rows.filtered(is_same).exists())
}

/// Whether a demand takes these values from the row `target`.
fn takes_away(demand: &Demand, address: &Values, target: Alias) -> Expr {
    if !demand.changes().iter().any(|name| address.contains_key(name)) {
        return Expr::FALSE;
    }
    let demand = demand.at_row(target, target);
    let differs = demand.values().filter_map(|(name, value)| Some(address.get(name)?.clone().eq(value.clone()).not()));
    let takes = Expr::any(differs).or(Expr::Bool(!demand.is_put()));
    demand.rows.filtered(takes).exists()
}

/// A demand that puts the follower's values in the leader's row. A stored row that moves to a subject which already has
/// rows keeps its values.
fn following(follower: &Demand, leader: &Demand, target: Alias) -> Option<Demand> {
    let follower = follower.refreshed();
    let rows = leader.rows.clone().joined(follower.rows.clone()).filtered(gives(leader, &follower)?);
    let joins_others = follower.table.is_found(target).and(follower.is_stored());
    let effect = Effect::Put(Put { creates: leader.put()?.creates.clone(), ..follower.put()?.clone() });
    let address = leader.address.clone();
    let scope = leader.scope.clone();
    let iri = leader.iri.clone();
    (!rows.is_empty()).then(|| Demand { rows, address, scope, iri, when: joins_others.not(), effect, ..follower })
}
