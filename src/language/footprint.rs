//! The questions that netting asks of whoever knows the mapping and the ontology.

use crate::program::Vocabulary;
use oxrdf::Term;

/// What netting needs to know of the mapping and the ontology.
pub trait Footprint {
    fn vocabulary(&self) -> &Vocabulary;
    /// Whether empty graphs are kept.
    fn lists_graphs(&self) -> bool;
    /// Whether writing triples like `written` can change which triples are like `read`.
    fn interferes(&self, written: &Pattern, is_insert: bool, read: &Pattern) -> bool;
    /// Whether a new row has a triple of this predicate without being given one.
    fn has_default(&self, predicate: &Term) -> bool;
    /// A name for the column that holds one such value for each subject, if the options settle a clash there by order.
    fn contested_cell(&self, written: &Pattern) -> Option<String>;
    /// Whether the semantics lets the later of two such writes be netted with the earlier.
    fn may_follow(&self, earlier: (&Pattern, bool), later: (&Pattern, bool)) -> bool;
}

/// A predicate and, under `rdf:type`, a class. `None` stands for any.
pub type Pattern = [Option<Term>; 2];
