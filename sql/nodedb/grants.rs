//! GRANT and REVOKE.

use super::names::{Target, name};
use crate::actors::decide::tenancy::require_sort;
use crate::actors::{Action, Behaviour, MemberChange, ObjectCommand, Operation, PrincipalCommand, PrivilegeChange};
use crate::events::{Code, Error, Name, PrincipalId, Result, Timestamp};
use crate::sql::cursor::Cursor;
use crate::sql::expiry::Expiry;
use crate::sql::planning::Planning;
use crate::sql::postgres::unsupported;
use crate::sql::statement::Change;

const PRIVILEGES: [&str; 13] = [
    "SELECT",
    "INSERT",
    "UPDATE",
    "DELETE",
    "ALTER",
    "DROP",
    "EXECUTE",
    "BACKUP",
    "DATABASE_OWNER",
    "DATABASE_EDITOR",
    "DATABASE_READER",
    "AUDIT",
    "BYPASSRLS",
];

/// All that follows what is granted.
struct Tail {
    grantees: Vec<Name>,
    until: Expiry,
}

impl Tail {
    fn parse(cursor: &mut Cursor<'_>, is_grant: bool) -> Result<Self> {
        cursor.expect(if is_grant { "to" } else { "from" })?;
        let (grantees, until) = (cursor.list(name)?, Expiry::parse(cursor, is_grant)?);
        refuse_option(cursor, &["with grant option", "with admin option"]).map(|()| Self { grantees, until })
    }

    fn find(&self, cx: &Planning<'_>) -> Result<(Vec<PrincipalId>, Option<Timestamp>)> {
        let grantees = self.grantees.iter().map(|name| Ok(cx.catalog.require_principal(name)?.id));
        let until = self.until.time(cx.state)?;
        Ok((grantees.collect::<Result<_>>()?, until))
    }
}

fn refuse_option(cursor: &mut Cursor<'_>, phrases: &[&'static str]) -> Result<()> {
    cursor.eat_any(phrases).map_or(Ok(()), |words| Err(unsupported(&words.to_uppercase())))
}

fn privilege(cursor: &mut Cursor<'_>) -> Result<Name> {
    match cursor.eat_any(&PRIVILEGES) {
        Some(word) => Ok(word.into()),
        None => Err(Error::new(Code::SYNTAX, format!("unrecognized privilege type \"{}\"", cursor.label()?))),
    }
}

pub fn parse(cursor: &mut Cursor<'_>, is_grant: bool) -> Result<Change> {
    let tag = if is_grant { "GRANT" } else { "REVOKE" };
    refuse_option(cursor, &["grant option for", "admin option for"])?;
    // A role may be called `role` or `system`.
    let mut ahead = *cursor;
    let keyword = ahead.eat_any(&["role", "system"]).filter(|_| !ahead.is_any("to from , on"));
    if keyword.is_some() {
        *cursor = ahead;
    }
    let has_target = { *cursor }.until(|next| next.is_any("to from")).contains("on");
    if keyword == Some("role") || (keyword.is_none() && !has_target) {
        return of_roles(cursor, tag, is_grant);
    }
    let asked = cursor.eat_any(&["all privileges", "all"]).is_none().then(|| cursor.list(privilege)).transpose()?;
    let target =
        if keyword.is_some() { Target::System } else { cursor.expect("on").and_then(|()| Target::parse(cursor))? };
    let tail = Tail::parse(cursor, is_grant)?;
    Ok(Change::new(tag, move |cx| {
        let (object, (grantees, until)) = (target.find(cx)?, tail.find(cx)?);
        let action = match is_grant {
            true => Action::Grant { grantable: false, until },
            false => Action::Revoke { only_option: false, behaviour: Behaviour::Restrict },
        };
        let privileges =
            asked.as_ref().map_or(Ok(cx.catalog.kind(object).all), |names| cx.catalog.vocabulary().bits(names))?;
        let change = PrivilegeChange { action, grantees, privileges, is_all: asked.is_none(), on_columns: vec![] };
        Ok(vec![Operation::Object(object.id, ObjectCommand::ChangePrivileges(change))])
    }))
}

fn of_roles(cursor: &mut Cursor<'_>, tag: &str, is_grant: bool) -> Result<Change> {
    let (roles, tail) = (cursor.list(name)?, Tail::parse(cursor, is_grant)?);
    Ok(Change::new(&format!("{tag} ROLE"), move |cx| {
        let (members, until) = tail.find(cx)?;
        let change = MemberChange { members, until, ..MemberChange::default() };
        let command = match is_grant {
            true => PrincipalCommand::AddMembers(change),
            false => PrincipalCommand::RemoveMembers(change, Behaviour::Restrict),
        };
        let of_role = |name: &Name| {
            let role = cx.catalog.require_principal(name)?;
            require_sort(role, false).map(|()| Operation::Principal(role.id, command.clone()))
        };
        roles.iter().map(of_role).collect()
    }))
}
