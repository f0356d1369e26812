//! What comes with creating or dropping a principal.

use crate::actors::decide::{refuse_dropping_builtin, require_manages};
use crate::actors::{Operation, PrincipalCommand, Situation};
use crate::events::profile::{DropPrincipal, RoleManagers};
use crate::events::property::INHERIT;
use crate::events::{Cause, Code, Error, MemberOptions, ObjectEvent, PrincipalEvent, PrincipalId, Result};
use crate::projections::{Membership, Privileges};

/// A creator that is no superuser gets ADMIN on the new role. The root user is the grantor, so the creator cannot
/// give that up and leave a role that nobody manages.
pub fn admit_creator(situation: &Situation<'_>, role: PrincipalId) -> Result<Vec<Operation>> {
    let options = MemberOptions { admin: true, inherit: false, set: false, until: None };
    let added = PrincipalEvent::MemberSet { member: situation.caller.user, grantor: PrincipalId::ROOT, options };
    let manages_all = situation.rights()?.is_superuser
        || situation.catalog.has_tenants()
        || situation.catalog.vocabulary().has_plain_memberships
        || situation.catalog.profile().rules.role_managers == RoleManagers::Global;
    Ok(Vec::from_iter((!manages_all).then(|| Operation::record_principal(role, Cause::Creator, [added]))))
}

/// Plain memberships follow their member's INHERIT. That is written out, so that a check need not know.
pub fn follow_inherit(situation: &Situation<'_>, member: PrincipalId) -> Result<Vec<Operation>> {
    let catalog = situation.catalog;
    let inherit = catalog.principal(member)?.attributes.has(INHERIT);
    let stale = catalog.memberships_of(member).filter(|held| held.options.inherit != inherit);
    let followed = stale.filter(|_| catalog.vocabulary().has_plain_memberships).map(|held| {
        let options = MemberOptions { inherit, ..held.options };
        let set = PrincipalEvent::MemberSet { member, grantor: held.grantor, options };
        Operation::record_principal(held.role, Cause::Dependency, [set])
    });
    Ok(followed.collect())
}

/// All their memberships go before any of them does, so that they cannot block each other.
pub fn drop_principals(mut roles: Vec<PrincipalId>) -> Vec<Operation> {
    let mut seen = std::collections::HashSet::new();
    roles.retain(|&role| seen.insert(role));
    let untie = roles.iter().map(|&role| Operation::later(move |situation| untie(situation, role)));
    untie.chain(roles.iter().map(|&role| Operation::Principal(role, PrincipalCommand::Drop))).collect()
}

fn untie(situation: &Situation<'_>, role: PrincipalId) -> Result<Vec<Operation>> {
    let Situation { catalog, caller, .. } = *situation;
    let principal = catalog.principal(role)?;
    // Untying either would leave no superuser to go on. With tenants, authority is always judged before state.
    if catalog.vocabulary().is_listed_everywhere(role) || catalog.has_tenants() {
        require_manages(&situation.rights()?, principal, "drop")?;
        refuse_dropping_builtin(principal)?;
    }
    if [caller.session_user, caller.user].contains(&role) {
        return Err(Error::new(
            Code::IN_USE,
            format!("role \"{}\" cannot be dropped by its own session", principal.name),
        ));
    }
    require_manages(&situation.rights()?, principal, "drop")?;
    cut_ties(situation, role)
}

/// Removes its memberships and the grants that go with it. The caller has tested the authority to drop it.
pub(super) fn cut_ties(situation: &Situation<'_>, role: PrincipalId) -> Result<Vec<Operation>> {
    let Situation { catalog, at, .. } = *situation;
    let granted = || catalog.memberships_granted_by(role).filter(|held| held.member != role && held.role != role);
    let expired = granted().filter(|held| !held.in_force(at));
    // A plain membership outlasts its grantor, and is then put down to the root user.
    let orphans = granted().filter(|held| held.in_force(at) && catalog.vocabulary().has_plain_memberships);
    let orphans = orphans.map(|&Membership { role, member, grantor, options, .. }| {
        let kept = PrincipalEvent::MemberSet { member, grantor: PrincipalId::ROOT, options };
        Operation::record_principal(role, Cause::Dependency, [PrincipalEvent::MemberRemoved { member, grantor }, kept])
    });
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
    Ok(memberships.chain(orphans).chain(grants).collect())
}
