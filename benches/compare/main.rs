//! Putback beside hand-written SQL and Oxigraph. `docs/performance.md` has the method and the figures.

mod layouts;
mod legacy;
mod memory;
mod rewriting;
mod rivals;
mod subject;
#[path = "../../tests/support/mod.rs"]
pub mod support;
mod table;
mod university;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use support::Dialect;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Legacy,
    Chinook,
    Expressions,
    Journal,
    Growth,
    Layouts,
    Semantics,
    OneTriple,
    Ontology,
    Memory,
}

#[derive(Parser)]
struct Settings {
    /// [default: all]
    parts: Vec<Part>,
    /// The number of universities
    #[arg(long, default_value_t = 15.0)]
    scale: f64,
    /// How often each side runs each update
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// Only the requests, semantics or layouts whose name has this
    #[arg(long, default_value = "")]
    filter: String,
    /// Only this database for the legacy schema
    #[arg(long, value_parser = ["postgres", "sqlite"])]
    dialect: Option<String>,
    /// The layout that the semantics run on
    #[arg(long, default_value = "no-isa")]
    layout: String,
    /// The folder with Chinook's postgres.sql and mapping.postgres.ttl
    #[arg(long)]
    chinook: Option<PathBuf>,
    /// A Python that has pyoxigraph
    #[arg(long, default_value = "python3")]
    python: String,
    #[arg(long)]
    no_oxigraph: bool,
    /// Writes the ratios on the legacy schema to this file, as SVG
    #[arg(long)]
    plot: Option<PathBuf>,
    /// Cargo passes it
    #[arg(long, hide = true)]
    bench: bool,
}

impl Settings {
    fn dialects(&self) -> impl Iterator<Item = Dialect> {
        Dialect::BOTH.into_iter().rev().filter(|own| self.dialect.as_ref().is_none_or(|wanted| wanted == own.name()))
    }
}

fn main() {
    let settings = Settings::parse();
    for part in if settings.parts.is_empty() { Part::value_variants() } else { &settings.parts } {
        match part {
            Part::Legacy => {
                let plot = table::plot(&legacy::university(&settings));
                settings.plot.iter().for_each(|file| std::fs::write(file, &plot).unwrap());
            }
            Part::Chinook => match &settings.chinook {
                Some(folder) => legacy::chinook(folder, &settings),
                None => println!("\nChinook is left out: give --chinook FOLDER."),
            },
            Part::Expressions => legacy::expressions(&settings),
            Part::Journal => legacy::journal(&settings),
            Part::Growth => legacy::growth(&settings),
            Part::Layouts => layouts::layouts(&settings),
            Part::Semantics => layouts::semantics(&settings),
            Part::OneTriple => layouts::one_triple(&settings),
            Part::Ontology => layouts::large_ontology(),
            Part::Memory => memory::memory(&settings),
        }
    }
}
