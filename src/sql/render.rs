//! Expressions and queries as SQL text. Values become parameters and names are quoted; nothing else is spliced.

use super::functions::{self, BYTEWISE, CONVERTED_TEXT, WHOLE_BETWEEN};
use super::{Alias, Expr, Item, List, Op, Query, Relation, Rows, Select, Source};
use crate::catalog::{Dialect, Storage, Table, Type};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use std::collections::HashMap;
use std::sync::Arc;

/// SQLite allows 500 terms in a union and an expression depth of 1,000, so longer chains are nested.
const LONGEST_CHAIN: usize = 100;
/// PostgreSQL cuts names at 63 bytes.
const LONGEST_NAME: usize = 40;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Parameter {
    Value(Type, Arc<str>),
    /// PostgreSQL: one column of a list, as an array.
    Array(List),
    /// SQLite: all columns of a list, as JSON.
    Table(Vec<List>),
}

#[derive(Debug, Clone, Default)]
pub struct Rendered {
    pub sql: String,
    pub parameters: Vec<Parameter>,
    /// Whether one plan suits every run, so that the statement is worth keeping prepared.
    pub is_reusable: bool,
    /// Statements that make the indexes on temporary tables which it needs.
    pub indexes: Vec<String>,
    /// The tables that it names.
    pub tables: Vec<Arc<Table>>,
}

impl Rendered {
    /// The same statement for people, with each of its main clauses on a line.
    pub fn in_lines(&self) -> Self {
        const CLAUSES: [&str; 6] = [" SET ", " SELECT ", " FROM ", " USING ", " WHERE ", " UNION "];
        let (mut sql, mut depth, mut quote) = (String::new(), 0, None);
        for (at, letter) in self.sql.char_indices() {
            match (quote, letter) {
                (None, '"' | '\'') => quote = Some(letter),
                (None, '(') => depth += 1,
                (None, ')') => depth -= 1,
                (Some(open), _) if open == letter => quote = None,
                _ => {}
            }
            let starts_clause =
                quote.is_none() && depth == 0 && CLAUSES.iter().any(|word| self.sql[at..].starts_with(word));
            sql.push(if starts_clause { '\n' } else { letter });
        }
        Self { sql, ..self.clone() }
    }

    /// SQL of Putback's own, with text parameters.
    pub fn plain<const N: usize>(sql: &str, parameters: [&str; N]) -> Self {
        Self {
            sql: sql.into(),
            parameters: parameters.map(|value| Parameter::Value(Type::Text, value.into())).into(),
            ..Self::default()
        }
    }
}

/// The carrier of a named relation.
#[derive(Debug, Clone)]
pub enum Held {
    Table(Temporary),
    Process { length: usize, columns: Vec<List> },
}

/// A temporary table. Its names need no quotes.
#[derive(Debug, Clone)]
pub struct Temporary {
    pub name: String,
    pub columns: Vec<String>,
}

impl Temporary {
    /// `number` keeps it apart from others with the same label.
    pub fn new(relation: &Relation, number: usize) -> Self {
        Self { name: format!("putback_{number}_{}", plain(&relation.label)), columns: plain_columns(&relation.names) }
    }
}

fn plain(text: &str) -> String {
    let mut words = text.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.join("_").to_ascii_lowercase().chars().take(LONGEST_NAME).collect()
}

/// Different names, each with an underscore, which no hidden column of a database has between letters.
fn plain_columns(names: &[String]) -> Vec<String> {
    let mut columns: Vec<String> = Vec::new();
    for (at, name) in names.iter().map(|name| plain(name)).enumerate() {
        columns.push(if name.contains('_') && !columns.contains(&name) { name } else { format!("c{at}") });
    }
    columns
}

/// What a relation with these columns calls its `c0`, `c1`…
pub(super) fn renamed<'a>(columns: &'a [String], name: &'a str) -> &'a str {
    let named = name.strip_prefix('c').and_then(|index| columns.get(index.parse::<usize>().ok()?));
    named.map_or(name, String::as_str)
}

