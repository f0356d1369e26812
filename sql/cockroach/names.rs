//! How statements name principals and objects, and what those names mean.

use crate::events::property::BUILTIN;
use crate::events::{Code, Error, Name, ObjectId, PrincipalId, Result, TypeName};
use crate::projections::Object;
use crate::sql::cursor::{Cursor, Path};
use crate::sql::lexer::{Kind, NAME_LIMIT, clip};
use crate::sql::postgres::names::RoleName;
use crate::sql::scope::{DEFAULT_SCHEMA, Relation, Scope, spell_path};
use crate::sql::signature::RoutineName;
use crate::sql::types::TypeSyntax;

pub fn name_or_text(cursor: &mut Cursor<'_>) -> Result<Name> {
    if !cursor.next_is(Kind::Text) {
        return cursor.name();
    }
    match cursor.text()? {
        text if text.is_empty() => Err(Error::new(Code::SYNTAX, "a name cannot be empty")),
        text => Ok(clip(&text, NAME_LIMIT).into()),
    }
}

/// In lower case, even if it is quoted.
pub fn role(cursor: &mut Cursor<'_>) -> Result<RoleName> {
    if cursor.is_any("current_user current_role session_user") {
        return RoleName::parse(cursor);
    }
    Ok(match name_or_text(cursor)?.to_lowercase() {
        name if name == "public" => RoleName::Public,
        name => RoleName::Named(name.into()),
    })
}

/// For a statement that only reads.
pub fn principal(scope: &Scope<'_>, name: &RoleName) -> Result<PrincipalId> {
    Ok(match name {
        RoleName::Public => PrincipalId::PUBLIC,
        RoleName::CurrentUser => scope.state.current_user(),
        RoleName::SessionUser => scope.state.session_user,
        RoleName::Named(name) => scope.catalog.require_principal(name)?.id,
    })
}

/// `[database.]schema`
pub fn schema<'a>(scope: &Scope<'a>, path: &[Name]) -> Result<&'a Object> {
    let (database, name) = schema_place(scope, path)?;
    scope.schema_in(database, name)
}

pub fn schema_place<'p>(scope: &Scope<'_>, path: &'p [Name]) -> Result<(ObjectId, &'p Name)> {
    match path {
        [name] => Ok((scope.database()?.id, name)),
        [database, name] => Ok((scope.catalog.require_database(database)?.id, name)),
        _ => Err(Error::new(Code::SYNTAX, format!("{} has too many dotted names", spell_path(path)))),
    }
}

fn of_system(what: String) -> Error {
    Error::new(Code::DENIED, format!("permission denied: {what} belongs to the system"))
}

/// A table, view or sequence.
pub fn relation<'a>(scope: &Scope<'a>, path: &[Name]) -> Result<&'a Object> {
    match scope.relation(path)? {
        Relation::Stored(object) => Ok(object),
        Relation::System(..) | Relation::Temporary => Err(of_system(spell_path(path))),
    }
}

/// One object, or all of some sort in a schema.
#[derive(Clone)]
pub enum Pattern {
    Database(Name),
    Schema(Path),
    /// With the kind that it must have, if any.
    Relation(Option<&'static str>, Path),
    Type(TypeSyntax),
    Function(RoutineName),
    /// `*`, after what qualifies it.
    Star(Path),
    /// Those of these families in a schema.
    Every(&'static [&'static str], Path),
}

const RELATIONS: &[&str] = &["table", "sequence"];

impl Pattern {
    /// The name of one object of a kind.
    pub fn one(cursor: &mut Cursor<'_>, kind: &'static str) -> Result<Self> {
        Ok(match kind {
            "database" => Self::Database(cursor.name()?),
            "schema" => Self::Schema(cursor.path()?),
            "type" => Self::Type(TypeSyntax { path: cursor.path()?, array: false }),
            "function" => Self::Function(RoutineName::parse(cursor)?),
            // TABLE takes any relation.
            _ => Self::Relation(Some(kind).filter(|kind| *kind != "table"), cursor.path()?),
        })
    }

