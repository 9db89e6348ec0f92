//! The relations that an attempt has evaluated, each with its carrier: the process, or a temporary table.

use crate::catalog::Dialect;
use crate::check::Size;
use crate::database::{Row, Session};
use crate::error::Result;
use crate::sql::{Alias, Held, List, Relation, Renderer, Temporary};
use std::collections::HashMap;

pub struct Relations {
    dialect: Dialect,
    held: HashMap<Alias, Held>,
    /// How many rows each temporary table has.
    lengths: HashMap<Alias, u64>,
    /// The names of all temporary tables, including those that came out empty.
    temporaries: Vec<String>,
    /// How large the relations are likely to be, judging by the request.
    pub expected_size: Size,
    /// All relations are held in the process, however large.
    pub avoids_temporaries: bool,
}

impl Relations {
    pub fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            held: HashMap::new(),
            lengths: HashMap::new(),
            temporaries: Vec::new(),
            expected_size: Size::Many,
            avoids_temporaries: false,
        }
    }

    pub fn held(&self) -> &HashMap<Alias, Held> {
        &self.held
    }

    pub fn renderer(&self) -> Renderer<'_> {
        Renderer::new(self.dialect.syntax(), &self.held)
    }

    pub fn has_temporaries(&self) -> bool {
        !self.temporaries.is_empty()
    }

    /// Names the table for a relation. Making it is left to the caller.
    pub fn new_temporary(&mut self, relation: &Relation) -> Temporary {
        let table = Temporary::new(relation, self.held.len() + 1);
        self.temporaries.push(table.name.clone());
        table
    }

    pub fn keep_in_table(&mut self, relation: &Relation, table: Temporary, length: Option<u64>) {
        self.held.insert(relation.id, Held::Table(table));
        if let Some(length) = length {
            self.lengths.insert(relation.id, length);
        }
    }

    pub fn length(&self, relation: &Relation) -> Option<u64> {
        match self.held.get(&relation.id)? {
            Held::Process { length, .. } => Some(*length as u64),
            _ => self.lengths.get(&relation.id).copied(),
        }
    }

    pub fn keep_in_process(&mut self, relation: &Relation, rows: &[Row]) {
        let columns = relation.types.iter().enumerate().map(|(at, ty)| List::printed(*ty, rows, at)).collect();
        self.held.insert(relation.id, Held::Process { columns, length: rows.len() });
    }

    /// Frees all relations, and drops their temporary tables.
    pub fn forget(&mut self, session: &mut Session) -> Result<()> {
        self.held.clear();
        // A write that the check took back has taken its tables with it.
        let drops = self.temporaries.drain(..).map(|name| format!("DROP TABLE IF EXISTS {name};")).collect::<String>();
        if drops.is_empty() { Ok(()) } else { session.script(&drops) }
    }
}
