//! Compares a rule with the other rules on the same tables.
//!
//! A rule is *wider* than another if it asks less of the same rows: `a :Staff` for every row of `staff` is wider than
//! `a :Editor` for those with `job = 'editor'`. Deleting the narrower triple should leave the wider one.

use super::body::names_in;
use super::outline::{Outline, Role, Value};
use crate::catalog::{Name, Table, TableName, Type};
use crate::mapping::Layer;
use crate::sql::{Expr, Values};
use itertools::Itertools;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

/// All outlines, by the tables that they read.
pub struct Neighbours {
    pub all: Vec<Arc<Outline>>,
    /// For each table, the scans that read it: an index into `all`, and a scan of that outline.
    readers: HashMap<TableName, Vec<(usize, usize)>>,
}

impl Neighbours {
    pub fn new(all: Vec<Arc<Outline>>) -> Self {
        let mut readers: HashMap<_, Vec<_>> = HashMap::new();
        for (id, outline) in all.iter().enumerate().filter(|(_, outline)| outline.rule.layer != Layer::Substitute) {
            for (at, scan) in outline.body.scans.iter().enumerate() {
                readers.entry(scan.table.name.clone()).or_default().push((id, at));
            }
        }
        Self { all, readers }
    }

    pub fn places(&self, table: &Table) -> &[(usize, usize)] {
        self.readers.get(&table.name).map_or(&[], Vec::as_slice)
    }

