//! Running a graph program.

use super::TripleChange;
use super::run::Run;
use crate::atom::Atoms;
use crate::error::{Code, Error, Result};
use crate::ontology::PLACEHOLDER;
use crate::options::{OnConflict, SelfConflict};
use crate::program::algebra::{self, fresh_variable};
use crate::program::graph::{self, Change, DEFAULT_GRAPH, Definition, Query, Relation, Step};
use crate::program::table::TableProgram;
use crate::report::MOST_LISTED;
use crate::sql::{Expr, Rewrite, Source};
use crate::term::Binding;
use crate::translate::{Failure, Minted, Translator};
use crate::unfold::{Block, Solutions};
use itertools::Itertools;
use oxrdf::Term;
use spargebra::algebra::{AggregateExpression, GraphPattern};
use spargebra::term::{QuadPattern, TermPattern};

impl Run<'_> {
    pub fn steps(&mut self, steps: &[Step]) -> Result<()> {
        steps.iter().try_for_each(|step| self.step(step))
    }

    fn step(&mut self, step: &Step) -> Result<()> {
        self.call.cancellation.check()?;
        match step {
            Step::Let(relation, definition) => self.define(relation, definition),
            Step::Change(change) => self.interpret(change),
            Step::Move(query, variables) => {
                let moves = self.values(query, variables, false)?;
                let programs = self.view.clone().writer.rekey(&moves, variables);
                programs.into_iter().try_for_each(|(program, asked)| self.execute(program, &asked))
            }
            Step::Require { query, shown, .. } if self.explanation.is_some() => {
                self.plan(query, shown, false).map(|plan| self.explain_plan(&plan))
            }
            _ if self.explanation.is_some() => Ok(()),
            Step::Require { query, shown, refusal } => {
                self.first(query, shown)?.map_or(Ok(()), |witness| Err(refusal.error(&witness)))
            }
            Step::Skipped(query) => self.count(query).map(|count| self.report.skipped += count),
            Step::Note { query, triple, is_insert, reason } => self.note(query, triple, *is_insert, reason),
        }
    }

    /// Skipped solutions are counted, so then their number matters.
    fn counts_solutions(&self) -> bool {
        self.options.on_conflict == OnConflict::Fainthearted || self.options.self_conflict == SelfConflict::Drop
    }

    fn define(&mut self, relation: &Relation, definition: &Definition) -> Result<()> {
        let solutions = match definition {
            Definition::Data(rows) => {
                self.data.insert(relation.id, rows.clone());
                Block::of_terms(&relation.variables, rows).into()
            }
            Definition::Placeholders(query, new) => {
                let mut lacking = self.solutions(query, &relation.variables, true)?;
                lacking
                    .0
                    .iter_mut()
                    .for_each(|block| _ = block.bindings.insert(new.clone(), Minted::fresh_blank_node(PLACEHOLDER)));
                self.hold(relation.label, &lacking)?
            }
            Definition::Minting(query, new, templates) => self.mint_solutions(relation, query, new, templates)?,
            Definition::Query(query) => {
                let solutions = self.solutions(query, &relation.variables, self.counts_solutions())?;
                let (steady, live): (Vec<_>, Vec<_>) =
                    solutions.0.into_iter().partition(|block| is_cheap(block) && !block.rows.reads_tables());
                let held = match Solutions(live) {
                    live if live.0.is_empty() => live,
                    live if self.counts_solutions() => self.hold(relation.label, &live)?,
                    live => self.hold_set(relation.label, &live)?,
                };
                steady.into_iter().chain(held.0).collect()
            }
        };
        self.lets.insert(relation.id, (relation.variables.clone(), solutions));
        Ok(())
    }

    pub fn count(&mut self, query: &Query) -> Result<u64> {
        let count = fresh_variable();
        let aggregates = vec![(count.clone(), AggregateExpression::CountSolutions { distinct: false })];
        let pattern = GraphPattern::Group { inner: query.pattern.clone().into(), variables: Vec::new(), aggregates };
        Ok(self
            .table(&Query { pattern, ..query.clone() }, &[count], true)?
            .concat()
            .iter()
            .map(super::execute::number)
            .sum())
    }

    fn note(&mut self, query: &Query, triple: &QuadPattern, inserted: bool, reason: &TermPattern) -> Result<()> {
        let terms = graph::terms(triple).into_iter().chain([reason.clone()]).collect_vec();
        let variables = terms.iter().filter_map(algebra::variable_of).unique().collect_vec();
        for row in self.some(query, &variables, MOST_LISTED as usize)? {
            let value = |term: &TermPattern| {
                algebra::constant_of(term).or_else(|| {
                    row[variables.iter().position(|own| Some(own) == algebra::variable_of(term).as_ref())?].clone()
                })
            };
            let (mut values, reason) = (terms[..4].iter().map(value).collect_vec(), value(reason));
            values.retain(|term| *term != Some(DEFAULT_GRAPH.into()));
            let reason = if let Some(Term::Literal(reason)) = reason { reason.value().into() } else { String::new() };
            let change = TripleChange { triple: values.iter().flatten().join(" "), inserted, reason };
            self.report.implied.extend((!self.report.implied.contains(&change)).then_some(change));
        }
        Ok(())
    }

    pub fn change(&mut self, change: &Change) -> Result<()> {
        self.expect_change(change);
        let counts = self.counts_solutions();
        let sources =
            change.loops.iter().map(|each| self.solutions(&each.query, &each.variables(), counts)).try_collect()?;
        let program = match self.translate(change, sources) {
            Err(Failure::NeedsValues) => {
                self.explain_fallback("a template takes apart a term that SQL builds as text");
                let sources = change
                    .loops
                    .iter()
                    .map(|each| self.values(&each.query, &each.variables(), counts))
                    .try_collect()?;
                self.translate(change, sources)
            }
            other => other,
        };
        match program {
            Ok((program, asked)) => self.execute(program, &asked),
            Err(Failure::Refused(error)) => Err(error),
            Err(Failure::NeedsValues) => {
                Err(Error::new(Code::Internal, "a term that the process holds could not be taken apart"))
            }
        }
    }

    /// Tells the session which tables the templates can lead to, in case it has yet to begin.
    fn expect_change(&mut self, change: &Change) {
        let mut tables = Vec::new();
        for template in change.loops.iter().flat_map(|each| each.delete.iter().chain(&each.insert)) {
            let [_, predicate, object, _] = graph::terms(template).map(|term| algebra::constant_of(&term));
            let [predicate, object] = [predicate, object].map(|term| term.as_ref().map(Binding::constant));
            for rule in self.view.writer.mapping.candidates(predicate.as_ref(), object.as_ref()) {
                rule.rows.each_item(&mut |item| tables.extend(item.table().cloned()));
            }
        }
        self.expect_writes(tables.into_iter().unique().collect());
    }

    /// Solutions that one statement reads once stay within it. Otherwise those that cost a join are evaluated first.
    fn translate(&mut self, change: &Change, mut sources: Vec<Solutions>) -> Result<(TableProgram, Atoms), Failure> {
        let (view, options) = (self.view.clone(), self.options);
        let atoms = |sources: &[Solutions]| {
            let mut atoms = Atoms::default();
            change.loops.iter().zip(sources).for_each(|(each, solutions)| atoms.add(each, solutions));
            atoms.split_by_rules(&view.writer.mapping)
        };
        for solutions in sources.iter_mut().filter(|solutions| solutions.0.iter().any(Block::is_unsteady)) {
            *solutions = self.hold("solutions", solutions)?;
        }
        if !self.lessons.is_careful {
            let asked = atoms(&sources);
            if let Some(program) = Translator::new(&view.writer, options, self, asked.clone()).fused()?
                && self.is_plain(&program, &asked)
            {
                return Ok((program, asked));
            }
        }
        for solutions in sources.iter_mut().filter(|solutions| {
            !solutions.0.iter().all(is_cheap)
                || options.no_fast_paths && solutions.0.iter().any(|block| block.rows.reads_tables())
        }) {
            *solutions = self.hold("solutions", solutions)?;
        }
        let asked = atoms(&sources);
        let (program, left) = Translator::new(&view.writer, options, self, asked.clone()).program()?;
        Ok((program, left.unwrap_or(asked)))
    }
}

/// One scan with no subquery costs no more to read again than a copy of it would.
fn is_cheap(block: &Block) -> bool {
    let mut has_subquery = false;
    block.clone().each_expr(&mut |expr: &mut Expr| has_subquery |= expr.has_subquery());
    !has_subquery
        && block.rows.from.len() <= 1
        && block
            .rows
            .from
            .iter()
            .all(|item| matches!(item.source, Source::Table(_) | Source::List(_) | Source::Named(_)))
}
