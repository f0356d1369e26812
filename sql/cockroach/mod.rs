//! CockroachDB's dialect. Tables, views, sequences, types and functions are defined by PostgreSQL's parsers.

mod export;
mod gated;
mod grants;
mod names;
mod objects;
mod roles;
mod show;

use super::cursor::{Cursor, parse_text};
use super::dialect::{Dialect, Habits};
use super::lexer::{Kind, Lexer, NAME_LIMIT};
use super::postgres::{self, unsupported};
use super::scope::Relation;
use super::session::masked_where;
use super::session::settings::{Update, authorise};
use super::statement::{Change, Setting, Statement, Switch};
use super::{ast, usage};
use crate::events::{Code, Name, Result};

pub static DIALECT: Dialect = Dialect {
    name: "cockroach",
    parse,
    name_limit: NAME_LIMIT,
    export: Some(export::write),
    relations: &[],
    lacks: &[],
    habits: Habits {
        mask,
        type_aliases: &[("string", "text"), ("bytes", "bytea"), ("blob", "bytea"), ("int64", "int8")],
        wrong_level: Code::INVALID_GRANT,
        ..Habits::USUAL
    },
};

type Parser = fn(&mut Cursor<'_>) -> Result<Change>;

/// The first words of a statement, and what reads the rest.
const CHANGES: &[(&str, Parser)] = &[
    ("grant", |cursor| grants::parse(cursor, true)),
    ("revoke", |cursor| grants::parse(cursor, false)),
    ("alter default privileges", grants::alter_defaults),
    ("create user", |cursor| roles::create(cursor, true)),
    ("create role", |cursor| roles::create(cursor, false)),
    ("alter user", roles::alter),
    ("alter role", roles::alter),
    ("drop user", roles::drop_roles),
    ("drop role", roles::drop_roles),
    ("drop owned by", roles::drop_owned),
    ("reassign owned by", roles::reassign_owned),
    ("backup", gated::backup),
    ("restore", gated::restore),
    ("create changefeed for", gated::changefeed),
    ("create external connection", gated::external_connection),
    ("set cluster setting", |cursor| gated::setting(cursor, "SET")),
    ("reset cluster setting", |cursor| gated::setting(cursor, "RESET")),
    ("show cluster setting", |cursor| gated::setting(cursor, "SHOW")),
    ("create", objects::create),
    ("alter", objects::alter),
    ("drop", objects::drop_objects),
    ("upsert into", upsert),
];

/// PostgreSQL has them, under rules that this profile has no privileges for.
const FOREIGN: [&str; 7] = ["lock", "vacuum", "reindex", "cluster", "checkpoint", "merge", "security label"];

fn parse(mut cursor: Cursor<'_>) -> Result<Statement> {
    if let Some((_, parser)) = CHANGES.iter().find(|(words, _)| cursor.eat(words)) {
        return cursor.whole(parser).map(Statement::Change);
    }
    if let Some(listing) = show::parse(cursor)? {
        return Ok(Statement::Listing(listing));
    }
    if cursor.eat_any(&["use", "set database =", "set database to", "set session database ="]).is_some() {
        let name = cursor.whole(names::name_or_text)?;
        let choose =
            Switch::new("SET", move |scope| Ok(vec![Update::Database(scope.catalog.require_database(&name)?.id)]));
        return Ok(Statement::Switch(choose));
    }
    if let Some(verb) = cursor.eat_any(&FOREIGN) {
        return Err(unsupported(&verb.to_uppercase()));
    }
    Ok(match postgres::parse(cursor)? {
        Statement::Set(setting, is_local) => match &setting {
            Setting::SessionAuthorization(Some(name)) | Setting::Role(Some(name)) if &**name != "none" => {
                Statement::Switch(Switch { is_local, ..become_role(name.clone(), setting) })
            }
            _ => Statement::Set(setting, is_local),
        },
        other => other,
    })
}

/// An unknown name is the same error here as in any other statement.
fn become_role(name: Name, setting: Setting) -> Switch {
    Switch::new("SET", move |scope| {
        scope.catalog.require_principal(&name)?;
        Ok(vec![authorise(scope.catalog, scope.rights.at, scope.state, &setting)?])
    })
}

/// An INSERT that may have to read and update a row that is there.
fn upsert(cursor: &mut Cursor<'_>) -> Result<Change> {
    let (path, insert) = ({ *cursor }.path()?, format!("INSERT INTO {}", cursor.rest().source()));
    Ok(Change::new("INSERT 0 0", move |cx| {
        usage::analyse(cx, &ast::parse(&insert)?)?.authorise(cx)?;
        if let Relation::Stored(table) = cx.relation(&path)? {
            ["UPDATE", "SELECT"].into_iter().try_for_each(|privilege| cx.rights.require(privilege, table))?;
        }
        Ok(vec![])
    }))
}

/// A statement that PostgreSQL's parser reads once it is put in other words.
fn as_postgres(sql: &str) -> Result<Change> {
    parse_text(sql, |cursor| match postgres::parse(cursor.rest())? {
        Statement::Change(change) => Ok(change),
        _ => Err(cursor.unexpected()),
    })
}

/// Hides passwords, locations and the values of settings. Strings stay only where they are known to be none of those.
fn mask(sql: &str) -> String {
    let tokens: Vec<_> = Lexer::new(sql, 0).map_while(Result::ok).collect();
    let start = Cursor::new(sql, &tokens);
    let is_role = start.is_any("create alter") && tokens.get(1).is_some_and(|kind| kind.is_any("user role"));
    let keeps_strings =
        is_role || start.is_any("select insert upsert update delete with values table check grant revoke");
    // All that follows one of these is a value, quoted or not.
    let openers = match () {
        () if start.is("set cluster setting") => "= to",
        () if start.is_any("backup restore") || start.is("create changefeed") => "with",
        () => "",
    };
    let (mut is_in_value, mut is_after_password) = (false, false);
    masked_where(sql, |token| {
        let is_secret = is_in_value || (token.kind == Kind::Text && (is_after_password || !keeps_strings));
        is_in_value |= token.is_any(openers);
        is_after_password = token.is("password") || (is_after_password && !token.is_name());
        is_secret
    })
}
