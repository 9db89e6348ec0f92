//! An update from its text to its report.

use super::lower;
use crate::engine::call::Call;
use crate::engine::execute::Applier;
use crate::engine::interpret::{Solver, run_program};
use crate::engine::retry::transact;
use crate::engine::{kept_plans, remote};
use crate::error::{Error, Result};
use crate::language::{self, Operation, lift, read_plain_data};
use crate::options::Language;
use crate::report::Report;
use spargebra::algebra::QueryDataset;

/// `using` is the dataset that the SPARQL Protocol gives beside the request.
pub fn update(call: &Call<'_>, text: &str, using: Option<QueryDataset>) -> Result<Report> {
    let text = language::without_byte_order_mark(text);
    let language = call.options.language;
    let mut request = Request { call, text, using, may_load: may_load(text), ready: None };
    if language == Language::Sparql {
        request.read_ahead()?;
    }
    transact(call, text, &mut |attempt| {
        attempt.view.writer.require_known_choices(&call.options.choose)?;
        if language == Language::Sparql && request.using.is_none() && kept_plans::apply(attempt, text)? {
            return Ok(());
        }
        let mut applier = Applier;
        let mut solver = Solver::new(attempt, &mut applier);
        let program = match language {
            Language::Sparql => lower::sparql(&mut solver, request.operations()?, text)?,
            Language::Rul => lower::rul(solver.attempt, text)?,
        };
        run_program(&mut solver, &program)
    })
}

/// Whether the text has "load" anywhere, in any case. This avoids parsing, and a false alarm only costs time.
fn may_load(text: &str) -> bool {
    text.as_bytes().windows(4).any(|word| matches!(word[0], b'l' | b'L') && word.eq_ignore_ascii_case(b"load"))
}

/// A SPARQL request, which gives its operations to each attempt that needs them.
struct Request<'a> {
    call: &'a Call<'a>,
    text: &'a str,
    using: Option<QueryDataset>,
    may_load: bool,
    /// The operations, if they were read ahead.
    ready: Option<Vec<Operation>>,
}

impl Request<'_> {
    /// Reads a long request, or one that may have a LOAD, before the transaction begins, to keep that short.
    fn read_ahead(&mut self) -> Result<()> {
        if self.may_load || self.text.len() > lift::LONGEST {
            self.ready = Some(self.read()?);
        }
        Ok(())
    }

    fn operations(&mut self) -> Result<Vec<Operation>> {
        // A LOAD must be fetched only once, so its operations are copied. Others are parsed again if there is a retry.
        let ready = if self.may_load { self.ready.clone() } else { self.ready.take() };
        ready.map_or_else(|| self.read(), Ok)
    }

    fn read(&self) -> Result<Vec<Operation>> {
        let mut operations = self.parse()?;
        let using = self.using.as_ref();
        for operation in &mut operations {
            match operation {
                Operation::Modify(each) if using.is_some() && each.query.dataset.is_some() => {
                    return Err(Error::syntax("USING or WITH cannot stand beside using-graph-uri"));
                }
                Operation::Modify(each) if using.is_some() => each.query.dataset = using.cloned(),
                Operation::Load { source, graph, silent } => {
                    *operation = Operation::Insert(remote::load(source, graph, *silent, self.call)?)
                }
                _ => {}
            }
        }
        Ok(operations)
    }

    fn parse(&self) -> Result<Vec<Operation>> {
        let prologue = self.call.prologue();
        let is_long = self.text.len() > lift::LONGEST && !self.call.options.no_fast_paths;
        if is_long && let Some(operations) = read_plain_data(self.text, &prologue) {
            return Ok(operations);
        }
        prologue.parse_update(self.text)
    }
}
