//! TLS, with a certificate that each test makes.

use std::io::{Read, Write};
use std::sync::Arc;

use pgwire::tokio::tokio_rustls::rustls::pki_types::CertificateDer;
use pgwire::tokio::tokio_rustls::rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned, crypto};
use sha2::{Digest, Sha384};

use super::raw::{Raw, packet, query, socket, startup};
use super::{Server, serve};
use crate::sandbox::Sandbox;

const SSL_REQUEST: u32 = 80877103;
const FILES: &str = "--tls-cert cert.pem --tls-key key.pem";

fn certified() -> (Sandbox, CertificateDer<'static>) {
    let sandbox = Sandbox::after("CREATE USER ann PASSWORD 'secret'");
    let made = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    sandbox.write("cert.pem", made.cert.pem());
    sandbox.write("key.pem", made.signing_key.serialize_pem());
    (sandbox, made.cert.der().clone())
}

/// `early` is sent in the clear, together with the request for TLS.
fn encrypted(server: &Server, certificate: &CertificateDer<'static>, early: &[u8]) -> Raw {
    let (mut socket, mut answer, mut roots) = (socket(server), [0], RootCertStore::empty());
    socket.write_all(&[&packet(SSL_REQUEST, &[]), early].concat()).unwrap();
    assert!(socket.read_exact(&mut answer).is_ok() && answer == *b"S" || !early.is_empty());
    roots.add(certificate.clone()).unwrap();
    #[allow(deprecated, reason = "it is the provider that the server has")]
    let config = ClientConfig::builder_with_provider(crypto::ring::default_provider().into());
    let config =
        config.with_safe_default_protocol_versions().unwrap().with_root_certificates(roots).with_no_client_auth();
    Raw::over(StreamOwned::new(
        ClientConnection::new(Arc::new(config), "localhost".try_into().unwrap()).unwrap(),
        socket,
    ))
}

#[test]
fn a_login_over_tls_can_be_bound_to_the_certificate() {
    let (sandbox, certificate) = certified();
    let server = Server::start(&sandbox, FILES);
    // The certificate is signed with SHA-384, so that is its hash here.
    let bound_to = |bytes: &[u8]| {
        let mut raw = encrypted(&server, &certificate, &[]);
        let proof = raw.proof(&["user", "ann"], "secret", Some(Sha384::digest(bytes).to_vec()));
        (raw.ask(&proof), raw)
    };
    let (answer, mut raw) = bound_to(&certificate);
    assert_eq!(answer, "authenticated, ready I");
    assert_eq!(raw.ask(&query("SELECT current_user")), "<T>, [ann], SELECT 1, ready I");
    assert_eq!(bound_to(b"another certificate").0, "FATAL 28P01, closed");
    assert_eq!(encrypted(&server, &certificate, &[]).log_in("ann", "secret"), "authenticated, ready I");
    assert_eq!(Raw::new(&server).log_in("ann", "secret"), "authenticated, ready I");
}

#[test]
fn where_tls_is_required_nothing_sent_in_the_clear_counts() {
    let (sandbox, certificate) = certified();
    let server = Server::start(&sandbox, &format!("{FILES} --require-tls --trust"));
    let login = startup(&["user", "postgres"]);
    assert_eq!(Raw::new(&server).ask(&[login.clone(), query("SELECT 1")].concat()), "FATAL 28000, closed");
    assert_eq!(encrypted(&server, &certificate, &[]).ask(&login), "authenticated, ready I");
    assert!(!encrypted(&server, &certificate, &login).ask(&query("SELECT 1")).contains("authenticated"));
}

#[test]
fn without_a_certificate_tls_is_declined_and_the_login_goes_on() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox, "--trust");
    let (mut socket, mut answer) = (socket(&server), [0]);
    socket.write_all(&packet(SSL_REQUEST, &[])).unwrap();
    socket.read_exact(&mut answer).unwrap();
    assert_eq!(&answer, b"N");
    assert_eq!(Raw::over(socket).ask(&startup(&["user", "postgres"])), "authenticated, ready I");
}

#[test]
fn a_key_that_does_not_fit_stops_the_server_from_starting() {
    let (sandbox, _) = certified();
    sandbox.write("key.pem", rcgen::KeyPair::generate().unwrap().serialize_pem());
    let output = serve(&sandbox, FILES).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(output.stderr.starts_with(b"error: cert.pem: it cannot be used with key.pem"));
}
