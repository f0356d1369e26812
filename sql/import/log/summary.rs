//! What became of a log's statements.

use crate::events::{Name, Timestamp};

#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub applied: u64,
    pub rolled_back: u64,
    /// Query strings, each with all its statements.
    pub failed: u64,
    pub irrelevant: u64,
    pub unknown: u64,
    /// In transactions that are still open where the log ends.
    pub waiting: u64,
    /// Before `--since`.
    pub skipped: u64,
    pub commits: u64,
    pub unconfirmed_commits: u64,
}

impl Counts {
    /// The first four are always worth showing.
    pub fn by_outcome(&self) -> [(&'static str, u64); 7] {
        [
            ("applied", self.applied),
            ("failed", self.failed),
            ("irrelevant", self.irrelevant),
            ("unknown", self.unknown),
            ("rolled back", self.rolled_back),
            ("awaiting a COMMIT", self.waiting),
            ("before --since", self.skipped),
        ]
    }
}

#[derive(Clone, Debug)]
pub struct FileSummary {
    pub file: Name,
    /// With the prefix that it was read by.
    pub format: String,
    /// Of the records that were new.
    pub period: Option<(Timestamp, Timestamp)>,
    pub new_records: u64,
    pub old_records: u64,
    pub counts: Counts,
}

#[derive(Clone, Debug, Default)]
pub struct LogSummary {
    pub files: Vec<FileSummary>,
    /// What makes answers less certain.
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
}
