//! Which database to open and how to see it.

use crate::dialect::database_file;
use crate::error::{Error, Result};
use crate::options::Options;
use crate::text;
use crate::yaml::{Document, Several, Step};
use indexmap::IndexMap;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// The keys of `putback.yaml` that set fields of [`Config`]. [`Options::NAMES`] are keys too.
const KEYS: [&str; 8] = ["db", "read-db", "mapping", "ontology", "constraints", "migrations", "layout", "allow"];
/// The flags of single commands, which mean nothing to the library.
const COMMAND_KEYS: [&str; 13] = [
    "json",
    "format",
    "lang",
    "bind",
    "write-token",
    "read-token",
    "read-only",
    "insecure",
    "allow-origin",
    "allow-host",
    "max-body",
    "max-requests",
    "log-json",
];
/// The keys that may have several values.
const LISTS: [&str; 10] = [
    "read-db",
    "mapping",
    "ontology",
    "constraints",
    "allow",
    "choose",
    "write-token",
    "read-token",
    "allow-origin",
    "allow-host",
];

/// A command's own flag, as a file gives it.
#[derive(Clone)]
pub(crate) struct Flag {
    pub name: String,
    pub values: Vec<String>,
    /// Its file and line.
    pub place: String,
}

/// What [`crate::Putback::open`] needs.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Config {
    /// `postgres://…`, `sqlite:PATH` or a path.
    pub db: String,
    /// Replicas that take turns at answering queries.
    pub read_db: Vec<String>,
    /// R2RML, YAML rules or `.obda` files. Without any, a mapping is derived from the tables.
    pub mappings: Vec<PathBuf>,
    /// RDF files with axioms.
    pub ontologies: Vec<PathBuf>,
    /// YAML files with closed-world rules.
    pub constraints: Vec<PathBuf>,
    /// The folder of sqlx migrations that [`crate::Putback::migrate`] applies.
    pub migrations: Option<PathBuf>,
    /// The starts of the URLs that LOAD and SERVICE may reach.
    pub allow: Vec<String>,
    /// The options of a request that brings none of its own.
    pub options: Options,
    /// The kind of generated layout whose tables follow the ontology.
    pub(crate) layout: Option<crate::layout::Kind>,
    /// LOAD may read any file or URL, as it may on the command line.
    pub(crate) loads_anything: bool,
    /// What the file gives for [`COMMAND_KEYS`], for the command line to take over.
    pub(crate) flags: Vec<Flag>,
}

impl Config {
    /// A configuration for a database, with no mapping yet.
    pub fn new(db: impl Into<String>) -> Self {
        Self { db: db.into(), ..Self::default() }
    }

    /// Adds a mapping file.
    #[must_use]
    pub fn mapping(mut self, path: impl Into<PathBuf>) -> Self {
        self.mappings.push(path.into());
        self
    }

    /// Adds an ontology file.
    #[must_use]
    pub fn ontology(mut self, path: impl Into<PathBuf>) -> Self {
        self.ontologies.push(path.into());
        self
    }

