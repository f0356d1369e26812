//! PostgreSQL's wire protocol.

mod connection;
mod extended;
mod login;
mod tls;
mod wire;

use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_util::sync::CancellationToken;

use self::connection::Connection;
pub use self::tls::Tls;
use self::wire::Wire;
use super::clients::{Clients, Ticket};
use super::config::Limits;
use super::users::UserConfig;
use crate::actors::Store;
use crate::events::{Code, Error, Result};

/// How long a client has to take the message that says why its connection ends.
const FAREWELL: Duration = Duration::from_millis(250);

/// What all connections share.
pub struct Door {
    pub store: Store,
    pub clients: Clients,
    pub limits: Limits,
    /// Any name is taken at its word.
    pub trusts: bool,
    pub tls: Option<Tls>,
    /// Of clients on this machine too.
    pub requires_tls: bool,
    /// In a profile whose users are configured.
    pub users: Option<UserConfig>,
    /// The server is stopping: a connection closes as soon as it is outside a transaction.
    pub draining: CancellationToken,
}

fn shutting_down() -> Error {
    Error::new(Code::STORE_CLOSED, "the server is ending this connection")
}

impl Door {
    /// One connection, from its first byte to its last.
    pub async fn attend(&self, socket: TcpStream, peer: SocketAddr, ticket: Ticket) {
        let deadline = Instant::now() + self.limits.login_timeout();
        let opening = timeout_at(deadline, Wire::open(socket, self.tls.as_ref().map(|tls| tls.acceptor.clone())));
        let opened = ticket.ended.run_until_cancelled(self.draining.run_until_cancelled(opening)).await;
        let Some(Ok(Ok(mut wire))) = opened.flatten() else { return };
        let outcome = ticket.ended.run_until_cancelled(self.converse(&mut wire, peer, &ticket, deadline)).await;
        drop(ticket);
        let why = outcome.unwrap_or_else(|| Err(shutting_down())).err();
        why.iter().for_each(|error| tracing::debug!("connection from {peer} ends: {:?}", error.to_string()));
        let _ = timeout(FAREWELL, wire.close(why.as_ref())).await;
    }

    async fn converse(&self, wire: &mut Wire, peer: SocketAddr, ticket: &Ticket, deadline: Instant) -> Result<()> {
        let login =
            self.draining.run_until_cancelled(timeout_at(deadline, login::log_in(self, wire, ticket, peer))).await;
        let login =
            login.ok_or_else(shutting_down)?.map_err(|_| Error::new(Code::new(b"57014"), "the login took too long"))?;
        let Some((session, _seat)) = login? else { return Ok(()) };
        wire.allow_messages_of(self.limits.max_message_bytes.get());
        Connection::new(self, wire, session).serve().await
    }
}
