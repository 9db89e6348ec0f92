//! Some rows of one table, seen before the writes and after them. The journal gets the difference.

use super::change::Check;
use super::picks::{Images, Keyed};
use super::touched::Touched;
use super::transaction::{Size, Transaction};
use crate::catalog::{Column, Dialect, Filler, Table, Triggers, Type};
use crate::error::Result;
use crate::image::{self, Part};
use crate::program::table::PlannedRows;
use crate::sql::functions::{self as f, IS_SAME, LATEST_ADDRESS};
use crate::sql::{Alias, Expr, Item, Query, Relation, Rows, Select, Values, Verb};
use itertools::Itertools;
use std::sync::Arc;

/// The places of the columns in a relation of old rows. The identity takes all from `FIRST_KEY` on. See [`Old`].
const IMAGE: usize = 0;
const IS_GONE: usize = 1;
const FIRST_KEY: usize = 2;

/// The rows of one table that a write may change.
pub struct Region {
    pub table: Arc<Table>,
    /// The columns that go into a row's image.
    columns: Vec<Column>,
    dialect: Dialect,
    pub size: Size,
    /// The stored rows that are to be updated or deleted.
    stored: Vec<PlannedRows>,
    /// Where new rows may turn up. `None` stands for anywhere.
    places: Option<Vec<Keyed>>,
    /// Triggers write here, so a change to any cell may be the one that was asked for.
    is_written_by_triggers: bool,
    /// The rows before the writes, in the columns of [`Old`].
    old: Option<Arc<Relation>>,
}

/// The rows as they were before the writes.
struct Old {
    rows: Rows,
    image: Expr,
    /// It is deleted for sure, so a row that has its identity afterwards is another.
    is_gone: Expr,
    /// The values by which it is found after the writes.
    identity: Values,
}

/// How many rows of a region came and went.
pub struct Balance {
    pub inserted: u64,
    pub deleted: u64,
}

impl Region {
    pub fn new(check: &Check<'_>, table: Arc<Table>, columns: Vec<Column>, size: Size) -> Self {
        let dialect = check.catalog.dialect;
        let places = Some(Vec::new());
        Self { table, columns, dialect, size, stored: Vec::new(), places, is_written_by_triggers: false, old: None }
    }

    pub fn add_touched(&mut self, touched: &Touched) {
        match touched.rows.verb {
            Verb::Insert => self.add_places(Images::new(touched, self.size).identities()),
            _ => self.stored.push(touched.rows.clone()),
        }
    }

    pub fn add_triggered(&mut self, rows: Option<Keyed>) {
        self.is_written_by_triggers = true;
        self.add_places(rows.map(|keyed| vec![keyed]));
    }

    pub fn is_written_by_triggers(&self) -> bool {
        self.is_written_by_triggers
    }

    fn add_places(&mut self, more: Option<Vec<Keyed>>) {
        match (&mut self.places, more) {
            (Some(places), Some(more)) if more.iter().all(|place| !place.values.is_empty()) => places.extend(more),
            _ => self.places = None,
        }
    }

    fn image(&self, row: Alias) -> Expr {
        image::of_row(self.dialect, &self.columns, row)
    }

    /// The stored rows at a place, with their alias.
    fn at(&self, place: Option<&Keyed>) -> (Alias, Rows) {
        let row = Item::scan(&self.table);
        let Some(Keyed { rows, values }) = place else { return (row.alias, row.into()) };
        (row.alias, rows.clone().joined(row.clone()).filtered(self.table.is_at(row.alias, values)))
    }

    fn each_place(&self) -> Vec<Option<&Keyed>> {
        self.places.as_ref().map_or(vec![None], |places| places.iter().map(Some).collect())
    }

    /// Whether a place is sure to be free for the new rows: it includes a key, so a row that stayed there would fail the insert.
    fn is_vacant(&self, place: Option<&Keyed>) -> bool {
        let has_key = |place: &Keyed| self.table.key_within(|name| place.values.contains_key(name)).is_some();
        !self.table.is_intercepted() && !self.is_written_by_triggers && place.is_some_and(has_key)
    }

    /// The places at which there may be rows already, which must not be taken for new ones afterwards.
    fn occupied_places(&self) -> impl Iterator<Item = Option<&Keyed>> {
        self.each_place().into_iter().filter(|place| !self.is_vacant(*place))
    }

    fn goes_for_sure(&self, planned: &PlannedRows) -> bool {
        planned.verb == Verb::Delete && !planned.table.is_intercepted()
    }

