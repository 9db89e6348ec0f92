//! TLS with the meaning that libpq gives to `sslmode` and `sslrootcert`.

use super::Reason;
use super::parameters::Parameters;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, CryptoProvider};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use sha2::{Digest, Sha256, Sha384, Sha512};
use std::sync::Arc;

/// `sslmode`, from the weakest to the strictest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

const MODES: [(&str, Mode); 7] = [
    ("disable", Mode::Disable),
    ("allow", Mode::Allow),
    ("prefer", Mode::Prefer),
    ("require", Mode::Require),
    ("no-verify", Mode::Require),
    ("verify-ca", Mode::VerifyCa),
    ("verify-full", Mode::VerifyFull),
];

/// `channel_binding`: whether the proof of the password is tied to the server's certificate, which exposes a man in the middle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Binding {
    Disable,
    Prefer,
    Require,
}

pub struct Security {
    pub mode: Mode,
    pub binding: Binding,
    pub config: Arc<ClientConfig>,
}

/// Each is a path, or the PEM text itself.
struct Files {
    roots: Option<String>,
    certificate_and_key: Option<(String, String)>,
}

impl Security {
    pub fn read(given: &Parameters) -> Result<Self, Reason> {
        let bindings = [("disable", Binding::Disable), ("prefer", Binding::Prefer), ("require", Binding::Require)];
        let binding = given.choice("channel_binding", &bindings)?.unwrap_or(Binding::Prefer);
        let mode = mode(given)?;
        let files = if mode == Mode::Disable { Files { roots: None, certificate_and_key: None } } else { files(given) };
        let provider = Arc::new(crypto::aws_lc_rs::default_provider());
        let roots = roots(files.roots.as_deref(), mode)?;
        let verifier = Verifier {
            checks_name: mode == Mode::VerifyFull,
            checks_key: roots.is_some() || binding == Binding::Require,
            roots,
            provider: provider.clone(),
        };
        let needs_tls13 = [("TLSv1", false), ("TLSv1.1", false), ("TLSv1.2", false), ("TLSv1.3", true)];
        let versions = match given.choice("ssl_min_protocol_version", &needs_tls13)? {
            Some(true) => &[&rustls::version::TLS13][..],
            _ => rustls::ALL_VERSIONS,
        };
        let builder = ClientConfig::builder_with_provider(provider.clone()).with_protocol_versions(versions);
        let builder = builder
            .map_err(|error| error.to_string())?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let config = match &files.certificate_and_key {
            Some((certificate, key)) => {
                builder.with_client_cert_resolver(Arc::new(identity(certificate, key, &provider)?))
            }
            None => builder.with_no_client_auth(),
        };
        Ok(Self { mode, binding, config: config.into() })
    }
}

/// `sslmode`, or what another driver's parameters amount to.
fn mode(given: &Parameters) -> Result<Mode, Reason> {
    let factories = [
        ("org.postgresql.ssl.NonValidatingFactory", Mode::Require),
        ("org.postgresql.ssl.LibPQFactory", Mode::VerifyFull),
        ("org.postgresql.ssl.DefaultJavaSSLFactory", Mode::VerifyFull),
    ];
    let if_on = given.choice("sslfactory", &factories)?.unwrap_or(Mode::VerifyFull);
    let flags = [("true", if_on), ("1", if_on), ("false", Mode::Prefer), ("0", Mode::Prefer)];
    let by_flag =
        given.choice("ssl", &[&MODES[..], &flags].concat())?.or(given.flag("requiressl")?.then_some(Mode::Require));
    let by_name = given.choice("sslmode", &MODES)?;
    // An `sslmode` in the string decides. One from the environment can only make the other parameters stricter.
    let named = if given.given("sslmode").is_some() { by_name } else { by_flag.max(by_name) };
    let is_strict = given.choice("sslaccept", &[("strict", true), ("accept_invalid_certs", false)])? == Some(true);
    match named {
        Some(Mode::Disable) => Ok(Mode::Disable),
        _ if is_strict => Ok(Mode::VerifyFull),
        None if given.get("sslrootcert") == Some("system") => Ok(Mode::VerifyFull),
        _ => Ok(named.unwrap_or(Mode::Prefer)),
    }
}

fn files(given: &Parameters) -> Files {
    let file = |name: &str, usual: &str| {
        let usual = || Some(std::env::home_dir()?.join(".postgresql").join(usual)).filter(|path| path.exists());
        given.get(name).map(str::to_owned).or_else(|| Some(usual()?.display().to_string()))
    };
    let roots = file("sslrootcert", "root.crt");
    match (file("sslcert", "postgresql.crt"), file("sslkey", "postgresql.key")) {
        // Prisma calls the server's root `sslcert`.
        (Some(lone), None) if given.given("sslcert").is_some() && given.get("sslrootcert").is_none() => {
            Files { roots: Some(lone), certificate_and_key: None }
        }
        (certificate, key) => Files { roots, certificate_and_key: certificate.zip(key) },
    }
}

