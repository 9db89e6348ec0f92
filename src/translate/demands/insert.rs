//! Inserts to demands: each triple goes through one rule, whose rows are found or created.

use super::draft::Draft;
use super::placement::Placement;
use super::route::{self, Routes};
use super::{choose, lookup, references, refill, targets, tier};
use crate::translate::failure::Translated;
use crate::translate::statistics::Statistics;

/// Makes the demands for all inserts of the request.
pub fn all(draft: &mut Draft<'_>, statistics: &mut dyn Statistics) -> Translated<()> {
    let mut placements = place(draft, statistics)?;
    let mut unfound = Vec::new();
    while lookup::next_round(draft, &mut placements, &mut unfound) {
        for placement in &mut placements {
            targets::demand_known(draft, placement);
        }
    }
    refill::demand_parts(draft, &placements);
    for placement in &placements {
        targets::change_in_place(draft, placement);
    }
    references::settle(draft, &placements, unfound);
    Ok(())
}

/// Gives each triple its way, and demands the rows that need no lookup, so that later choices can follow them.
fn place(draft: &mut Draft<'_>, statistics: &mut dyn Statistics) -> Translated<Vec<Placement>> {
    let Routes { direct, implied, ambiguous } = route::sort(draft)?;
    let mut placements = Vec::new();
    let mut add = |draft: &mut Draft<'_>, mut placement| {
        targets::demand_known(draft, &mut placement);
        placements.push(placement);
    };
    for placement in direct {
        add(draft, placement);
    }
    // An entailed class is not written to a column that holds another class, such as its subclass.
    for placement in implied {
        let has_place = tier::says_another_class(draft, &placement.way).not();
        add(draft, placement.only_if(has_place));
    }
    // Triples with fewer ways are decided first.
    for (_, atoms) in ambiguous.sorted_by(|a, _, b, _| a.len().cmp(&b.len())) {
        for placement in choose::choose(draft, &atoms, statistics)? {
            add(draft, placement);
        }
    }
    Ok(placements)
}
