//! RUL, the RDF Update Language of Sahtouris's thesis. `docs/rul.md` is its reference.
//!
//! The text becomes `tokens` and, by `parse`, a `syntax` tree. `names` resolves its words, `paths` and `conditions`
//! turn FROM and WHERE into SPARQL's algebra, and `lower` hands each atom to `classes`, `rename` or `arcs`.
//!
//! An *atom* is one `C(r)` or `p(a, b)` after a verb. An *instance* is a triple `r a C`, and an *arc* is any other
//! triple.
//! An arc *needs* the classes that its property has as domain and range. RQL is the query language that RUL extends.

mod arcs;
mod classes;
mod conditions;
mod fact;
mod hierarchy;
mod lower;
mod names;
mod parse;
mod paths;
mod rename;
mod schema;
mod sorts;
mod syntax;
mod tokens;

pub use schema::Schema;

use crate::error::Result;
use crate::program::graph::GraphProgram;

pub fn compile(text: &str, schema: &Schema<'_>) -> Result<GraphProgram> {
    let mut program = GraphProgram { steps: Vec::new(), is_small: true };
    let hierarchies = hierarchy::Hierarchies::new(schema);
    for statement in parse::statements(text)? {
        let names = names::Names::new(&hierarchies, text, schema.prologue).using(&statement.namespaces)?;
        program.is_small &= statement.source.paths.is_empty();
        program.steps.extend(lower::statement(&statement, &names, schema.is_closed)?);
    }
    Ok(program)
}