    /// Its columns are the image, whether the row goes, its identity, and the new values of its identity's columns.
    fn old_rows(&self, row: Alias, rows: Rows, planned: Option<&PlannedRows>) -> Select {
        let identity = self.table.identity();
        let new = |column: &&Column| {
            planned.map_or(Expr::Null(column.ty), |planned| planned.after(&column.name, Expr::Null(column.ty)))
        };
        let start = [self.image(row), Expr::Bool(planned.is_some_and(|planned| self.goes_for_sure(planned))).flag()];
        let values = identity.iter().map(|column| column.read(row)).chain(identity.iter().map(new));
        rows.select(start.into_iter().chain(values).collect())
    }

    /// Whether a planned row is stored in this very table. A write to a parent finds its rows by `tableoid` and `ctid`, and
    /// the same `ctid` occurs in each of its heirs.
    fn is_in_this_table(&self, planned: &PlannedRows) -> Expr {
        match (&planned.table.row_id[..], self.table.family().count()) {
            ([owner, _], 1) => planned
                .identity
                .get(&owner.name)
                .map_or(Expr::TRUE, |expr| expr.clone().eq(Expr::text(self.table.id.to_string()))),
            _ => Expr::TRUE,
        }
    }

    pub fn look_before(&mut self, db: &mut dyn Transaction) -> Result<()> {
        let of_planned = |planned: &PlannedRows| {
            let (row, rows) = PlannedRows { table: self.table.clone(), ..planned.clone() }.stored();
            self.old_rows(row, rows.filtered(self.is_in_this_table(planned)), Some(planned))
        };
        let occupied = self.occupied_places().map(|place| self.at(place));
        let branches =
            self.stored.iter().map(of_planned).chain(occupied.map(|(row, rows)| self.old_rows(row, rows, None)));
        let branches = branches.collect_vec();
        if !branches.is_empty() {
            self.old = Some(self.hold("before", self.without_repeats(branches), db)?);
        }
        Ok(())
    }

    /// Merges selects from [`Self::old_rows`] into the columns of [`Old`], with each row once. A row may be in several of
    /// them, as when it is both updated and reached by a cascade.
    fn without_repeats(&self, branches: Vec<Select>) -> Select {
        let types = self.identity_types();
        let may_repeat = branches.len() > 1 || self.stored.is_empty();
        let first_new_key = FIRST_KEY + types.len();
        let is_never_set =
            |at: usize| branches.iter().all(|select| matches!(select.columns[first_new_key + at], Expr::Null(_)));
        let is_unchanged = (0..types.len()).map(is_never_set).collect_vec();
        let all = Query::union(branches).into_item();
        let greatest = |value: Expr, ty: Type| if may_repeat { f::max(value, ty) } else { value };
        let identity_after = types.iter().enumerate().map(|(at, ty)| {
            if is_unchanged[at] {
                all.at(FIRST_KEY + at)
            } else {
                greatest(all.at(first_new_key + at), *ty).or_else(all.at(FIRST_KEY + at))
            }
        });
        let columns =
            [all.at(IMAGE), greatest(all.at(IS_GONE), Type::Integer)].into_iter().chain(identity_after).collect();
        let keys = (0..types.len()).map(|at| all.at(FIRST_KEY + at)).chain([all.at(IMAGE)]).collect();
        let select = Rows::from(all.clone()).select(columns);
        if may_repeat { select.group_by(keys) } else { select }
    }

    fn identity_types(&self) -> Vec<Type> {
        self.table.identity().iter().map(|column| column.ty).collect()
    }

    fn hold(&self, label: &str, old: Select, db: &mut dyn Transaction) -> Result<Arc<Relation>> {
        let types = [Type::Text, Type::Integer].into_iter().chain(self.identity_types()).collect();
        let relation = Arc::new(Relation::new(format!("{} {label}", self.table.name.name), types));
        db.hold(&relation, &old.into(), self.size)?;
        Ok(relation)
    }

    fn read(&self, relation: &Arc<Relation>) -> Old {
        let item = relation.scan();
        let identity =
            self.table.identity().into_iter().zip(FIRST_KEY..).map(|(column, at)| (column.name.clone(), item.at(at)));
        let goes = self.stored.iter().map(|planned| self.goes_for_sure(planned));
        // If all rows go, or none does, a constant lets the queries over them simplify.
        let is_gone = match goes.chain(self.occupied_places().map(|_| false)).all_equal_value() {
            Ok(goes) => Expr::Bool(goes),
            Err(_) => item.at(IS_GONE).raised(),
        };
        Old { image: item.at(IMAGE), is_gone, identity: identity.collect(), rows: item.into() }
    }

