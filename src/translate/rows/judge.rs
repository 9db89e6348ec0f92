//! The reasons to refuse the changes to a row, each with a message in terms of the triples that asked for them.

use super::claims::{Fate, is_held, is_hidden, is_joined_to};
use super::containers::can_hold;
use super::problem::{Kind, Problem};
use super::row::{Removing, Row};
use super::wishes::{Flag, Wish};
use crate::atom;
use crate::catalog::{Column, Type};
use crate::error::Code;
use crate::program::Refusal;
use crate::program::table::Wording;
use crate::sql::Expr;
use crate::term::{Binding, SqlTerm};
use crate::translate::demands::Demand;
use crate::translate::positions::{AFTER_QUAD, SUBJECT};
use crate::translate::request::Request;
use crate::translate::roles::{Action, Plan, Role, ScanColumn};
use itertools::Itertools;
use std::sync::Arc;

/// Judges the changes to one table.
pub struct Judge<'a> {
    pub request: &'a Request<'a>,
    pub row: &'a Row<'a>,
    pub is_deleted: &'a Expr,
}

impl Judge<'_> {
    /// The problems that a row could have, in the order in which they are reported.
    pub fn problems(&self) -> Vec<Problem> {
        let columns = || self.row.table.columns.iter().filter(|column| !column.is_computed());
        let problems = itertools::chain!(
            columns().filter_map(|column| self.two_new_values(column)),
            columns().filter_map(|column| self.second_value(column)),
            columns().filter_map(|column| self.unmet_condition(column)),
            columns().filter_map(|column| self.hidden_value(column)),
            columns().filter_map(|column| self.lost_value(column)),
            columns().filter_map(|column| self.orphans(column)),
            self.lost_classes(),
            columns().filter_map(|column| self.emptied(column)),
            columns().filter_map(|column| self.no_room(column)),
            [self.missing_row()],
            self.incomplete(),
        );
        let folded = problems.map(|problem| Problem { when: self.row.wishes.rows.fold(&problem.when), ..problem });
        folded.filter(|problem| !problem.when.is_false()).collect()
    }

    fn place(&self, column: &Column) -> String {
        self.row.table.place(&column.name)
    }

    fn is_held(&self, column: &Column, fate: Fate) -> Expr {
        is_held(self.row, &self.request.atoms.deletes, column, fate)
    }

    /// The request wants two different values in one cell.
    fn two_new_values(&self, column: &Column) -> Option<Problem> {
        let clash = |wish: fn(_) -> Wish| self.row.wishes.flag(&Flag::Clash(wish(column.name.clone())));
        let value = self.row.put(column);
        let condition = self.row.condition(column);
        let differ = Expr::all([value.clone().not_null(), condition.clone().not_null(), value.eq(condition).not()]);
        let when = possible(Expr::any([clash(Wish::Value), clash(Wish::Condition), differ]))?;
        let refusal = Refusal::new(Code::Conflict)
            .triple(0)
            .text(format!(" is one of several new values for {}, which holds one", self.place(column)))
            .advise("Insert one value for each subject, or use --self-conflict drop.");
        Some(Problem::new(Kind::NewAgainstNew, when, refusal, wants(column)))
    }

    /// The condition under which a put replaces a stored value and `Flag::Overwrites` is not raised. `None` if it never does.
    fn is_overwritten(&self, column: &Column) -> Option<Expr> {
        let may_overwrite =
            self.row.wishes.flag(&Flag::Overwrites(column.name.clone())).or(Expr::Bool(column.is_list()));
        let differs = self.row.differs(column, self.row.put(column));
        possible(Expr::all([self.row.before(&column.name).not_null(), differs, may_overwrite.not()]))
    }

    /// A new value would replace one whose triple is not deleted.
    fn second_value(&self, column: &Column) -> Option<Problem> {
        let when = self.is_overwritten(column).filter(|_| !self.request.is_brave())?;
        let refusal = Refusal::new(Code::Conflict).triple(0);
        let refusal = match self.showing_alone(column) {
            Some(_) => refusal
                .text(" would be a second value beside ")
                .term(AFTER_QUAD)
                .text(format!(", and {} holds one", self.place(column))),
            None => refusal
                .text(format!(" would be a second value for {}, which holds ", self.place(column)))
                .term(AFTER_QUAD)
                .text(self.user_of(column)),
        };
        let refusal = refusal.advise("Delete the old triple in the same request, or use --on-conflict brave.");
        let when = when.and(self.is_held(column, Fate::Overwritten));
        Some(Problem::new(Kind::NewAgainstOld, when, refusal, wants(column)).showing(self.old_term(column)))
    }

    /// An inserted triple needs a stored row to meet a condition, and it does not.
    fn unmet_condition(&self, column: &Column) -> Option<Problem> {
        let row = self.row;
        let condition = self.row.condition(column);
        let value = row.new_value(column);
        let stays = row.is_emptied(column).not();
        let is_stored = Expr::all([value.clone().null(), stays, column.read(row.target).eq(condition.clone())]);
        let is_met = value.eq(condition.clone()).or(is_stored);
        let when = possible(Expr::all([row.wishes.exists.clone(), condition.clone().not_null(), is_met.not()]))?;
        let table = &row.table.name;
        let mapped = row
            .plans
            .property_of(row.table, &column.name)
            .map(|property| format!("Insert {property} too, if the row is to show. "));
        let refusal = Refusal::new(Code::Conflict)
            .triple(0)
            .text(format!(" would hold only if {} were ", self.place(column)))
            .term(AFTER_QUAD)
            .text(format!(", and its row of {table} has another value"))
            .advise(format!("{}--side-effects any would overwrite that cell of the row.", mapped.unwrap_or_default()));
        Some(
            Problem::new(Kind::NewAgainstOld, when, refusal, wants(column))
                .showing(SqlTerm::natural(condition, column.ty).into()),
        )
    }

    /// A new value would replace one in a row that the mapping hides.
    fn hidden_value(&self, column: &Column) -> Option<Problem> {
        let when = self.is_overwritten(column).filter(|_| !self.request.allows_any_side_effect())?;
        let refusal = Refusal::new(Code::Conflict)
            .triple(0)
            .text(format!(" would overwrite {} in a row that exists, and that the mapping hides", self.place(column)))
            .advise(format!(
                "Use another IRI. --side-effects any would take that row of {} over, and overwrite its values.",
                self.row.table.name
            ));
        Some(Problem::new(Kind::NewAgainstOld, when.and(is_hidden(self.row, column)), refusal, wants(column)))
    }

    /// A rule that makes an object of this column alone.
    fn showing_alone(&self, column: &Column) -> Option<(&Arc<Plan>, usize)> {
        self.row.plans.readers(self.row.table).find(|(plan, scan)| {
            let object = &plan.body.quad.object;
            object.only().is_some()
                && !column.is_list()
                && plan.body.read_by(&[object]) == [ScanColumn::new(*scan, &column.name)]
        })
    }

    /// The class or property that rests on a column, in brackets.
    fn user_of(&self, column: &Column) -> String {
        let plans = self.row.plans;
        let table = self.row.table;
        let joining = || {
            plans.readers(table).find(|(plan, scan)| {
                plan.role(*scan) == Role::Reference && plan.body.joined(*scan).contains(&column.name)
            })
        };
        let user = plans.property_of(table, &column.name).or_else(|| Some(joining()?.0.pattern()));
        user.map(|property| format!(" ({property})")).unwrap_or_default()
    }

    /// The old value as the graph shows it, if it does.
    fn old_term(&self, column: &Column) -> Binding {
        match self.showing_alone(column) {
            Some((plan, scan)) => plan.body.instance().around(scan, &|name| self.row.before(name)).1.object,
            None => SqlTerm::natural(column.read(self.row.target), column.ty).into(),
        }
    }

    /// Emptying a cell or deleting its row would destroy a value whose triples are not all deleted.
    fn lost_value(&self, column: &Column) -> Option<Problem> {
        let row = self.row;
        let name = &column.name;
        if self.request.allows_any_side_effect() {
            return None;
        }
        let acts_here = |removing: &Removing<'_>| removing.action.value_for(name).is_some();
        let least =
            row.removals.iter().filter(|removing| acts_here(removing)).map(|removing| removing.claim(name)).min();
        let is_emptied = least.map(|least| {
            let is_taken = Expr::all([row.acts(acts_here), row.put(column).null(), row.is_changed(column)]);
            Expr::all([is_taken, self.is_deleted.clone().not(), self.is_held(column, Fate::Emptied(least))])
        });
        let goes_along = possible(self.is_deleted.clone()).map(|expr| expr.and(self.is_held(column, Fate::RowDeleted)));
        let when = possible(row.before(name).not_null().and(Expr::any(is_emptied.into_iter().chain(goes_along))))?;
        let property = self.user_of(column);
        let loss = if self.is_deleted.is_false() {
            "empty that cell".into()
        } else {
            format!("delete that row of {}", row.table.name)
        };
        let refusal = Refusal::new(Code::SideEffect)
            .text("changing ")
            .triple(0)
            .text(" would also destroy ")
            .term(AFTER_QUAD)
            .text(format!("{property} in {}, whose triples are not all deleted", self.place(column)))
            .advise(format!(
                "Delete those triples in the same request, or use --side-effects any, which would {loss}."
            ));
        Some(
            Problem::new(Kind::Other, when, refusal, |demand| demand.action().is_some()).showing(self.old_term(column)),
        )
    }

    /// A value would change that other rows are joined to. The rule's join stands in for a foreign key, which would
    /// forbid that.
    fn orphans(&self, column: &Column) -> Option<Problem> {
        let is_overwritten = self.is_overwritten(column).filter(|_| !self.request.allows_any_side_effect())?;
        let when = possible(is_overwritten.and(is_joined_to(self.row, &self.request.atoms.deletes, &column.name)))?;
        let refusal = Refusal::new(Code::SideEffect)
            .triple(0)
            .text(format!(" would change {}, and other rows still point at its old value", self.place(column)))
            .advise("Unlink those rows in the same request, or use --side-effects any, which would leave them pointing at nothing.");
        Some(Problem::new(Kind::Other, when, refusal, wants(column)))
    }

    /// Deleting the row would take away a class that is not deleted. [`Self::lost_value`] misses that, because a class
    /// depends only on the key, which any one deleted triple may release.
    fn lost_classes(&self) -> Vec<Problem> {
        if self.request.allows_any_side_effect() || self.is_deleted.is_false() {
            return Vec::new();
        }
        let row = self.row;
        let table = &self.row.table.name;
        let is_bare_class = |(plan, scan): &(&Arc<Plan>, usize)| {
            let is_its_row = plan.role(*scan) == Role::Own && plan.role(plan.holder()) != Role::Referrer;
            plan.rule.class().is_some() && is_its_row && plan.action() == Some(&Action::Drop)
        };
        let problem = |(plan, scan): (&Arc<Plan>, usize)| {
            let is_deleted_too = row.wishes.flag(&Flag::Deleted { plan: plan.id, scan });
            let (rows, quad) = plan.body.instance().around(scan, &|name| row.before(name));
            // A subclass or a link has a row of its own, so its deletion raises no flag on this one.
            let is_kept = if plan.holder() == scan {
                is_deleted_too.not().and(rows.exists())
            } else {
                rows.filtered(atom::none_gives(&self.request.atoms.deletes, &quad)).exists()
            };
            let when = self.is_deleted.clone().and(is_kept);
            let refusal = Refusal::new(Code::SideEffect)
                .text("deleting ")
                .triple(0)
                .text(format!(" would delete its row of {table}, which also makes it {}", plan.pattern()))
                .advise(format!(
                    "Delete that triple too, or use --side-effects any, which would delete that row of {table}."
                ));
            Problem::new(Kind::Other, when, refusal, |demand| !demand.is_put())
        };
        row.plans.writers(row.table).filter(is_bare_class).map(problem).collect()
    }

    /// A required cell would be emptied in a row that stays.
    fn emptied(&self, column: &Column) -> Option<Problem> {
        let is_required = Expr::Bool(self.row.table.requires(column));
        let when = possible(Expr::all([is_required, self.row.is_emptied(column), self.is_deleted.clone().not()]))?;
        let refusal = Refusal::new(Code::MissingValue)
            .text("deleting ")
            .triple(0)
            .text(format!(" would leave {} empty, and it is required", self.place(column)))
            .advise("Insert the new value in the same request (in rdflib, with autocommit=False), or delete the whole resource.");
        let name = column.name.clone();
        Some(Problem::new(Kind::Other, when, refusal, move |demand| {
            !demand.is_put() && demand.changes().contains(&name)
        }))
    }

    /// A member would be written to a cell that holds no JSON object or flat array.
    fn no_room(&self, column: &Column) -> Option<Problem> {
        let edits = self.row.edits(column);
        let is_edited = possible(Expr::any(edits.iter().map(|edit| edit.cell.changes.clone())))?;
        let refusal = Refusal::new(Code::Conflict).triple(0).text(format!(
            " has no place in {}, which in its row is no JSON object or no flat array",
            self.place(column)
        ));
        Some(Problem::new(
            Kind::Other,
            can_hold(self.row.before_edits(column), &edits).not().and(is_edited),
            refusal,
            |_| true,
        ))
    }

    /// An insert needs a row that is not stored, and may not create it.
    fn missing_row(&self) -> Problem {
        let wishes = self.row.wishes;
        let table = &self.row.table.name;
        let when =
            Expr::all([wishes.exists.clone().not(), wishes.flag(&Flag::Wanted), wishes.flag(&Flag::Creates).not()]);
        let when = if wishes.flag(&Flag::Wanted) == wishes.flag(&Flag::Creates) { Expr::FALSE } else { when };
        let refusal = Refusal::new(Code::MissingValue)
            .triple(0)
            .text(format!(" needs a row of {table} that is not there, and that it cannot create"))
            .advise("A resource gets its row from triples about itself, and only if it has none yet. Check the IRIs.");
        Problem::new(Kind::Other, when, refusal, Demand::is_put)
    }

    /// A new row would lack a value for a required column.
    fn incomplete(&self) -> Option<Problem> {
        let row = self.row;
        let is_new = possible(self.row.is_inserted())?;
        let needed = row.table.needed().filter(|column| !row.plans.is_filled(row.table, &column.name));
        let lacks = needed.filter_map(|column| Some((column, possible(row.given(column).null())?))).collect_vec();
        let property = |column: &Column| row.plans.property_of(row.table, &column.name);
        let name = |column: &Column| match property(column) {
            Some(property) => format!("{property} ({})", self.place(column)),
            None => format!("{}, which no property fills", self.place(column)),
        };
        let hint = match lacks.iter().find(|(column, lacks)| lacks.is_true() && property(column).is_none()) {
            None => "Insert them in the same request, or check the IRI if the resource should exist already.".into(),
            Some((column, _)) => format!(
                "Map such a column, or say what the application stores: `tables: {{ {}: {{ on-insert: {{ {}: … }} }} }}`. \
                 If the resource should exist already, check its IRI.",
                row.table.name, column.name
            ),
        };
        let refusal = Refusal::new(Code::MissingValue)
            .term(SUBJECT)
            .text(format!(" would be a new row of {}, which also needs ", row.table.name));
        let when = is_new.and(Expr::any(lacks.iter().map(|(_, lacks)| lacks.clone())));
        let marker = |lacks: &Expr| Binding::from_iter([(lacks.clone(), SqlTerm::natural(Expr::TRUE, Type::Boolean))]);
        Some(Problem {
            wording: Wording::Lacking(lacks.iter().map(|(column, _)| name(column)).collect()),
            shown: lacks.iter().map(|(_, lacks)| marker(lacks)).collect(),
            ..Problem::new(Kind::Other, when, refusal.advise(hint), Demand::is_put)
        })
    }
}

/// The condition, unless it is known to be false.
fn possible(condition: Expr) -> Option<Expr> {
    (!condition.is_false()).then_some(condition)
}

/// Blames the demands that want a value in a column.
fn wants(column: &Column) -> impl Fn(&Demand) -> bool + 'static {
    let name = column.name.clone();
    move |demand| demand.put().is_some_and(|put| put.values.contains_key(&name) || put.conditions.contains_key(&name))
}
