//! The places of a quad's terms, in `SqlQuad::terms` and in the witness of a refusal.

pub const SUBJECT: usize = 0;
pub const PREDICATE: usize = 1;
pub const OBJECT: usize = 2;
pub const GRAPH: usize = 3;
/// In a witness, the first term after the blamed quad, such as the old value that a message shows.
pub const AFTER_QUAD: usize = 4;
