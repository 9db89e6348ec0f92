//! The examples run, the manual's commands do what it shows, and its links and lists are true.

mod postgres;
mod transcript;

use std::path::{Path, PathBuf};
use std::process::Command;

use itertools::Itertools;

use crate::support::{Db, Dialect, on_both, putback, succeed};
use transcript::Shell;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn read(page: impl AsRef<Path>) -> String {
    std::fs::read_to_string(root().join(page)).unwrap()
}

fn within(folder: &str) -> impl Iterator<Item = PathBuf> {
    root().join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path()).sorted()
}

fn pages() -> impl Iterator<Item = PathBuf> {
    within(".").chain(within("docs")).filter(|path| path.extension().is_some_and(|extension| extension == "md"))
}

/// Bash with the binary under test first on its path, and none of the caller's settings.
fn bash() -> Command {
    let (mut bash, binary) = (Command::new("bash"), Path::new(env!("CARGO_BIN_EXE_putback")));
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("PUTBACK") || name == "DATABASE_URL") {
        bash.env_remove(name);
    }
    let others = std::env::var_os("PATH").unwrap_or_default();
    let path = binary.parent().map(Path::to_owned).into_iter().chain(std::env::split_paths(&others));
    bash.env("PATH", std::env::join_paths(path).unwrap()).stdin(std::process::Stdio::null());
    bash
}

#[test]
fn every_example_runs() {
    let scripts = within("examples").map(|folder| folder.join("run.sh")).filter(|script| script.exists()).collect_vec();
    assert!(scripts.len() >= 2);
    for script in scripts {
        let elsewhere = tempfile::tempdir().unwrap();
        assert!(!succeed(bash().arg(&script).current_dir(&elsewhere)).is_empty(), "{script:?}");
        assert_eq!(elsewhere.path().read_dir().unwrap().count(), 0, "{script:?} left files behind");
    }
}

#[test]
fn the_mapping_examples_run_on_postgres_too() {
    for example in ["legacy", "rails", "wiki"] {
        let db = Db::new(Dialect::Postgres, "");
        succeed(bash().arg(root().join("examples").join(example).join("run.sh")).arg(&db.url));
        assert!(db.tables().len() > 2);
    }
}

/// The README and the pages that show commands with their output.
fn transcripts() -> impl Iterator<Item = PathBuf> {
    pages().filter(|page| read(page).contains("```console") && !page.ends_with("tutorial.md"))
}

fn replay_on_both(pages: &[PathBuf]) {
    let runs = pages.iter().cartesian_product(Dialect::BOTH);
    let mismatches = runs.flat_map(|(page, dialect)| Shell::new(dialect).replay(&read(page))).join("\n");
    assert!(mismatches.is_empty(), "{mismatches}");
}

#[test]
fn the_pages_do_what_they_show() {
    let pages = transcripts().filter(|page| !read(page).contains("$ curl")).collect_vec();
    assert!(pages.len() >= 10, "{pages:?}");
    replay_on_both(&pages);
}

#[test]
#[ignore = "needs curl"]
fn the_pages_about_the_service_do_what_they_show() {
    let pages = transcripts().filter(|page| read(page).contains("$ curl")).collect_vec();
    assert!(pages.len() >= 3, "{pages:?}");
    replay_on_both(&pages);
}

#[test]
#[ignore = "needs ../shared/data/chinook and curl"]
fn the_tutorial_does_what_it_shows() {
    on_both(|dialect| {
        let shell = Shell::new(dialect);
        let mut page = read("docs/tutorial.md");
        shell.db.run(read(format!("../shared/data/chinook/{}.sql", dialect.name())).trim_start_matches('\u{feff}'));
        if dialect == Dialect::Postgres {
            for name in ["Employee", "Track", "Genre"] {
                page = page.replace(&format!("{name}Id"), &format!("{name}_id"));
            }
        }
        assert_eq!(shell.replay(&page), [""; 0]);
    });
}

#[test]
fn the_sample_mappings_load_and_can_be_written() {
    let page = read("docs/mappings.md");
    on_both(|dialect| {
        let db = Db::new(dialect, &transcript::blocks(&page, "sql").concat());
        for (language, name) in [("turtle", "sample.ttl"), ("yaml", "sample.yaml"), ("obda", "sample.obda")] {
            let samples = transcript::blocks(&page, language);
            assert!(!samples.is_empty(), "{language}");
            for sample in samples {
                let survey =
                    succeed(putback(&["check", "--json", "--db", &db.url, "--mapping"]).arg(db.file(name, &sample)));
                assert!(
                    survey.contains(r#""insert":true"#) && !survey.contains(r#""insert":false"#),
                    "{sample}{survey}"
                );
            }
        }
    });
}

#[test]
fn relative_links_lead_to_files() {
    let links = pages().flat_map(|page| {
        let prose: String = read(&page).split("```").step_by(2).flat_map(|text| text.split('`').step_by(2)).collect();
        let targets = prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        targets
            .filter(|target| !target.is_empty() && !target.contains(':'))
            .map(|target| (page.clone(), target.to_owned()))
            .collect_vec()
    });
    let (sound, broken): (Vec<_>, Vec<_>) =
        links.unique().partition(|(page, target)| page.with_file_name(target).exists());
    assert!(!sound.is_empty() && broken.is_empty(), "{broken:#?}");
}

#[test]
fn every_page_command_and_error_code_is_listed() {
    let (readme, commands, errors) = (read("README.md"), read("docs/commands.md"), read("docs/errors.md"));
    for page in within("docs").filter(|page| page.is_file()) {
        assert!(readme.contains(&format!("(docs/{})", page.file_name().unwrap().display())), "{page:?}");
    }
    for name in crate::commands::names() {
        assert!(commands.contains(&format!("| `{name}")), "{name}");
    }
    let source = read("src/error.rs");
    let codes = source.lines().filter_map(|line| line.trim().strip_prefix("Self::")?.split('"').nth(1)).collect_vec();
    assert!(codes.len() >= 17 && codes.iter().all(|code| errors.contains(&format!("| `{code}` |"))), "{codes:?}");
}
