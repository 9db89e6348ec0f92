//! The rows that a dry run lists, before the writes and after them.

use super::touched::Touched;
use super::transaction::Transaction;
use crate::catalog::{Column, Table, Type};
use crate::error::Result;
use crate::report::{MOST_LISTED, Preview, RowChange};
use crate::sql::{Expr, Item, Rows, Verb};
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

/// The limit for all tables together. [`MOST_LISTED`] is that for each.
const MOST_LISTED_IN_ALL: u64 = 20 * MOST_LISTED;

/// A row's values by column. `None` is NULL.
type Cells = IndexMap<String, Option<String>>;

#[derive(Default)]
pub struct Listing {
    groups: Vec<Group>,
    is_truncated: bool,
}

/// The listed rows of one table and one verb.
struct Group {
    table: Arc<Table>,
    verb: Verb,
    /// Those that the role may read.
    columns: Vec<Column>,
    rows: Vec<ListedRow>,
}

/// A row as it is, and as it is planned to be. Both have the columns of its identity, hidden ones too.
struct ListedRow {
    before: Cells,
    after: Cells,
}

/// Takes one value for each column, in its canonical form.
fn cells<'c>(
    columns: impl IntoIterator<Item = &'c Column>,
    values: &mut impl Iterator<Item = Option<String>>,
) -> Cells {
    let read = |column: &Column, printed| column.ty.read_printed(printed).unwrap_or_else(|misfit| misfit);
    columns
        .into_iter()
        .map(|column| (column.name.to_string(), values.next().flatten().map(|value| read(column, value))))
        .collect()
}

impl Listing {
    pub fn before(touched: &[Touched], db: &mut dyn Transaction) -> Result<Self> {
        let mut listing = Self::default();
        for touched in touched {
            let same_table = listing.groups.iter().filter(|group| group.table.name == touched.rows.table.name);
            let listed = |group: &Group| group.rows.len() as u64;
            let in_all = MOST_LISTED_IN_ALL - listing.groups.iter().map(listed).sum::<u64>();
            let room = in_all.min(MOST_LISTED - same_table.map(listed).sum::<u64>());
            listing.is_truncated |= touched.count > room;
            if room > 0 {
                listing.groups.push(Group::before(touched, room, db)?);
            }
        }
        Ok(listing)
    }

    pub fn after(self, preview: &mut Preview, db: &mut dyn Transaction) -> Result<()> {
        preview.truncated |= self.is_truncated;
        for mut group in self.groups {
            if group.verb == Verb::Update && group.table.has_steady_identity() {
                group.read_back(db)?;
            }
            let shown = |mut cells: Cells| {
                cells.retain(|name, _| group.table.columns.iter().any(|column| *column.name == **name));
                cells
            };
            preview.rows.extend(group.rows.into_iter().map(|ListedRow { before, after }| RowChange {
                table: group.table.name.to_string(),
                before: (group.verb != Verb::Insert).then(|| shown(before)),
                after: (group.verb != Verb::Delete).then(|| shown(after)),
            }));
        }
        Ok(())
    }
}

impl Group {
    fn before(touched: &Touched, most: u64, db: &mut dyn Transaction) -> Result<Self> {
        let planned = &touched.rows;
        let table = &touched.rows.table;
        let is_new = planned.verb == Verb::Insert;
        let (row, rows) = planned.stored();
        let restrictions = db.restrictions()?;
        let hidden = restrictions.hidden_columns.get(&table.name).map_or(&[][..], Vec::as_slice);
        let columns = table
            .columns
            .iter()
            .filter(|column| !hidden.iter().any(|name| *name == *column.name))
            .cloned()
            .collect_vec();
        let old =
            columns.iter().chain(table.identity()).unique_by(|column| &column.name).filter(|_| !is_new).collect_vec();
        let new = table.insertable().filter(|column| planned.cells.contains_key(&column.name)).collect_vec();
        let before = |column: &Column| if is_new { Expr::Null(column.ty) } else { column.read(row) };
        let values = old
            .iter()
            .map(|column| before(column))
            .chain(new.iter().map(|column| planned.after(&column.name, before(column))));
        let query = if is_new { planned.rows.clone() } else { rows }.select(values.collect()).into();
        let listed_row = |values: Vec<Option<String>>| {
            let mut values = values.into_iter();
            let before = cells(old.iter().copied(), &mut values);
            let mut after = before.clone();
            after.extend(
                cells(new.iter().copied(), &mut values).into_iter().filter(|(_, value)| !is_new || value.is_some()),
            );
            ListedRow { before, after }
        };
        let rows = db.first_rows(&query, most)?.into_iter().map(listed_row).collect();
        Ok(Self { table: table.clone(), verb: planned.verb, columns, rows })
    }

    /// Replaces the planned values by the stored ones, since triggers and computed columns may have changed more.
    fn read_back(&mut self, db: &mut dyn Transaction) -> Result<()> {
        let (list, alias) = Rows::list(self.rows.len());
        let row = Item::scan(&self.table);
        let identity = |column: &Column| {
            let values = self.rows.iter().map(|listed| Some(listed.after.get(&*column.name)?.as_deref()?.into()));
            (column.name.clone(), Expr::listed(alias, column.ty, values))
        };
        let is_listed = self.table.is_at(row.alias, &self.table.identity().into_iter().map(identity).collect());
        let place = Expr::listed(alias, Type::Integer, (0..self.rows.len()).map(|at| Some(at.to_string().into())));
        let values = std::iter::once(place).chain(self.columns.iter().map(|column| column.read(row.alias))).collect();
        for found in db.rows(&list.joined(row).filtered(is_listed).select(values).into())? {
            let mut values = found.into_iter();
            let place = values.next().flatten().and_then(|place| place.parse::<usize>().ok());
            if let Some(listed) = place.and_then(|place| self.rows.get_mut(place)) {
                listed.after = cells(&self.columns, &mut values);
            }
        }
        Ok(())
    }
}
