//! The digest of a request: a hash of the row changes that it plans, in any order.
//!
//! Whatever is made up anew at each run is left out: generated keys, labels of new blank nodes, the time and random values.

use super::change::Check;
use super::transaction::Transaction;
use crate::catalog::{Column, Name, Table, TableName, Type};
use crate::error::Result;
use crate::program::table::PlannedRows;
use crate::report::TableChanges;
use crate::sql::{Alias, Expr, Verb};
use indexmap::IndexMap;
use itertools::Itertools;
use sha2::{Digest as _, Sha256};
use std::collections::HashSet;

pub struct Digest {
    /// The sum of the rows' hashes, so that their order does not matter.
    sum: u128,
    /// The label of each new blank node holds one of these.
    label_marks: Vec<String>,
    /// The columns whose values the database generates, each with the hashes of those in new rows.
    generated: IndexMap<(TableName, Name), HashSet<u64>>,
    /// The columns that get the time or something random.
    volatile: HashSet<(TableName, Name)>,
}

/// One value that is fetched for each row.
struct Field<'t> {
    column: &'t Column,
    value: Expr,
    /// It is the value after the write, not the one before.
    is_new: bool,
}

/// The first 128 bits of a SHA-256. Each text goes in with its length, so `["ab", "c"]` differs from `["a", "bc"]`.
fn hash<'a>(texts: impl IntoIterator<Item = &'a str>) -> u128 {
    let mut hasher = Sha256::new();
    for text in texts {
        hasher.update((text.len() as u64).to_le_bytes());
        hasher.update(text);
    }
    hasher.finalize().iter().take(16).fold(0, |number, byte| number << 8 | u128::from(*byte))
}

/// One value may be printed as `1.50` under one plan and as `1.5` under another, and must hash the same.
fn canonical(ty: Type, printed: String) -> String {
    ty.read_printed(printed).unwrap_or_else(|misfit| misfit)
}

impl Digest {
    pub fn new() -> Self {
        Self { sum: 0, label_marks: vec![crate::rdf::salt()], generated: IndexMap::new(), volatile: HashSet::new() }
    }

    /// What to put in the label of a new blank node.
    pub fn label_mark(&self) -> &str {
        &self.label_marks[0]
    }

    pub fn leave_out_labels(&mut self, mark: &str) {
        if !self.label_marks.iter().any(|known| known == mark) {
            self.label_marks.push(mark.into());
        }
    }

    pub fn leave_out_keys(&mut self, table: &TableName, column: &Name) {
        self.generated.entry((table.clone(), column.clone())).or_default();
    }

    pub fn leave_out_column(&mut self, table: &TableName, column: &Name) {
        self.volatile.insert((table.clone(), column.clone()));
    }

    /// The digest in hexadecimal. The row counts go in too, to cover the rows that the role could not read.
    pub fn finish(&self, counts: &[TableChanges]) -> String {
        let of_table = |changes: &TableChanges| {
            hash([&*changes.table, &format!("{:?}", [changes.inserted, changes.updated, changes.deleted])])
        };
        format!("{:032x}", counts.iter().map(of_table).fold(self.sum, u128::wrapping_add))
    }

    /// Adds the rows of one change. It must be called before they are written.
    pub(super) fn add(&mut self, check: &Check<'_>, changes: &[&PlannedRows], db: &mut dyn Transaction) -> Result<()> {
        for planned in changes.iter().filter(|planned| planned.verb == Verb::Insert) {
            self.learn_keys(planned, db)?;
        }
        changes.iter().try_for_each(|planned| self.add_rows(check, planned, db))
    }

    /// Remembers the generated keys of new rows, so that they are left out wherever other rows refer to them.
    fn learn_keys(&mut self, planned: &PlannedRows, db: &mut dyn Transaction) -> Result<()> {
        for (name, cell) in &planned.cells {
            let Some(keys) = self.generated.get_mut(&(planned.table.name.clone(), name.clone())) else { continue };
            db.each_row(&planned.rows.clone().select(vec![cell.value.clone()]).into(), &mut |row| {
                let key = |printed| hash([&*canonical(planned.table.type_of(name), printed)]) as u64;
                keys.extend(row.into_iter().flatten().map(key));
            })?;
        }
        Ok(())
    }

