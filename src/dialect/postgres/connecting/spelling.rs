//! The three ways to write a connection string: a URL, a JDBC URL, and libpq's `key=value` pairs.

use super::Reason;
use itertools::Itertools;
use percent_encoding::percent_decode_str;

/// A parameter's name and its value. Several hosts or ports stand in one value, with commas between them.
pub type Pair = (String, String);

/// A text that has one of these before an `=` is taken for `key=value` pairs, and not for the path of a SQLite file.
const TELLTALE_KEYS: [&str; 14] = [
    "host",
    "hostaddr",
    "port",
    "dbname",
    "user",
    "password",
    "passfile",
    "service",
    "sslmode",
    "sslrootcert",
    "options",
    "application_name",
    "connect_timeout",
    "target_session_attrs",
];

pub fn is_connection_string(text: &str) -> bool {
    after_scheme(text).is_some() || after(text, "jdbc:postgresql:").is_some() || is_pairs(text)
}

/// Errs on the side of yes.
pub fn may_hold_secret(text: &str) -> bool {
    let is_secret = |(name, value): &Pair| {
        let name = name.to_ascii_lowercase();
        !value.is_empty() && ["password", "pwd", "secret", "token", "key"].iter().any(|word| name.contains(word))
    };
    pairs(text).map_or(true, |pairs| pairs.iter().any(is_secret))
}

/// In the order in which they count: a later one replaces an earlier one.
pub fn pairs(text: &str) -> Result<Vec<Pair>, Reason> {
    match (after_scheme(text), after(text, "jdbc:postgresql:")) {
        (Some(rest), _) => url(rest),
        (_, Some(database)) => url(&format!("/{}", database.trim_start_matches('/'))),
        _ => key_value_pairs(text),
    }
}

/// What follows a prefix, whose case is ignored.
fn after<'t>(text: &'t str, start: &str) -> Option<&'t str> {
    let (head, rest) = text.split_at_checked(start.len())?;
    head.eq_ignore_ascii_case(start).then_some(rest)
}

/// What follows `postgres://` or one of its variants, such as SQLAlchemy's `postgresql+psycopg://`.
fn after_scheme(text: &str) -> Option<&str> {
    let (scheme, rest) = after(text, "jdbc:").unwrap_or(text).split_once("://")?;
    let scheme = scheme.split('+').next()?.to_ascii_lowercase();
    matches!(&*scheme, "postgres" | "postgresql").then_some(rest)
}

fn is_pairs(text: &str) -> bool {
    let has_key = |word: &str| word.split_once('=').is_some_and(|(key, _)| TELLTALE_KEYS.contains(&key));
    let starts_with_key = text.split_once('=').is_some_and(|(key, _)| TELLTALE_KEYS.contains(&key.trim()));
    starts_with_key || (!text.starts_with("sqlite:") && text.split_whitespace().any(has_key))
}

fn url(rest: &str) -> Result<Vec<Pair>, Reason> {
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
    let (credentials, servers) = authority.rsplit_once('@').unwrap_or(("", authority));
    if credentials.is_empty() && authority.contains(':') && (database.contains('@') || has_stray_at(query)) {
        return Err("write a / or ? in the password as %2F or %3F, and an @ in the database's name as %40".into());
    }
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (hosts, ports): (Vec<_>, Vec<_>) = servers.split(',').map(host_and_port).unzip();
    let hosts = hosts.join(",");
    let ports = ports.join(",");
    let parts = [("user", user), ("password", password), ("host", &hosts), ("port", &ports), ("dbname", database)];
    let mut pairs = Vec::new();
    for (name, value) in parts.into_iter().filter(|(_, value)| !value.trim_matches(',').is_empty()) {
        pairs.push((name.into(), decoded(value)?));
    }
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        let parameter = parameter.replace('+', " ");
        // JDBC lets a flag stand alone, as in `?ssl`.
        let (name, value) = parameter.split_once('=').unwrap_or((&parameter, "true"));
        pairs.push((decoded(name)?, decoded(value)?));
    }
    Ok(pairs)
}

/// Whether the "query" is really the rest of a password with a `?` in it, as in `postgres://ann:1?x@host`.
fn has_stray_at(query: &str) -> bool {
    query.split('=').next().is_some_and(|name| name.contains('@'))
}

