//! A routine's argument list, as CREATE FUNCTION declares it and as other statements repeat it.

use super::cursor::{Cursor, Path};
use super::types::TypeSyntax;
use crate::events::{Name, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    In,
    Out,
    InOut,
    Variadic,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Argument {
    pub mode: Mode,
    pub name: Option<Name>,
    pub data_type: TypeSyntax,
    /// As written.
    pub default: Option<String>,
}

/// A routine as GRANT, ALTER and DROP name it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RoutineName {
    pub path: Path,
    /// `None` for a bare name, which must be unique.
    pub arguments: Option<Vec<Argument>>,
}

impl RoutineName {
    pub fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        let path = cursor.path()?;
        let arguments = if cursor.is("(") { Some(arguments(cursor)?) } else { None };
        Ok(Self { path, arguments })
    }
}

/// Reads the parentheses too. An aggregate may have `*` for no arguments, and ORDER BY between two lists.
pub fn arguments(cursor: &mut Cursor<'_>) -> Result<Vec<Argument>> {
    let mut inside = cursor.group()?;
    inside.eat("*");
    let direct = inside.until(|next| next.is("order by"));
    inside.eat("order by");
    direct.parts()?.into_iter().chain(inside.parts()?).map(argument).collect()
}

fn mode(cursor: &mut Cursor<'_>) -> Option<Mode> {
    cursor.eat_any(&["in out", "inout", "in", "out", "variadic"]).map(|words| match words {
        "in" => Mode::In,
        "out" => Mode::Out,
        "variadic" => Mode::Variadic,
        _ => Mode::InOut,
    })
}

fn argument(mut cursor: Cursor<'_>) -> Result<Argument> {
    let mut head = cursor.until(|next| next.is_any("default ="));
    let default = cursor.eat_any(&["default", "="]).map(|_| cursor.source().to_owned());
    let first_mode = mode(&mut head);
    // `double precision` is a type, and `ratio real` a name and a type: only the whole tells them apart.
    if let Ok(data_type) = head.whole(TypeSyntax::parse) {
        return Ok(Argument { mode: first_mode.unwrap_or(Mode::In), name: None, data_type, default });
    }
    let name = Some(head.name()?);
    let mode = first_mode.or_else(|| mode(&mut head)).unwrap_or(Mode::In);
    Ok(Argument { mode, name, data_type: head.whole(TypeSyntax::parse)?, default })
}
