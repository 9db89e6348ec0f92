//! The SPARQL 1.1 Graph Store HTTP Protocol.

use super::problem::{Answer, Problem, not_found};
use super::request::Call;
use super::stream;
use super::upload::Upload;
use crate::engine::commands;
use crate::program::graph::DEFAULT_GRAPH;
use axum::http::{HeaderValue, Method, StatusCode, header};
use oxrdf::NamedNode;

pub async fn read(call: Call) -> Answer {
    let (graph, _) = target(&call)?;
    let format = call.formats().graph;
    let answer =
        stream::answer(&call, call.options()?, move |call, sink| commands::read_graph(call, &graph, format, sink));
    answer.await.map_err(|Problem(_, error)| not_found(error))
}

/// PUT replaces a graph, POST adds to it, and DELETE drops it.
pub async fn write(call: Call) -> Answer {
    let options = call.write_options()?;
    let (graph, is_new) = target(&call)?;
    let is_dry_run = options.dry_run;
    let replaces = call.method != Method::POST;
    let drops = call.method == Method::DELETE;
    let has_digest = options.expect.is_some();
    let location = HeaderValue::from_str(graph.as_str()).ok().filter(|_| is_new);
    let base = if graph == DEFAULT_GRAPH { options.base.clone() } else { Some(graph.as_str().into()) };
    let upload = if drops { None } else { Some(Upload::new(&call)?) };
    let work = call.run(options, move |call| {
        let quads = upload.map(|upload| upload.quads(&graph, base.as_deref(), call.cancellation)).transpose()?;
        commands::write_graph(call, &graph, quads, replaces)
    });
    // A failed precondition of DELETE means that the graph is missing, unless `expect` could have failed instead.
    let (report, existed) =
        work.await.map_err(|error| if drops && !has_digest { not_found(error) } else { error.into() })?;
    let mut response = call.report(&report);
    if !existed && !is_dry_run {
        *response.status_mut() = StatusCode::CREATED;
        response.headers_mut().extend(location.map(|name| (header::LOCATION, name)));
    }
    Ok(response)
}

/// The graph, and whether the service picked its name.
fn target(call: &Call) -> Answer<(NamedNode, bool)> {
    let address = format!("{}{}", call.origin(), call.uri.path());
    let is_direct = call.uri.path().starts_with("/store/");
    let (name, is_new) = match (call.one("graph")?, call.one("default")?, is_direct) {
        (None, Some(_), false) => (DEFAULT_GRAPH.as_str().into(), false),
        (Some(name), None, false) => (name.into(), false),
        (None, None, true) => (address, false),
        (None, None, false) if call.method == Method::POST => (format!("{address}/{}", uuid::Uuid::new_v4()), true),
        _ => return Err(Problem::bad_request("name one graph, with ?graph=IRI or ?default")),
    };
    let graph =
        NamedNode::new(name).map_err(|error| Problem::bad_request(format!("the graph is no absolute IRI: {error}")))?;
    Ok((graph, is_new))
}
