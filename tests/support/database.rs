//! A new database for each test.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::{LazyLock, Mutex, PoisonError};

use itertools::Itertools;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, PgConnection, Row, SqliteConnection};
use tempfile::TempDir;

use super::block_on;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Postgres,
    Sqlite,
}

impl Dialect {
    pub const BOTH: [Self; 2] = [Self::Sqlite, Self::Postgres];

    pub fn name(self) -> &'static str {
        if self == Self::Postgres { "postgres" } else { "sqlite" }
    }
}

/// Runs a test on each database. The output of a failed one ends with the dialect.
pub fn on_both(test: impl Fn(Dialect)) {
    for dialect in Dialect::BOTH {
        println!("on {}", dialect.name());
        test(dialect);
    }
}

/// A server from `postgres.sh`, which stops it once this value or this process is gone.
pub struct PostgresServer {
    /// The URL, and for a local cluster its data folder and the folder of its programs.
    pub facts: Vec<String>,
    keeper: Child,
}

impl PostgresServer {
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<PostgresServer> = LazyLock::new(|| PostgresServer::start(&[], 1));
        &SHARED
    }

    /// A cluster that one test may stop or copy.
    pub fn private() -> Self {
        Self::start(&["--local"], 3)
    }

    fn start(arguments: &[&str], lines: usize) -> Self {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/support/postgres.sh");
        let mut keeper = Command::new("bash")
            .arg(script)
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let facts = BufReader::new(keeper.stdout.take().unwrap()).lines().take(lines).map(Result::unwrap).collect_vec();
        assert_eq!(facts.len(), lines, "PostgreSQL could not be started");
        Self { facts, keeper }
    }

    /// Gives a private cluster new rules for who may connect, and more settings, and waits until they hold.
    pub fn admit(&self, rules: &str, settings: &str) {
        let (data, db) = (std::path::Path::new(&self.facts[1]), Db::connect(&self.url("postgres")));
        std::fs::write(data.join("pg_hba.conf"), rules).unwrap();
        std::fs::write(data.join("postgresql.auto.conf"), settings).unwrap();
        let loaded_at = || Db::connect(&db.url).rows("SELECT pg_conf_load_time()");
        let before = loaded_at();
        db.run("SELECT pg_reload_conf()");
        while loaded_at() == before {
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
    }

    /// The URL of one of its databases.
    pub fn url(&self, database: &str) -> String {
        let (address, parameters) = self.facts[0].split_at(self.facts[0].find('?').unwrap_or(self.facts[0].len()));
        format!("{}/{database}{parameters}", address.split('/').take(3).join("/"))
    }
}

impl Drop for PostgresServer {
    fn drop(&mut self) {
        _ = self.keeper.wait();
    }
}

enum Link {
    Postgres(PgConnection),
    Sqlite(SqliteConnection),
}

/// A database with a connection of the test's own, and a folder for its files.
pub struct Db {
    pub dialect: Dialect,
    pub url: String,
    pub folder: TempDir,
    link: Mutex<Link>,
    /// The name of a database that was made on the shared server.
    made: Option<String>,
}

impl Db {
    /// An empty database in which `schema` has run.
    pub fn new(dialect: Dialect, schema: &str) -> Self {
        let (folder, name) = (TempDir::new().unwrap(), format!("putback_test_{}", uuid::Uuid::new_v4().simple()));
        let mut db = match dialect {
            Dialect::Sqlite => Self::open(format!("sqlite:{}", folder.path().join("test.db").display()), folder),
            Dialect::Postgres => {
                administer(&format!("CREATE DATABASE {name} TEMPLATE template0"));
                Self::open(PostgresServer::shared().url(&name), folder)
            }
        };
        db.made = (dialect == Dialect::Postgres).then_some(name);
        if let (Dialect::Postgres, Ok(role)) = (dialect, std::env::var("PUTBACK_TEST_ROLE")) {
            db.hand_to(&role);
        }
        db.run(schema);
        db
    }

    /// An empty PostgreSQL database with more words for its CREATE DATABASE, in which `schema` has run.
    pub fn created_with(words: &str, schema: &str) -> Self {
        let name = format!("putback_test_{}", uuid::Uuid::new_v4().simple());
        administer(&format!("CREATE DATABASE {name} TEMPLATE template0 {words}"));
        let mut db = Self::open(PostgresServer::shared().url(&name), TempDir::new().unwrap());
        db.made = Some(name);
        db.run(schema);
        db
    }

