//! The journal in fjall: a big-endian sequence number as key, and the hash followed by the commit as value.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Seek, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use fjall::{Database, Guard, Keyspace, KeyspaceCreateOptions, PersistMode};

use super::{Journal, Records, head_after};
use crate::events::{Code, Error, Hash, Head, Record, Result, Seq, create_private_dir, io_error, private_file};

const JOURNAL: &str = "journal";
/// The last acknowledged commit, as `SEQ:HASH`. fjall can take damage in the middle of its log for a torn tail, and
/// what it keeps is then a valid chain that has lost commits. This note is how that is noticed.
const NOTE: &str = "HEAD";
const LOCK: &str = "LOCK";

pub struct DiskJournal {
    dir: PathBuf,
    commits: Keyspace,
    database: Database,
    tail: Mutex<Tail>,
    /// Last, so that it is released only after fjall has closed.
    _lock: File,
}

struct Tail {
    head: Head,
    note: File,
}

impl DiskJournal {
    /// Whether `dir` holds a store, or what is left of one.
    pub fn exists(dir: &Path) -> bool {
        dir.join(JOURNAL).exists() || dir.join(NOTE).exists()
    }

    /// The last acknowledged commit, read without taking the store. After a crash it may be an earlier one.
    pub fn noted_head(dir: &Path) -> Result<Option<Head>> {
        read_note(&dir.join(NOTE))
    }

    /// Opens the journal in `dir`, creating both if need be. Fails with `STORE_HELD` while it is open elsewhere.
    pub fn open(dir: &Path) -> Result<Self> {
        refuse_foreign_directory(dir)?;
        create_private_dir(dir)?;
        let lock = lock(dir)?;
        let noted = read_note(&dir.join(NOTE))?;
        create_private_dir(&dir.join(JOURNAL))?;
        let failed = |cause| fjall_error("open", dir, cause);
        let database = Database::builder(dir.join(JOURNAL)).open().map_err(failed)?;
        let commits = database.keyspace("commits", KeyspaceCreateOptions::default).map_err(failed)?;
        let last = commits.last_key_value().map(|item| record(dir, item)).transpose()?;
        let tail =
            Tail { head: last.map(|last| last.head()).unwrap_or_default(), note: private_file(&dir.join(NOTE))? };
        let journal = Self { dir: dir.into(), commits, database, tail: Mutex::new(tail), _lock: lock };
        if let Some(noted) = noted {
            journal.require_reaches(noted)?;
        }
        Ok(journal)
    }

    fn require_reaches(&self, noted: Head) -> Result<()> {
        let (head, dir) = (self.head()?, self.dir.display());
        let message = if head.seq < noted.seq {
            format!("the journal in {dir} ends at commit {}, but commit {} was acknowledged", head.seq, noted.seq)
        } else if self.get(noted.seq)?.hash != noted.hash {
            format!("commit {} in {dir} is not the one that was acknowledged", noted.seq)
        } else {
            return Ok(());
        };
        Err(Error::new(Code::DAMAGED, message).with_hint("revokes may have been lost; restore the store from a copy"))
    }

    fn tail(&self) -> MutexGuard<'_, Tail> {
        self.tail.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Journal for DiskJournal {
    fn head(&self) -> Result<Head> {
        Ok(self.tail().head)
    }

    fn append(&self, expected: Head, records: &[Record]) -> Result<()> {
        let mut tail = self.tail();
        let head = head_after(tail.head, expected, records)?;
        if records.is_empty() {
            return Ok(());
        }
        let mut batch = self.database.batch().durability(Some(PersistMode::SyncAll));
        for record in records {
            batch.insert(&self.commits, record.seq.to_be_bytes(), [&record.hash.0, record.bytes.as_slice()].concat());
        }
        batch.commit().map_err(|cause| fjall_error("write", &self.dir, cause))?;
        tail.head = head;
        // The line never gets shorter and fits in one sector, so writing it in place leaves the old line or the new.
        let noted = tail.note.rewind().and_then(|()| tail.note.write_all(format!("{head}\n").as_bytes()));
        noted.map_err(io_error("write", &self.dir.join(NOTE)))
    }

    fn read(&self, range: RangeInclusive<Seq>) -> Records<'_> {
        if range.is_empty() {
            return Box::new(std::iter::empty());
        }
        let keys = range.start().to_be_bytes()..=range.end().to_be_bytes();
        Box::new(self.commits.range(keys).map(|item| record(&self.dir, item)))
    }
}

fn record(dir: &Path, item: Guard) -> Result<Record> {
    let (key, value) = item.into_inner().map_err(|cause| fjall_error("read", dir, cause))?;
    match (<[u8; 8]>::try_from(&*key), value.split_first_chunk()) {
        (Ok(key), Some((hash, bytes))) => {
            Ok(Record { seq: Seq::from_be_bytes(key), hash: Hash(*hash), bytes: bytes.into() })
        }
        _ => {
            Err(Error::new(Code::DAMAGED, format!("the journal in {} holds an entry that is no commit", dir.display())))
        }
    }
}

/// A mistyped path must not scatter a store among someone's files.
fn refuse_foreign_directory(dir: &Path) -> Result<()> {
    let has_files =
        fs::read_dir(dir).is_ok_and(|entries| entries.flatten().any(|entry| entry.file_name() != "lost+found"));
    if has_files && !dir.join(LOCK).exists() && !dir.join(NOTE).is_file() {
        return Err(Error::new(Code::IO, format!("{} holds other files and is not a grantlog store", dir.display())));
    }
    Ok(())
}

fn lock(dir: &Path) -> Result<File> {
    let path = dir.join(LOCK);
    let file = private_file(&path)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(fjall_error("open", dir, fjall::Error::Locked)),
        Err(TryLockError::Error(cause)) => Err(io_error("lock", &path)(cause)),
    }
}

/// The note is not synced, so a crash may leave it behind the journal, or empty, but never ahead.
fn read_note(path: &Path) -> Result<Option<Head>> {
    let bytes = match fs::read(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
        read => read.map_err(io_error("read", path))?,
    };
    if bytes.is_empty() {
        return Ok(None);
    }
    Head::parse(&String::from_utf8_lossy(&bytes)).map(Some).ok_or_else(|| {
        Error::new(
            Code::DAMAGED,
            format!("{} is damaged, so the journal may have lost commits unnoticed", path.display()),
        )
        .with_hint("restore the store from a copy, or delete that file to accept the journal as it is")
    })
}

/// fjall's errors display as debug text.
fn fjall_error(verb: &str, dir: &Path, cause: fjall::Error) -> Error {
    let place = dir.join(JOURNAL);
    match cause {
        fjall::Error::Io(cause) => io_error(verb, &place)(cause),
        fjall::Error::Locked => Error::new(Code::STORE_HELD, format!("the store {} is open elsewhere", dir.display())),
        fjall::Error::Poisoned => {
            Error::new(Code::IO, format!("cannot {verb} {}: an earlier write failed", place.display()))
        }
        other => {
            Error::new(Code::DAMAGED, format!("cannot {verb} {}: its files are damaged ({other:?})", place.display()))
        }
    }
}
