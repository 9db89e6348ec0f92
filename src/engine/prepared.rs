//! Plans for small updates, kept by the shape of the request. The one pipeline makes them, with parameters for constants.

use super::run::Run;
use crate::atom::Atoms;
use crate::catalog::{Dialect, Table, Type};
use crate::database::unchanged_since;
use crate::error::{Error, Result};
use crate::language::lift::{self, Constant, Shape};
use crate::language::{Operation, prologue_length};
use crate::options::{Options, Semantics};
use crate::program::algebra;
use crate::program::graph::{Change, Foreach, Relation};
use crate::program::table::Step;
use crate::report::TableChanges;
use crate::semantics;
use crate::sql::{Alias, Expr, Parameter, Rendered, Statement, functions};
use crate::term::{IRI, Part, Slot, SqlTerm};
use crate::translate::Translator;
use crate::unfold::{Block, Unfolder};
use oxrdf::Term;
use spargebra::algebra::GraphPattern;
use spargebra::term::TermPattern;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

const MOST_SHAPES: usize = 512;
/// Starts the stand-in for a lifted value. No value that reaches SQL has it.
const MARK: char = '\0';

#[derive(Default)]
pub struct Plans(Mutex<HashMap<Shape, (Options, Known)>>);

#[derive(Clone)]
enum Known {
    /// A shape is worth planning only when it comes again.
    Seen,
    Planned(Option<Arc<Prepared>>),
}

/// One guarded statement.
struct Prepared {
    id: Alias,
    statement: Statement,
    rendered: Rendered,
}

impl Prepared {
    /// `time` is when its tables were last found unchanged.
    fn with(&self, values: &[&str], time: &str) -> Rendered {
        let values = [values, &[time]].concat();
        let mut rendered = self.rendered.clone();
        for parameter in &mut rendered.parameters {
            if let Parameter::Value(_, value) = parameter
                && let Some(given) = value.strip_prefix(MARK).and_then(|at| values.get(at.parse::<usize>().ok()?))
            {
                *value = (*given).into();
            }
        }
        rendered
    }
}

