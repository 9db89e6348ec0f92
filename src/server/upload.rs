//! The RDF in the body of a request to the store.

use super::headers::header;
use super::problem::{Answer, Problem};
use super::request::Call;
use crate::database::Cancellation;
use crate::error::{Code, Error, Result};
use crate::rdf::{Origin, Reader};
use axum::body::Bytes;
use axum::http::{Method, header};
use oxrdf::{NamedNode, Quad};
use oxrdfio::RdfFormat;
use std::collections::HashMap;
use std::io::Cursor;

/// XML entities may expand to this many times `--max-body`.
const MOST_GROWTH: usize = 4;
/// The JSON-LD parser takes time in the square of the depth, and cannot be stopped meanwhile.
const DEEPEST_JSON: usize = 200;

/// Documents, each with its format if the request tells it.
pub struct Upload(Vec<(Option<RdfFormat>, Bytes)>);

impl Upload {
    pub fn new(call: &Call) -> Answer<Self> {
        // This also keeps gzip out, which could unpack to far more than `--max-body`.
        let text = std::str::from_utf8(&call.body).ok().filter(|text| !text.contains('\0')).ok_or_else(|| {
            Problem::unsupported("the body is not UTF-8 text")
                .advise("Send it unpacked and in UTF-8, or use `putback load`.")
        })?;
        let documents = match call.media_type().as_str() {
            "multipart/form-data" => parts(header(&call.headers, header::CONTENT_TYPE).unwrap_or_default(), text)
                .ok_or_else(|| Problem::bad_request("the multipart body is broken, cut short or without a file"))?,
            media_type => vec![(media_type.to_owned(), text)],
        };
        let document = |(media_type, text): (String, &str)| {
            if entity_bytes(text) > call.service.settings.max_body.saturating_mul(MOST_GROWTH) {
                return Err(Error::new(Code::Limit, "the XML entities stand for too much text")
                    .advise("Write them out, or raise --max-body.")
                    .into());
            }
            let format = format(&media_type, text, &call.method)?;
            if matches!(format, Some(RdfFormat::JsonLd { .. })) && json_depth(text) > DEEPEST_JSON {
                return Err(Error::new(Code::Limit, format!("the body nests deeper than {DEEPEST_JSON} levels"))
                    .advise("Flatten it, or send Turtle.")
                    .into());
            }
            Ok((format, call.body.slice_ref(text.as_bytes())))
        };
        documents.into_iter().map(document).collect::<Answer<_>>().map(Self)
    }

    pub fn quads(self, graph: &NamedNode, base: Option<&str>, cancellation: &Cancellation) -> Result<Vec<Quad>> {
        let mut quads = Vec::new();
        for (format, bytes) in self.0 {
            let reader =
                Reader::new(Cursor::new(bytes), Origin { name: "the body", format, base, code: Code::Syntax })?;
            for quad in reader.with_own_blank_nodes() {
                let quad = cancellation.check().and(quad)?;
                if !quad.graph_name.is_default_graph() && quad.graph_name.as_ref() != graph.as_ref().into() {
                    return Err(Error::syntax(format!("the body has triples for another graph, {}", quad.graph_name))
                        .advise("Send each graph to its own URL, or use `putback load`."));
                }
                quads.push(quad);
            }
        }
        Ok(quads)
    }
}

/// The format that a media type names. `None` leaves it to be guessed from the content.
fn format(media_type: &str, text: &str, method: &Method) -> Answer<Option<RdfFormat>> {
    let fault = match RdfFormat::from_media_type(media_type) {
        // A PUT whose body was forgotten must not empty the graph.
        None if text.is_empty() && method == Method::PUT => "the body is empty and has no RDF media type".into(),
        None if !text.is_empty() && !matches!(media_type, "" | "application/octet-stream") => {
            format!("{media_type} is no RDF format that Putback reads")
        }
        format => return Ok(format),
    };
    Err(Problem::unsupported(fault).advise("Send Content-Type: text/turtle, or that of another RDF syntax."))
}

/// The media type and the content of each file in a form.
fn parts<'a>(content_type: &str, body: &'a str) -> Option<Vec<(String, &'a str)>> {
    let boundary = content_type.split_once("boundary=")?.1.split(';').next()?.trim().trim_matches('"');
    let (_, rest) = body.split_once(&format!("--{boundary}"))?;
    let (files, _) = rest.split_once(&format!("\n--{boundary}--"))?;
    let part = |part: &'a str| {
        let (head, content) =
            ["\n\r\n", "\n\n"].into_iter().filter_map(|gap| part.split_once(gap)).min_by_key(|(head, _)| head.len())?;
        let media_type = head.lines().find_map(|line| {
            Some(line.to_ascii_lowercase().strip_prefix("content-type:")?.split(';').next()?.trim().to_owned())
        });
        // Plain text is what a form calls a file that it does not know.
        let media_type = media_type.filter(|named| named != "text/plain").unwrap_or_default();
        Some((media_type, content.strip_suffix('\r').unwrap_or(content)))
    };
    files.split(&format!("\n--{boundary}")).map(part).collect()
}

/// An estimate of how much text the references to XML entities expand to. It guards against the "billion laughs", where
/// ten entities that each repeat the last ten times fill the memory.
fn entity_bytes(text: &str) -> usize {
    let mut sizes = HashMap::new();
    let mut total = 0usize;
    let referred = |sizes: &HashMap<&str, usize>, text: &str| {
        let names = text.split('&').skip(1).filter_map(|rest| Some(rest.split_once(';')?.0));
        names.filter_map(|name| sizes.get(name).copied()).fold(0, usize::saturating_add)
    };
    for piece in text.split("<!ENTITY").skip(1) {
        total = total.saturating_add(referred(&sizes, piece));
        let declared = piece.trim_start().strip_prefix('%').unwrap_or(piece).trim_start();
        if let Some((name, rest)) = declared.split_once(|letter: char| letter.is_ascii_whitespace()) {
            let value = rest.split('"').nth(1).unwrap_or_default();
            let size = value.len().saturating_add(referred(&sizes, value));
            // What follows the last declaration is the document, which may use that one too.
            let uses = rest.matches(&format!("&{name};")).count();
            total = total.saturating_add(size.saturating_mul(uses));
            sizes.entry(name).and_modify(|known: &mut usize| *known = size.max(*known)).or_insert(size);
        }
    }
    total
}

fn json_depth(text: &str) -> usize {
    let mut bytes = text.bytes();
    let mut is_quoted = false;
    let mut depth = 0usize;
    let mut deepest = 0;
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => is_quoted = !is_quoted,
            b'\\' => _ = bytes.next(),
            b'{' | b'[' if !is_quoted => depth += 1,
            b'}' | b']' if !is_quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}
