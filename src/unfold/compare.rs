//! Equality and order as SPARQL has them. Each test is built for the answer that is wanted, since an error is neither.

use super::value::{Outcome, Value, outcomes, widest};
use super::{Pushed, unpushed};
use crate::catalog::Type;
use crate::sql::Expr;
use crate::sql::functions::{self as f, convert_number, sort_key};
use crate::term::{BLANK, Binding, IRI, Match, STRING, SqlTerm};
use itertools::Itertools;

/// The condition that `a = b` evaluates to `want`.
pub fn equal(a: &Binding, b: &Binding, want: bool) -> Pushed<Expr> {
    // A resource or a string equals only itself, so `=` is sameTerm. The exception is a string without a language where
    // false is wanted: comparing it with a literal of an unknown datatype is an error.
    let equals_only_itself = |term: &SqlTerm| {
        term.tag.is_resource_tag()
            || term
                .tag
                .as_fixed()
                .is_some_and(|tag| matches!(tag, IRI | BLANK) || tag.starts_with('@') || (want && tag == STRING))
    };
    if [a, b].iter().any(|side| side.cases.iter().all(|case| equals_only_itself(&case.term))) {
        return Ok(same_term(a, b, want));
    }
    each_pair(a, b, |x, y| {
        let same = || x.term.equals(&y.term, Match::Exact);
        let verdict = match (&x.value, &y.value) {
            (Value::Typed(p, p_type), Value::Typed(q, q_type)) => match comparable((p, *p_type), (q, *q_type))? {
                Some((p, q, ty)) => neither_is_nan(&p, &q, ty).and(p.eq(q)),
                None => Expr::FALSE,
            },
            (Value::Other, Value::Other) => return Ok(same().and(Expr::Bool(want))),
            (Value::Other, Value::Typed(..)) | (Value::Typed(..), Value::Other) => return Ok(Expr::FALSE),
            (Value::Other, Value::Text) | (Value::Text, Value::Other)
                if x.term.has_tag(STRING).or(y.term.has_tag(STRING)).is_true() =>
            {
                return Ok(Expr::FALSE);
            }
            _ => same(),
        };
        Ok(if want { verdict } else { verdict.not() })
    })
}

/// The condition that `sameTerm(a, b)` evaluates to `want`.
pub fn same_term(a: &Binding, b: &Binding, want: bool) -> Expr {
    if want { a.joins(b) } else { Expr::all([a.is_bound(), b.is_bound(), a.joins(b).not()]) }
}

/// Whether `a < b` holds, or with `or_equal`, `a <= b`.
pub fn less(a: &Binding, b: &Binding, or_equal: bool) -> Pushed<Expr> {
    each_pair(a, b, |x, y| {
        let (p, q, ty, guard) = match (&x.value, &y.value) {
            (Value::Typed(p, p_type), Value::Typed(q, q_type)) => match comparable((p, *p_type), (q, *q_type))? {
                Some((p, q, ty)) => (p.clone(), q.clone(), ty, neither_is_nan(&p, &q, ty)),
                None => return Ok(Expr::FALSE),
            },
            (Value::Text, Value::Text) => {
                (x.term.lexical.text(), y.term.lexical.text(), Type::Text, x.term.tag.equals(&y.term.tag))
            }
            _ => return Ok(x.term.equals(&y.term, Match::Exact).and(Expr::Bool(or_equal))),
        };
        // On SQLite a computed or a very long number may be text.
        let is_direct = |number: &Expr| matches!(number, Expr::Column(..) | Expr::Value(Type::Integer, _));
        let are_plain_integers = ty == Type::Integer && is_direct(&p) && is_direct(&q);
        let as_decimals = ty.is_exact_number() && !are_plain_integers;
        Ok(guard.and(match (as_decimals, or_equal) {
            (true, false) => f::DECIMAL_LESS.of([p, q]),
            (true, true) => f::DECIMAL_AT_MOST.of([p, q]),
            (false, false) => f::LESS.of([ordered(p, ty), ordered(q, ty)]),
            (false, true) => f::AT_MOST.of([ordered(p, ty), ordered(q, ty)]),
        }))
    })
}

fn ordered(value: Expr, ty: Type) -> Expr {
    if ty.is_number() { value } else { sort_key(value, ty) }
}

