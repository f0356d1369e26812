//! Takes in what a real PostgreSQL has written. A dump is run on a scratch catalog, and the store is then made the same
//! as that, so only what differs becomes history.

mod dump;
mod input;
mod reader;
mod summary;

pub use dump::Dump;
pub use input::{Content, Input};
pub use summary::Summary;
