//! What a dialect makes of a statement.

use std::sync::Arc;

use super::cursor::Cursor;
use super::planning::{Plan, Planning};
use crate::actors::Operation;
use crate::events::{Name, Profile, Result};

/// Parses one statement. This and its SHOW listings are all that is particular to a profile.
pub type Dialect = fn(Cursor<'_>) -> Result<Statement>;

/// A profile without a dialect of its own speaks PostgreSQL's.
pub fn dialect_of(_profile: &Profile) -> Dialect {
    super::postgres::parse
}

pub enum Statement {
    Change(Change),
    Control(Control),
    /// With whether it lasts only until the end of the transaction.
    Set(Setting, bool),
    Show(Name),
    /// It has no effect here, and needs no authority. This is its command tag.
    Idle(&'static str),
    /// A query, a data statement, or something else that every dialect shares. Failing that, a syntax error.
    Shared,
}

pub struct Change {
    /// `CREATE TABLE`
    pub tag: String,
    pub plan: Plan,
    /// It cannot run inside a transaction block.
    pub stands_alone: bool,
    /// If it has no bearing on access, what an import counts it among, such as `indexes`.
    pub passed_over: Option<&'static str>,
    /// The database that it drops or renames, which nobody may be connected to.
    pub vacates: Option<Name>,
}

impl Change {
    pub fn new(tag: &str, plan: impl Fn(&Planning<'_>) -> Result<Vec<Operation>> + Send + Sync + 'static) -> Self {
        Self { tag: tag.to_uppercase(), plan: Arc::new(plan), stands_alone: false, passed_over: None, vacates: None }
    }

    pub fn standing_alone(self) -> Self {
        Self { stands_alone: true, ..self }
    }

    pub fn passed_over_as(self, kind: &'static str) -> Self {
        Self { passed_over: Some(kind), ..self }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Modes {
    pub read_only: Option<bool>,
    /// The time to back-fill the transaction at, as written.
    pub system_time: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Control {
    Begin(Modes),
    SetModes(Modes),
    /// With whether another transaction begins at once.
    Commit(bool),
    Rollback(bool),
    Savepoint(Name),
    Release(Name),
    RollbackTo(Name),
}

/// `None` goes back to what the session started with.
#[derive(Clone, Debug, PartialEq)]
pub enum Setting {
    Parameter(Name, Option<Name>),
    Role(Option<Name>),
    SessionAuthorization(Option<Name>),
    ResetAll,
    DiscardTemporary,
    DiscardAll,
}

impl Setting {
    /// Two parameters are more than text.
    pub fn of(name: &str, value: Option<Name>) -> Self {
        match name.to_ascii_lowercase().as_str() {
            "role" => Self::Role(value),
            "session_authorization" => Self::SessionAuthorization(value),
            name => Self::Parameter(name.into(), value),
        }
    }
}
