//! `/metrics`, in Prometheus's text format.

use crate::engine::{Report, Status};
use crate::error::Code;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

const ROUTES: [&str; 16] = [
    "/sparql",
    "/query",
    "/update",
    "/store",
    "/rul",
    "/explain",
    "/check",
    "/suggest",
    "/health",
    "/metrics",
    "/console",
    "/review",
    "/changes",
    "/history",
    "/ontology",
    "/.well-known/void",
];
const CHANGES: [&str; 3] = ["inserted", "updated", "deleted"];
/// The upper bounds of the histogram, in seconds.
const BUCKETS: [f64; 8] = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0, f64::INFINITY];

/// All labels come from fixed lists, so requests cannot make the number of series grow without bound.
#[derive(Default)]
pub struct Metrics(Mutex<Series>);

#[derive(Default)]
struct Series {
    requests: BTreeMap<(&'static str, u16), u64>,
    errors: BTreeMap<&'static str, u64>,
    rows: [u64; CHANGES.len()],
    durations: [u64; BUCKETS.len()],
    seconds: f64,
}

/// The label for a path: `/changes/7/undo` gives `/changes`.
pub fn route(path: &str) -> &'static str {
    ROUTES
        .into_iter()
        .find(|route| path.strip_prefix(route).is_some_and(|rest| rest.is_empty() || rest.starts_with('/')))
        .unwrap_or(if path == "/" { "/" } else { "other" })
}

impl Metrics {
    /// `running` is how many requests run now.
    pub fn text(&self, running: usize) -> String {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).text(running)
    }

    pub fn record(&self, route: &'static str, status: u16, code: Option<Code>, took: Duration) {
        let mut series = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *series.requests.entry((route, status)).or_default() += 1;
        if let Some(code) = code {
            *series.errors.entry(code.name()).or_default() += 1;
        }
        for (count, bound) in series.durations.iter_mut().zip(BUCKETS) {
            if took.as_secs_f64() <= bound {
                *count += 1;
            }
        }
        series.seconds += took.as_secs_f64();
    }

    pub fn count_rows(&self, report: &Report) {
        if report.status != Status::Applied {
            return;
        }
        let mut series = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for table in &report.rows {
            for (sum, count) in series.rows.iter_mut().zip([table.inserted, table.updated, table.deleted]) {
                *sum += count;
            }
        }
    }
}

impl Series {
    fn text(&self, running: usize) -> String {
        let requests = self
            .requests
            .iter()
            .map(|((route, status), count)| format!("{{route={route:?},status=\"{status}\"}} {count}"));
        let errors = self.errors.iter().map(|(code, count)| format!("{{code={code:?}}} {count}"));
        let rows = CHANGES.iter().zip(self.rows).map(|(change, count)| format!("{{change={change:?}}} {count}"));
        let buckets = BUCKETS
            .iter()
            .zip(self.durations)
            .map(|(bound, count)| format!("_bucket{{le={:?}}} {count}", bound.to_string().replace("inf", "+Inf")));
        let totals = [format!("_sum {}", self.seconds), format!("_count {}", self.durations[BUCKETS.len() - 1])];
        [
            family("requests_total", "counter", "Requests that have ended.", requests),
            family("errors_total", "counter", "Refusals and failures.", errors),
            family("rows_total", "counter", "Rows changed by applied updates.", rows),
            family("running_requests", "gauge", "Requests being worked on.", [format!(" {running}")]),
            family("request_seconds", "histogram", "Time until the answer starts.", buckets.chain(totals)),
        ]
        .concat()
    }
}

/// Each sample is what follows the name on its line.
fn family(name: &str, kind: &str, help: &str, samples: impl IntoIterator<Item = String>) -> String {
    let head = format!("# HELP putback_{name} {help}\n# TYPE putback_{name} {kind}\n");
    samples.into_iter().fold(head, |text, sample| format!("{text}putback_{name}{sample}\n"))
}
