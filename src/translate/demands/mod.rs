//! From the triples of a change to demands on rows.

mod choose;
mod demand;
mod denormalised;
mod derivations;
mod draft;
mod effects;
mod entity;
mod filters;
mod generator;
mod insert;
mod invert;
mod lookup;
mod mentions;
mod mint;
mod overlay;
mod parts;
mod placement;
mod policy;
mod references;
mod refill;
mod remove;
mod rename;
mod requested;
mod resources;
mod route;
mod similar;
mod spelling;
mod targets;
mod tier;

pub use demand::{Demand, Demands, Effect, Put, TableDemands, are_told_apart_by_iri};
pub use entity::entities;
pub use generator::Generator;
pub use invert::Inverted;
pub use mint::{Mint, Minted, mint};
pub use overlay::{layered, overlaid};
pub use policy::{describes, ids, place_ids};
pub use rename::rename;

use super::failure::Translated;
use super::request::Request;
use super::statistics::Statistics;
use super::steps::Steps;
use draft::Draft;

/// Makes the demands of a request.
///
/// The order matters. Deletions of whole resources come first, so that no insert counts on a row that goes. The other
/// deletions come after the inserts, because an insert may already break their derivations.
pub fn of_request(request: &Request<'_>, steps: &mut Steps, statistics: &mut dyn Statistics) -> Translated<Demands> {
    let mut draft = Draft { request, steps, demands: Demands::default() };
    let deleted = derivations::all(request);
    let rest = resources::remove(&mut draft, deleted);
    insert::all(&mut draft, statistics)?;
    remove::all(&mut draft, rest);
    denormalised::follow_subjects(&mut draft.demands);
    Ok(draft.demands)
}
