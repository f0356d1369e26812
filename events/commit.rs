//! Commits, their bytes, and the hash chain over those bytes.

use std::fmt;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Code, Error, Event, Name, PrincipalId, Result, Seq, Timestamp};

/// The version of the stored format that this build writes.
const FORMAT: u32 = 1;

/// A SHA-256 digest.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hash(#[serde(with = "serde_bytes")] pub [u8; 32]);

impl Hash {
    pub fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    pub fn from_hex(hex: &str) -> Option<Self> {
        let mut bytes = [0; 32];
        if hex.len() != 64 || !hex.bytes().all(|digit| digit.is_ascii_hexdigit()) {
            return None;
        }
        for (i, byte) in bytes.iter_mut().enumerate() {
            *byte = u8::from_str_radix(hex.get(2 * i..2 * i + 2)?, 16).ok()?;
        }
        Some(Self(bytes))
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl fmt::Debug for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The last commit of a journal. The default is an empty journal's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Head {
    pub seq: Seq,
    pub hash: Hash,
}

impl Head {
    /// Reads `SEQ:HASH`.
    pub fn parse(text: &str) -> Option<Self> {
        let (seq, hash) = text.trim().split_once(':')?;
        Some(Self { seq: seq.parse().ok()?, hash: Hash::from_hex(hash)? })
    }
}

impl fmt::Display for Head {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.seq, self.hash)
    }
}

/// Who made a commit, and when.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Header {
    pub seq: Seq,
    pub previous: Hash,
    /// When it took effect. Never less than the previous commit's.
    pub at: Timestamp,
    /// What the clock said when it was written.
    pub recorded_at: Timestamp,
    /// `None` where the author is unknown, as with a dump.
    pub login: Option<PrincipalId>,
    pub acting_as: Option<PrincipalId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<Source>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub request: Option<Request>,
}

/// What a client called a transaction, so that a retry of it is not run again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Request {
    pub id: Name,
    /// Of what it asked for, without any secret.
    pub digest: Hash,
}

impl Request {
    pub fn new(id: Name, digest: Hash) -> Result<Self> {
        if id.is_empty() || id.len() > 255 {
            return Err(Error::new(Code::BAD_VALUE, "a request id has from 1 to 255 bytes"));
        }
        Ok(Self { id, digest })
    }
}

impl Header {
    pub fn sighting(&self) -> Option<&Sighting> {
        self.source.as_ref()?.sighting.as_ref()
    }

    /// For a commit whose time is known only as a window: `up to B`, or `between A and B`.
    pub fn window(&self) -> Option<String> {
        Some(match self.sighting()?.since {
            Some(since) => format!("between {since} and {}", self.at),
            None => format!("up to {}", self.at),
        })
    }
}

/// The file that an imported commit came from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Source {
    pub file: Name,
    pub sha256: Hash,
    /// Set for a dump or a live cluster.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sighting: Option<Sighting>,
    /// Set for a log.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub entry: Option<Box<LogEntry>>,
}

impl Source {
    /// The file and, in a log, the lines.
    pub fn place(&self) -> String {
        match self.entry.as_deref() {
            Some(LogEntry { line, last_line, .. }) if line != last_line => format!("{}:{line}-{last_line}", self.file),
            Some(entry) => format!("{}:{}", self.file, entry.line),
            None => self.file.to_string(),
        }
    }

    /// For a log, all that leads back to the records, in a line.
    pub fn evidence(&self) -> Option<String> {
        let LogEntry { pid, application, client, .. } = self.entry.as_deref()?;
        let [application, client] = [("application", application), ("client", client)]
            .map(|(label, value)| value.as_ref().map(|value| format!(", {label} {value}")).unwrap_or_default());
        Some(format!("log {}, pid {pid}{application}{client}", self.place()))
    }
}

/// Where a transaction stands in a server's log, and whose it was.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LogEntry {
    /// That of its first change in the file, and that of its commit.
    pub line: u64,
    pub last_line: u64,
    pub pid: u32,
    pub application: Option<Name>,
    pub client: Option<Name>,
    pub doubt: Option<Doubt>,
}

