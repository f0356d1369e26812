//! Takes in what a real PostgreSQL has written. A dump is run on a scratch catalog, and the store is then made the same
//! as that, so only what differs becomes history. A live cluster is read as the dump that it would give.

mod dump;
mod extent;
mod input;
mod live;
pub mod log;
mod reader;
mod scratch;
mod sightings;
mod silence;
mod summary;
mod survey;

pub use dump::{Dump, Reading};
pub use extent::Extent;
pub use input::{Content, Input};
pub use live::Cluster;
pub use summary::Summary;
pub use survey::Survey;
