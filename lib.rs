//! A permission engine that remembers.

#![allow(dead_code, unused_imports)]

mod actors;
mod events;
mod projections;
mod snapshots;
#[cfg(feature = "sql")]
mod sql;

#[cfg(all(test, feature = "cli"))]
#[path = "tests/internal/mod.rs"]
mod tests;
