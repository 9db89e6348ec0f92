//! Evaluates with spareval what SQL cannot. One part streams through it, and the others are fetched first.
//!
//! spareval respells the literals that it understands and gives up on long decimals. So literals that are not in canonical
//! form pass through it in a box, and arithmetic and sorting use functions of Putback's own.

use super::adapt::{SILENT, adapt_pattern};
use super::boxing::{Table, enter, enter_all, internal_name, leave};
use super::own_functions::with_own_functions;
use super::{Part, Split, Supply, long};
use crate::error::{Code, Error, Result};
use crate::program::algebra::{self, Node};
use crate::program::graph::{OWN_SERVICES, service};
use crate::term::datatype;
use itertools::Itertools;
use oxrdf::{Dataset, Literal, NamedNode, Term, Variable};
use spareval::{DefaultServiceHandler, QueryEvaluationError, QueryEvaluator, QueryResults, QuerySolutionIter};
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::{NamedNodePattern, TriplePattern};
use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};

/// The rows of a part.
pub enum Feed {
    Held(Table),
    /// They are read once, as they come.
    Streamed(Stream),
}

pub type Stream = Box<dyn Iterator<Item = Result<Vec<Option<Term>>>> + Send>;

/// Asks another endpoint for the solutions of a pattern, under these variables.
pub type Remote = Arc<dyn Fn(&NamedNode, &GraphPattern, &[Variable]) -> Result<Table> + Send + Sync>;

/// Says whether the request may go on.
pub type Check = Arc<dyn Fn() -> Result<()> + Send + Sync>;

/// Stands for the rows of a part.
pub fn placeholder(part: usize, variables: Vec<Variable>) -> GraphPattern {
    service(&format!("part:{part}"), GraphPattern::Values { bindings: vec![vec![None; variables.len()]], variables })
}

/// The part that a placeholder stands for.
pub fn part_of(pattern: &GraphPattern) -> Option<usize> {
    let GraphPattern::Service { name: NamedNodePattern::NamedNode(name), .. } = pattern else { return None };
    part_named(name)
}

fn part_named(name: &NamedNode) -> Option<usize> {
    name.as_str().strip_prefix(OWN_SERVICES)?.strip_prefix("part:")?.parse().ok()
}

/// An EXISTS over a part, as a call that looks the current solution up in a hash set. spareval's own EXISTS would go
/// through all the part's rows for each solution.
pub fn membership(part: usize, variables: &[Variable]) -> Expression {
    let bound = variables
        .iter()
        .map(|variable| Expression::Coalesce(vec![variable.clone().into(), internal_name("unbound").into()]));
    Expression::FunctionCall(
        Function::Custom(internal_name("member")),
        std::iter::once(Literal::from(part as i64).into()).chain(bound).collect(),
    )
}

/// Whether an expression can be evaluated at plan time: it reads no variable, is not random, and calls no function by
/// IRI but the casts.
pub fn is_constant(expression: &Expression) -> bool {
    use Expression as E;
    match expression {
        E::Variable(_)
        | E::Bound(_)
        | E::Exists(_)
        | E::FunctionCall(Function::Rand | Function::BNode | Function::Uuid | Function::StrUuid, _) => false,
        E::FunctionCall(Function::Custom(name), _) if datatype::value_type(name.as_str()).is_none() => false,
        _ => algebra::operands(&mut expression.clone()).into_iter().all(|operand| is_constant(operand)),
    }
}

/// The value of an expression that [`is_constant`].
pub fn constant(expression: &Expression, base: Option<&str>) -> Option<Term> {
    let result = algebra::fresh_variable();
    let mut found = None;
    let split = Split {
        pattern: algebra::extend(GraphPattern::default(), &result, expression.clone()),
        base: base.map(str::to_owned),
        ..Split::default()
    };
    let mut keep = |mut row: Vec<Option<Term>>| {
        found = row.pop().flatten();
        Ok(())
    };
    split.evaluate(HashMap::new(), &[result], None, Arc::new(|| Ok(())), &mut keep).ok()?;
    found
}

/// What the evaluator's callbacks share.
struct Shared {
    parts: HashMap<usize, Input>,
    remote: Option<Remote>,
    check: Check,
    /// spareval drops errors under EXISTS, MINUS and OFFSET, so the first is also kept here.
    failure: Mutex<Option<Error>>,
    /// The lookup sets of [`membership`], by the part's number and the columns that the solution binds.
    members: Mutex<HashMap<(usize, Vec<usize>), Members>>,
}

/// The rows of a part, cut down to some columns.
struct Members {
    rows: HashSet<Vec<Option<Term>>>,
    /// Some row has an unbound value. That agrees with any term, so a lookup is not enough.
    has_gaps: bool,
}

/// The rows of a part, ready for spareval.
struct Input {
    variables: Arc<[Variable]>,
    /// For each variable, whether every row binds it.
    is_bound: Vec<bool>,
    held: Arc<Table>,
    streamed: Mutex<Option<Stream>>,
}

