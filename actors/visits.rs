//! What an entity's actor holds that is not journalled: live connections and failed logins.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use crate::events::Name;

/// Failures that cost nothing, so that a slip of the finger is not punished.
const FREE_FAILURES: u32 = 3;
const FIRST_DELAY: Duration = Duration::from_millis(250);
const LONGEST_DELAY: Duration = Duration::from_secs(8);
const FORGOTTEN_AFTER: Duration = Duration::from_secs(600);
const MOST_NAMES: usize = 10_000;

/// One connection's place within the limits of its principal and its database. Dropping it frees the place.
#[derive(Clone, Debug, Default)]
pub struct Seat(Arc<()>);

#[derive(Default)]
pub(super) struct Visits {
    seats: Vec<Weak<()>>,
    /// How many in a row, and when the last was. PUBLIC's actor keeps those of names that belong to nobody.
    failures: HashMap<Name, (u32, Instant)>,
}

impl Visits {
    fn tidy(&mut self) {
        self.seats.retain(|seat| seat.strong_count() > 0);
        self.failures.retain(|_, (_, last)| last.elapsed() < FORGOTTEN_AFTER);
    }

    pub fn is_empty(&mut self) -> bool {
        self.tidy();
        self.seats.is_empty() && self.failures.is_empty()
    }

    /// Whether there was room. `None` for the seat only asks.
    pub fn seat(&mut self, seat: Option<&Seat>, limit: Option<usize>) -> bool {
        self.seats.retain(|seat| seat.strong_count() > 0);
        let has_room = limit.is_none_or(|limit| self.seats.len() < limit);
        self.seats.extend(seat.filter(|_| has_room).map(|seat| Arc::downgrade(&seat.0)));
        has_room
    }

    /// How long to hold back the answer. A success waits like a failure, or a guesser would not wait to hear "no".
    pub fn note_login(&mut self, name: Name, succeeded: bool) -> Duration {
        let before = self
            .failures
            .remove(&name)
            .filter(|(_, last)| last.elapsed() < FORGOTTEN_AFTER)
            .map_or(0, |failures| failures.0);
        if !succeeded {
            if self.failures.len() >= MOST_NAMES {
                let oldest = self.failures.iter().min_by_key(|(_, failures)| failures.1).map(|(name, _)| name.clone());
                oldest.map(|oldest| self.failures.remove(&oldest));
            }
            self.failures.insert(name, (before.saturating_add(1), Instant::now()));
        }
        before
            .checked_sub(FREE_FAILURES)
            .map_or(Duration::ZERO, |excess| (FIRST_DELAY * (1 << excess.min(8))).min(LONGEST_DELAY))
    }
}
