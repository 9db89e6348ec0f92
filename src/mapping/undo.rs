//! Derives an inverse for an expression over one column, by undoing its operations from the outside in. For `price *
//! 100 + 5`, the steps subtract 5 from the wanted value and then divide by 100.

use super::cases::Cases;
use super::date_format::DateFormat;
use super::literals::literal;
use super::member::member_of;
use crate::catalog::decimal::{self, Operator};
use crate::catalog::{MemberKind, Type};
use crate::sql::{Expr, Op, Rows, functions};

/// Functions that return most values unchanged, so that the wanted value itself is worth trying. Their other arguments
/// must be constants.
const KEEP_MOST_VALUES: [&str; 10] =
    ["lower", "upper", "trim", "btrim", "ltrim", "rtrim", "coalesce", "ifnull", "nullif", "st_astext"];

/// Stands for the value that a step is applied to.
pub fn argument() -> Expr {
    Expr::Verbatim("?".into())
}

#[derive(Debug, Clone)]
pub enum Step {
    /// SQL over [`argument`].
    Sql(Expr),
    /// A text is read as a value of a type, in the process.
    Parse(Type, Option<DateFormat>),
}

impl Step {
    /// `None` if the step runs in the process and only the database knows the value. NULL if no stored value would do.
    pub fn apply(&self, value: Expr) -> Option<Expr> {
        match self {
            Self::Sql(sql) => Some(sql.replaced(&|expr| (*expr == argument()).then(|| value.clone()))),
            Self::Parse(ty, Some(format)) => value.map_known(*ty, |text| format.parse(text, *ty).map(Into::into)),
            Self::Parse(ty, None) => value.map_known(*ty, |text| ty.parse(text).map(Into::into)),
        }
    }
}

/// The steps from a wanted value to the one to store, and how far their result can be trusted.
#[derive(Debug, Clone, Default)]
pub struct Proposal {
    pub steps: Vec<Step>,
    /// The result may not read back as the wanted value, so the expression must be evaluated on it to make sure.
    pub needs_trial: bool,
    /// Different stored values may show as the same value, or NULL may show as a value.
    pub is_lossy: bool,
    /// A row may already show the wanted value with another spelling stored, as `LOWER` shows `ada` for `Ada`.
    pub merges_spellings: bool,
    /// The value for which the column is to be NULL.
    pub shown_for_null: Option<Expr>,
}

impl Proposal {
    fn then(mut self, sql: Expr) -> Self {
        self.steps.push(Step::Sql(sql));
        self
    }

    /// Adds the steps that undo `computed`, which has the type `ty`. Returns them with the column or member inside it.
    pub fn undo(self, computed: &Expr, ty: Type, rows: &Rows) -> Option<(Expr, Self)> {
        if let Some(column) = rows.column(computed).filter(|_| matches!(computed, Expr::Column(..))) {
            return Some((computed.clone(), self.converted(ty, column.ty)?));
        }
        if let Some((_, member)) = member_of(computed, rows) {
            // Only a top-level JSON field can always be written. A nested one needs the objects around it.
            let is_lossy = self.is_lossy || !matches!(&member.kind, MemberKind::Field { path, .. } if path.len() == 1);
            return Some((computed.clone(), Self { is_lossy, ..self }.converted(ty, Type::Text)?));
        }
        match computed {
            Expr::Call(Op::Infix(symbol), sides) if ty.is_number() => self.undo_arithmetic(symbol, sides, ty, rows),
            Expr::Call(Op::Pattern(pattern), inner) if &**pattern == "(- {0})" => {
                self.undo_arithmetic("-", &[Expr::Verbatim("0".into()), inner.first()?.clone()], ty, rows)
            }
            Expr::Call(Op::Pattern(pattern), parts) if pattern.starts_with("CASE ") => {
                self.undo_case(pattern, parts, ty, rows)
            }
            Expr::Call(Op::Pattern(pattern), arguments) => {
                self.undo_call(&pattern.split('(').next()?.to_ascii_lowercase(), arguments, ty, rows)
            }
            _ => None,
        }
    }

