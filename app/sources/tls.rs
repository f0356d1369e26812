//! libpq's `sslmode`, `sslrootcert`, `sslcert` and `sslkey`.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use pgwire::tokio::tokio_rustls::rustls::client::danger::{
    HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier,
};
use pgwire::tokio::tokio_rustls::rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use pgwire::tokio::tokio_rustls::rustls::crypto::{self, WebPkiSupportedAlgorithms};
use pgwire::tokio::tokio_rustls::rustls::pki_types::pem::PemObject;
use pgwire::tokio::tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use pgwire::tokio::tokio_rustls::rustls::server::ParsedCertificate;
use pgwire::tokio::tokio_rustls::rustls::{self, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::events::{Code, Error, Result};

fn unusable(option: &str, cause: impl Display) -> Error {
    Error::new(Code::BAD_VALUE, format!("{option} cannot be used: {cause}"))
}

fn certificates(option: &str, file: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let all = CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let all = all.map_err(|cause| unusable(option, cause))?;
    if all.is_empty() { Err(unusable(option, "it holds no certificate in PEM form")) } else { Ok(all) }
}

/// Files are found from `dir`.
pub fn connector(options: &BTreeMap<&str, String>, dir: &Path) -> Result<(SslMode, MakeRustlsConnect)> {
    let option = |key| options.get(key).map(String::as_str);
    let root = option("sslrootcert");
    // A root certificate is given in order to be used.
    let (mode, checks_chain, checks_name) = match option("sslmode") {
        None if root == Some("system") => (SslMode::Require, true, true),
        Some("disable") => (SslMode::Disable, false, false),
        None | Some("allow" | "prefer") => (SslMode::Prefer, root.is_some(), false),
        Some("require") => (SslMode::Require, root.is_some(), false),
        Some("verify-ca") => (SslMode::Require, true, false),
        Some("verify-full") => (SslMode::Require, true, true),
        Some(_) => {
            return Err(unusable("sslmode", "it is none of disable, prefer, require, verify-ca and verify-full"));
        }
    };
    let (trusted, checks_name) = match root.filter(|root| *root != "system") {
        _ if !checks_chain => (vec![], false),
        Some(file) => (certificates("sslrootcert", &dir.join(file))?, checks_name),
        // Anyone can get some certificate from a public authority.
        None => (rustls_native_certs::load_native_certs().certs, true),
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(trusted.iter().cloned());

    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but aws-lc is 70 MB of C to build")]
    let provider = Arc::new(crypto::ring::default_provider());
    let algorithms = provider.signature_verification_algorithms;
    let verifier = Verifier { roots: checks_chain.then_some(roots), trusted, checks_name, algorithms };
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let builder = builder.map_err(|cause| unusable("TLS", cause))?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match (option("sslcert"), option("sslkey")) {
        (None, None) => builder.with_no_client_auth(),
        (Some(chain), Some(key)) => {
            let key = PrivateKeyDer::from_pem_file(dir.join(key));
            let key =
                key.map_err(|_| unusable("sslkey", "it is no file with an unencrypted private key in PEM form"))?;
            let chain = certificates("sslcert", &dir.join(chain))?;
            builder.with_client_auth_cert(chain, key).map_err(|cause| unusable("sslcert", cause))?
        }
        _ => return Err(unusable("sslcert or sslkey", "each needs the other")),
    };
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok((mode, MakeRustlsConnect::new(config)))
}

/// Tests as much of a server's certificate as `sslmode` asks for.
#[derive(Debug)]
struct Verifier {
    roots: Option<RootCertStore>,
    /// A server that signed its own certificate is trusted by naming that as the root.
    trusted: Vec<CertificateDer<'static>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some(roots) = &self.roots {
            let parsed = ParsedCertificate::try_from(certificate)?;
            if !self.trusted.contains(certificate) {
                verify_server_cert_signed_by_trust_anchor(&parsed, roots, intermediates, now, self.algorithms.all)?;
            }
            if self.checks_name {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
