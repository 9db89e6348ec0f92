//! A request's programs and SQL as text. Relations are only evaluated where the fallback needs them, and nothing is written.

use super::Call;
use super::formats::abbreviate;
use super::run::Run;
use crate::atom::Atoms;
use crate::catalog::Type;
use crate::database::Access;
use crate::error::Result;
use crate::language::{Form, Operation};
use crate::options::Language;
use crate::program::algebra;
use crate::program::graph::GraphProgram;
use crate::program::table::{Step, TableProgram, Telling, Wording, Write};
use crate::sql::{Item, Parameter, Query, Relation, Rendered, Rows, Source, Statement};
use crate::unfold::Plan;
use itertools::Itertools;

const MOST_VALUES_SHOWN: usize = 5;

#[derive(Default)]
pub struct Explanation {
    pub graph: GraphProgram,
    /// What the ontology and the constraints made of its changes.
    pub rewritten: GraphProgram,
    fallback: Vec<String>,
    table: Vec<String>,
    sql: Vec<String>,
    /// The temporary tables that have been told of but not made.
    pending: Vec<Rendered>,
}

impl Explanation {
    pub fn take_pending(&mut self) -> Vec<Rendered> {
        std::mem::take(&mut self.pending)
    }

    pub fn relation(&mut self, relation: &Relation, name: &str, statement: Rendered) {
        self.add(format!("let [{}] = a query, kept as {name}", relation.label), Some(&statement));
        self.pending.push(statement);
    }

    fn add(&mut self, step: String, statement: Option<&Rendered>) {
        self.sql
            .extend(statement.map(|statement| format!("-- {}\n{}", self.sql.len() + 1, with_parameters(statement))));
        self.table.push(statement.map_or(step.clone(), |_| {
            step.replacen('\n', &format!("  -- SQL {}\n", self.sql.len()), 1)
                + &if step.contains('\n') { String::new() } else { format!("  -- SQL {}", self.sql.len()) }
        }));
    }
}

/// A statement with a line that tells its parameters.
pub fn with_parameters(statement: &Rendered) -> String {
    let value = |ty: Type, value: &str| {
        if ty.is_number() { value.to_owned() } else { format!("{:?}", value.chars().take(80).collect::<String>()) }
    };
    let parameter = |parameter: &Parameter| match parameter {
        Parameter::Value(ty, own) => value(*ty, own),
        Parameter::Array(list) => {
            let shown = list
                .values
                .iter()
                .take(MOST_VALUES_SHOWN)
                .map(|own| own.as_deref().map_or("NULL".into(), |own| value(list.ty, own)))
                .join(", ");
            format!("[{shown}{}]", if list.values.len() > MOST_VALUES_SHOWN { ", …" } else { "" })
        }
        Parameter::Table(columns) => format!("{} rows", columns.first().map_or(0, |list| list.values.len())),
    };
    let values =
        statement.parameters.iter().zip(1..).map(|(own, number)| format!("{number}: {}", parameter(own))).join(", ");
    format!("{};{}", statement.sql, if values.is_empty() { values } else { format!("\n-- with {values}") })
}

impl Call<'_> {
    pub fn explain(&self, text: &str) -> Result<String> {
        let text = text.trim_start_matches('\u{FEFF}');
        let mut run = Run::begin(self, Access::Plan, |_| Ok(()))?;
        run.explanation = Some(Explanation::default());
        match self.prologue().parse_query(text) {
            _ if self.options.language == Language::Rul => run.rul(text)?,
            Ok(question) => {
                let variables = if let Form::Select(variables) = question.form {
                    variables
                } else {
                    algebra::variables(&question.query.pattern)
                };
                let plan = run.plan(&question.query, &variables, true)?;
                run.explain_plan(&plan);
            }
            Err(error) if crate::language::is_query(text) => return Err(error),
            Err(_) => run.explain_update(text)?,
        }
        let Explanation { graph, rewritten, fallback, table, sql, .. } = run.explanation.take().unwrap_or_default();
        let note = if run.is_small && !run.temporaries.is_empty() {
            "-- This request is small, so the process will hold these relations in place of temporary tables.\n"
        } else {
            ""
        };
        // Printed as one, so that both call a relation by the same name.
        let (own, whole) = (
            graph.to_string(),
            GraphProgram { steps: [graph.steps, rewritten.steps].concat(), is_small: false }.to_string(),
        );
        let sections = [
            ("Graph program", abbreviate(own.trim_end(), &run.model.mapping.prefixes)),
            (
                "Its changes, rewritten",
                abbreviate(whole.get(own.len()..).unwrap_or_default().trim_end(), &run.model.mapping.prefixes),
            ),
            ("Not pushed down", fallback.iter().unique().map(|reason| format!("- {reason}")).join("\n")),
            ("Table program", abbreviate(&table.join("\n"), &run.model.mapping.prefixes)),
            ("SQL", if sql.is_empty() { "None is needed.".into() } else { format!("{note}{}", sql.join("\n")) }),
        ];
        Ok(sections
            .into_iter()
            .filter(|(_, text)| !text.is_empty())
            .map(|(title, text)| format!("== {title} ==\n{text}\n"))
            .join("\n"))
    }
}

