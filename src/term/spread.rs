//! How a binding is spread over the columns of a derived relation, and read back from them.

use super::segments::Segments;
use super::template::Inversion;
use super::{Binding, Case, IRI, Part, STRING, SqlTerm, Template, datatype, join};
use crate::catalog::Type;
use crate::error::Result;
use crate::sql::{Expr, Query, Rewrite, Rows};
use indexmap::IndexSet;
use itertools::Itertools;
use oxrdf::{NamedNodeRef, Term};
use std::hash::{Hash, Hasher};

/// The columns that carry a binding: a *selector* with the index of the row's shape, where one is needed, and then the
/// values of the slots.
///
/// Shapes share columns of the same type. `<book/{id}>`, `<author/{id}>` and `"{title}"` together take the selector,
/// one integer and one text.
#[derive(Debug, Clone)]
pub struct Spread {
    shapes: IndexSet<SqlTerm>,
    /// For each shape, the column of each slot.
    places: Vec<Vec<usize>>,
    types: Vec<Type>,
    has_selector: bool,
    certain: bool,
}

/// The order of the shapes counts, since the selector holds it. All else follows from them.
impl PartialEq for Spread {
    fn eq(&self, other: &Self) -> bool {
        (self.shapes.as_slice(), self.certain) == (other.shapes.as_slice(), other.certain)
    }
}

impl Eq for Spread {}

impl Hash for Spread {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.shapes.as_slice().hash(state);
    }
}

