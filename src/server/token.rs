//! The tokens that the operator gave, and which of them a request shows.

use super::Settings;
use super::headers::header;
use super::problem::{Answer, Problem};
use crate::engine::{Putback, commands};
use crate::error::{Code, Error, Result};
use crate::options::Options;
use axum::http::{HeaderMap, StatusCode, header};
use base64::Engine;
use itertools::Itertools;
use subtle::{Choice, ConstantTimeEq};

pub struct Token {
    /// What logs and errors call it: `write-1`, `read-2`.
    pub name: String,
    pub role: Option<String>,
    pub may_write: bool,
    secret: String,
}

impl Token {
    pub async fn all(settings: &Settings, putback: &Putback) -> Result<Vec<Self>> {
        let kinds = [("write", &settings.write_token, true), ("read", &settings.read_token, false)];
        let mut tokens = Vec::new();
        for (kind, texts, may_write) in kinds {
            for (text, number) in texts.iter().zip(1..) {
                tokens.push(Self::new(format!("{kind}-{number}"), text.trim(), may_write));
            }
        }
        for token in &tokens {
            token.check(putback).await?;
        }
        if let Some(token) = tokens.iter().duplicates_by(|token| &token.secret).next() {
            return Err(token.invalid("is the same as an earlier one"));
        }
        Ok(tokens)
    }

    fn new(name: String, text: &str, may_write: bool) -> Self {
        let (secret, role) = text.rsplit_once('@').map_or((text, None), |(secret, role)| (secret, Some(role.into())));
        Self { name, role, may_write, secret: secret.into() }
    }

    /// Refuses an empty token, or a role that cannot be taken. The errors never show the role: if the `@` was meant as
    /// a part of the secret, so is the text after it.
    async fn check(&self, putback: &Putback) -> Result<()> {
        match self.role.as_deref() {
            _ if self.secret.is_empty() => Err(self.invalid("is empty")),
            None => Ok(()),
            Some(_) if !putback.dialect().capabilities().has_roles => {
                Err(self.invalid("names a role after its @, and only PostgreSQL has roles"))
            }
            Some(role) => {
                let options = Options { role: self.role.clone(), ..putback.options() };
                // PostgreSQL takes the role `none` for the user who logged in.
                match putback.call(&options, commands::ping).await {
                    Ok(()) if role != "none" => Ok(()),
                    Err(error) if error.transient => Err(error),
                    _ => Err(self
                        .invalid("names a role after its @ that the database user cannot take")
                        .advise("Create the role, and GRANT it TO the user in --db.")),
                }
            }
        }
    }

    fn invalid(&self, fault: &str) -> Error {
        Error::mapping(format!("the token {} {fault}", self.name))
    }

    /// Compares in a time that depends only on the length of `given`, so that timing tells nothing of the secret.
    fn matches(&self, given: &[u8]) -> Choice {
        let pairs = given.iter().zip(self.secret.as_bytes().iter().cycle());
        pairs.fold(given.len().ct_eq(&self.secret.len()), |same, (given, secret)| same & given.ct_eq(secret))
    }

    /// `None` where the service has no tokens.
    pub fn find<'a>(tokens: &'a [Self], headers: &HeaderMap) -> Answer<Option<&'a Self>> {
        let given = given_secret(headers).unwrap_or_default();
        // Every token is compared, even after a match, so that timing does not tell which one it was.
        let found =
            tokens.iter().fold(None, |found, token| if token.matches(&given).into() { Some(token) } else { found });
        if found.is_none() && !tokens.is_empty() {
            return Err(Problem::new(StatusCode::UNAUTHORIZED, Code::Forbidden, "the token is missing or wrong")
                .advise("Send it as Authorization: Bearer TOKEN, or as the password of Basic."));
        }
        Ok(found)
    }
}

/// The token in the Authorization header. Basic takes it as the password, with any user name.
fn given_secret(headers: &HeaderMap) -> Option<Vec<u8>> {
    let (scheme, rest) = header(headers, header::AUTHORIZATION)?.split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" => Some(rest.trim().into()),
        "basic" => {
            let pair = base64::engine::general_purpose::STANDARD.decode(rest.trim()).ok()?;
            Some(pair.splitn(2, |byte| *byte == b':').nth(1)?.into())
        }
        _ => None,
    }
}
