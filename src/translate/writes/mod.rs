//! From row changes to statements.

mod foreign_keys;
mod fuse;
mod hand_over;
mod order;
mod partial_keys;
mod planned;
mod statements;
mod waits;

pub use fuse::{fused, side_by_side};
pub use order::{in_order, together, unless_done};
pub use planned::planned;
