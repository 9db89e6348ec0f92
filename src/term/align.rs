//! Lining one term up with another, slot by slot. Both equality and inversion rest on it.
//!
//! The *target* is the term whose slots are wanted, and the *source* gives their values. Aligning the target
//! `<book/{id}>` with the source `<book/7>` pairs `id` with 7: a query tests `id = 7`, and an insert stores it.

use super::template::Inversion;
use super::{Part, STRING, Slot, SqlTerm, Template, datatype};
use crate::catalog::Type;
use crate::sql::{Alias, Expr, List, functions};
use std::sync::Arc;

/// How closely a literal must match a column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Match {
    /// The same datatype and value, as in a graph pattern.
    Exact,
    /// Also what the column would turn into that: a number of another type, a text before its padding.
    AsStored,
}

pub enum Alignment {
    /// Where `guard` holds, the terms are equal if each slot of the target equals its partner.
    Slots { guard: Expr, pairs: Vec<(Slot, Slot)> },
    /// Only the finished texts can be compared.
    Texts,
}

impl Alignment {
    /// The terms are equal exactly where `guard` holds, with no slots left to compare.
    fn decided(guard: Expr) -> Self {
        Self::Slots { guard, pairs: Vec::new() }
    }

    fn is_never(&self) -> bool {
        matches!(self, Self::Slots { guard, .. } if guard.is_false())
    }

    /// Pairs a slot with values computed for it, which are NULL where the source does not fit.
    fn computed(slots: impl IntoIterator<Item = (Slot, Expr)>) -> Self {
        let pairs: Vec<_> = slots.into_iter().map(|(slot, value)| (slot.clone(), Slot::new(value, slot.ty))).collect();
        Self::Slots { guard: Expr::all(pairs.iter().map(|(_, source)| source.value.clone().not_null())), pairs }
    }

    fn into_condition(self) -> Option<Expr> {
        let Self::Slots { guard, pairs } = self else { return None };
        Some(guard.and(Expr::all(pairs.iter().map(|(target, source)| target.equals(source)))))
    }

    /// The condition that the terms are equal, which is `by_text` where they could not be lined up.
    fn condition(self, by_text: impl FnOnce() -> Expr) -> Expr {
        self.into_condition().unwrap_or_else(by_text)
    }
}

impl Slot {
    fn equals(&self, other: &Self) -> Expr {
        match (self.ty, other.ty) {
            (a, b) if a == b || (a.is_exact_number() && b.is_exact_number()) => {
                self.value.clone().eq(other.value.clone())
            }
            _ => self.lexical().eq(other.lexical()),
        }
    }
}

impl Template {
    fn align(&self, source: &Self) -> Alignment {
        let whole_text = self.as_slot().filter(|slot| slot.ty == Type::Text);
        match (self.as_fixed(), source.known()) {
            (Some(fixed), Some(known)) => Alignment::decided(known.eq(Expr::text(fixed))),
            (None, Some(known)) => self.invert_known(&known),
            _ if !self.may_meet(source) => Alignment::decided(Expr::FALSE),
            (Some(_), None) => Alignment::decided(source.equals(self)),
            _ if self.is_like(source) && (self.is_injective() && source.is_injective() || self == source) => {
                Alignment::Slots {
                    guard: Expr::TRUE,
                    pairs: self.slots().cloned().zip(source.slots().cloned()).collect(),
                }
            }
            _ => whole_text.map_or(Alignment::Texts, |slot| Alignment::Slots {
                guard: Expr::TRUE,
                pairs: vec![(slot.clone(), Slot::new(source.text(), Type::Text))],
            }),
        }
    }

