//! One connection: who it is, its settings, and its transaction.

mod block;
pub mod copy;
mod follow;
mod parked;
mod presence;
mod query;
pub mod settings;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use block::Block;
use parked::ArchiveSlot;
pub use parked::Parked;

use super::cursor::Cursor;
use super::dialect::{Dialect, dialect_of};
use super::lexer::{Kind, Lexer, Token, tokenize, tokenize_within};
use super::planning::{Occasion, Temporary};
use super::rows::{Datum, Field, Rows, Type};
use super::scope::Scope;
use super::split::split;
use super::state::SessionState;
use super::statement::{Change, Control, Setting, Statement};
use super::tokens;
use crate::actors::{Denial, Operation, Presence, Store, Submission, block_on};
use crate::events::{Code, Error, Notice, ObjectId, PrincipalId, Result};

/// Runs SQL against a store as one principal, as a database connection does.
///
/// A transaction that is still open when the session is dropped is rolled back.
pub struct Session {
    store: Store,
    archive: ArchiveSlot,
    dialect: &'static Dialect,
    state: SessionState,
    /// What RESET goes back to.
    initial: SessionState,
    block: Option<Block>,
    notices: Vec<Notice>,
    cancel: Arc<AtomicBool>,
    presence: Option<Presence>,
}

/// What a statement that succeeded gives.
#[derive(Clone, Debug)]
pub struct Reply {
    /// `GRANT`, `SELECT 3`
    pub tag: String,
    pub rows: Option<Rows>,
}

impl Reply {
    fn done(tag: &str) -> Self {
        Self { tag: tag.into(), rows: None }
    }
}

/// What a statement takes and gives, without running it.
#[derive(Clone, Debug, Default)]
pub struct Description {
    pub parameters: Vec<Type>,
    /// `None` if it gives no rows.
    pub fields: Option<Vec<Field>>,
    /// Otherwise its parameters need not be decoded, so they may be of any type.
    pub reads_values: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Idle,
    InTransaction,
    Failed,
}

impl Store {
    /// A session as a principal, in a database or else its default or the profile's. Nothing is asked of the principal:
    /// the caller vouches for it.
    pub fn session(&self, principal: &str, database: Option<&str>) -> Result<Session> {
        let catalog = self.now()?.catalog;
        let user = catalog.require_principal(principal)?.id;
        Session::start(self, user, catalog.database_for(user, database)?.id)
    }
}

impl Session {
    /// Starts with the settings of the principal and the database.
    pub(crate) fn start(store: &Store, login: PrincipalId, database: ObjectId) -> Result<Self> {
        let now = store.now()?;
        let (state, notices) = settings::at_login(&now.catalog, now.at, login, database)?;
        Self::with_state(store, state, notices)
    }

    fn with_state(store: &Store, mut state: SessionState, notices: Vec<Notice>) -> Result<Self> {
        state.configured = store.archive().configured_users.get().cloned();
        let (dialect, initial) = (dialect_of(store.now()?.catalog.profile())?, state.clone());
        let is_listed = store.now()?.catalog.has_tenants();
        let presence = is_listed.then(|| store.archive().sessions.enter(presence::whereabouts(&state))).transpose()?;
        let archive = ArchiveSlot::new(Some(store.archive().clone()).into());
        Ok(Self {
            store: store.clone(),
            archive,
            dialect,
            state,
            initial,
            block: None,
            notices,
            cancel: Arc::default(),
            presence,
        })
    }

    /// Starts afresh in another database, with the same login.
    pub(crate) fn connect(&mut self, database: &str) -> Result<()> {
        if self.status() != Status::Idle {
            return Err(Error::new(Code::IN_TRANSACTION, "\\connect would lose the open transaction"));
        }
        let database = self.store.now()?.catalog.require_database(database)?.id;
        *self = Self::start(&self.store, self.state.login, database)?;
        Ok(())
    }

    /// For a configured user whom the journal has never named.
    pub(crate) fn start_as_guest(store: &Store, name: &str, database: ObjectId) -> Result<Self> {
        let mut session = Self::start(store, PrincipalId::PUBLIC, database)?;
        session.state.guest = Some(name.into());
        session.initial = session.state.clone();
        Ok(session)
    }

    /// Runs statements, and returns their warnings and notices. Unless they say otherwise, they are one transaction.
    ///
    /// When it returns `Ok` outside a transaction, the changes are durable and every later check sees them.
    pub async fn execute(&mut self, sql: &str) -> Result<Vec<Notice>> {
        self.notices.clear();
        let statements = split(sql).inspect_err(|_| self.fail())?;
        for statement in &statements {
            if statements.len() > 1 {
                self.begin_implicit(true)?;
            }
            self.run(statement, &[]).await?;
        }
        self.end_implicit().await?;
        Ok(self.take_notices())
    }

