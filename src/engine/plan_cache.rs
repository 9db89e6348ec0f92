//! The plans that a view keeps, by the shape of the request.

use crate::language::lift::Shape;
use crate::options::Options;
use crate::sql::{Alias, Parameter, Rendered, Statement};
use crate::term::Output;
use oxrdf::Variable;
use std::collections::HashMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A cache with this many shapes is emptied.
const MOST_SHAPES: usize = 512;
/// Starts the stand-in for a lifted value. No real value that reaches SQL contains it.
const MARK: char = '\0';

pub struct PlanCache<P>(Mutex<HashMap<Shape, (Options, Known<P>)>>);

enum Known<P> {
    /// A shape is worth planning only when it comes again.
    Seen,
    /// `None` if the shape cannot have a kept plan.
    Planned(Option<Arc<P>>),
}

impl<P> Default for PlanCache<P> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<P> PlanCache<P> {
    /// The plan for a shape. `make` is asked once, when the shape comes for the second time.
    pub fn get(&self, shape: Shape, options: &Options, make: impl FnOnce(&Shape) -> Option<P>) -> Option<Arc<P>> {
        let is_seen = match self.lock().get(&shape).filter(|(kept_options, _)| kept_options == options) {
            Some((_, Known::Planned(plan))) => return plan.clone(),
            seen => seen.is_some(),
        };
        let plan = if is_seen { make(&shape).map(Arc::new) } else { None };
        if plan.is_some() {
            tracing::debug!("a plan is kept");
        }
        let mut plans = self.lock();
        if plans.len() >= MOST_SHAPES {
            plans.clear();
        }
        plans.insert(shape, (options.clone(), if is_seen { Known::Planned(plan.clone()) } else { Known::Seen }));
        plan
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<Shape, (Options, Known<P>)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What a plan holds in place of the request's nth value. The one after the last is the time for [`KeptPlan::filled`].
pub fn stand_in(nth: usize) -> String {
    format!("{MARK}{nth}")
}

/// A kept statement with a request's values in the place of their stand-ins.
pub fn filled(rendered: &Rendered, values: &[&str]) -> Rendered {
    let mut rendered = rendered.clone();
    for parameter in &mut rendered.parameters {
        if let Parameter::Value(_, value) = parameter
            && let Some(given) = value.strip_prefix(MARK).and_then(|at| values.get(at.parse::<usize>().ok()?))
        {
            *value = (*given).into();
        }
    }
    rendered
}

/// An update that is one fused statement.
pub struct KeptPlan {
    pub id: Alias,
    pub statement: Statement,
    pub rendered: Rendered,
    /// It may run outside a transaction, where it cannot be cancelled. That is allowed if it names its subjects, since
    /// it is then quick.
    pub may_commit_alone: bool,
}

impl KeptPlan {
    /// The statement for one request's values. `time` is when its tables were last found unchanged.
    pub fn filled(&self, values: &[&str], time: &str) -> Rendered {
        filled(&self.rendered, &[values, &[time]].concat())
    }
}

/// A SELECT that is one statement.
pub struct KeptQuery {
    pub variables: Vec<Variable>,
    pub output: Output,
    pub rendered: Rendered,
    /// It runs no function, view or row policy of the database that could write, so it needs no read-only transaction.
    pub only_reads: bool,
    /// Its last answer had few rows and came at once.
    pub was_small: AtomicBool,
}
