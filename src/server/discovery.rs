//! The routes by which tools find their way: the vocabulary, the VoID outline, and each resource under its own path.

use super::negotiate::prefers_page;
use super::problem::{Answer, Problem};
use super::request::Call;
use super::stream;
use crate::bootstrap;
use crate::engine::commands;
use crate::error::Code;
use crate::text::{is_unreserved, percent_decode};
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Redirect};
use itertools::Itertools;
use oxiri::Iri;
use oxrdf::{NamedNode, Triple};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

pub async fn ontology(call: Call) -> Answer {
    answer(&call, call.run(call.options()?, commands::vocabulary).await?).await
}

pub async fn void(call: Call) -> Answer {
    let origin = call.origin();
    answer(&call, call.run(call.options()?, move |call| commands::outline(call, &origin)).await?).await
}

/// Any path that is no route.
pub async fn resource(call: Call) -> Answer {
    let names = if [Method::GET, Method::HEAD].contains(&call.method) { names(&call) } else { Vec::new() };
    let found = if names.is_empty() {
        None
    } else {
        call.run(call.options()?, move |call| commands::look_up(call, &names)).await?
    };
    let Some((name, triples)) = found else {
        return Err(Problem::new(StatusCode::NOT_FOUND, Code::Syntax, "there is no such route or resource")
            .advise("Send queries and updates to /sparql, and whole graphs to /store."));
    };
    if !prefers_page(&call.headers) {
        return answer(&call, triples).await;
    }
    // The address is relative, so that a proxy may add a path.
    let up = "../".repeat(call.uri.path().matches('/').count().saturating_sub(1));
    let name = utf8_percent_encode(name.as_str(), NON_ALPHANUMERIC);
    Ok(Redirect::to(&format!("./{up}#resource/{name}")).into_response())
}

async fn answer(call: &Call, triples: Vec<Triple>) -> Answer {
    let format = call.formats().graph;
    stream::answer(call, call.options()?, move |call, sink| commands::write_triples(call, &triples, format, sink)).await
}

/// The IRIs that the request's path may stand for. With the base `http://x.example/shop/`, the path `/book/1` gives
/// `http://x.example/shop/book/1` and `http://x.example/book/1`.
fn names(call: &Call) -> Vec<NamedNode> {
    let configured = call.service.putback.options().base;
    let bases = configured.map_or_else(|| vec![call.origin(), bootstrap::stem(None)], |base| vec![base]);
    let paths = [as_iri_path(call.uri.path()), call.uri.path().to_owned()];
    let below = |(base, path): (&String, &String)| {
        let on_its_host = Iri::parse(base.as_str()).ok().and_then(|base| base.resolve(path).ok());
        [Some(bootstrap::stem(Some(base)) + path.trim_start_matches('/')), on_its_host.map(Iri::into_inner)]
    };
    bases.iter().cartesian_product(&paths).flat_map(below).flatten().unique().flat_map(NamedNode::new).collect()
}

/// Decodes the letters beyond ASCII, which a URL escapes and an IRI does not: `/Malm%C3%B6%20C` gives `/Malmö%20C`.
fn as_iri_path(path: &str) -> String {
    let Some(decoded) = percent_decode(&escaping_ascii_twice(path)) else { return path.into() };
    if decoded.chars().all(|letter| letter.is_ascii() || is_unreserved(letter)) { decoded } else { path.into() }
}

/// Turns `%20` into `%2520`, and so for all of `%00` to `%7F`, so that decoding leaves them as they were.
fn escaping_ascii_twice(path: &str) -> String {
    let mut pieces = path.split('%');
    let mut escaped = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let is_ascii = piece.starts_with(|digit| ('0'..='7').contains(&digit));
        escaped += if is_ascii { "%25" } else { "%" };
        escaped += piece;
    }
    escaped
}
