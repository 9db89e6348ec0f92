//! A rule's plan to delete: the smallest write that stops its rows from producing the triple.

use super::assign::Knowledge;
use super::insertion::{Insertion, belongs_to_value, reads_only};
use super::neighbours::{Neighbours, asks_the_same, gives_own_rows_only};
use super::outline::{Outline, Role, Value};
use crate::catalog::{Column, Name};
use crate::error::Code;
use crate::mapping::constant_default;
use crate::sql::{Expr, Op};
use itertools::Itertools;

/// How a rule's triple is deleted.
#[derive(Debug, Clone, PartialEq)]
pub enum Removal {
    /// By an action on the row of this scan.
    At { scan: usize, action: Action },
    /// It goes when its resource is deleted, or when the rest of the request makes it false.
    WithResource,
    /// It goes only when the rest of the request makes it false.
    Never { code: Code, reason: String },
}

/// What a delete does to a row.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Action {
    /// Empty the cells that hold the value. Each comes with what to store: NULL or the column's sentinel.
    Empty(Vec<(Name, Expr)>),
    /// Make a condition false by storing `value`. With `is_flag`, that is the flag's other value.
    Falsify { column: Name, value: Expr, is_flag: bool },
    /// Delete the row.
    Drop,
}

impl Action {
    /// What it stores in a column, if anything.
    pub fn value_for(&self, name: &Name) -> Option<&Expr> {
        match self {
            Self::Empty(cells) => cells.iter().find(|(column, _)| column == name).map(|(_, value)| value),
            Self::Falsify { column, value, .. } => Some(value).filter(|_| column == name),
            Self::Drop => None,
        }
    }

    /// The column, if this action flips a flag.
    pub fn flag(&self) -> Option<&Name> {
        if let Self::Falsify { column, is_flag: true, .. } = self { Some(column) } else { None }
    }

    pub fn columns(&self) -> Vec<Name> {
        match self {
            Self::Empty(cells) => cells.iter().map(|(name, _)| name.clone()).collect(),
            Self::Falsify { column, .. } => vec![column.clone()],
            Self::Drop => Vec::new(),
        }
    }
}

struct Planner<'a> {
    outline: &'a Outline,
    insertion: &'a Insertion,
    neighbours: &'a Neighbours,
    knowledge: Knowledge<'a>,
}

pub fn plan(outline: &Outline, insertion: &Insertion, neighbours: &Neighbours, knowledge: Knowledge<'_>) -> Removal {
    let planner = Planner { outline, insertion, neighbours, knowledge };
    match &outline.value {
        Value::Nothing => planner.of_statement(),
        Value::OutOfReach => planner.never(),
        Value::Seen { reference, .. } if !insertion.findable.contains(reference) => Removal::Never {
            code: Code::SideEffect,
            reason: format!(
                "it is a value of a row of {}, which is not the subject's own",
                outline.body.table(*reference).name
            ),
        },
        Value::Cells { scan, columns } | Value::Seen { scan, columns, .. } | Value::Owner { scan, columns } => {
            Removal::At { scan: *scan, action: planner.of_value(*scan, columns) }
        }
    }
}

