//! What a rule looks like to the translator: which column of which scan plays which part.

use super::removal::Removal;
use crate::catalog::{Name, Table};
use crate::mapping::{Inverse, Rule};
use crate::sql::{Alias, Equalities, Expr, Op, Rewrite, Rows};
use crate::term::{Binding, SqlQuad};
use itertools::Itertools;
use std::sync::Arc;

/// A column of a scan, which is known by its place in the body.
pub type Cell = (usize, Name);

#[derive(Debug)]
pub struct Shape {
    pub id: usize,
    pub rule: Arc<Rule>,
    /// The rule's rows, with its EXISTS turned into joins.
    pub body: Rows,
    /// Empty if the body has anything but inner joins of tables.
    pub scans: Vec<Scan>,
    pub links: Vec<Link>,
    /// How a derivation is broken, or why it cannot be.
    pub removal: Result<Removal, Arc<str>>,
    /// Why nothing can be written through it.
    pub read_only: Option<Arc<str>>,
    /// Its demands alone are sure to make its triple hold or not.
    pub is_evident: bool,
    /// Its removal takes away the link to the row that shows the value.
    pub unlinks: bool,
}

#[derive(Debug)]
pub struct Scan {
    pub table: Arc<Table>,
    /// The columns that the subject shows, or that equal those.
    pub subject: Vec<Name>,
    /// The columns that any term shows or is computed from, or that a join compares.
    pub shown: Vec<Name>,
    /// Those and the columns that conditions test.
    pub used: Vec<Name>,
    /// The shown columns that only join it to rows which decide whether the triple holds, and give none of its terms.
    pub filtering: Vec<Name>,
    pub fixed: Vec<(Name, Expr)>,
    /// A row of it takes part in one derivation at most.
    pub determines: bool,
    /// It is referred to rather than described, so Putback never creates its row.
    pub is_parent: bool,
}

/// Columns that the body makes equal. The value comes from `source`, which the others refer to.
#[derive(Debug)]
pub struct Link {
    pub source: Cell,
    pub others: Vec<Cell>,
}

impl Link {
    pub fn cells(&self) -> impl Iterator<Item = &Cell> {
        std::iter::once(&self.source).chain(&self.others)
    }
}

/// A rule under aliases of its own.
pub struct Instance {
    pub body: Rows,
    pub quad: SqlQuad,
    pub inverses: Vec<Inverse>,
}

impl Instance {
    pub fn alias(&self, scan: usize) -> Alias {
        self.body.from[scan].alias
    }

    /// The rest of the body for one row of a scan, whose columns `row` gives.
    pub fn at_row(mut self, scan: usize, row: &dyn Fn(&Name) -> Expr) -> (Rows, SqlQuad) {
        let alias = self.body.from.remove(scan).alias;
        (&mut self.body, &mut self.quad).replace(&|expr| match expr {
            Expr::Column(own, name) if *own == alias => Some(row(name)),
            _ => None,
        });
        (self.body, self.quad)
    }
}

impl Shape {
    pub fn new(id: usize, rule: &Arc<Rule>) -> Self {
        let mut shape = Self {
            id,
            rule: rule.clone(),
            body: rule.rows.flattened(),
            scans: Vec::new(),
            links: Vec::new(),
            removal: Err("".into()),
            read_only: None,
            is_evident: false,
            unlinks: false,
        };
        // The rule leaves out the test of a column that is never NULL, but here it is asked what would hold if it were.
        let shown = rule.quad.terms().into_iter().flat_map(Binding::values).filter_map(Expr::as_column);
        shape.body.require(Expr::all(shown.map(|(alias, name)| alias.column(name).not_null())));
        let tables: Option<Vec<_>> =
            shape.body.from.iter().map(|item| item.table().filter(|_| item.optional_on.is_none()).cloned()).collect();
        if let Some(tables) = tables {
            shape.links = shape.find_links(&tables);
            shape.scans = tables.into_iter().enumerate().map(|(at, table)| shape.scan(at, table)).collect();
            shape.assign_roles();
        }
        shape.read_only = rule.read_only.clone().or_else(|| shape.obstacle().map(Into::into));
        shape.removal = shape.read_only.clone().map_or_else(|| Removal::of(&shape), Err);
        shape.is_evident = shape.removal.is_ok() && shape.holds_by_construction();
        shape
    }

