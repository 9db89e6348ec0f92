//! A rule's body as scans of tables, and which of their columns are equal, fixed or tested.

use crate::catalog::{Name, Table};
use crate::mapping::{Inverse, Rule, member_of};
use crate::sql::{Alias, Equalities, Expr, Op, Rewrite, Rows, Source, Values};
use crate::term::{Binding, SqlQuad};
use itertools::Itertools;
use std::sync::{Arc, LazyLock};

/// Stands for "the row in question" in conditions, so that those of different rules can be compared.
pub static ROW: LazyLock<Alias> = LazyLock::new(Alias::fresh);

/// A condition over [`ROW`], for the row `row`.
pub fn at_row(condition: &Expr, row: Alias) -> Expr {
    let mut condition = condition.clone();
    condition.rename(&[(*ROW, row)]);
    condition
}

/// A column of the scan with this index in the body.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct ScanColumn {
    pub scan: usize,
    pub name: Name,
}

impl ScanColumn {
    pub fn new(scan: usize, name: &Name) -> Self {
        Self { scan, name: name.clone() }
    }
}

/// The names of those columns that belong to one scan.
pub fn names_in(scan: usize, columns: &[ScanColumn]) -> Vec<Name> {
    columns.iter().filter(|column| column.scan == scan).map(|column| column.name.clone()).unique().collect()
}

/// A rule's query, taken apart into scans, equalities and conditions.
#[derive(Debug, Clone)]
pub struct Body {
    /// The rule's rows, with its EXISTS turned into joins.
    pub rows: Rows,
    pub quad: SqlQuad,
    pub inverses: Vec<Inverse>,
    /// Empty if the body has anything but inner joins of tables.
    pub scans: Vec<Scan>,
    /// The sets of columns that joins make equal.
    equal: Vec<Vec<ScanColumn>>,
}

/// One use of a table in a body.
#[derive(Debug, Clone)]
pub struct Scan {
    pub table: Arc<Table>,
    /// The columns that must equal a constant.
    pub fixed: Values,
    /// The tests that read this scan alone, written over [`ROW`]. Tests that read only columns which the terms show are
    /// left out, and so is a NOT NULL that a join implies.
    pub conditions: Vec<Expr>,
    /// The columns that anything in the rule reads.
    pub used: Vec<Name>,
}

/// A copy of a body, or of some of its scans, under fresh aliases.
pub struct Instance {
    pub rows: Rows,
    pub quad: SqlQuad,
    /// The alias of each scan, by its index in the whole body.
    pub aliases: Vec<Alias>,
}

impl Instance {
    /// Takes one scan out of the FROM clause, and replaces each of its columns with what `row` gives for it.
    pub fn around(mut self, scan: usize, row: &dyn Fn(&Name) -> Expr) -> (Rows, SqlQuad) {
        let alias = self.aliases[scan];
        self.rows.from.retain(|item| item.alias != alias);
        (&mut self.rows, &mut self.quad).replace(&|expr| match expr {
            Expr::Column(owner, name) if *owner == alias => Some(row(name)),
            _ => None,
        });
        (self.rows, self.quad)
    }
}

impl Body {
    pub fn of(rule: &Rule) -> Self {
        let mut rows = rule.rows.flattened();
        // A rule omits `IS NOT NULL` for a NOT NULL column. Put it back, since a body is also evaluated on planned
        // rows, in which that column may be NULL.
        let shown = rule.quad.terms().into_iter().flat_map(Binding::values).filter_map(Expr::as_column);
        rows.require(Expr::all(shown.map(|(alias, name)| alias.column(name).not_null())));
        // Unnested arrays are not scans. Moving them to the end makes a scan's index its index in `rows.from`.
        rows.from.sort_by_key(|item| item.unnested().is_some());
        let quad = rule.quad.clone();
        let inverses = rule.inverses.clone();
        let mut body = Self { rows, quad, inverses, scans: Vec::new(), equal: Vec::new() };
        let scans = body.rows.from.iter().filter(|item| item.unnested().is_none());
        let tables = scans.map(|item| item.table().filter(|_| item.optional_on.is_none()).cloned());
        let Some(tables) = tables.collect::<Option<Vec<_>>>() else { return body };
        for class in Equalities::of([&body.rows.filter]).classes() {
            let columns = class.iter().filter_map(|expr| body.column(expr)).unique().collect_vec();
            if columns.len() > 1 {
                body.equal.push(columns);
            }
        }
        body.scans = tables.into_iter().enumerate().map(|(at, table)| body.scan(at, table)).collect();
        body
    }