/// The roots to verify the server against, or `None` not to verify it. As in libpq, a file of roots is used whenever TLS
/// is, and no other root is trusted beside it.
fn roots(file: Option<&str>, mode: Mode) -> Result<Option<Vec<CertificateDer<'static>>>, Reason> {
    match (file, mode) {
        (Some("system") | None, Mode::VerifyFull) => Ok(Some(rustls_native_certs::load_native_certs().certs)),
        // Anyone can get a certificate from one of the system's roots, so it proves nothing without the name.
        (Some("system"), _) => Err("sslrootcert=system needs sslmode=verify-full".into()),
        (None, Mode::VerifyCa) => Err("sslmode=verify-ca needs sslrootcert".into()),
        (None, _) => Ok(None),
        (Some(file), _) => certificates(file, "sslrootcert").map(Some),
    }
}

fn pem(file: &str, parameter: &str) -> Result<Vec<u8>, Reason> {
    if file.trim_start().starts_with("-----BEGIN") {
        return Ok(file.into());
    }
    std::fs::read(file).map_err(|error| format!("the file of {parameter} cannot be read: {error}"))
}

fn certificates(file: &str, parameter: &str) -> Result<Vec<CertificateDer<'static>>, Reason> {
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&pem(file, parameter)?).collect();
    all.ok().filter(|all| !all.is_empty()).ok_or(format!("{parameter} holds no certificate in PEM"))
}

fn identity(certificate: &str, key: &str, provider: &CryptoProvider) -> Result<SingleCertAndKey, Reason> {
    let key =
        PrivateKeyDer::from_pem_slice(&pem(key, "sslkey")?).map_err(|_| "sslkey holds no unencrypted key in PEM")?;
    let key = provider.key_provider.load_private_key(key).map_err(|error| format!("sslkey: {error}"))?;
    Ok(CertifiedKey::new(certificates(certificate, "sslcert")?, key).into())
}

#[derive(Debug)]
struct Verifier {
    roots: Option<Vec<CertificateDer<'static>>>,
    checks_name: bool,
    /// Whether the server must prove that the certificate is its own. If nothing rests on the certificate, it is not
    /// even parsed: PostgreSQL's manual makes ones of version 1, which rustls cannot read.
    checks_key: bool,
    provider: Arc<CryptoProvider>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(roots) = &self.roots else { return Ok(ServerCertVerified::assertion()) };
        let parsed = ParsedCertificate::try_from(certificate)?;
        // A self-signed certificate is its own root.
        if !roots.contains(certificate) {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(roots.iter().cloned());
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &store,
                chain,
                now,
                self.provider.signature_verification_algorithms.all,
            )?;
        }
        if self.checks_name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        if !self.checks_key {
            return Ok(HandshakeSignatureValid::assertion());
        }
        crypto::verify_tls12_signature(message, certificate, signed, &self.provider.signature_verification_algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        if !self.checks_key {
            return Ok(HandshakeSignatureValid::assertion());
        }
        crypto::verify_tls13_signature(message, certificate, signed, &self.provider.signature_verification_algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}

/// The hash of a certificate that channel binding uses (RFC 5929): that of its signature, and at least SHA-256.
/// `None` for a signature that names no hash.
pub fn end_point_hash(certificate: &[u8]) -> Option<Vec<u8>> {
    // The starts of the signature algorithms' OIDs: 1.2.840.113549.1.1 and 1.2.840.10045.4. What follows names the hash.
    const RSA: [u8; 8] = [0x2A, 0x86, 0x48, 0x86, 0xF7, 0x0D, 0x01, 0x01];
    const ECDSA: [u8; 6] = [0x2A, 0x86, 0x48, 0xCE, 0x3D, 0x04];
    let (fields, _) = der_value(certificate)?;
    let (_signed_part, rest) = der_value(fields)?;
    let (algorithm, _) = der_value(der_value(rest)?.0)?;
    match (algorithm.strip_prefix(&RSA), algorithm.strip_prefix(&ECDSA)) {
        // MD5, SHA-1 and SHA-256.
        (Some([4 | 5 | 11]), _) | (_, Some([1] | [3, 2])) => Some(Sha256::digest(certificate).to_vec()),
        (Some([12]), _) | (_, Some([3, 3])) => Some(Sha384::digest(certificate).to_vec()),
        (Some([13]), _) | (_, Some([3, 4])) => Some(Sha512::digest(certificate).to_vec()),
        _ => None,
    }
}

/// The content of the first value in some DER, and what follows that value.
fn der_value(der: &[u8]) -> Option<(&[u8], &[u8])> {
    let [_tag, first, rest @ ..] = der else { return None };
    // A short length is one byte. Otherwise that byte has its top bit set, and says how many bytes the length has.
    if *first < 0x80 {
        return rest.split_at_checked(usize::from(*first));
    }
    let (digits, rest) = rest.split_at_checked(usize::from(first & 0x7F))?;
    rest.split_at_checked(digits.iter().fold(0, |length, digit| length << 8 | usize::from(*digit)))
}
