//! Memberships that are bare pairs of names. Nothing is created beforehand, and repeating oneself changes nothing.

use crate::actors::{Behaviour, MemberChange, Operation, PrincipalCommand, Situation};
use crate::events::{Cause, Code, Error, Name, PrincipalEvent, Result};

/// Only a superuser changes the record, and only from the profile's own database.
pub fn require_primary_superuser(situation: &Situation<'_>, to: &str) -> Result<()> {
    let primary = situation.catalog.require_database(&situation.catalog.profile().database)?;
    if situation.caller.database.is_some_and(|database| database != primary.id) {
        let message = format!("cannot {to} on a connection to a secondary database");
        return Err(Error::new(Code::NOT_SUPPORTED, message).with_hint(format!("connect to {}", primary.name)));
    }
    if !situation.rights()?.is_superuser {
        return Err(Error::new(Code::DENIED, format!("only a superuser can {to}")).lacking("SUPERUSER", ""));
    }
    Ok(())
}

pub fn grant_pair(situation: &Situation<'_>, role: &Name, member: &Name) -> Result<Vec<Operation>> {
    require_primary_superuser(situation, "grant a role")?;
    if situation.catalog.pair(role, member).is_some() {
        return Ok(vec![]);
    }
    let (role, member) = (role.clone(), member.clone());
    let mut operations = vec![bring_into_being(role.clone()), bring_into_being(member.clone())];
    operations.push(Operation::later(move |situation| {
        let members = vec![situation.catalog.require_principal(&member)?.id];
        let change = MemberChange { members, inherit: Some(false), set: Some(false), ..MemberChange::default() };
        let role = situation.catalog.require_principal(&role)?.id;
        Ok(vec![Operation::Principal(role, PrincipalCommand::AddMembers(change))])
    }));
    Ok(operations)
}

/// The principals stay, so that a name is the same one throughout the history.
pub fn revoke_pair(situation: &Situation<'_>, role: &str, member: &str) -> Result<Vec<Operation>> {
    require_primary_superuser(situation, "revoke a role")?;
    Ok(Vec::from_iter(situation.catalog.pair(role, member).map(|held| {
        let change = MemberChange { members: vec![held.member], ..MemberChange::default() };
        Operation::Principal(held.role, PrincipalCommand::RemoveMembers(change, Behaviour::Restrict))
    })))
}

fn bring_into_being(name: Name) -> Operation {
    Operation::later(move |situation| {
        let created = PrincipalEvent::Created { name: name.clone(), attributes: vec![] };
        let create = || Operation::record_principal(situation.catalog.next_principal(), Cause::Asked, [created]);
        Ok(Vec::from_iter(situation.catalog.principal_named(&name).is_none().then(create)))
    })
}
