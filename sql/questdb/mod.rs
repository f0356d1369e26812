//! QuestDB's dialect. Each parser reads a statement's syntax and hands it to a planner, which holds the rules.

mod check;
mod export;
mod grants;
mod maintenance;
mod principals;
mod query;
mod show;
mod tables;

use super::cursor::Cursor;
use super::dialect::{Dialect, Habits};
use super::lexer::{Kind, NAME_LIMIT};
use super::postgres::control;
use super::select::relations::questdb::RELATIONS;
use super::session::masked_where;
use super::statement::{Setting, Statement};
use crate::events::{Code, Error, Name, Result};

pub static DIALECT: Dialect = Dialect {
    name: "questdb",
    parse,
    name_limit: usize::MAX,
    export: Some(export::write),
    relations: RELATIONS,
    lacks: &["pg_authid", "pg_shadow"],
    habits: Habits { mask, wrong_level: Code::INVALID_GRANT, has_function: query::is_function, ..Habits::USUAL },
};

/// A password need not be in quotes.
fn mask(sql: &str) -> String {
    let (mut follows_with, mut follows_password) = (false, false);
    masked_where(sql, |token| {
        let is_password = std::mem::replace(&mut follows_password, follows_with && token.is("password"));
        follows_with = token.is("with");
        is_password || token.kind == Kind::Text
    })
}

fn parse(mut cursor: Cursor<'_>) -> Result<Statement> {
    let whole = cursor;
    let verbs =
        ["grant", "revoke", "check", "explain check", "set session authorization", "set local session authorization"];
    if let Some(verb) = cursor.eat_any(&verbs) {
        return cursor.whole(|cursor| match verb {
            "grant" | "revoke" => grants::parse(cursor, verb).map(Statement::Change),
            "check" | "explain check" => check::parse(cursor, verb != "check").map(Statement::Listing),
            _ => {
                let user = if cursor.eat("default") { None } else { Some(name(cursor)?) };
                Ok(Statement::Set(Setting::SessionAuthorization(user), verb.contains("local")))
            }
        });
    }
    let parsers = [principals::parse, show::parse, tables::parse, maintenance::parse, query::parse];
    for parser in parsers {
        let mut cursor = whole;
        if let Some(statement) = parser(&mut cursor)? {
            return cursor.end().map(|()| statement);
        }
    }
    match control::parse(whole)? {
        Statement::Shared => Err(whole.unexpected()),
        statement => Ok(statement),
    }
}

/// Any word, or anything in either kind of quotes. All fold to lower case.
fn name(cursor: &mut Cursor<'_>) -> Result<Name> {
    if !cursor.peek().is_some_and(|token| token.is_name() || token.kind == Kind::Text) {
        return Err(cursor.unexpected());
    }
    let name = cursor.advance()?.value()?.to_lowercase();
    if name.is_empty() {
        return Err(Error::new(Code::SYNTAX, "a name cannot be empty"));
    }
    Ok(name.into())
}

/// That of a table or column. A query could not tell two longer ones apart.
fn short_name(cursor: &mut Cursor<'_>) -> Result<Name> {
    name(cursor).and_then(|name| require_short(&name).map(|()| name))
}

fn require_short(name: &str) -> Result<()> {
    if name.len() > NAME_LIMIT {
        return Err(Error::new(Code::new(b"42622"), format!("a table or column name has at most {NAME_LIMIT} bytes")));
    }
    Ok(())
}

fn owned_by(cursor: &mut Cursor<'_>) -> Result<Option<Name>> {
    cursor.eat("owned by").then(|| name(cursor)).transpose()
}

/// One of these phrases, which must come next.
fn one_of(cursor: &mut Cursor<'_>, phrases: &[&'static str]) -> Result<&'static str> {
    cursor.eat_any(phrases).ok_or_else(|| cursor.unexpected())
}
