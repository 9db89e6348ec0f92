//! The solutions of a query: left in SQL where they can be, and otherwise brought through the fallback.

use crate::database::Row;
use crate::engine::attempt::Attempt;
use crate::engine::execute::{Executor, Packed, Remark};
use crate::engine::remote;
use crate::engine::rows::{self, Terms};
use crate::error::Result;
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::{Query, Relation};
use crate::semantics::Data;
use crate::sql;
use crate::term::Output;
use crate::unfold::{Block, Plan, Solutions, Table, Unfolder};
use oxrdf::{Quad, Variable};
use spargebra::algebra::{AggregateExpression, GraphPattern};
use std::collections::HashMap;
use std::sync::Arc;

type Sink<'s> = &'s mut dyn FnMut(Terms) -> Result<()>;

/// Evaluates queries within an attempt, and knows the `let`s of a graph program that they may read.
pub struct Solver<'r, 'a> {
    pub attempt: &'r mut Attempt<'a>,
    pub executor: &'r mut dyn Executor,
    /// The rows of each `let` so far, under the relation's own variables.
    lets: HashMap<u64, (Vec<Variable>, Solutions)>,
    /// The terms of those that the request lists, which the rewritings look into.
    data: Data,
}

impl<'r, 'a> Solver<'r, 'a> {
    pub fn new(attempt: &'r mut Attempt<'a>, executor: &'r mut dyn Executor) -> Self {
        Self { attempt, executor, lets: HashMap::new(), data: Data::new() }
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

    /// The solutions as they are now, whatever is written later.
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

    /// With `counts`, each solution comes as often as SPARQL says.
    pub fn solutions(&mut self, query: &Query, variables: &[Variable], counts: bool) -> Result<Solutions> {
        remote::check_services(query, &self.attempt.call.engine.config)?;
        match self.in_sql(query, variables, counts) {
            Some(solutions) => Ok(solutions),
            None => self.values(query, variables, counts),
        }
    }

    /// The solutions, if SQL can compute them. Nothing is sent.
    pub fn in_sql(&self, query: &Query, variables: &[Variable], counts: bool) -> Option<Solutions> {
        let graphs = self.attempt.view.graphs(&self.lets, self.attempt.options);
        let solutions = Unfolder::new(graphs, query, counts).pattern(&query.pattern).ok()?;
        Some(solutions.projected(variables).without_unread_parents())
    }

    /// The solutions as terms that the process holds.
    pub fn values(&mut self, query: &Query, variables: &[Variable], counts: bool) -> Result<Solutions> {
        Ok(Block::of_terms(variables, &self.table(query, variables, counts)?).into())
    }

    pub fn table(&mut self, query: &Query, variables: &[Variable], counts: bool) -> Result<Table> {
        let mut table = Vec::new();
        self.evaluate(query, variables, counts, &mut |row| {
            table.push(row);
            Ok(())
        })?;
        Ok(table)
    }

    /// The first solution, if there is one.
    pub fn first(&mut self, query: &Query, variables: &[Variable]) -> Result<Option<Terms>> {
        Ok(self.some(query, variables, 1)?.pop())
    }

    /// Up to `limit` solutions, in no order and perhaps with repeats.
    pub fn some(&mut self, query: &Query, variables: &[Variable], limit: usize) -> Result<Table> {
        match self.plan(query, variables, false)? {
            Plan::Sql(output) => self.terms(&Output { query: output.query.limited(limit as u64), ..output }),
            Plan::Empty => Ok(Vec::new()),
            Plan::Split(_) => {
                let pattern = GraphPattern::Slice {
                    inner: algebra::project(query.pattern.clone(), variables).into(),
                    start: 0,
                    length: Some(limit),
                };
                self.table(&Query { pattern, ..query.clone() }, variables, false)
            }
        }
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

    pub fn plan(&mut self, query: &Query, variables: &[Variable], counts: bool) -> Result<Plan> {
        let Attempt { call, options, view, relations, session, .. } = &mut *self.attempt;
        remote::check_services(query, &call.engine.config)?;
        let mut fetch = |output: &Output| {
            let statement = relations.renderer().fetch(&output.query);
            session.fetch_all(&statement)?.into_iter().map(|row| output.decode(row)).collect()
        };
        Unfolder::new(view.graphs(&self.lets, options), query, counts).plan(&query.pattern, variables, &mut fetch)
    }

    /// Says how a query would be evaluated, and leaves it at that.
    pub fn remark_on(&mut self, query: &Query, variables: &[Variable], counts: bool) -> Result<()> {
        let plan = self.plan(query, variables, counts)?;
        self.remark(Remark::Plan(&plan));
        Ok(())
    }

    pub fn evaluate(&mut self, query: &Query, variables: &[Variable], counts: bool, sink: Sink<'_>) -> Result<()> {
        let plan = self.plan(query, variables, counts)?;
        self.remark(Remark::Plan(&plan));
        match plan {
            Plan::Empty => Ok(()),
            Plan::Sql(output) => {
                self.executor.stream(self.attempt, &output.query, &mut |row| sink(output.decode(row)?))
            }
            Plan::Split(split) => {
                let parts = split.parts.iter().map(|(_, output)| output.as_ref());
                let tables =
                    parts.map(|output| output.map_or(Ok(Vec::new()), |own| self.terms(own))).collect::<Result<_>>()?;
                let services = remote::services(self.attempt.call);
                let cancellation = self.attempt.call.cancellation.clone();
                split.evaluate(tables, variables, Some(services), Arc::new(move || cancellation.check()), sink)
            }
        }
    }

    pub fn terms(&mut self, output: &Output) -> Result<Table> {
        self.rows(&output.query)?.into_iter().map(|row| output.decode(row)).collect()
    }

    pub fn rows(&mut self, query: &sql::Query) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.executor.stream(self.attempt, query, &mut |row| {
            rows.push(row);
            Ok(())
        })?;
        Ok(rows)
    }
}
