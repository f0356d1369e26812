//! A session that repeats what a server's log says that one of the server's own did.

use std::sync::Arc;

use super::{Session, Status};
use crate::actors::{Caller, Operation, Step, Store, Submission, Transaction};
use crate::events::{DefaultsScope, Notice, ObjectId, Result, Source, Timestamp};
use crate::sql::planning::Planning;
use crate::sql::state::SessionState;
use crate::sql::statement::{Change, Control, Setting};

impl Session {
    /// One that logged in as `initial` and has come to be as `state`.
    pub(crate) fn resume(store: &Store, initial: SessionState, state: SessionState) -> Result<Self> {
        Ok(Self { state, ..Self::with_state(store, initial, vec![])? })
    }

    /// At login, and before the open transaction.
    pub(crate) fn states(&self) -> [SessionState; 2] {
        [self.initial.clone(), self.block.as_ref().map_or(&self.state, |block| &block.before).clone()]
    }

    /// How many steps the open transaction holds.
    pub(crate) fn staged(&self) -> usize {
        self.block.as_ref().map_or(0, |block| block.transaction.steps())
    }

    pub(crate) async fn follow_control(&mut self, control: Control) -> Result<()> {
        // The server takes these only after a BEGIN, so there was one.
        if self.status() == Status::Idle && matches!(control, Control::Savepoint(_)) {
            self.control(Control::Begin(Default::default())).await?;
        }
        self.control(control).await.map(drop)
    }

    /// The server allowed it, so no authority is tested.
    pub(crate) fn follow_setting(&mut self, setting: &Setting, is_local: bool) -> Result<()> {
        self.begin_implicit(false)?;
        self.state.is_trusted = true;
        let outcome = self.set(setting, is_local);
        self.state.is_trusted = false;
        outcome
    }

    /// Stages a change, if it succeeds and `accept` takes its notices. Otherwise the transaction is left as it was.
    /// `horizon` is the first object that others had not yet created. Without one it is taken as a dump's would be.
    pub(crate) async fn follow_change(
        &mut self,
        change: Change,
        horizon: Option<ObjectId>,
        accept: impl FnOnce(&[Notice]) -> Result<()>,
    ) -> Result<()> {
        self.begin_implicit(false)?;
        let mark = self.block.as_ref().map(|block| block.transaction.savepoint());
        self.notices.clear();
        (self.state.is_trusted, self.state.horizon) = (horizon.is_none(), horizon);
        let outcome = self.change(under_same_defaults(change)).await.and_then(|_| accept(&self.notices));
        (self.state.is_trusted, self.state.horizon) = (false, None);
        if let Some((block, mark)) = self.block.as_mut().zip(mark).filter(|_| outcome.is_err()) {
            block.transaction.roll_back_to(&mark);
        }
        outcome
    }

    /// Stages something that needs no authority. If the transaction's changes no longer fit the head, it replaces them.
    pub(crate) fn follow_fact(&mut self, operation: Operation) -> Result<()> {
        self.begin_implicit(false)?;
        let (now, caller) = (self.store.now()?, Caller { user: self.state.current_user(), ..Caller::TRUSTED });
        let Some(block) = &mut self.block else { return Ok(()) };
        if block.transaction.catch_up(&now).is_err() {
            block.transaction = Transaction::begin(&now);
        }
        block.transaction.rehearse(Step { caller, operation }).map(drop)
    }

    /// Commits, with this time and source. Without them the changes are dropped, and only the settings last.
    pub(crate) async fn follow_commit(&mut self, dating: Option<(Timestamp, Source)>) -> Result<()> {
        let Some(block) = self.block.take() else { return Ok(()) };
        self.state = block.lasting;
        let Some((submission, (at, source))) = block.transaction.into_submission(self.state.login).zip(dating) else {
            return Ok(());
        };
        let submission = Submission { at: Some(at), source: Some(source), ..submission };
        self.store.record(submission).await.map(drop)
    }
}

/// A new object gets the default privileges of its statement's time, but a transaction is planned again at its commit.
/// A step must then give the same notices, so one that spells the defaults out turns their change into a conflict.
fn under_same_defaults(change: Change) -> Change {
    if !change.tag.starts_with("CREATE") && !change.tag.starts_with("SELECT") {
        return change;
    }
    let plan = change.plan.clone();
    let noted = move |cx: &Planning<'_>| {
        let is_own = |(creator, scope, _): &(_, &DefaultsScope, _)| {
            *creator == cx.state.current_user() && scope.database == cx.state.database
        };
        // The id of a schema that this transaction made may change.
        let defaults: Vec<_> =
            cx.catalog.defaults().filter(is_own).map(|(_, scope, grants)| (&scope.family, grants)).collect();
        let mut operations = plan(cx)?;
        operations.push(Operation::Notify(Notice::remark(format!("{defaults:?}"))));
        Ok(operations)
    };
    Change { plan: Arc::new(noted), ..change }
}
