//! What a caller may choose for each request.

use crate::error::{Error, Result};
use crate::text;
use clap::ValueEnum;
use clap::builder::BoolishValueParser;
use std::time::Duration;

const DEFAULT_MEGABYTES: u64 = 512;

/// How one request is carried out. Start from [`Options::default`] and set fields.
#[derive(Debug, Clone, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Request options")]
#[non_exhaustive]
pub struct Options {
    /// The language of an update.
    #[arg(skip)]
    pub language: Language,
    /// The PostgreSQL role whose grants and row policies apply.
    #[arg(skip)]
    pub role: Option<String>,
    /// Who the journal says has made the change.
    #[arg(skip)]
    pub actor: Option<String>,
    #[arg(skip)]
    pub(crate) idempotency: Option<Idempotency>,
    /// Base IRI for the request, for loaded files and for relative IRIs that a mapping generates
    #[arg(long, env = "PUTBACK_BASE", value_name = "IRI")]
    pub base: Option<String>,
    /// What an update means under the ontology [default: causes with an ontology, else plain]
    #[arg(long, env = "PUTBACK_SEMANTICS")]
    pub semantics: Option<Semantics>,
    /// Lets queries see the ontology under plain semantics too, or without one, the mapping's classes and properties
    #[arg(long, env = "PUTBACK_SHOW_ONTOLOGY", value_parser = BoolishValueParser::new())]
    pub show_ontology: bool,
    /// What to do where a new triple clashes with an old one
    #[arg(long, env = "PUTBACK_ON_CONFLICT", default_value = "cautious", value_name = "MODE")]
    pub on_conflict: OnConflict,
    /// What to do where two new triples clash
    #[arg(long, env = "PUTBACK_SELF_CONFLICT", default_value = "refuse", value_name = "MODE")]
    pub self_conflict: SelfConflict,
    /// How much may change beyond what was asked
    #[arg(long, env = "PUTBACK_SIDE_EFFECTS", default_value = "harmless", value_name = "MODE")]
    pub side_effects: SideEffects,
    /// How to pick among several ways to store a triple
    #[arg(long, env = "PUTBACK_POLICY", default_value = "frequency")]
    pub policy: Policy,
    /// Picks an alternative that a report or a refusal listed; repeatable
    #[arg(long, env = "PUTBACK_CHOOSE", value_name = "ID")]
    pub choose: Vec<String>,
    /// Which edges go when a deleted axiom is also implied
    #[arg(long, env = "PUTBACK_CUT", default_value = "unique")]
    pub cut: Cut,
    /// Whether side tables hold what the mapped tables cannot
    #[arg(long, env = "PUTBACK_OVERLAY", default_value = "off", value_name = "MODE")]
    pub overlay: Overlay,
    /// What to do with a stored value that gives no valid IRI or literal
    #[arg(long, env = "PUTBACK_ON_BAD_DATA", default_value = "refuse", value_name = "MODE")]
    pub on_bad_data: OnBadData,
    /// Refuses an update that would change more rows
    #[arg(long, env = "PUTBACK_MAX_CHANGES", value_name = "N")]
    pub max_changes: Option<u64>,
    /// Runs the update, reports what would change, and rolls back
    #[arg(long, env = "PUTBACK_DRY_RUN", value_parser = BoolishValueParser::new())]
    pub dry_run: bool,
    /// Applies the update only if it would do what the dry run with this digest did
    #[arg(long, value_name = "DIGEST")]
    pub expect: Option<String>,
    /// Records each applied update in Putback's own tables, so that it can be listed and undone
    #[arg(long, env = "PUTBACK_JOURNAL", value_parser = BoolishValueParser::new())]
    pub journal: bool,
    /// Whether simple writes are checked too, whose row count would be enough
    #[arg(long, env = "PUTBACK_VERIFY", default_value = "auto", value_name = "MODE")]
    pub verify: Verify,
    /// Cancels a request that takes longer
    #[arg(long, env = "PUTBACK_TIMEOUT", value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Ends a request that holds more memory: megabytes, or a number with MB or GB [default: 512]
    #[arg(long, env = "PUTBACK_MAX_MEMORY", value_name = "SIZE", value_parser = megabytes)]
    pub max_memory: Option<u64>,
    /// Turns every fast path off, to tell whether one of them is at fault
    #[arg(long, env = "PUTBACK_NO_FAST_PATHS", value_parser = BoolishValueParser::new(), hide_short_help = true)]
    pub no_fast_paths: bool,
    /// Evaluates all but triple patterns in the process, to tell whether push-down is at fault
    #[arg(long, env = "PUTBACK_NO_PUSH_DOWN", value_parser = BoolishValueParser::new(), hide_short_help = true)]
    pub no_push_down: bool,
}

