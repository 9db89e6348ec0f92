//! Helpers for text: reading and writing files, showing where an error is, "did you mean" hints, tables for the
//! terminal, and the spelling of IRIs.

use crate::error::{Code, Error, Result};
use std::fmt::Write;
use std::path::{Path, PathBuf};

/// An error shows this many characters of its line, of which at most [`EXCERPT_LEAD`] lead up to its column.
const EXCERPT_LENGTH: usize = 100;
const EXCERPT_LEAD: usize = 60;

/// Reads a text file. Its faults are reported under `code`.
pub fn read(path: &Path, code: Code) -> Result<String> {
    let bytes = std::fs::read(path).map_err(|error| unreadable(path, &error, code))?;
    let text = decode(bytes, code).map_err(|error| error.at(path.display()))?;
    // Where there is no line feed at all, carriage returns end the lines.
    Ok(if text.contains('\n') { text } else { text.replace('\r', "\n") })
}

/// The error for a file that cannot be read, with a neighbour whose name is nearly the same.
pub fn unreadable(path: &Path, error: &std::io::Error, code: Code) -> Error {
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let neighbours = folder.read_dir().into_iter().flatten().flatten().filter(|_| !path.exists());
    let names = neighbours.map(|entry| entry.file_name().to_string_lossy().into_owned());
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    Error::new(code, error).at(path.display()).hint(suggest(&wanted, names.filter(|name| is_near(&wanted, name))))
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
pub fn decode(bytes: Vec<u8>, code: Code) -> Result<String> {
    let text = match bytes[..] {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, _, 0, ..] => utf16(&bytes, u16::from_le_bytes, code)?,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, 0, ..] => utf16(&bytes, u16::from_be_bytes, code)?,
        _ => String::from_utf8(bytes).map_err(|error| {
            let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            let line = valid.iter().filter(|&&byte| byte == b'\n').count() + 1;
            Error::new(code, format!("line {line} is not UTF-8; it may be in a legacy code page"))
                .advise("Save the text as UTF-8.")
        })?,
    };
    Ok(text.strip_prefix('\u{FEFF}').map(str::to_owned).unwrap_or(text))
}

/// Whether a file that starts so is UTF-16.
pub fn is_utf16(start: &[u8]) -> bool {
    matches!(start, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [1..=0x7F, 0, _, 0, ..] | [0, 1..=0x7F, 0, ..])
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16, code: Code) -> Result<String> {
    let (pairs, rest) = bytes.as_chunks();
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>();
    text.ok().filter(|_| rest.is_empty()).ok_or_else(|| Error::new(code, "the text is broken UTF-16"))
}

/// Says where in a text an error is, and shows the place.
pub fn located(error: Error, text: &str, line: usize, column: usize) -> Error {
    let line_text = text.lines().nth(line.saturating_sub(1)).unwrap_or_default();
    let skipped = column.saturating_sub(EXCERPT_LEAD);
    let shown: String = line_text
        .chars()
        .skip(skipped)
        .take(EXCERPT_LENGTH)
        .map(|letter| if letter.is_control() { ' ' } else { letter })
        .collect();
    let pointer = format!("\n  | {shown}\n  | {}^", " ".repeat(column.saturating_sub(skipped + 1)));
    let hint = stray_space(&shown).or(error.hint);
    Error { message: format!("line {line}, column {column}: {}{pointer}", error.message), hint, ..error }
}

/// Whether a piece of source text holds the name or the words that an error is about.
pub fn is_blamed(source: &str, error: &Error) -> bool {
    let is_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let holds = |culprit: &str| {
        source.match_indices(culprit).any(|(at, _)| {
            let before = &source[..at];
            let after = &source[at + culprit.len()..];
            let runs_on = culprit.ends_with(is_word) && after.starts_with(is_word);
            !before.ends_with(is_word) && !runs_on
        })
    };
    culprit(&error.message).is_some_and(holds)
}

/// The name or token that an error message complains of: `prise` in `no such column: prise`. Neither database says
/// where in a mapping its SQL is wrong, so the line is found by searching for this.
fn culprit(message: &str) -> Option<&str> {
    let after = |lead: &str| Some(message.split_once(lead)?.1);
    let leads = ["column: ", "table: ", "function: ", "column ", "function ", "the prefix ", "values names "];
    let named = || leads.into_iter().find_map(after)?.split([' ', '(']).next();
    after(", found ").or_else(|| message.split('"').nth(1)).or_else(named).filter(|culprit| !culprit.is_empty())
}

