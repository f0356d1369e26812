//! The write side: the actors' lives, group commit, failure, and the store inside any runtime.

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};

use futures_lite::future::poll_once;

use crate::actors::{Storage, Store, block_on};
use crate::events::journal::{Journal, MemoryJournal, Records};
use crate::events::{Code, Error, Head, Profile, Record, Result, Seq};
use crate::snapshots::History;

/// A journal whose appends the test can count, hold up and fail.
#[derive(Default)]
struct Gated {
    inner: MemoryJournal,
    batches: Mutex<Vec<usize>>,
    /// The next append says that it has begun, and waits to be let through.
    gate: Mutex<Option<(mpsc::Sender<()>, mpsc::Receiver<()>)>>,
    fails: AtomicBool,
}

impl Journal for Gated {
    fn head(&self) -> Result<Head> {
        self.inner.head()
    }

    fn append(&self, expected: Head, records: &[Record]) -> Result<()> {
        if let Some((begun, leave)) = self.gate.lock().unwrap().take() {
            begun.send(()).unwrap();
            leave.recv().unwrap();
        }
        self.batches.lock().unwrap().push(records.len());
        if self.fails.load(Ordering::SeqCst) {
            return Err(Error::new(Code::IO, "the disk is full"));
        }
        self.inner.append(expected, records)
    }

    fn read(&self, range: RangeInclusive<Seq>) -> Records<'_> {
        self.inner.read(range)
    }
}

impl Gated {
    fn store() -> (Arc<Self>, Store) {
        let journal = Arc::new(Self::default());
        let storage = Storage { history: History::without_snapshots(journal.clone()), ..Storage::in_memory() };
        let store = Store::on(storage, Some(&Profile::postgres())).unwrap();
        run(&store, "CREATE ROLE ann; CREATE TABLE orders (a int)").unwrap();
        journal.batches.lock().unwrap().clear();
        (journal, store)
    }

    /// Returns what tells that the next append has begun, and what lets it go on.
    fn close(&self) -> (mpsc::Receiver<()>, mpsc::Sender<()>) {
        let ((tell, begun), (open, leave)) = (mpsc::channel(), mpsc::channel());
        *self.gate.lock().unwrap() = Some((tell, leave));
        (begun, open)
    }
}

async fn run_async(store: &Store, sql: String) -> Result<()> {
    store.session("postgres", None)?.execute(&sql).await.map(drop)
}

fn run(store: &Store, sql: &str) -> Result<()> {
    block_on(run_async(store, sql.into()))
}

fn ann_reads_orders(store: &Store) -> Result<bool> {
    let mut session = store.session("postgres", None)?;
    Ok(super::cases::query(&mut session, "CHECK SELECT ON orders FOR ann")? == [["t"]])
}

#[test]
fn actors_start_on_demand_and_stop_when_idle() {
    let (_, store) = Gated::store();
    assert!(store.stop_idle_actors().unwrap() > 0);
    assert_eq!(store.stop_idle_actors().unwrap(), 0);

    assert!(!ann_reads_orders(&store).unwrap());
    assert_eq!(store.stop_idle_actors().unwrap(), 0, "a check starts no actor");

    run(&store, "GRANT SELECT ON orders TO ann").unwrap();
    assert_eq!(store.stop_idle_actors().unwrap(), 1, "the table's actor alone decides a grant on it");
    assert_eq!(store.stop_idle_actors().unwrap(), 0);
    assert!(ann_reads_orders(&store).unwrap());
}

#[test]
fn an_actor_that_holds_a_connection_stays() {
    let (_, store) = Gated::store();
    let catalog = store.now().unwrap().catalog;
    let (ann, database) = (catalog.require_principal("ann").unwrap(), catalog.require_database("postgres").unwrap());
    let seat = block_on(store.admit(ann.id, database.id)).unwrap();
    store.stop_idle_actors().unwrap();
    assert_eq!(store.stop_idle_actors().unwrap(), 2);
    drop(seat);
    assert_eq!(store.stop_idle_actors().unwrap(), 0);
}

