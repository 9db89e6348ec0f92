//! Solutions as a union of blocks, each of which is one FROM clause with a shape for each variable.

use crate::catalog::Type;
use crate::sql::{Expr, Item, Query, Rewrite, Rows, Select, column_name};
use crate::term::{Binding, Output, Spread};
use indexmap::IndexMap;
use itertools::Itertools;
use oxrdf::{Term, TermRef, Variable};

/// One branch of a union: a FROM clause, and what each variable is in its rows.
#[derive(Debug, Clone, Default)]
pub struct Block {
    pub rows: Rows,
    pub bindings: IndexMap<Variable, Binding>,
}

impl Rewrite for Block {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        (&mut self.rows, &mut self.bindings).each_expr(change);
    }
}

impl Block {
    /// A block of `length` rows that the process holds. `term` gets the index of a row and that of a variable.
    pub fn listed<'a>(
        variables: &[Variable],
        length: usize,
        term: impl Fn(usize, usize) -> Option<TermRef<'a>>,
    ) -> Self {
        let (rows, alias) = Rows::list(length);
        let column = |(at, variable): (usize, &Variable)| {
            (variable.clone(), Binding::listed(alias, (0..length).map(|row| term(row, at))))
        };
        Self { rows, bindings: variables.iter().enumerate().map(column).collect() }
    }

    pub fn of_terms(variables: &[Variable], rows: &[Vec<Option<Term>>]) -> Self {
        Self::listed(variables, rows.len(), |row, at| rows[row].get(at)?.as_ref().map(Term::as_ref))
    }

    pub fn binding(&self, variable: &Variable) -> Binding {
        self.bindings.get(variable).cloned().unwrap_or_default()
    }

    /// A copy under new aliases, which can be joined with the original.
    pub fn refreshed(&self) -> Self {
        let mut copy = self.clone();
        copy.rows.refresh(&mut copy.bindings);
        copy
    }

    /// Keeps the rows where `condition` holds; `None` if there can be none.
    pub fn filtered(mut self, condition: Expr) -> Option<Self> {
        self.rows.require(condition);
        if !self.rows.is_empty() {
            self.rows.narrow_lists(&mut self.bindings);
            self.bindings.values_mut().for_each(Binding::settle);
            self.rows.simplify(&mut self.bindings);
        }
        (!self.rows.is_empty()).then_some(self)
    }

    /// Whether the variables that both bind agree.
    pub fn agrees_with(&self, others: &IndexMap<Variable, Binding>) -> Expr {
        let shared = self.bindings.iter().filter_map(|(variable, binding)| Some((binding, others.get(variable)?)));
        // Constants rule out most pairs of blocks, at the least cost.
        let shared = shared.sorted_by_key(|(own, theirs)| !(own.is_constant() && theirs.is_constant()));
        Expr::all(
            shared.map(|(own, theirs)| Expr::any([own.is_bound().not(), theirs.is_bound().not(), own.joins(theirs)])),
        )
    }

    /// Adds bindings that are known to agree with its own. Where both bind a variable, the more useful binding is kept.
    pub fn adopt(&mut self, bindings: &IndexMap<Variable, Binding>) {
        for (variable, theirs) in bindings {
            let binding = self.bindings.entry(variable.clone()).or_default();
            *binding = match (binding.certain, theirs.certain) {
                (true, true) if vagueness(theirs) < vagueness(binding) => theirs.clone(),
                (true, _) => continue,
                (false, true) => theirs.clone(),
                (false, false) => binding.or_else(theirs),
            };
        }
    }

    /// `None` if the two can have no solution in common.
    pub fn join(&self, other: &Self) -> Option<Self> {
        let condition = self.agrees_with(&other.bindings);
        if condition.is_false() {
            return None;
        }
        let mut joined = Self { rows: self.rows.clone().joined(other.rows.clone()), bindings: self.bindings.clone() };
        joined.adopt(&other.bindings);
        joined.filtered(condition)
    }

    fn exprs_of_bindings(&self) -> impl Iterator<Item = &Expr> {
        self.bindings.values().flat_map(|binding| binding.values().chain(binding.cases.iter().map(|case| &case.when)))
    }

    fn each_item(&self, visit: &mut dyn FnMut(&Item)) {
        self.rows.each_item(visit);
        for expr in self.exprs_of_bindings() {
            expr.each_item(visit);
        }
    }

    /// What it adds to a plan's size: its scans, and at least 1.
    pub fn weight(&self) -> usize {
        let mut scans = 0;
        self.each_item(&mut |item| scans += usize::from(item.source.is_stored()));
        scans.max(1)
    }

    /// Whether two evaluations on the same rows can give different solutions.
    pub fn is_unsteady(&self) -> bool {
        let mut is_unsteady = false;
        self.each_item(&mut |item| is_unsteady |= item.source.is_unsteady());
        is_unsteady
    }

    /// Whether it reads the solution around an EXISTS.
    pub fn is_correlated(&self) -> bool {
        self.rows.clone().select(self.exprs_of_bindings().cloned().collect()).is_correlated()
    }

    /// Whether no two rows bind `variables` alike.
    pub fn is_unique_on(&self, variables: &[Variable]) -> bool {
        self.rows.is_unique_on(&variables.iter().flat_map(|variable| self.binding(variable).determined()).collect_vec())
    }
}

