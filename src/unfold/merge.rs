//! Fewer scans: blocks over the same tables become one.

use super::{Block, Solutions};
use crate::catalog::Table;
use crate::sql::functions::{READ_DECIMAL, READ_TIME, STORAGE_CLASS};
use crate::sql::{Expr, Item, Op, Query, Rewrite, Rows, Source};
use crate::term::Binding;
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::Variable;

/// Each row of a scan is tested once for each block that shares it, so very many do not pay.
const MOST_BLOCKS_TO_A_SCAN: usize = 40;

impl Solutions {
    /// For a set: blocks that differ in one condition on one table become one with OR, which is IN for constants.
    pub fn merge_alike(self) -> Self {
        if self.0.len() < 2 {
            return self;
        }
        let mut groups: IndexMap<Vec<Source>, Vec<Block>> = IndexMap::new();
        for mut block in self.0 {
            let group = groups.entry(sources(&block)).or_default();
            if let Some(first) = group.first() {
                block = block.aligned_with(first);
            }
            match group.iter_mut().find(|other| {
                other.bindings == block.bindings
                    && other.rows.from == block.rows.from
                    && differ_on_one_relation(&other.rows, &block.rows)
            }) {
                Some(other) => other.rows.filter = other.rows.filter.clone().or(block.rows.filter),
                None => group.push(block),
            }
        }
        groups.into_values().flatten().collect()
    }

    /// For a set, with PostgreSQL's inheritance: the same block over `ONLY parent` and over each of its heirs becomes
    /// one scan of `parent`.
    pub fn merge_families(mut self) -> Self {
        let table = |block: &Block| block.rows.from.iter().exactly_one().ok().and_then(|item| item.table().cloned());
        let parents = self.0.iter().filter_map(|block| Some((table(block).filter(|table| table.only)?, block.clone())));
        for (parent, block) in parents.sorted_by_key(|(parent, _)| std::cmp::Reverse(parent.heirs.len())) {
            let is_alike = |other: &Block| {
                let other = other.clone().aligned_with(&block);
                other.bindings == block.bindings && other.rows.filter == block.rows.filter
            };
            let is_member = |other: &Block| {
                let Some(table) = table(other) else { return false };
                let reads_one_table = table.only || !table.has_heirs;
                let is_in_family = table.name == parent.name || parent.heirs.contains(&table.name);
                reads_one_table && is_in_family && is_alike(other)
            };
            let members = self.0.iter().filter(|other| is_member(other)).filter_map(table);
            let covers_family = members.map(|table| table.name.clone()).unique().count() == parent.heirs.len() + 1;
            if covers_family {
                self.0.retain(|other| !is_member(other));
                let whole = Source::Table(Table { only: false, ..(*parent).clone() }.into());
                self.0.push(Block {
                    rows: Rows { from: vec![Item { source: whole, ..block.rows.from[0].clone() }], ..block.rows },
                    ..block
                });
            }
        }
        self
    }

    /// Lets blocks that read the same rows of the same tables share one scan. `?book ?p ?o` has a block for each column
    /// of `book`, but then reads the table only once.
    pub fn compacted(self) -> Self {
        let mut groups: IndexMap<Vec<Source>, Vec<Vec<Block>>> = IndexMap::new();
        for mut block in self.0 {
            let group = groups.entry(sources(&block)).or_default();
            if let Some(first) = group.first() {
                block = block.aligned_with(&first[0]);
            }
            let is_plain = !block.rows.from.is_empty() && block.rows.from.iter().all(|item| item.table().is_some());
            let shares = |others: &&mut Vec<Block>| {
                others.len() < MOST_BLOCKS_TO_A_SCAN
                    && others[0].rows.from == block.rows.from
                    && selective_conditions(&others[0].rows) == selective_conditions(&block.rows)
            };
            match group.iter_mut().filter(|_| is_plain).find(shares) {
                Some(others) => others.push(block),
                None => group.push(vec![block]),
            }
        }
        groups.into_values().flatten().map(share_scan).collect()
    }
}

