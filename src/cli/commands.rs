//! What each command does.

use super::arguments::{Cli, Command, Request};
use super::input::Form;
use super::{demo, input, journal, output};
use crate::bootstrap::{self, Selection};
use crate::config::Config;
use crate::dialect::{database_file, may_hold_secret};
use crate::engine::{self, Format, Putback, Report};
use crate::error::{Error, Result};
use crate::options::Options;
use crate::{layout, server, text};
use clap::CommandFactory;
use std::io::{IsTerminal, stdout};
use std::path::{Path, PathBuf};

pub async fn run(command: &Command, config: Config) -> Result<()> {
    let job = Job { config, as_json: command.prints_json() };
    match command {
        Command::Demo => demo::run().await,
        Command::Update(request) => job.update(request).await,
        Command::Query { request, format } => job.query(request, *format).await,
        Command::Explain(request) => job.explain(request).await,
        Command::Load { file, graph, .. } => job.load(file, graph.clone()).await,
        Command::History { prune: Some(days), .. } => job.prune(*days).await,
        Command::History { change: Some(number), .. } => job.details(*number).await,
        Command::History { limit, .. } => job.history(*limit).await,
        Command::Undo { change, .. } => {
            job.change(async |putback| putback.undo(*change, &job.config.options).await).await
        }
        Command::Dump { entailed, .. } => job.dump(*entailed).await,
        Command::Check(_) => job.check().await,
        Command::Migrate(_) => job.migrate().await,
        Command::Bootstrap { out, force, selection, .. } => job.bootstrap(selection, out, *force).await,
        Command::Layout { kind, dialect, ontology, out, json } => {
            let files = layout::generate(*kind, *dialect, ontology, out)?;
            output::written(&files, &next_step("migrate", out, true), *json)
        }
        Command::Normalize(_) => job.normalize().await,
        Command::Candidates { request, limit, all } => job.candidates(request, !*all, *limit).await,
        Command::Suggest { iri, .. } => job.suggest(iri).await,
        Command::Serve { demo, settings, .. } => job.serve(*demo, settings).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "putback", &mut script);
            output::print(&String::from_utf8_lossy(&script))
        }
    }
}

/// What the commands on a database share.
struct Job {
    config: Config,
    as_json: bool,
}

impl Job {
    fn config(&self) -> Result<&Config> {
        if self.config.db.is_empty() {
            return Err(Error::mapping("no database is named")
                .advise("Give --db, set DATABASE_URL, or use a --config file with db in it."));
        }
        Ok(&self.config)
    }

    /// For a command that cannot roll back. It refuses `--dry-run`, since ignoring that would write for real.
    fn config_without_dry_run(&self, command: &str) -> Result<&Config> {
        if self.config.options.dry_run {
            return Err(Error::syntax(format!("{command} has no dry run"))
                .advise("Leave out --dry-run, or set PUTBACK_DRY_RUN=false."));
        }
        self.config()
    }

    /// Opens the database, runs `work` and closes it again.
    async fn with_store(&self, work: impl AsyncFnOnce(&Putback) -> Result<()>) -> Result<()> {
        let putback = Putback::open(Config { loads_anything: true, ..self.config()?.clone() }).await?;
        let outcome = work(&putback).await;
        putback.close().await;
        outcome.map_err(|error| if self.as_json { error } else { output::abbreviated(error, &putback) })
    }

    async fn with_request(
        &self,
        request: &Request,
        work: impl AsyncFnOnce(&Putback, &str, &Options) -> Result<()>,
    ) -> Result<()> {
        let text = request.read().await?;
        let options = Options { language: request.language(), ..self.config.options.clone() };
        self.with_store(async |putback| work(putback, &text, &options).await.map_err(|error| request.explain(error)))
            .await
    }

    /// Runs a command that writes, and prints its report.
    async fn change(&self, work: impl AsyncFnOnce(&Putback) -> Result<Report>) -> Result<()> {
        self.with_store(async |putback| output::report(&work(putback).await?, putback, self.as_json)).await
    }

    async fn update(&self, request: &Request) -> Result<()> {
        self.with_request(request, async |putback, text, options| {
            let outcome = putback.update(text, options).await;
            let report = outcome.map_err(|error| input::with_other_command(error, text, Form::Update))?;
            output::report(&report, putback, self.as_json)
        })
        .await
    }

    async fn query(&self, request: &Request, format: Option<Format>) -> Result<()> {
        let format =
            format.unwrap_or(if stdout().is_terminal() && !self.as_json { Format::Table } else { Format::Json });
        self.with_request(request, async |putback, text, options| {
            let outcome = putback.query(text, format, stdout(), options).await;
            outcome.map(drop).map_err(|error| input::with_other_command(error, text, Form::Query))
        })
        .await
    }

    async fn explain(&self, request: &Request) -> Result<()> {
        self.with_request(request, async |putback, text, options| output::print(&putback.explain(text, options).await?))
            .await
    }

    async fn load(&self, file: &Path, graph: Option<String>) -> Result<()> {
        let copy = if input::is_standard_input(file) { Some(input::spool().await?) } else { None };
        let source = copy.as_ref().map_or(file, |copy| copy.path());
        let named = |error: Error| match copy {
            Some(_) => Error { message: error.message.replace(&*source.to_string_lossy(), "standard input"), ..error },
            None => error,
        };
        self.change(async |putback| {
            let file = source.to_owned();
            let progress = output::Progress::new("{human_pos} triples read");
            let bar = progress.bar();
            let loading = putback.call(&self.config.options, move |call| {
                engine::commands::load(call, &file, graph.as_deref(), &|count| bar.set_position(count))
            });
            loading.await.map_err(named)
        })
        .await
    }

