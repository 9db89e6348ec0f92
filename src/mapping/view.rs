//! A logical table: the rows and columns that a rule's terms are made from.

use super::analyse::Analyser;
use super::{Loader, names};
use crate::catalog::{Column, Dialect, SqlText, Table};
use crate::error::{Error, Result};
use crate::sql::{Expr, Item, Op, Rewrite, Rows, Source};
use itertools::Itertools;
use sqlparser::ast;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, Tokenizer};
use std::sync::Arc;

/// A limit on the length of SQL, since cloning and dropping sqlparser's trees recurses once for each operator.
const MOST_TOKENS: usize = 20_000;

/// A column of a logical table.
#[derive(Debug, Clone)]
pub struct Field {
    /// Its name and type in the logical table.
    pub column: Column,
    /// Its value, as an expression over the branch's rows.
    pub stored: Expr,
}

/// One arm of a union.
#[derive(Debug, Clone, Default)]
pub struct Branch {
    pub rows: Rows,
    pub fields: Vec<Field>,
}

impl Branch {
    pub fn scan(item: Item, columns: &[Column]) -> Self {
        let fields = columns
            .iter()
            .map(|column| Field { column: column.clone(), stored: item.alias.column(&column.name) })
            .collect();
        Self { rows: item.into(), fields }
    }

    /// A copy under fresh aliases.
    pub fn refreshed(&self) -> Self {
        let mut copy = self.clone();
        copy.rows.refresh(&mut copy.fields);
        copy
    }

    /// Takes the names, and the types of computed fields, from the database's description of the same columns.
    pub fn describe(&mut self, columns: &[Column]) {
        for (field, described) in self.fields.iter_mut().zip(columns) {
            let is_known = matches!(field.stored, Expr::Column(..))
                || (described.declared.is_empty() && !field.column.declared.is_empty());
            let typed = if is_known { &field.column } else { described };
            field.column = Column { name: described.name.clone(), ..typed.clone() };
        }
    }
}

impl Rewrite for Field {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        change(&mut self.stored);
    }
}

/// A table, a database view or a query, as a union of branches.
#[derive(Debug, Clone)]
pub struct View {
    pub branches: Vec<Branch>,
    /// Why it could not be taken apart, and so is read-only.
    pub opaque: Option<Arc<str>>,
    /// A column may be named exactly as the query spells it, without quotes. See [`names::column`].
    pub is_query: bool,
}

impl View {
    pub fn field<'a>(&self, dialect: Dialect, branch: &'a Branch, name: &str) -> Result<&'a Field> {
        names::column(dialect, name, branch.fields.iter().map(|field| &field.column), self.is_query)
            .map(|at| &branch.fields[at])
    }
}

impl Loader<'_> {
    pub fn table_view(&mut self, name: &str) -> Result<View> {
        let parts = names::parse(name)?;
        if self.lenses.has(self.catalog.dialect, &parts) {
            return self.query_view(&format!("SELECT * FROM {}", parts.iter().join(".")));
        }
        let table: &Arc<Table> = names::table(self.catalog, &parts)?;
        let (branches, opaque) = match Analyser::new(self.catalog).through_view(table) {
            Ok(branches) => (branches, None),
            Err(reason) => {
                (vec![Analyser::new(self.catalog).whole(table)?], (!table.writable).then(|| reason.message.into()))
            }
        };
        Ok(View { branches, opaque, is_query: false })
    }

    pub fn query_view(&mut self, sql: &str) -> Result<View> {
        if sql.contains('\0') {
            return Err(Error::mapping("the SQL has a NUL character"));
        }
        let sql = &*self.lenses.expanded(self.catalog.dialect, without_ending(self.catalog.dialect, sql)?);
        let analysed =
            parse_query(self.catalog.dialect, sql).and_then(|query| Analyser::new(self.catalog).query(&query, None));
        let (branches, opaque) = match analysed {
            Ok(branches) if branches.iter().all(is_plain) => (branches, None),
            analysed => self.describe(sql, analysed)?,
        };
        let fields = branches.iter().take(1).flat_map(|branch| &branch.fields);
        if let Some(name) = fields.map(|field| &field.column.name).duplicates().next() {
            return Err(Error::mapping(format!("the query has two columns named {name}")).advise("Rename one with AS."));
        }
        Ok(View { branches, opaque, is_query: true })
    }

    /// Has the database check a query and type its columns. If the analysis failed or disagrees with the database, the
    /// query becomes a single opaque scan, and the reason is returned with it.
    fn describe(&mut self, sql: &str, analysed: Result<Vec<Branch>>) -> Result<(Vec<Branch>, Option<Arc<str>>)> {
        let strict = self.catalog.dialect.backend().with_strict_names(sql).filter(|_| analysed.is_err());
        let columns = strict
            .map_or(Ok(()), |strict| self.database.columns(&strict).map(drop))
            .and_then(|()| self.database.columns(sql))
            .map_err(|error| error.hint(analysed.as_ref().err().and_then(|error| error.hint.clone())))?;
        let agrees = |branch: &Branch| {
            let is_same = |(field, column): (&Field, &Column)| {
                field.column.name.is_empty() || field.column.name.eq_ignore_ascii_case(&column.name)
            };
            branch.fields.len() == columns.len() && branch.fields.iter().zip(&columns).all(is_same)
        };
        let reason = match analysed {
            Ok(mut branches) if branches.first().is_some_and(agrees) => {
                for branch in branches.iter_mut() {
                    branch.describe(&columns);
                }
                return Ok((branches, None));
            }
            Ok(_) => "the database reads its SQL differently from Putback".to_owned(),
            Err(reason) => reason.message,
        };
        let source = Source::Opaque { sql: sql.into(), is_unsteady: SqlText::new(sql).is_unsteady(self.catalog) };
        Ok((vec![Branch::scan(Item::new(source), &columns)], Some(reason.into())))
    }
}

