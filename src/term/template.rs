//! Text made of fixed parts and typed slots: building it, taking it apart, and telling when two can never meet.

use crate::catalog::Type;
use crate::sql::{Expr, Rewrite, functions};
use crate::text::{is_unreserved, percent_decode, percent_encode};
use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

/// Bounds the search for ways to split a text among several slots.
const MOST_ATTEMPTS: usize = 10_000;
/// A text that fits in more ways than this is compared whole.
const MOST_INVERSIONS: usize = 32;

/// A value within a text, such as `{id}` in `book/{id}`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Slot {
    pub value: Expr,
    pub ty: Type,
    /// Percent-encoded, as R2RML does within an IRI template.
    pub encoded: bool,
    /// The slot is a term's tag, and is known never to be that of a literal.
    pub is_resource_tag: bool,
}

impl Slot {
    pub fn new(value: Expr, ty: Type) -> Self {
        Self { value, ty, encoded: false, is_resource_tag: false }
    }

    /// The slot percent-encoded, if values of its type can need that.
    pub fn encoded(self) -> Self {
        let can_need_it =
            matches!(self.ty, Type::Text | Type::Char(_) | Type::Time | Type::Timestamp | Type::TimestampTz);
        Self { encoded: can_need_it, ..self }
    }

    /// The canonical lexical form of the value, before any encoding.
    pub fn lexical(&self) -> Expr {
        functions::lexical(self.value.clone(), self.ty)
    }

    fn text(&self) -> Expr {
        let lexical = self.lexical();
        if !self.encoded {
            return lexical;
        }
        let known = lexical.map_known(Type::Text, |text| Some(percent_encode(text).into()));
        known.unwrap_or_else(|| functions::PERCENT_ENCODE.of([lexical]))
    }

    fn may_contain(&self, letter: char) -> bool {
        match self.ty {
            Type::Integer | Type::Date => letter.is_ascii_digit() || letter == '-',
            Type::Decimal => letter.is_ascii_digit() || matches!(letter, '-' | '.'),
            Type::Uuid | Type::Binary => letter.is_ascii_hexdigit() || letter == '-',
            _ => !self.encoded || letter == '%' || is_unreserved(letter),
        }
    }

    /// Whether the slot's end can be told when `letter` follows it.
    fn ends_before(&self, letter: char) -> bool {
        matches!(self.ty, Type::Uuid | Type::Date)
            || !self.may_contain(letter)
            || (self.ty.is_exact_number() && letter == '-')
    }

    /// Whether the slot's start can be told when `letter` comes before it. A number's sign looks like a `-` between slots.
    fn starts_after(&self, letter: char) -> bool {
        matches!(self.ty, Type::Uuid | Type::Date) || !self.may_contain(letter)
    }