/// Why a log cannot prove that a change took effect as it is recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Doubt {
    OnlyDdl,
    Redacted,
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OnlyDdl => {
                "the log shows only DDL, as with log_statement = ddl, which hides ROLLBACK, SET ROLE and DO blocks"
            }
            Self::Redacted => "pgaudit left out whatever followed the statement's password",
        })
    }
}

/// A look at a server's state, which shows what has changed but not when or by whom.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Sighting {
    /// When all that it speaks for had last been seen. Its changes were made between then and the commit's time.
    pub since: Option<Timestamp>,
    /// Whether it showed every role.
    pub roles: bool,
    /// Whether it listed every database.
    pub all_databases: bool,
    /// The databases whose contents it showed.
    pub databases: Vec<Name>,
}

/// One transaction's events.
#[derive(Clone, Debug, PartialEq)]
pub struct Commit {
    pub header: Header,
    pub events: Vec<Event>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored<H, E> {
    format: u32,
    header: H,
    events: E,
}

/// A commit as the journal holds it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub seq: Seq,
    /// Of `bytes`, as they were when written.
    pub hash: Hash,
    pub bytes: Vec<u8>,
}

impl Commit {
    pub fn encode(&self) -> Result<Record> {
        let bytes = rmp_serde::to_vec_named(&Stored { format: FORMAT, header: &self.header, events: &self.events })
            .map_err(|cause| Error::new(Code::INTERNAL, format!("cannot encode a commit: {cause}")))?;
        Ok(Record { seq: self.header.seq, hash: Hash::of(&bytes), bytes })
    }
}

impl Record {
    pub fn head(&self) -> Head {
        Head { seq: self.seq, hash: self.hash }
    }

    /// Decodes the commit, which must be the one that follows `previous`.
    pub fn commit_after(&self, previous: Head) -> Result<Commit> {
        if self.seq != previous.seq + 1 {
            return Err(Error::new(Code::DAMAGED, format!("commit {} is missing from the journal", previous.seq + 1)));
        }
        let (header, events) = self.decode()?;
        if header.previous != previous.hash {
            return Err(self.damaged(format_args!("it does not continue the chain from commit {}", previous.seq)));
        }
        Ok(Commit { header, events })
    }

    pub fn header(&self) -> Result<Header> {
        self.decode::<IgnoredAny>().map(|(header, _)| header)
    }

    fn decode<E: DeserializeOwned>(&self) -> Result<(Header, E)> {
        if Hash::of(&self.bytes) != self.hash {
            return Err(self.damaged("its bytes do not match its hash"));
        }
        let mut decoder = rmp_serde::Deserializer::new(std::io::Cursor::new(self.bytes.as_slice()));
        let stored = Stored::<Header, E>::deserialize(&mut decoder).map_err(|cause| self.not_understood(cause))?;
        if stored.format != FORMAT {
            return Err(self.not_understood("its format is unknown"));
        }
        if decoder.position() != self.bytes.len() as u64 {
            return Err(self.damaged("it has bytes after its end"));
        }
        if stored.header.seq != self.seq {
            return Err(self.damaged(format_args!("it calls itself commit {}", stored.header.seq)));
        }
        Ok((stored.header, stored.events))
    }

    fn damaged(&self, how: impl fmt::Display) -> Error {
        Error::new(Code::DAMAGED, format!("commit {} is damaged: {how}", self.seq))
    }

    /// Skipping what is not understood could skip a revoke.
    fn not_understood(&self, cause: impl fmt::Display) -> Error {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let message = match rmp_serde::from_slice(&self.bytes) {
            Ok(Versioned { format }) if format != FORMAT => {
                format!("commit {} has format {format}, and this grantlog reads format {FORMAT}", self.seq)
            }
            _ => format!("commit {} is not understood: {cause}", self.seq),
        };
        Error::new(Code::DAMAGED, message).with_hint("a newer grantlog may have written it")
    }
}
