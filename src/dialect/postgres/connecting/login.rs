//! Opening a socket to one host and logging in there.

use super::Reason;
use super::address::{Address, Host};
use super::tls::{self, Binding, Mode};
use bytes::BytesMut;
use fallible_iterator::FallibleIterator;
use postgres_protocol::authentication::md5_hash;
use postgres_protocol::authentication::sasl::{ChannelBinding, SCRAM_SHA_256, SCRAM_SHA_256_PLUS, ScramSha256};
use postgres_protocol::message::backend::{AuthenticationSaslBody, ErrorResponseBody, Message};
use postgres_protocol::message::frontend;
use rustls::pki_types::ServerName;
use std::collections::HashMap;
use std::io;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;

/// No message of a login is longer. A greater length means that the other side speaks another protocol.
const LONGEST_MESSAGE: u32 = 1 << 16;
/// The SQLSTATE for when `pg_hba.conf` has no entry for this host, user and kind of connection.
const NO_HBA_ENTRY: &str = "28000";

const NO_BINDING: &str = "channel_binding=require needs TLS and a SCRAM password, and the server does not offer both";
const OUT_OF_TURN: &str = "the server sent a message out of turn";

pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

/// A session that is ready for its first statement.
pub struct Login {
    pub stream: Box<dyn Stream>,
    pub greeting: Greeting,
}

/// What the server said once it had let us in.
#[derive(Default)]
pub struct Greeting {
    /// The messages as they came.
    pub bytes: Vec<u8>,
    pub settings: HashMap<String, String>,
    /// With `secret`, this names the session in a request to cancel.
    pub process: i32,
    secret: i32,
    pub host: Option<Host>,
}

struct Failure {
    reason: Reason,
    /// Another attempt may succeed with TLS switched the other way.
    is_about_tls: bool,
}

impl<E: Into<Box<dyn std::error::Error + Send + Sync>>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self { reason: error.into().to_string(), is_about_tls: false }
    }
}

struct Socket {
    stream: Box<dyn Stream>,
    /// The server's, if the socket is encrypted.
    certificate: Option<Vec<u8>>,
}

impl Login {
    pub async fn to(host: &Host, address: &Address) -> Result<Self, Reason> {
        let mode = if host.is_socket() { Mode::Disable } else { address.security.mode };
        let second_try = match mode {
            Mode::Allow => Some(Mode::Require),
            Mode::Prefer => Some(Mode::Disable),
            _ => None,
        };
        match (attempt(host, address, mode).await, second_try) {
            (Err(first), Some(mode)) if first.is_about_tls => attempt(host, address, mode)
                .await
                .map_err(|second| if second.is_about_tls { first.reason } else { second.reason }),
            (outcome, _) => outcome.map_err(|failure| failure.reason),
        }
    }
}

/// Asks the server to stop the statement that a session is running. It gives no answer.
pub async fn cancel(greeting: &Greeting, address: &Address) {
    let Some(host) = &greeting.host else { return };
    let mode = if host.is_socket() { Mode::Disable } else { address.security.mode };
    if let Ok(mut socket) = Socket::open(host, address, mode).await {
        let request = |buffer: &mut BytesMut| {
            frontend::cancel_request(greeting.process, greeting.secret, buffer);
            Ok(())
        };
        if socket.send(request).await.is_ok() {
            _ = socket.stream.read_u8().await;
        }
    }
}

async fn attempt(host: &Host, address: &Address, mode: Mode) -> Result<Login, Failure> {
    let mut socket = Socket::open(host, address, mode).await?;
    let additions = [
        ("user", &*address.user),
        ("database", &address.database),
        ("application_name", &address.application_name),
        ("client_encoding", "UTF8"),
    ];
    let settings = additions.into_iter().chain(address.settings.iter().map(|(name, value)| (&**name, &**value)));
    socket.send(|buffer| frontend::startup_message(settings, buffer)).await?;
    socket.authenticate(host, address).await?;
    let greeting = Greeting { host: Some(host.clone()), ..socket.greeting().await? };
    Ok(Login { stream: socket.stream, greeting })
}

async fn plain_stream(host: &Host) -> io::Result<Box<dyn Stream>> {
    #[cfg(unix)]
    if host.is_socket() {
        return Ok(Box::new(tokio::net::UnixStream::connect(format!("{}/.s.PGSQL.{}", host.name, host.port)).await?));
    }
    let stream = TcpStream::connect((&**host.ip_address.as_ref().unwrap_or(&host.name), host.port)).await?;
    stream.set_nodelay(true)?;
    Ok(Box::new(stream))
}

impl Socket {
    async fn open(host: &Host, address: &Address, mode: Mode) -> Result<Self, Failure> {
        let mut socket = Self { stream: plain_stream(host).await?, certificate: None };
        if mode < Mode::Prefer {
            return Ok(socket);
        }
        let request = |buffer: &mut BytesMut| {
            frontend::ssl_request(buffer);
            Ok(())
        };
        socket.send(request).await?;
        let about_tls = |reason: String| Failure { reason, is_about_tls: true };
        match socket.stream.read_u8().await? {
            b'S' => {}
            b'N' if mode == Mode::Prefer => return Ok(socket),
            b'N' => return Err(about_tls("the server has no TLS, which ssl or sslmode asks for".into())),
            _ => return Err("it does not answer as PostgreSQL does".into()),
        }
        let connector = tokio_rustls::TlsConnector::from(address.security.config.clone());
        let encrypted = connector.connect(ServerName::try_from(host.name.clone())?, socket.stream).await;
        let stream = encrypted.map_err(|error| about_tls(format!("TLS failed: {error}")))?;
        let certificate = stream.get_ref().1.peer_certificates().and_then(|chain| Some(chain.first()?.to_vec()));
        Ok(Self { stream: Box::new(stream), certificate })
    }

