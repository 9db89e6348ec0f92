//! Queries, and the relations that they read.

use super::functions::{JOIN_TEXT, SUM, UNNEST};
use super::{Alias, Expr, Op, Rewrite};
use crate::catalog::{Column, Name, Table, Type};
use indexmap::IndexSet;
use std::sync::Arc;

/// The name of a derived relation's column.
pub fn column_name(index: usize) -> Name {
    format!("c{index}").into()
}

/// A relation that a program names with `let`. Its carrier is chosen when the program runs.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Relation {
    pub id: Alias,
    /// What it holds, for readers of the program.
    pub label: String,
    pub types: Vec<Type>,
    /// Readable names for the first columns. The others are called by their place: `c2`, `c3`…
    pub names: Vec<String>,
}

impl Relation {
    pub fn new(label: impl Into<String>, types: Vec<Type>) -> Self {
        Self { id: Alias::fresh(), label: label.into(), types, names: Vec::new() }
    }

    pub fn scan(self: &Arc<Self>) -> Item {
        Item::new(Source::Named(self.clone()))
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Source {
    Table(Arc<Table>),
    /// A sample of a table, with roughly this number of rows.
    Sample(Arc<Table>, u64),
    /// A mapping's query that could not be taken apart.
    Opaque {
        sql: Arc<str>,
        is_unsteady: bool,
    },
    Query(Arc<Query>),
    /// This number of rows, held by the process. The values are in the [`Expr::Listed`] that have the item's alias.
    List(usize),
    Named(Arc<Relation>),
    /// The rows found so far, within the step of a recursive query.
    Recursion,
}

impl Source {
    /// Whether its rows come straight from the database's tables.
    pub fn is_stored(&self) -> bool {
        matches!(self, Self::Table(_) | Self::Opaque { .. })
    }

    /// Whether two evaluations on the same rows can differ, so that it must be evaluated only once.
    pub fn is_unsteady(&self) -> bool {
        // The order of the rows decides what a slice keeps, how texts are joined and how floats add up.
        let depends_on_order =
            |expr: &Expr| [&JOIN_TEXT, &SUM].iter().any(|function| expr.arguments(&Op::Function(function)).is_some());
        let select_depends_on_order = |select: &Select| {
            select.limit.is_some()
                || select.offset > 0
                || select.columns.iter().any(|expr| expr.contains(depends_on_order))
        };
        match self {
            Self::Table(table) => table.is_unsteady,
            Self::Opaque { is_unsteady, .. } => *is_unsteady,
            Self::Query(query) => !query.is_correlated && query.branches.iter().any(select_depends_on_order),
            _ => false,
        }
    }
}

/// One relation in a FROM clause.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Item {
    pub alias: Alias,
    pub source: Source,
    /// The condition of a left join.
    pub optional_on: Option<Expr>,
    /// The columns of a unique key of a derived relation, if one is known.
    pub key: Option<Vec<Name>>,
}

impl Item {
    pub fn new(source: Source) -> Self {
        Self { alias: Alias::fresh(), source, optional_on: None, key: None }
    }

    pub fn scan(table: &Arc<Table>) -> Self {
        Self::new(Source::Table(table.clone()))
    }

    pub fn keyed_by(self, columns: impl IntoIterator<Item = usize>) -> Self {
        Self { key: Some(columns.into_iter().map(column_name).collect()), ..self }
    }

    /// This relation as the right side of `LEFT JOIN … ON on`.
    pub fn optional(self, on: Expr) -> Self {
        Self { optional_on: Some(on), ..self }
    }

    /// The elements of an array, which may be a column of an earlier item.
    pub fn elements(array: Expr) -> Self {
        Rows::default().select(vec![UNNEST.of([array])]).into_item()
    }

    /// The array, if this item comes from [`Self::elements`].
    pub fn unnested(&self) -> Option<&Expr> {
        let Source::Query(query) = &self.source else { return None };
        query.branches.first()?.columns.first()?.arguments(&Op::Function(&UNNEST))?.first()
    }

    pub fn table(&self) -> Option<&Arc<Table>> {
        match &self.source {
            Source::Table(table) => Some(table),
            _ => None,
        }
    }

    /// Selects the first `width` columns of a derived relation.
    pub fn select_all(self, width: usize) -> Select {
        let columns = (0..width).map(|at| self.at(at)).collect();
        Rows::from(self).select(columns)
    }

    /// A column of a derived relation.
    pub fn at(&self, index: usize) -> Expr {
        Expr::Column(self.alias, column_name(index))
    }
}

/// A FROM clause with its WHERE. Without relations it is one row.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Rows {
    pub from: Vec<Item>,
    pub filter: Expr,
}

