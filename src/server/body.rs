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
    if let Err(problem) = check_head(&body, headers, most) {
        refuse(body, headers);
        return Err(problem);
    }
    let late = |_| Problem::new(StatusCode::REQUEST_TIMEOUT, Code::Limit, "the body did not arrive in time");
    tokio::time::timeout(timeout, collect(body.into_data_stream(), most)).await.map_err(late)?
}

/// Refuses what can be refused before any of the body is read.
fn check_head(body: &Body, headers: &HeaderMap, most: usize) -> Answer<()> {
    if body.size_hint().lower() > most as u64 {
        return Err(too_large(most));
    }
    if let Some(encoding) = header(headers, header::CONTENT_ENCODING)
        && !encoding.eq_ignore_ascii_case("identity")
    {
        return Err(Problem::unsupported(format!("the body is packed with {encoding}")).advise("Send it unpacked."));
    }
    Ok(())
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

/// Gets rid of a body that has not been read. After `Expect: 100-continue` it is left alone, since reading it would
/// tell the client to send it.
pub fn refuse(body: Body, headers: &HeaderMap) {
    if !headers.contains_key(header::EXPECT) {
        discard(body.into_data_stream());
    }
}

/// Reads and drops the rest in the background. A client that is still sending would miss the answer if the connection
/// were closed.
fn discard(chunks: BodyDataStream) {
    tokio::spawn(tokio::time::timeout(LONGEST_DISCARD, chunks.all(async |chunk| chunk.is_ok())));
}