/// A hint for text that was pasted with spaces that only look like spaces.
pub fn stray_space(source: &str) -> Option<String> {
    let letter = source.chars().find(|letter| letter.is_whitespace() && !letter.is_ascii())?;
    Some(format!("The text has the space U+{:04X}. Type an ordinary one in its place.", u32::from(letter)))
}

/// A text without the control characters that would steer a terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() && letter != '\n' {
            shown.extend(letter.escape_default());
        } else {
            shown.push(letter);
        }
    }
    shown
}

/// Rows in aligned columns, with a line under the first.
pub fn table(rows: &[Vec<String>]) -> String {
    let rows: Vec<Vec<_>> = rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect()).collect();
    let width =
        |at: usize| rows.iter().filter_map(|row| row.get(at)).map(|cell| display_width(cell)).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let rule: Vec<_> = widths.iter().map(|width| "─".repeat(*width)).collect();
    let line = |row: &Vec<String>| {
        let padded =
            row.iter().zip(&widths).map(|(cell, width)| format!("{cell}{}  ", " ".repeat(width - display_width(cell))));
        format!("{}\n", padded.collect::<String>().trim_end())
    };
    rows.iter().take(1).chain([&rule]).chain(rows.iter().skip(1)).map(line).collect()
}

/// How wide a text is on a terminal: accents that combine take no room, and East Asian letters and emoji take double.
fn display_width(text: &str) -> usize {
    let width = |letter: char| match u32::from(letter) {
        0x300..=0x36F | 0x200B..=0x200F | 0xFE00..=0xFE0F => 0,
        0x1100..=0x115F | 0x2E80..=0xA4CF | 0xAC00..=0xD7A3 | 0xF900..=0xFAFF | 0xFF01..=0xFF60 => 2,
        0x1_F300..=0x1_FAFF | 0x2_0000..=0x3_FFFF => 2,
        _ => 1,
    };
    text.chars().map(width).sum()
}

/// Writes files, given as name and content, into a folder, and gives their paths. Without `overwrite`, it writes none
/// if one of them exists.
pub fn write_files(folder: &Path, files: &[(String, String)], overwrite: bool) -> Result<Vec<PathBuf>> {
    let paths: Vec<_> = files.iter().map(|(name, _)| folder.join(name)).collect();
    if let Some(path) = paths.iter().find(|path| !overwrite && path.exists()) {
        return Err(Error::new(Code::Precondition, format!("{} exists already", path.display()))
            .advise("Give another --out. `bootstrap` also takes --force."));
    }
    for (path, (_, text)) in paths.iter().zip(files) {
        path.parent()
            .map_or(Ok(()), std::fs::create_dir_all)
            .and_then(|()| std::fs::write(path, text))
            .map_err(|error| Error::from(error).at(path.display()))?;
    }
    Ok(paths)
}

