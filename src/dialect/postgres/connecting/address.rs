//! Where to connect, as whom, and with which settings.

use super::parameters::Parameters;
use super::spelling::{self, Pair};
use super::tls::Security;
use super::{Reason, password_file};
use itertools::Itertools;
use sqlx::postgres::PgConnectOptions;
use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::time::Duration;

const DEFAULT_PORT: u16 = 5432;
const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Address {
    hosts: Vec<Host>,
    shuffles_hosts: bool,
    pub wanted: Wanted,
    pub user: String,
    pub database: String,
    password: Option<String>,
    password_file: Option<PathBuf>,
    pub application_name: String,
    /// The other settings that are sent at login.
    pub settings: Vec<Pair>,
    pub search_path: Option<Vec<String>>,
    pub is_read_only: bool,
    /// The string says that a pooler is in between.
    pub is_pooled: bool,
    /// The size of sqlx's cache of prepared statements.
    pub kept_statements: Option<usize>,
    /// How long to wait for each host.
    pub connect_timeout: Duration,
    pub security: Security,
}

#[derive(Clone)]
pub struct Host {
    /// Its name, or the folder of its socket.
    pub name: String,
    /// libpq's `hostaddr`, which is used in place of looking the name up.
    pub ip_address: Option<String>,
    pub port: u16,
}

/// Which of several servers will do: libpq's `target_session_attrs`, or JDBC's `targetServerType`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Any,
    Writable,
    ReadOnly,
    Primary,
    Standby,
    PreferPrimary,
    PreferStandby,
}

const WANTED: [(&str, Wanted); 12] = [
    ("any", Wanted::Any),
    ("read-write", Wanted::Writable),
    ("read-only", Wanted::ReadOnly),
    ("primary", Wanted::Primary),
    ("master", Wanted::Primary),
    ("standby", Wanted::Standby),
    ("secondary", Wanted::Standby),
    ("slave", Wanted::Standby),
    ("prefer-primary", Wanted::PreferPrimary),
    ("prefer-standby", Wanted::PreferStandby),
    ("preferSecondary", Wanted::PreferStandby),
    ("preferSlave", Wanted::PreferStandby),
];

impl Wanted {
    pub fn is_met(self, is_standby: bool, is_read_only: bool) -> bool {
        match self {
            Self::Any => true,
            Self::Writable => !is_read_only,
            Self::ReadOnly => is_read_only,
            Self::Primary | Self::PreferPrimary => !is_standby,
            Self::Standby | Self::PreferStandby => is_standby,
        }
    }

    pub fn is_optional(self) -> bool {
        matches!(self, Self::PreferPrimary | Self::PreferStandby)
    }
}

impl Address {
    pub fn parse(text: &str) -> Result<Self, Reason> {
        let given = Parameters::read(spelling::pairs(text)?, |name| std::env::var(name).ok())?;
        // sqlx's defaults have the system's user, and the folder where sockets usually are.
        let defaults = PgConnectOptions::new_without_pgpass();
        let user = given.get("user").unwrap_or(defaults.get_username()).to_owned();
        let shuffling = [("random", true), ("true", true), ("disable", false), ("false", false)];
        let seconds = given.number::<u32>("connect_timeout")?.filter(|seconds| *seconds > 0);
        Ok(Self {
            hosts: hosts(&given, defaults.get_host())?,
            shuffles_hosts: given.choice("load_balance_hosts", &shuffling)?.unwrap_or(false),
            wanted: given.choice("target_session_attrs", &WANTED)?.unwrap_or(Wanted::Any),
            database: given.get("dbname").unwrap_or(&user).into(),
            user,
            password: given.get("password").map(str::to_owned),
            password_file: given.get("passfile").map(PathBuf::from).or_else(password_file::default_path),
            application_name: given
                .get("applicationname")
                .or(given.get("fallbackapplicationname"))
                .unwrap_or("putback")
                .into(),
            settings: settings(&given),
            search_path: search_path(&given)?,
            is_read_only: given.flag("readOnly")?,
            is_pooled: given.flag("pgbouncer")?,
            kept_statements: given.number("statement-cache-capacity")?,
            connect_timeout: seconds.map_or(DEFAULT_CONNECT_TIMEOUT, |seconds| Duration::from_secs(seconds.into())),
            security: Security::read(&given)?,
        })
    }

    /// In the order in which to try them.
    pub fn hosts(&self) -> Vec<&Host> {
        let random = RandomState::new();
        let rank = |at: usize| if self.shuffles_hosts { random.hash_one(at) } else { at as u64 };
        self.hosts.iter().enumerate().sorted_by_key(|(at, _)| rank(*at)).map(|(_, host)| host).collect()
    }

    pub fn password(&self, host: &Host) -> Option<String> {
        let name = if host.is_socket() { "localhost" } else { &host.name };
        let wanted = [name, &host.port.to_string(), &self.database, &self.user];
        self.password.clone().or_else(|| password_file::find(self.password_file.as_ref()?, wanted))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.hosts.iter().format(","), self.database)
    }
}

impl Host {
    pub fn is_socket(&self) -> bool {
        self.ip_address.is_none() && self.name.starts_with('/')
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.name, self.port)
    }
}

fn hosts(given: &Parameters, default_host: &str) -> Result<Vec<Host>, Reason> {
    let list = |name| given.get(name).map_or(Vec::new(), |all| all.split(',').map(str::trim).collect_vec());
    let names = list("host");
    let ip_addresses = list("hostaddr");
    let ports = list("port");
    let count = names.len().max(ip_addresses.len()).max(1);
    if ![0, count].contains(&names.len())
        || ![0, count].contains(&ip_addresses.len())
        || ![0, 1, count].contains(&ports.len())
    {
        return Err("the lists of hosts, addresses and ports differ in length".into());
    }
    let host = |at: usize| {
        let nth =
            |list: &[&str]| list.get(at).or(list.first()).filter(|item| !item.is_empty()).map(|item| item.to_string());
        let port = nth(&ports)
            .map_or(Ok(DEFAULT_PORT), |port| port.parse())
            .map_err(|_| "a port must be a number up to 65535")?;
        Ok(Host {
            name: nth(&names).or(nth(&ip_addresses)).unwrap_or(default_host.into()),
            ip_address: nth(&ip_addresses),
            port,
        })
    };
    (0..count).map(host).collect()
}

fn settings(given: &Parameters) -> Vec<Pair> {
    let escaped = |text: &str| text.replace('\\', "\\\\").replace(' ', "\\ ");
    let named = given.settings.iter().map(|(name, value)| format!("-c {}={}", escaped(name), escaped(value)));
    let options = given.get("options").map(str::to_owned).into_iter().chain(named).join(" ");
    let all =
        [("options", Some(&*options)), ("TimeZone", given.get("timezone")), ("DateStyle", given.get("datestyle"))];
    all.into_iter()
        .filter_map(|(name, value)| Some((name.into(), value.filter(|text| !text.is_empty())?.into())))
        .collect()
}

/// Prisma's `schema` is one name as it stands. JDBC's `currentSchema` is a path.
fn search_path(given: &Parameters) -> Result<Option<Vec<String>>, Reason> {
    match (given.get("schema"), given.get("searchpath").map(spelling::schemas)) {
        (Some(name), Some(path)) if path != [name] => Err("schema and search_path disagree".into()),
        (Some(name), _) => Ok(Some(vec![name.into()])),
        (None, Some(path)) if path.is_empty() => Err("search_path names no schema".into()),
        (None, path) => Ok(path),
    }
}
