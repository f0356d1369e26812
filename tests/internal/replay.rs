//! The live state, a replay from nothing, and any snapshot with its tail are all the same.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::histories::{TestClock, WORLDS, World, postgres, seeds};
use crate::actors::{Storage, Store};
use crate::events::journal::MemoryJournal;
use crate::events::shelf::{MemoryShelf, Shelf};
use crate::events::{Head, Seq};
use crate::projections::Catalog;
use crate::snapshots::History;

/// Small enough for a snapshot every few commits.
const GAP: u64 = 2500;

struct Lived {
    journal: Arc<MemoryJournal>,
    snapshots: Arc<MemoryShelf>,
    /// The catalog that the store published after each commit.
    live: BTreeMap<Seq, Arc<Catalog>>,
}

impl Lived {
    fn new(seed: u64, steps: usize) -> Self {
        Self::of(&postgres::WORLD, seed, steps)
    }

    fn of(world: &World, seed: u64, steps: usize) -> Self {
        let mut lived = Self { journal: Arc::default(), snapshots: Arc::default(), live: BTreeMap::new() };
        let clock = TestClock::new();
        let storage = Storage { history: lived.history(), clock: clock.clock(), ..Storage::in_memory() };
        let store = Store::on(storage, Some(&(world.profile)())).unwrap();
        let mut note = |_: &str| {
            let catalog = store.now().unwrap().catalog;
            lived.live.insert(catalog.position().head.seq, catalog);
        };
        note("");
        world.live_through(&store, &clock, seed, steps, note);
        lived
    }

    fn history(&self) -> History {
        History::new(self.journal.clone(), self.snapshots.clone()).with_snapshot_gap(GAP)
    }

    fn last(&self) -> Seq {
        self.live.len() as Seq
    }

    fn assert_folds_to_live(&self, history: &History, mut catalog: Catalog, what: &str) {
        for next in history.commits(catalog.position().head, self.last()) {
            let (commit, record) = next.unwrap();
            catalog.apply(&commit, &record).unwrap();
            assert!(catalog == *self.live[&record.seq], "{what} differs from the live state at commit {}", record.seq);
        }
    }
}

#[test]
fn live_state_equals_replay_equals_any_snapshot_plus_its_tail_at_every_commit() {
    for (world, seed) in WORLDS.iter().flat_map(|world| seeds().map(move |seed| (world, seed))) {
        let lived = Lived::of(world, seed, 140);
        assert!(
            lived.last() > 30 && lived.live.keys().copied().eq(1..=lived.last()),
            "{}, seed {seed}: too little history, or a gap in it: {:?}",
            (world.profile)().name,
            lived.live.keys()
        );
        let history = lived.history();
        lived.assert_folds_to_live(&history, history.origin().unwrap(), &format!("seed {seed}: the replay"));

        let snapshots: Vec<Head> = history.snapshots().unwrap();
        assert!(snapshots.len() >= 2, "seed {seed} took {} snapshots", snapshots.len());
        for head in snapshots {
            let loaded = history.restore(head.seq).unwrap();
            assert!(loaded == *lived.live[&head.seq], "seed {seed}: the snapshot at {} differs", head.seq);
            lived.assert_folds_to_live(&history, loaded, &format!("seed {seed}: the tail of snapshot {}", head.seq));
        }
        // It would have been rebuilt, unseen, if it could not be loaded.
        assert!(history.verify(lived.last()).unwrap().snapshots >= 2);
    }
}

#[test]
fn a_past_moment_is_found_by_commit_and_by_time_in_any_order() {
    let lived = Lived::new(20, 80);
    let store = Store::on(Storage { history: lived.history(), ..Storage::in_memory() }, None).unwrap();
    let (now, history) = (store.now().unwrap(), &store.archive().history);
    for seq in (0..lived.last()).map(|step| step * 7 % lived.last() + 1).chain((1..=lived.last()).rev()) {
        let expected = &lived.live[&seq];
        assert!(history.at_seq(&now, seq).unwrap().catalog == *expected, "commit {seq}");
        assert!(
            history.at_time(&now, expected.position().at).unwrap().catalog == *expected,
            "the time of commit {seq}"
        );
    }
    let just_before = crate::events::Timestamp(lived.live[&5].position().at.0 - 1);
    assert_eq!(history.at_time(&now, just_before).unwrap().catalog.position().head.seq, 4);
}

#[test]
fn snapshots_that_are_damaged_or_missing_are_rebuilt() {
    let lived = Lived::new(21, 80);
    for key in lived.snapshots.keys().unwrap() {
        let mut bytes = lived.snapshots.get(&key).unwrap().unwrap();
        let middle = bytes.len() / 2;
        bytes[middle] ^= 1;
        lived.snapshots.put(&key, &bytes).unwrap();
    }
    assert!(lived.history().verify(lived.last()).unwrap_err().message.contains("do not match its hash"));
    assert!(lived.history().restore(lived.last()).unwrap() == *lived.live[&lived.last()]);
    assert!(lived.history().verify(lived.last()).unwrap().snapshots > 2);

    lived.snapshots.keys().unwrap().iter().for_each(|key| lived.snapshots.remove(key).unwrap());
    assert!(lived.history().restore(lived.last()).unwrap() == *lived.live[&lived.last()]);
    assert!(lived.history().verify(lived.last()).unwrap().snapshots > 2);
}

#[test]
fn a_snapshot_of_another_history_is_not_believed() {
    let (ours, theirs) = (Lived::new(22, 40), Lived::new(23, 60));
    for key in theirs.snapshots.keys().unwrap() {
        ours.snapshots.put(&key, &theirs.snapshots.get(&key).unwrap().unwrap()).unwrap();
    }
    for seq in 1..=ours.last() {
        assert!(ours.history().restore(seq).unwrap() == *ours.live[&seq], "commit {seq}");
    }
}
