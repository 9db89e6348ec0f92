//! Choosing among a connection string's hosts, and learning what is at the other end of a connection.

use super::connecting::{Address, Greeting, Login, Reason, Wanted, hand_to_sqlx};
use super::connection::PostgresConnection;
use crate::sql::quote;
use itertools::Itertools;
use sqlx::postgres::PgConnection;
use sqlx::{AssertSqlSafe, Row as _};
use std::sync::Arc;

/// Values are exchanged as text, so their spelling is pinned. JIT compiles for longer than generated queries run, and
/// trying every order of ten joined tables takes hundreds of megabytes.
const SETTINGS: [&str; 6] = [
    "geqo_threshold = 10",
    "extra_float_digits = 3",
    "bytea_output = 'hex'",
    "jit = off",
    "standard_conforming_strings = on",
    "work_mem = '64MB'",
];
const WATCH_CLIENT: &str = "client_connection_check_interval = 200";
/// This leaves the order of day and month as it is.
const ISO_DATES: &str = "DateStyle = 'ISO'";

const FACTS: &str = "SELECT pg_backend_pid(), pg_is_in_recovery(), current_setting('transaction_read_only'), \
    (SELECT setting FROM pg_settings WHERE name = 'application_name' AND source = 'client')";

/// What PostgreSQL, or the pooler in front of it, allows on one connection.
pub struct Server {
    /// The session is ours alone, so statements and settings may stay in it.
    pub is_direct: bool,
    /// It stops a statement whose client has gone.
    pub watches_clients: bool,
    pub is_standby: bool,
    /// What each transaction needs, as `name = value`.
    pub settings: Vec<String>,
    is_read_only: bool,
}

/// A connection to the first host that answers and is of the wanted kind.
pub async fn connect(address: &Arc<Address>) -> Result<PostgresConnection, Reason> {
    let hosts = address.hosts();
    let mut reasons = Vec::new();
    let mut second_best = None;
    for host in &hosts {
        let work = async { open(Login::to(host, address).await?, address).await };
        let reason = match tokio::time::timeout(address.connect_timeout, work).await.unwrap_or(Err("no answer".into()))
        {
            Ok(connection) if address.wanted.is_met(connection.server.is_standby, connection.server.is_read_only) => {
                return Ok(connection);
            }
            Ok(connection) if address.wanted.is_optional() => {
                second_best.get_or_insert(connection);
                continue;
            }
            Ok(_) if address.wanted == Wanted::Writable => "it is read-only".into(),
            Ok(_) => "it is not what target_session_attrs asks for".into(),
            Err(reason) => reason,
        };
        reasons.push(if hosts.len() > 1 { format!("{host}: {reason}") } else { reason });
    }
    second_best.ok_or_else(|| reasons.join("; "))
}

async fn open(Login { stream, greeting }: Login, address: &Arc<Address>) -> Result<PostgresConnection, Reason> {
    let (mut raw, relay) = hand_to_sqlx(stream, &greeting.bytes, address.kept_statements).await?;
    let server = learn(&mut raw, &greeting, address).await.map_err(|error| error.to_string())?;
    Ok(PostgresConnection { raw, relay, server, greeting, address: address.clone(), is_interrupted: false.into() })
}

async fn learn(raw: &mut PgConnection, greeting: &Greeting, address: &Address) -> sqlx::Result<Server> {
    // An unprepared query is the only kind that every pooler passes on.
    let row = sqlx::raw_sql(FACTS).fetch_one(&mut *raw).await?;
    let fact = |at: usize| row.try_get_unchecked::<Option<String>, _>(at).ok().flatten().unwrap_or_default();
    let [process, in_recovery, read_only, name_at_login] = std::array::from_fn(fact);
    // A pooler gives itself away: it greets with a process number of its own, or it has logged in under its own
    // application name and sets ours later, if at all.
    let is_direct =
        !address.is_pooled && process == greeting.process.to_string() && name_at_login == address.application_name;
    let watches_clients = sqlx::raw_sql(AssertSqlSafe(format!("SET LOCAL {WATCH_CLIENT}"))).execute(raw).await.is_ok();
    let mut settings = SETTINGS.map(str::to_owned).to_vec();
    if watches_clients {
        settings.push(WATCH_CLIENT.into());
    }
    if greeting.settings.get("DateStyle").is_none_or(|style| !style.starts_with("ISO")) {
        settings.push(ISO_DATES.into());
    }
    settings.extend(search_path(address));
    Ok(Server { is_direct, watches_clients, is_standby: in_recovery == "t", is_read_only: read_only == "on", settings })
}

/// The setting for the schemas that the connection string names.
pub fn search_path(address: &Address) -> Option<String> {
    Some(format!("search_path = {}", address.search_path.as_ref()?.iter().map(|name| quote(name)).join(", ")))
}