/// An `Idempotency-Key`, as hashes.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Idempotency {
    /// Of the key and of who sent it.
    pub key: String,
    /// Of the request that came with it.
    pub fingerprint: String,
}

impl Options {
    /// The names that [`Self::set`] takes.
    pub(crate) const NAMES: [&str; 20] = [
        "base",
        "semantics",
        "show-ontology",
        "on-conflict",
        "self-conflict",
        "side-effects",
        "policy",
        "choose",
        "cut",
        "overlay",
        "on-bad-data",
        "max-changes",
        "dry-run",
        "expect",
        "journal",
        "verify",
        "timeout",
        "max-memory",
        "no-fast-paths",
        "no-push-down",
    ];

    /// Whether the planned rows must be hashed, for a dry run to report or for `expect` to compare.
    pub(crate) fn has_digest(&self) -> bool {
        self.dry_run || self.expect.is_some()
    }

    pub(crate) fn most_megabytes(&self) -> u64 {
        self.max_memory.unwrap_or(DEFAULT_MEGABYTES)
    }

    pub(crate) fn most_bytes(&self) -> u64 {
        self.most_megabytes().saturating_mul(1 << 20)
    }

    /// Sets an option by the name of its flag, as configuration files and HTTP parameters do.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let invalid = |wanted: &str| Error::syntax(format!("{name} takes {wanted}, not {value:?}"));
        let switch = || match value.to_ascii_lowercase().as_str() {
            "true" | "1" | "yes" | "on" | "t" | "y" | "" => Ok(true),
            "false" | "0" | "no" | "off" | "f" | "n" => Ok(false),
            _ => Err(invalid("true or false")),
        };
        match name {
            "base" => self.base = Some(value.into()),
            "semantics" => self.semantics = Some(word(name, value)?),
            "show-ontology" => self.show_ontology = switch()?,
            "on-conflict" => self.on_conflict = word(name, value)?,
            "self-conflict" => self.self_conflict = word(name, value)?,
            "side-effects" => self.side_effects = word(name, value)?,
            "policy" => self.policy = word(name, value)?,
            "choose" => self.choose.push(value.into()),
            "cut" => self.cut = word(name, value)?,
            "overlay" => self.overlay = word(name, value)?,
            "on-bad-data" => self.on_bad_data = word(name, value)?,
            "max-changes" => self.max_changes = Some(value.parse().map_err(|_| invalid("a whole number"))?),
            "dry-run" => self.dry_run = switch()?,
            "expect" => self.expect = Some(value.trim().to_ascii_lowercase()),
            "journal" => self.journal = switch()?,
            "verify" => self.verify = word(name, value)?,
            "timeout" => self.timeout = Some(seconds(value).map_err(invalid)?),
            "max-memory" => self.max_memory = Some(megabytes(value).map_err(invalid)?),
            "no-fast-paths" => self.no_fast_paths = switch()?,
            "no-push-down" => self.no_push_down = switch()?,
            _ => {
                return Err(
                    Error::syntax(format!("there is no option {name:?}")).hint(text::suggest(name, Self::NAMES))
                );
            }
        }
        Ok(())
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..1e9).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("a positive number of seconds")
}

