//! The rows that a write will touch: the planned ones, and those that foreign keys lead to from there.

use super::change::{Check, touch_of};
use super::transaction::{Size, Transaction};
use crate::catalog::{ForeignKey, Name, Reaction, Table, TableName, Type};
use crate::error::Result;
use crate::options::SideEffects;
use crate::program::table::{Cell, PlannedRows};
use crate::reach::{Cascade, Reach, Touch};
use crate::sql::{Alias, Expr, Item, Query, Relation, Rewrite, Rows, Source, Verb};
use indexmap::IndexMap;
use std::sync::Arc;

/// Tables may cascade into each other without end, so only this many steps are followed. The database's count still
/// shows what lies beyond.
const MOST_STEPS: usize = 300;
/// Up to this many touched rows, what is derived from them is held in the process and not in a temporary table.
const FEW: u64 = 200;

/// Some rows, as they were found before the writes.
pub struct Touched {
    pub rows: PlannedRows,
    pub count: u64,
    /// The planned table whose write cascades to them.
    pub cascades_from: Option<Arc<Table>>,
}

impl Touched {
    pub fn touch(&self) -> Touch {
        touch_of(&self.rows)
    }
}

/// Whether [`find`] may have stopped before the end of a cascade.
pub fn is_cut_short(check: &Check<'_>, touched: &[Touched]) -> bool {
    touched.len() >= check.planned.len() + MOST_STEPS
}

pub fn size_of(touched: &[Touched]) -> Size {
    if touched.iter().map(|touched| touched.count).sum::<u64>() <= FEW { Size::Few } else { Size::Many }
}

/// The planned rows, and then the rows that they cascade to, breadth first. It must be called before the writes.
pub fn find(check: &Check<'_>, reach: &Reach, db: &mut dyn Transaction) -> Result<Vec<Touched>> {
    let mut all = Vec::new();
    for planned in check.planned {
        let rows = if reads_tables(planned) { hold(planned, check.size, db)? } else { planned.clone() };
        all.push(Touched { count: db.count(&rows.rows)?, rows, cascades_from: None });
    }
    all.retain(|touched| touched.count > 0);
    let mut next = 0;
    while next < all.len() && !is_cut_short(check, &all) {
        let parents = all[next].rows.clone();
        let touch = all[next].touch();
        let origin = all[next].cascades_from.clone().unwrap_or_else(|| parents.table.clone());
        for cascade in touch.cascades(check.catalog).filter(|cascade| is_worth_following(check, reach, cascade)) {
            if db.restrictions()?.partly_readable.contains(&cascade.touch.table.name) {
                continue;
            }
            let rows = hold(&children(&parents, &cascade, &all), size_of(&all), db)?;
            let count = db.count(&rows.rows)?;
            if count > 0 {
                all.push(Touched { rows, count, cascades_from: Some(origin.clone()) });
            }
        }
        next += 1;
    }
    Ok(all)
}

/// The tables in which cascades may reach rows that [`find`] cannot see, and all that cascade from those.
pub fn hidden(check: &Check<'_>, reach: &Reach, db: &mut dyn Transaction) -> Result<Vec<TableName>> {
    let mut hidden = Vec::new();
    for touch in &reach.cascaded {
        if touch.table.hides_rows || db.restrictions()?.partly_readable.contains(&touch.table.name) {
            hidden.push(touch.clone());
        }
    }
    Ok(Reach::of(hidden, check.catalog).touches().map(|touch| touch.table.name.clone()).collect())
}

/// Whether the rows of a cascade must be found. For any other cascade, the database's count is enough.
fn is_worth_following(check: &Check<'_>, reach: &Reach, cascade: &Cascade<'_>) -> bool {
    let leads_to_mapped = || {
        let onward = Reach::of(vec![cascade.touch.clone()], check.catalog);
        onward.touches().any(|touch| check.readers.is_mapped(&touch.table))
    };
    check.needs_rows() || reach.has_triggers() || (check.options.side_effects != SideEffects::Any && leads_to_mapped())
}

fn reads_tables(planned: &PlannedRows) -> bool {
    let mut reads = planned.rows.reads_tables();
    (planned.identity.clone(), planned.cells.clone()).each_expr(&mut |expr| reads |= expr.has_subquery());
    reads
}