    /// The value that is written as exactly `text`.
    fn invert(&self, text: &str) -> Option<Arc<str>> {
        let decoded =
            if self.encoded { &percent_decode(text).filter(|plain| percent_encode(plain) == text)? } else { text };
        self.ty.parse(decoded).filter(|canonical| canonical == decoded).map(Arc::from)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Part {
    Fixed(Arc<str>),
    Slot(Slot),
}

/// A text such as `book/{id}`. No fixed part is empty, and no two are adjacent.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Template(pub Vec<Part>);

/// The ways in which a text fits a template.
pub enum Inversion {
    None,
    One(Vec<Arc<str>>),
    Several,
}

impl FromIterator<Part> for Template {
    fn from_iter<I: IntoIterator<Item = Part>>(parts: I) -> Self {
        let mut joined = Vec::new();
        for part in parts {
            match (joined.last_mut(), part) {
                (_, Part::Fixed(text)) if text.is_empty() => {}
                (Some(Part::Fixed(before)), Part::Fixed(text)) => *before = format!("{before}{text}").into(),
                (_, part) => joined.push(part),
            }
        }
        Self(joined)
    }
}

impl Template {
    pub fn fixed(text: &str) -> Self {
        Self::from_iter([Part::Fixed(text.into())])
    }

    pub fn of(value: Expr, ty: Type) -> Self {
        match value {
            Expr::Value(_, text) if ty == Type::Text => Self::fixed(&text),
            value => Self(vec![Part::Slot(Slot::new(value, ty))]),
        }
    }

    pub fn as_fixed(&self) -> Option<&str> {
        match &self.0[..] {
            [] => Some(""),
            [Part::Fixed(text)] => Some(text),
            _ => None,
        }
    }

    /// The slot that is the whole text.
    pub fn as_slot(&self) -> Option<&Slot> {
        match &self.0[..] {
            [Part::Slot(slot)] if !slot.encoded => Some(slot),
            _ => None,
        }
    }

    pub fn is_resource_tag(&self) -> bool {
        self.as_slot().is_some_and(|slot| slot.is_resource_tag)
    }

    pub fn starts_with(&self, start: &str) -> Expr {
        match self.0.first() {
            None => Expr::Bool(start.is_empty()),
            Some(Part::Fixed(fixed)) if fixed.len() >= start.len() || !start.starts_with(&**fixed) => {
                Expr::Bool(fixed.starts_with(start))
            }
            _ if self.is_resource_tag() && start == "@" => Expr::FALSE,
            _ => {
                let known = self.known().and_then(|known| known.test_known(|text| text.starts_with(start)));
                known.unwrap_or_else(|| functions::STARTS_WITH.of([self.text(), Expr::text(start)]))
            }
        }
    }

    /// The text, if the process knows it for every row.
    pub fn known(&self) -> Option<Expr> {
        let is_known = |slot: &&Slot| slot.value.is_constant() || matches!(slot.value, Expr::Listed(..));
        self.as_fixed().map(Expr::text).or_else(|| self.as_slot().filter(is_known).map(Slot::lexical))
    }

    pub fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.0.iter().filter_map(|part| match part {
            Part::Slot(slot) => Some(slot),
            Part::Fixed(_) => None,
        })
    }

    /// The text, built in SQL.
    pub fn text(&self) -> Expr {
        let part = |part: &Part| match part {
            Part::Fixed(text) => Expr::text(text.clone()),
            Part::Slot(slot) => slot.text(),
        };
        Expr::concat(self.0.iter().map(part).collect())
    }

    /// The text, built from the values of the slots.
    pub fn fill(&self, values: &mut impl Iterator<Item = Option<String>>) -> Option<String> {
        let mut text = String::new();
        for part in &self.0 {
            match part {
                Part::Fixed(fixed) => {
                    // With room for a key after it.
                    text.reserve(fixed.len() + 16);
                    text += fixed;
                }
                Part::Slot(slot) if slot.encoded => crate::text::push_percent_encoded(&mut text, &values.next()??),
                Part::Slot(_) if self.0.len() == 1 => return values.next()?,
                Part::Slot(_) => text += &values.next()??,
            }
        }
        Some(text)
    }

    /// Whether different values of the slots always give different texts.
    pub fn is_injective(&self) -> bool {
        let places = || (0..self.0.len()).filter(|at| matches!(self.0[*at], Part::Slot(_)));
        let has_boundary = |at: usize, beside: Option<&Part>, test: fn(&Slot, char) -> bool| match (&self.0[at], beside)
        {
            (Part::Slot(slot), Some(Part::Fixed(text))) => text.chars().any(|letter| test(slot, letter)),
            _ => false,
        };
        // Slots with a clear boundary are read off from both ends. One more may be left over: it gets the rest.
        let from_start = places().take_while(|at| has_boundary(*at, self.0.get(at + 1), Slot::ends_before));
        let from_end = places().rev().take_while(|at| has_boundary(*at, self.0[..*at].last(), Slot::starts_after));
        from_start.count() + from_end.count() + 1 >= places().count()
    }

    /// Whether the fixed starts already show that no text fits both.
    pub(super) fn starts_apart(&self, other: &Self) -> bool {
        let (Some(Part::Fixed(a)), Some(Part::Fixed(b))) = (self.0.first(), other.0.first()) else { return false };
        !a.starts_with(&**b) && !b.starts_with(&**a)
    }

    /// Whether both have the same fixed parts, with slots in the same places.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_raw_text = |slot: &Slot| !slot.encoded && slot.clone().encoded().encoded;
        let alike = |pair| match pair {
            (Part::Fixed(a), Part::Fixed(b)) => a == b,
            (Part::Slot(a), Part::Slot(b)) => !(a.encoded && is_raw_text(&b) || b.encoded && is_raw_text(&a)),
            _ => false,
        };
        self.0.len() == other.0.len() && self.0.iter().cloned().zip(other.0.iter().cloned()).all(alike)
    }

