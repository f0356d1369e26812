//! What one query may spend, so that no client can hold a thread or fill the memory.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::events::{Code, Error, Result};
use crate::sql::rows::{Datum, Interval};

const MOST_TIME: Duration = Duration::from_secs(60);
const MOST_BYTES: usize = 1 << 30;
/// For one string or array.
const LARGEST_VALUE: usize = 1 << 26;
const STEPS_PER_LOOK: usize = 512;

pub struct Budget<'a> {
    cancel: &'a AtomicBool,
    deadline: Instant,
    steps: Cell<usize>,
    /// The size of the rows that sorts, groups and results hold.
    pub passing: Cell<usize>,
    /// The size of those that are kept for reuse.
    pub kept: Cell<usize>,
}

pub fn weigh(values: &[Datum]) -> usize {
    let mut bytes = size_of_val(values);
    for value in values {
        match value {
            Datum::Text(text) => bytes += text.len(),
            Datum::Acl(entry) => bytes += entry.text.len(),
            Datum::Array(items) | Datum::Record(items) => bytes += weigh(items),
            _ => {}
        }
    }
    bytes
}

/// To be asked before a value of this size is made.
pub fn allow_value(bytes: usize) -> Result<()> {
    if bytes > LARGEST_VALUE { Err(Error::new(Code::LIMIT, "a value may take at most 64 MiB")) } else { Ok(()) }
}

impl<'a> Budget<'a> {
    /// `statement_timeout` can shorten the time, but not lengthen it.
    pub fn new(cancel: &'a AtomicBool, timeout: Option<&str>) -> Self {
        let asked = timeout.and_then(|text| Interval::parse(&format!("{text}ms")).or_else(|| Interval::parse(text)));
        let asked = asked.and_then(|asked| u64::try_from(asked.length()).ok()).filter(|&micros| micros > 0);
        let deadline = Instant::now() + asked.map_or(MOST_TIME, Duration::from_micros).min(MOST_TIME);
        Self { cancel, deadline, steps: Cell::new(STEPS_PER_LOOK), passing: Cell::new(0), kept: Cell::new(0) }
    }

    pub fn end_by(&mut self, deadline: Instant) {
        self.deadline = self.deadline.min(deadline);
    }

    /// Counts work, in steps of about one row.
    pub fn spend(&self, steps: usize) -> Result<()> {
        if self.steps.replace(self.steps.get() + steps) < STEPS_PER_LOOK {
            return Ok(());
        }
        self.steps.set(0);
        let canceled = |why| Err(Error::new(Code::new(b"57014"), format!("canceling statement due to {why}")));
        if self.cancel.load(Ordering::Relaxed) {
            canceled("user request")
        } else if Instant::now() > self.deadline {
            canceled("statement timeout")
        } else {
            Ok(())
        }
    }

    /// Counts a row that stays in memory.
    pub fn hold(&self, row: &[Datum]) -> Result<()> {
        self.passing.set(self.passing.get() + weigh(row) + size_of::<Vec<Datum>>());
        if self.passing.get() + self.kept.get() > MOST_BYTES {
            return Err(Error::new(Code::LIMIT, "the query needs more than 1 GiB of memory")
                .with_hint("narrow it, such as by principal or object"));
        }
        self.spend(1)
    }
}
