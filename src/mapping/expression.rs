//! Converts a mapping's SQL expressions from sqlparser's tree to Putback's. Literals are printed here, because
//! sqlparser's own printing can change their meaning.

use super::analyse::{Analyser, Scope, unsupported};
use super::names;
use super::view::Field;
use crate::catalog::{Column, Limit, Storage, Type};
use crate::error::Result;
use crate::sql::{Expr, Op};
use itertools::Itertools;
use sqlparser::ast::{
    self, BinaryOperator, Expr as Sql, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, InTarget, UnaryOperator,
    Value,
};

impl Field {
    /// SQL's `=` between two fields.
    pub fn equals(&self, other: &Self) -> Expr {
        let a = &self.column;
        let b = &other.column;
        let are_alike = a.ty == b.ty || (a.ty.is_exact_number() && b.ty.is_exact_number());
        if are_alike && [self, other].iter().all(|field| matches!(field.stored, Expr::Column(..))) {
            self.stored.clone().eq(other.stored.clone())
        } else {
            infix("=", self.stored.clone(), other.stored.clone())
        }
    }

    /// `field = literal` as a comparison with a typed value, which an insert can store. `None` where the database might
    /// compare differently, as for floats.
    fn has_value(&self, literal: &str) -> Option<Expr> {
        let Column { ty, storage, limit, .. } = &self.column;
        let value =
            Expr::value(*ty, ty.parse(literal).filter(|_| !ty.is_float() && matches!(self.stored, Expr::Column(..)))?);
        match (storage, limit) {
            (Storage::Foreign(_), Limit::Labels(_)) => Some(self.column.interpret(self.stored.clone()).eq(value)),
            (Storage::Native | Storage::Loose | Storage::Collated(_) | Storage::Converted, _) => {
                Some(self.stored.clone().eq(value))
            }
            _ => None,
        }
    }
}