    /// The values for which this template gives exactly `text`.
    pub fn invert(&self, text: &str) -> Inversion {
        if let [Part::Fixed(start), Part::Slot(slot)] = &self.0[..] {
            let slot_text =
                text.strip_prefix(&**start).filter(|inner| inner.chars().all(|letter| slot.may_contain(letter)));
            return slot_text
                .and_then(|inner| slot.invert(inner))
                .map_or(Inversion::None, |value| Inversion::One(vec![value]));
        }
        match self.inversions(text) {
            Some(found) if found.is_empty() => Inversion::None,
            Some(mut found) if found.len() == 1 => Inversion::One(found.remove(0)),
            _ => Inversion::Several,
        }
    }

    /// All ways in which this template gives `text`, if they are few.
    pub(super) fn inversions(&self, text: &str) -> Option<Vec<Vec<Arc<str>>>> {
        let mut found = Vec::new();
        let mut attempts = MOST_ATTEMPTS;
        split(&self.0, text, &mut Vec::new(), &mut found, &mut attempts);
        (attempts > 0 && found.len() <= MOST_INVERSIONS).then_some(found)
    }

    /// Whether some text could fit both. It may say yes where the answer is no, never the reverse.
    pub fn may_meet(&self, other: &Self) -> bool {
        if let (Some(a), Some(b)) = (self.as_fixed(), other.as_fixed()) {
            return a == b;
        }
        if self == other {
            return true;
        }
        if self.is_resource_tag() || other.is_resource_tag() {
            let is_of_literal =
                |tag: &Self| matches!(tag.0.first(), Some(Part::Fixed(start)) if super::is_literal_tag(start));
            return !is_of_literal(self) && !is_of_literal(other);
        }
        if self.starts_apart(other) || self.lists_none_like(other) || other.lists_none_like(self) {
            return false;
        }
        self.automata_meet(other)
    }

    /// Runs both templates as automata side by side, to see whether one text can take both to their ends.
    fn automata_meet(&self, other: &Self) -> bool {
        let a = self.steps();
        let b = other.steps();
        let mut pending = vec![(0, 0)];
        let mut seen = HashSet::new();
        while let Some((i, j)) = pending.pop() {
            if !seen.insert((i, j)) {
                continue;
            }
            match (a.get(i), b.get(j)) {
                (None, None) => return true,
                (Some(x), Some(y)) if x.shares_a_letter_with(y) => pending.push((i + x.advance(), j + y.advance())),
                _ => {}
            }
            if matches!(a.get(i), Some(Step::Any(_))) {
                pending.push((i + 1, j));
            }
            if matches!(b.get(j), Some(Step::Any(_))) {
                pending.push((i, j + 1));
            }
        }
        false
    }

    /// Whether this is a list of texts of which none starts as `other` does.
    fn lists_none_like(&self, other: &Self) -> bool {
        let (Some(Slot { value: Expr::Listed(_, list), ty: Type::Text, .. }), Some(Part::Fixed(start))) =
            (self.as_slot(), other.0.first())
        else {
            return false;
        };
        !list.values.iter().flatten().any(|text| text.starts_with(&**start))
    }

    fn steps(&self) -> Vec<Step<'_>> {
        let mut steps = Vec::new();
        for part in &self.0 {
            match part {
                Part::Fixed(text) => steps.extend(text.chars().map(Step::Letter)),
                Part::Slot(slot) if slot.ty.is_number() => steps.extend([Step::One(slot), Step::Any(slot)]),
                Part::Slot(slot) => steps.push(Step::Any(slot)),
            }
        }
        steps
    }
}