    /// PostgreSQL gives an updated row a new address, and a table without a key has nothing else to find it by.
    fn follow_addresses(&self, relation: &Arc<Relation>, db: &mut dyn Transaction) -> Result<Arc<Relation>> {
        let Old { rows, image, is_gone, mut identity } = self.read(relation);
        let row = Item::scan(&self.table);
        let has_stayed = Rows::from(row.clone()).filtered(self.table.is_at(row.alias, &identity)).exists();
        // The identity is `(tableoid, ctid)` if a scan spans several tables, and otherwise `ctid` alone.
        let owner = if identity.len() > 1 { identity[0].clone() } else { Expr::Int(self.table.id.into()) };
        if let Some((_, address)) = identity.last_mut() {
            let latest = LATEST_ADDRESS.of([owner, address.clone()]);
            *address = Expr::case([(is_gone.clone().or(has_stayed), address.clone())], latest);
        }
        self.hold("moved", rows.select([image, is_gone.flag()].into_iter().chain(identity.into_values()).collect()), db)
    }

    /// Stores the rows that the writes have changed.
    pub fn record(&self, db: &mut dyn Transaction) -> Result<Balance> {
        let old = match &self.old {
            Some(old) if !self.table.has_steady_identity() => Some(self.follow_addresses(old, db)?),
            old => old.clone(),
        };
        let mut deleted = 0;
        if let Some(old) = &old {
            let updated = self.store(Verb::Update, self.updated(old), db)?;
            if updated < db.count(&old.scan().into())? {
                deleted = self.store(Verb::Delete, self.deleted(old), db)?;
            }
        }
        Ok(Balance { deleted, inserted: self.store(Verb::Insert, self.inserted(old.as_ref()), db)? })
    }

    fn store(&self, verb: Verb, images: Query, db: &mut dyn Transaction) -> Result<u64> {
        let part = Part::new(&self.table, verb, &self.columns, |column| self.follows(verb, column));
        db.journal().record_rows(part, images, self.size)
    }

    /// Whether only a stamp or a trigger can have set a column. A later change to such a column does not block an undo.
    fn follows(&self, verb: Verb, column: &Column) -> bool {
        // A row that is only marked as deleted has no cells, and its marks are what was asked for.
        let leaves_alone =
            |planned: &PlannedRows| !planned.cells.is_empty() && !planned.cells.contains_key(&column.name);
        let is_stamp = column.ty.is_temporal() && matches!(column.filler, Filler::Default(_));
        match verb {
            Verb::Insert => is_stamp && self.table.triggers != Triggers::None,
            Verb::Update => {
                let mut updates = self.stored.iter().filter(|planned| !self.goes_for_sure(planned)).peekable();
                !self.is_written_by_triggers && updates.peek().is_some() && updates.all(leaves_alone)
            }
            Verb::Delete => false,
        }
    }

    /// The old and the new image of each row that is still there, and differs.
    fn updated(&self, old: &Arc<Relation>) -> Query {
        let old = self.read(old);
        let row = Item::scan(&self.table);
        let new = self.image(row.alias);
        let differs = IS_SAME.of([image::whole(self.dialect, old.image.clone()), new.clone()]).not();
        let is_updated = Expr::all([old.is_gone.not(), self.table.is_at(row.alias, &old.identity), differs]);
        old.rows.joined(row).filtered(is_updated).select(vec![old.image, new]).into()
    }

    /// The old image of each row that is no longer there.
    fn deleted(&self, old: &Arc<Relation>) -> Query {
        let old = self.read(old);
        let row = Item::scan(&self.table);
        let is_itself = old.is_gone.not().and(self.table.is_at(row.alias, &old.identity));
        let stays = Rows::from(row).filtered(is_itself).exists();
        old.rows.filtered(stays.not()).select(vec![old.image, Expr::Null(Type::Text)]).into()
    }

    /// The new image of each row that is at one of the places now, and is none of the old rows.
    fn inserted(&self, old: Option<&Arc<Relation>>) -> Query {
        let new_at = |place: Option<&Keyed>| {
            let (row, rows) = self.at(place);
            let was_there = old.map(|old| self.read(old)).map_or(Expr::FALSE, |old| {
                old.rows.filtered(old.is_gone.not().and(self.table.is_at(row, &old.identity))).exists()
            });
            let columns = std::iter::once(self.image(row)).chain(self.table.identity_of(row).into_values());
            rows.filtered(was_there.not()).select(columns.collect())
        };
        let places = self.each_place();
        let found = Query::union(places.iter().copied().map(new_at).collect());
        if found.is_empty() {
            return found;
        }
        let may_repeat = !matches!(places[..], [only] if only.is_none() || self.is_vacant(only));
        let found = if may_repeat { found.distinct() } else { found }.into_item();
        Rows::from(found.clone()).select(vec![Expr::Null(Type::Text), found.at(IMAGE)]).into()
    }
}
