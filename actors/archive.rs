//! The read side of a store: the published catalog, and what lies behind and beside it.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwap;
use tokio::sync::watch;

use super::credentials::RootPassword;
use super::{DenialLog, Sessions};
use crate::events::journal::{DiskJournal, MemoryJournal};
use crate::events::shelf::{DirShelf, MemoryShelf, Shelf};
use crate::events::{Clock, Code, Error, Name, Result, system_clock};
use crate::projections::Catalog;
use crate::snapshots::{History, Moment};

/// Where a store keeps things, and where it gets the time.
pub struct Storage {
    pub history: History,
    pub secrets: Arc<dyn Shelf>,
    pub denials: Arc<dyn Shelf>,
    pub clock: Clock,
}

impl Storage {
    pub fn in_memory() -> Self {
        let shelf = || Arc::new(MemoryShelf::default());
        let history = History::new(Arc::new(MemoryJournal::default()), shelf());
        Self { history, secrets: shelf(), denials: shelf(), clock: system_clock() }
    }

    /// Creates the directory if need be. Fails with `STORE_HELD` while another process has it open.
    pub fn on_disk(dir: &Path) -> Result<Self> {
        let journal = Arc::new(DiskJournal::open(dir)?);
        let shelf = |name| DirShelf::open(dir.join(name)).map(Arc::new);
        let history = History::new(journal, shelf("snapshots")?);
        Ok(Self { history, secrets: shelf("secrets")?, denials: shelf("denials")?, clock: system_clock() })
    }
}

pub struct Archive {
    pub history: History,
    pub denials: DenialLog,
    /// Kept only where there are tenants, whose statements list and end them.
    pub sessions: Sessions,
    pub clock: Clock,
    /// Set by a server whose configuration lists the users. They are never journalled.
    pub configured_users: OnceLock<Arc<[Name]>>,
    pub(super) root_password: OnceLock<RootPassword>,
    pub(super) secrets: Arc<dyn Shelf>,
    pub(super) published: ArcSwap<Catalog>,
    /// Why the store closed itself.
    failure: OnceLock<Error>,
    /// Tells of each publication, and of the failure.
    news: watch::Sender<()>,
}

impl Archive {
    pub(super) fn new(storage: Storage, catalog: Catalog) -> Self {
        let Storage { history, secrets, denials, clock } = storage;
        let (denials, published) = (DenialLog::new(denials), ArcSwap::from_pointee(catalog));
        Self {
            history,
            denials,
            clock,
            sessions: Sessions::default(),
            configured_users: OnceLock::new(),
            root_password: OnceLock::new(),
            secrets,
            published,
            failure: OnceLock::new(),
            news: watch::Sender::new(()),
        }
    }

    pub(super) fn publish(&self, catalog: Catalog) {
        self.published.store(Arc::new(catalog));
        self.news.send_replace(());
    }

    /// Changes whenever [`Archive::now`] would give another catalog or start to fail.
    pub fn watch(&self) -> watch::Receiver<()> {
        self.news.subscribe()
    }

    /// The present. It takes no lock and does no I/O.
    pub fn now(&self) -> Result<Moment> {
        self.require_open()?;
        let catalog = self.published.load_full();
        // A clock that has fallen back must not hide the last commit, nor revive what had expired by then.
        Ok(Moment { at: (self.clock)().max(catalog.position().at), catalog })
    }

    /// A password's hash, by the key in [`crate::projections::Principal::secrets`]. `None` once it is erased.
    pub fn secret(&self, key: &str) -> Result<Option<Vec<u8>>> {
        self.secrets.get(key)
    }

    /// After a failed write the journal may hold a revoke that the catalog lacks, so even checks are refused.
    pub(super) fn require_open(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |cause| {
            Err(Error::new(Code::STORE_CLOSED, format!("the store has closed: {cause}")).with_hint("open it again"))
        })
    }

    pub(super) fn fail(&self, cause: &Error) {
        if self.failure.set(cause.clone()).is_ok() {
            tracing::error!("the store is closing: {cause}");
            self.news.send_replace(());
        }
    }
}
