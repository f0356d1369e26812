//! What one import of logs leaves in the journal for the next: how far it read, and the sessions still under way.

use std::collections::{BTreeSet, HashSet};

use serde::{Deserialize, Serialize};

use super::overlap::Frontier;
use super::parts::Part;
use super::record::Peer;
use crate::actors::{Caller, Operation, Step, Store, Submission};
use crate::events::{Change, Code, Error, Head, Result, Seq, StoreEvent, Timestamp};
use crate::sql::state::SessionState;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bookmark {
    /// The commit that holds the one before.
    pub previous: Option<Seq>,
    pub frontier: Frontier,
    /// The digests of the changes that this import read, to tell a record that is old from one that is late.
    pub seen: BTreeSet<u64>,
    pub sessions: Vec<Saved>,
    /// The server was seen to log every statement.
    pub logs_all: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Saved {
    pub peer: Peer,
    pub last_heard: Timestamp,
    pub logs_all: bool,
    /// At login, and before `transaction`.
    pub states: [SessionState; 2],
    /// What its open transaction has run, without strings that could be secrets.
    pub transaction: Vec<Part>,
    pub assumed: Option<Assumed>,
}

/// A query that was taken to have succeeded, because the log ended before it could show otherwise.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Assumed {
    pub digest: u64,
    pub commit: Option<Seq>,
    /// The session before it, if that was outside a transaction.
    pub state: Option<SessionState>,
}

impl Bookmark {
    /// The latest, or an empty one.
    pub fn of(store: &Store) -> Result<Self> {
        store.now()?.catalog.provenance().bookmark.map_or_else(|| Ok(Self::default()), |seq| Self::at(store, seq))
    }

    fn at(store: &Store, seq: Seq) -> Result<Self> {
        let record = store.archive().history.journal().get(seq)?;
        let commit = record.commit_after(Head { seq: seq - 1, hash: record.header()?.previous })?;
        let bytes = commit.events.iter().find_map(|event| match &event.change {
            Change::Store(StoreEvent::LogRead { bookmark }) => Some(&bookmark[..]),
            _ => None,
        });
        rmp_serde::from_slice(bytes.unwrap_or_default()).map_err(|cause| {
            Error::new(Code::DAMAGED, format!("the bookmark in commit {seq} is not understood: {cause}"))
        })
    }

    /// The digests of all changes read before, back to a time.
    pub fn seen_since(&self, store: &Store, since: Timestamp) -> Result<HashSet<u64>> {
        let (mut seen, mut previous) = (HashSet::from_iter(self.seen.iter().copied()), self.previous);
        while let Some(seq) = previous {
            let earlier = Self::at(store, seq)?;
            previous = earlier.previous.filter(|_| earlier.frontier.through >= Some(since));
            seen.extend(earlier.seen);
        }
        Ok(seen)
    }

    /// It is dated as the commit before it, so it stands in the way of nothing that could have been imported.
    pub fn record(mut self, store: &Store) -> Result<()> {
        let catalog = store.now()?.catalog;
        self.previous = catalog.provenance().bookmark;
        let bytes = rmp_serde::to_vec_named(&self)
            .map_err(|cause| Error::new(Code::INTERNAL, format!("cannot encode a bookmark: {cause}")))?;
        let operation = Operation::Store(StoreEvent::LogRead { bookmark: bytes.into() });
        let submission = Submission::of(Step { caller: Caller::TRUSTED, operation }, None);
        store.record_blocking(Submission { at: Some(catalog.position().at), ..submission }).map(drop)
    }
}