    /// A table's name, which may end in `*`.
    pub fn tables(cursor: &mut Cursor<'_>) -> Result<Self> {
        let mut path = vec![];
        while !cursor.eat("*") {
            path.push(if path.is_empty() { cursor.name()? } else { cursor.label()? });
            if !cursor.eat(".") {
                return Ok(Self::Relation(None, path));
            }
        }
        Ok(Self::Star(path))
    }

    pub fn is_wildcard(&self) -> bool {
        matches!(self, Self::Star(_) | Self::Every(..))
    }

    /// Those that exist now, in order of name.
    pub fn find<'a>(&self, scope: &Scope<'a>) -> Result<Vec<&'a Object>> {
        let catalog = scope.catalog;
        let every = |families: &[&str], schema: &Object| {
            if schema.properties.has(BUILTIN) {
                return Err(of_system(catalog.describe(schema.id)));
            }
            Ok(catalog.children(schema.id).filter(|object| families.contains(&&*catalog.kind(object).family)).collect())
        };
        let one = match self {
            Self::Database(name) => catalog.require_database(name)?,
            Self::Schema(path) => schema(scope, path)?,
            Self::Relation(kind, path) => match (relation(scope, path)?, kind) {
                (object, Some(kind)) if *catalog.kind(object).name != **kind => {
                    return Err(Error::new(
                        Code::WRONG_KIND,
                        format!("{} is not a {kind}", catalog.describe(object.id)),
                    ));
                }
                (object, _) => object,
            },
            Self::Type(syntax) => match scope.data_type(syntax)?.name {
                TypeName::Registered(id) if *catalog.kind(catalog.object(id)?).name == *"type" => catalog.object(id)?,
                TypeName::Registered(id) => {
                    return Err(Error::new(Code::WRONG_KIND, format!("{} is not a type", catalog.describe(id))));
                }
                TypeName::Opaque(name) => return Err(of_system(format!("type {name}"))),
            },
            Self::Function(name) => scope.routine(name)?,
            // Its schema is the one in which a table so qualified would be created.
            Self::Star(path) => {
                return every(RELATIONS, scope.creation_schema(&[&path[..], &[DEFAULT_SCHEMA.into()]].concat())?);
            }
            Self::Every(families, path) => return every(families, schema(scope, path)?),
        };
        Ok(vec![one])
    }
}

/// What follows ON.
#[derive(Clone)]
pub struct Target {
    /// The kind whose privileges may be named.
    pub level: &'static str,
    pub patterns: Vec<Pattern>,
}

impl Target {
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        let sets: [(&str, &str, &[&str]); 3] = [
            ("all tables in schema", "table", RELATIONS),
            ("all sequences in schema", "sequence", &["sequence"]),
            ("all functions in schema", "function", &["function"]),
        ];
        if let Some((_, level, families)) = sets.into_iter().find(|set| cursor.eat(set.0)) {
            return Ok(Self { level, patterns: cursor.list(|cursor| Ok(Pattern::Every(families, cursor.path()?)))? });
        }
        // A table may be called `type` or `schema`.
        let mut ahead = *cursor;
        let named = ahead.eat_any(&["table", "database", "schema", "sequence", "type", "function"]);
        let named = named.filter(|_| !ahead.is_done() && !ahead.is_any("to from for , ."));
        if named.is_some() {
            *cursor = ahead;
        }
        let level = named.unwrap_or("table");
        let pattern = |cursor: &mut Cursor<'_>| {
            if level == "table" { Pattern::tables(cursor) } else { Pattern::one(cursor, level) }
        };
        Ok(Self { level, patterns: cursor.list(pattern)? })
    }

    /// Each once.
    pub fn find<'a>(&self, scope: &Scope<'a>) -> Result<Vec<&'a Object>> {
        let mut found = self.patterns.iter().map(|pattern| pattern.find(scope)).collect::<Result<Vec<_>>>()?.concat();
        let mut seen = std::collections::HashSet::new();
        found.retain(|object| seen.insert(object.id));
        Ok(found)
    }
}
