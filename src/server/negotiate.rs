//! Picking the format of an answer by the Accept header.

use crate::engine::Formats;
use axum::http::{HeaderMap, header};
use oxrdfio::RdfFormat;
use sparesults::QueryResultsFormat;
use std::cmp::Reverse;

/// The offers, best first, each with its media type and the names that clients also know it by.
const SOLUTIONS: [&[&str]; 4] = [
    &["application/sparql-results+json", "application/json"],
    &["application/sparql-results+xml", "application/xml", "text/xml"],
    &["text/csv"],
    &["text/tab-separated-values", "text/tsv"],
];
const GRAPHS: [&[&str]; 6] = [
    &["text/turtle", "application/x-turtle", "application/turtle"],
    &["application/n-triples", "text/plain"],
    &["application/rdf+xml", "application/xml", "text/xml"],
    &["application/ld+json", "application/json"],
    &["application/n-quads", "text/x-nquads"],
    &["application/trig", "application/x-trig"],
];

/// A client that accepts nothing on offer gets JSON or Turtle, which is of more use to it than a 406.
pub fn formats(headers: &HeaderMap) -> Formats {
    let ranges = ranges(headers);
    let solutions = best(&SOLUTIONS, &ranges).and_then(QueryResultsFormat::from_media_type);
    Formats {
        solutions: solutions.or(Some(QueryResultsFormat::Json)),
        graph: best(&GRAPHS, &ranges).and_then(RdfFormat::from_media_type).unwrap_or(RdfFormat::Turtle),
    }
}

/// Whether the client is a browser, which would rather have a page than any graph.
pub fn prefers_page(headers: &HeaderMap) -> bool {
    const PAGE: &[&str] = &["text/html"];
    best(&[&GRAPHS[..], &[PAGE]].concat(), &ranges(headers)) == Some(PAGE[0])
}

fn ranges(headers: &HeaderMap) -> Vec<Range> {
    let accepted = headers.get_all(header::ACCEPT).into_iter().filter_map(|value| value.to_str().ok());
    accepted.flat_map(|value| value.split(',')).map(Range::new).collect()
}

/// One entry of an Accept header, such as `text/*;q=0.5`.
struct Range {
    name: String,
    /// In thousandths.
    quality: u32,
}

impl Range {
    fn new(text: &str) -> Self {
        let text = text.to_ascii_lowercase();
        let mut parts = text.split(';').map(str::trim);
        let name = parts.next().unwrap_or_default().to_owned();
        let quality = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f64>().ok()).unwrap_or(1.0);
        Self { name, quality: (quality.clamp(0.0, 1.0) * 1000.0) as u32 }
    }

    /// How closely it names an offer, if it covers it.
    fn closeness(&self, offer: &[&str]) -> Option<Closeness> {
        let media_type = offer[0];
        if self.name == media_type {
            Some(Closeness::Exact)
        } else if offer.contains(&self.name.as_str()) {
            Some(Closeness::Alias)
        } else if self.name.strip_suffix('*').is_some_and(|kind| media_type.starts_with(kind)) {
            Some(Closeness::Kind)
        } else if self.name == "*/*" {
            Some(Closeness::Anything)
        } else {
            None
        }
    }
}

/// How a range covers an offer, the loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Closeness {
    /// `*/*`
    Anything,
    /// Such as `text/*`.
    Kind,
    Alias,
    Exact,
}

/// Each offer has the quality of the closest range that covers it, and the highest quality wins. Ties go to the offer
/// that is named more closely, then to the one that the client names first, then to the first of `offers`.
fn best(offers: &[&[&'static str]], ranges: &[Range]) -> Option<&'static str> {
    let rate = |offer: &&[&'static str]| {
        let covering = ranges
            .iter()
            .enumerate()
            .filter_map(|(at, range)| Some((range.closeness(offer)?, Reverse(at), range.quality)));
        let (closeness, earliness, quality) = covering.max()?;
        (quality > 0).then_some(((quality, closeness, earliness), offer[0]))
    };
    // Reversed, because `max_by_key` keeps the last of equals.
    offers.iter().rev().filter_map(rate).max_by_key(|(rating, _)| *rating).map(|(_, media_type)| media_type)
}
