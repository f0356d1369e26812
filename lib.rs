//! A permission engine that remembers.

#![allow(dead_code, unused_imports)]

mod actors;
#[cfg(feature = "cli")]
mod app;
mod events;
mod projections;
mod snapshots;
#[cfg(feature = "sql")]
mod sql;

pub use actors::Store;
pub use events::{Error, Notice, Profile};
#[cfg(feature = "sql")]
pub use sql::Session;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use app::command_line;

#[cfg(all(test, feature = "cli"))]
#[path = "tests/internal/mod.rs"]
mod tests;
