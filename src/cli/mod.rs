//! The command line: arguments to calls of the library, and results to output.

mod arguments;
mod commands;
mod demo;
mod input;
mod journal;
mod output;
mod settings;

use crate::database::runtime;
use crate::engine::Report;
use crate::error::{Code, Error};
use arguments::Command;
use settings::Invocation;
use std::process::ExitCode;
use tracing_subscriber::EnvFilter;

// The exit codes besides success.
const FAILED: u8 = 1;
const INVALID_INPUT: u8 = 2;
const REFUSED: u8 = 3;
/// What a shell reports for a process that SIGINT ended.
const INTERRUPTED: u8 = 130;

/// The `putback` binary.
pub fn main() -> ExitCode {
    let mut invocation = Invocation::parse(std::env::args_os().collect()).unwrap_or_else(|error| error.exit());
    let config = invocation.configure();
    let command = &invocation.command;
    start_logs(command);
    // This gives `None` if Ctrl-C came first.
    let work = async {
        let config = match config {
            Ok(config) => config,
            Err(error) => return Some(Err(error)),
        };
        tokio::select! {
            // Polling the signal first installs its handler before the work starts.
            biased;
            _ = tokio::signal::ctrl_c(), if !command.handles_signals() => None,
            outcome = commands::run(command, config) => Some(outcome),
        }
    };
    match runtime().map(|runtime| runtime.block_on(work)).unwrap_or_else(|error| Some(Err(error))) {
        Some(Ok(())) => ExitCode::SUCCESS,
        Some(Err(error)) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Some(Err(error)) => fail(error, command.prints_json()),
        None => {
            // The end of the process closes its connection, which rolls an open transaction back.
            output::warn("interrupted; an update that had not committed is rolled back");
            ExitCode::from(INTERRUPTED)
        }
    }
}

fn fail(error: Error, as_json: bool) -> ExitCode {
    let code = match error.code {
        Code::Syntax | Code::Mapping => INVALID_INPUT,
        code if code.is_refusal() => REFUSED,
        _ => FAILED,
    };
    if as_json {
        _ = output::json(&Report::from(error))
    } else {
        output::error(&error)
    }
    ExitCode::from(code)
}

fn start_logs(command: &Command) {
    let default = if command.handles_signals() { "warn,sqlx=error,putback=info" } else { "warn,sqlx=error" };
    let filter = EnvFilter::try_from_env("PUTBACK_LOG")
        .or_else(|_| EnvFilter::try_from_default_env())
        .unwrap_or_else(|_| EnvFilter::new(default));
    let logs = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .with_ansi(output::has_colour(&std::io::stderr()));
    match command {
        _ if command.logs_json() => logs.json().flatten_event(true).with_span_list(false).init(),
        Command::Serve { .. } => logs.init(),
        _ => logs.without_time().with_target(false).init(),
    }
}
