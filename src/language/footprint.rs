//! The questions that netting asks of whoever knows the mapping and the ontology.

use crate::program::Vocabulary;
use oxrdf::Term;

/// What netting needs to know of the mapping and the ontology.
pub trait Footprint {
    /// The properties and classes that the mapping names outright. Ground triples are grouped by those.
    fn vocabulary(&self) -> &Vocabulary;
    /// Whether empty graphs are kept.
    fn lists_graphs(&self) -> bool;
    /// Whether writing triples like `written` can change which triples are like `read`.
    fn interferes(&self, written: &Pattern, is_insert: bool, read: &Pattern) -> bool;
    /// Whether a new row has a triple of this predicate without being given one.
    fn has_default(&self, predicate: &Term) -> bool;
    /// The name of the column that stores such triples, if it holds one value for each subject and the options let the
    /// order of the operations decide between two values.
    fn contested_cell(&self, written: &Pattern) -> Option<String>;
    /// Whether netting the two writes into one change gives what running them in turn would. The flags mean "inserts".
    fn may_follow(&self, earlier: (&Pattern, bool), later: (&Pattern, bool)) -> bool;
}

/// A predicate and, under `rdf:type`, a class. `None` stands for any.
pub type Pattern = [Option<Term>; 2];
