//! All that is particular to a profile's SQL. A profile names its dialect, and a session asks nothing else about it.
//!
//! A dialect's parser takes the statements that are its own, each as a [`Statement`]: a `Change` to commit, a `Listing`
//! to show, or a `Switch` of the session. It hands the rest to [`postgres::control::parse`], which reads transactions,
//! SET and SHOW, and leaves CHECK, queries and data statements to the session.

use super::cursor::Cursor;
use super::export::Exporter;
use super::postgres;
use super::statement::Statement;
use crate::events::{Code, Error, Profile, Result};

pub struct Dialect {
    pub name: &'static str,
    pub parse: fn(Cursor<'_>) -> Result<Statement>,
    /// The bytes to which the names in a login are cut.
    pub name_limit: usize,
    /// Writes `export`'s script. Without one, exporting is refused.
    pub export: Option<Exporter>,
}

static DIALECTS: &[&Dialect] = &[&postgres::DIALECT];

pub fn dialect_of(profile: &Profile) -> Result<&'static Dialect> {
    DIALECTS.iter().copied().find(|dialect| *dialect.name == *profile.dialect).ok_or_else(|| {
        let message = format!("the profile speaks the dialect \"{}\", which this build lacks", profile.dialect);
        Error::new(Code::NOT_SUPPORTED, message)
    })
}
