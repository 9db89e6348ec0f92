//! What a RUL request is compiled against.

use crate::language::Prologue;
use crate::mapping::Mapping;
use crate::ontology::Ontology;

/// What RUL's names and preconditions refer to.
pub struct Schema<'a> {
    pub ontology: &'a Ontology,
    pub mapping: &'a Mapping,
    pub prologue: &'a Prologue,
    /// The store holds all that it entails, so what was only implied must be removed along with its cause.
    pub is_closed: bool,
}
