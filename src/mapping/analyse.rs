//! Takes a mapping's query apart into scans, joins and conditions. An error says why it must stay whole.

use super::names;
use super::view::{Branch, Field, parse_query};
use crate::catalog::{Catalog, Column, Table};
use crate::error::{Error, Result};
use crate::sql::{Expr, Item, Rewrite, Rows};
use itertools::Itertools;
use sqlparser::ast::{self, Ident, JoinConstraint, JoinOperator, SelectItem, SetExpr, TableFactor};
use std::sync::Arc;

const MOST_BRANCHES: usize = 5000;
const DEEPEST_VIEW: usize = 20;

#[derive(Clone, Copy)]
pub struct Analyser<'a> {
    pub catalog: &'a Catalog,
    /// The views that enclose the query.
    depth: usize,
}

/// The rows of a FROM clause, and the names that it brings.
#[derive(Debug, Clone, Default)]
pub struct Sources {
    pub rows: Rows,
    /// What each alias offers.
    pub tables: Vec<(String, Vec<Field>)>,
    /// What `*` and bare names see: a column of `USING` stands here once.
    pub fields: Vec<Field>,
}

impl Rewrite for Sources {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        self.tables.iter_mut().for_each(|(_, fields)| fields.each_expr(change));
        (&mut self.rows, &mut self.fields).each_expr(change);
    }
}

/// The names that an expression can see.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub sources: &'a Sources,
    pub outer: Option<&'a Scope<'a>>,
}

pub fn unsupported(what: impl std::fmt::Display) -> Error {
    Error::mapping(format!("its SQL has {what}"))
}

impl<'a> Analyser<'a> {
    pub fn new(catalog: &'a Catalog) -> Self {
        Self { catalog, depth: 0 }
    }

    /// A database view in terms of its tables, where that shows the same rows to this user.
    /// One with triggers or rules of its own is written as it stands.
    pub fn through_view(self, view: &Table) -> Result<Vec<Branch>> {
        let definition = view.definition.as_deref().filter(|_| self.depth < DEEPEST_VIEW && !view.is_intercepted());
        let query = parse_query(
            self.catalog.dialect,
            definition.ok_or_else(|| Error::mapping(format!("{} is a materialised view", view.name)))?,
        )?;
        let mut branches = Self { depth: self.depth + 1, ..self }
            .query(&query, None)
            .map_err(|error| error.at(format!("the view {}", view.name)))?;
        if branches.iter().any(|branch| branch.fields.len() != view.columns.len()) {
            return Err(unsupported("a view whose columns are not those of its query"));
        }
        branches.iter_mut().for_each(|branch| branch.describe(&view.columns));
        Ok(branches)
    }

    pub fn query(self, query: &ast::Query, outer: Option<&Scope<'_>>) -> Result<Vec<Branch>> {
        match query {
            ast::Query { with: Some(_), .. } => Err(unsupported("WITH")),
            ast::Query { limit_clause: Some(_), .. } | ast::Query { fetch: Some(_), .. } => Err(unsupported("a LIMIT")),
            _ => self.body(&query.body, outer),
        }
    }

    fn body(self, body: &SetExpr, outer: Option<&Scope<'_>>) -> Result<Vec<Branch>> {
        match body {
            SetExpr::Select(select) => self.select(select, outer),
            SetExpr::Query(query) => self.query(query, outer),
            SetExpr::SetOperation { op: ast::SetOperator::Union, left, right, .. } => {
                union(self.body(left, outer)?, self.body(right, outer)?)
            }
            SetExpr::SetOperation { op, .. } => Err(unsupported(op)),
            _ => Err(unsupported("VALUES or TABLE")),
        }
    }

    fn select(self, select: &ast::Select, outer: Option<&Scope<'_>>) -> Result<Vec<Branch>> {
        if select.having.is_some()
            || !matches!(&select.group_by, ast::GroupByExpr::Expressions(keys, _) if keys.is_empty())
        {
            return Err(unsupported("GROUP BY"));
        }
        if matches!(select.distinct, Some(ast::Distinct::On(_))) || select.top.is_some() || select.into.is_some() {
            return Err(unsupported("DISTINCT ON, TOP or INTO"));
        }
        let branch = |sources: &Sources| {
            let fields = select
                .projection
                .iter()
                .map(|item| self.projected(item, &Scope { sources, outer }))
                .flatten_ok()
                .try_collect()?;
            Ok(Branch { rows: sources.rows.clone(), fields })
        };
        self.selected_rows(select, outer)?.iter().map(branch).collect()
    }

