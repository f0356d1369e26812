//! A journal with its snapshots: the way to the catalog at any commit or time.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::checkpoints::Checkpoints;
use crate::events::journal::{Journal, missing};
use crate::events::shelf::{MemoryShelf, Shelf};
use crate::events::{Code, Commit, Error, Head, Header, Record, Result, Seq, Timestamp};
use crate::projections::Catalog;

/// How many past catalogs are kept in memory.
const MOST_CACHED: usize = 8;

/// A catalog and a time. Grants expire without a commit, so a question needs both.
#[derive(Clone, Debug)]
pub struct Moment {
    pub catalog: Arc<Catalog>,
    pub at: Timestamp,
}

pub struct History {
    journal: Arc<dyn Journal>,
    pub(super) checkpoints: Checkpoints,
    /// The most recently used last.
    recent: Mutex<VecDeque<Arc<Catalog>>>,
    /// The size of the journal at which the next snapshot is due.
    due: AtomicU64,
}

impl History {
    pub fn new(journal: Arc<dyn Journal>, snapshots: Arc<dyn Shelf>) -> Self {
        Self { journal, checkpoints: Checkpoints::new(snapshots), recent: Mutex::default(), due: AtomicU64::new(0) }
    }

    /// For a journal that will not be opened again.
    pub fn without_snapshots(journal: Arc<dyn Journal>) -> Self {
        let mut history = Self::new(journal, Arc::new(MemoryShelf::default()));
        (history.checkpoints.fixed_gap, history.due) = (Some(u64::MAX / 2), AtomicU64::new(u64::MAX));
        history
    }

    /// Takes a snapshot whenever the journal has grown by this many bytes.
    #[cfg(test)]
    pub fn with_snapshot_gap(mut self, bytes: u64) -> Self {
        self.checkpoints.fixed_gap = Some(bytes);
        self
    }

    pub fn journal(&self) -> &Arc<dyn Journal> {
        &self.journal
    }

    /// Who made a commit, and when.
    pub fn header(&self, seq: Seq) -> Result<Header> {
        self.journal.get(seq)?.header()
    }

    /// The commits after `after` up to and including `last`, each checked against the chain.
    pub fn commits(&self, after: Head, last: Seq) -> impl Iterator<Item = Result<(Commit, Record)>> {
        let (mut records, mut previous) = (self.journal.read(after.seq + 1..=last), after);
        (after.seq + 1..=last).map(move |seq| {
            let record = records.next().unwrap_or_else(|| Err(missing(seq)))?;
            let commit = record.commit_after(previous)?;
            previous = record.head();
            Ok((commit, record))
        })
    }

    /// The catalog that the first commit is folded into.
    pub fn origin(&self) -> Result<Catalog> {
        Catalog::before(&self.journal.get(1)?.commit_after(Head::default())?)
    }

    /// The last commit made at or before `at`, among the first `last`.
    pub fn seq_at(&self, at: Timestamp, last: Seq) -> Result<Seq> {
        // The first commit lies at the start of time.
        let (mut known, mut beyond) = (1, last + 1);
        while beyond - known > 1 {
            let middle = known + (beyond - known) / 2;
            if self.header(middle)?.at <= at { known = middle } else { beyond = middle }
        }
        Ok(known)
    }

    /// The state at a time. `now` bounds what is looked at, so that an answer never rests on an unpublished commit.
    pub fn at_time(&self, now: &Moment, at: Timestamp) -> Result<Moment> {
        let position = now.catalog.position();
        let seq = if at >= position.at { position.head.seq } else { self.seq_at(at, position.head.seq)? };
        Ok(Moment { at, ..self.at_seq(now, seq)? })
    }

    /// The state just after a commit, at that commit's time.
    pub fn at_seq(&self, now: &Moment, seq: Seq) -> Result<Moment> {
        let last = now.catalog.position().head.seq;
        if !(1..=last).contains(&seq) {
            return Err(Error::new(
                Code::BAD_VALUE,
                format!("there is no commit {seq}: the journal holds 1 to {last}"),
            ));
        }
        let catalog = if seq == last { now.catalog.clone() } else { self.past(seq)? };
        Ok(Moment { at: catalog.position().at, catalog })
    }

