//! Stopping a request from outside.

use crate::error::{Code, Error, Result};
use crate::memory::{Charging, Meter};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};
use tokio::sync::Notify;

/// Ends a request when its time is up, it holds too much memory, or its caller has gone.
#[derive(Debug, Clone, Default)]
pub struct Cancellation {
    shared: Arc<Shared>,
    deadline: Option<Instant>,
}

#[derive(Debug, Default)]
struct Shared {
    is_cancelled: AtomicBool,
    on_cancel: Notify,
    memory: Option<MemoryLimit>,
    /// The request went over its memory limit. This stays set even after the memory has been freed.
    was_too_large: AtomicBool,
}

#[derive(Debug)]
struct MemoryLimit {
    meter: Meter,
    most_bytes: u64,
}

impl Cancellation {
    /// With a time limit only.
    pub fn after(timeout: Option<Duration>) -> Self {
        Self { deadline: timeout.and_then(|timeout| Instant::now().checked_add(timeout)), ..Self::default() }
    }

    /// With limits on time and memory.
    pub fn within(timeout: Option<Duration>, most_bytes: u64) -> Self {
        let shared = Shared { memory: Some(MemoryLimit { meter: Meter::new(), most_bytes }), ..Shared::default() };
        Self { shared: shared.into(), ..Self::after(timeout) }
    }

    /// Counts what this thread allocates toward the request's memory, until the result is dropped.
    pub fn charge_this_thread(&self) -> Option<Charging> {
        self.shared.memory.as_ref().map(|memory| memory.meter.charge_this_thread())
    }

    pub fn cancel(&self) {
        self.shared.is_cancelled.store(true, Ordering::SeqCst);
        self.shared.on_cancel.notify_one();
    }

    /// Fails if the request must end.
    pub fn check(&self) -> Result<()> {
        if let Some(MemoryLimit { meter, most_bytes }) = &self.shared.memory
            && (meter.bytes() > *most_bytes || self.shared.was_too_large.load(Ordering::Relaxed))
        {
            self.shared.was_too_large.store(true, Ordering::Relaxed);
            return Err(Error::new(Code::Limit, format!("the request needs more than {} MB of memory", most_bytes >> 20))
                .advise("Narrow the request, or raise --max-memory. `putback explain` names the parts that SQL does not compute."));
        }
        if self.shared.is_cancelled.load(Ordering::SeqCst) || self.is_late() { Err(self.error()) } else { Ok(()) }
    }

    pub fn time_left(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn error(&self) -> Error {
        if self.is_late() {
            Error::new(Code::Limit, "the request ran out of time").advise("Narrow the request, or raise --timeout.")
        } else {
            Error::new(Code::Limit, "the request was cancelled")
        }
    }

    /// Waits until the request must end, and says why.
    pub(super) async fn reason(&self) -> Error {
        match (self.check(), self.deadline) {
            (Err(_), _) => {}
            (_, Some(deadline)) => _ = tokio::time::timeout_at(deadline.into(), self.shared.on_cancel.notified()).await,
            (_, None) => self.shared.on_cancel.notified().await,
        }
        self.error()
    }
}
