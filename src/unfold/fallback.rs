//! Evaluates with spareval what SQL cannot, above rows that have all been fetched, so no database error can get lost in it.
//!
//! spareval respells the literals that it understands and gives up on long decimals. So literals that are not in canonical
//! form pass through it in a box, and arithmetic and sorting use functions of Putback's own.

use super::adapt::{SILENT, adapt_pattern, labelled_node};
use super::boxing::{Table, enter, enter_all, leave, own};
use super::long;
use crate::catalog::Type;
use crate::catalog::decimal::{self, Operator};
use crate::error::{Code, Error, Result};
use crate::ontology::PLACEHOLDER;
use crate::program::algebra::{self, Node};
use crate::program::graph::{AS_STORED, IS_PLACEHOLDER, ON_CLOCK_OF, OWN_SERVICES, service};
use crate::term::{Output, datatype};
use itertools::Itertools;
use oxrdf::vocab::xsd;
use oxrdf::{Dataset, Literal, NamedNode, Term, Variable};
use spareval::{DefaultServiceHandler, QueryEvaluationError, QueryEvaluator, QueryResults, QuerySolutionIter};
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::{NamedNodePattern, TriplePattern};
use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, PoisonError};

/// A pattern in which placeholders stand for the rows of `parts`.
#[derive(Default)]
pub struct Split {
    pub pattern: GraphPattern,
    pub base: Option<String>,
    /// `None` for a part that can have no solution.
    pub parts: Vec<(Vec<Variable>, Option<Output>)>,
    /// Why the rest is not SQL.
    pub reasons: Vec<String>,
}

/// Asks another endpoint for the solutions of a pattern, under these variables.
pub type Remote = Arc<dyn Fn(&NamedNode, &GraphPattern, &[Variable]) -> Result<Table> + Send + Sync>;

/// Says whether the request may go on.
pub type Check = Arc<dyn Fn() -> Result<()> + Send + Sync>;

/// Stands for the rows of a part.
pub fn placeholder(part: usize, variables: Vec<Variable>) -> GraphPattern {
    service(&format!("part:{part}"), GraphPattern::Values { bindings: vec![vec![None; variables.len()]], variables })
}

/// Whether a part has a row that agrees with the current solution. spareval would go through all its rows each time.
pub fn membership(part: usize, variables: &[Variable]) -> Expression {
    let bound =
        variables.iter().map(|variable| Expression::Coalesce(vec![variable.clone().into(), own("unbound").into()]));
    Expression::FunctionCall(
        Function::Custom(own("member")),
        std::iter::once(Literal::from(part as i64).into()).chain(bound).collect(),
    )
}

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
    let (result, mut found) = (algebra::fresh_variable(), None);
    let split = Split {
        pattern: algebra::extend(GraphPattern::default(), &result, expression.clone()),
        base: base.map(str::to_owned),
        ..Split::default()
    };
    let mut keep = |mut row: Vec<Option<Term>>| {
        found = row.pop().flatten();
        Ok(())
    };
    split.evaluate(Vec::new(), &[result], None, Arc::new(|| Ok(())), &mut keep).ok()?;
    found
}

/// What the evaluator's callbacks share.
struct Shared {
    parts: Vec<(Arc<[Variable]>, Arc<Table>)>,
    remote: Option<Remote>,
    check: Check,
    /// spareval drops errors under EXISTS, MINUS and OFFSET, so the first is also kept here.
    failure: Mutex<Option<Error>>,
    /// For a part and the columns that a solution binds, its rows cut down to those, and whether any has a gap.
    members: Mutex<HashMap<(usize, Vec<usize>), Members>>,
}

type Members = (HashSet<Vec<Option<Term>>>, bool);