impl Analyser<'_> {
    /// An expression in a place where NULL counts as false.
    pub fn condition(self, sql: &Sql, scope: &Scope<'_>) -> Result<Expr> {
        let inner = |sql: &Sql| self.condition(sql, scope);
        let is_flag = |sql: &Sql, value| {
            self.column_of(sql, scope).filter(|field| field.column.ty == Type::Boolean)?.has_value(value)
        };
        let known = match sql {
            Sql::Nested(sql) | Sql::IsTrue(sql) => Some(inner(sql)?),
            Sql::IsNotTrue(sql) => Some(inner(sql)?.not()),
            Sql::BinaryOp { left, op: BinaryOperator::And, right } => Some(inner(left)?.and(inner(right)?)),
            Sql::BinaryOp { left, op: BinaryOperator::Or, right } => Some(inner(left)?.or(inner(right)?)),
            Sql::BinaryOp { left, op: BinaryOperator::Eq, right } => match (bare(left), bare(right)) {
                (Sql::Subquery(query), tested) | (tested, Sql::Subquery(query)) => {
                    let tested = self.field(tested, scope)?;
                    let only = self.scalar(query, scope)?;
                    only.fields.first().map(|value| only.rows.clone().filtered(value.equals(&tested)).exists())
                }
                _ => self.equality(left, right, scope),
            },
            Sql::IsNotNull(sql) => Some(self.value(sql, scope)?.not_null()),
            Sql::IsNull(sql) => Some(self.value(sql, scope)?.null()),
            Sql::UnaryOp { op: UnaryOperator::Not, expr } if matches!(bare(expr), Sql::Exists { .. }) => {
                Some(inner(expr)?.not())
            }
            Sql::UnaryOp { op: UnaryOperator::Not, expr } | Sql::IsFalse(expr) => is_flag(expr, "false"),
            Sql::In { expr, target: InTarget::List(options), negated: false, .. } => {
                self.membership(expr, options, scope)
            }
            Sql::AnyOp { left, compare_op: BinaryOperator::Eq, right, .. } => match uncast(right) {
                Sql::Array(array) => self.membership(left, &array.elem, scope),
                _ => None,
            },
            Sql::In { expr, target: InTarget::Subquery(query), negated: false, .. } => {
                let tested = self.field(expr, scope)?;
                let branches = self.query(query, Some(scope))?;
                let test = |branch: super::view::Branch| {
                    Some(branch.rows.filtered(branch.fields.first()?.equals(&tested)).exists())
                };
                branches.into_iter().map(test).collect::<Option<Vec<_>>>().map(Expr::any)
            }
            Sql::Exists { subquery, negated } => {
                let exists =
                    Expr::any(self.query(subquery, Some(scope))?.into_iter().map(|branch| branch.rows.exists()));
                Some(if *negated { exists.not() } else { exists })
            }
            Sql::Value(ast::ValueWithSpan { value: Value::Boolean(value), .. }) => Some(Expr::Bool(*value)),
            _ => is_flag(sql, "true"),
        };
        known.map_or_else(|| self.value(sql, scope), Ok)
    }

    fn equality(self, left: &Sql, right: &Sql, scope: &Scope<'_>) -> Option<Expr> {
        match (self.column_of(left, scope), self.column_of(right, scope)) {
            (Some(a), Some(b)) => Some(a.equals(&b)),
            (Some(field), None) => field.has_value(&literal(right)?),
            (None, Some(field)) => field.has_value(&literal(left)?),
            (None, None) => None,
        }
    }

    fn membership(self, tested: &Sql, options: &[Sql], scope: &Scope<'_>) -> Option<Expr> {
        options.iter().map(|option| self.equality(tested, option, scope)).collect::<Option<Vec<_>>>().map(Expr::any)
    }

    /// The field that an expression merely names. PostgreSQL prints a `varchar` in a view with a cast to text.
    fn column_of(self, sql: &Sql, scope: &Scope<'_>) -> Option<Field> {
        match bare(sql) {
            Sql::Identifier(name) => self.resolve(None, name, scope).ok(),
            Sql::CompoundIdentifier(parts) => self.resolve(parts.iter().rev().nth(1), parts.last()?, scope).ok(),
            Sql::Cast { expr, data_type: ast::DataType::Text, .. } => self
                .column_of(expr, scope)
                .filter(|field| field.column.ty == Type::Text && field.column.storage == Storage::Native),
            _ => None,
        }
    }

    fn resolve(self, table: Option<&Ident>, name: &Ident, scope: &Scope<'_>) -> Result<Field> {
        let dialect = self.catalog.dialect;
        let fields = table
            .map_or(Some(&scope.sources.fields[..]), |table| self.table_in(scope.sources, table))
            .unwrap_or_default();
        let found = fields.iter().filter(|field| names::matches(dialect, name, &field.column.name)).at_most_one();
        match (found, scope.outer) {
            (Ok(Some(field)), _) => Ok(field.clone()),
            (Err(_), _) => Err(unsupported(format!("several columns named {name}"))),
            (Ok(None), _) if let Some(hidden) = row_id(&scope.sources.rows, name).filter(|_| table.is_none()) => {
                Ok(hidden)
            }
            (Ok(None), Some(outer)) if table.is_none() || fields.is_empty() => self.resolve(table, name, outer),
            (Ok(None), _) => Err(names::missing_column(dialect, &name.value, fields.iter().map(|field| &field.column))),
        }
    }

    /// A column of a result. The database names and types a computed one later. SQLite reports no type for most
    /// expressions, so there it is inferred here.
    pub fn field(self, sql: &Sql, scope: &Scope<'_>) -> Result<Field> {
        if let Some(field) = self.column_of(sql, scope) {
            return Ok(field);
        }
        let column = match self.type_of(sql, scope).filter(|_| !self.catalog.dialect.capabilities().types_arithmetic) {
            Some(Type::Text) => Column { declared: Type::Text.name().into(), ..Column::new("", Type::Text) },
            Some(ty) => Column { declared: ty.name().into(), storage: Storage::Loose, ..Column::new("", ty) },
            None => Column::new("", Type::Text),
        };
        Ok(Field { column, stored: self.value(sql, scope)? })
    }

    /// The type of a number or a text, as it follows from an expression's inputs.
    fn type_of(self, sql: &Sql, scope: &Scope<'_>) -> Option<Type> {
        use BinaryOperator::{Divide, Minus, Multiply, Plus};
        let widest = |inputs: Vec<&Sql>| {
            let is_null = |expr: &&Sql| matches!(expr, Sql::Value(ast::ValueWithSpan { value: Value::Null, .. }));
            let types: Vec<_> = inputs
                .into_iter()
                .filter(|expr| !is_null(expr))
                .map(|expr| self.type_of(expr, scope))
                .collect::<Option<_>>()?;
            if types.contains(&Type::Text) {
                types.into_iter().all_equal_value().ok()
            } else {
                [Type::Double, Type::Decimal, Type::Integer].into_iter().find(|widest| types.contains(widest))
            }
        };
        match bare(sql) {
            Sql::Value(literal) => match &literal.value {
                Value::Number(number, _) => {
                    Some(if number.parse::<i64>().is_ok() { Type::Integer } else { Type::Decimal })
                }
                Value::SingleQuotedString(_) => Some(Type::Text),
                _ => None,
            },
            Sql::UnaryOp { op: UnaryOperator::Minus, expr } => widest(vec![expr]).filter(|ty| ty.is_number()),
            Sql::BinaryOp { left, op: Plus | Minus | Multiply | Divide, right } => {
                widest(vec![left, right]).filter(|ty| ty.is_number())
            }
            Sql::Case { conditions, else_result, .. } => {
                widest(conditions.iter().map(|arm| &arm.result).chain(else_result.as_deref()).collect())
            }
            Sql::Trim { .. } | Sql::Substring { .. } => Some(Type::Text),
            Sql::Function(function) => {
                match (&function.name.to_string().to_ascii_lowercase()[..], self.call(function).ok()?.1) {
                    ("coalesce" | "ifnull", inputs) => widest(inputs),
                    ("abs", inputs) => widest(inputs).filter(|ty| ty.is_number()),
                    ("nullif", inputs) => self.type_of(inputs.first()?, scope),
                    ("lower" | "upper" | "ltrim" | "rtrim" | "replace" | "strftime", _) => Some(Type::Text),
                    _ => None,
                }
            }
            _ => {
                let Column { ty, storage, .. } = self.column_of(sql, scope)?.column;
                (ty.is_number() || ty == Type::Text && storage != Storage::Untyped).then_some(ty)
            }
        }
    }

    /// An expression with exactly SQL's meaning.
    pub fn value(self, sql: &Sql, scope: &Scope<'_>) -> Result<Expr> {
        let fill = |pattern: String, arguments: Vec<&Sql>| {
            let arguments: Vec<_> = arguments.into_iter().map(|argument| self.value(argument, scope)).try_collect()?;
            Ok(Expr::Call(Op::Pattern(pattern.into()), arguments.into()))
        };
        let not = |negated: &bool| if *negated { "NOT " } else { "" };
        match sql {
            Sql::Nested(sql) => self.value(sql, scope),
            Sql::Identifier(name) => Ok(self.resolve(None, name, scope)?.stored),
            Sql::CompoundIdentifier(parts) if parts.len() > 1 => {
                Ok(self.resolve(parts.get(parts.len() - 2), &parts[parts.len() - 1], scope)?.stored)
            }
            Sql::Value(literal) => verbatim(&literal.value).map(|sql| Expr::Verbatim(sql.into())),
            Sql::TypedString(typed) => {
                Ok(Expr::Verbatim(format!("{} {}", typed.data_type, verbatim(&typed.value.value)?).into()))
            }
            Sql::BinaryOp { left, op, right } => {
                Ok(infix(&op.to_string(), self.value(left, scope)?, self.value(right, scope)?))
            }
            Sql::UnaryOp { op: op @ (UnaryOperator::Not | UnaryOperator::Minus | UnaryOperator::Plus), expr } => {
                fill(format!("({op} {{0}})"), vec![expr])
            }
            Sql::IsNull(_) | Sql::IsNotNull(_) | Sql::IsTrue(_) | Sql::IsNotTrue(_) | Sql::Exists { .. } => {
                Ok(Expr::Call(Op::Pattern("({0} IS TRUE)".into()), [self.condition(sql, scope)?].into()))
            }
            Sql::IsFalse(sql) => fill("({0} IS FALSE)".into(), vec![sql]),
            Sql::IsNotFalse(sql) => fill("({0} IS NOT FALSE)".into(), vec![sql]),
            Sql::IsDistinctFrom(a, b) => fill("({0} IS DISTINCT FROM {1})".into(), vec![a, b]),
            Sql::IsNotDistinctFrom(a, b) => fill("({0} IS NOT DISTINCT FROM {1})".into(), vec![a, b]),
            Sql::Between { expr, negated, low, high } => {
                fill(format!("({{0}} {}BETWEEN {{1}} AND {{2}})", not(negated)), vec![expr, low, high])
            }
            Sql::Like { negated, any: false, expr, pattern, escape_char: None } => {
                fill(format!("({{0}} {}LIKE {{1}})", not(negated)), vec![expr, pattern])
            }
            Sql::ILike { negated, any: false, expr, pattern, escape_char: None } => {
                fill(format!("({{0}} {}ILIKE {{1}})", not(negated)), vec![expr, pattern])
            }
            Sql::In { expr, target: InTarget::List(options), negated, .. } => fill(
                format!("({{0}} {}IN ({}))", not(negated), placeholders(1..=options.len())),
                std::iter::once(&**expr).chain(options).collect(),
            ),
            Sql::Cast { kind: ast::CastKind::Cast | ast::CastKind::DoubleColon, expr, data_type, format: None } => {
                fill(format!("CAST({{0}} AS {data_type})"), vec![expr])
            }
            Sql::Substring { expr, substring_from: Some(from), substring_for, special, .. }
                if *special || literal(from).is_some_and(|at| at.parse::<u32>().is_ok()) =>
            {
                let arguments = [expr, from].into_iter().chain(substring_for).map(|argument| &**argument).collect_vec();
                fill(format!("substring({})", placeholders(0..=arguments.len() - 1)), arguments)
            }
            Sql::Trim { expr, trim_where: None, trim_what: None, trim_characters: None } => {
                fill("trim({0})".into(), vec![expr])
            }
            Sql::Case { operand, conditions, else_result, .. } => {
                let arms = conditions.iter().flat_map(|arm| [("WHEN", &arm.condition), ("THEN", &arm.result)]);
                let parts = operand
                    .iter()
                    .map(|sql| ("", &**sql))
                    .chain(arms)
                    .chain(else_result.iter().map(|sql| ("ELSE", &**sql)))
                    .collect_vec();
                let pattern = parts.iter().enumerate().map(|(at, (word, _))| format!("{word} {{{at}}}")).join(" ");
                fill(format!("CASE {pattern} END"), parts.into_iter().map(|(_, sql)| sql).collect())
            }
            Sql::Function(function) => self.call(function).and_then(|(pattern, arguments)| fill(pattern, arguments)),
            _ => Err(unsupported(format!("the expression {sql}"))),
        }
    }

    /// The pattern and the arguments of a function that gives one value for each row.
    fn call(self, function: &ast::Function) -> Result<(String, Vec<&Sql>)> {
        let refuse = || unsupported(format!("a call of {}", function.name));
        let name =
            function.name.0.last().and_then(|part| part.as_ident()).ok_or_else(refuse)?.value.to_ascii_lowercase();
        let is_bare = function.name.to_string().chars().all(|letter| letter.is_alphanumeric() || "._".contains(letter));
        if !is_bare
            || self.catalog.multi_row_functions.contains(&name)
            || function.over.is_some()
            || function.filter.is_some()
        {
            return Err(refuse());
        }
        let arguments: Vec<_> = match &function.args {
            FunctionArguments::None => return Ok((function.name.to_string(), Vec::new())),
            FunctionArguments::List(list) if list.clauses.is_empty() && list.duplicate_treatment.is_none() => {
                let plain = list.args.iter().map(|argument| match argument {
                    FunctionArg::Unnamed(FunctionArgExpr::Expr(sql)) => Ok(sql),
                    _ => Err(refuse()),
                });
                plain.try_collect()?
            }
            _ => return Err(refuse()),
        };
        Ok((format!("{}({})", function.name, placeholders(0..arguments.len())), arguments))
    }
}

