//! From the demands on a table to the changes of its rows, with the reasons to refuse them.

mod changes;
mod claims;
mod containers;
mod gather;
mod group;
mod judge;
mod problem;
mod row;
mod wishes;

pub use changes::RowChanges;
pub use problem::Kind;

use super::demands::{Demands, TableDemands};
use super::request::Request;
use super::steps::Steps;
use crate::catalog::Type;
use crate::program::table::Step;
use crate::sql::{Expr, Query, functions};
use itertools::Itertools;
use judge::Judge;
use problem::{Blame, Problem};
use row::Row;
use std::rc::Rc;
use wishes::Flag;

/// The changes to one table, with the problems that its rows could have.
pub struct Judged {
    pub changes: RowChanges,
    pub problems: Vec<Problem>,
    pub blame: Rc<Blame>,
}

/// Combines the demands on a table into row changes, and finds the conditions under which they must be refused.
pub fn judge(request: &Request<'_>, demands: &TableDemands) -> Judged {
    let wishes = gather::gather(demands);
    let row = Row::new(&request.plans, demands, &wishes);
    let mut changes = row.changes();
    let problems = Judge { request, row: &row, is_deleted: &changes.deletes }.problems();
    let conditions = problems.iter().map(|problem| problem.when.clone()).chain([wishes.flag(&Flag::Misfit)]);
    changes.problem = Expr::case(conditions.zip((0..).map(Expr::Int)), Expr::Null(Type::Integer));
    let addresses =
        demands.all.iter().filter(|demand| demand.may_create()).filter_map(|demand| demand.address.as_ref());
    changes.addresses = addresses.map(|address| address.keys().cloned().collect_vec()).unique().collect();
    let blame = Blame { table: demands.table.clone(), target: demands.target, wishes, demands: demands.all.clone() };
    Judged { changes, problems, blame: Rc::new(blame) }
}

/// The changes to each table. Adds the steps that store them, and that refuse the request if a row has a problem.
pub fn changes(request: &Request<'_>, demands: &Demands, steps: &mut Steps) -> Vec<RowChanges> {
    let mut all = Vec::new();
    let mut offenders = Vec::new();
    let mut checks = Vec::new();
    for Judged { changes, problems, blame } in demands.tables().map(|table| judge(request, table)) {
        if changes.is_nothing() {
            continue;
        }
        let changes = changes.carried(|select, relation| steps.define(relation, select.into()).scan());
        if !problems.is_empty() {
            // All tables share one list of checks, so each table's problem numbers are offset.
            let place = functions::PLUS.of([changes.problem.clone(), Expr::index(checks.len())]);
            offenders.push(changes.rows.clone().filtered(changes.problem.clone().not_null()).select(vec![place]));
        }
        checks.extend(problems.into_iter().map(|problem| blame.check(problem)));
        all.push(changes);
    }
    if !checks.is_empty() {
        steps.before.push(Step::Require { offenders: Query::union(offenders), checks });
    }
    all
}
