//! Reading the body of a request within the limits, or getting rid of it.

use super::headers::header;
use super::problem::{Answer, Problem};
use crate::error::Code;
use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::http::{HeaderMap, StatusCode, header};
use futures_util::{StreamExt, TryStreamExt};
use std::time::Duration;

const LONGEST_DISCARD: Duration = Duration::from_secs(5);

pub async fn read(body: Body, headers: &HeaderMap, most: usize, timeout: Duration) -> Answer<Bytes> {
    let problem = match header(headers, header::CONTENT_ENCODING) {
        _ if body.size_hint().lower() > most as u64 => too_large(most),
        Some(encoding) if !encoding.eq_ignore_ascii_case("identity") => {
            Problem::unsupported(format!("the body is packed with {encoding}")).advise("Send it unpacked.")
        }
        _ => {
            let late = |_| Problem::new(StatusCode::REQUEST_TIMEOUT, Code::Limit, "the body did not arrive in time");
            return tokio::time::timeout(timeout, collect(body.into_data_stream(), most)).await.map_err(late)?;
        }
    };
    refuse(body, headers);
    Err(problem)
}

async fn collect(mut chunks: BodyDataStream, most: usize) -> Answer<Bytes> {
    let mut bytes = Vec::new();
    while let Some(chunk) = chunks.try_next().await.map_err(|_| Problem::bad_request("the body breaks off"))? {
        if bytes.len() + chunk.len() > most {
            discard(chunks);
            return Err(too_large(most));
        }
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes.into())
}

fn too_large(most: usize) -> Problem {
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, Code::Limit, format!("the body is larger than {most} bytes"))
        .advise("Split the request, use `putback load`, or raise --max-body.")
}

/// Gets rid of a body that has not been read. A client that waits for leave to send it is not given any.
pub fn refuse(body: Body, headers: &HeaderMap) {
    if !headers.contains_key(header::EXPECT) {
        discard(body.into_data_stream());
    }
}

/// A client that is still sending would miss the answer if the connection closed under it.
fn discard(chunks: BodyDataStream) {
    tokio::spawn(tokio::time::timeout(LONGEST_DISCARD, chunks.all(async |chunk| chunk.is_ok())));
}
