//! SPARQL expressions over a block: as conditions, and as values.

use super::compare::{equal, less, same_term};
use super::hints::Hints;
use super::value::{Outcome, Value, literal, outcomes, widest};
use super::{Block, Pushed, Unfolder, fallback, functions, unpushed};
use crate::catalog::Type;
use crate::catalog::decimal::Operator;
use crate::sql::functions::{self as f, convert_number};
use crate::sql::{Expr, Rewrite};
use crate::term::{self, Binding, STRING, Template};
use itertools::Itertools;
use oxrdf::{Literal, Term, Variable};
use spargebra::algebra::{Expression, Function, GraphPattern};

/// In nodes of SQL. A value that is used twice is spelt twice, so a chain of BINDs could double in size at each step.
const LARGEST_VALUE: usize = 3000;
const MOST_CASES: usize = 100;

impl Unfolder<'_> {
    /// The condition that the effective boolean value is `want`. An error is neither true nor false, so the condition
    /// for false is not simply the negation of that for true.
    pub(super) fn truth(&self, expression: &Expression, block: &Block, want: bool) -> Pushed<Expr> {
        use Expression as E;
        let value = |expression: &Expression| self.value(expression, block);
        let order = |a, b, or_equal| {
            let a = self.sortable(value(a)?)?;
            let b = self.sortable(value(b)?)?;
            if want { less(&a, &b, or_equal) } else { less(&b, &a, !or_equal) }
        };
        let combined =
            |one_is_enough: bool, tests: Vec<Expr>| if one_is_enough { Expr::any(tests) } else { Expr::all(tests) };
        let decided = |test: Expr| if want { test } else { test.not() };
        match expression {
            E::Or(a, b) => Ok(combined(want, vec![self.truth(a, block, want)?, self.truth(b, block, want)?])),
            E::And(a, b) => Ok(combined(!want, vec![self.truth(a, block, want)?, self.truth(b, block, want)?])),
            E::Not(inner) => self.truth(inner, block, !want),
            E::Bound(variable) => Ok(decided(self.variable(variable, block).is_bound())),
            E::Exists(pattern) => self.exists(pattern, block).map(decided),
            E::Equal(a, b) => equal(&value(a)?, &value(b)?, want),
            E::SameTerm(a, b) => Ok(same_term(&value(a)?, &value(b)?, want)),
            E::Less(a, b) | E::Greater(b, a) => order(a, b, false),
            E::LessOrEqual(a, b) | E::GreaterOrEqual(b, a) => order(a, b, true),
            E::In(tested, options) => {
                let tested = value(tested)?;
                Ok(combined(want, options.iter().map(|option| equal(&tested, &value(option)?, want)).try_collect()?))
            }
            E::FunctionCall(function, arguments)
                if functions::is_test(function) && !fallback::is_constant(expression) =>
            {
                let arguments: Vec<_> = arguments.iter().map(value).try_collect()?;
                self.require_encoding_for(function)?;
                let (applies, holds) = functions::test(function, &arguments)?;
                Ok(applies.and(decided(holds)))
            }
            _ => Ok(Expr::any(
                outcomes(&value(expression)?)?.into_iter().map(|outcome| has_boolean_value(outcome, want)),
            )),
        }
    }

    /// Evaluates a call at plan time if all arguments are constants in this block, as a rule's predicate is. That works
    /// for functions that SQL lacks, too.
    fn on_constants(&self, function: &Function, arguments: &[Binding]) -> Option<Binding> {
        let constant = |argument: &Binding| {
            let term = argument.only()?;
            match term::join(term.tag.as_fixed()?, term.lexical.as_fixed()?.to_owned())? {
                Term::NamedNode(node) => Some(node.into()),
                Term::Literal(literal) => Some(literal.into()),
                Term::BlankNode(_) => None,
            }
        };
        let call = Expression::FunctionCall(function.clone(), arguments.iter().map(constant).collect::<Option<_>>()?);
        let value = || fallback::constant(&call, self.base).map(|term| Binding::constant(&term)).unwrap_or_default();
        fallback::is_constant(&call).then(value)
    }

    /// What a variable is in a block, or else in the solution around an EXISTS.
    fn variable(&self, variable: &Variable, block: &Block) -> Binding {
        let binding = block.binding(variable);
        match self.outer.get(variable) {
            Some(outer) if !binding.certain && outer.certain => outer.clone(),
            Some(outer) if !binding.certain => binding.or_else(outer),
            _ => binding,
        }
    }

    fn exists(&self, pattern: &GraphPattern, block: &Block) -> Pushed<Expr> {
        let mut around = Block { bindings: self.outer.clone(), ..Block::default() };
        around.adopt(&block.bindings);
        let hints = Hints::default().and(&block.clone().into(), &[]);
        let solutions = Self { outer: around.bindings, hints, ..self.counting(false) }.pattern(pattern)?;
        let exists = |mut inner: Block| {
            inner.rows.drop_unread_parents(&mut ());
            block.rows.fold(&inner.rows.exists())
        };
        Ok(Expr::any(solutions.0.into_iter().map(exists)))
    }

    /// The value of an expression in each row of a block. Where SPARQL has an error, it is unbound.
    pub(super) fn value(&self, expression: &Expression, block: &Block) -> Pushed<Binding> {
        let mut value = self.unchecked_value(expression, block)?;
        self.require_letters_of(expression, &value)?;
        // The rewritings write `IF(test, term, COALESCE())` for a term that may be unbound. That repeats no value, so
        // the limits on size do not apply.
        let is_guard =
            matches!(expression, Expression::If(_, _, otherwise) if **otherwise == Expression::Coalesce(Vec::new()));
        if !is_guard
            && !matches!(expression, Expression::Variable(_))
            && (size(&mut value) > LARGEST_VALUE || value.cases.len() > MOST_CASES)
        {
            unpushed("an expression would make too much SQL")
        } else {
            Ok(value)
        }
    }

    fn unchecked_value(&self, expression: &Expression, block: &Block) -> Pushed<Binding> {
        use Expression as E;
        let value = |expression: &Expression| self.value(expression, block);
        let arithmetic = |operator, a, b| arithmetic(operator, &value(a)?, &value(b)?);
        match expression {
            E::NamedNode(node) => Ok(Binding::constant(node)),
            E::Literal(literal) if literal.value().contains('\0') => unpushed("SQL has no NUL in text"),
            E::Literal(literal) => Ok(Binding::constant(literal)),
            E::Variable(variable) => Ok(self.variable(variable, block)),
            _ if fallback::is_constant(expression) => {
                Ok(fallback::constant(expression, self.base).map(|term| Binding::constant(&term)).unwrap_or_default())
            }
            E::Add(a, b) => arithmetic(Operator::Add, a, b),
            E::Subtract(a, b) => arithmetic(Operator::Subtract, a, b),
            E::Multiply(a, b) => arithmetic(Operator::Multiply, a, b),
            E::Divide(a, b) => arithmetic(Operator::Divide, a, b),
            E::UnaryPlus(a) => arithmetic(Operator::Multiply, a, &Literal::from(1).into()),
            E::UnaryMinus(a) => arithmetic(Operator::Multiply, a, &Literal::from(-1).into()),
            E::If(test, then, otherwise) => {
                let then = value(then)?.only_if(&self.truth(test, block, true)?);
                let otherwise = value(otherwise)?.only_if(&self.truth(test, block, false)?);
                Ok(then.cases.into_iter().chain(otherwise.cases).map(|case| (case.when, case.term)).collect())
            }
            E::Coalesce(options) => {
                options.iter().try_fold(Binding::default(), |first, next| Ok(first.or_else(&value(next)?)))
            }
            E::FunctionCall(function, arguments) if !functions::is_test(function) => {
                let arguments: Vec<_> = arguments.iter().map(value).try_collect()?;
                let pushed = self.require_encoding_for(function).and_then(|()| functions::apply(function, &arguments));
                pushed.or_else(|reason| self.on_constants(function, &arguments).ok_or(reason))
            }
            // What is left is a test, whose value is a boolean literal.
            _ => [true, false]
                .into_iter()
                .map(|want| Ok((self.truth(expression, block, want)?, literal(Expr::Bool(want), Type::Boolean))))
                .collect(),
        }
    }
}

