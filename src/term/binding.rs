//! What a variable or an expression is in a row: one of several shapes, or nothing.

use super::{Match, Part, SqlTerm, Template, split};
use crate::catalog::Type;
use crate::sql::{Alias, Expr, Op, Rewrite};
use itertools::Itertools;
use oxrdf::TermRef;
use std::sync::Arc;

/// A list with more tags than this carries them as a column.
const MOST_LISTED_TAGS: usize = 12;
/// [`Binding::spelt_out`] leaves a list with more IRIs than this as it is.
const MOST_SPELT_OUT: usize = 64;

// Positions in `SqlQuad::terms`.
const SUBJECT: usize = 0;
const PREDICATE: usize = 1;
const OBJECT: usize = 2;
const GRAPH: usize = 3;
/// The predicate goes first because it rules out the most.
const COMPARISON_ORDER: [usize; 4] = [PREDICATE, GRAPH, SUBJECT, OBJECT];

/// A term, and the condition on the rows in which the binding is that term.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Case {
    pub when: Expr,
    pub term: SqlTerm,
}

/// At most one case holds in a row. Where none does, the variable is unbound or the expression is an error.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Binding {
    pub cases: Vec<Case>,
    /// Some case always holds.
    pub certain: bool,
}

impl From<SqlTerm> for Binding {
    fn from(term: SqlTerm) -> Self {
        Self { cases: vec![Case { when: Expr::TRUE, term }], certain: true }
    }
}

impl FromIterator<(Expr, SqlTerm)> for Binding {
    fn from_iter<I: IntoIterator<Item = (Expr, SqlTerm)>>(cases: I) -> Self {
        let cases = cases
            .into_iter()
            .filter(|(when, _)| !when.is_false())
            .map(|(when, term)| Case { when, term })
            .collect_vec();
        Self { certain: cases.iter().any(|case| case.when.is_true()), cases }
    }
}

