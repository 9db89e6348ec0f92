//! GROUP BY and the aggregates. An error or an unbound value in any row of a group makes most of them unbound.

use super::compare::{SortClass, sort_class, widest_number};
use super::value::{Outcome, Value, literal, outcomes};
use super::{Active, Block, Pushed, Unfolder, unpushed};
use crate::catalog::Type;
use crate::catalog::decimal::Operator;
use crate::program::algebra::{self, Node};
use crate::sql::functions::{self as f, convert_number};
use crate::sql::{Expr, Projection, Rows};
use crate::term::{BLANK, Binding, STRING, Spread, SqlTerm, Template};
use itertools::Itertools;
use oxrdf::Variable;
use spargebra::algebra::{AggregateExpression, AggregateFunction, GraphPattern};

/// Two nested subqueries: `rows` computes the keys and the aggregates' arguments for each solution, and `groups` groups
/// those.
#[derive(Default)]
struct Grouping {
    rows: Projection,
    groups: Projection,
}

impl Grouping {
    fn aggregate(&mut self, input: Expr, function: impl FnOnce(Expr) -> Expr) -> Expr {
        let input = self.rows.add(input);
        self.groups.add(function(input))
    }

    fn count(&mut self, condition: Expr) -> Expr {
        match condition {
            _ if condition.is_false() => Expr::Int(0),
            _ if condition.is_true() => self.groups.add(f::COUNT_ROWS.of([])),
            _ => self.aggregate(Expr::Int(1).only_if(condition, Type::Integer), |one| f::COUNT.of([one])),
        }
    }

    /// Whether `condition` holds in every row of the group.
    fn always(&mut self, condition: Expr) -> Expr {
        self.count(condition.not()).eq(Expr::Int(0))
    }

    fn count_distinct(&mut self, key: Expr) -> Binding {
        literal(self.aggregate(key, |key| f::COUNT_DISTINCT.of([key])), Type::Integer).into()
    }

    /// SUM or AVG. Both are 0 for an empty group, and a sum is an integer unless one of its terms is not.
    fn sum(&mut self, argument: &Binding, is_average: bool) -> Pushed<Binding> {
        let numbers = outcomes(argument)?.into_iter().filter_map(|Outcome { when, value, .. }| match value {
            Value::Typed(value, ty) if ty.is_number() => Some((when, value, ty)),
            _ => None,
        });
        let numbers = numbers.collect_vec();
        let is_float = match numbers.iter().map(|(_, _, ty)| ty.is_float()).all_equal_value() {
            Ok(is_float) => is_float,
            Err(None) => false,
            Err(Some(_)) => return unpushed("exact and floating-point numbers are summed together"),
        };
        let wide = if is_float { Type::Double } else { Type::Decimal };
        let input = Expr::case(
            numbers.iter().map(|(when, value, ty)| (when.clone(), convert_number(value.clone(), *ty, wide))),
            Expr::Null(wide),
        );
        let sum = self.aggregate(input, |value| if is_float { &f::SUM } else { &f::EXACT_SUM }.of([value]));
        let count = self.count(Expr::TRUE);
        let is_valid = self.always(Expr::any(numbers.iter().map(|(when, ..)| when.clone())));
        let is_empty = count.clone().eq(Expr::Int(0));
        let is_whole = if is_average || is_float {
            Expr::FALSE
        } else {
            self.count(Expr::any(numbers.iter().filter(|(.., ty)| *ty == Type::Decimal).map(|(when, ..)| when.clone())))
                .eq(Expr::Int(0))
        };
        let result = match (is_average, is_float) {
            (false, _) => sum.clone(),
            (true, true) => f::float_arithmetic(Operator::Divide, sum.clone(), count.cast(Type::Double)),
            (true, false) => f::exact_arithmetic(Operator::Divide, sum.clone(), count, wide),
        };
        let has_sum = is_valid.and(is_empty.clone().not());
        let zero = literal(Expr::value(Type::Integer, "0"), Type::Integer);
        Ok(Binding::from_iter([
            (is_empty, zero),
            (has_sum.clone().and(is_whole.clone()), literal(sum, Type::Integer)),
            (has_sum.and(is_whole.not()), literal(result, wide)),
        ]))
    }

    /// MIN or MAX. Each kind of term is aggregated by itself, and the result is that of the lowest or highest kind in
    /// the group.
    fn extreme(&mut self, argument: &Binding, is_greatest: bool) -> Pushed<Binding> {
        let outcomes = outcomes(argument)?;
        let number = widest_number(&outcomes);
        let kinds = outcomes
            .iter()
            .map(|outcome| (sort_class(outcome, number), outcome))
            .into_group_map_by(|(class, _)| class.rank);
        let mut result = Binding::default();
        for (_, members) in
            kinds.into_iter().sorted_by_key(|(rank, _)| if is_greatest { -(*rank as i64) } else { *rank as i64 })
        {
            let (SortClass { ty, .. }, first) = &members[0];
            let Ok(Some(tag)) = members.iter().map(|(_, outcome)| outcome.term.tag.as_fixed()).all_equal_value() else {
                return unpushed("MIN, MAX or SAMPLE ranges over several datatypes");
            };
            let input = Expr::case(
                members.iter().map(|(class, outcome)| (outcome.when.clone(), class.value.clone())),
                Expr::Null(*ty),
            );
            let value = self.aggregate(input, |value| f::extreme(value, *ty, is_greatest));
            let term = if matches!(first.value, Value::Typed(..)) {
                literal(value.clone(), *ty)
            } else {
                SqlTerm::new(tag, Template::of(value.clone(), *ty))
            };
            result = result.or_else(&Binding::from_iter([(value.not_null(), term)]));
        }
        Ok(result)
    }

