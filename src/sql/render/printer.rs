//! Expressions and queries as SQL text. They nest in each other, so they are printed in one place.

use super::forms::{Membership, as_list, as_numbers, by_cases, shorter_call};
use super::join_keys::{is_indexable, with_join_keys};
use super::loose::LooseColumns;
use super::text::{LONGEST_CHAIN, chain, clause, fill};
use crate::catalog::{Name, Storage, Table, Type};
use crate::sql::functions::{self, Spelling};
use crate::sql::held::{Held, Temporary, plain_columns, renamed};
use crate::sql::rendered::planning_effort;
use crate::sql::{
    Alias, Expr, Item, List, Op, Parameter, Query, Relation, Rendered, Rows, Select, Source, Syntax, quote,
};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use std::collections::HashMap;
use std::sync::Arc;

/// Prints the parts of one statement, and collects its parameters.
pub struct Printer<'a> {
    pub(super) syntax: &'static dyn Syntax,
    held: &'a HashMap<Alias, Held>,
    parameters: IndexSet<Parameter>,
    /// An alias is printed as `t` and its index here.
    aliases: IndexSet<Alias>,
    /// A scan that goes by its table's name.
    unaliased: Option<(Alias, Name)>,
    /// The columns of each list that have been used so far.
    listed: HashMap<Alias, IndexSet<List>>,
    /// The columns of a row type, for which IS NULL would look at the fields.
    records: Vec<Expr>,
    loose: LooseColumns,
    is_reusable: bool,
    has_foreign_sql: bool,
    indexes: IndexSet<String>,
    tables: IndexSet<Arc<Table>>,
    /// The column names of the relations that have any.
    names: HashMap<Alias, Vec<String>>,
    /// The unsteady sources, each with its SQL. They go into a WITH clause, so that each is evaluated only once.
    once: IndexMap<Source, String>,
    effort: usize,
}

impl<'a> Printer<'a> {
    pub fn new(syntax: &'static dyn Syntax, held: &'a HashMap<Alias, Held>) -> Self {
        Self {
            syntax,
            held,
            parameters: IndexSet::new(),
            aliases: IndexSet::new(),
            unaliased: None,
            listed: HashMap::new(),
            records: Vec::new(),
            loose: LooseColumns::default(),
            is_reusable: true,
            has_foreign_sql: false,
            indexes: IndexSet::new(),
            tables: IndexSet::new(),
            names: HashMap::new(),
            once: IndexMap::new(),
            effort: 0,
        }
    }

    /// Puts before a statement the WITH clause for its unsteady sources, and for more `definitions`.
    pub(super) fn with_clause(&mut self, definitions: Vec<String>, sql: String) -> String {
        let once = std::mem::take(&mut self.once).into_values().enumerate();
        let once = once.map(|(at, sql)| format!("putback_once{at} AS MATERIALIZED (SELECT * FROM {sql} AS once)"));
        let definitions = once.chain(definitions).join(", ");
        if definitions.is_empty() { sql } else { format!("WITH {definitions} {sql}") }
    }

    pub(super) fn finish(mut self, sql: String) -> Rendered {
        Rendered {
            sql: self.with_clause(Vec::new(), sql),
            tables: self.tables.into_iter().collect(),
            parameters: self.parameters.into_iter().collect(),
            is_reusable: self.is_reusable,
            has_foreign_sql: self.has_foreign_sql,
            effort: self.effort,
            indexes: self.indexes.into_iter().collect(),
        }
    }

    pub(super) fn alias(&mut self, alias: Alias) -> String {
        match &self.unaliased {
            Some((owner, name)) if *owner == alias => quote(name),
            _ => format!("t{}", self.aliases.insert_full(alias).0),
        }
    }

    /// The table that a statement writes, with its alias if it can have one.
    pub(super) fn target(&mut self, table: &Arc<Table>, alias: Alias) -> String {
        if table.is_view && !self.syntax.features().aliases_written_views {
            self.unaliased = Some((alias, table.name.name.clone()));
            return self.table(table);
        }
        format!("{} AS {}", self.table(table), self.alias(alias))
    }

