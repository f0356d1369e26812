//! Seeded random histories over a small world, on a clock that the test moves.

mod cockroach;
mod host;
pub mod nodedb;
pub mod postgres;
pub mod questdb;

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use crate::actors::{Storage, Store};
use crate::events::{Clock, Code, Profile, Timestamp};

pub const MINUTE: i64 = 60_000_000;
/// 2026-03-01T00:00:00Z
pub const DAWN: Timestamp = Timestamp(1_772_323_200_000_000);

#[derive(Clone)]
pub struct TestClock(Arc<AtomicI64>);

impl TestClock {
    pub fn new() -> Self {
        Self(Arc::new(AtomicI64::new(DAWN.0)))
    }

    pub fn now(&self) -> Timestamp {
        Timestamp(self.0.load(Ordering::Relaxed))
    }

    pub fn advance(&self, micros: i64) {
        self.0.fetch_add(micros, Ordering::Relaxed);
    }

    pub fn clock(&self) -> Clock {
        let this = self.clone();
        Arc::new(move || this.now())
    }
}

/// SplitMix64, so that a seed means the same history for ever.
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// The text one time in `times`, and else nothing.
    pub fn seldom<'a>(&mut self, times: usize, text: &'a str) -> &'a str {
        if self.below(times) == 0 { text } else { "" }
    }
}

/// `SEEDS=200 cargo test --lib` searches further.
pub fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("SEEDS").map_or(3, |count| count.parse().unwrap())
}

/// What random histories in one profile are made of.
pub struct World {
    pub profile: fn() -> Profile,
    /// Run by the root user.
    pub set_up: &'static str,
    /// Those who run statements besides the root user.
    pub users: &'static [&'static str],
    /// Makes one statement, which the store may well refuse.
    pub statement: fn(&mut Dice, Timestamp) -> String,
}

/// Every property is tested in each of these.
pub const WORLDS: &[World] = &[cockroach::WORLD, host::WORLD, nodedb::WORLD, postgres::WORLD, questdb::WORLD];

impl World {
    /// A new store in memory that tells the time by the clock.
    pub fn store(&self, clock: &TestClock) -> Store {
        Store::on(Storage { clock: clock.clock(), ..Storage::in_memory() }, Some(&(self.profile)())).unwrap()
    }

    /// Sets the world up in a new store, then tries `steps` statements a minute apart, a third of them as someone
    /// other than the root user. `observe` is called after the set-up and after each, with the statement.
    pub fn live_through(
        &self,
        store: &Store,
        clock: &TestClock,
        seed: u64,
        steps: usize,
        mut observe: impl FnMut(&str),
    ) {
        let (mut dice, root) = (Dice(seed), (self.profile)().root_user);
        store.session(&root, None).unwrap().execute_blocking(self.set_up).unwrap();
        observe(self.set_up);
        for _ in 0..steps {
            clock.advance(MINUTE);
            let user = if dice.below(3) == 0 { dice.pick(self.users) } else { &root };
            let sql = (self.statement)(&mut dice, clock.now());
            if let Err(error) = store.session(user, None).and_then(|mut session| session.execute_blocking(&sql)) {
                let is_refusal =
                    ![Code::SYNTAX, Code::DAMAGED, Code::OUTCOME_UNKNOWN, Code::STORE_CLOSED].contains(&error.code);
                assert!(is_refusal, "seed {seed}: {sql}: {error}");
            }
            observe(&sql);
        }
    }
}
