//! The keys that lenses declare. Such a key is added to the underlying table if the lens reads just that table and has
//! no filter, since only then does it hold for all the table's rows.

use super::definitions::{Definition, Name};
use crate::catalog::{self, Catalog, ForeignKey, Key, Reaction, TableName};
use crate::error::Result;
use crate::mapping::Loader;
use crate::sql::Expr;
use std::sync::Arc;

type Columns = (TableName, Vec<catalog::Name>);

#[derive(Default)]
pub struct Declared {
    keys: Vec<Columns>,
    /// The child's columns with the parent's.
    foreign_keys: Vec<(Columns, Columns)>,
}

impl Loader<'_> {
    pub(in crate::mapping) fn keys_of_lenses(&mut self, definitions: &[Definition]) -> Result<Declared> {
        let mut declared = Declared::default();
        for lens in definitions {
            let mut below =
                |relation, columns| self.columns_below(relation, columns).map_err(|error| error.at(lens.place()));
            for key in &lens.unique_constraints.added {
                declared.keys.extend(below(&lens.name, &key.determinants)?);
            }
            for key in lens.foreign_keys.added.iter().filter(|key| key.from.len() == key.to.columns.len()) {
                declared
                    .foreign_keys
                    .extend(below(&lens.name, &key.from)?.zip(below(&key.to.relation, &key.to.columns)?));
            }
        }
        Ok(declared)
    }

    /// The table and columns behind some columns of a relation, if the relation is one whole table and they are not
    /// computed.
    fn columns_below(&mut self, relation: &Name, columns: &[String]) -> Result<Option<Columns>> {
        let view = self.table_view(&relation.join("."))?;
        let [branch] = &view.branches[..] else { return Ok(None) };
        let mut stored = Vec::new();
        for name in columns {
            let Expr::Column(_, stored_name) = &view.field(self.catalog.dialect, branch, name)?.stored else {
                return Ok(None);
            };
            stored.push(stored_name.clone());
        }
        let [only] = &branch.rows.from[..] else { return Ok(None) };
        Ok(only
            .table()
            .filter(|_| branch.rows.filter.is_true() && !stored.is_empty())
            .map(|table| (table.name.clone(), stored)))
    }
}

impl Declared {
    pub fn add_to(self, catalog: &mut Catalog) {
        for table in &mut catalog.tables {
            for (_, columns) in self.keys.iter().filter(|(name, _)| *name == table.name).collect::<Vec<_>>() {
                if table.key_within(|name| columns.contains(name)).is_none() {
                    Arc::make_mut(table).keys.push(Key { columns: columns.clone(), ..Key::default() });
                }
            }
            for ((child, columns), (parent, parent_columns)) in self.foreign_keys.iter().cloned() {
                if child == table.name && table.foreign_keys.iter().all(|key| key.columns != columns) {
                    let on_delete = Reaction::Refuse;
                    let on_update = Reaction::Refuse;
                    Arc::make_mut(table).foreign_keys.push(ForeignKey {
                        columns,
                        parent,
                        parent_columns,
                        on_delete,
                        on_update,
                        validated: false,
                    });
                }
            }
        }
    }
}
