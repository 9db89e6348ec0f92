//! The columns that a request fills from `NOW()`, `RAND()` or `UUID()`. No two runs agree on those.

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
        let volatile = variables(each, text);
        for template in &each.insert {
            let is_volatile =
                |term: &_| algebra::variable_of(term).is_some_and(|variable| volatile.contains(&variable));
            for position in graph::terms(template).iter().positions(is_volatile) {
                leave_out_term(attempt, template, position);
            }
        }
    }
}

fn variables(each: &Foreach, text: &str) -> Vec<Variable> {
    let mut definitions = Vec::new();
    algebra::walk(Node::Pattern(&mut each.query.pattern.clone()), &mut |node| {
        if let Node::Pattern(GraphPattern::Extend { variable, expression, .. }) = node {
            definitions.push((variable.clone(), expression.clone()));
        }
    });
    let mut volatile = Vec::new();
    // The walk goes from the last BIND to the first.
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
                // The parser has put the instant in the place of NOW().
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

/// In each rule that could take the template, the columns of the term and those that are joined to them.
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
