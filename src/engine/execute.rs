//! Running a table program.

use super::run::Run;
use crate::atom::Atoms;
use crate::catalog::{Dialect, Type};
use crate::check::Written;
use crate::error::{Code, Error, Result};
use crate::program::table::{Check, Choice, Step, TableProgram, Telling, Wording, Write};
use crate::sql::{Expr, Query, Rendered, Rows, Statement, functions};
use itertools::Itertools;
use oxrdf::Term;

type Terms = Vec<Option<Term>>;

impl Run<'_> {
    pub fn execute(&mut self, program: TableProgram, asked: &Atoms) -> Result<()> {
        #[cfg(test)]
        let program = self.call.engine.saboteur.apply(program);
        self.lessons.written.extend(program.statements().map(|statement| statement.table().clone()));
        self.table_steps(&program.preparations)?;
        if self.explanation.is_some() {
            self.table_steps(&program.writes)?;
            self.explain_check(&program, asked);
        } else {
            self.write_checked(&program, asked)?;
        }
        self.table_steps(&program.conclusions).map(drop)
    }

    /// Gives what each write said that it did.
    pub fn table_steps(&mut self, steps: &[Step]) -> Result<Vec<Written>> {
        let mut written = Vec::new();
        for step in steps {
            match step {
                Step::Let(relation, query) => self.carry(relation, query)?,
                _ if self.explanation.is_some() => self.explain_step(step),
                Step::Require { offenders, checks } => self.require(offenders, checks)?,
                Step::Write(write) => written.extend(self.write(write)?),
                Step::Together(statements) => written.extend(self.write_together(statements)?),
                Step::Defer => self.session.defer_constraints()?,
                Step::Advance { .. } if self.options.dry_run => {}
                Step::Advance { sequence, highest } => {
                    let highest = self.number(highest)?.max(self.advances.get(sequence).copied());
                    self.advances.extend(highest.map(|highest| (sequence.clone(), highest)));
                }
                Step::Tell(output, telling) => self.terms(output).map(|rows| self.tell(telling, &rows))?,
                Step::Remember { pattern, alternative, used } => self.remember(pattern, alternative, used)?,
            }
        }
        Ok(written)
    }

    fn require(&mut self, offenders: &Query, checks: &[Check]) -> Result<()> {
        let offenders = offenders.clone().with_held(&self.held);
        let first = match checks.len() {
            _ if offenders.is_empty() => return Ok(()),
            1 => offenders.limited(1),
            _ => {
                let all = offenders.into_item();
                Rows::from(all.clone()).select(vec![functions::min(all.at(0), Type::Integer)]).into()
            }
        };
        let Some(failed) = self.number(&first)? else { return Ok(()) };
        let check =
            checks.get(failed as usize).ok_or_else(|| Error::new(Code::Internal, "a check without a reason failed"))?;
        let witness = self.witness(check)?.unwrap_or_default();
        Err(self.word(check, &witness))
    }

    fn witness(&mut self, check: &Check) -> Result<Option<Terms>> {
        Ok((check.witness)().map(|output| self.terms(&output)).transpose()?.and_then(|mut rows| rows.pop()))
    }

    fn word(&self, check: &Check, witness: &[Option<Term>]) -> Error {
        let mut error = check.refusal.error(witness);
        match (&check.wording, witness) {
            (Wording::Unplaced, [Some(subject), Some(predicate), Some(object), graph, ..]) => {
                return self.view.writer.unplaced([subject, predicate, object], graph.as_ref());
            }
            (Wording::Lacking(needs), _) => {
                error.message += &needs
                    .iter()
                    .zip(witness.iter().skip(4))
                    .filter(|(_, lacks)| lacks.is_some())
                    .map(|(need, _)| need)
                    .join(", ")
            }
            _ => {}
        }
        error
    }

    fn write(&mut self, write: &Write) -> Result<Option<Written>> {
        let statement = write.statement.clone().with_held(&self.held);
        if statement.rows().is_empty() {
            return Ok(None);
        }
        self.keep_on_shard(&statement)?;
        let rendered = self.renderer().write(&statement);
        let rehearsal = write.rehearsal.clone().map(|own| self.renderer().write(&own.with_held(&self.held)));
        let outcome = self.session.execute(rehearsal.as_ref().unwrap_or(&rendered));
        let count = outcome.map_err(|error| self.explain_failure(write, error))?;
        // SQLite counts no row of a view.
        if count > 0 || statement.table().is_intercepted() {
            self.show_sql(&rendered);
        }
        Ok(Some(Written { is_auxiliary: !write.is_counted, ..written(&statement, count) }))
    }

    pub fn show_sql(&mut self, statement: &Rendered) {
        if let Some(preview) = &mut self.report.preview {
            preview.sql.push(super::explain::with_parameters(&statement.in_lines()));
        }
    }

    fn write_together(&mut self, statements: &[Statement]) -> Result<Vec<Written>> {
        statements.iter().try_for_each(|statement| self.keep_on_shard(statement))?;
        let mut counts = Vec::new();
        if self.dialect() == Dialect::Postgres {
            let rendered = self.renderer().write_together(statements);
            let row = self.session.fetch_all(&rendered)?.concat();
            counts.extend(row.into_iter().filter_map(|count| count?.parse::<u64>().ok()));
            self.show_sql(&rendered);
        } else {
            self.session.defer_constraints()?;
            for statement in statements {
                let rendered = self.renderer().write(statement);
                counts.push(self.session.execute(&rendered)?);
                self.show_sql(&rendered);
            }
        }
        Ok(statements.iter().zip(counts).map(|(statement, count)| written(statement, count)).collect())
    }

    /// postgres_fdw would store a new shard key and leave the row on its old shard, where no query looks for it.
    fn keep_on_shard(&mut self, statement: &Statement) -> Result<()> {
        let Statement::Update { table, target, rows, set } = statement else { return Ok(()) };
        for (column, new) in set.iter().filter(|(column, _)| table.shard_keys.contains(column)) {
            let old = target.column(column);
            let only = |one: &Expr, other: &Expr| one.clone().not_null().and(other.clone().null());
            let differs = Expr::any([only(&old, new), only(new, &old), old.clone().eq(new.clone()).not()]);
            let moved = Query::from(rows.clone().filtered(differs).select(vec![Expr::index(1)]));
            if self.number(&moved.limited(1))?.is_some() {
                let message = format!("{} picks the shard, and a row cannot move between shards", table.place(column));
                return Err(Error::new(Code::Constraint, message)
                    .advise("Delete the resource in one request, and insert it with the new value in another."));
            }
        }
        Ok(())
    }

    fn explain_failure(&mut self, write: &Write, error: Error) -> Error {
        if write.is_fused {
            return self.after_fused_failure(error);
        }
        let mut diagnoses = write.diagnoses.iter().filter(|_| error.message.contains("FOREIGN KEY"));
        diagnoses.find_map(|check| Some(check.refusal.error(&self.witness(check).ok()??))).unwrap_or(error)
    }

    pub fn check_size(&self) -> Result<()> {
        match self.options.max_changes.filter(|most| self.report.changes() > *most) {
            Some(most) => Err(Error::new(
                Code::Limit,
                format!("the update would change at least {} rows, and --max-changes is {most}", self.report.changes()),
            )
            .advise("Narrow the update, or raise the limit.")),
            None => Ok(()),
        }
    }

    fn tell(&mut self, telling: &Telling, rows: &[Terms]) {
        let total: u64 = rows.iter().flat_map(|row| row.last()).map(number).sum();
        match telling {
            Telling::Skipped => self.report.skipped += total,
            Telling::Choice(choice) if total > 0 => self.report.choices.push(counted(choice.clone(), rows)),
            Telling::Choice(_) => {}
        }
    }
}

fn written(statement: &Statement, count: u64) -> Written {
    Written { table: statement.table().clone(), verb: statement.verb(), count, is_auxiliary: false }
}

pub fn number(term: &Option<Term>) -> u64 {
    lexical(term).and_then(|text| text.parse().ok()).unwrap_or(0)
}

fn lexical(term: &Option<Term>) -> Option<String> {
    Some(crate::term::split(term.as_ref()?.as_ref()).1.into())
}

fn counted(mut choice: Choice, counts: &[Terms]) -> Choice {
    for row in counts {
        choice
            .alternatives
            .get_mut(number(&row[0]) as usize)
            .into_iter()
            .for_each(|alternative| alternative.triples = number(&row[1]));
    }
    let winner = choice.alternatives.iter().rev().max_by_key(|alternative| alternative.triples);
    Choice { winner: winner.map(|alternative| alternative.id.clone()).unwrap_or_default(), ..choice }
}
