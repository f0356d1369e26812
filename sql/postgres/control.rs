//! Transaction control, SET and SHOW.

use std::collections::HashSet;

use crate::events::{Name, Result};
use crate::projections::quote;
use crate::sql::cursor::Cursor;
use crate::sql::lexer::Kind;
use crate::sql::session::settings::{CLIENT_ENCODING, DEFAULT_READ_ONLY};
use crate::sql::state::SEARCH_PATH;
use crate::sql::statement::{Control, Modes, Setting, Statement};

/// Anything else is [`Statement::Shared`].
pub fn parse(mut cursor: Cursor<'_>) -> Result<Statement> {
    let verbs = [
        "begin",
        "start transaction",
        "commit",
        "end",
        "rollback",
        "abort",
        "savepoint",
        "release",
        "set",
        "reset",
        "show",
        "discard",
        "deallocate",
        "close",
    ];
    let Some(verb) = cursor.eat_any(&verbs) else { return Ok(Statement::Shared) };
    if ["begin", "commit", "end", "rollback", "abort"].contains(&verb) {
        cursor.eat_any(&["work", "transaction"]);
    }
    let chains = |cursor: &mut Cursor<'_>| cursor.eat_any(&["and chain", "and no chain"]) == Some("and chain");
    cursor.whole(|cursor| {
        Ok(match verb {
            "commit" | "rollback" if cursor.is("prepared") => return Err(super::unsupported("two-phase commit")),
            "begin" | "start transaction" => Statement::Control(Control::Begin(modes(cursor)?)),
            "commit" | "end" => Statement::Control(Control::Commit(chains(cursor))),
            "rollback" if cursor.eat("to") => Statement::Control(Control::RollbackTo(savepoint(cursor)?)),
            "rollback" | "abort" => Statement::Control(Control::Rollback(chains(cursor))),
            "savepoint" => Statement::Control(Control::Savepoint(cursor.name()?)),
            "release" => Statement::Control(Control::Release(savepoint(cursor)?)),
            "set" => set(cursor)?,
            "reset" if cursor.eat("all") => Statement::Set(Setting::ResetAll, false),
            "reset" => Statement::Set(Setting::of(&parameter_name(cursor)?, None), false),
            "show" => Statement::Show(parameter_name(cursor)?),
            "discard" => match cursor.eat_any(&["all", "temporary", "temp", "plans", "sequences"]) {
                Some("all") => Statement::Set(Setting::DiscardAll, false),
                Some("temporary" | "temp") => Statement::Set(Setting::DiscardTemporary, false),
                Some(_) => Statement::Idle("DISCARD"),
                None => return Err(cursor.unexpected()),
            },
            "close" => cursor.expect("all").map(|()| Statement::Idle("CLOSE CURSOR ALL"))?,
            _ => {
                cursor.eat("prepare");
                Statement::Idle(if &*cursor.label()? == "all" { "DEALLOCATE ALL" } else { "DEALLOCATE" })
            }
        })
    })
}

fn savepoint(cursor: &mut Cursor<'_>) -> Result<Name> {
    if cursor.tokens().len() > 1 {
        cursor.expect("savepoint")?;
    }
    cursor.name()
}

/// Every isolation level gets the same: each statement sees the latest commit, and COMMIT fails if that mattered.
fn modes(cursor: &mut Cursor<'_>) -> Result<Modes> {
    let mut modes = Modes::default();
    while !cursor.is_done() {
        match cursor.eat_any(&[
            "read only",
            "read write",
            "isolation level",
            "deferrable",
            "not deferrable",
            "with",
            ",",
        ]) {
            Some(access @ ("read only" | "read write")) => modes.read_only = Some(access == "read only"),
            Some("isolation level") => {
                let levels = ["serializable", "repeatable read", "read committed", "read uncommitted"];
                cursor.eat_any(&levels).ok_or_else(|| cursor.unexpected())?;
            }
            Some("with") => {
                modes.system_time = Some(cursor.group()?.whole(|inside| {
                    inside.expect("system_time")?;
                    inside.eat("=");
                    inside.eat_any(&["timestamp with time zone", "timestamptz", "timestamp", "date"]);
                    inside.text()
                })?);
            }
            Some(_) => {}
            None => return Err(cursor.unexpected()),
        }
    }
    Ok(modes)
}