    /// The FROM and WHERE of a query that is no union.
    pub fn sources(self, query: &ast::Query) -> Result<Sources> {
        let only = query.body.as_select().map(|select| self.selected_rows(select, None)).transpose()?;
        only.and_then(|all| all.into_iter().exactly_one().ok()).ok_or_else(|| unsupported("a union"))
    }

    fn selected_rows(self, select: &ast::Select, outer: Option<&Scope<'_>>) -> Result<Vec<Sources>> {
        let mut alternatives = vec![Sources::default()];
        for tables in &select.from {
            alternatives = self.join(
                alternatives,
                self.joined_tables(tables, outer)?,
                &JoinOperator::CrossJoin(JoinConstraint::None),
                outer,
            )?;
        }
        for sources in &mut alternatives {
            let condition = select
                .selection
                .as_ref()
                .map_or(Ok(Expr::TRUE), |condition| self.condition(condition, &Scope { sources, outer }))?;
            sources.rows.require(condition);
        }
        Ok(alternatives)
    }

    fn projected(self, item: &SelectItem, scope: &Scope<'_>) -> Result<Vec<Field>> {
        match item {
            SelectItem::UnnamedExpr(expr) => Ok(vec![self.field(expr, scope)?]),
            SelectItem::ExprWithAlias { expr, alias } => {
                let Field { column, stored } = self.field(expr, scope)?;
                Ok(vec![Field {
                    column: Column { name: names::fold(self.catalog.dialect, alias).into(), ..column },
                    stored,
                }])
            }
            SelectItem::Wildcard(_) => Ok(scope.sources.fields.clone()),
            SelectItem::QualifiedWildcard(ast::SelectItemQualifiedWildcardKind::ObjectName(name), _) => {
                let table = idents(name).pop().and_then(|table| self.table_in(scope.sources, &table));
                table.map(<[Field]>::to_vec).ok_or_else(|| unsupported(format!("{name}.*")))
            }
            _ => Err(unsupported(item)),
        }
    }