    fn scan(&self, at: usize, table: Arc<Table>) -> Scan {
        let read_by_terms = names_in(at, &self.read_by(&self.quad.terms()));
        let joined = self.joined(at);
        let mut scan = Scan { table, fixed: Values::new(), conditions: Vec::new(), used: read_by_terms.clone() };
        for test in self.rows.filter.conjuncts() {
            let read = self.read_in(test);
            let names = names_in(at, &read);
            scan.used.extend(names.iter().cloned());
            if names.is_empty() || read.iter().any(|column| column.scan != at) {
                continue;
            }
            if let Some((tested, [value])) = test.as_constant_test()
                && let Some(column) = self.column(tested)
            {
                scan.fixed.insert(column.name, value.clone());
            }
            let is_implied = test.arguments(&Op::NotNull).is_some() && names.iter().all(|name| joined.contains(name));
            let is_about_terms = !test.has_subquery() && names.iter().all(|name| read_by_terms.contains(name));
            if !is_implied && !is_about_terms {
                let mut condition = test.clone();
                condition.rename(&[(self.alias(at), *ROW)]);
                scan.conditions.push(condition);
            }
        }
        scan.used = scan.used.into_iter().unique().collect();
        scan
    }

    /// The same body with one scan reading another table that has the same columns.
    pub fn with_table(&self, scan: usize, table: Arc<Table>) -> Self {
        let mut body = self.clone();
        body.rows.from[scan].source = Source::Table(table.clone());
        body.scans[scan].table = table;
        body
    }

    pub fn alias(&self, scan: usize) -> Alias {
        self.rows.from[scan].alias
    }

    pub fn table(&self, scan: usize) -> &Arc<Table> {
        &self.scans[scan].table
    }

    /// The column that an expression is, if it is nothing more than a column of a scan.
    pub fn column(&self, expr: &Expr) -> Option<ScanColumn> {
        let (alias, name) = expr.as_column()?;
        let scan = self.rows.from.iter().position(|item| item.alias == alias && item.unnested().is_none())?;
        Some(ScanColumn::new(scan, name))
    }

    /// The column or member that an inverse writes to.
    pub fn written_by(&self, inverse: &Inverse) -> Option<ScanColumn> {
        self.column(&self.with_members_as_columns(&inverse.column))
    }

    /// Replaces each written JSON field or array element with the column that stands for it. See `members.rs`.
    fn with_members_as_columns(&self, expr: &Expr) -> Expr {
        expr.replaced(&|inner| {
            let is_written =
                !matches!(inner, Expr::Column(..)) && self.inverses.iter().any(|inverse| inverse.column == *inner);
            if !is_written {
                return None;
            }
            let (alias, member) = member_of(inner, &self.rows)?;
            Some(alias.column(&member.name()))
        })
    }

    /// The columns that an expression reads.
    pub fn read_in(&self, expr: &Expr) -> Vec<ScanColumn> {
        let columns = self.with_members_as_columns(expr).columns();
        columns.iter().filter_map(|(alias, name)| self.column(&alias.column(name))).collect()
    }

    /// The columns that some terms show or are computed from.
    pub fn read_by(&self, terms: &[&Binding]) -> Vec<ScanColumn> {
        terms.iter().flat_map(|term| term.values()).flat_map(|value| self.read_in(value)).unique().collect()
    }

    /// The columns that a value is written to: its own, or those of its inverses.
    pub fn written_to(&self, value: &Expr) -> Vec<ScanColumn> {
        let inverses = self.inverses.iter().filter(|inverse| inverse.shown == *value);
        self.column(value).into_iter().chain(inverses.filter_map(|inverse| self.written_by(inverse))).unique().collect()
    }

    /// The columns that a term is written to. `None` if one of its values has no way back.
    pub fn columns_of(&self, term: &Binding) -> Option<Vec<ScanColumn>> {
        let slots = term.cases.iter().take(1).flat_map(|case| case.term.slots());
        let columns = slots.map(|slot| self.written_to(&slot.value)).collect_vec();
        columns.iter().all(|part| !part.is_empty()).then(|| columns.concat())
    }