    /// Takes a constant or a list of texts apart in the process, into values for this template's slots.
    fn invert_known(&self, known: &Expr) -> Alignment {
        // No stored text has a NUL, and PostgreSQL fails on a parameter that does.
        if let Some(slot) = self.as_slot().filter(|slot| slot.ty == Type::Text) {
            let is_clean = known.test_known(|text| !text.contains('\0')).is_some_and(|verdict| verdict.is_true());
            let value = if is_clean {
                known.clone()
            } else {
                let cleaned = known.map_known(Type::Text, |text| (!text.contains('\0')).then(|| text.into()));
                cleaned.unwrap_or(Expr::Null(Type::Text))
            };
            return Alignment::computed([(slot.clone(), value)]);
        }
        let columns = match known {
            Expr::Listed(_, list) => list.taken_apart(self.signature(), || self.invert_all(&list.values)),
            Expr::Value(_, text) => self.invert_all(&[Some(text.clone())]),
            _ => self.invert_all(&[None]),
        };
        let Some(columns) = columns else { return Alignment::Texts };
        // A single value has no alias. Its columns become constants, so any alias will do.
        let alias = known.alias().unwrap_or_else(Alias::fresh);
        Alignment::computed(self.slots().cloned().zip(columns.into_iter().map(|column| column.in_relation(alias))))
    }

    /// A column for each slot, which is NULL where a text does not fit. `None` if one fits in several ways.
    fn invert_all(&self, texts: &[Option<Arc<str>>]) -> Option<Vec<List>> {
        let mut columns = vec![Vec::with_capacity(texts.len()); self.slots().count()];
        for text in texts {
            let values = match text.as_ref().map_or(Inversion::None, |text| self.invert(text)) {
                Inversion::One(values) => values,
                Inversion::None => Vec::new(),
                Inversion::Several => return None,
            };
            let mut values = values.into_iter();
            for column in &mut columns {
                column.push(values.next().filter(|value| !value.contains('\0')));
            }
        }
        Some(self.slots().zip(columns).map(|(slot, values)| List::new(slot.ty, values)).collect())
    }

    /// A cache key: templates with the same signature take every text apart in the same way.
    fn signature(&self) -> String {
        let part = |part: &Part| match part {
            Part::Fixed(text) => format!("{text:?}"),
            Part::Slot(slot) => format!("{:?}", (slot.ty, slot.encoded)),
        };
        self.0.iter().map(part).collect()
    }

    pub fn equals(&self, other: &Self) -> Expr {
        let (target, source) = if self.known().is_some() { (other, self) } else { (self, other) };
        target.align(source).condition(|| {
            let in_parts = match source.known() {
                Some(known) => target.equals_one_inversion(source).or_else(|| target.equals_when_merged(&known)),
                None => target.equals_by_segments(source),
            };
            in_parts.unwrap_or_else(|| target.text().eq(source.text()))
        })
    }

    /// Equality with a constant that fits in several ways. `{a}-{b}` is `x-y-z` if `a = 'x' AND b = 'y-z'` or
    /// `a = 'x-y' AND b = 'z'`, and an index can serve both.
    fn equals_one_inversion(&self, fixed: &Self) -> Option<Expr> {
        let has_values = |values: Vec<Arc<str>>| {
            let is_storable = Expr::Bool(!values.iter().any(|value| value.contains('\0')));
            let tests =
                self.slots().zip(values).map(|(slot, value)| slot.value.clone().eq(Expr::value(slot.ty, value)));
            is_storable.and(Expr::all(tests))
        };
        Some(Expr::any(self.inversions(fixed.as_fixed()?)?.into_iter().map(has_values)))
    }

    fn equals_when_merged(&self, known: &Expr) -> Option<Expr> {
        self.merged()?.invert_known(known).into_condition()
    }

    fn equals_by_segments(&self, other: &Self) -> Option<Expr> {
        let these = self.segments()?;
        let those = other.segments()?;
        if these.separators != those.separators {
            return Some(Expr::FALSE);
        }
        let equal =
            |(a, b): (&Self, &Self)| a.align(b).into_condition().or_else(|| Some(a.decoded()?.eq(b.decoded()?)));
        these.segments.iter().zip(&those.segments).map(equal).collect::<Option<Vec<_>>>().map(Expr::all)
    }
}

impl SqlTerm {
    /// Lines `source` up with the slots of this term.
    pub fn align(&self, source: &Self, mode: Match) -> Alignment {
        if let Some(by_value) = self.align_by_value(source, mode) {
            return by_value;
        }
        let is_out_of_place = |term: &Self, other: &Self| term.tag.is_resource_tag() && other.is_literal().is_true();
        if is_out_of_place(self, source) || is_out_of_place(source, self) {
            return Alignment::decided(Expr::FALSE);
        }
        let tags = self.tag.align(&source.tag);
        if tags.is_never() {
            return tags;
        }
        match (tags, self.lexical.align(&source.lexical)) {
            (Alignment::Slots { guard, mut pairs }, Alignment::Slots { guard: also, pairs: more }) => {
                pairs.extend(more);
                Alignment::Slots { guard: guard.and(also), pairs }
            }
            _ => Alignment::Texts,
        }
    }