fn set(cursor: &mut Cursor<'_>) -> Result<Statement> {
    if cursor.eat("session characteristics as transaction") {
        let value = modes(cursor)?.read_only.map(|is_read_only| if is_read_only { "on" } else { "off" }.into());
        return Ok(value.map_or(Statement::Idle("SET"), |value| {
            Statement::Set(Setting::of(DEFAULT_READ_ONLY, Some(value)), false)
        }));
    }
    let is_local = !cursor.is("session authorization") && cursor.eat_any(&["local", "session"]) == Some("local");
    if cursor.eat("transaction") {
        return modes(cursor).map(|modes| Statement::Control(Control::SetModes(modes)));
    }
    if cursor.eat("constraints") {
        cursor.rest();
        return Ok(Statement::Idle("SET CONSTRAINTS"));
    }
    let (name, value) = assignment(cursor)?;
    Ok(Statement::Set(Setting::of(&name, value), is_local))
}

/// In lower case.
pub fn parameter_name(cursor: &mut Cursor<'_>) -> Result<Name> {
    let phrases = [
        ("time zone", "timezone"),
        ("session authorization", "session_authorization"),
        ("transaction isolation level", "transaction_isolation"),
        ("all", "all"),
    ];
    match phrases.iter().find(|(words, _)| cursor.eat(words)) {
        Some((_, name)) => Ok((*name).into()),
        None => Ok(cursor.path()?.join(".").to_lowercase().into()),
    }
}

/// `name TO value, ...` and the special spellings. The value is `None` for DEFAULT.
pub fn assignment(cursor: &mut Cursor<'_>) -> Result<(Name, Option<Name>)> {
    let special = [("schema", SEARCH_PATH), ("names", CLIENT_ENCODING), ("xml option", "xmloption")];
    let name = match special.iter().find(|(words, _)| cursor.eat(words)) {
        Some((_, name)) => Name::from(*name),
        None => {
            let name = parameter_name(cursor)?;
            if cursor.eat_any(&["to", "="]).is_none()
                && !["role", "session_authorization", "timezone"].contains(&&*name)
            {
                return Err(cursor.unexpected());
            }
            name
        }
    };
    if cursor.eat("default") || (&*name == "timezone" && cursor.eat("local")) {
        return Ok((name, None));
    }
    let values = cursor.list(|cursor| {
        let sign = cursor.eat_any(&["-", "+"]).unwrap_or_default();
        let token = cursor
            .peek()
            .filter(|token| !matches!(token.kind, Kind::Symbol | Kind::Parameter))
            .ok_or_else(|| cursor.unexpected())?;
        cursor.advance()?;
        let value = if token.is_name() { token.name()?.to_string() } else { token.value()? };
        Ok(if lists_names(&name) { quote(&value).into_owned() } else { format!("{sign}{value}") })
    })?;
    Ok((name, Some(values.join(", ").into())))
}

/// Whether a parameter's value is a list of identifiers.
pub fn lists_names(name: &str) -> bool {
    name == SEARCH_PATH || name == "temp_tablespaces" || name.ends_with("_libraries")
}

/// An application's own parameter may hold a secret.
pub fn may_be_secret(parameter: &str) -> bool {
    parameter.contains('.') && !parameter.starts_with("pgaudit.")
}

/// Where the tokens begin that a statement gives such parameters as values. They need not be strings.
pub fn secret_values(mut cursor: Cursor<'_>) -> HashSet<usize> {
    let mut places = HashSet::new();
    cursor.until(|next| next.is("set"));
    while cursor.eat("set") {
        cursor.eat_any(&["local", "session"]);
        let mut value = cursor;
        let is_given =
            parameter_name(&mut value).is_ok_and(|name| may_be_secret(&name)) && value.eat_any(&["to", "="]).is_some();
        if is_given && assignment(&mut cursor).is_ok_and(|(_, value)| value.is_some()) {
            let taken = &value.tokens()[..value.tokens().len() - cursor.tokens().len()];
            places.extend(taken.iter().filter(|token| token.kind != Kind::Symbol).map(|token| token.at));
        }
        cursor.until(|next| next.is("set"));
    }
    places
}
