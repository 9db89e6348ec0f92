//! Giving a row another name, so that its children and the columns which no rule shows stay with it.

use super::demand::{Demand, Demands, Effect, Put};
use super::mentions::{self, Mention};
use crate::atom::{self, Atom, Atoms};
use crate::catalog::{Name, Table};
use crate::error::Code;
use crate::program::Refusal;
use crate::program::graph::Need;
use crate::program::table::{Check, Step};
use crate::sql::{Alias, Expr, Item, Query, Relation, Rewrite, Rows, Select, Values};
use crate::term::{Alignment, Binding, Match, SqlTerm};
use crate::translate::roles::{Plan, Plans, Role, at_row, gives_own_rows_only, names_in};
use crate::translate::steps::Steps;
use crate::unfold::{Block, Solutions};
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::Variable;
use std::sync::Arc;

/// A table whose rows are the resources of some classes.
pub struct Entity<'a> {
    table: &'a Arc<Table>,
    classes: Vec<&'a Arc<Plan>>,
    subject: &'a SqlTerm,
    /// The columns of the subject.
    key: Vec<Name>,
    /// The constants that complete its key, where the table holds several kinds of row.
    kind: Values,
    /// Where those are no key, the conditions under which a row counts.
    scope: Vec<Expr>,
}

/// A scan of a relation whose rows are an old key and then a new one.
struct Pair {
    rows: Rows,
    old: Vec<Expr>,
    new: Vec<Expr>,
}

impl Pair {
    fn scan(pairs: &Arc<Relation>) -> Self {
        let (item, width) = (pairs.scan(), pairs.types.len() / 2);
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

/// Only a row that holds more than its key is worth renaming.
pub fn entities(plans: &Plans) -> Vec<Entity<'_>> {
    let is_class = |plan: &&Arc<Plan>| {
        plan.rule.class().is_some()
            && plan.rule.layer.is_shown()
            && plan.read_only.is_none()
            && gives_own_rows_only(plan)
    };
    let mut kinds = IndexMap::<_, Entity<'_>>::new();
    for entity in plans.all.iter().filter(is_class).filter_map(Entity::of) {
        let kind = (
            &entity.table.name,
            entity.key.clone(),
            entity.kind.clone().into_iter().collect_vec(),
            entity.scope.clone(),
        );
        let classes = entity.classes.clone();
        kinds.entry(kind).and_modify(|own| own.classes.extend(classes)).or_insert(entity);
    }
    let is_worth_it = |Entity { table, key, kind, classes, .. }: &Entity<'_>| {
        let mut keys = plans.catalog.references_to(table);
        let is_referred_to = keys.any(|(_, own)| own.parent_columns.iter().any(|name| key.contains(name)));
        let has_more = table.columns.len() > key.len() + kind.len() || classes.iter().any(|own| own.roles.len() > 1);
        has_more && (kind.is_empty() || !is_referred_to)
    };
    kinds.into_values().filter(is_worth_it).collect()
}

/// The demands that rename an entity's rows, with the triples that this changes.
pub fn rename(
    plans: &Plans,
    entity: &Entity<'_>,
    moves: &Solutions,
    variables: &[Variable; 3],
    steps: &mut Steps,
) -> Option<(Demands, Atoms)> {
    let branches = moves.0.iter().filter_map(|block| entity.pairs_in(block, variables)).collect_vec();
    if branches.is_empty() {
        return None;
    }
    // A copy of triples names no class. It leaves the triples that point at the old name alone where it can.
    let is_copy = moves.0.iter().all(|block| block.binding(&variables[2]).cases.is_empty());
    if is_copy && !hides_columns(plans, entity.table) && plans.catalog.references_to(entity.table).next().is_none() {
        return None;
    }
    let places = mentions::of(plans, entity.table, &entity.key, entity.subject, !is_copy);
    let asked = steps.define(entity.relation("asked keys"), Query::union(branches).distinct());
    if places.iter().any(|place| hides_columns(plans, &place.table)) {
        steps.before.push(entity.forbid_tangles(&asked));
    }
    let free = steps.define(entity.relation("new keys"), entity.free_pairs(&asked).into());
    let mut demands = Demands::default();
    for Mention { table, names, kind } in &places {
        let (pair, row) = (Pair::scan(&free), Item::scan(table));
        let mut is_old =
            table.is_at(row.alias, &names.iter().cloned().zip(pair.old.clone()).chain(kind.clone()).collect());
        if table == entity.table && *names == entity.key {
            is_old = is_old.and(entity.is_of_kind(row.alias));
        }
        let put = Put { overwrites: true, ..Put::new(names.iter().cloned().zip(pair.new.clone()).collect()) };
        let quad = <[Binding; 4]>::default().into();
        demands.add_at(
            Demand::new(table, pair.rows.joined(row.clone()).filtered(is_old), Effect::Put(put), &quad),
            row.alias,
        );
    }
    Some((demands, renamed(plans, entity, &free)))
}

