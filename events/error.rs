//! The one error type: an SQLSTATE for programs and a sentence for people.

use std::fmt;

use serde::{Deserialize, Serialize};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An SQLSTATE, with PostgreSQL's meanings.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Code(#[serde(with = "serde_bytes")] [u8; 5]);

macro_rules! codes {
    ($($name:ident = $code:literal,)*) => {
        impl Code {
            $(pub const $name: Self = Self(*$code);)*
        }
    };
}

codes! {
    SUCCESS = b"00000",
    WARNING = b"01000",
    NOT_REVOKED = b"01006",
    NOT_GRANTED = b"01007",
    OUTCOME_UNKNOWN = b"08007",
    NOT_SUPPORTED = b"0A000",
    INVALID_GRANT = b"0LP01",
    BAD_TIME = b"22007",
    BAD_ENCODING = b"22021",
    BAD_VALUE = b"22023",
    REUSED_REQUEST = b"23505",
    IN_TRANSACTION = b"25001",
    READ_ONLY = b"25006",
    NO_TRANSACTION = b"25P01",
    FAILED_TRANSACTION = b"25P02",
    DEPENDENTS = b"2BP01",
    NO_SAVEPOINT = b"3B001",
    NO_DATABASE = b"3D000",
    NO_SCHEMA = b"3F000",
    CONFLICT = b"40001",
    DENIED = b"42501",
    SYNTAX = b"42601",
    DUPLICATE_COLUMN = b"42701",
    NO_COLUMN = b"42703",
    NO_OBJECT = b"42704",
    DUPLICATE_OBJECT = b"42710",
    DUPLICATE_FUNCTION = b"42723",
    AMBIGUOUS = b"42725",
    WRONG_KIND = b"42809",
    NO_FUNCTION = b"42883",
    RESERVED_NAME = b"42939",
    NO_TABLE = b"42P01",
    DUPLICATE_DATABASE = b"42P04",
    DUPLICATE_SCHEMA = b"42P06",
    DUPLICATE_TABLE = b"42P07",
    BAD_DEFINITION = b"42P16",
    LIMIT = b"54000",
    WRONG_STATE = b"55000",
    IN_USE = b"55006",
    STORE_HELD = b"55P03",
    STORE_CLOSED = b"57P01",
    IO = b"58030",
    INTERNAL = b"XX000",
    DAMAGED = b"XX001",
}

impl Code {
    /// For a code that only one module raises.
    pub const fn new(code: &[u8; 5]) -> Self {
        Self(*code)
    }

    pub fn as_str(&self) -> &str {
        std::str::from_utf8(&self.0).unwrap_or("XX000")
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// Why something was refused or could not be done.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub(crate) code: Code,
    pub(crate) message: String,
    pub(crate) hint: Option<String>,
    /// For a refusal, the privilege that was missing and the object that it was missing on.
    pub(crate) lacking: Option<Box<(String, String)>>,
}

impl Error {
    pub(crate) fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), hint: None, lacking: None }
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub(crate) fn lacking(mut self, privilege: impl Into<String>, object: impl Into<String>) -> Self {
        self.lacking = Some(Box::new((privilege.into(), object.into())));
        self
    }

    /// Puts the place where it happened, such as `file:line`, in front of the message.
    pub(crate) fn at(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }

    /// The five-character code that PostgreSQL gives this kind of error, such as `42501` for a missing privilege.
    pub fn sqlstate(&self) -> &str {
        self.code.as_str()
    }

    /// Whether it is a refusal for lack of a privilege or of authority (`42501`).
    pub fn is_denied(&self) -> bool {
        self.code == Code::DENIED
    }

    /// Whether a write failed in a way that leaves open if the commit was made (`08007`). The store has then closed:
    /// open it again, and retry with the same request id.
    pub fn is_outcome_unknown(&self) -> bool {
        self.code == Code::OUTCOME_UNKNOWN
    }

    /// What to do about it, if there is advice to give.
    pub fn hint(&self) -> Option<&str> {
        self.hint.as_deref()
    }
}

/// A remark on a statement that succeeded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notice {
    pub(crate) code: Code,
    pub(crate) is_warning: bool,
    pub(crate) message: String,
}

impl Notice {
    pub(crate) fn warning(code: Code, message: impl Into<String>) -> Self {
        Self { code, is_warning: true, message: message.into() }
    }

    pub(crate) fn remark(message: impl Into<String>) -> Self {
        Self { code: Code::SUCCESS, is_warning: false, message: message.into() }
    }

    /// The five-character code, such as `01007` for a privilege that was not granted.
    pub fn sqlstate(&self) -> &str {
        self.code.as_str()
    }

    /// Whether the statement may have done less than it asked for.
    pub fn is_warning(&self) -> bool {
        self.is_warning
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}
