//! Giving a row another key, so that the columns which no rule shows move along with it.

use super::demand::{Values, is_at};
use super::shape::Shape;
use super::writer::Writer;
use crate::atom::{self, Atom, Atoms};
use crate::catalog::{Column, Filler, Name, Table};
use crate::error::Code;
use crate::program::Refusal;
use crate::program::graph::Need;
use crate::program::table::{Cell, Check, PlannedRows, Step, TableProgram};
use crate::sql::{Expr, Item, Query, Relation, Rewrite, Rows, Select, Statement, Verb, functions};
use crate::term::{Alignment, Binding, Match, SqlTerm};
use crate::unfold::{Block, Solutions};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use oxrdf::Variable;
use std::sync::Arc;

/// A table whose rows are the resources of some classes.
struct Entity<'a> {
    table: &'a Arc<Table>,
    /// The rules that give those classes.
    shapes: Vec<&'a Arc<Shape>>,
    subject: &'a SqlTerm,
    /// The columns of the subject.
    key: Vec<Name>,
    /// The constants that complete its key, where the table holds several kinds of row.
    kind: Values,
}

/// Columns that name a row of an entity, in the order of its key.
type Place = (Arc<Table>, Vec<Name>);

/// A scan of a relation whose rows are an old key and then a new one.
struct Pair {
    rows: Rows,
    old: Vec<Expr>,
    new: Vec<Expr>,
}

impl Pair {
    fn scan(pairs: &Arc<Relation>) -> Self {
        let (item, width) = (super::scan(pairs), pairs.types.len() / 2);
        let columns = |from: usize| (from..from + width).map(|at| item.at(at)).collect();
        Self { old: columns(0), new: columns(width), rows: item.into() }
    }

    fn select(self, condition: Expr) -> Select {
        self.rows.filtered(condition).select([self.old, self.new].concat())
    }

    /// Whether `pairs` has a pair that passes a test.
    fn any(pairs: &Arc<Relation>, test: impl Fn(&Self) -> Expr) -> Expr {
        let other = Self::scan(pairs);
        other.rows.clone().filtered(test(&other)).exists()
    }
}

fn same(a: &[Expr], b: &[Expr]) -> Expr {
    Expr::all(a.iter().zip(b).map(|(own, other)| own.clone().eq(other.clone())))
}

impl Writer {
    /// Each solution gives a resource, another, and a class. What is not moved here is left to move triple by triple.
    pub fn rekey(&self, moves: &Solutions, variables: &[Variable; 3]) -> Vec<(TableProgram, Atoms)> {
        self.keyed_entities().into_iter().filter_map(|entity| self.rekey_rows(&entity, moves, variables)).collect()
    }

