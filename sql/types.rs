//! Type names as SQL writes them. Aliases and lengths fall away, since they are no part of a routine's identity.

use super::cursor::{Cursor, Path};
use super::system::{BUILTIN_TYPES, BuiltinType};
use crate::events::{Code, Error, Result, TypeName, TypeRef};

/// A type that is not yet looked up. One that the grammar itself names is qualified with `pg_catalog`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TypeSyntax {
    pub path: Path,
    pub array: bool,
}

/// The grammar's own names for types, longest first, each with the name that it has in `pg_type`.
const KEYWORD_TYPES: &[(&str, &str)] = &[
    ("double precision", "float8"),
    ("national character varying", "varchar"),
    ("national char varying", "varchar"),
    ("national character", "bpchar"),
    ("national char", "bpchar"),
    ("character varying", "varchar"),
    ("char varying", "varchar"),
    ("nchar varying", "varchar"),
    ("bit varying", "varbit"),
    ("character", "bpchar"),
    ("char", "bpchar"),
    ("nchar", "bpchar"),
    ("varchar", "varchar"),
    ("bit", "bit"),
    ("integer", "int4"),
    ("int", "int4"),
    ("smallint", "int2"),
    ("bigint", "int8"),
    ("real", "float4"),
    ("float", "float8"),
    ("decimal", "numeric"),
    ("dec", "numeric"),
    ("numeric", "numeric"),
    ("boolean", "bool"),
    ("timestamp", "timestamp"),
    ("time", "time"),
    ("interval", "interval"),
];

pub fn builtin_type(name: &str) -> Option<&'static BuiltinType> {
    BUILTIN_TYPES.iter().find(|builtin| builtin.name == name)
}

impl BuiltinType {
    pub fn reference(&self, array: bool) -> TypeRef {
        TypeRef { name: TypeName::Opaque(self.spelling.into()), array }
    }
}

impl TypeSyntax {
    pub fn builtin(name: &str) -> Self {
        Self { path: vec!["pg_catalog".into(), name.into()], array: false }
    }

    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        let mut parsed = match KEYWORD_TYPES.iter().find(|(words, _)| cursor.eat(words)) {
            Some((words, name)) => Self::builtin(keyword_type(cursor, words, name)?),
            None => Self { path: cursor.path()?, array: false },
        };
        if cursor.is("(") {
            cursor.group()?;
        }
        if cursor.is("% type") {
            return Err(Error::new(Code::NOT_SUPPORTED, "%TYPE is not supported; name the type"));
        }
        parsed.array = cursor.eat("array");
        while cursor.eat("[") {
            cursor.until(|next| next.is("]"));
            cursor.expect("]")?;
            parsed.array = true;
        }
        Ok(parsed)
    }
}

/// Reads what may follow a keyword and change its meaning.
fn keyword_type(cursor: &mut Cursor<'_>, words: &str, name: &'static str) -> Result<&'static str> {
    const FLOAT4_BITS: i64 = 24;
    let mut length = if cursor.is("(") { Some(cursor.group()?) } else { None };
    Ok(match words {
        "float" if length.as_mut().map(Cursor::integer).transpose()?.is_some_and(|bits| bits <= FLOAT4_BITS) => {
            "float4"
        }
        "timestamp" if cursor.eat("with time zone") => "timestamptz",
        "time" if cursor.eat("with time zone") => "timetz",
        "timestamp" | "time" if cursor.eat("without time zone") => name,
        "interval" => {
            while cursor.eat_any(&["year", "month", "day", "hour", "minute", "second", "to"]).is_some() {}
            name
        }
        _ => name,
    })
}
