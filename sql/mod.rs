//! SQL: dialects that turn statements into commands, sessions, SELECT over the projections, and the reading of dumps.

pub mod ast;
pub mod cursor;
pub mod lexer;
pub mod parameters;
pub mod rows;
pub mod scope;
pub mod script;
pub mod signature;
pub mod split;
pub mod state;
pub mod system;
pub mod types;
pub mod usage;