    /// These columns, and all that the joins make equal to one of them.
    pub fn with_equals(&self, columns: &[ScanColumn]) -> Vec<ScanColumn> {
        let equal = self.equal.iter().filter(|set| set.iter().any(|column| columns.contains(column))).flatten();
        columns.iter().chain(equal).unique().cloned().collect()
    }

    /// The constants of a scan: its own, and those that a join passes on to it.
    pub fn constants(&self, scan: usize) -> Vec<(Name, Expr)> {
        let fixed = self.scans.iter().enumerate().flat_map(|(at, scan)| scan.fixed.iter().map(move |pair| (at, pair)));
        let in_scan = |(at, (name, value)): (usize, (&Name, &Expr))| {
            names_in(scan, &self.with_equals(&[ScanColumn::new(at, name)]))
                .into_iter()
                .zip(std::iter::repeat(value.clone()))
        };
        fixed.flat_map(in_scan).unique().collect()
    }

    /// The columns of a scan that must equal some other column.
    pub fn joined(&self, scan: usize) -> Vec<Name> {
        names_in(scan, &self.equal.concat())
    }

    /// The pairs of equal columns of two scans.
    pub fn join_between(&self, one: usize, other: usize) -> Vec<(Name, Name)> {
        let pairs = |set: &Vec<ScanColumn>| names_in(one, set).into_iter().cartesian_product(names_in(other, set));
        self.equal.iter().flat_map(pairs).collect()
    }

    pub fn instance(&self) -> Instance {
        self.instance_of(self.rows.clone(), self.quad.clone())
    }

    /// Some scans with their joins and conditions, whether or not they have the values that the terms show.
    pub fn part(&self, scans: &[usize]) -> Instance {
        self.part_without(scans, 0, &[])
    }

    /// Like [`Self::part`], but without the conditions of `scan` that read one of `names`.
    pub fn part_without(&self, scans: &[usize], scan: usize, names: &[Name]) -> Instance {
        let mut rows = Rows { from: scans.iter().map(|at| self.rows.from[*at].clone()).collect(), filter: Expr::TRUE };
        for at in scans {
            let is_kept = |test: &&Expr| *at != scan || test.columns().iter().all(|(_, name)| !names.contains(name));
            let conditions = self.scans[*at].conditions.iter().filter(is_kept);
            rows.require(Expr::all(conditions.map(|test| at_row(test, self.alias(*at)))));
        }
        for set in &self.equal {
            let within = set.iter().filter(|column| scans.contains(&column.scan));
            let columns_within = within.map(|column| self.alias(column.scan).column(&column.name));
            rows.require(Expr::all(columns_within.tuple_windows().map(|(a, b)| a.eq(b))));
        }
        for test in self.rows.filter.conjuncts() {
            let read = self.read_in(test).into_iter().map(|column| column.scan).unique().collect_vec();
            let is_join =
                test.arguments(&Op::Eq).is_some_and(|sides| sides.iter().all(|expr| self.column(expr).is_some()));
            if read.len() > 1 && !is_join && read.iter().all(|at| scans.contains(at)) {
                rows.require(test.clone());
            }
        }
        // A term may read a column of a scan that is left out, where an equal one is there.
        let mut quad = self.quad.clone();
        quad.replace(&|expr| {
            let column =
                self.column(expr).filter(|column| matches!(expr, Expr::Column(..)) && !scans.contains(&column.scan))?;
            let equal = self.with_equals(&[column]).into_iter().find(|column| scans.contains(&column.scan))?;
            Some(self.alias(equal.scan).column(&equal.name))
        });
        self.instance_of(rows, quad)
    }

    /// Gives fresh aliases to rows and a quad that use this body's.
    fn instance_of(&self, mut rows: Rows, mut quad: SqlQuad) -> Instance {
        let pairs = rows.refresh(&mut quad);
        let renamed = |old: Alias| pairs.iter().find(|(alias, _)| *alias == old).map_or(old, |(_, new)| *new);
        let aliases = self.rows.from.iter().take(self.scans.len()).map(|item| renamed(item.alias)).collect();
        Instance { rows, quad, aliases }
    }

    /// Whether the rule derives a triple from a row of a scan, whose columns `row` gives.
    pub fn holds_at(&self, scan: usize, row: &dyn Fn(&Name) -> Expr) -> Expr {
        let (rows, _) = self.instance().around(scan, row);
        rows.exists()
    }
}