/// The number of nodes in a binding's SQL. It changes nothing, but [`Rewrite`] visits only by mutable reference.
pub(super) fn size(value: &mut Binding) -> usize {
    let mut size = 0;
    value.each_expr(&mut |expr| size += expr.size());
    size
}

/// The condition that this outcome applies and that its effective boolean value is `want`.
fn has_boolean_value(Outcome { when, term, value }: Outcome, want: bool) -> Expr {
    let holds = match value {
        Value::Typed(value, Type::Boolean) => value.eq(Expr::TRUE),
        Value::Typed(value, Type::Double) => {
            let is_number =
                value.test_known(|known| known != "NaN").unwrap_or_else(|| f::IS_NUMBER.of([value.clone()]));
            is_number.and(value.eq(Expr::value(Type::Double, "0.0E0")).not())
        }
        Value::Typed(value, ty) if ty.is_number() => value.eq(Expr::value(ty, "0")).not(),
        Value::Text if term.has_tag(STRING).is_true() => term.lexical.equals(&Template::default()).not(),
        _ => return Expr::FALSE,
    };
    when.and(if want { holds } else { holds.not() })
}

fn arithmetic(operator: Operator, a: &Binding, b: &Binding) -> Pushed<Binding> {
    let mut cases = Vec::new();
    for (x, y) in outcomes(a)?.into_iter().cartesian_product(outcomes(b)?) {
        let (Value::Typed(p, p_type), Value::Typed(q, q_type)) = (x.value, y.value) else { continue };
        let ty = match widest(p_type, q_type) {
            _ if p_type.is_temporal() && q_type.is_temporal() => return unpushed("SQL has no XSD durations"),
            _ if !p_type.is_number() || !q_type.is_number() => continue,
            Type::Integer if operator == Operator::Divide => Type::Decimal,
            ty => ty,
        };
        let p = convert_number(p, p_type, ty);
        let q = convert_number(q, q_type, ty);
        let result = match ty {
            Type::Double
                if operator == Operator::Divide
                    && !q.test_known(|known| known.parse() != Ok(0.0)).is_some_and(|all| all.is_true()) =>
            {
                return unpushed("SQL fails where a double is divided by zero");
            }
            Type::Double => f::float_arithmetic(operator, p, q),
            _ => f::exact_arithmetic(operator, p, q.clone(), ty),
        };
        let is_defined = if operator == Operator::Divide { result.clone().not_null() } else { Expr::TRUE };
        cases.push((Expr::all([x.when, y.when, is_defined]), literal(result, ty)));
    }
    Ok(cases.into_iter().collect())
}