    pub fn instance(&self) -> Instance {
        let mut instance =
            Instance { body: self.body.clone(), quad: self.rule.quad.clone(), inverses: self.rule.inverses.clone() };
        instance.body.refresh(&mut (&mut instance.quad, &mut instance.inverses));
        instance
    }

    /// Whether the rule derives a triple from a row of a scan, whose columns `row` gives.
    pub fn holds_at(&self, scan: usize, row: &dyn Fn(&Name) -> Expr) -> Expr {
        self.instance().at_row(scan, row).0.exists()
    }

    pub fn cell(&self, column: &Expr) -> Option<Cell> {
        let (alias, name) = column.as_column()?;
        Some((self.body.from.iter().position(|item| item.alias == alias)?, name.clone()))
    }

    /// The columns that a term is written to. `None` if one of its values has no way back.
    pub fn cells(&self, term: &Binding) -> Option<Vec<Cell>> {
        let targets = |value: &Expr| {
            let inverted = self
                .rule
                .inverses
                .iter()
                .filter(|inverse| inverse.shown == *value)
                .filter_map(|inverse| self.cell(&inverse.column));
            Some(self.cell(value).into_iter().chain(inverted).unique().collect_vec()).filter(|cells| !cells.is_empty())
        };
        let slots = term.cases.iter().take(1).flat_map(|case| case.term.slots());
        slots.map(|slot| targets(&slot.value)).collect::<Option<Vec<_>>>().map(|cells| cells.concat())
    }

    /// Some columns with all that equal them.
    pub fn with_equals(&self, cells: &[Cell]) -> Vec<Cell> {
        let linked =
            self.links.iter().filter(|link| link.cells().any(|cell| cells.contains(cell))).flat_map(Link::cells);
        cells.iter().chain(linked).unique().cloned().collect()
    }

    pub fn joined(&self, scan: usize) -> impl Iterator<Item = &Name> {
        self.links.iter().flat_map(Link::cells).filter(move |(own, _)| *own == scan).map(|(_, name)| name)
    }

    /// The columns of the predicate, the object and the graph.
    pub fn value_cells(&self) -> Option<Vec<Cell>> {
        self.rule.quad.terms()[1..]
            .iter()
            .map(|term| self.cells(term))
            .collect::<Option<Vec<_>>>()
            .map(|cells| cells.concat())
    }

    /// The scan that a deletion changes, and that holds what is new in an insertion.
    pub fn home(&self) -> usize {
        self.removal.as_ref().map_or(0, |removal| removal.scan)
    }

    /// The columns of the home that a deletion empties or flips.
    pub fn own_columns(&self) -> &[Name] {
        self.removal.as_ref().map_or(&[], |removal| removal.action.columns())
    }

    pub(super) fn read_by(&self, terms: &[&Binding]) -> Vec<Cell> {
        let columns = terms.iter().flat_map(|term| term.values()).flat_map(Expr::columns);
        columns.filter_map(|(alias, name)| self.cell(&alias.column(&name))).collect()
    }

    fn find_links(&self, tables: &[Arc<Table>]) -> Vec<Link> {
        let subject = self.read_by(&[&self.rule.quad.subject]);
        let link = |class: &Vec<Expr>| {
            let mut cells = class.iter().filter_map(|column| self.cell(column)).collect_vec();
            let is_referenced = |(scan, name): &Cell| {
                let refers = |(other, own): &Cell| {
                    tables[*other].foreign_keys.iter().any(|key| {
                        key.parent == tables[*scan].name
                            && key.columns.iter().zip(&key.parent_columns).contains(&(own, name))
                    })
                };
                cells.iter().any(refers)
            };
            let is_key = |(scan, name): &Cell| tables[*scan].key_within(|own| own == name).is_some();
            let rank =
                |cell: &Cell| (is_referenced(cell), is_key(cell), subject.iter().any(|(scan, _)| *scan == cell.0));
            let source = cells.iter().position_max_by_key(|cell| (rank(cell), std::cmp::Reverse(cell.0)))?;
            Some(Link { source: cells.remove(source), others: cells }).filter(|link| !link.others.is_empty())
        };
        Equalities::of([&self.body.filter]).classes().iter().filter_map(link).collect()
    }

