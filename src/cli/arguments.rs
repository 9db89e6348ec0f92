//! The commands and their options.

use crate::bootstrap::Selection;
use crate::catalog::Dialect;
use crate::engine::Format;
use crate::layout::Kind;
use crate::options::{Language, Options};
use crate::server::Settings;
use clap::{Args, Parser, Subcommand};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  putback demo
  putback bootstrap --db shop.db --out shop
  putback query  --config shop/putback.yaml 'SELECT * { ?s ?p ?o } LIMIT 5'
  putback update --config shop/putback.yaml --dry-run --file reprice.ru
  putback serve  --db postgres://localhost/shop --mapping shop.ttl";

/// Makes a PostgreSQL or SQLite database writable as an RDF graph
#[derive(Parser)]
#[command(name = "putback", version, after_help = EXAMPLES, max_term_width = 110)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Builds a sample database, runs a few updates, shows the SQL and the changed rows, and undoes one
    Demo,
    /// Applies an update whole, or refuses it and changes nothing
    #[command(
        after_help = "Example:\n  putback update --db shop.db --mapping shop.ttl 'DELETE WHERE { ?p :discount ?d }'"
    )]
    Update(Request),
    /// Answers a SPARQL query
    #[command(after_help = "Example:\n  putback query --db shop.db --format csv 'SELECT ?name { ?p :name ?name }'")]
    Query {
        #[command(flatten)]
        request: Request,
        /// How to print the answer [default: table on a terminal, else json; graphs: ttl]
        #[arg(long, env = "PUTBACK_FORMAT")]
        format: Option<Format>,
    },
    /// Shows the programs and the SQL for an update or a query, and writes nothing
    #[command(after_help = "Example:\n  putback explain --db shop.db 'DELETE WHERE { ?p :discount ?d }'")]
    Explain(Request),
    /// Inserts an RDF file as one update
    #[command(after_help = "Example:\n  putback load --config shop/putback.yaml products.ttl.gz")]
    Load {
        /// Turtle, TriG, N-Triples, N-Quads, RDF/XML or JSON-LD, perhaps gzipped; - is standard input
        file: PathBuf,
        /// The graph for its triples
        #[arg(long, value_name = "IRI")]
        graph: Option<String>,
        #[command(flatten)]
        store: Store,
    },
    /// Lists the journal's changes, or shows one with its triples
    #[command(after_help = "Example:\n  putback history --config shop/putback.yaml")]
    History {
        /// The change to show
        #[arg(value_name = "N", conflicts_with = "prune")]
        change: Option<u64>,
        /// How many to list at most, the latest first
        #[arg(long, default_value_t = 20, value_name = "N")]
        limit: u64,
        /// Drops the changes that are older than so many days
        #[arg(long, value_name = "DAYS")]
        prune: Option<u32>,
        #[command(flatten)]
        store: Store,
    },
    /// Puts back the cells and rows that a journalled change touched
    #[command(after_help = "Example:\n  putback undo 7 --config shop/putback.yaml --dry-run")]
    Undo {
        /// Its number in `putback history`
        #[arg(value_name = "N")]
        change: u64,
        #[command(flatten)]
        store: Store,
    },
    /// Writes the graph as N-Quads
    #[command(after_help = "Example:\n  putback dump --config shop/putback.yaml | gzip > shop.nq.gz")]
    Dump {
        /// Writes all that the graph entails
        #[arg(long)]
        entailed: bool,
        #[command(flatten)]
        store: Store,
    },
    /// Validates the mapping and the ontology, and says what can be written
    #[command(after_help = "Example:\n  putback check --db shop.db --mapping shop.ttl")]
    Check(Store),
    /// Applies the configuration's migrations, or creates Putback's own optional tables
    #[command(after_help = "Example:\n  putback migrate --config store/putback.yaml --db store.db")]
    Migrate(Store),
    /// Writes a mapping, an ontology and putback.yaml for an existing database
    #[command(
        after_help = "Example:\n  putback bootstrap --db postgres://localhost/shop --base http://shop.example/ --out shop"
    )]
    Bootstrap {
        /// The folder to write to
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        /// Overwrites files that are there
        #[arg(long)]
        force: bool,
        #[command(flatten)]
        selection: Selection,
        #[command(flatten)]
        store: Store,
    },
    /// Writes the migrations, the mapping and putback.yaml of a table layout, or adds a migration after the ontology changed
    #[command(
        after_help = "Example:\n  putback layout hybrid --dialect postgres --ontology conference.ttl --out store"
    )]
    Layout {
        /// How the triples are spread over tables
        kind: Kind,
        /// The database that the migrations are for
        #[arg(long, env = "PUTBACK_DIALECT")]
        dialect: Dialect,
        /// RDFS and OWL axioms; repeatable
        #[arg(long, env = "PUTBACK_ONTOLOGY", value_name = "FILE")]
        ontology: Vec<PathBuf>,
        /// The folder to write to
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        /// Prints the files or the error as one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Brings the stored graph to the closed or reduced form that --semantics keeps
    #[command(after_help = "Example:\n  putback normalize --config store/putback.yaml --semantics mat2")]
    Normalize(Store),
    /// Lists the minimal ways to stop entailing some triples
    #[command(after_help = "Example:\n  putback candidates --config store/putback.yaml ':ann a :Person'")]
    Candidates {
        #[command(flatten)]
        request: Request,
        /// How many to list at most
        #[arg(long, default_value_t = 20, value_name = "N")]
        limit: usize,
        /// A candidate must stop every one of the triples from holding, as DELETE does, and not just one
        #[arg(long)]
        all: bool,
    },
    /// Rates how complete a resource is beside similar ones, and lists the frequent properties that it lacks
    #[command(after_help = "Example:\n  putback suggest --config shop/putback.yaml product:7")]
    Suggest {
        /// The resource, in full or with a prefix
        iri: String,
        #[command(flatten)]
        store: Store,
    },
    /// Serves the SPARQL Protocol, the Graph Store Protocol and the console
    #[command(after_help = "Example:\n  putback serve --demo")]
    Serve {
        /// Serves the bundled sample
        #[arg(long)]
        demo: bool,
        #[command(flatten)]
        settings: Settings,
        #[command(flatten)]
        store: Store,
    },
    /// Prints the script that completes commands in a shell
    #[command(after_help = "Example:\n  source <(putback completions bash)")]
    Completions { shell: clap_complete::Shell },
}

