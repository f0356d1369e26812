//! All that is particular to a profile's SQL. A profile names its dialect, and a session asks nothing else about it.
//!
//! A dialect's parser takes the statements that are its own, each as a [`Statement`]: a `Change` to commit, a `Listing`
//! to show, or a `Switch` of the session. It hands the rest to [`postgres::control::parse`], which reads transactions,
//! SET and SHOW, and leaves CHECK, queries and data statements to the session.

use super::cursor::Cursor;
use super::export::Exporter;
use super::select::relations::Relation;
use super::session::masked;
use super::statement::Statement;
use super::system::{BuiltinType, SystemRelation, system_relation};
use super::types::builtin_type;
use super::{cockroach, host, nodedb, postgres, questdb, xtdb};
use crate::events::{Code, Error, Profile, Result};
use crate::projections::Catalog;

pub struct Dialect {
    pub name: &'static str,
    pub parse: fn(Cursor<'_>) -> Result<Statement>,
    /// The bytes to which the names in a login are cut.
    pub name_limit: usize,
    /// Writes `export`'s script. Without one, exporting is refused.
    pub export: Option<Exporter>,
    /// System relations of its own, which anyone may read. Each replaces PostgreSQL's of the same name.
    pub relations: &'static [&'static [Relation]],
    /// Those of PostgreSQL's that it does without.
    pub lacks: &'static [&'static str],
    pub habits: Habits,
}

/// Where a dialect differs in what all share.
pub struct Habits {
    /// A refused statement as the log of denials keeps it.
    pub mask: fn(&str) -> String,
    /// Its own names for built-in types, each with the name in `pg_type`.
    pub type_aliases: &'static [(&'static str, &'static str)],
    /// The error for asking about a privilege that the object's kind does not have.
    pub wrong_level: Code,
    /// Whether it has a built-in function of this name, besides PostgreSQL's, that reads only its arguments.
    pub has_function: fn(&str) -> bool,
}

impl Habits {
    pub const USUAL: Self =
        Self { mask: masked, type_aliases: &[], wrong_level: Code::BAD_VALUE, has_function: |_| false };

    pub fn builtin_type(&self, name: &str) -> Option<&'static BuiltinType> {
        builtin_type(self.type_aliases.iter().find(|alias| alias.0 == name).map_or(name, |alias| alias.1))
    }
}

pub fn habits_of(catalog: &Catalog) -> &'static Habits {
    dialect_of(catalog.profile()).map_or(&Habits::USUAL, |dialect| &dialect.habits)
}

impl Dialect {
    pub fn own_relation(&self, schema: &str, name: &str) -> Option<&'static Relation> {
        self.relations.iter().copied().flatten().find(|relation| relation.name == name && relation.schema == schema)
    }

    pub fn system_relation(&self, schema: &str, name: &str) -> Option<SystemRelation> {
        let own = self.own_relation(schema, name);
        let own = own.map(|own| SystemRelation { schema: own.schema, name: own.name, is_open: true });
        own.or_else(|| system_relation(schema, name).filter(|_| !self.lacks.contains(&name)))
    }
}

static DIALECTS: &[&Dialect] =
    &[&postgres::DIALECT, &cockroach::DIALECT, &questdb::DIALECT, &nodedb::DIALECT, &xtdb::DIALECT, &host::DIALECT];

pub fn dialect_of(profile: &Profile) -> Result<&'static Dialect> {
    DIALECTS.iter().copied().find(|dialect| *dialect.name == *profile.dialect).ok_or_else(|| {
        let message = format!("the profile speaks the dialect \"{}\", which this build lacks", profile.dialect);
        Error::new(Code::NOT_SUPPORTED, message)
    })
}
