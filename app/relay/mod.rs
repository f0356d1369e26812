//! Commands on a store that a server holds. The server runs them, and calls back for the client's streams and input
//! files, over a socket that only the store's owner can reach.

mod client;
mod server;
mod socket;

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

pub use self::client::Server;
pub use self::server::attend;
pub use self::socket::Listener;
use super::Status;

/// The server's first message. Another version might read the same arguments differently.
const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The most that one call reads or writes.
const CHUNK: usize = 64 * 1024;
const LONGEST_MESSAGE: u64 = 256 << 20;

/// The client's first message.
#[derive(Serialize, Deserialize)]
struct Invocation {
    arguments: Vec<OsString>,
    dir: OsString,
    is_terminal: bool,
}

/// What the server asks of the client. Each but the last gets an [`Answer`].
#[derive(Serialize, Deserialize)]
enum Call {
    Stdout(ByteBuf),
    Stderr(ByteBuf),
    /// The next bytes of an input, from its start if that is asked for. None at its end.
    Read {
        path: OsString,
        from_start: bool,
    },
    Exit(Status),
}

#[derive(Serialize, Deserialize)]
enum Answer {
    Done(ByteBuf),
    /// Nobody reads standard output any more.
    Closed,
    Failed(String),
}

fn send(mut socket: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    let body = rmp_serde::to_vec(message).map_err(io::Error::other)?;
    socket.write_all(&[&(body.len() as u64).to_be_bytes()[..], &body].concat())
}

fn receive<T: DeserializeOwned>(mut socket: &UnixStream) -> io::Result<T> {
    let (mut length, mut body) = ([0; 8], vec![]);
    // Not `UnexpectedEof`, which a reader of the input could take for its end.
    socket.read_exact(&mut length).map_err(|_| io::Error::other("the other process has gone"))?;
    socket.take(u64::from_be_bytes(length).min(LONGEST_MESSAGE)).read_to_end(&mut body)?;
    rmp_serde::from_slice(&body).map_err(io::Error::other)
}
