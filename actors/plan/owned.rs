//! Changes that carry an object's belongings along, and those that act on all that a principal has.

use super::{Part, drop_parts};
use crate::actors::{Action, Behaviour, ObjectCommand, Operation, PrivilegeChange, Situation, decide};
use crate::events::profile::{Owned, Transfer};
use crate::events::property::BUILTIN;
use crate::events::{Cause, Code, Error, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId, Result};
use crate::projections::{Catalog, Object};

/// The objects that share this one's owner and schema, such as a table's sequences.
fn belongings(catalog: &Catalog, id: ObjectId) -> impl Iterator<Item = &Object> {
    catalog.dependents(id).filter(|(object, link)| object.master() == Some(link)).map(|(object, _)| object)
}

fn refuse_belonging(catalog: &Catalog, object: &Object, what: &str) -> Result<()> {
    object.master().map_or(Ok(()), |link| {
        let (object, master) = (catalog.describe(object.id), catalog.describe(link.target));
        Err(Error::new(Code::NOT_SUPPORTED, format!("{object} belongs to {master} and shares its {what}")))
    })
}

pub fn change_owner(situation: &Situation<'_>, object: &Object, to: PrincipalId) -> Result<Vec<Operation>> {
    let catalog = situation.catalog;
    if object.owner != Some(to) && !situation.caller.is_trusted {
        refuse_belonging(catalog, object, "owner")?;
    }
    Ok(hand_over(catalog, object, to, Some(catalog.kind(object).transfer)))
}

fn hand_over(catalog: &Catalog, object: &Object, to: PrincipalId, needs: Option<Transfer>) -> Vec<Operation> {
    // A range's constructors keep their owner, though its multirange does not.
    let followers =
        belongings(catalog, object.id).filter(|other| other.signature.is_none() && object.owner != Some(to));
    let all = [(object.id, needs)].into_iter().chain(followers.map(|other| (other.id, None)));
    all.map(|(id, needs)| Operation::Object(id, ObjectCommand::ChangeOwner { to, needs })).collect()
}

/// `to` is looked up only once the object is known to be movable.
pub fn move_object(
    situation: &Situation<'_>,
    object: &Object,
    to: impl FnOnce() -> Result<ObjectId>,
) -> Result<Vec<Operation>> {
    refuse_belonging(situation.catalog, object, "schema")?;
    let to = to()?;
    let followers = belongings(situation.catalog, object.id)
        .filter(|other| other.links.iter().any(|link| link.target_column.is_some()));
    Ok([object]
        .into_iter()
        .chain(followers)
        .map(|object| Operation::Object(object.id, ObjectCommand::Move(to)))
        .collect())
}

fn require_inherits(situation: &Situation<'_>, roles: &[PrincipalId]) -> Result<()> {
    let rights = situation.rights()?;
    roles.iter().try_for_each(|&role| decide::require_inherits(&rights, role))
}

fn is_local(catalog: &Catalog) -> bool {
    catalog.profile().rules.owned == Owned::Local
}

fn refuse_builtin(catalog: &Catalog, role: PrincipalId) -> Result<()> {
    let principal = catalog.principal(role)?;
    if role == PrincipalId::ROOT || principal.attributes.has(BUILTIN) {
        return Err(Error::new(Code::DEPENDENTS, format!("the system needs what \"{}\" owns", principal.name)));
    }
    Ok(())
}

/// What names the role in the current database, and outside it as far as the rule [`Owned`] goes.
fn mentions_here<'a>(situation: &Situation<'a>, role: PrincipalId) -> Result<Vec<&'a Object>> {
    let catalog = situation.catalog;
    if is_local(catalog) {
        let is_here = |id| catalog.database_of(id).is_some_and(|home| Some(home.id) == situation.caller.database);
        return Ok(catalog.mentions(role).filter(|it| is_here(it.id) && !it.properties.has(BUILTIN)).collect());
    }
    refuse_builtin(catalog, role)?;
    let is_here = |object: &&Object| {
        catalog.database_of(object.parent).is_none_or(|home| Some(home.id) == situation.caller.database)
    };
    Ok(catalog.mentions(role).filter(is_here).collect())
}