impl Split {
    /// `tables` are the rows of the parts, in their order.
    pub fn evaluate(
        &self,
        tables: Vec<Table>,
        variables: &[Variable],
        remote: Option<Remote>,
        check: Check,
        sink: &mut dyn FnMut(Vec<Option<Term>>) -> Result<()>,
    ) -> Result<()> {
        let parts = self
            .parts
            .iter()
            .zip(tables)
            .map(|((variables, _), table)| (variables[..].into(), Arc::new(enter_all(table))))
            .collect();
        let shared = Arc::new(Shared { parts, remote, check, failure: Mutex::default(), members: Mutex::default() });
        let mut pattern = algebra::project(self.pattern.clone(), variables);
        adapt_pattern(&mut pattern);
        algebra::walk(Node::Pattern(&mut pattern), &mut |node| shared.declare_bound(node));
        let query = spargebra::Query::Select {
            dataset: None,
            pattern,
            base_iri: self.base.clone().and_then(|base| oxiri::Iri::parse(base).ok()),
        };
        let (evaluator, nothing) = (evaluator(&shared), Dataset::new());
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
    fn part(&self, name: &NamedNode) -> Option<&(Arc<[Variable]>, Arc<Table>)> {
        self.parts.get(name.as_str().strip_prefix(OWN_SERVICES)?.strip_prefix("part:")?.parse::<usize>().ok()?)
    }

    /// The optimiser infers types from the body of a service. It drops a BIND of a variable that it thinks is never bound,
    /// and hashes only on those that it thinks always are. The object of a triple pattern can be any term.
    fn declare_bound(&self, node: Node<'_>) {
        let Node::Pattern(GraphPattern::Service { name: NamedNodePattern::NamedNode(name), inner, .. }) = node else {
            return;
        };
        let Some((variables, table)) = self.part(name) else { return };
        let (bound, rest): (Vec<_>, Vec<_>) = variables
            .iter()
            .cloned()
            .enumerate()
            .partition(|(at, _)| table.iter().all(|row| matches!(row.get(*at), Some(Some(_)))));
        let any_terms = |variables: Vec<(usize, Variable)>| {
            let triple = |(_, variable): (_, Variable)| TriplePattern {
                subject: own("row").into(),
                predicate: own("has").into(),
                object: variable.into(),
            };
            GraphPattern::Bgp { patterns: variables.into_iter().map(triple).collect() }
        };
        **inner = algebra::join(any_terms(bound), algebra::union([GraphPattern::default(), any_terms(rest)]));
    }

    fn fail(&self, error: &Error) {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error.clone());
    }

    fn outcome(&self) -> Result<()> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).clone().map_or_else(|| (self.check)(), Err)
    }

    fn explain(&self, error: QueryEvaluationError) -> Error {
        let code = match error {
            QueryEvaluationError::Service(_) => Code::Io,
            // As an unbound value, a misspelt function would make an update delete without inserting.
            QueryEvaluationError::UnsupportedCustomFunction(_) => Code::Limit,
            _ => Code::Syntax,
        };
        self.outcome().err().unwrap_or_else(|| Error::new(code, error))
    }

    fn has_member(&self, arguments: &[Term]) -> Option<Term> {
        let (Term::Literal(part), terms) = arguments.split_first()? else { return None };
        let (part, unbound): (usize, Term) = (part.value().parse().ok()?, own("unbound").into());
        let bound = terms.iter().positions(|term| *term != unbound).collect_vec();
        let (table, wanted) = (&self.parts.get(part)?.1, bound.iter().map(|at| Some(terms[*at].clone())).collect_vec());
        let mut members = self.members.lock().unwrap_or_else(PoisonError::into_inner);
        let (rows, has_gaps) = members.entry((part, bound.clone())).or_insert_with(|| {
            let rows: HashSet<Vec<_>> =
                table.iter().map(|row| bound.iter().map(|at| row.get(*at).cloned().flatten()).collect()).collect();
            let has_gaps = rows.iter().flatten().any(Option::is_none);
            (rows, has_gaps)
        });
        let agrees =
            |row: &Vec<Option<Term>>| row.iter().zip(&wanted).all(|(own, wanted)| own.is_none() || own == wanted);
        Some(Literal::from(rows.contains(&wanted) || (*has_gaps && rows.iter().any(agrees))).into())
    }
}

struct Handler(Arc<Shared>);

impl DefaultServiceHandler for Handler {
    type Error = Error;

    fn handle(
        &self,
        name: &NamedNode,
        pattern: &GraphPattern,
        _: Option<&oxiri::Iri<String>>,
    ) -> Result<QuerySolutionIter<'static>> {
        let (variables, table) = match (self.0.part(name), &self.0.remote) {
            (Some(part), _) => part.clone(),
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
        let check = self.0.check.clone();
        Ok(QuerySolutionIter::from_tuples(
            variables,
            (0..table.len()).map_while(move |at| check().ok().map(|()| Ok(table[at].clone()))),
        ))
    }
}

