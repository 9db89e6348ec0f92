//! The solutions of a query: left in SQL where they can be, and otherwise brought through the fallback.

use crate::database::Row;
use crate::engine::attempt::Attempt;
use crate::engine::bad_data;
use crate::engine::execute::{Executor, Packed, Remark};
use crate::engine::reader::Sink;
use crate::engine::remote;
use crate::engine::rows::{self, Terms};
use crate::error::Result;
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::{Query, Relation};
use crate::semantics::Data;
use crate::sql;
use crate::term::Output;
use crate::unfold::{
    Block, Evaluator, Fetch, Plan, Pushed, Solutions, Split, Suspect, Table, Unfolder, require_known_functions,
    unless_failed,
};
use oxrdf::{Quad, Variable};
use spargebra::algebra::{AggregateExpression, GraphPattern};
use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

/// Evaluates queries within an attempt, and knows the `let`s of a graph program that they may read.
///
/// Where a method takes `keeps_repeats`, `true` gives each solution as often as SPARQL says. With `false` it comes at
/// least once, which can allow simpler SQL.
pub struct Solver<'r, 'a> {
    pub attempt: &'r mut Attempt<'a>,
    pub executor: &'r mut dyn Executor,
    /// The rows of each `let` so far, under the relation's own variables.
    lets: HashMap<u64, (Vec<Variable>, Solutions)>,
    /// The rows of the `let`s that are plain data, as from INSERT DATA. The rewritings look into them.
    data: Data,
    /// The rows from which the patterns so far may have left out bad data. They are searched for a warning.
    suspects: RefCell<Vec<Suspect>>,
}

impl<'r, 'a> Solver<'r, 'a> {
    pub fn new(attempt: &'r mut Attempt<'a>, executor: &'r mut dyn Executor) -> Self {
        Self { attempt, executor, lets: HashMap::new(), data: Data::new(), suspects: RefCell::default() }
    }

    pub fn define(&mut self, relation: &Relation, solutions: Solutions) {
        self.lets.insert(relation.id, (relation.variables.clone(), solutions));
    }

    pub fn define_data(&mut self, relation: &Relation, rows: &Arc<Table>) {
        self.data.insert(relation.id, rows.clone());
        self.define(relation, Block::of_terms(&relation.variables, rows).into());
    }

    pub fn data(&self) -> &Data {
        &self.data
    }

    pub fn remark(&mut self, remark: Remark<'_>) {
        self.executor.remark(self.attempt, remark);
    }

    /// Keeps the solutions as they are now, so that later writes do not change them.
    pub fn hold(&mut self, label: &str, solutions: &Solutions) -> Result<Solutions> {
        let packed = Packed::new(label, solutions, &self.attempt.view.vocabulary);
        self.executor.hold(self.attempt, packed)
    }

    /// As [`Self::hold`], with fewer repeats: where one relation is derived from another, they would multiply.
    pub fn hold_set(&mut self, label: &str, solutions: &Solutions) -> Result<Solutions> {
        let is_set = matches!(&solutions.0[..], [only] if only.is_unique_on(&solutions.variables()));
        let mut packed = Packed::new(label, solutions, &self.attempt.view.vocabulary);
        if !is_set {
            packed.query = packed.query.distinct();
        }
        self.executor.hold(self.attempt, packed)
    }

    /// The solutions as SQL if possible, and otherwise as terms that the process holds.
    pub fn solutions(&mut self, query: &Query, variables: &[Variable], keeps_repeats: bool) -> Result<Solutions> {
        match self.in_sql(query, variables, keeps_repeats)? {
            Some(solutions) => self.warn_of_bad_data(true).map(|()| solutions),
            None => self.values(query, variables, keeps_repeats),
        }
    }

    /// The solutions, if SQL can compute them. Nothing is sent.
    pub fn in_sql(&self, query: &Query, variables: &[Variable], keeps_repeats: bool) -> Result<Option<Solutions>> {
        let solutions = self.unfold(query, keeps_repeats, |unfolder| unfolder.pattern(&query.pattern))?;
        Ok(solutions.map(|solutions| solutions.projected(variables).without_unread_parents()))
    }

    /// The statements for a whole query, if SQL can answer it. Nothing is sent.
    pub fn fetch_in_sql(&self, query: &Query, variables: &[Variable]) -> Result<Option<Fetch>> {
        self.unfold(query, true, |unfolder| unfolder.fetch(&query.pattern, variables))
    }

