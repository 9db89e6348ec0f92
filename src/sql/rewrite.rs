//! Looking into expressions, and rewriting everything that holds them.

use super::{Alias, Expr, Item, Op, Select};
use crate::catalog::Name;
use itertools::Itertools;

impl Expr {
    /// Builds a call through the constructor that folds it.
    fn call(op: &Op, arguments: Vec<Self>) -> Self {
        match (op, &arguments[..]) {
            (Op::And, _) => Self::all(arguments),
            (Op::Or, _) => Self::any(arguments),
            (Op::Not, [a]) => a.clone().not(),
            (Op::NotNull, [a]) => a.clone().not_null(),
            (Op::Eq, [a, b]) => a.clone().eq(b.clone()),
            (Op::In, [a, options @ ..]) => a.clone().among(options.iter().cloned()),
            (Op::Coalesce, [a, b]) => a.clone().or_else(b.clone()),
            (Op::Case, [arms @ .., otherwise]) => Self::case(arms.iter().cloned().tuples(), otherwise.clone()),
            _ => Self::Call(op.clone(), arguments.into()),
        }
    }

    /// Replaces subexpressions from the outside in, subqueries included, and folds the result.
    pub fn replaced(&self, replace: &dyn Fn(&Self) -> Option<Self>) -> Self {
        if let Some(replacement) = replace(self) {
            return replacement;
        }
        let inner = |select: &Select| {
            let mut select = select.clone();
            select.replace(replace);
            select
        };
        match self {
            Self::Call(op, arguments) => {
                let replaced = arguments.iter().map(|argument| argument.replaced(replace)).collect_vec();
                if replaced[..] == arguments[..] { self.clone() } else { Self::call(op, replaced) }
            }
            Self::Exists(select) => inner(select).exists(),
            Self::Scalar(select) => Self::Scalar(inner(select).into()),
            _ => self.clone(),
        }
    }

    /// Calls `visit` on this expression and all within it, subqueries included.
    pub fn walk(&self, visit: &mut dyn FnMut(&Self)) {
        visit(self);
        match self {
            Self::Call(_, arguments) => {
                for argument in arguments.iter() {
                    argument.walk(visit);
                }
            }
            Self::Exists(select) | Self::Scalar(select) => select.walk(visit),
            _ => {}
        }
    }

    /// Calls `visit` on every relation that a subquery reads.
    pub fn each_item(&self, visit: &mut dyn FnMut(&Item)) {
        match self {
            Self::Call(_, arguments) => {
                for argument in arguments.iter() {
                    argument.each_item(visit);
                }
            }
            Self::Exists(select) | Self::Scalar(select) => select.rows.each_item(visit),
            _ => {}
        }
    }

    /// The number of nodes in the tree.
    pub fn size(&self) -> usize {
        let mut size = 0;
        self.walk(&mut |_| size += 1);
        size
    }

    pub fn contains(&self, wanted: impl Fn(&Self) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |expr| found |= wanted(expr));
        found
    }

    /// The relation that this is a column of.
    pub fn alias(&self) -> Option<Alias> {
        match self {
            Self::Column(alias, _) | Self::Listed(alias, _) => Some(*alias),
            _ => None,
        }
    }

    pub fn reads(&self, alias: Alias) -> bool {
        self.contains(|expr| expr.alias() == Some(alias))
    }

    pub fn has_subquery(&self) -> bool {
        self.contains(|expr| matches!(expr, Self::Exists(_) | Self::Scalar(_)))
    }

    /// The named columns that this expression reads.
    pub fn columns(&self) -> Vec<(Alias, Name)> {
        let mut columns = Vec::new();
        self.walk(&mut |expr| {
            if let Self::Column(alias, name) = expr {
                columns.push((*alias, name.clone()));
            }
        });
        columns
    }

    /// Whether this is sure to be NULL or false where the columns that pass `is_null` are NULL.
    pub fn fails_without(&self, is_null: &dyn Fn(&Self) -> bool) -> bool {
        // The operators that give NULL if either side is NULL.
        const STRICT: [&str; 12] = ["=", "<>", "<", "<=", ">", ">=", "+", "-", "*", "/", "%", "||"];
        let tests_first_argument = |pattern: &str| {
            ["BETWEEN", "LIKE", "IN ("].iter().any(|word| pattern.starts_with("({0} ") && pattern.contains(word))
        };
        let is_plain = |argument: &&Self| !matches!(argument, Self::Call(Op::NotNull | Op::Eq | Op::In, _));
        match self.core() {
            column @ Self::Column(..) => is_null(column),
            Self::Call(Op::In, arguments) => arguments[0].fails_without(is_null),
            Self::Call(Op::Pattern(pattern), arguments)
                if tests_first_argument(pattern) || pattern.starts_with("CAST(") =>
            {
                arguments[0].fails_without(is_null)
            }
            Self::Call(Op::NotNull | Op::Eq, arguments) => {
                arguments.iter().filter(is_plain).any(|argument| argument.fails_without(is_null))
            }
            Self::Call(Op::Infix(operator), arguments) if STRICT.contains(&&**operator) => {
                arguments.iter().any(|argument| argument.fails_without(is_null))
            }
            _ => false,
        }
    }

    /// The expression inside any one-to-one conversions: `id` for `CAST(id AS text)`.
    pub fn core(&self) -> &Self {
        match self {
            Self::Call(Op::Function(function), arguments) if function.is_injective => arguments[0].core(),
            _ => self,
        }
    }

    /// The column that this is, apart from one-to-one conversions.
    pub fn as_column(&self) -> Option<(Alias, &Name)> {
        match self.core() {
            Self::Column(alias, name) => Some((*alias, name)),
            _ => None,
        }
    }
}

/// Anything that holds expressions.
pub trait Rewrite {
    /// Calls `change` on each outermost expression.
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr));

    fn replace(&mut self, replace: &dyn Fn(&Expr) -> Option<Expr>) {
        self.each_expr(&mut |expr| *expr = expr.replaced(replace));
    }

    /// For each pair `(old, new)`, makes what reads `old` read `new`.
    fn rename(&mut self, pairs: &[(Alias, Alias)]) {
        let renamed = |alias: &Alias| pairs.iter().find(|(old, _)| old == alias).map(|(_, new)| *new);
        if !pairs.is_empty() {
            self.replace(&|expr| match expr {
                Expr::Column(alias, name) => Some(renamed(alias)?.column(name)),
                Expr::Listed(alias, list) => Some(Expr::Listed(renamed(alias)?, list.clone())),
                _ => None,
            });
        }
    }
}

impl Rewrite for Expr {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        change(self);
    }
}

impl Rewrite for () {
    fn each_expr(&mut self, _: &mut dyn FnMut(&mut Expr)) {}
}

impl<T: Rewrite + ?Sized> Rewrite for &mut T {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        (**self).each_expr(change);
    }
}

impl<T: Rewrite> Rewrite for Vec<T> {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        for each in self.iter_mut() {
            each.each_expr(change);
        }
    }
}

impl<T: Rewrite> Rewrite for Option<T> {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        if let Some(value) = self {
            value.each_expr(change);
        }
    }
}

impl<T: Rewrite, const N: usize> Rewrite for [T; N] {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        for each in self.iter_mut() {
            each.each_expr(change);
        }
    }
}

impl<K, T: Rewrite> Rewrite for indexmap::IndexMap<K, T> {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        for each in self.values_mut() {
            each.each_expr(change);
        }
    }
}

impl<A: Rewrite, B: Rewrite> Rewrite for (A, B) {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        self.0.each_expr(change);
        self.1.each_expr(change);
    }
}
