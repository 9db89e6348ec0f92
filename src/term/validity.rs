//! Stored values that make no valid IRI or literal, which R2RML calls data errors.

use super::{Binding, IRI, Part, SqlTerm, datatype};
use crate::catalog::Type;
use crate::error::{Error, Result};
use crate::sql::Expr;
use crate::sql::functions::MATCHES;
use crate::text::has_scheme;
use oxrdf::NamedNodeRef;

/// These patterns mean the same to PostgreSQL and to Rust. Each passes all that is valid, and little else.
const ABSOLUTE_IRI: &str = r#"^[A-Za-z][A-Za-z0-9+.-]*:(//[^/?#]*\[[0-9A-Za-z:.]+\])?([^\x01-\x20\x7F<>"{}|\\^`%#\[\]]|%[0-9A-Fa-f][0-9A-Fa-f])*(#([^\x01-\x20\x7F<>"{}|\\^`%#\[\]]|%[0-9A-Fa-f][0-9A-Fa-f])*)?$"#;
const DATE: &str = "-?[0-9]{4,}-((0[1-9]|1[0-2])-(0[1-9]|[12][0-9])|(0[13-9]|1[0-2])-30|(0[13578]|1[02])-31)";
const TIME: &str = "([01][0-9]|2[0-4]):[0-5][0-9]:[0-5][0-9]([.][0-9]+)?";
const ZONE: &str = "(Z|[+-][01][0-9]:[0-5][0-9])?";
const DECIMAL: &str = "[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)";

impl SqlTerm {
    /// Whether some stored value could make an invalid term, as a text column shown as `xsd:integer` can.
    pub fn may_be_invalid(&self) -> bool {
        let is_natural = |tag| self.lexical.as_slot().is_some_and(|slot| slot.ty.datatype().as_str() == tag);
        match self.tag.as_fixed() {
            _ if self.is_constant() => false,
            Some(IRI) => {
                let starts_well = matches!(self.lexical.0.first(), Some(Part::Fixed(start)) if has_scheme(start));
                !starts_well || self.lexical.slots().any(|slot| !slot.encoded && slot.ty == Type::Text)
            }
            Some(tag) => !is_natural(tag) && datatype::value_type(tag).is_some_and(|ty| ty != Type::Text),
            None => false,
        }
    }

    /// Fails if `lexical`, which this shape made from stored values, is not valid for its tag.
    pub(super) fn validate(&self, lexical: &str) -> Result<()> {
        let fault = match self.tag.as_fixed().filter(|_| self.may_be_invalid()) {
            Some(IRI) if NamedNodeRef::new(lexical).is_err() => "is no absolute IRI".to_owned(),
            Some(tag) if !datatype::is_valid(tag, lexical) => format!("is no valid <{tag}>"),
            _ => return Ok(()),
        };
        let error =
            Error::mapping(format!("data error: the mapping makes {lexical:?} from a stored value, which {fault}"))
                .advise("Correct the value, or leave it out with --on-bad-data skip. Relative IRIs need --base.");
        Err(Error { bad_value: Some(lexical.into()), ..error })
    }

    fn is_surely_invalid(&self) -> Expr {
        let has_text = self.lexical.slots().any(|slot| slot.ty == Type::Text);
        let pattern = match self.tag.as_fixed().filter(|_| has_text && self.may_be_invalid() && !self.is_known()) {
            Some(IRI) => ABSOLUTE_IRI.into(),
            tag => match tag.and_then(datatype::value_type) {
                Some(Type::Integer) => "^[+-]?[0-9]+$".into(),
                Some(Type::Decimal) => format!("^{DECIMAL}$"),
                Some(Type::Real | Type::Double) => format!("^({DECIMAL}([eE][+-]?[0-9]+)?|[+-]?INF|NaN)$"),
                Some(Type::Boolean) => "^(true|false|0|1)$".into(),
                Some(Type::Date) => format!("^{DATE}{ZONE}$"),
                Some(Type::Time) => format!("^{TIME}{ZONE}$"),
                Some(Type::Timestamp) => format!("^{DATE}T{TIME}{ZONE}$"),
                _ => return Expr::FALSE,
            },
        };
        MATCHES.of([self.lexical.text(), Expr::text(pattern)]).not()
    }
}

impl Binding {
    /// Where SQL can tell that it has no valid term.
    pub fn is_surely_invalid(&self) -> Expr {
        self.satisfies(SqlTerm::is_surely_invalid)
    }
}
