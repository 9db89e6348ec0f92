//! YAML files that people write: strict about keys, and precise about lines.

use crate::error::{Code, Error, Result};
use crate::text;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use std::fmt;
use std::path::Path;

/// One step from a node to a node within it.
#[derive(Debug, Clone, PartialEq)]
pub enum Step {
    Key(String),
    Index(usize),
}

pub struct Document {
    name: String,
    text: String,
}

impl Document {
    pub fn new(name: impl fmt::Display, text: String) -> Self {
        Self { name: name.to_string(), text }
    }

    pub fn read(path: &Path) -> Result<Self> {
        Ok(Self::new(path.display(), text::read(path, Code::Mapping)?))
    }

    pub fn mentions(&self, text: &str) -> bool {
        self.text.contains(text)
    }

    /// Whether it holds nothing but comments.
    pub fn is_empty(&self) -> bool {
        serde_yaml::from_str(&self.text).is_ok_and(|value: serde_yaml::Value| value.is_null())
    }

    pub fn parse<T: DeserializeOwned + Default>(&self) -> Result<T> {
        // Only `Value` notices a duplicate key in every map.
        let value: serde_yaml::Value = serde_yaml::from_str(&self.text).map_err(|error| self.explain(&error))?;
        if value.is_null() {
            Ok(T::default())
        } else {
            serde_yaml::from_str(&self.text).map_err(|error| self.explain(&error))
        }
    }

    fn explain(&self, error: &serde_yaml::Error) -> Error {
        let message = error.to_string();
        let mut line = error.location().map_or(1, |place| place.line());
        let mut quoted = message.split('`').skip(1).step_by(2);
        let mut hint = message.contains("unknown field").then(|| text::suggest(quoted.next()?, quoted)).flatten();
        if let Some(key) =
            message.split_once("duplicate entry with key \"").and_then(|(_, rest)| rest.split('"').next())
        {
            line = self.repeat_of(key, line).unwrap_or(line);
            hint = Some(format!("Keep one {key:?}."));
        } else if hint.is_none() {
            // The parser notices a key without a colon only at the next one.
            let start = message.split_once("simple key at line ").and_then(|(_, rest)| rest.split(' ').next());
            line = start.and_then(|number| number.parse().ok()).unwrap_or(line);
            hint =
                self.text.lines().take(line).last().and_then(likely_mistake).or_else(|| text::stray_space(&self.text));
        }
        let cause = message.split(" at line ").next().unwrap_or_default();
        Error::mapping(format!("{}, line {line}: {cause}", self.name)).hint(hint)
    }

    /// The line on which `key` stands for the second time in the map that starts on line `start`.
    fn repeat_of(&self, key: &str, start: usize) -> Option<usize> {
        let column = |line: &str| line.find(|letter| !matches!(letter, ' ' | '-'));
        let mut lines = self.text.lines().zip(1..).skip(start.saturating_sub(1)).peekable();
        let indent = column(lines.peek()?.0);
        let is_key = |line: &str| {
            line.trim_start_matches([' ', '-'])
                .split(':')
                .next()
                .is_some_and(|name| name.trim_matches(['"', '\'']) == key)
        };
        lines.filter(|(line, _)| column(line) == indent && is_key(line)).nth(1).map(|(_, number)| number)
    }

    /// The file and the line of a node.
    pub fn place(&self, path: &[Step]) -> String {
        self.place_within(path, |_| true)
    }

    /// As [`Self::place`], but with the first line at or after the node that passes `is_meant`, if there is one.
    pub fn place_within(&self, path: &[Step], is_meant: impl Fn(&str) -> bool) -> String {
        // serde_yaml tells positions only in errors, so this provokes one at the node.
        let error = Seeker(path).deserialize(serde_yaml::Deserializer::from_str(&self.text)).err();
        let Some(start) = error.and_then(|error| error.location()).map(|place| place.line()) else {
            return self.name.clone();
        };
        let further = self.text.lines().skip(start.saturating_sub(1)).position(is_meant);
        format!("{}, line {}", self.name, start + further.unwrap_or(0))
    }
}

/// What is likely wrong with a line that YAML cannot read.
fn likely_mistake(line: &str) -> Option<String> {
    let value = line.split_once(": ").map_or("", |(_, value)| value.trim());
    let is_unclosed = |open: char, close: char| value.starts_with(open) && !value.ends_with(close);
    match line.trim_start_matches(' ') {
        text if text.starts_with('\t') => Some("YAML is indented with spaces, not tabs.".into()),
        text if text.starts_with("```") => Some("Remove the Markdown fence around the text.".into()),
        _ if is_unclosed('{', '}')
            || is_unclosed('[', ']')
            || is_unclosed('"', '"')
            || value.starts_with(['@', '*', '`']) =>
        {
            Some(format!("Put single quotes around a value that starts with {}.", &value[..1]))
        }
        _ => None,
    }
}

/// Walks down a path and fails on purpose at its end, so that the error carries that node's position.
struct Seeker<'a>(&'a [Step]);

impl<'de> DeserializeSeed<'de> for Seeker<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Seeker<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a node further in")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        if let [Step::Index(index), rest @ ..] = self.0 {
            (0..*index).try_for_each(|_| items.next_element::<IgnoredAny>().map(drop))?;
            items.next_element_seed(Seeker(rest))?;
        }
        Err(de::Error::custom("here"))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        while let ([Step::Key(wanted), rest @ ..], Some(key)) = (self.0, entries.next_key::<String>()?) {
            if key == *wanted {
                entries.next_value_seed(Seeker(rest))?
            } else {
                entries.next_value::<IgnoredAny>().map(drop)?
            }
        }
        Err(de::Error::custom("here"))
    }
}

/// A value that may be written alone or as a list.
#[derive(Debug, Clone, Default)]
pub struct Several(pub Vec<String>);

impl<'de> serde::Deserialize<'de> for Several {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Several {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a text or a list of texts; put quotes around a text that starts with {")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self, E> {
        Ok(Self(vec![text.into()]))
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<Self, E> {
        self.visit_str(&value.to_string())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Self, E> {
        self.visit_str(&value.to_string())
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Self, E> {
        self.visit_str(&value.to_string())
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Self, E> {
        self.visit_str(&format!("{value:?}"))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Self)
    }

    fn visit_unit<E: de::Error>(self) -> Result<Self, E> {
        Err(E::custom("the value is missing"))
    }
}

/// Deserialises a key that may be left out but not left empty. An empty `where:` that counted as absent would make its
/// rule apply to all rows.
pub fn filled<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<String>, D::Error> {
    struct Text;
    impl Visitor<'_> for Text {
        type Value = Option<String>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a text")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
            if text.trim().is_empty() { Err(E::custom("the value is missing")) } else { Ok(Some(text.into())) }
        }
    }
    deserializer.deserialize_str(Text)
}
