//! The library's public face. Each method hands one command to Putback's own threads.

use super::bad_data;
use super::call::{Call, Engine, blocking};
use super::commands::{self, Candidates, Suggestion};
use super::formats::{self, Format};
use super::journal::Change;
use super::model::Model;
use crate::catalog::{Catalog, Dialect};
use crate::config::Config;
use crate::database::{Access, Cancellation, Migrations, Session, migrate};
use crate::dialect::{self, Inspector};
use crate::error::Result;
use crate::options::Options;
use crate::report::Report;
use crate::translate::Survey;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

/// A database seen as a graph. Clones share their connections.
///
/// Each call runs on Putback's own threads, so any executor can wait for it. Dropping its future cancels it and rolls it back.
#[derive(Clone)]
pub struct Putback(pub(super) Arc<Engine>);

impl Putback {
    /// Connects, reads the catalog, and checks the mapping and the ontology against it.
    pub async fn open(config: Config) -> Result<Self> {
        blocking(Cancellation::default(), move |cancellation| Ok(Self(Arc::new(Engine::open(config, cancellation)?))))
            .await
    }

    /// Applies the configuration's migrations. With none, or with the journal on, creates Putback's own optional tables.
    /// Creates a missing SQLite file. Says how many migrations there are.
    pub async fn migrate(config: &Config) -> Result<usize> {
        let database = dialect::open(&config.db, true)?;
        let folder = config.migrations.clone();
        let has_journal = config.options.journal;
        let migrations = Migrations::Own(database.dialect().backend().own_migrations());
        blocking(Cancellation::default(), move |_| {
            if folder.is_some() && has_journal {
                migrate(&database, &migrations)?;
            }
            migrate(&database, &folder.as_deref().map_or(migrations, Migrations::Folder))
        })
        .await
    }

    /// The options from the configuration, to use as they are or to change.
    pub fn options(&self) -> Options {
        self.0.config.options.clone()
    }

    pub(crate) fn dialect(&self) -> Dialect {
        self.0.database.dialect()
    }

    /// The tables of a database, whatever mapping it may have.
    pub(crate) async fn catalog(db: &str) -> Result<Catalog> {
        let database = dialect::open(db, false)?;
        blocking(Cancellation::default(), move |cancellation| {
            Ok(Inspector::read_catalog(&mut Session::begin(&database, Access::Read, None, cancellation))?.1)
        })
        .await
    }

    pub(crate) fn abbreviate(&self, text: &str) -> String {
        formats::abbreviate(text, &self.0.model().mapping.prefixes)
    }

    pub(crate) async fn call<T: Send + 'static>(
        &self,
        options: &Options,
        work: impl FnOnce(&Call<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let engine = self.0.clone();
        let options = options.clone();
        blocking(Cancellation::within(options.timeout, options.most_bytes()), move |cancellation| {
            let now = crate::language::now::instant();
            let call = Call { engine: &engine, options: &options, cancellation, now, warnings: Default::default() };
            work(&call).map_err(|error| bad_data::located(&call, error))
        })
        .await
    }

    /// Applies an update whole, or refuses it and changes nothing.
    pub async fn update(&self, text: &str, options: &Options) -> Result<Report> {
        let text = text.to_owned();
        self.call(options, move |call| commands::update(call, &text, None)).await
    }

    /// Inserts the quads of an RDF file as one update. Its triples go to `graph`, if that is given.
    pub async fn load(&self, file: impl Into<PathBuf>, graph: Option<&str>, options: &Options) -> Result<Report> {
        let file = file.into();
        let graph = graph.map(str::to_owned);
        self.call(options, move |call| commands::load(call, &file, graph.as_deref(), &|_| {})).await
    }

    /// Up to `most` changes from the journal, the latest first. With `before`, only those below that number.
    pub async fn history(&self, before: Option<u64>, most: u64, options: &Options) -> Result<Vec<Change>> {
        self.call(options, move |call| commands::history(call, before, most)).await
    }

    /// Puts back the cells and rows that a journalled change touched, as a change of its own.
    pub async fn undo(&self, change: u64, options: &Options) -> Result<Report> {
        self.call(options, move |call| commands::undo(call, change, commands::Shown::All)).await
    }

    /// Drops the journal's changes that are older than so many days, and says how many they were.
    pub async fn prune(&self, days: u32, options: &Options) -> Result<u64> {
        self.call(options, move |call| commands::prune(call, days)).await
    }

    /// Streams the answer to a query into `output`, and gives that back. A format that does not suit the query's form gives way to JSON or Turtle.
    pub async fn query<W: Write + Send + 'static>(
        &self,
        text: &str,
        format: Format,
        mut output: W,
        options: &Options,
    ) -> Result<W> {
        let text = text.to_owned();
        self.call(options, move |call| {
            commands::query(call, &text, None, format.into(), &mut formats::Plain(&mut output))?;
            call.warnings.log(&call.engine.model().mapping.prefixes);
            Ok(output)
        })
        .await
    }

    /// Streams the stored graph, or all that it entails, into `output` as N-Quads.
    pub async fn dump<W: Write + Send + 'static>(&self, entailed: bool, mut output: W, options: &Options) -> Result<W> {
        self.call(options, move |call| {
            commands::dump(call, entailed, &mut output)?;
            call.warnings.log(&call.engine.model().mapping.prefixes);
            Ok(output)
        })
        .await
    }

    /// The programs and the SQL for an update or a query, as text for people. Nothing is written.
    pub async fn explain(&self, text: &str, options: &Options) -> Result<String> {
        let text = text.to_owned();
        self.call(options, move |call| commands::explain(call, &text)).await
    }

    /// What can be inserted and deleted, and what is wrong with the data as it stands.
    pub async fn check(&self, options: &Options) -> Result<Survey> {
        self.call(options, commands::check).await
    }

    /// Brings the stored graph to the closed or reduced form that the semantics keeps.
    pub async fn normalize(&self, options: &Options) -> Result<Report> {
        self.call(options, commands::normalize).await
    }

    /// Up to `most` minimal ways to stop some ground triples from all holding together.
    pub async fn candidates(&self, triples: &str, most: usize, options: &Options) -> Result<Candidates> {
        let triples = triples.to_owned();
        self.call(options, move |call| commands::candidates(call, &triples, true, most)).await
    }

    /// Rates a resource beside those of its classes, and lists the frequent properties that it lacks.
    pub async fn suggest(&self, resource: &str, options: &Options) -> Result<Suggestion> {
        let resource = resource.to_owned();
        self.call(options, move |call| commands::suggest(call, &resource)).await
    }

    /// Reads the catalog and the files again. If they are invalid, the old ones stay in use.
    pub async fn reload(&self) -> Result<()> {
        let engine = self.0.clone();
        blocking(Cancellation::default(), move |cancellation| {
            Model::load(&engine.config, &engine.database, cancellation).map(|model| engine.replace_model(model.into()))
        })
        .await
    }

    /// Closes the idle connections. Later calls open new ones.
    pub async fn close(&self) {
        let engine = self.0.clone();
        let close = move |_: &Cancellation| {
            engine.close();
            Ok(())
        };
        _ = blocking(Cancellation::default(), close).await;
    }
}

impl std::fmt::Debug for Putback {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Putback").field(&self.0.config).finish()
    }
}
