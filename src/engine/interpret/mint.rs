//! New resources for the blank nodes of a template, with keys that the database generates.

use super::solver::Solver;
use crate::atom;
use crate::catalog::{Filler, Type};
use crate::engine::reporting;
use crate::engine::statistics::{LiveStatistics, remember};
use crate::error::{Code, Error, Result};
use crate::program::graph::{Query, Relation};
use crate::rdf::relabelled;
use crate::sql::{self, Expr, Rewrite, Rows, functions};
use crate::term::{Binding, Output, SqlQuad, SqlTerm};
use crate::translate::{self, Generator, Mint, Minted};
use crate::unfold::{Block, Solutions, graph_binding};
use itertools::Itertools;
use oxrdf::{BlankNode, NamedOrBlankNode, Term, Variable};
use spargebra::term::QuadPattern;

/// The report names this many new resources at most.
pub const MOST_REPORTED: usize = 1000;

/// The solutions of a query, each with a new term for every variable of `new`.
pub fn with_new_resources(
    solver: &mut Solver<'_, '_>,
    relation: &Relation,
    query: &Query,
    new: &[Variable],
    templates: &[QuadPattern],
) -> Result<Solutions> {
    let mut solutions = solver.solutions(query, &relation.variables, true)?;
    // The keys go by row number, so all solutions must be in one block.
    let mut block = if solutions.0.len() == 1 { solutions.0.remove(0) } else { solutions.into_block() };
    for variable in new {
        block.bindings.insert(variable.clone(), Binding::constant(&relabelled(&BlankNode::default(), "")));
    }
    let quads = templates.iter().map(|template| quad_over(template, &block)).collect_vec();
    let mints: Vec<_> = new.iter().map(|variable| mint(solver, &block.binding(variable), &quads)).try_collect()?;
    for (at, (variable, minted)) in new.iter().zip(&mints).enumerate() {
        let term = match minted {
            Minted::Blank => Minted::fresh_blank_node(&solver.attempt.label_start(&format!("n{at}x"))),
            Minted::Row(generator, term) => {
                with_key(term, generator.value(nth_key(&mints, at, generator), guesses_keys(solver)))
            }
            Minted::Invented(term) => term.clone(),
        };
        block.bindings.insert(variable.clone(), term);
    }
    let held = solver.hold(relation.label, &block.into())?;
    for (variable, minted) in new.iter().zip(&mints) {
        if let Minted::Row(generator, _) = minted {
            require_unused(solver, generator, &held, variable)?;
            report_minted(solver, &held, variable)?;
        }
    }
    Ok(held)
}

/// Which new key of its table a variable gets in each solution. Several variables may share the table.
fn nth_key(mints: &[Minted], at: usize, generator: &Generator) -> Expr {
    let is_rival = |minted: &Minted| matches!(minted, Minted::Row(other, _) if other.table == generator.table);
    let rivals = mints.iter().positions(is_rival).collect_vec();
    let place = rivals.iter().filter(|rival| **rival < at).count();
    functions::nth_of_several(Expr::row_number(), rivals.len(), place)
}

/// Whether new keys are guessed and not drawn. A sequence is not rolled back, so a dry run or `explain` must not draw
/// from it.
fn guesses_keys(solver: &Solver<'_, '_>) -> bool {
    solver.attempt.options.dry_run || !solver.executor.writes()
}

fn with_key(term: &SqlTerm, key: Expr) -> Binding {
    let mut term = term.clone();
    term.each_expr(&mut |value| *value = key.clone());
    term.into()
}

