//! The parts of a request that the handlers share: its parameters, its body, its options and what it accepts.

use super::guard::Caller;
use super::headers::header;
use super::problem::{Answer, Problem};
use super::service::Service;
use crate::engine::{Formats, Report};
use crate::error::{Code, Error};
use crate::options::{Idempotency, Options, Overlay, Verify};
use crate::text;
use axum::body::Bytes;
use axum::extract::{FromRequest, Request};
use axum::http::{HeaderMap, Method, Uri, header};
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use itertools::Itertools;
use oxrdf::NamedNode;
use sha2::{Digest, Sha256};
use spargebra::algebra::QueryDataset;
use std::sync::Arc;

pub const FORM: &str = "application/x-www-form-urlencoded";

const DATASET_PARAMETERS: [&str; 2] = ["using-graph-uri", "using-named-graph-uri"];

/// An HTTP request that has passed the guard, with its body read. The `call` that a closure given to [`Self::run`] gets
/// is another type, [`crate::engine::Call`].
pub struct Call {
    pub service: Arc<Service>,
    pub caller: Caller,
    pub method: Method,
    pub uri: Uri,
    pub headers: HeaderMap,
    pub parameters: Vec<(String, String)>,
    pub body: Bytes,
}

impl FromRequest<Arc<Service>> for Call {
    type Rejection = Problem;

    async fn from_request(request: Request, service: &Arc<Service>) -> Answer<Self> {
        let (mut parts, body) = request.into_parts();
        let body = super::body::read(body, &parts.headers, service.settings.max_body, service.timeout()).await?;
        let caller =
            parts.extensions.remove().ok_or_else(|| Error::new(Code::Internal, "a request passed no guard"))?;
        let parameters = decode(parts.uri.query().unwrap_or_default().as_bytes())?;
        Ok(Self {
            service: service.clone(),
            caller,
            method: parts.method,
            uri: parts.uri,
            headers: parts.headers,
            parameters,
            body,
        })
    }
}

/// The fields of a form or a query string. Text that is not UTF-8 is refused, not stored with replacement characters.
pub fn decode(form: &[u8]) -> Answer<Vec<(String, String)>> {
    let text = |part: &[u8]| {
        let spaced = part.iter().map(|byte| if *byte == b'+' { b' ' } else { *byte }).collect_vec();
        String::from_utf8(percent_encoding::percent_decode(&spaced).collect())
    };
    let pair = |pair: &[u8]| {
        let mut parts = pair.splitn(2, |byte| *byte == b'=');
        Some((text(parts.next()?).ok()?, text(parts.next().unwrap_or_default()).ok()?))
    };
    form.split(|byte| *byte == b'&')
        .filter(|pair| !pair.is_empty())
        .map(|field| pair(field).ok_or_else(|| Problem::bad_request("a parameter is not UTF-8")))
        .collect()
}

/// The option that a parameter sets, ignoring case and separators. Unknown parameters are ignored, since clients add
/// their own, so a `dry_run` or `dryRun` that went unrecognised would write for real.
fn option_named(name: &str) -> Option<&'static str> {
    let name = normalised(name);
    Options::NAMES.into_iter().find(|known| normalised(known) == name)
}

fn normalised(name: &str) -> String {
    name.replace(['-', '_', ' '], "").to_ascii_lowercase()
}

/// The parameter of ours that an unknown one was probably meant to be.
fn meant_by(name: &str) -> Option<&'static str> {
    if option_named(name).is_some() || DATASET_PARAMETERS.contains(&name) {
        return None;
    }
    let name = normalised(name);
    let is_meant = |known: &&str| {
        let ours = normalised(known);
        let is_abbreviation = name.len() >= 3 && ours.starts_with(&name);
        // A short name such as `base` is one typo away from too many of the clients' own parameters.
        ours.len() > 4 && (text::is_near(&name, &ours) || is_abbreviation)
    };
    let by_synonym = ["preview", "simulate", "rollback"].contains(&&*name).then_some("dry-run");
    by_synonym.or_else(|| Options::NAMES.into_iter().chain(DATASET_PARAMETERS).find(is_meant))
}

impl Call {
    pub fn all(&self, name: &str) -> Vec<&str> {
        self.parameters.iter().filter(|(key, _)| key == name).map(|(_, value)| value.as_str()).collect()
    }

    pub fn one(&self, name: &str) -> Answer<Option<&str>> {
        self.all(name)
            .into_iter()
            .at_most_one()
            .map_err(|_| Problem::bad_request(format!("the parameter {name} is given more than once")))
    }

    /// The media type without its parameters, in lower case.
    pub fn media_type(&self) -> String {
        header(&self.headers, header::CONTENT_TYPE)
            .and_then(|text| text.split(';').next())
            .unwrap_or_default()
            .trim()
            .to_ascii_lowercase()
    }

    pub fn text(&self) -> Answer<String> {
        let charset = header(&self.headers, header::CONTENT_TYPE)
            .unwrap_or_default()
            .to_ascii_lowercase()
            .split_once("charset=")
            .map(|(_, text)| text.trim_matches(['"', ' ', ';']).to_owned());
        let is_declared_utf8 =
            charset.is_none_or(|declared| ["utf-8", "utf8", "us-ascii"].iter().any(|name| declared.starts_with(name)));
        match String::from_utf8(self.body.to_vec()) {
            Ok(text) if is_declared_utf8 => Ok(text),
            _ => Err(Problem::bad_request("the body must be UTF-8")),
        }
    }

