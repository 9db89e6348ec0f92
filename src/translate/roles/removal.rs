//! A rule's plan to delete: the least that breaks one of its derivations.

use super::assign::Knowledge;
use super::insertion::{Insertion, belongs_to_value, reads_only};
use super::neighbours::{Neighbours, asks_the_same, gives_own_rows_only};
use super::outline::{Outline, Role, Value};
use crate::catalog::{Column, Name};
use crate::error::Code;
use crate::mapping::constant_default;
use crate::sql::{Expr, Op};
use itertools::Itertools;

#[derive(Debug, Clone, PartialEq)]
pub enum Removal {
    At {
        scan: usize,
        action: Action,
    },
    /// It goes when its resource is deleted, or when the rest of the request makes it false.
    WithResource,
    /// It goes only when the rest of the request makes it false.
    Never {
        code: Code,
        reason: String,
    },
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Action {
    /// Empty the cells that hold the value, each with NULL or with what stands for nothing there.
    Empty(Vec<(Name, Expr)>),
    /// Make a condition false with this value.
    Falsify {
        column: Name,
        value: Expr,
        is_flag: bool,
    },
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

    /// The flag that it gives its other value.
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
    fn never(&self) -> Removal {
        let outline = self.outline;
        let tables = |role| outline.scans_with(role).map(|scan| &outline.body.table(scan).name).unique().join(" and ");
        match tables(Role::Evidence) {
            none if none.is_empty() => Removal::Never {
                code: Code::SideEffect,
                reason: format!("it follows from rows of {}, which are not the subject's own", tables(Role::Reference)),
            },
            evidence => Removal::Never {
                code: Code::ReadOnly,
                reason: format!("it follows from rows of {evidence}, which are evidence for it and are never written"),
            },
        }
    }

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
        match (self.falsify(scan, &narrowing), outline.role(scan)) {
            (Some(action), _) => action,
            (None, Role::Link) if narrowing.is_empty() && !self.is_record(scan, columns, false) => {
                self.flag_of_keyed_row(scan).unwrap_or(Action::Drop)
            }
            (None, Role::Link) if table.columns_named(columns).all(|column| table.requires(column)) => Action::Drop,
            (None, Role::Part) if !outline.roles[scan].is_pointed_at && !self.is_record(scan, columns, true) => {
                Action::Drop
            }
            _ => emptying,
        }
    }

    /// Whether another rule shows another value of the same rows. One that names them as resources may or may not count.
    fn is_record(&self, scan: usize, columns: &[Name], counts_required: bool) -> bool {
        let table = self.outline.body.table(scan);
        let is_optional = table.columns_named(columns).any(|column| !table.requires(column));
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
        (counts_required || is_optional)
            && !is_named
            && self.neighbours.sharing_rows(self.outline, scan).any(shows_another)
    }