impl Run<'_> {
    fn explain_update(&mut self, text: &str) -> Result<()> {
        let operations = self.call.prologue().parse_update(text)?;
        if operations.iter().any(|operation| matches!(operation, Operation::Load { .. })) {
            self.explain_fallback("LOAD is read only when the update runs, and becomes INSERT DATA");
        }
        let program = self.lower(operations, text)?;
        self.program(&program)
    }

    pub fn explain_fallback(&mut self, reason: &str) {
        self.explanation.iter_mut().for_each(|explanation| explanation.fallback.push(reason.into()));
    }

    pub fn explain_plan(&mut self, plan: &Plan) {
        let outputs = match plan {
            _ if self.explanation.is_none() => return,
            Plan::Empty => Vec::new(),
            Plan::Sql(output) => vec![output],
            Plan::Split(split) => {
                split.reasons.iter().for_each(|reason| self.explain_fallback(reason));
                split.parts.iter().filter_map(|(_, output)| output.as_ref()).collect()
            }
        };
        outputs.into_iter().for_each(|output| self.explain_query("fetch solutions".into(), &output.query));
    }

    fn explain_query(&mut self, step: String, query: &Query) {
        let statement = self.renderer().plain(query);
        self.explanation.iter_mut().for_each(|explanation| explanation.add(step.clone(), Some(&statement)));
    }

    pub fn explain_check(&mut self, program: &TableProgram, asked: &Atoms) {
        let text = match self.is_exempt(program, asked) {
            true => "check the row count, which is enough for plain rules on plain tables",
            false => "check the database's counts, the triples that were asked for, and those of the touched rows",
        };
        self.explanation.iter_mut().for_each(|explanation| explanation.add(text.into(), None));
    }

    pub fn explain_step(&mut self, step: &Step) {
        let (text, statement) = match step {
            Step::Require { offenders, checks } => {
                let reasons = checks.iter().map(|check| {
                    format!(
                        "\n  else {}: {}",
                        check.refusal.code,
                        check.refusal.message(|at| ["?s", "?p", "?o"].get(at).unwrap_or(&"?value").to_string())
                            + &if let Wording::Lacking(needs) = &check.wording {
                                needs.join(", ")
                            } else {
                                String::new()
                            }
                    )
                });
                return self.explain_query(format!("require no offending row{}", reasons.format("")), offenders);
            }
            Step::Advance { sequence, highest } => {
                return self.explain_query(format!("move {sequence} beyond the new keys, last of all"), highest);
            }
            Step::Tell(output, telling) => {
                return self.explain_query(format!("report {}", subject_of(telling)), &output.query);
            }
            Step::Write(write) => (describe(write), Some(self.renderer().write(&write.statement))),
            Step::Together(all) => ("replace keys in one step".into(), Some(self.renderer().write_together(all))),
            Step::Defer => ("defer constraints".into(), None),
            Step::Remember { pattern, alternative, .. } => (format!("remember {alternative} for {pattern}"), None),
            Step::Let(..) => return,
        };
        self.explanation.iter_mut().for_each(|explanation| explanation.add(text.clone(), statement.as_ref()));
    }
}

fn subject_of(telling: &Telling) -> String {
    match telling {
        Telling::Skipped => "the skipped solutions".into(),
        Telling::Choice(choice) => format!(
            "the choice for {} among {}",
            choice.pattern,
            choice.alternatives.iter().map(|each| format!("{} ({})", each.id, each.score)).join(", ")
        ),
    }
}

fn describe(write: &Write) -> String {
    let table = &write.statement.table().name;
    let action = match &write.statement {
        Statement::Insert { columns, .. } => format!("insert {table}({})", columns.join(", ")),
        Statement::Update { set, .. } => format!("replace {table}({})", set.iter().map(|(name, _)| name).join(", ")),
        Statement::Delete { .. } => format!("delete {table}"),
    };
    format!("foreach row in {} {{ {action} }}", sources(write.statement.rows()))
}

fn sources(rows: &Rows) -> String {
    let name = |item: &Item| match &item.source {
        Source::Table(table) | Source::Sample(table, _) => table.name.to_string(),
        Source::Named(relation) => format!("[{}]", relation.label),
        Source::List(length) => format!("{length} bound rows"),
        _ => "a subquery".into(),
    };
    let named = rows.from.iter().filter(|item| matches!(item.source, Source::Named(_))).collect_vec();
    Some(if named.is_empty() {
        rows.from.iter().map(name).join(" ⋈ ")
    } else {
        named.into_iter().map(name).join(" ⋈ ")
    })
    .filter(|names| !names.is_empty())
    .unwrap_or("one row".into())
}
