//! Other forms of a test that mean the same, and that are shorter or that the databases run in less than quadratic time.

use crate::catalog::Type;
use crate::sql::functions::WHOLE_BETWEEN;
use crate::sql::{Expr, List, Op, Query, Rows, Select};
use itertools::Itertools;

/// [`by_cases`] leaves an OR with more branches as it is.
const MOST_CASES: usize = 64;
/// A longer IN is bound as one parameter.
const MOST_BOUND_OPTIONS: usize = 200;
/// [`as_ranges`] leaves an IN with more runs as it is.
const MOST_RANGES: usize = 20;
/// [`as_switch`] leaves a CASE with fewer WHENs as it is.
const FEWEST_SWITCH_ARMS: usize = 3;

/// An EXISTS as `outer AND (probes) IN (SELECT members FROM inner)`.
///
/// A correlated EXISTS may run once per row, which is quadratic over a relation that has no index.
/// The right side of an uncorrelated IN is indexed or hashed once.
pub struct Membership<'e> {
    pub outer: Vec<&'e Expr>,
    pub probes: Vec<&'e Expr>,
    pub members: Vec<Expr>,
    pub inner: Rows,
}

impl<'e> Membership<'e> {
    /// `None` unless equalities, and nothing else, tie the subquery to the rows around it.
    pub fn of(select: &'e Select) -> Option<Self> {
        let from = &select.rows.from;
        let is_inner = |expr: &Expr| from.iter().any(|item| expr.reads(item.alias));
        let stands_alone =
            |expr: &Expr| !Rows { from: from.clone(), filter: Expr::TRUE }.select(vec![expr.clone()]).is_correlated();
        let mut inner = Rows { from: from.clone(), filter: Expr::TRUE };
        let mut outer = Vec::new();
        let mut probes = Vec::new();
        let mut members = Vec::new();
        for conjunct in select.rows.filter.conjuncts() {
            match conjunct.arguments(&Op::Eq) {
                _ if !is_inner(conjunct) => outer.push(conjunct),
                _ if stands_alone(conjunct) => inner.require(conjunct.clone()),
                Some([a, b]) => {
                    let (probe, member) = if is_inner(a) { (b, a) } else { (a, b) };
                    if is_inner(probe) || !stands_alone(member) {
                        return None;
                    }
                    probes.push(probe);
                    members.push(member.clone());
                }
                _ => return None,
            }
        }
        if probes.is_empty() { None } else { Some(Self { outer, probes, members, inner }) }
    }
}

/// `EXISTS (… WHERE a OR b)` as `EXISTS (… WHERE a) OR EXISTS (… WHERE b)`, if the OR ties the subquery to the outer
/// rows. The database can hash each of these, but not the original. Such an OR has a branch for each pair of shapes
/// that two terms could have.
pub fn by_cases(select: &Select) -> Option<Expr> {
    let [item] = &select.rows.from[..] else { return None };
    let tests = select.rows.filter.conjuncts();
    let is_mixed = |test: &&Expr| {
        test.disjuncts().len() > 1
            && test.reads(item.alias)
            && test.columns().iter().any(|(alias, _)| *alias != item.alias)
    };
    let mixed = tests.iter().filter(is_mixed).exactly_one().ok().filter(|test| test.disjuncts().len() <= MOST_CASES)?;
    let rest = Rows::from(item.clone()).filtered(Expr::all(tests.iter().filter(|test| *test != mixed).cloned()));
    Some(Expr::any(mixed.disjuncts().iter().map(|case| rest.clone().filtered(case.clone()).exists())))
}

/// A shorter form of an IN or a CASE, if there is one.
pub fn shorter_call(op: &Op, arguments: &[Expr]) -> Option<Expr> {
    match op {
        Op::In => as_ranges(arguments.first()?, &arguments[1..]),
        Op::Case => as_switch(arguments),
        _ => None,
    }
}

/// A CASE that only compares one column with numbers, as `CASE column WHEN 0 THEN …`.
fn as_switch(arguments: &[Expr]) -> Option<Expr> {
    let (otherwise, arms) = arguments.split_last().filter(|(_, arms)| arms.len() / 2 >= FEWEST_SWITCH_ARMS)?;
    let mut pattern = String::from("CASE {0}");
    let mut operands = Vec::new();
    for (condition, result) in arms.iter().tuples() {
        let [column @ Expr::Column(..), Expr::Int(number)] = condition.arguments(&Op::Eq)? else { return None };
        match operands.first() {
            None => operands.push(column.clone()),
            Some(first) if first != column => return None,
            Some(_) => {}
        }
        pattern += &format!(" WHEN {number} THEN {{{}}}", operands.len());
        operands.push(result.clone());
    }
    pattern += &format!(" ELSE {{{}}} END", operands.len());
    operands.push(otherwise.clone());
    Some(Expr::Call(Op::Pattern(pattern.into()), operands.into()))
}

/// The rows of a union that only lists numbers of Putback's own.
pub fn as_numbers(query: &Query) -> Option<Vec<i64>> {
    let number = |select: &Select| match select.columns[..] {
        [Expr::Int(number)] if *select == Rows::default().select(select.columns.clone()) => Some(number),
        _ => None,
    };
    if query.distinct || query.branches.len() < 2 { None } else { query.branches.iter().map(number).collect() }
}

/// The options of a long IN, if they are values of one type.
pub fn as_list(options: &[Expr]) -> Option<List> {
    let Some(Expr::Value(ty, _)) = options.get(MOST_BOUND_OPTIONS) else { return None };
    let value = |option: &Expr| match option {
        Expr::Value(value_type, value) if value_type == ty => Some(Some(value.clone())),
        _ => None,
    };
    Some(List::new(*ty, options.iter().map(value).collect::<Option<Vec<_>>>()?))
}

/// An IN with runs of three or more consecutive integers, as range tests: `x IN (1, 2, 3, 7)` becomes
/// `x BETWEEN 1 AND 3 OR x = 7`. That is the same, since only integer columns are compared with integer values.
fn as_ranges(tested: &Expr, options: &[Expr]) -> Option<Expr> {
    let numbers: Vec<i64> = options
        .iter()
        .map(|option| if let Expr::Value(Type::Integer, number) = option { number.parse().ok() } else { None })
        .collect::<Option<_>>()?;
    let runs = numbers
        .into_iter()
        .sorted()
        .map(|number| (number, number))
        .coalesce(|a, b| if a.1.checked_add(1) == Some(b.0) { Ok((a.0, b.1)) } else { Err((a, b)) });
    let (long, short): (Vec<_>, Vec<_>) = runs.partition(|(first, last)| last.abs_diff(*first) >= 2);
    let number = |number: i64| Expr::value(Type::Integer, number.to_string());
    if long.is_empty() || long.len() > MOST_RANGES {
        return None;
    }
    let ranges = long.iter().map(|(first, last)| WHOLE_BETWEEN.of([tested.clone(), number(*first), number(*last)]));
    let others = short.into_iter().flat_map(|(first, last)| first..=last).map(number);
    Some(Expr::any(ranges.chain([tested.clone().among(others)])))
}