impl Input {
    fn new(part: &Part, feed: Feed) -> Self {
        let (held, streamed) = match feed {
            Feed::Held(table) => (enter_all(table), None),
            Feed::Streamed(rows) => (Vec::new(), Some(rows)),
        };
        let is_bound = |at: usize| match &part.supply {
            Supply::Sql(fetch) if streamed.is_some() => fetch.always_binds(at),
            _ => held.iter().all(|row| matches!(row.get(at), Some(Some(_)))),
        };
        let is_bound = (0..part.variables.len()).map(is_bound).collect();
        Self { variables: part.variables[..].into(), is_bound, held: held.into(), streamed: streamed.into() }
    }
}

impl Split {
    /// The numbers of the parts that the pattern reads.
    pub fn parts_in_use(&self) -> Vec<usize> {
        let mut used = Vec::new();
        algebra::walk(Node::Pattern(&mut self.pattern.clone()), &mut |node| match node {
            Node::Pattern(pattern) => used.extend(part_of(pattern)),
            Node::Expression(Expression::FunctionCall(Function::Custom(name), arguments))
                if *name == internal_name("member") =>
            {
                if let Some(Expression::Literal(part)) = arguments.first() {
                    used.extend(part.value().parse::<usize>().ok());
                }
            }
            Node::Expression(_) => {}
        });
        used.into_iter().sorted().dedup().collect()
    }

    /// A part in SQL whose rows are each looked at once, so that they need not be held.
    pub fn part_to_stream(&self) -> Option<usize> {
        self.streamable(&mut self.pattern.clone())
    }

    fn streamable(&self, pattern: &mut GraphPattern) -> Option<usize> {
        match pattern {
            GraphPattern::Service { .. } => {
                part_of(pattern).filter(|part| matches!(self.parts[*part].supply, Supply::Sql(_)))
            }
            GraphPattern::LeftJoin { left, .. } | GraphPattern::Minus { left, .. } => self.streamable(left),
            _ => algebra::parts(pattern).0.into_iter().find_map(|inner| self.streamable(inner)),
        }
    }

    /// Passes each solution to `sink`, as the terms of `variables`. `feeds` has the rows of each part in use.
    pub fn evaluate(
        &self,
        feeds: HashMap<usize, Feed>,
        variables: &[Variable],
        remote: Option<Remote>,
        check: Check,
        sink: &mut dyn FnMut(Vec<Option<Term>>) -> Result<()>,
    ) -> Result<()> {
        let parts = feeds.into_iter().map(|(at, feed)| (at, Input::new(&self.parts[at], feed))).collect();
        let shared = Arc::new(Shared { parts, remote, check, failure: Mutex::default(), members: Mutex::default() });
        let mut pattern = algebra::project(self.pattern.clone(), variables);
        adapt_pattern(&mut pattern);
        algebra::walk(Node::Pattern(&mut pattern), &mut |node| shared.declare_bound(node));
        let query = spargebra::Query::Select {
            dataset: None,
            pattern,
            base_iri: self.base.clone().and_then(|base| oxiri::Iri::parse(base).ok()),
        };
        let evaluator = evaluator(&shared);
        let nothing = Dataset::new();
        if let QueryResults::Solutions(solutions) =
            evaluator.prepare(&query).execute(&nothing).map_err(|error| shared.explain(error))?
        {
            for solution in solutions {
                let solution = solution.map_err(|error| shared.explain(error))?;
                shared.outcome()?;
                sink(variables.iter().map(|variable| solution.get(variable).cloned().map(leave)).collect())?;
            }
        }
        shared.outcome()
    }
}

impl Shared {
    fn part(&self, name: &NamedNode) -> Option<&Input> {
        self.parts.get(&part_named(name)?)
    }

    /// Gives a placeholder a body that tells spareval's optimiser which variables the part binds. The body is never
    /// evaluated.
    ///
    /// The optimiser drops a BIND of a variable that it thinks is never bound, and hashes only on those that it thinks
    /// always are. Each variable is made the object of a triple pattern, because that can be any term.
    fn declare_bound(&self, node: Node<'_>) {
        let Node::Pattern(GraphPattern::Service { name: NamedNodePattern::NamedNode(name), inner, .. }) = node else {
            return;
        };
        let Some(input) = self.part(name) else { return };
        let (bound, rest): (Vec<_>, Vec<_>) =
            input.variables.iter().cloned().enumerate().partition(|(at, _)| input.is_bound[*at]);
        let any_terms = |variables: Vec<(usize, Variable)>| {
            let triple = |(_, variable): (_, Variable)| TriplePattern {
                subject: internal_name("row").into(),
                predicate: internal_name("has").into(),
                object: variable.into(),
            };
            GraphPattern::Bgp { patterns: variables.into_iter().map(triple).collect() }
        };
        **inner = algebra::join(any_terms(bound), algebra::union([GraphPattern::default(), any_terms(rest)]));
        // A hash join holds the side that seems the smaller in memory, so a streamed part is made to look large.
        if input.streamed.lock().unwrap_or_else(PoisonError::into_inner).is_some() {
            let [subject, predicate, object] = [(); 3].map(|()| algebra::fresh_variable());
            let everything =
                TriplePattern { subject: subject.into(), predicate: predicate.into(), object: object.into() };
            **inner = algebra::join(std::mem::take(&mut **inner), GraphPattern::Bgp { patterns: vec![everything] });
        }
    }

