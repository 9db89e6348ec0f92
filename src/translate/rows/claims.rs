//! Which triples depend on a stored cell, and whether the request deletes them.
//!
//! A cell is *held* while a triple depends on it. Deleting a triple *releases* the cell from the claims that are no
//! stronger than its own. So deleting `:phone "111"` releases the number, and deleting `:mainPhone "111"` does not.

use super::row::Row;
use super::wishes::Flag;
use crate::atom::{self, Atom};
use crate::catalog::{Column, ForeignKey, Name};
use crate::mapping::constant_default;
use crate::sql::Expr;
use crate::translate::roles::{Claim, Plan, Plans, Role, at_row, form_of};
use itertools::Itertools;
use std::sync::Arc;

/// What would become of a stored value.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Overwritten,
    /// Emptied by removals. This is the weakest of their claims on the cell.
    Emptied(Claim),
    RowDeleted,
}

impl Fate {
    /// The claim that a deleted triple must have on the cell in order to release it from `claim`.
    fn needs(self, claim: Claim, is_in_key: bool) -> Claim {
        match (self, claim) {
            (Self::RowDeleted, Claim::Names) => Claim::Tests,
            (Self::Emptied(_), Claim::Names) if is_in_key => Claim::Names,
            (_, Claim::Names) => Claim::States,
            (Self::Overwritten | Self::RowDeleted, Claim::States) => Claim::Borrows,
            _ => claim,
        }
    }
}

/// A scan of a plan that uses a column, with its claim on it.
#[derive(Clone, Copy)]
struct User<'p> {
    plan: &'p Arc<Plan>,
    scan: usize,
    claim: Claim,
}

fn users<'p>(row: &Row<'p>, name: &Name) -> Vec<User<'p>> {
    row.plans
        .readers(row.table)
        .filter_map(|(plan, scan)| Some(User { plan, scan, claim: plan.claim(scan, name)? }))
        .collect()
}

fn any_holds<'p>(row: &Row<'_>, users: impl Iterator<Item = &'p User<'p>>) -> Expr {
    Plans::any_holds(users.map(|user| (user.plan, user.scan)), &|name| row.before(name))
}

/// Whether a triple depends on a stored value, and no deleted triple has a claim strong enough to release it.
pub fn is_held(row: &Row<'_>, deletes: &[Atom], column: &Column, fate: Fate) -> Expr {
    let users = users(row, &column.name);
    let is_in_key = row.table.keys.iter().any(|key| key.columns.contains(&column.name));
    let levels = users.iter().map(|user| fate.needs(user.claim, is_in_key)).unique().sorted().rev();
    let is_held_at = |level: Claim| {
        // Deleting a triple whose IRI is built from the cell releases only tests of it, unless the whole row goes.
        let can_release = |user: &&User<'_>| match user.claim {
            Claim::Names => level == Claim::Tests || fate == Fate::RowDeleted,
            claim => claim >= level,
        };
        let releasing = users.iter().filter(can_release).collect_vec();
        let flags =
            releasing.iter().map(|user| row.wishes.flag(&Flag::Deleted { plan: user.plan.id, scan: user.scan }));
        let is_flagged = row.wishes.rows.fold(&Expr::any(flags));
        if is_flagged.is_true() {
            return Expr::FALSE;
        }
        let is_released = is_flagged.or(Expr::any(releasing.iter().map(|user| loses_all(row, deletes, user))));
        let holders = users.iter().filter(|user| fate.needs(user.claim, is_in_key) == level);
        let may_outlive = |user: &&User<'_>| {
            let is_fixed = user.plan.body.scans[user.scan].fixed.contains_key(&column.name);
            fate == Fate::Overwritten && user.claim == Claim::Tests && (is_fixed || user.plan.rule.class().is_some())
        };
        let (testing, others): (Vec<_>, Vec<_>) = holders.partition(may_outlive);
        is_released.not().and(any_holds(row, others.into_iter()).or(stops_holding(row, &testing)))
    };
    // The removals that empty a cell release it up to their own claim.
    let is_always_released = |level: &Claim| matches!(fate, Fate::Emptied(least) if *level <= least);
    Expr::any(levels.filter(|level| !is_always_released(level)).map(is_held_at))
}