    fn concatenation(&mut self, argument: &Binding, separator: &str) -> Binding {
        let named = argument.restricted(|term| term.has_tag(BLANK).not());
        let input = Expr::case(
            named.cases.iter().map(|case| (case.when.clone(), case.term.lexical.text())),
            Expr::Null(Type::Text),
        );
        let text = self.aggregate(input, |text| f::JOIN_TEXT.of([text, Expr::text(separator)])).or_else(Expr::text(""));
        Binding::from_iter([(self.always(named.is_bound()), SqlTerm::new(STRING, Template::of(text, Type::Text)))])
    }
}

/// The variables that some aggregates over `inner` read.
fn read_by(aggregates: &[(Variable, AggregateExpression)], inner: &GraphPattern) -> Vec<Variable> {
    let read = |(_, aggregate): &(Variable, AggregateExpression)| match aggregate {
        AggregateExpression::FunctionCall { expr, .. } => algebra::mentioned(Node::Expression(&mut expr.clone())),
        AggregateExpression::CountSolutions { distinct: true } => algebra::variables(inner),
        AggregateExpression::CountSolutions { distinct: false } => Vec::new(),
    };
    aggregates.iter().flat_map(read).collect()
}

impl Unfolder<'_> {
    pub(super) fn group(
        &self,
        inner: &GraphPattern,
        keys: &[Variable],
        aggregates: &[(Variable, AggregateExpression)],
    ) -> Pushed<Block> {
        let mut keys = keys.to_vec();
        match &self.active {
            Active::Each(_) if keys.is_empty() => {
                return unpushed("an aggregate without GROUP BY has a solution in each named graph");
            }
            Active::Each(graph) => keys.push(graph.clone()),
            _ => {}
        }
        let solutions = self.in_each_graph(self.counting(true).pattern(inner)?);
        let block = solutions.projected(&[keys.clone(), read_by(aggregates, inner)].concat()).into_block();
        let mut grouping = Grouping::default();
        let mut result = Block::default();
        let mut group_by = Vec::new();
        for variable in &keys {
            let binding = block.binding(variable);
            let mut columns = Vec::new();
            let spread = Spread::canonical([&binding]);
            for column in spread.pack(&binding).into_iter().map(|column| grouping.rows.add(column)) {
                if !column.is_constant() && !group_by.contains(&column) {
                    group_by.push(column.clone());
                }
                columns.push(grouping.groups.add(column));
            }
            result.bindings.insert(variable.clone(), spread.unpack(|at| columns[at].clone()));
        }
        for (variable, aggregate) in aggregates {
            result.bindings.insert(variable.clone(), self.aggregate(aggregate, inner, &block, &mut grouping)?);
        }
        // With constant keys SQL would make one group even of no rows.
        let count = grouping.count(Expr::TRUE);
        let is_group = if keys.is_empty() || !group_by.is_empty() { Expr::TRUE } else { count.eq(Expr::Int(0)).not() };
        let key_count = group_by.len();
        let rows = Rows::from(grouping.rows.finish(block.rows.select(Vec::new())));
        let groups = grouping.groups.finish(rows.select(Vec::new()).group_by(group_by));
        result.rows = Rows::from(groups.keyed_by(0..key_count)).filtered(is_group);
        Ok(result)
    }

    fn aggregate(
        &self,
        aggregate: &AggregateExpression,
        inner: &GraphPattern,
        block: &Block,
        grouping: &mut Grouping,
    ) -> Pushed<Binding> {
        let (function, argument, distinct) = match aggregate {
            AggregateExpression::FunctionCall { name, expr, distinct } => (name, self.value(expr, block)?, *distinct),
            AggregateExpression::CountSolutions { distinct: false } => {
                return Ok(literal(grouping.count(Expr::TRUE), Type::Integer).into());
            }
            AggregateExpression::CountSolutions { distinct: true } => {
                // A solution is counted as one text. Each term comes after its length, so that no two solutions give
                // the same.
                let key = |variable: &Variable| {
                    let text = block.binding(variable).text_key().or_else(Expr::text(""));
                    [f::AS_TEXT.of([f::LENGTH.of([text.clone()])]), Expr::text(" "), text]
                };
                return Ok(
                    grouping.count_distinct(Expr::concat(algebra::variables(inner).iter().flat_map(key).collect()))
                );
            }
        };
        match (function, distinct) {
            (AggregateFunction::Count, false) => Ok(literal(grouping.count(argument.is_bound()), Type::Integer).into()),
            (AggregateFunction::Count, true) => {
                let only = Spread::canonical([&argument]).pack(&argument).into_iter().exactly_one();
                Ok(grouping.count_distinct(only.unwrap_or_else(|_| argument.text_key())))
            }
            (AggregateFunction::Min | AggregateFunction::Max, _) => Ok(grouping
                .extreme(&self.sortable(argument.clone())?, *function == AggregateFunction::Max)?
                .only_if(&grouping.always(argument.is_bound()))),
            (AggregateFunction::Sample, _) => grouping.extreme(&argument, false),
            (AggregateFunction::Sum | AggregateFunction::Avg, false) => {
                grouping.sum(&argument, *function == AggregateFunction::Avg)
            }
            (AggregateFunction::GroupConcat { separator }, false)
                if !separator.iter().any(|text| text.contains('\0')) =>
            {
                Ok(grouping.concatenation(&argument, separator.as_deref().unwrap_or(" ")))
            }
            _ => {
                unpushed(format!("{function}{} has no exact form in SQL", if distinct { " with DISTINCT" } else { "" }))
            }
        }
    }
}