    /// Only a row that holds more than its key is worth moving.
    fn keyed_entities(&self) -> Vec<Entity<'_>> {
        let classes = self.shapes.iter().filter(|shape| {
            shape.rule.class().is_some() && shape.rule.layer.is_shown() && shape.is_evident && shape.scans.len() == 1
        });
        let mut kinds = IndexMap::<_, Vec<_>>::new();
        classes.for_each(|shape| kinds.entry((&shape.scans[0].table.name, kind_of(shape))).or_default().push(shape));
        let entities = kinds.into_iter().filter_map(|((_, kind), shapes)| {
            let (first, subject) = (shapes[0], &shapes[0].rule.quad.subject);
            let key = first.cells(subject)?.into_iter().map(|(_, name)| name).collect();
            Some(Entity {
                table: &first.scans[0].table,
                subject: subject.only()?,
                key,
                kind: kind.into_iter().collect(),
                shapes,
            })
        });
        let is_worth_it = |Entity { table, key, kind, .. }: &Entity<'_>| {
            let is_referred_to = || {
                self.catalog
                    .references_to(table)
                    .any(|(_, own)| own.parent_columns.iter().any(|name| key.contains(name)))
            };
            table.key_within(|name| key.contains(name) || kind.contains_key(name)).is_some()
                && table.columns.len() > key.len() + kind.len()
                && (kind.is_empty() || !is_referred_to())
        };
        entities.filter(is_worth_it).collect()
    }

    /// The pairs are fixed first, since the updates change the rows that pick them.
    fn rekey_rows(
        &self,
        entity: &Entity<'_>,
        moves: &Solutions,
        variables: &[Variable; 3],
    ) -> Option<(TableProgram, Atoms)> {
        let branches = moves.0.iter().filter_map(|block| entity.pairs_in(block, variables)).collect_vec();
        if branches.is_empty() {
            return None;
        }
        let (asked, free, places) =
            (entity.relation("asked keys"), entity.relation("new keys"), self.places_of(entity));
        let mut steps = vec![Step::Let(asked.clone(), Query::union(branches).distinct())];
        steps.extend(places.iter().any(|(table, _)| self.hides_columns(table)).then(|| entity.forbid_tangles(&asked)));
        steps.push(Step::Let(free.clone(), entity.free_pairs(&asked).into()));
        let tables = places.iter().map(|(table, _)| table).unique();
        let update_of = |table: &Arc<Table>| {
            entity.update(
                table,
                &places.iter().filter(|(own, _)| own == table).map(|(_, names)| &names[..]).collect_vec(),
                &free,
            )
        };
        let statements = tables.map(update_of).collect_vec();
        let planned = statements.iter().filter_map(|(_, planned)| planned.clone()).collect();
        let mut writes = entity.advances(&free);
        writes.push(Step::Together(statements.into_iter().map(|(statement, _)| statement).collect()));
        Some((
            TableProgram { preparations: steps, writes, conclusions: Vec::new(), planned },
            self.renamed(entity, &free),
        ))
    }

    /// The triples that name a moved resource, under its old name and under its new one.
    fn renamed(&self, entity: &Entity<'_>, pairs: &Arc<Relation>) -> Atoms {
        let named = |key: &[Expr]| {
            let (mut term, mut values) = (entity.subject.clone(), key.iter());
            term.each_expr(&mut |value| *value = values.next().unwrap_or(value).clone());
            Binding::from(term)
        };
        let mut atoms = Atoms::default();
        for (rule, ends) in self.mapping.shown().cartesian_product([&[0][..], &[2], &[0, 2]]) {
            let (mut rows, old) = rule.instance();
            let mut new = old.terms().map(Clone::clone);
            for at in ends {
                let pair = Pair::scan(pairs);
                rows = rows.joined(pair.rows).filtered(old.terms()[*at].equals(&named(&pair.old), Match::Exact));
                new[*at] = named(&pair.new);
            }
            // Only the class is sure to move: another table may keep a row of its own for the old name.
            let need =
                if entity.shapes.iter().any(|own| Arc::ptr_eq(&own.rule, rule)) { Need::Asked } else { Need::Optional };
            if !rows.is_empty() {
                let atom = Atom { need: Need::Optional, ..Atom::of_block(atom::quad_block(rows, &old)) };
                atoms.inserts.push(Atom { quad: new.into(), need, ..atom.clone() });
                atoms.deletes.push(atom);
            }
        }
        atoms
    }

    fn hides_columns(&self, table: &Table) -> bool {
        let is_used = |name: &Name| self.readers(table).any(|(shape, scan)| shape.scans[scan].used.contains(name));
        table.columns.iter().any(|column| !is_used(&column.name))
    }

    /// The key, the columns that show the same resource, and the foreign keys that lead to any of those.
    fn places_of(&self, entity: &Entity<'_>) -> IndexSet<Place> {
        let mut places = IndexSet::from([(entity.table.clone(), entity.key.clone())]);
        places.extend(self.places_showing(entity));
        let mut next = 0;
        while let Some((table, names)) = places.get_index(next).cloned() {
            for (child, key) in self.catalog.references_to(&table).filter(|(child, _)| !child.is_partition) {
                let referring =
                    |name| Some(key.columns[key.parent_columns.iter().position(|own| own == name)?].clone());
                places.extend(names.iter().map(referring).collect::<Option<_>>().map(|own| (child.clone(), own)));
            }
            next += 1;
        }
        places
    }

    /// The terms like the entity's subject, except in a table that gives such resources a class of its own.
    fn places_showing(&self, entity: &Entity<'_>) -> Vec<Place> {
        let is_like = |term: &SqlTerm| term.tag == entity.subject.tag && term.lexical.is_like(&entity.subject.lexical);
        let gives_class = |shape: &Shape| {
            shape.rule.class().is_some()
                && shape.scans.len() == 1
                && shape.rule.quad.subject.only().is_some_and(is_like)
        };
        let is_apart =
            |table: &Arc<Table>| table != entity.table && self.readers(table).any(|(own, _)| gives_class(own));
        let shapes = self.shapes.iter().filter(|shape| shape.removal.is_ok());
        let terms =
            shapes.flat_map(|shape| [&shape.rule.quad.subject, &shape.rule.quad.object].map(|own| (shape, own)));
        let places = terms.filter(|(_, term)| term.only().is_some_and(is_like)).filter_map(|(shape, term)| {
            let (scans, names): (Vec<_>, Vec<_>) = shape.cells(term)?.into_iter().unzip();
            Some((shape.scans[scans.into_iter().all_equal_value().ok()?].table.clone(), names))
        });
        places.filter(|(table, names)| names.len() == entity.key.len() && !is_apart(table)).collect()
    }
}

