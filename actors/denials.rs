//! Refusals. They are kept apart from the journal, and bounded, so that a refused caller cannot fill the disk.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use crate::events::shelf::Shelf;
use crate::events::{Error, Name, PrincipalId, Timestamp};
use crate::snapshots::Moment;

const KEY: &str = "log";
const MOST_ROWS: usize = 2000;
const MOST_STATEMENT_BYTES: usize = 1000;

/// A refusal, or a run of identical ones.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Denial {
    /// Of the latest.
    pub at: Timestamp,
    pub id: PrincipalId,
    pub principal: Name,
    /// With its secrets masked.
    pub statement: String,
    pub privilege: Option<String>,
    pub object: Option<String>,
    pub count: u64,
}

impl Denial {
    /// `None` for an error that is no refusal.
    pub fn of(now: &Moment, id: PrincipalId, statement: impl FnOnce() -> String, error: &Error) -> Option<Self> {
        error.is_denied().then(|| {
            let (privilege, object) = error.lacking.clone().map(|lacking| *lacking).unzip();
            let (principal, object) =
                (now.catalog.principal_name(id).into(), object.filter(|object| !object.is_empty()));
            Self { at: now.at, id, principal, statement: statement(), privilege, object, count: 1 }
        })
    }
}

#[derive(Default)]
struct Rows {
    /// Read from the shelf when first needed. The oldest first.
    rows: Option<VecDeque<Denial>>,
    is_unsaved: bool,
}

pub struct DenialLog {
    shelf: Arc<dyn Shelf>,
    rows: Mutex<Rows>,
}

impl DenialLog {
    pub(super) fn new(shelf: Arc<dyn Shelf>) -> Self {
        Self { shelf, rows: Mutex::default() }
    }

    fn lock(&self) -> MutexGuard<'_, Rows> {
        self.rows.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn load(&self) -> VecDeque<Denial> {
        let bytes = self.shelf.get(KEY).map_err(|cause| cause.to_string());
        let rows = bytes.and_then(|bytes| {
            bytes.map(|bytes| rmp_serde::from_slice(&bytes)).transpose().map_err(|cause| cause.to_string())
        });
        rows.inspect_err(|cause| tracing::warn!("the log of denials cannot be read and starts anew: {cause}"))
            .ok()
            .flatten()
            .unwrap_or_default()
    }

    pub fn list(&self) -> Vec<Denial> {
        self.lock().rows.get_or_insert_with(|| self.load()).iter().cloned().collect()
    }

    pub fn record(&self, mut denial: Denial) {
        denial.statement.truncate(denial.statement.floor_char_boundary(MOST_STATEMENT_BYTES));
        let mut held = self.lock();
        held.is_unsaved = true;
        let rows = held.rows.get_or_insert_with(|| self.load());
        let is_same = |old: &Denial| {
            (old.id, &old.statement, &old.privilege, &old.object)
                == (denial.id, &denial.statement, &denial.privilege, &denial.object)
        };
        if let Some(earlier) = rows.iter().rposition(is_same).and_then(|at| rows.remove(at)) {
            denial.count = denial.count.saturating_add(earlier.count);
        }
        rows.push_back(denial);
        if rows.len() > MOST_ROWS {
            // Whoever has the most makes room, so that nobody can push the refusals of others out with their own.
            let mut counts = HashMap::<_, usize>::new();
            rows.iter().for_each(|row| *counts.entry(row.id).or_default() += 1);
            let most = counts.values().max();
            rows.iter().position(|row| counts.get(&row.id) == most).and_then(|at| rows.remove(at));
        }
    }

    /// Called now and then, and on closing. A crash loses the refusals since the last call.
    pub(super) fn save(&self) {
        let mut held = self.lock();
        if !std::mem::take(&mut held.is_unsaved) {
            return;
        }
        let bytes = rmp_serde::to_vec_named(&held.rows).map_err(|cause| cause.to_string());
        drop(held);
        if let Err(cause) = bytes.and_then(|bytes| self.shelf.put(KEY, &bytes).map_err(|cause| cause.to_string())) {
            tracing::warn!("the log of denials was not saved: {cause}");
        }
    }
}
