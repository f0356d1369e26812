//! Checkpoints of the catalog, and the state at any past moment. Nothing here knows a rule.

mod checkpoints;
mod history;
mod verify;

pub use history::{History, Moment};
pub use verify::Verified;
