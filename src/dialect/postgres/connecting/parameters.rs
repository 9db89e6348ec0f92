//! What becomes of each parameter of a connection string: it is obeyed, refused by name, or ignored with a warning.

use super::Reason;
use super::spelling::Pair;
use std::collections::HashMap;

/// The name that Putback knows a parameter by, its environment variable if any, and its names in other drivers.
/// Names are [`folded`].
const OBEYED: [(&str, &str, &[&str]); 31] = [
    ("host", "PGHOST", &[]),
    ("hostaddr", "PGHOSTADDR", &[]),
    ("port", "PGPORT", &[]),
    ("dbname", "PGDATABASE", &["database"]),
    ("user", "PGUSER", &["username"]),
    ("password", "PGPASSWORD", &[]),
    ("passfile", "PGPASSFILE", &[]),
    ("connecttimeout", "PGCONNECT_TIMEOUT", &["logintimeout"]),
    ("applicationname", "PGAPPNAME", &[]),
    ("fallbackapplicationname", "", &[]),
    ("options", "PGOPTIONS", &[]),
    ("timezone", "PGTZ", &[]),
    ("datestyle", "PGDATESTYLE", &[]),
    ("searchpath", "", &["currentschema"]),
    ("schema", "", &[]),
    ("readonly", "", &[]),
    ("targetsessionattrs", "PGTARGETSESSIONATTRS", &["targetservertype"]),
    ("loadbalancehosts", "PGLOADBALANCEHOSTS", &[]),
    ("pgbouncer", "", &[]),
    ("statementcachecapacity", "", &[]),
    ("sslmode", "PGSSLMODE", &[]),
    ("ssl", "", &[]),
    ("requiressl", "PGREQUIRESSL", &[]),
    ("sslaccept", "", &[]),
    ("sslrootcert", "PGSSLROOTCERT", &["sslca"]),
    ("sslcert", "PGSSLCERT", &[]),
    ("sslkey", "PGSSLKEY", &[]),
    // Only an encrypted key would need it, and that is refused.
    ("sslpassword", "", &[]),
    ("sslminprotocolversion", "PGSSLMINPROTOCOLVERSION", &[]),
    ("sslfactory", "", &[]),
    ("channelbinding", "PGCHANNELBINDING", &[]),
];

/// Parameters with their variables, and the values that ask for what Putback does anyway. Any other value is refused.
const FIXED: [(&str, &str, &[&str]); 11] = [
    ("service", "PGSERVICE", &[]),
    ("gssencmode", "PGGSSENCMODE", &["disable", "allow", "prefer"]),
    ("requireauth", "PGREQUIREAUTH", &[]),
    ("requirepeer", "PGREQUIREPEER", &[]),
    ("sslcrl", "PGSSLCRL", &[]),
    ("sslcrldir", "PGSSLCRLDIR", &[]),
    ("sslsni", "", &["1"]),
    ("sslcompression", "", &["0"]),
    ("sslcertmode", "PGSSLCERTMODE", &["allow"]),
    ("sslnegotiation", "", &["postgres"]),
    ("replication", "", &["0", "false", "off", "no"]),
];

/// An unknown name with one of these in it may choose the target or protect the connection.
const WEIGHTY_WORDS: [&str; 26] = [
    "ssl", "tls", "cert", "auth", "gss", "krb", "kerberos", "jaas", "crypt", "pass", "pwd", "secret", "token", "user",
    "role", "host", "port", "server", "socket", "endpoint", "schema", "path", "db", "tenant", "target", "read",
];

/// A name that ends in one of these is harmless even so, such as `socketTimeout`.
const HARMLESS_ENDINGS: [&str; 4] = ["timeout", "seconds", "size", "detail"];

/// The obeyed parameters of a connection string, and of the environment where the string is silent.
#[derive(Default)]
pub struct Parameters {
    given: HashMap<&'static str, String>,
    inherited: HashMap<&'static str, String>,
    /// sqlx's `options[name]=value`.
    pub settings: Vec<Pair>,
}