impl Binding {
    pub fn constant<'a>(term: impl Into<TermRef<'a>>) -> Self {
        SqlTerm::constant(term).into()
    }

    /// A column of terms in the list `alias`.
    pub fn listed<'a>(alias: Alias, terms: impl IntoIterator<Item = Option<TermRef<'a>>>) -> Self {
        let terms = terms.into_iter().map(|term| term.map(split)).collect_vec();
        let tags = terms.iter().flatten().map(|(tag, _)| tag).dedup().unique().collect_vec();
        let lexicals = |tag: Option<&str>| {
            let matching =
                terms.iter().map(|term| term.as_ref().filter(|(term_tag, _)| tag.is_none_or(|tag| tag == term_tag)));
            Expr::listed(alias, Type::Text, matching.map(|term| term.map(|(_, lexical)| Arc::from(&**lexical))))
        };
        let case = |tag: Template, lexical: Expr| {
            (lexical.clone().not_null(), SqlTerm { tag, lexical: Template::of(lexical, Type::Text) })
        };
        let binding: Self = if tags.len() > MOST_LISTED_TAGS {
            let tags = terms.iter().map(|term| term.as_ref().map(|(tag, _)| Arc::from(&**tag)));
            Self::from_iter([case(Template::of(Expr::listed(alias, Type::Text, tags), Type::Text), lexicals(None))])
        } else {
            tags.iter().map(|tag| case(Template::fixed(tag), lexicals(Some(tag)))).collect()
        };
        Self { certain: terms.iter().all(Option::is_some), ..binding }
    }

    /// The term, if there is only one shape and it always holds.
    pub fn only(&self) -> Option<&SqlTerm> {
        self.cases.iter().exactly_one().ok().filter(|_| self.certain).map(|case| &case.term)
    }

    pub fn as_iri(&self) -> Option<&str> {
        self.only()?.as_iri()
    }

    pub fn is_known(&self) -> bool {
        self.cases.iter().all(|case| case.term.lexical.known().is_some())
    }

    pub fn is_bound(&self) -> Expr {
        if self.certain { Expr::TRUE } else { self.satisfies(|_| Expr::TRUE) }
    }

    /// Whether it is bound to a term that passes `test`.
    pub fn satisfies(&self, test: impl Fn(&SqlTerm) -> Expr) -> Expr {
        let outcomes = self.cases.iter().map(|case| test(&case.term)).collect_vec();
        if self.certain && !outcomes.is_empty() && outcomes.iter().all(Expr::is_true) {
            return Expr::TRUE;
        }
        Expr::any(self.cases.iter().zip(outcomes).map(|(case, outcome)| outcome.and(case.when.clone())))
    }

    /// Whether both are bound, to the same term.
    pub fn equals(&self, other: &Self, mode: Match) -> Expr {
        if self == other {
            return self.is_bound();
        }
        self.satisfies(|left| other.satisfies(|right| left.equals(right, mode)))
    }

    /// As [`Self::equals`], in a form that a hash join can serve where several pairs of shapes could meet.
    pub fn joins(&self, other: &Self) -> Expr {
        let equal = self.equals(other, Match::Exact);
        let is_hashable = equal.conjuncts().iter().any(|conjunct| conjunct.arguments(&Op::Eq).is_some());
        let is_wide = |binding: &Self| binding.cases.len() > 1 && !binding.is_known();
        if is_hashable || equal.is_constant() || !is_wide(self) || !is_wide(other) {
            equal
        } else {
            self.text_key().eq(other.text_key())
        }
    }

    /// A text that no other term has, or NULL where it is unbound.
    pub fn text_key(&self) -> Expr {
        let key = |term: &SqlTerm| {
            let space = Part::Fixed(" ".into());
            let parts = term.tag.0.iter().chain([&space]).chain(&term.lexical.0);
            parts.cloned().collect::<Template>().text()
        };
        Expr::case(self.cases.iter().map(|case| (case.when.clone(), key(&case.term))), Expr::Null(Type::Text))
    }

    pub fn is_constant(&self) -> bool {
        self.only().is_some_and(SqlTerm::is_constant)
    }

    /// Bound only where the condition that `keep` gives for its term holds.
    pub fn restricted(&self, keep: impl Fn(&SqlTerm) -> Expr) -> Self {
        let tests = self.cases.iter().map(|case| keep(&case.term)).collect_vec();
        if tests.iter().all(Expr::is_true) {
            self.clone()
        } else {
            self.cases.iter().zip(tests).map(|(case, test)| (case.when.clone().and(test), case.term.clone())).collect()
        }
    }

    pub fn may_meet(&self, other: &Self) -> bool {
        self.cases.iter().any(|left| other.cases.iter().any(|right| left.term.may_meet(&right.term)))
    }

    pub fn may_equal(&self, other: &Self) -> bool {
        self.cases.iter().any(|left| other.cases.iter().any(|right| left.term.may_equal(&right.term)))
    }

    /// Unbound wherever `condition` does not hold.
    pub fn only_if(&self, condition: &Expr) -> Self {
        if condition.is_true() {
            return self.clone();
        }
        self.cases.iter().map(|case| (condition.clone().and(case.when.clone()), case.term.clone())).collect()
    }

    /// This binding, or `other` where it is unbound.
    pub fn or_else(&self, other: &Self) -> Self {
        let rest = other.only_if(&self.is_bound().not());
        Self { cases: [&self.cases[..], &rest.cases].concat(), certain: self.certain || other.certain }
    }

    /// Replaces a listed column of IRIs by one constant case for each, if there are few and all pass `is_name`. The
    /// rules for each class or property can then be picked at plan time.
    pub fn spelt_out(&self, is_name: impl Fn(&str) -> bool) -> Self {
        let split = |Case { when, term }: &Case| {
            let column = term.lexical.known().filter(|_| term.tag.as_fixed() == Some(super::IRI))?;
            let Expr::Listed(_, list) = &column else { return None };
            let names = list.values.iter().flatten().unique().take(MOST_SPELT_OUT + 1).collect_vec();
            let case = |name: &&Arc<str>| {
                let term = SqlTerm { tag: term.tag.clone(), lexical: Template::fixed(name) };
                Some(Case { when: when.clone().and(column.test_known(|text| text == &***name)?), term })
            };
            let is_worth_it = names.len() <= MOST_SPELT_OUT && names.iter().all(|name| is_name(name));
            if is_worth_it { names.iter().map(case).collect::<Option<Vec<_>>>() } else { None }
        };
        let cases = self.cases.iter().flat_map(|case| split(case).unwrap_or_else(|| vec![case.clone()]));
        Self { cases: cases.collect(), certain: self.certain }
    }

    /// Turns the texts that have become known into fixed ones, as a constant has them.
    pub fn settle(&mut self) {
        for template in self.cases.iter_mut().flat_map(|case| [&mut case.term.tag, &mut case.term.lexical]) {
            if let Some(Expr::Value(_, text)) =
                template.as_slot().filter(|slot| slot.ty == Type::Text).map(|slot| &slot.value)
            {
                *template = Template::fixed(text);
            }
        }
        self.drop_impossible_cases();
    }

    /// Tidies up after conditions have been folded to constants.
    fn drop_impossible_cases(&mut self) {
        self.cases.retain(|case| !case.when.is_false());
        self.certain |= self.cases.iter().any(|case| case.when.is_true());
    }

    /// The same, in rows where it is known to be bound.
    pub fn assume_bound(mut self) -> Self {
        if let [only] = &mut self.cases[..] {
            only.when = Expr::TRUE;
        }
        Self { certain: true, ..self }
    }

    /// The values that can be read back from the term, whichever case holds: `id` for `<book/{id}>`, but neither text
    /// of `<{a}-{b}>`.
    pub fn determined(&self) -> Vec<Expr> {
        let values = |case: &Case| {
            let templates = [&case.term.tag, &case.term.lexical].into_iter().filter(|template| template.is_injective());
            templates.flat_map(Template::slots).map(|slot| slot.value.core().clone()).collect_vec()
        };
        let shared =
            self.cases.iter().map(values).reduce(|a, b| a.into_iter().filter(|value| b.contains(value)).collect());
        shared.filter(|_| self.certain).unwrap_or_default()
    }

    pub fn values(&self) -> impl Iterator<Item = &Expr> {
        self.cases.iter().flat_map(|case| case.term.slots()).map(|slot| &slot.value)
    }
}

