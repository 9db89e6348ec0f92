//! The two sorts of names, and the two ends of an arc.

use crate::ontology::Form;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Sort {
    Class,
    Property,
}

impl Sort {
    pub fn noun(self) -> &'static str {
        if self == Self::Class { "class" } else { "property" }
    }
}

/// An end of an arc.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Side {
    Subject,
    Object,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Subject, Self::Object];

    pub fn form(self) -> Form {
        if self == Self::Subject { Form::Domain } else { Form::Range }
    }
}
