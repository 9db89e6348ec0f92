//! WHERE as SPARQL's algebra.

use super::names::Names;
use super::paths;
use super::sorts::Sort;
use super::syntax::{Comparison, Condition, Kind, Operand, Select, Source, Word};
use crate::error::{Code, Result};
use crate::program::algebra::{self, fresh_variable, not};
use itertools::Itertools;
use oxrdf::{Literal, Variable};
use spargebra::algebra::{AggregateExpression, Expression, Function, GraphPattern};
use spargebra::term::TermPattern;

/// The solutions of a statement's FROM and WHERE.
pub fn solutions(names: &Names<'_>, source: &Source) -> Result<GraphPattern> {
    Scope::enter(names, source, &GraphPattern::default())?.filtered(source)
}

/// One FROM, of a statement or of a nested SELECT.
struct Scope<'a> {
    names: &'a Names<'a>,
    /// Its paths, to which the counts in its condition are joined as they come up.
    pattern: GraphPattern,
    /// Its paths and those of the scopes around it.
    context: GraphPattern,
    /// The variables of the context.
    bound: Vec<Variable>,
}

/// One side of a comparison.
struct Value {
    term: TermPattern,
    expression: Expression,
    /// Set for a class or a property, whose order is subsumption.
    sort: Option<Sort>,
}

impl<'a> Scope<'a> {
    fn enter(names: &'a Names<'a>, source: &Source, outer: &GraphPattern) -> Result<Self> {
        let pattern = paths::pattern(names, &source.paths)?;
        let context = algebra::join(outer.clone(), pattern.clone());
        Ok(Self { names, pattern, bound: algebra::variables(&context), context })
    }

    fn filtered(mut self, source: &Source) -> Result<GraphPattern> {
        let condition = source.condition.as_ref().map(|condition| self.condition(condition)).transpose()?;
        Ok(algebra::filter(self.pattern, algebra::all(condition)))
    }

    fn condition(&mut self, condition: &Condition) -> Result<Expression> {
        Ok(match condition {
            Condition::All(parts) => algebra::all(self.conditions(parts)?),
            Condition::Any(parts) => algebra::any(self.conditions(parts)?),
            Condition::Not(inner) => not(self.condition(inner)?),
            Condition::Exists(select) => {
                let (inner, _) = self.select(select)?;
                algebra::exists(inner.filtered(&select.source)?)
            }
            Condition::Among(tested, options) => {
                let options = options.iter().map(|option| self.value(option).map(|value| value.expression));
                Expression::In(self.value(tested)?.expression.into(), options.try_collect()?)
            }
            Condition::Within(tested, select) => self.within(tested, select)?,
            Condition::Like(tested, pattern) => match self.value(pattern)?.term {
                TermPattern::Literal(literal) => like(self.value(tested)?.expression, literal.value()),
                _ => return Err(self.names.syntax_error(pattern, "like takes a string")),
            },
            Condition::Compare(a, comparison, b) => {
                let a = self.operand(a)?;
                let b = self.operand(b)?;
                self.compare(a, *comparison, b)
            }
        })
    }

    fn conditions(&mut self, parts: &[Condition]) -> Result<Vec<Expression>> {
        parts.iter().map(|part| self.condition(part)).collect()
    }

    /// Resolves a word in a condition. A bare name is a variable if FROM binds it, and otherwise a class or a property.
    fn value(&self, word: &Word) -> Result<Value> {
        let term = self.names.term(word)?;
        let is_unbound = algebra::variable_of(&term).is_some_and(|variable| !self.bound.contains(&variable));
        let as_name = || self.names.name_among(word, &[Sort::Class, Sort::Property]);
        let (term, sort) = match word.kind {
            Kind::Name if is_unbound => match as_name() {
                Ok((name, sort)) => (name, Some(sort)),
                Err(error) if error.code == Code::Precondition => {
                    let message = format!("FROM does not bind {word}, and no class or property has that name");
                    return Err(self.names.syntax_error(word, message).hint(error.hint));
                }
                Err(error) => return Err(error),
            },
            _ if is_unbound => return Err(self.names.unbound(word, &self.bound)),
            Kind::PrefixedName | Kind::Resource => as_name().map_or((term, None), |(name, sort)| (name, Some(sort))),
            _ => (term, word.variable_sort()),
        };
        Ok(Value { expression: algebra::expression(&term), term, sort })
    }

    fn operand(&mut self, operand: &Operand) -> Result<Value> {
        match operand {
            Operand::Term(word) => self.value(word),
            Operand::Count(select) => self.count(select),
        }
    }

    /// The scope of a nested SELECT, and the variables that it selects.
    fn select(&self, select: &Select) -> Result<(Self, Vec<Variable>)> {
        let inner = Self::enter(self.names, &select.source, &self.context)?;
        let variable = |word| {
            let own = algebra::variable_of(&self.names.term(word)?).filter(|variable| inner.bound.contains(variable));
            own.ok_or_else(|| self.names.unbound(word, &inner.bound))
        };
        let selected = select.variables.iter().map(variable).try_collect()?;
        Ok((inner, selected))
    }