impl Spread {
    /// A spread that can carry any of `bindings`.
    pub fn of<'a>(bindings: impl IntoIterator<Item = &'a Binding>) -> Self {
        let (shapes, certain) = shapes_of(bindings);
        Self::with(shapes, certain)
    }

    /// As [`Self::of`], but equal terms always have equal columns, as DISTINCT and GROUP BY need. Shapes that could
    /// give the same term are widened into one.
    pub fn canonical<'a>(bindings: impl IntoIterator<Item = &'a Binding>) -> Self {
        let (shapes, certain) = shapes_of(bindings);
        let (constants, open): (Vec<_>, Vec<_>) = shapes.into_iter().partition(SqlTerm::is_constant);
        let mut disjoint: Vec<SqlTerm> = Vec::new();
        for shape in open {
            let mut shape = if shape.lexical.is_injective() { shape } else { widen(&shape, &shape) };
            while let Some(at) = disjoint.iter().position(|other| other.may_meet(&shape)) {
                shape = widen(&disjoint.remove(at), &shape);
            }
            disjoint.push(shape);
        }
        let apart = constants
            .into_iter()
            .filter(|constant| disjoint.iter().all(|shape| fit(shape, constant).is_none()))
            .collect_vec();
        Self::with(disjoint.into_iter().chain(apart).collect(), certain)
    }

    fn with(shapes: IndexSet<SqlTerm>, certain: bool) -> Self {
        let has_selector = shapes.len() > 1 || (!certain && shapes.iter().any(SqlTerm::is_constant));
        let mut types = Vec::from_iter(has_selector.then_some(Type::Integer));
        let place = |shape: &SqlTerm| {
            let mut taken = Vec::from_iter(has_selector.then_some(0));
            for slot in shape.slots() {
                let free = (0..types.len()).find(|at| types[*at] == slot.ty && !taken.contains(at));
                let column = free.unwrap_or_else(|| {
                    types.push(slot.ty);
                    types.len() - 1
                });
                taken.push(column);
            }
            taken.split_off(has_selector.into())
        };
        let places = shapes.iter().map(place).collect();
        Self { shapes, places, types, has_selector, certain }
    }

    pub fn is_always_bound(&self) -> bool {
        self.certain
    }

    pub fn types(&self) -> &[Type] {
        &self.types
    }

    /// The expression for each column. [`Self::unpack`] is the reverse.
    pub fn pack(&self, binding: &Binding) -> Vec<Expr> {
        let mut arms = vec![Vec::new(); self.types.len()];
        for Case { when, term } in &binding.cases {
            let exact = self.shapes.get_index_of(&shape_of(term)).map(|index| (index, slot_values(term)));
            let wider = || self.shapes.iter().enumerate().find_map(|(index, shape)| Some((index, fit(shape, term)?)));
            let Some((index, values)): Option<(usize, Vec<Expr>)> = exact.or_else(wider) else { continue };
            let when = if binding.only().is_some() { &Expr::TRUE } else { when };
            let selector = self.has_selector.then(|| (0, Expr::index(index)));
            for (column, value) in selector.into_iter().chain(self.places[index].iter().copied().zip(values)) {
                arms[column].push((when.clone(), value));
            }
        }
        arms.into_iter().zip(&self.types).map(|(arms, ty)| Expr::case(arms, Expr::Null(*ty))).collect()
    }

    /// The binding that `column(0)`, `column(1)`… hold.
    pub fn unpack(&self, column: impl Fn(usize) -> Expr) -> Binding {
        let case = |(index, (shape, places)): (usize, (&SqlTerm, &Vec<usize>))| {
            let mut term = shape.clone();
            let mut next = places.iter();
            term.each_expr(&mut |value| {
                if let Some(at) = next.next() {
                    *value = column(*at);
                }
            });
            let when = if self.has_selector {
                column(0).eq(Expr::index(index))
            } else if self.certain {
                Expr::TRUE
            } else {
                column(0).not_null()
            };
            Case { when, term }
        };
        Binding { cases: self.shapes.iter().zip(&self.places).enumerate().map(case).collect(), certain: self.certain }
    }

    /// The term in a fetched row. A value that makes no valid term is one of R2RML's data errors.
    fn decode(&self, row: &mut [Option<String>]) -> Result<Option<Term>> {
        let index =
            if self.has_selector { row[0].as_deref().and_then(|selector| selector.parse().ok()) } else { Some(0) };
        let Some((shape, places)) = index.and_then(|index| self.shapes.get_index(index).zip(self.places.get(index)))
        else {
            return Ok(None);
        };
        let mut is_misfit = false;
        let mut values = places.iter().map(|&at| {
            let value = self.types[at].read_printed(row[at].take()?);
            is_misfit |= value.is_err();
            Some(value.unwrap_or_else(|printed| printed))
        });
        let (Some(tag), Some(mut lexical)) = (shape.tag.fill(&mut values), shape.lexical.fill(&mut values)) else {
            return Ok(None);
        };
        // PostgreSQL's infinite dates and numeric NaN have no literal of the column's datatype.
        if is_misfit && datatype::value_type(&tag).is_some() {
            return Ok(join(STRING, lexical));
        }
        // SQLite can hold a text where a template expects a number, which it would not have encoded.
        if is_misfit && tag == IRI && NamedNodeRef::new(&lexical).is_err() {
            lexical = lexical
                .split_inclusive(':')
                .map(|part| part.split('/').map(crate::text::percent_encode).join("/").replace("%3A", ":"))
                .collect();
        }
        shape.validate(&lexical)?;
        Ok(join(&tag, lexical))
    }
}

fn shapes_of<'a>(bindings: impl IntoIterator<Item = &'a Binding>) -> (IndexSet<SqlTerm>, bool) {
    let mut shapes = IndexSet::new();
    let mut certain = true;
    for binding in bindings {
        certain &= binding.certain;
        shapes.extend(binding.cases.iter().map(|case| shape_of(&case.term)));
    }
    (shapes, certain)
}

/// The shape under which a term is carried. A request may hold an ill-typed literal such as `"x"^^xsd:integer`, which
/// must not be reported as bad stored data. Decoding validates only fixed tags, so its tag is carried in a column.
fn shape_of(term: &SqlTerm) -> SqlTerm {
    if may_be_ill_typed(term) { SqlTerm { tag: any_text(), lexical: any_text() } } else { term.shape() }
}

/// What the slots of `shape_of(term)` hold.
fn slot_values(term: &SqlTerm) -> Vec<Expr> {
    if may_be_ill_typed(term) {
        return vec![term.tag.text(), term.lexical.text()];
    }
    term.slots().map(|slot| slot.value.clone()).collect()
}

fn may_be_ill_typed(term: &SqlTerm) -> bool {
    let has_invalid_form = |(tag, known): (&str, Expr)| {
        known.test_known(|lexical| !datatype::is_valid(tag, lexical)).is_some_and(|some| !some.is_false())
    };
    !term.is_constant() && term.tag.as_fixed().zip(term.lexical.known()).is_some_and(has_invalid_form)
}