    /// Aligns a literal that shows a typed column by its value, so that `1.50` matches `1.5`. `None` where that does
    /// not apply, and the texts must be aligned.
    fn align_by_value(&self, source: &Self, mode: Match) -> Option<Alignment> {
        let tag = self.tag.as_fixed()?;
        let slot = self.lexical.as_slot()?;
        let pads =
            mode == Match::AsStored && matches!(slot.ty, Type::Char(_)) && (tag == STRING || tag.starts_with('@'));
        if !pads && !datatype::shows_values_of(tag, slot.ty) {
            return None;
        }
        let is_convertible =
            |other: &&str| mode == Match::AsStored && datatype::is_numeric(tag) && datatype::is_numeric(other);
        let source_tag = source.tag.as_fixed().filter(is_convertible).unwrap_or(tag);
        let same_tag = source.has_tag(source_tag);
        if same_tag.is_false() {
            return Some(Alignment::decided(same_tag));
        }
        let value = match (source.lexical.known(), source.lexical.as_slot()) {
            (Some(known), _) => known.map_known(slot.ty, |lexical| {
                let value = datatype::value_of(source_tag, lexical, slot.ty)?;
                ((tag == source_tag || datatype::is_valid(tag, &value)) && !value.contains('\0')).then(|| value.into())
            })?,
            // Only a column takes the nearest value. Two terms are the same if their texts are.
            (None, Some(_)) if mode == Match::Exact && slot.ty == Type::Real => return None,
            (None, Some(other)) if other.ty != slot.ty && other.ty.is_number() && slot.ty.is_number() => {
                functions::convert_number(other.value.clone(), other.ty, slot.ty)
            }
            _ => return None,
        };
        match Alignment::computed([(slot.clone(), value)]) {
            Alignment::Slots { guard, pairs } => Some(Alignment::Slots { guard: same_tag.and(guard), pairs }),
            texts => Some(texts),
        }
    }

    /// The condition that a column of the datatype `tag` takes this term, and the term as that column would show it.
    pub fn as_stored(&self, tag: &str) -> Option<(Expr, Self)> {
        let ty = datatype::value_type(tag)?;
        let column = |value: Expr| Self::new(tag, Template::of(value, ty));
        match column(Expr::Verbatim("?".into())).align_by_value(self, Match::AsStored)? {
            Alignment::Slots { guard, mut pairs } => Some((guard, column(pairs.pop()?.1.value))),
            Alignment::Texts => None,
        }
    }

    pub fn is_known(&self) -> bool {
        self.lexical.known().is_some() && self.tag.known().is_some()
    }

    /// Whether both are the same term. With [`Match::AsStored`], `self` is the one that comes from columns.
    pub fn equals(&self, other: &Self, mode: Match) -> Expr {
        // A known term makes the better source, since the process can take it apart.
        let swaps = self.is_known() && (!other.is_known() || self.is_constant() && mode == Match::Exact);
        let (target, source) = if swaps { (other, self) } else { (self, other) };
        target
            .align(source, mode)
            .condition(|| target.tag.equals(&source.tag).and(target.lexical.equals(&source.lexical)))
    }

    /// Whether [`Self::equals`] can hold. A column matches a literal by its value, however that is spelt.
    pub fn may_equal(&self, other: &Self) -> bool {
        let is_column = |term: &Self| term.lexical.as_slot().is_some_and(|slot| slot.ty != Type::Text);
        self.tag.may_meet(&other.tag) && (is_column(self) || is_column(other) || self.lexical.may_meet(&other.lexical))
    }

    /// Whether some term could have both shapes.
    pub fn may_meet(&self, other: &Self) -> bool {
        self.tag.may_meet(&other.tag) && self.lexical.may_meet(&other.lexical)
    }
}
