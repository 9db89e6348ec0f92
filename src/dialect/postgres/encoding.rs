//! What a PostgreSQL database's encoding can hold.

use crate::catalog::Encoding;
use crate::database::Session;
use crate::error::{Code, Result};
use crate::sql::Rendered;
use std::ops::RangeInclusive;

const LETTERS: &str = "SELECT string_agg(chr(byte), '') FROM generate_series(CAST($1 AS int), CAST($2 AS int)) AS byte";

pub fn read(session: &mut Session, name: &str, has_one_byte_letters: bool) -> Result<Encoding> {
    let other = Encoding { knows_unicode: false, ..Encoding::UTF8 };
    Ok(match name {
        "UTF8" => Encoding::UTF8,
        // It keeps the bytes that it is given, which from Putback are UTF-8.
        "SQL_ASCII" => Encoding { counts_letters: false, ..other },
        _ if has_one_byte_letters => {
            let letters = letters(session, 128..=255)?;
            Encoding { sorts_by_code_point: letters.is_sorted(), letters: Some(letters.into_iter().collect()), ..other }
        }
        _ => Encoding { sorts_by_code_point: false, ..other },
    })
}

/// The letters of some bytes. A byte that stands for none fails the query, which is then asked in halves.
fn letters(session: &mut Session, bytes: RangeInclusive<u8>) -> Result<Vec<char>> {
    let (first, last) = bytes.into_inner();
    session.script("SAVEPOINT putback_letters")?;
    let rows = session.fetch_all(&Rendered::plain(LETTERS, [&*first.to_string(), &last.to_string()]));
    session.script("ROLLBACK TO putback_letters; RELEASE putback_letters")?;
    let middle = first.midpoint(last);
    match rows {
        Ok(rows) => Ok(rows.iter().flatten().flatten().flat_map(|text| text.chars()).collect()),
        Err(error) if error.code != Code::InvalidValue => Err(error),
        Err(_) if first == last => Ok(Vec::new()),
        Err(_) => Ok([letters(session, first..=middle)?, letters(session, middle + 1..=last)?].concat()),
    }
}
