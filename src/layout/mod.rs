//! Generators of table layouts. Each writes migrations and an ordinary mapping, so the engine treats it as any other database.

mod blueprint;
mod edges;
mod growth;
mod hierarchy;
mod kind;
mod labels;
mod migration;
mod relocation;
mod rules;
mod tables;

pub use growth::{Growth, READ_GROWTH, follow, grown_rules};
pub use kind::Kind;

use crate::catalog::Dialect;
use crate::error::{Code, Error, Result};
use crate::ontology::{Axioms, Ontology, is_axiom};
use crate::options::name_of;
use blueprint::Blueprint;
use std::path::{Path, PathBuf};

/// What the next run compares the ontology with.
const STATE: &str = "layout.json";

/// Writes a layout into `folder`, or adds a migration to the one that is there. Gives the files that it wrote.
pub fn generate(kind: Kind, dialect: Dialect, ontologies: &[PathBuf], folder: &Path) -> Result<Vec<PathBuf>> {
    if kind != Kind::Quads && ontologies.is_empty() {
        return Err(Error::mapping(format!("the {} layout is made from an ontology", name_of(&kind)))
            .advise("Give --ontology FILE."));
    }
    let axioms = if kind == Kind::Quads { Axioms::default() } else { storable_axioms(ontologies)? };
    let old = read_state(kind, dialect, folder)?;
    let new = Blueprint::new(kind, dialect, &Ontology::new(axioms.triples), old.as_ref());
    if old.as_ref() == Some(&new) {
        return Ok(Vec::new());
    }
    let (name, up, down) = match &old {
        None => ("layout", migration::create(&new), migration::remove(&new)),
        Some(old) => ("ontology_change", migration::change(old, &new), migration::change(&new, old)),
    };
    let number = next_number(&folder.join("migrations"))?;
    let mut files = vec![
        (format!("migrations/{number:04}_{name}.up.sql"), up),
        (format!("migrations/{number:04}_{name}.down.sql"), down),
        ("mapping.yaml".into(), rules::mapping(&new, &axioms.prefixes)),
        (STATE.into(), serde_json::to_string_pretty(&new).map_err(std::io::Error::from)? + "\n"),
    ];
    if old.is_none() {
        files.push(("putback.yaml".into(), configuration(kind)));
    }
    crate::text::write_files(folder, &files, old.is_some())
}

/// The axioms between named classes and properties. The tables hold nothing else of the files, so the rest is dropped
/// with a warning.
fn storable_axioms(ontologies: &[PathBuf]) -> Result<Axioms> {
    let mut axioms = Axioms::read(ontologies, &|_| None)?;
    let stated = axioms.triples.len();
    axioms.triples.retain(|axiom| is_axiom(axiom.as_ref()));
    for warning in axioms.warnings() {
        tracing::warn!("{warning}");
    }
    let others = axioms.facts.len() + stated - axioms.triples.len();
    if others > 0 {
        tracing::warn!(
            "{others} triples, such as labels, are not stored. Give --ontology to later commands to see them."
        );
    }
    Ok(axioms)
}

fn read_state(kind: Kind, dialect: Dialect, folder: &Path) -> Result<Option<Blueprint>> {
    let path = folder.join(STATE);
    if !path.exists() {
        return Ok(None);
    }
    let old: Blueprint = serde_json::from_str(&crate::text::read(&path, Code::Mapping)?)
        .map_err(|error| Error::mapping(error).at(path.display()))?;
    if old.format > blueprint::FORMAT {
        return Err(Error::mapping("a newer Putback wrote this layout").at(path.display()));
    }
    if (old.kind, old.dialect) != (kind, dialect) {
        let kind = name_of(&old.kind);
        let dialect = name_of(&old.dialect);
        return Err(Error::mapping(format!("{} holds the {kind} layout for {dialect}", folder.display()))
            .advise("Use another --out, then move the data with dump and load."));
    }
    Ok(Some(old))
}

fn next_number(migrations: &Path) -> Result<u64> {
    let names = if migrations.exists() {
        std::fs::read_dir(migrations)?.collect::<std::io::Result<Vec<_>>>()?
    } else {
        Vec::new()
    };
    let numbers = names.iter().filter_map(|entry| entry.file_name().to_str()?.split('_').next()?.parse::<u64>().ok());
    Ok(numbers.max().unwrap_or(0).saturating_add(1))
}

fn configuration(kind: Kind) -> String {
    let settings =
        if kind == Kind::Quads { String::new() } else { format!("layout: {}\nsemantics: causes\n", name_of(&kind)) };
    format!(
        "# Name the database with --db, or here with db.\nmigrations: migrations\nmapping: mapping.yaml\n{settings}"
    )
}
