//! The carriers of `let`: the process for a few rows, and a temporary table for the rest.

use super::run::Run;
use crate::catalog::{Dialect, Type};
use crate::check::Size;
use crate::database::Row;
use crate::error::Result;
use crate::sql::{Held, List, Query, Relation, Rendered, Temporary};
use crate::unfold::{Packing, Solutions};
use std::sync::Arc;

/// A relation that was thought small and turns out larger than this goes to a temporary table after all.
const MOST_IN_PROCESS: u64 = 2000;

#[derive(Clone, Copy)]
pub struct Carrier {
    pub size: Size,
    /// A dry run shows the statement that makes its table, since applying would run that too.
    pub is_shown: bool,
}

impl Run<'_> {
    fn usual_carrier(&self) -> Carrier {
        Carrier { size: if self.is_small { Size::Few } else { Size::Many }, is_shown: true }
    }

    pub fn carry(&mut self, relation: &Relation, query: &Query) -> Result<()> {
        self.carry_as(relation, query, self.usual_carrier())
    }

    pub fn carry_as(&mut self, relation: &Relation, query: &Query, carrier: Carrier) -> Result<()> {
        let query = query.clone().with_held(&self.held);
        let must_fetch = self.avoids_temporaries || !self.model.catalog.allows_temporary_tables || query.is_empty();
        let rows = match self.explanation.is_none()
            && (must_fetch || (carrier.size == Size::Few && !self.options.no_fast_paths))
        {
            true if must_fetch => Some(self.rows(&query)?),
            true => Some(self.rows(&query.clone().limited(MOST_IN_PROCESS + 1))?)
                .filter(|rows| rows.len() as u64 <= MOST_IN_PROCESS),
            false => None,
        };
        let held = match rows {
            Some(rows) => in_process(rows, &relation.types),
            None if query.is_empty() => in_process(Vec::new(), &relation.types),
            None => self.create_table(relation, &query, carrier)?,
        };
        self.held.insert(relation.id, held);
        Ok(())
    }

    fn create_table(&mut self, relation: &Relation, query: &Query, carrier: Carrier) -> Result<Held> {
        let table = Temporary::new(relation, self.held.len() + 1);
        let (name, statement) = (table.name.clone(), self.renderer().create_temporary(&table, query));
        self.temporaries.push(name.clone());
        if let Some(explanation) = &mut self.explanation {
            explanation.relation(relation, &name, statement);
            return Ok(Held::Table(table));
        }
        let created = self.session.execute(&statement)?;
        // SQLite does not say how many rows a new table got.
        let rows = if self.dialect() == Dialect::Postgres { created } else { self.length_of(&name)? };
        // All that rests on an empty relation is then neither planned nor sent.
        if rows == 0 {
            return Ok(in_process(Vec::new(), &relation.types));
        }
        if carrier.is_shown {
            self.show_sql(&statement);
        }
        // PostgreSQL never analyses a temporary table by itself, and would join it blind.
        if self.dialect() == Dialect::Postgres {
            // Nor does it know what this transaction has written in bulk, and would loop over that as if it were nothing.
            let is_stale = rows > MOST_IN_PROCESS && self.report.changes() > MOST_IN_PROCESS;
            let caution = if is_stale { "; SET LOCAL enable_nestloop = off" } else { "" };
            self.session.script(&format!("SET LOCAL default_statistics_target = 5; ANALYZE {name}{caution}"))?;
        }
        Ok(Held::Table(table))
    }

    fn length_of(&mut self, temporary: &str) -> Result<u64> {
        let highest = self.session.fetch_all(&Rendered::plain(&format!("SELECT max(rowid) FROM {temporary}"), []))?;
        Ok(highest.concat().into_iter().flatten().find_map(|number| number.parse().ok()).unwrap_or(0))
    }

    /// The solutions as they are now, whatever is written later.
    pub fn hold(&mut self, label: &str, solutions: &Solutions) -> Result<Solutions> {
        self.hold_as(label, solutions, self.usual_carrier(), |query| query)
    }

    /// As [`Self::hold`], with fewer repeats: where one relation is derived from another, they would multiply.
    pub fn hold_set(&mut self, label: &str, solutions: &Solutions) -> Result<Solutions> {
        let is_set = matches!(&solutions.0[..], [only] if only.is_unique_on(&solutions.variables()));
        self.hold_as(label, solutions, self.usual_carrier(), |query| if is_set { query } else { query.distinct() })
    }

    pub fn hold_as(
        &mut self,
        label: &str,
        solutions: &Solutions,
        carrier: Carrier,
        finish: impl Fn(Query) -> Query,
    ) -> Result<Solutions> {
        // In a temporary table a listed class or property would be any text, which every rule could have given.
        let (mut solutions, names) = (solutions.clone(), &self.view.vocabulary.0);
        for binding in solutions.0.iter_mut().flat_map(|block| block.bindings.values_mut()) {
            *binding = binding.spelt_out(|iri| names.contains(iri));
        }
        let (packing, query) = Packing::new(&solutions);
        let relation = packing.relation(label);
        self.carry_as(&relation, &finish(query), carrier)?;
        match self.held.get(&relation.id) {
            Some(Held::Process { columns, .. }) => Ok(packing.in_process(columns)),
            _ => self.without_empty_blocks(packing.in_relation(&relation), &relation),
        }
    }

    /// A relation with very many shapes has rows of few, and each shape would cost every later statement a branch.
    fn without_empty_blocks(&mut self, solutions: Solutions, relation: &Arc<Relation>) -> Result<Solutions> {
        if solutions.0.len() <= 8 || self.explanation.is_some() {
            return Ok(solutions);
        }
        let item = crate::sql::Item::new(crate::sql::Source::Named(relation.clone()));
        let numbers =
            self.rows(&crate::sql::Rows::from(item.clone()).select(vec![item.at(0)]).distinct().into())?.concat();
        Ok(solutions
            .0
            .into_iter()
            .enumerate()
            .filter(|(at, _)| numbers.contains(&Some(at.to_string())))
            .map(|(_, block)| block)
            .collect())
    }

    /// Frees what the parts of a long load so far have held.
    pub fn forget_relations(&mut self) -> Result<()> {
        (self.lets, self.data, self.held) = Default::default();
        let drops = self.temporaries.drain(..).map(|name| format!("DROP TABLE {name};")).collect::<String>();
        if drops.is_empty() { Ok(()) } else { self.session.script(&drops) }
    }

    /// SQLite keeps temporary tables beyond the commit.
    pub fn drop_temporaries(&mut self) -> Result<()> {
        if self.dialect() == Dialect::Sqlite { self.forget_relations() } else { Ok(()) }
    }
}

fn in_process(rows: Vec<Row>, types: &[Type]) -> Held {
    let columns = types.iter().enumerate().map(|(at, ty)| List::printed(*ty, &rows, at)).collect();
    Held::Process { columns, length: rows.len() }
}