    fn recent(&self) -> MutexGuard<'_, VecDeque<Arc<Catalog>>> {
        self.recent.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn past(&self, seq: Seq) -> Result<Arc<Catalog>> {
        let seq_of = |catalog: &Arc<Catalog>| catalog.position().head.seq;
        let nearest =
            self.recent().iter().filter(|cached| seq_of(cached) <= seq).max_by_key(|cached| seq_of(cached)).cloned();
        let catalog = match nearest {
            Some(cached) if seq_of(&cached) == seq => cached,
            nearest => Arc::new(self.restore_from(nearest.as_deref(), seq)?),
        };
        let mut recent = self.recent();
        recent.retain(|cached| seq_of(cached) != seq);
        recent.push_back(catalog.clone());
        if recent.len() > MOST_CACHED {
            recent.pop_front();
        }
        Ok(catalog)
    }

    /// The nearest good snapshot plus the commits after it. Snapshots that are missing on the way are written.
    pub fn restore(&self, seq: Seq) -> Result<Catalog> {
        self.restore_from(None, seq)
    }

    fn restore_from(&self, known: Option<&Catalog>, seq: Seq) -> Result<Catalog> {
        let floor = known.map_or(0, |known| known.position().head.seq);
        let heads = self.checkpoints.heads()?;
        let mut usable = heads.iter().rev().filter(|head| floor < head.seq && head.seq <= seq);
        let (mut catalog, mut due) = match (usable.find_map(|&head| self.load(head)), known) {
            (Some((catalog, size)), _) => {
                let due = catalog.position().bytes + self.checkpoints.gap_after(size);
                (catalog, due)
            }
            (None, Some(known)) => (known.clone(), u64::MAX),
            (None, None) => (self.origin()?, self.checkpoints.gap_after(0)),
        };
        for next in self.commits(catalog.position().head, seq) {
            let (commit, record) = next?;
            catalog.apply(&commit, &record)?;
            if catalog.position().bytes >= due {
                due = self.save(&catalog);
            }
        }
        if known.is_none() {
            self.due.fetch_max(due, Ordering::Relaxed);
        }
        Ok(catalog)
    }

    /// A snapshot counts only if the journal has the very commit that it was taken at.
    pub(super) fn load_checked(&self, head: Head) -> Result<(Catalog, u64)> {
        if self.journal.get(head.seq)?.hash != head.hash {
            let message = format!("the snapshot at commit {} belongs to another history", head.seq);
            return Err(Error::new(Code::DAMAGED, message));
        }
        self.checkpoints.load(head)
    }

    fn load(&self, head: Head) -> Option<(Catalog, u64)> {
        let discard = |cause: &Error| {
            tracing::warn!("{cause}; it is being rebuilt from the journal");
            // If it stays, it is passed over again next time.
            let _ = self.checkpoints.discard(head);
        };
        self.load_checked(head).inspect_err(discard).ok()
    }

    /// Returns the size of the journal at which the next is due. Failing to write a cache fails nothing else.
    fn save(&self, catalog: &Catalog) -> u64 {
        let size = self.checkpoints.save(catalog).inspect_err(|cause| tracing::warn!("no snapshot was taken: {cause}"));
        catalog.position().bytes + self.checkpoints.gap_after(size.unwrap_or(0))
    }

    pub fn snapshot_is_due(&self, catalog: &Catalog) -> bool {
        catalog.position().bytes >= self.due.load(Ordering::Relaxed)
    }

    /// Takes a snapshot of the present, if one is due.
    pub fn checkpoint(&self, catalog: &Catalog) {
        if self.snapshot_is_due(catalog) {
            self.due.store(self.save(catalog), Ordering::Relaxed);
        }
    }

    /// The commits that have a snapshot.
    pub fn snapshots(&self) -> Result<Vec<Head>> {
        self.checkpoints.heads()
    }

    /// Throws away every snapshot and cached catalog, and replays the journal up to `seq`.
    pub fn rebuild(&self, seq: Seq) -> Result<Catalog> {
        self.checkpoints.discard_all()?;
        self.recent().clear();
        self.due.store(0, Ordering::Relaxed);
        self.restore(seq)
    }
}
