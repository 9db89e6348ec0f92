//! The way back from a computed value to the column that it was computed from.

use super::analyse::{Analyser, Scope, Sources};
use super::undo::{Proposal, Step, argument};
use super::view::{Field, parse_expression};
use crate::catalog::{Catalog, Column, Type};
use crate::error::{Error, Result};
use crate::sql::{Expr, Rewrite, Rows, functions};
use itertools::Itertools;
use sqlparser::ast::{BinaryOperator, Expr as Sql};

/// How to find the value to store for a computed one. It only proposes: the value is written only if it reads back.
#[derive(Debug, Clone)]
pub struct Inverse {
    /// The computed value, as a term's slot holds it.
    pub shown: Expr,
    /// A column, or a member of one.
    pub column: Expr,
    proposal: Proposal,
}

/// A value for a column.
pub struct Proposed {
    pub value: Expr,
    /// The condition under which `value` is usable.
    pub fits: Expr,
}

impl Rewrite for Inverse {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        [&mut self.shown, &mut self.column].each_expr(change);
    }
}

impl Inverse {
    /// The value to store in `column` so that `wanted` is shown. `None` if a step runs in the process and only the
    /// database knows `wanted`.
    pub fn propose(&self, wanted: &Expr, column: &Column) -> Option<Proposed> {
        let value = self.proposal.steps.iter().try_fold(wanted.clone(), |value, step| step.apply(value))?;
        let is_null_wanted = self.proposal.shown_for_null.clone().map_or(Expr::FALSE, |expr| wanted.clone().eq(expr));
        let mut fits = value.clone().not_null();
        // No trial for an array's element, which gets its type only when it is put into the array.
        if self.proposal.needs_trial && !column.is_list() {
            fits = fits.and(self.showing(&column.store(value.clone())).eq(wanted.clone()));
        }
        Some(Proposed { value, fits: fits.or(is_null_wanted) })
    }

    /// What is shown where the column has this value.
    pub fn showing(&self, stored: &Expr) -> Expr {
        self.shown.replaced(&|expr| (*expr == self.column).then(|| stored.clone()))
    }

    /// Whether a row that shows a value may hold another than the one that is proposed for it.
    pub fn merges_spellings(&self) -> bool {
        self.proposal.merges_spellings && matches!(self.column, Expr::Column(..))
    }

    pub fn may_propose_null(&self) -> bool {
        self.proposal.shown_for_null.is_some()
    }

    /// Whether each value that fits shows as what was wanted, no other does, and NULL shows nothing.
    pub fn is_exact_for(&self, shown: &Expr) -> bool {
        !self.proposal.is_lossy && self.shown.core() == shown.core()
    }

    fn by(shown: Expr, column: Expr, value: Expr) -> Self {
        Self {
            shown,
            column,
            proposal: Proposal { steps: vec![Step::Sql(value)], is_lossy: true, ..Proposal::default() },
        }
    }

    /// The inverse that stores the shown value as it is.
    pub(super) fn identity(shown: Expr, column: Expr) -> Self {
        Self::by(shown, column, argument())
    }

    /// For a floating-point value that is shown as a decimal.
    pub(super) fn for_decimal(shown: Expr, column: Expr, ty: Type) -> Self {
        Self::by(shown, column, functions::convert_number(argument(), Type::Decimal, ty))
    }

    /// The inverse of an expression over one column, if it has one.
    pub(super) fn derive(field: &Field, rows: &Rows) -> Option<Self> {
        let computed = Some(&field.stored).filter(|expr| !matches!(expr, Expr::Column(..)))?;
        let (column, proposal) = Proposal::default().undo(computed, field.column.ty, rows)?;
        Some(Self { shown: field.column.interpret(computed.clone()), column, proposal })
    }

    /// Parses an inverse that the mapping gives: `column = expression AND …`, or a bare expression if `field` reads
    /// only one column. In it, each of `names` stands for the wanted value.
    pub(super) fn declared(
        catalog: &Catalog,
        sql: &str,
        field: &Field,
        names: &[&str],
        sources: &Sources,
    ) -> Result<Vec<Self>> {
        let wanted = |name: &&str| Field { column: Column::new(*name, field.column.ty), stored: argument() };
        let shown_values = Sources { fields: names.iter().map(wanted).collect(), ..Sources::default() };
        let analyser = Analyser::new(catalog);
        let outer = Scope { sources, outer: None };
        let scope = Scope { sources: &shown_values, outer: Some(&outer) };
        let inverse = |equation: &Sql| {
            let (column, value) = match equation {
                Sql::BinaryOp { left, op: BinaryOperator::Eq, right } => {
                    (analyser.value(left, &scope)?, analyser.value(right, &scope)?)
                }
                _ => {
                    let only = field.stored.columns().into_iter().unique().exactly_one();
                    let (alias, name) =
                        only.map_err(|_| Error::mapping("the inverse must say which column it gives: column = …"))?;
                    (alias.column(&name), analyser.value(equation, &scope)?)
                }
            };
            let (column, value) = if matches!(value, Expr::Column(..)) { (value, column) } else { (column, value) };
            match sources.rows.column(&column).filter(|_| value.columns().is_empty()) {
                Some(target) => {
                    Ok(Self::by(field.column.interpret(field.stored.clone()), column, value.cast(target.ty)))
                }
                None => Err(Error::mapping("an inverse must give one column of a table from the value alone")),
            }
        };
        conjuncts(&parse_expression(catalog.dialect, sql)?).into_iter().map(inverse).collect()
    }
}

fn conjuncts(sql: &Sql) -> Vec<&Sql> {
    match sql {
        Sql::BinaryOp { left, op: BinaryOperator::And, right } => [conjuncts(left), conjuncts(right)].concat(),
        Sql::Nested(inner) => conjuncts(inner),
        _ => vec![sql],
    }
}
