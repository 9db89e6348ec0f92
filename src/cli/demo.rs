//! The bundled sample, and a tour of it.

use super::output::{self, BOLD, DIM, paint};
use crate::config::Config;
use crate::engine::Putback;
use crate::error::Result;
use crate::options::Options;
use itertools::Itertools;
use tempfile::TempDir;

macro_rules! bundled {
    ($($path:literal),*) => { [$(($path.to_owned(), include_str!(concat!("../../", $path)).to_owned())),*] };
}

/// Each step's title and update.
const TOUR: [(&str, &str); 5] = [
    (
        "Re-price all poetry",
        "DELETE { ?b :price ?old } INSERT { ?b :price ?new }\nWHERE { ?b :genre \"poetry\" ; :price ?old BIND(?old + 0.50 AS ?new) }",
    ),
    (
        "Add a book, its author and its place in the window",
        "INSERT DATA { _:book :title \"Dracula\" ; :price 10.90 ; :author _:author .\n              _:author :name \"Bram Stoker\" . shelf:window :shows _:book }",
    ),
    (
        "Write a class that is a condition, and a property that has two columns",
        "INSERT DATA { book:5 a :OutOfPrint ; :page <https://books.example/eighty-days> }",
    ),
    ("A second title does not fit", "INSERT DATA { book:1 :title \"Collected Poems\" }"),
    ("A required value cannot go", "DELETE WHERE { ?b :genre \"novel\" ; :price ?p }"),
];

/// The sample in a new SQLite file, which lasts as long as the folder.
pub async fn sample() -> Result<(TempDir, Config)> {
    let folder = tempfile::Builder::new().prefix("putback-demo").tempdir()?;
    crate::text::write_files(
        folder.path(),
        &bundled!(
            "mappings/bookshop/putback.yaml",
            "mappings/bookshop/mapping.ttl",
            "migrations/bookshop/0001_bookshop.sql"
        ),
        false,
    )?;
    let mut config = Config {
        db: folder.path().join("bookshop.db").display().to_string(),
        ..Config::read(folder.path().join("mappings/bookshop/putback.yaml"))?
    };
    config.options.journal = true;
    Putback::migrate(&config).await?;
    Ok((folder, config))
}

pub async fn run() -> Result<()> {
    let (_folder, config) = sample().await?;
    let putback = Putback::open(config).await?;
    output::print("A bookshop in SQLite, seen as a graph through R2RML.\n")?;
    for ((title, update), number) in TOUR.into_iter().zip(1..) {
        output::print(&format!("\n{}\n{}\n\n", paint(BOLD, &format!("{number}. {title}")), indented(update)))?;
        output::print(&format!("{}\n", indented(&outcome(&putback, update).await?.join("\n"))))?;
    }
    let title = paint(BOLD, &format!("{}. Take the new prices back", TOUR.len() + 1));
    output::print(&format!("\n{title}\n   putback undo 1\n\n"))?;
    let preview = putback.undo(1, &Options { dry_run: true, ..putback.options() }).await?.preview.unwrap_or_default();
    let summary = output::summary(&putback.undo(1, &putback.options()).await?, &putback);
    output::print(&format!("{}\n", indented(&preview.rows.iter().map(output::row_line).chain(summary).join("\n"))))?;
    putback.close().await;
    output::print(
        "\nNext: `putback serve --demo` opens this sample in the console, and\n`putback bootstrap --db URL --out DIR` maps a database of your own.\n",
    )
}

/// Runs an update as a dry run, for its SQL and rows, and then for real. Gives the lines to print.
async fn outcome(putback: &Putback, update: &str) -> Result<Vec<String>> {
    let preview = match putback.update(update, &Options { dry_run: true, ..putback.options() }).await {
        Ok(report) => report.preview.unwrap_or_default(),
        Err(error) if error.code.is_refusal() => {
            return Ok(vec![
                format!("Refused ({}), with nothing changed: {}", error.code, putback.abbreviate(&error.message)),
                error.hint.unwrap_or_default(),
            ]);
        }
        Err(error) => return Err(error),
    };
    let sql = preview.sql.iter().map(|sql| paint(DIM, sql));
    Ok(sql
        .chain(preview.rows.iter().map(output::row_line))
        .chain(output::summary(&putback.update(update, &putback.options()).await?, putback))
        .collect())
}

fn indented(text: &str) -> String {
    text.lines().map(|line| format!("   {line}")).join("\n")
}
