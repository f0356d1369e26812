//! The server's certificate.

use std::fmt::Display;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use pgwire::api::auth::sasl::scram::ScramServerAuth;
use pgwire::tokio::TlsAcceptor;
use pgwire::tokio::tokio_rustls::rustls::pki_types::pem::PemObject;
use pgwire::tokio::tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use pgwire::tokio::tokio_rustls::rustls::{ServerConfig, crypto};

use crate::events::{Code, Error, Result};

pub struct Tls {
    pub acceptor: TlsAcceptor,
    /// Binds a login to this certificate, so that it cannot be relayed.
    pub scram: ScramServerAuth,
}

fn unusable(file: &Path, cause: impl Display) -> Error {
    Error::new(Code::IO, cause.to_string()).at(file.display())
}

impl Tls {
    pub fn load(certificate: &Path, key: &Path) -> Result<Self> {
        let read = |file| fs::read(file).map_err(|cause| unusable(file, cause));
        let pem = read(certificate)?;
        let chain =
            CertificateDer::pem_slice_iter(&pem).collect::<Result<Vec<_>, _>>().ok().filter(|chain| !chain.is_empty());
        let chain = chain.ok_or_else(|| unusable(certificate, "it holds no certificate in PEM form"))?;
        let private = PrivateKeyDer::from_pem_slice(&read(key)?)
            .map_err(|_| unusable(key, "it holds no unencrypted private key in PEM form"))?;
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but aws-lc is 70 MB of C to build")]
        let provider = Arc::new(crypto::ring::default_provider());
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, private))
            .map_err(|cause| {
                unusable(certificate, format_args!("it cannot be used with {}: {cause}", key.display()))
            })?;
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        let mut scram = ScramServerAuth::new();
        if let Err(cause) = scram.configure_certificate(&pem) {
            tracing::warn!("{}: logins cannot be bound to this certificate: {cause}", certificate.display());
        }
        Ok(Self { acceptor: Arc::new(config).into(), scram })
    }
}
