//! Reading a request's headers.

use axum::http::{HeaderMap, header};

/// A value that is not ASCII reads as `?`, so that it still counts as present.
pub fn header(headers: &HeaderMap, name: header::HeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or("?"))
}