/// The triples that name a renamed resource, under its old name and under its new one.
fn renamed(plans: &Plans, entity: &Entity<'_>, pairs: &Arc<Relation>) -> Atoms {
    let named = |key: &[Expr]| {
        let (mut term, mut values) = (entity.subject.clone(), key.iter());
        term.each_expr(&mut |value| *value = values.next().unwrap_or(value).clone());
        Binding::from(term)
    };
    let mut atoms = Atoms::default();
    for (rule, ends) in plans.mapping.shown().cartesian_product([&[0][..], &[2], &[0, 2]]) {
        let (mut rows, old) = rule.instance();
        let mut new = old.terms().map(Clone::clone);
        for at in ends {
            let pair = Pair::scan(pairs);
            rows = rows.joined(pair.rows).filtered(old.terms()[*at].equals(&named(&pair.old), Match::Exact));
            new[*at] = named(&pair.new);
        }
        // Only the class is sure to move: another table may keep a row of its own for the old name.
        let is_its_class = entity.classes.iter().any(|own| Arc::ptr_eq(&own.rule, rule));
        if !rows.is_empty() {
            let atom = Atom { need: Need::Optional, ..Atom::of_block(atom::quad_block(rows, &old)) };
            let need = if is_its_class { Need::Asked } else { Need::Optional };
            atoms.inserts.push(Atom { quad: new.into(), need, ..atom.clone() });
            atoms.deletes.push(atom);
        }
    }
    atoms
}

fn hides_columns(plans: &Plans, table: &Table) -> bool {
    let is_used = |name: &Name| plans.readers(table).any(|(plan, scan)| plan.body.scans[scan].used.contains(name));
    table.columns.iter().any(|column| !is_used(&column.name))
}

impl<'a> Entity<'a> {
    fn of(plan: &'a Arc<Plan>) -> Option<Self> {
        let (scan, subject) = (plan.subject.scan, plan.rule.quad.subject.only()?);
        let target =
            plan.insertion.target(scan).filter(|_| plan.role(scan) == Role::Own && plan.subject.parents.is_empty())?;
        let in_scan =
            |slot: &crate::term::Slot| names_in(scan, &plan.body.with_equals(&[plan.body.column(&slot.value)?])).pop();
        let key: Vec<_> = subject.slots().map(in_scan).collect::<Option<_>>()?;
        let mut kind = plan.body.scans[scan].fixed.clone();
        kind.retain(|name, _| target.address.contains(name));
        let is_named =
            !key.is_empty() && target.address.iter().all(|name| key.contains(name) || kind.contains_key(name));
        is_named.then(|| Self {
            table: plan.body.table(scan),
            classes: vec![plan],
            subject,
            key,
            kind,
            scope: target.scope.clone(),
        })
    }

    fn is_of_kind(&self, row: Alias) -> Expr {
        self.table.is_at(row, &self.kind).and(Expr::all(self.scope.iter().map(|test| at_row(test, row))))
    }

    fn relation(&self, label: &str) -> Relation {
        let types = self.table.columns_named(&self.key).map(|column| column.ty).collect_vec().repeat(2);
        Relation::new(label, types)
    }

    /// The old and the new key of each move in a block whose first resource has a row of its class here.
    fn pairs_in(&self, block: &Block, [from, to, class]: &[Variable; 3]) -> Option<Select> {
        let key_of = |variable: &Variable| {
            let binding = block.binding(variable);
            let case = binding.cases.iter().find(|case| case.term.may_meet(self.subject))?;
            let Alignment::Slots { guard, pairs } = self.subject.align(&case.term, Match::Exact) else { return None };
            let values = pairs.into_iter().map(|(_, own)| own.value).collect_vec();
            let fits =
                self.table.columns_named(&self.key).zip(&values).map(|(own, value)| own.accepts(value, &block.rows));
            let fits = Expr::all(fits.chain([guard, case.when.clone()]));
            (values.len() == self.key.len()).then_some((fits, values))
        };
        let ((has_old_key, old), (has_new_key, new)) = (key_of(from)?, key_of(to)?);
        let is_member = Expr::any(self.classes.iter().map(|plan| {
            let (rows, quad) = plan.rule.instance();
            let is_resource = quad.subject.equals(&block.binding(from), Match::Exact);
            let class = block.binding(class);
            let is_of_class =
                if class.cases.is_empty() { Expr::TRUE } else { quad.object.equals(&class, Match::Exact) };
            rows.filtered(is_resource.and(is_of_class)).exists()
        }));
        let rows = block.rows.clone().filtered(Expr::all([has_old_key, has_new_key, is_member]));
        (!rows.is_empty()).then(|| rows.select([old, new].concat()))
    }

    /// The pairs that share their keys with no other, and whose new key no row has yet.
    fn free_pairs(&self, asked: &Arc<Relation>) -> Select {
        let (pair, row) = (Pair::scan(asked), Item::scan(self.table));
        let has_key = self
            .table
            .is_at(row.alias, &self.key.iter().cloned().zip(pair.new.clone()).collect())
            .and(self.is_of_kind(row.alias));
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
}

fn is_split(asked: &Arc<Relation>, pair: &Pair) -> Expr {
    Pair::any(asked, |other| same(&other.old, &pair.old).and(same(&other.new, &pair.new).not()))
}