fn megabytes(text: &str) -> Result<u64, &'static str> {
    const WANTED: &str = "a size such as 512, 512MB or 2GB";
    let (number, unit) = text.split_at(text.find(|letter: char| !letter.is_ascii_digit()).unwrap_or(text.len()));
    let factor = match unit.trim().to_ascii_lowercase().as_str() {
        "" | "m" | "mb" | "mib" => 1,
        "g" | "gb" | "gib" => 1024,
        _ => return Err(WANTED),
    };
    number.parse::<u64>().ok().and_then(|number| number.checked_mul(factor)).filter(|size| *size > 0).ok_or(WANTED)
}

/// Parses the value of the option `name` as one of an enum's words.
pub(crate) fn word<T: ValueEnum>(name: &str, value: &str) -> Result<T> {
    T::from_str(value, true).map_err(|_| {
        let words: Vec<_> = T::value_variants().iter().map(name_of).collect();
        Error::syntax(format!("{name} takes one of {}, not {value:?}", words.join(", ")))
            .hint(text::suggest(value, &words))
    })
}

/// The word by which users pick a value.
pub(crate) fn name_of(value: &impl ValueEnum) -> String {
    value.to_possible_value().map(|word| word.get_name().to_owned()).unwrap_or_default()
}

/// The language of an update.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Language {
    /// SPARQL 1.1
    #[default]
    Sparql,
    /// The RDF Update Language
    Rul,
}

/// What an update means under an ontology. `docs/semantics.md` compares them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, ValueEnum)]
#[non_exhaustive]
pub enum Semantics {
    /// Nothing is entailed
    Plain,
    /// Deletes causes too, and stores nothing that is already entailed
    Causes,
    /// Keeps the store closed; what is still implied comes back
    Mat0,
    /// Keeps the store closed; deletes effects too
    Mat1a,
    /// Stores only what was said, and derives the rest
    Mat1b,
    /// Keeps the store closed; deletes causes too
    Mat2,
    /// Keeps the store closed; deletes causes and their effects
    Mat3,
    /// Keeps the store reduced
    Red0,
    /// Keeps the store reduced; deletes causes too
    Red1,
}

/// What to do where a new triple clashes with an old one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum OnConflict {
    /// Refuse the update
    #[default]
    Cautious,
    /// Delete the old triple
    Brave,
    /// Skip the inserts of the solutions that clash
    Fainthearted,
}

/// What to do where two new triples clash.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum SelfConflict {
    /// Refuse the update
    #[default]
    Refuse,
    /// Drop every solution that takes part
    Drop,
}

/// What to do with a stored value that gives no valid IRI or literal.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum OnBadData {
    /// Refuse a request that has to give it
    #[default]
    Refuse,
    /// Leave its triple out of the graph, with a warning
    Skip,
}

/// How much may change beyond what was asked.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum SideEffects {
    /// Anything that destroys no mapped value which the request did not release
    #[default]
    Harmless,
    /// Nothing
    None,
    /// Anything
    Any,
}

/// Which writes are checked against what the database really did.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Verify {
    /// All but those on plain tables under plain rules
    #[default]
    Auto,
    /// All
    Full,
}

/// How to pick among several ways to store a triple.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Policy {
    /// The way that most rows use
    #[default]
    Frequency,
    /// The way that most similar subjects use
    Similar,
    /// The way that was last picked with --choose
    History,
    /// The way that creates the fewest rows, then cells
    FewestRows,
    /// The first in the mapping
    First,
    /// None: refuse, and list them
    Refuse,
}

/// Which edges go when a deleted axiom is also implied.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Cut {
    /// The one minimal cut; refuse if there are several
    #[default]
    Unique,
    /// The edges that leave the lower end
    Outcut,
    /// The edges that enter the upper end
    Incut,
    /// A cut with the fewest edges
    Mincut,
}

/// Whether side tables hold what the mapped tables cannot.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, ValueEnum)]
#[non_exhaustive]
pub enum Overlay {
    /// No side tables
    #[default]
    Off,
    /// Unmapped triples and second values go to a side table
    Overflow,
    /// The mapped tables are never written
    Only,
}
