//! Loading an RDF file as one update.

use super::lower;
use super::parts::{self, PART, Sorted};
use crate::engine::attempt::Attempt;
use crate::engine::call::Call;
use crate::engine::execute::Applier;
use crate::engine::interpret::{Solver, mint_quads, run_program};
use crate::engine::retry::transact;
use crate::engine::rows::into_graph;
use crate::error::{Code, Error, Result};
use crate::language::Operation;
use crate::options::{OnConflict, SelfConflict};
use crate::rdf::{self, Reader};
use crate::report::Report;
use crate::translate::roles;
use oxrdf::{GraphName, NamedNode, Quad};
use std::cell::Cell;
use std::path::Path;

/// If one part is refused, another part may hold what it lacked. A file of up to this many triples is then tried whole.
const MOST_RETRIED_WHOLE: u64 = 2_000_000;

/// Progress is reported once in this many triples.
const PROGRESS_EVERY: u64 = 10_000;

type Quads<'a> = Box<dyn Iterator<Item = Result<Quad>> + 'a>;

/// `progress` hears how many triples have been read.
pub fn load(call: &Call<'_>, file: &Path, graph: Option<&str>, progress: &dyn Fn(u64)) -> Result<Report> {
    let graph = &graph_name(graph)?;
    let request = format!("load {}", file.display());
    // A pipe can be read only once, and an update may have to start again.
    let copy = if !file.is_file() && file.exists() { Some(spool(file)?) } else { None };
    let file = copy.as_ref().map_or(file, |copy| copy.path());
    let triples_read = &Cell::new(0);
    let open = || -> Result<Quads<'_>> {
        let counted = move |(quad, count): (Result<Quad>, u64)| {
            triples_read.set(count);
            if count.is_multiple_of(PROGRESS_EVERY) {
                progress(count);
            }
            call.cancellation.check().and(quad).map(|quad| into_graph(quad, graph))
        };
        Ok(Box::new(Reader::open(file, call.options.base.as_deref(), Code::Syntax)?.zip(1..).map(counted)))
    };
    let mut start = Reader::open(file, call.options.base.as_deref(), Code::Syntax)?;
    if start.next().is_none() {
        call.warnings.add([start.emptiness()]);
    }
    let mut is_sorted = false;
    match transact(call, &request, &mut |attempt| insert_file(attempt, &open, &mut is_sorted)) {
        Err(error) if is_sorted && may_lack_another_part(&error) => {
            if triples_read.get() > MOST_RETRIED_WHOLE {
                return Err(error.at("in one part of the file"));
            }
            transact(call, &request, &mut |attempt| insert(attempt, open()?.collect::<Result<_>>()?, &rdf::salt()))
        }
        outcome => outcome,
    }
}

fn may_lack_another_part(error: &Error) -> bool {
    matches!(error.code, Code::MissingValue | Code::Constraint | Code::Conflict | Code::SideEffect | Code::ReadOnly)
}

/// Inserts the file in parts if it is large and that gives the same result. Sets `is_sorted` if the parts were sorted
/// by table, in which case a refusal may be due to the split.
fn insert_file<'q>(
    attempt: &mut Attempt<'_>,
    open: &dyn Fn() -> Result<Quads<'q>>,
    is_sorted: &mut bool,
) -> Result<()> {
    let mut quads = open()?;
    let salt = rdf::salt();
    let view = attempt.view.clone();
    let first = quads.by_ref().take(PART).collect::<Result<Vec<_>>>()?;
    // A clash between two parts would count as new against old data, so all clashes must be refused alike. And a
    // constraint would see half a resource, so there must be none.
    let is_cautious =
        attempt.options.on_conflict == OnConflict::Cautious && attempt.options.self_conflict == SelfConflict::Refuse;
    let goes_in_parts = first.len() == PART && is_cautious && view.constraints.is_empty();
    let all = first.into_iter().map(Ok).chain(quads);
    if !goes_in_parts {
        return insert(attempt, all.collect::<Result<_>>()?, &salt);
    }
    if roles::takes_triples_one_by_one(&view.writer.plans) {
        attempt.control().expect_load_in_parts(&mut attempt.session)?;
        return parts::in_order(all, &mut |part| insert_part(attempt, part, &salt));
    }
    let Some(sorted) = Sorted::new(all, &view.writer)? else {
        return insert(attempt, open()?.collect::<Result<_>>()?, &salt);
    };
    *is_sorted = true;
    sorted.each_part(&mut |part| insert_part(attempt, part, &salt))
}

fn insert_part(attempt: &mut Attempt<'_>, quads: Vec<Quad>, salt: &str) -> Result<()> {
    // The locks on the temporary tables of all parts would add up.
    attempt.relations.avoids_temporaries = attempt.session.dialect().capabilities().locks_temporaries;
    insert(attempt, quads, salt)?;
    attempt.relations.forget(&mut attempt.session)
}

fn insert(attempt: &mut Attempt<'_>, mut quads: Vec<Quad>, salt: &str) -> Result<()> {
    let mut applier = Applier;
    let mut solver = Solver::new(attempt, &mut applier);
    mint_quads(&mut solver, quads.iter_mut().collect(), "", salt)?;
    let program = lower::net(solver.attempt, vec![Operation::Insert(quads)]);
    run_program(&mut solver, &program)
}

fn graph_name(iri: Option<&str>) -> Result<GraphName> {
    let name = iri
        .map(NamedNode::new)
        .transpose()
        .map_err(|error| Error::syntax(format!("--graph takes an absolute IRI: {error}")))?;
    Ok(name.filter(|name| *name != crate::program::graph::DEFAULT_GRAPH).map_or(GraphName::DefaultGraph, Into::into))
}

/// Copies a pipe to a temporary file.
fn spool(pipe: &Path) -> Result<tempfile::NamedTempFile> {
    let mut copy = tempfile::NamedTempFile::new()?;
    std::io::copy(&mut std::fs::File::open(pipe)?, &mut copy)
        .map_err(|error| Error::new(Code::Syntax, error).at(pipe.display()))?;
    Ok(copy)
}