#[test]
fn nothing_is_seen_or_answered_before_the_sync_and_those_who_waited_share_the_next() {
    let (journal, store) = Gated::store();
    let (begun, open) = journal.close();
    let mut first = Box::pin(run_async(&store, "GRANT SELECT ON orders TO ann".into()));
    assert!(block_on(poll_once(&mut first)).is_none());
    begun.recv().unwrap();

    let statements = (0..20).map(|number| format!("CREATE ROLE r{number}")).chain(["CREATE ROLE r0".into()]);
    let mut others: Vec<_> = statements.map(|sql| Box::pin(run_async(&store, sql))).collect();
    others.iter_mut().for_each(|other| assert!(block_on(poll_once(other)).is_none()));
    // The sequencer's mailbox is in order, so once it has answered this it holds them all.
    store.stop_idle_actors().unwrap();
    assert!(!ann_reads_orders(&store).unwrap());
    assert!(block_on(poll_once(&mut first)).is_none());

    open.send(()).unwrap();
    block_on(first).unwrap();
    assert!(ann_reads_orders(&store).unwrap());
    let refused: Vec<_> = others.into_iter().filter_map(|other| block_on(other).err()).collect();
    assert_eq!(refused.iter().map(Error::sqlstate).collect::<Vec<_>>(), ["42710"]);
    assert_eq!(*journal.batches.lock().unwrap(), [1, 20]);
}

#[test]
fn after_a_failed_append_even_checks_are_refused() {
    let (journal, store) = Gated::store();
    run(&store, "GRANT SELECT ON orders TO ann").unwrap();
    journal.fails.store(true, Ordering::SeqCst);
    assert_eq!(run(&store, "REVOKE SELECT ON orders FROM ann").unwrap_err().code, Code::OUTCOME_UNKNOWN);
    journal.fails.store(false, Ordering::SeqCst);
    assert_eq!(ann_reads_orders(&store).unwrap_err().code, Code::STORE_CLOSED);
    assert_eq!(run(&store, "CREATE ROLE bob").unwrap_err().code, Code::STORE_CLOSED);
}

#[test]
fn a_transaction_fails_if_its_authority_was_revoked_meanwhile() {
    let (_, store) = Gated::store();
    run(&store, "CREATE ROLE bob; GRANT SELECT ON orders TO bob WITH GRANT OPTION").unwrap();
    let mut bob = store.session("bob", None).unwrap();
    bob.execute_blocking("BEGIN; GRANT SELECT ON orders TO ann").unwrap();
    run(&store, "REVOKE SELECT ON orders FROM bob").unwrap();
    assert_eq!(bob.execute_blocking("COMMIT").unwrap_err().code, Code::CONFLICT);
    assert!(!ann_reads_orders(&store).unwrap());
}

#[test]
fn a_store_works_inside_any_runtime_or_none() {
    let dir = tempfile::tempdir().unwrap();
    let flip = async |sql: &str, answer| {
        let store = Store::open(dir.path().join("store"), Profile::postgres()).unwrap();
        run_async(&store, sql.into()).await.unwrap();
        // More than a tokio task's budget, which a blocking call must not depend on.
        (0..200).for_each(|_| run(&store, "REVOKE UPDATE ON orders FROM ann").unwrap());
        assert_eq!(ann_reads_orders(&store).unwrap(), answer);
    };
    block_on(flip("CREATE ROLE ann; CREATE TABLE orders (a int)", false));
    let single = tokio::runtime::Builder::new_current_thread().build().unwrap();
    single.block_on(flip("GRANT SELECT ON orders TO ann", true));
    let multiple = tokio::runtime::Builder::new_multi_thread().enable_all().build().unwrap();
    multiple.block_on(flip("REVOKE SELECT ON orders FROM ann", false));
    actix::System::new().block_on(flip("GRANT SELECT ON orders TO ann", true));
}

#[test]
fn a_password_and_its_hash_stay_out_of_the_journal_and_an_old_hash_is_erased() {
    let (storage, journal) = (Storage::in_memory(), Arc::new(MemoryJournal::default()));
    let secrets = storage.secrets.clone();
    let storage = Storage { history: History::without_snapshots(journal.clone()), ..storage };
    let store = Store::on(storage, Some(&Profile::postgres())).unwrap();
    run(&store, "CREATE USER ann PASSWORD 'first-secret'; CREATE USER bob PASSWORD 'bobs-secret'").unwrap();
    let early = secrets.keys().unwrap();
    run(&store, "ALTER USER ann PASSWORD 'second-secret'; DROP USER bob").unwrap();
    drop(store);

    let kept = secrets.keys().unwrap();
    assert!(early.len() == 2 && kept.len() == 1 && !early.contains(&kept[0]));
    assert!(secrets.get(&kept[0]).unwrap().unwrap().starts_with(b"SCRAM-SHA-256$"));
    for record in journal.read(1..=Seq::MAX) {
        let text = String::from_utf8_lossy(&record.unwrap().bytes).into_owned();
        assert!(!text.contains("-secret") && !text.contains("SCRAM"));
    }
}
