//! Graph program to graph program: what a change means under an ontology and constraints. Nothing here knows of tables.
//!
//! The *effects* of a triple are those that it entails, and its *causes* are those that entail it. `forms` adds either
//! to a change as the semantics says, `clashes` settles conflicts, `constraints` keeps the rules, and `schema` handles
//! axioms.

mod clashes;
pub mod constraints;
mod derive;
mod forms;
mod quads;
pub mod schema;
mod spelling;

pub use clashes::{existing_clashes, explain as explain_clash};
pub use constraints::violations;
pub use forms::{may_follow, normalize, rewrite};
pub use quads::Data;

use crate::ontology::Ontology;
use crate::options::{Options, Semantics};
use oxrdf::NamedNode;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// What a rewriting goes by.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub ontology: &'a Arc<Ontology>,
    pub semantics: Semantics,
    pub options: &'a Options,
    /// There are constraints, so a blank node may stand for a value that one of them requires.
    pub has_placeholders: bool,
    /// Writing a triple can bring others with it, as a new row brings its class.
    pub has_side_effects: bool,
    /// The classes and properties that are written through others, for want of a place of their own.
    pub substituted: &'a HashSet<String>,
    /// The properties that are stored by value, with the one datatype that they read back in.
    pub datatypes: &'a HashMap<String, NamedNode>,
}

impl Context<'_> {
    /// Whether a clash is settled rather than refused, so that the order of two inserts matters.
    pub fn settles_clashes_by_order(&self) -> bool {
        (self.options.on_conflict, self.options.self_conflict) != Default::default()
    }
}

impl Semantics {
    /// The store is kept *closed*: it holds every triple that it entails.
    pub(crate) fn keeps_closure(self) -> bool {
        matches!(self, Self::Mat0 | Self::Mat1a | Self::Mat2 | Self::Mat3)
    }

    /// The store is kept *reduced*: it holds no triple that the rest of it entails.
    pub(crate) fn keeps_core(self) -> bool {
        matches!(self, Self::Red0 | Self::Red1)
    }
}
