//! The service's flags.

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Service")]
pub struct Settings {
    /// The address to listen on. Any but loopback needs a token or --insecure
    #[arg(long, env = "PUTBACK_BIND", default_value = "127.0.0.1:7878", value_name = "ADDRESS")]
    pub(super) bind: String,
    /// A token that may query and update, as TOKEN or TOKEN@ROLE; repeatable
    #[arg(long, env = "PUTBACK_WRITE_TOKEN", hide_env_values = true, value_delimiter = ',', value_name = "TOKEN")]
    pub(super) write_token: Vec<String>,
    /// A token that may only query, as TOKEN or TOKEN@ROLE; repeatable
    #[arg(long, env = "PUTBACK_READ_TOKEN", hide_env_values = true, value_delimiter = ',', value_name = "TOKEN")]
    pub(super) read_token: Vec<String>,
    /// Refuses every update
    #[arg(long, env = "PUTBACK_READ_ONLY", value_parser = clap::builder::BoolishValueParser::new())]
    pub(super) read_only: bool,
    /// Listens beyond loopback without tokens
    #[arg(long, env = "PUTBACK_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    pub(super) insecure: bool,
    /// Lets pages from this origin call the service; repeatable
    #[arg(long, env = "PUTBACK_ALLOW_ORIGIN", value_delimiter = ',', value_name = "ORIGIN", value_parser = origin)]
    pub(super) allow_origin: Vec<String>,
    /// A host name by which the service is reached; repeatable
    #[arg(long, env = "PUTBACK_ALLOW_HOST", value_delimiter = ',', value_name = "NAME")]
    pub(super) allow_host: Vec<String>,
    /// The largest request body
    #[arg(long, env = "PUTBACK_MAX_BODY", default_value_t = 16 << 20, value_name = "BYTES")]
    pub(super) max_body: usize,
    /// How many requests run at once; eight times as many may wait
    #[arg(long, env = "PUTBACK_MAX_REQUESTS", default_value_t = 16, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=400))]
    pub(super) max_requests: u16,
    /// Writes logs as JSON lines
    #[arg(long, env = "PUTBACK_LOG_JSON", value_parser = clap::builder::BoolishValueParser::new())]
    pub log_json: bool,
}

/// An origin as a browser would send it.
fn origin(text: &str) -> Result<String, &'static str> {
    let origin = text.trim().trim_end_matches('/').to_ascii_lowercase();
    let is_origin = origin == "*" || origin.split_once("://").is_some_and(|(_, host)| !host.contains(['/', '*']));
    is_origin.then_some(origin).ok_or("an origin is SCHEME://HOST or SCHEME://HOST:PORT, or * for reading")
}
