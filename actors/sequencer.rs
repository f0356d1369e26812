//! The sequencer. It puts transactions in order and commits them in batches, and knows no rules.

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use actix::{
    Actor, ActorFutureExt, Addr, AsyncContext, Context, Handler, MailboxError, Message, ResponseFuture, WrapFuture,
};
use tokio::sync::{OwnedSemaphorePermit, oneshot};

use super::entities::{Entities, NoteLogin, TakeSeat};
use super::journal::{Append, JournalActor, Tidy, outcome_unknown};
use super::{Archive, Draft, Secret, Step};
use crate::events::{
    Change, Code, Commit, Error, Head, Header, Name, Notice, ObjectId, PrincipalEvent, PrincipalId, Record, Request,
    Result, Source, Timestamp, Value,
};
use crate::projections::Catalog;

const LARGEST_BATCH: usize = 256;
/// An actor that goes unasked for between one and two of these stops.
const IDLE_PERIOD: Duration = Duration::from_secs(5);

/// A transaction to commit.
#[derive(Clone, Default)]
pub struct Submission {
    /// Each with the notices that its client has already been shown, if it was rehearsed.
    pub steps: Vec<(Step, Option<Vec<Notice>>)>,
    /// `None` where the author is unknown.
    pub login: Option<PrincipalId>,
    /// When it took effect, if that was not now.
    pub at: Option<Timestamp>,
    pub source: Option<Source>,
    pub request: Option<Request>,
    /// Whether a warning fails it.
    pub is_strict: bool,
}

impl Submission {
    pub fn of(step: Step, login: Option<PrincipalId>) -> Self {
        Self { steps: vec![(step, None)], login, ..Self::default() }
    }
}

#[derive(Clone, Debug)]
pub struct Receipt {
    /// Its commit or, if it changed nothing, the one that it was judged after.
    pub head: Head,
    pub events: usize,
    /// Of the steps that were not rehearsed.
    pub notices: Vec<Notice>,
}

/// The commits of a fork, which its own actors have decided.
pub(super) struct Adoption {
    pub base: Head,
    pub records: Vec<Record>,
    pub secrets: Vec<Secret>,
    pub catalog: Catalog,
}

pub(super) enum Work {
    Commit(Submission),
    Adopt(Box<Adoption>),
}

pub(super) struct Submit {
    pub work: Work,
    pub reply: oneshot::Sender<Result<Receipt>>,
    /// Bounds the queue, which an actix mailbox does not.
    pub _permit: OwnedSemaphorePermit,
}

impl Message for Submit {
    type Result = ();
}

pub(super) struct Sequencer {
    shared: Rc<Shared>,
    waiting: VecDeque<Submit>,
    is_busy: bool,
}

struct Shared {
    archive: Arc<Archive>,
    entities: Entities,
    journal: Addr<JournalActor>,
}

impl Sequencer {
    pub fn new(archive: Arc<Archive>, journal: Addr<JournalActor>) -> Self {
        Self {
            shared: Rc::new(Shared { archive, entities: Entities::default(), journal }),
            waiting: VecDeque::new(),
            is_busy: false,
        }
    }

    /// What arrives while one batch is being synced makes up the next.
    fn work(&mut self, context: &mut Context<Self>) {
        if self.is_busy || self.waiting.is_empty() {
            return;
        }
        self.is_busy = true;
        let batch: Vec<_> = self.waiting.drain(..self.waiting.len().min(LARGEST_BATCH)).collect();
        let shared = self.shared.clone();
        context.spawn(async move { shared.commit(batch).await }.into_actor(self).map(|(), this, context| {
            this.is_busy = false;
            this.work(context);
        }));
    }
}

impl Actor for Sequencer {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        context.run_interval(IDLE_PERIOD, |this, _| {
            this.shared.entities.stop_idle();
            this.shared.journal.do_send(Tidy { saves_denials: true, ..Tidy::default() });
        });
    }
}

impl Handler<Submit> for Sequencer {
    type Result = ();
    fn handle(&mut self, submit: Submit, context: &mut Context<Self>) {
        self.waiting.push_back(submit);
        self.work(context);
    }
}

/// Passes a message on to an entity's actor, which only the sequencer's thread can start.
pub(super) struct Relay<E, M>(pub E, pub M);

impl<E, M: Message> Message for Relay<E, M> {
    type Result = Result<M::Result, MailboxError>;
}