impl Run<'_> {
    /// Applies an update by the plan for its shape, and says whether there is one.
    pub fn apply_prepared(&mut self, text: &str) -> Result<bool> {
        let is_plain = !self.lessons.is_careful && !self.options.no_fast_paths && !self.options.dry_run;
        let Some((shape, values)) = lift::lift(text).filter(|_| is_plain) else { return Ok(false) };
        let Some(prepared) = self.prepared(shape) else { return Ok(false) };
        let table = prepared.statement.table();
        self.lessons.written.insert(table.clone());
        let alone = match self.options.max_changes {
            None => self.session.execute_alone(prepared.id, |time| prepared.with(&values, time)),
            Some(_) => None,
        };
        let outcome = match alone {
            Some(outcome) => outcome,
            None => {
                self.expect_writes(vec![table.clone()]);
                if !self.session.sees_definition(table)? {
                    return Ok(false);
                }
                self.kept = Some(prepared.id);
                self.session.execute(&prepared.with(&values, "infinity"))
            }
        };
        let count = outcome.map_err(|error| self.after_fused_failure(error))?;
        TableChanges::add(&mut self.report.rows, table, prepared.statement.verb(), count);
        self.check_size().map(|()| true)
    }

    /// Only the separate checks can say why a statement with its checks folded in has failed.
    pub fn after_fused_failure(&mut self, error: Error) -> Error {
        let is_open = !error.transient && !self.session.is_over && self.call.cancellation.check().is_ok();
        self.lessons.is_careful |= is_open;
        Error { transient: error.transient || is_open, ..error }
    }

    fn prepared(&mut self, shape: Shape) -> Option<Arc<Prepared>> {
        let view = self.view.clone();
        let plans = || view.plans.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = plans().get(&shape).filter(|(options, _)| options == self.options).map(|(_, known)| known.clone());
        let next = match known {
            Some(Known::Planned(prepared)) => return prepared,
            Some(Known::Seen) => Known::Planned(self.prepare(&shape).map(Arc::new)),
            None => Known::Seen,
        };
        let mut plans = plans();
        (plans.len() >= MOST_SHAPES).then(|| plans.clear());
        plans.insert(shape, (self.options.clone(), next.clone()));
        if let Known::Planned(prepared) = next { prepared } else { None }
    }

    fn prepare(&mut self, shape: &Shape) -> Option<Prepared> {
        let [Operation::Modify(each)] =
            <[_; 1]>::try_from(self.call.prologue().parse_update(&shape.text).ok()?).ok()?
        else {
            return None;
        };
        let (mut each, view) = (*each, self.view.clone());
        let relation = Relation::new("constants", (0..shape.constants.len()).map(lift::variable).collect());
        (is_about_named_subjects(&each, &relation) && self.is_beyond_the_ontology(&each)).then_some(())?;
        start_with(&mut each.query.pattern, relation.rows())?;
        let terms = shape
            .constants
            .iter()
            .enumerate()
            .map(|(at, own)| Some((lift::variable(at), self.term(shape, own, at)?.into())));
        let constants = Block { bindings: terms.collect::<Option<_>>()?, ..Block::default() };
        self.lets.insert(relation.id, (relation.variables, constants.into()));
        let (solutions, mut atoms) =
            (Unfolder::new(self.graphs(), &each.query, false).pattern(&each.query.pattern).ok()?, Atoms::default());
        atoms.add(&each, &solutions.projected(&each.variables()).without_unread_parents());
        let atoms = atoms.split_by_rules(&view.writer.mapping);
        let program = Translator::new(&view.writer, self.options, self, atoms.clone()).fused().ok()??;
        let [Step::Write(write)] = &program.writes[..] else { return None };
        let mut statement = write.statement.clone();
        if self.dialect() == Dialect::Postgres {
            let time = Expr::text(format!("{MARK}{}", shape.constants.len()));
            statement.rows_mut().require(unchanged_since(time, self.model.mapped_views.iter()));
        }
        let rendered = self.renderer().write(&statement);
        // Where a lifted IRI does not line up with a template, SQL would build the text for every row.
        let is_quick = rendered.is_reusable && !rendered.sql.contains(" || ") && is_local(statement.table());
        (is_quick && self.is_exempt(&program, &atoms)).then(|| Prepared { id: Alias::fresh(), statement, rendered })
    }

    fn is_beyond_the_ontology(&self, each: &Foreach) -> bool {
        let change = Change { loops: vec![each.clone()], ..Change::default() };
        let is_rewritten =
            || semantics::rewrite(&change, self.view.context(self.semantics, self.options), &self.data).len() > 1;
        let is_plain = self.semantics == Semantics::Plain && self.call.engine.config.layout.is_none();
        self.view.constraints.is_empty()
            && (is_plain || semantics::schema::part(&change, &self.data).is_none() && !is_rewritten())
    }

    fn term(&self, shape: &Shape, constant: &Constant, at: usize) -> Option<SqlTerm> {
        let value = |ty| functions::LIFTED.of([Expr::Value(ty, format!("{MARK}{at}").into())]);
        let spelt = match constant {
            Constant::Literal(ty) => return Some(SqlTerm::natural(value(*ty), *ty)),
            Constant::Iri(spelt) => spelt,
        };
        let data = format!("{}DELETE DATA {{ <urn:s> <urn:p> {spelt} }}", &shape.text[..prologue_length(&shape.text)]);
        let Operation::Delete(mut quads) = self.call.prologue().parse_update(&data).ok()?.pop()? else { return None };
        let Term::NamedNode(iri) = quads.pop()?.object else { return None };
        let stem =
            iri.as_str().strip_suffix('0').filter(|stem| !stem.ends_with(|letter: char| letter.is_ascii_digit()))?;
        let key = Slot::new(value(Type::Integer), Type::Integer).encoded();
        Some(SqlTerm::new(IRI, [Part::Fixed(stem.into()), Part::Slot(key)].into_iter().collect()))
    }
}

fn is_local(table: &Table) -> bool {
    !table.is_remote && table.shard_keys.is_empty()
}

fn is_about_named_subjects(each: &Foreach, constants: &Relation) -> bool {
    let is_named =
        |subject: &TermPattern| algebra::variable_of(subject).is_none_or(|own| constants.variables.contains(&own));
    each.query.dataset.is_none()
        && each
            .delete
            .iter()
            .chain(&each.insert)
            .all(|quad| is_named(&quad.subject) && !matches!(quad.object, TermPattern::BlankNode(_)))
}

/// Joins the constants in where a pattern starts, if all the rest of it then sees them as it would see constants.
fn start_with(pattern: &mut GraphPattern, constants: GraphPattern) -> Option<()> {
    match pattern {
        GraphPattern::Bgp { .. } => *pattern = algebra::join(constants, std::mem::take(pattern)),
        GraphPattern::Filter { inner, expr: expression } | GraphPattern::Extend { inner, expression, .. } => {
            (!crate::unfold::has_exists(expression)).then(|| start_with(inner, constants))??
        }
        GraphPattern::LeftJoin { left, right, expression: None } if matches!(**right, GraphPattern::Bgp { .. }) => {
            start_with(left, constants)?
        }
        _ => return None,
    }
    Some(())
}
