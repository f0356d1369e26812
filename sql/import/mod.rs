//! Takes in what a real PostgreSQL has written. A dump is run on a scratch catalog, and the store is then made the same
//! as that, so only what differs becomes history.

mod dump;
mod reader;
mod summary;

pub use dump::Dump;
pub use summary::Summary;
