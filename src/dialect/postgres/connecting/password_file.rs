//! libpq's `.pgpass`: lines of `host:port:database:user:password`, where `*` matches anything.

use std::path::{Path, PathBuf};

pub fn default_path() -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(".pgpass"))
}

/// The password on the first line that matches a host, a port, a database and a user.
pub fn find(file: &Path, wanted: [&str; 4]) -> Option<String> {
    if is_open_to_others(file) {
        tracing::warn!("{} is ignored, because others may read it", file.display());
        return None;
    }
    let text = std::fs::read_to_string(file).ok()?;
    text.lines().filter(|line| !line.starts_with('#')).map(fields).find_map(|fields| {
        let matches = fields.iter().zip(wanted).all(|(field, wanted)| field == "*" || field == wanted);
        fields.into_iter().nth(wanted.len()).filter(|_| matches)
    })
}

#[cfg(unix)]
fn is_open_to_others(file: &Path) -> bool {
    use std::os::unix::fs::PermissionsExt;
    file.metadata().is_ok_and(|facts| facts.permissions().mode() & 0o077 != 0)
}

#[cfg(not(unix))]
fn is_open_to_others(_: &Path) -> bool {
    false
}

fn fields(line: &str) -> Vec<String> {
    let mut fields = Vec::new();
    let mut field = String::new();
    let mut letters = line.chars();
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => field.extend(letters.next()),
            ':' => fields.push(std::mem::take(&mut field)),
            _ => field.push(letter),
        }
    }
    fields.push(field);
    fields
}
