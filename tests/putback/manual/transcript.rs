//! Runs the commands of a page in order, on either database.
//!
//! | Block | Is |
//! |---|---|
//! | `sh` | Commands that must succeed |
//! | `console` | Commands after `$ `, each with what it prints. `…` stands for any text, and alone for any lines. |
//! | `sql` that starts with `CREATE TABLE` | A new database, which every `NAME.db` stands for |
//! | `yaml` that starts with `rules:` | The mapping for the commands that follow |
//! | `yaml` or `turtle` that starts with `# NAME` | A file |

use itertools::Itertools;
use tempfile::TempDir;

use super::{bash, postgres, root};
use crate::support::{Db, Dialect, Service};

/// `cargo run` is the binary under test, and the test that is running stands for Cargo's other commands.
const CARGO: &str = r#"cargo() { if [ "$1 ${2-}" = "run --" ]; then putback "${@:3}"; else [[ $1 =~ ^(test|install|bench|run)$ ]]; fi; }"#;
const USUAL_ORIGIN: &str = "http://127.0.0.1:7878";
const USUAL_PREFIXES: &str = "prefixes: {\"\": \"http://example.org/\"}\n";

fn fenced(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("\n```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

pub fn blocks(page: &str, language: &str) -> Vec<String> {
    fenced(page).filter(|(own, _)| *own == language).map(|(_, text)| format!("{text}\n")).collect()
}

/// Takes the lines of one command, which goes on while a quote is open or a line ends in a backslash.
fn command<'a>(lines: &mut impl Iterator<Item = &'a str>) -> Option<String> {
    let mut text = lines.next()?.trim_start_matches("$ ").to_owned();
    while text.matches('\'').count() % 2 == 1 || text.ends_with('\\') {
        text = format!("{text}\n{}", lines.next().unwrap());
    }
    Some(text)
}

fn lines_fit(expected: &[&str], actual: &[&str]) -> bool {
    match expected {
        [] => actual.is_empty(),
        ["…", rest @ ..] => (0..=actual.len()).any(|skipped| lines_fit(rest, &actual[skipped..])),
        [line, rest @ ..] => {
            actual.first().is_some_and(|first| text_fits(line, first)) && lines_fit(rest, &actual[1..])
        }
    }
}

fn text_fits(expected: &str, actual: &str) -> bool {
    let Some((start, rest)) = expected.split_once('…') else { return expected == actual };
    let Some(actual) = actual.strip_prefix(start) else { return false };
    (0..=actual.len()).filter_map(|at| actual.get(at..)).any(|end| text_fits(rest, end))
}

/// A reader's terminal.
pub struct Shell {
    service: Option<Service>,
    pub db: Db,
    folder: TempDir,
    /// The `export` lines so far.
    exports: String,
    mismatches: Vec<String>,
}

impl Shell {
    pub fn new(dialect: Dialect) -> Self {
        let folder = TempDir::new().unwrap();
        std::os::unix::fs::symlink(root().join("examples"), folder.path().join("examples")).unwrap();
        Self { service: None, db: Db::new(dialect, ""), folder, exports: String::new(), mismatches: Vec::new() }
    }

    /// Gives each command that did not do what the page shows, with what it printed.
    pub fn replay(mut self, page: &str) -> Vec<String> {
        for (language, text) in fenced(page) {
            match (language, text.strip_prefix("# ")) {
                ("sh" | "console", _) => self.run_all(text, language == "console"),
                ("sql", _) if text.starts_with("CREATE TABLE") => self.create(text),
                ("yaml" | "turtle", Some(rest)) => self.save(rest.lines().next().unwrap(), text),
                ("yaml", None) if text.starts_with("rules:") => {
                    self.save("app.yaml", &format!("{USUAL_PREFIXES}{text}"));
                    self.exports = format!("export PUTBACK_MAPPING=app.yaml PUTBACK_DB='{}'\n", self.db.url);
                }
                _ => {}
            }
        }
        self.mismatches
    }

    fn is_postgres(&self) -> bool {
        self.db.dialect == Dialect::Postgres
    }

    fn create(&mut self, schema: &str) {
        let schema = if self.is_postgres() { postgres::schema(schema) } else { schema.into() };
        self.service = None;
        self.db = Db::new(self.db.dialect, &schema);
    }

    fn save(&self, name: &str, text: &str) {
        std::fs::write(self.folder.path().join(name), text).unwrap();
    }

    fn run_all(&mut self, block: &str, shows_output: bool) {
        let mut lines = block.lines().peekable();
        while let Some(command) = command(&mut lines) {
            let (succeeded, printed) = self.run(&command);
            let shown = lines.peeking_take_while(|line| shows_output && !line.starts_with("$ ")).join("\n");
            let texts =
                [&shown, &printed].map(|text| if self.is_postgres() { postgres::blur(text) } else { text.clone() });
            let [expected, actual] = texts.each_ref().map(|text| text.lines().collect_vec());
            let is_as_shown = !shows_output || lines_fit(&expected, &actual);
            if !is_as_shown || succeeded == shown.starts_with("refused") {
                self.mismatches.push(format!("on {}: $ {command}\n{printed}", self.db.dialect.name()));
            }
        }
    }

    /// Whether the command succeeded, and what it printed.
    fn run(&mut self, command: &str) -> (bool, String) {
        if command.starts_with("sqlite3 ") {
            return (true, self.run_sql(command));
        }
        let command = self.localised(command);
        if let Some(arguments) = command.strip_prefix("putback serve") {
            self.serve(arguments);
            return (true, format!("Listening on {USUAL_ORIGIN}/\n"));
        }
        if command.starts_with("export ") {
            self.exports += &format!("{command}\n");
        }
        let script = format!("exec 2>&1\n{CARGO}\n{}{command}", self.exports);
        // A terminal would get tables.
        let variables = [("PUTBACK_FORMAT", "table"), ("no_proxy", "127.0.0.1")];
        let output = bash().args(["-c", &script]).envs(variables).current_dir(&self.folder).output().unwrap();
        (output.status.success(), String::from_utf8(output.stdout).unwrap())
    }

    /// The command for this test's database and service.
    fn localised(&self, command: &str) -> String {
        let mut command = command.replace("--dialect sqlite", &format!("--dialect {}", self.db.dialect.name()));
        if let Some(service) = &self.service {
            command = command.replace(USUAL_ORIGIN, &service.origin);
        }
        assert!(!command.contains(USUAL_ORIGIN), "no service was started for {command}");
        let files = command.split([' ', '=', '\n']).filter(|word| word.ends_with(".db")).unique();
        files.fold(command.clone(), |text, file| text.replace(file, &format!("'{}'", self.db.url)))
    }

    /// A script that is piped in is the test's to load.
    fn run_sql(&self, command: &str) -> String {
        let Some((_, quoted)) = command.split_once('\'') else { return String::new() };
        let rows = self.db.try_rows(quoted.trim_end_matches('\'')).unwrap();
        rows.iter().map(|row| row.replace('∅', "") + "\n").collect()
    }

    fn serve(&mut self, arguments: &str) {
        let words = arguments.split_whitespace().take_while(|word| !["#", "&"].contains(word));
        let rooted = |word: &str| {
            let path = self.folder.path().join(word);
            if path.exists() { path } else { word.trim_matches('\'').into() }
        };
        self.service = Some(Service::start(&words.map(rooted).collect_vec()));
    }
}