    fn add_rows(&mut self, check: &Check<'_>, planned: &PlannedRows, db: &mut dyn Transaction) -> Result<()> {
        let (row, rows) = planned.stored();
        let fields = fields(check, planned, row, db)?;
        let rows = if planned.verb == Verb::Insert { planned.rows.clone() } else { rows };
        let keys = fields.iter().map(|field| self.keys_in(check, &planned.table, field.column)).collect_vec();
        let table = planned.table.name.to_string();
        let verb = planned.verb.to_string();
        let mut sum = self.sum;
        db.each_row(&rows.select(fields.iter().map(|field| field.value.clone()).collect()).into(), &mut |values| {
            let mut texts = vec![table.clone(), verb.clone()];
            for ((field, keys), printed) in fields.iter().zip(&keys).zip(values) {
                let Some(value) = printed.map(|printed| canonical(field.column.ty, printed)) else { continue };
                let is_made_up = self.is_made_up(&planned.table, field, &value)
                    || keys.iter().any(|hashes| hashes.contains(&(hash([&*value]) as u64)));
                texts.push(format!("{} {} {is_made_up}", field.column.name, field.is_new));
                if !is_made_up {
                    texts.push(value);
                }
            }
            sum = sum.wrapping_add(hash(texts.iter().map(String::as_str)));
        })?;
        self.sum = sum;
        Ok(())
    }

    fn is_made_up(&self, table: &Table, field: &Field<'_>, value: &str) -> bool {
        let is_volatile = || self.volatile.contains(&(table.name.clone(), field.column.name.clone()));
        (field.is_new && is_volatile()) || self.label_marks.iter().any(|mark| value.contains(mark))
    }

    /// The generated keys that a column may hold. A column without a foreign key may refer to any table, unless it is a
    /// key itself or is shown as a literal.
    fn keys_in(&self, check: &Check<'_>, table: &Table, column: &Column) -> Vec<&HashSet<u64>> {
        let references = table.foreign_keys.iter().filter(|key| key.columns.contains(&column.name)).collect_vec();
        let is_own_key = table.key_within(|name| *name == column.name).is_some();
        let may_hold = |(owner, key): &(TableName, Name)| {
            if *owner == table.name && *key == column.name {
                true
            } else if references.is_empty() {
                !is_own_key && !check.readers.shows_as_literal(table, &column.name)
            } else {
                references.iter().any(|reference| reference.parent == *owner)
            }
        };
        self.generated.iter().filter(|(place, _)| may_hold(place)).map(|(_, keys)| keys).collect()
    }
}

/// The values to hash: those that identify a row, and the old and the new value of each cell that changes.
/// A field is NULL in the rows where it is neither.
fn fields<'t>(
    check: &Check<'_>,
    planned: &'t PlannedRows,
    row: Alias,
    db: &mut dyn Transaction,
) -> Result<Vec<Field<'t>>> {
    let table = &planned.table;
    let restrictions = db.restrictions()?;
    let declaration = check.readers.mapping.declarations.of(table);
    let is_stamp = |column: &Column| declaration.is_some_and(|declaration| declaration.on_update.has(&column.name));
    let is_identified_by_all_columns = planned.verb == Verb::Delete || !table.has_steady_identity();
    let is_identifying = |column: &Column| {
        if is_identified_by_all_columns {
            !is_stamp(column) && table.columns.iter().any(|declared| declared.name == column.name)
        } else {
            planned.identity.contains_key(&column.name)
        }
    };
    let mut fields = Vec::new();
    for column in table.insertable().filter(|column| column.member().is_none()) {
        let cell = planned.cells.get(&column.name);
        if planned.verb != Verb::Insert && restrictions.may_read(table, column) {
            let matters = cell.map_or(Expr::FALSE, |cell| cell.changes.clone()).or(Expr::Bool(is_identifying(column)));
            fields.push(Field { column, value: column.read(row).only_if(matters, column.ty), is_new: false });
        }
        if let Some(cell) = cell {
            let value = cell.value.clone().only_if(cell.changes.clone(), column.ty);
            fields.push(Field { column, value, is_new: true });
        }
    }
    fields.retain(|field| !matches!(field.value, Expr::Null(_)));
    Ok(fields)
}
