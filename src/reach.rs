//! Which tables a write can change through cascades and triggers ([`Reach`]), and which a rule reads, behind views
//! too ([`Reads`]). Together they tell whether a write can change a rule's triples.

use crate::catalog::{Catalog, Filler, ForeignKey, Name, Reaction, SqlText, Table, Triggers};
use crate::mapping::Rule;
use crate::sql::{Alias, Expr, Op, Rewrite, Source, Verb};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use std::sync::Arc;

/// A kind of write to one table.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Touch {
    pub table: Arc<Table>,
    pub verb: Verb,
    /// The columns that an insert gives or an update sets.
    pub columns: Vec<Name>,
}

/// What a foreign key does to the rows that refer to touched ones.
pub struct Cascade<'a> {
    pub key: &'a ForeignKey,
    pub reaction: Reaction,
    pub touch: Touch,
}

impl Touch {
    /// The foreign keys that refer to what this write deletes or updates, each with the table that declares it.
    pub fn referrers<'a>(&'a self, catalog: &'a Catalog) -> impl Iterator<Item = (&'a Arc<Table>, &'a ForeignKey)> {
        let is_hit = |key: &ForeignKey| match self.verb {
            Verb::Insert => false,
            Verb::Update => key.parent_columns.iter().any(|name| self.columns.contains(name)),
            Verb::Delete => true,
        };
        let parents = catalog.tables.iter().filter(|parent| parent.overlaps(&self.table));
        let keys = parents.flat_map(|parent| catalog.references_to(parent)).filter(move |(_, key)| is_hit(key));
        // A partition's rows are reached through its table, where that has the same key.
        keys.filter(|(child, key)| {
            let has_key = |table: &Table| table.foreign_keys.iter().any(|declared| declared.columns == key.columns);
            !child.is_partition
                || !catalog.tables.iter().any(|table| table.heirs.contains(&child.name) && has_key(table))
        })
    }

    /// The writes that ON DELETE and ON UPDATE actions make directly. [`Reach::of`] follows them further.
    pub fn cascades<'a>(&'a self, catalog: &'a Catalog) -> impl Iterator<Item = Cascade<'a>> {
        self.referrers(catalog).filter_map(|(child, key)| {
            let reaction = if self.verb == Verb::Delete { key.on_delete } else { key.on_update };
            let (verb, columns) = match (reaction, self.verb) {
                (Reaction::Refuse, _) => return None,
                (Reaction::Cascade, Verb::Delete) => (Verb::Delete, Vec::new()),
                _ => (Verb::Update, key.columns.clone()),
            };
            // A foreign key is not inherited, so its action leaves the tables that inherit from `child` alone.
            let table =
                if child.has_heirs { Arc::new(Table { only: true, ..(**child).clone() }) } else { child.clone() };
            Some(Cascade { key, reaction, touch: Touch { table, verb, columns } })
        })
    }
}

/// Everything that some writes can change.
#[derive(Debug, Clone, Default)]
pub struct Reach {
    pub direct: Vec<Touch>,
    /// What foreign keys make of those, to any depth.
    pub cascaded: IndexSet<Touch>,
    /// The tables that triggers and rules can write, with their cascades.
    pub triggered: IndexSet<Arc<Table>>,
    /// Some trigger or rule may write any table.
    pub is_unbounded: bool,
}

impl Reach {
    pub fn of(direct: Vec<Touch>, catalog: &Catalog) -> Self {
        let mut reach = Self { direct, ..Self::default() };
        reach.follow_cascades(catalog);
        reach.follow_triggers(catalog);
        reach
    }

    fn follow_cascades(&mut self, catalog: &Catalog) {
        let mut pending = self.direct.clone();
        while let Some(touch) = pending.pop() {
            for cascade in touch.cascades(catalog) {
                if self.cascaded.insert(cascade.touch.clone()) {
                    pending.push(cascade.touch);
                }
            }
        }
    }

    fn follow_triggers(&mut self, catalog: &Catalog) {
        let mut pending = self.touches().map(|touch| touch.table.clone()).collect_vec();
        while let Some(table) = pending.pop() {
            let mut next = Vec::new();
            match &table.triggers {
                Triggers::None => {}
                Triggers::Known(sql) => next.extend(SqlText::new(sql).tables(catalog).cloned()),
                Triggers::Unknown => self.is_unbounded = true,
            }
            // What a trigger does to a table is not known, so any foreign key with an action may fire.
            if self.triggered.contains(&table) {
                let reacts = |key: &ForeignKey| (key.on_delete, key.on_update) != (Reaction::Refuse, Reaction::Refuse);
                next.extend(
                    catalog.references_to(&table).filter(|(_, key)| reacts(key)).map(|(child, _)| child.clone()),
                );
            }
            for reached in next {
                if self.triggered.insert(reached.clone()) {
                    pending.push(reached);
                }
            }
        }
    }

    pub fn touches(&self) -> impl Iterator<Item = &Touch> {
        self.direct.iter().chain(&self.cascaded)
    }

    pub fn has_triggers(&self) -> bool {
        self.is_unbounded || !self.triggered.is_empty()
    }

    /// The tables that are known to be in reach.
    pub fn tables(&self) -> Vec<Arc<Table>> {
        self.touches().map(|touch| &touch.table).chain(&self.triggered).unique().cloned().collect()
    }

    /// Whether these writes can change the triples of the rule that has `reads`.
    pub fn can_change(&self, reads: &Reads) -> bool {
        let is_triggered = |table: &Arc<Table>| reads.has_table(table);
        self.is_unbounded || self.touches().any(|touch| reads.sees(touch)) || self.triggered.iter().any(is_triggered)
    }
}

