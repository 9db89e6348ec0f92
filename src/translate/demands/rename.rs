//! Giving a row another name, so that its children and the columns which no rule shows stay with it.

use super::demand::{Demand, Demands, Effect, Put};
use super::entity::Entity;
use super::mentions::{self, Mention};
use crate::atom::{self, Atom, Atoms};
use crate::catalog::{Name, Table};
use crate::error::Code;
use crate::program::Refusal;
use crate::program::graph::Need;
use crate::program::table::{Check, Step};
use crate::sql::{Expr, Item, Query, Relation, Rewrite, Rows, Select};
use crate::term::{Binding, Match};
use crate::translate::positions::{OBJECT, SUBJECT};
use crate::translate::roles::Plans;
use crate::translate::steps::Steps;
use crate::unfold::{Block, Solutions};
use itertools::Itertools;
use oxrdf::Variable;
use std::sync::Arc;

/// A scan of a relation whose rows are an old key and then a new one.
struct Pair {
    rows: Rows,
    old: Vec<Expr>,
    new: Vec<Expr>,
}

impl Pair {
    fn scan(pairs: &Arc<Relation>) -> Self {
        let item = pairs.scan();
        let width = pairs.types.len() / 2;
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
    Expr::all(a.iter().zip(b).map(|(expr, other)| expr.clone().eq(other.clone())))
}

/// The demands that rename an entity's rows, with the triples that this changes. `None` if nothing is renamed here, as
/// when moving triple by triple would lose nothing.
pub fn rename(
    plans: &Plans,
    entity: &Entity<'_>,
    moves: &Solutions,
    variables: &[Variable; 3],
    steps: &mut Steps,
) -> Option<(Demands, Atoms)> {
    let branches = moves.0.iter().filter_map(|block| pairs_in(entity, block, variables)).collect_vec();
    // Moves without a class come from a request that copies triples. Where it can, such a rename leaves alone the
    // triples that have the old IRI as their object.
    let [_, _, class] = variables;
    let is_copy = moves.0.iter().all(|block| block.binding(class).cases.is_empty());
    if branches.is_empty() {
        return None;
    }
    let mentions = mentions::of(plans, entity.mention(), entity.subject, !is_copy);
    let hides_columns = mentions.iter().any(|mention| hides_columns(plans, &mention.table));
    let hides_rows = mentions.iter().any(|mention| hides_rows(plans, mention));
    if !hides_columns && !hides_rows && !entity.is_more_than_its_key() {
        return None;
    }
    let relation = |label| Relation::new(label, entity.types().repeat(2));
    let asked = steps.define(relation("asked keys"), Query::union(branches).distinct());
    if hides_columns {
        steps.before.push(forbid_splits_and_chains(entity, &asked));
    }
    let free = steps.define(relation("new keys"), free_pairs(entity, &asked).into());
    let mut demands = Demands::default();
    for (at, Mention { table, names, kind }) in mentions.iter().enumerate() {
        let pair = Pair::scan(&free);
        let row = Item::scan(table);
        let is_of_kind = table.is_at(row.alias, &kind.iter().cloned().collect());
        // The first mention is the entity's own key.
        let has_old_name = if at == 0 {
            entity.is_named(row.alias, &pair.old)
        } else {
            entity.holds_name(table, row.alias, names, &pair.old).and(is_of_kind)
        };
        let Some(new) = entity.stored(&pair.new) else {
            steps.before.push(forbid_all(entity, &free));
            return None;
        };
        let put = Effect::Put(Put { overwrites: true, ..Put::new(names.iter().cloned().zip(new).collect()) });
        let rows = pair.rows.joined(row.clone()).filtered(has_old_name);
        demands.add_at(Demand::new(table, rows, put, &<[Binding; 4]>::default().into()), row.alias);
    }
    Some((demands, renamed(plans, entity, &free)))
}

/// The triples that name a renamed resource, under its old name and under its new one.
fn renamed(plans: &Plans, entity: &Entity<'_>, pairs: &Arc<Relation>) -> Atoms {
    let named = |key: &[Expr]| {
        let mut term = entity.subject.clone();
        let mut values = key.iter();
        term.each_expr(&mut |value| *value = values.next().unwrap_or(value).clone());
        Binding::from(term)
    };
    let mut atoms = Atoms::default();
    for (rule, ends) in plans.mapping.shown().cartesian_product([&[SUBJECT][..], &[OBJECT], &[SUBJECT, OBJECT]]) {
        let (mut rows, old) = rule.instance();
        let mut new = old.terms().map(Clone::clone);
        for at in ends {
            let pair = Pair::scan(pairs);
            rows = rows.joined(pair.rows).filtered(old.terms()[*at].equals(&named(&pair.old), Match::Exact));
            new[*at] = named(&pair.new);
        }
        // Only the class is sure to move: another table may keep a row of its own for the old name.
        let is_its_class = entity.classes.iter().any(|plan| Arc::ptr_eq(&plan.rule, rule));
        if !rows.is_empty() {
            let atom = Atom { need: Need::Optional, ..Atom::of_block(atom::quad_block(rows, &old)) };
            let need = if is_its_class { Need::Asked } else { Need::Optional };
            atoms.inserts.push(Atom { quad: new.into(), need, ..atom.clone() });
            atoms.deletes.push(atom);
        }
    }
    atoms
}

/// Whether a table has a column that no rule reads.
fn hides_columns(plans: &Plans, table: &Table) -> bool {
    let is_used = |name: &Name| plans.readers(table).any(|(plan, scan)| plan.body.scans[scan].used.contains(name));
    table.columns.iter().any(|column| !is_used(&column.name))
}

/// Whether a mention is in all rows of its table, though each rule shows only some of them.
fn hides_rows(plans: &Plans, mention: &Mention) -> bool {
    let mut readers = plans.readers(&mention.table);
    mention.kind.is_empty() && readers.all(|(plan, scan)| !plan.body.scans[scan].conditions.is_empty())
}

/// The old and the new name of each move in a block whose first resource has a row of its class here.
fn pairs_in(entity: &Entity<'_>, block: &Block, variables: &[Variable; 3]) -> Option<Select> {
    let [from, to, class] = variables.each_ref().map(|variable| block.binding(variable));
    let (old_rows, old) = entity.name_of(&from, &block.rows)?;
    let (new_rows, new) = entity.name_of(&to, &block.rows)?;
    let is_member = Expr::any(entity.classes.iter().map(|plan| {
        let (rows, quad) = plan.rule.instance();
        let is_of_class = if class.cases.is_empty() { Expr::TRUE } else { quad.object.equals(&class, Match::Exact) };
        rows.filtered(quad.subject.equals(&from, Match::Exact).and(is_of_class)).exists()
    }));
    let rows = block.rows.clone().joined(old_rows).joined(new_rows).filtered(is_member);
    (!rows.is_empty()).then(|| rows.select([old, new].concat()))
}

/// The pairs that share their names with no other, and whose new name no row has yet.
fn free_pairs(entity: &Entity<'_>, asked: &Arc<Relation>) -> Select {
    let pair = Pair::scan(asked);
    let row = Item::scan(entity.table);
    let is_taken = Rows::from(row.clone()).filtered(entity.is_named(row.alias, &pair.new)).exists();
    let is_merged = Pair::any(asked, |other| same(&other.new, &pair.new).and(same(&other.old, &pair.old).not()));
    let is_free = Expr::all([is_taken, is_merged, is_split(asked, &pair)].map(Expr::not));
    pair.select(is_free)
}

/// Refuses to give one row several names, or a name that another row gives up. Such moves would go triple by triple,
/// where a copy loses the columns that no rule shows, and a swap leaves them with the wrong row.
fn forbid_splits_and_chains(entity: &Entity<'_>, asked: &Arc<Relation>) -> Step {
    let pair = Pair::scan(asked);
    let is_chained = Pair::any(asked, |other| same(&other.old, &pair.new).and(same(&other.old, &other.new).not()));
    let is_tangled = [is_chained, is_split(asked, &pair)];
    let offenders = is_tangled.map(|test| pair.rows.clone().filtered(test).select(vec![Expr::index(0)]));
    let refusal = Refusal::new(Code::Conflict)
        .text(format!("a row of {} would get several keys, or the key that another row gives up", entity.table.name))
        .text(", so the columns that no rule shows could not move along")
        .advise("Give each resource one new name, and swap names by way of a free one, in separate statements.");
    Step::Require { offenders: Query::union(offenders.into()), checks: vec![Check::new(refusal, || None)] }
}

/// Refuses every rename, for an entity whose new key SQL cannot compute. Moving it triple by triple would delete the
/// row and make it anew.
fn forbid_all(entity: &Entity<'_>, pairs: &Arc<Relation>) -> Step {
    let refusal = Refusal::new(Code::ReadOnly)
        .text(format!("a row of {} cannot be renamed: SQL cannot undo the expression in its IRI", entity.table.name))
        .advise("Build the IRI from the column itself, or give the expression an inverse in the mapping.");
    let offenders = Pair::scan(pairs).rows.select(vec![Expr::index(0)]).into();
    Step::Require { offenders, checks: vec![Check::new(refusal, || None)] }
}

/// Whether a pair's old name is also to get another new name.
fn is_split(asked: &Arc<Relation>, pair: &Pair) -> Expr {
    Pair::any(asked, |other| same(&other.old, &pair.old).and(same(&other.new, &pair.new).not()))
}
