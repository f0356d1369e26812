//! SQL: dialects that turn statements into commands, sessions, SELECT over the projections, and the reading of dumps.

pub mod ast;
pub mod audit;
mod cockroach;
pub mod cursor;
pub mod dialect;
mod expiry;
pub mod export;
mod host;
pub mod import;
pub mod lexer;
mod nodedb;
pub mod parameters;
pub mod planning;
pub mod postgres;
mod questdb;
pub mod rows;
mod runner;
pub mod scope;
pub mod script;
pub mod select;
pub mod session;
pub mod signature;
mod sited;
pub mod split;
pub mod state;
pub mod statement;
pub mod system;
mod tokens;
pub mod types;
pub mod usage;
mod xtdb;

pub use runner::{Command as PsqlCommand, Told, psql_command, rehearse_script, run_script};
pub use session::Session;
