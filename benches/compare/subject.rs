//! Putback as it is measured: a service in front of a database, and its commands.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::rivals::{Fingerprint, fingerprint};
use crate::support::{Db, Dialect, PREFIXES, Service, putback, succeed};
use crate::university;

/// A database with the arguments that show it as a graph.
pub struct Subject {
    pub db: Db,
    pub arguments: Vec<String>,
}

impl Subject {
    pub fn mapped(db: Db, mapping: &Path) -> Self {
        Self { arguments: ["--db", &db.url, "--mapping", &mapping.to_string_lossy()].map(String::from).into(), db }
    }

    pub fn legacy(db: Db) -> Self {
        let mapping = db.file("mapping.yaml", university::MAPPING);
        Self::mapped(db, &mapping)
    }

    pub fn layout(dialect: Dialect, kind: &str, ontology: &str) -> Self {
        let db = Db::new(dialect, "");
        let (file, config) =
            (db.file("ontology.ttl", format!("{PREFIXES}{ontology}")), db.folder.path().join("putback.yaml"));
        succeed(
            putback(&["layout", kind, "--dialect", dialect.name(), "--ontology"])
                .arg(&file)
                .arg("--out")
                .arg(db.folder.path()),
        );
        let own =
            Self { arguments: ["--db", &db.url, "--config", &config.to_string_lossy()].map(String::from).into(), db };
        succeed(&mut own.command(&["migrate"]));
        own
    }

    pub fn journalled(mut self) -> Self {
        self.arguments.push("--journal".into());
        succeed(&mut self.command(&["migrate"]));
        self
    }

    pub fn command(&self, words: &[&str]) -> Command {
        let mut command = putback(words);
        command.args(&self.arguments);
        command
    }

    pub fn dump(&self) -> PathBuf {
        let path = self.db.folder.path().join("dump.nq");
        succeed(self.command(&["dump"]).stdout(std::fs::File::create(&path).unwrap()));
        path
    }

    pub fn fingerprint(&self) -> Fingerprint {
        fingerprint(&self.dump())
    }

    /// Of the graph that a query constructs.
    pub fn fingerprint_of(&self, query: &str) -> Fingerprint {
        crate::rivals::digest(
            succeed(&mut self.command(&["query", "--format", "nt", query])).lines().map(str::to_owned),
        )
    }

    pub fn load(&self, quads: &Path) {
        succeed(&mut self.command(&["load", &quads.to_string_lossy(), "--semantics", "plain"]));
        self.tidy("");
    }

    /// Clears dead rows away and renews the statistics, of one table or of all.
    pub fn tidy(&self, table: &str) {
        self.db.run(&if self.db.dialect == Dialect::Postgres {
            format!("VACUUM ANALYZE {table}")
        } else {
            format!("ANALYZE {table}")
        });
    }

    pub fn serve(&self) -> Client {
        let service = Service::start(&[&self.arguments[..], &["--timeout".into(), "3600".into()]].concat());
        let stream = TcpStream::connect(service.origin.trim_start_matches("http://")).unwrap();
        stream.set_nodelay(true).unwrap();
        Client { service, stream: BufReader::with_capacity(1 << 16, stream) }
    }
}

/// HTTP on one kept connection, with as little of its own as the SQL driver has.
pub struct Client {
    pub service: Service,
    stream: BufReader<TcpStream>,
}

impl Client {
    pub fn update(&mut self, text: &str, parameters: &str) {
        self.post("update", text, parameters);
    }

    /// The number of solutions.
    pub fn query(&mut self, text: &str) -> usize {
        self.post("query", &format!("{PREFIXES}{text}"), "").iter().filter(|byte| **byte == b'\n').count() - 1
    }

    fn post(&mut self, kind: &str, text: &str, parameters: &str) -> Vec<u8> {
        let head = format!(
            "POST /sparql?{parameters} HTTP/1.1\r\nhost: localhost\r\naccept: text/csv\r\ncontent-type: application/sparql-{kind}"
        );
        self.stream
            .get_mut()
            .write_all(format!("{head}\r\ncontent-length: {}\r\n\r\n{text}", text.len()).as_bytes())
            .unwrap();
        let head: Vec<_> = std::iter::repeat_with(|| self.line()).take_while(|line| !line.is_empty()).collect();
        let mut body = Vec::new();
        match head.iter().find_map(|line| line.strip_prefix("content-length: ")) {
            Some(length) => _ = self.read(length.parse().unwrap(), &mut body),
            None => while self.chunk(&mut body) > 0 {},
        }
        assert!(head[0].contains(" 200 "), "{}: {} for {text:.600}", head[0], String::from_utf8_lossy(&body));
        body
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        assert!(self.stream.read_line(&mut line).unwrap() > 0, "the service hung up: {}", self.service.log());
        line.trim_end().into()
    }

    fn read(&mut self, length: u64, body: &mut Vec<u8>) -> usize {
        self.stream.by_ref().take(length).read_to_end(body).unwrap()
    }

    fn chunk(&mut self, body: &mut Vec<u8>) -> usize {
        let length = u64::from_str_radix(&self.line(), 16).unwrap();
        (self.read(length, body), self.line()).0
    }
}
