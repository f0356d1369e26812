//! A journal that lasts as long as the process.

use std::ops::RangeInclusive;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{Journal, Records, head_after};
use crate::events::{Head, Record, Result, Seq};

#[derive(Default)]
pub struct MemoryJournal(Mutex<Vec<Record>>);

impl MemoryJournal {
    fn records(&self) -> MutexGuard<'_, Vec<Record>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn head_of(records: &[Record]) -> Head {
    records.last().map(Record::head).unwrap_or_default()
}

impl Journal for MemoryJournal {
    fn head(&self) -> Result<Head> {
        Ok(head_of(&self.records()))
    }

    fn append(&self, expected: Head, records: &[Record]) -> Result<()> {
        let mut held = self.records();
        head_after(head_of(&held), expected, records)?;
        held.extend_from_slice(records);
        Ok(())
    }

    fn read(&self, range: RangeInclusive<Seq>) -> Records<'_> {
        let (first, last) = range.into_inner();
        Box::new(
            (first.max(1)..=last).map_while(|seq| self.records().get(usize::try_from(seq - 1).ok()?).cloned().map(Ok)),
        )
    }
}
