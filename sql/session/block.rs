//! Transaction blocks and savepoints, and the settings that roll back with them.

use std::sync::{Arc, OnceLock};
use std::time::Instant;

use super::settings::{self, TRANSACTION_READ_ONLY, Update};
use super::{Session, Status};
use crate::actors::{Caller, Operation, Savepoint, Step, Transaction};
use crate::events::{Code, Error, Name, Notice, Result};
use crate::snapshots::Moment;
use crate::sql::state::SessionState;
use crate::sql::statement::{Control, Modes, Setting, Switch};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Opener {
    /// For the messages of the extended protocol up to a Sync.
    Protocol,
    /// For a query string of several statements.
    String,
    Begin,
}

pub(super) struct Block {
    pub transaction: Transaction,
    opener: Opener,
    is_failed: bool,
    /// What a rollback goes back to.
    pub before: SessionState,
    /// What a commit leaves: the session's state without what SET LOCAL did.
    pub lasting: SessionState,
    savepoints: Vec<(Name, Savepoint, [SessionState; 2])>,
    /// How many queries its client has seen the answer to.
    pub readings: usize,
    /// When COMMIT must have run them again. The first that it runs sets this.
    pub rereading_ends: Arc<OnceLock<Instant>>,
}

fn no_transaction(what: &str) -> Error {
    Error::new(Code::NO_TRANSACTION, format!("{what} can only be used in transaction blocks"))
}

impl Session {
    pub(crate) fn status(&self) -> Status {
        match &self.block {
            Some(block) if block.is_failed => Status::Failed,
            Some(block) if block.opener == Opener::Begin => Status::InTransaction,
            _ => Status::Idle,
        }
    }

    pub(super) fn is_in_block(&self) -> bool {
        self.block.as_ref().is_some_and(|block| block.opener != Opener::Protocol)
    }

    pub(super) fn is_read_only(&self) -> bool {
        let name = if self.block.is_some() { TRANSACTION_READ_ONLY } else { settings::DEFAULT_READ_ONLY };
        self.state.setting(name) == Some("on")
    }

    /// Makes what follows one transaction until [`Session::end_implicit`], unless one is open. Call it before each
    /// statement, since a COMMIT ends it. `is_block` is for a query string, in which CREATE DATABASE is refused.
    pub(crate) fn begin_implicit(&mut self, is_block: bool) -> Result<()> {
        self.open(if is_block { Opener::String } else { Opener::Protocol })
    }

    pub(crate) async fn end_implicit(&mut self) -> Result<()> {
        if self.status() == Status::Idle { self.commit().await } else { Ok(()) }
    }

    fn open(&mut self, opener: Opener) -> Result<()> {
        if self.block.is_none() {
            let (transaction, is_read_only) = (Transaction::begin(&self.store.now()?), self.is_read_only());
            let (before, lasting) = (self.state.clone(), self.state.clone());
            self.block = Some(Block {
                transaction,
                opener,
                is_failed: false,
                before,
                lasting,
                savepoints: vec![],
                readings: 0,
                rereading_ends: Arc::default(),
            });
            self.state.settings.extend(is_read_only.then(|| (Name::from(TRANSACTION_READ_ONLY), Name::from("on"))));
        }
        Ok(())
    }

    /// After an error, of ours or of the protocol, a block that the client began waits for its ROLLBACK.
    pub(crate) fn fail(&mut self) {
        match &mut self.block {
            Some(block) if block.opener == Opener::Begin => block.is_failed = true,
            _ => self.roll_back(),
        }
    }

    fn roll_back(&mut self) {
        if let Some(block) = self.block.take() {
            self.state = block.before;
        }
    }

    async fn commit(&mut self) -> Result<()> {
        let Some(block) = self.block.take() else { return Ok(()) };
        self.state = block.before;
        self.require_alive()?;
        if let Some(submission) = block.transaction.into_submission(self.state.login) {
            self.store.record(submission).await?;
        }
        self.state = block.lasting;
        self.report();
        Ok(())
    }

