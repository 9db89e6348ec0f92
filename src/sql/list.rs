//! Relations that the process holds. What can be computed on their columns here never reaches the database.

use super::{Alias, Expr, Held, Item, Op, Query, Rewrite, Rows, Source, Statement};
use crate::catalog::Type;
use itertools::Itertools;
use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, Mutex, PoisonError};

/// A list of up to this many rows may become an IN. A longer one stays a relation, which is bound as a whole.
const MOST_INLINED: usize = 200;

/// A column of a relation that the process holds, and binds as an array.
#[derive(Debug, Clone)]
pub struct List {
    pub ty: Type,
    pub values: Arc<[Option<Arc<str>>]>,
    /// The cache of [`Self::taken_apart`], by method.
    parts: Arc<Mutex<HashMap<String, Option<Vec<List>>>>>,
}

impl PartialEq for List {
    fn eq(&self, other: &Self) -> bool {
        self.ty == other.ty && (Arc::ptr_eq(&self.values, &other.values) || self.values == other.values)
    }
}

impl Eq for List {}

impl Hash for List {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.values.first(), self.values.len()).hash(state);
    }
}

impl Expr {
    /// A column of the list `alias`, or a constant if all rows agree.
    pub fn listed(alias: Alias, ty: Type, values: impl IntoIterator<Item = Option<Arc<str>>>) -> Self {
        List::new(ty, values).in_relation(alias)
    }

    /// Computes a function of this expression in the process, if its values are known at plan time.
    pub fn map_known(&self, ty: Type, function: impl Fn(&str) -> Option<Arc<str>>) -> Option<Self> {
        let one = |value: &str| function(value).map_or(Self::Null(ty), |result| Self::value(ty, result));
        match self {
            Self::Null(_) => Some(Self::Null(ty)),
            Self::Bool(value) => Some(one(&value.to_string())),
            Self::Value(_, value) => Some(one(value)),
            Self::Listed(alias, list) => {
                Some(Self::listed(*alias, ty, list.values.iter().map(|value| function(value.as_deref()?))))
            }
            _ => None,
        }
    }

    /// Decides a condition on this expression in the process, if its values are known at plan time.
    pub fn test_known(&self, test: impl Fn(&str) -> bool) -> Option<Self> {
        match self {
            Self::Listed(alias, list) => {
                Some(Self::verdicts(*alias, list.values.iter().map(|value| value.as_deref().is_some_and(&test))))
            }
            _ => self
                .map_known(Type::Boolean, |value| test(value).then(|| "true".into()))
                .map(|outcome| Self::Bool(outcome.is_true())),
        }
    }

    /// A condition that follows from this one and reads only `rows`. An equality with a short list becomes IN.
    pub fn relaxed_to(&self, rows: &Rows) -> Self {
        let reads_only_rows =
            |expr: &Self| !expr.contains(|inner| inner.alias().is_some_and(|alias| rows.item(alias).is_none()));
        match self {
            _ if reads_only_rows(self) => self.clone(),
            Self::Call(Op::And, all) => Self::all(all.iter().map(|part| part.relaxed_to(rows))),
            Self::Call(Op::Or, any) => Self::any(any.iter().map(|part| part.relaxed_to(rows))),
            _ => match self.as_test_against_list() {
                Some((tested, list)) if reads_only_rows(tested) => tested.clone().among(list.constants()),
                _ => Self::TRUE,
            },
        }
    }

    /// The two sides of an equality with a column of a list.
    pub(super) fn as_test_against_list(&self) -> Option<(&Self, &List)> {
        match self.arguments(&Op::Eq)? {
            [tested, Self::Listed(_, list)] | [Self::Listed(_, list), tested] => Some((tested, list)),
            _ => None,
        }
    }