impl Block {
    /// The same block under the aliases of another with the same sources.
    fn aligned_with(mut self, other: &Self) -> Self {
        if self.rows.from.iter().map(|item| item.alias).ne(other.rows.from.iter().map(|item| item.alias)) {
            let pairs = self
                .rows
                .from
                .iter()
                .zip(&other.rows.from)
                .map(|(own, theirs)| (own.alias, theirs.alias))
                .collect_vec();
            self.rename(&pairs);
            for (item, (_, alias)) in self.rows.from.iter_mut().zip(pairs) {
                item.alias = alias;
            }
        }
        self
    }
}

fn sources(block: &Block) -> Vec<Source> {
    block.rows.from.iter().map(|item| item.source.clone()).collect()
}

/// Whether the two filters differ only in conditions on one relation, without subqueries. An OR across tables would
/// take the place of a join condition.
fn differ_on_one_relation(a: &Rows, b: &Rows) -> bool {
    let only_in_first = |a: &Rows, b: &Rows| {
        a.filter.conjuncts().iter().filter(|conjunct| !b.filter.conjuncts().contains(conjunct)).cloned().collect_vec()
    };
    let differences = [only_in_first(a, b), only_in_first(b, a)].concat();
    !differences.iter().any(Expr::has_subquery)
        && a.from.iter().filter(|item| differences.iter().any(|test| test.reads(item.alias))).count() <= 1
}

/// The conditions that an index might serve: all but the tests that a value is there.
fn selective_conditions(rows: &Rows) -> Vec<&Expr> {
    let is_presence = |test: &Expr| {
        let is_reading = |op: &Op| {
            [&STORAGE_CLASS, &READ_DECIMAL, &READ_TIME].into_iter().any(|function| *op == Op::Function(function))
        };
        test.arguments(&Op::NotNull).is_some()
            || matches!(test.arguments(&Op::Eq), Some([Expr::Call(op, _), Expr::Verbatim(_)]) if is_reading(op))
    };
    rows.filter.conjuncts().iter().filter(|test| !is_presence(test)).collect()
}

/// One block for several with the same FROM clause. It joins that clause with the numbers 0, 1, 2…, and a row with the
/// number `n` has the bindings and the remaining conditions of block `n`.
fn share_scan(mut blocks: Vec<Block>) -> Block {
    if blocks.len() == 1 {
        return blocks.remove(0);
    }
    let numbers =
        Query::union((0..blocks.len()).map(|at| Rows::default().select(vec![Expr::index(at)])).collect()).into_item();
    let is_block = |at| numbers.at(0).eq(Expr::index(at));
    let binding = |variable: Variable| {
        let all = blocks.iter().map(|block| block.binding(&variable)).collect_vec();
        let cases = all.iter().enumerate().flat_map(|(at, binding)| binding.only_if(&is_block(at)).cases).collect();
        let certain = all.iter().all(|binding| binding.certain);
        let merged = if all.iter().all_equal() { all[0].clone() } else { Binding { cases, certain } };
        (variable, merged)
    };
    let shared = Expr::all(selective_conditions(&blocks[0].rows).into_iter().cloned());
    let own_conditions = |block: &Block| {
        Expr::all(block.rows.filter.conjuncts().iter().filter(|test| !shared.conjuncts().contains(test)).cloned())
    };
    let filter = shared.clone().and(Expr::case(
        blocks.iter().enumerate().map(|(at, block)| (is_block(at), own_conditions(block))),
        Expr::TRUE,
    ));
    let bindings = blocks.iter().flat_map(|block| block.bindings.keys().cloned()).unique().map(binding).collect();
    Block { rows: Rows { from: blocks[0].rows.from.clone(), filter }.joined(numbers.clone()), bindings }
}