/// The condition that `test` holds for the outcomes that `a` and `b` have in a row.
fn each_pair(a: &Binding, b: &Binding, test: impl Fn(&Outcome, &Outcome) -> Pushed<Expr>) -> Pushed<Expr> {
    let mut tests = Vec::new();
    for (x, y) in outcomes(a)?.into_iter().cartesian_product(outcomes(b)?) {
        tests.push(Expr::all([test(&x, &y)?, x.when, y.when]));
    }
    Ok(Expr::any(tests))
}

/// Two values in one type, if they can be compared at all.
fn comparable((a, a_type): (&Expr, Type), (b, b_type): (&Expr, Type)) -> Pushed<Option<(Expr, Expr, Type)>> {
    match (a_type, b_type) {
        _ if a_type.is_number() && b_type.is_number() => {
            let ty = widest(a_type, b_type);
            Ok(Some((convert_number(a.clone(), a_type, ty), convert_number(b.clone(), b_type, ty), ty)))
        }
        (Type::Timestamp, Type::TimestampTz) | (Type::TimestampTz, Type::Timestamp) => {
            unpushed("a time with a zone is compared with one without")
        }
        _ => Ok((a_type == b_type).then(|| (a.clone(), b.clone(), a_type))),
    }
}

/// The condition that neither is NaN. In SPARQL no comparison with NaN is true, but PostgreSQL puts it above all
/// numbers and equal to itself.
fn neither_is_nan(a: &Expr, b: &Expr, ty: Type) -> Expr {
    let is_number =
        |value: &Expr| value.test_known(|known| known != "NaN").unwrap_or_else(|| f::IS_NUMBER.of([value.clone()]));
    if ty.is_float() { is_number(a).and(is_number(b)) } else { Expr::TRUE }
}

/// Where a term sorts: first by the rank of its kind, and within that by its value.
pub struct SortClass {
    /// In ascending order: blank nodes, IRIs, numbers, booleans, each type of date or time, and all other literals.
    pub rank: usize,
    pub value: Expr,
    pub ty: Type,
}

/// Numbers of all types are sorted together, as the type `number`.
pub fn sort_class(outcome: &Outcome, number: Type) -> SortClass {
    let text = |rank| SortClass { rank, value: outcome.term.lexical.text(), ty: Type::Text };
    match &outcome.value {
        Value::Blank => text(1),
        Value::Iri => text(2),
        Value::Typed(value, ty) if ty.is_number() => {
            SortClass { rank: 3, value: convert_number(value.clone(), *ty, number), ty: number }
        }
        Value::Typed(value, ty) => {
            let order = [Type::Boolean, Type::Date, Type::Time, Type::Timestamp, Type::TimestampTz];
            let rank = 4 + order.iter().position(|listed| listed == ty).unwrap_or(0);
            SortClass { rank, value: value.clone(), ty: *ty }
        }
        Value::Text | Value::Other => text(9),
    }
}

pub fn widest_number(outcomes: &[Outcome]) -> Type {
    let types =
        outcomes.iter().filter_map(|outcome| if let Value::Typed(_, ty) = outcome.value { Some(ty) } else { None });
    types.filter(|ty| ty.is_number()).fold(Type::Integer, widest)
}

/// The keys by which ORDER BY sorts a binding. Unbound is NULL in all of them.
pub fn sort_keys(binding: &Binding) -> Pushed<Vec<Expr>> {
    let outcomes = outcomes(binding)?;
    let number = widest_number(&outcomes);
    let classed = outcomes.iter().map(|outcome| (outcome.when.clone(), sort_class(outcome, number))).collect_vec();
    let types = classed.iter().map(|(_, class)| class.ty).unique().collect_vec();
    if types.contains(&Type::Timestamp) && types.contains(&Type::TimestampTz) {
        return unpushed("times with and without a zone are sorted together");
    }
    let has_several_ranks = !classed.iter().map(|(_, class)| class.rank).all_equal();
    let rank = Expr::case(
        classed.iter().map(|(when, class)| (when.clone(), Expr::index(class.rank))),
        Expr::Null(Type::Integer),
    );
    let key = |ty: Type| {
        let of_type =
            classed.iter().filter(|(_, class)| class.ty == ty).map(|(when, class)| (when.clone(), class.value.clone()));
        Some(Expr::case(of_type, Expr::Null(ty))).filter(|key| !key.is_constant()).map(|key| sort_key(key, ty))
    };
    Ok(has_several_ranks.then_some(rank).into_iter().chain(types.into_iter().filter_map(key)).collect())
}
