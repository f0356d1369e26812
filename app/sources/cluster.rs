//! Connections to the cluster that is being imported, one at a time.

use std::error::Error as _;
use std::path::Path;

use tokio::runtime::{Builder, Runtime};
use tokio_postgres::SimpleQueryMessage;
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::tls::connector;
use super::url::Url;
use crate::events::{Code, Error, Result};
use crate::sql::import::Cluster;

pub struct Server {
    url: Url,
    mode: SslMode,
    tls: MakeRustlsConnect,
    runtime: Runtime,
}

fn words(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().into(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

impl Server {
    /// Does not connect yet. Certificates are found from `dir`.
    pub fn at(url: &str, dir: &Path) -> Result<Self> {
        let url = Url::parse(url)?;
        let (mode, tls) = connector(&url.tls, dir)?;
        let runtime = Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|cause| Error::new(Code::IO, format!("cannot start a client: {cause}")))?;
        Ok(Self { url, mode, tls, runtime })
    }

    /// The URL without its password and options.
    pub fn name(&self) -> String {
        self.url.name()
    }
}

impl Cluster for Server {
    fn ask(&mut self, database: Option<&str>, sql: &str) -> Result<Result<Vec<Vec<String>>, String>> {
        let failed = |error| Error::new(Code::IO, words(&error));
        let mut config = self.url.config(database);
        config.ssl_mode(self.mode);
        self.runtime.block_on(async {
            // The client's own timeout ends when the socket is open, and a server may then say nothing.
            let patience = config.get_connect_timeout().copied().unwrap_or_default();
            let patience = patience.saturating_mul(config.get_hosts().len() as u32 + 1);
            let connected = tokio::time::timeout(patience, config.connect(self.tls.clone())).await;
            let (client, connection) =
                match connected.map_err(|_| Error::new(Code::IO, "the server does not answer"))? {
                    Err(error) if error.as_db_error().is_some() => return Ok(Err(words(&error))),
                    connected => connected.map_err(failed)?,
                };
            // Dropping the client ends the connection.
            let (messages, _) = tokio::join!(async move { client.simple_query(sql).await }, connection);
            let rows = messages.map_err(failed)?.into_iter().filter_map(|message| match message {
                SimpleQueryMessage::Row(row) => Some(row),
                _ => None,
            });
            // A function of the catalogs gives NULL for what was dropped since the snapshot.
            let changed = || Error::new(Code::CONFLICT, "its objects changed while they were read; try again");
            let cells = |row: tokio_postgres::SimpleQueryRow| {
                (0..row.len()).map(|at| Ok(row.try_get(at).map_err(failed)?.ok_or_else(changed)?.to_owned())).collect()
            };
            rows.map(cells).collect::<Result<_>>().map(Ok)
        })
    }
}