    async fn send(&mut self, write: impl FnOnce(&mut BytesMut) -> io::Result<()>) -> io::Result<()> {
        let mut buffer = BytesMut::new();
        write(&mut buffer)?;
        self.stream.write_all(&buffer).await?;
        self.stream.flush().await
    }

    /// The next message, with its bytes. Nothing beyond it is read, since that belongs to the driver.
    async fn receive(&mut self) -> Result<(Message, Vec<u8>), Failure> {
        let tag = self.stream.read_u8().await?;
        let length = self.stream.read_u32().await?;
        if !(4..=LONGEST_MESSAGE).contains(&length) {
            return Err("it does not answer as PostgreSQL does".into());
        }
        let mut bytes = [&[tag][..], &length.to_be_bytes()].concat();
        bytes.resize(1 + length as usize, 0);
        self.stream.read_exact(&mut bytes[5..]).await?;
        match Message::parse(&mut BytesMut::from(&bytes[..]))?.ok_or("a message is cut short")? {
            Message::ErrorResponse(error) => Err(refusal(&error)?),
            message => Ok((message, bytes)),
        }
    }

    async fn authenticate(&mut self, host: &Host, address: &Address) -> Result<(), Failure> {
        let password = || address.password(host).ok_or("the server wants a password, and none is given");
        let binding = address.security.binding;
        let answer = match self.receive().await?.0 {
            Message::AuthenticationSasl(offer) => {
                self.scram(&offer, &password()?, binding).await?;
                None
            }
            _ if binding == Binding::Require => return Err(NO_BINDING.into()),
            Message::AuthenticationOk => return Ok(()),
            Message::AuthenticationCleartextPassword => Some(password()?),
            Message::AuthenticationMd5Password(body) => {
                Some(md5_hash(address.user.as_bytes(), password()?.as_bytes(), body.salt()))
            }
            _ => return Err("the server asks for a kind of login that Putback lacks, such as GSSAPI".into()),
        };
        if let Some(answer) = answer {
            self.send(|buffer| frontend::password_message(answer.as_bytes(), buffer)).await?;
        }
        match self.receive().await?.0 {
            Message::AuthenticationOk => Ok(()),
            _ => Err(OUT_OF_TURN.into()),
        }
    }

    async fn scram(&mut self, offer: &AuthenticationSaslBody, password: &str, binding: Binding) -> Result<(), Failure> {
        let offers_binding = offer.mechanisms().any(|name| Ok(name == SCRAM_SHA_256_PLUS))?;
        let hash = self.certificate.as_deref().filter(|_| binding != Binding::Disable).and_then(tls::end_point_hash);
        let (mechanism, bound_to) = match hash {
            Some(hash) if offers_binding => (SCRAM_SHA_256_PLUS, ChannelBinding::tls_server_end_point(hash)),
            _ if binding == Binding::Require => return Err(NO_BINDING.into()),
            Some(_) => (SCRAM_SHA_256, ChannelBinding::unrequested()),
            None => (SCRAM_SHA_256, ChannelBinding::unsupported()),
        };
        let mut exchange = ScramSha256::new(password.as_bytes(), bound_to);
        self.send(|buffer| frontend::sasl_initial_response(mechanism, exchange.message(), buffer)).await?;
        let Message::AuthenticationSaslContinue(challenge) = self.receive().await?.0 else {
            return Err(OUT_OF_TURN.into());
        };
        exchange.update(challenge.data())?;
        self.send(|buffer| frontend::sasl_response(exchange.message(), buffer)).await?;
        let Message::AuthenticationSaslFinal(proof) = self.receive().await?.0 else { return Err(OUT_OF_TURN.into()) };
        Ok(exchange.finish(proof.data())?)
    }

    async fn greeting(&mut self) -> Result<Greeting, Failure> {
        let mut greeting = Greeting::default();
        loop {
            let (message, bytes) = self.receive().await?;
            greeting.bytes.extend(bytes);
            match message {
                Message::ParameterStatus(status) => {
                    greeting.settings.insert(status.name()?.into(), status.value()?.into());
                }
                Message::BackendKeyData(key) => {
                    greeting.process = key.process_id();
                    greeting.secret = key.secret_key();
                }
                Message::ReadyForQuery(_) => return Ok(greeting),
                _ => {}
            }
        }
    }
}

fn refusal(error: &ErrorResponseBody) -> io::Result<Failure> {
    let field = |kind: u8| {
        let found = error.fields().find(|field| Ok(field.type_() == kind))?;
        io::Result::Ok(found.map(|field| String::from_utf8_lossy(field.value_bytes()).into_owned()).unwrap_or_default())
    };
    let message = field(b'M')?;
    let sqlstate = field(b'C')?;
    Ok(Failure { reason: message, is_about_tls: sqlstate == NO_HBA_ENTRY })
}
