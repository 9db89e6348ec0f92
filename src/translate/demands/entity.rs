//! The tables whose rows can be renamed, and the columns that a name gives them.

use super::mentions::Mention;
use crate::catalog::{Name, Table, Type};
use crate::mapping::Inverse;
use crate::sql::{Alias, Expr, Rows, Values};
use crate::term::{Alignment, Binding, Match, SqlTerm};
use crate::translate::roles::{Plan, Plans, Role, ScanColumn, at_row, gives_own_rows_only, names_in};
use indexmap::IndexMap;
use itertools::Itertools;
use std::sync::Arc;

/// A table whose rows are the resources of some classes.
pub struct Entity<'a> {
    pub table: &'a Arc<Table>,
    pub classes: Vec<&'a Arc<Plan>>,
    pub subject: &'a SqlTerm,
    /// The columns that make up a name, in the plan of the first class: those in the subject's IRI, then those that
    /// point at the parents which the IRI reads.
    columns: Vec<ScanColumn>,
    /// For each column in the IRI, the inverse if the IRI shows an expression over it.
    inverses: Vec<Option<&'a Inverse>>,
    /// Those of `columns` that are in this table, each with its index in `columns`.
    pub key: IndexMap<Name, usize>,
    /// The constants that complete its key, where the table holds several kinds of row.
    kind: Values,
    /// Where `key` and `kind` together are not unique, the conditions under which a row counts.
    scope: Vec<Expr>,
}

/// The entities of a mapping. Classes that name the same rows in the same way make one entity.
pub fn entities(plans: &Plans) -> Vec<Entity<'_>> {
    let is_class = |plan: &&Arc<Plan>| {
        plan.rule.class().is_some()
            && plan.rule.layer.is_shown()
            && plan.read_only.is_none()
            && gives_own_rows_only(plan)
    };
    let mut kinds = IndexMap::<_, Entity<'_>>::new();
    for entity in plans.all.iter().filter(is_class).filter_map(Entity::of) {
        let kind = entity.kind.clone().into_iter().collect_vec();
        let classes = entity.classes.clone();
        let same = kinds.entry((&entity.table.name, &classes[0].form, kind, entity.scope.clone()));
        same.and_modify(|entity| entity.classes.extend(classes)).or_insert(entity);
    }
    // A foreign key to the name must include the kind, or a rename could not tell which children are the row's.
    let can_be_followed = |Entity { table, key, kind, .. }: &Entity<'_>| {
        let keys = plans.catalog.references_to(table).map(|(_, key)| &key.parent_columns);
        let mut to_name = keys.filter(|names| names.iter().any(|name| key.contains_key(name)));
        to_name.all(|names| kind.keys().all(|name| names.contains(name)))
    };
    kinds.into_values().filter(can_be_followed).collect()
}

impl<'a> Entity<'a> {
    fn of(plan: &'a Arc<Plan>) -> Option<Self> {
        let body = &plan.body;
        let scan = plan.subject.scan;
        let subject = plan.rule.quad.subject.only()?;
        let target = plan.insertion.target(scan).filter(|_| plan.role(scan) == Role::Own)?;
        let own_name = |column: &ScanColumn| names_in(scan, &body.with_equals(std::slice::from_ref(column))).pop();
        let inverse_of = |value: &Expr| {
            let inverses =
                body.inverses.iter().filter(|inverse| inverse.shown == *value && body.column(value).is_none());
            inverses.unique_by(|inverse| &inverse.column).exactly_one().ok()
        };
        let inverses = subject.slots().map(|slot| inverse_of(&slot.value)).collect_vec();
        let stored = subject
            .slots()
            .zip(&inverses)
            .map(|(slot, inverse)| inverse.map_or(&slot.value, |inverse| &inverse.column));
        let mut columns: Vec<_> = stored.map(|value| body.column(value)).collect::<Option<_>>()?;
        let given = columns.iter().filter_map(own_name).collect_vec();
        columns.extend(
            plan.subject.columns.iter().filter(|name| !given.contains(name)).map(|name| ScanColumn::new(scan, name)),
        );
        let key: IndexMap<_, _> =
            columns.iter().enumerate().filter_map(|(at, column)| Some((own_name(column)?, at))).collect();
        let mut kind = body.scans[scan].fixed.clone();
        kind.retain(|name, _| target.address.contains(name));
        let is_named =
            !key.is_empty() && target.address.iter().all(|name| key.contains_key(name) || kind.contains_key(name));
        let table = body.table(scan);
        let scope = target.scope.clone();
        is_named.then(|| Self { table, classes: vec![plan], subject, columns, inverses, key, kind, scope })
    }