fn host_and_port(server: &str) -> (&str, &str) {
    match server.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, rest)) => (address, rest.trim_start_matches(':')),
        None => server.split_once(':').unwrap_or((server, "")),
    }
}

fn decoded(text: &str) -> Result<String, Reason> {
    Ok(percent_decode_str(text).decode_utf8().map_err(|_| "a %-escape does not give UTF-8")?.into())
}

fn key_value_pairs(text: &str) -> Result<Vec<Pair>, Reason> {
    let mut pairs = Vec::new();
    let mut rest = text.trim();
    while !rest.is_empty() {
        let split = rest.split_once('=').filter(|(name, _)| !name.trim().contains(char::is_whitespace));
        let (name, after_sign) =
            split.ok_or("each part must be key=value, with quotes around a value that has spaces")?;
        let (value, after_value) = value(after_sign.trim_start())?;
        pairs.push((name.trim().into(), value));
        rest = after_value.trim_start();
    }
    Ok(pairs)
}

/// A value, perhaps in single quotes and with backslashes, and what follows it.
fn value(text: &str) -> Result<(String, &str), Reason> {
    let quoted = text.strip_prefix('\'');
    let mut letters = quoted.unwrap_or(text).chars();
    let mut value = String::new();
    loop {
        match (letters.next(), quoted.is_some()) {
            (None, true) => return Err("a quote is not closed".into()),
            (None, false) | (Some('\''), true) => return Ok((value, letters.as_str())),
            (Some(space), false) if space.is_whitespace() => return Ok((value, letters.as_str())),
            (Some('\\'), _) => value.extend(letters.next()),
            (Some(letter), _) => value.push(letter),
        }
    }
}

/// The names in a search path, as PostgreSQL reads them.
pub fn schemas(path: &str) -> Vec<String> {
    let mut is_quoted = false;
    let names = path.split(|letter| {
        is_quoted ^= letter == '"';
        letter == ',' && !is_quoted
    });
    let name = |spelt: &str| match spelt.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) => inner.replace("\"\"", "\""),
        None => spelt.to_ascii_lowercase(),
    };
    names.map(str::trim).filter(|spelt| !spelt.is_empty()).map(name).collect_vec()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    fn shown(text: &str) -> String {
        pairs(text)
            .map_or_else(|reason| reason, |pairs| pairs.iter().map(|(name, value)| format!("{name}={value}")).join("|"))
    }

    #[test]
    fn each_spelling_gives_its_pairs() {
        for (text, expected) in [
            ("postgres://ann:p%40ss@h:1/shop?a=b+c", "user=ann|password=p@ss|host=h|port=1|dbname=shop|a=b c"),
            ("postgresql://[::1]:5,b/shop", "host=::1,b|port=5,|dbname=shop"),
            ("postgresql://%2Frun%2Fpg/shop", "host=/run/pg|dbname=shop"),
            ("postgresql+psycopg:///shop?host=/run/pg", "dbname=shop|host=/run/pg"),
            ("jdbc:postgresql://h/shop?ssl&user=a@b", "host=h|dbname=shop|ssl=true|user=a@b"),
            ("jdbc:postgresql:shop", "dbname=shop"),
            (r"host = h password='it\'s here' dbname=a\ b", "host=h|password=it's here|dbname=a b"),
        ] {
            assert!(is_connection_string(text), "{text}");
            assert_eq!(shown(text), expected);
        }
    }

    #[test]
    fn a_password_that_breaks_the_string_is_not_shown() {
        for text in ["postgres://ann:12/hunter@h/shop", "postgres://ann:1?hunter@h/shop", "host=h password=a hunter"] {
            assert!(pairs(text).is_err_and(|reason| !reason.contains("hunter")), "{text}");
        }
    }

    #[test]
    fn a_file_is_no_connection_string() {
        assert!(!["shop.db", "data/year=2024/shop.db", "sqlite:shop.db?mode=ro"].into_iter().any(is_connection_string));
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn any_password_comes_back(password in "\\PC{1,12}") {
            let escaped = password.replace('\\', "\\\\").replace('\'', "\\'");
            let encoded = percent_encoding::utf8_percent_encode(&password, percent_encoding::NON_ALPHANUMERIC);
            for text in [format!("password='{escaped}'"), format!("postgres://:{encoded}@")] {
                prop_assert_eq!(pairs(&text), Ok(vec![("password".into(), password.clone())]));
            }
        }
    }
}