impl Planner<'_> {
    /// The refusal for a triple that follows from rows which its subject may not write.
    fn never(&self) -> Removal {
        let outline = self.outline;
        let tables = |role| outline.scans_with(role).map(|scan| &outline.body.table(scan).name).unique().join(" and ");
        let evidence = tables(Role::Evidence);
        if evidence.is_empty() {
            Removal::Never {
                code: Code::SideEffect,
                reason: format!("it follows from rows of {}, which are not the subject's own", tables(Role::Reference)),
            }
        } else {
            Removal::Never {
                code: Code::ReadOnly,
                reason: format!("it follows from rows of {evidence}, which are evidence for it and are never written"),
            }
        }
    }

    /// For a triple whose value is in these columns. If a wider rule shows the same value, only the extra condition is
    /// made false. Otherwise a part or link with nothing else in it is deleted, and any other row has the cells
    /// emptied.
    fn of_value(&self, scan: usize, columns: &[Name]) -> Action {
        let outline = self.outline;
        let table = self.outline.body.table(scan);
        let mut narrowing = self.neighbours.narrowing_conditions(outline, scan);
        if matches!(outline.role(scan), Role::Own | Role::Referrer) {
            narrowing.retain(|test| {
                test.columns().iter().all(|(_, name)| belongs_to_value(outline, scan, name, self.neighbours))
            });
        }
        let empty = |column: &Column| (column.name.clone(), nothing_in(outline, scan, column));
        let emptying = Action::Empty(table.columns_named(columns).map(empty).collect());
        if let Some(action) = self.falsify(scan, &narrowing) {
            return action;
        }
        let is_required = table.columns_named(columns).all(|column| table.requires(column));
        match outline.role(scan) {
            Role::Link if narrowing.is_empty() && (is_required || !self.is_record(scan, columns)) => {
                self.flag_of_keyed_row(scan).unwrap_or(Action::Drop)
            }
            Role::Link if is_required => Action::Drop,
            Role::Part if !outline.roles[scan].is_pointed_at && !self.is_record(scan, columns) => Action::Drop,
            _ => emptying,
        }
    }

    /// Whether the row is worth keeping without `columns`: another rule shows another value of it, and `columns` are not the
    /// key by which the object names it.
    fn is_record(&self, scan: usize, columns: &[Name]) -> bool {
        let table = self.outline.body.table(scan);
        let is_named =
            self.outline.object.as_ref().is_some_and(|object| object.scan == scan && object.columns == columns)
                && table.key_within(|name| columns.contains(name)).is_some();
        let shows_another = |(other, at): (&Outline, usize)| {
            other
                .value
                .holder()
                .is_some_and(|(holder, theirs)| holder == at && theirs.iter().any(|own| !columns.contains(own)))
                && other.form == self.outline.form
        };
        !is_named && self.neighbours.sharing_rows(self.outline, scan).any(shows_another)
    }

    /// Flips a flag instead of deleting the row, if an insert would find that row and flip it back, as with a
    /// subscription's `active`. Not if another rule tests for the flag's other value: flipping would state that rule's
    /// triple.
    fn flag_of_keyed_row(&self, scan: usize) -> Option<Action> {
        let target = self.insertion.target(scan)?;
        let scanned = &self.outline.body.scans[scan];
        let conditions =
            scanned.conditions.iter().filter(|test| reads_only(test, &target.values)).cloned().collect_vec();
        self.falsify(scan, &conditions).filter(|action| {
            matches!(action, Action::Falsify { column, value, is_flag: true } if !self.is_stated(scan, column, value))
        })
    }

    /// For a class, or any triple that says only that its rows are there and meet its conditions.
    fn of_statement(&self) -> Removal {
        let outline = self.outline;
        let dependents = outline.scans_with(Role::Part).chain(outline.scans_with(Role::Link));
        if let Some(scan) = dependents.max_by_key(|scan| outline.way_to(*scan).len()) {
            let narrowing = self.falsify(scan, &self.neighbours.narrowing_conditions(outline, scan));
            let action = narrowing.or_else(|| self.flag_of_keyed_row(scan)).unwrap_or(Action::Drop);
            Removal::At { scan, action }
        } else if let Some(deepest) = outline.scans_with(Role::Own).max_by_key(|scan| self.depth(*scan)) {
            self.of_own_rows(deepest)
        } else if let Some(scan) = outline.scans_with(Role::Referrer).next() {
            self.of_referrer(scan)
        } else {
            self.never()
        }
    }

    /// For a statement without parts or links. `deepest` is the own row furthest down a hierarchy of tables, such as
    /// `person` below `party`.
    fn of_own_rows(&self, deepest: usize) -> Removal {
        let outline = self.outline;
        let is_class_too = |(other, _): (&Outline, usize)| {
            other.is_class() && gives_own_rows_only(other) && asks_the_same(other, outline)
        };
        // A constant property that asks the same of the rows as a class does cannot go while the class stays.
        if !outline.is_class()
            && gives_own_rows_only(outline)
            && self.neighbours.alike(outline, deepest).any(is_class_too)
        {
            return Removal::WithResource;
        }
        let specific = |scan| self.neighbours.specific_conditions(outline, scan, |_| true);
        let own_scans = outline.scans_with(Role::Own).sorted_by_key(|scan| std::cmp::Reverse(self.depth(*scan)));
        // A row is bare if the rule asks nothing of it but to exist under its key.
        let is_bare = |scan: usize| {
            let address = self.address(scan);
            let is_key = outline.body.table(scan).key_within(|name| address.contains(name)).is_some();
            outline.body.scans[scan].conditions.iter().all(|test| is_key && reads_only(test, address))
        };
        // Prefer deleting a subclass's row to flipping a flag that every rule tests, which would hide the whole
        // resource.
        let is_subclass_row = deepest != outline.subject.scan && is_bare(deepest) && gives_own_rows_only(outline);
        for scan in own_scans.filter(|scan| !is_subclass_row || !self.is_tested_by_all(*scan)) {
            if let Some(action) = self.falsify(scan, &specific(scan)) {
                return Removal::At { scan, action };
            }
        }
        if let Some(removal) = self.unlink_tested_reference() {
            removal
        } else if !gives_own_rows_only(outline) {
            self.never()
        } else if is_bare(deepest)
            && (is_subclass_row || !self.neighbours.has_wider_class(outline) || outline.roles.len() == 1)
        {
            Removal::At { scan: deepest, action: Action::Drop }
        } else {
            Removal::WithResource
        }
    }

    /// The columns by which an insert finds a scan's row. Empty if it writes no such row.
    fn address(&self, scan: usize) -> &[Name] {
        self.insertion.target(scan).map(|target| &target.address[..]).unwrap_or_default()
    }

    /// Whether all rules about a table's rows have the conditions that this one has.
    fn is_tested_by_all(&self, scan: usize) -> bool {
        let conditions = &self.outline.body.scans[scan].conditions;
        self.neighbours
            .alike(self.outline, scan)
            .all(|(other, at)| conditions.iter().all(|expr| other.body.scans[at].conditions.contains(expr)))
    }

    /// How many own rows a scan's row leads to through foreign keys, itself included.
    fn depth(&self, scan: usize) -> usize {
        let rests_on = |other: &usize| super::joins::way_up(&self.outline.pointers, scan, *other).is_some();
        self.outline.scans_with(Role::Own).filter(rests_on).count()
    }

    /// The conditions on a referrer's row, except those that the rules about its own resource have too.
    fn specific_to_referrer(&self, scan: usize) -> Vec<Expr> {
        let scanned = &self.outline.body.scans[scan];
        let is_its_own = |test: &&Expr| {
            let mut others = self.neighbours.reading(&scanned.table).filter(|(other, at)| other.role(*at) == Role::Own);
            others.any(|(other, at)| other.body.scans[at].conditions.contains(test))
        };
        scanned.conditions.iter().filter(|test| !is_its_own(test)).cloned().collect()
    }

    /// For a statement that only a referrer's row makes. Without a condition to make false, the row is deleted, unless it
    /// is a resource.
    fn of_referrer(&self, scan: usize) -> Removal {
        if let Some(action) = self.falsify(scan, &self.specific_to_referrer(scan)) {
            Removal::At { scan, action }
        } else if self.knowledge.resources.has(self.outline.body.table(scan)) {
            Removal::Never { code: Code::SideEffect, reason: "it goes only with its object".into() }
        } else {
            Removal::At { scan, action: Action::Drop }
        }
    }

    /// Sets a foreign key to NULL, for a class that depends on it. Either the class asks for one particular reference
    /// ("customers in Norway"), or it asks for any and a wider class remains ("customers with a country").
    fn unlink_tested_reference(&self) -> Option<Removal> {
        let outline = self.outline;
        let is_tested = |scan: &usize| {
            let is_named = self.insertion.findable.contains(scan) && !outline.body.scans[*scan].conditions.is_empty();
            let is_any = gives_own_rows_only(outline) && self.neighbours.has_wider_class(outline);
            !outline.subject.parents.contains(scan) && (is_named || is_any)
        };
        outline.scans_with(Role::Reference).filter(is_tested).find_map(|scan| {
            let pointer = outline
                .pointer_to(scan)
                .filter(|pointer| pointer.parent == scan && outline.role(pointer.child) == Role::Own)?;
            let table = outline.body.table(pointer.child);
            let names = pointer.child_columns();
            let column = table.columns_named(&names).find(|column| !table.requires(column))?;
            let action = Action::Falsify { column: column.name.clone(), value: Expr::Null(column.ty), is_flag: false };
            Some(Removal::At { scan: pointer.child, action })
        })
    }

    /// Makes one of the conditions false, if one has the form `c = constant` or `c IS NOT NULL`. A flag is the first
    /// choice.
    fn falsify(&self, scan: usize, conditions: &[Expr]) -> Option<Action> {
        let scanned = &self.outline.body.scans[scan];
        let is_in_key = |name: &Name| {
            let address = self.address(scan);
            scanned.table.key_within(|column| address.contains(column)).is_some_and(|key| key.columns.contains(name))
        };
        let falsifies = |test: &Expr| {
            let name = tested_column(test)?;
            let column = scanned.table.column(name).filter(|column| !column.is_computed() && !is_in_key(name))?;
            let opposite =
                scanned.fixed.get(name).and_then(|value| self.knowledge.readings.opposite(&scanned.table, name, value));
            let is_flag = opposite.is_some();
            let default = || self.harmless_default(scan, column).filter(|_| scanned.fixed.contains_key(name));
            let value = opposite
                .or_else(|| self.neighbours.wider_value(self.outline, scan, name))
                .or_else(default)
                .or_else(|| (!scanned.table.requires(column)).then_some(Expr::Null(column.ty)))?;
            Some(Action::Falsify { column: name.clone(), value, is_flag })
        };
        conditions
            .iter()
            .filter_map(falsifies)
            .min_by_key(|action| !matches!(action, Action::Falsify { is_flag: true, .. }))
    }

    /// Whether some rule requires this value in the column, so that storing it could add a triple.
    fn is_stated(&self, scan: usize, name: &Name, value: &Expr) -> bool {
        let mut readers = self.neighbours.reading(self.outline.body.table(scan));
        readers.any(|(other, at)| other.body.scans[at].fixed.get(name) == Some(value))
    }

    /// A column's default, unless some rule requires that value: deleting one class must not add another.
    fn harmless_default(&self, scan: usize, column: &Column) -> Option<Expr> {
        constant_default(column).filter(|default| !self.is_stated(scan, &column.name, default))
    }
}

/// The column of `c = constant` or `c IS NOT NULL`.
fn tested_column(test: &Expr) -> Option<&Name> {
    match (test.as_constant_test(), test.arguments(&Op::NotNull)) {
        (Some((column, [_])), _) | (_, Some([column])) => column.as_column().map(|(_, name)| name),
        _ => None,
    }
}

/// What to store in a column so that the rule shows no value. That is the rule's sentinel if the column is NOT NULL or
/// has it as its default, and otherwise NULL.
pub fn nothing_in(outline: &Outline, scan: usize, column: &Column) -> Expr {
    let is_usual = |sentinel: &Expr| {
        outline.body.table(scan).requires(column) || constant_default(column).as_ref() == Some(sentinel)
    };
    super::sentinel::sentinel(&outline.body, scan, column).filter(is_usual).unwrap_or(Expr::Null(column.ty))
}
