//! Ontop's lenses: views that a JSON file defines, and that the database knows nothing of.
//!
//! Each becomes a query, which goes as a WITH clause before any SQL that names it. From there it is taken apart like any other.

mod definitions;
mod keys;

pub use definitions::read;

use super::names;
use crate::catalog::Dialect;
use crate::sql::quote;
use indexmap::IndexSet;
use itertools::Itertools;
use sqlparser::ast::Ident;
use sqlparser::keywords::{Keyword, RESERVED_FOR_TABLE_ALIAS};
use sqlparser::tokenizer::{Token, Tokenizer};

/// The lenses so far, each after those that it reads.
#[derive(Default)]
pub struct Lenses(Vec<Lens>);

struct Lens {
    name: Vec<Ident>,
    /// Its query, in which other lenses have their names from the WITH clause.
    sql: String,
    /// The indexes of all lenses that it reads, directly or through others.
    needs: Vec<usize>,
}

impl Lens {
    /// Its name in the WITH clause. The prefix `lens ` keeps it from hiding a table of the same name.
    fn name_in_with(&self) -> String {
        quote(&format!("lens {}", self.name.iter().map(|part| &part.value).join(".")))
    }
}

fn is_same_name(dialect: Dialect, a: &[Ident], b: &[Ident]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| names::matches(dialect, a, &names::fold(dialect, b)))
}

impl Lenses {
    pub fn has(&self, dialect: Dialect, name: &[Ident]) -> bool {
        self.0.iter().any(|lens| is_same_name(dialect, &lens.name, name))
    }

    fn add(&mut self, dialect: Dialect, name: Vec<Ident>, sql: &str) {
        let (sql, needs) = self.respelt(dialect, sql);
        self.0.push(Lens { name, sql, needs });
    }

    /// The query with a WITH clause for the lenses that it names, so that the database can run it.
    pub fn expanded(&self, dialect: Dialect, sql: &str) -> String {
        let (respelt, needs) = self.respelt(dialect, sql);
        if needs.is_empty() {
            return sql.into();
        }
        let clauses = needs.iter().map(|at| format!("{} AS ({}\n)", self.0[*at].name_in_with(), self.0[*at].sql));
        format!("WITH {} SELECT * FROM ({respelt}\n) AS lensed", clauses.format(", "))
    }

    /// The SQL with each lens under its name in the WITH clause, and the lenses that it then needs, in their order.
    fn respelt(&self, dialect: Dialect, sql: &str) -> (String, Vec<usize>) {
        let tokens = if self.0.is_empty() { Vec::new() } else { tokens(dialect, sql) };
        let mut respelt = String::new();
        let mut needs = IndexSet::new();
        let mut next = 0;
        while let Some(token) = tokens.get(next) {
            let mut lenses = self.0.iter().enumerate();
            let found = lenses.find_map(|(at, lens)| Some((at, mention(dialect, &lens.name, &tokens, next)?)));
            let Some((at, length)) = found else {
                respelt += &token.to_string();
                next += 1;
                continue;
            };
            let lens = &self.0[at];
            let last = &tokens[next + length - 1];
            next += length;
            respelt += &match tokens[next..].iter().find(|token| !matches!(token, Token::Whitespace(_))) {
                // It qualifies a column, so it must match the alias given below.
                Some(Token::Period) => last.to_string(),
                // It has an alias of its own.
                Some(Token::Word(word)) if !RESERVED_FOR_TABLE_ALIAS.contains(&word.keyword) => lens.name_in_with(),
                _ => format!("{} AS {last}", lens.name_in_with()),
            };
            needs.extend(lens.needs.iter().copied().chain([at]));
        }
        (if needs.is_empty() { sql.into() } else { respelt }, needs.into_iter().sorted().collect())
    }
}

/// Tokens that print exactly as they were written, escapes included.
fn tokens(dialect: Dialect, sql: &str) -> Vec<Token> {
    Tokenizer::new(dialect.backend().grammar(), sql).with_unescape(false).tokenize().unwrap_or_default()
}

/// If the tokens from `start` on name this relation, how many of them do.
fn mention(dialect: Dialect, name: &[Ident], tokens: &[Token], start: usize) -> Option<usize> {
    // The parts of the name, with a dot between each two.
    let length = 2 * name.len() - 1;
    let spelt = tokens.get(start..start + length)?;
    let ident = |token: &Token| {
        if let Token::Word(word) = token {
            Some(Ident { quote_style: word.quote_style, ..Ident::new(&word.value) })
        } else {
            None
        }
    };
    let parts: Vec<_> = spelt.iter().step_by(2).map(ident).collect::<Option<_>>()?;
    let is_dotted = spelt.iter().skip(1).step_by(2).all(|token| *token == Token::Period);
    (is_dotted && is_same_name(dialect, &parts, name) && (name.len() > 1 || is_in_from(&tokens[..start])))
        .then_some(length)
}

/// Whether a relation comes next. Elsewhere a single word would be a column.
fn is_in_from(before: &[Token]) -> bool {
    let keyword = |token: &Token| if let Token::Word(word) = token { word.keyword } else { Keyword::NoKeyword };
    let clauses = [Keyword::SELECT, Keyword::FROM, Keyword::WHERE, Keyword::BY, Keyword::ON];
    match before.iter().rfind(|token| !matches!(token, Token::Whitespace(_))) {
        Some(Token::Comma) => {
            before.iter().map(keyword).rfind(|keyword| clauses.contains(keyword)) == Some(Keyword::FROM)
        }
        last => last.is_some_and(|token| matches!(keyword(token), Keyword::FROM | Keyword::JOIN)),
    }
}
