//! The console's files, which are part of the binary, and the two routes that only it needs.

use super::problem::{Answer, Problem};
use super::request::{Call, json};
use crate::engine::commands;
use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

/// Nothing is loaded from elsewhere, no text can become markup, and no other page can frame the Apply button.
/// Browsers set style attributes themselves when they replace selected text in the editor.
const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self' 'nonce-NONCE'; style-src-attr 'unsafe-inline'; connect-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("console/", $name)))),*] };
}

const FILES: &[(&str, &str)] = &files!(
    "api.js",
    "base.css",
    "cells.js",
    "choices.js",
    "completion.js",
    "diagram.js",
    "dom.js",
    "download.js",
    "drafts.js",
    "editor.css",
    "editor.js",
    "edits.js",
    "examples.js",
    "gallery.js",
    "grid.css",
    "grid.js",
    "history.js",
    "journal.js",
    "labels.js",
    "listing.js",
    "main.js",
    "map.css",
    "map.js",
    "marks.js",
    "options.js",
    "outcome.css",
    "outcome.js",
    "picker.js",
    "picture.js",
    "problem.js",
    "program.js",
    "report.js",
    "resource.js",
    "results.js",
    "rows.js",
    "sample.js",
    "schema.js",
    "storage.js",
    "syntax.js",
    "terms.js",
    "values.js",
    "vendor/codemirror.js",
    "vendor/LICENSE",
    "workbench.js"
);

/// The editor adds a style sheet of its own, which the nonce admits.
pub async fn page() -> Response {
    let nonce = uuid::Uuid::new_v4().simple().to_string();
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8".into()),
        (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY.replace("NONCE", &nonce)),
        (header::CACHE_CONTROL, "no-cache".to_owned()),
    ];
    (headers, include_str!("console/index.html").replace("NONCE", &nonce)).into_response()
}

pub async fn asset(Path(name): Path<String>) -> Response {
    let media_type = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        _ => "text/plain; charset=utf-8",
    };
    match FILES.iter().find(|(file, _)| *file == name) {
        Some((_, text)) => {
            ([(header::CONTENT_TYPE, media_type), (header::CACHE_CONTROL, "no-cache")], *text).into_response()
        }
        None => StatusCode::NOT_FOUND.into_response(),
    }
}

/// What can be written. Unlike `putback check`, this does not search the data for clashes.
pub async fn check(call: Call) -> Answer {
    let (abilities, prefixes) = call.service.putback.call(&call.options()?, commands::abilities).await?;
    Ok(json(&serde_json::json!({
        "abilities": abilities,
        "prefixes": prefixes,
        "writable": call.caller.write_refusal.is_none(),
        "journal": call.service.putback.options().journal,
    })))
}

pub async fn suggest(call: Call) -> Answer {
    let resource = call.one("iri")?.ok_or_else(|| Problem::bad_request("name the resource with ?iri="))?;
    Ok(json(&call.service.putback.suggest(resource, &call.options()?).await?))
}