/// Evaluates some planned rows now, so that later writes do not change them.
pub fn hold(planned: &PlannedRows, size: Size, db: &mut dyn Transaction) -> Result<PlannedRows> {
    let mut held = planned.clone();
    let alias = Alias::fresh();
    // A relation needs a column, even if all that is known of its rows is constant.
    let mut columns = IndexMap::from([(Expr::Int(1), Type::Integer)]);
    let mut keep = |value: Expr, ty| {
        if value.is_constant() {
            value
        } else {
            alias.column(&crate::sql::column_name(columns.insert_full(value, ty).0))
        }
    };
    for (name, value) in &mut held.identity {
        *value = keep(value.clone(), planned.table.type_of(name));
    }
    for (name, cell) in &mut held.cells {
        cell.value = keep(cell.value.clone(), planned.table.type_of(name));
        cell.changes = keep(planned.rows.fold(&cell.changes).flag(), Type::Integer).raised();
    }
    let label = format!("{} touched", planned.table.name.name);
    let relation = Arc::new(Relation::new(label, columns.values().copied().collect()));
    db.hold(&relation, &planned.rows.clone().select(columns.into_keys().collect()).into(), size)?;
    held.rows = Item { alias, ..relation.scan() }.into();
    Ok(held)
}

fn refers(key: &ForeignKey, child: Alias, parent: Alias) -> Expr {
    Expr::all(key.columns.iter().zip(&key.parent_columns).map(|(from, to)| child.column(from).eq(parent.column(to))))
}

/// Whether a cascade still reaches a row. It does not if the `earlier` rows already delete it or change its reference.
fn is_untouched(row: Alias, cascade: &Cascade<'_>, earlier: &[Touched]) -> Expr {
    let table = &cascade.touch.table;
    let others =
        earlier.iter().filter(|touched| touched.rows.table.overlaps(table) && touched.rows.verb != Verb::Insert);
    Expr::all(others.map(|touched| {
        let planned = touched.rows.refreshed();
        let escapes = if planned.verb == Verb::Delete { Expr::TRUE } else { planned.changes_any(&cascade.key.columns) };
        planned.rows.filtered(escapes.and(table.is_at(row, &planned.identity))).exists().not()
    }))
}

/// The rows that a foreign key changes or deletes along with some parents.
fn children(parents: &PlannedRows, cascade: &Cascade<'_>, earlier: &[Touched]) -> PlannedRows {
    let Cascade { key, touch, .. } = cascade;
    let child = Item::scan(&cascade.touch.table);
    let (parent, rows) = parents.stored();
    let is_hit = if parents.verb == Verb::Delete { Expr::TRUE } else { parents.changes_any(&key.parent_columns) };
    let tests = [is_hit, refers(key, child.alias, parent), is_untouched(child.alias, cascade, earlier)];
    let new_value = |child_column: &Name, parent_column: &Name| match parents.table.column(parent_column) {
        Some(column) if cascade.reaction == Reaction::Cascade => parents.after(parent_column, column.read(parent)),
        _ => Expr::Null(touch.table.type_of(child_column)),
    };
    let cells = touch.columns.iter().zip(&key.parent_columns);
    let children = PlannedRows {
        table: touch.table.clone(),
        verb: touch.verb,
        identity: touch.table.identity_of(child.alias),
        cells: cells
            .map(|(child_column, parent_column)| {
                (child_column.clone(), Cell { value: new_value(child_column, parent_column), changes: Expr::TRUE })
            })
            .collect(),
        rows: rows.joined(child).filtered(Expr::all(tests)),
        addresses: Vec::new(),
        stamped: Vec::new(),
    };
    let is_tree = touch.verb == Verb::Delete && key.parent == touch.table.name;
    if is_tree { with_descendants(children, cascade, earlier) } else { children }
}

/// One recursive query finds a subtree, however deep it is.
fn with_descendants(children: PlannedRows, cascade: &Cascade<'_>, earlier: &[Touched]) -> PlannedRows {
    let table = &children.table;
    let identity_in = |item: &Item| children.identity.keys().cloned().zip((0..).map(|at| item.at(at))).collect();
    let reached = Item::new(Source::Recursion);
    let child = Item::scan(table);
    let (parent, parents) =
        PlannedRows { identity: identity_in(&reached), rows: reached.into(), ..children.clone() }.stored();
    let is_next = refers(cascade.key, child.alias, parent).and(is_untouched(child.alias, cascade, earlier));
    let step =
        parents.joined(child.clone()).filtered(is_next).select(table.identity_of(child.alias).into_values().collect());
    let seed = children.rows.clone().select(children.identity.values().cloned().collect());
    let all = Query::recursive(seed, step).into_item();
    PlannedRows { identity: identity_in(&all), rows: Rows::from(all), ..children.clone() }
}