    pub fn reading<'a>(&'a self, table: &Table) -> impl Iterator<Item = (&'a Outline, usize)> + use<'a> {
        self.places(table).iter().map(|(id, scan)| (&*self.all[*id], *scan))
    }

    /// The rules in which a table is written for subjects of the same form as this rule's.
    pub fn alike<'a>(&'a self, outline: &'a Outline, scan: usize) -> impl Iterator<Item = (&'a Outline, usize)> {
        self.reading(outline.body.table(scan))
            .filter(|(other, at)| other.form == outline.form && other.role(*at).is_written())
    }

    /// The rules that write a scan's table and may mean the same rows, since they fix no column to another constant.
    pub fn sharing_rows<'a>(&'a self, outline: &'a Outline, scan: usize) -> impl Iterator<Item = (&'a Outline, usize)> {
        let fixed = &outline.body.scans[scan].fixed;
        self.reading(outline.body.table(scan)).filter(move |(other, at)| {
            let mut theirs = other.body.scans[*at].fixed.iter();
            other.role(*at).is_written() && !theirs.any(|(name, value)| fixed.get(name).is_some_and(|own| own != value))
        })
    }

    /// The conditions of a scan that no wider rule has. Only wider rules that pass `counts` are considered.
    pub fn specific_conditions(&self, outline: &Outline, scan: usize, counts: impl Fn(&Outline) -> bool) -> Vec<Expr> {
        let mut conditions = outline.body.scans[scan].conditions.clone();
        for (other, at) in self.alike(outline, scan).filter(|(other, _)| counts(other) && is_wider(other, outline)) {
            conditions.retain(|condition| !other.body.scans[at].conditions.contains(condition));
        }
        conditions
    }

    pub fn has_wider_class(&self, outline: &Outline) -> bool {
        let mut others = outline.scans_with(Role::Own).flat_map(|scan| self.alike(outline, scan));
        others.any(|(other, _)| other.is_class() && gives_own_rows_only(other) && is_wider(other, outline))
    }

    /// The conditions of a scan that can be made false while another rule goes on showing the same value. If `:phone`
    /// shows all numbers and `:mainPhone` those where `main` is true, that is `main` for `:mainPhone`.
    pub fn narrowing_conditions(&self, own: &Outline, scan: usize) -> Vec<Expr> {
        let conditions = &own.body.scans[scan].conditions;
        let columns = |outline: &Outline, at| outline.value.columns_in(at).map(<[Name]>::to_vec);
        // A link is the same from either of its ends.
        let ends = |outline: &Outline, at| {
            let value = columns(outline, at).filter(|_| outline.role(at) == Role::Link)?;
            Some(value.into_iter().chain(outline.owner_columns(at)).collect::<BTreeSet<_>>())
        };
        let is_wider = |(other, at): &(&Outline, usize)| {
            let is_alike = other.form == own.form && other.role(*at).is_written();
            let shows_it = is_alike && (own.value == Value::Nothing || columns(other, *at) == columns(own, scan));
            let shows_link = ends(own, scan).is_some() && ends(own, scan) == ends(other, *at);
            (shows_it || shows_link)
                && other.body.scans[*at].conditions.iter().all(|theirs| conditions.contains(theirs))
        };
        let wider =
            self.reading(own.body.table(scan)).filter(is_wider).map(|(other, at)| &other.body.scans[at].conditions);
        let mut narrowing = conditions.clone();
        let mut has_wider = false;
        for theirs in wider.filter(|theirs| theirs.len() < conditions.len()) {
            narrowing.retain(|condition| !theirs.contains(condition));
            has_wider = true;
        }
        if has_wider {
            return narrowing;
        }
        // A wider rule with `c IN (a, b)` was split into one rule for each constant, so it has no fewer conditions.
        let is_listed = |test: &Expr| {
            let name = test.as_constant_test().and_then(|(column, _)| column.as_column());
            own.value != Value::Nothing && name.is_some_and(|(_, name)| self.wider_value(own, scan, name).is_some())
        };
        narrowing.into_iter().filter(is_listed).collect()
    }

    /// The value to store in a fixed column so that this rule's class or property goes, all others that the current
    /// value gives stay, and none is added. `None` unless exactly one value does that.
    ///
    /// If `:Admin` is `job = 'admin'` and `:Agent` is `job IN ('admin', 'agent')`, it is `'agent'` for `:Admin`.
    pub fn wider_value(&self, outline: &Outline, scan: usize, name: &Name) -> Option<Expr> {
        let is_comparable = |(other, _): &(&Outline, usize)| match outline.rule.class() {
            Some(_) => other.rule.class().is_some(),
            None => {
                other.value_columns.len() == outline.value_columns.len()
                    && other.form == outline.form
                    && !other.is_class()
            }
        };
        let readers = self.reading(outline.body.table(scan)).filter(is_comparable);
        let stated = readers.filter_map(|(other, at)| Some((other.body.scans[at].fixed.get(name)?, other.pattern())));
        let stated = stated.into_grouping_map().collect::<BTreeSet<_>>();
        let mut kept = stated.get(outline.body.scans[scan].fixed.get(name)?)?.clone();
        kept.remove(&outline.pattern());
        stated.into_iter().filter(|(_, theirs)| *theirs == kept).exactly_one().ok().map(|(value, _)| value.clone())
    }

    /// Whether a fixed column looks like `tenant_id = 1`. All rules that write the table for such subjects must fix it
    /// to the same value. It must also be a foreign key, end in `_id`, or be a non-text column that is fixed alike in
    /// another table.
    pub fn is_tenant(&self, outline: &Outline, scan: usize, name: &Name) -> bool {
        let table = outline.body.table(scan);
        let value = outline.body.scans[scan].fixed.get(name);
        let is_alike = |(other, at): (&Outline, usize)| other.body.scans[at].fixed.get(name) == value;
        let is_pointer = table.foreign_keys.iter().any(|key| key.columns.contains(name)) || name.ends_with("_id");
        let mut elsewhere = self.all.iter().flat_map(|other| &other.body.scans).filter(|other| other.table != *table);
        let is_shared = table.type_of(name) != Type::Text && elsewhere.any(|other| other.fixed.get(name) == value);
        (is_pointer || is_shared) && self.alike(outline, scan).all(is_alike)
    }

    /// The places of the rules that reach the same table by the same columns as this one reaches `scan`, itself included.
    pub fn through_same_link(&self, own: &Outline, scan: usize) -> Vec<(usize, usize)> {
        let link = |outline: &Outline, at: usize| {
            let pointer = outline.pointer_to(at)?;
            let previous = outline.roles[at].from?;
            let from = &outline.body.scans[previous];
            let kind = if outline.role(previous) == Role::Own { Values::new() } else { from.fixed.clone() };
            Some((from.table.name.clone(), pointer.columns.clone(), kind, outline.body.scans[at].fixed.clone()))
        };
        let wanted = link(own, scan);
        let is_same = |(id, at): &&(usize, usize)| {
            let other = &self.all[*id];
            let leads_on = other.value_columns.iter().any(|column| other.lies_beyond(column.scan, *at));
            other.form == own.form && leads_on && link(other, *at) == wanted
        };
        self.places(own.body.table(scan)).iter().filter(is_same).copied().collect()
    }

    /// The columns by which a reference's row is looked up, or none if the mapping shows too little of it. In order of
    /// preference: a key among the shown and `known` columns, the shown NOT NULL columns, the only value that is shown.
    pub fn identifying_columns(&self, outline: &Outline, scan: usize, known: &[Name]) -> Vec<Name> {
        let table = outline.body.table(scan);
        let siblings = self.through_same_link(outline, scan);
        let shown = siblings.iter().flat_map(|(id, at)| names_in(*at, &self.all[*id].value_columns));
        let shown = shown.chain(names_in(scan, &outline.value_columns)).unique().collect_vec();
        let is_key = |name: &Name| table.keys.iter().take(1).any(|key| key.primary && key.columns.contains(name));
        let required =
            table.columns_named(&shown).filter(|column| table.requires(column)).map(|column| column.name.clone());
        let required = required.collect_vec();
        if let Some(key) = table.key_within(|name| shown.contains(name) || known.contains(name)) {
            key.columns.clone()
        } else if outline.object.is_some() {
            // Many rows may point at the resource that the object names, so it serves only if nothing else is shown.
            if self.is_only_value(outline, &siblings) { shown } else { Vec::new() }
        } else if !required.is_empty() {
            required
        } else if table.columns.iter().filter(|column| !is_key(&column.name)).count() == 1
            || self.is_only_value(outline, &siblings)
        {
            shown
        } else {
            Vec::new()
        }
    }

    pub fn shows_only_value(&self, outline: &Outline, scan: usize) -> bool {
        self.is_only_value(outline, &self.through_same_link(outline, scan))
    }

    /// Whether a link shows one value and nothing else, not even the key that it holds.
    fn is_only_value(&self, outline: &Outline, siblings: &[(usize, usize)]) -> bool {
        let Some((holder, columns)) = outline.value.holder() else { return false };
        let shows_link = self.reading(outline.body.table(holder)).any(|(other, at)| match &other.value {
            Value::Cells { scan, columns: theirs } | Value::Owner { scan, columns: theirs } => {
                *scan == at && theirs.iter().any(|name| columns.contains(name))
            }
            _ => false,
        });
        let shown = |(id, _): &(usize, usize)| {
            let other = &self.all[*id];
            other
                .value_columns
                .iter()
                .map(|column| (other.body.table(column.scan).name.clone(), column.name.clone()))
                .collect_vec()
        };
        !shows_link && siblings.iter().map(shown).all_equal()
    }
}

