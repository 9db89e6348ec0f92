//! The journal's routes: the feed of triples, the list of changes, and undo.

use super::problem::{Answer, Problem, not_found};
use super::request::{Call, json};
use super::service::Service;
use super::stream;
use crate::engine::commands::{self, Shown};
use crate::error::Code;
use crate::options::Options;
use axum::extract::Path;
use axum::http::StatusCode;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use tokio::sync::Mutex;
use tokio::time::Instant;

/// Another instance may make the next change, so the database is asked this often while somebody waits.
const POLL: Duration = Duration::from_millis(100);
const USUALLY_LISTED: u64 = 50;
const MOST_LISTED: u64 = 200;

/// The journal's latest change, cached for [`POLL`] so that all waiting requests share one query.
#[derive(Default)]
pub struct LatestChange {
    /// When it was read, and what was read.
    known: Mutex<Option<(Instant, Option<String>)>>,
    is_stopping: AtomicBool,
}

impl LatestChange {
    /// Ends all waits.
    pub fn stop(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);
    }

    async fn get(&self, service: &Service) -> Answer<Option<String>> {
        let mut known = self.known.lock().await;
        if let Some((_, number)) = known.as_ref().filter(|(time, _)| time.elapsed() < POLL) {
            return Ok(number.clone());
        }
        let options = Options { timeout: Some(service.timeout()), ..service.putback.options() };
        let number = service.putback.call(&options, commands::latest_change).await?;
        *known = Some((Instant::now(), number.clone()));
        Ok(number)
    }
}

pub async fn feed(mut call: Call) -> Answer {
    let after = call.number("after")?;
    let pruned = call.run(call.options()?, commands::pruned).await.map_err(not_found)?;
    let after = after.unwrap_or(pruned);
    if let Some(seconds) = call.number("wait")? {
        let deadline = Instant::now() + Duration::from_secs(seconds).min(call.service.timeout());
        wait(&mut call, after, deadline).await?;
    }
    let answer = stream::answer(&call, call.options()?, move |call, sink| commands::feed(call, after, sink)).await;
    answer.map_err(|Problem(status, error)| {
        Problem(if error.code == Code::Precondition { StatusCode::GONE } else { status }, error)
    })
}

/// Waits until there is a change after `after`, the deadline passes or the service stops. The request gives up its slot
/// meanwhile, or waiting readers could keep out the very update that they wait for.
async fn wait(call: &mut Call, after: u64, deadline: Instant) -> Answer<()> {
    let service = call.service.clone();
    let is_over = || Instant::now() >= deadline || service.latest_change.is_stopping.load(Ordering::Relaxed);
    let mut seen = None;
    while !call.run(call.options()?, move |call| commands::has_changes_after(call, after)).await? && !is_over() {
        call.caller.slot = None;
        loop {
            let latest = Some(service.latest_change.get(&service).await?);
            let has_changed = latest != seen;
            seen = latest;
            if has_changed || is_over() {
                break;
            }
            tokio::time::sleep(POLL).await;
        }
        call.caller.slot = Some(service.slot().await?.into());
    }
    Ok(())
}

pub async fn history(call: Call) -> Answer {
    let before = call.number("before")?;
    let most = call.number("limit")?.unwrap_or(USUALLY_LISTED).min(MOST_LISTED);
    let changes =
        call.run(call.options()?, move |call| commands::history(call, before, most)).await.map_err(not_found)?;
    Ok(json(&serde_json::json!({ "changes": changes })))
}

pub async fn details(Path(number): Path<String>, call: Call) -> Answer {
    let number = change_number(&number)?;
    Ok(json(&call.run(call.options()?, move |call| commands::details(call, number)).await.map_err(not_found)?))
}

pub async fn undo(Path(number): Path<String>, call: Call) -> Answer {
    let number = change_number(&number)?;
    Ok(call.report(&call.run(call.write_options()?, move |call| commands::undo(call, number, Shown::Mapped)).await?))
}

fn change_number(text: &str) -> Answer<u64> {
    text.parse().map_err(|_| Problem::new(StatusCode::NOT_FOUND, Code::Syntax, "a change is named by its number"))
}
