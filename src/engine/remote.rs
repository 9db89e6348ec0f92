//! LOAD and SERVICE, which reach only what the allow-list names, at every step of a redirect.

use super::call::Call;
use super::rows::into_graph;
use crate::config::Config;
use crate::database::Cancellation;
use crate::error::{Code, Error, Result};
use crate::program::algebra::{self, Node};
use crate::program::graph::{OWN_SERVICES, Query};
use crate::program::pattern_text;
use crate::rdf::{self, Origin, Reader};
use crate::text::percent_decode;
use crate::unfold::{Remote, Table};
use oxiri::Iri;
use oxrdf::{GraphName, NamedNode, Quad, Term, Variable};
use oxrdfio::RdfFormat;
use percent_encoding::{CONTROLS, utf8_percent_encode};
use sparesults::{QueryResultsFormat, QueryResultsParser, ReaderQueryResultsParserOutput};
use spargebra::algebra::GraphPattern;
use spargebra::term::NamedNodePattern;
use std::sync::Arc;
use std::time::Duration;

const MOST_REDIRECTS: usize = 5;
/// How long to wait for a connection and, without a deadline, for the start of an answer.
const PATIENCE: Duration = Duration::from_secs(60);
const MOST_ANSWER_BYTES: u64 = 256 << 20;
const ACCEPT_GRAPHS: &str = "text/turtle, application/n-triples, application/rdf+xml;q=0.9, */*;q=0.1";
const ACCEPT_SOLUTIONS: &str = "application/sparql-results+json, application/sparql-results+xml;q=0.9";

/// An entry allows itself and what lies below it: `http://e/open` allows `http://e/open/a.ttl` but not
/// `http://e/opened`. A path with `..` or a backslash could climb out, so it is never allowed, even percent-encoded.
fn is_allowed(url: &str, allow: &[String]) -> bool {
    let path = percent_decode(url.split(['?', '#']).next().unwrap_or_default()).unwrap_or_else(|| "..".into());
    let is_plain = !path.contains('\\') && !path.split('/').any(|segment| segment.starts_with(".."));
    let is_below = |entry: &String| {
        url.strip_prefix(entry).is_some_and(|rest| {
            rest.is_empty()
                || rest.starts_with(['/', '?', '#'])
                // The entry ends in a slash of its path, not in the two of `http://`.
                || (entry.ends_with('/') && entry.matches('/').count() > 2)
        })
    };
    is_plain && (url.starts_with("http://") || url.starts_with("https://")) && allow.iter().any(is_below)
}

fn forbidden(url: &str) -> Error {
    Error::new(Code::Forbidden, format!("<{url}> is not on the allow-list"))
        .advise("Start Putback with --allow URL to let LOAD and SERVICE reach it.")
}

/// Fetches for one request, within its time.
struct Client {
    /// `None` allows everything.
    allow: Option<Vec<String>>,
    cancellation: Cancellation,
}

struct Document {
    /// Where the redirects ended.
    url: String,
    media_type: String,
    body: ureq::BodyReader<'static>,
}

impl Client {
    fn new(call: &Call<'_>, allows_anything: bool) -> Self {
        Self {
            allow: (!allows_anything).then(|| call.engine.config.allow.clone()),
            cancellation: call.cancellation.clone(),
        }
    }

    /// Gets a URL, or posts `query` to it. Redirects are followed here, so that each is held to the allow-list.
    fn fetch(&self, url: &str, accept: &str, query: Option<&str>) -> Result<Document> {
        let mut url = url.to_owned();
        for _ in 0..=MOST_REDIRECTS {
            self.cancellation.check()?;
            if self.allow.as_ref().is_some_and(|allow| !is_allowed(&url, allow)) {
                return Err(forbidden(&url));
            }
            let failure = |error: &dyn std::fmt::Display| Error::new(Code::Io, error).at(format!("<{url}>"));
            let response = self.send(&url, accept, query).map_err(|error| failure(&error))?;
            let header =
                |name| String::from_utf8_lossy(response.headers().get(name).map_or(&[], |value| value.as_bytes()));
            if !response.status().is_redirection() {
                let media_type = header("content-type").into_owned();
                let body = response.into_body().into_with_config().limit(MOST_ANSWER_BYTES).reader();
                return Ok(Document { url, media_type, body });
            }
            let next = Iri::parse(url.as_str()).and_then(|base| base.resolve(&header("location")));
            url = next.map_err(|error| failure(&format!("it redirects to no URL: {error}")))?.into_inner();
        }
        Err(Error::new(Code::Io, format!("<{url}> redirects too often")))
    }

    fn send(
        &self,
        iri: &str,
        accept: &str,
        query: Option<&str>,
    ) -> Result<ureq::http::Response<ureq::Body>, ureq::Error> {
        let config = ureq::Agent::config_builder().max_redirects(0).timeout_connect(Some(PATIENCE));
        let time = self.cancellation.time_left();
        // A large file may take long to arrive, so without a deadline only the wait for its start is limited.
        let config = config.timeout_global(time).timeout_recv_response(time.or(Some(PATIENCE)));
        let agent = config.build().new_agent();
        let url = utf8_percent_encode(iri, CONTROLS).to_string();
        match query {
            Some(query) => agent.post(url).header("accept", accept).send_form([("query", query)]),
            None => agent.get(url).header("accept", accept).call(),
        }
    }