/// The constants of a rule that its subject needs in order to give a key.
fn kind_of(shape: &Shape) -> Vec<(Name, Expr)> {
    let key = super::removal::key_of(shape, 0);
    shape.scans[0].fixed.iter().filter(|(name, _)| key.contains(name)).cloned().collect()
}

impl Entity<'_> {
    fn relation(&self, label: &str) -> Arc<Relation> {
        let types = self.table.columns_named(&self.key).map(|column| column.ty).collect_vec().repeat(2);
        Arc::new(Relation::new(label, types))
    }

    /// The old and the new key of each move in a block whose first resource has a row of its class here.
    fn pairs_in(&self, block: &Block, [from, to, class]: &[Variable; 3]) -> Option<Select> {
        let key_of = |variable: &Variable| {
            let binding = block.binding(variable);
            let case = binding.cases.iter().find(|case| case.term.may_meet(self.subject))?;
            let Alignment::Slots { guard, pairs } = self.subject.align(&case.term, Match::Exact) else { return None };
            let values = pairs.into_iter().map(|(_, own)| own.value).collect_vec();
            (values.len() == self.key.len()).then(|| (guard.and(case.when.clone()), values))
        };
        let ((has_old_key, old), (has_new_key, new)) = (key_of(from)?, key_of(to)?);
        let is_member = Expr::any(self.shapes.iter().map(|shape| {
            let (rows, quad) = shape.rule.instance();
            let is_resource = quad.subject.equals(&block.binding(from), Match::Exact);
            rows.filtered(is_resource.and(quad.object.equals(&block.binding(class), Match::Exact))).exists()
        }));
        let rows = block.rows.clone().filtered(Expr::all([has_old_key, has_new_key, is_member]));
        (!rows.is_empty()).then(|| rows.select([old, new].concat()))
    }

    /// The pairs that share their keys with no other, and whose new key no row has yet.
    fn free_pairs(&self, asked: &Arc<Relation>) -> Select {
        let (pair, row) = (Pair::scan(asked), Item::scan(self.table));
        let has_key = is_at(
            self.table,
            row.alias,
            &self.key.iter().cloned().zip(pair.new.clone()).chain(self.kind.clone()).collect(),
        );
        let is_taken = Rows::from(row).filtered(has_key).exists();
        let is_merged = Pair::any(asked, |other| same(&other.new, &pair.new).and(same(&other.old, &pair.old).not()));
        let is_free = Expr::all([is_taken, is_merged, is_split(asked, &pair)].map(Expr::not));
        pair.select(is_free)
    }

    /// Triple by triple, a copy would lose the columns that no rule shows, and a swap would leave them with the wrong row.
    fn forbid_tangles(&self, asked: &Arc<Relation>) -> Step {
        let pair = Pair::scan(asked);
        let is_chained = Pair::any(asked, |other| same(&other.old, &pair.new).and(same(&other.old, &other.new).not()));
        let is_tangled = [is_chained, is_split(asked, &pair)];
        let offenders = is_tangled.map(|test| pair.rows.clone().filtered(test).select(vec![Expr::index(0)]));
        let refusal = Refusal::new(Code::Conflict)
            .text(format!("a row of {} would get several keys, or the key that another row gives up", self.table.name))
            .text(", so the columns that no rule shows could not move along")
            .advise("Give each resource one new name, and swap names by way of a free one, in separate statements.");
        Step::Require { offenders: Query::union(offenders.into()), checks: vec![Check::new(refusal, || None)] }
    }

    /// One statement for all the places in a table, since a row may name moved rows in several.
    fn update(
        &self,
        table: &Arc<Table>,
        places: &[&[Name]],
        pairs: &Arc<Relation>,
    ) -> (Statement, Option<PlannedRows>) {
        let row = Item::scan(table);
        let pair_for = |names: &[Name]| {
            let (pair, key) =
                (Pair::scan(pairs), table.columns_named(names).map(|own| own.read(row.alias)).collect_vec());
            let is_own = table == self.table && names == self.key;
            let is_of_kind = if is_own { is_at(table, row.alias, &self.kind) } else { Expr::TRUE };
            Pair { rows: pair.rows.filtered(same(&pair.old, &key).and(is_of_kind)), ..pair }
        };
        let cells =
            places.iter().flat_map(|names| table.columns_named(names).enumerate().map(move |cell| (names, cell)));
        let cells = cells.unique_by(|(_, (_, column))| &column.name).map(|(names, (at, column))| {
            let Pair { rows, new, .. } = pair_for(names);
            (column, Cell { value: rows.clone().select(vec![new[at].clone()]).scalar(), changes: rows.exists() })
        });
        let cells = cells.collect_vec();
        let set = cells
            .iter()
            .map(|(own, cell)| (own.name.clone(), own.store(cell.value.clone()).or_else(row.alias.column(&own.name))));
        let rows =
            Rows::from(row.clone()).filtered(Expr::any(places.iter().map(|names| pair_for(names).rows.exists())));
        let statement =
            Statement::Update { target: row.alias, set: set.collect(), rows: rows.clone(), table: table.clone() };
        let planned = PlannedRows {
            table: table.clone(),
            verb: Verb::Update,
            rows,
            identity: table.identity_of(row.alias),
            cells: cells.into_iter().map(|(column, cell)| (column.name.clone(), cell)).collect(),
            addresses: Vec::new(),
        };
        (statement, Some(planned))
    }

    /// A sequence that fills the key must not hand out the new values.
    fn advances(&self, pairs: &Arc<Relation>) -> Vec<Step> {
        let Pair { rows, new, .. } = Pair::scan(pairs);
        let advance = |(column, value): (&Column, Expr)| match &column.filler {
            Filler::Sequence(sequence) => Some(Step::Advance {
                sequence: sequence.clone(),
                highest: rows.clone().select(vec![functions::max(value, column.ty)]).into(),
            }),
            _ => None,
        };
        self.table.columns_named(&self.key).zip(new).filter_map(advance).collect()
    }
}

fn is_split(asked: &Arc<Relation>, pair: &Pair) -> Expr {
    Pair::any(asked, |other| same(&other.old, &pair.old).and(same(&other.new, &pair.new).not()))
}
