//! Errors as `application/problem+json`.

use crate::engine::Report;
use crate::error::{Code, Error};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};

pub struct Problem(pub StatusCode, pub Error);

pub type Answer<T = Response> = Result<T, Problem>;

impl Problem {
    pub fn new(status: StatusCode, code: Code, message: impl std::fmt::Display) -> Self {
        Self(status, Error::new(code, message))
    }

    pub fn advise(self, hint: impl std::fmt::Display) -> Self {
        Self(self.0, self.1.advise(hint))
    }

    pub fn unsupported(message: impl std::fmt::Display) -> Self {
        Self::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, Code::Syntax, message)
    }

    pub fn bad_request(message: impl std::fmt::Display) -> Self {
        Error::syntax(message).into()
    }
}

/// Answers a failed precondition with 404, for a request whose only precondition is that its target exists.
pub fn not_found(error: Error) -> Problem {
    if error.code == Code::Precondition { Problem(StatusCode::NOT_FOUND, error) } else { error.into() }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let status = match error.code {
            Code::Syntax => StatusCode::BAD_REQUEST,
            Code::Mapping | Code::Internal => StatusCode::INTERNAL_SERVER_ERROR,
            Code::Unmapped | Code::ReadOnly | Code::InvalidValue | Code::MissingValue | Code::Limit => {
                StatusCode::UNPROCESSABLE_ENTITY
            }
            Code::Conflict
            | Code::SideEffect
            | Code::Constraint
            | Code::Ambiguous
            | Code::Precondition
            | Code::NotApplied => StatusCode::CONFLICT,
            Code::Forbidden => StatusCode::FORBIDDEN,
            Code::Database => StatusCode::SERVICE_UNAVAILABLE,
            Code::Io => StatusCode::BAD_GATEWAY,
        };
        Self(status, error)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let Self(status, error) = self;
        let body = serde_json::json!({
            "title": status.canonical_reason(),
            "status": status.as_u16(),
            "detail": error.message,
            "code": error.code,
            "message": error.message,
            "hint": error.hint,
            "error": Report::from(error.clone()).error,
        });
        let mut response =
            (status, [(header::CONTENT_TYPE, "application/problem+json")], body.to_string() + "\n").into_response();
        match status {
            StatusCode::UNAUTHORIZED => {
                for scheme in ["Bearer realm=\"putback\"", "Basic realm=\"putback\""] {
                    _ = response.headers_mut().append(header::WWW_AUTHENTICATE, HeaderValue::from_static(scheme))
                }
            }
            StatusCode::SERVICE_UNAVAILABLE => {
                _ = response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("1"))
            }
            _ => {}
        }
        // The log takes it from there.
        response.extensions_mut().insert(error);
        response
    }
}
