//! Putting pieces of SQL together.

/// SQLite allows 500 terms in a union and an expression depth of 1,000, so longer chains are nested.
pub const LONGEST_CHAIN: usize = 100;

/// The keyword and the parts with commas between them, or nothing if there are no parts.
pub fn clause(keyword: &str, parts: &[String]) -> String {
    if parts.is_empty() { String::new() } else { format!("{keyword}{}", parts.join(", ")) }
}

/// The parts joined by `operator`, in parentheses.
pub fn chain(mut parts: Vec<String>, operator: &str) -> String {
    while parts.len() > LONGEST_CHAIN {
        parts = parts.chunks(LONGEST_CHAIN).map(|chunk| format!("({})", chunk.join(operator))).collect();
    }
    format!("({})", parts.join(operator))
}

/// Puts arguments in the place of `{0}`, `{1}`…
pub fn fill(pattern: &str, arguments: &[String]) -> String {
    let mut pieces = pattern.split('{');
    let mut sql = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let filled =
            piece.split_once('}').and_then(|(index, rest)| Some((arguments.get(index.parse::<usize>().ok()?)?, rest)));
        match filled {
            Some((argument, rest)) => sql.extend([argument, rest]),
            None => sql.extend(["{", piece]),
        }
    }
    sql
}
