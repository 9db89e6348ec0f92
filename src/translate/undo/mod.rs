//! Undoing one step of a journalled change. Its images give the row changes directly, so only the last stage, `writes`,
//! is needed.

mod conflicts;
mod recorded;
mod reverse;

pub use conflicts::Sight;
pub use recorded::Recorded;

use super::request::Request;
use super::rows::RowChanges;
use super::steps::Steps;
use super::{Translation, Writer, writes};
use crate::atom::Atoms;
use crate::catalog::{Catalog, TableName};
use crate::options::Options;
use crate::program::table::{Step, TableProgram};
use conflicts::Conflicts;
use itertools::Itertools;

/// The program that undoes one step, or refuses to if later changes stand in the way.
pub fn step(writer: &Writer, parts: &[Recorded], options: &Options, sight: &Sight<'_>) -> Translation {
    let plans = &writer.plans;
    let mut steps = Steps::default();
    let by_table = parts.iter().map(|part| &part.table.name).unique();
    let reversed = |name: &TableName| {
        let of_table = parts.iter().filter(|part| part.table.name == *name).collect_vec();
        reverse::changes(plans, &of_table, &mut steps)
    };
    let all = by_table.filter_map(reversed).collect_vec();
    let conflicts = Conflicts { plans, all: &all, sight };
    conflicts.forbid(parts, &mut steps);
    let request = Request { plans: plans.clone(), options, atoms: Atoms::default(), fuses: false };
    let program = TableProgram {
        preparations: steps.before,
        writes: writes_of(&request, &all),
        conclusions: conflicts.require_restored(parts),
        planned: all.iter().flat_map(writes::planned).collect(),
        ..TableProgram::default()
    };
    Translation { program, asked: Atoms::default() }
}

fn writes_of(request: &Request<'_>, all: &[RowChanges]) -> Vec<Step> {
    let renames = all.iter().any(|changes| changes_referenced_key(&request.plans.catalog, changes));
    let only_updates = all.iter().all(|changes| changes.inserts.is_false() && changes.deletes.is_false());
    let mut steps = if renames && only_updates { writes::together(all) } else { writes::in_order(request, all) };
    // The keys that come back were in use, so their sequences are past them.
    steps.retain(|step| !matches!(step, Step::Advance { .. }));
    if renames {
        for step in &mut steps {
            if let Step::Write(write) = step {
                write.statement = writes::unless_done(write.statement.clone());
            }
        }
    }
    steps
}

fn changes_referenced_key(catalog: &Catalog, changes: &RowChanges) -> bool {
    catalog.references_to(&changes.table).any(|(_, key)| !changes.changes_any(&key.parent_columns).is_false())
}
