//! The executor that writes down a request's programs and SQL. It evaluates relations only where the fallback needs them.

use super::carry::Packed;
use super::executor::{Executor, Remark};
use super::{checked, describe};
use crate::check::Size;
use crate::engine::attempt::Attempt;
use crate::engine::formats::abbreviate;
use crate::engine::relations::Relations;
use crate::engine::reporting::with_parameters;
use crate::error::Result;
use crate::program::graph::{self, GraphProgram};
use crate::program::table::Step;
use crate::sql::{Query, Relation, Rendered};
use crate::translate::Translation;
use crate::unfold::{Fetch, Plan, Solutions, Supply};
use itertools::Itertools;

#[derive(Default)]
pub struct Explainer {
    graph: Vec<graph::Step>,
    /// What the ontology and the constraints made of its changes.
    rewritten: Vec<graph::Step>,
    /// Why some parts are not left to SQL.
    fallback: Vec<String>,
    /// The steps of the table programs, in words.
    table: Vec<String>,
    sql: Vec<String>,
    /// The statements for the temporary tables that have been listed but not yet made.
    pending: Vec<Rendered>,
}

impl Executor for Explainer {
    fn execute(&mut self, attempt: &mut Attempt<'_>, translation: Translation) -> Result<()> {
        let program = &translation.program;
        for step in program.preparations.iter().chain(&program.writes) {
            self.add_step(&mut attempt.relations, step);
        }
        let check = if checked::is_exempt(attempt, &translation) {
            "check the row count, which is enough for plain rules on plain tables"
        } else {
            "check the database's counts, the triples that were asked for, and those of the touched rows"
        };
        self.table.push(check.into());
        for step in &program.conclusions {
            self.add_step(&mut attempt.relations, step);
        }
        Ok(())
    }

    fn hold(&mut self, attempt: &mut Attempt<'_>, packed: Packed) -> Result<Solutions> {
        self.add_relation(&mut attempt.relations, &packed.relation, &packed.query);
        Ok(packed.unpack(attempt))
    }

    fn before_reading(&mut self, attempt: &mut Attempt<'_>) -> Result<()> {
        self.pending.drain(..).try_for_each(|statement| attempt.session.execute(&statement).map(drop))
    }

    fn writes(&self) -> bool {
        false
    }

    fn remark(&mut self, attempt: &Attempt<'_>, remark: Remark<'_>) {
        match remark {
            Remark::Program(steps) => self.graph.extend_from_slice(steps),
            Remark::Rewritten(steps) => self.rewritten.extend_from_slice(steps),
            Remark::Plan(plan) => self.add_plan(&attempt.relations, plan),
            Remark::Fallback(reason) => self.fallback.push(reason.into()),
        }
    }
}

impl Explainer {
    pub fn into_text(self, attempt: &Attempt<'_>) -> String {
        let short = |text: &str| abbreviate(text, &attempt.model.mapping.prefixes);
        let sql = self.sql_section(&attempt.relations);
        // Printed as one, so that both call a relation by the same name.
        let mut program = GraphProgram { steps: self.graph, is_small: false };
        let printed = program.to_string();
        program.steps.extend(self.rewritten);
        let whole = program.to_string();
        let sections = [
            ("Graph program", short(printed.trim_end())),
            ("Its changes, rewritten", short(whole.get(printed.len()..).unwrap_or_default().trim_end())),
            ("Not pushed down", self.fallback.iter().unique().map(|reason| format!("- {reason}")).join("\n")),
            ("Table program", short(&self.table.join("\n"))),
            ("SQL", sql),
        ];
        let filled = sections.into_iter().filter(|(_, text)| !text.is_empty());
        filled.map(|(title, text)| format!("== {title} ==\n{text}\n")).join("\n")
    }

    fn sql_section(&self, relations: &Relations) -> String {
        if self.sql.is_empty() {
            return "None is needed.".into();
        }
        let note = if relations.expected_size == Size::Few && relations.has_temporaries() {
            "-- This request is small, so the process will hold these relations in place of temporary tables.\n"
        } else {
            ""
        };
        format!("{note}{}", self.sql.join("\n"))
    }

    fn add_step(&mut self, relations: &mut Relations, step: &Step) {
        let renderer = relations.renderer();
        match step {
            Step::Let(relation, query) => self.add_relation(relations, relation, query),
            Step::Require { offenders, checks } => self.add(&describe::requirement(checks), &renderer.plain(offenders)),
            Step::Advance { sequence, highest } => {
                self.add(&format!("move {sequence} beyond the new keys, last of all"), &renderer.plain(highest))
            }
            Step::Tell(output, telling) => {
                self.add(&format!("report {}", describe::telling(telling)), &renderer.plain(&output.query))
            }
            Step::Write(write) => self.add(&describe::write(write), &renderer.write(&write.statement)),
            Step::Together(all) => self.add("replace keys in one step", &renderer.write_together(all)),
            Step::Defer => self.table.push("defer constraints".into()),
            Step::Remember { pattern, alternative, .. } => {
                self.table.push(format!("remember {alternative} for {pattern}"))
            }
        }
    }

    fn add_relation(&mut self, relations: &mut Relations, relation: &Relation, query: &Query) {
        let query = query.clone().with_held(relations.held());
        if query.is_empty() {
            return relations.keep_in_process(relation, &[]);
        }
        let table = relations.new_temporary(relation);
        let statement = relations.renderer().create_temporary(&table, &query);
        self.add(&format!("let [{}] = a query, kept as {}", relation.label, table.name), &statement);
        self.pending.push(statement);
        relations.keep_in_table(relation, table, None);
    }

    fn add_plan(&mut self, relations: &Relations, plan: &Plan) {
        match plan {
            Plan::Sql(fetch) => self.add_fetch(relations, fetch),
            Plan::Split(split) => {
                self.fallback.extend(split.reasons.iter().map(ToString::to_string));
                for part in &split.parts {
                    if let Supply::Sql(fetch) = &part.supply {
                        self.add_fetch(relations, fetch);
                    }
                }
            }
        }
    }

    fn add_fetch(&mut self, relations: &Relations, fetch: &Fetch) {
        let Some(limit) = fetch.limit else {
            for output in &fetch.outputs {
                self.add("fetch solutions", &relations.renderer().plain(&output.query));
            }
            return;
        };
        let Some((first, later)) = fetch.outputs.split_first() else { return };
        let wanted = limit.saturating_add(fetch.offset);
        if let Some(trial) = Fetch::trial(&first.query, wanted) {
            self.add(
                "fetch solutions from the first rows, and stop if they are enough",
                &relations.renderer().plain(&trial),
            );
        }
        self.add("fetch solutions", &relations.renderer().plain(&first.query.clone().limited(wanted)));
        if !later.is_empty() {
            self.table.push(format!(
                "while solutions are lacking, send up to {} more such statements for the other rules",
                later.len()
            ));
        }
    }

    /// Lists a step and its statement. The step's first line gets the statement's number.
    fn add(&mut self, step: &str, statement: &Rendered) {
        let number = self.sql.len() + 1;
        self.sql.push(format!("-- {number}\n{}", with_parameters(statement)));
        let (first_line, rest) = step.split_at(step.find('\n').unwrap_or(step.len()));
        self.table.push(format!("{first_line}  -- SQL {number}{rest}"));
    }
}