    /// Returns the command tag.
    pub(super) async fn control(&mut self, control: Control) -> Result<&'static str> {
        let status = self.status();
        match control {
            Control::Begin(modes) => {
                if status != Status::Idle {
                    self.notices
                        .push(Notice::warning(Code::IN_TRANSACTION, "there is already a transaction in progress"));
                }
                self.open(Opener::Begin)?;
                // If the modes are refused, the client must still find its transaction open and failed.
                self.block.iter_mut().for_each(|block| block.opener = Opener::Begin);
                self.set_modes(&modes).map(|()| "BEGIN")
            }
            Control::SetModes(_) if !self.is_in_block() => {
                self.notices.push(Notice::warning(Code::NO_TRANSACTION, no_transaction("SET TRANSACTION").message));
                Ok("SET")
            }
            Control::SetModes(modes) => self.set_modes(&modes).map(|()| "SET"),
            Control::Commit(true) | Control::Rollback(true) if status == Status::Idle => {
                Err(no_transaction("AND CHAIN"))
            }
            Control::Commit(chains) | Control::Rollback(chains) => {
                if status == Status::Idle {
                    self.notices.push(Notice::warning(Code::NO_TRANSACTION, "there is no transaction in progress"));
                }
                let modes = Modes { read_only: Some(self.is_read_only()), system_time: None };
                let commits = matches!(control, Control::Commit(_)) && status != Status::Failed;
                if commits {
                    self.commit().await?
                } else {
                    self.roll_back()
                }
                if chains {
                    self.open(Opener::Begin)?;
                    self.set_modes(&modes)?;
                }
                Ok(if commits { "COMMIT" } else { "ROLLBACK" })
            }
            Control::Savepoint(name) => {
                let state = self.state.clone();
                let block = self.begun("SAVEPOINT")?;
                block.savepoints.push((name, block.transaction.savepoint(), [state, block.lasting.clone()]));
                Ok("SAVEPOINT")
            }
            Control::Release(name) => {
                let block = self.begun("RELEASE SAVEPOINT")?;
                block.savepoints.truncate(block.savepoint(&name)?);
                Ok("RELEASE")
            }
            Control::RollbackTo(name) => {
                let block = self.begun("ROLLBACK TO SAVEPOINT")?;
                let at = block.savepoint(&name)?;
                block.savepoints.truncate(at + 1);
                let (_, savepoint, [state, lasting]) = block.savepoints[at].clone();
                block.transaction.roll_back_to(&savepoint);
                (block.is_failed, block.lasting) = (false, lasting);
                self.state = state;
                Ok("ROLLBACK")
            }
        }
    }

    fn begun(&mut self, what: &str) -> Result<&mut Block> {
        self.block.as_mut().filter(|block| block.opener == Opener::Begin).ok_or_else(|| no_transaction(what))
    }

    fn set_modes(&mut self, modes: &Modes) -> Result<()> {
        if let Some(is_read_only) = modes.read_only {
            self.state.settings.insert(TRANSACTION_READ_ONLY.into(), if is_read_only { "on" } else { "off" }.into());
        }
        let Some(time) = &modes.system_time else { return Ok(()) };
        let (at, now) = (settings::time_in(&self.state, time)?, self.store.now()?);
        if !self.state.rights(&now.catalog, now.at)?.is_superuser {
            return Err(Error::new(Code::DENIED, "only a superuser can date a transaction").lacking("SUPERUSER", ""));
        }
        self.begun("SYSTEM_TIME")?.transaction.back_fill(&now, at)
    }

    /// Changes the session's state: for good, or until the transaction ends.
    pub(super) fn update(&mut self, is_local: bool, change: impl Fn(&mut SessionState)) {
        if !is_local || self.block.is_some() {
            change(&mut self.state);
        }
        self.block.iter_mut().filter(|_| !is_local).for_each(|block| change(&mut block.lasting));
    }

    pub(super) fn set(&mut self, setting: &Setting, is_local: bool) -> Result<()> {
        if is_local && !self.is_in_block() {
            self.notices.push(Notice::warning(Code::NO_TRANSACTION, no_transaction("SET LOCAL").message));
        }
        if *setting == Setting::DiscardAll && self.is_in_block() {
            return Err(Error::new(Code::IN_TRANSACTION, "DISCARD ALL cannot run inside a transaction block"));
        }
        let now = self.store.now()?;
        if let Some(block) = &mut self.block {
            block.transaction.catch_up(&now)?;
        }
        let catalog = self.block.as_ref().map_or(&*now.catalog, |block| block.transaction.catalog());
        let update = settings::authorise(catalog, now.at, &self.state, setting)?;
        let is_local = is_local
            || matches!(setting, Setting::Parameter(name, _) if name.starts_with("transaction_") && &**name != "transaction_timeout");
        self.apply(&update, is_local, &now);
        Ok(())
    }

    pub(super) fn switch(&mut self, switch: &Switch) -> Result<()> {
        let now = self.store.now()?;
        self.with_scope(&switch.choose)?.iter().for_each(|update| self.apply(update, switch.is_local, &now));
        Ok(())
    }

    /// `now` is no later than the state that the update was chosen in.
    fn apply(&mut self, update: &Update, is_local: bool, now: &Moment) {
        let catalog = self.block.as_ref().map_or(&*now.catalog, |block| block.transaction.catalog());
        // A role that this transaction made gets another id if someone else makes one first.
        if let Some(id) = update.principal().filter(|&id| id >= now.catalog.next_principal()) {
            let name = Name::from(catalog.principal_name(id));
            let operation = Operation::later(move |situation| match situation.catalog.principal_named(&name) {
                Some(principal) if principal.id == id => Ok(vec![]),
                _ => Err(Error::new(Code::CONFLICT, "another role was created")),
            });
            self.block.iter_mut().for_each(|block| {
                block.transaction.assume(Step { caller: Caller::TRUSTED, operation: operation.clone() })
            });
        }
        let catalog = self.block.as_ref().map_or(&*now.catalog, |block| block.transaction.catalog());
        // So does a database.
        if let Update::Database(id) = *update
            && let Some(name) =
                catalog.object(id).ok().filter(|_| id >= now.catalog.next_object()).map(|it| it.name.clone())
        {
            let operation = Operation::later(move |situation| match situation.catalog.require_database(&name) {
                Ok(database) if database.id == id => Ok(vec![]),
                _ => Err(Error::new(Code::CONFLICT, "another object was created")),
            });
            self.block.iter_mut().for_each(|block| {
                block.transaction.assume(Step { caller: Caller::TRUSTED, operation: operation.clone() })
            });
        }
        let initial = self.initial.clone();
        self.update(is_local, |state| update.apply(state, &initial));
    }
}

impl Block {
    fn savepoint(&self, name: &str) -> Result<usize> {
        let found = self.savepoints.iter().rposition(|savepoint| *savepoint.0 == *name);
        found.ok_or_else(|| Error::new(Code::NO_SAVEPOINT, format!("savepoint \"{name}\" does not exist")))
    }
}