impl Command {
    pub fn store(&self) -> Option<&Store> {
        match self {
            Self::Update(request)
            | Self::Explain(request)
            | Self::Query { request, .. }
            | Self::Candidates { request, .. } => Some(&request.store),
            Self::Check(store)
            | Self::Migrate(store)
            | Self::Normalize(store)
            | Self::Load { store, .. }
            | Self::History { store, .. }
            | Self::Undo { store, .. }
            | Self::Dump { store, .. }
            | Self::Bootstrap { store, .. }
            | Self::Suggest { store, .. }
            | Self::Serve { store, .. } => Some(store),
            Self::Demo | Self::Layout { .. } | Self::Completions { .. } => None,
        }
    }

    pub fn prints_json(&self) -> bool {
        matches!(self, Self::Layout { json: true, .. }) || self.store().is_some_and(|store| store.json)
    }

    pub fn handles_signals(&self) -> bool {
        matches!(self, Self::Serve { .. })
    }

    pub fn logs_json(&self) -> bool {
        matches!(self, Self::Serve { settings, store, .. } if settings.log_json || store.json)
    }
}

#[derive(Args)]
pub struct Request {
    /// The request [default: standard input]
    #[arg(conflicts_with = "file")]
    pub text: Option<String>,
    /// Reads the request from a file
    #[arg(long, short)]
    pub file: Option<PathBuf>,
    /// The language of an update [default: by the file's extension, else sparql]
    #[arg(long, env = "PUTBACK_LANG")]
    pub lang: Option<Language>,
    #[command(flatten)]
    pub store: Store,
}

#[derive(Args)]
#[command(next_help_heading = "Database and mapping")]
pub struct Store {
    /// A putback.yaml; flags and PUTBACK_* variables override it
    #[arg(long, env = "PUTBACK_CONFIG", value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// postgres://…, sqlite:PATH or a path; DATABASE_URL serves too
    #[arg(long, env = "PUTBACK_DB", hide_env_values = true, value_name = "URL")]
    pub db: Option<String>,
    /// A replica that answers queries; repeatable
    #[arg(long, env = "PUTBACK_READ_DB", hide_env_values = true, value_name = "URL")]
    pub read_db: Vec<String>,
    /// R2RML, YAML rules or .obda; repeatable [default: derived from the tables]
    #[arg(long, env = "PUTBACK_MAPPING", value_name = "FILE")]
    pub mapping: Vec<PathBuf>,
    /// RDFS and OWL axioms; repeatable
    #[arg(long, env = "PUTBACK_ONTOLOGY", value_name = "FILE")]
    pub ontology: Vec<PathBuf>,
    /// Closed-world rules in YAML; repeatable
    #[arg(long, env = "PUTBACK_CONSTRAINTS", value_name = "FILE")]
    pub constraints: Vec<PathBuf>,
    /// Lets LOAD and SERVICE reach this URL and what lies below it; repeatable
    #[arg(long, env = "PUTBACK_ALLOW", value_name = "URL")]
    pub allow: Vec<String>,
    /// Prints the report or the error as one JSON object
    #[arg(long, env = "PUTBACK_JSON", value_parser = clap::builder::BoolishValueParser::new())]
    pub json: bool,
    #[command(flatten)]
    options: Options,
}
