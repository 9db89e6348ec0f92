//! One part of a journalled change, matched with its table as that is now.

use crate::catalog::{Catalog, Dialect, Name, Table, Type};
use crate::error::{Code, Error, Result};
use crate::image::{self, Part, Pictured};
use crate::sql::{Alias, Expr, Item, Op, Query, Relation, Rows, Values, Verb, functions};
use itertools::Itertools;
use std::sync::Arc;

/// The columns of the images.
pub const OLD: usize = 0;
pub const NEW: usize = 1;

pub struct Recorded {
    pub table: Arc<Table>,
    /// What the change did to the rows.
    pub verb: Verb,
    /// The old and the new image of each row.
    pub images: Arc<Relation>,
    /// The recorded columns.
    pub columns: Vec<Pictured>,
    /// Of an update: the columns that differ in some row.
    pub changed: Vec<Name>,
    /// See [`image::PartColumn::follows`].
    pub followers: Vec<Name>,
    dialect: Dialect,
}

/// Each recorded row, with the stored row that it has become, if there is one.
pub struct Matched {
    pub rows: Rows,
    pub old: Expr,
    pub new: Expr,
    pub row: Alias,
}

impl Recorded {
    /// Fails if the table or a recorded column has gone or has another type, since a cast might silently cut a value.
    pub fn new(part: &Part, catalog: &Catalog) -> Result<Self> {
        let altered = |what: String| Error::new(Code::Conflict, format!("{what} since"));
        let name = part.table_name();
        let table =
            catalog.without_heirs(&name).ok_or_else(|| altered(format!("the table {name} has been dropped")))?;
        let mut table = (*table).clone();
        // The journal has the real keys, so an insert need not guess those that are withheld from the user.
        for column in table.columns.iter_mut() {
            column.is_withheld = false;
        }
        let mut columns = Vec::new();
        for (place, stored) in part.columns.iter().enumerate() {
            match table.column(&stored.name) {
                Some(column) if column.declared == stored.declared => {
                    columns.push(Pictured { column: column.clone(), place })
                }
                Some(_) => return Err(altered(format!("the type of {} has changed", table.place(&stored.name)))),
                None => return Err(altered(format!("{} has been dropped or renamed", table.place(&stored.name)))),
            }
        }
        Ok(Self {
            images: Arc::new(Relation::new(format!("{} images", name.name), vec![Type::Text; 2])),
            followers: part
                .columns
                .iter()
                .filter(|column| column.follows)
                .map(|column| column.name.as_str().into())
                .collect(),
            table: table.into(),
            verb: part.verb,
            columns,
            changed: Vec::new(),
            dialect: catalog.dialect,
        })
    }

    /// The recorded columns that can be written.
    pub fn written(&self) -> impl Iterator<Item = &Pictured> {
        self.columns.iter().filter(|pictured| !pictured.column.is_computed())
    }

    /// One row, with 1 for each of [`Self::written`] that an update changed somewhere.
    pub fn changed_columns(&self) -> Query {
        let item = self.images.scan();
        let differs =
            |pictured: &Pictured| functions::max(pictured.differs(&item.at(OLD), &item.at(NEW)).flag(), Type::Integer);
        Rows::from(item.clone()).select(self.written().map(differs).collect()).into()
    }

    /// The recorded columns that tell rows apart, if there are such.
    pub fn key(&self) -> Option<Vec<&Pictured>> {
        let pictured = |name: &Name| self.columns.iter().find(|pictured| pictured.column.name == *name);
        let is_total = |names: &[Name]| self.table.columns_named(names).all(|column| !column.nullable);
        let mut keys = self.table.unique_keys().iter().filter(|key| key.primary || is_total(&key.columns));
        keys.find_map(|key| key.columns.iter().map(pictured).collect())
    }

    pub fn key_values(&self, image: &Expr) -> Option<Values> {
        Some(self.key()?.into_iter().map(|pictured| (pictured.column.name.clone(), pictured.value(image))).collect())
    }

    pub fn matched(&self) -> Matched {
        let item = self.images.scan();
        let row = Item::scan(&self.table);
        let Some(key) = self.key_values(&item.at(NEW)) else { return self.matched_by_content() };
        let is_itself = self.table.is_at(row.alias, &key);
        Matched {
            old: item.at(OLD),
            new: item.at(NEW),
            row: row.alias,
            rows: Rows::from(item).joined(row.optional(is_itself)),
        }
    }

    /// Without a key, rows that are alike are numbered on both sides, so that each is matched once.
    fn matched_by_content(&self) -> Matched {
        let content =
            |image: &Expr| image::of_values(self.dialect, self.written().map(|pictured| pictured.stored(image)));
        let number = |content: Expr| Expr::Call(Op::Window("row_number", 1), [content].into());
        let item = self.images.scan();
        let wanted = content(&item.at(NEW));
        let recorded = Rows::from(item.clone())
            .select(vec![item.at(OLD), item.at(NEW), wanted.clone(), number(wanted)])
            .into_item();

        let candidate = Item::scan(&self.table);
        let other = self.images.scan();
        let found = image::of_row(self.dialect, self.written().map(|pictured| &pictured.column), candidate.alias);
        let is_wanted = Rows::from(other.clone()).filtered(content(&other.at(NEW)).eq(found.clone())).exists();
        let identity = self.table.identity_of(candidate.alias);
        let columns = [found.clone(), number(found)].into_iter().chain(identity.values().cloned()).collect_vec();
        let alike = Rows::from(candidate).filtered(is_wanted).select(columns).into_item();

        let row = Item::scan(&self.table);
        // `alike` has the content, its number and the row's identity. `recorded` has both images, the content and its
        // number.
        let is_its_turn = alike.at(0).eq(recorded.at(2)).and(alike.at(1).eq(recorded.at(3)));
        let is_itself = self.table.is_at(row.alias, &identity.into_keys().zip((2..).map(|at| alike.at(at))).collect());
        let rows =
            Rows::from(recorded.clone()).joined(alike.optional(is_its_turn)).joined(row.clone().optional(is_itself));
        Matched { rows, old: recorded.at(OLD), new: recorded.at(NEW), row: row.alias }
    }
}
