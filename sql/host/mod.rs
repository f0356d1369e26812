//! The SQL of a host's own profile. Objects are named by kind and path; roles and transactions are PostgreSQL's.

mod export;

use super::cursor::Cursor;
use super::dialect::{Dialect, Habits};
use super::lexer::Kind;
use super::postgres::grants::Tail;
use super::postgres::{self, control};
use super::statement::{Change, Statement};
use crate::actors::{ObjectCommand, Operation, PrivilegeChange};
use crate::api::ObjectPath;
use crate::api::command::{self, Command};
use crate::events::{Code, Error, Name, Result};

pub static DIALECT: Dialect = Dialect {
    name: "host",
    parse,
    name_limit: usize::MAX,
    export: Some(export::write),
    relations: &[],
    lacks: &[],
    habits: Habits::USUAL,
};

fn parse(whole: Cursor<'_>) -> Result<Statement> {
    let mut cursor = whole;
    let Some(verb) = cursor.eat_any(&["grant", "revoke", "create", "alter", "drop"]) else {
        return control::parse(whole);
    };
    let is_about_roles = match verb {
        "grant" | "revoke" => !{ cursor }.until(|next| next.is_any("to from")).contains("on"),
        _ => cursor.is_any("role user group"),
    };
    if is_about_roles {
        return postgres::parse(whole);
    }
    let change = cursor.whole(|cursor| match verb {
        "grant" | "revoke" => privileges(cursor, verb == "grant"),
        _ => definition(cursor, verb),
    });
    change.map(Statement::Change)
}

/// `name[.name ...]`, in which a number needs no quotes.
fn path(cursor: &mut Cursor<'_>, kind: &str) -> Result<ObjectPath> {
    let mut names: Vec<Name> = vec![];
    while names.is_empty() || cursor.eat(".") {
        let is_number = |raw: &str| raw.bytes().all(|byte| byte.is_ascii_digit());
        let number = cursor.peek().filter(|token| token.kind == Kind::Number && is_number(token.raw));
        names.push(if number.is_some() { cursor.advance()?.raw.into() } else { cursor.label()? });
    }
    Ok(ObjectPath::new(kind, names))
}

fn kind(cursor: &mut Cursor<'_>) -> Result<Name> {
    let kind = cursor.label()?;
    if cursor.is_done() || cursor.is_any(". to from") {
        return Err(Error::new(Code::SYNTAX, format!("the kind of object is missing before \"{kind}\""))
            .with_hint("write it as in `folder acme.plans`"));
    }
    Ok(kind)
}

fn privileges(cursor: &mut Cursor<'_>, is_grant: bool) -> Result<Change> {
    let has_option = !is_grant && cursor.eat("grant option for");
    let is_all = cursor.eat_any(&["all privileges", "all"]).is_some();
    let names = if is_all { vec![] } else { cursor.list(Cursor::label)? };
    cursor.expect("on")?;
    let kind = kind(cursor)?;
    let paths = cursor.list(|cursor| path(cursor, &kind))?;
    let tail = Tail::parse(cursor, is_grant, has_option, false)?.without_grantor()?;
    Ok(Change::new(tail.tag(), move |cx| {
        let (named, grantees, action) = (cx.catalog.vocabulary().bits(&names)?, tail.grantees(cx)?, tail.action(cx)?);
        let each = paths.iter().map(|path| {
            let object = path.find(cx.catalog)?.ok_or_else(|| path.missing())?.object;
            let privileges = if is_all { cx.catalog.kind(object).all } else { named };
            let change = PrivilegeChange { action, grantees: grantees.clone(), privileges, is_all, on_columns: vec![] };
            Ok(Operation::Object(object.id, ObjectCommand::ChangePrivileges(change)))
        });
        each.collect()
    }))
}

fn definition(cursor: &mut Cursor<'_>, verb: &str) -> Result<Change> {
    let kind = kind(cursor)?;
    let object = path(cursor, &kind)?;
    let command = match verb {
        "create" => command::create(&object),
        "drop" => command::drop_object(&object),
        _ if cursor.eat("rename to") => command::rename(&object, &cursor.label()?),
        _ if cursor.eat("owner to") => command::set_owner(&object, &cursor.label()?),
        _ => {
            cursor.expect("move to")?;
            let into = self::kind(cursor)?;
            command::move_into(&object, &path(cursor, &into)?)
        }
    };
    Ok(Change::new(&format!("{verb} {kind}"), move |_| Ok(vec![Command::into_operation(command.clone())])))
}