/// Whether a rule joins other rows to this one by a column with no foreign key, for triples that the request keeps.
pub fn is_joined_to(row: &Row<'_>, deletes: &[Atom], name: &Name) -> Expr {
    let is_loose = |(plan, scan): &(&Arc<Plan>, usize)| {
        let mut pointers =
            plan.pointers.iter().filter(|pointer| pointer.parent == *scan && pointer.parent_columns().contains(name));
        let is_declared = |key: &ForeignKey| key.parent == row.table.name && key.parent_columns.contains(name);
        plan.role(*scan) == Role::Reference
            && pointers.any(|pointer| !plan.body.table(pointer.child).foreign_keys.iter().any(is_declared))
    };
    let keeps = |(plan, scan): (&Arc<Plan>, usize)| {
        let (rows, quad) = plan.body.instance().around(scan, &|name| row.before(name));
        rows.filtered(atom::none_gives(deletes, &quad)).exists()
    };
    Expr::any(row.plans.readers(row.table).filter(is_loose).map(keeps))
}

/// Whether one of these users gives a class or a property now, and none gives it with the row's new values.
fn stops_holding(row: &Row<'_>, users: &[&User<'_>]) -> Expr {
    let kind = |user: &User<'_>| (user.plan.pattern(), form_of(&user.plan.rule.quad.object));
    let is_lost = |wanted| {
        let of_kind = || users.iter().filter(|user| kind(user) == wanted).map(|user| (user.plan, user.scan));
        let stays =
            if of_kind().count() > 1 { Plans::any_holds(of_kind(), &|name| row.after(name)) } else { Expr::FALSE };
        Plans::any_holds(of_kind(), &|name| row.before(name)).and(stays.not())
    };
    Expr::any(users.iter().map(|user| kind(user)).unique().map(is_lost))
}

/// For a rule whose deletions raise no flag on this row: whether it derives triples from the row, and all are deleted.
fn loses_all(row: &Row<'_>, deletes: &[Atom], User { plan, scan, .. }: &User<'_>) -> Expr {
    let raises_flag = plan.read_only.is_none()
        && plan.action().is_some()
        && plan.holder() == *scan
        && !plan.roles[*scan].is_pointed_at
        && !plan.is_in_array();
    if raises_flag || !deletes.iter().any(|atom| plan.rule.quad.may_meet_as_stored(&atom.quad)) {
        return Expr::FALSE;
    }
    let derived = || plan.body.instance().around(*scan, &|name| row.before(name));
    let (rows, quad) = derived();
    match atom::any_gives(deletes, &quad) {
        never if never.is_false() => never,
        is_deleted => derived().0.exists().and(rows.filtered(is_deleted.not()).exists().not()),
    }
}

/// Whether a cell has a value that a rule would show, if the row met that rule's conditions, and that none shows now.
pub fn is_hidden(row: &Row<'_>, column: &Column) -> Expr {
    let mut showing = users(row, &column.name);
    showing.retain(|user| user.claim >= Claim::Sees && user.claim != Claim::Names);
    let would_show = |User { plan, scan, .. }: &User<'_>| {
        let alias = plan.body.alias(*scan);
        let conditions = &plan.body.scans[*scan].conditions;
        let is_about_cell = |test: &&Expr| !test.has_subquery() && test.columns() == [(alias, column.name.clone())];
        let stored = |expr: &Expr| if let Expr::Column(_, name) = expr { Some(row.before(name)) } else { None };
        let is_a_value =
            plan.body.rows.filter.conjuncts().iter().filter(is_about_cell).map(|test| test.replaced(&stored));
        // A condition on the row's key says what kind of row it is, and hides nothing.
        let is_in_key = |name: &Name| row.table.keys.iter().any(|key| key.columns.contains(name));
        let is_kind = |test: &&Expr| test.columns().iter().all(|(_, name)| is_in_key(name));
        let (kind, others): (Vec<_>, Vec<_>) = conditions.iter().partition(is_kind);
        let hold = |tests: Vec<&Expr>| Expr::all(tests.into_iter().map(|test| at_row(test, row.target)));
        Expr::all([hold(others).not(), hold(kind), Expr::all(is_a_value)])
    };
    match Expr::any(showing.iter().map(would_show)) {
        never if never.is_false() => never,
        would_show => {
            let is_default = constant_default(column).map_or(Expr::FALSE, |value| column.read(row.target).eq(value));
            Expr::all([would_show, is_default.not(), any_holds(row, showing.iter()).not()])
        }
    }
}