    /// If the request has been cancelled or is out of time, gives that error in place of the transfer's outcome.
    fn unless_cancelled<T>(&self, outcome: Result<T>) -> Result<T> {
        self.cancellation.check().and(outcome)
    }
}

/// The quads of a LOAD, with those of the default graph put into `graph`.
pub fn load(source: &NamedNode, graph: &GraphName, silent: bool, call: &Call<'_>) -> Result<Vec<Quad>> {
    let url = source.as_str();
    let loads_anything = call.engine.config.loads_anything;
    let client = Client::new(call, loads_anything);
    let reader = match url.strip_prefix("file://").and_then(percent_decode) {
        Some(path) if loads_anything => Reader::open(path.as_ref(), None, Code::Syntax),
        _ => client.fetch(url, ACCEPT_GRAPHS, None).and_then(|Document { url, media_type, body }| {
            // Servers call any file that they do not know plain text.
            let format = RdfFormat::from_media_type(&media_type).filter(|_| !media_type.starts_with("text/plain"));
            Reader::new(body, Origin { name: &url, format, base: Some(&url), code: Code::Syntax })
        }),
    };
    let place = |quad| client.unless_cancelled(quad).map(|quad| into_graph(quad, graph));
    let quads = reader.and_then(|reader| reader.with_own_blank_nodes().map(place).collect());
    client.unless_cancelled(if silent { quads.or(Ok(Vec::new())) } else { quads })
}

/// An imported ontology, or `None` if the allow-list does not have it.
pub fn ontology(url: &str, config: &Config, cancellation: &Cancellation) -> Option<Result<Vec<u8>>> {
    let client = Client { allow: Some(config.allow.clone()), cancellation: cancellation.clone() };
    is_allowed(url, &config.allow).then(|| rdf::plain_bytes(client.fetch(url, ACCEPT_GRAPHS, None)?.body))
}

/// Refuses a query that names an endpoint outside the allow-list, before any part of it runs.
pub fn check_services(query: &Query, config: &Config) -> Result<()> {
    let mut refusal = None;
    algebra::walk(Node::Pattern(&mut query.pattern.clone()), &mut |node| match node {
        Node::Pattern(GraphPattern::Service { name: NamedNodePattern::NamedNode(name), silent: false, .. })
            if !name.as_str().starts_with(OWN_SERVICES) && !is_allowed(name.as_str(), &config.allow) =>
        {
            refusal = Some(forbidden(name.as_str()));
        }
        _ => {}
    });
    refusal.map_or(Ok(()), Err)
}

/// The function by which the fallback evaluator answers a SERVICE pattern.
pub fn services(call: &Call<'_>) -> Remote {
    let client = Client::new(call, false);
    Arc::new(move |name, pattern, variables| {
        let query = format!("SELECT * {{ {} }}", pattern_text(pattern));
        let answer = client.fetch(name.as_str(), ACCEPT_SOLUTIONS, Some(&query));
        client.unless_cancelled(answer.and_then(|answer| solutions(answer, variables).map_err(|error| error.at(name))))
    })
}

fn solutions(answer: Document, variables: &[Variable]) -> Result<Table> {
    let failure = |error| Error::new(Code::Io, error);
    let format = QueryResultsFormat::from_media_type(&answer.media_type).unwrap_or(QueryResultsFormat::Json);
    let parsed = QueryResultsParser::from_format(format).for_reader(answer.body).map_err(failure)?;
    let ReaderQueryResultsParserOutput::Solutions(all) = parsed else {
        return Err(Error::new(Code::Io, "the endpoint answered with a boolean"));
    };
    // A blank node's label is local to its answer. The salt keeps it apart from stored nodes and from other answers.
    let salt = rdf::salt();
    let local = |term: &Term| match term {
        Term::BlankNode(node) => rdf::relabelled(node, &salt).into(),
        _ => term.clone(),
    };
    let mut table = Vec::new();
    for solution in all {
        let solution = solution.map_err(failure)?;
        table.push(variables.iter().map(|name| solution.get(name).map(local)).collect());
    }
    Ok(table)
}

#[cfg(test)]
mod tests {
    use super::is_allowed;

    #[test]
    fn an_entry_allows_only_what_lies_below_it() {
        let allow = ["http://data.example/open".to_owned(), "https://other.example".to_owned()];
        for url in ["http://data.example/open", "http://data.example/open/a.ttl", "https://other.example/sparql?x=1"] {
            assert!(is_allowed(url, &allow), "{url}");
        }
        for url in [
            "http://data.example/opened",
            "http://data.example/open/../shut",
            "http://data.example/open/%2e%2e/shut",
            "https://other.example.test/",
            "https://other.example@elsewhere.example/",
            "file:///open",
        ] {
            assert!(!is_allowed(url, &allow), "{url}");
        }
    }
}
