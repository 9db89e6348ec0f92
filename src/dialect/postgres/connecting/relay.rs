//! Handing sqlx a session that is already open.
//!
//! sqlx only speaks to sockets that it has opened itself. So it connects to a port on loopback, which lives for that one
//! connection and admits only a client that knows a random token. From then on bytes are copied both ways, by a task on the
//! connection's own runtime, which costs no switch of threads.

use super::Reason;
use super::login::Stream;
use futures_util::stream::{FuturesUnordered, StreamExt};
use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgConnection, PgSslMode};
use std::io;
use std::net::Ipv4Addr;
use subtle::ConstantTimeEq;
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy_bidirectional_with_sizes};
use tokio::net::{TcpListener, TcpStream};

const BUFFER: usize = 64 << 10;
const LONGEST_STARTUP: u32 = 10_000;
const AUTHENTICATION_OK: &[u8] = b"R\0\0\0\x08\0\0\0\0";

/// Ends once both sides have hung up.
pub type Relay = tokio::task::JoinHandle<()>;

/// `greeting` is what the server has sent since the login.
pub async fn hand_to_sqlx(
    mut server: Box<dyn Stream>,
    greeting: &[u8],
    kept_statements: Option<usize>,
) -> Result<(PgConnection, Relay), Reason> {
    let failed = |error: io::Error| format!("a port on loopback is needed, and cannot be had: {error}");
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.map_err(failed)?;
    let token = uuid::Uuid::new_v4().simple().to_string();
    let mut options = PgConnectOptions::new_without_pgpass()
        .host("127.0.0.1")
        .hostaddr(Ipv4Addr::LOCALHOST)
        .port(listener.local_addr().map_err(failed)?.port())
        .username(&token)
        .ssl_mode(PgSslMode::Disable)
        .disable_statement_logging();
    if let Some(most) = kept_statements {
        options = options.statement_cache_capacity(most);
    }
    let greeted = async {
        let mut client = admit(listener, &token).await.map_err(failed)?;
        client.write_all(&[AUTHENTICATION_OK, greeting].concat()).await.map_err(failed)?;
        Ok(client)
    };
    let (connection, mut client) =
        tokio::try_join!(async { options.connect().await.map_err(|error| error.to_string()) }, greeted)?;
    let copy = async move { _ = copy_bidirectional_with_sizes(&mut client, &mut server, BUFFER, BUFFER).await };
    Ok((connection, tokio::spawn(copy)))
}

/// Waits for the client that knows the token. Clients are read concurrently, so that a silent stranger cannot block sqlx.
async fn admit(listener: TcpListener, token: &str) -> io::Result<TcpStream> {
    let mut callers = FuturesUnordered::new();
    loop {
        tokio::select! {
            accepted = listener.accept() => callers.push(with_token(accepted?.0, token)),
            Some(heard) = callers.next() => if let Some(client) = heard {
                return Ok(client);
            },
        }
    }
}

/// The client, if it gives the token as its user name. A startup message is its length, the protocol's version, and names
/// and values that each end in NUL. The user comes first.
async fn with_token(mut client: TcpStream, token: &str) -> Option<TcpStream> {
    let length = client.read_u32().await.ok().filter(|length| (8..LONGEST_STARTUP).contains(length))?;
    let mut startup = vec![0; length as usize - 4];
    client.read_exact(&mut startup).await.ok()?;
    let user = startup[4..].split(|byte| *byte == 0).nth(1)?;
    client.set_nodelay(true).ok()?;
    bool::from(user.ct_eq(token.as_bytes())).then_some(client)
}