impl Rewrite for Binding {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        for case in &mut self.cases {
            change(&mut case.when);
            case.term.each_expr(change);
        }
        self.drop_impossible_cases();
    }
}

/// A quad in a row.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct SqlQuad {
    pub subject: Binding,
    pub predicate: Binding,
    pub object: Binding,
    pub graph: Binding,
}

impl From<[Binding; 4]> for SqlQuad {
    fn from([subject, predicate, object, graph]: [Binding; 4]) -> Self {
        Self { subject, predicate, object, graph }
    }
}

impl SqlQuad {
    pub fn terms(&self) -> [&Binding; 4] {
        [&self.subject, &self.predicate, &self.object, &self.graph]
    }

    /// Whether this quad, which comes from columns, is the one that a request names.
    pub fn equals(&self, named: &Self, mode: Match) -> Expr {
        Expr::all(COMPARISON_ORDER.into_iter().map(|at| self.terms()[at].equals(named.terms()[at], mode)))
    }

    /// As [`Self::may_meet`], where a literal that a column would convert counts too.
    pub fn may_meet_as_stored(&self, other: &Self) -> bool {
        let is_converted = |a: &SqlTerm, b: &SqlTerm| {
            let is_number = |term: &SqlTerm| term.tag.as_fixed().is_some_and(super::datatype::is_numeric);
            let is_typed = |term: &SqlTerm| term.lexical.as_slot().is_some_and(|slot| slot.ty != Type::Text);
            (is_typed(a) || is_typed(b)) && (a.tag.may_meet(&b.tag) || (is_number(a) && is_number(b)))
        };
        let objects = || self.object.cases.iter().cartesian_product(&other.object.cases);
        // With many tables, most pairs of quads differ in how their subjects start, which is the quickest to see.
        let subjects = self.subject.only().zip(other.subject.only());
        !subjects.is_some_and(|(a, b)| a.lexical.starts_apart(&b.lexical))
            && [PREDICATE, GRAPH, SUBJECT].into_iter().all(|at| self.terms()[at].may_meet(other.terms()[at]))
            && objects().any(|(a, b)| a.term.may_meet(&b.term) || is_converted(&a.term, &b.term))
    }

    pub fn may_meet(&self, other: &Self) -> bool {
        COMPARISON_ORDER.into_iter().all(|at| self.terms()[at].may_meet(other.terms()[at]))
    }
}

impl Rewrite for SqlQuad {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        [&mut self.subject, &mut self.predicate, &mut self.object, &mut self.graph].each_expr(change);
    }
}
