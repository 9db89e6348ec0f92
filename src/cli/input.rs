//! The text of a request, and data on standard input.

use super::arguments::Request;
use crate::database::Cancellation;
use crate::engine::blocking;
use crate::error::{Code, Error, Result};
use crate::options::Language;
use crate::text;
use std::io::{IsTerminal, Read, stdin};
use std::path::Path;
use tempfile::NamedTempFile;

const QUERY_FORMS: [&str; 4] = ["select", "ask", "construct", "describe"];
const UPDATE_FORMS: [&str; 10] = ["insert", "delete", "with", "load", "clear", "drop", "create", "add", "move", "copy"];

#[derive(Clone, Copy)]
pub enum Form {
    Query,
    Update,
}

impl Form {
    /// Guesses from the first keyword, for a request that does not parse.
    fn of(request: &str) -> Option<Self> {
        let lines = request.lines().filter(|line| !line.trim_start().starts_with('#'));
        for word in lines.flat_map(|line| line.split([' ', '\t', '{'])).map(str::to_lowercase) {
            if QUERY_FORMS.contains(&word.as_str()) {
                return Some(Self::Query);
            }
            if UPDATE_FORMS.contains(&word.as_str()) {
                return Some(Self::Update);
            }
        }
        None
    }
}

pub fn is_standard_input(file: &Path) -> bool {
    file == Path::new("-")
}

impl Request {
    fn named_file(&self) -> Option<&Path> {
        self.file.as_deref().filter(|file| !is_standard_input(file))
    }

    /// Reads on another thread, so that Ctrl-C is heard while a pipe or a terminal keeps it waiting.
    pub async fn read(&self) -> Result<String> {
        if let Some(text) = self.text.as_ref().filter(|text| *text != "-") {
            return Ok(text.clone());
        }
        if self.text.is_none() && self.file.is_none() && stdin().is_terminal() {
            return Err(Error::syntax("there is no request")
                .advise("Give it as an argument, with --file, or on standard input."));
        }
        let file = self.named_file().map(Path::to_owned);
        blocking(Cancellation::default(), move |_| match file {
            Some(file) => text::read(&file, Code::Syntax),
            None => {
                let mut bytes = Vec::new();
                stdin().read_to_end(&mut bytes)?;
                text::decode(bytes, Code::Syntax)
            }
        })
        .await
    }

    pub fn language(&self) -> Language {
        let is_rul = self.file.as_deref().is_some_and(|file| text::extension(file) == "rul");
        self.lang.unwrap_or(if is_rul { Language::Rul } else { Language::Sparql })
    }

    /// Adds what only the command line knows to an error in the request's own text.
    pub fn explain(&self, error: Error) -> Error {
        match (self.named_file(), &self.text) {
            _ if error.code != Code::Syntax || !error.message.starts_with("line ") => error,
            (Some(file), _) => error.at(file.display()),
            (_, Some(text)) if Path::new(text).is_file() => {
                error.advise("To read the request from that file, give --file.")
            }
            _ => error,
        }
    }
}

/// Points to the other command where a query was given to `update`, or an update to `query`.
pub fn with_other_command(error: Error, request: &str, expected: Form) -> Error {
    if error.code != Code::Syntax {
        return error;
    }
    match (Form::of(request), expected) {
        (Some(Form::Query), Form::Update) => error.advise("This is a query, so give it to `putback query`."),
        (Some(Form::Update), Form::Query) => error.advise("This is an update, so give it to `putback update`."),
        _ => error,
    }
}

/// Copies standard input to a file, since an update that is retried has to read it again.
pub async fn spool() -> Result<NamedTempFile> {
    let copy = NamedTempFile::new()?;
    let mut file = copy.reopen()?;
    blocking(Cancellation::default(), move |_| Ok(std::io::copy(&mut stdin(), &mut file)?)).await?;
    Ok(copy)
}