pub fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Renders one statement.
pub struct Renderer<'a> {
    pub(super) dialect: Dialect,
    pub(super) held: &'a HashMap<Alias, Held>,
    parameters: IndexSet<Parameter>,
    aliases: IndexSet<Alias>,
    /// The columns of each list that have been used so far.
    listed: HashMap<Alias, IndexSet<List>>,
    /// The columns of a row type, for which IS NULL would look at the fields.
    records: Vec<Expr>,
    is_reusable: bool,
    pub(super) indexes: IndexSet<String>,
    tables: IndexSet<Arc<Table>>,
    /// The column names of the relations that have any.
    names: HashMap<Alias, Vec<String>>,
    /// The sources that are evaluated once, however often the statement reads them, each with its SQL.
    once: IndexMap<Source, String>,
}

impl<'a> Renderer<'a> {
    pub fn new(dialect: Dialect, held: &'a HashMap<Alias, Held>) -> Self {
        Self {
            dialect,
            held,
            parameters: IndexSet::new(),
            aliases: IndexSet::new(),
            listed: HashMap::new(),
            records: Vec::new(),
            is_reusable: true,
            indexes: IndexSet::new(),
            tables: IndexSet::new(),
            names: HashMap::new(),
            once: IndexMap::new(),
        }
    }

    /// Puts before a statement the WITH clause for its unsteady sources, and for more `definitions`.
    pub(super) fn with_clause(&mut self, definitions: Vec<String>, sql: String) -> String {
        let once = std::mem::take(&mut self.once).into_values().enumerate();
        let once = once.map(|(at, sql)| format!("putback_once{at} AS MATERIALIZED (SELECT * FROM {sql} AS once)"));
        match once.chain(definitions).join(", ") {
            none if none.is_empty() => sql,
            definitions => format!("WITH {definitions} {sql}"),
        }
    }

    pub(super) fn finish(mut self, sql: String) -> Rendered {
        Rendered {
            sql: self.with_clause(Vec::new(), sql),
            tables: self.tables.into_iter().collect(),
            parameters: self.parameters.into_iter().collect(),
            is_reusable: self.is_reusable,
            indexes: self.indexes.into_iter().collect(),
        }
    }

    pub(super) fn is_postgres(&self) -> bool {
        self.dialect == Dialect::Postgres
    }

    pub(super) fn alias(&mut self, alias: Alias) -> String {
        format!("t{}", self.aliases.insert_full(alias).0)
    }

    fn parameter(&mut self, parameter: Parameter) -> String {
        let number = self.parameters.insert_full(parameter).0 + 1;
        format!("{}{number}", if self.is_postgres() { '$' } else { '?' })
    }

