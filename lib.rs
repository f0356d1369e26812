//! A permission engine that remembers.

#![allow(dead_code)]

pub mod events;
pub mod projections;
pub mod snapshots;
#[cfg(feature = "sql")]
pub mod sql;
