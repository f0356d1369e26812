//! A transaction under way: the catalog with the events staged so far.

use super::decide::{self, Decision};
use super::{ObjectCommand, Operation, PrincipalCommand, Secret};
use crate::events::{Cause, Change, Event, Notice, ObjectId, PrincipalId, Result, Seq, StoreEvent, Timestamp};
use crate::projections::{Catalog, Rights, Stamp};

/// On whose behalf a step runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caller {
    pub session_user: PrincipalId,
    /// Whose rights count.
    pub user: PrincipalId,
    pub database: Option<ObjectId>,
    /// The step states facts, so no authority is tested. `user` still becomes owner and grantor.
    pub is_trusted: bool,
}

impl Caller {
    /// For facts that have no author.
    pub const TRUSTED: Self =
        Self { session_user: PrincipalId::ROOT, user: PrincipalId::ROOT, database: None, is_trusted: true };
}

/// One statement of a transaction.
#[derive(Clone)]
pub struct Step {
    pub caller: Caller,
    pub operation: Operation,
}

/// All that a planner or a decider may look at.
#[derive(Clone, Copy)]
pub struct Situation<'a> {
    pub catalog: &'a Catalog,
    pub at: Timestamp,
    pub caller: Caller,
}

impl<'a> Situation<'a> {
    /// The caller's.
    pub fn rights(&self) -> Result<Rights<'a>> {
        let Caller { session_user, user, database, is_trusted } = self.caller;
        Ok(self.catalog.rights_as(session_user, user, self.at, database)?.trusting(is_trusted))
    }

    /// Rights to test authority by. For a trusted caller every such test passes.
    pub fn rights_of(&self, principal: PrincipalId) -> Result<Rights<'a>> {
        Ok(self.catalog.rights(principal, self.at, self.caller.database)?.trusting(self.caller.is_trusted))
    }
}

/// A command and the entity that must decide it.
pub enum Addressed {
    Principal(PrincipalId, PrincipalCommand),
    Object(ObjectId, ObjectCommand),
}

/// After an error a draft is half changed and must be thrown away.
pub struct Draft {
    pub catalog: Catalog,
    pub at: Timestamp,
    pub events: Vec<Event>,
    pub secrets: Vec<Secret>,
    /// Those of the current step.
    pub notices: Vec<Notice>,
    /// The acting principal in the commit's header. `None` where the author is unknown.
    pub author: Option<PrincipalId>,
    /// What its facts are stamped with: the commit that it will be or, in a dump's catalog, the line being read.
    pub seq: Seq,
    caller: Caller,
    /// What is left of the current step, the next last.
    pending: Vec<(Caller, Operation)>,
}

impl Draft {
    pub fn new(catalog: Catalog, at: Timestamp, author: Option<PrincipalId>) -> Self {
        let (events, secrets, notices, pending) = Default::default();
        let seq = catalog.position().head.seq + 1;
        Self { catalog, at, events, secrets, notices, author, seq, caller: Caller::TRUSTED, pending }
    }

    fn situation(&self) -> Situation<'_> {
        Situation { catalog: &self.catalog, at: self.at, caller: self.caller }
    }

    pub(super) fn begin(&mut self, step: &Step) {
        self.notices.clear();
        self.pending.clear();
        self.pending.push((step.caller, step.operation.clone()));
    }

    /// Plans until a command needs deciding. `None` when the step is done.
    pub(super) fn next_command(&mut self) -> Result<Option<Addressed>> {
        while let Some((caller, operation)) = self.pending.pop() {
            self.caller = caller;
            match operation {
                Operation::Principal(id, command) => return Ok(Some(Addressed::Principal(id, command))),
                Operation::Object(id, command) => return Ok(Some(Addressed::Object(id, command))),
                Operation::Plan(plan) => {
                    let planned = plan(&self.situation())?;
                    self.pending.extend(planned.into_iter().rev().map(|operation| (caller, operation)));
                }
                Operation::Nested(step) => self.pending.push((step.caller, step.operation)),
                Operation::Store(event) => {
                    let cause = match event {
                        StoreEvent::Created { .. } => Cause::Stock,
                        StoreEvent::ProfileExtended { .. }
                        | StoreEvent::GapNoted { .. }
                        | StoreEvent::LogRead { .. } => Cause::Asked,
                        _ => Cause::Dump,
                    };
                    self.stage(Change::Store(event), cause)?;
                }
                Operation::Shelve(secret) => self.secrets.push(secret),
                Operation::Notify(notice) => self.notices.push(notice),
            }
        }
        Ok(None)
    }

    pub(super) fn decide_principal(&mut self, id: PrincipalId, command: PrincipalCommand) -> Result<()> {
        let decision = decide::principal(&self.situation(), id, command)?;
        self.take(decision, |event| Change::Principal(id, event))
    }

    pub(super) fn decide_object(&mut self, id: ObjectId, command: ObjectCommand) -> Result<()> {
        let decision = decide::object(&self.situation(), id, command)?;
        self.take(decision, |event| Change::Object(id, event))
    }

    fn take<E>(&mut self, decision: Decision<E>, change: impl Fn(E) -> Change) -> Result<()> {
        self.notices.extend(decision.notices);
        decision.events.into_iter().try_for_each(|(event, cause)| self.stage(change(event), cause))
    }

    fn stage(&mut self, change: Change, cause: Cause) -> Result<()> {
        let by = self.author.map(|_| self.caller.user);
        self.catalog.evolve(&change, Stamp { seq: self.seq, by, cause })?;
        self.events.push(Event { change, cause, acting_as: by.filter(|_| by != self.author) });
        Ok(())
    }

    /// Runs a step through the deciders directly, to see what it would do. Only the actors' drafts are committed.
    pub fn rehearse(&mut self, step: &Step) -> Result<Vec<Notice>> {
        self.begin(step);
        while let Some(next) = self.next_command()? {
            match next {
                Addressed::Principal(id, command) => self.decide_principal(id, command)?,
                Addressed::Object(id, command) => self.decide_object(id, command)?,
            }
        }
        Ok(std::mem::take(&mut self.notices))
    }
}