/// The words of a name such as `unitPrice` or `UNIT_PRICE`, in lower case.
pub fn words(name: &str) -> Vec<String> {
    let letters: Vec<_> = name.chars().collect();
    let starts_word = |at: usize| {
        at > 0
            && letters[at].is_uppercase()
            && (letters[at - 1].is_lowercase() || letters.get(at + 1).is_some_and(|next| next.is_lowercase()))
    };
    let mut spaced = String::new();
    for (at, letter) in letters.iter().enumerate() {
        if starts_word(at) {
            spaced.push(' ');
        }
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

/// The lower-case extension of a file name.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Whether `wanted` could be a typo for `name`: one edit away, or two for a long name.
pub fn is_near(wanted: &str, name: &str) -> bool {
    let slips = if name.len() > 6 { 2 } else { 1 };
    wanted.len() <= 2 * name.len() && strsim::osa_distance(&wanted.to_lowercase(), &name.to_lowercase()) <= slips
}

/// The candidate that is spelt most like `wanted`.
pub fn nearest<T: AsRef<str>>(wanted: &str, candidates: impl IntoIterator<Item = T>) -> Option<T> {
    let wanted: String = wanted.to_lowercase().chars().take(500).collect();
    candidates.into_iter().min_by_key(|name| strsim::osa_distance(&wanted, &name.as_ref().to_lowercase()))
}

/// The three candidates spelt most like `wanted`.
pub fn nearest_few<'a>(wanted: &str, candidates: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let start = |text: &str| text.to_lowercase().chars().take(100).collect::<String>();
    let mut candidates: Vec<_> = candidates.into_iter().collect();
    candidates.sort_by_cached_key(|name| (strsim::osa_distance(&start(wanted), &start(name)), *name));
    candidates.dedup();
    candidates.truncate(3);
    candidates
}

/// A hint that names the candidate spelt most like `wanted`.
pub fn suggest<T: AsRef<str>>(wanted: &str, candidates: impl IntoIterator<Item = T>) -> Option<String> {
    nearest(wanted, candidates).map(|name| format!("Did you mean {}?", name.as_ref()))
}

/// The part of an IRI after its namespace.
pub fn local_name(iri: &str) -> &str {
    iri.rsplit(['#', '/', ':']).next().unwrap_or(iri)
}

/// RFC 3987's `iunreserved`.
pub fn is_unreserved(letter: char) -> bool {
    match u32::from(letter) {
        ..0x80 => letter.is_ascii_alphanumeric() || "-._~".contains(letter),
        0xA0..=0xD7FF | 0xF900..=0xFDCF | 0xFDF0..=0xFFEF => true,
        code @ 0x1_0000..=0xE_FFFD => code & 0xFFFF < 0xFFFE,
        _ => false,
    }
}

/// R2RML's IRI-safe form.
pub fn percent_encode(text: &str) -> String {
    let mut encoded = String::with_capacity(text.len());
    push_percent_encoded(&mut encoded, text);
    encoded
}

pub fn push_percent_encoded(encoded: &mut String, text: &str) {
    for letter in text.chars() {
        if is_unreserved(letter) {
            encoded.push(letter);
        } else {
            for byte in letter.encode_utf8(&mut [0; 4]).bytes() {
                _ = write!(encoded, "%{byte:02X}");
            }
        }
    }
}

pub fn percent_decode(text: &str) -> Option<String> {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (code, rest) = piece.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(code, 16).ok()?);
        bytes.extend(rest.bytes());
    }
    String::from_utf8(bytes).ok()
}

/// Whether a text starts as an absolute IRI does.
pub fn has_scheme(text: &str) -> bool {
    text.split_once(':').is_some_and(|(scheme, _)| {
        scheme.starts_with(|letter: char| letter.is_ascii_alphabetic())
            && scheme.chars().all(|letter| letter.is_ascii_alphanumeric() || "+.-".contains(letter))
    })
}

/// What the IRIs of one kind of resource usually share: all but a final number, or else all but the last segment.
/// `…/book17` gives `…/book`, and `…/book/dracula` gives `…/book/`.
pub fn stem(iri: &str) -> &str {
    let start = iri.rfind(['/', '#', ':']).map_or(0, |at| at + 1);
    let word = iri[start..].trim_end_matches(|letter: char| letter.is_ascii_digit());
    let is_numbered = start + word.len() < iri.len() && word.bytes().all(|byte| byte.is_ascii_alphabetic());
    &iri[..start + if is_numbered { word.len() } else { 0 }]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marked_encodings_read_like_plain_utf8() {
        let text = "ASK { ?s ?p \"ö\" }";
        let marked = format!("\u{FEFF}{text}");
        let little = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [marked.clone().into_bytes(), little, big] {
            assert_eq!(decode(bytes, Code::Syntax).unwrap(), text);
        }
    }

    #[test]
    fn wide_letters_keep_a_table_aligned() {
        let rows = [["name", "n"], ["名前", "1"], ["e\u{301}", "2"]].map(|row| row.map(str::to_owned).into());
        assert_eq!(table(&rows), "name  n\n────  ─\n名前  1\ne\u{301}     2\n");
    }

    #[test]
    fn a_legacy_code_page_is_named_with_its_line() {
        let error = decode(b"a\nMalm\xF6".to_vec(), Code::Syntax).unwrap_err();
        assert!(error.message.starts_with("line 2 is not UTF-8"));
    }
}
