//! Takes a mapping's query apart into scans, joins and conditions. An error here usually does not reject the mapping:
//! the caller keeps the query as an opaque, read-only source, with the error as the reason.

use super::expression::bare;
use super::names;
use super::view::{Branch, Field, parse_expression, parse_query};
use crate::catalog::{Catalog, Column, SqlText, Table, Type};
use crate::error::{Error, Result};
use crate::sql::{Expr, Item, Op, Rewrite, Rows, functions};
use itertools::Itertools;
use sqlparser::ast::{self, Ident, JoinConstraint, JoinOperator, SelectItem, SetExpr, TableFactor};
use std::sync::Arc;

/// A join of unions has a branch for each pair of their branches.
const MOST_BRANCHES: usize = 5000;
/// Each WITH query may name the one before it twice, so the number of scans can double with each.
const MOST_COMMON_TABLES: usize = 12;
const DEEPEST_VIEW: usize = 20;

#[derive(Clone, Copy)]
pub struct Analyser<'a> {
    pub catalog: &'a Catalog,
    /// How many views enclose the query.
    depth: usize,
    /// The last of the WITH queries that it can name.
    common: Option<&'a CommonTable<'a>>,
}

/// A WITH query, in a list that is linked from the last to the first.
struct CommonTable<'a> {
    definition: &'a ast::Cte,
    earlier: Option<&'a CommonTable<'a>>,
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
        for (_, fields) in self.tables.iter_mut() {
            fields.each_expr(change);
        }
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
        Self { catalog, depth: 0, common: None }
    }

    /// Replaces a database view with its definition, if that shows the same rows to this user. Fails for a view with
    /// triggers or rules of its own, which is then written like a table.
    pub fn through_view(self, view: &Table) -> Result<Vec<Branch>> {
        let definition = view.definition.as_deref().filter(|_| self.depth < DEEPEST_VIEW && !view.is_intercepted());
        let definition = definition.ok_or_else(|| Error::mapping(format!("{} is a materialised view", view.name)))?;
        let query = parse_query(self.catalog.dialect, definition)?;
        let mut branches = Self { depth: self.depth + 1, common: None, ..self }
            .query(&query, None)
            .map_err(|error| error.at(format!("the view {}", view.name)))?;
        if branches.iter().any(|branch| branch.fields.len() != view.columns.len()) {
            return Err(unsupported("a view whose columns are not those of its query"));
        }
        for branch in branches.iter_mut() {
            branch.describe(&view.columns);
        }
        branches.into_iter().map(|branch| self.narrowed(view, branch)).collect()
    }

    pub fn query(self, query: &ast::Query, outer: Option<&Scope<'_>>) -> Result<Vec<Branch>> {
        match query {
            ast::Query { with: Some(ast::With { recursive: true, .. }), .. } => Err(unsupported("WITH RECURSIVE")),
            ast::Query { with: Some(with), .. } if with.cte_tables.len() > MOST_COMMON_TABLES => {
                Err(unsupported("a long WITH"))
            }
            ast::Query { limit_clause: Some(_), .. } | ast::Query { fetch: Some(_), .. } => Err(unsupported("a LIMIT")),
            _ => self.with(query.with.as_ref().map_or(&[], |with| &with.cte_tables), &query.body, outer),
        }
    }

    /// Each WITH query is read as a subquery wherever it is named.
    fn with(self, tables: &[ast::Cte], body: &SetExpr, outer: Option<&Scope<'_>>) -> Result<Vec<Branch>> {
        let Some((definition, rest)) = tables.split_first() else { return self.body(body, outer) };
        let table = CommonTable { definition, earlier: self.common };
        Analyser { common: Some(&table), ..self }.with(rest, body, outer)
    }

    fn common_table(self, name: &ast::ObjectName) -> Option<&'a CommonTable<'a>> {
        let [name] = &idents(name)[..] else { return None };
        let dialect = self.catalog.dialect;
        let is_it = |common: &&CommonTable<'_>| {
            names::matches(dialect, name, &names::fold(dialect, &common.definition.alias.name))
        };
        std::iter::successors(self.common, |common| common.earlier).find(is_it)
    }

    /// A scalar subquery, as rows to join. SQLite silently takes the first of several rows where a join would give all,
    /// so there a key must show that there is only one.
    pub fn scalar(self, query: &ast::Query, scope: &Scope<'_>) -> Result<Branch> {
        let only = self.query(query, Some(scope))?.into_iter().exactly_one().ok();
        let is_one_row = |branch: &Branch| {
            let is_outer = |expr: &&Expr| expr.columns().iter().all(|(alias, _)| branch.rows.item(*alias).is_none());
            let sides = branch.rows.filter.conjuncts().iter().filter_map(|test| test.arguments(&Op::Eq)).flatten();
            branch.rows.is_unique_on(&sides.filter(is_outer).cloned().collect_vec())
        };
        let is_a_join =
            |branch: &Branch| self.catalog.dialect.capabilities().refuses_several_scalar_rows || is_one_row(branch);
        only.filter(is_a_join).ok_or_else(|| unsupported("a subquery whose one row no key picks"))
    }

    /// A column of the result, which may add to `rows`: a scalar subquery becomes a left join, and `unnest` an inner
    /// one.
    fn joined_field(self, sql: &ast::Expr, scope: &Scope<'_>, rows: &mut Rows) -> Result<Field> {
        match bare(sql) {
            ast::Expr::Subquery(query) => {
                let Branch { rows: inner_rows, fields } = self.scalar(query, scope)?;
                match (&inner_rows.from[..], &fields[..]) {
                    ([scan], [field @ Field { stored: Expr::Column(alias, _), .. }]) if *alias == scan.alias => {
                        rows.from.push(scan.clone().optional(inner_rows.filter.clone()));
                        Ok(field.clone())
                    }
                    _ => Err(unsupported("a subquery that joins or computes")),
                }
            }
            // SQL pairs up the elements of two `unnest` calls in one SELECT, which a join would not do.
            ast::Expr::Function(function) if let Some(array) = unnested(function) => match self.value(array, scope)? {
                array @ Expr::Column(..) if rows.from.iter().all(|item| item.unnested().is_none()) => {
                    let elements = Item::elements(array);
                    let stored = functions::ELEMENT.of([elements.at(0)]);
                    rows.from.push(elements);
                    Ok(Field { column: Column::new("", Type::Text), stored })
                }
                _ => Err(unsupported("a call of unnest that is not the only one, or not on a column")),
            },
            _ => self.field(sql, scope),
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
            let scope = Scope { sources, outer };
            let mut rows = sources.rows.clone();
            let fields = select.projection.iter().map(|item| self.projected(item, &scope, &mut rows));
            let fields = fields.flatten_ok().try_collect()?;
            Ok(Branch { rows, fields })
        };
        self.selected_rows(select, outer)?.iter().map(branch).collect()
    }

    /// The FROM and WHERE of a query that is no union.
    pub fn sources(self, query: &ast::Query) -> Result<Sources> {
        let only = query.body.as_select().map(|select| self.selected_rows(select, None)).transpose()?;
        only.and_then(|all| all.into_iter().exactly_one().ok()).ok_or_else(|| unsupported("a union"))
    }

    /// The FROM and WHERE of a SELECT, once for each branch of the unions in it.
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

    fn projected(self, item: &SelectItem, scope: &Scope<'_>, rows: &mut Rows) -> Result<Vec<Field>> {
        match item {
            SelectItem::UnnamedExpr(expr) => Ok(vec![self.joined_field(expr, scope, rows)?]),
            SelectItem::ExprWithAlias { expr, alias } => {
                let Field { column, stored } = self.joined_field(expr, scope, rows)?;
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
            .find(|(defined, _)| names::matches(self.catalog.dialect, name, defined))
            .map(|(_, fields)| &fields[..])
    }

    fn joined_tables(self, tables: &ast::TableWithJoins, outer: Option<&Scope<'_>>) -> Result<Vec<Sources>> {
        let join =
            |left, join: &ast::Join| self.join(left, self.factor(&join.relation, outer)?, &join.join_operator, outer);
        tables.joins.iter().try_fold(self.factor(&tables.relation, outer)?, join)
    }

    fn factor(self, factor: &TableFactor, outer: Option<&Scope<'_>>) -> Result<Vec<Sources>> {
        let (branches, own_name, alias) = match factor {
            TableFactor::Table { name, alias, args: None, .. } if let Some(table) = self.common_table(name) => {
                let ast::Cte { alias: defined, query, .. } = table.definition;
                // SQLite needs no RECURSIVE for a query that names itself.
                let name = names::fold(self.catalog.dialect, &defined.name);
                let hides_a_table = names::table(self.catalog, std::slice::from_ref(&defined.name)).is_ok();
                if hides_a_table && SqlText::new(&query.to_string()).mentions("union") {
                    return Err(unsupported("a WITH query that may name itself"));
                }
                let mut branches = Self { common: table.earlier, ..self }.query(query, None)?;
                for branch in branches.iter_mut() {
                    self.rename(&mut branch.fields, defined);
                }
                (branches, name, alias)
            }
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
        let sources = |Branch { rows, mut fields }: Branch| {
            if let Some(alias) = alias {
                self.rename(&mut fields, alias);
            }
            Sources { rows, tables: vec![(name.clone(), fields.clone())], fields }
        };
        Ok(branches.into_iter().map(sources).collect())
    }

    fn rename(self, fields: &mut [Field], alias: &ast::TableAlias) {
        for (field, new) in fields.iter_mut().zip(&alias.columns) {
            field.column.name = names::fold(self.catalog.dialect, &new.name).into();
        }
    }

    fn scan(self, table: &Arc<Table>, only: bool) -> Result<Vec<Branch>> {
        // A view reads its tables with its owner's rights, so reading them directly could give other rows.
        if self.depth > 0 && (!table.readable || table.hides_rows) {
            return Err(unsupported(format!("the table {}, which this user sees differently", table.name)));
        }
        let table = if only && table.has_heirs { &Arc::new(Table { only, ..(**table).clone() }) } else { table };
        self.through_view(table).or_else(|_| Ok(vec![self.whole(table)?]))
    }

    /// A table as it stands, less the rows that the mapping's `where` leaves out.
    pub fn whole(self, table: &Arc<Table>) -> Result<Branch> {
        self.narrowed(table, Branch::scan(Item::scan(table), &table.columns))
    }

    /// Adds the `where` that the mapping declares for a table.
    fn narrowed(self, table: &Table, Branch { rows, fields }: Branch) -> Result<Branch> {
        let Some(sql) = &table.shown_where else { return Ok(Branch { rows, fields }) };
        if self.depth >= DEEPEST_VIEW {
            return Err(unsupported("a `where` that reads its own table"));
        }
        let sources = Sources { rows, tables: vec![(table.name.name.to_string(), fields.clone())], fields };
        let inner = Self { depth: self.depth + 1, common: None, ..self };
        let condition = inner
            .condition(&parse_expression(self.catalog.dialect, sql)?, &Scope { sources: &sources, outer: None })?;
        Ok(Branch { rows: sources.rows.filtered(condition), fields: sources.fields })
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
                let left_names = left.fields.iter().map(|field| Ident::with_quote('"', &*field.column.name));
                left_names.filter(|name| right.fields.iter().any(|field| is_named(name, field))).collect()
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
        let fields = pairs.iter().map(|(field, _)| field).chain(others).cloned().collect();
        Ok((fields, Expr::all(pairs.iter().map(|(a, b)| a.equals(b)))))
    }
}

/// Whether this can be the right side of a left join. Only a scan's plain columns are sure to be NULL if no row
/// matches.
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
        for (field, named) in branch.fields.iter_mut().zip(&first) {
            field.column.name = named.column.name.clone();
        }
        branches.push(branch);
    }
    Ok(branches)
}

fn idents(name: &ast::ObjectName) -> Vec<Ident> {
    name.0.iter().filter_map(|part| part.as_ident().cloned()).collect()
}

/// The argument of `unnest(array)`.
fn unnested(function: &ast::Function) -> Option<&ast::Expr> {
    let ast::FunctionArguments::List(list) = &function.args else { return None };
    let [ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(array))] = &list.args[..] else { return None };
    function.name.to_string().eq_ignore_ascii_case("unnest").then_some(array)
}