    /// The columns of its own table that hold its name.
    pub fn mention(&self) -> Mention {
        let names = self.key.keys().cloned().collect();
        let kind = self.kind.clone().into_iter().collect();
        Mention { table: self.table.clone(), names, kind }
    }

    /// Whether a resource has other columns or rows than those that hold its name.
    pub fn is_more_than_its_key(&self) -> bool {
        self.table.columns.len() > self.key.len() + self.kind.len()
            || self.classes.iter().any(|plan| plan.roles.len() > 1)
    }

    /// The types of a name: a value for each of the columns, as the IRI shows it.
    pub fn types(&self) -> Vec<Type> {
        let of_column = |column: &ScanColumn| self.classes[0].body.table(column.scan).type_of(&column.name);
        let pointing = self.columns[self.inverses.len()..].iter().map(of_column);
        let shown = itertools::izip!(self.subject.slots(), &self.inverses, &self.columns);
        shown.map(|(slot, inverse, column)| inverse.map_or(of_column(column), |_| slot.ty)).chain(pointing).collect()
    }

    fn inverse(&self, at: usize) -> Option<&Inverse> {
        *self.inverses.get(at)?
    }

    /// Whether a row has this name.
    pub fn is_named(&self, row: Alias, name: &[Expr]) -> Expr {
        let is_in_scope = Expr::all(self.scope.iter().map(|test| at_row(test, row)));
        let columns = self.key.keys().cloned().collect_vec();
        self.holds_name(self.table, row, &columns, name).and(self.table.is_at(row, &self.kind)).and(is_in_scope)
    }

    /// Whether some columns of a row, which stand for those of the key, hold this name.
    pub fn holds_name(&self, table: &Table, row: Alias, columns: &[Name], name: &[Expr]) -> Expr {
        Expr::all(columns.iter().zip(self.key.values()).map(|(column, at)| match self.inverse(*at) {
            Some(inverse) => inverse.showing(&row.column(column)).eq(name[*at].clone()),
            None => table.is_at(row, &Values::from([(column.clone(), name[*at].clone())])),
        }))
    }

    /// What the key's columns hold for a name. `None` if SQL cannot work that out.
    pub fn stored(&self, name: &[Expr]) -> Option<Vec<Expr>> {
        let value = |(column, at): (&Name, &usize)| match self.inverse(*at) {
            Some(inverse) => Some(inverse.propose(&name[*at], self.table.column(column)?)?.value),
            None => Some(name[*at].clone()),
        };
        self.key.iter().map(value).collect()
    }

    /// Takes a term over the rows `over` apart into a name. Also returns the rows to join: the parents that the IRI
    /// reads, under the condition that the term fits.
    pub fn name_of(&self, term: &Binding, over: &Rows) -> Option<(Rows, Vec<Expr>)> {
        let plan = self.classes[0];
        let case = term.cases.iter().find(|case| case.term.may_meet(self.subject))?;
        let Alignment::Slots { guard, pairs } = self.subject.align(&case.term, Match::Exact) else { return None };
        let mut values = pairs.into_iter().map(|(_, slot)| slot.value).collect_vec();
        if values.len() != self.subject.slots().count() {
            return None;
        }
        let parents = plan.body.part(&plan.subject.parents);
        let in_parents = |column: &ScanColumn| {
            let equal = plan.body.with_equals(std::slice::from_ref(column));
            let parent_column = equal.iter().find(|column| plan.subject.parents.contains(&column.scan))?;
            let stored = plan.body.table(parent_column.scan).column(&parent_column.name)?;
            Some(stored.read(parents.aliases[parent_column.scan]))
        };
        let mut rows = parents.rows.clone().filtered(guard.and(case.when.clone()));
        for ((place, value), inverse) in self.columns.iter().zip(&values).zip(&self.inverses) {
            let column = plan.body.table(place.scan).column(&place.name)?;
            let shown = |stored: Expr| inverse.map_or(stored.clone(), |inverse| inverse.showing(&stored));
            rows.require(match inverse {
                Some(inverse) => inverse.propose(value, column).map_or(Expr::TRUE, |proposed| proposed.fits),
                None => column.accepts(value, over),
            });
            rows.require(in_parents(place).map_or(Expr::TRUE, |stored| shown(stored).eq(value.clone())));
        }
        for column in &self.columns[values.len()..] {
            values.push(in_parents(column)?);
        }
        Some((rows, values))
    }
}
