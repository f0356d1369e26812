//! A transaction that a client builds statement by statement. It holds no lock: each step is rehearsed on a private
//! draft, and all are run again through the actors at commit.

use super::sequencer::{require_as_seen, time_of};
use super::{Draft, Step, Submission};
use crate::events::{Head, Notice, PrincipalId, Result, Timestamp};
use crate::projections::Catalog;
use crate::snapshots::Moment;

/// When a step runs again.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    /// A change: whenever the head has moved, and at commit.
    Change,
    /// A test that later steps rest on: likewise, but it is no reason to commit.
    Premise,
    /// A test that the client would still be shown what it was: only at commit.
    Reading,
}

pub struct Transaction {
    /// The head that `draft` was made from. `None` after a step has failed half way.
    base: Option<Head>,
    draft: Draft,
    steps: Vec<(Step, Vec<Notice>, Purpose)>,
    /// The time that it is back-filled at.
    at: Option<Timestamp>,
}

#[derive(Clone)]
pub struct Savepoint {
    base: Option<Head>,
    catalog: Catalog,
    steps: usize,
}

impl Transaction {
    pub fn begin(now: &Moment) -> Self {
        let draft = Draft::new(Catalog::clone(&now.catalog), now.at, Some(PrincipalId::ROOT));
        Self { base: Some(now.catalog.position().head), draft, steps: vec![], at: None }
    }

    /// Dates it in the past. The caller has tested the authority for that.
    pub fn back_fill(&mut self, now: &Moment, at: Timestamp) -> Result<()> {
        let position = now.catalog.position();
        self.at = Some(time_of(Some(at), position.at, now.at, position.head)?);
        self.draft.at = at;
        Ok(())
    }

    pub fn is_back_filled(&self) -> bool {
        self.at.is_some()
    }

    /// The head with this transaction's changes, as of the last [`Transaction::catch_up`].
    pub fn catalog(&self) -> &Catalog {
        &self.draft.catalog
    }

    pub fn at(&self) -> Timestamp {
        self.draft.at
    }

    /// Takes in what others have committed, so that no statement sees a privilege whose revoke was acknowledged.
    pub fn catch_up(&mut self, now: &Moment) -> Result<()> {
        self.draft.at = self.at.unwrap_or(now.at);
        if self.base == Some(now.catalog.position().head) {
            return Ok(());
        }
        self.base = None;
        self.draft = Draft::new(Catalog::clone(&now.catalog), self.draft.at, self.draft.author);
        for (step, seen, _) in self.steps.iter().filter(|step| step.2 != Purpose::Reading) {
            require_as_seen(seen, self.draft.rehearse(step).as_deref().map_err(Clone::clone))?;
        }
        self.base = Some(now.catalog.position().head);
        Ok(())
    }

    /// After an error the step is forgotten, and [`Transaction::catch_up`] undoes what it did.
    pub fn rehearse(&mut self, step: Step) -> Result<Vec<Notice>> {
        let base = self.base.take();
        let notices = self.draft.rehearse(&step)?;
        self.draft.events.clear();
        self.steps.push((step, notices.clone(), Purpose::Change));
        self.base = base;
        Ok(notices)
    }

    /// Adds a test that must pass whenever the steps before it are run again.
    pub fn assume(&mut self, step: Step) {
        self.steps.push((step, vec![], Purpose::Premise));
    }

    /// Adds a test that must pass at commit.
    pub fn note_reading(&mut self, step: Step) {
        self.steps.push((step, vec![], Purpose::Reading));
    }

    pub fn steps(&self) -> usize {
        self.steps.len()
    }

    pub fn savepoint(&self) -> Savepoint {
        Savepoint { base: self.base, catalog: self.draft.catalog.clone(), steps: self.steps.len() }
    }

    pub fn roll_back_to(&mut self, savepoint: &Savepoint) {
        self.draft = Draft::new(savepoint.catalog.clone(), self.draft.at, self.draft.author);
        self.base = savepoint.base;
        self.steps.truncate(savepoint.steps);
    }

    /// `None` if there is nothing to commit.
    pub fn into_submission(self, login: PrincipalId) -> Option<Submission> {
        let changes = self.steps.iter().any(|step| step.2 == Purpose::Change);
        let steps = self.steps.into_iter().map(|(step, seen, _)| (step, Some(seen))).collect();
        changes.then_some(Submission { steps, login: Some(login), at: self.at, ..Submission::default() })
    }
}