/// What a rule reads of one table.
#[derive(Debug, Clone)]
pub struct Read {
    pub table: Arc<Table>,
    pub columns: Vec<Name>,
    /// A row gives nothing where one of these is NULL.
    required: Vec<Name>,
}

impl Read {
    /// Whether the write can change what is read. An insert that leaves a required column NULL cannot.
    pub fn sees(&self, touch: &Touch) -> bool {
        let is_filled = |name: &Name| {
            touch.columns.contains(name) || touch.table.column(name).is_none_or(|column| column.filler != Filler::None)
        };
        let changes = |name: &Name| {
            touch.columns.contains(name) || touch.table.column(name).is_some_and(|column| column.is_computed())
        };
        self.table.overlaps(&touch.table)
            && match touch.verb {
                Verb::Insert => touch.table.is_intercepted() || self.required.iter().all(is_filled),
                Verb::Update => touch.table.is_intercepted() || self.columns.iter().any(changes),
                Verb::Delete => true,
            }
    }
}

/// All that a rule reads.
#[derive(Debug, Clone, Default)]
pub struct Reads {
    /// The tables in its own FROM clauses.
    pub scans: IndexMap<Alias, Read>,
    /// The tables behind views and queries that were not taken apart.
    pub hidden: Vec<Read>,
    /// It calls a function that may read any table.
    pub is_unbounded: bool,
}

impl Reads {
    pub fn of(rule: &Rule, catalog: &Catalog) -> Self {
        let mut reads = Self::default();
        let mut columns = Vec::new();
        let mut items = Vec::new();
        rule.rows.each_item(&mut |item| items.push(item.clone()));
        rule.quad.clone().each_expr(&mut |expr| expr.each_item(&mut |item| items.push(item.clone())));
        (rule.rows.clone(), rule.quad.clone()).each_expr(&mut |expr| {
            columns.extend(expr.columns());
            reads.is_unbounded |= expr.contains(|inner| calls_reading_function(inner, catalog));
        });
        let shown =
            rule.quad.terms().into_iter().flat_map(|term| term.values()).filter_map(Expr::as_column).collect_vec();
        for item in items {
            match &item.source {
                Source::Table(table) => {
                    let read = columns.iter().filter(|(alias, _)| *alias == item.alias).map(|(_, name)| name.clone());
                    let names_read = read.unique().collect_vec();
                    let is_required = |name: &&Name| {
                        let column = item.alias.column(name);
                        let needs_it = |test: &Expr| test.fails_without(&|tested| *tested == column);
                        shown.contains(&(item.alias, name)) || rule.rows.filter.conjuncts().iter().any(needs_it)
                    };
                    let required = names_read.iter().filter(is_required).cloned().collect();
                    reads.scans.insert(item.alias, Read { table: table.clone(), columns: names_read, required });
                    if let Some(sql) = &table.definition {
                        reads.add_hidden(sql, catalog);
                    }
                }
                Source::Opaque { sql, .. } => reads.add_hidden(sql, catalog),
                _ => {}
            }
        }
        reads
    }

    /// The tables behind a view, however deep.
    pub fn behind(view: &Table, catalog: &Catalog) -> Vec<Arc<Table>> {
        let mut reads = Self::default();
        if let Some(sql) = &view.definition {
            reads.add_hidden(sql, catalog);
        }
        reads.hidden.into_iter().map(|read| read.table).unique().collect()
    }

    fn add_hidden(&mut self, sql: &str, catalog: &Catalog) {
        let text = SqlText::new(sql);
        self.is_unbounded |= text.calls_any(&catalog.reading_functions);
        let has_wildcard = text.has_wildcard();
        for table in text.tables(catalog) {
            let is_new = self.hidden.iter().all(|read| read.table != *table);
            let names = table.columns.iter().map(|column| column.name.clone());
            let columns = names.filter(|name| has_wildcard || text.mentions(name)).collect();
            self.hidden.push(Read { table: table.clone(), columns, required: Vec::new() });
            if is_new && let Some(sql) = &table.definition {
                self.add_hidden(sql, catalog);
            }
        }
    }

    pub fn all(&self) -> impl Iterator<Item = &Read> {
        self.scans.values().chain(&self.hidden)
    }

    pub fn sees(&self, touch: &Touch) -> bool {
        self.is_unbounded || self.all().any(|read| read.sees(touch))
    }

    pub fn has_table(&self, table: &Table) -> bool {
        self.is_unbounded || self.all().any(|read| read.table.overlaps(table))
    }
}

fn calls_reading_function(expr: &Expr, catalog: &Catalog) -> bool {
    matches!(expr, Expr::Call(Op::Pattern(sql), _) if SqlText::new(sql).calls_any(&catalog.reading_functions))
}

/// How many rows really changed in each table. A table's heirs and partitions have their own counts.
#[derive(Debug, Clone, Default)]
pub struct Counts {
    pub rows: IndexMap<(Arc<Table>, Verb), u64>,
    /// TRUNCATE leaves no count.
    pub truncated: Vec<Arc<Table>>,
}

impl Counts {
    /// The count for a table together with its heirs and partitions.
    pub fn of(&self, table: &Table, verb: Verb) -> u64 {
        let matching =
            self.rows.iter().filter(|((counted, other), _)| *other == verb && table.family().contains(&counted.name));
        matching.map(|(_, rows)| rows).sum()
    }

    pub fn has(&self, table: &Table) -> bool {
        Verb::ALL.into_iter().any(|verb| self.of(table, verb) > 0)
    }

    pub fn add(&mut self, table: &Arc<Table>, verb: Verb, rows: u64) {
        if rows > 0 {
            *self.rows.entry((table.clone(), verb)).or_default() += rows;
        }
    }
}
