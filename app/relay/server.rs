//! The end that holds the store.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use clap::Parser;
use serde_bytes::ByteBuf;

use super::{Answer, CHUNK, Call, Invocation, VERSION, receive, send};
use crate::actors::Store;
use crate::app::arguments::{Cli, Command};
use crate::app::console::{Console, STDIN};
use crate::app::shell::Desk;
use crate::app::{Status, commands};
use crate::events::{Code, Error, Result};

/// Runs one client's command.
pub fn attend(socket: UnixStream, store: &Store) -> io::Result<()> {
    send(&socket, &VERSION)?;
    let Invocation { arguments, dir, is_terminal } = receive(&socket)?;
    let (stdout, stderr) = (Output(&socket, Call::Stdout), Output(&socket, Call::Stderr));
    let mut console = Console::new(Input::new(&socket, Path::new(STDIN)), stdout, stderr, dir.into())
        .with_files(|path| Box::new(Input::new(&socket, path)));
    console.is_terminal = is_terminal;
    let cli = Cli::try_parse_from(arguments).map_err(|cause| {
        Error::new(Code::BAD_VALUE, format!("the server cannot read these arguments: {}", cause.kind()))
    });
    if let Ok(Cli { global, command: Command::Shell(_) }) = &cli {
        let mut desk = Desk::new(store.clone(), global, is_terminal, receive(&socket)?);
        // Until the shell hangs up, which rolls back what it left open.
        loop {
            send(&socket, &(desk.answer(receive(&socket)?), desk.outline()))?;
        }
    }
    let outcome = cli.and_then(|cli| execute(&cli, store, &mut console));
    send(&socket, &Call::Exit(console.conclude(outcome)))
}

fn execute(cli: &Cli, store: &Store, console: &mut Console<'_>) -> Result<Status> {
    if let Some(asked) = &cli.global.profile {
        store.conform_to(&crate::app::profile::load(asked, console)?, cli.command.creates_store())?;
    }
    commands::execute(cli, store, console)
}

fn call(socket: &UnixStream, call: &Call) -> io::Result<Vec<u8>> {
    send(socket, call)?;
    match receive(socket)? {
        Answer::Done(bytes) => Ok(bytes.into_vec()),
        Answer::Closed => Err(io::ErrorKind::BrokenPipe.into()),
        Answer::Failed(cause) => Err(io::Error::other(cause)),
    }
}

struct Output<'a>(&'a UnixStream, fn(ByteBuf) -> Call);

impl Write for Output<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let part = &bytes[..bytes.len().min(CHUNK)];
        call(self.0, &self.1(ByteBuf::from(part))).map(|_| part.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A client that dies is an error here and not an end, so half of its script is never taken for the whole.
struct Input<'a> {
    socket: &'a UnixStream,
    path: std::ffi::OsString,
    has_begun: bool,
    ahead: VecDeque<u8>,
}

impl<'a> Input<'a> {
    fn new(socket: &'a UnixStream, path: &Path) -> Self {
        Self { socket, path: path.into(), has_begun: false, ahead: VecDeque::new() }
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ahead.is_empty() {
            let from_start = !std::mem::replace(&mut self.has_begun, true);
            self.ahead = call(self.socket, &Call::Read { path: self.path.clone(), from_start })?.into();
        }
        self.ahead.read(buffer)
    }
}
