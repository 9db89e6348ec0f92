//! The input of the check: what a change asks for, and the rows that are planned for it.

use super::readers::Readers;
use super::transaction::Size;
use crate::atom::{Atom, Atoms};
use crate::catalog::Catalog;
use crate::mapping::Rule;
use crate::options::Options;
use crate::program::Refusal;
use crate::program::table::PlannedRows;
use crate::reach::Touch;
use std::sync::Arc;

/// One change, and the rows that are meant to carry it out.
pub struct Check<'a> {
    pub readers: &'a Readers,
    pub catalog: &'a Catalog,
    pub options: &'a Options,
    pub asked: &'a Atoms,
    pub planned: &'a [PlannedRows],
    /// No relation holds the planned rows: the one statement that writes them finds them too.
    pub is_fused: bool,
    /// Deferred triggers of an earlier change have yet to fire.
    pub has_waiting_triggers: bool,
    /// What the request's shape suggests of its size.
    pub size: Size,
    /// Words the refusal for a triple that did not come or go, if no trigger, policy or cascade is to blame.
    pub explain: &'a dyn Fn(Unmet<'_>) -> Refusal,
}

pub fn touch_of(planned: &PlannedRows) -> Touch {
    Touch {
        table: planned.table.clone(),
        verb: planned.verb,
        columns: planned.cells.keys().chain(&planned.stamped).cloned().collect(),
    }
}

/// A part of the request that did not come true.
#[derive(Clone, Copy)]
pub enum Unmet<'a> {
    Absent(&'a Atom),
    /// This rule still derives a deleted triple.
    StillThere(&'a Arc<Rule>),
}