    /// A condition that is known for each row of the list `alias`.
    pub(super) fn verdicts(alias: Alias, verdicts: impl Iterator<Item = bool>) -> Self {
        let yes: Arc<str> = "true".into();
        match Self::listed(alias, Type::Boolean, verdicts.map(|holds| holds.then(|| yes.clone()))) {
            Self::Null(_) => Self::FALSE,
            outcome => outcome,
        }
    }

    /// Combines two conditions on the same list, row by row.
    pub(super) fn combine_listed(&self, other: &Self, combine: fn(bool, bool) -> bool) -> Option<Self> {
        match (self, other) {
            (Self::Listed(a, these), Self::Listed(b, those)) if a == b && these.values.len() == those.values.len() => {
                Some(Self::verdicts(*a, these.holds().zip(those.holds()).map(|(this, that)| combine(this, that))))
            }
            _ => None,
        }
    }
}

impl List {
    pub fn new(ty: Type, values: impl IntoIterator<Item = Option<Arc<str>>>) -> Self {
        Self { ty, values: values.into_iter().collect(), parts: Arc::default() }
    }

    /// As a column of the list `alias`, or a constant if all rows agree.
    pub fn in_relation(self, alias: Alias) -> Expr {
        match self.values.iter().all_equal_value() {
            Ok(Some(value)) => Expr::value(self.ty, value.clone()),
            Ok(None) | Err(None) => Expr::Null(self.ty),
            Err(Some(_)) => Expr::Listed(alias, self),
        }
    }

    /// The columns that `work` splits the values into, such as the keys within IRIs. The result is cached under
    /// `method`, since many rules ask for the same.
    pub fn taken_apart(&self, method: String, work: impl FnOnce() -> Option<Vec<Self>>) -> Option<Vec<Self>> {
        self.parts.lock().unwrap_or_else(PoisonError::into_inner).entry(method).or_insert_with(work).clone()
    }

    /// The column `at` of some fetched rows. A text that is no value of `ty` is kept as it is.
    pub fn printed(ty: Type, rows: &[Vec<Option<String>>], at: usize) -> Self {
        let value = |row: &Vec<Option<String>>| {
            Some(ty.read_printed(row.get(at)?.clone()?).unwrap_or_else(|misfit| misfit).into())
        };
        Self::new(ty, rows.iter().map(value))
    }

    /// Its values but for the NULLs.
    pub fn constants(&self) -> impl Iterator<Item = Expr> {
        self.values.iter().flatten().map(|value| Expr::value(self.ty, value.clone()))
    }

    /// For a list of booleans, whether each is true.
    fn holds(&self) -> impl Iterator<Item = bool> {
        self.values.iter().map(|value| value.as_deref() == Some("true"))
    }
}

impl Rows {
    /// A relation of `length` rows that the process holds, and the alias for its columns. With one row or none, the
    /// columns are constants and the FROM clause stays empty.
    pub fn list(length: usize) -> (Self, Alias) {
        let item = Item::new(Source::List(length));
        let alias = item.alias;
        let rows = if length > 1 { item.into() } else { Self::default().filtered(Expr::Bool(length == 1)) };
        (rows, alias)
    }

    /// For a set: a short list that one column is compared with, and that nothing else reads, becomes IN.
    pub fn lists_to_conditions(&mut self, carried: &mut dyn Rewrite) {
        let is_short_list =
            |item: &&Item| item.optional_on.is_none() && matches!(item.source, Source::List(..=MOST_INLINED));
        for item in self.from.clone().iter().filter(is_short_list) {
            let (about_it, rest): (Vec<_>, Vec<_>) =
                self.filter.conjuncts().iter().cloned().partition(|test| test.reads(item.alias));
            let mut is_read = self.has_left_join();
            carried.each_expr(&mut |expr| is_read |= expr.reads(item.alias));
            let sides = about_it.iter().exactly_one().ok().and_then(Expr::as_test_against_list).filter(|_| !is_read);
            if let Some((other, list)) = sides
                && !other.reads(item.alias)
            {
                self.filter = Expr::all(rest).and(other.clone().among(list.constants()));
                self.from.retain(|kept| kept.alias != item.alias);
            }
        }
    }