/// `to` is looked up only after the authority over `from` is tested.
pub fn reassign_owned(
    situation: &Situation<'_>,
    from: &[PrincipalId],
    to: impl FnOnce() -> Result<PrincipalId>,
) -> Result<Vec<Operation>> {
    let catalog = situation.catalog;
    require_inherits(situation, from)?;
    let to = to()?;
    require_inherits(situation, &[to])?;
    let mut operations = vec![];
    for &role in from {
        for object in mentions_here(situation, role)?.into_iter().filter(|object| object.owner == Some(role)) {
            operations.extend(hand_over(catalog, object, to, catalog.kind(object).reassign));
        }
    }
    Ok(operations)
}

pub fn drop_owned(situation: &Situation<'_>, roles: &[PrincipalId], behaviour: Behaviour) -> Result<Vec<Operation>> {
    require_inherits(situation, roles)?;
    let mut operations: Vec<_> =
        roles.iter().map(|&role| Operation::later(move |situation| strip(situation, role))).collect();
    let roles = roles.to_vec();
    operations.push(Operation::later(move |situation| {
        let (mut doomed, mut operations) = (vec![], vec![]);
        for &role in &roles {
            // Databases and tablespaces stay. A policy that still names the role names nobody else.
            let local = mentions_here(situation, role)?.into_iter().filter(|object| object.parent != ObjectId::SYSTEM);
            let its_own = local.filter(|object| object.owner == Some(role) || object.subjects.contains(&role));
            doomed.extend(its_own.map(|object| Part::Object(object.id)));
            let granted = situation.catalog.memberships_granted_by(role);
            operations.extend(granted.filter(|_| !situation.catalog.vocabulary().has_plain_memberships).map(|held| {
                let removed = PrincipalEvent::MemberRemoved { member: held.member, grantor: held.grantor };
                Operation::record_principal(held.role, Cause::Asked, [removed])
            }));
        }
        operations.extend(drop_parts(situation, &doomed, behaviour)?);
        Ok(operations)
    }));
    Ok(operations)
}

/// Takes a role out of other owners' ACLs, policies and default privileges, and removes its own defaults.
fn strip(situation: &Situation<'_>, role: PrincipalId) -> Result<Vec<Operation>> {
    let catalog = situation.catalog;
    refuse_builtin(catalog, role)?;
    let mut on_system = catalog.object(ObjectId::SYSTEM)?.acl.to(None, role);
    if is_local(catalog) && on_system.any(|(_, item)| !item.held(situation.at).is_empty()) {
        let message = format!("\"{}\" holds system privileges, which DROP OWNED leaves", catalog.principal_name(role));
        return Err(Error::new(Code::NOT_SUPPORTED, message).with_hint("use REVOKE SYSTEM first"));
    }
    let mut operations = vec![];
    for object in mentions_here(situation, role)? {
        if is_local(catalog) {
            let revokes = object.acl.to(None, role).map(|(&key, item)| ObjectEvent::Revoked {
                key,
                privileges: catalog.vocabulary().names(item.recorded()),
            });
            operations.push(Operation::record_object(object.id, Cause::Asked, revokes));
        }
        if is_local(catalog) || object.owner == Some(role) {
            continue;
        }
        if object.subjects.contains(&role) {
            let principals: Vec<_> = object.subjects.iter().copied().filter(|&subject| subject != role).collect();
            let narrowed = (!principals.is_empty()).then_some(ObjectEvent::SubjectsSet { principals });
            operations.push(Operation::record_object(object.id, Cause::Asked, narrowed));
            continue;
        }
        // An ordinary revoke by the caller, so a grant from another grantor survives it.
        let change = PrivilegeChange {
            action: Action::Revoke { only_option: false, behaviour: Behaviour::Cascade },
            grantees: vec![role],
            privileges: catalog.kind(object).valid,
            is_all: true,
            on_columns: vec![],
        };
        operations.push(Operation::Object(object.id, ObjectCommand::ChangePrivileges(change)));
    }
    for (creator, scope, grants) in
        catalog.defaults().filter(|(_, scope, _)| Some(scope.database) == situation.caller.database)
    {
        let left: Vec<_> = grants.iter().filter(|grant| grant.grantee != role).cloned().collect();
        let usual = decide::usual_defaults(catalog, creator, scope)?;
        if creator == role || left.len() < grants.len() {
            let grants = (creator != role && left != usual).then_some(left);
            operations.push(Operation::record_principal(
                creator,
                Cause::Asked,
                [PrincipalEvent::DefaultsSet { scope: scope.clone(), grants }],
            ));
        }
    }
    Ok(operations)
}