impl Default for Rows {
    fn default() -> Self {
        Self { from: Vec::new(), filter: Expr::TRUE }
    }
}

impl From<Item> for Rows {
    fn from(item: Item) -> Self {
        Self { from: vec![item], filter: Expr::TRUE }
    }
}

impl Rows {
    /// Whether planning has shown that there is no row.
    pub fn is_empty(&self) -> bool {
        self.filter.is_false()
    }

    pub fn require(&mut self, condition: Expr) {
        self.filter = self.filter.clone().and(condition);
    }

    pub fn filtered(mut self, condition: Expr) -> Self {
        self.require(condition);
        self
    }

    pub fn joined(mut self, other: impl Into<Self>) -> Self {
        let other = other.into();
        self.from.extend(other.from);
        self.filtered(other.filter)
    }

    pub fn item(&self, alias: Alias) -> Option<&Item> {
        self.from.iter().find(|item| item.alias == alias)
    }

    /// The column of a table that an expression names.
    pub fn column(&self, expr: &Expr) -> Option<&Column> {
        let Expr::Column(alias, name) = expr else { return None };
        self.item(*alias)?.table()?.column(name)
    }

    /// Calls `visit` on every relation that is read, in subqueries too.
    pub fn each_item(&self, visit: &mut dyn FnMut(&Item)) {
        for item in &self.from {
            visit(item);
            if let Source::Query(query) = &item.source {
                for branch in query.branches.iter() {
                    branch.rows.each_item(visit);
                }
            }
        }
        for condition in self.from.iter().filter_map(|item| item.optional_on.as_ref()).chain([&self.filter]) {
            condition.each_item(visit);
        }
    }

    pub fn reads_tables(&self) -> bool {
        self.scans() > 0
    }

    /// How many tables and mappings' queries are read, in subqueries too.
    pub fn scans(&self) -> usize {
        let mut scans = 0;
        self.each_item(&mut |item| scans += usize::from(item.source.is_stored()));
        scans
    }

    /// For a set: the same rows, with each EXISTS over plain tables turned into joins.
    pub fn flattened(&self) -> Self {
        let mut flat = Self { from: self.from.clone(), filter: Expr::TRUE };
        for conjunct in self.filter.conjuncts() {
            let is_plain = |item: &Item| item.table().is_some() && item.optional_on.is_none();
            flat = match conjunct {
                Expr::Exists(select) if select.rows.from.iter().all(is_plain) => flat.joined(select.rows.flattened()),
                _ => flat.filtered(conjunct.clone()),
            };
        }
        flat
    }

    pub fn has_left_join(&self) -> bool {
        self.from.iter().any(|item| item.optional_on.is_some())
    }

    /// Gives every relation a new alias, so that these rows can be joined with a copy of themselves. Returns each old
    /// alias with its new one.
    pub fn refresh(&mut self, carried: &mut dyn Rewrite) -> Vec<(Alias, Alias)> {
        let mut pairs = Vec::new();
        for item in &mut self.from {
            let fresh = Alias::fresh();
            pairs.push((item.alias, fresh));
            item.alias = fresh;
        }
        (self, carried).rename(&pairs);
        pairs
    }

    pub fn select(self, columns: Vec<Expr>) -> Select {
        Select { rows: self, columns, ..Select::default() }
    }

    pub fn exists(self) -> Expr {
        self.select(Vec::new()).exists()
    }
}

impl Rewrite for Rows {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        for item in &mut self.from {
            if let Some(on) = &mut item.optional_on {
                change(on);
            }
            // A subquery in FROM can read the rows around an enclosing EXISTS.
            if let Source::Query(query) = &mut item.source
                && query.is_correlated
            {
                Arc::make_mut(query).branches.each_expr(change);
            }
        }
        change(&mut self.filter);
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Select {
    pub rows: Rows,
    pub columns: Vec<Expr>,
    pub distinct: bool,
    /// An empty list makes all rows one group.
    pub group_by: Option<Vec<Expr>>,
    /// Each key with whether it descends. NULL sorts lowest.
    pub order_by: Vec<(Expr, bool)>,
    pub offset: u64,
    pub limit: Option<u64>,
}

impl Select {
    pub fn distinct(self) -> Self {
        Self { distinct: true, ..self }
    }

    pub fn limit(self, limit: u64) -> Self {
        Self { limit: Some(limit), ..self }
    }

    pub fn group_by(self, keys: Vec<Expr>) -> Self {
        Self { group_by: Some(keys), ..self }
    }

    pub fn exists(self) -> Expr {
        if self.rows.from.is_empty() || self.rows.is_empty() { self.rows.filter } else { Expr::Exists(self.into()) }
    }

    pub fn scalar(self) -> Expr {
        Expr::Scalar(self.into())
    }

