//! The most memory that the process holds, as Linux reports it.

use std::process::Command;
use std::time::{Duration, Instant};

use crate::Settings;
use crate::rivals::fingerprint;
use crate::subject::Subject;
use crate::support::{Dialect, PREFIXES};
use crate::table::{heading, row};
use crate::university;

fn megabytes(process: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    Some(status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse::<u64>().ok()? / 1024)
}

fn watch(name: &str, command: &mut Command) {
    let (start, mut process, mut most) = (Instant::now(), command.spawn().unwrap(), 0);
    while process.try_wait().unwrap().is_none() {
        most = most.max(megabytes(process.id()).unwrap_or(0));
        std::thread::sleep(Duration::from_millis(20));
    }
    assert!(process.wait().unwrap().success(), "{name} failed");
    row(name, [most.to_string(), start.elapsed().as_secs().to_string()]);
}

/// Scale 15 becomes a million students and some thirteen million triples.
pub fn memory(settings: &Settings) {
    let [full, empty] =
        [university::filled(Dialect::Postgres, settings.scale * 6.5), university::empty(Dialect::Postgres)]
            .map(Subject::legacy);
    let (file, quiet) = (full.db.folder.path().join("all.nq"), std::process::Stdio::null);
    heading("Memory, legacy schema on postgres", &["", "MB", "seconds"]);
    let update = format!(
        "{PREFIXES}DELETE {{ ?s :fee ?old }} INSERT {{ ?s :fee ?new }} WHERE {{ ?s :fee ?old BIND(?old + 1 AS ?new) }}"
    );
    watch(
        &format!("update {} rows", full.db.rows("SELECT count(*) FROM student")[0]),
        full.command(&["update", &update]).stdout(quiet()),
    );
    let full = full.journalled();
    watch("the same with the journal on", full.command(&["update", &update]).stdout(quiet()));
    watch("undo that", full.command(&["undo", "1"]).stdout(quiet()));
    watch("dump", full.command(&["dump"]).stdout(std::fs::File::create(&file).unwrap()));
    let dumped = fingerprint(&file);
    watch(
        &format!("load those {} triples", dumped.0),
        empty.command(&["load", &file.to_string_lossy()]).stdout(quiet()),
    );
    assert_eq!(empty.fingerprint(), dumped, "the loaded graph differs");
}
