//! Images of rows, as the journal keeps them: each stored value as a text from which it can be had back exactly.

use crate::catalog::{Column, Dialect, Table, TableName};
use crate::sql::functions::{CAST_AS, CELL_IMAGE, CELL_OF_ROW, IS_SAME, VALUE_OF_CELL};
use crate::sql::{Alias, Expr, Verb};
use serde::{Deserialize, Serialize};

/// The rows that one step of a request inserted, updated or deleted in one table. The journal stores this as JSON.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Part {
    pub step: usize,
    pub schema: Option<String>,
    pub table: String,
    pub verb: Verb,
    pub rows: u64,
    /// In the order of the images.
    pub columns: Vec<PartColumn>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PartColumn {
    pub name: String,
    #[serde(rename = "type")]
    pub declared: String,
    /// Only a stamp or a trigger has set it, so a later change to it does not stand in the way of an undo.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub follows: bool,
}

impl Part {
    /// `step` and `rows` start at 0, and are filled in when the part is stored.
    pub fn new(table: &Table, verb: Verb, columns: &[Column], follows: impl Fn(&Column) -> bool) -> Self {
        let column = |column: &Column| PartColumn {
            name: column.name.to_string(),
            declared: column.declared.clone(),
            follows: follows(column),
        };
        Self {
            step: 0,
            schema: table.name.schema.as_deref().map(str::to_owned),
            table: table.name.name.to_string(),
            verb,
            rows: 0,
            columns: columns.iter().map(column).collect(),
        }
    }

    pub fn table_name(&self) -> TableName {
        TableName { schema: self.schema.as_deref().map(Into::into), name: self.table.as_str().into() }
    }
}

/// The image of some columns of the stored row `row`.
pub fn of_row<'c>(dialect: Dialect, columns: impl IntoIterator<Item = &'c Column>, row: Alias) -> Expr {
    of_values(dialect, columns.into_iter().map(|column| row.column(&column.name)))
}

pub fn of_values(dialect: Dialect, stored: impl IntoIterator<Item = Expr>) -> Expr {
    dialect.syntax().row_image(stored.into_iter().map(|value| CELL_IMAGE.of([value])).collect())
}

/// An image that the process may have carried as text, in the type in which it can be compared.
pub fn whole(dialect: Dialect, image: Expr) -> Expr {
    CAST_AS.of([image, Expr::Verbatim(dialect.syntax().image_type().into())])
}

/// A column with the index of its cell in the images of a [`Part`].
#[derive(Clone)]
pub struct Pictured {
    pub column: Column,
    pub place: usize,
}

impl Pictured {
    fn cell(&self, image: &Expr) -> Expr {
        CELL_OF_ROW.of([image.clone(), Expr::index(self.place)])
    }

    /// The column's value in an image, cast back to its declared type.
    pub fn stored(&self, image: &Expr) -> Expr {
        VALUE_OF_CELL.of([self.cell(image), Expr::Verbatim(self.column.declared.as_str().into())])
    }

    pub fn value(&self, image: &Expr) -> Expr {
        self.column.interpret(self.stored(image))
    }

    /// Whether the column differs between two images. They are compared as they are, so one transaction must have made
    /// both.
    pub fn differs(&self, one: &Expr, other: &Expr) -> Expr {
        IS_SAME.of([self.cell(one), self.cell(other)]).not()
    }

    /// Whether the stored row `row` still has the value in `image`. Both sides are printed anew, since the image may be
    /// from a session in another time zone.
    pub fn is_still(&self, row: Alias, image: &Expr) -> Expr {
        IS_SAME.of([row.column(&self.column.name), self.stored(image)].map(|value| CELL_IMAGE.of([value])))
    }
}