/// A hidden column, such as `rowid`, of the only table.
fn row_id(rows: &crate::sql::Rows, name: &Ident) -> Option<Field> {
    let item = rows.from.iter().exactly_one().ok()?;
    let column = item.table()?.row_id.iter().find(|column| column.name.eq_ignore_ascii_case(&name.value))?;
    Some(Field { column: column.clone(), stored: item.alias.column(&column.name) })
}

fn infix(operator: &str, a: Expr, b: Expr) -> Expr {
    Expr::Call(Op::Infix(operator.into()), [a, b].into())
}

/// `{0}, {1}, …` for an [`Op::Pattern`].
fn placeholders(indexes: impl Iterator<Item = usize>) -> String {
    indexes.map(|at| format!("{{{at}}}")).join(", ")
}

/// An expression without the brackets around it.
pub(super) fn bare(sql: &Sql) -> &Sql {
    if let Sql::Nested(inner) = sql { bare(inner) } else { sql }
}

/// Looks through the casts with which PostgreSQL prints the constants of a view.
fn uncast(sql: &Sql) -> &Sql {
    match bare(sql) {
        Sql::Cast { expr, data_type, .. } if !may_change(expr, &data_type.to_string().to_uppercase()) => uncast(expr),
        sql => sql,
    }
}