/// Ranks two bindings for the same term; the lower is kept. One with a fixed tag and typed columns lets more be proved.
fn vagueness(binding: &Binding) -> impl Ord {
    let has_open_tag = binding.cases.iter().any(|case| case.term.tag.as_fixed().is_none());
    let is_bare_text =
        binding.cases.iter().any(|case| case.term.lexical.as_slot().is_some_and(|slot| slot.ty == Type::Text));
    let is_listed = binding.is_known() && !binding.is_constant();
    (has_open_tag, is_bare_text, is_listed, binding.cases.len(), binding.is_constant())
}

/// The UNION ALL of some blocks. Without blocks there is no solution.
#[derive(Debug, Clone, Default)]
pub struct Solutions(pub Vec<Block>);

impl FromIterator<Block> for Solutions {
    fn from_iter<I: IntoIterator<Item = Block>>(blocks: I) -> Self {
        Self(blocks.into_iter().filter(|block| !block.rows.is_empty()).collect())
    }
}

impl From<Block> for Solutions {
    fn from(block: Block) -> Self {
        Self::from_iter([block])
    }
}

impl Solutions {
    pub fn variables(&self) -> Vec<Variable> {
        self.0.iter().flat_map(|block| block.bindings.keys()).unique().cloned().collect()
    }

    pub fn always_binds(&self, variable: &Variable) -> bool {
        self.0.iter().all(|block| block.bindings.get(variable).is_some_and(|binding| binding.certain))
    }

    /// A copy under new aliases, which can be joined with the original.
    pub fn refreshed(&self) -> Self {
        self.0.iter().map(Block::refreshed).collect()
    }

    pub fn projected(mut self, variables: &[Variable]) -> Self {
        for block in self.0.iter_mut() {
            block.bindings.retain(|variable, _| variables.contains(variable));
        }
        self
    }

    pub fn renamed(mut self, old: &[Variable], new: &[Variable]) -> Self {
        for block in &mut self.0 {
            block.bindings = old
                .iter()
                .zip(new)
                .filter_map(|(old, new)| Some((new.clone(), block.bindings.get(old)?.clone())))
                .collect();
        }
        self
    }

    pub fn weight(&self) -> usize {
        self.0.iter().map(Block::weight).sum()
    }

    /// All solutions in one block.
    pub fn into_block(self) -> Block {
        match <[Block; 1]>::try_from(self.compacted().0) {
            Ok([only]) => only,
            Err(blocks) if blocks.is_empty() => {
                Block { rows: Rows::default().filtered(Expr::FALSE), ..Block::default() }
            }
            Err(blocks) => Self(blocks).without_unread_parents().sealed(false, |query| query).0,
        }
    }

    /// Wraps the union in a subquery, which `finish` may change, and returns one block that reads it. Also returns a
    /// column that is 1 in every row, by which a left join can tell that it found one.
    ///
    /// With `canonical`, equal terms have equal columns, as DISTINCT needs.
    pub fn sealed(&self, canonical: bool, finish: impl FnOnce(Query) -> Query) -> (Block, Expr) {
        self.sealed_by(|bindings| if canonical { Spread::canonical(bindings) } else { Spread::of(bindings) }, finish)
    }

    /// As [`Self::sealed`], where `spread` chooses the columns for a variable from its binding in each block.
    pub fn sealed_by(
        &self,
        spread: impl Fn(&[Binding]) -> Spread,
        finish: impl FnOnce(Query) -> Query,
    ) -> (Block, Expr) {
        let variables = self.variables();
        let (mut branches, spreads) = self.spread(&variables, spread);
        for branch in branches.iter_mut() {
            branch.columns.push(Expr::Int(1));
        }
        let query = finish(Query::union(branches));
        let width = query.width().saturating_sub(1);
        let item = Item { key: query.distinct.then(|| (0..width).map(column_name).collect()), ..query.into_item() };
        let bindings = variables.into_iter().zip(unpack_all(&spreads, &item)).collect();
        let marker = item.at(width);
        (Block { rows: item.into(), bindings }, marker)
    }

    /// A select for each block, all with the same columns.
    fn spread(&self, variables: &[Variable], spread: impl Fn(&[Binding]) -> Spread) -> (Vec<Select>, Vec<Spread>) {
        let bindings = |variable| self.0.iter().map(|block| block.binding(variable)).collect_vec();
        let spreads = variables.iter().map(|variable| spread(&bindings(variable))).collect_vec();
        let select = |block: &Block| {
            let columns =
                variables.iter().zip(&spreads).flat_map(|(variable, spread)| spread.pack(&block.binding(variable)));
            block.rows.clone().select(columns.collect())
        };
        (self.0.iter().map(select).collect(), spreads)
    }

    /// The query for `variables`, with the way to read terms from its rows. `None` if there can be no solution.
    pub fn output(self, variables: &[Variable]) -> Option<Output> {
        self.projected(variables).compacted().without_unread_parents().plain_output(variables)
    }

    /// Drops the joins along a foreign key that no variable needs.
    pub fn without_unread_parents(mut self) -> Self {
        for block in self.0.iter_mut() {
            block.rows.drop_unread_parents(&mut block.bindings);
        }
        self
    }

    /// As [`Self::output`], with every relation kept, so that sort keys can still read them.
    pub fn plain_output(&self, variables: &[Variable]) -> Option<Output> {
        let (branches, spreads) = self.spread(variables, |bindings| Spread::of(bindings));
        (!branches.is_empty()).then(|| Output { query: Query::union(branches), spreads })
    }
}

/// The bindings that lie side by side in the columns of `item`.
pub fn unpack_all(spreads: &[Spread], item: &Item) -> Vec<Binding> {
    let mut bindings = Vec::new();
    let mut start = 0;
    for spread in spreads {
        bindings.push(spread.unpack(|at| item.at(start + at)));
        start += spread.types().len();
    }
    bindings
}