    /// As [`Session::execute`], for code that is not async.
    pub fn execute_blocking(&mut self, sql: &str) -> Result<Vec<Notice>> {
        block_on(self.execute(sql))
    }

    pub(crate) fn store(&self) -> &Store {
        &self.store
    }

    pub(crate) fn state(&self) -> &SessionState {
        &self.state
    }

    /// Those raised since the last call, by statements that failed too.
    pub(crate) fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }

    /// Setting it stops the query that is running. Whoever sets it clears it.
    pub(crate) fn cancel_flag(&self) -> Arc<AtomicBool> {
        self.cancel.clone()
    }

    /// A parameter that the client sent as it connected. RESET keeps it.
    pub(crate) fn set_at_start(&mut self, name: &str, value: &str) -> Result<()> {
        self.set(&Setting::of(name, Some(value.into())), false)?;
        self.initial = self.state.clone();
        self.report();
        Ok(())
    }

    /// Runs one statement. An error fails the transaction that it is in.
    pub(crate) async fn run(&mut self, sql: &str, parameters: &[(Type, Datum)]) -> Result<Reply> {
        self.require_alive().inspect_err(|_| self.fail())?;
        let outcome = self.dispatch(sql, parameters).await;
        if let Err(error) = &outcome {
            self.record_denial(sql, error);
            self.fail();
        }
        self.note_lapse();
        self.report();
        outcome
    }

    /// Once a session has been found to have lost the right to an account, getting it back takes assuming it again.
    fn note_lapse(&mut self) {
        let is_assuming = self.state.role.is_some() && self.store.now().is_ok_and(|now| now.catalog.has_accounts());
        if is_assuming && self.with_scope(|scope| Ok(scope.rights.has_lapsed())) == Ok(true) {
            self.update(false, |state| state.has_lapsed = true);
        }
    }

    fn parse(&self, cursor: Cursor<'_>) -> Result<Statement> {
        let statement = match tokens::parse(cursor, self.dialect, self.store.archive()) {
            Some(change) => Statement::Change(change?),
            None if cursor.is_done() => Statement::Idle(""),
            None => (self.dialect.parse)(cursor)?,
        };
        let is_exit =
            matches!(statement, Statement::Control(Control::Commit(_) | Control::Rollback(_) | Control::RollbackTo(_)));
        if self.status() == Status::Failed && !is_exit {
            return Err(Error::new(
                Code::FAILED_TRANSACTION,
                "the transaction has failed, and takes nothing but ROLLBACK",
            ));
        }
        Ok(statement)
    }

    async fn dispatch(&mut self, sql: &str, parameters: &[(Type, Datum)]) -> Result<Reply> {
        let tokens = tokenize_within(sql, self.dialect.name_limit)?;
        let cursor = Cursor::new(sql, &tokens);
        match self.parse(cursor)? {
            Statement::Change(change) => self.change(change).await,
            Statement::Listing(listing) => self.list(listing),
            Statement::Switch(switch) => self.switch(&switch).map(|()| Reply::done(switch.tag)),
            Statement::Kill(name) => self.kill(&name).await,
            Statement::Control(control) => self.control(control).await.map(Reply::done),
            Statement::Set(setting, is_local) => {
                self.set(&setting, is_local)?;
                Ok(Reply::done(match setting {
                    Setting::DiscardAll => "DISCARD ALL",
                    Setting::DiscardTemporary => "DISCARD TEMP",
                    _ if cursor.is("reset") => "RESET",
                    _ => "SET",
                }))
            }
            Statement::Show(name) => self.show(&name).map(|rows| Reply { tag: "SHOW".into(), rows: Some(rows) }),
            Statement::Idle(tag) => Ok(Reply::done(tag)),
            Statement::Shared => self.shared(cursor, parameters).await,
            Statement::Translated(sql) => self.shared(Cursor::new(&sql, &tokenize(&sql)?), parameters).await,
        }
    }

    /// `declared` holds the oids that the client gave its parameters, with 0 for those it left open.
    pub(crate) fn describe(&mut self, sql: &str, declared: &[u32]) -> Result<Description> {
        let described = tokenize_within(sql, self.dialect.name_limit).and_then(|tokens| {
            let cursor = Cursor::new(sql, &tokens);
            let parameters = declared.iter().map(|&oid| if oid == 0 { Type::TEXT } else { Type(oid) }).collect();
            let fields = match self.parse(cursor)? {
                Statement::Shared => return self.describe_shared(cursor, declared),
                Statement::Translated(sql) => {
                    return self.describe_shared(Cursor::new(&sql, &tokenize(&sql)?), declared);
                }
                Statement::Show(name) => Some(self.show(&name)?.fields),
                Statement::Listing(listing) => Some(listing.fields),
                Statement::Change(change) => change.rows.map(|rows| rows.fields),
                _ => None,
            };
            Ok(Description { parameters, fields, reads_values: false })
        });
        described.inspect_err(|error| {
            self.record_denial(sql, error);
            self.fail();
        })
    }

    /// Looks at the present or, within a transaction, at the present with the transaction's changes.
    pub(crate) fn with_scope<T>(&mut self, look: impl FnOnce(&Scope<'_>) -> Result<T>) -> Result<T> {
        let now = self.store.now()?;
        match &mut self.block {
            Some(block) => {
                block.transaction.catch_up(&now)?;
                look(&Scope::new(block.transaction.catalog(), block.transaction.at(), &self.state)?)
            }
            None => look(&Scope::new(&now.catalog, now.at, &self.state)?),
        }
    }

    fn require_writable(&self, tag: &str) -> Result<()> {
        if self.is_read_only() {
            return Err(Error::new(Code::READ_ONLY, format!("cannot run {tag} in a read-only transaction")));
        }
        Ok(())
    }

    async fn change(&mut self, change: Change) -> Result<Reply> {
        self.require_writable(&change.tag)?;
        if change.stands_alone && self.is_in_block() {
            return Err(Error::new(
                Code::IN_TRANSACTION,
                format!("{} cannot run inside a transaction block", change.tag),
            ));
        }
        let occasion = Occasion::new(&self.state);
        let mut step = occasion.step(change.plan);
        let now = self.store.now()?;
        // After the plan's own tests, so that only someone who could drop it learns that it is in use.
        if let Some(database) = change.vacates.and_then(|name| now.catalog.require_database(&name).ok())
            && self.store.is_in_use(database.id).await?
        {
            let in_use =
                Error::new(Code::IN_USE, format!("database \"{}\" is in use by another session", database.name));
            let operations = vec![step.operation, Operation::later(move |_| Err(in_use.clone()))];
            step.operation = Operation::later(move |_| Ok(operations.clone()));
        }
        let notices = match &mut self.block {
            Some(block) => block.transaction.catch_up(&now).and_then(|()| block.transaction.rehearse(step))?,
            None => self.store.record(Submission::of(step, Some(self.state.login))).await?.notices,
        };
        self.notices.extend(notices);
        for temporary in occasion.take_temporary() {
            match temporary {
                Temporary::Created { name, until_commit } => {
                    self.update(until_commit, |state| drop(state.temporary.insert(name.clone())))
                }
                Temporary::Dropped(name) => self.update(false, |state| drop(state.temporary.remove(&name))),
            }
        }
        Ok(Reply { tag: change.tag, rows: change.rows })
    }

    fn record_denial(&self, sql: &str, error: &Error) {
        let (Ok(now), id) = (self.store.now(), self.state.session_user) else { return };
        if let Some(denial) = Denial::of(&now, id, || (self.dialect.habits.mask)(sql), error) {
            let principal = self.state.name_of(&now.catalog, id).into();
            self.store.archive().denials.record(Denial { principal, ..denial });
        }
    }
}

/// A statement without its comments and with its strings and secret settings blanked, since any may hold a password.
pub fn masked(sql: &str) -> String {
    let tokens: Vec<_> = Lexer::new(sql, 0).map_while(Result::ok).collect();
    let values = super::postgres::control::secret_values(Cursor::new(sql, &tokens));
    masked_where(sql, |token| token.kind == Kind::Text || values.contains(&token.at))
}

/// A statement without its comments, and with the tokens blanked that `is_secret` picks as it is shown each in turn.
pub fn masked_where(sql: &str, mut is_secret: impl FnMut(&Token<'_>) -> bool) -> String {
    let (mut text, mut end) = (String::new(), None);
    for token in Lexer::new(sql, 0).map_while(Result::ok) {
        if end.replace(token.end()).is_some_and(|end| end < token.at) {
            text.push(' ');
        }
        text.push_str(if is_secret(&token) { "'***'" } else { token.raw });
    }
    text
}