/// `count` terms of the shape of `term`, each with a new key.
pub fn new_terms(
    solver: &mut Solver<'_, '_>,
    generator: &Generator,
    term: &SqlTerm,
    count: usize,
) -> Result<Vec<NamedOrBlankNode>> {
    let (rows, alias) = Rows::list(count);
    let nth = Expr::listed(alias, Type::Integer, (1..=count).map(|nth| Some(nth.to_string().into())));
    let key = Variable::new_unchecked("key");
    let keys =
        Block { rows, bindings: [(key.clone(), with_key(term, generator.value(nth, guesses_keys(solver))))].into() };
    let keys = solver.hold("new keys", &keys.into())?;
    require_unused(solver, generator, &keys, &key)?;
    let terms = keys.output(&[key]).map(|output| solver.terms(&output)).transpose()?;
    Ok(terms.into_iter().flatten().flatten().filter_map(|term| term?.try_into().ok()).collect())
}

/// Refuses a new key that a row has already, as when a sequence lags behind its table. The new resource would otherwise
/// be that old row.
fn require_unused(
    solver: &mut Solver<'_, '_>,
    generator: &Generator,
    solutions: &Solutions,
    variable: &Variable,
) -> Result<()> {
    let taken = |block: &Block| {
        block
            .rows
            .clone()
            .filtered(Expr::any(block.binding(variable).values().map(|key| generator.is_taken(key.clone()))))
            .select(Vec::new())
    };
    let is_above_highest_key =
        matches!(generator.column.filler, Filler::RowId { .. }) || generator.column.is_withheld || guesses_keys(solver);
    if is_above_highest_key
        || solver.rows(&sql::Query::union(solutions.0.iter().map(taken).collect()).limited(1))?.is_empty()
    {
        return Ok(());
    }
    let message = format!(
        "the database generated a key for {} that a row has already",
        generator.table.place(&generator.column.name)
    );
    Err(Error::new(Code::Constraint, message).advise("Move its sequence beyond the highest key, with setval."))
}

fn report_minted(solver: &mut Solver<'_, '_>, held: &Solutions, variable: &Variable) -> Result<()> {
    if !solver.executor.writes() {
        return Ok(());
    }
    let Some(output) = held.clone().output(std::slice::from_ref(variable)) else { return Ok(()) };
    let room = MOST_REPORTED.saturating_sub(solver.attempt.report.minted.len()) as u64;
    let terms = solver.terms(&Output { query: output.query.limited(room), ..output })?;
    let minted = &mut solver.attempt.report.minted;
    for term in terms.into_iter().flatten().flatten() {
        let mut labels = (minted.len()..).map(|number| format!("b{number}"));
        if let Term::NamedNode(iri) = term
            && let Some(label) = labels.find(|label| !minted.contains_key(label))
        {
            minted.insert(label, iri.into_string());
        }
    }
    Ok(())
}

fn quad_over(template: &QuadPattern, block: &Block) -> SqlQuad {
    let [subject, predicate, object, graph] = atom::bindings(template, block);
    SqlQuad { subject, predicate, object, graph: graph_binding(&graph) }
}

/// What a new node turns out to be. A choice of its table is reported, and logged if the user made it.
pub fn mint(solver: &mut Solver<'_, '_>, node: &Binding, quads: &[SqlQuad]) -> Result<Minted> {
    let writes = solver.executor.writes();
    let attempt = &mut *solver.attempt;
    let view = attempt.view.clone();
    let options = attempt.options;
    let Mint { minted, choice } =
        translate::mint(&view.writer.plans, node, quads, options, &mut LiveStatistics(attempt))?;
    if let (Minted::Row(generator, _), Some(digest)) = (&minted, &mut attempt.digest) {
        digest.leave_out_keys(&generator.table.name, &generator.column.name);
    }
    if let Some(choice) = choice {
        let is_first = attempt.report.choices.iter().all(|known| known.pattern != choice.pattern);
        if is_first && choice.policy == "choose" && !options.dry_run && writes {
            remember(attempt, &choice.pattern, &choice.winner, &Rows::default().select(Vec::new()).into())?;
        }
        reporting::add_choice(&mut attempt.report, &choice);
    }
    Ok(minted)
}
