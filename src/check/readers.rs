//! The mapping's read side, as the check looks at it.

use super::transaction::Transaction;
use crate::catalog::{Catalog, Name, Table, TableName};
use crate::error::Result;
use crate::mapping::{Layer, Mapping, Rule};
use crate::reach::{Read, Reads};
use crate::sql::{Alias, Equalities, Expr, Item, Op, Rewrite, Rows};
use crate::term::Binding;
use indexmap::IndexMap;
use itertools::Itertools;
use std::collections::HashMap;
use std::sync::Arc;

/// A [`Reader`] for each rule of the mapping.
pub struct Readers {
    pub(super) mapping: Mapping,
    /// By the memory address of their rule.
    all: IndexMap<usize, Reader>,
    /// For each table, the indexes in `all` of the rules that read it. Those under `None` may read any table.
    by_table: HashMap<Option<TableName>, Vec<usize>>,
}

/// One rule, with the tables and columns that it reads.
pub struct Reader {
    pub rule: Arc<Rule>,
    /// The rule's rows, with its EXISTS turned into joins.
    pub body: Rows,
    pub reads: Reads,
    /// The tables in the FROM clause of `body`.
    pub scans: Vec<Scan>,
    /// The tables in its subqueries.
    pub nested: Vec<Nested>,
    pub is_writable: bool,
}

/// One use of a table in a rule's FROM clause.
pub struct Scan {
    pub alias: Alias,
    pub read: Read,
    /// The columns whose values a term shows as they are, or through an inverse.
    pub shown: Vec<Name>,
    /// Those, and the columns that a term is computed from.
    pub inputs: Vec<Name>,
    /// The columns that the rule equates with other columns.
    pub joined: Vec<Name>,
    /// A row of it takes part in one derivation at most.
    pub is_exclusive: bool,
    /// The object comes from other rows, which are joined to this one by its key. An example is `person` in a rule that
    /// takes the subject from `person` and the object from `phone`.
    pub is_anchor: bool,
    /// For a left join, the columns that equal values of the other scans.
    pub correlation: Option<Vec<(Name, Expr)>>,
}

/// One use of a table in a rule's subquery.
pub struct Nested {
    pub read: Read,
    /// The columns that equal values of the rows around the subquery.
    pub correlation: Vec<(Name, Expr)>,
    /// It stands in a NOT EXISTS, so losing a row of it loses no triple.
    pub is_negated: bool,
}

impl Readers {
    /// `is_writable` only helps to word refusals, and to deny the exemption.
    pub fn new(mapping: &Mapping, catalog: &Catalog, is_writable: impl Fn(&Arc<Rule>) -> bool) -> Self {
        let reader = |rule: &Arc<Rule>| (Arc::as_ptr(rule).addr(), Reader::new(rule, catalog, is_writable(rule)));
        let all: IndexMap<_, _> = mapping.rules.iter().map(reader).collect();
        let mut by_table: HashMap<_, Vec<_>> = HashMap::new();
        for (at, reader) in all.values().enumerate().filter(|(_, reader)| reader.rule.layer != Layer::Substitute) {
            let tables = reader.reads.all().flat_map(|read| read.table.family()).unique().cloned().map(Some);
            for table in tables.chain(reader.reads.is_unbounded.then_some(None)) {
                by_table.entry(table).or_default().push(at);
            }
        }
        Self { mapping: mapping.clone(), all, by_table }
    }

    pub(super) fn of<'a>(&'a self, rules: Vec<&Arc<Rule>>) -> Vec<&'a Reader> {
        rules.into_iter().filter_map(|rule| self.all.get(&Arc::as_ptr(rule).addr())).collect()
    }

    /// The rules of the graph that can read rows of a table.
    pub(super) fn reading<'a>(&'a self, table: &Table) -> impl Iterator<Item = &'a Reader> + use<'a> {
        let keys = table.family().cloned().map(Some).chain([None]);
        let places = keys.filter_map(|key| self.by_table.get(&key)).flatten().sorted().dedup();
        places.map(|at| &self.all[*at]).filter(|reader| reader.rule.layer.is_shown())
    }

    /// All that the rules of the graph read.
    pub fn reads(&self) -> impl Iterator<Item = &Read> {
        self.all.values().filter(|reader| reader.rule.layer.is_shown()).flat_map(|reader| reader.reads.all())
    }

    /// Whether a rule reads a column.
    pub fn has_column(&self, table: &Table, name: &Name) -> bool {
        let mut reads = self.reading(table).flat_map(|reader| reader.reads.all());
        reads.any(|read| read.table.overlaps(table) && read.columns.contains(name))
    }

    pub(super) fn shows_as_literal(&self, table: &Table, name: &Name) -> bool {
        self.reading(table).any(|reader| {
            let literals = reader.rule.quad.object.cases.iter().filter(|case| case.term.is_literal().is_true());
            let mut columns = literals.flat_map(|case| case.term.slots()).flat_map(|slot| slot.value.columns());
            columns.any(|(alias, column_name)| {
                column_name == *name && reader.reads.scans.get(&alias).is_some_and(|read| read.table.overlaps(table))
            })
        })
    }

    pub(super) fn is_mapped(&self, table: &Table) -> bool {
        self.reading(table).any(|reader| reader.reads.all().any(|read| read.table.overlaps(table)))
    }
}

