//! The HTTP service: requests to calls of the library, and results to responses.

mod body;
mod connection;
mod console;
mod discovery;
mod graph_store;
mod guard;
mod headers;
mod health;
mod journal;
mod log;
mod metrics;
mod monitoring;
mod negotiate;
mod problem;
mod protocol;
mod request;
mod service;
mod settings;
mod signals;
mod stream;
mod token;
mod upload;

pub use settings::Settings;

use crate::engine::Putback;
use crate::error::{Code, Error, Result};
use axum::Router;
use axum::http::StatusCode;
use axum::routing::{get, post};
use problem::Problem;
use service::Service;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

/// A connection may be idle for as long as `--timeout`, but at least for this long.
const SHORTEST_IDLE_TIME: Duration = Duration::from_secs(5);

/// Serves until SIGINT or SIGTERM, and then lets the running requests finish.
pub async fn serve(putback: Putback, settings: Settings, started: impl FnOnce(SocketAddr)) -> Result<()> {
    let bind = settings.bind.clone();
    let failed = |error| {
        Error::new(Code::Io, format!("cannot listen on {bind}: {error}")).advise("Give another --bind HOST:PORT.")
    };
    let addresses: Vec<_> = tokio::net::lookup_host(&bind).await.map_err(failed)?.collect();
    let is_loopback = addresses.iter().all(|address| address.ip().is_loopback());
    let service = Arc::new(Service::new(putback, settings, is_loopback).await?);
    let listener = tokio::net::TcpListener::bind(&addresses[..]).await.map_err(failed)?;
    let mut stop = signals::watch(service.putback.clone())?;
    let connections = connection::Connections::new(service.timeout().max(SHORTEST_IDLE_TIME));
    started(listener.local_addr()?);
    tokio::select! {
        () = connections.accept(listener, routes(service.clone())) => {}
        () = stop.next() => tracing::info!("stopping"),
    }
    service.latest_change.stop();
    // Running requests get one timeout to finish, and a second signal cuts that short.
    tokio::select! {
        _ = tokio::time::timeout(service.timeout(), connections.finish()) => {}
        () = stop.next() => tracing::warn!("stopping at once; what has not committed is rolled back"),
    }
    service.putback.close().await;
    Ok(())
}

fn routes(service: Arc<Service>) -> Router {
    let sparql = || get(protocol::sparql).post(protocol::sparql);
    let store = || get(graph_store::read).put(graph_store::write).post(graph_store::write).delete(graph_store::write);
    Router::new()
        .route("/", get(console::page))
        .route("/console/{*file}", get(console::asset))
        .route("/sparql", sparql())
        .route("/query", sparql())
        .route("/update", sparql())
        .route("/store", store())
        .route("/store/{*name}", store())
        .route("/rul", post(protocol::rul))
        .route("/explain", post(protocol::explain))
        .route("/changes", get(journal::feed))
        .route("/changes/{number}", get(journal::details))
        .route("/changes/{number}/undo", post(journal::undo))
        .route("/history", get(journal::history))
        .route("/review", post(protocol::review))
        .route("/ontology", get(discovery::ontology))
        .route("/.well-known/void", get(discovery::void))
        .route("/check", get(console::check))
        .route("/suggest", get(console::suggest))
        .route("/health", get(monitoring::health))
        .route("/metrics", get(monitoring::metrics))
        .method_not_allowed_fallback(async || {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, Code::Syntax, "this route does not take that method")
                .advise("The Allow header lists those that it takes.")
        })
        .fallback(discovery::resource)
        .layer(axum::middleware::from_fn_with_state(service.clone(), guard::guard))
        .with_state(service)
}
