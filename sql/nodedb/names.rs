//! How statements name things, and what the names mean in a session's database and tenant.

use crate::events::property::TENANT;
use crate::events::{Code, Error, Name, ObjectId, Result};
use crate::projections::{Catalog, Object, TENANT_KIND};
use crate::sql::cursor::{Cursor, Path};
use crate::sql::lexer::{Kind, NAME_LIMIT, clip};
use crate::sql::scope::{Relation, Scope, spell_path};
use crate::sql::signature::RoutineName;

/// Of a principal, a database, a tenant or a provider: any word, `default` included, or a string.
pub fn name(cursor: &mut Cursor<'_>) -> Result<Name> {
    if !cursor.next_is(Kind::Text) {
        return cursor.label();
    }
    let text = Some(cursor.text()?).filter(|text| !text.is_empty());
    text.map(|text| clip(&text, NAME_LIMIT).into()).ok_or_else(|| Error::new(Code::SYNTAX, "a name cannot be empty"))
}

#[derive(Clone)]
pub enum TenantName {
    Named(Name),
    Numbered(i64),
}

impl TenantName {
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        if cursor.next_is(Kind::Number) { cursor.integer().map(Self::Numbered) } else { name(cursor).map(Self::Named) }
    }

    pub fn find<'a>(&self, catalog: &'a Catalog) -> Result<&'a Object> {
        match self {
            Self::Numbered(number) => catalog.tenant(*number),
            Self::Named(name) => (catalog.child(ObjectId::SYSTEM, TENANT_KIND, name))
                .ok_or_else(|| Error::new(Code::NO_OBJECT, format!("tenant \"{name}\" does not exist"))),
        }
    }

    pub fn number(&self, catalog: &Catalog) -> Result<i64> {
        Ok(self.find(catalog)?.properties.number(TENANT).unwrap_or_default())
    }
}

/// Something that takes grants.
#[derive(Clone)]
pub enum Target {
    Collection(Path),
    Function(Path),
    Tenant(TenantName),
    Database(Name),
    System,
}

impl Target {
    /// With its kind in front, unless it is a collection.
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        let mut ahead = *cursor;
        let kind = ahead.eat_any(&["collection", "table", "function", "tenant", "database"]);
        // A collection may be called `tenant`.
        let kind = kind.filter(|_| !ahead.is_done() && !ahead.is_any("to from for ."));
        if kind.is_some() {
            *cursor = ahead;
        }
        Self::of_kind(cursor, kind.unwrap_or_default())
    }

    pub fn of_kind(cursor: &mut Cursor<'_>, kind: &str) -> Result<Self> {
        Ok(match kind {
            // There is only one of a name, so its arguments say nothing more.
            "function" => Self::Function(RoutineName::parse(cursor)?.path),
            "tenant" => Self::Tenant(TenantName::parse(cursor)?),
            "database" => Self::Database(name(cursor)?),
            _ => Self::Collection(cursor.path()?),
        })
    }

    pub fn find<'a>(&self, scope: &Scope<'a>) -> Result<&'a Object> {
        match self {
            Self::Collection(path) => collection(scope, path),
            Self::Function(path) => scope.routine(&RoutineName { path: path.clone(), arguments: None }),
            Self::Tenant(name) => name.find(scope.catalog),
            Self::Database(name) => scope.catalog.require_database(name),
            Self::System => scope.catalog.object(ObjectId::SYSTEM),
        }
    }
}

pub fn collection<'a>(scope: &Scope<'a>, path: &[Name]) -> Result<&'a Object> {
    match scope.relation(path)? {
        Relation::Stored(collection) => Ok(collection),
        _ => Err(Error::new(Code::NO_TABLE, format!("{} is not a collection", spell_path(path)))),
    }
}

/// What the session's tenant has in its database: collections and functions, each before what is on it.
pub fn contents<'a>(scope: &Scope<'a>) -> Vec<&'a Object> {
    let schema = scope.catalog.schema_of(scope.tenant(), scope.state.database);
    schema.map(|schema| scope.catalog.descendants(schema.id)).unwrap_or_default()
}