    /// Reads a `putback.yaml`. Its keys are the names of the flags, and its paths are relative to it.
    /// A folder stands for the `putback.yaml` in it, and `${NAME}` in a value for that variable of the environment.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = if path.as_ref().is_dir() { path.as_ref().join("putback.yaml") } else { path.as_ref().into() };
        let document = Document::read(&path)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let mut config = Self::default();
        let mut seen = HashSet::new();
        for (key, Several(values)) in document.parse::<IndexMap<String, Several>>()? {
            let name = flag_name(&key);
            let place = document.place(&[Step::Key(key)]);
            let values: Vec<_> = values
                .iter()
                .map(|value| with_variables(value).map_err(|error| error.at(&place)))
                .collect::<Result<_>>()?;
            let outcome = if !seen.insert(name.clone()) {
                Err(Error::mapping(format!("{name} is set twice")).advise("Keep one."))
            } else if values.len() != 1 && !LISTS.contains(&&*name) {
                let is_known = Self::names().any(|known| known == name);
                Err(if is_known { Error::mapping(format!("{name} takes one value")) } else { unknown(&name) })
            } else if COMMAND_KEYS.contains(&&*name) {
                config.flags.push(Flag { name, values, place: place.clone() });
                Ok(())
            } else {
                values.iter().try_for_each(|value| config.set(&name, value, folder))
            };
            outcome.map_err(|error| Error::mapping(error.message).hint(error.hint).at(place))?;
        }
        Ok(config)
    }

    fn names() -> impl Iterator<Item = &'static str> {
        KEYS.into_iter().chain(Options::NAMES).chain(COMMAND_KEYS)
    }

    fn set(&mut self, key: &str, value: &str, folder: &Path) -> Result<()> {
        // A file that was written on Windows may have backslashes in its paths.
        let path = || {
            let as_written = folder.join(value);
            if as_written.exists() { as_written } else { folder.join(value.replace('\\', "/")) }
        };
        let database = || {
            database_file(value).map_or(value.to_owned(), |file| {
                format!("{}{}{}", file.scheme, folder.join(file.path).display(), file.parameters)
            })
        };
        match key {
            "db" => self.db = database(),
            "read-db" => self.read_db.push(database()),
            "mapping" => self.mappings.push(path()),
            "ontology" => self.ontologies.push(path()),
            "constraints" => self.constraints.push(path()),
            "migrations" => self.migrations = Some(path()),
            "layout" => self.layout = Some(crate::options::word(key, value)?),
            "allow" => self.allow.push(value.into()),
            _ if Options::NAMES.contains(&key) => self.options.set(key, value)?,
            _ => return Err(unknown(key)),
        }
        Ok(())
    }
}

/// Fills in `${NAME}` and `${NAME:-default}`. `$${` stands for `${` itself.
fn with_variables(value: &str) -> Result<String> {
    let mut pieces = value.split("${");
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    let mut is_escaped = filled.ends_with('$');
    for piece in pieces {
        if is_escaped {
            // The first `$` of `$${` is in `filled` already.
            filled.extend(["{", piece]);
        } else if let Some((reference, rest)) = Reference::parse(piece) {
            filled.extend([&reference.value()?, rest]);
        } else {
            filled.extend(["${", piece]);
        }
        is_escaped = piece.ends_with('$');
    }
    Ok(filled)
}

/// `${NAME}` or `${NAME:-default}`.
struct Reference<'a> {
    name: &'a str,
    default: Option<&'a str>,
}

impl<'a> Reference<'a> {
    /// Reads what follows a `${`, and also gives the text after the `}`.
    fn parse(text: &'a str) -> Option<(Self, &'a str)> {
        let (inner, rest) = text.split_once('}')?;
        let (name, default) = match inner.split_once(":-") {
            Some((name, default)) => (name, Some(default)),
            None => (inner, None),
        };
        let is_name = !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        is_name.then_some((Self { name, default }, rest))
    }

    /// As in a shell, the default also replaces a variable that is set but empty.
    fn value(&self) -> Result<String> {
        let name = self.name;
        match (std::env::var(name).ok(), self.default) {
            (Some(value), Some(default)) if value.is_empty() => Ok(default.to_owned()),
            (Some(value), _) => Ok(value),
            (None, Some(default)) => Ok(default.to_owned()),
            (None, None) => Err(Error::mapping(format!("the variable {name} is not set"))
                .advise(format!("Set it, or write ${{{name}:-default}}."))),
        }
    }
}

/// A key as the flag is spelt: `read_db` is `read-db`, and `mappings` is `mapping`.
fn flag_name(key: &str) -> String {
    match key {
        "mappings" => "mapping".into(),
        "ontologies" => "ontology".into(),
        _ => key.replace('_', "-"),
    }
}

fn unknown(key: &str) -> Error {
    Error::mapping(format!("there is no setting {key:?}")).hint(text::suggest(key, Config::names()))
}

/// Leaves the databases out, because their URLs may hold passwords.
impl std::fmt::Debug for Config {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Config")
            .field("mappings", &self.mappings)
            .field("ontologies", &self.ontologies)
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