/// One state of a template as an automaton.
enum Step<'a> {
    Letter(char),
    /// Exactly one letter that the slot may contain.
    One(&'a Slot),
    /// Any number of such letters, or none.
    Any(&'a Slot),
}

impl Step<'_> {
    /// How many steps further the automaton is after reading a letter here.
    fn advance(&self) -> usize {
        match self {
            Self::Letter(_) | Self::One(_) => 1,
            Self::Any(_) => 0,
        }
    }

    fn shares_a_letter_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Letter(a), Self::Letter(b)) => a == b,
            (Self::Letter(letter), Self::One(slot) | Self::Any(slot))
            | (Self::One(slot) | Self::Any(slot), Self::Letter(letter)) => slot.may_contain(*letter),
            _ => true,
        }
    }
}

/// Adds to `found` each way to divide `text` among `parts`, by backtracking. `values` holds those of the slots before
/// `parts`, and the search stops when `attempts` are used up.
fn split(parts: &[Part], text: &str, values: &mut Vec<Arc<str>>, found: &mut Vec<Vec<Arc<str>>>, attempts: &mut usize) {
    let (slot, rest) = match parts {
        [] => {
            if text.is_empty() {
                found.push(values.clone());
            }
            return;
        }
        [Part::Fixed(fixed), rest @ ..] => {
            if let Some(after) = text.strip_prefix(&**fixed) {
                split(rest, after, values, found, attempts);
            }
            return;
        }
        [Part::Slot(slot), rest @ ..] => (slot, rest),
    };
    let longest = text.find(|letter| !slot.may_contain(letter)).unwrap_or(text.len());
    let shortest = if rest.is_empty() { text.len() } else { 0 };
    for (piece, after) in (shortest..=longest).filter_map(|end| text.split_at_checked(end)) {
        if matches!(rest.first(), Some(Part::Fixed(next)) if !after.starts_with(&**next)) {
            continue;
        }
        if found.len() > MOST_INVERSIONS || *attempts == 0 {
            return;
        }
        *attempts -= 1;
        if let Some(value) = slot.invert(piece) {
            values.push(value);
            split(rest, after, values, found, attempts);
            values.pop();
        }
    }
}

impl Rewrite for Template {
    fn each_expr(&mut self, change: &mut dyn FnMut(&mut Expr)) {
        for part in &mut self.0 {
            if let Part::Slot(slot) = part {
                change(&mut slot.value);
            }
        }
    }
}

impl fmt::Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|part| match part {
            Part::Fixed(text) => f.write_str(text),
            Part::Slot(slot) => write!(f, "{{{}}}", slot.value.as_column().map_or("…", |(_, name)| name)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `#` is an integer slot and `*` an encoded text.
    fn template(text: &str) -> Template {
        let slot = |ty| Part::Slot(Slot::new(Expr::Null(ty), ty).encoded());
        let part = |letter: char| match letter {
            '#' => slot(Type::Integer),
            '*' => slot(Type::Text),
            _ => Part::Fixed(letter.to_string().into()),
        };
        text.chars().map(part).collect()
    }

    fn invert(pattern: &str, text: &str) -> String {
        match template(pattern).invert(text) {
            Inversion::None => "none".into(),
            Inversion::One(values) => values.join("|"),
            Inversion::Several => "several".into(),
        }
    }

    #[test]
    fn only_the_very_same_text_inverts() {
        assert_eq!(invert("t/#", "t/7"), "7");
        assert_eq!(invert("t/#", "t/007"), "none");
        assert_eq!(invert("k/*", "k/a%2Fb%20ö"), "a/b ö");
        assert_eq!(invert("k/*", "k/a%2fb"), "none");
        assert_eq!(invert("k/*", "k/%C3%B6"), "none");
        assert_eq!(invert("#-#", "-1--2"), "-1|-2");
        assert_eq!(invert("*-*", "a-b-c"), "several");
    }

    #[test]
    fn templates_that_cannot_meet_are_told_apart() {
        assert!(!template("e/p#").may_meet(&template("e/pet#")));
        assert!(!template("e/*").may_meet(&template("e/*/x")));
        assert!(template("a/#/home").may_meet(&template("a/#/*")));
        assert!(template("#/*").is_injective() && !template("*-*").is_injective());
        assert!(template("*_#").is_injective() && template("#-*_#").is_injective());
        assert!(!template("*-#").is_injective() && !template("*_#_*").is_injective());
    }
}