    fn parameter(&mut self, parameter: Parameter) -> String {
        let number = self.parameters.insert_full(parameter).0 + 1;
        self.syntax.placeholder(number)
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> String {
        match expr {
            Expr::Bool(value) => self.syntax.boolean(*value).into(),
            Expr::Int(number) => number.to_string(),
            Expr::Null(ty) => self.syntax.null(*ty),
            Expr::Value(ty, value) => {
                let parameter = self.parameter(Parameter::Value(*ty, value.clone()));
                self.syntax.typed(parameter, *ty)
            }
            Expr::Verbatim(sql) => sql.to_string(),
            Expr::Column(alias, name) => {
                let name = self.names.get(alias).map_or(&**name, |columns| renamed(columns, name)).to_owned();
                format!("{}.{}", self.alias(*alias), quote(&name))
            }
            Expr::Listed(alias, list) => {
                let index = self.listed.entry(*alias).or_default().insert_full(list.clone()).0;
                format!("{}.c{index}", self.alias(*alias))
            }
            Expr::Call(op, arguments) => self.call(op, arguments),
            Expr::Exists(select) => self.exists(select),
            Expr::Scalar(select) => format!("({})", self.select(select)),
        }
    }

    pub(super) fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Vec<String> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    fn call(&mut self, op: &Op, arguments: &[Expr]) -> String {
        if let Some(other_form) = self.syntax.rewritten(op, arguments).or_else(|| shorter_call(op, arguments)) {
            return self.expr(&other_form);
        }
        if *op == Op::In
            && let Some(list) = arguments.get(1..).and_then(as_list)
        {
            let tested = self.expr(&arguments[0]);
            return format!("({tested} IN (SELECT c0 FROM {} AS options))", self.list(list.values.len(), vec![list]));
        }
        // `NOT (x IS NOT NULL)` is printed as `x IS NULL`, except on a decimal, for which SQLite has a cheaper test.
        if let (Op::Not, [Expr::Call(Op::NotNull, inner)]) = (op, arguments)
            && inner[0].arguments(&Op::Function(&functions::READ_DECIMAL)).is_none()
        {
            let test = if self.may_be_record(&inner[0]) { "IS NOT DISTINCT FROM NULL" } else { "IS NULL" };
            return format!("({} {test})", self.expr(&inner[0]));
        }
        let sql = self.exprs(arguments);
        match op {
            Op::And if self.syntax.features().casts_may_fail => chain(self.with_cast_guards(arguments, sql), " AND "),
            Op::And => chain(sql, " AND "),
            Op::Or => chain(sql, " OR "),
            Op::Concat => chain(sql, " || "),
            Op::Infix(operator) => format!("({})", sql.join(&format!(" {operator} "))),
            Op::Not if matches!(arguments, [Expr::Exists(_)]) => format!("(NOT {})", sql[0]),
            Op::Not => self.syntax.is_not_true(&sql[0]),
            Op::NotNull if self.may_be_record(&arguments[0]) => format!("({} IS DISTINCT FROM NULL)", sql[0]),
            Op::NotNull => format!("({} IS NOT NULL)", sql[0]),
            Op::Eq => self.comparison(op, arguments, format!("({} = {})", sql[0], sql[1])),
            Op::In => self.comparison(op, arguments, format!("({} IN ({}))", sql[0], sql[1..].join(", "))),
            Op::Coalesce => format!("coalesce({})", sql.join(", ")),
            Op::Cast(ty) => format!("CAST({} AS {})", sql[0], self.syntax.type_name(*ty)),
            Op::Case => {
                let arms =
                    sql.iter().tuples().map(|(condition, result)| format!("WHEN {condition} THEN {result}")).join(" ");
                format!("CASE {arms} ELSE {} END", sql[sql.len() - 1])
            }
            Op::Window(function, partition) => {
                let (partition, order) = sql.split_at(*partition);
                format!("{function}() OVER ({}{})", clause("PARTITION BY ", partition), clause(" ORDER BY ", order))
            }
            Op::Function(function) => match function.spelling {
                Spelling::Same(pattern) => fill(pattern, &sql),
                Spelling::Varying(varying) => fill(self.syntax.function(varying), &sql),
            },
            Op::Pattern(pattern) => fill(pattern, &sql),
        }
    }

    /// Adds `key IS NOT NULL` to each test such as `key = 'n'` that stands before a mapping's cast.
    ///
    /// In `key = 'n' AND CAST(value AS integer) > 0`, AND stops at false but not at NULL. Without the guard, a row
    /// whose key is NULL would reach the cast, which may fail on it.
    fn with_cast_guards(&mut self, conjuncts: &[Expr], mut sql: Vec<String>) -> Vec<String> {
        let is_cast = |expr: &Expr| matches!(expr, Expr::Call(Op::Pattern(pattern), _) if pattern.starts_with("CAST("));
        let last_cast = conjuncts.iter().rposition(|test| test.contains(is_cast)).unwrap_or(0);
        for (test, sql) in conjuncts[..last_cast].iter().zip(&mut sql) {
            if let Some((tested, _)) = test.as_constant_test() {
                *sql = format!("{sql} AND ({} IS NOT NULL)", self.expr(tested));
            }
        }
        sql
    }

    fn may_be_record(&self, value: &Expr) -> bool {
        !self.records.is_empty() && value.contains(|inner| self.records.contains(inner))
    }

    /// An exact comparison, after the looser one that an index can serve, if there is one.
    fn comparison(&mut self, op: &Op, sides: &[Expr], exact: String) -> String {
        match self.loose.form_of(op, sides) {
            Some(loose) => format!("({} AND {exact})", self.expr(&loose)),
            None => exact,
        }
    }

    pub(super) fn query(&mut self, query: &Query) -> String {
        self.query_as(query, &[])
    }

    /// `names` are for the first columns. The others are called by their place: `c2`, `c3`…
    pub(super) fn query_as(&mut self, query: &Query, names: &[String]) -> String {
        if let Some(numbers) = as_numbers(query).filter(|_| names.is_empty()) {
            return format!("SELECT column1 AS c0 FROM (VALUES ({})) AS numbers", numbers.iter().join("), ("));
        }
        let mut select = |select: &Select| self.select_as(select, names, |sql| sql);
        if let [only] = &query.branches[..] {
            return select(&Select { distinct: only.distinct || query.distinct, ..only.clone() });
        }
        let union = if query.distinct { " UNION " } else { " UNION ALL " };
        let mut branches = query.branches.iter().map(select).collect_vec();
        while branches.len() > LONGEST_CHAIN {
            branches = branches
                .chunks(LONGEST_CHAIN)
                .map(|chunk| format!("SELECT * FROM ({}) AS u", chunk.join(union)))
                .collect();
        }
        if query.is_recursive {
            format!("WITH RECURSIVE putback_reached AS ({}) SELECT * FROM putback_reached", branches.join(union))
        } else {
            branches.join(union)
        }
    }

    pub(super) fn select(&mut self, select: &Select) -> String {
        self.select_as(select, &[], |sql| sql)
    }

    /// Renders a select with each column passed through `convert`.
    pub(super) fn select_as(
        &mut self,
        select: &Select,
        names: &[String],
        convert: impl Fn(String) -> String,
    ) -> String {
        let keyed = if self.syntax.features().hashes_joins { None } else { with_join_keys(select) };
        let select = keyed.as_ref().unwrap_or(select);
        self.declare(&select.rows);
        let columns = self.exprs(&select.columns).into_iter().enumerate().map(|(index, sql)| match names.get(index) {
            Some(name) => format!("{} AS {}", convert(sql), quote(name)),
            None => format!("{} AS c{index}", convert(sql)),
        });
        let columns = if select.columns.is_empty() { "1".into() } else { columns.collect_vec().join(", ") };
        let filter = self.filter(&select.rows.filter);
        let groups = self.exprs(select.group_by.iter().flatten());
        let order = select.order_by.iter().filter(|(key, _)| !key.is_constant());
        let direction = |descends| if descends { "DESC NULLS LAST" } else { "NULLS FIRST" };
        let order = order.map(|(key, descends)| format!("{} {}", self.expr(key), direction(*descends))).collect_vec();
        let from = self.from(" FROM ", &select.rows.from);
        let distinct = if select.distinct { "DISTINCT " } else { "" };
        let slice = limit_and_offset(select);
        format!(
            "SELECT {distinct}{columns}{from}{filter}{}{}{slice}",
            clause(" GROUP BY ", &groups),
            clause(" ORDER BY ", &order)
        )
    }

    /// Numbers the relations in the order they are listed, and notes what printing their columns needs. Call it before
    /// printing anything that reads them.
    pub(super) fn declare(&mut self, rows: &Rows) {
        for item in &rows.from {
            let columns = item.table().into_iter().flat_map(|table| &table.columns);
            let records = columns.filter(|column| matches!(column.storage, Storage::Record(_)));
            self.records.extend(records.map(|column| item.alias.column(&column.name)));
            self.loose.declare(item);
            self.aliases.insert(item.alias);
            let names = match &item.source {
                Source::Query(query) => plain_columns(&query.names),
                _ => self.temporary(item).map(|table| table.columns.clone()).unwrap_or_default(),
            };
            self.names.insert(item.alias, names);
        }
    }

    pub(super) fn filter(&mut self, filter: &Expr) -> String {
        let conjuncts = filter.conjuncts().iter().map(|test| self.conjunct(test)).collect_vec();
        if conjuncts.is_empty() {
            String::new()
        } else if conjuncts.len() > LONGEST_CHAIN {
            format!(" WHERE {}", chain(conjuncts, " AND "))
        } else {
            format!(" WHERE {}", conjuncts.join(" AND "))
        }
    }

    /// A FROM or USING clause. Call it after printing everything that reads `items`, because a list binds only the
    /// columns that have been printed.
    pub(super) fn from(&mut self, keyword: &str, items: &[Item]) -> String {
        self.effort += planning_effort(items.len());
        let conditions = items.iter().map(|item| item.optional_on.as_ref().map(|on| self.expr(on))).collect_vec();
        // CROSS JOIN is said only where it is needed, since it fixes the join order in SQLite.
        let inner_join = if self.syntax.features().comma_binds_loosely && conditions.iter().any(Option::is_some) {
            " CROSS JOIN "
        } else {
            ", "
        };
        let mut sql = String::new();
        for (item, on) in items.iter().zip(conditions) {
            let lateral = if item.unnested().is_some() { "LATERAL " } else { "" };
            let relation = format!("{lateral}{} AS {}", self.source(item), self.alias(item.alias));
            sql += &match (on, sql.is_empty()) {
                (Some(on), true) => format!("{keyword}(SELECT 1) AS one LEFT JOIN {relation} ON {on}"),
                (Some(on), false) => format!(" LEFT JOIN {relation} ON {on}"),
                (None, true) => format!("{keyword}{relation}"),
                (None, false) => format!("{inner_join}{relation}"),
            };
        }
        sql
    }

    pub(super) fn table(&mut self, table: &Arc<Table>) -> String {
        self.tables.insert(table.clone());
        let schema = table.name.schema.iter().map(|schema| quote(schema) + ".").join("");
        format!("{}{schema}{}", if table.only { "ONLY " } else { "" }, quote(&table.name.name))
    }

    /// A relation in a FROM clause. An unsteady one is printed as a name from the WITH clause: a join is multiplied out
    /// over unions, so it may stand in many branches, and they must all see the same rows.
    fn source(&mut self, item: &Item) -> String {
        if !item.source.is_unsteady() {
            return self.source_in_place(item);
        }
        if !self.once.contains_key(&item.source) {
            let sql = self.source_in_place(item);
            self.once.insert(item.source.clone(), sql);
        }
        format!("putback_once{}", self.once.get_index_of(&item.source).unwrap_or(0))
    }

    fn source_in_place(&mut self, item: &Item) -> String {
        match &item.source {
            Source::Table(table) => self.table(table),
            // The line break ends a trailing comment.
            Source::Opaque { sql, .. } => {
                self.has_foreign_sql = true;
                format!("({sql}\n)")
            }
            Source::Query(query) => {
                // The same list may be in use outside, with other columns.
                let outer = (!query.is_correlated()).then(|| std::mem::take(&mut self.listed));
                let sql = format!("({})", self.query_as(query, &plain_columns(&query.names)));
                if let Some(outer) = outer {
                    self.listed = outer;
                }
                sql
            }
            Source::Sample(table, rows) => self.sample(table, *rows),
            Source::Recursion => "putback_reached".into(),
            Source::Named(relation) => self.named(relation),
            Source::List(length) => {
                let columns = self.listed.remove(&item.alias).unwrap_or_default();
                self.list(*length, columns.into_iter().collect())
            }
        }
    }

    /// About `rows` rows from all over a table, without reading the rest.
    fn sample(&mut self, table: &Arc<Table>, rows: u64) -> String {
        let name = self.table(table);
        match table.row_id.last().filter(|_| table.estimated_rows > rows) {
            None => format!("(SELECT * FROM {name} LIMIT {rows})"),
            Some(row_id) => self.syntax.sample(table, &name, &quote(&row_id.name), rows),
        }
    }

    fn named(&mut self, relation: &Relation) -> String {
        self.is_reusable = false;
        match self.held.get(&relation.id) {
            Some(Held::Process { length, columns }) => self.list(*length, columns.clone()),
            Some(Held::Table(table)) => table.name.clone(),
            None => quote(&relation.label),
        }
    }

    fn list(&mut self, length: usize, mut columns: Vec<List>) -> String {
        self.is_reusable = false;
        if columns.is_empty() {
            columns.push(List::new(Type::Text, vec![None; length]));
        }
        let syntax = self.syntax;
        syntax.list(columns, &mut |parameter| self.parameter(parameter))
    }

    fn temporary(&self, item: &Item) -> Option<&'a Temporary> {
        let Source::Named(relation) = &item.source else { return None };
        if let Held::Table(table) = self.held.get(&relation.id)? { Some(table) } else { None }
    }

