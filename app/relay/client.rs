//! The end that the user started.

use std::collections::HashMap;
use std::io::{self, Read};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;

use super::{Answer, CHUNK, Call, Invocation, VERSION, receive, send, socket};
use crate::app::Status;
use crate::app::console::Console;
use crate::events::{Code, Error, Result, io_error};
use crate::sql::session::Parked;

/// A server that is ready to run one command.
pub struct Server(UnixStream);

fn cut_off(cause: io::Error) -> Error {
    Error::new(Code::OUTCOME_UNKNOWN, format!("the server that holds the store stopped answering: {cause}"))
        .with_hint("the command may have been done in part; `grantlog log` shows what was committed")
}

impl Server {
    /// `None` if no server holds the store, or if it is stopping.
    pub fn of(store: &Path) -> Result<Option<Self>> {
        let greeted = socket::connect(store).and_then(|socket| Ok((receive::<String>(&socket)?, socket)));
        match greeted {
            Ok((version, socket)) if version == VERSION => Ok(Some(Self(socket))),
            Ok((version, _)) => {
                let message = format!("{} is served by grantlog {version}, and this is {VERSION}", store.display());
                Err(Error::new(Code::STORE_HELD, message).with_hint("restart the server, or use its version"))
            }
            Err(cause) if cause.kind() == io::ErrorKind::PermissionDenied => {
                Err(io_error("reach the server of", store)(cause))
            }
            Err(_) => Ok(None),
        }
    }

    /// Runs the command in this process's arguments. The server may read `inputs`, and no other file of ours.
    pub fn run(self, inputs: &[PathBuf], console: &mut Console<'_>) -> Result<Status> {
        self.run_with(&[], inputs, console)
    }

    /// As [`Server::run`], with `more` arguments at the end.
    pub fn run_with(self, more: &[String], inputs: &[PathBuf], console: &mut Console<'_>) -> Result<Status> {
        self.invoke(more, console.is_terminal)?;
        self.answer(inputs, console)
    }

    /// Has the server take up a shell's session, or start one. The shell then uses [`Server::exchange`].
    pub fn open_shell(&self, is_terminal: bool, parked: Option<&Parked>) -> Result<()> {
        self.invoke(&[], is_terminal)?;
        send(&self.0, &parked).map_err(cut_off)
    }

    pub fn exchange<T: DeserializeOwned>(&self, request: &impl Serialize) -> Result<T> {
        send(&self.0, request).and_then(|()| receive(&self.0)).map_err(cut_off)
    }

    fn invoke(&self, more: &[String], is_terminal: bool) -> Result<()> {
        let dir = std::env::current_dir().map_err(io_error("find", Path::new(".")))?.into();
        let arguments = std::env::args_os().chain(more.iter().map(Into::into)).collect();
        send(&self.0, &Invocation { arguments, dir, is_terminal }).map_err(cut_off)
    }

    fn answer<'a>(&self, inputs: &[PathBuf], console: &mut Console<'a>) -> Result<Status> {
        let mut open = HashMap::<PathBuf, Box<dyn Read + 'a>>::new();
        loop {
            let outcome = match receive(&self.0).map_err(cut_off)? {
                Call::Exit(status) => return Ok(status),
                Call::Stdout(bytes) => match console.write(&bytes).and_then(|()| console.flush()) {
                    Ok(()) if console.is_closed() => Ok(Answer::Closed),
                    written => written.map(|()| Answer::Done(ByteBuf::new())),
                },
                Call::Stderr(bytes) => {
                    console.write_to_stderr(&bytes);
                    Ok(Answer::Done(ByteBuf::new()))
                }
                Call::Read { path, from_start } => {
                    let path = PathBuf::from(path);
                    let opening = (from_start && inputs.contains(&path)).then(|| console.open(&path)).transpose();
                    opening.map(|opened| {
                        open.extend(opened.map(|(_, input)| (path.clone(), input)));
                        open.get_mut(&path)
                            .map_or_else(|| Answer::Failed("it is no input of this command".into()), read)
                    })
                }
            };
            send(&self.0, &outcome.unwrap_or_else(|error| Answer::Failed(error.to_string()))).map_err(cut_off)?;
        }
    }
}

fn read(input: &mut impl Read) -> Answer {
    let mut bytes = vec![0; CHUNK];
    match input.read(&mut bytes) {
        Ok(count) => Answer::Done(ByteBuf::from(&bytes[..count])),
        Err(cause) => Answer::Failed(cause.to_string()),
    }
}
