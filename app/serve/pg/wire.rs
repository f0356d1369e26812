//! Messages over a socket. `pgwire` encodes and decodes them, but its loop and its limits are not used: those let a
//! client that has failed to log in go on to queries, and take messages of a gigabyte from anyone.

use std::io;

use bytes::BytesMut;
use pgwire::messages::response::{ErrorResponse, NoticeResponse};
use pgwire::messages::{DecodeContext, PgWireBackendMessage as Outgoing, PgWireFrontendMessage as Incoming};
use pgwire::tokio::TlsAcceptor;
use pgwire::tokio::server::{MaybeTls, negotiate_tls};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::events::{Code, Error, Notice, Result};

/// PostgreSQL's limit on a startup packet. It holds for every message until the login has succeeded.
const LONGEST_BEFORE_LOGIN: usize = 10_000;
const BUFFER: usize = 16 * 1024;

pub fn violation(message: impl Into<String>) -> Error {
    Error::new(Code::new(b"08P01"), message)
}

/// The client has gone, so there is nobody to tell.
pub const LOST: Code = Code::new(b"08006");

fn lost(cause: io::Error) -> Error {
    Error::new(LOST, format!("connection lost: {cause}"))
}

pub struct Wire {
    stream: MaybeTls,
    input: BytesMut,
    output: BytesMut,
    context: DecodeContext,
    longest: usize,
    /// Whether the SQL and the names in the last message were UTF-8. The decoder would pass on anything else with replacements.
    pub was_text: bool,
}

impl Wire {
    pub async fn open(socket: TcpStream, tls: Option<TlsAcceptor>) -> Result<Self> {
        let framed = negotiate_tls::<()>(socket, tls).await.map_err(lost)?;
        let parts =
            framed.ok_or_else(|| Error::new(LOST, "the client began with TLS, which is not set up"))?.into_parts();
        let mut context = DecodeContext::default();
        context.awaiting_frontend_ssl = false;
        let (stream, input, output) = (parts.io, parts.read_buf, BytesMut::new());
        Ok(Self { stream, input, output, context, longest: LONGEST_BEFORE_LOGIN, was_text: true })
    }

    pub fn is_encrypted(&self) -> bool {
        matches!(self.stream, MaybeTls::Tls(_))
    }

    pub fn allow_messages_of(&mut self, bytes: usize) {
        self.longest = bytes;
    }

    /// Whether a Sync has already arrived, and is the next message.
    pub fn sync_is_next(&self) -> bool {
        self.input.first() == Some(&b'S')
    }

    /// Nothing is lost if the future is dropped.
    pub async fn receive(&mut self) -> Result<Incoming> {
        loop {
            if let Some(message) = self.decode()? {
                self.context.awaiting_frontend_startup = false;
                return Ok(message);
            }
            self.input.reserve(BUFFER);
            if self.stream.read_buf(&mut self.input).await.map_err(lost)? == 0 {
                return Err(lost(io::ErrorKind::UnexpectedEof.into()));
            }
        }
    }

    fn decode(&mut self) -> Result<Option<Incoming>> {
        // The first message has no letter for its type.
        let start = usize::from(!self.context.awaiting_frontend_startup);
        let Some(length) = self.input.get(start..).and_then(<[u8]>::first_chunk) else { return Ok(None) };
        let length = u32::from_be_bytes(*length) as usize;
        if length > self.longest {
            return Err(violation(format!("a message of {length} bytes is longer than the limit of {}", self.longest)));
        }
        // How many bytes come before the message's strings, and how many of those there are.
        let (skipped, texts) = match self.input[..start] {
            [b'Q' | b'E'] => (0, 1),
            [b'P' | b'B'] => (0, 2),
            [b'C' | b'D'] => (1, 1),
            _ => (0, 0),
        };
        if let Some(body) = self.input.get(start + 4..start + length) {
            let parts: Vec<_> = body.get(skipped..).unwrap_or_default().splitn(texts + 1, |&byte| byte == 0).collect();
            // The decoder would take a string without an end for an empty one.
            if parts.len() <= texts {
                return Err(violation("invalid message: a string in it has no end"));
            }
            self.was_text = parts[..texts].iter().all(|text| str::from_utf8(text).is_ok());
        }
        Incoming::decode(&mut self.input, &self.context).map_err(|cause| violation(format!("invalid message: {cause}")))
    }

    /// Queues a message.
    pub fn send(&mut self, message: Outgoing) -> Result<()> {
        let before = self.output.len();
        message.encode(&mut self.output).map_err(|cause| {
            self.output.truncate(before);
            Error::new(Code::LIMIT, format!("cannot send a reply: {cause}"))
        })
    }

    pub async fn flush(&mut self) -> Result<()> {
        self.stream.write_all_buf(&mut self.output).await.map_err(lost)?;
        self.stream.flush().await.map_err(lost)
    }

    pub async fn flush_if_full(&mut self) -> Result<()> {
        if self.output.len() >= BUFFER { self.flush().await } else { Ok(()) }
    }

    pub fn send_error(&mut self, severity: &str, error: &Error) -> Result<()> {
        let mut fields = fields(severity, error.sqlstate(), &error.to_string());
        fields.extend(error.hint().map(|hint| (b'H', hint.replace('\0', ""))));
        self.send(Outgoing::ErrorResponse(ErrorResponse::new(fields)))
    }

    pub fn send_notice(&mut self, notice: &Notice) -> Result<()> {
        let severity = if notice.is_warning() { "WARNING" } else { "NOTICE" };
        self.send(Outgoing::NoticeResponse(NoticeResponse::new(fields(
            severity,
            notice.sqlstate(),
            &notice.to_string(),
        ))))
    }

    /// Says why, if the client is still there to hear it.
    pub async fn close(mut self, why: Option<&Error>) -> Result<()> {
        if let Some(error) = why.filter(|error| error.code != LOST) {
            self.send_error("FATAL", error)?;
            self.flush().await?;
        }
        self.stream.shutdown().await.map_err(lost)?;
        // Closing with input unread would reset the connection, and the client might never see the error.
        if why.is_some() {
            tokio::io::copy(&mut self.stream, &mut tokio::io::sink()).await.map_err(lost)?;
        }
        Ok(())
    }
}

/// A zero byte in a message would end it, and let the rest pass for further fields.
fn fields(severity: &str, code: &str, message: &str) -> Vec<(u8, String)> {
    vec![(b'S', severity.into()), (b'V', severity.into()), (b'C', code.into()), (b'M', message.replace('\0', ""))]
}
