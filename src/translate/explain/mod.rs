//! Words for users: why a triple has no place or did not hold, and what a mapping lets them write.

mod survey;
mod unmet;
mod unplaced;

pub use survey::{Ability, Survey, TableRole, abilities};
pub use unmet::{absent, still_there};
pub use unplaced::unplaced;
