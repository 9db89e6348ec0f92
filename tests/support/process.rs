//! Putback as a command and as a service.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

/// The binary with these arguments, and none of the caller's settings.
pub fn putback(arguments: &[impl AsRef<OsStr>]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_putback"));
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("PUTBACK_") || name == "DATABASE_URL") {
        command.env_remove(name);
    }
    command.args(arguments).stdin(Stdio::null());
    command
}

/// The output of a command that must succeed.
#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{command:?} failed:\n{out}{err}");
    out
}

/// `putback serve` on a free port of loopback, until this is dropped.
pub struct Service {
    pub process: Child,
    /// `http://127.0.0.1:PORT`
    pub origin: String,
    log: tempfile::NamedTempFile,
    agent: ureq::Agent,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: ureq::http::HeaderMap,
    pub body: String,
}

impl Service {
    #[track_caller]
    pub fn start(arguments: &[impl AsRef<OsStr>]) -> Self {
        Self::start_with(&[], arguments)
    }

    #[track_caller]
    pub fn start_with(variables: &[(&str, &str)], arguments: &[impl AsRef<OsStr>]) -> Self {
        let (log, mut line) = (tempfile::NamedTempFile::new().unwrap(), String::new());
        let mut command = putback(&["serve", "--bind", "127.0.0.1:0"]);
        command.envs(variables.iter().copied());
        let mut process = command.args(arguments).stdout(Stdio::piped()).stderr(log.reopen().unwrap()).spawn().unwrap();
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let agent =
            ureq::Agent::config_builder().http_status_as_error(false).proxy(None).max_redirects(0).build().new_agent();
        let service = Self {
            process,
            origin: line.trim_start_matches("Listening on ").trim_end_matches(['/', '\n']).into(),
            log,
            agent,
        };
        assert!(service.origin.starts_with("http://"), "the service did not start: {}", service.log());
        service
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    pub fn try_send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Result<Reply, ureq::Error> {
        let request = ureq::http::Request::builder().method(method).uri(format!("{}{path}", self.origin));
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let is_bare = body.is_empty() && !matches!(method, "POST" | "PUT");
        let (head, body) =
            if is_bare { self.agent.run(request.body(())?) } else { self.agent.run(request.body(body)?) }?.into_parts();
        Ok(Reply {
            status: head.status.as_u16(),
            headers: head.headers,
            body: body.into_with_config().read_to_string()?,
        })
    }

    #[track_caller]
    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &str) -> Reply {
        self.try_send(method, path, headers, body.as_bytes()).unwrap()
    }

    #[track_caller]
    pub fn update(&self, text: &str) -> Reply {
        self.send("POST", "/sparql", &[("content-type", "application/sparql-update")], text)
    }

    /// The answer as CSV.
    #[track_caller]
    pub fn query(&self, text: &str) -> Reply {
        self.send("POST", "/sparql", &[("content-type", "application/sparql-query"), ("accept", "text/csv")], text)
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