    fn unfold<T>(
        &self,
        query: &Query,
        keeps_repeats: bool,
        work: impl FnOnce(Unfolder<'_>) -> Pushed<T>,
    ) -> Result<Option<T>> {
        self.require_allowed(query)?;
        let check = || self.attempt.call.cancellation.check();
        let graphs = self.attempt.view.graphs(&self.lets, self.attempt.options, &self.suspects, &check);
        Ok(unless_failed(work(Unfolder::new(graphs, query, keeps_repeats)))?.ok())
    }

    fn require_allowed(&self, query: &Query) -> Result<()> {
        remote::check_services(query, &self.attempt.call.engine.config)?;
        require_known_functions(&query.pattern)
    }

    /// The solutions as terms that the process holds.
    pub fn values(&mut self, query: &Query, variables: &[Variable], keeps_repeats: bool) -> Result<Solutions> {
        Ok(Block::of_terms(variables, &self.table(query, variables, keeps_repeats)?).into())
    }

    /// Evaluates a query, and collects its solutions.
    pub fn table(&mut self, query: &Query, variables: &[Variable], keeps_repeats: bool) -> Result<Table> {
        collect(|sink| self.evaluate(query, variables, keeps_repeats, sink))
    }

    /// The first solution, if there is one.
    pub fn first(&mut self, query: &Query, variables: &[Variable]) -> Result<Option<Terms>> {
        Ok(self.some(query, variables, 1)?.pop())
    }

    /// Up to `limit` solutions, in no order and perhaps with repeats.
    pub fn some(&mut self, query: &Query, variables: &[Variable], limit: usize) -> Result<Table> {
        let plan = match self.plan(query, variables, false)? {
            Plan::Sql(fetch) => Plan::Sql(fetch.limited(limit as u64)),
            Plan::Split(split) => {
                let inner = algebra::project(split.pattern, variables).into();
                Plan::Split(Split { pattern: GraphPattern::Slice { inner, start: 0, length: Some(limit) }, ..split })
            }
        };
        self.warn_of_bad_data(true)?;
        collect(|sink| self.carry_out(&plan, variables, sink))
    }

    /// The solutions that make a triple or a quad, with repeats.
    pub fn quads(&mut self, query: &Query, variables: &[Variable]) -> Result<impl Iterator<Item = Quad> + use<>> {
        Ok(self.table(query, variables, false)?.into_iter().filter_map(rows::quad))
    }

    pub fn count(&mut self, query: &Query) -> Result<u64> {
        let count = fresh_variable();
        let aggregates = vec![(count.clone(), AggregateExpression::CountSolutions { distinct: false })];
        let pattern = GraphPattern::Group { inner: query.pattern.clone().into(), variables: Vec::new(), aggregates };
        let table = self.table(&Query { pattern, ..query.clone() }, &[count], true)?;
        Ok(table.iter().flatten().map(rows::number).sum())
    }

    /// Decides which parts of a query go to SQL. Planning may itself read from the database.
    pub fn plan(&mut self, query: &Query, variables: &[Variable], keeps_repeats: bool) -> Result<Plan> {
        self.require_allowed(query)?;
        let call = self.attempt.call;
        let view = self.attempt.view.clone();
        let check = || call.cancellation.check();
        let unfolder =
            Unfolder::new(view.graphs(&self.lets, call.options, &self.suspects, &check), query, keeps_repeats);
        unfolder.plan(&query.pattern, variables, &mut Lookahead { attempt: self.attempt, executor: self.executor })
    }

    /// Says how a query would be evaluated, and leaves it at that.
    pub fn remark_on(&mut self, query: &Query, variables: &[Variable], keeps_repeats: bool) -> Result<()> {
        let plan = self.plan(query, variables, keeps_repeats)?;
        self.remark(Remark::Plan(&plan));
        Ok(())
    }

    /// Plans a query, and streams its solutions into `sink`.
    pub fn evaluate(
        &mut self,
        query: &Query,
        variables: &[Variable],
        keeps_repeats: bool,
        sink: Sink<'_>,
    ) -> Result<()> {
        let plan = self.plan(query, variables, keeps_repeats)?;
        self.remark(Remark::Plan(&plan));
        self.warn_of_bad_data(matches!(query.pattern, GraphPattern::Slice { .. }))?;
        self.carry_out(&plan, variables, sink)
    }

    fn warn_of_bad_data(&mut self, may_end_early: bool) -> Result<()> {
        let suspects = self.suspects.take();
        if self.executor.writes() { bad_data::warn(self.attempt, suspects, may_end_early) } else { Ok(()) }
    }

    pub fn carry_out(&mut self, plan: &Plan, variables: &[Variable], sink: Sink<'_>) -> Result<()> {
        self.executor.before_reading(self.attempt)?;
        let call = self.attempt.call;
        self.attempt.reader().evaluate(call, plan, variables, sink)
    }

    pub fn terms(&mut self, output: &Output) -> Result<Table> {
        self.rows(&output.query)?.into_iter().map(|row| output.decode(row)).collect()
    }

    pub fn rows(&mut self, query: &sql::Query) -> Result<Vec<Row>> {
        self.executor.before_reading(self.attempt)?;
        self.attempt.rows(query)
    }
}

fn collect(evaluate: impl FnOnce(Sink<'_>) -> Result<()>) -> Result<Table> {
    let mut table = Vec::new();
    evaluate(&mut |row| {
        table.push(row);
        Ok(())
    })?;
    Ok(table)
}

/// Evaluates the parts of a query whose results the planner needs before it can go on.
struct Lookahead<'r, 'a> {
    attempt: &'r mut Attempt<'a>,
    executor: &'r mut dyn Executor,
}

impl Evaluator for Lookahead<'_, '_> {
    fn rows(&mut self, fetch: &Fetch) -> Result<Table> {
        self.executor.before_reading(self.attempt)?;
        self.attempt.reader().table(fetch)
    }

    fn solutions(&mut self, split: &Split, variables: &[Variable]) -> Result<Option<Table>> {
        if !self.executor.writes() {
            return Ok(None);
        }
        let call = self.attempt.call;
        collect(|sink| self.attempt.reader().evaluate_split(call, split, variables, sink)).map(Some)
    }
}
