//! Finding the columns that a request fills from `NOW()`, `RAND()` or `UUID()`. A dry run and the real run would differ
//! in those, so the digest leaves them out.

use super::attempt::Attempt;
use crate::language::Operation;
use crate::program::algebra::{self, Node};
use crate::program::graph::{self, Foreach};
use crate::sql::{Equalities, Expr};
use crate::term::Binding;
use itertools::Itertools;
use oxrdf::Variable;
use oxrdf::vocab::xsd;
use spargebra::algebra::{Expression, Function, GraphPattern};
use spargebra::term::QuadPattern;

/// `text` is the request.
pub fn leave_out_of_digest(attempt: &mut Attempt<'_>, operations: &[Operation], text: &str) {
    if attempt.digest.is_none() {
        return;
    }
    for operation in operations {
        let Operation::Modify(each) = operation else { continue };
        let volatile = volatile_variables(each, text);
        for template in &each.insert {
            let is_volatile =
                |term: &_| algebra::variable_of(term).is_some_and(|variable| volatile.contains(&variable));
            for position in graph::terms(template).iter().positions(is_volatile) {
                leave_out_term(attempt, template, position);
            }
        }
    }
}

/// The variables that a BIND computes from such a function, directly or through other variables.
fn volatile_variables(each: &Foreach, text: &str) -> Vec<Variable> {
    let mut definitions = Vec::new();
    algebra::walk(Node::Pattern(&mut each.query.pattern.clone()), &mut |node| {
        if let Node::Pattern(GraphPattern::Extend { variable, expression, .. }) = node {
            definitions.push((variable.clone(), expression.clone()));
        }
    });
    let mut volatile = Vec::new();
    // The walk met the BINDs from last to first, and a later one may use an earlier one.
    for (variable, mut expression) in definitions.into_iter().rev() {
        let mut is_volatile = false;
        algebra::walk(Node::Expression(&mut expression), &mut |node| {
            is_volatile |= match node {
                Node::Expression(Expression::Variable(variable)) => volatile.contains(variable),
                Node::Expression(Expression::FunctionCall(function, _)) => {
                    matches!(
                        function,
                        Function::Now | Function::Rand | Function::Uuid | Function::StrUuid | Function::BNode
                    )
                }
                // The parser has replaced NOW() by its value, so a time that is not in the text came from there.
                Node::Expression(Expression::Literal(literal)) => {
                    literal.datatype() == xsd::DATE_TIME && !text.contains(literal.value())
                }
                _ => false,
            }
        });
        if is_volatile {
            volatile.push(variable);
        }
    }
    volatile
}

/// Leaves out the columns that would store the template's term at `position`, and those joined to them, in each rule
/// that could take the template.
fn leave_out_term(attempt: &mut Attempt<'_>, template: &QuadPattern, position: usize) {
    let Some(digest) = &mut attempt.digest else { return };
    let [_, predicate, object, _] =
        graph::terms(template).map(|term| algebra::constant_of(&term).as_ref().map(Binding::constant));
    for rule in attempt.view.writer.mapping().candidates(predicate.as_ref(), object.as_ref()) {
        let rows = rule.rows.flattened();
        let equalities = Equalities::of([&rows.filter]);
        for (alias, name) in rule.quad.terms()[position].values().flat_map(Expr::columns) {
            for (alias, name) in equalities.of_column(alias, &name).filter_map(Expr::as_column).chain([(alias, &name)])
            {
                if let Some(table) = rows.item(alias).and_then(|item| item.table()) {
                    digest.leave_out_column(&table.name, name);
                }
            }
        }
    }
}
