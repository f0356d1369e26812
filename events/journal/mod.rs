//! The append-only journal. It keeps bytes in order and knows nothing about grants.

mod disk;
mod memory;

use std::ops::RangeInclusive;

pub use disk::DiskJournal;
pub use memory::MemoryJournal;

use super::{Code, Error, Head, Record, Result, Seq};

pub type Records<'a> = Box<dyn Iterator<Item = Result<Record>> + 'a>;

pub trait Journal: Send + Sync {
    fn head(&self) -> Result<Head>;

    /// Appends all the records or none, and only if the head is still `expected`.
    /// When this returns `Ok`, they survive a crash. After an I/O error they may or may not be there.
    fn append(&self, expected: Head, records: &[Record]) -> Result<()>;

    /// The records in the range that exist, in order.
    fn read(&self, range: RangeInclusive<Seq>) -> Records<'_>;

    /// One record that is known to have been written.
    fn get(&self, seq: Seq) -> Result<Record> {
        self.read(seq..=seq).next().unwrap_or_else(|| Err(missing(seq)))
    }
}

pub fn missing(seq: Seq) -> Error {
    Error::new(Code::DAMAGED, format!("commit {seq} is missing from the journal"))
}

/// The head after appending `records`, if they may be appended.
pub fn head_after(actual: Head, expected: Head, records: &[Record]) -> Result<Head> {
    if actual != expected {
        return Err(Error::new(Code::CONFLICT, format!("the journal's head is {actual}, not {expected}")));
    }
    records.iter().try_fold(actual, |head, record| {
        if record.seq == head.seq + 1 {
            Ok(record.head())
        } else {
            Err(Error::new(Code::INTERNAL, format!("commit {} cannot follow commit {}", record.seq, head.seq)))
        }
    })
}