    /// A row whose key has no room for a second one is switched off and on, as a subscription is.
    /// Where the flag tells two properties apart, its other value would state the other one, so the row goes.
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
            return Removal::At {
                scan,
                action: narrowing.or_else(|| self.flag_of_keyed_row(scan)).unwrap_or(Action::Drop),
            };
        }
        let Some(last) = outline.scans_with(Role::Own).max_by_key(|scan| self.depth(*scan)) else {
            let referrer = outline.scans_with(Role::Referrer).next();
            let action = referrer.and_then(|scan| Some((scan, self.falsify(scan, &self.specific_to_referrer(scan))?)));
            return action.map_or_else(|| self.of_referrer(referrer), |(scan, action)| Removal::At { scan, action });
        };
        let is_class_too = |(other, _): (&Outline, usize)| {
            other.is_class() && gives_own_rows_only(other) && asks_the_same(other, outline)
        };
        if !outline.is_class() && gives_own_rows_only(outline) && self.neighbours.alike(outline, last).any(is_class_too)
        {
            return Removal::WithResource;
        }
        let specific = |scan| self.neighbours.specific_conditions(outline, scan, |_| true);
        let own_scans = outline.scans_with(Role::Own).sorted_by_key(|scan| std::cmp::Reverse(self.depth(*scan)));
        // A subclass's row goes before a flag of the row above it would hide the whole resource.
        let is_bare = |scan: usize| {
            let address = self.insertion.target(scan).map(|target| &target.address[..]).unwrap_or_default();
            let is_key = outline.body.table(scan).key_within(|name| address.contains(name)).is_some();
            outline.body.scans[scan].conditions.iter().all(|test| is_key && reads_only(test, address))
        };
        let is_subclass_row = last != outline.subject.scan && is_bare(last) && gives_own_rows_only(outline);
        for scan in own_scans.filter(|scan| !is_subclass_row || !self.is_tested_by_all(*scan)) {
            if let Some(action) = self.falsify(scan, &specific(scan)) {
                return Removal::At { scan, action };
            }
        }
        if let Some(removal) = self.unlink_tested_reference() {
            removal
        } else if !gives_own_rows_only(outline) {
            self.never()
        } else if is_bare(last)
            && (is_subclass_row || !self.neighbours.has_wider_class(outline) || outline.roles.len() == 1)
        {
            Removal::At { scan: last, action: Action::Drop }
        } else {
            Removal::WithResource
        }
    }

    /// Whether all rules about a table's rows have the conditions that this one has.
    fn is_tested_by_all(&self, scan: usize) -> bool {
        let conditions = &self.outline.body.scans[scan].conditions;
        self.neighbours
            .alike(self.outline, scan)
            .all(|(other, at)| conditions.iter().all(|expr| other.body.scans[at].conditions.contains(expr)))
    }

    /// How many own rows a scan's row rests on.
    fn depth(&self, scan: usize) -> usize {
        let rests_on = |other: &usize| super::joins::way_up(&self.outline.pointers, scan, *other).is_some();
        self.outline.scans_with(Role::Own).filter(rests_on).count()
    }

    fn specific_to_referrer(&self, scan: usize) -> Vec<Expr> {
        let scanned = &self.outline.body.scans[scan];
        let is_its_own = |test: &&Expr| {
            let mut others = self.neighbours.reading(&scanned.table).filter(|(other, at)| other.role(*at) == Role::Own);
            others.any(|(other, at)| other.body.scans[at].conditions.contains(test))
        };
        scanned.conditions.iter().filter(|test| !is_its_own(test)).cloned().collect()
    }

    /// A constant subject that lists the rows of a table holds nothing but those rows.
    fn of_referrer(&self, scan: Option<usize>) -> Removal {
        match scan.filter(|scan| !self.knowledge.resources.has(self.outline.body.table(*scan))) {
            Some(scan) => Removal::At { scan, action: Action::Drop },
            None if scan.is_some() => {
                Removal::Never { code: Code::SideEffect, reason: "it goes only with its object".into() }
            }
            None => self.never(),
        }
    }

    /// A class that rests on a link to one reference, or beside a wider class on having the link at all, goes with the link.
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

    /// Makes one of some conditions false, if it is about one value. A flag is the first choice.
    fn falsify(&self, scan: usize, conditions: &[Expr]) -> Option<Action> {
        let scanned = &self.outline.body.scans[scan];
        let is_in_key = |name: &Name| {
            let address = self.insertion.target(scan).map(|target| &target.address[..]).unwrap_or_default();
            scanned.table.key_within(|column| address.contains(column)).is_some_and(|key| key.columns.contains(name))
        };
        let falsifies = |test: &Expr| {
            let (name, _) = tested_value(test)?;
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

    /// Whether some rule takes this value of a column for a statement.
    fn is_stated(&self, scan: usize, name: &Name, value: &Expr) -> bool {
        let mut readers = self.neighbours.reading(self.outline.body.table(scan));
        readers.any(|(other, at)| other.body.scans[at].fixed.get(name) == Some(value))
    }

    /// A column's default, if no rule takes that for a statement: deleting one class must not give another.
    fn harmless_default(&self, scan: usize, column: &Column) -> Option<Expr> {
        constant_default(column).filter(|default| !self.is_stated(scan, &column.name, default))
    }
}

/// The column of `c = constant` or `c IS NOT NULL`, with the constant.
fn tested_value(test: &Expr) -> Option<(&Name, Option<&Expr>)> {
    match (test.as_constant_test(), test.arguments(&Op::NotNull)) {
        (Some((column, [value])), _) => Some((column.as_column()?.1, Some(value))),
        (_, Some([column])) => Some((column.as_column()?.1, None)),
        _ => None,
    }
}

/// What a column holds where a rule is to show no value: NULL, or the sentinel that the rule leaves out.
pub fn nothing_in(outline: &Outline, scan: usize, column: &Column) -> Expr {
    let is_usual = |sentinel: &Expr| {
        outline.body.table(scan).requires(column) || constant_default(column).as_ref() == Some(sentinel)
    };
    super::sentinel::sentinel(&outline.body, scan, column).filter(is_usual).unwrap_or(Expr::Null(column.ty))
}
