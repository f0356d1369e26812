//! What comes with creating or dropping a principal.

use crate::actors::decide::require_manages;
use crate::actors::{Operation, PrincipalCommand, Situation};
use crate::events::profile::DropPrincipal;
use crate::events::{Cause, Code, Error, MemberOptions, ObjectEvent, PrincipalEvent, PrincipalId, Result};
use crate::projections::Privileges;

/// A creator that is no superuser gets ADMIN on the new role. The root user is the grantor, so the creator cannot
/// give that up and leave a role that nobody manages.
pub fn admit_creator(situation: &Situation<'_>, role: PrincipalId) -> Result<Vec<Operation>> {
    let options = MemberOptions { admin: true, inherit: false, set: false, until: None };
    let added = PrincipalEvent::MemberSet { member: situation.caller.user, grantor: PrincipalId::ROOT, options };
    Ok(Vec::from_iter(
        (!situation.rights()?.is_superuser).then(|| Operation::record_principal(role, Cause::Creator, [added])),
    ))
}

/// All their memberships go before any of them does, so that they cannot block each other.
pub fn drop_principals(mut roles: Vec<PrincipalId>) -> Vec<Operation> {
    let mut seen = std::collections::HashSet::new();
    roles.retain(|&role| seen.insert(role));
    let untie = roles.iter().map(|&role| Operation::later(move |situation| untie(situation, role)));
    untie.chain(roles.iter().map(|&role| Operation::Principal(role, PrincipalCommand::Drop))).collect()
}

fn untie(situation: &Situation<'_>, role: PrincipalId) -> Result<Vec<Operation>> {
    let Situation { catalog, at, caller } = *situation;
    let principal = catalog.principal(role)?;
    if [caller.session_user, caller.user].contains(&role) {
        return Err(Error::new(
            Code::IN_USE,
            format!("role \"{}\" cannot be dropped by its own session", principal.name),
        ));
    }
    require_manages(&situation.rights()?, principal, "drop")?;
    let expired = catalog
        .memberships_granted_by(role)
        .filter(|held| !held.in_force(at) && held.member != role && held.role != role);
    let memberships = catalog.members_of(role).chain(catalog.memberships_of(role)).chain(expired).map(|held| {
        let removed = PrincipalEvent::MemberRemoved { member: held.member, grantor: held.grantor };
        Operation::record_principal(held.role, Cause::Dependency, [removed])
    });
    // A grant that has expired shows nowhere, so it must not block the drop.
    let all_vanish = catalog.profile().rules.drop_principal == DropPrincipal::GrantsVanish;
    let grants = catalog.mentions(role).map(|object| {
        let items = object.acl.iter().filter(|(key, _)| key.grantee == role || key.grantor == role);
        let revokes = items.filter_map(|(&key, item)| {
            let stays = if all_vanish && key.grantee == role { Privileges::NONE } else { item.held(at) };
            let privileges = catalog.vocabulary().names(item.recorded() - stays);
            (!privileges.is_empty()).then_some(ObjectEvent::Revoked { key, privileges })
        });
        Operation::record_object(object.id, Cause::Dependency, revokes)
    });
    Ok(memberships.chain(grants).collect())
}
