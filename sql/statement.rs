//! What a dialect makes of a statement.

use std::sync::Arc;

use super::planning::{Plan, Planning};
use super::rows::{Datum, Field, Rows, Type};
use super::scope::Scope;
use super::session::settings::Update;
use crate::actors::{Archive, Operation};
use crate::events::{Name, Result};

pub enum Statement {
    Change(Change),
    Listing(Listing),
    Switch(Switch),
    /// Ends the session that has this id or application name.
    Kill(Name),
    Control(Control),
    /// With whether it lasts only until the end of the transaction.
    Set(Setting, bool),
    Show(Name),
    /// It has no effect here, and needs no authority. This is its command tag.
    Idle(&'static str),
    /// A query, a data statement, or something else that every dialect shares. Failing that, a syntax error.
    Shared,
    /// One of those, rewritten from the dialect's own syntax.
    Translated(String),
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
    /// What its client is shown if it succeeds, such as a new token.
    pub rows: Option<Rows>,
}

impl Change {
    pub fn new(tag: &str, plan: impl Fn(&Planning<'_>) -> Result<Vec<Operation>> + Send + Sync + 'static) -> Self {
        let (tag, plan) = (tag.to_uppercase(), Arc::new(plan));
        Self { tag, plan, stands_alone: false, passed_over: None, vacates: None, rows: None }
    }

    pub fn standing_alone(self) -> Self {
        Self { stands_alone: true, ..self }
    }

    pub fn passed_over_as(self, kind: &'static str) -> Self {
        Self { passed_over: Some(kind), ..self }
    }
}

type List = dyn Fn(&Scope<'_>, &Archive) -> Result<Vec<Vec<Datum>>> + Send + Sync;

/// A statement of a dialect's own that reads, such as SHOW GRANTS. `list` tests the caller's authority. It sees the
/// transaction's changes, and may be run again at COMMIT.
pub struct Listing {
    pub tag: &'static str,
    pub fields: Vec<Field>,
    pub list: Arc<List>,
}

impl Listing {
    pub fn new(
        tag: &'static str,
        columns: &[(&str, Type)],
        list: impl Fn(&Scope<'_>, &Archive) -> Result<Vec<Vec<Datum>>> + Send + Sync + 'static,
    ) -> Self {
        Self { tag, fields: columns.iter().map(|&(name, of)| Field::new(name, of)).collect(), list: Arc::new(list) }
    }
}

type Choose = dyn Fn(&Scope<'_>) -> Result<Vec<Update>> + Send + Sync;

/// A statement of a dialect's own that changes the session, such as USE. `choose` tests the caller's authority.
pub struct Switch {
    pub tag: &'static str,
    /// It lasts only until the end of the transaction.
    pub is_local: bool,
    pub choose: Box<Choose>,
}

impl Switch {
    pub fn new(tag: &'static str, choose: impl Fn(&Scope<'_>) -> Result<Vec<Update>> + Send + Sync + 'static) -> Self {
        Self { tag, is_local: false, choose: Box::new(choose) }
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
