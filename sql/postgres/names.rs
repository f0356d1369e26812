//! How statements name roles and objects, before anything is looked up.

use crate::actors::Behaviour;
use crate::events::{Code, Error, Name, Result};
use crate::sql::cursor::{Cursor, Path};
use crate::sql::signature::RoutineName;
use crate::sql::types::TypeSyntax;

#[derive(Clone, Debug, PartialEq)]
pub enum RoleName {
    Named(Name),
    Public,
    CurrentUser,
    SessionUser,
}

impl RoleName {
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        match cursor.eat_any(&["current_user", "current_role", "session_user"]) {
            Some("session_user") => Ok(Self::SessionUser),
            Some(_) => Ok(Self::CurrentUser),
            None => match cursor.name()? {
                name if &*name == "public" => Ok(Self::Public),
                name if &*name == "none" => Err(reserved("none")),
                name => Ok(Self::Named(name)),
            },
        }
    }

    /// Where only a role's own name will do.
    pub fn parse_plain(cursor: &mut Cursor<'_>) -> Result<Name> {
        match Self::parse(cursor)? {
            Self::Named(name) => Ok(name),
            Self::Public => Err(reserved("public")),
            Self::CurrentUser => Err(reserved("current_user")),
            Self::SessionUser => Err(reserved("session_user")),
        }
    }
}

fn reserved(name: &str) -> Error {
    Error::new(Code::RESERVED_NAME, format!("role name \"{name}\" is reserved"))
}

/// An object with the kind that the statement says it has.
#[derive(Clone, Debug)]
pub enum ObjectName {
    Relation(&'static str, Path),
    Routine(&'static str, RoutineName),
    Type(&'static str, TypeSyntax),
    /// With its table.
    Policy(Name, Path),
    /// One that is in no schema.
    Plain(&'static str, Name),
}

/// Takes the words for a kind of object that is kept here, and gives the profile's name for it, or `routine`.
pub fn kind(cursor: &mut Cursor<'_>) -> Option<&'static str> {
    let kinds = [
        "table",
        "foreign table",
        "materialized view",
        "view",
        "sequence",
        "function",
        "procedure",
        "routine",
        "aggregate",
        "type",
        "domain",
        "policy",
        "schema",
        "database",
        "tablespace",
        "language",
        "procedural language",
        "foreign data wrapper",
        "foreign server",
        "server",
        "large object",
        "extension",
        "parameter",
    ];
    cursor.eat_any(&kinds).map(|kind| match kind {
        "procedural language" => "language",
        "server" => "foreign server",
        kind => kind,
    })
}

impl ObjectName {
    pub fn parse(cursor: &mut Cursor<'_>, kind: &'static str) -> Result<Self> {
        Ok(match kind {
            "table" | "foreign table" | "materialized view" | "view" | "sequence" => {
                Self::Relation(kind, cursor.path()?)
            }
            "function" | "procedure" | "routine" | "aggregate" => Self::Routine(kind, RoutineName::parse(cursor)?),
            "type" | "domain" => Self::Type(kind, TypeSyntax::parse(cursor)?),
            "policy" => Self::Policy(cursor.name()?, cursor.expect("on").and_then(|()| cursor.path())?),
            "large object" => Self::Plain(kind, cursor.integer()?.to_string().into()),
            "parameter" => Self::Plain(kind, cursor.path()?.join(".").to_lowercase().into()),
            _ => Self::Plain(kind, cursor.name()?),
        })
    }
}

pub fn behaviour(cursor: &mut Cursor<'_>) -> Behaviour {
    if cursor.eat_any(&["cascade", "restrict"]) == Some("cascade") { Behaviour::Cascade } else { Behaviour::Restrict }
}

/// `(a, b)`, if that comes next.
pub fn column_list(cursor: &mut Cursor<'_>) -> Result<Vec<Name>> {
    if cursor.is("(") { cursor.group()?.whole(|inside| inside.list(Cursor::name)) } else { Ok(vec![]) }
}

/// `(name = value, flag)`. Each value is left as tokens, none for a bare flag.
pub fn options<'a>(cursor: &mut Cursor<'a>) -> Result<Vec<(Name, Cursor<'a>)>> {
    let option = |mut part: Cursor<'a>| {
        let mut name = part.label()?;
        while part.eat(".") {
            name = part.label()?;
        }
        part.eat("=");
        Ok((name, part))
    };
    cursor.group()?.parts()?.into_iter().map(option).collect()
}

/// `true`, `'on'` or `0`. Nothing at all is true.
pub fn boolean(value: Cursor<'_>) -> Result<bool> {
    let text = if value.is_done() { "on".into() } else { value.whole(|value| value.advance()?.value())? };
    crate::sql::session::settings::boolean(&text)
        .ok_or_else(|| Error::new(Code::BAD_VALUE, "an option needs true or false"))
}