    fn within(&self, tested: &Word, select: &Select) -> Result<Expression> {
        let (inner, selected) = self.select(select)?;
        let [selected] = &selected[..] else {
            return Err(self.names.syntax_error(tested, "IN takes a SELECT of one variable"));
        };
        let is_equal = Expression::Equal(self.value(tested)?.expression.into(), Box::new(selected.clone().into()));
        Ok(algebra::exists(algebra::filter(inner.filtered(&select.source)?, is_equal)))
    }

    /// Counts once for all solutions, grouped by the variables that the SELECT shares with the scopes around it.
    fn count(&mut self, select: &Select) -> Result<Value> {
        let (mut inner, selected) = self.select(select)?;
        let shared = self.shared_with(select);
        inner.pattern = self.binding(inner.pattern, &shared);
        let columns = shared.iter().chain(&selected).unique().cloned().collect_vec();
        let rows = algebra::distinct(inner.filtered(&select.source)?, &columns);
        let count = fresh_variable();
        let aggregates = vec![(count.clone(), AggregateExpression::CountSolutions { distinct: false })];
        let paths = std::mem::take(&mut self.pattern);
        self.pattern = GraphPattern::LeftJoin {
            left: self.binding(paths, &shared).into(),
            right: GraphPattern::Group { inner: rows.into(), variables: shared, aggregates }.into(),
            expression: None,
        };
        let expression = Expression::Coalesce(vec![count.clone().into(), Literal::from(0).into()]);
        Ok(Value { term: count.into(), expression, sort: None })
    }

    fn shared_with(&self, select: &Select) -> Vec<Variable> {
        let words = select.words();
        let variables = words.iter().filter(|word| word.kind == Kind::Name || word.variable_sort().is_some());
        let variables = variables.map(|word| Variable::new_unchecked(word.to_string()));
        variables.filter(|variable| self.bound.contains(variable)).unique().collect()
    }

    /// A pattern, with the context's values for those variables that it does not bind itself.
    fn binding(&self, pattern: GraphPattern, variables: &[Variable]) -> GraphPattern {
        let bound = algebra::variables(&pattern);
        if variables.iter().all(|variable| bound.contains(variable)) {
            return pattern;
        }
        algebra::join(algebra::distinct(self.context.clone(), variables), pattern)
    }

    fn compare(&self, a: Value, comparison: Comparison, b: Value) -> Expression {
        let hierarchy = a.sort.or(b.sort).map(|sort| self.names.hierarchies.of(sort));
        let left = Box::new(a.expression);
        let right = Box::new(b.expression);
        match (comparison, hierarchy) {
            (Comparison::Equal, _) => Expression::Equal(left, right),
            (Comparison::Unequal, _) => not(Expression::Equal(left, right)),
            (Comparison::Less, None) => Expression::Less(left, right),
            (Comparison::AtMost, None) => Expression::LessOrEqual(left, right),
            (Comparison::Greater, None) => Expression::Greater(left, right),
            (Comparison::AtLeast, None) => Expression::GreaterOrEqual(left, right),
            (Comparison::Less, Some(all)) => all.includes(&b.term, |name| all.below(name), &a.term),
            (Comparison::AtMost, Some(all)) => all.includes(&b.term, |name| all.at_most(name), &a.term),
            (Comparison::Greater, Some(all)) => all.includes(&a.term, |name| all.below(name), &b.term),
            (Comparison::AtLeast, Some(all)) => all.includes(&a.term, |name| all.at_most(name), &b.term),
        }
    }
}

/// LIKE, where `*` matches any text. The common patterns avoid a regular expression, which not every database can run.
fn like(tested: Expression, pattern: &str) -> Expression {
    let text = algebra::call(Function::Str, [tested]);
    let string = |text: &str| Expression::from(Literal::from(text));
    match pattern.split('*').collect_vec()[..] {
        [whole] => Expression::Equal(text.into(), string(whole).into()),
        [start, ""] => algebra::call(Function::StrStarts, [text, string(start)]),
        ["", end] => algebra::call(Function::StrEnds, [text, string(end)]),
        ["", part, ""] => algebra::call(Function::Contains, [text, string(part)]),
        ref parts => {
            let regex = format!("^{}$", parts.iter().map(|part| escape_regex(part)).join(".*"));
            algebra::call(Function::Regex, [text, string(&regex), string("s")])
        }
    }
}

fn escape_regex(text: &str) -> String {
    let mut escaped = String::new();
    for letter in text.chars() {
        if r"\.+?()|[]{}^$".contains(letter) {
            escaped.push('\\');
        }
        escaped.push(letter);
    }
    escaped
}