impl Reader {
    fn new(rule: &Arc<Rule>, catalog: &Catalog, is_writable: bool) -> Self {
        let body = rule.rows.flattened();
        let reads = Reads::of(rule, catalog);
        let mut reader = Self { rule: rule.clone(), body, reads, scans: Vec::new(), nested: Vec::new(), is_writable };
        for (alias, read) in reader.reads.scans.clone() {
            match reader.body.item(alias) {
                Some(item) => reader.scans.push(reader.scan(alias, read, item.optional_on.as_ref())),
                None => reader.nested.push(reader.subquery(alias, read)),
            }
        }
        reader
    }

    /// Whether this role can evaluate the rule, given that it has written to one of its tables.
    pub fn is_readable(&self, written: &Table, db: &mut dyn Transaction) -> Result<bool> {
        for read in self.reads.scans.values().filter(|read| read.table.name != written.name) {
            if db.restrictions()?.unreadable.contains(&read.table.name) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn scan(&self, alias: Alias, read: Read, optional_on: Option<&Expr>) -> Scan {
        let of_scan = |columns: Vec<(Alias, Name)>| {
            columns.into_iter().filter(|(owner, _)| *owner == alias).map(|(_, name)| name).unique().collect_vec()
        };
        let values = self.rule.quad.terms().into_iter().flat_map(Binding::values).collect_vec();
        let is_shown = |value: &&&Expr| {
            value.as_column().is_some() || self.rule.inverses.iter().any(|inverse| inverse.shown == ***value)
        };
        let equalities = Equalities::of([&self.body.filter].into_iter().chain(optional_on));
        let joins = equalities.classes().iter().filter(|class| class.iter().filter_map(Expr::as_column).count() > 1);
        let identity = read.table.identity().iter().map(|column| alias.column(&column.name)).collect_vec();
        Scan {
            is_anchor: self.is_anchor(alias, &read.table, &equalities),
            alias,
            shown: of_scan(values.iter().filter(is_shown).flat_map(|value| value.columns()).collect()),
            inputs: of_scan(values.iter().flat_map(|value| value.columns()).collect()),
            joined: of_scan(joins.flatten().flat_map(Expr::columns).collect()),
            is_exclusive: self.body.from.len() == 1 || self.body.is_unique_on(&identity),
            correlation: optional_on.map(|on| self.correlation(alias, &read.table, on)),
            read,
        }
    }

    /// See [`Scan::is_anchor`].
    fn is_anchor(&self, alias: Alias, table: &Table, equalities: &Equalities) -> bool {
        let is_joined_to = |other: &Item, name: &Name| {
            equalities.classes().iter().any(|class| {
                let columns = || class.iter().filter_map(Expr::as_column);
                columns().any(|column| column == (alias, name)) && columns().any(|(owner, _)| owner == other.alias)
            })
        };
        let mut others = self.body.from.iter().filter(|other| other.alias != alias);
        let object = self.rule.quad.object.values().collect_vec();
        !object.is_empty()
            && object.iter().all(|value| !value.reads(alias))
            && others.any(|other| table.key_within(|name| is_joined_to(other, name)).is_some())
    }

    fn subquery(&self, alias: Alias, read: Read) -> Nested {
        // The WHERE of an expression, if that is the subquery which scans `alias`.
        let filter_of_subquery = |expr: &Expr| match expr {
            Expr::Exists(select) | Expr::Scalar(select) => select.rows.item(alias).map(|_| select.rows.filter.clone()),
            _ => None,
        };
        let mut filter = None;
        (self.body.clone(), self.rule.quad.clone()).each_expr(&mut |expr| {
            expr.walk(&mut |inner| {
                if filter.is_none() {
                    filter = filter_of_subquery(inner);
                }
            });
        });
        let negated = self.body.filter.conjuncts().iter().filter_map(|test| test.arguments(&Op::Not)).flatten();
        Nested {
            correlation: filter.map(|filter| self.correlation(alias, &read.table, &filter)).unwrap_or_default(),
            is_negated: negated
                .into_iter()
                .any(|test| matches!(test, Expr::Exists(_)) && filter_of_subquery(test).is_some()),
            read,
        }
    }

    /// The columns of `alias` that a condition equates with values of the rule's other scans, each with that value.
    fn correlation(&self, alias: Alias, table: &Table, condition: &Expr) -> Vec<(Name, Expr)> {
        let is_outer = |value: &Expr| {
            let columns = value.columns();
            !columns.is_empty() && columns.iter().all(|(owner, _)| *owner != alias && self.body.item(*owner).is_some())
        };
        let pair = |expr: &Expr, other: &Expr| {
            let column = table.column(expr.as_column()?.1)?;
            (column.read(alias) == *expr && is_outer(other)).then(|| (column.name.clone(), other.clone()))
        };
        let equalities = condition.conjuncts().iter().filter_map(|test| test.arguments(&Op::Eq));
        equalities.filter_map(|sides| pair(&sides[0], &sides[1]).or_else(|| pair(&sides[1], &sides[0]))).collect()
    }
}