    /// Takes out of each list the rows that the filter is known to reject.
    pub fn narrow_lists(&mut self, carried: &mut dyn Rewrite) {
        while let Some((alias, kept)) = self.condition_on_list() {
            let length = kept.holds().filter(|holds| *holds).count();
            (&mut *self, &mut *carried).replace(&|expr| match expr {
                Expr::Listed(listed_by, list) if *listed_by == alias => Some(Expr::listed(
                    alias,
                    list.ty,
                    list.values.iter().zip(kept.holds()).filter(|(_, holds)| *holds).map(|(value, _)| value.clone()),
                )),
                _ => None,
            });
            self.from.retain(|item| item.alias != alias || length > 1);
            for item in self.from.iter_mut().filter(|item| item.alias == alias) {
                item.source = Source::List(length);
            }
        }
    }

    /// A conjunct of the filter that is known for each row of an inner-joined list, with that list's alias.
    fn condition_on_list(&self) -> Option<(Alias, List)> {
        let is_inner_joined = |alias| self.item(alias).is_some_and(|item| item.optional_on.is_none());
        self.filter.conjuncts().iter().find_map(|test| match test {
            Expr::Listed(alias, verdicts) if is_inner_joined(*alias) => Some((*alias, verdicts.clone())),
            _ => None,
        })
    }

    /// Replaces each named relation that the process holds by a list of its values, and folds what those decide.
    fn inline_held(&mut self, held: &HashMap<Alias, Held>, carried: &mut dyn Rewrite) {
        for item in self.from.clone().iter().filter(|item| item.optional_on.is_none()) {
            let Source::Named(relation) = &item.source else { continue };
            let Some(Held::Process { length, columns }) = held.get(&relation.id) else { continue };
            let (list, alias) = Self::list(*length);
            let values: HashMap<_, _> = columns
                .iter()
                .enumerate()
                .map(|(at, list)| (item.at(at), Expr::listed(alias, list.ty, list.values.iter().cloned())))
                .collect();
            let at = self.from.iter().position(|candidate| candidate.alias == item.alias).unwrap_or(0);
            self.from.splice(at..=at, list.from);
            self.require(list.filter);
            (&mut *self, &mut *carried).replace(&|expr| expr.alias().and_then(|_| values.get(expr).cloned()));
            self.narrow_lists(carried);
        }
    }
}

impl Query {
    /// With the values of the relations that the process holds filled in.
    pub fn with_held(mut self, held: &HashMap<Alias, Held>) -> Self {
        // A constant in GROUP BY would be read as the number of a column.
        for select in self.branches.iter_mut().filter(|select| select.group_by.is_none()) {
            select.rows.inline_held(
                held,
                &mut (&mut select.columns, select.order_by.iter_mut().map(|(key, _)| key).collect_vec()),
            );
        }
        if self.branches.iter().any(|select| !select.rows.is_empty()) && !self.is_recursive {
            self.branches.retain(|select| !select.rows.is_empty() || select.group_by.is_some());
        }
        self
    }
}

impl Statement {
    /// With the values of the relations that the process holds filled in.
    pub fn with_held(mut self, held: &HashMap<Alias, Held>) -> Self {
        match &mut self {
            Self::Insert { values, .. } => values.rows.inline_held(
                held,
                &mut (&mut values.columns, values.order_by.iter_mut().map(|(key, _)| key).collect_vec()),
            ),
            Self::Update { rows, set, target, .. } => {
                rows.inline_held(held, &mut set.iter_mut().map(|(_, value)| value).collect_vec());
                // Naming a column in SET fires its triggers and needs its grant, even if it keeps its value.
                set.retain(|(name, value)| *value != target.column(name));
                rows.require(Expr::Bool(!set.is_empty()));
            }
            Self::Delete { rows, .. } => rows.inline_held(held, &mut ()),
        }
        self
    }
}