    pub fn table_in<'s>(self, sources: &'s Sources, name: &Ident) -> Option<&'s [Field]> {
        sources
            .tables
            .iter()
            .find(|(own, _)| names::matches(self.catalog.dialect, name, own))
            .map(|(_, fields)| &fields[..])
    }

    fn joined_tables(self, tables: &ast::TableWithJoins, outer: Option<&Scope<'_>>) -> Result<Vec<Sources>> {
        let join =
            |left, join: &ast::Join| self.join(left, self.factor(&join.relation, outer)?, &join.join_operator, outer);
        tables.joins.iter().try_fold(self.factor(&tables.relation, outer)?, join)
    }

    fn factor(self, factor: &TableFactor, outer: Option<&Scope<'_>>) -> Result<Vec<Sources>> {
        let (branches, own_name, alias) = match factor {
            TableFactor::Table { name, alias, args: None, sample: None, inheritance, .. } => {
                let table = names::table(self.catalog, &idents(name))?;
                let is_only = matches!(inheritance, Some(ast::TableInheritance::Only { .. }));
                (self.scan(table, is_only)?, table.name.name.to_string(), alias)
            }
            TableFactor::Derived { lateral: false, subquery, alias, sample: None } => {
                (self.query(subquery, None)?, String::new(), alias)
            }
            TableFactor::NestedJoin { table_with_joins, alias: None } => {
                return self.joined_tables(table_with_joins, outer);
            }
            _ => return Err(unsupported("a function or LATERAL in FROM")),
        };
        let name = alias.as_ref().map_or(own_name, |alias| names::fold(self.catalog.dialect, &alias.name));
        let sources = |Branch { rows, mut fields }| {
            for (field, new) in fields.iter_mut().zip(alias.iter().flat_map(|alias| &alias.columns)) {
                field.column.name = names::fold(self.catalog.dialect, &new.name).into();
            }
            Sources { rows, tables: vec![(name.clone(), fields.clone())], fields }
        };
        Ok(branches.into_iter().map(sources).collect())
    }

    fn scan(self, table: &Arc<Table>, only: bool) -> Result<Vec<Branch>> {
        // A view reads its tables with its owner's rights.
        if self.depth > 0 && (!table.readable || table.hides_rows) {
            return Err(unsupported(format!("the table {}, which this user sees differently", table.name)));
        }
        let table = if only && table.has_heirs { &Arc::new(Table { only, ..(**table).clone() }) } else { table };
        Ok(self.through_view(table).unwrap_or_else(|_| vec![Branch::scan(Item::scan(table), &table.columns)]))
    }

    fn join(
        self,
        left: Vec<Sources>,
        right: Vec<Sources>,
        operator: &JoinOperator,
        outer: Option<&Scope<'_>>,
    ) -> Result<Vec<Sources>> {
        let (constraint, is_optional) = match operator {
            JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on) => (on, false),
            JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (on, true),
            _ => return Err(unsupported("a right or full join")),
        };
        if left.len() * right.len() > MOST_BRANCHES
            || (is_optional && !matches!(&right[..], [only] if is_one_scan(only)))
        {
            return Err(unsupported("a join over unions or computed columns"));
        }
        let pair = |(left, right): (&Sources, &Sources)| {
            let (fields, shared) = self.shared_columns(left, right, constraint)?;
            let mut both =
                Sources { rows: left.rows.clone(), tables: [&left.tables[..], &right.tables].concat(), fields };
            let on = match constraint {
                JoinConstraint::On(on) => self.condition(on, &Scope { sources: &both, outer })?,
                _ => shared,
            };
            both.rows = match &right.rows.from[..] {
                [scan] if is_optional => both.rows.joined(scan.clone().optional(on.and(right.rows.filter.clone()))),
                _ => both.rows.joined(right.rows.clone()).filtered(on),
            };
            Ok(both)
        };
        left.iter().cartesian_product(&right).map(pair).collect()
    }

    /// The columns of a join, and the condition that `USING` or `NATURAL` stands for.
    fn shared_columns(
        self,
        left: &Sources,
        right: &Sources,
        constraint: &JoinConstraint,
    ) -> Result<(Vec<Field>, Expr)> {
        let is_named = |name: &Ident, field: &Field| names::matches(self.catalog.dialect, name, &field.column.name);
        let shared = match constraint {
            JoinConstraint::On(_) | JoinConstraint::None => Vec::new(),
            JoinConstraint::Using(columns) => columns.iter().flat_map(idents).collect(),
            JoinConstraint::Natural => {
                let own = left.fields.iter().map(|field| Ident::with_quote('"', &*field.column.name));
                own.filter(|name| right.fields.iter().any(|field| is_named(name, field))).collect()
            }
            JoinConstraint::UsingAlias(..) => return Err(unsupported("USING with an alias")),
        };
        let find = |side: &Sources, name: &Ident| {
            side.fields
                .iter()
                .filter(|field| is_named(name, field))
                .exactly_one()
                .cloned()
                .map_err(|_| unsupported(format!("USING ({name})")))
        };
        let pairs: Vec<_> =
            shared.iter().map(|name| Ok::<_, Error>((find(left, name)?, find(right, name)?))).try_collect()?;
        let others =
            left.fields.iter().chain(&right.fields).filter(|field| !shared.iter().any(|name| is_named(name, field)));
        let fields = pairs.iter().map(|(own, _)| own).chain(others).cloned().collect();
        Ok((fields, Expr::all(pairs.iter().map(|(a, b)| a.equals(b)))))
    }
}

/// Only a scan's own columns are sure to be NULL where a left join finds no row.
fn is_one_scan(sources: &Sources) -> bool {
    sources.rows.from.len() == 1 && sources.fields.iter().all(|field| matches!(field.stored, Expr::Column(..)))
}

fn union(mut branches: Vec<Branch>, more: Vec<Branch>) -> Result<Vec<Branch>> {
    let first = branches.first().map(|branch| branch.fields.clone()).unwrap_or_default();
    for mut branch in more {
        // The database would convert one of two different types to the other.
        let agrees = |(a, b): (&Field, &Field)| {
            a.column.ty == b.column.ty || a.column.declared.is_empty() || b.column.declared.is_empty()
        };
        if branch.fields.len() != first.len() || !first.iter().zip(&branch.fields).all(agrees) {
            return Err(unsupported("a UNION of different types"));
        }
        branch.fields.iter_mut().zip(&first).for_each(|(field, named)| field.column.name = named.column.name.clone());
        branches.push(branch);
    }
    Ok(branches)
}

fn idents(name: &ast::ObjectName) -> Vec<Ident> {
    name.0.iter().filter_map(|part| part.as_ident().cloned()).collect()
}