fn any_text() -> Template {
    Template::of(Expr::Verbatim("".into()), Type::Text)
}

/// A shape that holds the terms of both.
fn widen(a: &SqlTerm, b: &SqlTerm) -> SqlTerm {
    let same = |a: &Template, b: &Template| if a == b && a.is_injective() { a.clone() } else { any_text() };
    let mut tag = same(&a.tag, &b.tag);
    if let [Part::Slot(slot)] = &mut tag.0[..] {
        slot.is_resource_tag = a.is_literal().is_false() && b.is_literal().is_false();
    }
    SqlTerm { tag, lexical: widen_segments(&a.lexical, &b.lexical).unwrap_or_else(|| same(&a.lexical, &b.lexical)) }
}

fn any_segment() -> Template {
    Template::encoding(Expr::Verbatim("".into()))
}

/// Keeps the segments that two templates share, so that their values stay columns.
fn widen_segments(a: &Template, b: &Template) -> Option<Template> {
    let these = a.segments()?;
    let those = b.segments()?;
    if these.separators != those.separators || these.separators.is_empty() {
        return None;
    }
    let both = |(a, b): (Template, Template)| {
        if a == b && a.is_injective() { Some(a) } else { a.decoded().and(b.decoded()).map(|_| any_segment()) }
    };
    let segments = these.segments.into_iter().zip(those.segments).map(both).collect::<Option<_>>()?;
    Some(Segments { segments, separators: these.separators }.joined())
}

/// The values for the slots of `shape`, which [`widen_segments`] made, that give `template`.
fn fit_segments(shape: &Template, narrow: &Template, template: &Template) -> Option<Vec<Expr>> {
    let wide = shape.segments()?;
    let segments = narrow.segments()?;
    let template = template.segments()?;
    if wide.separators != segments.separators {
        return None;
    }
    let mut values = Vec::new();
    for (wide, narrow, segment) in itertools::izip!(wide.segments, segments.segments, template.segments) {
        if wide == narrow {
            values.extend(segment.slots().map(|slot| slot.value.clone()));
        } else if wide == any_segment() {
            values.push(segment.decoded()?);
        } else {
            return None;
        }
    }
    Some(values)
}

/// The values of the slots of `shape` that give `term`, if every term of that form has them.
fn fit(shape: &SqlTerm, term: &SqlTerm) -> Option<Vec<Expr>> {
    let narrow = shape_of(term);
    let part = |shape: &Template, narrow: &Template, template: &Template| match template.as_fixed() {
        _ if *shape == any_text() || (shape.is_resource_tag() && term.is_literal().is_false()) => {
            Some(vec![template.text()])
        }
        _ if shape == narrow => Some(template.slots().map(|slot| slot.value.clone()).collect()),
        Some(fixed) => match shape.invert(fixed) {
            Inversion::One(values) => {
                Some(shape.slots().zip(values).map(|(slot, value)| Expr::value(slot.ty, value)).collect())
            }
            _ => None,
        },
        None => fit_segments(shape, narrow, template),
    };
    Some([part(&shape.tag, &narrow.tag, &term.tag)?, part(&shape.lexical, &narrow.lexical, &term.lexical)?].concat())
}

/// A query with the way to turn its rows into terms.
#[derive(Debug, Clone)]
pub struct Output {
    pub query: Query,
    pub spreads: Vec<Spread>,
}

impl Output {
    /// The first `limit` rows of some terms.
    pub fn of(rows: Rows, terms: &[Binding], limit: u64) -> Self {
        let spreads = terms.iter().map(|term| Spread::of([term])).collect_vec();
        let columns = spreads.iter().zip(terms).flat_map(|(spread, term)| spread.pack(term)).collect();
        Self { query: rows.select(columns).limit(limit).into(), spreads }
    }

    pub fn decode(&self, mut row: Vec<Option<String>>) -> Result<Vec<Option<Term>>> {
        let mut rest = &mut row[..];
        self.spreads
            .iter()
            .map(|spread| rest.split_off_mut(..spread.types.len()).map_or(Ok(None), |cells| spread.decode(cells)))
            .collect()
    }
}