    /// A conjunct of a WHERE clause, where an EXISTS may become a join, whatever it tests.
    fn conjunct(&mut self, test: &Expr) -> String {
        match (test, test.arguments(&Op::Not)) {
            _ if !self.syntax.features().hashes_subqueries => self.expr(test),
            (Expr::Exists(select), _) => self.plain_exists(select),
            (_, Some([Expr::Exists(select)])) => format!("(NOT {})", self.plain_exists(select)),
            _ => self.expr(test),
        }
    }

    /// An EXISTS in a form that the database does not have to run by a full scan for each outer row.
    fn exists(&mut self, select: &Select) -> String {
        let hashes = self.syntax.features().hashes_subqueries;
        let from = &select.rows.from;
        let is_table = |item: &Item| item.table().is_some();
        let is_own_column = |side: &Expr| is_indexable(side) && from.iter().any(|item| side.reads(item.alias));
        let mut sides = select.rows.filter.conjuncts().iter().filter_map(|test| test.arguments(&Op::Eq)).flatten();
        let is_served_by_indexes =
            if hashes { from.iter().any(is_table) } else { from.iter().all(is_table) && sides.any(is_own_column) };
        if !is_served_by_indexes && let Some(membership) = Membership::of(select) {
            return self.membership(membership);
        }
        if !hashes {
            return self.plain_exists(select);
        }
        if from.iter().all(|item| self.temporary(item).is_some())
            && let Some(cases) = by_cases(select)
        {
            return self.expr(&cases);
        }
        // A subquery can be hashed only if nothing but equalities reads the rows around it.
        let is_inner = |test: &Expr| select.rows.from.iter().any(|item| test.reads(item.alias));
        let (inner, outer): (Vec<_>, Vec<_>) = select.rows.filter.conjuncts().iter().cloned().partition(is_inner);
        if outer.is_empty() {
            return self.plain_exists(select);
        }
        let rest = Select { rows: Rows { from: select.rows.from.clone(), filter: Expr::all(inner) }, ..select.clone() };
        format!("({} IS TRUE AND {})", self.expr(&Expr::all(outer)), self.plain_exists(&rest))
    }

