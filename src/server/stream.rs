//! Answers that are sent while they are computed.

use super::problem::Answer;
use super::request::Call;
use crate::database::Cancellation;
use crate::engine::{self, Sink, Warnings};
use crate::error::Result;
use crate::options::Options;
use axum::body::Body;
use axum::http::header;
use axum::response::{AppendHeaders, IntoResponse, Response};
use futures_util::stream::{self, Stream, StreamExt};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use std::io::{self, Write};
use std::time::Duration;
use tokio::sync::mpsc::{self, error::SendTimeoutError};

const WARNING: &str = "putback-warning";
const MOST_WARNINGS: usize = 5;
const LONGEST_WARNING: usize = 300;
/// Commas are escaped because clients join repeated headers with them.
const ESCAPED: &AsciiSet = &CONTROLS.add(b'%').add(b',');

/// How many chunks the work may be ahead of the client.
const BUFFERED_CHUNKS: usize = 4;
/// While the client does not read, the work looks this often whether it is cancelled.
const CANCELLATION_POLL: Duration = Duration::from_millis(200);

/// A part of the body, with the media type of the whole.
type Chunk = (&'static str, Vec<u8>);

struct Channel<'a> {
    sender: mpsc::Sender<Chunk>,
    media_type: &'static str,
    cancellation: &'a Cancellation,
}

impl Sink for Channel<'_> {
    fn start(&mut self, media_type: &'static str) -> &mut dyn Write {
        self.media_type = media_type;
        self
    }
}

impl Write for Channel<'_> {
    /// A client that stops reading holds the transaction no longer than the request's time allows.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut chunk = (self.media_type, bytes.to_vec());
        loop {
            let sending = self.sender.send_timeout(chunk, CANCELLATION_POLL);
            match tokio::runtime::Handle::current().block_on(sending) {
                Ok(()) => return Ok(bytes.len()),
                Err(SendTimeoutError::Timeout(unsent)) if self.cancellation.check().is_ok() => chunk = unsent,
                Err(_) => return Err(io::ErrorKind::BrokenPipe.into()),
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Sends what `work` writes. An error before the answer has started becomes an ordinary error response. A later one
/// breaks the connection, so that no client takes half an answer for a whole.
pub async fn answer(
    call: &Call,
    options: Options,
    work: impl FnOnce(&engine::Call<'_>, &mut dyn Sink) -> Result<()> + Send + 'static,
) -> Answer {
    let (sender, mut receiver) = mpsc::channel(BUFFERED_CHUNKS);
    let warnings = Warnings::default();
    let heard = warnings.clone();
    let mut running = Box::pin(call.run(options, move |call| {
        let mut channel = Channel { sender, media_type: "text/plain", cancellation: call.cancellation };
        work(&call.warning_into(heard), &mut channel).map(|()| channel.media_type)
    }));
    let mut chunks = Vec::new();
    // Most answers are one chunk, and go out with their length.
    while chunks.len() < 2 {
        tokio::select! {
            biased;
            Some(chunk) = receiver.recv() => chunks.push(chunk),
            outcome = &mut running => {
                chunks.extend(std::iter::from_fn(|| receiver.try_recv().ok()));
                let body: Vec<_> = chunks.into_iter().map(|(_, bytes)| bytes).collect();
                return Ok(respond(outcome?, &warnings, body.concat().into()));
            }
        }
    }
    let media_type = chunks[0].0;
    let first = stream::iter(chunks.into_iter().map(|(_, bytes)| Ok(bytes)));
    Ok(respond(media_type, &warnings, Body::from_stream(first.chain(rest(receiver, running)))))
}

/// The chunks that are still to come, and then the error if there is one.
fn rest<T>(
    receiver: mpsc::Receiver<Chunk>,
    running: impl Future<Output = Result<T>>,
) -> impl Stream<Item = Result<Vec<u8>>> {
    let span = tracing::Span::current();
    let chunks = stream::unfold(receiver, async |mut receiver| Some((Ok(receiver.recv().await?.1), receiver)));
    chunks.chain(stream::once(running).filter_map(move |outcome| {
        let error = outcome.err().inspect(|error| {
            tracing::warn!(parent: &span, code = error.code.name(), "the answer broke off");
        });
        std::future::ready(error.map(Err))
    }))
}

fn respond(media_type: &str, warnings: &Warnings, body: Body) -> Response {
    let charset =
        if media_type.starts_with("text/") && !media_type.contains("charset") { "; charset=utf-8" } else { "" };
    // A header holds only ASCII, and proxies refuse long ones.
    let in_ascii = |text: &String| {
        utf8_percent_encode(&text.chars().take(LONGEST_WARNING).collect::<String>(), ESCAPED).to_string()
    };
    let warnings = warnings.all().iter().take(MOST_WARNINGS).map(|text| (WARNING, in_ascii(text))).collect::<Vec<_>>();
    ([(header::CONTENT_TYPE, format!("{media_type}{charset}"))], AppendHeaders(warnings), body).into_response()
}
