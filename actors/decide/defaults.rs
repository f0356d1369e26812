//! Default privileges: what a principal's new objects start with.

use std::collections::BTreeMap;

use super::{Decision, require_sets_defaults};
use crate::actors::{Action, DefaultsChange, Situation};
use crate::events::profile::{Grantors, Ownership};
use crate::events::{
    Cause, Code, DefaultGrant, DefaultsScope, Error, GrantKey, ObjectEvent, ObjectId, PrincipalEvent, PrincipalId,
    Result,
};
use crate::projections::{Catalog, KindInfo, Principal, Privilege, Privileges};

/// For each grantee and privilege, whether it has the option.
type Table = BTreeMap<(PrincipalId, Privilege), bool>;

fn table(catalog: &Catalog, grants: &[DefaultGrant]) -> Result<Table> {
    let row = |grant: &DefaultGrant| {
        Ok(((grant.grantee, catalog.vocabulary().require_privilege(&grant.privilege)?), grant.grantable))
    };
    grants.iter().map(row).collect()
}

fn listed(catalog: &Catalog, table: &Table) -> Vec<DefaultGrant> {
    let name = |privilege| catalog.vocabulary().name(privilege).clone();
    table
        .iter()
        .map(|(&(grantee, privilege), &grantable)| DefaultGrant { grantee, privilege: name(privilege), grantable })
        .collect()
}

fn stock(catalog: &Catalog, kind: &KindInfo, owner: PrincipalId) -> Table {
    let for_owner = if catalog.profile().rules.ownership == Ownership::Revocable { kind.all } else { Privileges::NONE };
    let to = |grantee, privileges: Privileges| privileges.iter().map(move |privilege| ((grantee, privilege), false));
    to(PrincipalId::PUBLIC, kind.for_public).chain(to(owner, for_owner)).collect()
}

/// In whose name an object's first grants stand.
pub fn first_grantor(catalog: &Catalog, owner: PrincipalId) -> PrincipalId {
    if catalog.profile().rules.grantors == Grantors::Pooled { PrincipalId::ROOT } else { owner }
}

/// What a new object of the kind starts with when nobody has said otherwise: PostgreSQL's `acldefault`.
pub fn stock_grants(catalog: &Catalog, kind: &KindInfo, owner: PrincipalId) -> Vec<DefaultGrant> {
    listed(catalog, &stock(catalog, kind, owner))
}

pub fn change(
    situation: &Situation<'_>,
    creator: &Principal,
    change: DefaultsChange,
) -> Result<Decision<PrincipalEvent>> {
    let (catalog, rights) = (situation.catalog, situation.rights()?);
    let DefaultsChange { scope, action, grantees, privileges } = change;
    require_sets_defaults(&rights, creator.id)?;
    let kind = catalog.vocabulary().kind_named(&scope.family)?;
    if let Some(schema) = scope.schema
        && kind.parent.as_ref() != Some(&catalog.kind(catalog.object(schema)?).family)
    {
        return Err(Error::new(
            Code::INVALID_GRANT,
            format!("a {} is in no schema, so IN SCHEMA does not apply", kind.name),
        ));
    }
    // A set for one schema only adds to the set for the whole database.
    let usual = if scope.schema.is_some() { Table::new() } else { stock(catalog, kind, creator.id) };
    let old =
        catalog.defaults_of(creator.id, &scope).map_or_else(|| Ok(usual.clone()), |grants| table(catalog, grants))?;
    let mut new = old.clone();
    for key in grantees.into_iter().flat_map(|grantee| privileges.iter().map(move |privilege| (grantee, privilege))) {
        match action {
            Action::Grant { until: Some(_), .. } => {
                return Err(Error::new(Code::NOT_SUPPORTED, "default privileges cannot expire"));
            }
            Action::Grant { grantable: true, .. } if key.0 == PrincipalId::PUBLIC => {
                return Err(Error::new(Code::INVALID_GRANT, "grant options can be given only to roles, not to PUBLIC"));
            }
            Action::Grant { grantable, until: None } => *new.entry(key).or_default() |= grantable,
            Action::Revoke { only_option: true, .. } => drop(new.entry(key).and_modify(|grantable| *grantable = false)),
            Action::Revoke { only_option: false, .. } => drop(new.remove(&key)),
        }
    }
    let grants = (new != usual).then(|| listed(catalog, &new));
    Ok(Decision::asked((new != old).then_some(PrincipalEvent::DefaultsSet { scope, grants })))
}

/// The events that give a new object its first ACL.
pub(super) fn first_grants(
    catalog: &Catalog,
    kind: &KindInfo,
    parent: ObjectId,
    owner: PrincipalId,
) -> Result<Vec<(ObjectEvent, Cause)>> {
    let usual = stock(catalog, kind, owner);
    let mut first = usual.clone();
    if let Some(database) = catalog.database_of(parent).filter(|_| !kind.valid.is_empty()) {
        let set = |schema| {
            let scope = DefaultsScope { database: database.id, schema, family: kind.family.clone() };
            catalog.defaults_of(owner, &scope).map(|grants| table(catalog, grants)).transpose()
        };
        first = set(None)?.unwrap_or(first);
        for (key, grantable) in set(Some(parent))?.unwrap_or_default() {
            *first.entry(key).or_default() |= grantable;
        }
        // PostgreSQL takes defaults that leave nothing at all for no defaults.
        if first.is_empty() {
            first = usual.clone();
        }
    }
    let mut groups = BTreeMap::<_, Privileges>::new();
    for (&(grantee, privilege), &grantable) in &first {
        let is_stock = usual.get(&(grantee, privilege)) == Some(&grantable);
        *groups.entry((grantee, grantable, is_stock)).or_default() |= privilege.into();
    }
    let grants = groups.into_iter().map(|((grantee, grantable, is_stock), privileges)| {
        let (key, privileges) = (
            GrantKey { column: None, grantee, grantor: first_grantor(catalog, owner) },
            catalog.vocabulary().names(privileges),
        );
        let cause = if is_stock { Cause::Stock } else { Cause::DefaultPrivileges };
        (ObjectEvent::Granted { key, privileges, grantable, until: None }, cause)
    });
    let marked = (first != usual).then_some((ObjectEvent::AclMarked { explicit: true }, Cause::DefaultPrivileges));
    Ok(grants.chain(marked).collect())
}