macro_rules! relay {
    ($($message:ty => $homes:ident: $entity:ty),*) => {$(
        impl Handler<Relay<$entity, $message>> for Sequencer {
            type Result = ResponseFuture<<Relay<$entity, $message> as Message>::Result>;
            fn handle(&mut self, Relay(id, message): Relay<$entity, $message>, _: &mut Context<Self>) -> Self::Result {
                let shared = self.shared.clone();
                Box::pin(async move { shared.entities.$homes.ask(id, message).await })
            }
        }
    )*};
}

relay!(TakeSeat => principals: PrincipalId, TakeSeat => objects: ObjectId, NoteLogin => principals: PrincipalId);

/// Is answered once the time has passed.
pub(super) struct Pause(pub Duration);

impl Message for Pause {
    type Result = ();
}

impl Handler<Pause> for Sequencer {
    type Result = ResponseFuture<()>;
    fn handle(&mut self, Pause(delay): Pause, _: &mut Context<Self>) -> Self::Result {
        Box::pin(tokio::time::sleep(delay))
    }
}

/// Does what the end of an idle period does, and answers how many entity actors still run.
#[cfg(test)]
pub(super) struct StopIdle;

#[cfg(test)]
impl Message for StopIdle {
    type Result = usize;
}

#[cfg(test)]
impl Handler<StopIdle> for Sequencer {
    type Result = usize;
    fn handle(&mut self, _: StopIdle, _: &mut Context<Self>) -> usize {
        self.shared.entities.stop_idle()
    }
}

/// The commits of one batch, not yet durable.
struct Batch {
    catalog: Catalog,
    records: Vec<Record>,
    secrets: Vec<Secret>,
    /// The principals whose secrets may have changed.
    rekeyed: BTreeSet<PrincipalId>,
}

impl Batch {
    fn adopt(&mut self, Adoption { base, records, secrets, catalog }: Adoption) -> Result<Receipt> {
        if self.catalog.position().head != base {
            return Err(conflict("the store has moved on"));
        }
        self.rekeyed.extend(self.catalog.principals().chain(catalog.principals()).map(|principal| principal.id));
        self.catalog = catalog;
        self.records.extend(records);
        self.secrets.extend(secrets);
        Ok(Receipt { head: self.catalog.position().head, events: 0, notices: vec![] })
    }

    fn secret_keys(&self, catalog: &Catalog) -> BTreeSet<Name> {
        let secrets = self
            .rekeyed
            .iter()
            .filter_map(|&id| catalog.principal(id).ok())
            .flat_map(|principal| principal.secrets.iter());
        secrets.filter_map(|(_, key)| if let Value::Text(key) = key { Some(key.clone()) } else { None }).collect()
    }
}

pub(super) fn conflict(cause: impl std::fmt::Display) -> Error {
    Error::new(Code::CONFLICT, format!("a concurrent change got in this transaction's way: {cause}"))
        .with_hint("run it again")
}

/// A rehearsed step must come out as its client saw it.
pub(super) fn require_as_seen(seen: &[Notice], outcome: Result<&[Notice]>) -> Result<()> {
    if outcome.map_err(conflict)? == seen { Ok(()) } else { Err(conflict("a statement now has another effect")) }
}

impl Shared {
    /// Nobody is answered before the batch is durable and published: even a refusal may rest on an earlier commit in it.
    async fn commit(&self, submits: Vec<Submit>) {
        let before = self.archive.published.load_full();
        let mut batch =
            Batch { catalog: Catalog::clone(&before), records: vec![], secrets: vec![], rekeyed: BTreeSet::new() };
        let mut answers = vec![];
        for Submit { work, reply, _permit } in submits {
            let answer = match work {
                Work::Commit(submission) => self.run(&mut batch, &submission).await,
                Work::Adopt(adoption) => batch.adopt(*adoption),
            };
            answers.push((reply, answer, _permit));
        }
        let written = self.write(&before, batch).await;
        for (reply, answer, _permit) in answers {
            // A client that has gone does not undo its commit.
            let _ = reply.send(written.clone().and(answer));
        }
    }

    async fn write(&self, before: &Catalog, mut batch: Batch) -> Result<()> {
        self.archive.require_open()?;
        if batch.records.is_empty() {
            return Ok(());
        }
        let (old_keys, keys) = (batch.secret_keys(before), batch.secret_keys(&batch.catalog));
        batch.secrets.retain(|secret| keys.contains(&secret.key));
        tracing::debug!(commits = batch.records.len(), head = batch.catalog.position().head.seq, "appending");
        let append = Append { expected: before.position().head, records: batch.records, secrets: batch.secrets };
        let appended = self.journal.send(append).await.unwrap_or_else(|cause| Err(outcome_unknown(cause)));
        appended.inspect_err(|cause| {
            if cause.code == Code::OUTCOME_UNKNOWN {
                self.archive.fail(cause);
            }
        })?;
        let erase: Vec<_> = old_keys.difference(&keys).cloned().collect();
        let needs_tidying = !erase.is_empty() || self.archive.history.snapshot_is_due(&batch.catalog);
        self.archive.publish(batch.catalog);
        if needs_tidying {
            self.journal.do_send(Tidy { erase, saves_denials: false });
        }
        Ok(())
    }

