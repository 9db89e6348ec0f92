//! The modes of TLS mean what they do in libpq.

use std::process::Command;

use crate::support::{Db, PostgresServer, putback, succeed};

/// Two roots. The first signs a certificate for the server's address, one of version 1, and one for a client.
const CERTIFICATES: &str = "set -e
    for ca in root other; do openssl req -new -x509 -nodes -keyout $ca.key -out $ca.crt -subj /CN=$ca.test; done
    sign() { openssl x509 -req -CA root.crt -CAkey root.key -CAcreateserial \"$@\"; }
    openssl req -new -nodes -keyout server.key -out server.csr -subj /CN=server.test
    sign -in server.csr -sha384 -extfile <(echo subjectAltName=IP:127.0.0.1) -out named.crt
    sign -in server.csr -out old.crt
    openssl req -new -x509 -key server.key -out own.crt -subj /CN=own.test
    openssl req -new -nodes -keyout client.key -out client.csr -subj /CN=cy; sign -in client.csr -out client.crt
    chown --reference=PG_VERSION *.key *.crt; chmod 600 server.key";

#[test]
#[ignore = "needs openssl"]
fn each_mode_checks_what_it_promises() {
    let server = PostgresServer::private();
    let data = &server.facts[1];
    succeed(Command::new("bash").args(["-c", CERTIFICATES]).current_dir(data));
    Db::connect(&server.url("postgres"))
        .run("SET password_encryption = 'scram-sha-256'; CREATE ROLE ann LOGIN PASSWORD 'a'; CREATE ROLE cy LOGIN");
    let rules = "hostssl all ann all scram-sha-256\nhostssl all cy all cert\nhost all postgres all trust";
    let connects = |parameters: &str| {
        let url = format!("{}?user=ann&password=a&{parameters}", server.url("postgres"));
        let mut command = putback(&["query", "--db", &url, "ASK {}"]);
        let output = command.current_dir(data).env("SSL_CERT_FILE", "root.crt").output().unwrap();
        assert!(!String::from_utf8_lossy(&output.stderr).contains("panic"), "{output:?}");
        output.status.success()
    };
    let with_certificate = |name: &str, cases: &[(&str, bool)]| {
        server.admit(rules, &format!("ssl = on\nssl_cert_file = '{name}'\nssl_ca_file = 'root.crt'"));
        for (parameters, expected) in cases {
            assert_eq!(connects(parameters), *expected, "{name}: {parameters}");
        }
    };
    with_certificate(
        "named.crt",
        &[
            ("sslmode=disable", false),
            ("sslmode=allow", true),
            ("sslmode=require&channel_binding=require", true),
            ("sslmode=require&channel_binding=require&user=postgres", false),
            ("sslmode=require&sslrootcert=other.crt", false),
            ("sslmode=verify-ca&sslrootcert=root.crt&host=localhost&hostaddr=127.0.0.1", true),
            ("sslmode=verify-full&sslrootcert=root.crt&host=localhost&hostaddr=127.0.0.1", false),
            ("sslmode=verify-full&sslrootcert=root.crt", true),
            ("sslmode=verify-full&sslrootcert=other.crt", false),
            ("ssl=true", true),
            ("sslaccept=strict&sslcert=other.crt", false),
            ("user=cy&sslcert=client.crt&sslkey=client.key", true),
            ("user=cy", false),
        ],
    );
    with_certificate("old.crt", &[("sslmode=prefer", true), ("sslmode=require", true), ("ssl=true", false)]);
    with_certificate(
        "own.crt",
        &[("sslmode=verify-ca&sslrootcert=own.crt", true), ("sslmode=verify-ca&sslrootcert=root.crt", false)],
    );
}
