//! The handle to a store. It hides the actors, and works inside any async runtime or none.

use std::collections::HashSet;
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use actix::{Addr, MailboxError};
use tokio::sync::{Semaphore, oneshot};

use super::entities::{NoteLogin, TakeSeat};
use super::journal::outcome_unknown;
use super::runtime::Runtime;
use super::sequencer::{Pause, Relay, Sequencer, Submit, Work};
use super::{Archive, Caller, Operation, Receipt, Seat, Step, Storage, Submission, plan};
use crate::events::property::{CONNECTION_LIMIT, SUPERUSER};
use crate::events::{Code, Error, ObjectId, PrincipalId, Profile, Result, Timestamp, random_token};
use crate::projections::{Catalog, Properties};
use crate::snapshots::Moment;

/// How many transactions may wait for the sequencer. Further callers wait for room.
const LONGEST_QUEUE: usize = 1024;

/// A journal of permission changes, and the state that they add up to.
///
/// Clones share one store, which closes when the last is dropped.
#[derive(Clone)]
pub struct Store(Arc<Inner>);

struct Inner {
    archive: Arc<Archive>,
    queue: Arc<Semaphore>,
    /// Started by the first write, so that a process that only asks has no threads to start.
    runtime: OnceLock<Result<Runtime>>,
}

impl std::fmt::Debug for Store {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let catalog = self.0.archive.published.load();
        write!(f, "Store({} at @{})", catalog.profile().name, catalog.position().head.seq)
    }
}

impl Store {
    /// Opens the store in a directory. If there is none, it is created with `profile`.
    ///
    /// It fails if another process has the store open, or if the store has another profile.
    ///
    /// A [host's own profile](Profile::builder) may have kinds and privileges that the store lacks: they are added,
    /// as a commit. What it leaves out stays in the store. It fails if a row that both have means something else.
    pub fn open(dir: impl AsRef<Path>, profile: Profile) -> Result<Self> {
        Self::on(Storage::on_disk(dir.as_ref())?, Some(&profile))
    }

    /// A new store that lasts as long as its handles.
    pub fn in_memory(profile: Profile) -> Result<Self> {
        Self::on(Storage::in_memory(), Some(&profile))
    }

    /// An empty journal is given `profile`, and any other must have it. `None` takes the journal as it is.
    pub(crate) fn on(storage: Storage, profile: Option<&Profile>) -> Result<Self> {
        let head = storage.history.journal().head()?;
        let id = random_token()?;
        let catalog = match profile {
            _ if head.seq > 0 => storage.history.restore(head.seq)?,
            Some(profile) => Catalog::empty(id.clone(), profile.clone())?,
            None => return Err(Error::new(Code::IO, "the store is empty: its creation was cut short")),
        };
        erase_stray_secrets(&storage, &catalog)?;
        let store = Self::resume(storage, catalog);
        if let Some(profile) = profile.filter(|_| head.seq == 0) {
            let first = Submission { at: Some(Timestamp::START), ..Submission::of(plan::genesis(id, profile), None) };
            store.record_blocking(first)?;
        }
        profile.into_iter().try_for_each(|profile| store.conform_to(profile, true))?;
        tracing::debug!(head = store.now()?.catalog.position().head.seq, "store opened");
        Ok(store)
    }

    /// Tests that the store has this profile and, if it may, adds the rows that it lacks.
    pub(crate) fn conform_to(&self, given: &Profile, may_grow: bool) -> Result<()> {
        let catalog = self.now()?.catalog;
        let stored = catalog.profile();
        if (&given.name, given.grows) != (&stored.name, stored.grows) {
            let message = format!("the store has the profile {}, not {}", stored.name, given.name);
            return Err(Error::new(Code::BAD_VALUE, message));
        }
        if given.grows && plan::merged(catalog.vocabulary(), given)? != *stored && may_grow {
            let given = given.clone();
            let operation = Operation::later(move |situation| plan::extend(situation, &given));
            self.record_blocking(Submission::of(Step { caller: Caller::TRUSTED, operation }, Some(PrincipalId::ROOT)))?;
        }
        Ok(())
    }

    /// `catalog` must be the fold of the whole journal.
    pub(super) fn resume(storage: Storage, catalog: Catalog) -> Self {
        let (archive, queue) = (Arc::new(Archive::new(storage, catalog)), Arc::new(Semaphore::new(LONGEST_QUEUE)));
        Self(Arc::new(Inner { archive, queue, runtime: OnceLock::new() }))
    }

    pub(crate) fn archive(&self) -> &Arc<Archive> {
        &self.0.archive
    }

    pub(crate) fn now(&self) -> Result<Moment> {
        self.0.archive.now()
    }

    fn sequencer(&self) -> Result<&Addr<Sequencer>> {
        let runtime = self.0.runtime.get_or_init(|| Runtime::start(self.0.archive.clone()));
        runtime.as_ref().map(|runtime| &runtime.sequencer).map_err(Error::clone)
    }

