//! Each setting from its flag, else from its variable, else from the configuration file.

use super::arguments::{Cli, Command, Store};
use crate::config::{Config, Flag};
use crate::error::{Error, Result};
use crate::options::Options;
use clap::parser::ValueSource;
use clap::{ArgMatches, CommandFactory, FromArgMatches};
use std::ffi::OsString;

/// The command line as clap understands it.
pub struct Invocation {
    pub command: Command,
    /// The arguments as given, kept so that [`Self::adopt`] can parse them again.
    words: Vec<OsString>,
    /// The name of the subcommand.
    name: String,
    matches: ArgMatches,
}

impl Invocation {
    pub fn parse(words: Vec<OsString>) -> Result<Self, clap::Error> {
        let mut all = Cli::command().try_get_matches_from(&words)?;
        let command = Cli::from_arg_matches(&all)?.command;
        let (name, matches) = all.remove_subcommand().unwrap_or_default();
        Ok(Self { command, words, name, matches })
    }

    /// Reads the configuration file, and takes over the flags that it gives to this command.
    pub fn configure(&mut self) -> Result<Config> {
        let file = self.command.store().and_then(|store| store.config.as_ref());
        let mut config = file.map_or(Ok(Config::default()), Config::read)?;
        for flag in std::mem::take(&mut config.flags) {
            self.adopt(&flag).map_err(|error| error.at(&flag.place))?;
        }
        if let Some(store) = self.command.store() {
            override_sources(store, &mut config);
            self.override_options(&mut config.options)?;
            config.options.actor = ["USER", "USERNAME"].into_iter().find_map(|name| std::env::var(name).ok());
        }
        if let Some(base) = &config.options.base {
            oxrdf::NamedNodeRef::new(base).map_err(|error| {
                Error::mapping(format!("the base {base:?} is no IRI: {error}"))
                    .advise("A base looks like http://shop.example/.")
            })?;
        }
        Ok(config)
    }

    /// Whether a flag or its variable gives this option.
    fn is_given(&self, id: &str) -> bool {
        self.matches.value_source(id).is_some_and(|source| source != ValueSource::DefaultValue)
    }

    /// Takes over a flag from the configuration file, if this command has it and it is not given already. The command
    /// line is parsed again with the flag added, so that only clap needs to know what values it takes.
    fn adopt(&mut self, flag: &Flag) -> Result<()> {
        let cli = Cli::command();
        let mut arguments = cli.find_subcommand(&self.name).into_iter().flat_map(clap::Command::get_arguments);
        let of_command = arguments.find(|argument| argument.get_long() == Some(&flag.name));
        let Some(option) = of_command.filter(|arg| !self.is_given(arg.get_id().as_str())) else { return Ok(()) };
        let mut words = self.words.clone();
        for value in &flag.values {
            let word = match value.to_lowercase().as_str() {
                _ if option.get_action().takes_values() => format!("--{}={value}", flag.name),
                "true" | "yes" | "on" | "1" => format!("--{}", flag.name),
                "false" | "no" | "off" | "0" => continue,
                _ => return Err(Error::mapping(format!("{} takes true or false, not {value:?}", flag.name))),
            };
            // The program and the command come first.
            words.insert(2, word.into());
        }
        *self = Self::parse(words).map_err(|error| {
            let text = error.to_string();
            let known = option.get_possible_values();
            let hint = crate::text::suggest(&flag.values.concat(), known.iter().map(|word| word.get_name()));
            Error::mapping(text.lines().next().unwrap_or_default().trim_start_matches("error: ")).hint(hint)
        })?;
        Ok(())
    }

    fn override_options(&self, options: &mut Options) -> Result<()> {
        if self.is_given("choose") {
            options.choose.clear();
        }
        for (name, id) in Options::NAMES.map(|name| (name, name.replace('-', "_"))) {
            if self.is_given(&id) {
                for value in self.matches.get_raw(&id).into_iter().flatten() {
                    options.set(name, &value.to_string_lossy())?;
                }
            }
        }
        Ok(())
    }
}

fn override_sources(store: &Store, config: &mut Config) {
    fn replace<T: Clone>(configured: &mut Vec<T>, given: &[T]) {
        if !given.is_empty() {
            *configured = given.to_vec();
        }
    }
    if let Some(db) = store.db.clone().or_else(|| std::env::var("DATABASE_URL").ok().filter(|url| !url.is_empty())) {
        config.db = db;
    }
    replace(&mut config.read_db, &store.read_db);
    replace(&mut config.mappings, &store.mapping);
    replace(&mut config.ontologies, &store.ontology);
    replace(&mut config.constraints, &store.constraints);
    replace(&mut config.allow, &store.allow);
}
