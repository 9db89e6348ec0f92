//! What stays out of SQL where the database does not keep its text in UTF-8.

use super::{Pushed, Unfolder, unpushed};
use crate::catalog::Type;
use crate::sql::{Expr, Op};
use crate::term::{Binding, Part, SqlTerm};
use spargebra::algebra::{Expression, Function};
use spargebra::term::GroundTerm;

const LACKS_LETTER: &str = "the database's encoding lacks a letter of a constant";

impl Unfolder<'_> {
    pub(super) fn require_encoding_for(&self, function: &Function) -> Pushed<()> {
        let is_exact = match function {
            Function::LCase | Function::UCase | Function::Regex | Function::Replace => {
                self.graphs.encoding.knows_unicode
            }
            Function::StrLen | Function::SubStr => self.graphs.encoding.counts_letters,
            _ => true,
        };
        if is_exact { Ok(()) } else { unpushed(format!("{function} needs a database whose encoding is UTF-8")) }
    }

    /// Passes the value on, unless the database's encoding could sort it in another order than SPARQL does.
    pub(super) fn sortable(&self, value: Binding) -> Pushed<Binding> {
        let may_leave_ascii = |part: &Part| match part {
            Part::Fixed(text) => !text.is_ascii(),
            Part::Slot(slot) => matches!(slot.ty, Type::Text | Type::Char(_)),
        };
        let mut parts = value.cases.iter().flat_map(|case| &case.term.lexical.0);
        if self.graphs.encoding.sorts_by_code_point || !parts.any(may_leave_ascii) {
            return Ok(value);
        }
        unpushed("the database's encoding sorts text in another order")
    }

    /// Leaves an expression to the fallback if its value has a fixed text that the database's encoding cannot hold.
    pub(super) fn require_letters_of(&self, expression: &Expression, value: &Binding) -> Pushed<()> {
        let lacks = |term: &SqlTerm| {
            term.lexical.0.iter().any(|part| matches!(part, Part::Fixed(text) if self.graphs.encoding.lacks(text)))
        };
        let is_stored = matches!(expression, Expression::Variable(_));
        if !is_stored && value.cases.iter().any(|case| lacks(&case.term)) { unpushed(LACKS_LETTER) } else { Ok(()) }
    }

    /// The same for the rows of VALUES.
    pub(super) fn require_letters_in(&self, rows: &[Vec<Option<GroundTerm>>]) -> Pushed<()> {
        let encoding = self.graphs.encoding;
        let mut terms = rows.iter().flatten().flatten();
        if encoding.letters.is_some() && terms.any(|term| encoding.lacks(&term.to_string())) {
            unpushed(LACKS_LETTER)
        } else {
            Ok(())
        }
    }

    /// Makes each comparison with a text that the encoding cannot hold false. No column can equal such a text, and
    /// sending it would fail the statement.
    pub(super) fn without_foreign_letters(&self, condition: Expr) -> Expr {
        let encoding = self.graphs.encoding;
        if encoding.letters.is_none() {
            return condition;
        }
        let is_foreign = |side: &Expr| matches!(side, Expr::Value(_, text) if encoding.lacks(text));
        condition.replaced(&|test| match test {
            Expr::Call(Op::Eq, sides) if sides.iter().any(is_foreign) => Some(Expr::FALSE),
            Expr::Call(Op::In, sides) if sides.iter().any(is_foreign) => {
                Some(sides[0].clone().among(sides[1..].iter().filter(|side| !is_foreign(side)).cloned()))
            }
            _ => None,
        })
    }
}