    fn fail(&self, error: &Error) {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error.clone());
    }

    /// Rows for the evaluator, which end where one fails or the request must end.
    fn until_failure(
        self: Arc<Self>,
        variables: Arc<[Variable]>,
        rows: impl Iterator<Item = Result<Vec<Option<Term>>>> + 'static,
    ) -> QuerySolutionIter<'static> {
        let checked = rows.map_while(move |row| (self.check)().and(row).inspect_err(|error| self.fail(error)).ok());
        QuerySolutionIter::from_tuples(variables, checked.map(Ok))
    }

    /// The first failure so far, or else whether the request may go on.
    fn outcome(&self) -> Result<()> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).clone().map_or_else(|| (self.check)(), Err)
    }

    fn explain(&self, error: QueryEvaluationError) -> Error {
        let code = match error {
            QueryEvaluationError::Service(_) => Code::Io,
            QueryEvaluationError::UnsupportedCustomFunction(_) => Code::Limit,
            _ => Code::Syntax,
        };
        self.outcome().err().unwrap_or_else(|| Error::new(code, error))
    }

    /// Evaluates the call that [`membership`] builds.
    fn has_member(&self, arguments: &[Term]) -> Option<Term> {
        let (Term::Literal(part), terms) = arguments.split_first()? else { return None };
        let part: usize = part.value().parse().ok()?;
        let unbound = Term::from(internal_name("unbound"));
        let bound = terms.iter().positions(|term| *term != unbound).collect_vec();
        let table = &self.parts.get(&part)?.held;
        let wanted = bound.iter().map(|at| Some(terms[*at].clone())).collect_vec();
        let mut members = self.members.lock().unwrap_or_else(PoisonError::into_inner);
        let Members { rows, has_gaps } = members.entry((part, bound.clone())).or_insert_with(|| {
            let rows: HashSet<Vec<_>> =
                table.iter().map(|row| bound.iter().map(|at| row.get(*at).cloned().flatten()).collect()).collect();
            let has_gaps = rows.iter().flatten().any(Option::is_none);
            Members { rows, has_gaps }
        });
        let agrees =
            |row: &Vec<Option<Term>>| row.iter().zip(&wanted).all(|(term, wanted)| term.is_none() || term == wanted);
        Some(Literal::from(rows.contains(&wanted) || (*has_gaps && rows.iter().any(agrees))).into())
    }
}

/// Answers each SERVICE: a placeholder with its part's rows, and any other by asking the endpoint.
struct Handler(Arc<Shared>);

impl DefaultServiceHandler for Handler {
    type Error = Error;

    fn handle(
        &self,
        name: &NamedNode,
        pattern: &GraphPattern,
        _: Option<&oxiri::Iri<String>>,
    ) -> Result<QuerySolutionIter<'static>> {
        let shared = self.0.clone();
        let (variables, table) = match (self.0.part(name), &self.0.remote) {
            (Some(input), _) => match input.streamed.lock().unwrap_or_else(PoisonError::into_inner).take() {
                Some(rows) => {
                    let entered = rows.map(|row| Ok(row?.into_iter().map(|term| term.map(enter)).collect()));
                    return Ok(shared.until_failure(input.variables.clone(), entered));
                }
                None => (input.variables.clone(), input.held.clone()),
            },
            (None, Some(remote)) => {
                let (pattern, is_silent) = match pattern {
                    GraphPattern::Slice { inner, start: SILENT, length: None } => (&**inner, true),
                    _ => (pattern, false),
                };
                let variables = algebra::variables(pattern);
                let table = remote(name, pattern, &variables)
                    .or_else(|error| if is_silent { Ok(vec![vec![None; variables.len()]]) } else { Err(error) });
                let table = table.inspect_err(|error| self.0.fail(error))?;
                (variables.into(), Arc::new(enter_all(table)))
            }
            (None, None) => return Err(Error::new(Code::Forbidden, format!("SERVICE {name} is not allowed"))),
        };
        Ok(shared.until_failure(variables, (0..table.len()).map(move |at| Ok(table[at].clone()))))
    }
}

fn evaluator(shared: &Arc<Shared>) -> QueryEvaluator {
    let members = shared.clone();
    let values = shared.clone();
    let evaluator = QueryEvaluator::new()
        .with_default_service_handler(Handler(shared.clone()))
        .with_custom_function(internal_name("member"), move |arguments| members.has_member(arguments))
        .with_custom_function(internal_name("value"), move |arguments| {
            long::value(arguments.first()?.clone()).inspect_err(|error| values.fail(error)).ok()
        });
    with_own_functions(evaluator)
}