impl Parameters {
    pub fn read(pairs: Vec<Pair>, variable: impl Fn(&str) -> Option<String>) -> Result<Self, Reason> {
        let mut parameters = Self::default();
        let variable = |name: &str| if name.is_empty() { None } else { variable(name).filter(|text| !text.is_empty()) };
        for (name, variable_name, _) in OBEYED {
            if let Some(value) = variable(variable_name) {
                parameters.inherited.insert(name, value);
            }
        }
        for (name, variable_name, accepted) in FIXED {
            let is_overridden = pairs.iter().any(|(given, _)| folded(given) == name);
            if variable(variable_name).is_some_and(|value| !accepted.contains(&&*value) && !is_overridden) {
                return Err(format!("Putback cannot obey the variable {variable_name}"));
            }
        }
        for (name, value) in pairs {
            parameters.take(&name, value)?;
        }
        Ok(parameters)
    }

    fn take(&mut self, spelt: &str, value: String) -> Result<(), Reason> {
        let name = folded(spelt);
        if value.contains('\0') || spelt.contains('\0') {
            return Err("a parameter holds a NUL".into());
        }
        if let Some(setting) = spelt.strip_prefix("options[").and_then(|rest| rest.strip_suffix(']')) {
            self.settings.push((setting.into(), value));
        } else if let Some((known, ..)) =
            OBEYED.iter().find(|(canonical, _, others)| *canonical == name || others.contains(&&*name))
        {
            // Several `options` add up. Any other parameter replaces an earlier one of its name.
            let value = match self.given.get(known) {
                Some(earlier) if *known == "options" => format!("{earlier} {value}"),
                _ => value,
            };
            self.given.insert(known, value);
        } else if let Some((.., accepted)) = FIXED.iter().find(|(known, ..)| *known == name) {
            if !value.is_empty() && !accepted.contains(&&*value) {
                return Err(format!("Putback cannot obey the parameter {spelt}"));
            }
        } else {
            judge_unknown(spelt)?;
        }
        Ok(())
    }

    /// From the string, or else from the environment. The name is [`folded`].
    pub fn get(&self, name: &str) -> Option<&str> {
        self.given(name).or_else(|| self.inherited.get(name).map(String::as_str))
    }

    /// From the string itself.
    pub fn given(&self, name: &str) -> Option<&str> {
        self.given.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    /// The meaning of a parameter that has one of some values. `shown` is its name as its own driver spells it.
    pub fn choice<T: Copy>(&self, shown: &str, choices: &[(&str, T)]) -> Result<Option<T>, Reason> {
        let Some(value) = self.get(&folded(shown)) else { return Ok(None) };
        match choices.iter().find(|(spelling, _)| folded(spelling) == folded(value)) {
            Some((_, meaning)) => Ok(Some(*meaning)),
            None => Err(format!(
                "{shown} must be one of {}",
                choices.iter().map(|(spelling, _)| *spelling).collect::<Vec<_>>().join(", ")
            )),
        }
    }

    pub fn flag(&self, shown: &str) -> Result<bool, Reason> {
        Ok(self.choice(shown, &[("true", true), ("1", true), ("false", false), ("0", false)])?.unwrap_or(false))
    }

    pub fn number<T: std::str::FromStr>(&self, shown: &str) -> Result<Option<T>, Reason> {
        self.get(&folded(shown))
            .map(|value| value.parse().map_err(|_| format!("{shown} must be a whole number")))
            .transpose()
    }
}

/// A name in lower case and without `_` and `-`, so that `application_name` and `ApplicationName` are the same.
fn folded(name: &str) -> String {
    name.chars().filter(|letter| !"_-".contains(*letter)).flat_map(char::to_lowercase).collect()
}

/// Refuses an unknown parameter that looks like a typo or sounds important. Any other is ignored with a warning.
fn judge_unknown(spelt: &str) -> Result<(), Reason> {
    // This may be the rest of a password that has an `&` in it, so the message must not show it.
    if !spelt.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-.".contains(letter)) {
        return Err("a parameter has no valid name; write an & in a value as %26".into());
    }
    let name = folded(spelt);
    let mut known = OBEYED.iter().flat_map(|(canonical, _, others)| others.iter().chain([canonical]));
    let is_typo = known.any(|known_name| strsim::damerau_levenshtein(known_name, &name) <= known_name.len() / 4);
    let is_weighty = WEIGHTY_WORDS.iter().any(|word| name.contains(word))
        && !HARMLESS_ENDINGS.iter().any(|ending| name.ends_with(ending));
    if is_typo || is_weighty {
        return Err(format!(
            "Putback does not know the parameter {spelt}, which may choose the target or protect the connection"
        ));
    }
    tracing::warn!("the parameter {spelt} of the connection string is ignored");
    Ok(())
}
