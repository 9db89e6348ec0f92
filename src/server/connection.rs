//! Accepting connections, and ending them when the service stops.

use axum::Router;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

/// The open connections. Each holds a receiver of `stopping`, so all are closed once no receiver is left.
pub struct Connections {
    stopping: watch::Sender<bool>,
    /// How long a connection may be idle, or take over the head of a request.
    idle_timeout: Duration,
}

impl Connections {
    pub fn new(idle_timeout: Duration) -> Self {
        Self { stopping: watch::Sender::new(false), idle_timeout }
    }

    /// Accepts connections for ever. Dropping the future closes the port and leaves the connections open.
    pub async fn accept(&self, mut listener: TcpListener, routes: Router) {
        loop {
            // axum's `accept` retries after a failure, such as a lack of file descriptors.
            let (stream, client) = axum::serve::Listener::accept(&mut listener).await;
            tokio::spawn(serve(stream, client, routes.clone(), self.idle_timeout, self.stopping.subscribe()));
        }
    }

    /// Closes the idle connections, and each of the others once its request is answered.
    pub async fn finish(&self) {
        self.stopping.send_replace(true);
        self.stopping.closed().await;
    }
}

/// Serves one connection. Its errors are ignored: the client has gone, so there is nobody to tell.
async fn serve(
    stream: TcpStream,
    client: SocketAddr,
    routes: Router,
    idle_timeout: Duration,
    mut stopping: watch::Receiver<bool>,
) {
    _ = stream.set_nodelay(true);
    let routes = TowerToHyperService::new(routes);
    let answer = service_fn(|mut request: hyper::Request<hyper::body::Incoming>| {
        request.extensions_mut().insert(client);
        routes.call(request)
    });
    let mut connection = pin!(
        hyper::server::conn::http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(idle_timeout)
            .serve_connection(TokioIo::new(stream), answer)
    );
    tokio::select! {
        _ = connection.as_mut() => return,
        _ = stopping.changed() => connection.as_mut().graceful_shutdown(),
    }
    _ = connection.await;
}
