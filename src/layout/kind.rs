//! The kinds of layout.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// A table for each class and property, joined by inheritance
    SchemaSpecific,
    /// The same tables with no inheritance
    NoIsa,
    /// One table of instances, and one for each type of value
    Hybrid,
    /// One table for any RDF dataset
    Quads,
}
