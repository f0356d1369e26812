//! One suite that every journal passes, and what the one on disk adds.

use std::fs;

use crate::events::journal::{DiskJournal, Journal, MemoryJournal};
use crate::events::{Code, Hash, Head, Record, Seq};

fn record(seq: Seq) -> Record {
    let bytes = format!("commit {seq}").into_bytes();
    Record { seq, hash: Hash::of(&bytes), bytes }
}

fn records(seqs: std::ops::RangeInclusive<Seq>) -> Vec<Record> {
    seqs.map(record).collect()
}

fn read(journal: &dyn Journal, seqs: std::ops::RangeInclusive<Seq>) -> Vec<Record> {
    journal.read(seqs).map(Result::unwrap).collect()
}

fn starts_empty(journal: &dyn Journal) {
    assert_eq!(journal.head().unwrap(), Head::default());
    assert_eq!(read(journal, 0..=Seq::MAX), []);
    assert_eq!(journal.get(1).unwrap_err().code, Code::DAMAGED);
}

fn gives_back_what_was_appended_in_order(journal: &dyn Journal) {
    journal.append(Head::default(), &records(1..=2)).unwrap();
    // Past 255, so that the order of a key's bytes matters.
    journal.append(record(2).head(), &records(3..=300)).unwrap();
    assert_eq!(journal.head().unwrap(), record(300).head());
    assert_eq!(read(journal, 0..=Seq::MAX), records(1..=300));
    assert_eq!(read(journal, 255..=257), records(255..=257));
    assert_eq!(read(journal, 301..=400), []);
}

fn refuses_a_writer_that_is_behind(journal: &dyn Journal) {
    journal.append(Head::default(), &records(1..=1)).unwrap();
    assert_eq!(journal.append(Head::default(), &records(1..=1)).unwrap_err().code, Code::CONFLICT);
    let forked = Head { seq: 1, hash: Hash::of(b"another commit 1") };
    assert_eq!(journal.append(forked, &records(2..=2)).unwrap_err().code, Code::CONFLICT);
    assert_eq!(read(journal, 1..=9), records(1..=1));
}

fn takes_a_batch_whole_or_not_at_all(journal: &dyn Journal) {
    assert!(journal.append(Head::default(), &[record(1), record(3)]).is_err());
    assert_eq!(read(journal, 1..=9), []);
}

fn lets_one_of_several_racing_writers_win(journal: &dyn Journal) {
    let wins = std::thread::scope(|scope| {
        let writers: Vec<_> =
            (0..4).map(|_| scope.spawn(|| journal.append(Head::default(), &records(1..=3)))).collect();
        writers.into_iter().filter_map(|writer| writer.join().unwrap().ok()).count()
    });
    assert_eq!((wins, read(journal, 1..=9)), (1, records(1..=3)));
}

macro_rules! conformance {
    ($($rule:ident),*) => {
        mod memory {
            $(#[test] fn $rule() { super::$rule(&super::MemoryJournal::default()) })*
        }
        mod disk {
            $(#[test] fn $rule() {
                let dir = tempfile::tempdir().unwrap();
                super::$rule(&super::DiskJournal::open(dir.path()).unwrap())
            })*
        }
    };
}

conformance!(
    starts_empty,
    gives_back_what_was_appended_in_order,
    refuses_a_writer_that_is_behind,
    takes_a_batch_whole_or_not_at_all,
    lets_one_of_several_racing_writers_win
);

#[test]
fn a_disk_journal_outlives_its_handle_and_admits_one_at_a_time() {
    let dir = tempfile::tempdir().unwrap();
    let first = DiskJournal::open(dir.path()).unwrap();
    first.append(Head::default(), &records(1..=3)).unwrap();
    assert_eq!(DiskJournal::open(dir.path()).err().unwrap().code, Code::STORE_HELD);
    drop(first);
    assert_eq!(read(&DiskJournal::open(dir.path()).unwrap(), 1..=9), records(1..=3));
}

#[test]
fn a_journal_that_is_behind_its_note_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    DiskJournal::open(dir.path()).unwrap().append(Head::default(), &records(1..=3)).unwrap();
    fs::write(dir.path().join("HEAD"), record(4).head().to_string()).unwrap();
    let error = DiskJournal::open(dir.path()).err().unwrap();
    assert!(error.message.contains("ends at commit 3, but commit 4 was acknowledged"), "{error}");
}