/// Whether a rule holds by the subject's own rows, and by no part, link or evidence.
pub fn gives_own_rows_only(outline: &Outline) -> bool {
    let is_own = |scan: usize| match outline.role(scan) {
        Role::Own => true,
        Role::Reference => outline.body.scans[scan].conditions.is_empty() || outline.subject.parents.contains(&scan),
        _ => false,
    };
    !outline.roles.is_empty() && (0..outline.roles.len()).all(is_own)
}

/// What a rule asks of its own rows: for each table that the row exists (`None`), and each condition on it.
fn own_row_tests(outline: &Outline) -> Vec<(&TableName, Option<&Expr>)> {
    let scans = outline.scans_with(Role::Own).map(|scan| &outline.body.scans[scan]);
    scans.flat_map(|scan| scan.conditions.iter().map(Some).chain([None]).map(|test| (&scan.table.name, test))).collect()
}

/// Whether `other` asks less of the subject than `own` does.
fn is_wider(other: &Outline, own: &Outline) -> bool {
    let theirs = own_row_tests(other);
    let ours = own_row_tests(own);
    let tests_more = own.value == Value::Nothing && {
        let beyond = |outline: &Outline| {
            outline.roles.len() - outline.scans_with(Role::Own).count() - outline.subject.parents.len()
        };
        let tests_reference =
            !gives_own_rows_only(own) && (other.value != Value::Nothing || gives_own_rows_only(other));
        tests_reference || (other.is_class() && beyond(own) > beyond(other))
    };
    !theirs.is_empty() && theirs.iter().all(|test| ours.contains(test)) && (theirs.len() < ours.len() || tests_more)
}

/// Whether two rules ask the same of the subject's own rows.
pub fn asks_the_same(one: &Outline, other: &Outline) -> bool {
    let ours = own_row_tests(one);
    let theirs = own_row_tests(other);
    ours.len() == theirs.len() && theirs.iter().all(|test| ours.contains(test))
}