/// Whether a cast could change a value: one to a length, such as `varchar(3)`, one of a number with a fraction, or one
/// to an integer of anything but an integer.
fn may_change(value: &Sql, type_name: &str) -> bool {
    let is_fraction = matches!(bare(value), Sql::Value(number) if matches!(&number.value, Value::Number(text, _) if text.contains('.')));
    let is_to_integer =
        type_name.starts_with("INT") && !type_name.starts_with("INTERVAL") || type_name.ends_with("INT");
    let is_no_integer = literal(value).is_some_and(|text| text.parse::<i64>().is_err());
    type_name.contains('(') || is_fraction || (is_to_integer && is_no_integer && !type_name.ends_with(']'))
}

fn literal(sql: &Sql) -> Option<String> {
    match uncast(sql) {
        Sql::Value(literal) => match &literal.value {
            Value::Number(text, _) | Value::SingleQuotedString(text) => Some(text.clone()),
            Value::Boolean(value) => Some(value.to_string()),
            _ => None,
        },
        Sql::UnaryOp { op: UnaryOperator::Minus, expr } => Some(format!("-{}", literal(expr)?)),
        _ => None,
    }
}

fn verbatim(value: &Value) -> Result<String> {
    match value {
        Value::Number(number, false) => Ok(number.clone()),
        Value::SingleQuotedString(text) => Ok(format!("'{}'", text.replace('\'', "''"))),
        Value::Boolean(_) | Value::Null => Ok(value.to_string()),
        _ => Err(unsupported("a literal in a special notation")),
    }
}