    fn scan(&self, at: usize, table: Arc<Table>) -> Scan {
        let own = |cells: Vec<Cell>| {
            cells.into_iter().filter(|(scan, _)| *scan == at).map(|(_, name)| name).unique().collect_vec()
        };
        let alias = self.body.from[at].alias;
        let subject = own(self.with_equals(&self.read_by(&[&self.rule.quad.subject])));
        let shown = own(self.read_by(&self.rule.quad.terms()))
            .into_iter()
            .chain(self.joined(at).cloned())
            .unique()
            .collect_vec();
        let tested = self.body.filter.columns().into_iter().filter(|(own, _)| *own == alias).map(|(_, name)| name);
        let fixed = |test: &Expr| match test.as_constant_test()? {
            (column, [value]) => {
                self.cell(column).filter(|(scan, _)| *scan == at).map(|(_, name)| (name, value.clone()))
            }
            _ => None,
        };
        Scan {
            used: shown.iter().cloned().chain(tested).unique().collect(),
            fixed: self.body.filter.conjuncts().iter().filter_map(fixed).collect(),
            determines: self.body.from.len() == 1
                || self
                    .body
                    .is_unique_on(&table.identity().iter().map(|column| alias.column(&column.name)).collect_vec()),
            is_parent: false,
            filtering: Vec::new(),
            table,
            subject,
            shown,
        }
    }

    fn obstacle(&self) -> Option<String> {
        if self.scans.is_empty() {
            return Some(
                if self.body.from.is_empty() {
                    "it states a constant triple"
                } else {
                    "a value depends on an outer join"
                }
                .into(),
            );
        }
        let mut slots =
            self.rule.quad.terms().into_iter().flat_map(|term| &term.cases).flat_map(|case| case.term.slots());
        if slots.any(|slot| slot.ty == crate::catalog::Type::RowAddress) {
            return Some("it names a row by its ctid, which changes with every update; give the table a key".into());
        }
        let Some(cells) = self.value_cells() else {
            return Some("its value is computed by an expression that has no inverse".into());
        };
        let is_computed =
            |(scan, name): &&Cell| self.scans[*scan].table.column(name).is_some_and(|column| column.is_computed());
        cells
            .iter()
            .find(is_computed)
            .map(|(scan, name)| format!("the database computes {}", self.scans[*scan].table.place(name)))
    }

    /// Whether some IRIs split among the subject's columns in more than one way, as `a-b-c` does for `{x}-{y}`.
    pub fn has_ambiguous_subject(&self) -> bool {
        self.rule.quad.subject.cases.iter().any(|case| !case.term.lexical.is_injective())
    }

    /// Only columns, constants, and joins that a foreign key guards.
    fn holds_by_construction(&self) -> bool {
        let home = &self.scans[self.home()];
        let is_shown = |value: &Expr| {
            self.rule.quad.terms().iter().flat_map(|term| term.values()).any(|shown| shown.core() == value.core())
        };
        let is_made_true = |test: &Expr| match test {
            Expr::Call(Op::NotNull, value) => is_shown(&value[0]),
            Expr::Call(Op::Eq, sides) => sides.iter().all(|side| side.is_constant() || self.cell(side).is_some()),
            _ => false,
        };
        let is_guarded = |(at, parent): (usize, &Scan)| {
            let covers = |key: &crate::catalog::ForeignKey| {
                let is_linked = |(own, theirs): (&Name, &Name)| {
                    self.with_equals(&[(self.home(), own.clone())]).contains(&(at, theirs.clone()))
                };
                key.parent == parent.table.name
                    && parent.used.iter().all(|name| key.parent_columns.contains(name))
                    && key.columns.iter().zip(&key.parent_columns).all(is_linked)
            };
            at == self.home() || home.table.foreign_keys.iter().any(covers)
        };
        let is_direct = |term: &&Binding| term.values().all(|value| value.as_column().is_some());
        !home.table.is_intercepted()
            && !self.has_ambiguous_subject()
            && self.rule.quad.terms().iter().all(is_direct)
            && self.body.filter.conjuncts().iter().all(is_made_true)
            && self.scans.iter().enumerate().all(is_guarded)
    }
}
