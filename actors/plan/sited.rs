//! GRANT and REVOKE by name, where wide grants absorb and split. One statement may touch every table.

use super::ledger::Ledger;
use crate::actors::{Action, Operation, Situation};
use crate::events::profile::{ObjectBinding, RevokeBelow, UnknownPrincipal};
use crate::events::property::ASSUME;
use crate::events::{Cause, Code, Error, GrantKey, Name, ObjectEvent, PrincipalId, Result, Site};
use crate::projections::{Catalog, Object, Privilege, Privileges, Sort, Target};

/// The root user's access is fixed.
pub(super) fn refuse_root(catalog: &Catalog, name: &str) -> Result<()> {
    if catalog.principal_name(PrincipalId::ROOT) == name {
        return Err(Error::new(Code::INVALID_GRANT, format!("the access of the built-in {name} cannot be changed")));
    }
    Ok(())
}

fn require_possible(action: Action) -> Result<()> {
    match action {
        Action::Grant { grantable: true, until: Some(_) } => {
            Err(Error::new(Code::INVALID_GRANT, "a grant that expires cannot have the grant option"))
        }
        Action::Revoke { only_option: true, .. } => {
            Err(Error::new(Code::NOT_SUPPORTED, "the option is taken away by granting again without it"))
        }
        _ => Ok(()),
    }
}

fn require_option(situation: &Situation<'_>, target: Target<'_>, privileges: Privileges) -> Result<()> {
    let rights = situation.rights()?;
    let missing = privileges - rights.grantable(target);
    let first = missing.iter().next().map(|first| situation.catalog.vocabulary().name(first));
    first.map_or(Ok(()), |first| Err(rights.denial(&format!("{first} WITH GRANT OPTION"), target)))
}

/// `verifies` makes a missing grantee an error even where a grant could wait for it.
pub fn change_at_sites(
    situation: &Situation<'_>,
    asked: &[(Site, Privileges)],
    grantee: &Name,
    action: Action,
    verifies: bool,
) -> Result<Vec<Operation>> {
    let (catalog, rules) = (situation.catalog, situation.catalog.profile().rules);
    require_possible(action)?;
    asked.iter().try_for_each(|(site, privileges)| catalog.require_valid_at(site, *privileges))?;
    for (site, privileges) in asked {
        // An option in force covers what is missing beneath it.
        let target = match catalog.target_at(site) {
            Err(missing) if rules.object_binding == ObjectBinding::Name => {
                site.wider().filter_map(|wider| catalog.target_at(&wider).ok()).last().ok_or(missing)
            }
            found => found,
        };
        require_option(situation, target?, *privileges)?;
    }
    refuse_root(catalog, grantee)?;
    if verifies || rules.unknown_principal == UnknownPrincipal::Refuse {
        catalog.require_sort(grantee, Sort::ANY)?;
    }
    let mut ledger = Ledger::of(situation, grantee)?;
    for (site, privileges) in asked {
        if let Action::Grant { grantable, until } = action {
            ledger.grant(site, *privileges, (grantable, until), Cause::Asked);
            continue;
        }
        ledger.erase(site, *privileges, Cause::Asked);
        if rules.revoke_below == RevokeBelow::Split {
            ledger.split_around(site, *privileges);
        }
    }
    ledger.write()
}

/// The right to assume a service account. Both ends must exist.
pub fn change_link(situation: &Situation<'_>, account: &str, grantee: &str, action: Action) -> Result<Vec<Operation>> {
    let (catalog, rights) = (situation.catalog, situation.rights()?);
    let (assume, object) = (catalog.vocabulary().require_privilege(ASSUME)?, catalog.account(account));
    require_possible(action)?;
    if !object.map_or(rights.is_superuser, |object| rights.grantable(object).contains(assume)) {
        return Err(rights.link_denial(&format!("{ASSUME} WITH GRANT OPTION"), account));
    }
    catalog.require_sort(account, &[Sort::ServiceAccount])?;
    refuse_root(catalog, grantee)?;
    let grantee = catalog.require_sort(grantee, Sort::ANY)?;
    if matches!(action, Action::Grant { .. }) {
        require_may_hold_link(grantee.sort())?;
    }
    Ok(Vec::from_iter(object.map(|object| overwrite(catalog, object, assume, grantee.id, action))))
}

pub(super) fn require_may_hold_link(sort: Sort) -> Result<()> {
    if sort == Sort::ServiceAccount {
        return Err(Error::new(Code::INVALID_GRANT, "a service account cannot assume another"));
    }
    Ok(())
}

/// For an object that has nothing above or beneath it to absorb or split.
fn overwrite(catalog: &Catalog, on: &Object, privilege: Privilege, grantee: PrincipalId, action: Action) -> Operation {
    let key = GrantKey { column: None, grantee, grantor: PrincipalId::ROOT };
    let old = on.acl.get(&key).and_then(|item| item.hold(privilege)).map(|old| (old.grantable, old.until));
    let privileges = catalog.vocabulary().names(privilege.into());
    let event = match action {
        Action::Grant { grantable, until } => {
            (old != Some((grantable, until))).then_some(ObjectEvent::Granted { key, privileges, grantable, until })
        }
        Action::Revoke { .. } => old.map(|_| ObjectEvent::Revoked { key, privileges }),
    };
    Operation::record_object(on.id, Cause::Asked, event)
}

/// On anything that exists: the system, the database, a service account, a table or a column.
pub fn change_on(
    situation: &Situation<'_>,
    target: Target<'_>,
    privileges: Privileges,
    grantee: &Name,
    action: Action,
) -> Result<Vec<Operation>> {
    let (catalog, object) = (situation.catalog, target.object);
    if let Some(site) = catalog.site_of(target) {
        return change_at_sites(situation, &[(site, privileges)], grantee, action, false);
    }
    if privileges.is_empty() || !(privileges - catalog.kind(object).valid).is_empty() {
        return Err(Error::new(Code::INVALID_GRANT, format!("{} has no such privilege", catalog.describe(object.id))));
    }
    if catalog.is_account(object) {
        return change_link(situation, &object.name, grantee, action);
    }
    require_possible(action)?;
    require_option(situation, target, privileges)?;
    refuse_root(catalog, grantee)?;
    let grantee = catalog.require_sort(grantee, Sort::ANY)?.id;
    Ok(privileges.iter().map(|privilege| overwrite(catalog, object, privilege, grantee, action)).collect())
}

/// Who gets the grants that come with something new: the principal named, or else the caller. The root user gets none.
pub(super) fn receiver(situation: &Situation<'_>, named: Option<&Name>) -> Result<Option<Name>> {
    let catalog = situation.catalog;
    let receiver = match named {
        Some(name) => catalog.require_sort(name, Sort::ANY)?,
        None => catalog.principal(situation.caller.user)?,
    };
    Ok((receiver.id != PrincipalId::ROOT).then(|| receiver.name.clone()))
}