    fn plain_exists(&mut self, select: &Select) -> String {
        self.index_temporaries(&select.rows);
        format!("EXISTS ({})", self.select(select))
    }

    /// Asks for an index on the columns by which a subquery looks up rows in a temporary table.
    fn index_temporaries(&mut self, rows: &Rows) {
        for item in &rows.from {
            let Some(table) = self.temporary(item) else { continue };
            let sides = rows.filter.conjuncts().iter().filter_map(|test| test.arguments(&Op::Eq)).flatten();
            let of_item = sides.filter_map(Expr::as_column).filter(|(alias, _)| *alias == item.alias);
            let columns = of_item.map(|(_, name)| renamed(&table.columns, name)).sorted().dedup().collect_vec();
            if !columns.is_empty() {
                self.indexes.extend(self.syntax.index_on_temporary(&table.name, &columns));
            }
        }
    }

    fn membership(&mut self, membership: Membership<'_>) -> String {
        let Membership { outer, probes, members, mut inner } = membership;
        let mut conditions = self.exprs(outer);
        // NULLs are kept out of both sides. To tell false from NULL, a hashed IN would go through all its members.
        if self.syntax.features().hashes_subqueries {
            conditions.extend(probes.iter().map(|probe| self.expr(&(*probe).clone().not_null())));
            inner.require(Expr::all(members.iter().cloned().map(Expr::not_null)));
        }
        conditions.push(format!("({}) IN ({})", self.exprs(probes).join(", "), self.select(&inner.select(members))));
        self.syntax.is_true(&conditions.join(" AND "))
    }
}

fn limit_and_offset(select: &Select) -> String {
    // The databases take signed numbers, and SQLite has no OFFSET without a LIMIT.
    const LARGEST: u64 = i64::MAX as u64;
    match (select.limit.map(|limit| limit.min(LARGEST)), select.offset.min(LARGEST)) {
        (None, 0) => String::new(),
        (Some(limit), 0) => format!(" LIMIT {limit}"),
        (limit, offset) => format!(" LIMIT {} OFFSET {offset}", limit.unwrap_or(LARGEST)),
    }
}