    /// `http://HOST` as the client reached the service. It is the base IRI where none is configured.
    pub fn origin(&self) -> String {
        let host = header(&self.headers, header::HOST).unwrap_or_default();
        let origin = format!("http://{host}");
        if !host.is_empty() && NamedNode::new(&origin).is_ok() { origin } else { "http://localhost".into() }
    }

    /// The operator's options with the request's parameters applied. A request may tighten limits, never loosen them.
    pub fn options(&self) -> Answer<Options> {
        let configured = Options {
            timeout: Some(self.service.timeout()),
            role: self.caller.role.clone(),
            actor: self.caller.name.clone(),
            ..self.service.putback.options()
        };
        let mut options = configured.clone();
        for (name, value) in &self.parameters {
            if let Some(option) = option_named(name) {
                options.set(option, value)?;
            }
        }
        let leaves_overlay = configured.overlay == Overlay::Only && options.overlay != Overlay::Only;
        let leaves_dry_run = configured.dry_run && !options.dry_run;
        if leaves_overlay || leaves_dry_run {
            return Err(Error::new(
                Code::Forbidden,
                "the service was started so that it leaves the mapped tables alone",
            )
            .into());
        }
        if options.journal != configured.journal {
            return Err(Error::new(Code::Forbidden, "only the operator can turn the journal on or off").into());
        }
        if let Some(Err(error)) = options.base.as_deref().map(NamedNode::new) {
            return Err(Problem::bad_request(format!("base is no IRI: {error}")));
        }
        Ok(Options {
            max_changes: options.max_changes.into_iter().chain(configured.max_changes).min(),
            timeout: options.timeout.min(configured.timeout),
            max_memory: Some(options.most_megabytes().min(configured.most_megabytes())),
            verify: if configured.verify == Verify::Full { Verify::Full } else { options.verify },
            base: options.base.or_else(|| {
                Some(format!("{}{}", self.origin(), self.uri.path())).filter(|base| NamedNode::new(base).is_ok())
            }),
            ..options
        })
    }

    /// The options of a request that writes, if it may.
    pub fn write_options(&self) -> Answer<Options> {
        if let Some(why) = self.caller.write_refusal {
            return Err(Error::new(Code::Forbidden, why).into());
        }
        // Passing over `dry=true` would commit what was meant as a trial.
        match self.parameters.iter().find_map(|(name, _)| Some((name, meant_by(name)?))) {
            Some((name, meant)) => {
                Err(Problem::bad_request(format!("there is no parameter {name}"))
                    .advise(format!("Did you mean {meant}?")))
            }
            None => Ok(Options { idempotency: self.idempotency(), ..self.options()? }),
        }
    }

    /// The token's name is hashed into the key, so that callers with different tokens cannot collide.
    fn idempotency(&self) -> Option<Idempotency> {
        let hash = |parts: &[&[u8]]| BASE64_STANDARD.encode(Sha256::digest(parts.join(&0)));
        let key = self.headers.get("idempotency-key").filter(|key| !key.is_empty())?;
        let target = self.uri.path_and_query().map_or("", |path| path.as_str());
        Some(Idempotency {
            key: hash(&[self.caller.name.as_deref().unwrap_or_default().as_bytes(), key.as_bytes()]),
            fingerprint: hash(&[self.method.as_str().as_bytes(), target.as_bytes(), &self.body]),
        })
    }

    pub fn number<T: std::str::FromStr>(&self, name: &str) -> Answer<Option<T>> {
        let parsed =
            |text: &str| text.parse().map_err(|_| Problem::bad_request(format!("{name} takes a whole number")));
        self.one(name)?.map(parsed).transpose()
    }

    /// The dataset that the parameters named `default` and `named` give, if they give one.
    pub fn dataset(&self, default: &str, named: &str) -> Answer<Option<QueryDataset>> {
        let graphs = |name| {
            self.all(name)
                .into_iter()
                .map(|iri| {
                    NamedNode::new(iri).map_err(|error| Problem::bad_request(format!("{name} is no IRI: {error}")))
                })
                .collect::<Answer<Vec<_>>>()
        };
        let default = graphs(default)?;
        let named = graphs(named)?;
        // rdflib names the default graph in every query, and does not mean to hide the named ones.
        let is_unchanged = named.is_empty() && default.iter().all(|name| *name == crate::program::graph::DEFAULT_GRAPH);
        Ok((!is_unchanged).then_some(QueryDataset { default, named: Some(named) }))
    }

    pub fn formats(&self) -> Formats {
        super::negotiate::formats(&self.headers)
    }

    /// Runs `work` in the engine. The work holds the request's slot too, so it stays taken if the client leaves early.
    pub fn run<T, W>(&self, options: Options, work: W) -> impl Future<Output = Result<T, Error>> + use<T, W>
    where
        T: Send + 'static,
        W: FnOnce(&crate::engine::Call<'_>) -> Result<T, Error> + Send + 'static,
    {
        let putback = self.service.putback.clone();
        let slot = self.caller.slot.clone();
        async move {
            putback
                .call(&options, move |call| {
                    let _slot = slot;
                    work(call)
                })
                .await
        }
    }

    pub fn report(&self, report: &Report) -> Response {
        self.service.metrics.count_rows(report);
        json(report)
    }
}

pub fn json(value: &impl serde::Serialize) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], serde_json::to_string(value).unwrap_or_default() + "\n")
        .into_response()
}
