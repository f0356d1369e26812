//! The journal actor. It has a thread to itself, so a sync never stalls the deciders.

use std::sync::Arc;
use std::thread::JoinHandle;

use actix::{Actor, Context, Handler, Message};

use super::{Archive, Secret};
use crate::events::{Code, Error, Head, Name, Record, Result};

pub(super) struct JournalActor {
    archive: Arc<Archive>,
    snapshotting: Option<JoinHandle<()>>,
}

impl JournalActor {
    pub fn new(archive: Arc<Archive>) -> Self {
        Self { archive, snapshotting: None }
    }

    fn erase<'k>(&self, keys: impl IntoIterator<Item = &'k Name>) {
        for key in keys {
            if let Err(cause) = self.archive.secrets.remove(key) {
                tracing::warn!("an old password hash stays until the store is next opened: {cause}");
            }
        }
    }
}

impl Actor for JournalActor {
    type Context = Context<Self>;
}

/// Appends a batch of commits with one sync. An error with `OUTCOME_UNKNOWN` means that they may be there.
pub(super) struct Append {
    pub expected: Head,
    pub records: Vec<Record>,
    /// Durable before the commits that name them.
    pub secrets: Vec<Secret>,
}

impl Message for Append {
    type Result = Result<()>;
}

impl Handler<Append> for JournalActor {
    type Result = Result<()>;
    fn handle(&mut self, Append { expected, records, secrets }: Append, _: &mut Context<Self>) -> Result<()> {
        let shelved = secrets.iter().try_for_each(|secret| self.archive.secrets.put(&secret.key, &secret.bytes));
        shelved.inspect_err(|_| self.erase(secrets.iter().map(|secret| &secret.key)))?;
        self.archive.history.journal().append(expected, &records).map_err(outcome_unknown)
    }
}

pub(super) fn outcome_unknown(cause: impl std::fmt::Display) -> Error {
    Error::new(Code::OUTCOME_UNKNOWN, format!("the change may or may not have been recorded: {cause}"))
        .with_hint("open the store again and look at its log")
}

/// The work that no commit waits for.
#[derive(Default)]
pub(super) struct Tidy {
    /// The keys of secrets that nothing names any more.
    pub erase: Vec<Name>,
    pub saves_denials: bool,
}

impl Message for Tidy {
    type Result = ();
}

impl Handler<Tidy> for JournalActor {
    type Result = ();
    fn handle(&mut self, Tidy { erase, saves_denials }: Tidy, _: &mut Context<Self>) {
        self.erase(&erase);
        if saves_denials {
            self.archive.denials.save();
        }
        let (archive, catalog) = (self.archive.clone(), self.archive.published.load_full());
        if archive.history.snapshot_is_due(&catalog) && self.snapshotting.as_ref().is_none_or(JoinHandle::is_finished) {
            self.finish_snapshot();
            let thread = std::thread::Builder::new().name("grantlog-snapshot".into());
            let started = thread.spawn(move || archive.history.checkpoint(&catalog));
            self.snapshotting = started.inspect_err(|cause| tracing::warn!("no snapshot was taken: {cause}")).ok();
        }
    }
}

impl JournalActor {
    fn finish_snapshot(&mut self) {
        if self.snapshotting.take().is_some_and(|thread| thread.join().is_err()) {
            tracing::warn!("taking a snapshot panicked");
        }
    }
}

/// The snapshot's thread holds the store's files open.
impl Drop for JournalActor {
    fn drop(&mut self) {
        self.finish_snapshot();
    }
}