    pub fn into_item(self) -> Item {
        Query::union(vec![self]).into_item()
    }

    /// Visits every expression, and those of subqueries that can read the rows around them.
    pub fn walk(&self, visit: &mut dyn FnMut(&Expr)) {
        for item in &self.rows.from {
            if let Some(on) = &item.optional_on {
                on.walk(visit);
            }
            if let Source::Query(query) = &item.source
                && query.is_correlated
            {
                for branch in query.branches.iter() {
                    branch.walk(visit);
                }
            }
        }
        let keys = self.group_by.iter().flatten().chain(self.order_by.iter().map(|(key, _)| key));
        for expr in self.columns.iter().chain([&self.rows.filter]).chain(keys) {
            expr.walk(visit);
        }
    }

    /// Whether it reads a relation of an enclosing query.
    pub fn is_correlated(&self) -> bool {
        let mut read = Vec::new();
        let mut local = Vec::new();
        self.collect_aliases(&mut local);
        self.walk(&mut |expr| match expr {
            Expr::Exists(inner) | Expr::Scalar(inner) => inner.collect_aliases(&mut local),
            _ => read.extend(expr.alias()),
        });
        read.iter().any(|alias| !local.contains(alias))
    }

    fn collect_aliases(&self, aliases: &mut Vec<Alias>) {
        for item in &self.rows.from {
            aliases.push(item.alias);
            if let Source::Query(query) = &item.source {
                for branch in query.branches.iter() {
                    branch.collect_aliases(aliases);
                }
            }
        }
    }
}

impl Rewrite for Select {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        self.rows.each_expr(change);
        let keys = self.group_by.iter_mut().flatten().chain(self.order_by.iter_mut().map(|(key, _)| key));
        self.columns.iter_mut().chain(keys).for_each(change);
    }
}

/// A union of selects with the same columns.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Query {
    pub branches: Vec<Select>,
    pub distinct: bool,
    /// The last branch reads [`Source::Recursion`], and runs until it finds nothing new.
    pub is_recursive: bool,
    /// Readable names for the first columns. The others are called by their place: `c2`, `c3`…
    pub names: Vec<String>,
    is_correlated: bool,
}

impl Query {
    pub fn union(branches: Vec<Select>) -> Self {
        let is_correlated = branches.iter().any(Select::is_correlated);
        Self { branches, distinct: false, is_recursive: false, names: Vec::new(), is_correlated }
    }

    pub fn distinct(self) -> Self {
        Self { distinct: true, ..self }
    }

    pub fn recursive(seed: Select, step: Select) -> Self {
        Self { is_recursive: true, ..Self::union(vec![seed, step]).distinct() }
    }

    pub fn named(self, names: Vec<String>) -> Self {
        Self { names, ..self }
    }

    pub fn limited(self, limit: u64) -> Self {
        match &self.branches[..] {
            [only] if only.limit.is_none() && !self.distinct => only.clone().limit(limit).into(),
            _ => {
                let width = self.width();
                self.into_item().select_all(width).limit(limit).into()
            }
        }
    }

    /// Whether planning has shown that there is no row. An aggregate without keys has one even if its input has none.
    pub fn is_empty(&self) -> bool {
        self.branches
            .iter()
            .all(|branch| branch.rows.is_empty() && branch.group_by.as_ref().is_none_or(|keys| !keys.is_empty()))
    }

    pub fn width(&self) -> usize {
        self.branches.first().map_or(0, |branch| branch.columns.len())
    }

    pub fn is_correlated(&self) -> bool {
        self.is_correlated
    }

    pub fn into_item(self) -> Item {
        let key = self.distinct.then(|| (0..self.width()).map(column_name).collect());
        Item { key, ..Item::new(Source::Query(self.into())) }
    }
}

impl From<Select> for Query {
    fn from(select: Select) -> Self {
        Self::union(vec![select])
    }
}

/// Gathers the columns of a derived relation while what reads them is being built.
pub struct Projection {
    pub alias: Alias,
    columns: IndexSet<Expr>,
}

impl Default for Projection {
    fn default() -> Self {
        Self { alias: Alias::fresh(), columns: IndexSet::new() }
    }
}

impl Projection {
    /// Makes `expr` a column, and returns that column as the enclosing query reads it. A constant needs no column.
    pub fn add(&mut self, expr: Expr) -> Expr {
        if expr.is_constant() { expr } else { self.alias.column(&column_name(self.columns.insert_full(expr).0)) }
    }

    /// The derived relation: `select` with the gathered columns in place of its own.
    pub fn finish(self, select: Select) -> Item {
        Item { alias: self.alias, ..Select { columns: self.columns.into_iter().collect(), ..select }.into_item() }
    }
}
