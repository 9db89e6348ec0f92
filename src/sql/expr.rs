//! SQL expressions. The constructors fold what is known at plan time.
//!
//! In a condition NULL counts as false, and so it does for [`Expr::not`].

use super::functions::Function;
use super::{List, Select};
use crate::catalog::{Name, Type};
use itertools::Itertools;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// To find that two INs contradict each other, at most this many pairs of constants are compared.
const MOST_COMPARED_CONSTANTS: usize = 100_000;

/// Names one use of a relation. The renderer numbers aliases anew, so equal plans give equal SQL.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Alias(u64);

impl Alias {
    pub fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }

    pub fn column(self, name: &Name) -> Expr {
        Expr::Column(self, name.clone())
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Expr {
    Bool(bool),
    /// A number of Putback's own, such as the index of a case.
    Int(i64),
    Null(Type),
    /// A value in canonical form. It is always bound, never spliced.
    Value(Type, Arc<str>),
    /// SQL text from the catalog or from a mapping, never from a request.
    Verbatim(Arc<str>),
    Column(Alias, Name),
    /// A column of a relation that the process holds, with its values.
    Listed(Alias, List),
    Call(Op, Arc<[Expr]>),
    Exists(Arc<Select>),
    Scalar(Arc<Select>),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Op {
    And,
    Or,
    Not,
    NotNull,
    Eq,
    /// The first argument is one of the others.
    In,
    /// Conditions and results in turn, then the result for all else.
    Case,
    Coalesce,
    Concat,
    Cast(Type),
    /// A ranking function and a count `n`. The first `n` arguments are its PARTITION BY, and the others its ORDER BY.
    Window(&'static str, usize),
    Function(&'static Function),
    /// A binary operator in a mapping's SQL.
    Infix(Arc<str>),
    /// Any other construct in a mapping's SQL, with `{0}`, `{1}`… for its arguments.
    Pattern(Arc<str>),
}

impl Expr {
    pub const TRUE: Self = Self::Bool(true);
    pub const FALSE: Self = Self::Bool(false);

    pub fn value(ty: Type, canonical: impl Into<Arc<str>>) -> Self {
        match (ty, canonical.into()) {
            (Type::Boolean, canonical) => Self::Bool(&*canonical == "true"),
            (_, canonical) => Self::Value(ty, canonical),
        }
    }

    pub fn text(text: impl Into<Arc<str>>) -> Self {
        Self::Value(Type::Text, text.into())
    }

    pub fn index(index: usize) -> Self {
        Self::Int(index as i64)
    }

    pub fn is_constant(&self) -> bool {
        matches!(self, Self::Bool(_) | Self::Int(_) | Self::Null(_) | Self::Value(..))
    }

    pub fn is_true(&self) -> bool {
        matches!(self, Self::Bool(true))
    }

    /// Whether it is the constant FALSE or NULL, which as conditions are the same.
    pub fn is_false(&self) -> bool {
        matches!(self, Self::Bool(false) | Self::Null(_))
    }

    /// The arguments, if this is a call of `wanted`.
    pub fn arguments(&self, wanted: &Op) -> Option<&[Self]> {
        match self {
            Self::Call(op, arguments) if op == wanted => Some(arguments),
            _ => None,
        }
    }

    pub fn conjuncts(&self) -> &[Self] {
        if self.is_true() { &[] } else { self.arguments(&Op::And).unwrap_or(std::slice::from_ref(self)) }
    }

    pub fn disjuncts(&self) -> &[Self] {
        if self.is_false() { &[] } else { self.arguments(&Op::Or).unwrap_or(std::slice::from_ref(self)) }
    }

    /// The AND of the conditions. It stops reading the iterator at the first that is false.
    pub fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::conjunction(&mut conditions.into_iter())
    }

    fn conjunction(conditions: &mut dyn Iterator<Item = Self>) -> Self {
        let mut kept: Vec<Self> = Vec::new();
        for condition in conditions {
            for conjunct in condition.conjuncts() {
                if conjunct.is_false() || kept.iter().any(|other| other.contradicts(conjunct)) {
                    return Self::FALSE;
                }
                // Two conditions on the same list are combined here, row by row.
                let combined = kept
                    .iter()
                    .enumerate()
                    .find_map(|(at, other)| Some((at, other.combine_listed(conjunct, |a, b| a && b)?)));
                match combined {
                    Some((_, both)) if both.is_false() => return Self::FALSE,
                    Some((at, both)) => kept[at] = both,
                    None if kept.contains(conjunct) => {}
                    None => kept.push(conjunct.clone()),
                }
            }
        }
        Self::variadic(Op::And, kept, Self::TRUE)
    }

    /// The OR of the conditions. What all branches share is factored out, so that an index can serve it:
    /// `(a AND b) OR (a AND c)` becomes `a AND (b OR c)`.
    pub fn any(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::disjunction(&mut conditions.into_iter())
    }

    fn disjunction(conditions: &mut dyn Iterator<Item = Self>) -> Self {
        let branches = conditions.flat_map(|condition| condition.disjuncts().to_vec()).unique();
        let branches = branches.coalesce(|a, b| a.combine_listed(&b, |a, b| a || b).ok_or((a, b))).collect_vec();
        let negates_another =
            |branch: &Self| branch.arguments(&Op::Not).is_some_and(|inner| branches.contains(&inner[0]));
        if branches.iter().any(|branch| branch.is_true() || negates_another(branch)) {
            return Self::TRUE;
        }
        let [first, rest @ ..] = &branches[..] else { return Self::FALSE };
        let is_shared = |conjunct: &&Self| rest.iter().all(|other| other.conjuncts().contains(conjunct));
        let shared = first.conjuncts().iter().filter(is_shared).cloned().collect_vec();
        if rest.is_empty() || shared.is_empty() {
            return Self::among_constants(&branches).unwrap_or_else(|| Self::variadic(Op::Or, branches, Self::FALSE));
        }
        let unshared = |branch: &Self| Self::all(branch.conjuncts().iter().filter(|c| !shared.contains(c)).cloned());
        let others = Self::any(branches.iter().map(unshared));
        Self::all(shared).and(others)
    }

    /// `x = 1 OR x = 2` as `x IN (1, 2)`.
    fn among_constants(branches: &[Self]) -> Option<Self> {
        let tests: Vec<_> = branches.iter().map(Self::as_constant_test).collect::<Option<_>>()?;
        let subject = tests.iter().map(|(subject, _)| *subject).all_equal_value().ok()?;
        Some(subject.clone().among(tests.iter().flat_map(|(_, constants)| constants.iter().cloned())))
    }

    /// The two sides of `x = constant` or `x IN (constants)`.
    pub fn as_constant_test(&self) -> Option<(&Self, &[Self])> {
        let (subject, constants) = self.arguments(&Op::Eq).or(self.arguments(&Op::In))?.split_first()?;
        constants.iter().all(Self::is_constant).then_some((subject, constants))
    }

    /// Whether the two are sure never to hold together, as `x = 1` and `x IN (2, 3)`, or `a` and `NOT a`.
    pub(super) fn contradicts(&self, other: &Self) -> bool {
        let negates = |a: &Self, b: &Self| a.arguments(&Op::Not).is_some_and(|inner| inner[0] == *b);
        match (self.as_constant_test(), other.as_constant_test()) {
            (Some((a, these)), Some((b, those))) if a == b && a.is_compared_exactly() => {
                these.len() * those.len() <= MOST_COMPARED_CONSTANTS
                    && these
                        .iter()
                        .cartesian_product(those)
                        .all(|(this, that)| this.clone().eq(that.clone()).is_false())
            }
            _ => negates(self, other) || negates(other, self),
        }
    }

    /// A mapping's own SQL may compare by a collation, under which it can equal both `'a'` and `'A'`.
    fn is_compared_exactly(&self) -> bool {
        !matches!(self, Self::Call(Op::Infix(_) | Op::Pattern(_), _))
    }

    /// A call of `op`, or its only argument, or `neutral` if there is none.
    fn variadic(op: Op, mut arguments: Vec<Self>, neutral: Self) -> Self {
        if arguments.len() > 1 { Self::Call(op, arguments.into()) } else { arguments.pop().unwrap_or(neutral) }
    }

    pub fn and(self, other: Self) -> Self {
        Self::all([self, other])
    }

    pub fn or(self, other: Self) -> Self {
        Self::any([self, other])
    }

    /// `self IS NOT TRUE`. Unlike SQL's NOT, it holds where `self` is NULL.
    pub fn not(self) -> Self {
        match &self {
            Self::Bool(value) => Self::Bool(!value),
            Self::Null(_) => Self::TRUE,
            Self::Call(Op::Not, inner) => inner[0].clone(),
            Self::Listed(..) => self.combine_listed(&self, |holds, _| !holds).unwrap_or(Self::FALSE),
            _ => Self::Call(Op::Not, [self].into()),
        }
    }

    pub fn not_null(self) -> Self {
        match &self {
            Self::Call(Op::Function(function), arguments) if function.is_null_with_first => {
                arguments[0].clone().not_null()
            }
            Self::Call(Op::Function(function), arguments) if function.is_total => {
                Self::all(arguments.iter().cloned().map(Self::not_null))
            }
            Self::Call(Op::Concat | Op::Cast(_), arguments) => Self::all(arguments.iter().cloned().map(Self::not_null)),
            Self::Int(_) | Self::Call(Op::Not | Op::NotNull | Op::Window(..), _) | Self::Exists(_) => Self::TRUE,
            Self::Listed(_, list) if list.values.iter().all(Option::is_some) => Self::TRUE,
            _ => self.test_known(|_| true).unwrap_or_else(|| Self::Call(Op::NotNull, [self].into())),
        }
    }

    /// `self IS NULL`.
    pub fn null(self) -> Self {
        self.not_null().not()
    }

    pub fn eq(self, other: Self) -> Self {
        match (&self, &other) {
            (Self::Null(_), _) | (_, Self::Null(_)) => Self::FALSE,
            _ if self == other => self.not_null(),
            (Self::Int(_), Self::Int(_)) | (Self::Bool(_), Self::Bool(_)) => Self::FALSE,
            (Self::Value(Type::Integer, value), Self::Int(number)) => Self::Bool(**value == number.to_string()),
            (Self::Listed(..), Self::Int(number)) => self.eq(Self::value(Type::Integer, number.to_string())),
            (Self::Value(a, _), Self::Value(b, _)) if a == b && !a.is_float() => Self::FALSE,
            (Self::Listed(_, list), Self::Value(ty, wanted)) if list.ty == *ty => {
                self.test_known(|value| value == &**wanted).unwrap_or(Self::FALSE)
            }
            (Self::Listed(a, these), Self::Listed(b, those)) if a == b && these.ty == those.ty => Self::verdicts(
                *a,
                these.values.iter().zip(those.values.iter()).map(|(this, that)| this.is_some() && this == that),
            ),
            (Self::Listed(..), Self::Bool(wanted)) => {
                self.test_known(|value| (value == "true") == *wanted).unwrap_or(Self::FALSE)
            }
            _ if self.is_constant() && !other.is_constant() => other.eq(self),
            _ => Self::Call(Op::Eq, [self, other].into()),
        }
    }

    /// `self IN (options)`.
    pub fn among(self, options: impl IntoIterator<Item = Self>) -> Self {
        self.among_distinct(options.into_iter().unique().collect())
    }

    fn among_distinct(self, options: Vec<Self>) -> Self {
        match &options[..] {
            [] => Self::FALSE,
            [only] => self.eq(only.clone()),
            _ if matches!(self, Self::Listed(..)) && options.iter().all(Self::is_constant) => {
                let decided = |option: &Self| {
                    Some(self.clone().eq(option.clone())).filter(|test| !matches!(test, Self::Call(..)))
                };
                match options.iter().map(decided).collect::<Option<Vec<_>>>() {
                    Some(tests) => Self::any(tests),
                    None => Self::Call(Op::In, std::iter::once(self).chain(options).collect()),
                }
            }
            _ if self.is_constant() && options.iter().all(Self::is_constant) && options.contains(&self) => {
                self.not_null()
            }
            _ => Self::Call(Op::In, std::iter::once(self).chain(options).collect()),
        }
    }

    /// `CASE WHEN condition THEN result … ELSE otherwise END`.
    pub fn case(arms: impl IntoIterator<Item = (Self, Self)>, otherwise: Self) -> Self {
        Self::first_of(&mut arms.into_iter(), otherwise)
    }

    fn first_of(arms: &mut dyn Iterator<Item = (Self, Self)>, mut otherwise: Self) -> Self {
        let mut kept: Vec<(Self, Self)> = Vec::new();
        for (condition, result) in arms {
            if condition.is_true() {
                otherwise = result;
                break;
            }
            match kept.last_mut() {
                _ if condition.is_false() => {}
                Some((earlier, same)) if *same == result => *earlier = earlier.clone().or(condition),
                _ => kept.push((condition, result)),
            }
        }
        kept.pop_if(|(_, result)| *result == otherwise);
        match &kept[..] {
            [] => otherwise,
            [(condition, result)] if matches!(otherwise, Self::Null(_)) && *condition == result.clone().not_null() => {
                result.clone()
            }
            _ => Self::Call(Op::Case, kept.into_iter().flat_map(<[Self; 2]>::from).chain([otherwise]).collect()),
        }
    }

    /// This value where `condition` holds, else NULL.
    pub fn only_if(self, condition: Self, ty: Type) -> Self {
        Self::case([(condition, self)], Self::Null(ty))
    }

    /// A condition as 1 or 0.
    pub fn flag(self) -> Self {
        Self::case([(self, Self::Int(1))], Self::Int(0))
    }

    /// Whether a [`Self::flag`] is 1.
    pub fn raised(self) -> Self {
        self.eq(Self::Int(1))
    }

    /// `coalesce(self, other)`.
    pub fn or_else(self, other: Self) -> Self {
        match (&self, &other) {
            (Self::Null(_), _) => other,
            (_, Self::Null(_)) => self,
            _ if self.clone().not_null().is_true() => self,
            _ => Self::Call(Op::Coalesce, [self, other].into()),
        }
    }

    pub fn concat(parts: Vec<Self>) -> Self {
        Self::variadic(Op::Concat, parts, Self::text(""))
    }

    pub fn cast(self, ty: Type) -> Self {
        Self::Call(Op::Cast(ty), [self].into())
    }

    pub fn row_number() -> Self {
        Self::window("row_number", Vec::new(), Vec::new())
    }

    /// The place of `order` among its different values within `partition`, from 1.
    pub fn rank(partition: Vec<Self>, order: Vec<Self>) -> Self {
        Self::window("dense_rank", partition, order)
    }

    fn window(function: &'static str, partition: Vec<Self>, order: Vec<Self>) -> Self {
        let varying = |exprs: Vec<Self>| exprs.into_iter().filter(|expr| !expr.is_constant()).collect_vec();
        let partition = varying(partition);
        Self::Call(Op::Window(function, partition.len()), partition.into_iter().chain(varying(order)).collect())
    }
}