    fn undo_call(mut self, name: &str, arguments: &[Expr], ty: Type, rows: &Rows) -> Option<(Expr, Self)> {
        match (name, arguments) {
            ("cast", [inner]) => {
                let is_of_member = member_of(inner, rows).is_some();
                self.needs_trial |= is_of_member;
                self.is_lossy |= !is_of_member;
                self.undo(inner, ty, rows)
            }
            ("to_char", [inner, format]) | ("strftime", [format, inner]) if ty == Type::Text => {
                let Expr::Value(_, format) = literal(format, Type::Text)? else { return None };
                let (column, stored) = uncast_column(inner, rows)?;
                let format =
                    if name == "to_char" { DateFormat::of_to_char(&format) } else { DateFormat::of_strftime(&format) };
                self.steps.push(Step::Parse(stored, Some(format.filter(|format| format.shows_all_of(stored))?)));
                self.is_lossy |= stored != Type::Date;
                Some((column.clone(), self))
            }
            (_, [inner, others @ ..])
                if KEEP_MOST_VALUES.contains(&name) && others.iter().all(|expr| expr.columns().is_empty()) =>
            {
                Self { needs_trial: true, is_lossy: true, merges_spellings: true, ..self }.undo(inner, ty, rows)
            }
            _ => None,
        }
    }

    fn undo_case(mut self, pattern: &str, parts: &[Expr], ty: Type, rows: &Rows) -> Option<(Expr, Self)> {
        let cases = Cases::of(pattern, parts, ty, rows)?;
        self.is_lossy |= !cases.is_one_to_one();
        self.merges_spellings |= !cases.is_one_to_one();
        self.shown_for_null = cases.shown_for_null().filter(|_| self.steps.is_empty() && !self.needs_trial);
        self.then(cases.key_for(argument())).undo(&cases.tested, cases.key_type, rows)
    }

    fn undo_arithmetic(self, symbol: &str, sides: &[Expr], ty: Type, rows: &Rows) -> Option<(Expr, Self)> {
        let operator = Operator::ALL.into_iter().find(|operator| operator.symbol() == symbol)?;
        let wide = if ty.is_float() { Type::Double } else { Type::Decimal };
        let wanted = functions::convert_number(argument(), ty, wide);
        let apply = |operator, a, b| {
            if ty.is_float() {
                functions::float_arithmetic(operator, a, b)
            } else {
                functions::exact_arithmetic(operator, a, b, wide)
            }
        };
        let (inner, value) = match (operator, number(&sides[0], wide), number(&sides[1], wide)) {
            (Operator::Subtract, Some(whole), None) => (&sides[1], apply(Operator::Subtract, whole, wanted)),
            (Operator::Add | Operator::Multiply, Some(constant), None) => {
                (&sides[1], apply(operator.opposite(), wanted, constant))
            }
            (_, None, Some(constant)) => (&sides[0], apply(operator.opposite(), wanted, constant)),
            _ => return None,
        };
        Self { is_lossy: true, ..self }.then(value).undo(inner, wide, rows)
    }

    /// Adds a conversion between two types. `None` if there is none, as from a date to the timestamp that it was cut
    /// from.
    fn converted(mut self, from: Type, to: Type) -> Option<Self> {
        let sql = match (from, to) {
            _ if from == to => return Some(self),
            _ if from.is_number() && to.is_number() => functions::convert_number(argument(), from, to),
            (Type::Boolean, Type::Integer) => argument().eq(Expr::TRUE).flag(),
            (_, Type::Text) => {
                self.merges_spellings = true;
                functions::lexical(argument(), from)
            }
            (Type::Text, Type::Char(_)) => argument(),
            (Type::Text, _) if to != Type::RowAddress => {
                self.steps.push(Step::Parse(to, None));
                return Some(Self { needs_trial: true, ..self });
            }
            _ => return None,
        };
        Some(self.then(sql))
    }
}

/// The column in an expression, with its type. Looks through the cast that PostgreSQL puts around a date when it prints
/// a view's `to_char`.
fn uncast_column<'e>(expr: &'e Expr, rows: &Rows) -> Option<(&'e Expr, Type)> {
    match expr {
        Expr::Call(Op::Pattern(pattern), inner) if pattern.starts_with("CAST(") => {
            uncast_column(inner.first()?, rows).filter(|(_, ty)| *ty == Type::Date)
        }
        Expr::Column(..) => Some((expr, rows.column(expr)?.ty)),
        _ => None,
    }
}

fn number(expr: &Expr, ty: Type) -> Option<Expr> {
    match expr {
        Expr::Verbatim(sql) => Some(Expr::value(ty, ty.parse(&decimal::canonical(sql)?)?)),
        Expr::Call(Op::Pattern(pattern), inner) if pattern.starts_with("CAST(") => number(inner.first()?, ty),
        _ => None,
    }
}
