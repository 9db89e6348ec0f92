//! A mapping made ready for writing.

use super::demands::{describes, layered, place_ids};
use super::questions::{self, reading_ids, undecided_tables};
use super::request::Request;
use super::roles::{Plan, Plans, Readings, Removal};
use super::statistics::Statistics;
use crate::atom::Atoms;
use crate::catalog::Catalog;
use crate::error::{Code, Error, Result};
use crate::mapping::{Mapping, Rule};
use crate::options::{Options, Overlay};
use crate::program::table::Choice;
use crate::text::nearest;
use itertools::Itertools;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

/// Plans are kept for this many sets of readings.
const MOST_KEPT: usize = 16;

pub struct Writer {
    /// The plans that follow from the schema alone, before the data is asked anything.
    pub plans: Arc<Plans>,
    overlay: Overlay,
    /// A cache of the plans for other readings.
    by_readings: Mutex<HashMap<Readings, Arc<Plans>>>,
}

impl Writer {
    pub fn new(mapping: &Mapping, catalog: &Arc<Catalog>, overlay: Overlay) -> Self {
        let plans = Arc::new(Plans::new(mapping, catalog, Readings::default()));
        Self { plans, overlay, by_readings: Mutex::default() }
    }

    pub fn mapping(&self) -> &Mapping {
        &self.plans.mapping
    }

    /// Whether a rule's triples can be deleted by themselves.
    pub fn can_write(&self, rule: &Arc<Rule>) -> bool {
        let plans = self.plans.of_rules([rule]);
        plans.iter().all(|plan| plan.read_only.is_none() && matches!(plan.removal, Removal::At { .. }))
    }

    /// The plans to use for a request that involves the plans `named`. Where the schema leaves the role of one of their
    /// tables open, the data or `--choose` decides, and that choice is returned for the report.
    pub fn plans_for(
        &self,
        named: &[&Arc<Plan>],
        options: &Options,
        statistics: &mut dyn Statistics,
    ) -> Result<(Arc<Plans>, Vec<Choice>)> {
        let answers = questions::answer(&self.plans, named, options, statistics)?;
        if answers.readings == Readings::default() {
            return Ok((self.plans.clone(), answers.choices));
        }
        let mut kept = self.by_readings.lock().unwrap_or_else(PoisonError::into_inner);
        if kept.len() >= MOST_KEPT {
            kept.clear();
        }
        let make = |readings: &Readings| Arc::new(Plans::new(self.mapping(), &self.plans.catalog, readings.clone()));
        Ok((kept.entry(answers.readings).or_insert_with_key(make).clone(), answers.choices))
    }

    /// Bundles a change with the plans and the options to translate it by.
    pub(super) fn request<'a>(
        &self,
        atoms: Atoms,
        options: &'a Options,
        statistics: &mut dyn Statistics,
    ) -> Result<(Request<'a>, Vec<Choice>)> {
        let atoms = if self.overlay == Overlay::Only { layered(&self.plans, atoms) } else { atoms };
        let deleted = atoms.deletes.iter().flat_map(|atom| self.plans.giving(&atom.quad, atom.layer));
        let inserted = atoms.inserts.iter().flat_map(|atom| self.plans.ways_for(atom));
        let named = deleted.chain(inserted).filter(|plan| plan.read_only.is_none()).unique_by(|plan| plan.id);
        let (plans, choices) = self.plans_for(&named.collect_vec(), options, statistics)?;
        Ok((Request { plans, options, atoms, fuses: false }, choices))
    }

    /// Rejects a `--choose` id that names nothing, since a misspelt one would silently leave the choice to the policy.
    /// Ids such as `cut2` depend on the request, so they cannot be checked here.
    pub fn require_known_choices(&self, ids: &[String]) -> Result<()> {
        let is_cut = |id: &str| id.strip_prefix("cut").is_some_and(|number| number.parse::<usize>().is_ok());
        for id in ids.iter().filter(|id| !is_cut(id)) {
            let known = self.choice_ids();
            if !known.contains(id) && !self.plans.all.iter().any(|plan| describes(id, plan)) {
                let error = Error::new(Code::Syntax, format!("--choose {id} names nothing in the mapping"));
                return Err(error.advise(format!(
                    "`putback check` lists the ids. The nearest is {}.",
                    nearest(id, &known).unwrap_or(id)
                )));
            }
        }
        Ok(())
    }

    /// All that `--choose` can name in the mapping.
    fn choice_ids(&self) -> Vec<String> {
        let writable = self.plans.all.iter().filter(|plan| plan.read_only.is_none());
        let places = writable.clone().flat_map(|plan| place_ids(plan));
        let tables = writable.flat_map(|plan| &plan.body.scans).map(|scan| scan.table.name.to_string());
        let readings = undecided_tables(&self.plans.all).into_iter().flat_map(|table| reading_ids(table));
        places.chain(tables).chain(readings).unique().collect()
    }
}
