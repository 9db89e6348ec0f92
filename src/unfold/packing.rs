//! Solutions in one relation that keeps its blocks apart, so that nothing known about their shapes is lost.

use super::{Block, Solutions};
use crate::catalog::Type;
use crate::sql::{Expr, Item, List, Query, Relation, Rows, Source};
use crate::term::Spread;
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::Variable;
use std::sync::Arc;

/// The layout of that relation. Column 0 says which block a row is from, and blocks of the same shape get the same
/// number. The blocks share the other columns by type.
pub struct Packing {
    pub types: Vec<Type>,
    /// Each column is named after the first variable that has a value in it.
    pub names: Vec<String>,
    blocks: IndexSet<Packed>,
}

/// The layout of one block.
type Packed = Vec<PackedVariable>;

#[derive(PartialEq, Eq, Hash)]
struct PackedVariable {
    variable: Variable,
    spread: Spread,
    /// For each of the spread's columns, its index in the relation.
    places: Vec<usize>,
}

impl Packing {
    /// The layout, and the query that gives the solutions in it.
    pub fn new(solutions: &Solutions) -> (Self, Query) {
        let mut packing =
            Self { types: vec![Type::Integer], names: vec!["block_number".into()], blocks: IndexSet::new() };
        let filled = solutions.0.iter().map(|block| packing.add(block)).collect_vec();
        let select = |(block, columns): (&Block, IndexMap<usize, Expr>)| {
            let mut columns = packing
                .types
                .iter()
                .enumerate()
                .map(|(at, ty)| columns.get(&at).cloned().unwrap_or(Expr::Null(*ty)))
                .collect_vec();
            let mut rows = block.rows.clone();
            rows.drop_unread_parents(&mut columns);
            rows.select(columns)
        };
        let query = Query::union(solutions.0.iter().zip(filled).map(select).collect());
        (packing, query)
    }

    /// Finds columns for a block, and returns its values by column index. A value that two variables share gets one
    /// column, so that they are still known to share it.
    fn add(&mut self, block: &Block) -> IndexMap<usize, Expr> {
        let mut columns = IndexMap::new();
        let mut packed = Packed::new();
        for (variable, binding) in block.bindings.iter().sorted_by_key(|(variable, _)| *variable) {
            let spread = Spread::of([binding]);
            let mut places = Vec::new();
            for (value, ty) in spread.pack(binding).into_iter().zip(spread.types()) {
                let fits = |at: &usize| self.types[*at] == *ty && columns.get(at).is_none_or(|taken| *taken == value);
                let at = (1..self.types.len()).find(fits).unwrap_or(self.types.len());
                if at == self.types.len() {
                    self.types.push(*ty);
                    // Putback's own variables start with a sign that no user's has, and say nothing to a reader.
                    let is_own = variable.as_str().starts_with('#');
                    self.names.push(if is_own { String::new() } else { format!("var_{}", variable.as_str()) });
                }
                columns.insert(at, value);
                places.push(at);
            }
            packed.push(PackedVariable { variable: variable.clone(), spread, places });
        }
        columns.insert(0, Expr::index(self.blocks.insert_full(packed).0));
        columns
    }

    fn block(packed: &Packed, rows: Rows, column: impl Fn(usize) -> Expr) -> Block {
        Block {
            rows,
            bindings: packed
                .iter()
                .map(|PackedVariable { variable, spread, places }| {
                    (variable.clone(), spread.unpack(|at| column(places[at])))
                })
                .collect(),
        }
    }

    pub fn relation(&self, label: &str) -> Arc<Relation> {
        Arc::new(Relation { names: self.names.clone(), ..Relation::new(label, self.types.clone()) })
    }

    /// The solutions, read from the relation that holds the query's rows.
    pub fn in_relation(&self, relation: &Arc<Relation>) -> Solutions {
        let item = Item::new(Source::Named(relation.clone()));
        let block = |(at, packed)| {
            let is_own = if self.blocks.len() > 1 { item.at(0).eq(Expr::index(at)) } else { Expr::TRUE };
            Self::block(packed, Rows::from(item.clone()).filtered(is_own), |at| item.at(at))
        };
        self.blocks.iter().enumerate().map(block).collect()
    }

    /// The solutions, from the query's rows in the process. Blocks without rows are gone.
    pub fn in_process(&self, columns: &[List]) -> Solutions {
        let numbers = columns.first().into_iter().flat_map(|numbers| numbers.values.iter());
        let numbers = numbers.map(|number| number.as_deref()?.parse::<usize>().ok());
        let rows_by_block = numbers.enumerate().filter_map(|(row, number)| Some((number?, row))).into_group_map();
        let block = |(at, packed)| {
            let group: &Vec<usize> = rows_by_block.get(&at)?;
            let (rows, alias) = Rows::list(group.len());
            let mut block = Self::block(packed, rows, |at| {
                Expr::listed(alias, columns[at].ty, group.iter().map(|row| columns[at].values[*row].clone()))
            });
            block.bindings.values_mut().for_each(crate::term::Binding::settle);
            Some(block)
        };
        self.blocks.iter().enumerate().filter_map(block).collect()
    }
}
