//! Tells records that were read before from new ones, where files overlap or a file has grown.
//!
//! Time alone cannot: many records share a millisecond, and processes write a little out of turn. But each process
//! writes in order, so near the end of what was read, records are matched process by process.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::record::{Record, Said};
use super::secrets::digest;
use super::time::SECOND;
use crate::events::Timestamp;

/// No record is written later than this after its time.
const SLACK: i64 = 5 * SECOND;

/// The end of what has been read.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Frontier {
    pub through: Option<Timestamp>,
    /// For each process that wrote near the end: its last time, and its records of that time.
    last: BTreeMap<u32, (Timestamp, Vec<u64>)>,
}

fn fingerprint(record: &Record) -> u64 {
    match record.said() {
        Said::Query(sql, _) => digest(0, sql),
        // Up to its statement, an entry is numbers and keywords.
        Said::Audit(entry) => digest(1, &entry.splitn(4, ',').take(3).collect::<String>()),
        _ => digest(2 + record.severity as u64, ""),
    }
}

impl Frontier {
    fn advance(&mut self, record: &Record) {
        self.through = self.through.max(Some(record.at));
        let (at, records) = self.last.entry(record.peer.pid).or_insert((record.at, vec![]));
        if std::mem::replace(at, record.at) != record.at {
            records.clear();
        }
        records.push(fingerprint(record));
    }

    pub fn tidy(&mut self) {
        let horizon = self.through.map(|through| through.0 - SLACK);
        self.last.retain(|_, (at, _)| Some(at.0) >= horizon);
    }
}

/// Passes a file's records on in their order, each with whether it is new.
pub struct Sieve<'a> {
    frontier: &'a mut Frontier,
    /// Those near the frontier, until it is clear which of them are new.
    held: Vec<Record>,
    is_past: bool,
}

impl<'a> Sieve<'a> {
    pub fn new(frontier: &'a mut Frontier) -> Self {
        Self { is_past: frontier.through.is_none(), frontier, held: vec![] }
    }

    pub fn push(&mut self, record: Record) -> Vec<(Record, bool)> {
        let distance = self.frontier.through.map_or(0, |through| record.at.0 - through.0);
        if distance < -SLACK {
            // If files were joined, the next one starts here.
            let mut passed = self.release();
            self.is_past = false;
            passed.push((record, false));
            return passed;
        }
        if self.is_past {
            self.frontier.advance(&record);
            return vec![(record, true)];
        }
        self.held.push(record);
        if distance > SLACK { self.release() } else { vec![] }
    }

    /// Call it at the end of the file too.
    pub fn release(&mut self) -> Vec<(Record, bool)> {
        let goes_on = self.held.iter().any(|record| Some(record.at) > self.frontier.through);
        let mut repeated = BTreeMap::<_, Vec<_>>::new();
        for record in &self.held {
            if self.frontier.last.get(&record.peer.pid).is_some_and(|last| last.0 == record.at) {
                repeated.entry(record.peer.pid).or_default().push(fingerprint(record));
            }
        }
        // The longest end of what was read that this file begins with. It may stop short of it only where it ends.
        let overlap = |(pid, new): (u32, Vec<u64>)| {
            let old = &self.frontier.last.get(&pid)?.1;
            let mut ends = (0..old.len()).map(|start| &old[start..]);
            Some((pid, ends.find(|end| new.starts_with(end) || (!goes_on && end.starts_with(&new)))?.len()))
        };
        let mut repeated: BTreeMap<_, _> = repeated.into_iter().filter_map(overlap).collect();
        let mut judge = |record: Record| {
            let is_old = self.frontier.last.get(&record.peer.pid).is_some_and(|last| {
                let left = repeated.get_mut(&record.peer.pid).filter(|left| record.at == last.0 && **left > 0);
                left.map(|left| *left -= 1).is_some() || record.at < last.0
            });
            (record, !is_old)
        };
        let judged: Vec<_> = self.held.drain(..).map(&mut judge).collect();
        judged.iter().filter(|(_, is_new)| *is_new).for_each(|(record, _)| self.frontier.advance(record));
        self.is_past = true;
        judged
    }
}
