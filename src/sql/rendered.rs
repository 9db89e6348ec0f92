//! A statement as text, with its parameters.

use super::List;
use crate::catalog::{Table, Type};
use std::sync::Arc;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Parameter {
    Value(Type, Arc<str>),
    /// One column of a list, as an array.
    Array(List),
    /// All columns of a list, as JSON.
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

pub fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