/// Whether the catalog is enough to validate and type a branch, so that the database need not be asked.
fn is_plain(branch: &Branch) -> bool {
    let is_foreign = |expr: &Expr| matches!(expr, Expr::Verbatim(_) | Expr::Call(Op::Infix(_) | Op::Pattern(_), _));
    let mut conditions =
        branch.rows.from.iter().filter_map(|item| item.optional_on.as_ref()).chain([&branch.rows.filter]);
    branch.fields.iter().all(|field| matches!(field.stored, Expr::Column(..)))
        && !conditions.any(|condition| condition.contains(is_foreign))
}

fn parse<T>(dialect: Dialect, sql: &str, rule: impl FnOnce(&mut Parser<'_>) -> Result<T, ParserError>) -> Result<T> {
    let unreadable = |error: &dyn std::fmt::Display| Error::mapping(format!("Putback cannot parse its SQL ({error})"));
    let tokens = Tokenizer::new(dialect.backend().grammar(), sql)
        .tokenize_with_location()
        .map_err(|error| unreadable(&error))?;
    if tokens.len() > MOST_TOKENS {
        return Err(unreadable(&"it is too long"));
    }
    let mut parser = Parser::new(dialect.backend().grammar()).with_tokens_with_locations(tokens);
    let parsed = rule(&mut parser).map_err(|error| unreadable(&error))?;
    match parser.next_token().token {
        Token::EOF | Token::SemiColon => Ok(parsed),
        rest => Err(unreadable(&format!("from {rest} on"))),
    }
}

/// A query, or the query of a `CREATE VIEW`.
pub fn parse_query(dialect: Dialect, sql: &str) -> Result<Box<ast::Query>> {
    match parse(dialect, sql, |parser| parser.parse_statement())? {
        ast::Statement::Query(query) => Ok(query),
        ast::Statement::CreateView(view) => Ok(view.query),
        _ => Err(Error::mapping("its SQL is no query")),
    }
}

pub fn parse_expression(dialect: Dialect, sql: &str) -> Result<ast::Expr> {
    parse(dialect, sql, |parser| parser.parse_expr())
}

/// Cuts off a closing semicolon and what follows it, so that the query can stand within another.
fn without_ending(dialect: Dialect, sql: &str) -> Result<&str> {
    let Ok(tokens) = Tokenizer::new(dialect.backend().grammar(), sql).tokenize_with_location() else {
        return Ok(sql.trim_end().trim_end_matches(';'));
    };
    let mut ending = tokens.iter().skip_while(|token| token.token != Token::SemiColon);
    let Some(start) = ending.next().map(|semicolon| semicolon.span.start) else { return Ok(sql) };
    if ending.any(|token| !matches!(token.token, Token::Whitespace(_) | Token::SemiColon)) {
        return Err(Error::mapping("the SQL has more than one statement"));
    }
    let line_start: usize = sql.split_inclusive('\n').take(start.line as usize - 1).map(str::len).sum();
    let column = sql[line_start..].char_indices().nth(start.column as usize - 1).map_or(0, |(at, _)| at);
    Ok(&sql[..line_start + column])
}