    async fn history(&self, most: u64) -> Result<()> {
        self.with_store(async |putback| {
            journal::list(&putback.history(None, most, &self.config.options).await?, self.as_json)
        })
        .await
    }

    async fn details(&self, number: u64) -> Result<()> {
        self.with_store(async |putback| {
            let details =
                putback.call(&self.config.options, move |call| engine::commands::details(call, number)).await?;
            journal::details(&details, putback, self.as_json)
        })
        .await
    }

    async fn prune(&self, days: u32) -> Result<()> {
        let options = &self.config.options;
        self.with_store(async |putback| {
            journal::pruned(putback.prune(days, options).await?, options.dry_run, self.as_json)
        })
        .await
    }

    async fn dump(&self, entailed: bool) -> Result<()> {
        self.with_store(async |putback| {
            // On a terminal the quads themselves show the progress.
            let progress = (!stdout().is_terminal()).then(|| output::Progress::new("{bytes} written"));
            let bar = progress.as_ref().map_or_else(indicatif::ProgressBar::hidden, output::Progress::bar);
            putback.dump(entailed, bar.wrap_write(stdout()), &self.config.options).await.map(drop)
        })
        .await
    }

    async fn check(&self) -> Result<()> {
        self.with_store(async |putback| {
            output::survey(&putback.check(&self.config.options).await?, putback, self.as_json)
        })
        .await
    }

    async fn migrate(&self) -> Result<()> {
        let count = Putback::migrate(self.config_without_dry_run("migrate")?).await?;
        if self.as_json {
            output::json(&serde_json::json!({ "status": "applied", "migrations": count }))
        } else {
            output::print(&format!("The database is up to date, at migration {count}.\n"))
        }
    }

    async fn bootstrap(&self, selection: &Selection, out: &Path, overwrite: bool) -> Result<()> {
        let config = self.config_without_dry_run("bootstrap")?;
        let catalog = Putback::catalog(&config.db).await?;
        let db = shareable_db(&config.db, out);
        let draft = bootstrap::draft(&catalog, selection, config.options.base.as_deref(), db.as_deref())?;
        let files = text::write_files(out, &draft.files, overwrite)?;
        for caveat in draft.caveats.iter() {
            output::warn(caveat);
        }
        output::written(&files, &next_step("check", out, db.is_none()), self.as_json)
    }

    async fn normalize(&self) -> Result<()> {
        self.change(async |putback| {
            let _progress = output::Progress::new("normalising");
            putback.normalize(&self.config.options).await
        })
        .await
    }

    async fn candidates(&self, request: &Request, any: bool, limit: usize) -> Result<()> {
        self.with_request(request, async |putback, text, options| {
            let text = text.to_owned();
            let found =
                putback.call(options, move |call| engine::commands::candidates(call, &text, any, limit)).await?;
            output::candidates(&found, putback, self.as_json)
        })
        .await
    }

    async fn suggest(&self, iri: &str) -> Result<()> {
        self.with_store(async |putback| {
            output::suggestion(&putback.suggest(iri, &self.config.options).await?, putback, self.as_json)
        })
        .await
    }

    async fn serve(&self, is_demo: bool, settings: &server::Settings) -> Result<()> {
        let (_folder, config) = if is_demo {
            let (folder, sample) = demo::sample().await?;
            let given = self.config.clone();
            let options = Options { base: sample.options.base.clone(), journal: true, ..given.options };
            (Some(folder), Config { options, allow: given.allow, ..sample })
        } else {
            (None, self.config()?.clone())
        };
        let announce = |address| _ = output::print(&format!("Listening on http://{address}/\n"));
        server::serve(Putback::open(config).await?, settings.clone(), announce).await
    }
}

/// The command to run next on the configuration in a folder, as a shell takes it.
fn next_step(command: &str, folder: &Path, needs_db: bool) -> String {
    let path = folder.join("putback.yaml").display().to_string();
    let is_plain = path.chars().all(|letter| letter.is_alphanumeric() || "/._-".contains(letter));
    let path = if is_plain { path } else { format!("'{}'", path.replace('\'', "'\\''")) };
    format!("putback {command} --config {path}{}", if needs_db { " --db URL" } else { "" })
}

/// How a `putback.yaml` in `folder` should name the database: by its URL, or by a relative path so that a copy of the
/// project does not write to the original. `None` if the URL may hold a secret.
fn shareable_db(db: &str, folder: &Path) -> Option<String> {
    let Some(file) = database_file(db) else {
        return if may_hold_secret(db) { None } else { Some(db.into()) };
    };
    let path = pathdiff::diff_paths(resolved(Path::new(file.path))?, resolved(folder)?)?;
    Some(format!("{}{}{}", file.scheme, path.display(), file.parameters))
}

/// An absolute path with its symbolic links resolved. Its last parts need not exist yet.
fn resolved(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    path.ancestors().find_map(|start| {
        let existing = start.canonicalize().ok()?;
        let rest = path.strip_prefix(start).ok()?;
        Some(existing.components().chain(rest.components()).collect())
    })
}
