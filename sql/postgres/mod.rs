//! PostgreSQL's dialect. Each parser reads a statement's syntax and returns the plan that will look its names up.
//! Plans test things in PostgreSQL's order, so that a statement with two faults gets the same error.

mod alter;
mod alter_table;
mod body;
mod columns;
mod containers;
pub mod control;
mod drop;
pub mod export;
pub mod grants;
pub mod lookup;
pub mod names;
mod policies;
pub mod roles;
mod routines;
mod run_on;
mod sequences;
mod tables;
mod types;
mod untracked;
mod views;

pub use body::may_change_access;
pub use containers::create_large_object;
pub use lookup::{is_missing, placeholder};

use super::cursor::Cursor;
use super::dialect::{Dialect, Habits};
use super::lexer::NAME_LIMIT;
use super::statement::{Change, Statement};
use crate::events::{Code, Error, Result};

pub static DIALECT: Dialect = Dialect {
    name: "postgres",
    parse,
    name_limit: NAME_LIMIT,
    export: Some(export::write),
    relations: &[],
    lacks: &[],
    habits: Habits::USUAL,
};

pub fn parse(cursor: Cursor<'_>) -> Result<Statement> {
    let statement = parse_alone(cursor)?;
    run_on::refuse(cursor).map(|()| statement)
}

fn parse_alone(mut cursor: Cursor<'_>) -> Result<Statement> {
    let verbs = ["grant", "revoke", "create", "alter", "drop", "reassign owned by", "comment on", "security label"];
    let Some(verb) = cursor.eat_any(&verbs) else {
        if let Some(verb) =
            cursor.eat_any(&["do", "prepare", "execute", "declare", "fetch", "move", "load", "import foreign schema"])
        {
            let hint = "it could change access in ways that cannot be seen from its text";
            return Err(unsupported(&verb.to_uppercase()).with_hint(hint));
        }
        return control::parse(cursor);
    };
    let change = cursor.whole(|cursor| match verb {
        "grant" => grants::parse(cursor, true),
        "revoke" => grants::parse(cursor, false),
        "create" => create(cursor),
        "alter" => alter::parse(cursor),
        "drop" => drop::parse(cursor),
        "reassign owned by" => roles::reassign_owned(cursor),
        "comment on" => untracked::comment(cursor),
        _ => untracked::security_label(cursor),
    });
    change.map(Statement::Change)
}

pub fn unsupported(what: &str) -> Error {
    Error::new(Code::NOT_SUPPORTED, format!("{what} is not supported"))
}

/// The words between CREATE and the kind of object.
#[derive(Clone, Copy)]
struct Prefixes {
    or_replace: bool,
    is_temporary: bool,
}

fn create(cursor: &mut Cursor<'_>) -> Result<Change> {
    let or_replace = cursor.eat("or replace");
    let lifetimes =
        ["temporary", "temp", "local temporary", "local temp", "global temporary", "global temp", "unlogged"];
    let prefixes =
        Prefixes { or_replace, is_temporary: cursor.eat_any(&lifetimes).is_some_and(|words| words != "unlogged") };
    if let Some(change) = untracked::create(cursor)? {
        return Ok(change);
    }
    let kinds = [
        "role",
        "user",
        "group",
        "database",
        "tablespace",
        "schema",
        "table",
        "foreign table",
        "view",
        "recursive view",
        "materialized view",
        "sequence",
        "function",
        "procedure",
        "aggregate",
        "type",
        "domain",
        "policy",
        "extension",
        "foreign data wrapper",
        "server",
    ];
    match cursor.eat_any(&kinds) {
        Some(kind @ ("view" | "recursive view" | "materialized view")) => views::create(cursor, kind, prefixes),
        Some(kind @ ("function" | "procedure" | "aggregate")) if !prefixes.is_temporary => {
            routines::create(cursor, kind, or_replace)
        }
        None if !prefixes.is_temporary => containers::create_language(cursor, or_replace),
        Some(kind @ ("table" | "foreign table")) if !or_replace => tables::create(cursor, kind, prefixes),
        Some("sequence") if !or_replace => sequences::create(cursor, prefixes),
        _ if or_replace || prefixes.is_temporary => Err(cursor.unexpected()),
        Some(kind @ ("role" | "user" | "group")) => roles::create(cursor, kind == "user"),
        Some("database") => containers::create_database(cursor),
        Some("tablespace") => containers::create_tablespace(cursor),
        Some("schema") => containers::create_schema(cursor),
        Some("type") => types::create_type(cursor),
        Some("domain") => types::create_domain(cursor),
        Some("policy") => policies::create(cursor),
        Some("extension") => containers::create_extension(cursor),
        Some("server") => containers::create_server(cursor),
        _ => containers::create_wrapper(cursor),
    }
}
