//! `NOW()`, which is one instant for a whole request. A time without a zone is compared with it as the database's local
//! time.

use crate::program::algebra::{self, Node};
use crate::program::graph::ON_CLOCK_OF;
use oxrdf::Literal;
use oxrdf::vocab::xsd;
use spargebra::algebra::{Expression, Function, GraphPattern};

/// The present, to the microsecond, which is as fine as a database stores it.
pub fn instant() -> Literal {
    let time = chrono::DateTime::<chrono::Utc>::from(std::time::SystemTime::now());
    let text = time.format("%Y-%m-%dT%H:%M:%S%.6f").to_string();
    Literal::new_typed_literal(format!("{}Z", text.trim_end_matches('0').trim_end_matches('.')), xsd::DATE_TIME)
}

/// Replaces each call by the instant, and prepares the comparisons with it.
pub fn fix(pattern: &mut GraphPattern, now: &Literal) {
    let mut instants = replace_calls(pattern, now);
    add_variables_bound_to(&mut instants, pattern);
    compare_on_same_clock(pattern, &instants);
}

/// Gives the literals that now stand for `NOW()`, or for `NOW()` plus or minus a duration.
fn replace_calls(pattern: &mut GraphPattern, now: &Literal) -> Vec<Expression> {
    let mut instants = vec![Expression::from(now.clone())];
    algebra::walk(Node::Pattern(pattern), &mut |node| {
        if let Node::Expression(expression) = node
            && let Some(instant) = value_of(expression, now)
        {
            *expression = instant.into();
            instants.push(expression.clone());
        }
    });
    instants
}

/// Adds `?t` for `BIND(NOW() AS ?t)`.
fn add_variables_bound_to(instants: &mut Vec<Expression>, pattern: &mut GraphPattern) {
    algebra::walk(Node::Pattern(pattern), &mut |node| {
        if let Node::Pattern(GraphPattern::Extend { variable, expression, .. }) = node
            && instants.contains(expression)
        {
            instants.push(variable.clone().into());
        }
    });
}

/// Wraps an instant that is compared with another time in [`ON_CLOCK_OF`], since that time may have no zone.
fn compare_on_same_clock(pattern: &mut GraphPattern, instants: &[Expression]) {
    algebra::walk(Node::Pattern(pattern), &mut |node| {
        use Expression::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
        let Node::Expression(Less(a, b) | LessOrEqual(a, b) | Greater(a, b) | GreaterOrEqual(a, b) | Equal(a, b)) =
            node
        else {
            return;
        };
        let (instant, other) = match (instants.contains(a), instants.contains(b)) {
            (true, false) => (a, b),
            (false, true) => (b, a),
            _ => return,
        };
        **instant = algebra::call(Function::Custom(ON_CLOCK_OF.into()), [(**instant).clone(), (**other).clone()]);
    });
}

/// The instant that `NOW()` gives, perhaps with a duration added or taken off.
fn value_of(expression: &Expression, now: &Literal) -> Option<Literal> {
    let (start, duration, is_later) = match expression {
        Expression::FunctionCall(Function::Now, _) => return Some(now.clone()),
        Expression::Add(start, duration) => (start, duration, true),
        Expression::Subtract(start, duration) => (start, duration, false),
        _ => return None,
    };
    let Expression::Literal(duration) = &**duration else { return None };
    let is_duration = [xsd::DURATION, xsd::DAY_TIME_DURATION, xsd::YEAR_MONTH_DURATION].contains(&duration.datatype());
    let duration: oxsdatatypes::Duration = duration.value().parse().ok().filter(|_| is_duration)?;
    let start: oxsdatatypes::DateTime = value_of(start, now)?.value().parse().ok()?;
    Some(if is_later { start.checked_add_duration(duration) } else { start.checked_sub_duration(duration) }?.into())
}
