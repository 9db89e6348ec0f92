//! A request's programs and SQL as text, or just its slips. Nothing is written.

use super::lower;
use super::reading::read;
use crate::database::Access;
use crate::engine::attempt::Attempt;
use crate::engine::call::Call;
use crate::engine::execute::{Explainer, Remark};
use crate::engine::interpret::{Solver, choose_view, run_program};
use crate::engine::slips::{review_query, review_update};
use crate::error::Result;
use crate::language::{self, Form, Operation, Question};
use crate::options::Language;
use crate::program::algebra;

pub fn explain(call: &Call<'_>, text: &str) -> Result<String> {
    let text = language::without_byte_order_mark(text);
    let mut attempt = Attempt::new(call, call.session(Access::Plan))?;
    choose_view(&mut attempt)?;
    let mut explainer = Explainer::default();
    let mut solver = Solver::new(&mut attempt, &mut explainer);
    if call.options.language == Language::Rul {
        let program = lower::rul(solver.attempt, text)?;
        run_program(&mut solver, &program)?;
    } else {
        match call.prologue().parse_query(text) {
            Ok(question) => explain_query(&mut solver, question)?,
            Err(error) if language::is_query(text) => return Err(error),
            Err(_) => explain_update(&mut solver, text)?,
        }
    }
    Ok(explainer.into_text(&attempt))
}

/// The warnings that a request would get, or its error, as far as they show before it is planned.
pub fn review(call: &Call<'_>, text: &str) -> Result<Vec<String>> {
    let text = language::without_byte_order_mark(text);
    read(call, |solver| {
        if call.options.language == Language::Rul {
            lower::rul(solver.attempt, text)?;
        } else if language::is_query(text) {
            let Question { form, query } = call.prologue().parse_query(text)?;
            review_query(solver.attempt, &query.pattern, &form.variables());
        } else {
            review_update(solver.attempt, &call.prologue().parse_update(text)?)?;
        }
        Ok(call.warnings.all())
    })
}

fn explain_query(solver: &mut Solver<'_, '_>, question: Question) -> Result<()> {
    let variables = match question.form {
        Form::Select(variables) => variables,
        _ => algebra::variables(&question.query.pattern),
    };
    solver.remark_on(&question.query, &variables, true)
}

fn explain_update(solver: &mut Solver<'_, '_>, text: &str) -> Result<()> {
    let operations = solver.attempt.call.prologue().parse_update(text)?;
    if operations.iter().any(|operation| matches!(operation, Operation::Load { .. })) {
        solver.remark(Remark::Fallback("LOAD is read only when the update runs, and becomes INSERT DATA"));
    }
    let program = lower::sparql(solver, operations, text)?;
    run_program(solver, &program)
}
