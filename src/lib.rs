//! Putback makes a PostgreSQL or SQLite database writable as an RDF graph.
//!
//! An update is applied whole, as bulk SQL in one transaction, or refused with nothing changed.
//!
//! ```
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> putback::Result<()> {
//! use putback::{Code, Config, Putback};
//!
//! # let folder = tempfile::tempdir()?;
//! # let mut config = Config::read("mappings/bookshop/putback.yaml")?;
//! # config.db = folder.path().join("shop.db").display().to_string();
//! # Putback::migrate(&config).await?;
//! let shop = Putback::open(config).await?;
//! let options = shop.options();
//!
//! let reprice = "DELETE { ?b :price ?old } INSERT { ?b :price ?new }
//!                WHERE { ?b :genre 'poetry' ; :price ?old BIND(?old + 1 AS ?new) }";
//! assert_eq!(shop.update(reprice, &options).await?.changes(), 2);
//!
//! let refusal = shop.update("DELETE WHERE { ?b :title ?t }", &options).await.unwrap_err();
//! assert_eq!(refusal.code, Code::MissingValue);
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs)]

mod atom;
mod bootstrap;
mod catalog;
mod check;
mod cli;
mod config;
mod database;
mod dialect;
mod engine;
mod error;
mod image;
mod language;
mod layout;
mod mapping;
mod memory;
mod ontology;
mod options;
mod program;
mod rdf;
mod reach;
mod report;
mod semantics;
mod server;
mod sql;
mod term;
mod text;
mod translate;
mod unfold;
mod xml;
mod yaml;

#[doc(hidden)]
pub use cli::main as run_command_line;
pub use config::Config;
pub use engine::{Candidates, Change, Format, Putback, Suggestion};
pub use error::{Code, Error, Result};
pub use memory::MeteredAllocator;
pub use options::{
    Cut, Language, OnBadData, OnConflict, Options, Overlay, Policy, SelfConflict, Semantics, SideEffects, Verify,
};
pub use program::table::{Alternative, Choice};
pub use report::{Preview, Report, RowChange, Status, TableChanges, TripleChange};
pub use translate::{Ability, Survey, TableRole};

/// Has `cargo test` compile the manual's sample.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
