//! A statement as text, with its parameters.

use super::{Features, List};
use crate::catalog::{Table, Type};
use crate::error::{Code, Error, Result};
use std::sync::Arc;

const MB: usize = 1 << 20;
const LONGEST_STATEMENT: usize = 4 * MB;
/// The bound on [`Rendered::effort`].
const MOST_EFFORT: usize = 60_000;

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
    /// It has SQL from a mapping that Putback could not take apart.
    pub has_foreign_sql: bool,
    /// Statements that make the indexes on temporary tables which it needs.
    pub indexes: Vec<String>,
    /// The tables that it names.
    pub tables: Vec<Arc<Table>>,
    /// The sum of [`planning_effort`] over its FROM clauses.
    pub effort: usize,
}

/// A measure of the time and memory that a database needs to plan a join of this many relations. It grows exponentially
/// while the planner tries every join order, and quadratically once it tries only some.
pub fn planning_effort(relations: usize) -> usize {
    const MOST_SEARCHED_IN_FULL: usize = 9;
    (1 << relations.min(MOST_SEARCHED_IN_FULL)).max(relations * relations)
}

impl Rendered {
    /// Refuses a statement that could cost the database more memory to plan than one request may take from it.
    pub fn require_bearable(&self, features: &Features) -> Result<()> {
        let excess = if self.sql.len() > LONGEST_STATEMENT {
            format!(
                "{} MB of SQL in one statement, where {} is the most",
                self.sql.len().div_ceil(MB),
                LONGEST_STATEMENT / MB
            )
        } else if self.effort > MOST_EFFORT {
            "more joins in one statement than the database should be asked to plan".to_owned()
        } else if self.parameters.len() > features.most_parameters {
            format!(
                "{} values in one statement, where the database takes {}",
                self.parameters.len(),
                features.most_parameters
            )
        } else {
            return Ok(());
        };
        Err(Error::new(Code::Limit, format!("the plan is too large: it needs {excess}"))
            .advise("Name the classes and properties that are meant, or split the request."))
    }

    /// The same statement for people, with each of its main clauses on a line.
    pub fn in_lines(&self) -> Self {
        const CLAUSES: [&str; 6] = [" SET ", " SELECT ", " FROM ", " USING ", " WHERE ", " UNION "];
        let mut sql = String::new();
        let mut depth = 0;
        let mut quote = None;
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

/// A name as a quoted SQL identifier.
pub fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