fn evaluator(shared: &Arc<Shared>) -> QueryEvaluator {
    let (members, values) = (shared.clone(), shared.clone());
    let first = |function: fn(Term) -> Option<Term>| move |arguments: &[Term]| function(arguments.first()?.clone());
    let evaluator = QueryEvaluator::new()
        .with_default_service_handler(Handler(shared.clone()))
        .with_custom_function(own("member"), move |arguments| members.has_member(arguments))
        .with_custom_function(
            IS_PLACEHOLDER.into(),
            first(|term| {
                Some(
                    Literal::from(matches!(term, Term::BlankNode(node) if node.as_str().starts_with(PLACEHOLDER)))
                        .into(),
                )
            }),
        )
        .with_custom_function(AS_STORED.into(), |arguments| match arguments {
            [term, Term::NamedNode(name)] => Some(enter(datatype::as_stored(leave(term.clone()), name.as_ref()))),
            _ => None,
        })
        .with_custom_function(ON_CLOCK_OF.into(), on_clock_of)
        .with_custom_function(own("bnode"), labelled_node)
        .with_custom_function(own("value"), move |arguments| {
            long::value(arguments.first()?.clone()).inspect_err(|error| values.fail(error)).ok()
        })
        .with_custom_function(own("cast"), long::cast)
        .with_custom_function(own("sortable"), first(|term| Some(sortable(term))))
        .with_custom_function(
            own("str"),
            first(|term| match leave(term) {
                Term::Literal(literal) => Some(Literal::from(literal.value()).into()),
                Term::NamedNode(node) => Some(Literal::from(node.as_str()).into()),
                Term::BlankNode(_) => None,
            }),
        )
        .with_custom_function(
            own("datatype"),
            first(|term| if let Term::Literal(literal) = leave(term) { Some(literal.datatype().into()) } else { None }),
        );
    Operator::ALL.into_iter().fold(evaluator, |evaluator, operator| {
        evaluator.with_custom_function(own(operator.symbol()), move |arguments| arithmetic(operator, arguments))
    })
}

/// Exact numbers are computed as in SQL, and all else by spareval.
fn arithmetic(operator: Operator, arguments: &[Term]) -> Option<Term> {
    let terms = arguments.iter().cloned().map(leave).collect_vec();
    let [Term::Literal(a), Term::Literal(b)] = &terms[..] else { return None };
    let exact = |number: &Literal| {
        let ty = datatype::value_type(number.datatype().as_str())
            .filter(|ty| ty.is_exact_number() && datatype::is_valid(number.datatype().as_str(), number.value()))?;
        Some((decimal::parse(number.value())?, ty))
    };
    let Some(((x, of_x), (y, of_y))) = exact(a).zip(exact(b)) else { return inexact_arithmetic(operator, a, b) };
    let is_whole = of_x == Type::Integer && of_y == Type::Integer && operator != Operator::Divide;
    Some(
        Literal::new_typed_literal(
            decimal::print(&operator.apply(&x, &y)?),
            if is_whole { xsd::INTEGER } else { xsd::DECIMAL },
        )
        .into(),
    )
}

fn inexact_arithmetic(operator: Operator, a: &Literal, b: &Literal) -> Option<Term> {
    let build = [Expression::Add, Expression::Subtract, Expression::Multiply, Expression::Divide][operator as usize];
    let (result, nothing) = (Variable::new_unchecked("result"), Dataset::new());
    let [a, b] = [a, b].map(|own| Box::new(long::inexact(own).into()));
    let pattern = algebra::extend(GraphPattern::default(), &result, build(a, b));
    let query = spargebra::Query::Select { dataset: None, pattern, base_iri: None };
    let QueryResults::Solutions(mut solutions) =
        QueryEvaluator::new().without_optimizations().prepare(&query).execute(&nothing).ok()?
    else {
        return None;
    };
    solutions.next()?.ok()?.get(&result).cloned()
}

/// spareval's order is not total over times with and without a zone, on which sorting panics.
fn sortable(term: Term) -> Term {
    let Term::Literal(literal) = &term else { return term };
    let is_time = matches!(literal.datatype(), xsd::DATE_TIME | xsd::DATE | xsd::TIME)
        && datatype::is_valid(literal.datatype().as_str(), literal.value());
    let tail = literal.value().get(literal.value().len().saturating_sub(6)..).unwrap_or_default();
    let has_zone = tail.ends_with('Z') || (tail.starts_with(['+', '-']) && tail.contains(':'));
    if is_time && !has_zone {
        Literal::new_typed_literal(format!("{}Z", literal.value()), literal.datatype()).into()
    } else {
        term
    }
}

/// The process does not know the database's zone, and takes UTC.
fn on_clock_of(arguments: &[Term]) -> Option<Term> {
    let [Term::Literal(instant), other] = arguments else { return None };
    let Term::Literal(other) = leave(other.clone()) else { return Some(instant.clone().into()) };
    let has_no_zone = other.value().parse::<oxsdatatypes::DateTime>().is_ok_and(|own| own.timezone().is_none());
    let lexical = if has_no_zone { instant.value().trim_end_matches('Z') } else { instant.value() };
    Some(Literal::new_typed_literal(lexical, instant.datatype()).into())
}
