//! The command line.

mod messages;
mod process;
mod settings;

use std::process::Command;

use crate::support::{Db, Dialect, putback, succeed};

const SCHEMA: &str = "CREATE TABLE item (id integer PRIMARY KEY, name text NOT NULL, stock integer);
    INSERT INTO item VALUES (1, 'Saw', 3);";
const RENAME: &str = "DELETE DATA { item:1 :name 'Saw' } ; INSERT DATA { item:1 :name 'Axe' }";

fn shop() -> Db {
    Db::new(Dialect::Sqlite, SCHEMA)
}

/// A command on the database, run in its folder.
fn on(db: &Db, arguments: &[&str]) -> Command {
    let mut command = putback(arguments);
    command.env("PUTBACK_DB", &db.url).current_dir(db.folder.path());
    command
}

/// The exit code, standard output and standard error.
fn outcome(command: &mut Command) -> (i32, String, String) {
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, err)
}

/// The names of the commands, as the help lists them.
pub fn names() -> Vec<String> {
    let help = succeed(&mut putback(&["--help"]));
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    names.filter(|name| !["", "help"].contains(name)).map(str::to_owned).collect()
}

#[test]
fn the_demo_shows_sql_rows_and_refusals() {
    let tour = succeed(&mut putback(&["demo"]));
    for part in ["UPDATE", "~ book", "Applied as change 1.", "undo", "Refused (conflict)", "Refused (missing-value)"] {
        assert!(tour.contains(part), "{part} is missing from {tour}");
    }
}

#[test]
fn each_command_has_an_example_in_its_help_and_is_completed() {
    let names = names();
    assert!(names.len() >= 15, "{names:?}");
    for name in names.iter().filter(|name| *name != "demo") {
        let help = succeed(&mut putback(&[name, "-h"]));
        assert!(
            help.split_once("Example:").is_some_and(|(_, example)| example.contains(&format!("putback {name}"))),
            "{help}"
        );
    }
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = succeed(&mut putback(&["completions", shell]));
        assert!(names.iter().all(|name| script.contains(name)) && script.contains("on-conflict"), "{shell}");
    }
}

#[test]
fn bash_completes_commands_and_values() {
    let complete = |line: &str| {
        let script = format!(
            "eval \"$(\"$0\" completions bash)\"; COMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
             _putback putback \"${{COMP_WORDS[COMP_CWORD]}}\" \"${{COMP_WORDS[COMP_CWORD - 1]}}\"; echo \"${{COMPREPLY[*]}}\""
        );
        succeed(Command::new("bash").args(["-c", &script, env!("CARGO_BIN_EXE_putback")]))
    };
    assert_eq!(complete("putback boo"), "bootstrap\n");
    assert_eq!(complete("putback update --on-conflict br"), "brave\n");
}
