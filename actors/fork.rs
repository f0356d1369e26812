//! A store in memory that carries on from another's present. What is committed to it reaches the other only if it is
//! merged, and then all at once: that is how a plan is tried, and how an import is all or nothing.

use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::sequencer::{Adoption, Work};
use super::{Secret, Storage, Store, block_on};
use crate::events::journal::{Journal, Records, head_after};
use crate::events::shelf::{MemoryShelf, Shelf};
use crate::events::{Head, Record, Result, Seq};
use crate::projections::Catalog;
use crate::snapshots::History;

pub struct Fork {
    pub store: Store,
    parent: Store,
    journal: Arc<Branch>,
    secrets: Arc<Overlay>,
}

impl Fork {
    pub fn of(parent: &Store) -> Result<Self> {
        let (archive, catalog) = (parent.archive(), parent.now()?.catalog);
        let trunk = archive.history.journal().clone();
        let journal = Arc::new(Branch { trunk, base: catalog.position().head, tail: Mutex::default() });
        let secrets = Arc::new(Overlay { below: archive.secrets.clone(), own: MemoryShelf::default() });
        let storage = Storage {
            history: History::without_snapshots(journal.clone()),
            secrets: secrets.clone(),
            denials: Arc::new(MemoryShelf::default()),
            clock: archive.clock.clone(),
        };
        Ok(Self { store: Store::resume(storage, Catalog::clone(&catalog)), parent: parent.clone(), journal, secrets })
    }

    /// Appends its commits to the parent with one sync. Fails with `CONFLICT` if the parent has moved on.
    pub fn merge(self) -> Result<Head> {
        let catalog = Catalog::clone(&self.store.now()?.catalog);
        let mut secrets = vec![];
        for key in self.secrets.own.keys()? {
            secrets.extend(self.secrets.own.get(&key)?.map(|bytes| Secret { key: key.into(), bytes: bytes.into() }));
        }
        drop(self.store);
        let records = std::mem::take(&mut *self.journal.tail());
        let adoption = Adoption { base: self.journal.base, records, secrets, catalog };
        block_on(self.parent.submit(Work::Adopt(Box::new(adoption)))).map(|receipt| receipt.head)
    }
}

struct Branch {
    trunk: Arc<dyn Journal>,
    base: Head,
    tail: Mutex<Vec<Record>>,
}

impl Branch {
    fn tail(&self) -> MutexGuard<'_, Vec<Record>> {
        self.tail.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Journal for Branch {
    fn head(&self) -> Result<Head> {
        Ok(self.tail().last().map_or(self.base, Record::head))
    }

    fn append(&self, expected: Head, records: &[Record]) -> Result<()> {
        let mut tail = self.tail();
        head_after(tail.last().map_or(self.base, Record::head), expected, records)?;
        tail.extend_from_slice(records);
        Ok(())
    }

    fn read(&self, range: RangeInclusive<Seq>) -> Records<'_> {
        let (first, last) = range.into_inner();
        let own = |seq| self.tail().get(usize::try_from(seq - self.base.seq - 1).ok()?).cloned().map(Ok);
        Box::new(
            self.trunk
                .read(first..=last.min(self.base.seq))
                .chain((first.max(self.base.seq + 1)..=last).map_while(own)),
        )
    }
}

/// Reads through to another shelf, and never changes it.
struct Overlay {
    below: Arc<dyn Shelf>,
    own: MemoryShelf,
}

impl Shelf for Overlay {
    fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        self.own.get(key)?.map_or_else(|| self.below.get(key), |bytes| Ok(Some(bytes)))
    }

    fn put(&self, key: &str, bytes: &[u8]) -> Result<()> {
        self.own.put(key, bytes)
    }

    fn remove(&self, key: &str) -> Result<()> {
        self.own.remove(key)
    }

    fn keys(&self) -> Result<Vec<String>> {
        self.own.keys()
    }
}
