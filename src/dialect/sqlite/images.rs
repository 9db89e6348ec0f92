//! A stored value as JSON that keeps its storage class and every bit: `12`, `12.0`, `"12"`, `null` or `{"blob":"0C"}`.

use super::stored::Stored;
use crate::catalog::Type;
use std::collections::HashMap;

/// JSON has no infinity, and a number that is too large reads as one.
const INFINITY: &str = "9e999";

/// The image of a value. `bytes` is the same value cast to a blob.
pub fn of(value: &Stored, bytes: &Stored) -> String {
    let in_hex = |kind: &str| format!(r#"{{"{kind}":"{}"}}"#, bytes.clone().printed().unwrap_or_default());
    match value {
        Stored::Null => "null".into(),
        Stored::Integer(number) => number.to_string(),
        Stored::Real(number) => format!("{number:?}").replace("inf", INFINITY),
        // The stored bytes may not be valid UTF-8, and then `text` has lost some. So the bytes themselves are kept.
        Stored::Text(text) if text.contains(char::REPLACEMENT_CHARACTER) => in_hex("text"),
        Stored::Text(text) => serde_json::Value::from(text.as_str()).to_string(),
        Stored::Blob(_) => in_hex("blob"),
    }
}

/// The value of an image. A text that was kept in hexadecimal comes back as a blob, for SQL to cast.
pub fn value(image: &str) -> Option<Stored> {
    match image.bytes().next()? {
        b'"' => serde_json::from_str(image).ok().map(Stored::Text),
        b'{' => {
            let fields: HashMap<String, String> = serde_json::from_str(image).ok()?;
            Some(Stored::of(Type::Binary, fields.values().next()?))
        }
        _ => image.parse().map(Stored::Integer).or_else(|_| image.parse().map(Stored::Real)).ok(),
    }
}