    /// From now on `url` logs in as a role that may read and write the test's tables, and owns none of them.
    fn hand_to(&mut self, role: &str) {
        self.url = self.url_as(role);
        self.run(&format!(
            "ALTER DEFAULT PRIVILEGES GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO {role};
             ALTER DEFAULT PRIVILEGES GRANT ALL ON SEQUENCES TO {role}; ALTER DEFAULT PRIVILEGES GRANT USAGE ON SCHEMAS TO {role};
             GRANT CREATE ON SCHEMA public TO {role}"
        ));
    }

    /// The URL for a role, which is made if the server lacks it. Its rights are those that this database grants it.
    pub fn url_as(&self, role: &str) -> String {
        // Another test may be making it too.
        _ = self.try_rows(&format!("CREATE ROLE {role} LOGIN PASSWORD '{role}'"));
        format!("postgres://{role}:{role}@{}", self.url.rsplit('@').next().unwrap())
    }

    /// PostgreSQL's major version.
    pub fn version(&self) -> u32 {
        self.rows("SELECT CAST(current_setting('server_version_num') AS int) / 10000")[0].parse().unwrap()
    }

    /// Another connection to a database that exists.
    pub fn connect(url: &str) -> Self {
        Self::open(url.into(), TempDir::new().unwrap())
    }

    fn open(url: String, folder: TempDir) -> Self {
        let (dialect, link) = match url.strip_prefix("sqlite:") {
            Some(path) => {
                let options =
                    SqliteConnectOptions::new().filename(path).create_if_missing(true).pragma("synchronous", "off");
                (Dialect::Sqlite, Link::Sqlite(block_on(options.connect()).unwrap()))
            }
            None => (Dialect::Postgres, Link::Postgres(block_on(PgConnection::connect(&url)).unwrap())),
        };
        Self { dialect, url, folder, link: Mutex::new(link), made: None }
    }

    /// For after the server has ended the connection.
    pub fn reconnect(&self) {
        let fresh = Self::connect(&self.url);
        std::mem::swap(&mut *self.link.lock().unwrap(), &mut *fresh.link.lock().unwrap());
    }

    /// The rows of some statements, each as its values between bars. NULL is `∅`.
    pub fn try_rows(&self, sql: &str) -> sqlx::Result<Vec<String>> {
        let text = |value: sqlx::Result<Option<String>>| value.unwrap_or(Some("bytes".into())).unwrap_or("∅".into());
        macro_rules! rows {
            ($connection:expr) => {
                block_on(sqlx::raw_sql(AssertSqlSafe(sql)).fetch_all($connection))?
                    .iter()
                    .map(|row| (0..row.len()).map(|at| text(row.try_get_unchecked(at))).join("|"))
                    .collect()
            };
        }
        Ok(match &mut *self.link.lock().unwrap_or_else(PoisonError::into_inner) {
            Link::Postgres(connection) => rows!(connection),
            Link::Sqlite(connection) => rows!(connection),
        })
    }

    /// As [`Self::try_rows`], sorted.
    #[track_caller]
    pub fn rows(&self, sql: &str) -> Vec<String> {
        self.try_rows(sql).unwrap_or_else(|error| panic!("{error} in {sql:.2000}")).into_iter().sorted().collect()
    }

    #[track_caller]
    pub fn run(&self, sql: &str) {
        self.rows(sql);
    }

    pub fn tables(&self) -> Vec<String> {
        self.rows(match self.dialect {
            Dialect::Postgres => {
                "SELECT format('%I.%I', schemaname, tablename) FROM pg_tables WHERE schemaname !~ '^(pg_|information_)'"
            }
            Dialect::Sqlite => {
                "SELECT printf('\"%w\"', name) FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite_%'"
            }
        })
    }

    /// Every row of every table.
    pub fn snapshot(&self) -> Vec<(String, Vec<String>)> {
        self.tables().into_iter().map(|table| (table.clone(), self.rows(&format!("SELECT * FROM {table}")))).collect()
    }

    /// Writes a file into the database's folder.
    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> std::path::PathBuf {
        let path = self.folder.path().join(name);
        std::fs::write(&path, content).unwrap();
        path
    }
}

impl Drop for Db {
    fn drop(&mut self) {
        self.made.iter().for_each(|name| administer(&format!("DROP DATABASE {name} WITH (FORCE)")));
    }
}

fn administer(sql: &str) {
    Db::connect(&PostgresServer::shared().facts[0]).run(sql);
}
