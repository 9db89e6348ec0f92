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
    /// With the names of other lenses respelt.
    sql: String,
    /// The places of all the lenses that it rests on.
    needs: Vec<usize>,
}

impl Lens {
    /// No table has it, so it hides none.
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

    /// A query that the database can run.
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
            let Some((at, length)) = self
                .0
                .iter()
                .enumerate()
                .find_map(|(at, lens)| Some((at, mention(dialect, &lens.name, &tokens, next)?)))
            else {
                respelt += &token.to_string();
                next += 1;
                continue;
            };
            let lens = &self.0[at];
            let last = &tokens[next + length - 1];
            next += length;
            respelt += &match tokens[next..].iter().find(|token| !matches!(token, Token::Whitespace(_))) {
                Some(Token::Period) => last.to_string(),
                Some(Token::Word(word)) if !RESERVED_FOR_TABLE_ALIAS.contains(&word.keyword) => lens.name_in_with(),
                _ => format!("{} AS {last}", lens.name_in_with()),
            };
            needs.extend(lens.needs.iter().copied().chain([at]));
        }
        (if needs.is_empty() { sql.into() } else { respelt }, needs.into_iter().sorted().collect())
    }
}

/// They print as they were written.
fn tokens(dialect: Dialect, sql: &str) -> Vec<Token> {
    Tokenizer::new(dialect.backend().grammar(), sql).with_unescape(false).tokenize().unwrap_or_default()
}

/// How many tokens from `start` on spell a name as that of a relation.
fn mention(dialect: Dialect, name: &[Ident], tokens: &[Token], start: usize) -> Option<usize> {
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
