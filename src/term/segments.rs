//! IRI templates cut at the letters that no value can bring, such as `/`. Two are equal if their segments are, and a
//! segment can be compared without percent-encoding its values in SQL.

use super::{Part, Slot, Template};
use crate::catalog::Type;
use crate::sql::Expr;
use crate::text::{is_unreserved, percent_decode, percent_encode};

pub struct Segments {
    pub segments: Vec<Template>,
    /// The letter after each segment but the last.
    pub separators: Vec<char>,
}

impl Segments {
    pub fn joined(self) -> Template {
        let mut separators = self.separators.into_iter().map(|letter| Part::Fixed(letter.to_string().into()));
        self.segments.into_iter().flat_map(|segment| segment.0.into_iter().chain(separators.next())).collect()
    }
}

impl Template {
    /// A segment that is any one text, encoded.
    pub(super) fn encoding(text: Expr) -> Self {
        Self(vec![Part::Slot(Slot::new(text, Type::Text).encoded())])
    }

    /// `None` if some value goes into the text as it is, and could hold any letter.
    pub(super) fn segments(&self) -> Option<Segments> {
        let mut segments = Vec::new();
        let mut separators = Vec::new();
        let mut current = Vec::new();
        for part in &self.0 {
            match part {
                Part::Slot(slot) if slot.clone().encoded() != *slot => return None,
                Part::Slot(_) => current.push(part.clone()),
                Part::Fixed(text) => {
                    let mut start = 0;
                    for (at, letter) in
                        text.char_indices().filter(|(_, letter)| *letter != '%' && !is_unreserved(*letter))
                    {
                        current.push(Part::Fixed(text[start..at].into()));
                        segments.push(current.drain(..).collect());
                        separators.push(letter);
                        start = at + letter.len_utf8();
                    }
                    current.push(Part::Fixed(text[start..].into()));
                }
            }
        }
        segments.push(current.into_iter().collect());
        Some(Segments { segments, separators })
    }

    /// The text whose encoding this segment is.
    pub(super) fn decoded(&self) -> Option<Expr> {
        let part = |part: &Part| match part {
            Part::Fixed(text) => {
                let plain =
                    percent_decode(text).filter(|plain| *percent_encode(plain) == **text && !plain.contains('\0'));
                plain.map(Expr::text)
            }
            Part::Slot(slot) => Some(slot.lexical()),
        };
        Some(Expr::concat(self.0.iter().map(part).collect::<Option<_>>()?))
    }

    /// An injective template for the same texts. A segment whose values could run into each other becomes one slot:
    /// `x/{a}-{b}` gives `x/{a || '-' || b}`.
    pub(super) fn merged(&self) -> Option<Self> {
        let Segments { segments, separators } = self.segments()?;
        let merge =
            |segment: Self| if segment.is_injective() { Some(segment) } else { segment.decoded().map(Self::encoding) };
        Some(Segments { segments: segments.into_iter().map(merge).collect::<Option<_>>()?, separators }.joined())
    }
}
