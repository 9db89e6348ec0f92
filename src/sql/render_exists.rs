//! EXISTS in the forms that the databases run in less than quadratic time.

use super::render::renamed;
use super::{Expr, Held, Item, Op, Renderer, Rows, Select, Source, Temporary, quote};
use itertools::Itertools;

const MOST_CASES: usize = 64;

impl<'a> Renderer<'a> {
    /// A conjunct of a WHERE clause. There PostgreSQL makes a join of an EXISTS, whatever it tests.
    pub(super) fn conjunct(&mut self, test: &Expr) -> String {
        match (test, test.arguments(&Op::Not)) {
            _ if !self.is_postgres() => self.expr(test),
            (Expr::Exists(select), _) => self.plain_exists(select),
            (_, Some([Expr::Exists(select)])) => format!("(NOT {})", self.plain_exists(select)),
            _ => self.expr(test),
        }
    }

    pub(super) fn exists(&mut self, select: &Select) -> String {
        if let Some(sql) = self.membership(select) {
            return sql;
        }
        if let Some(cases) = self.by_cases(select) {
            return self.expr(&cases);
        }
        // PostgreSQL can hash a subquery only if nothing but equalities reads the rows around it.
        let is_inner = |test: &Expr| select.rows.from.iter().any(|item| test.reads(item.alias));
        let (inner, outer): (Vec<_>, Vec<_>) = select.rows.filter.conjuncts().iter().cloned().partition(is_inner);
        if outer.is_empty() || !self.is_postgres() {
            return self.plain_exists(select);
        }
        let rest = Select { rows: Rows { from: select.rows.from.clone(), filter: Expr::all(inner) }, ..select.clone() };
        format!("({} IS TRUE AND {})", self.expr(&Expr::all(outer)), self.plain_exists(&rest))
    }

    /// One EXISTS for each pair of shapes that could meet in a temporary table of PostgreSQL, so that each can be hashed.
    fn by_cases(&self, select: &Select) -> Option<Expr> {
        let ([item], tests) = (&select.rows.from[..], select.rows.filter.conjuncts()) else { return None };
        self.temporary(item).filter(|_| self.is_postgres())?;
        let is_mixed = |test: &&Expr| {
            test.disjuncts().len() > 1
                && test.reads(item.alias)
                && test.columns().iter().any(|(alias, _)| *alias != item.alias)
        };
        let mixed =
            tests.iter().filter(is_mixed).exactly_one().ok().filter(|test| test.disjuncts().len() <= MOST_CASES)?;
        let rest = Rows::from(item.clone()).filtered(Expr::all(tests.iter().filter(|test| *test != mixed).cloned()));
        Some(Expr::any(mixed.disjuncts().iter().map(|case| rest.clone().filtered(case.clone()).exists())))
    }

    pub(super) fn temporary(&self, item: &Item) -> Option<&'a Temporary> {
        let Source::Named(relation) = &item.source else { return None };
        if let Held::Table(table) = self.held.get(&relation.id)? { Some(table) } else { None }
    }

    fn plain_exists(&mut self, select: &Select) -> String {
        self.index_temporaries(&select.rows);
        format!("EXISTS ({})", self.select(select))
    }

    /// SQLite makes no index of its own within a correlated subquery.
    fn index_temporaries(&mut self, rows: &Rows) {
        for item in rows.from.iter().filter(|_| self.dialect == crate::catalog::Dialect::Sqlite) {
            let Some(table) = self.temporary(item) else { continue };
            let sides = rows.filter.conjuncts().iter().filter_map(|test| test.arguments(&Op::Eq)).flatten();
            let own = sides.filter_map(Expr::as_column).filter(|(alias, _)| *alias == item.alias);
            let columns = own.map(|(_, name)| renamed(&table.columns, name)).sorted().dedup().collect_vec();
            let index = format!(
                "CREATE INDEX IF NOT EXISTS temp.{0}_{1} ON {0} ({2})",
                table.name,
                columns.iter().join("_"),
                columns.iter().map(|name| quote(name)).join(", ")
            );
            self.indexes.extend((!columns.is_empty()).then_some(index));
        }
    }

    /// A correlated EXISTS may run once per row, which is quadratic over a relation that has no index.
    /// The right side of an uncorrelated IN is indexed or hashed once.
    fn membership(&mut self, select: &Select) -> Option<String> {
        let from = &select.rows.from;
        let has_table = || from.iter().any(|item| item.table().is_some());
        if from.iter().all(|item| item.table().is_some()) || self.is_postgres() && has_table() {
            return None;
        }
        let is_inner = |expr: &Expr| from.iter().any(|item| expr.reads(item.alias));
        let stands_alone =
            |expr: &Expr| !Rows { from: from.clone(), filter: Expr::TRUE }.select(vec![expr.clone()]).is_correlated();
        let (mut inner, mut outer) = (Rows { from: from.clone(), filter: Expr::TRUE }, Vec::new());
        let (mut probes, mut members) = (Vec::new(), Vec::new());
        for conjunct in select.rows.filter.conjuncts() {
            match conjunct.arguments(&Op::Eq) {
                _ if !is_inner(conjunct) => outer.push(conjunct),
                _ if stands_alone(conjunct) => inner.require(conjunct.clone()),
                Some([a, b]) => {
                    let (probe, member) = if is_inner(a) { (b, a) } else { (a, b) };
                    (!is_inner(probe) && stands_alone(member)).then_some(())?;
                    probes.push(probe);
                    members.push(member.clone());
                }
                _ => return None,
            }
        }
        if probes.is_empty() {
            return None;
        }
        let mut conditions = self.exprs(outer);
        // PostgreSQL would go through all members to tell false from unknown.
        if self.is_postgres() {
            conditions.extend(probes.iter().map(|probe| self.expr(&(*probe).clone().not_null())));
            inner.require(Expr::all(members.iter().cloned().map(Expr::not_null)));
        }
        conditions.push(format!("({}) IN ({})", self.exprs(probes).join(", "), self.select(&inner.select(members))));
        let test = conditions.join(" AND ");
        Some(if self.is_postgres() {
            format!("(({test}) IS TRUE)")
        } else {
            format!("CASE WHEN {test} THEN 1 ELSE 0 END")
        })
    }
}
