//! From demands to checked row changes, and setting aside the solutions that clash where the options ask for that.

use super::gather::{Flag, gather};
use super::problems::{Evidence, Judge, Kind, Problem};
use super::row::{Row, RowChanges};
use super::{Demands, Translated, Translator, scan};
use crate::atom::{self, Atom};
use crate::catalog::{Table, Type};
use crate::options::{OnConflict, SelfConflict};
use crate::program::table::{Step, Telling};
use crate::sql::{Expr, Query, Rows, functions};
use crate::term::{Output, SqlTerm};
use crate::unfold::Solutions;
use itertools::Itertools;
use std::rc::Rc;
use std::sync::Arc;

pub struct Judged {
    pub changes: RowChanges,
    pub problems: Vec<Problem>,
    pub evidence: Rc<Evidence>,
}

impl Translator<'_> {
    pub(super) fn judge(&self, table: &Arc<Table>, demands: &Demands) -> Judged {
        let wishes = gather(table, demands, !self.writer.is_entity(table));
        let row = Row::new(self.writer, table, demands.target, &wishes);
        let mut changes = row.changes();
        let problems =
            Judge { row: &row, options: self.options, deletes: &self.atoms.deletes }.problems(&changes.deletes);
        let conditions = problems.iter().map(|problem| problem.when.clone()).chain([wishes.flag(&Flag::Misfit)]);
        changes.problem = Expr::case(conditions.zip((0..).map(Expr::Int)), Expr::Null(Type::Integer));
        Judged {
            changes,
            problems,
            evidence: Rc::new(Evidence {
                table: table.clone(),
                target: demands.target,
                wishes,
                demands: demands.all.clone(),
            }),
        }
    }

    /// Evaluates and checks the changes to each table.
    pub(super) fn row_changes(&mut self) -> Vec<RowChanges> {
        let judged = self.demands.iter().map(|(table, demands)| self.judge(table, demands)).collect_vec();
        let (mut all, mut offenders, mut checks) = (Vec::new(), Vec::new(), Vec::new());
        for Judged { changes, problems, evidence } in judged
            .into_iter()
            .filter(|judged| !judged.changes.action().or_else(judged.changes.problem.clone()).is_false())
        {
            let changes = changes.carried(|select, relation| scan(&self.define(relation, select.into())));
            let place = functions::PLUS.of([changes.problem.clone(), Expr::index(checks.len())]);
            offenders.extend(
                (!problems.is_empty())
                    .then(|| changes.rows.clone().filtered(changes.problem.clone().not_null()).select(vec![place])),
            );
            checks.extend(problems.into_iter().map(|problem| evidence.check(problem)));
            all.push(changes);
        }
        self.before.extend((!checks.is_empty()).then(|| Step::Require { offenders: Query::union(offenders), checks }));
        all
    }

    pub(super) fn sets_solutions_aside(&self) -> bool {
        !self.atoms.inserts.is_empty()
            && (self.options.self_conflict == SelfConflict::Drop
                || self.options.on_conflict == OnConflict::Fainthearted)
    }

    pub(super) fn set_clashing_solutions_aside(&mut self) -> Translated<()> {
        if self.sets_solutions_aside() && self.options.self_conflict == SelfConflict::Drop {
            self.set_aside(Kind::NewAgainstNew)?;
        }
        if self.sets_solutions_aside() && self.options.on_conflict == OnConflict::Fainthearted {
            self.set_aside(Kind::NewAgainstOld)?;
        }
        Ok(())
    }

    /// Translates the change on trial, to learn which of its triples clash.
    fn set_aside(&mut self, kind: Kind) -> Translated<()> {
        let start = self.before.len();
        self.gather_demands()?;
        let mut clashing = Solutions::default();
        for Judged { problems, evidence, .. } in self.demands.iter().map(|(table, demands)| self.judge(table, demands))
        {
            clashing.0.extend(
                problems
                    .iter()
                    .filter(|problem| problem.kind == kind)
                    .flat_map(|problem| evidence.offenders(problem).0),
            );
        }
        let trial = self.before.split_off(start);
        self.demands.clear();
        if clashing.0.is_empty() {
            return Ok(());
        }
        self.before.extend(trial.into_iter().filter(|step| matches!(step, Step::Let(..))));
        let clashing = self.keep("clashing", clashing.projected(&(0..4).map(atom::position).collect_vec()));
        let mut counts = Vec::new();
        for (solution, atoms) in self
            .atoms
            .inserts
            .clone()
            .into_iter()
            .into_group_map_by(|atom| atom.solution)
            .into_iter()
            .sorted_by_key(|(solution, _)| *solution)
        {
            let clashes =
                Expr::any(atoms.iter().map(|atom| atom.when.clone().and(atom::contains(&clashing, &atom.quad))));
            counts.push(atoms[0].solutions.clone().filtered(clashes.clone()).select(vec![Expr::Int(1)]));
            let deletes = if kind == Kind::NewAgainstNew { &mut self.atoms.deletes[..] } else { &mut [] };
            self.atoms
                .inserts
                .iter_mut()
                .chain(deletes)
                .filter(|atom| atom.solution == solution)
                .for_each(|atom: &mut Atom| *atom = atom.only_if(clashes.clone().not()));
        }
        self.before.push(Step::Tell(count(Query::union(counts).into_item().into()), Telling::Skipped));
        Ok(())
    }
}

/// The number of rows, as a term.
pub fn count(rows: Rows) -> Output {
    Output::of(rows, &[SqlTerm::natural(functions::COUNT_ROWS.of([]), Type::Integer).into()], 1)
}
