//! Users, groups and service accounts. The statements about tokens are every dialect's.

use super::{name, one_of, owned_by};
use crate::actors::Secret;
use crate::actors::credentials::password_secret;
use crate::actors::plan::{self, NewPrincipal, SecretChange};
use crate::events::{Code, Error, Result};
use crate::projections::Sort;
use crate::sql::cursor::Cursor;
use crate::sql::expiry::Expiry;
use crate::sql::lexer::Kind;
use crate::sql::session::settings::Update;
use crate::sql::statement::{Change, Statement, Switch};

pub fn parse(cursor: &mut Cursor<'_>) -> Result<Option<Statement>> {
    if let Some(verb) = cursor.eat_any(&["assume service account", "exit service account"]) {
        let switch = if verb.starts_with("assume") { assume(cursor) } else { exit(cursor) };
        return switch.map(|switch| Some(Statement::Switch(switch)));
    }
    if let Some(verb) = cursor.eat_any(&["add user", "remove user"]) {
        return membership(cursor, verb).map(|change| Some(Statement::Change(change)));
    }
    let Some(verb) = cursor.eat_any(&["create", "alter", "drop"]) else { return Ok(None) };
    let Some(&sort) = Sort::ANY.iter().find(|sort| cursor.eat(sort.word())) else { return Ok(None) };
    let tag = format!("{verb} {}", sort.word());
    let change = cursor.rest().whole(|cursor| match (verb, sort) {
        ("create", _) => create(cursor, &tag, sort),
        ("alter", Sort::Group) => alter_group(cursor, &tag),
        ("alter", _) => alter(cursor, &tag, sort),
        _ => {
            let (if_exists, name) = (cursor.eat("if exists"), name(cursor)?);
            Ok(Change::new(&tag, move |cx| plan::drop_principal(&cx.situation, sort, &name, if_exists)))
        }
    });
    // Any word out of place could be a password.
    let unquoted = |error: Error| {
        match error.code {
        Code::SYNTAX if sort != Sort::Group && verb != "drop" => {
            Error::new(Code::SYNTAX, format!("syntax error in {}", tag.to_uppercase())).with_hint(match verb {
                "create" => "after the name comes WITH PASSWORD 'text' or WITH NO PASSWORD, or nothing",
                _ => "after the name comes ENABLE, DISABLE, WITH PASSWORD 'text', WITH NO PASSWORD, CREATE TOKEN or DROP TOKEN",
            })
        }
        _ => error,
    }
    };
    change.map(|change| Some(Statement::Change(change))).map_err(unquoted)
}

/// The inner `None` is WITH NO PASSWORD. A bare one keeps its letter case.
fn password(cursor: &mut Cursor<'_>) -> Result<Option<Option<Secret>>> {
    if !cursor.eat("with password") {
        return Ok(cursor.eat("with no password").then_some(None));
    }
    let text = match cursor.advance()? {
        token if matches!(token.kind, Kind::Word | Kind::Number) => token.raw.into(),
        token if token.raw == "\"\"" => String::new(),
        token if matches!(token.kind, Kind::Text | Kind::Quoted) => token.value()?,
        _ => return Err(cursor.unexpected()),
    };
    password_secret(&text).map(|secret| Some(Some(secret)))
}

fn create(cursor: &mut Cursor<'_>, tag: &str, sort: Sort) -> Result<Change> {
    let if_not_exists = cursor.eat("if not exists");
    let mut new = NewPrincipal { if_not_exists, ..NewPrincipal::new(sort, name(cursor)?) };
    if sort == Sort::Group {
        new.alias = cursor.eat("with external alias").then(|| cursor.text()).transpose()?.map(Into::into);
    } else {
        new.password = password(cursor)?;
    }
    if sort == Sort::ServiceAccount {
        new.owner = owned_by(cursor)?;
    }
    Ok(Change::new(tag, move |cx| plan::create_principal(&cx.situation, &new)))
}

fn alter(cursor: &mut Cursor<'_>, tag: &str, sort: Sort) -> Result<Change> {
    let name = name(cursor)?;
    if let Some(change) = password(cursor)?.map(SecretChange::Password) {
        return Ok(Change::new(tag, move |cx| plan::change_secret(&cx.situation, &[sort], &name, &change)));
    }
    let is_on = one_of(cursor, &["enable", "disable"])? == "enable";
    Ok(Change::new(tag, move |cx| plan::set_enabled(&cx.situation, sort, &name, is_on)))
}

fn alter_group(cursor: &mut Cursor<'_>, tag: &str) -> Result<Change> {
    let (name, is_on) = (name(cursor)?, one_of(cursor, &["with", "drop"])? == "with");
    cursor.expect("external alias")?;
    let alias = cursor.text()?;
    Ok(Change::new(tag, move |cx| plan::set_alias(&cx.situation, &name, &alias, is_on)))
}

fn membership(cursor: &mut Cursor<'_>, verb: &str) -> Result<Change> {
    let (adds, user) = (verb == "add user", name(cursor)?);
    cursor.expect(if adds { "to" } else { "from" })?;
    let mut groups = cursor.list(name)?;
    groups.sort();
    groups.dedup();
    let until = Expiry::parse(cursor, adds)?;
    Ok(Change::new(verb, move |cx| {
        let action = until.action(cx.state, adds, false)?;
        let each = groups.iter().map(|group| plan::change_group(&cx.situation, &user, group, action));
        Ok(each.collect::<Result<Vec<_>>>()?.concat())
    }))
}

fn assume(cursor: &mut Cursor<'_>) -> Result<Switch> {
    let name = name(cursor)?;
    Ok(Switch::new("ASSUME SERVICE ACCOUNT", move |scope| {
        Ok(vec![Update::Role(Some(Some(scope.rights.require_may_assume(&name)?)))])
    }))
}

fn exit(cursor: &mut Cursor<'_>) -> Result<Switch> {
    let name = (!cursor.is_done()).then(|| name(cursor)).transpose()?;
    Ok(Switch::new("EXIT SERVICE ACCOUNT", move |scope| {
        let message = match (scope.state.role.map(|id| scope.catalog.principal_name(id)), name.as_deref()) {
            (None, _) => "no service account is assumed".into(),
            (Some(assumed), Some(named)) if assumed != named => {
                format!("the account assumed is {assumed}, not {named}")
            }
            (Some(_), _) => return Ok(vec![Update::Role(Some(None))]),
        };
        Err(Error::new(Code::WRONG_STATE, message))
    }))
}