    /// When this returns `Ok`, the commit is durable and every later check sees it.
    /// If the future is dropped, the commit may still be made.
    pub(crate) async fn record(&self, submission: Submission) -> Result<Receipt> {
        self.submit(Work::Commit(submission)).await
    }

    pub(super) async fn submit(&self, work: Work) -> Result<Receipt> {
        let _permit = self.0.queue.clone().acquire_owned().await.map_err(outcome_unknown)?;
        self.0.archive.require_open()?;
        let (reply, answer) = oneshot::channel();
        self.sequencer()?.do_send(Submit { work, reply, _permit });
        answer.await.unwrap_or_else(|_| Err(self.died(MailboxError::Closed)))
    }

    pub(crate) fn record_blocking(&self, submission: Submission) -> Result<Receipt> {
        block_on(self.record(submission))
    }

    fn died(&self, cause: MailboxError) -> Error {
        let error = outcome_unknown(format_args!("an actor has died ({cause})"));
        self.0.archive.fail(&error);
        error
    }

    /// Counts a connection against the limits of its principal and its database, which bind no superuser.
    pub(crate) async fn admit(&self, principal: PrincipalId, database: ObjectId) -> Result<Seat> {
        let (catalog, seat, sequencer) = (self.now()?.catalog, Seat::default(), self.sequencer()?);
        let (who, place) = (catalog.principal(principal)?, catalog.object(database)?);
        let request = |of: &Properties| {
            let limit = of.number(CONNECTION_LIMIT).and_then(|limit| usize::try_from(limit).ok());
            TakeSeat { seat: Some(seat.clone()), limit: limit.filter(|_| !who.attributes.has(SUPERUSER)) }
        };
        let full = |what: String| Error::new(Code::new(b"53300"), format!("too many connections for {what}"));
        if !sequencer
            .send(Relay(principal, request(&who.attributes)))
            .await
            .flatten()
            .map_err(|cause| self.died(cause))?
        {
            return Err(full(format!("role \"{}\"", who.name)));
        }
        if !sequencer
            .send(Relay(database, request(&place.properties)))
            .await
            .flatten()
            .map_err(|cause| self.died(cause))?
        {
            return Err(full(format!("database \"{}\"", place.name)));
        }
        Ok(seat)
    }

    /// Whether any admitted connection is to this database.
    pub(crate) async fn is_in_use(&self, database: ObjectId) -> Result<bool> {
        let asked = self.sequencer()?.send(Relay(database, TakeSeat { seat: None, limit: Some(1) }));
        asked.await.flatten().map(|has_room| !has_room).map_err(|cause| self.died(cause))
    }

    /// Counts a login attempt, and says how long to hold back its answer. An unknown name is treated like a known one.
    pub(crate) async fn note_login(&self, name: &str, succeeded: bool) -> Result<Duration> {
        let catalog = self.now()?.catalog;
        let id = catalog.principal_named(name).map_or(PrincipalId::PUBLIC, |principal| principal.id);
        self.note_attempt(id, &catalog.folded(name), succeeded).await
    }

    /// As [`Store::note_login`], for one of a principal's secrets, each of which has its own count.
    pub(super) async fn note_attempt(&self, id: PrincipalId, secret: &str, succeeded: bool) -> Result<Duration> {
        let asked = self.sequencer()?.send(Relay(id, NoteLogin { name: secret.into(), succeeded }));
        asked.await.flatten().map_err(|cause| self.died(cause))
    }

    /// Waits on the actors' timer, since the caller may have none.
    pub(super) async fn pause(&self, delay: Duration) -> Result<()> {
        if delay.is_zero() {
            return Ok(());
        }
        self.sequencer()?.send(Pause(delay)).await.map_err(|cause| self.died(cause))
    }

    /// Lets an idle period pass, and says how many principal and object actors still run.
    #[cfg(test)]
    pub(crate) fn stop_idle_actors(&self) -> Result<usize> {
        block_on(self.sequencer()?.send(super::sequencer::StopIdle)).map_err(|cause| self.died(cause))
    }
}

/// Waits for a future that needs no runtime. Inside a tokio task, that task's budget would run out and never refill.
pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    futures_lite::future::block_on(tokio::task::unconstrained(future))
}

/// A crash can leave a hash that no commit names, or one that a commit has replaced.
fn erase_stray_secrets(storage: &Storage, catalog: &Catalog) -> Result<()> {
    let shelved = storage.secrets.keys()?;
    if shelved.is_empty() {
        return Ok(());
    }
    let named: HashSet<_> =
        catalog.principals().flat_map(|principal| principal.secrets.iter().map(|(_, key)| key.to_string())).collect();
    shelved.iter().filter(|key| !named.contains(*key)).try_for_each(|key| storage.secrets.remove(key))
}

impl Drop for Inner {
    fn drop(&mut self) {
        if let Some(Ok(runtime)) = self.runtime.take() {
            // Every permit is back once the transactions of callers that have gone are done.
            let _ = block_on(self.queue.acquire_many(LONGEST_QUEUE as u32));
            runtime.stop();
            self.archive.history.checkpoint(&self.archive.published.load());
        }
        self.archive.denials.save();
    }
}
