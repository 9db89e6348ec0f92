//! The plans that a view keeps, by the shape of the request.

use crate::language::lift::Shape;
use crate::options::Options;
use crate::sql::{Alias, Parameter, Rendered, Statement};
use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const MOST_SHAPES: usize = 512;
/// Starts the stand-in for a lifted value. No value that reaches SQL has it.
const MARK: char = '\0';

#[derive(Default)]
pub struct PlanCache(Mutex<HashMap<Shape, (Options, Known)>>);

#[derive(Clone)]
enum Known {
    /// A shape is worth planning only when it comes again.
    Seen,
    Planned(Option<Arc<KeptPlan>>),
}

impl PlanCache {
    /// The plan for a shape. `make` is asked once, when the shape comes for the second time.
    pub fn get(
        &self,
        shape: Shape,
        options: &Options,
        make: impl FnOnce(&Shape) -> Option<KeptPlan>,
    ) -> Option<Arc<KeptPlan>> {
        let known = self.lock().get(&shape).filter(|(own, _)| own == options).map(|(_, known)| known.clone());
        let next = match known {
            Some(Known::Planned(plan)) => return plan,
            Some(Known::Seen) => Known::Planned(make(&shape).map(Arc::new)),
            None => Known::Seen,
        };
        let mut plans = self.lock();
        if plans.len() >= MOST_SHAPES {
            plans.clear();
        }
        plans.insert(shape, (options.clone(), next.clone()));
        if let Known::Planned(plan) = next { plan } else { None }
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<Shape, (Options, Known)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What a plan holds in place of the request's nth value. The one after the last is the time for [`KeptPlan::with`].
pub fn stand_in(nth: usize) -> String {
    format!("{MARK}{nth}")
}

/// One guarded statement.
pub struct KeptPlan {
    pub id: Alias,
    pub statement: Statement,
    pub rendered: Rendered,
}

impl KeptPlan {
    /// `time` is when its tables were last found unchanged.
    pub fn with(&self, values: &[&str], time: &str) -> Rendered {
        let values = [values, &[time]].concat();
        let mut rendered = self.rendered.clone();
        for parameter in &mut rendered.parameters {
            if let Parameter::Value(_, value) = parameter
                && let Some(given) = value.strip_prefix(MARK).and_then(|at| values.get(at.parse::<usize>().ok()?))
            {
                *value = (*given).into();
            }
        }
        rendered
    }
}