    /// Adds one transaction to the batch, whole or not at all.
    async fn run(&self, batch: &mut Batch, submission: &Submission) -> Result<Receipt> {
        self.archive.require_open()?;
        let (position, recorded_at) = (batch.catalog.position(), (self.archive.clock)());
        if let Some(request) = &submission.request
            && let Some((head, digest)) = batch.catalog.requests().find(submission.login, &request.id)
        {
            let reused = || {
                let message =
                    format!("the request id \"{}\" was used for something else, in commit {}", request.id, head.seq);
                Error::new(Code::REUSED_REQUEST, message)
            };
            return (digest == request.digest)
                .then_some(Receipt { head, events: 0, notices: vec![] })
                .ok_or_else(reused);
        }
        let at = time_of(submission.at, position.at, recorded_at, position.head)?;
        let author = submission.login.and(submission.steps.first()).map(|(step, _)| step.caller.user);
        let mut draft = Box::new(Draft::new(batch.catalog.clone(), at, author));
        let mut notices = vec![];
        for (step, seen) in &submission.steps {
            let outcome = self.run_step(draft, step).await;
            if let Some(seen) = seen {
                require_as_seen(seen, outcome.as_ref().map(|draft| &draft.notices[..]).map_err(Error::clone))?;
            }
            draft = outcome?;
            notices.extend(draft.notices.drain(..).filter(|_| seen.is_none()));
        }

        if let Some(warning) = notices.iter().find(|notice| submission.is_strict && notice.is_warning) {
            let lacks_option = [Code::NOT_GRANTED, Code::NOT_REVOKED].contains(&warning.code);
            return Err(Error::new(if lacks_option { Code::DENIED } else { Code::INVALID_GRANT }, &*warning.message));
        }

        let Draft { mut catalog, events, secrets, .. } = *draft;
        let receipt = Receipt { head: position.head, events: events.len(), notices };
        // A request that changed nothing is noted too, or its retry could change something.
        if events.is_empty() && submission.request.is_none() {
            return Ok(receipt);
        }
        let Submission { login, source, request, .. } = submission;
        let (seq, previous) = (position.head.seq + 1, position.head.hash);
        let header = Header {
            seq,
            previous,
            at,
            recorded_at,
            login: *login,
            acting_as: author,
            source: source.clone(),
            request: request.clone(),
        };
        let commit = Commit { header, events };
        let record = commit.encode()?;
        catalog.seal(&commit, &record);
        batch.rekeyed.extend(commit.events.iter().filter_map(|event| match &event.change {
            Change::Principal(id, PrincipalEvent::SecretSet { .. } | PrincipalEvent::Dropped) => Some(*id),
            _ => None,
        }));
        batch.catalog = catalog;
        batch.secrets.extend(secrets);
        batch.records.push(record);
        Ok(Receipt { head: batch.catalog.position().head, ..receipt })
    }

    async fn run_step(&self, mut draft: Box<Draft>, step: &Step) -> Result<Box<Draft>> {
        draft.begin(step);
        while let Some(next) = draft.next_command()? {
            draft = self.entities.decide(draft, next).await.unwrap_or_else(|cause| {
                let died = Error::new(Code::INTERNAL, format!("an actor has died: {cause}"));
                self.archive.fail(&died);
                Err(died)
            })?;
        }
        Ok(draft)
    }
}

/// `at` never falls, and no fault of the clock blocks a live commit.
pub(super) fn time_of(asked: Option<Timestamp>, last: Timestamp, clock: Timestamp, head: Head) -> Result<Timestamp> {
    match asked {
        None => Ok(clock.max(last.next())),
        Some(at) if at < last => Err(Error::new(
            Code::BAD_VALUE,
            format!("{at} is before the last commit, {}, which is of {last}", head.seq),
        )
        .with_hint("history only grows: record changes in the order of their times")),
        Some(at) if at > clock.max(last) => Err(Error::new(Code::BAD_VALUE, format!("{at} is in the future"))),
        Some(at) => Ok(at),
    }
}
