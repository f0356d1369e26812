//! The sources of an import that take more than opening a file: a running cluster, and an archive.

pub mod archive;
mod cluster;
mod tls;
mod url;

pub use cluster::Server;
pub use url::is_url;