    fn type_name(&self, ty: Type) -> &'static str {
        if ty.is_float() && !self.is_postgres() { "real" } else { ty.name() }
    }

    /// PostgreSQL gets every value as text, because sqlx's statement cache ignores the types of parameters.
    fn typed(&self, text: String, ty: Type) -> String {
        match ty {
            Type::Text => text,
            Type::Binary => format!("decode({text}, 'hex')"),
            _ => format!("CAST({text} AS {})", self.type_name(ty)),
        }
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> String {
        match expr {
            Expr::Bool(value) if self.is_postgres() => value.to_string(),
            Expr::Bool(value) => u8::from(*value).to_string(),
            Expr::Int(number) => number.to_string(),
            Expr::Null(ty) if self.is_postgres() => format!("CAST(NULL AS {})", self.type_name(*ty)),
            Expr::Null(_) => "NULL".into(),
            Expr::Value(ty, value) => {
                let parameter = self.parameter(Parameter::Value(*ty, value.clone()));
                if self.is_postgres() { self.typed(parameter, *ty) } else { parameter }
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
        if let Some(shortcut) = functions::without_decimal_calls(op, arguments).filter(|_| !self.is_postgres()) {
            return self.expr(&shortcut);
        }
        if let (Op::Not, [Expr::Call(Op::NotNull, inner)]) = (op, arguments)
            && inner[0].arguments(&Op::Function(&functions::READ_DECIMAL)).is_none()
        {
            let test = if self.may_be_record(&inner[0]) { "IS NOT DISTINCT FROM NULL" } else { "IS NULL" };
            return format!("({} {test})", self.expr(&inner[0]));
        }
        if let Some(range) =
            arguments.split_first().filter(|_| *op == Op::In).and_then(|(tested, options)| as_ranges(tested, options))
        {
            return self.expr(&range);
        }
        let sql = self.exprs(arguments);
        match op {
            Op::And if self.is_postgres() => chain(self.with_cast_guards(arguments, sql), " AND "),
            Op::And => chain(sql, " AND "),
            Op::Or => chain(sql, " OR "),
            Op::Concat => chain(sql, " || "),
            Op::Infix(operator) => format!("({})", sql.join(&format!(" {operator} "))),
            Op::Not if matches!(arguments, [Expr::Exists(_)]) => format!("(NOT {})", sql[0]),
            Op::Not if self.is_postgres() => format!("({} IS NOT TRUE)", sql[0]),
            Op::Not => format!("(NOT coalesce({}, 0))", sql[0]),
            Op::NotNull if self.may_be_record(&arguments[0]) => format!("({} IS DISTINCT FROM NULL)", sql[0]),
            Op::NotNull => format!("({} IS NOT NULL)", sql[0]),
            Op::Eq => self.equality(arguments, &sql),
            Op::In => format!("({} IN ({}))", sql[0], sql[1..].join(", ")),
            Op::Coalesce => format!("coalesce({})", sql.join(", ")),
            Op::Cast(ty) => format!("CAST({} AS {})", sql[0], self.type_name(*ty)),
            Op::Case => {
                let arms =
                    sql.iter().tuples().map(|(condition, result)| format!("WHEN {condition} THEN {result}")).join(" ");
                format!("CASE {arms} ELSE {} END", sql[sql.len() - 1])
            }
            Op::Window(function, partition) => {
                let (partition, order) = sql.split_at(*partition);
                format!("{function}() OVER ({}{})", clause("PARTITION BY ", partition), clause(" ORDER BY ", order))
            }
            Op::Function(function) => fill(if self.is_postgres() { function.postgres } else { function.sqlite }, &sql),
            Op::Pattern(pattern) => fill(pattern, &sql),
        }
    }

    /// `key = 'n' AND CAST(value …)` goes on to the cast where the key is NULL, and the cast may fail there.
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

    /// An index follows its column's collation and affinity, so an exact comparison is preceded by the one it can serve.
    fn equality(&mut self, sides: &[Expr], sql: &[String]) -> String {
        let exact = format!("({} = {})", sql[0], sql[1]);
        let collated = sides.iter().map(|side| match side {
            Expr::Call(Op::Function(function), inner) if [&BYTEWISE, &CONVERTED_TEXT].contains(function) => &inner[0],
            _ => side,
        });
        match collated.clone().eq(sides) {
            true => exact,
            false => format!("({} AND {exact})", self.exprs(collated).join(" = ")),
        }
    }

    pub(super) fn query(&mut self, query: &Query) -> String {
        self.query_as(query, &[])
    }

    /// The columns are called by `names`, as far as those go.
    pub(super) fn query_as(&mut self, query: &Query, names: &[String]) -> String {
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
        match query.is_recursive {
            true => {
                format!("WITH RECURSIVE putback_reached AS ({}) SELECT * FROM putback_reached", branches.join(union))
            }
            false => branches.join(union),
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
        self.declare(&select.rows);
        let columns = self.exprs(&select.columns).into_iter().enumerate().map(|(index, sql)| match names.get(index) {
            Some(name) => format!("{} AS {}", convert(sql), quote(name)),
            None => format!("{} AS c{index}", convert(sql)),
        });
        let columns = if select.columns.is_empty() { "1 AS c0".into() } else { columns.collect_vec().join(", ") };
        let filter = self.filter(&select.rows.filter);
        let groups = self.exprs(select.group_by.iter().flatten());
        let order = select.order_by.iter().filter(|(key, _)| !key.is_constant());
        let direction = |descends| if descends { "DESC NULLS LAST" } else { "NULLS FIRST" };
        let order = order.map(|(key, descends)| format!("{} {}", self.expr(key), direction(*descends))).collect_vec();
        let from = self.from(" FROM ", &select.rows.from);
        let distinct = if select.distinct { "DISTINCT " } else { "" };
        let slice = match (select.limit.map(|limit| limit.min(i64::MAX as u64)), select.offset.min(i64::MAX as u64)) {
            (None, 0) => String::new(),
            (Some(limit), 0) => format!(" LIMIT {limit}"),
            (limit, offset) => format!(" LIMIT {} OFFSET {offset}", limit.unwrap_or(i64::MAX as u64)),
        };
        format!(
            "SELECT {distinct}{columns}{from}{filter}{}{}{slice}",
            clause(" GROUP BY ", &groups),
            clause(" ORDER BY ", &order)
        )
    }

    /// Numbers the relations in the order they are listed.
    pub(super) fn declare(&mut self, rows: &Rows) {
        for item in &rows.from {
            let columns = item.table().into_iter().flat_map(|table| &table.columns);
            let records = columns.filter(|column| matches!(column.storage, Storage::Record(_)));
            self.records.extend(records.map(|column| item.alias.column(&column.name)));
            self.aliases.insert(item.alias);
            let names = match &item.source {
                Source::Query(query) => plain_columns(&query.names),
                _ => self.temporary(item).map(|table| table.columns.clone()).unwrap_or_default(),
            };
            self.names.insert(item.alias, names);
        }
    }

    pub(super) fn filter(&mut self, filter: &Expr) -> String {
        match filter.conjuncts().iter().map(|test| self.conjunct(test)).collect_vec() {
            none if none.is_empty() => String::new(),
            many if many.len() > LONGEST_CHAIN => format!(" WHERE {}", chain(many, " AND ")),
            conjuncts => format!(" WHERE {}", conjuncts.join(" AND ")),
        }
    }

    /// Comes after everything that reads `items`, because a list brings only the columns that were used.
    pub(super) fn from(&mut self, keyword: &str, items: &[Item]) -> String {
        let conditions = items.iter().map(|item| item.optional_on.as_ref().map(|on| self.expr(on))).collect_vec();
        // A comma binds looser than JOIN in PostgreSQL, and CROSS JOIN fixes the join order in SQLite.
        let inner_join =
            if self.is_postgres() && conditions.iter().any(Option::is_some) { " CROSS JOIN " } else { ", " };
        let mut sql = String::new();
        for (item, on) in items.iter().zip(conditions) {
            let relation = format!("{} AS {}", self.source(item), self.alias(item.alias));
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

    /// A join is multiplied out over unions, so one subquery may stand in many branches. They must all see the same rows.
    fn source(&mut self, item: &Item) -> String {
        if !item.source.is_unsteady() {
            return self.evaluation(item);
        }
        if !self.once.contains_key(&item.source) {
            let sql = self.evaluation(item);
            self.once.insert(item.source.clone(), sql);
        }
        format!("putback_once{}", self.once.get_index_of(&item.source).unwrap_or(0))
    }

    fn evaluation(&mut self, item: &Item) -> String {
        match &item.source {
            Source::Table(table) => self.table(table),
            // The line break ends a trailing comment.
            Source::Opaque { sql, .. } => format!("({sql}\n)"),
            Source::Query(query) => {
                // The same list may be in use outside, with other columns.
                let outer = (!query.is_correlated()).then(|| std::mem::take(&mut self.listed));
                let sql = format!("({})", self.query_as(query, &plain_columns(&query.names)));
                self.listed = outer.unwrap_or_else(|| std::mem::take(&mut self.listed));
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

    /// About so many rows from all over a table, without reading the rest.
    fn sample(&mut self, table: &Arc<Table>, rows: u64) -> String {
        let name = self.table(table);
        match table.row_id.last().filter(|_| table.estimated_rows > rows) {
            None => format!("(SELECT * FROM {name} LIMIT {rows})"),
            Some(_) if self.is_postgres() => {
                let share = 100.0 * rows as f64 / table.estimated_rows as f64;
                format!("(SELECT * FROM {name} TABLESAMPLE SYSTEM ({share:.9}) REPEATABLE (0) LIMIT {})", rows * 10)
            }
            Some(row_id) => {
                // A step with a fraction does not fall into step with a pattern in the rows.
                let (row_id, step) = (quote(&row_id.name), table.estimated_rows as f64 / rows as f64);
                let place = format!(
                    "(SELECT min({row_id}) FROM {name}) + CAST((n + n * n % 97 / 97.0) * {step:.3} AS integer)"
                );
                let places = format!(
                    "WITH RECURSIVE numbers (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers LIMIT {rows}) SELECT {place} FROM numbers"
                );
                format!("(SELECT * FROM {name} WHERE {row_id} IN ({places}))")
            }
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
            columns.push(List { ty: Type::Text, values: vec![None; length].into() });
        }
        if self.is_postgres() {
            let arrays = columns.iter().map(|list| self.parameter(Parameter::Array(list.clone()))).join(", ");
            let typed = columns
                .iter()
                .enumerate()
                .map(|(index, list)| format!("{} AS c{index}", self.typed(format!("l.c{index}"), list.ty)));
            let names = (0..columns.len()).map(|index| format!("c{index}")).join(", ");
            return format!("(SELECT {} FROM unnest({arrays}) AS l ({names}))", typed.collect_vec().join(", "));
        }
        let typed = columns.iter().enumerate().map(|(index, list)| match list.ty {
            Type::Binary => format!("unhex(value ->> {index}) AS c{index}"),
            Type::Real | Type::Double => format!("putback_double(value ->> {index}) AS c{index}"),
            Type::Decimal => format!("putback_decimal(value ->> {index}) AS c{index}"),
            _ => format!("value ->> {index} AS c{index}"),
        });
        let typed = typed.collect_vec().join(", ");
        // The OFFSET keeps SQLite from flattening the list, which it could then not index.
        format!("(SELECT {typed} FROM json_each({}) LIMIT -1 OFFSET 0)", self.parameter(Parameter::Table(columns)))
    }
}

/// An IN over whole numbers with long runs of consecutive ones, as range tests. Only a column of whole numbers is given those.
fn as_ranges(tested: &Expr, options: &[Expr]) -> Option<Expr> {
    let numbers: Vec<i64> = options
        .iter()
        .map(|option| if let Expr::Value(Type::Integer, number) = option { number.parse().ok() } else { None })
        .collect::<Option<_>>()?;
    let runs = numbers
        .into_iter()
        .sorted()
        .map(|number| (number, number))
        .coalesce(|a, b| if a.1.checked_add(1) == Some(b.0) { Ok((a.0, b.1)) } else { Err((a, b)) });
    let (long, short): (Vec<_>, Vec<_>) = runs.partition(|(first, last)| last - first >= 2);
    let number = |number: i64| Expr::value(Type::Integer, number.to_string());
    let ranges = long.iter().map(|(first, last)| WHOLE_BETWEEN.of([tested.clone(), number(*first), number(*last)]));
    (!long.is_empty()).then(|| {
        Expr::any(
            ranges.chain([tested.clone().among(short.into_iter().flat_map(|(first, last)| first..=last).map(number))]),
        )
    })
}

fn clause(keyword: &str, parts: &[String]) -> String {
    if parts.is_empty() { String::new() } else { format!("{keyword}{}", parts.join(", ")) }
}

fn chain(mut parts: Vec<String>, operator: &str) -> String {
    while parts.len() > LONGEST_CHAIN {
        parts = parts.chunks(LONGEST_CHAIN).map(|chunk| format!("({})", chunk.join(operator))).collect();
    }
    format!("({})", parts.join(operator))
}

/// Puts arguments in the place of `{0}`, `{1}`…
fn fill(pattern: &str, arguments: &[String]) -> String {
    let mut pieces = pattern.split('{');
    let mut sql = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let filled =
            piece.split_once('}').and_then(|(index, rest)| Some((arguments.get(index.parse::<usize>().ok()?)?, rest)));
        match filled {
            Some((argument, rest)) => sql.extend([argument, rest]),
            None => sql.extend(["{", piece]),
        }
    }
    sql
}
